"""Axes for a `Drawing`, and a grid with a small panel for each marked clade."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from treeagg_cli.arrays import Floats
from treeagg_cli.display.charts import Axis, Mark
from treeagg_cli.display.drawing import Area, Drawing, fitted, text_width, wrapped
from treeagg_cli.display.sheet import NORMAL, SMALL, Sheet, draw_label
from treeagg_cli.palette import SOFT_INK

MOST_PANELS = 8
_ZERO_SLOT = 0.13
"""The share of a log axis that is set aside for zeros."""
_PANEL_HEADING, _PANEL_FOOT, _PANEL_GAP = 22.0, 20.0, 12.0


@dataclass(frozen=True)
class Scale:
    """Maps values to places along an axis, from 0 at its start to 1 at its end."""

    low: float
    high: float
    ticks: dict[float, str]
    """The label of each value that has a tick."""
    log_from: float | None = None
    """Where a log axis starts, after the place of zero. `low` and `high` are then logarithms."""

    @classmethod
    def linear(cls, values: ArrayLike, n_ticks: int = 4, margin: float = 0.05) -> Self:
        low, high = float(np.nanmin(values)), float(np.nanmax(values))
        room = margin * (high - low) if high > low else abs(high) / 2 or 0.5
        low, high = low - room, high + room
        ticks = MaxNLocator(n_ticks, steps=[1, 2, 5, 10], min_n_ticks=3 if n_ticks > 3 else 2).tick_values(low, high)
        inside = [tick for tick in ticks if abs(2 * tick - low - high) <= 1.000001 * (high - low)]
        return cls(low, high, {tick: f"{tick:zg}" for tick in inside})

    @classmethod
    def of_amounts(cls, amounts: Floats, are_shares: bool, n_ticks: int) -> Self:
        """Make a log scale with a place for zeros, or a linear one if some amounts are negative."""
        if amounts.min() < 0 or not amounts.any():
            return cls.linear(amounts, n_ticks)
        low, high = np.log10(amounts[amounts > 0].min()), np.log10(amounts.max())
        if high - low < 1:
            low, high = np.floor(low), np.ceil(high + 1e-9)
        values = 10 ** np.arange(np.floor(high), low - 1e-9, -np.ceil((high - low) / n_ticks))
        if len(values) < 2:
            values = np.outer(values, [0.3, 1, 3]).ravel()
        shown = [value for value in values if low - 1e-9 <= np.log10(value) <= high]
        ticks = {value: f"{100 * value:g}%" if are_shares else f"{value:g}" for value in shown}
        if has_zeros := not amounts.all():
            ticks[0.0] = "0"
        return cls(low, high + 0.03 * (high - low), ticks, log_from=_ZERO_SLOT if has_zeros else 0.04)

    @classmethod
    def of_axis(cls, axis: Axis, n_ticks: int) -> Self:
        """Make the scale of a chart's axis, which may run from the larger value to the smaller."""
        _, start, end, is_log = axis
        if not is_log:
            return cls.linear([start, end], n_ticks, margin=0)
        low, high = sorted(np.log10([start, end]))
        steps = [1, 2, 5] if high - low < 1.5 else [1, 3] if high - low < 3.5 else [1]
        values = np.outer(10 ** np.arange(np.floor(low), high + 1), steps).ravel()
        ticks = {value: f"{value:g}" for value in values if low <= np.log10(value) <= high}
        return cls(np.log10(start), np.log10(end), ticks, log_from=0.0)

    @classmethod
    def of_log_ratios(cls, values: ArrayLike, n_ticks: int = 3) -> Self:
        """Make a scale for ratios that are given as natural logarithms. Its ticks are at round ratios, such as 1."""
        plain = cls.linear(values)
        span = plain.high - plain.low
        if span < np.log(4):
            ratios = cls.linear(np.exp([plain.low, plain.high]), n_ticks, margin=0).ticks
            return cls(plain.low, plain.high, {np.log(ratio): f"{ratio:g}" for ratio in ratios if ratio > 0})
        base = 2.0 if span < np.log(100) else 10.0
        step = np.log(base) * np.ceil(span / np.log(base) / (n_ticks + 1))
        logs = step * np.arange(np.ceil(plain.low / step), np.floor(plain.high / step) + 1)
        ticks = {log: f"{np.exp(log):g}" if abs(log) < 10 else f"1e{log / np.log(10):+.0f}" for log in logs}
        return cls(plain.low, plain.high, ticks)

    def __call__(self, values: ArrayLike) -> Floats:
        values = np.asarray(values, dtype=float)
        if self.log_from is None:
            return (values - self.low) / (self.high - self.low)
        along = (np.log10(np.maximum(values, 1e-300)) - self.low) / (self.high - self.low)
        return np.where(values > 0, self.log_from + (1 - self.log_from) * along, 0.3 * _ZERO_SLOT)

    def across(self, values: ArrayLike, area: Area) -> Floats:
        return area.left + area.width * self(values)

    def up(self, values: ArrayLike, area: Area) -> Floats:
        return area.bottom - area.height * self(values)

    def draw_below(self, drawing: Drawing, area: Area) -> None:
        """Draw the axis under the area. A label that would touch the one before it is left out."""
        places, y = self.across(list(self.ticks), area), area.bottom
        drawing.lines([[(area.left, y), (area.right, y)], *([(x, y), (x, y + 2.5)] for x in places)], SOFT_INK, 0.6)
        # A wide label at either end moves inwards, to keep clear of the next panel.
        texts = list(self.ticks.values())
        overhang = np.array([text_width(text, SMALL) / 2 - 5 for text in texts])
        draw_apart(drawing, np.clip(places, area.left + overhang, area.right - overhang), y + 7.5, texts, SOFT_INK)

    @property
    def label_width(self) -> float:
        """The room that `draw_left` needs."""
        return max((text_width(text, SMALL) for text in self.ticks.values()), default=0.0) + 5

    def draw_left(self, drawing: Drawing, area: Area, has_labels: bool = True) -> None:
        places, x = self.up(list(self.ticks), area), area.left
        drawing.lines([[(x, area.top), (x, area.bottom)], *([(x, y), (x - 2.5, y)] for y in places)], SOFT_INK, 0.6)
        if has_labels:
            for y, text in zip(places, self.ticks.values(), strict=True):
                drawing.text(x - 4, y, text, SMALL, SOFT_INK, align="right")


def draw_apart(drawing: Drawing, places: Floats, y: float, texts: Sequence[str], color: str) -> None:
    """Write a row of labels, without those that would touch the one before or leave the page."""
    free_from = 0.0
    for x, text in sorted(zip(places.tolist(), texts, strict=True)):
        half = text_width(text, SMALL) / 2
        if x - half >= free_from and x + half <= drawing.width:
            drawing.text(x, y, text, SMALL, color, align="center")
            free_from = x + half + 4


def name_axis(drawing: Drawing, area: Area, y: float, label: str, most_lines: int = 2, room: float = np.inf) -> float:
    """Centre a label of one or two lines under `area`, from `y` down. Returns where it ends."""
    middle = area.left + area.width / 2
    room = min(room, area.width + 40, 2 * (drawing.width - middle) - 4)
    for line in wrapped(label, room, NORMAL, most_lines):
        drawing.text(middle, y + 4.5, line, NORMAL, align="center")
        y += 9
    return y


class PanelGrid:
    """A panel for each mark, under its name: four in a row, or two on a narrow page."""

    def __init__(self, sheet: Sheet, marks: Sequence[Mark], natural_height: float, least_height: float, left: float):
        """The heights are those of one panel. `left` is kept free for the labels of the vertical axis."""
        self._sheet, self._marks, self._left = sheet, marks, sheet.left + left
        self._columns = int(np.clip((sheet.right - self._left) // 70, 1, min(len(marks), 4)))
        self._width = min((sheet.right - self._left + _PANEL_GAP / 2) / self._columns, 200)
        n_rows, around = math.ceil(len(marks) / self._columns), _PANEL_HEADING + _PANEL_FOOT
        height = sheet.body_height(n_rows * natural_height, n_rows * least_height, n_rows * around + 18)
        self._pitch = height / n_rows + around
        self._bottom = sheet.top + self._pitch * n_rows

    def panels(self) -> Iterator[tuple[Mark, Area, bool]]:
        """Draw each mark's name, and yield the mark, its panel's area, and whether that starts a row."""
        # Over narrow panels, the names also share out some of the margin at the left.
        spare = float(np.clip(self._left - self._sheet.left - 20, 0, 14)) if self._width < 90 else 0.0
        pitch = self._width + spare / self._columns
        for place, mark in enumerate(self._marks):
            row, column = divmod(place, self._columns)
            left, top = self._left + column * self._width, self._sheet.top + row * self._pitch
            draw_label(self._sheet, self._left - 8 - spare + column * pitch, top + 11, mark, pitch - 1)
            area = Area(left, top + _PANEL_HEADING, left + self._width - _PANEL_GAP, top + self._pitch - _PANEL_FOOT)
            yield mark, area, column == 0

    def finish(self, across: str, up: str = "") -> Drawing:
        """Name the two axes that all panels share, and finish the sheet."""
        sheet = self._sheet
        whole = Area(self._left, sheet.top, self._left + self._columns * self._width - _PANEL_GAP, self._bottom)
        if up:
            label = fitted(up, whole.height, NORMAL)
            sheet.text(sheet.left + 3, whole.top + whole.height / 2, label, NORMAL, align="center", angle=90)
        return sheet.finish(name_axis(sheet, whole, self._bottom, across))
