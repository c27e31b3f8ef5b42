"""The result folder of a fit, and its `summary.json`."""

from dataclasses import asdict
from functools import partial
from typing import Any

from treeagg_cli.display.charts import HeatMap, PanelChart
from treeagg_cli.display.leading import background_leaders, named_share
from treeagg_cli.export.chart_file import CHART_FILE, abundance_lines, figure_files, point_lines
from treeagg_cli.export.files import Files
from treeagg_cli.export.group_table import aggregated_lines
from treeagg_cli.export.itol import ITOL_FILES, model_tree_files
from treeagg_cli.export.model_file import model_text
from treeagg_cli.export.summary import RunRecord, data_summary, outcome_summary, run_summary
from treeagg_cli.export.tsv import column_lines
from treeagg_cli.fit.outputs import fit_tables as tables
from treeagg_cli.fit.outputs.fit_charts import fit_charts, heat_map_order
from treeagg_cli.fit.outputs.fit_report import fit_report
from treeagg_cli.fit.result import FitResult
from treeagg_cli.fitted.named_clades import CladeModel
from treeagg_cli.model import Model

_DATA_FILES = (
    "groups.tsv", "coefficients.tsv", "covariates.tsv", "path.tsv", "predictions.tsv", "aggregated.tsv",
    "abundance.tsv", "accuracy.tsv", "path_effects.tsv", CHART_FILE, "model.json", "summary.json", "tree.nwk",
    *ITOL_FILES,
)  # fmt: skip
_PICTURE_FILES = (
    "tree.svg", "tree.png", "cv.svg", "path.svg", "accuracy.svg", "abundance.svg", "heatmap.svg", "report.html",
)  # fmt: skip


def fit_file_names(plots: bool, stability: bool = False, model: str = "groups", study: bool = False) -> tuple[str, ...]:
    """List the files that a fit with these options may write."""
    optional = {
        **dict.fromkeys(_PICTURE_FILES, plots),
        "stability.tsv": stability,
        "background.tsv": model in ("community", "auto"),
        "study_effects.tsv": study,
        "study_effects.svg": study and plots,
    }
    return (*_DATA_FILES, *(name for name, is_written in optional.items() if is_written))


def model_files(result: FitResult) -> Files:
    """Yield the model and the tables that describe it. `infer` writes these for its selection too."""
    model = result.model
    yield "groups.tsv", column_lines(tables.full_group_columns(result))
    yield "coefficients.tsv", column_lines(tables.coefficient_columns(model))
    if isinstance(model, CladeModel) and model.background:
        yield "background.tsv", column_lines(tables.background_columns(model, result.dataset))
    yield "covariates.tsv", column_lines(tables.covariate_columns(model))
    yield "path.tsv", column_lines(tables.path_columns(model))
    yield "model.json", model_text(model)


def fit_files(result: FitResult, record: RunRecord, plots: bool) -> Files:
    """Yield every file of a fit but its summary."""
    model, dataset = result.model, result.dataset
    yield from model_files(result)
    yield "predictions.tsv", column_lines(tables.prediction_columns(result))
    yield "aggregated.tsv", aggregated_lines(model, dataset.samples, dataset.counts)
    if result.stability:
        yield "stability.tsv", column_lines(tables.stability_columns(model, result.stability))
    yield from model_tree_files(model, result.unsupported).items()
    if effects := tables.leading_study_effects(result):
        yield "study_effects.tsv", column_lines(tables.study_effect_columns(model, effects))

    charts = fit_charts(result, effects)
    if isinstance(heat_map := charts.get("heatmap"), HeatMap):
        samples = [dataset.samples[row] for row in heat_map_order(result)]
        yield "abundance.tsv", abundance_lines(samples, model.labels.ids, heat_map)
    for name, table in (("accuracy", "accuracy.tsv"), ("path", "path_effects.tsv")):
        if isinstance(chart := charts.get(name), PanelChart):
            yield table, point_lines(chart)
    yield from figure_files(charts, plots, partial(fit_report, result, record, charts))


def fit_summary(result: FitResult, record: RunRecord) -> dict[str, Any]:
    model, validation = result.model, result.validation
    score = f"cv_{model.outcome.score_key}"
    return {
        **outcome_summary(model.outcome),
        "model": model.name,
        "transform": model.transform.name,
        "pseudocount": model.transform.pseudocount,
        "floor": model.transform.floor,
        "rarefied_to": model.rarefaction and model.rarefaction.depth,
        "intercept": model.point.intercept,
        "lambda": model.point.penalty_strength,
        "lambda_max": model.lambda_max,
        "n_groups": len(model.groups),
        **({} if result.support is None else {"n_groups_with_lead": len(result.support)}),
        "objective": model.point.objective,
        "gap": model.point.gap,
        "converged": model.point.gap <= result.settings.tol,
        "cv_loss": validation and validation.loss,
        "baseline_loss": validation and validation.baseline_loss,
        **_accuracy_summary(result),
        **_background_summary(model),
        "verdict": result.verdict,
        "advice": result.advice,
        "confounding": asdict(result.dataset.confounding),
        "alternatives": [
            {
                "model": each.model,
                "transform": each.transform,
                "cv_loss": each.cv_loss,
                "n_groups": each.n_groups,
                score: each.score,
            }
            for each in result.alternatives
        ],
        **data_summary(result.dataset.counts, result.dataset.provenance),
        **run_summary(result.settings, record),
    }


def _accuracy_summary(result: FitResult) -> dict[str, Any]:
    if (validation := result.validation) is None:
        return {}
    key = result.model.outcome.score_key
    summary = {
        f"cv_{key}": validation.score,
        f"baseline_{key}": validation.baseline_score,
        "score_interval": validation.score_interval,
        "gain_interval": validation.gain_interval,
        "beats_baseline": validation.beats_baseline,
        **result.accuracy_details,
    }
    if validation.p_value is not None:
        summary |= {"n_permutations": validation.n_permutations, "p_value": validation.p_value}
    return summary


def _background_summary(model: Model) -> dict[str, Any]:
    if (share := named_share(model)) is None:
        return {}
    leaders = background_leaders(model)
    return {
        "named_share": share,
        "background_leaders": [{"group": each.id, "name": each.name, "effect": each.effect} for each in leaders],
    }
