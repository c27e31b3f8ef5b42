"""The labels round a circular tree: names down both sides, or numbers alone where names have no room."""

from collections.abc import Sequence

import numpy as np

from treeagg_cli.arrays import Floats
from treeagg_cli.display.charts import Mark
from treeagg_cli.display.drawing import Align, Area, Drawing, text_width
from treeagg_cli.display.sheet import BADGE, SMALLEST, draw_badge, name_ink, name_lines
from treeagg_cli.display.tree_figure.positions import spread_out
from treeagg_cli.display.tree_figure.shapes import Circular
from treeagg_cli.text.printing import printable

CLEARANCE = 2 * BADGE + 5
"""The distance from the rim of the tree to the far side of a badge."""
_TYPE_SIZE, _LINE_HEIGHT, _ROW_HEIGHT = 6.5, 7.3, 16.0


def names_room(marks: Sequence[Mark]) -> float:
    """Return the width that the names need on each side of the circle, which depends on their longest word."""
    words = (printable(word[:60]) for mark in marks for word in mark.name.title.split())
    return float(np.clip(max((text_width(word, _TYPE_SIZE) for word in words), default=0) + 5, 56, 84))


def have_room(middles: Floats, height: float) -> bool:
    """Whether the names fit down the side that has more of them."""
    return bool(max((middles <= 0.5).sum(), (middles > 0.5).sum()) * _ROW_HEIGHT <= 0.8 * height)


def badge_gap(shape: Circular, rim: float) -> float:
    return (2 * BADGE + 1.5) / shape.breadth(rim + CLEARANCE - BADGE)


def draw_numbers(drawing: Drawing, shape: Circular, rim: float, marks: Sequence[Mark], middles: Floats) -> None:
    reach = rim + CLEARANCE - BADGE
    for mark, middle, place in zip(marks, middles, spread_out(middles, badge_gap(shape, rim), 0, 1), strict=True):
        leader = shape.points([middle, middle, place, place], [rim, rim + 2, reach - BADGE, reach])
        drawing.lines([leader], mark.color, 0.7)
        draw_badge(drawing, leader[-1, 0], leader[-1, 1], mark)


def draw_names(
    drawing: Drawing, shape: Circular, rim: float, marks: Sequence[Mark], middles: Floats, area: Area
) -> None:
    """Draw the names beside the circle. Each badge slides along it until the name has a row to itself."""
    reach = rim + CLEARANCE - BADGE
    for side, edge in ((1, area.right), (-1, area.left)):
        chosen = np.flatnonzero((middles <= 0.5) == (side > 0))
        wanted = shape.points(middles[chosen], reach)[:, 1]
        rows = spread_out(wanted, _ROW_HEIGHT, shape.y - reach + 1, shape.y + reach - 1)
        for index, y in zip(chosen.tolist(), rows, strict=True):
            mark, x = marks[index], shape.x + side * np.sqrt(max(reach**2 - (y - shape.y) ** 2, (BADGE + 4) ** 2))
            along = np.linspace(0, 1, 12)
            slide = middles[index] + (shape.position_of(x, y) - middles[index]) * along**2 * (3 - 2 * along)
            leader = shape.points(slide, rim + (reach - BADGE - rim) * along)
            drawing.lines([np.vstack([leader, [x, y]])], mark.color, 0.7)
            _draw_name(drawing, x + side * (BADGE + 2.5), y, mark, edge, side)
            draw_badge(drawing, x, y, mark)


def _draw_name(drawing: Drawing, x: float, y: float, mark: Mark, edge: float, side: int) -> None:
    for size in (_TYPE_SIZE, SMALLEST):
        lines = name_lines(mark, abs(edge - x) - 1, size)
        if not any("…" in line for line in lines):
            break
    align: Align = "left" if side > 0 else "right"
    for row, line in enumerate(lines):
        at = y + _LINE_HEIGHT * (row - (len(lines) - 1) / 2)
        drawing.text(x, at, line, size, name_ink(mark), italic=mark.name.is_italic, align=align)
