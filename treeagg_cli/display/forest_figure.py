"""Draws forest plots: the tested effects of `infer`, and each marked clade's effect within each study."""

import numpy as np

from treeagg_cli.arrays import Floats
from treeagg_cli.display.captions import without_shared_ending
from treeagg_cli.display.charts import Forest, ForestRow, StudyChart
from treeagg_cli.display.drawing import Area, Drawing, fitted, text_width
from treeagg_cli.display.scales import MOST_PANELS, PanelGrid, Scale, name_axis
from treeagg_cli.display.sheet import NORMAL, SMALL, SMALLEST, Page, Sheet, fitted_name
from treeagg_cli.palette import INK, RULE, SOFT_INK, WASH

_WIDEST = 3.0
"""An interval that reaches this many times further than the median one runs off the axis, unless significant."""
_GAP, _STUDY_ROW = 9.0, 10.0
_MOST_STUDIES = 24


def forest_figure(chart: Forest, page: Page) -> Drawing:
    """Draw a row for each effect. On a narrow page, its numbers go under its name."""
    sheet, rows = Sheet(chart.words, page), chart.rows
    _explain_sides(sheet, chart.directions)
    widths = [
        max(text_width(heading, SMALL), *(text_width(row.cells[place], NORMAL, row.is_significant) for row in rows))
        + _GAP
        for place, heading in enumerate(chart.headings)
    ]
    is_stacked = sheet.room - sum(widths) < 210
    least = np.array([(25.5 if _second_line(row) else 18.0) if is_stacked else 17.0 for row in rows])
    top = sheet.top + 14
    edges = top + np.append(0, np.cumsum(least)) * sheet.body_height(1.08 * least.sum(), least.sum(), 48) / least.sum()
    if is_stacked:
        left, right = sheet.left + 0.62 * sheet.room, sheet.right - 4
        sheet.text(sheet.left, top - 6, chart.headings[0], SMALL, SOFT_INK)
        sheet.text(sheet.right, top - 6, chart.headings[-1], SMALL, SOFT_INK, align="right")
    else:
        longest = max(max(text_width(row.name.title, NORMAL, True), text_width(row.name.detail, SMALL)) for row in rows)
        right = sheet.right - sum(widths)
        left = sheet.left + min(longest + _GAP, 0.58 * (right - sheet.left))
        for x, heading in zip(right + np.cumsum(widths), chart.headings, strict=True):
            sheet.text(x, top - 6, heading, SMALL, SOFT_INK, align="right")
    area, scale = Area(left, top, right, edges[-1]), _scale(chart)
    ticks, no_effect = scale.across(list(scale.ticks), area), float(scale.across(0.0, area))

    for place, row in enumerate(rows):
        start, end = edges[place : place + 2]
        y = (start + end) / 2
        if place % 2 == 0:
            sheet.box(sheet.left - 3, start, sheet.right + 3, end, WASH)
        numbers_at = y + least[place] / 2 - 4.8
        lane = (numbers_at - 4, numbers_at + 4) if is_stacked else (start, end)
        sheet.lines([[(x, lane[0]), (x, lane[1])] for x in ticks], RULE, 0.4)
        sheet.lines([[(no_effect, lane[0]), (no_effect, lane[1])]], INK, 0.6)
        _draw_interval(sheet, row, scale, area, sum(lane) / 2)
        if is_stacked:
            _draw_name(sheet, row, y - 4, sheet.room - widths[-1])
            numbers = " per ".join(filter(None, row.cells[:-1]))
            sheet.text(sheet.left, numbers_at, fitted(numbers, left - sheet.left - 3, SMALL), SMALL)
            q_value_at = y - least[place] / 2 + 5
            sheet.text(sheet.right, q_value_at, row.cells[-1], NORMAL, bold=row.is_significant, align="right")
        else:
            _draw_name(sheet, row, y, left - sheet.left - 4)
            for x, cell in zip(right + np.cumsum(widths), row.cells, strict=True):
                sheet.text(x, y, cell, NORMAL, bold=row.is_significant, align="right")
    scale.draw_below(sheet, area)
    return sheet.finish(name_axis(sheet, area, area.bottom + 14, chart.label))


def _explain_sides(sheet: Sheet, directions: tuple[str, ...]) -> None:
    if directions:
        sheet.paragraph(f"Left of the line: {directions[0]}. Right: {directions[1]}.", NORMAL)


def _draw_name(sheet: Sheet, row: ForestRow, y: float, room: float) -> None:
    size = NORMAL if text_width(row.name.title[:200], NORMAL, row.is_significant) <= room else SMALL
    title = fitted_name(row.name.title, room, size, row.is_significant)
    below, bold = fitted(_second_line(row), room, SMALL), row.is_significant
    sheet.text(sheet.left, y - 4 if below else y, title, size, bold=bold, italic=row.name.is_italic)
    sheet.text(sheet.left, y + 4, below, SMALL, SOFT_INK)
    used = text_width(title, size, bold) + 4
    if not below and used + text_width(row.name.detail, SMALL) <= room:
        sheet.text(sheet.left + used, y, row.name.detail, SMALL, SOFT_INK)


def _second_line(row: ForestRow) -> str:
    """Return the text under a row's name. A bare rank is short enough to stand beside the name instead."""
    return "" if row.name.detail == row.name.rank else row.name.detail


def _scale(chart: Forest) -> Scale:
    """Return a scale that is centred on no effect."""
    known = [row for row in chart.rows if np.isfinite(row.estimate).all()]
    reach = np.array([np.abs(row.estimate).max() for row in known] or [1.0])
    found = [np.abs(row.estimate).max() for row in known if row.is_significant]
    limit = float(max([min(reach.max(), _WIDEST * np.median(reach)), *found])) or 1.0
    return Scale.of_log_ratios([-limit, limit], 4) if chart.is_ratio else Scale.linear([-limit, limit])


def _draw_interval(drawing: Drawing, row: ForestRow, scale: Scale, area: Area, y: float) -> None:
    """Draw one estimate and its interval. An arrowhead marks an end that runs off the axis."""
    if not np.isfinite(row.estimate).all():
        return
    middle, *ends = scale.across(row.estimate, area)
    low, high = np.clip(ends, area.left, area.right)
    if row.is_doubtful:
        x = np.arange(low, high, 3.0)
        drawing.dots(x, np.full(len(x), y), row.color, 1.4)
    else:
        drawing.lines([[(low, y), (high, y)]], row.color, 1.4)
    for end, tip in zip(ends, (low, high), strict=True):
        if way := np.sign(end - tip):
            drawing.shapes([[(tip + 2 * way, y), (tip - 3 * way, y - 2.5), (tip - 3 * way, y + 2.5)]], row.color)
    if area.left <= middle <= area.right:
        drawing.disc(middle, y, 3.0, row.color)
        if not row.is_significant:
            drawing.disc(middle, y, 2.0, "white")


def study_figure(chart: StudyChart, page: Page) -> Drawing:
    """Draw a small forest plot for each mark. If there are many studies, only the largest are shown."""
    sheet, marks = Sheet(chart.words, page), chart.marks[:MOST_PANELS]
    shown = np.sort(np.argsort(-np.array(chart.sizes), kind="stable")[:_MOST_STUDIES])
    if len(shown) < len(chart.studies):
        sheet.paragraph(f"These are the {len(shown)} largest of {len(chart.studies):,} studies.", NORMAL)
    _explain_sides(sheet, chart.directions)
    sheet.mark_legend(marks)
    studies = without_shared_ending(chart.studies)
    labels = [f"{fitted(studies[at], 76, SMALL)} ({chart.sizes[at]:,})" for at in shown]
    label_width = max(text_width(label, SMALL) for label in labels) + 6
    grid = PanelGrid(sheet, marks, _STUDY_ROW * len(shown), 7.5 * len(shown), max(label_width, 8))
    for (mark, area, starts_row), estimates in zip(grid.panels(), chart.estimates[:, shown], strict=False):
        scale = _study_scale(estimates, chart.is_ratio)
        no_effect = float(scale.across(0.0, area))
        sheet.lines([[(no_effect, area.top), (no_effect, area.bottom)]], SOFT_INK, 0.4)
        scale.draw_below(sheet, area)
        for row, (x, low, high) in enumerate(np.clip(scale.across(estimates, area), area.left, area.right)):
            y = area.top + (row + 0.5) * area.height / len(shown)
            if starts_row:
                sheet.text(area.left - 5, y, labels[row], SMALL, align="right")
            if np.isnan(x):
                sheet.text(area.right, y, "NA", SMALL, SOFT_INK, align="right")
                continue
            if not np.isnan(low + high):
                sheet.lines([[(low, y), (high, y)]], mark.color, 1.0)
            sheet.disc(x, y, 2.2, mark.color)
        if not chart.directions:
            text = fitted(mark.direction, area.width + 8, SMALLEST)
            sheet.text(area.left + area.width / 2, area.bottom + 15.5, text, SMALLEST, SOFT_INK, align="center")
    return grid.finish(chart.label)


def _study_scale(estimates: Floats, is_ratio: bool) -> Scale:
    """One study that says next to nothing must not squeeze the others, so its interval may run off the axis."""
    known = estimates[np.isfinite(estimates[:, 0])]
    reach = 3 * np.median(np.nanmax(np.abs(known), axis=1)) if len(known) else 1.0
    reach = min(reach, np.log(1e3)) if is_ratio else reach
    values = np.clip([0.0, *known.ravel()], -reach, reach)
    return Scale.of_log_ratios(values) if is_ratio else Scale.linear(values, 3)
