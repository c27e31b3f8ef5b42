"""Draws panels of lines and dots, and tables of shaded numbers: the figures of accuracy and of the path."""

import numpy as np

from treeagg_cli.arrays import Floats
from treeagg_cli.display.charts import Grid, Panel, PanelChart, Series, Swatch
from treeagg_cli.display.drawing import Area, Drawing, fitted, text_width, wrapped
from treeagg_cli.display.scales import Scale, draw_apart, name_axis
from treeagg_cli.display.sheet import NORMAL, SMALL, SMALLEST, Page, Sheet, draw_legend
from treeagg_cli.display.tree_figure.positions import spread_out
from treeagg_cli.palette import DISTINCT, INK, WASH, blend, is_light

_GAP, _AXIS_HEIGHT, _COUNT_ROW = 14.0, 26.0, 9.0
_LEAST_PLOT = 60.0
_LINE_WIDTHS = {"line": 1.4, "steps": 1.2, "thin": 0.7, "dashed": 0.7}


def panel_figure(chart: PanelChart, page: Page) -> Drawing:
    """Draw the panels and grids side by side, or stacked if the page is narrow and tall enough."""
    sheet = Sheet(chart.words, page)
    parts: list[Panel | Grid] = [*chart.panels, *chart.grids]
    is_stacked = sheet.is_narrow and (page.height is None or page.height > page.width)
    n_rows, n_columns = (len(parts), 1) if is_stacked else (1, len(parts))
    width = (sheet.room - _GAP * (n_columns - 1)) / n_columns
    around = [_height_around(part, width) for part in parts]
    besides = sum(around) + _GAP * (n_rows - 1) if is_stacked else max(around)
    natural = min(width - 36, 220) if len(parts) > 1 else min(0.7 * (width - 36), 220)
    plot = sheet.body_height(natural * n_rows, _LEAST_PLOT * n_rows, besides) / n_rows

    left, top = sheet.left, sheet.top
    for part, extra in zip(parts, around, strict=True):
        area = Area(left, top, left + width, top + plot + extra)
        if isinstance(part, Panel):
            _draw_panel(sheet, part, area)
        else:
            draw_grid(sheet, part, area)
        left, top = (left, area.bottom + _GAP) if is_stacked else (area.right + _GAP, top)
    return sheet.finish(sheet.top + plot * n_rows + besides)


def _height_around(part: Panel | Grid, width: float) -> float:
    """Return the height that a panel or grid needs for its labels and legend."""
    if isinstance(part, Grid):
        return _AXIS_HEIGHT + 20
    # Drawing the legend on a spare page is the simplest way to learn its height.
    legend = draw_legend(Drawing(width, 0), 0, 0, width, "", _swatches(part))
    return 4 + _AXIS_HEIGHT + _COUNT_ROW * len(part.counts) + (legend + 3 if legend else 0)


def _swatches(panel: Panel) -> list[Swatch]:
    return [Swatch(series.color, series.name) for series in panel.series if series.in_legend]


def _draw_panel(drawing: Drawing, panel: Panel, whole: Area) -> None:
    bottom = whole.bottom - _height_around(panel, whole.width) + 4
    across, up = Scale.of_axis(panel.x, 5), Scale.of_axis(panel.y, 5 if bottom - whole.top > 80 else 3)
    label = wrapped(panel.y.label, bottom - whole.top + 16, NORMAL, 2)
    row_names = [fitted(row.name, 0.3 * whole.width, SMALL) for row in panel.counts]
    indent = max([up.label_width + 9 * len(label) + 3, *(text_width(name, SMALL) + 12 for name in row_names)])
    numbered = [series for series in panel.series if series.end_label]
    area = Area(whole.left + indent, whole.top + 4, whole.right - (12 if numbered else 5), bottom)
    if panel.is_square and area.width > area.height:
        area = Area(area.left, area.top, area.left + area.height, area.bottom)

    for series in panel.series:
        _draw_series(drawing, series, across, up, area)
    ends = np.clip(up.up([series.y[-1] for series in numbered], area), area.top, area.bottom)
    for series, y in zip(numbered, spread_out(ends, SMALLEST, area.top, area.bottom), strict=True):
        # A line that leaves the panel is labelled where it is last seen.
        last = np.flatnonzero(np.abs(up(series.y) - 0.5) <= 0.5).max(initial=0)
        x = float(across.across(series.x[last], area)) + 3
        drawing.text(x, y, series.end_label, SMALLEST, blend(series.color, INK, 0.3), bold=True)
    across.draw_below(drawing, area)
    up.draw_left(drawing, area)
    for row, line in enumerate(reversed(label)):
        x = area.left - up.label_width - 7 - 9 * row
        drawing.text(x, area.top + area.height / 2, line, NORMAL, align="center", angle=90)
    name_axis(drawing, area, bottom + 13, panel.x.label, most_lines=1)
    y = bottom + _AXIS_HEIGHT
    for name, counts in zip(row_names, panel.counts, strict=True):
        drawing.text(whole.left, y + 4, name, SMALL, counts.color)
        draw_apart(drawing, across.across(counts.x, area), y + 4, [f"{at:,.0f}" for at in counts.y], counts.color)
        y += _COUNT_ROW
    draw_legend(drawing, whole.left, y + 3, whole.width, "", _swatches(panel))


def _draw_series(drawing: Drawing, series: Series, across: Scale, up: Scale, area: Area) -> None:
    x, y, color = across.across(series.x, area), up.up(series.y, area), series.color
    low, high = (np.clip(up.up(ends, area), area.top, area.bottom) for ends in (series.low, series.high))
    if series.style == "steps":
        x, (y, low, high) = np.repeat(x, 2)[1:], (np.repeat(values, 2)[:-1] for values in (y, low, high))
    if series.style == "dots":
        drawing.dots(x, y, blend(color, "#FFFFFF", 0.25), 3.0 if len(x) < 400 else 1.8)
    elif series.style == "point":
        drawing.lines([[(at, start), (at, end)] for at, start, end in zip(x, low, high, strict=False)], color, 0.8)
        drawing.dots(x, y, color, 4.5)
    elif series.style == "ticks":
        drawing.lines([[(at, level - 1.7), (at, level + 1.7)] for at, level in zip(x, y, strict=True)], color, 0.5)
    elif series.style == "dashed":
        points = np.linspace((x[0], y[0]), (x[-1], y[-1]), 2 * int(np.hypot(x[-1] - x[0], y[-1] - y[0]) / 6) + 2)
        drawing.lines(list(points.reshape(-1, 2, 2)), color, _LINE_WIDTHS["dashed"])
    else:
        if len(low):
            drawing.band(x, low, high, color, opacity=0.14)
        drawing.lines(_inside(np.column_stack([x, y]), area), color, _LINE_WIDTHS[series.style])


def _inside(line: Floats, area: Area) -> list[Floats]:
    """Return the pieces of a (points, 2) line that lie between the top and the bottom of the area."""
    heights = np.clip(line[:, 1], area.top, area.bottom)
    if np.allclose(heights, line[:, 1]):
        return [line]
    pieces = []
    for start, end, first, last in zip(line, line[1:], heights, heights[1:], strict=False):
        if first != last:
            pieces.append(start + np.outer([first - start[1], last - start[1]], (end - start) / (end[1] - start[1])))
        elif start[1] == end[1] == first:
            pieces.append(np.array([start, end]))
    return pieces


def draw_grid(drawing: Drawing, grid: Grid, whole: Area) -> None:
    """Draw a shaded table. Small cells go without their numbers, and long names of columns are slanted."""
    rows = [fitted(name, 0.32 * whole.width, SMALL) for name in grid.rows]
    left = whole.left + max(text_width(name, SMALL) for name in rows) + (15 if grid.row_label else 4)
    width = (whole.right - left) / len(grid.columns)
    slanted_room = np.minimum(1.35 * (left - whole.left + width * (np.arange(len(grid.columns)) + 0.5)), 85)
    columns = [fitted(name, max(width - 2, room), SMALL) for name, room in zip(grid.columns, slanted_room, strict=True)]
    longest = max(text_width(name, SMALL) for name in columns)
    is_slanted = longest > width - 2
    area = Area(left, whole.top + 4, whole.right, whole.bottom - 12 - (0.72 * longest + 8 if is_slanted else 12))
    height = area.height / len(rows)

    for (row, column), value in np.ndenumerate(grid.values):
        x, y = left + column * width, area.top + row * height
        color = blend(WASH, DISTINCT[0], float(np.clip(np.nan_to_num(grid.shades[row, column]), 0, 1)))
        drawing.box(x + 0.4, y + 0.4, x + width - 0.4, y + height - 0.4, color)
        text = "NA" if np.isnan(value) else f"{value:z,.{grid.decimals}f}" if value > -10 else "<-10"
        if text_width(text, SMALL) <= width - 1 and height >= 7:
            ink = INK if is_light(color) else "white"
            drawing.text(x + width / 2, y + height / 2, text, SMALL, ink, align="center")
    for row in range(0, len(rows), int(np.ceil(7 / height))):
        drawing.text(left - 3, area.top + (row + 0.5) * height, rows[row], SMALL, align="right")
    for column in reversed(range(len(columns) - 1, -1, -int(np.ceil(10 / width)))):
        x = left + (column + 0.5) * width
        if is_slanted:
            drawing.text(x, area.bottom + 4, columns[column], SMALL, align="right", angle=45)
        else:
            drawing.text(x, area.bottom + 6, columns[column], SMALL, align="center")
    drawing.text(whole.left + 3, area.top + area.height / 2, grid.row_label, NORMAL, align="center", angle=90)
    name_axis(drawing, area, whole.bottom - 10, grid.column_label, most_lines=1)
