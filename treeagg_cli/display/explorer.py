"""The report's interactive tree: its markup, and the data that the scripts in `assets` draw."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from treeagg_cli.display import captions
from treeagg_cli.display.charts import TreeChart
from treeagg_cli.display.leading import contribution
from treeagg_cli.display.page import Section, render
from treeagg_cli.display.tree_figure.positions import node_depths
from treeagg_cli.model import Model
from treeagg_cli.palette import DISTINCT, MUTED
from treeagg_cli.text.printing import number, percent, printable, shortened
from treeagg_cli.tree.plain_names import Name, plain_text

_SCRIPTS = ("tree_data.js", "tree_view.js", "explorer.js")
_MOST_STOPS, _MOST_GROUPS_IN_ALL = 100, 120_000
"""The slider skips lambdas to stay within these, which keeps the page small."""
_LONGEST_TEXT = 300


class _Clade(NamedTuple):
    node: int
    effect: str
    bar: float
    color: str


def explorer_section(chart: TreeChart, model: Model | None = None) -> Section:
    """Make the report's interactive tree. Given the model, it has a slider along the path."""
    return Section("Explore", [render("explorer.html", data=_explorer_data(chart, model), chart=chart)], _SCRIPTS)


def _explorer_data(chart: TreeChart, model: Model | None) -> dict[str, Any]:
    """Gather what the scripts draw. Numbers are formatted here, so that they read as they do everywhere else."""
    tree, labels, own = chart.namer.tree, chart.namer.labels, [mark for mark in chart.marks if not mark.is_background]
    shown = [
        _Clade(mark.node, mark.effect_text + (" †" if mark.is_unsupported else ""), mark.bar, mark.color)
        for mark in own
    ]
    stops, captions_of_stops, chosen = [shown], [("", "")], 0
    if model is not None:
        places = _slider_stops(model)
        stops = [shown if at == model.chosen else _clades(model.at(at)) for at in places]
        captions_of_stops = [(number(model.path[at].penalty_strength), number(model.path[at].cv_loss)) for at in places]
        chosen = places.index(model.chosen)
    lineages = {lineage: place for place, lineage in enumerate(dict.fromkeys(labels.lineages))}
    palette = list(dict.fromkeys(clade.color for stop in stops for clade in stop))
    names = _names(chart, {clade.node for stop in stops for clade in stop})
    return {
        "parent": tree.parent.tolist(),
        "depth": node_depths(chart.namer).round(4).tolist(),
        "id": labels.ids,
        "name": [_text(name.title) for name in names],
        "rank": [_text(name.rank) for name in names],
        "noun": chart.noun,
        "unit": _text(f"{chart.effect_heading} {chart.effect_unit}".strip()),
        "heading": _text(chart.effect_heading),
        "barHeading": _text(chart.bar_heading),
        "twins": {mark.node: _text(mark.twins) for mark in own if mark.twins},
        "remarks": {mark.node: _text(", ".join([mark.direction, *map(" ".join, mark.cells.items())])) for mark in own},
        "lineage": [lineages[lineage] for lineage in labels.lineages],
        "lineages": [_text(lineage) for lineage in lineages],
        "paths": [_text(" > ".join(map(plain_text, lineage.split(";")))) for lineage in lineages],
        "abundance": [percent(share) for share in tree.clade_sums(chart.namer.abundance).tolist()],
        "features": [_text(feature) for feature in tree.leaf_names],
        "abundanceRank": np.argsort(np.argsort(-chart.namer.abundance, kind="stable")).tolist(),
        "palette": palette,
        "leading": len(DISTINCT),
        "chosen": chosen,
        "stops": [
            {"lambda": strength, "loss": None if loss == "NA" else loss, **_stop(clades, palette)}
            for clades, (strength, loss) in zip(stops, captions_of_stops, strict=True)
        ],
    }


def _names(chart: TreeChart, on_slider: set[int]) -> list[Name]:
    """Name every node. Naming an unlabelled clade is slow, so one that the slider never marks gets only its size."""
    namer, marked = chart.namer, {mark.node: mark.name for mark in chart.marks}
    return [
        marked.get(node) or namer.name(node)
        if node in on_slider or namer.has_own_name(node)
        else Name(f"a clade of {size:,} features")
        for node, size in enumerate(namer.tree.sizes.tolist())
    ]


def _slider_stops(model: Model) -> list[int]:
    """Choose evenly spaced points of the path, including both ends and the chosen one."""
    for count in range(min(len(model.path), _MOST_STOPS), 0, -1):
        stops = sorted({model.chosen, *np.linspace(0, len(model.path) - 1, count).round().astype(int).tolist()})
        if sum(len(model.path[index].nodes) for index in stops) <= _MOST_GROUPS_IN_ALL:
            break
    return stops


def _clades(model: Model) -> list[_Clade]:
    """List the groups at one lambda, the most important first. Without a signal they are all grey."""
    is_grey = bool(captions.no_signal(model))
    return [
        _Clade(
            group.node,
            captions.effect_with_class(model, group),
            contribution(group),
            MUTED[0] if is_grey else group.color,
        )
        for group in model.groups
    ]


def _stop(clades: Sequence[_Clade], palette: list[str]) -> dict[str, Any]:
    longest = max((abs(clade.bar) for clade in clades), default=0.0) or 1.0
    return {
        "nodes": [clade.node for clade in clades],
        "effects": [_text(clade.effect) for clade in clades],
        "bars": [round(100 * clade.bar / longest) for clade in clades],
        "colors": [palette.index(clade.color) for clade in clades],
    }


def _text(text: str) -> str:
    return printable(shortened(text, _LONGEST_TEXT))
