"""A figure as a list of lines, shapes, texts and pictures, measured in points from the top left of its page.

Laying figures out here, and not with matplotlib's axes, keeps type at one size on any page and is many times faster.
"""

import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias

import matplotlib
import numpy as np
from matplotlib.ft2font import FT2Font
from numpy.typing import ArrayLike

from treeagg_cli.arrays import Floats
from treeagg_cli.palette import INK
from treeagg_cli.text.printing import printable, shortened

Align: TypeAlias = Literal["left", "center", "right"]

_HALF_CAPITAL = 0.36
"""The distance from the baseline to the middle of a capital letter, in units of the type size."""


@dataclass(frozen=True)
class Area:
    left: float
    top: float
    right: float
    bottom: float

    @property
    def width(self) -> float:
        return self.right - self.left

    @property
    def height(self) -> float:
        return self.bottom - self.top


class Text(NamedTuple):
    """A line of text. (x, y) lies on its baseline, and it turns anticlockwise about that point by `angle` degrees."""

    x: float
    y: float
    text: str
    size: float
    color: str
    bold: bool
    italic: bool
    align: Align
    angle: float


class Outlines(NamedTuple):
    """Lines of one colour and width, with round ends. With a width of 0 they are filled instead."""

    pieces: list[Floats]
    """Each piece is a (points, 2) array of x and y."""
    color: str
    width: float
    opacity: float = 1.0


class Picture(NamedTuple):
    area: Area
    pixels: np.ndarray
    """(rows, columns, 3) Red, green and blue, from 0 to 255."""


class Drawing:
    """A page with items on it. An item that is added later lies on top."""

    def __init__(self, width: float, height: float):
        self.width, self.height = width, height
        self.zoom = 1.0
        """The size on paper of one of its points. It is below 1 where the figure was shrunk to fit its page."""
        self.items: list[Text | Outlines | Picture] = []

    def text(
        self,
        x: float,
        y: float,
        text: str,
        size: float,
        color: str = INK,
        *,
        bold: bool = False,
        italic: bool = False,
        align: Align = "left",
        angle: float = 0.0,
    ) -> None:
        """Write one line, such that (x, y) is level with the middle of its capital letters."""
        if text:
            drop, radians = _HALF_CAPITAL * size, math.radians(angle)
            x, y = x + drop * math.sin(radians), y + drop * math.cos(radians)
            self.items.append(Text(x, y, printable(text), size, color, bold, italic, align, angle))

    def lines(self, lines: Sequence[ArrayLike], color: str, width: float, opacity: float = 1.0) -> None:
        if len(lines):
            self.items.append(Outlines([np.asarray(line, dtype=float) for line in lines], color, width, opacity))

    def shapes(self, outlines: Sequence[ArrayLike], color: str) -> None:
        self.lines(outlines, color, 0.0)

    def band(self, x: Floats, one_edge: Floats, other_edge: Floats, color: str, opacity: float = 1.0) -> None:
        """Fill the space between two curves."""
        self.lines([np.column_stack([[*x, *x[::-1]], [*one_edge, *other_edge[::-1]]])], color, 0.0, opacity)

    def box(self, left: float, top: float, right: float, bottom: float, color: str) -> None:
        self.shapes([[(left, top), (right, top), (right, bottom), (left, bottom)]], color)

    def disc(self, x: float, y: float, radius: float, color: str) -> None:
        """Draw a disc, as a very short, thick line with round ends."""
        self.lines([[(x - 0.01, y), (x + 0.01, y)]], color, 2 * radius)

    def dots(self, x: ArrayLike, y: ArrayLike, color: str, diameter: float) -> None:
        """Draw a dot at each (x, y). Where dots would hide each other, only one is drawn."""
        places = np.column_stack([x, y])
        places = places[np.unique(np.round(3 * places / diameter) @ [1, 1j], return_index=True)[1]]
        self.lines(list(np.stack([places, places + np.array([0.02, 0])], axis=1)), color, diameter)

    def image(self, area: Area, colors: Floats) -> None:
        """Fill the area with (rows, columns, 3) cells of red, green and blue, from 0 to 1."""
        self.items.append(Picture(area, np.round(255 * colors).astype(np.uint8)))


def text_width(text: str, size: float, bold: bool = False) -> float:
    """Return the width in points. Kerning is ignored, since it only makes a text a little narrower."""
    return size * sum(_letter_width(letter, bold) for letter in text)


@cache
def _font(bold: bool) -> FT2Font:
    font = FT2Font(str(Path(matplotlib.get_data_path(), "fonts/ttf", f"DejaVuSans{'-Bold' if bold else ''}.ttf")))
    font.set_size(100, 72)
    return font


@cache
def _letter_width(letter: str, bold: bool) -> float:
    """Return the width in units of the type size. A letter that the font lacks, such as a Chinese one, counts as 1."""
    if unicodedata.east_asian_width(letter) in "WF" or not _font(bold).get_char_index(ord(letter)):
        return 1.0
    return _font(bold).load_char(ord(letter)).linearHoriAdvance / 2**16 / 100


def fitted(text: str, room: float, size: float, bold: bool = False) -> str:
    """Return the text, made printable and cut to a width of `room` points."""
    text = printable(text)
    length = min(len(text), int(4 * room / size) + 1)
    while length > 1 and (width := text_width(shortened(text, length), size, bold)) > room:
        length = min(length - 1, int(length * room / width) + 1)
    return shortened(text, max(length, 1))


def wrapped(text: str, room: float, size: float, most_lines: int | None = None, bold: bool = False) -> list[str]:
    """Break the text into lines at its spaces. The last line is cut if there would be more than `most_lines`."""
    lines: list[str] = []
    used, space = 0.0, text_width(" ", size, bold)
    for word in filter(None, text.split(" ")):
        width = text_width(printable(word[:200]), size, bold)
        if lines and (used + space + width <= room or len(lines) == most_lines):
            lines[-1], used = f"{lines[-1]} {word}", used + space + width
        else:
            lines, used = [*lines, word], width
    return [fitted(line, room + 1, size, bold) for line in lines]
