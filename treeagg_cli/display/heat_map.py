"""Draws the heat map of marked clades over the samples, under their predictions, outcomes and covariates."""

from itertools import groupby

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, to_rgba_array

from treeagg_cli.arrays import Floats
from treeagg_cli.display.captions import without_shared_ending
from treeagg_cli.display.charts import HeatMap, Swatch, amount_label
from treeagg_cli.display.drawing import Area, Drawing, fitted, text_width, wrapped
from treeagg_cli.display.scales import Scale
from treeagg_cli.display.sheet import BADGE, INDENT, NORMAL, SMALL, Page, Sheet, draw_badge, draw_label, draw_name
from treeagg_cli.errors import counted
from treeagg_cli.families.outcome import Track
from treeagg_cli.palette import INK, SOFT_INK, class_colors, level_colors
from treeagg_cli.text.printing import number

_ROW_HEIGHT, _TRACK_HEIGHT, _CURVE_HEIGHT = 12.5, 9.0, 40.0
_DIVERGING = ("#542788", "#998EC3", "#F7F7F7", "#F1A340", "#7F3B08")
"""This is ColorBrewer's purple-to-orange scale, which leaves blue and red to the classes."""
_SEQUENTIAL = ("#F0F2F4", "#1F2933")
_WIDEST_SCORE = 2.5
_MOST_TRACKS, _MOST_LEVELS_NAMED = 8, 12


def heat_map(chart: HeatMap, page: Page) -> Drawing:
    sheet, marks = Sheet(chart.words, page), chart.marks
    tracks = list(zip([*chart.tracks, *chart.covariates], _track_colors(chart), strict=True))[:_MOST_TRACKS]
    steps = ("-2.5 or less", "-1.25", "mean", "+1.25", "+2.5 or more")
    sheet.legend(f"{amount_label(chart.are_shares)} (s.d.)", list(map(Swatch, _DIVERGING, steps)))
    for track, colors in tracks:
        sheet.legend(track.heading, _swatches(track, colors))
    sheet.mark_legend(marks)
    if sheet.is_narrow:
        by_direction = groupby(mark.direction for mark in marks)
        runs = [f"{words} ({counted(len(list(run)), 'row')})" for words, run in by_direction]
        sheet.paragraph(f"From the top: {', then '.join(runs)}.", NORMAL)

    # A narrow page has no room for the directions beside the rows, and gives each name two lines.
    directions = ["" if sheet.is_narrow else fitted(mark.direction, 0.2 * sheet.room, SMALL) for mark in marks]
    left = sheet.left + min(0.44 * sheet.room, 150)
    right = sheet.right - max(text_width(text, SMALL) + 5 if text else 0 for text in directions)
    curve = Area(left, sheet.top + 8, right, sheet.top + 8 + _CURVE_HEIGHT)
    _draw_predictions(sheet, chart, curve)
    for place, (track, colors) in enumerate(tracks):
        y = curve.bottom + 6 + place * (_TRACK_HEIGHT + 1)
        sheet.image(Area(left, y, right, y + _TRACK_HEIGHT), _track_pixels(track, colors)[None])
        heading = fitted(track.heading, left - sheet.left - 5, NORMAL)
        sheet.text(left - 5, y + _TRACK_HEIGHT / 2, heading, NORMAL, align="right")

    sheet.top = curve.bottom + 10 + (_TRACK_HEIGHT + 1) * len(tracks)
    row = sheet.body_height((15.0 if sheet.is_narrow else _ROW_HEIGHT) * len(marks), 11.5 * len(marks), 13) / len(marks)
    cells = Area(left, sheet.top, right, sheet.top + row * len(marks))
    scores = np.array([_standard_scores(values) for values in chart.values.T])
    sheet.image(cells, _shades(scores / (2 * _WIDEST_SCORE) + 0.5, _DIVERGING))
    sheet.lines([[(left, y), (right, y)] for y in cells.top + row * np.arange(1, len(marks))], "white", 0.7)
    if any(directions):
        sheet.text(sheet.right, cells.top - 6, "In the model", SMALL, SOFT_INK, align="right")
    for place, (mark, direction) in enumerate(zip(marks, directions, strict=True)):
        y, room = cells.top + (place + 0.5) * row, left - sheet.left - 3
        if row >= 14.5:
            draw_label(sheet, sheet.left, y, mark, room)
        else:
            draw_badge(sheet, sheet.left + BADGE, y, mark)
            draw_name(sheet, sheet.left + INDENT, y, mark, room - INDENT, NORMAL)
        sheet.text(right + 5, y, direction, SMALL)
    sheet.text((left + right) / 2, cells.bottom + 8, f"{len(chart.values):,} samples", NORMAL, align="center")
    return sheet.finish(cells.bottom + 13)


def _track_colors(chart: HeatMap) -> list[list[str]]:
    """Return each track's colours. Covariates skip the first ten colours, which belong to the outcome."""
    spare = iter(level_colors(10 + sum(len(track.levels) for track in chart.covariates))[10:])
    own = [class_colors(len(track.levels)) for track in chart.tracks]
    return own + [[next(spare) for _ in track.levels] for track in chart.covariates]


def _swatches(track: Track, colors: list[str]) -> list[Swatch]:
    if not track.levels:
        low, high = number(track.values.min()), number(track.values.max())
        return [Swatch(_SEQUENTIAL[0], f"from {low}"), Swatch(_SEQUENTIAL[1], f"to {high}")]
    swatches = list(map(Swatch, colors, without_shared_ending(track.levels)))
    if len(swatches) > _MOST_LEVELS_NAMED:
        swatches[_MOST_LEVELS_NAMED - 1 :] = [Swatch("white", f"and {len(swatches) - _MOST_LEVELS_NAMED + 1:,} more")]
    return swatches


def _track_pixels(track: Track, colors: list[str]) -> Floats:
    if track.levels:
        return to_rgba_array(colors)[track.values.astype(int), :3]
    return _shades((track.values - track.values.min()) / (np.ptp(track.values) or 1), _SEQUENTIAL)


def _shades(shares: Floats, colors: tuple[str, ...]) -> Floats:
    """Turn numbers from 0 to 1 into red, green and blue, on a new last axis."""
    return np.asarray(LinearSegmentedColormap.from_list("", colors)(shares))[..., :3]


def _standard_scores(values: Floats) -> Floats:
    """Return z-scores of the logarithms, or of the values themselves if some are negative."""
    if values.min() >= 0 and values.any():
        values = np.log(values + values[values > 0].min() / 2)
    return (values - values.mean()) / (values.std() or 1)


def _draw_predictions(sheet: Sheet, chart: HeatMap, area: Area) -> None:
    """Draw the predictions as a line, or stack the classes' probabilities. Neighbouring samples are averaged."""
    predictions = chart.predictions
    bins = np.array_split(predictions, min(len(predictions), 700 if predictions.ndim == 1 else 100))
    x, means = area.left + area.width * np.linspace(0, 1, len(bins)), np.array([each.mean(axis=0) for each in bins])
    if predictions.ndim == 1:
        scale = Scale.linear(predictions, 3)
        sheet.lines([np.column_stack([x, scale.up(means, area)])], INK, 1.0)
    else:
        scale, tops = Scale.linear([0, 1], 3, margin=0), np.cumsum(means, axis=1).T
        for heights, color in reversed(list(zip(tops, class_colors(len(tops)), strict=True))):
            sheet.shapes([np.column_stack([[x[0], *x, x[-1]], scale.up([0, *heights, 0], area)])], color)
    scale.draw_left(sheet, area)
    right = area.left - scale.label_width - 5
    lines = wrapped(chart.prediction_label, right - sheet.left, NORMAL, 3)
    for row, line in enumerate(lines):
        sheet.text(right, area.top + area.height / 2 + 9 * (row - (len(lines) - 1) / 2), line, NORMAL, align="right")
