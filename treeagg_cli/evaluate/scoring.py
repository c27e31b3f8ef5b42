"""Tune every method on the training part of one split, and score it on the test part."""

import math
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from treeagg_cli.arrays import Floats
from treeagg_cli.dataset import Dataset
from treeagg_cli.errors import DataError, TreeaggError
from treeagg_cli.evaluate.experiment import Experiment, possible_folds
from treeagg_cli.evaluate.lineup import is_fit
from treeagg_cli.evaluate.methods import Training, candidate, oracle_least_squares
from treeagg_cli.evaluate.parts import on_features, on_known_levels, split_dataset
from treeagg_cli.evaluate.recovery import Estimate, estimate_of, recovery
from treeagg_cli.fit.contest import Tuned, select
from treeagg_cli.fit.fitting import build_model
from treeagg_cli.fit.held_out import gain_over, relevelled
from treeagg_cli.fit.preparation import learn_transforms, prepare
from treeagg_cli.fit.training import baseline_predictor
from treeagg_cli.fit.tuning import Tuning, least_loss, tune
from treeagg_cli.transforms import is_compositional

_CERTAIN = 20.0
"""Log-odds beyond this, in a fit without a penalty, mean that the classes are separated."""


@dataclass(frozen=True)
class SplitScore:
    """One method on one split. Every field is a plain JSON value, and None where it does not apply."""

    split: int
    """Numbered from 0."""
    method: str
    n_train: int
    n_test: int
    n_features: int | None = None
    loss: float | None = None
    """The mean loss on the test part, or None if the method failed."""
    baseline_loss: float | None = None
    raw_loss: float | None = None
    """The loss in a left-out study before it got its own level."""
    score: float | None = None
    weight: float = 1.0
    """The score's weight in the mean over splits."""
    paired_errors: dict[str, list[float]] = field(default_factory=dict)
    """In a left-out study, [standard error, degrees of freedom] of the difference from `treeagg` and `baseline`."""
    size: int | None = None
    model: str | None = None
    transform: str | None = None
    penalty_strength: float | None = None
    gap: float | None = None
    """The largest duality gap, over the path and the folds."""
    rand_index: float | None = None
    clade_rand_index: float | None = None
    coefficient_error: float | None = None
    clades_found: float | None = None
    error: str | None = None
    warnings: list[str] = field(default_factory=list)
    baseline_score: float | None = None


def split_task(plan: Experiment, split: str) -> list[dict[str, Any]]:
    """Score a split as a task of a journal, where the splits are named `1`, `2` and so on."""
    return [asdict(score) for score in evaluate_split(plan, int(split) - 1)]


def evaluate_split(plan: Experiment, index: int) -> list[SplitScore]:
    """Score every method on one split. The randomness depends on the seed and `index` alone."""
    n_in_study = (plan.dataset.studies or ()).count(plan.studies[index]) if plan.studies else 0
    common = SplitScore(index, method="", n_train=0, n_test=n_in_study)
    try:
        training_part, test_part, seed = split_dataset(plan, index)
        common = replace(common, n_train=len(training_part.y), n_test=len(test_part.y))
        dataset, hierarchy = prepare(training_part, plan.settings)
        test = on_features(test_part, dataset, is_compositional(plan.settings.transform))
        if plan.studies and test.outcome.is_constant(test.y):
            raise DataError(f"The outcome does not vary within {plan.studies[index]!r}, so it serves only to train.")
    except TreeaggError as error:
        return [replace(common, method=method, error=str(error)) for method in plan.methods]

    dataset, test, with_new_levels = on_known_levels(dataset, test)
    n_folds = possible_folds(dataset, plan.settings)
    warnings = [*training_part.provenance.warnings, *hierarchy.warnings]
    warnings += [
        f"The test part has a level of {name!r} that the training part lacks. It was predicted as the average level."
        for name in with_new_levels
        if name != dataset.study_column
    ]
    if len(dataset.y) + len(test.y) < common.n_train + common.n_test:
        warnings.append("Samples that --min-prevalence left empty were not used.")
    if n_folds < plan.settings.folds and not plan.studies:
        warnings.append(f"The training part has only {n_folds} values of --group-by, so each was one fold.")
    common = SplitScore(index, "", len(dataset.y), len(test.y), len(dataset.features), warnings=warnings)

    truth, known = plan.truth and plan.truth.of(dataset.features), dict[str, Tuned]()
    rows = {"baseline": replace(common, method="baseline", size=0)}
    predictors = {"baseline": baseline_predictor(dataset, test)}
    for method, settings in plan.methods.items():
        if method != "baseline":
            training = Training(dataset, hierarchy, replace(settings, seed=seed, folds=n_folds), truth)
            try:
                rows[method], predictors[method] = _predict(replace(common, method=method), training, test, known)
            except (TreeaggError, np.linalg.LinAlgError) as error:
                rows[method] = replace(common, method=method, error=str(error))
    _add_scores(rows, predictors, dataset, test)
    return [replace(rows[method], baseline_loss=rows["baseline"].loss) for method in plan.methods]


def _predict(row: SplitScore, training: Training, test: Dataset, known: dict[str, Tuned]) -> tuple[SplitScore, Floats]:
    """Fit one method and predict the test part. Cross-validation chooses lambda and, with `auto`, the transform."""
    dataset, settings = training.dataset, training.settings
    if is_fit(row.method):
        tuning, _ = select(dataset, training.hierarchy, settings, known=known)
        model = build_model(dataset, training.hierarchy, tuning)
        row = _with_estimate(replace(_with_tuning(row, tuning), model=model.name), estimate_of(model), training)
        return row, model.linear_predictor(test.counts, test.covariate_values)

    transforms = learn_transforms(dataset, settings)
    if row.method == "oracle-ls":
        # It has no cross-validation to choose by.
        true = [each for each in transforms if training.truth and each.name == training.truth.transform]
        fit = oracle_least_squares(training, (true or transforms)[0])
        if dataset.outcome.ratio and np.abs(fit.linear_predictor(dataset)).max() > _CERTAIN:
            warning = "The true groups separate the outcomes, so the loss is arbitrarily large."
            row = replace(row, warnings=[*row.warnings, warning])
    else:
        rival = least_loss(tune(candidate(row.method, training, transform), dataset) for transform in transforms)
        row, fit = _with_tuning(row, rival), rival.candidate.read(rival.solution)
    return _with_estimate(row, fit.estimate, training), fit.linear_predictor(test)


def _with_tuning(row: SplitScore, tuning: Tuning[Any]) -> SplitScore:
    strength, warnings = float(tuning.solution.penalty_strength), [*row.warnings, *tuning.warnings]
    return replace(row, penalty_strength=strength, gap=_finite(tuning.worst_gap), warnings=warnings)


def _with_estimate(row: SplitScore, estimate: Estimate, training: Training) -> SplitScore:
    found: dict[str, Any] = recovery(estimate, training.truth, training.dataset.tree) if training.truth else {}
    return replace(row, size=estimate.size, transform=estimate.transform.name, **found)


def _add_scores(rows: dict[str, SplitScore], predictors: dict[str, Floats], training: Dataset, test: Dataset) -> None:
    """Add the loss and the score on the test part to the row of each method that has a linear predictor.

    A left-out study first gets its own level, as in the folds of `fit`, so its R2 is against its own mean.
    """
    outcome, is_study, losses = test.outcome, test.studies is not None, {}
    for method, raw in predictors.items():
        raw_loss = float(outcome.sample_losses(test.y, raw).mean())
        if not math.isfinite(raw_loss):
            rows[method] = replace(rows[method], error="Its predictions are not finite numbers.")
            continue
        predictor = relevelled(test, raw[None], np.zeros((1, len(test.y)), dtype=np.int64))[0]
        losses[method] = outcome.sample_losses(test.y, predictor)
        score, weight = outcome.weighted_score(test.y, predictor, test.y if is_study else training.y)
        row = replace(rows[method], loss=float(losses[method].mean()), score=_finite(score), weight=weight)
        rows[method] = replace(row, raw_loss=raw_loss) if is_study else row

    references = ("treeagg", "baseline") if is_study and test.n_subjects > 1 else ()
    for method in losses:
        gains = {name: gain_over(test, losses[name], losses[method]) for name in references if name in losses}
        errors = {name: [gain.standard_error, gain.df] for name, gain in gains.items()}
        rows[method] = replace(rows[method], baseline_score=rows["baseline"].score, paired_errors=errors)


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
