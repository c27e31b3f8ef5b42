"""`report.html` for a fit."""

from collections.abc import Iterator, Mapping
from typing import cast

import numpy as np

from treeagg_cli.display.charts import Chart, TreeChart
from treeagg_cli.display.explorer import SCRIPTS, explorer_section
from treeagg_cli.display.page import Cell, Section, closing_sections, page, panels, saved_figure, sortable_table
from treeagg_cli.export.summary import RunRecord
from treeagg_cli.fit.outputs import fit_wording as wording
from treeagg_cli.fit.outputs.fit_methods import methods
from treeagg_cli.fit.outputs.group_sections import group_sections
from treeagg_cli.fit.result import FitResult
from treeagg_cli.text.printing import number

_NOT_FINDINGS = (
    "A fit picks out some clades even from pure noise. What follows is a record of this fit, and does not show that"
    " any clade goes with the outcome. A weak signal can also be missed, above all in a small study."
)


def fit_report(result: FitResult, record: RunRecord, charts: Mapping[str, Chart], images: Mapping[str, bytes]) -> str:
    """The report's HTML. `charts` and `images` come from `fit_charts` and `image_files`."""
    model = result.model
    explorer = explorer_section(cast(TreeChart, charts["tree"]), model)
    meaning = "A feature has the colour of the innermost named clade that holds it." if model.is_nested else ""
    caption = meaning or "The features of a group share one coefficient."
    tree = saved_figure(images, "tree", "groups.tsv", caption)
    accuracy = Section("Accuracy", list(_accuracy_parts(result, images)))
    tables = [*group_sections(result), *_covariate_sections(result)]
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
    return page(title, wording.finding(result), [*body, *closing], record.command, SCRIPTS)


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


def _covariate_sections(result: FitResult) -> list[Section]:
    model = result.model
    rows = list(zip(model.terms, *np.atleast_2d(model.point.covariate_coefficients.T).tolist(), strict=True))
    note = f"These are not penalised. Each is the change in {model.outcome.target} for one unit of its term."
    header = ["Term", *(model.outcome.classes or ["Coefficient"])]
    return [Section("Covariates", [note, sortable_table(header, rows)])] if rows else []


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
    if "accuracy.svg" in images:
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
