"""Do the features predict the outcome better than the baseline does?"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from treeagg_cli.arrays import Floats, Ints
from treeagg_cli.dataset import Dataset
from treeagg_cli.fit.held_out import (
    NO_INTERVAL,
    Gain,
    Interval,
    gain_over,
    held_out_losses,
    held_out_score,
    relevelled,
    score_intervals,
)
from treeagg_cli.fit.training import baseline_predictor
from treeagg_cli.fit.tuning import Tuning
from treeagg_cli.model import Model

_SIGNIFICANT = 0.05


@dataclass(frozen=True, eq=False)
class Validation:
    """How the chosen model did on held-out samples. The same samples chose lambda, which flatters it."""

    folds: Ints
    """(repeats, n) Each sample's fold."""
    out_of_fold: Floats
    """The held-out predictions of the first repeat, on the scale that `predict` gives."""
    loss: float
    baseline_loss: float
    """The loss of the intercept and covariates alone, on the same folds."""
    gain: Gain
    """`baseline_loss - loss`, with its standard error."""
    score: float
    """R2, or the AUC or C-index averaged over folds. Samples are compared only within their study."""
    is_baseline: bool = False
    """Whether the chosen model uses no features. It then cannot beat the baseline, whatever its folds scored."""
    n_permutations: int = 0
    p_value: float | None = None
    baseline_score: float = np.nan
    score_interval: Interval = NO_INTERVAL
    gain_interval: Interval = NO_INTERVAL
    """The interval for `score - baseline_score`. Both are 95% intervals."""
    relevelled: Floats | None = None
    """`out_of_fold`, after each study that was left out whole got its own level."""
    auc_by_class: dict[str, float] | None = None
    """With three or more classes, the AUCs that `score` averages."""

    @property
    def within_studies(self) -> Floats:
        """The held-out predictions that were scored. They are `out_of_fold` until `with_intervals` is called."""
        return self.out_of_fold if self.relevelled is None else self.relevelled

    @property
    def relative_gain(self) -> float:
        """The part of the baseline's loss that the features remove."""
        return 1.0 - self.loss / self.baseline_loss if self.baseline_loss else 0.0

    @property
    def beats_baseline(self) -> bool:
        """Whether the gain in loss is clear. False if at least 19 permutations give p > 0.05."""
        can_be_significant = 1 / (1 + self.n_permutations) <= _SIGNIFICANT
        is_overruled = can_be_significant and self.p_value is not None and self.p_value > _SIGNIFICANT
        return self.gain.is_clear and not (self.is_baseline or is_overruled)

    def verdict(self, model: Model) -> str:
        tested = f" {self.n_permutations:,} permutations give p = {self.p_value:.3g}." if self.p_value else ""
        return self._comparison(model) + tested

    def _comparison(self, model: Model) -> str:
        outcome, baseline, change = model.outcome.predicted_name, baseline_name(model), f"{abs(self.relative_gain):.1%}"
        if self.beats_baseline:
            return f"The features predict {outcome} better than {baseline}: the held-out loss is {change} lower."
        if self.is_baseline:
            return f"The features do not beat {baseline} for {outcome}: cross-validation chose to use none of them."
        if change == "0.0%":
            detail = "the held-out loss is the same"
        elif self.loss > self.baseline_loss:
            detail = f"the held-out loss is {change} higher"
        else:
            detail = f"the held-out loss is {change} lower, which is within noise"
        return (
            f"The features do not beat {baseline} for {outcome}: {detail}. Do not read the {model.noun}s as findings."
        )


def baseline_name(model: Model) -> str:
    """What the model without features knows, in words."""
    known = ["the covariates"] if model.adjusted_for else []
    if model.study is not None:
        known.append("the study")
    return f"{' and '.join(known)} alone" if known else "the baseline without features"


def held_out_baseline(dataset: Dataset, folds: Ints) -> Floats:
    """(repeats, n, ...) The out-of-fold linear predictors of the model without features."""
    predictors = np.empty((len(folds), *dataset.outcome.loss(dataset.y).shape))
    # The baseline needs no abundances, and copying them for each fold would be its main cost.
    bare = replace(dataset, counts=dataset.counts[:, :0])
    for predictor, assignment in zip(predictors, folds, strict=True):
        for inside in (assignment == fold for fold in range(assignment.max() + 1)):
            predictor[inside] = baseline_predictor(bare.take_samples(~inside), bare.take_samples(inside))
    return predictors


def validate(dataset: Dataset, tuning: Tuning[Any], baseline: Floats) -> Validation:
    """Compare a tuned model's loss with that of `held_out_baseline` on the same folds."""
    loss, out_of_fold = float(tuning.loss[tuning.chosen]), dataset.outcome.response(tuning.held_out[0])
    baseline_losses = held_out_losses(dataset, baseline, tuning.folds).mean(axis=0)
    gain = gain_over(dataset, baseline_losses, tuning.sample_losses)
    return Validation(tuning.folds, out_of_fold, loss, float(baseline_losses.mean()), gain, tuning.score(dataset))


def with_intervals(validation: Validation, dataset: Dataset, tuning: Tuning[Any], baseline: Floats) -> Validation:
    """Add what only the reported model needs: the baseline's score, the intervals and the scored predictions."""
    score_interval, gain_interval = score_intervals(dataset, tuning.held_out, baseline, tuning.folds)
    baseline_score = held_out_score(dataset, baseline, tuning.folds)
    if validation.is_baseline:
        # The folds' models may have used a few features by chance, but the chosen model is known to gain nothing.
        score_interval, gain_interval = _widened_to(score_interval, baseline_score), _widened_to(gain_interval, 0.0)
    scored = relevelled(dataset, tuning.held_out, tuning.folds)
    return replace(
        validation,
        baseline_score=baseline_score,
        score_interval=score_interval,
        gain_interval=gain_interval,
        relevelled=dataset.outcome.response(scored[0]),
        auc_by_class=dataset.outcome.held_out_by_class(dataset.y, scored, tuning.folds, dataset.study_numbers) or None,
    )


def _widened_to(interval: Interval, value: float) -> Interval:
    """The interval, widened if need be so that it holds the value."""
    return min(interval[0], value), max(interval[1], value)
