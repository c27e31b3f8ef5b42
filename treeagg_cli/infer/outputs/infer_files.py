"""The result folder of an inference: the tests, beside the model that selected the groups."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from treeagg_cli.display.charts import Chart, Words
from treeagg_cli.export.chart_file import figure_files
from treeagg_cli.export.files import Files
from treeagg_cli.export.folder import write_result
from treeagg_cli.export.group_table import aggregated_lines
from treeagg_cli.export.summary import RunRecord, data_summary, with_summary
from treeagg_cli.export.tsv import Columns, column_lines, field_columns, interval_columns
from treeagg_cli.fit.outputs.fit_charts import cv_chart
from treeagg_cli.fit.outputs.fit_files import fit_file_names, fit_summary, model_files
from treeagg_cli.infer.contrasts import Finding
from treeagg_cli.infer.inference import GroupTest, Inference
from treeagg_cli.infer.outputs import infer_wording as wording
from treeagg_cli.infer.outputs.infer_charts import forest_chart, tested_tree_files, tree_of_tests
from treeagg_cli.infer.outputs.infer_report import inference_report
from treeagg_cli.infer.outputs.shown_effects import ShownEffect
from treeagg_cli.tree.naming import distinct_names

_PREDICTIONS = "predictions.tsv"
"""A fit's file that is left out, because its `observed` column would hold the altered outcomes."""
_STATISTICS = ("std_error", "ci_low", "ci_high", "p_value", "q_value", "status")


def inference_file_names(plots: bool, contrast: bool, model: str) -> tuple[str, ...]:
    own = ["inference.tsv", "covariate_inference.tsv", "division.tsv"]
    if contrast:
        own.append("contrasts.tsv")
    if plots:
        own += ["forest.svg", "forest.png"]
    return (*own, *(name for name in fit_file_names(plots, model=model) if name != _PREDICTIONS))


def write_inference(folder: Path, inference: Inference, record: RunRecord, plots: bool) -> dict[str, Any]:
    """Write the result folder, and return its summary."""
    summary = inference_summary(inference, record)
    write_result(folder, "fit", with_summary(_files(inference, record, plots), summary, record))
    return summary


def inference_summary(inference: Inference, record: RunRecord) -> dict[str, Any]:
    """A fit's summary, whose lambda, groups and losses are the selection's, and then the tests."""
    dataset = inference.dataset
    return {
        **fit_summary(inference.selection, record),
        **data_summary(dataset.counts, dataset.provenance),
        "outcome": dataset.outcome.name,
        "selection_outcome": inference.selection.model.outcome.name,
        "verdict": wording.verdict(inference),
        **asdict(inference.plan),
        "sigma_is_estimated": inference.sigma_is_estimated,
        "n_selection_samples": len(inference.selection.dataset.samples),
        "n_test_samples": len(inference.comparisons.loss.y),
        "robust_errors": inference.comparisons.guarded,
        "n_tested": inference.n_tested,
        "significant": [_summary_row(inference, test) for test in inference.significant],
    }


def _summary_row(inference: Inference, test: GroupTest) -> dict[str, Any]:
    shown = ShownEffect.of_test(inference, test)
    return {
        "group": test.group.id,
        "name": test.group.name,
        "plain_name": str(wording.name_of(inference, test)),
        "shown": shown.plain[0],
        "shown_interval": shown.plain[1:],
        "shown_per": shown.move_text(in_full=True),
        "q_value": test.effect.q_value,
    }


def _files(inference: Inference, record: RunRecord, plots: bool) -> Files:
    dataset = inference.dataset
    yield "inference.tsv", column_lines(_group_columns(inference))
    yield "covariate_inference.tsv", column_lines(_covariate_columns(inference))
    yield "division.tsv", column_lines(_division_columns(inference))
    if inference.plan.contrast is not None:
        yield "contrasts.tsv", column_lines(_contrast_columns(inference))
    yield from model_files(inference.selection)
    yield "aggregated.tsv", aggregated_lines(inference.selection.model, dataset.samples, dataset.counts)
    yield from tested_tree_files(inference).items()
    yield from figure_files(_charts(inference), plots, partial(inference_report, inference, record))


def _charts(inference: Inference) -> dict[str, Chart]:
    """No figure shows the selection's effects, which are shrunk by the penalty and fitted to an altered outcome."""
    model = inference.selection.model
    about_selection = Words("", f"The selection step, on {model.outcome.name}. This is not the accuracy of a fit.")
    charts: dict[str, Chart] = {"tree": tree_of_tests(inference), "cv": cv_chart(model, about_selection)}
    if inference.groups:
        charts["forest"] = forest_chart(inference)
    return charts


def _plain_columns(inference: Inference, findings: Sequence[Finding]) -> Columns:
    """The columns of effects as ratios or changes, for one unit."""
    rows = [ShownEffect(inference, finding).plain for finding in findings]
    return interval_columns(inference.dataset.outcome.plain_heading, rows)


def _effect_columns(inference: Inference, shown: Sequence[ShownEffect]) -> Columns:
    findings = [each.finding for each in shown]
    return {
        "effect": [finding.estimate for finding in findings],
        **field_columns(findings, *_STATISTICS),
        **_plain_columns(inference, findings),
        "per": [each.unit for each in shown],
        **field_columns(findings, "df", "support"),
    }


def _shown_columns(shown: Sequence[ShownEffect]) -> Columns:
    """The columns that hold the numbers of the terminal, the figures and the report."""
    moves = [each.move_text(in_full=True) for each in shown]
    return {**interval_columns("shown", [each.plain for each in shown]), "shown_per": moves}


def _relatives_columns(inference: Inference) -> Columns:
    labels = inference.selection.model.labels
    return {
        kind: ["; ".join(distinct_names(labels, getattr(test.group, kind))) or None for test in inference.groups]
        for kind in ("twins", "inside", "holds")
    }


def _group_columns(inference: Inference) -> Columns:
    tests, shown = inference.groups, [ShownEffect.of_test(inference, test) for test in inference.groups]
    return {
        "group": [test.group.id for test in tests],
        **field_columns([test.group for test in tests], "name", "lineage", "n_features"),
        "coefficient": [test.coefficient.estimate for test in tests],
        **_effect_columns(inference, shown),
        "coefficient_std_error": [test.coefficient.std_error for test in tests],
        **field_columns(tests, "mean_abundance", "prevalence"),
        "meaning": [wording.meaning(inference, test) for test in tests],
        **_shown_columns(shown),
        **(_relatives_columns(inference) if inference.selection.model.is_nested else {}),
        "plain_name": [str(wording.name_of(inference, test)) for test in tests],
    }


def _contrast_columns(inference: Inference) -> Columns:
    contrasts = inference.contrasts
    tests, shown = [each.test for each in contrasts], [ShownEffect.of_contrast(inference, each) for each in contrasts]
    return {
        "group": [test.group.id for test in tests],
        "name": [test.group.name for test in tests],
        "against": [each.against.group.id for each in contrasts],
        "against_name": [each.against.group.name for each in contrasts],
        **_effect_columns(inference, shown),
        **_shown_columns(shown),
        "plain_name": [str(wording.name_of(inference, test)) for test in tests],
        "against_plain_name": [str(wording.name_of(inference, each.against)) for each in contrasts],
    }


def _covariate_columns(inference: Inference) -> Columns:
    findings = list(inference.covariates.values())
    return {
        "term": list(inference.covariates),
        "coefficient": [finding.estimate for finding in findings],
        **field_columns(findings, *_STATISTICS),
        **(_plain_columns(inference, findings) if inference.dataset.outcome.ratio else {}),
        **field_columns(findings, "df", "support"),
    }


def _division_columns(inference: Inference) -> Columns:
    """With `aggregated.tsv`, enough to repeat the tests in other software."""
    dataset, division = inference.dataset, inference.division
    observed, n = dataset.outcome.observed(dataset.y), len(dataset.samples)
    optional = {"score": inference.score, "subject": dataset.subjects, "study": dataset.studies}
    return {
        "sample": dataset.samples,
        "observed": dataset.y.reshape(n, -1)[:, 0],
        "selection_outcome": division.to_select.reshape(n, -1)[:, 0],
        "test_outcome": division.to_test.reshape(n, -1)[:, 0],
        "offset": division.offset,
        **{heading: values for heading, values in observed.items() if heading != "observed"},
        **{heading: values for heading, values in optional.items() if values is not None},
    }
