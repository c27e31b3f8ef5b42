"""The report's tables of groups: the model's own, and the clades that lead a community's background."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

from treeagg_cli.display import captions
from treeagg_cli.display.leading import Entry, background_entries, named_share, own_entries
from treeagg_cli.display.page import MOST_ROWS, Cell, Section, headed_table
from treeagg_cli.fit.outputs import fit_wording as wording
from treeagg_cli.fit.result import FitResult, Support
from treeagg_cli.fit.shares import carriers, enriched_in
from treeagg_cli.model import Group, Model
from treeagg_cli.palette import MUTED
from treeagg_cli.text.printing import number, percent, shortened

_Columns: TypeAlias = dict[str, Mapping[str, object]]
"""Further columns by heading, each with its cells by group id."""


def group_sections(result: FitResult) -> Iterator[Section]:
    if result.model.groups:
        yield _own_section(result)
    if not result.lacks_signal and (leaders := background_entries(result.model)):
        yield _background_section(result, leaders)


def _own_section(result: FitResult) -> Section:
    model, entries = result.model, own_entries(result.model, MOST_ROWS)
    columns, meanings = _sample_columns(result, entries)
    notes = [*_meanings(model), *meanings]
    if result.support is not None:
        columns["Lead's q"] = {group.id: _support_cell(result.support.get(group.node)) for group in model.groups}
        notes.append(wording.support_meaning(result))
    if result.stability is not None:
        for heading, shares in result.stability.columns(model).items():
            if not (model.is_nested and heading == "fused_frequency"):
                by_id = {group.id: share for group, share in zip(model.groups, shares, strict=True)}
                columns[heading.replace("_", " ").capitalize()] = by_id
        notes.append(wording.stability_meaning(result))
    if len(entries) < len(model.groups):
        notes.append(f"The table has the {len(entries):,} most important of {len(model.groups):,}; groups.tsv has all.")
    rows = []
    for entry in entries:
        # As in the figures, what is not a finding is grey.
        is_grey = result.lacks_signal or entry.group.node in result.unsupported
        shown = replace(entry, group=replace(entry.group, color=MUTED[0])) if is_grey else entry
        rows.append(_row(model, shown, columns))
    title = "Named clades" if model.is_nested else "Groups"
    if result.lacks_signal:
        title += " (not findings)"
    return Section(title, [" ".join(notes), headed_table(rows, "groups")])


def _background_section(result: FitResult, leaders: Sequence[Entry]) -> Section:
    model = result.model
    text = (
        "Besides the named clades, a community gives every clade a small effect. Together those carry"
        f" {1 - (named_share(model) or 0):.0%} of the fit. These lead them, leaving out twins; none is a marker on"
        f" its own. background.tsv has all. {captions.effect_meaning(model)}"
    )
    columns, meanings = _sample_columns(result, leaders)
    rows = [_row(model, entry, columns) for entry in leaders]
    return Section("The background", [" ".join([text, *meanings]), headed_table(rows, "background")])


def _support_cell(support: Support | None) -> Cell:
    return Cell("no lead", 1.0) if support is None else Cell(f"{support.q_value:.2g}", support.q_value)


def _sample_columns(result: FitResult, entries: Sequence[Entry]) -> tuple[_Columns, list[str]]:
    """The columns that need the samples as well as the model, and a sentence on the meaning of each."""
    model, dataset, groups = result.model, result.dataset, [entry.group for entry in entries]
    columns: _Columns = {}
    meanings = []
    if model.outcome.classes:
        richest = enriched_in(dataset, model, groups)
        columns["Most in"] = {group.id: level for group, level in zip(groups, richest, strict=True)}
        meanings.append(f"Most in names the class whose samples have most of the {model.noun}.")
    typical: dict[str, object] = {}
    for group, carrier in zip(groups, carriers(dataset, model, groups), strict=True):
        if not math.isnan(carrier.effect):
            level = f" for {group.leading_class}" if group.leading_class else ""
            typical[group.id] = Cell(captions.plain_number(model, carrier.effect) + level, carrier.effect)
    if typical:
        columns["Carrier"] = typical
        meanings.append(wording.carrier_meaning(model))
    return columns, meanings


def _meanings(model: Model) -> Iterator[str]:
    yield captions.effect_meaning(model)
    if model.transform.is_compositional:
        yield f"They are effects of shares, not of absolute amounts: if one {model.noun} grows, the others lose share."
    if model.is_nested:
        yield (
            "A clade inside another acts through both. Twins are clades that these data cannot tell from it, so the"
            " effect may belong to any of them."
        )
    elif model.transform.total is not None and not model.outcome.classes:
        yield f"Effect is the coefficient less the abundance-weighted mean, on {model.transform.description}."
    yield "Under a name are its leading members, with their shares of it."
    yield f"Importance is how far a {model.noun} moves {model.outcome.target} between samples (a standard deviation)."


def _row(model: Model, entry: Entry, more: _Columns) -> list[tuple[str, object]]:
    """Each cell with its heading."""
    group = entry.group
    members, twins = captions.members_text(model, group), captions.twins_text(model, group)
    notes = [shortened(text, 200) for text in (members, twins and f"Twins: {twins}") if text]
    linked = None if entry.is_background else group
    name = Cell(shortened(entry.name.short, 200), group=linked, notes=notes)
    return [
        ("Rank", entry.rank),
        (model.noun.capitalize(), name),
        ("Features", Cell(entry.features, group.n_features)),
        *_effects(model, group).items(),
        *((heading, cells.get(group.id)) for heading, cells in more.items()),
        ("Importance", group.importance),
        ("Abundance", Cell(percent(group.mean_abundance), group.mean_abundance)),
        ("Prevalence", Cell(percent(group.prevalence), group.prevalence)),
    ]


def _effects(model: Model, group: Group) -> dict[str, Cell]:
    def plain(effect: float) -> Cell:
        return Cell(captions.effect_text(model, group, effect), model.plain_effect(group, effect))

    if model.outcome.classes:
        return dict(zip(model.outcome.classes, map(plain, group.class_slopes), strict=True))
    cells = {f"{captions.effect_heading(model.outcome)} per {model.per}": plain(group.slope)}
    if not model.is_nested:
        heading = "Coefficient" if model.transform.total is None else "Effect"
        cells[heading] = Cell(number(group.slope, True), group.slope)
    return cells
