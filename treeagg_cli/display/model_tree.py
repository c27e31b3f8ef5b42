"""Describes the tree figure of a fitted model."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from treeagg_cli.display import captions
from treeagg_cli.display.charts import Mark, Swatch, TreeChart, Words
from treeagg_cli.display.leading import Entry, contribution, named_share, shown_entries
from treeagg_cli.errors import counted
from treeagg_cli.model import Group, Model
from treeagg_cli.palette import HIGHER, LOWER, MUTED, blend

_WIDEST_LOG_RATIO = math.log(1e3)


def tree_chart(model: Model, subtitle: str = "", unsupported: Collection[int] = ()) -> TreeChart:
    """Describe a model's tree. `subtitle` gives the samples and the score, which a model does not know.

    `unsupported` holds the nodes of the named clades that overlap no lead of `scan`. Those are grey, as all marks are
    if the model does not beat its baseline.
    """
    entries = shown_entries(model)
    # How far each group moves each class's log-odds between samples. Without classes there are no columns.
    slopes = np.reshape([entry.group.class_slopes for entry in entries], (len(entries), len(model.outcome.classes)))
    importances = np.abs(slopes) * model.statistics.spread[[entry.group.node for entry in entries], None]
    warning = captions.no_signal(model)
    shades = np.zeros_like(importances) if warning else 0.55 * importances / (importances.max(initial=0.0) or 1)
    marks = []
    for entry, class_shades in zip(entries, shades.tolist(), strict=True):
        mark = _mark(model, entry, class_shades)
        if mark.node in unsupported:
            mark = replace(mark, color=MUTED[0], is_unsupported=True)
        elif warning and mark.color not in MUTED:
            mark = replace(mark, color=MUTED[0])
        marks.append(mark)
    subtitle = " · ".join(filter(None, [_size_text(model), subtitle]))
    return TreeChart(
        words=Words(_title(model), subtitle, " ".join(_notes(model, marks)), warning),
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


def _title(model: Model) -> str:
    if captions.no_signal(model):
        return f"No clear signal was found for {model.outcome.predicted_name}"
    effects = "penalised effects" if model.selection_only else "effects"
    return f"{model.noun.capitalize()}s and their {effects} on {model.outcome.subject}"


def _size_text(model: Model) -> str:
    """Give the numbers of features and of groups, for the start of a subtitle."""
    features = counted(model.tree.n_leaves, "feature")
    if model.is_nested:
        return f"{model.name.capitalize()} of {features}, with {captions.size(model)}"
    return f"{features} in {captions.size(model)}"


def _direction(model: Model, group: Group) -> str:
    """Say which way one group goes. With several classes, name the class whose odds it raises most."""
    if not group.importance:
        return ""
    if model.outcome.classes:
        level = model.outcome.classes[int(np.argmax(group.class_slopes))]
        return f"more in {captions.level_name(model.outcome, level)}"
    return captions.directions(model.outcome)[group.slope > 0]


def _mark(model: Model, entry: Entry, class_shades: list[float]) -> Mark:
    group = entry.group
    effect = group.slope * model.step(group)
    return Mark(
        node=group.node,
        rank=entry.rank,
        name=entry.name,
        color=group.color,
        effect=min(max(effect, -_WIDEST_LOG_RATIO), _WIDEST_LOG_RATIO) if model.outcome.ratio else effect,
        effect_text=captions.effect_with_class(model, group, abbreviate=True),
        bar=contribution(group),
        direction=_direction(model, group),
        class_effects=tuple(
            Swatch(blend("#FFFFFF", HIGHER if slope > 0 else LOWER, shade), captions.effect_text(model, group, slope))
            for slope, shade in zip(group.class_slopes, class_shades, strict=True)
        ),
        twins=captions.twins_text(model, group, 1),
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
        yield (
            "These effects are penalised and from the selection part of the data. The tested ones are in inference.tsv."
        )
    yield f"A {model.noun}'s contribution is how far it moves the prediction between samples (a standard deviation)."
    if model.groups and (share := named_share(model)) is not None:
        yield f"The named clades carry {share:.0%} of the fit."
    if any(mark.is_starred for mark in marks):
        yield "* Significant after selection."
