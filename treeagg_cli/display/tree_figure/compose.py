"""The tree figure: choose its shape, colours and labels, share out the page, and draw."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from treeagg_cli.display.charts import Mark, TreeChart
from treeagg_cli.display.drawing import Area, Drawing, fitted
from treeagg_cli.display.sheet import MARGIN, NORMAL, SMALL, TWO_COLUMNS, Page, Sheet
from treeagg_cli.display.tree_figure import key
from treeagg_cli.display.tree_figure.arrangement import LEAST_FOR_KEY_BESIDE, Arrangement, circle_size, legend_height
from treeagg_cli.display.tree_figure.body import Scene
from treeagg_cli.display.tree_figure.landmarks import find_landmarks
from treeagg_cli.errors import UsageError
from treeagg_cli.palette import DISTINCT, MUTED, SOFT_INK, effect_color, level_colors
from treeagg_cli.text.printing import number, ratio

_MOST_LEAVES_RECTANGULAR, _MOST_LEAVES_NAMED_IN_A_CIRCLE = 50, 100
_MOST_MARKS_ALL_LABELLED = 15
_MOST_DEFAULT_LABELS = 30
_LEAST_HEIGHT = 130.0


@dataclass(frozen=True)
class TreeOptions:
    """The options of `treeagg plot` that apply to the tree alone."""

    layout: Literal["auto", "circular", "rectangular"] = "auto"
    labels: int | None = None
    colors: int | None = None
    color_by: Literal["group", "effect"] = "group"
    landmarks: str = "auto"
    branch_lengths: bool = False


def tree_figure(chart: TreeChart, page: Page | None, options: TreeOptions) -> Drawing:
    """Draw the tree and its key. Without a page, it is two columns wide, or wider if its names need that."""
    tree = chart.namer.tree
    if options.branch_lengths and not (tree.lengths[tree.parent >= 0] > 0).any():
        raise UsageError("--branch-lengths: this tree has none. Run the analysis again with a phylogeny as --tree.")
    is_large = tree.n_leaves > _MOST_LEAVES_RECTANGULAR
    is_circular = options.layout == "circular" or (options.layout == "auto" and is_large)
    chart, effect_limit = _repainted(chart, options)
    scene = Scene(chart, find_landmarks(chart.namer, options.landmarks), options.branch_lengths, is_circular)
    marks = _choose_labelled(chart.marks, options)

    sheet = Sheet(chart.words, page or Page(_natural_width(scene, marks)))
    sheet.legend("", chart.legend)
    if effect_limit:
        _draw_effect_scale(sheet, chart, effect_limit)
    sheet.mark_legend(marks)
    sheet.paragraph(_bar_legend(scene), NORMAL)
    sheet.top += 4

    # What the footnote says depends on what fits, so room is kept for the most that it can say.
    sheet.footnote = _footnote(chart, marks, max(len(chart.marks) - 1, 0), is_distorted=True)
    height = sheet.body_height(_natural_height(scene, marks, sheet.room), _LEAST_HEIGHT)
    arrangement = Arrangement(sheet, scene)
    draw = arrangement.draw_circular if is_circular else arrangement.draw_rectangular
    draw(Area(sheet.left, sheet.top, sheet.right, sheet.top + height), marks)
    sheet.footnote = _footnote(chart, marks, len(arrangement.labelled), arrangement.is_distorted)
    return sheet.finish(sheet.top + height)


def _repainted(chart: TreeChart, options: TreeOptions) -> tuple[TreeChart, float]:
    """Recolour the chart as the options ask. Also return the end of the scale of effects, or 0 if there is none."""
    marks, limit = chart.marks, 0.0
    if options.color_by == "effect":
        # The rarest clades have the wildest effects, so the important ones set the scale.
        limit = max((abs(mark.effect) for mark in marks[: len(DISTINCT)]), default=0.0)
        colors = [effect_color(mark.effect, limit) for mark in marks]
    elif options.colors is not None:
        colors = level_colors(min(options.colors, len(marks)))
        colors += [mark.color if mark.color in MUTED else MUTED[mark.rank % 2] for mark in marks[len(colors) :]]
    else:
        return chart, limit
    painted = (
        mark if mark.is_unsupported else replace(mark, color=new) for mark, new in zip(marks, colors, strict=True)
    )
    return replace(chart, marks=tuple(painted), legend=()), limit


def _choose_labelled(marks: Sequence[Mark], options: TreeOptions) -> list[Mark]:
    """Choose the marks to label, starred ones first. Where room runs out, the last ones are dropped."""
    ordered = sorted(marks, key=lambda mark: not mark.is_starred)
    if options.labels is not None or len(marks) <= _MOST_MARKS_ALL_LABELLED:
        return ordered[: options.labels]
    n_leading = max(options.colors or 0, len(DISTINCT))
    wanted = [mark for mark in ordered if mark.rank <= n_leading or mark.is_starred]
    return wanted[: max(_MOST_DEFAULT_LABELS, n_leading)]


def _natural_width(scene: Scene, marks: Sequence[Mark]) -> float:
    beside = key.full_width(scene.chart, marks) + 14 if marks else 0.0
    if not scene.is_circular:
        return max(2 * MARGIN + 300 + beside, TWO_COLUMNS)
    width = TWO_COLUMNS * (1.5 if scene.tree.n_leaves <= _MOST_LEAVES_NAMED_IN_A_CIRCLE else 1)
    if key.full_height(marks) > 1.2 * circle_size(width - 2 * MARGIN, marks):
        return math.ceil(max(width + beside, 1.4 * key.full_height(marks) + 2 * MARGIN))
    return width


def _natural_height(scene: Scene, marks: Sequence[Mark], width: float) -> float:
    """Return the height that the tree and its key need at this width."""
    leaves, legend, key_height = scene.tree.n_leaves, legend_height(scene, width), key.full_height(marks)
    if not scene.is_circular:
        height = max(min(11 * leaves, 560), 7.5 * leaves, 40) if leaves <= 150 else 520
        if width < LEAST_FOR_KEY_BESIDE:
            return legend + max(min(height, 7.5 * leaves + 40, 350), key_height) + key_height + 14
        return legend + max(key_height, key.HEADING + height)
    is_key_beside = key_height > 0.9 * TWO_COLUMNS and width > 1.35 * key_height
    return key_height if is_key_beside else circle_size(width, marks) + legend + key_height + 6


def _bar_legend(scene: Scene) -> str:
    """Say what the bars measure, their scale, and what their two directions mean."""
    chart, limit = scene.chart, scene.limit
    if not limit:
        return ""
    start = f"{'Outer ring' if scene.is_circular else 'Bars'}: {chart.bar_heading[:1].lower()}{chart.bar_heading[1:]}"
    if not chart.directions:
        return f"{start}, from 0 to {limit:g}."
    lower, higher = chart.directions
    down, up = ("inwards", "outwards") if scene.is_circular else ("left", "right")
    return f"{start}, from {-limit:+g} ({down}: {lower}) to {limit:+g} ({up}: {higher})."


def _draw_effect_scale(sheet: Sheet, chart: TreeChart, limit: float) -> None:
    """Draw the colour bar from -limit to limit. `limit` is in plain units, or is the logarithm of a ratio."""
    width, steps = min(sheet.room, 260.0), 65
    left, right, top = sheet.left, sheet.left + width, sheet.top + 10
    sheet.text(left, top - 5, f"Colour: {chart.effect_heading.lower()} {chart.effect_unit}", NORMAL)
    for step, effect in enumerate(np.linspace(-limit, limit, steps)):
        sheet.box(left + width * step / steps, top, right, top + 6, effect_color(effect, limit))
    low, none, high = (ratio(math.exp(at)) if chart.is_ratio else number(at, True) for at in (-limit, 0, limit))
    lower, higher = (fitted(words, width / 2 - 4, SMALL) for words in chart.directions or ("", ""))
    for y, texts in ((top + 11, (low, none, high)), (top + 19, (lower, "", higher))):
        sheet.text(left, y, texts[0], SMALL, SOFT_INK)
        sheet.text(left + width / 2, y, texts[1], SMALL, SOFT_INK, align="center")
        sheet.text(right, y, texts[2], SMALL, SOFT_INK, align="right")
    sheet.top = top + 25


def _footnote(chart: TreeChart, marks: Sequence[Mark], n_labelled: int, is_distorted: bool) -> str:
    """Add to the chart's footnote what the drawing left out. A footnote that was removed stays empty."""
    if not chart.words.footnote:
        return ""
    sentences = [chart.words.footnote]
    if any(mark.twins for mark in marks):
        sentences.append("Twins are clades that these data cannot tell apart.")
    n_own = sum(not mark.is_background for mark in chart.marks)
    if 0 < n_labelled < n_own:
        sentences.append(f"{n_labelled:,} of {n_own:,} {chart.noun}s are labelled.")
    if is_distorted:
        sentences.append("Widths are not to scale, and crowded branches are merged.")
    return " ".join(sentences)
