"""The key of the tree: a numbered row for each labelled mark, with its size, abundance and effect."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from treeagg_cli.arrays import Floats
from treeagg_cli.display.charts import Mark, TreeChart
from treeagg_cli.display.drawing import Area, Drawing, fitted, text_width, wrapped
from treeagg_cli.display.sheet import BADGE, INDENT, NORMAL, SMALL, draw_badge, draw_label, draw_name
from treeagg_cli.palette import INK, RULE, SOFT_INK
from treeagg_cli.text.printing import column_headings, percent, printable
from treeagg_cli.tree.plain_names import Namer, plain_taxon

TALL_ROW, SHORT_ROW = 20.0, 13.0
"""A tall row has room for a line under the name, and a short row for the name alone."""
HEADING = 22.0
_NAME_SIZE = 8.0
_GAP, _BARS_WIDTH = 8.0, 58.0
_LEAST_FOR_NAMES = 135.0
_MOST_CLASS_COLUMNS = 6


class _Column(NamedTuple):
    headings: Sequence[str]
    """The heading, on one line or two."""
    cells: list[str]
    ink: str = SOFT_INK
    fills: Sequence[str] = ()

    @property
    def width(self) -> float:
        widths = [text_width(line, SMALL) for line in self.headings] + [text_width(cell, NORMAL) for cell in self.cells]
        return max(widths) + _GAP


def full_width(chart: TreeChart, marks: Sequence[Mark]) -> float:
    """Return the width of a key with all its columns, and with the names in full unless they are very long."""
    longest = max(text_width(printable(mark.name.short[:100]), _NAME_SIZE) for mark in marks)
    columns, _ = next(_choices(chart, marks))
    return INDENT + float(np.clip(longest + 8, 150, 220)) + sum(column.width for column in columns) + _GAP + _BARS_WIDTH


def full_height(marks: Sequence[Mark]) -> float:
    return HEADING + len(marks) * (TALL_ROW if len(marks) <= 20 else SHORT_ROW) if marks else 0.0


def draw(drawing: Drawing, chart: TreeChart, marks: Sequence[Mark], rows: Floats, area: Area, pitch: float) -> None:
    """Draw a row for each mark, at the heights in `rows`. On a narrow page, columns give way to the names."""
    if not marks:
        return
    columns, bars, room = _fullest_choice(chart, marks, area.width)
    heading_at, x = area.top + HEADING - 8, area.left + INDENT + room
    drawing.text(area.left, heading_at, chart.noun.capitalize(), SMALL, SOFT_INK)
    half = min(pitch, 16) / 2 - 0.5
    for column in columns:
        x += column.width
        for line, heading in enumerate(reversed(column.headings)):
            drawing.text(x - _GAP / 2, heading_at - 8 * line, heading, SMALL, SOFT_INK, align="right")
        for y, fill in zip(rows, column.fills, strict=False):
            drawing.box(x - column.width + 0.5, y - half, x - 0.5, y + half, fill)
        for y, cell in zip(rows, column.cells, strict=True):
            drawing.text(x - _GAP / 2, y, cell, NORMAL, column.ink, align="right")
    if columns[-1].fills:
        unit = f"{chart.effect_heading} {chart.effect_unit}"
        drawing.text(x - _GAP / 2, heading_at - 8, unit, SMALL, SOFT_INK, align="right")
    drawing.lines([[(area.left, area.top + HEADING - 3), (area.right, area.top + HEADING - 3)]], RULE, 0.6)
    if bars:
        for line, heading in enumerate(reversed(wrapped(chart.bar_heading, bars, SMALL, 2))):
            drawing.text(area.right - bars / 2, heading_at - 8 * line, heading, SMALL, SOFT_INK, align="center")
        _draw_bars(drawing, marks, rows, area.right - bars, area.right)

    for mark, y in zip(marks, rows, strict=True):
        if pitch >= TALL_ROW - 1 and text_width(mark.name.title[:200] + " *", 6.5, mark.is_starred) > room:
            # The whole name matters more than the line under it.
            draw_label(drawing, area.left, y, mark, INDENT + room)
            continue
        draw_badge(drawing, area.left + BADGE, y, mark)
        below = _second_line(chart.namer, mark, room) if pitch >= TALL_ROW - 1 else ""
        draw_name(drawing, area.left + INDENT, y - 4 if below else y, mark, room, _NAME_SIZE)
        drawing.text(area.left + INDENT, y + 5, below, SMALL, SOFT_INK)


def has_bars(chart: TreeChart, marks: Sequence[Mark], width: float) -> bool:
    return bool(marks) and _fullest_choice(chart, marks, width)[1] > 0


def _fullest_choice(chart: TreeChart, marks: Sequence[Mark], width: float) -> tuple[list[_Column], float, float]:
    """Return the first of the `_choices` that leaves the names enough room, and that room."""
    for columns, bars in _choices(chart, marks):
        room = width - INDENT - sum(column.width for column in columns) - (bars + _GAP if bars else 0)
        if room >= _LEAST_FOR_NAMES:
            break
    return columns, bars, room


def _choices(chart: TreeChart, marks: Sequence[Mark]) -> Iterator[tuple[list[_Column], float]]:
    """Yield the columns beside the names and the width of the bars, from the fullest choice to the narrowest."""
    namer = chart.namer
    features = _Column(["Features"], [mark.name.size_text(int(namer.tree.sizes[mark.node])) for mark in marks])
    abundance = _Column(["Abundance"], [percent(namer.share(mark.node)) for mark in marks])
    direction = _Column(["Direction"], [mark.direction for mark in marks], INK)
    headings = (
        [chart.effect_heading, chart.effect_unit] if chart.effect_unit else wrapped(chart.effect_heading, 50, SMALL, 2)
    )
    effect = _Column(headings, [fitted(mark.effect_text, 90, NORMAL) for mark in marks], INK)
    further = [
        _Column([heading], [mark.cells.get(heading, "") for mark in marks], INK)
        for heading in dict.fromkeys(heading for mark in marks for heading in mark.cells)
    ]
    by_class = _class_columns(chart, marks)
    effects = by_class or [effect, *further]
    # Directions too long for a column are still in the legend.
    if any(direction.cells) and direction.width < 135 and not by_class:
        yield [features, abundance, direction, *effects], _BARS_WIDTH
        yield [features, direction, *effects], _BARS_WIDTH
    else:
        yield [features, abundance, *effects], _BARS_WIDTH
    yield [features, *effects], _BARS_WIDTH
    yield effects, _BARS_WIDTH
    yield effects, 0.0
    yield [effect, *further], 0.0
    for n_kept in reversed(range(1, len(further))):
        yield [effect, *further[:n_kept]], 0.0


def _class_columns(chart: TreeChart, marks: Sequence[Mark]) -> list[_Column]:
    if not 0 < len(chart.classes) <= _MOST_CLASS_COLUMNS:
        return []
    by_class = zip(*(mark.class_effects for mark in marks), strict=True)
    return [
        _Column([fitted(level, 40, SMALL)], [cell.text for cell in cells], INK, [cell.color for cell in cells])
        for level, cells in zip(column_headings(chart.classes), by_class, strict=True)
    ]


def _draw_bars(drawing: Drawing, marks: Sequence[Mark], rows: Floats, left: float, right: float) -> None:
    lengths = [mark.bar for mark in marks]
    low, high = min(0.0, *lengths), max(0.0, *lengths)
    if high == low:
        return
    scale = (right - left) / (high - low)
    zero = left - low * scale
    for mark, y in zip(marks, rows, strict=True):
        drawing.box(zero, y - 3.5, zero + mark.bar * scale, y + 3.5, mark.color)
    drawing.lines([[(zero, rows.min() - 6), (zero, rows.max() + 6)]], SOFT_INK, 0.5)


def _second_line(namer: Namer, mark: Mark, room: float) -> str:
    """Return the fullest of the `_wordings` that fits, or nothing."""
    wordings = (printable(text) for text in _wordings(namer, mark))
    return next((text for text in wordings if text and text_width(text[:200], SMALL) <= room), "")


def _wordings(namer: Namer, mark: Mark) -> Iterator[str]:
    """Yield texts for the line under a name, the longest first: its twins, or its members, or its ancestors."""
    if mark.twins:
        yield f"Twins: {mark.twins}"
        yield "Has twins"
    elif members := namer.members(mark.node, with_features=False):
        yield from (", ".join(map(str, members[:most])) for most in (3, 2, 1))
    else:
        lineage = namer.shared[mark.node]
        taxa = [plain_taxon(lineage[:depth]) for depth in range(1, len(lineage) + 1)]
        taxa = [taxon for taxon in taxa if taxon not in mark.name.title]
        yield from (" > ".join(taxa[-most:]) for most in (3, 2, 1))
