"""Draws the abundances of marked clades against the outcome, in the chart that suits its family."""

import numpy as np

from treeagg_cli.arrays import Floats
from treeagg_cli.display.accuracy import kaplan_meier
from treeagg_cli.display.charts import AbundanceChart, Swatch, amount_label
from treeagg_cli.display.drawing import Area, Drawing
from treeagg_cli.display.scales import MOST_PANELS, PanelGrid, Scale, name_axis
from treeagg_cli.display.sheet import SMALL, Page, Sheet, draw_label
from treeagg_cli.palette import HIGHER, INK, LOWER, RULE, SOFT_INK, WASH, blend, class_colors

_TALLEST = 560.0
_MOST_DOTS = 300
"""The most dots drawn for one class in one row. The box still sums up all of its samples."""


def abundance_figure(chart: AbundanceChart, page: Page) -> Drawing:
    kinds = {"by_class": _by_class, "against_outcome": _against_outcome, "survival": _survival}
    return kinds[chart.kind](chart, Sheet(chart.words, page))


def _by_class(chart: AbundanceChart, sheet: Sheet) -> Drawing:
    """Draw a row for each mark, with a lane for each class. On a narrow page the name stands above its row."""
    heading, codes, levels = chart.tracks[0]
    colors, lane = class_colors(len(levels)), float(np.clip(64 / len(levels), 4, 9 if sheet.is_narrow else 12))
    above = 17.0 if sheet.is_narrow else 4.0
    marks = chart.marks[: max(int(_TALLEST / (lane * len(levels) + above + 4)), 2)]
    texts = [f"{level} (n = {(codes == code).sum():,})" for code, level in enumerate(levels)]
    sheet.legend(heading, list(map(Swatch, colors, texts)))
    sheet.mark_legend(marks)

    n_lanes, top = len(levels) * len(marks), sheet.top + 10
    lane = sheet.body_height(lane * n_lanes, max(4, 8 / len(levels)) * n_lanes, (above + 4) * len(marks) + 34) / n_lanes
    pitch = lane * len(levels) + above + 4
    names_width = 2.0 if sheet.is_narrow else min(0.3 * sheet.room, 150)
    area = Area(sheet.left + names_width, top, sheet.right - (46 if sheet.is_narrow else 62), top + pitch * len(marks))
    scale = Scale.of_amounts(chart.values[:, : len(marks)], chart.are_shares, 4 if sheet.is_narrow else 7)
    ticks = scale.across(list(scale.ticks), area)

    sheet.text(sheet.right, top - 5, "Present in", SMALL, SOFT_INK, align="right")
    for row, mark in enumerate(marks):
        start = top + row * pitch
        if row % 2 == 0:
            sheet.box(sheet.left - 3, start, sheet.right + 3, start + pitch, WASH)
        sheet.lines([[(x, start + above - 4), (x, start + pitch)] for x in ticks], RULE, 0.4)
        if sheet.is_narrow:
            draw_label(sheet, sheet.left, start + 8, mark, sheet.room)
        else:
            draw_label(sheet, sheet.left, start + pitch / 2, mark, names_width - 3, 7.5)
        for code, color in enumerate(colors):
            values, y = chart.values[codes == code, row], start + above + (code + 0.5) * lane
            if len(values):
                _draw_box(sheet, scale.across(values, area), y, min(lane, 20), color)
                present, left, half = float(np.mean(values != 0)), area.right + 6, 0.3 * min(lane, 14)
                sheet.box(left, y - half, left + (sheet.right - 20 - left) * present, y + half, color)
                if lane >= 7:
                    sheet.text(sheet.right, y, f"{present:.0%}", SMALL, SOFT_INK, align="right")
    scale.draw_below(sheet, area)
    return sheet.finish(name_axis(sheet, area, area.bottom + 14, amount_label(chart.are_shares)))


def _draw_box(drawing: Drawing, x: Floats, y: float, lane: float, color: str) -> None:
    shown = np.sort(x)[np.linspace(0, len(x) - 1, min(len(x), _MOST_DOTS)).round().astype(int)]
    # Multiples of the golden ratio spread the dots evenly, and the same way in every run.
    scatter = np.arange(len(shown)) * 0.618034 % 1 - 0.5
    drawing.dots(shown, y + 0.72 * lane * scatter, blend(color, "#FFFFFF", 0.45), 1.5)
    (low, median, high), half = np.quantile(x, [0.25, 0.5, 0.75], method="inverted_cdf"), 0.38 * lane
    corners = [(low, y - half), (high, y - half), (high, y + half), (low, y + half), (low, y - half)]
    drawing.lines([corners], color, 0.7)
    drawing.lines([[(median, y - half), (median, y + half)]], blend(color, INK, 0.4), 1.7)


def _against_outcome(chart: AbundanceChart, sheet: Sheet) -> Drawing:
    marks, (name, y, _) = chart.marks[:MOST_PANELS], chart.tracks[0]
    sheet.mark_legend(marks)
    up = Scale.linear(y)
    grid = PanelGrid(sheet, marks, 64 if sheet.is_narrow else 92, 36, up.label_width + 11)
    for (mark, area, starts_row), values in zip(grid.panels(), chart.values.T, strict=False):
        across = Scale.of_amounts(values, chart.are_shares, 3)
        x, height = across.across(values, area), up.up(y, area)
        sheet.dots(x, height, blend(mark.color, "#FFFFFF", 0.25), 2.4 if len(y) < 400 else 1.6)
        fifth = np.searchsorted(np.quantile(x, [0.2, 0.4, 0.6, 0.8], method="lower"), x)
        trend = [(np.median(x[fifth == at]), height[fifth == at].mean()) for at in np.unique(fifth)]
        sheet.lines([trend], INK, 0.9)
        across.draw_below(sheet, area)
        up.draw_left(sheet, area, starts_row)
    return grid.finish(amount_label(chart.are_shares), name)


def _survival(chart: AbundanceChart, sheet: Sheet) -> Drawing:
    marks, (events, times) = chart.marks[:MOST_PANELS], chart.tracks
    halves = [Swatch(LOWER, "at most the median"), Swatch(HIGHER, "above the median")]
    sheet.legend(amount_label(chart.are_shares), halves)
    sheet.mark_legend(marks)
    across, up = Scale.linear([0, times.values.max()], margin=0), Scale.linear([0, 1], 2, margin=0)
    grid = PanelGrid(sheet, marks, 64 if sheet.is_narrow else 92, 36, up.label_width + 11)
    # The counts go in the corner that the curves leave free.
    falls_far = kaplan_meier(times.values, events.values)[1][-1] < 0.5
    for (_, area, starts_row), values in zip(grid.panels(), chart.values.T, strict=False):
        is_high = values > np.median(values)
        for row, (inside, color) in enumerate(((~is_high, LOWER), (is_high, HIGHER))):
            if inside.any():
                steps, survival, *_ = kaplan_meier(times.values[inside], events.values[inside])
                x, y = np.repeat(across.across(steps, area), 2)[1:], np.repeat(up.up(survival, area), 2)[:-1]
                sheet.lines([np.column_stack([x, y])], color, 1.0)
            corner = area.top + 4 if falls_far else area.bottom - 13
            sheet.text(area.right, corner + 8 * row, f"n = {inside.sum():,}", SMALL, color, align="right")
        across.draw_below(sheet, area)
        up.draw_left(sheet, area, starts_row)
    return grid.finish(times.heading, "Share without the event")
