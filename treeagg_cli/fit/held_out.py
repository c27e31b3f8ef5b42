"""Losses and scores of held-out samples, how uncertain they are, and how two models differ in them."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import stdtrit

from treeagg_cli.arrays import Floats, Ints
from treeagg_cli.dataset import Dataset
from treeagg_cli.solver.unpenalised import minimise

_FALSE_ALARMS = 0.05
_WIDENING = 2.0**0.5
"""The factor by which a cross-validated score's standard error is multiplied.

The usual formula takes the held-out samples as independent, but each also trains the other folds' models. Any two
samples thus meet twice, once in each role, which doubles the variance when the signal is weak.
"""

Interval: TypeAlias = tuple[float, float]
NO_INTERVAL = (np.nan, np.nan)


class Gain(NamedTuple):
    """How much lower one model's mean loss is than another's, on the same samples."""

    mean: float
    standard_error: float
    """It comes from the paired differences, clustered by subject."""
    df: float = np.inf

    @property
    def is_clear(self) -> bool:
        """Whether it passes a one-sided t test. A gain above zero is not enough: the best lambda gains by luck."""
        return bool(self.mean > stdtrit(self.df, 1.0 - _FALSE_ALARMS) * self.standard_error)


def gain_over(dataset: Dataset, theirs: Floats, ours: Floats) -> Gain:
    """How much lower `ours` is than `theirs`. Each is one model's loss for every sample, (n,)."""
    gains = theirs - ours
    error, df = _error_by_subject(dataset, gains / len(gains))
    # Two fits of the same model differ by rounding alone.
    return Gain(float(gains.mean()), float(max(error, 1e-9 * abs(ours.mean()))), df)


def _error_by_subject(dataset: Dataset, terms: Floats) -> tuple[float, float]:
    """The standard error of the sum of (n,) terms, clustered by subject, and its degrees of freedom.

    Subjects with unequal numbers of samples count as fewer: `(sum of sizes)^2 / sum of sizes^2`.
    """
    subjects = dataset.subject_numbers
    sizes, by_subject = np.bincount(subjects), np.bincount(subjects, terms - terms.mean())
    count = max(len(terms) ** 2 / float(sizes @ sizes), 2.0)
    return float(np.sqrt(by_subject @ by_subject * count / (count - 1))), count - 1


def relevelled(dataset: Dataset, held_out: Floats, folds: Ints) -> Floats:
    """(repeats, n, ...) The held-out predictors, with an intercept fitted to each study that was left out whole.

    The other studies cannot tell that study's level, such as its rate of cases. With the level fitted, the model and
    the baseline are both judged by the differences that they predict within the study.
    """
    if dataset.studies is None or not dataset.outcome.has_intercept:
        return held_out
    in_study, loss = np.eye(len(dataset.study_names))[dataset.study_numbers], dataset.outcome.loss(dataset.y)
    shifted = []
    for predictor, assignment in zip(held_out, folds, strict=True):
        left_out = in_study[:, [np.ptp(assignment[inside > 0]) == 0 for inside in in_study.T]]
        levels = minimise(loss, left_out, np.zeros((left_out.shape[1], *loss.shape[1:])), predictor)
        shifted.append(predictor + left_out @ levels)
    return np.array(shifted)


def held_out_losses(dataset: Dataset, held_out: Floats, folds: Ints) -> Floats:
    """(repeats, n) Each sample's loss under each repeat's out-of-fold linear predictors."""
    return np.array([dataset.outcome.sample_losses(dataset.y, each) for each in relevelled(dataset, held_out, folds)])


def held_out_score(dataset: Dataset, held_out: Floats, folds: Ints) -> float:
    """R2, the AUC or the C-index of (repeats, n) out-of-fold linear predictors."""
    return dataset.outcome.held_out_score(*_to_score(dataset, held_out, folds))


def score_intervals(dataset: Dataset, held_out: Floats, baseline: Floats, folds: Ints) -> tuple[Interval, Interval]:
    """95% intervals for a model's `held_out_score`, and for that score minus the baseline's.

    The standard errors come from each subject's influence on the scores. The gain's interval has the shape of the
    score's, scaled by the ratio of their standard errors, so the two agree where the baseline's score is a constant.
    """
    outcome, ours, theirs = dataset.outcome, _to_score(dataset, held_out, folds), _to_score(dataset, baseline, folds)
    score, influence = outcome.held_out_score(*ours), outcome.held_out_influence(*ours)
    if np.isnan(score):
        return NO_INTERVAL, NO_INTERVAL
    error, df = _error_by_subject(dataset, influence)
    gain_error, _ = _error_by_subject(dataset, influence - outcome.held_out_influence(*theirs))
    # A model that is nearly the baseline leaves every influence near zero, yet chance still moves its score by a term
    # of the order of 1 / n. For R2, that is the loss from estimating the mean on each fold's training samples.
    least = 2.0 * (1.0 - score) / (df + 1)
    error, gain_error = math.hypot(error, least), math.hypot(gain_error, least)
    low, high = outcome.score_interval(score, error, _WIDENING * float(stdtrit(df, 0.975)), round(df + 1))
    gain, scale = score - outcome.held_out_score(*theirs), gain_error / error if error > 1e-9 else 1.0
    return (low, high), (gain + scale * (low - score), gain + scale * (high - score))


def _to_score(dataset: Dataset, held_out: Floats, folds: Ints) -> tuple[Floats, Floats, Ints, Ints]:
    """The arguments that the family's `held_out_...` methods take."""
    return dataset.y, relevelled(dataset, held_out, folds), folds, dataset.study_numbers
