"""The result folder of a fit."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from treeagg_cli.analysis.result import FitResult
from treeagg_cli.output import tables
from treeagg_cli.output.folder import Content, staged
from treeagg_cli.output.jsonable import to_json
from treeagg_cli.output.model_file import model_text
from treeagg_cli.output.summary import RunRecord, fit_summary
from treeagg_cli.output.tsv import column_lines

_DATA_FILES = (
    "groups.tsv", "coefficients.tsv", "covariates.tsv", "path.tsv", "predictions.tsv", "aggregated.tsv",
    "model.json", "summary.json", "tree.nwk",
)  # fmt: skip
_PICTURE_FILES = ("tree.svg", "tree.png", "cv.svg", "report.html")


def fit_file_names(plots: bool) -> tuple[str, ...]:
    return _DATA_FILES + _PICTURE_FILES if plots else _DATA_FILES


def data_files(result: FitResult) -> Iterator[tuple[str, Content]]:
    """All but the summary, the figures and the report."""
    model, dataset = result.model, result.dataset
    yield "groups.tsv", column_lines(tables.group_columns(model))
    yield "coefficients.tsv", tables.coefficient_lines(model)
    yield "covariates.tsv", tables.covariate_lines(model)
    yield "path.tsv", tables.path_lines(model)
    yield "predictions.tsv", tables.prediction_lines(result)
    yield "aggregated.tsv", tables.aggregated_lines(model, dataset.samples, dataset.counts)
    yield "model.json", model_text(model)


def write_fit(folder: Path, result: FitResult, record: RunRecord, plots: bool) -> dict[str, Any]:
    """Returns the summary."""
    summary = fit_summary(result, record)
    with staged(folder) as stage:
        with record.timing("write"):
            stage.write_all(data_files(result))
        stage.write("summary.json", to_json(summary, indent=2))
    return summary
