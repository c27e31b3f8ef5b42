"""Describes the tree figure of a fitted model."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from treeagg_cli.display import captions
from treeagg_cli.display.charts import Mark, Swatch, TreeChart, Words
from treeagg_cli.display.leading import Entry, contribution, named_share, shown_entries
from treeagg_cli.model import Group, Model
from treeagg_cli.palette import HIGHER, LOWER, MUTED, blend

_WIDEST_LOG_RATIO = math.log(1e3)


def tree_chart(model: Model, subtitle: str = "", unsupported: Collection[int] = ()) -> TreeChart:
    """Describe a model's tree. `subtitle` gives the samples and the score, which a model does not know.

    `unsupported` holds the nodes of the named clades that overlap no lead of `scan`. Those are grey, as all marks are
    if the model does not beat its baseline.
    """
    entries = shown_entries(model)
    largest = max((_class_importances(model, entry.group).max(initial=0.0) for entry in entries), default=0.0)
    marks = [_mark(model, entry, largest) for entry in entries]
    for place, mark in enumerate(marks):
        if mark.node in unsupported:
            marks[place] = replace(mark, color=MUTED[0], is_unsupported=True)
        elif captions.no_signal(model):
            marks[place] = replace(mark, color=mark.color if mark.color in MUTED else MUTED[0])
    subtitle = " · ".join(filter(None, [captions.model_summary(model), subtitle]))
    return TreeChart(
        words=Words(captions.title(model), subtitle, " ".join(_notes(model, marks)), captions.no_signal(model)),
        namer=model.namer,
        marks=tuple(marks),
        noun=model.noun,
        effect_heading=captions.effect_heading(model.outcome),
        effect_unit=f"per {model.per}".replace("percentage", "%").replace("standard deviation", "s.d."),
        bar_heading="Contribution",
        directions=captions.directions(model.outcome),
        classes=model.outcome.classes,
        is_ratio=bool(model.outcome.ratio),
        is_partition=not model.is_nested,
    )


def _class_importances(model: Model, group: Group) -> np.ndarray:
    """Return how far the group moves each class's log-odds between samples, as (K,). Empty without classes."""
    return np.abs(group.class_slopes) * model.statistics.spread[group.node]


def _mark(model: Model, entry: Entry, largest_importance: float) -> Mark:
    group = entry.group
    effect = group.slope * model.step(group)
    depths = 0.55 * _class_importances(model, group) / (largest_importance or 1)
    if captions.no_signal(model):
        depths[:] = 0
    return Mark(
        node=group.node,
        rank=entry.rank,
        name=entry.name,
        color=group.color,
        effect=min(max(effect, -_WIDEST_LOG_RATIO), _WIDEST_LOG_RATIO) if model.outcome.ratio else effect,
        effect_text=captions.effect_with_class(model, group, abbreviate=True),
        bar=contribution(group),
        direction=captions.direction(model, group),
        class_effects=tuple(
            Swatch(blend("#FFFFFF", HIGHER if slope > 0 else LOWER, depth), captions.effect_text(model, group, slope))
            for slope, depth in zip(group.class_slopes, depths, strict=True)
        ),
        twins=captions.twins_text(model, group, 1) if group.twins else "",
        is_starred=group.id in model.significant,
        is_background=entry.is_background,
    )


def _notes(model: Model, marks: list[Mark]) -> Iterator[str]:
    """Yield the sentences of the footnote."""
    if not marks:
        yield "The model names no clade."
        return
    if len(model.groups) == 1 and not model.is_nested:
        yield "All features share one coefficient, so there are no differences between groups to show."
        return
    yield captions.effect_meaning(model)
    if model.outcome.classes and not captions.no_signal(model):
        yield "Where each class has a column, a darker cell moves its odds more between samples."
    if model.selection_only:
        yield captions.PENALISED
    yield f"A {model.noun}'s contribution is how far it moves the prediction between samples (a standard deviation)."
    if model.groups and (share := named_share(model)) is not None:
        yield f"The named clades carry {share:.0%} of the fit."
    if any(mark.is_starred for mark in marks):
        yield f"* {captions.MARKED}"
