"""The summary of a fit on a terminal."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from treeagg_cli.confounding import confounding_wording
from treeagg_cli.display import captions
from treeagg_cli.display.leading import Entry, background_entries, named_share, own_entries
from treeagg_cli.display.terminal import Overview, Screen, TextColumn, column_table, width_of
from treeagg_cli.errors import counted
from treeagg_cli.fit.outputs import fit_wording as wording
from treeagg_cli.fit.result import FitResult
from treeagg_cli.fit.shares import Carrier, carriers, enriched_in
from treeagg_cli.model import Model
from treeagg_cli.palette import MUTED
from treeagg_cli.text.printing import column_headings, number, percent

_N_LISTED = 10
"""Unless --max-clades asks for more."""
_FEWEST_FROM_BACKGROUND = 3


def fit_overview(result: FitResult, folder: Path) -> RenderableType:
    main_file = "summary.json" if result.lacks_signal else "groups.tsv"
    return Overview(list(_facts(result)), partial(_blocks, result), folder, main_file)


def _facts(result: FitResult) -> Iterator[tuple[str, str]]:
    model, dataset, validation = result.model, result.dataset, result.validation
    features = counted(model.tree.n_leaves, "feature")
    yield "Data", f"{counted(len(dataset.samples), 'sample')}, {features} as {model.transform.description}"
    yield "Outcome", f"{model.outcome.name}, {model.outcome.describe(dataset.y)}"
    if model.adjusted_for:
        yield "Adjusted", f"for {', '.join(model.adjusted_for)}"
    if dataset.studies is not None:
        yield "Studies", f"{len(dataset.study_names):,} in {model.study}, each with its own {model.outcome.level_name}"
    yield from confounding_wording.facts(dataset.confounding)
    source = "as given"
    if validation is not None:
        rule = "" if result.settings.rule == "min" else f" ({result.settings.rule} rule)"
        source = f"by {validation.folds[0].max() + 1}-fold cross-validation{rule}"
    state = "the fit is optimal" if result.converged else "NOT CONVERGED"
    yield "Lambda", f"{number(model.point.penalty_strength)} {source}; {state} (duality gap {model.point.gap:.1e})"
    if validation is not None:
        label = model.outcome.score_label
        yield "Held out", f"{label} {wording.score(result)}"
        losses = f"{model.outcome.loss_label} {number(validation.loss)}, against {number(validation.baseline_loss)}"
        yield "Gain", f"{label} {wording.gain(validation)}; {losses}"
    if len(result.alternatives) > 1:
        scores = ", ".join(f"{wording.contender(each)} {each.score:z.2f}" for each in result.alternatives)
        yield "Compared", f"{model.outcome.score_label}: {scores}"
    chosen = " (chosen by --model auto)" if result.settings.model == "auto" else ""
    if not model.is_nested:
        size = f"{len(model.groups):,}" if len(model.groups) > 1 else "1: all features share one coefficient"
        yield "Groups", size + chosen
    elif (share := named_share(model)) is not None and model.uses_features:
        yield "Model", f"{model.name}{chosen}: {captions.size(model)}, {wording.share_of_fit(share)}"
    else:
        yield "Model", f"{model.name}{chosen}: {captions.size(model)}"


def _verdict(result: FitResult, screen: Screen) -> Group:
    is_good = result.validation is not None and result.validation.beats_baseline
    lines = [screen.line(result.verdict, "bold green" if is_good else "bold yellow")]
    if caution := result.advice or wording.depth_caveat(result):
        lines.append(screen.line(caution, "bold yellow"))
    if caution := wording.optimism(result):
        lines.append(screen.line(caution))
    return Group(*lines)


def _blocks(result: FitResult, screen: Screen) -> Iterator[RenderableType]:
    """The verdict and, if there is a signal, the tables of classes and groups with their legends."""
    yield _verdict(result, screen)
    if result.lacks_signal:
        return
    model = result.model
    if model.outcome.classes and result.validation is not None and model.uses_features:
        yield _class_table(result, screen)
    n_own = len(model.groups) if model.is_nested or len(model.groups) > 1 else 0
    n_listed = max(_N_LISTED, result.settings.max_clades or 0)
    own = own_entries(model, min(n_own, n_listed))
    n_background = max(_N_LISTED - len(own), _FEWEST_FROM_BACKGROUND)
    rest = background_entries(model)[:n_background]
    heading = f"Top {len(own)} of {n_own:,} {model.noun}s" if len(own) < n_own else f"{model.noun.capitalize()}s"
    typical = carriers(result.dataset, model, [entry.group for entry in own + rest])
    if own:
        yield _group_table(result, heading, own, typical[: len(own)], screen)
    if rest:
        yield _group_table(result, "Leading the background", rest, typical[len(own) :], screen)
    if own or rest:
        legend = [captions.effect_meaning(model)]
        if _carrier_column(model, typical):
            legend.append(wording.carrier_meaning(model))
        yield screen.line(" ".join(legend), "dim")
    if own and result.support is not None:
        yield screen.line(wording.support_meaning(result))
    if twinned := [entry for entry in own if entry.group.twins]:
        yield screen.twins(
            (entry.name, _color(result, entry), captions.twins_text(model, entry.group, 2)) for entry in twinned
        )


def _color(result: FitResult, entry: Entry) -> str:
    return MUTED[0] if entry.group.node in result.unsupported else entry.group.color


def _class_table(result: FitResult, screen: Screen) -> Table:
    """Each class's AUC against the rest, and the confusion matrix if it fits."""
    outcome = result.model.outcome
    details = result.accuracy_details
    areas = [("AUC", [f"{area:.2f}" for area in details["cv_auc_by_class"].values()])]
    confusion = [
        (f"as {screen.cut(heading, 10)}", [f"{row[level]:,}" for row in details["confusion"].values()])
        for level, heading in zip(outcome.classes, column_headings(outcome.classes), strict=True)
    ]
    columns = areas + confusion if width_of(areas + confusion) + 26 <= screen.width else areas
    return column_table("Held-out class", [Text(screen.cut(level, 26)) for level in outcome.classes], columns)


def _carrier_column(model: Model, typical: Sequence[Carrier]) -> list[TextColumn]:
    """The column of carriers' effects. There is none if no group is mostly absent, or if classes fill the line."""
    cells = ["" if math.isnan(each.effect) else captions.plain_number(model, each.effect) for each in typical]
    return [("Carrier", cells)] if any(cells) and not model.outcome.classes else []


def _group_table(
    result: FitResult, heading: str, entries: Sequence[Entry], typical: Sequence[Carrier], screen: Screen
) -> Table:
    """A table of groups. On a narrow screen it drops the abundance, and then all classes but the leading one."""
    model, groups = result.model, [entry.group for entry in entries]
    sizes = [
        ("Features", [entry.features for entry in entries]),
        ("Abundance", [percent(group.mean_abundance) for group in groups]),
    ]
    effects = [screen.cut(captions.effect_with_class(model, group), 24) for group in groups]
    effect = [(captions.effect_heading(model.outcome), effects)]
    by_class = [
        (screen.cut(level, 10), [captions.effect_text(model, group, group.class_slopes[at]) for group in groups])
        for at, level in enumerate(column_headings(model.outcome.classes))
    ] or effect
    last = [("Importance", [number(group.importance) for group in groups])]
    if result.stability is not None and not entries[0].is_background:
        shares, kept = result.stability.shares, "Named" if model.is_nested else "As group"
        last = [
            (text, [f"{shares[key][group.node]:.0%}".replace("nan%", "NA") for group in groups])
            for text, key in ((kept, "group_frequency"), ("Same sign", "sign_frequency"))
        ]
    if model.outcome.classes:
        richest = enriched_in(result.dataset, model, groups)
        short = dict(zip(model.outcome.classes, column_headings(model.outcome.classes), strict=True))
        last.insert(0, ("Most in", [screen.cut(short[level], 10) for level in richest]))
    last = _carrier_column(model, typical) + last
    if result.support is not None and not entries[0].is_background:
        leads = [result.support.get(group.node) for group in groups]
        last.append(("Lead's q", [f"{lead.q_value:.2g}" if lead else "no lead" for lead in leads]))
    wanted = min(max(len(entry.name.title) for entry in entries) + 2, 32)
    for columns in (sizes + by_class + last, sizes[:1] + by_class + last, sizes[:1] + effect + last):
        if screen.width - width_of(columns) >= wanted:
            break
    room = screen.width - width_of(columns)
    return column_table(heading, [screen.label(entry.name, _color(result, entry), room) for entry in entries], columns)
