"""The result folder of an evaluation."""

from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from treeagg_cli.evaluate.comparison import RECOVERY, Comparison, MethodSummary
from treeagg_cli.evaluate.finding import provenance_of, verdict
from treeagg_cli.evaluate.outputs.evaluate_charts import evaluation_chart
from treeagg_cli.evaluate.outputs.evaluate_report import evaluation_report
from treeagg_cli.evaluate.scoring import SplitScore
from treeagg_cli.export.chart_file import CHART_FILE, figure_files
from treeagg_cli.export.files import Files
from treeagg_cli.export.folder import write_result
from treeagg_cli.export.summary import RunRecord, run_summary, with_summary
from treeagg_cli.export.tsv import Columns, column_lines, field_columns, table_lines

_DATA_FILES = ("evaluation.tsv", "splits.tsv", "summary.json", CHART_FILE)
_PICTURE_FILES = ("evaluation.svg", "evaluation.png", "report.html")


def evaluation_file_names(plots: bool, by_study: bool = False) -> tuple[str, ...]:
    names = _DATA_FILES + _PICTURE_FILES if plots else _DATA_FILES
    return (*names, "studies.tsv") if by_study else names


def write_evaluation(folder: Path, comparison: Comparison, record: RunRecord, plots: bool) -> dict[str, Any]:
    """Write the result folder, and return the summary."""
    summary = evaluation_summary(comparison, record)
    write_result(folder, "evaluation", with_summary(_files(comparison, summary, record, plots), summary, record))
    return summary


def _files(comparison: Comparison, summary: dict[str, Any], record: RunRecord, plots: bool) -> Files:
    yield "evaluation.tsv", _lines(summary["methods"])
    yield "splits.tsv", column_lines(_split_columns(comparison))
    if comparison.description.studies:
        yield "studies.tsv", _lines(summary["studies"])
    charts = {"evaluation": evaluation_chart(comparison)}
    yield from figure_files(charts, plots, partial(evaluation_report, comparison, record))


def evaluation_summary(comparison: Comparison, record: RunRecord) -> dict[str, Any]:
    description, provenance = comparison.description, provenance_of(comparison)
    studies = [_study_row(score, comparison) for score in comparison.scores if description.studies]
    return {
        "outcome": description.outcome,
        "family": description.family,
        "positive": description.positive,
        "classes": description.classes,
        "event": description.event,
        "model": description.settings.model,
        "transform": description.settings.transform,
        "n_splits": description.n_splits,
        "test_fraction": description.test_fraction,
        "verdict": verdict(comparison),
        f"baseline_{comparison.family.score_key}": comparison.baseline_score,
        "methods": [_method_row(method, comparison) for method in comparison.methods],
        **({"study": description.study_column, "studies": studies} if studies else {}),
        "confounding": asdict(description.confounding),
        "rarefied_to": description.rarefaction and description.rarefaction.depth,
        "n_samples": description.n_samples,
        "n_features": description.n_features,
        "total_abundance": description.total_abundance,
        "n_unmatched_features": provenance.n_unmatched_features,
        "warnings": provenance.warnings,
        "notes": provenance.notes,
        "inputs": [asdict(file) for file in provenance.files],
        **run_summary(description.settings, record),
    }


def _method_row(summary: MethodSummary, comparison: Comparison) -> dict[str, object]:
    return {
        "method": summary.method,
        "loss": summary.loss,
        "loss_sd": summary.loss_sd,
        comparison.family.score_key: summary.score,
        "median_size": summary.median_size,
        **dict(zip(("difference", "difference_low", "difference_high"), summary.from_treeagg, strict=True)),
        **dict(zip(("vs_baseline", "vs_baseline_low", "vs_baseline_high"), summary.from_baseline, strict=True)),
        "beats_baseline": summary.beats_baseline,
        "median_loss": summary.median_loss,
        **summary.recovery,
        "n_splits": summary.n_splits,
        "n_failed": summary.n_failed,
        "transform": summary.transform,
        f"baseline_{comparison.family.score_key}": comparison.baseline_score,
    }


def _split_columns(comparison: Comparison) -> Columns:
    scores, description, key = comparison.scores, comparison.description, comparison.family.score_key
    return {
        "split": [each.split + 1 for each in scores],
        **field_columns(scores, "method", "loss"),
        key: [each.score for each in scores],
        **field_columns(scores, "size", "baseline_loss"),
        **(field_columns(scores, *RECOVERY) if description.has_truth else {}),
        "transform": [each.transform for each in scores],
        "lambda": [each.penalty_strength for each in scores],
        **field_columns(scores, "gap", "n_train", "n_test", "n_features", "error"),
        "warnings": [" ".join(each.warnings) or None for each in scores],
        "model": [each.model for each in scores],
        **({"study": [description.studies[each.split] for each in scores]} if description.studies else {}),
        f"baseline_{key}": [each.baseline_score for each in scores],
    }


def _study_row(score: SplitScore, comparison: Comparison) -> dict[str, object]:
    return {
        "study": comparison.description.studies[score.split],
        "method": score.method,
        "n_samples": score.n_test,
        "loss": score.loss,
        comparison.family.score_key: score.score,
        "baseline_loss": score.baseline_loss,
        "raw_loss": score.raw_loss,
        "size": score.size,
        f"baseline_{comparison.family.score_key}": score.baseline_score,
    }


def _lines(rows: list[dict[str, object]]) -> Iterator[str]:
    return table_lines(list(rows[0]), (list(row.values()) for row in rows))
