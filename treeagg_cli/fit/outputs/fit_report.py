"""`report.html` for a fit."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from treeagg_cli.display import captions
from treeagg_cli.display.charts import Chart, TreeChart
from treeagg_cli.display.explorer import explorer_section
from treeagg_cli.display.leading import Entry, background_entries, named_share, own_entries
from treeagg_cli.display.page import (
    MOST_ROWS,
    Cell,
    Section,
    closing_sections,
    headed_table,
    page,
    panels,
    saved_figure,
    sortable_table,
)
from treeagg_cli.export.summary import RunRecord
from treeagg_cli.fit.outputs import fit_wording as wording
from treeagg_cli.fit.outputs.fit_methods import methods
from treeagg_cli.fit.result import FitResult
from treeagg_cli.fit.shares import carriers, enriched_in
from treeagg_cli.model import Group, Model
from treeagg_cli.palette import MUTED
from treeagg_cli.text.printing import number, percent, shortened

_NOT_FINDINGS = (
    "A fit picks out some clades even from pure noise. What follows is a record of this fit, and does not show that"
    " any clade goes with the outcome. A weak signal can also be missed, above all in a small study."
)


def fit_report(result: FitResult, record: RunRecord, charts: Mapping[str, Chart], images: Mapping[str, bytes]) -> str:
    """The report's HTML. `charts` and `images` come from `fit_charts` and `figure_files`."""
    model = result.model
    explorer = explorer_section(cast(TreeChart, charts["tree"]), model)
    caption = "The features of a group share one coefficient."
    if model.is_nested:
        caption = "A feature has the colour of the innermost named clade that holds it."
    tree = saved_figure(images, "tree", "groups.tsv", caption)
    accuracy = Section("Accuracy", list(_accuracy_parts(result, images)))
    tables = list(_table_sections(result))
    name = model.outcome.predicted_name
    if result.lacks_signal:
        # Plots of the clades that noise picked would look like evidence, so the page leaves them out.
        title = f"No clear evidence that the microbiome predicts {name}"
        body = [accuracy, Section("The tree (not findings)", [_NOT_FINDINGS, tree]), explorer, *tables]
    else:
        title = f"{name} and the microbiome" if name == model.outcome.name else f"The microbiome and {name}"
        evidence = _evidence_sections(result, images)
        body = [Section("The tree", [tree]), *evidence, explorer, *tables, accuracy]
    closing = closing_sections(result.dataset.confounding, result.dataset.provenance, methods(result))
    return page(title, wording.finding(result), [*body, *closing], record.command)


def _evidence_sections(result: FitResult, images: Mapping[str, bytes]) -> Iterator[Section]:
    model = result.model
    if "abundance.svg" in images:
        caution = (
            f"These are the plain data, one {model.noun} at a time and without adjustment, so a {model.noun} can differ"
            " here from its effect in the model. The same samples chose them, which makes the differences look larger"
            " than new samples would show."
        )
        abundance = saved_figure(images, "abundance", "abundance.tsv")
        yield Section("The data behind it", [caution, abundance, saved_figure(images, "heatmap", "abundance.tsv")])
    if "study_effects.svg" in images:
        text = (
            f"Each leading {model.noun} on its own, within each level of {model.study}, adjusted for any covariates."
            " A finding that holds across studies lies on one side of the line in all of them. The model's effects"
            f" are penalised and allow for the other {model.noun}s, so they tend to be smaller. These intervals"
            f" are not tests: the same samples chose the {model.noun}s."
        )
        yield Section("Within each study", [text, saved_figure(images, "study_effects", "study_effects.tsv")])


def _accuracy_parts(result: FitResult, images: Mapping[str, bytes]) -> Iterator[str]:
    model, validation, outcome = result.model, result.validation, result.model.outcome
    if validation is None:
        yield f"{result.verdict} Leave out --lambda to cross-validate, or run treeagg evaluate."
        return
    yield (
        f"The held-out {outcome.score_label} is {wording.score(result)}: a gain of {wording.gain(validation)}. The"
        f" {outcome.loss_name}, which the verdict tests, is {number(validation.loss)} against"
        f" {number(validation.baseline_loss)}. The same folds chose λ, which flatters these figures, most of all in"
        " small studies and with weak signals. treeagg evaluate scores samples that took no part in any choice."
    )
    yield saved_figure(images, "accuracy", "accuracy.tsv")
    if len(result.alternatives) > 1:
        yield f"These were scored on the same folds, each at its own λ. {result.advice or ''}".strip()
        rows = []
        for each in result.alternatives:
            is_fitted = (each.model, each.transform) == (model.name, model.transform.name)
            label = f"{each.model} (this fit)" if is_fitted else each.model
            rows.append([label, each.transform, each.cv_loss, Cell(f"{each.score:z.2f}", each.score), each.n_groups])
        without = Cell(f"{validation.baseline_score:z.2f}", validation.baseline_score)
        rows.append(["without features", "", validation.baseline_loss, without, 0])
        header = ["Model", "Transform", f"Held-out {outcome.loss_label}", outcome.score_label, "Groups or named clades"]
        yield sortable_table(header, rows)
    figures = [saved_figure(images, "cv", "path.tsv")]
    if "path.svg" in images and not result.lacks_signal:
        figures.append(saved_figure(images, "path", "path_effects.tsv"))
    yield panels(figures)


def _table_sections(result: FitResult) -> Iterator[Section]:
    """Yield the tables of the model's own groups, of the leaders of a community's background, and of the covariates."""
    model = result.model
    if model.groups:
        yield _own_section(result)
    if not result.lacks_signal and (leaders := background_entries(model)):
        text = (
            "Besides the named clades, a community gives every clade a small effect. Together those carry"
            f" {1 - (named_share(model) or 0):.0%} of the fit. These lead them, leaving out twins; none is a marker on"
            f" its own. background.tsv has all. {captions.effect_meaning(model)}"
        )
        columns, meanings = _sample_columns(result, [entry.group for entry in leaders])
        table = _group_table(result, leaders, columns, "background")
        yield Section("The background", [" ".join([text, *meanings]), table])
    if model.terms:
        rows = zip(model.terms, *np.atleast_2d(model.point.covariate_coefficients.T).tolist(), strict=True)
        note = f"These are not penalised. Each is the change in {model.outcome.target} for one unit of its term."
        yield Section("Covariates", [note, sortable_table(["Term", *(model.outcome.classes or ["Coefficient"])], rows)])


def _own_section(result: FitResult) -> Section:
    model, entries = result.model, own_entries(result.model, MOST_ROWS)
    columns, meanings = _sample_columns(result, model.groups[:MOST_ROWS])
    notes = [*_meanings(model), *meanings]
    if result.support is not None:
        leads = [result.support.get(group.node) for group in model.groups]
        columns["Lead's q"] = [
            Cell(f"{lead.q_value:.2g}", lead.q_value) if lead else Cell("no lead", 1.0) for lead in leads
        ]
        notes.append(wording.support_meaning(result))
    if result.stability is not None:
        for heading, shares in result.stability.columns(model).items():
            if not (model.is_nested and heading == "fused_frequency"):
                columns[heading.replace("_", " ").capitalize()] = shares
        notes.append(wording.stability_meaning(result))
    if len(entries) < len(model.groups):
        notes.append(f"The table has the {len(entries):,} most important of {len(model.groups):,}; groups.tsv has all.")
    title = "Named clades" if model.is_nested else "Groups"
    if result.lacks_signal:
        title += " (not findings)"
    return Section(title, [" ".join(notes), _group_table(result, entries, columns, "groups")])


def _sample_columns(result: FitResult, groups: Sequence[Group]) -> tuple[dict[str, Sequence[object]], list[str]]:
    """The columns that need the samples as well as the model, and a sentence on the meaning of each."""
    model, dataset = result.model, result.dataset
    columns: dict[str, Sequence[object]] = {}
    meanings = []
    if model.outcome.classes:
        columns["Most in"] = enriched_in(dataset, model, groups)
        meanings.append(f"Most in names the class whose samples have most of the {model.noun}.")
    typical = []
    for group, carrier in zip(groups, carriers(dataset, model, groups), strict=True):
        level = f" for {group.leading_class}" if group.leading_class else ""
        text = captions.plain_number(model, carrier.effect) + level
        typical.append(None if np.isnan(carrier.effect) else Cell(text, carrier.effect))
    if any(typical):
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


def _group_table(result: FitResult, entries: Sequence[Entry], more: Mapping[str, Sequence[object]], anchor: str) -> str:
    """Make a row for each entry. `more` holds further columns, whose cells are in the order of the entries."""
    model, unsupported, rows = result.model, result.unsupported, []
    for place, entry in enumerate(entries):
        group = entry.group
        if result.lacks_signal or group.node in unsupported:
            # As in the figures, what is not a finding is grey.
            group = replace(group, color=MUTED[0])
        members, twins = captions.members_text(model, group), captions.twins_text(model, group)
        notes = [shortened(text, 200) for text in (members, twins and f"Twins: {twins}") if text]
        name = Cell(shortened(entry.name.short, 200), group=None if entry.is_background else group, notes=notes)
        row = [
            ("Rank", entry.rank),
            (model.noun.capitalize(), name),
            ("Features", Cell(entry.features, group.n_features)),
            *_effects(model, group).items(),
            *((heading, cells[place]) for heading, cells in more.items()),
            ("Importance", group.importance),
            ("Abundance", Cell(percent(group.mean_abundance), group.mean_abundance)),
            ("Prevalence", Cell(percent(group.prevalence), group.prevalence)),
        ]
        rows.append(row)
    return headed_table(rows, anchor)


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
