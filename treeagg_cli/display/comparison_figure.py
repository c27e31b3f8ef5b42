"""Draws the comparison of methods: a row for each, in panels of box plots and intervals."""

import numpy as np
from matplotlib.cbook import boxplot_stats

from treeagg_cli.arrays import Floats
from treeagg_cli.display.charts import MethodChart, MethodPanel
from treeagg_cli.display.drawing import Area, Drawing, fitted, text_width
from treeagg_cli.display.panel_figure import draw_grid
from treeagg_cli.display.scales import Scale, name_axis
from treeagg_cli.display.sheet import NORMAL, SMALL, Page, Sheet
from treeagg_cli.palette import INK, SOFT_INK, blend

_ROW, _LEAST_ROW = 15.0, 9.0
_TITLE_HEIGHT, _AXIS_HEIGHT, _GRID_LABELS, _GAP = 13.0, 36.0, 84.0, 14.0
_MEANS_WIDTH = 25.0


def comparison_figure(chart: MethodChart, page: Page) -> Drawing:
    """Draw the panels side by side, or stacked on a narrow page. A table by study goes above them."""
    sheet, n_methods = Sheet(chart.words, page), len(chart.methods)
    n_columns = 1 if sheet.is_narrow else max(len(chart.panels), 1)
    n_rows = len(chart.panels) // n_columns
    n_lines = n_methods * (n_rows + len(chart.grids))
    besides = n_rows * (_TITLE_HEIGHT + _AXIS_HEIGHT) + len(chart.grids) * (_GRID_LABELS + 6)
    height = n_methods * sheet.body_height(_ROW * n_lines, _LEAST_ROW * n_lines, besides) / n_lines
    for grid in chart.grids:
        draw_grid(sheet, grid, Area(sheet.left, sheet.top, sheet.right, sheet.top + height + _GRID_LABELS))
        sheet.top += height + _GRID_LABELS + 6

    names = [fitted(method, 0.35 * sheet.room, NORMAL) for method in chart.methods]
    left = sheet.left + max(text_width(name, NORMAL) for name in names) + 6
    width = (sheet.right - left + _GAP) / n_columns
    for place, panel in enumerate(chart.panels):
        row, column = divmod(place, n_columns)
        x, y = left + column * width, sheet.top + row * (_TITLE_HEIGHT + height + _AXIS_HEIGHT) + _TITLE_HEIGHT
        area = Area(x, y, x + width - _GAP, y + height)
        if column == 0:
            for name, middle in zip(names, _middles(area, n_methods), strict=True):
                sheet.text(left - 6, middle, name, NORMAL, align="right")
        _draw_panel(sheet, panel, chart.colors, area)
    return sheet.finish(sheet.top + n_rows * (_TITLE_HEIGHT + height + _AXIS_HEIGHT))


def _middles(area: Area, n_rows: int) -> Floats:
    return area.top + area.height * (np.arange(n_rows) + 0.5) / n_rows


def _draw_panel(drawing: Drawing, panel: MethodPanel, colors: tuple[str, ...], whole: Area) -> None:
    area = Area(whole.left, whole.top, whole.right - (_MEANS_WIDTH if panel.shows_means else 0), whole.bottom)
    scale, half = Scale.of_axis(panel.axis, 4), min(0.3 * area.height / len(colors), 6)
    drawing.text(area.left, area.top - 7, fitted(panel.title, whole.width, NORMAL, bold=True), NORMAL, bold=True)
    if area.left <= (x := float(scale.across(panel.reference, area))) <= area.right:
        drawing.lines([[(x, area.top), (x, area.bottom)]], SOFT_INK, 0.5)
    for row, (y, color, mean) in enumerate(zip(_middles(area, len(colors)), colors, panel.means, strict=True)):
        if np.isnan(mean):
            continue
        if panel.shows_means:
            drawing.text(whole.right, y, f"{mean:z.2f}" if mean > -10 else "<-10", NORMAL, bold=True, align="right")
        x, places = float(scale.across(mean, area)), scale.across(panel.values[row], area)
        if not panel.are_intervals:
            _draw_box(drawing, places, area, y, half, color)
        elif np.nanmin([x, *places]) < area.left or np.nanmax([x, *places]) > area.right:
            text = fitted(f"off the scale: {mean:+.3g}", area.width, SMALL)
            drawing.box(area.right - text_width(text, SMALL), y - 4, area.right, y + 4, "white")
            drawing.text(area.right, y, text, SMALL, SOFT_INK, align="right")
            continue
        elif not np.isnan(places).any():
            drawing.lines([[(places[0], y), (places[1], y)]], color, 1.8)
        if area.left <= x <= area.right:
            for reach, fill in ((3.0, INK), (1.9, "white")):
                drawing.shapes([[(x - reach, y), (x, y - reach), (x + reach, y), (x, y + reach)]], fill)
    scale.draw_below(drawing, area)
    name_axis(drawing, area, area.bottom + 13, panel.axis.label, room=whole.width + 6)


def _draw_box(drawing: Drawing, x: Floats, area: Area, y: float, half: float, color: str) -> None:
    """Draw Tukey's box plot. Its whiskers reach the furthest values within 1.5 box lengths, and dots mark the rest."""
    if not len(x):
        return
    [box] = boxplot_stats(x)
    places = [box[part] for part in ("whislo", "q1", "med", "q3", "whishi")]
    low, first, median, third, high = np.clip(places, area.left, area.right)
    corners = [(first, y - half), (third, y - half), (third, y + half), (first, y + half), (first, y - half)]
    drawing.lines([[(low, y), (high, y)]], color, 0.8)
    drawing.shapes([corners], blend(color, "#FFFFFF", 0.65))
    drawing.lines([corners], color, 0.8)
    drawing.lines([[(median, y - half), (median, y + half)]], INK, 0.9)
    far = [at for at in box["fliers"] if area.left <= at <= area.right]
    drawing.dots(far, np.full(len(far), y), color, 2.0)
