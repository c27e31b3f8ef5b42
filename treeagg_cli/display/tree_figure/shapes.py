"""The two shapes of a tree. Each turns a position across the leaves and a reach from the root into a point."""

import math
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from treeagg_cli.arrays import Floats
from treeagg_cli.display.drawing import Drawing, text_width

_OPENING = math.radians(18)
"""The angle that is left free at the top of a circle, for the scale of the bars."""
_SWEEP = 2 * math.pi - _OPENING


@dataclass(frozen=True)
class Rectangular:
    left: float
    top: float
    height: float

    def points(self, position: ArrayLike, reach: ArrayLike) -> Floats:
        x, y = self.left + np.asarray(reach), self.top + self.height * np.asarray(position)
        return np.stack(np.broadcast_arrays(x, y), axis=-1)

    def across(self, start: float, stop: float, reach: float) -> Floats:
        return self.points([start, stop], reach)

    def breadth(self, reach: float) -> float:
        """Return the distance from position 0 to position 1, in points."""
        return self.height

    def outwards(self, position: float) -> dict[str, Any]:
        """Return the arguments that make a text run away from the root."""
        return {}

    def write_along(self, drawing: Drawing, text: str, position: float, reach: float, size: float) -> None:
        """Write a text so that it runs across the leaves, centred on a point."""
        x, y = self.points(position, reach)
        drawing.text(x, y, text, size, align="center", angle=90)


@dataclass(frozen=True)
class Circular:
    """A circle round (x, y), on which positions run clockwise from the top."""

    x: float
    y: float

    def points(self, position: ArrayLike, reach: ArrayLike) -> Floats:
        angle, radius = _OPENING / 2 + _SWEEP * np.asarray(position), np.asarray(reach)
        return np.stack([self.x + radius * np.sin(angle), self.y - radius * np.cos(angle)], axis=-1)

    def across(self, start: float, stop: float, reach: float) -> Floats:
        return self.points(np.linspace(start, stop, 2 + int(abs(stop - start) * 200)), reach)

    def breadth(self, reach: float) -> float:
        return _SWEEP * reach

    def outwards(self, position: float) -> dict[str, Any]:
        degrees = math.degrees(_OPENING / 2 + _SWEEP * position)
        return {"angle": 90 - degrees} if degrees <= 180 else {"angle": 270 - degrees, "align": "right"}

    def write_along(self, drawing: Drawing, text: str, position: float, reach: float, size: float) -> None:
        """Write a text letter by letter. In the lower half it runs the other way, so as not to be upside down."""
        way = 1 if math.cos(_OPENING / 2 + _SWEEP * position) > -0.1 else -1
        widths = np.array([text_width(letter, size) for letter in text])
        places = position + way * (np.cumsum(widths) - widths / 2 - widths.sum() / 2) / self.breadth(reach)
        for letter, place, (x, y) in zip(text, places, self.points(places, reach), strict=True):
            angle = 90 - 90 * way - math.degrees(_OPENING / 2 + _SWEEP * place)
            drawing.text(x, y, letter, size, align="center", angle=angle)

    def position_of(self, x: float, y: float) -> float:
        return (math.atan2(x - self.x, self.y - y) % math.tau - _OPENING / 2) / _SWEEP

    def opening(self, reach: float) -> float:
        return _OPENING * reach


Shape: TypeAlias = Rectangular | Circular


def sector(shape: Shape, start: float, stop: float, inner: float, outer: float) -> Floats:
    return np.concatenate([shape.across(start, stop, inner), shape.across(stop, start, outer)])
