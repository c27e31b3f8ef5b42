"""Fit a data set: filter, choose by cross-validation, and read off the model."""

from dataclasses import replace

import numpy as np

from treeagg_cli.dataset import Dataset
from treeagg_cli.fit.cautions import fit_notes, fit_warnings, share_notes
from treeagg_cli.fit.contest import Alternative, Tuned, as_alternative, select, tune_other_models, why_not_compared
from treeagg_cli.fit.models import MODELS
from treeagg_cli.fit.preparation import prepare
from treeagg_cli.fit.result import FitResult
from treeagg_cli.fit.verdict import held_out_baseline, validate, with_intervals
from treeagg_cli.model import Model
from treeagg_cli.parallel import Progress, no_progress, one_blas_thread
from treeagg_cli.settings import Settings
from treeagg_cli.tree.hierarchy import Hierarchy


def fit(
    dataset: Dataset, settings: Settings, jobs: int = 1, progress: Progress = no_progress, compare: bool = False
) -> FitResult:
    """Fit a model, and cross-validate it unless a single lambda was given.

    With `compare`, a fit of the `groups` model also scores the signature and the community on the same folds.
    """
    with one_blas_thread():
        dataset, hierarchy = prepare(dataset, settings)
        tuning, tried = select(dataset, hierarchy, settings, jobs, progress)
        model = build_model(dataset, hierarchy, tuning)
        compared, skipped = list[Tuned](), list[str]()
        if compare and settings.model == "groups" and settings.cross_validates:
            if reason := why_not_compared(dataset):
                skipped.append(f"The signature and community models were not compared, because {reason}.")
            else:
                compared = tune_other_models(dataset, hierarchy, settings, jobs, progress)

        validation, alternatives = None, tuple[Alternative, ...]()
        if settings.cross_validates:
            baseline = held_out_baseline(dataset, tuning.folds)
            validation = replace(validate(dataset, tuning, baseline), is_baseline=not model.uses_features)
            validation = with_intervals(validation, dataset, tuning, baseline)
            alternatives = tuple(as_alternative(dataset, each, tuning, baseline) for each in (*tried, *compared))

        notes = (*fit_notes(model, dataset, settings, alternatives[: len(tried)]), *skipped)
        fitted = model.predict(dataset.counts, dataset.covariate_values)
        dataset = dataset.noting(notes, tuning.warnings)
        result = FitResult(
            dataset, settings, model, fitted, None, None, tuning.converged, alternatives, tuning.candidate, hierarchy
        )
        if validation is not None:
            result = result.with_validation(validation)
        remarks = share_notes(result.model, dataset), tuple(fit_warnings(result.model, dataset))
        result = replace(result, dataset=result.dataset.noting(*remarks))
        converged = all(each.choice_converged for each in (*tried, *compared))
        return result.needing_convergence(converged or not tuning.converged, "for a model that was only compared")


def build_model(dataset: Dataset, hierarchy: Hierarchy, tuning: Tuned) -> Model:
    """The tuned model, still without a verdict. `dataset` and `hierarchy` come from `prepare`."""
    candidate = tuning.candidate
    path = tuple(
        replace(candidate.read(solution), cv_loss=float(loss), cv_se=float(error))
        for solution, loss, error in zip(tuning.solutions, tuning.loss, tuning.standard_error, strict=True)
    )
    shared = {
        "name": candidate.settings.model,
        "outcome": dataset.outcome,
        "transform": candidate.transform,
        "covariates": dataset.covariates_with_averages,
        "tree": hierarchy.tree,
        "labels": hierarchy.labels,
        "lineages": dataset.lineages,
        "lambda_max": tuning.whole.lambda_max,
        "path": path,
        "chosen": tuning.chosen,
        "baseline_loss": np.nan,
        "median_depth": float(np.median(abs(dataset.counts).sum(axis=1))),
        "other_columns": dataset.provenance.other_columns,
        "stacked": dataset.provenance.stacked,
        "study": dataset.study_column,
        "rarefaction": dataset.rarefaction,
    }
    return MODELS[candidate.settings.model].finish(dataset, tuning, shared)
