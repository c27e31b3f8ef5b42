"""The result folder of an inference: the tests, beside the model that selected the groups."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from treeagg_cli.display.charts import Chart, Words
from treeagg_cli.export.chart_file import CHART_FILE, charts_text, image_files
from treeagg_cli.export.files import Content
from treeagg_cli.export.folder import staged
from treeagg_cli.export.group_table import aggregated_lines
from treeagg_cli.export.jsonable import to_json
from treeagg_cli.export.summary import RunRecord, data_summary
from treeagg_cli.export.tsv import column_lines
from treeagg_cli.fit.outputs.curves import cv_chart
from treeagg_cli.fit.outputs.fit_files import data_files, fit_file_names, fit_summary
from treeagg_cli.infer.contrasts import Finding
from treeagg_cli.infer.inference import GroupTest, Inference
from treeagg_cli.infer.outputs import infer_wording as wording
from treeagg_cli.infer.outputs import shown_effects as shown
from treeagg_cli.infer.outputs.infer_charts import forest_chart, tested_tree_files, tree_of_tests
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
    with staged(folder, "fit") as stage:
        with record.timing("write"):
            stage.write_all(_tables(inference))
            stage.write_all(_figure_files(inference, record, plots))
        stage.write("summary.json", to_json(summary, indent=2))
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
    steps = shown.realistic_steps(test)
    value, low, high = shown.plain_effect(inference, test.effect, steps)
    return {
        "group": test.group.id,
        "name": test.group.name,
        "plain_name": str(wording.name_of(inference, test)),
        "shown": value,
        "shown_interval": [low, high],
        "shown_per": shown.move_text(test, steps, in_full=True),
        "q_value": test.effect.q_value,
    }


def _tables(inference: Inference) -> Iterator[tuple[str, Content]]:
    yield "inference.tsv", _group_lines(inference)
    yield "covariate_inference.tsv", _covariate_lines(inference)
    yield "division.tsv", _division_lines(inference)
    if inference.plan.contrast is not None:
        yield "contrasts.tsv", _contrast_lines(inference)
    files = dict(data_files(inference.selection))
    del files[_PREDICTIONS]
    dataset = inference.dataset
    files["aggregated.tsv"] = aggregated_lines(inference.selection.model, dataset.samples, dataset.counts)
    files.update(tested_tree_files(inference))
    yield from files.items()


def _figure_files(inference: Inference, record: RunRecord, plots: bool) -> Iterator[tuple[str, Content]]:
    """No figure shows the selection's effects, which are shrunk by the penalty and fitted to an altered outcome."""
    model = inference.selection.model
    about_selection = Words("", f"The selection step, on {model.outcome.name}. This is not the accuracy of a fit.")
    charts: dict[str, Chart] = {"tree": tree_of_tests(inference), "cv": cv_chart(model, about_selection)}
    if inference.groups:
        charts["forest"] = forest_chart(inference)
    yield CHART_FILE, charts_text(charts)
    if plots:
        # The page's templates are slow to import, which --no-plots should save.
        from treeagg_cli.infer.outputs.infer_report import inference_report

        images = image_files(charts)
        yield from images.items()
        yield "report.html", inference_report(inference, record, images)


def _fields(items: Sequence[object], *names: str) -> dict[str, Iterable[object]]:
    return {name: [getattr(item, name) for item in items] for name in names}


def _plain_columns(
    inference: Inference, findings: Sequence[Finding], steps: Sequence[float] = (), stem: str = ""
) -> dict[str, Iterable[object]]:
    """The columns of effects as ratios or changes. They are for one unit, unless `steps` says for how many."""
    rows = [shown.plain_effect(inference, *each) for each in zip(findings, steps or [1.0] * len(findings), strict=True)]
    stem = stem or inference.dataset.outcome.plain_heading
    return {stem + suffix: [row[place] for row in rows] for place, suffix in enumerate(("", "_low", "_high"))}


def _effect_columns(
    inference: Inference, findings: Sequence[Finding], tests: Sequence[GroupTest]
) -> dict[str, Iterable[object]]:
    return {
        "effect": [finding.estimate for finding in findings],
        **_fields(findings, *_STATISTICS),
        **_plain_columns(inference, findings),
        "per": [test.unit for test in tests],
        **_fields(findings, "df", "support"),
    }


def _shown_columns(
    inference: Inference, findings: Sequence[Finding], tests: Sequence[GroupTest], steps: Sequence[float]
) -> dict[str, Iterable[object]]:
    """The columns that hold the numbers of the terminal, the figures and the report."""
    moves = [shown.move_text(*each, in_full=True) for each in zip(tests, steps, strict=True)]
    return {**_plain_columns(inference, findings, steps, "shown"), "shown_per": moves}


def _relatives_columns(inference: Inference) -> dict[str, Iterable[object]]:
    labels = inference.selection.model.labels
    return {
        kind: ["; ".join(distinct_names(labels, getattr(test.group, kind))) or None for test in inference.groups]
        for kind in ("twins", "inside", "holds")
    }


def _group_lines(inference: Inference) -> Iterator[str]:
    tests, effects = inference.groups, [test.effect for test in inference.groups]
    return column_lines(
        {
            "group": [test.group.id for test in tests],
            **_fields([test.group for test in tests], "name", "lineage", "n_features"),
            "coefficient": [test.coefficient.estimate for test in tests],
            **_effect_columns(inference, effects, tests),
            "coefficient_std_error": [test.coefficient.std_error for test in tests],
            **_fields(tests, "mean_abundance", "prevalence"),
            "meaning": [wording.meaning(inference, test) for test in tests],
            **_shown_columns(inference, effects, tests, [*map(shown.realistic_steps, tests)]),
            **(_relatives_columns(inference) if inference.selection.model.is_nested else {}),
            "plain_name": [str(wording.name_of(inference, test)) for test in tests],
        }
    )


def _contrast_lines(inference: Inference) -> Iterator[str]:
    contrasts = inference.contrasts
    tests, effects = [each.test for each in contrasts], [each.effect for each in contrasts]
    return column_lines(
        {
            "group": [test.group.id for test in tests],
            "name": [test.group.name for test in tests],
            "against": [each.against.group.id for each in contrasts],
            "against_name": [each.against.group.name for each in contrasts],
            **_effect_columns(inference, effects, tests),
            **_shown_columns(inference, effects, tests, [*map(shown.contrast_steps, contrasts)]),
            "plain_name": [str(wording.name_of(inference, test)) for test in tests],
            "against_plain_name": [str(wording.name_of(inference, each.against)) for each in contrasts],
        }
    )


def _covariate_lines(inference: Inference) -> Iterator[str]:
    findings = list(inference.covariates.values())
    return column_lines(
        {
            "term": list(inference.covariates),
            "coefficient": [finding.estimate for finding in findings],
            **_fields(findings, *_STATISTICS),
            **(_plain_columns(inference, findings) if shown.is_ratio(inference) else {}),
            **_fields(findings, "df", "support"),
        }
    )


def _division_lines(inference: Inference) -> Iterator[str]:
    """With `aggregated.tsv`, enough to repeat the tests in other software."""
    dataset, division = inference.dataset, inference.division
    observed, n = dataset.outcome.observed(dataset.y), len(dataset.samples)
    optional = {"score": inference.score, "subject": dataset.subjects, "study": dataset.studies}
    return column_lines(
        {
            "sample": dataset.samples,
            "observed": dataset.y.reshape(n, -1)[:, 0],
            "selection_outcome": division.to_select.reshape(n, -1)[:, 0],
            "test_outcome": division.to_test.reshape(n, -1)[:, 0],
            "offset": division.offset,
            **{heading: values for heading, values in observed.items() if heading != "observed"},
            **{heading: values for heading, values in optional.items() if values is not None},
        }
    )
