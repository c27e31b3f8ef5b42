"""`predict --outcome`: the scores of a model on another cohort, as a whole and by study, with bootstrap intervals."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from treeagg_cli.arrays import Floats, Ints, label_numbers
from treeagg_cli.dataset import NewSamples
from treeagg_cli.errors import counted
from treeagg_cli.families.outcome import Outcome, rows_by_label
from treeagg_cli.fit.held_out import NO_INTERVAL, Interval
from treeagg_cli.fit.training import fit_baseline
from treeagg_cli.io.remarks import Remarks
from treeagg_cli.model import Model
from treeagg_cli.predict.coding import observe
from treeagg_cli.predict.predict_request import Scoring
from treeagg_cli.text.column import Column
from treeagg_cli.text.levels import folded
from treeagg_cli.text.printing import number

_RESAMPLES = 1000
_UNNAMED = "(unnamed)"
_FEWEST_SUBJECTS = 10
"""With fewer subjects, a percentile interval is far too narrow."""


class Scored(NamedTuple):
    """The samples that have both an outcome and a prediction. Each field has one row for each."""

    y: Floats
    predictor: Floats
    baseline: Floats
    """The linear predictor of the model without features."""
    subjects: Ints
    studies: Ints

    def take(self, rows: Ints) -> "Scored":
        return Scored(self.y[rows], self.predictor[rows], self.baseline[rows], self.subjects[rows], self.studies[rows])


@dataclass(frozen=True)
class Scores:
    n_samples: int
    loss: float
    loss_interval: Interval
    score: float
    """R2, the AUC or the C-index, within studies. It and the intervals are NaN where the samples cannot give them."""
    score_interval: Interval
    baseline_score: float
    gain_interval: Interval
    """The interval of `score - baseline_score`."""

    def summary(self, outcome: Outcome) -> dict[str, Any]:
        return {
            "n_samples": self.n_samples,
            "loss": self.loss,
            "loss_interval": self.loss_interval,
            outcome.score_key: self.score,
            f"{outcome.score_key}_interval": self.score_interval,
            f"baseline_{outcome.score_key}": self.baseline_score,
            "gain_interval": self.gain_interval,
        }


def score(outcome: Outcome, samples: Scored) -> Scores:
    """The scores, with the middle 95% over resamples of whole subjects. The fitted model is taken as given."""
    losses, random = outcome.sample_losses(samples.y, samples.predictor), np.random.default_rng(0)
    _, subjects = np.unique(samples.subjects, return_inverse=True)
    n_subjects = int(subjects.max()) + 1
    baseline_score = outcome.score_within(samples.y, samples.baseline, samples.studies)
    baseline_varies = any(np.ptp(samples.baseline[rows], axis=0).any() for rows in rows_by_label(samples.studies))
    mean_losses, scores, gains = [], [], []
    for _ in range(_RESAMPLES if n_subjects >= _FEWEST_SUBJECTS else 0):
        times = np.bincount(random.integers(n_subjects, size=n_subjects), minlength=n_subjects)
        rows = np.repeat(np.arange(len(losses)), times[subjects])
        y, predictor, baseline, _, studies = samples.take(rows)
        mean_losses.append(float(losses[rows].mean()))
        scores.append(outcome.score_within(y, predictor, studies))
        gains.append(scores[-1] - (outcome.score_within(y, baseline, studies) if baseline_varies else baseline_score))
    return Scores(
        n_samples=len(losses),
        loss=float(losses.mean()),
        loss_interval=_percentile_interval(mean_losses),
        score=outcome.score_within(samples.y, samples.predictor, samples.studies),
        score_interval=_percentile_interval(scores),
        baseline_score=baseline_score,
        gain_interval=_percentile_interval(gains),
    )


def _percentile_interval(values: Sequence[float]) -> Interval:
    """The range of the middle 95% of the values."""
    if np.isnan(values).all():
        return NO_INTERVAL
    low, high = np.nanpercentile(values, [2.5, 97.5])
    return float(low), float(high)


@dataclass(frozen=True, eq=False)
class Scorecard:
    """The scores of a cohort. `y`, `response` and `studies` have a row for each sample that was scored."""

    outcome: Outcome
    y: Floats
    response: Floats
    studies: Ints
    """(n,) Each sample's study, numbered from 0."""
    n_left_out: int
    scores: Scores
    by_study: dict[str, Scores]

    def summary(self) -> dict[str, Any]:
        outcome = self.outcome
        studies = [{"study": study, **scores.summary(outcome)} for study, scores in self.by_study.items()]
        return {
            "outcome": outcome.name,
            "family": outcome.family,
            **self.scores.summary(outcome),
            "n_left_out": self.n_left_out,
            **outcome.accuracy_details(self.y, self.response, self.studies),
            **({"studies": studies} if studies else {}),
        }

    def facts(self) -> Iterator[tuple[str, str]]:
        outcome, scores = self.outcome, self.scores
        yield "Scored", f"{counted(scores.n_samples, 'sample')}, {self.n_left_out:,} left out"
        yield "Outcome", f"{outcome.name}, {outcome.describe(self.y)}"
        within = f" within {len(self.by_study):,} studies" if self.by_study else ""
        yield outcome.score_label, _beside_baseline(scores, within)
        yield "Gain", _with_interval(scores.score - scores.baseline_score, scores.gain_interval)
        yield outcome.loss_label, _with_interval(scores.loss, scores.loss_interval)
        for study, own in self.by_study.items():
            yield study, f"{outcome.score_label} {_beside_baseline(own)}, n = {own.n_samples:,}"


def validate_on(
    model: Model,
    predictor: Floats,
    covariates: Floats,
    new: NewSamples,
    scoring: Scoring,
    studies: Column | None,
    remarks: Remarks,
) -> Scorecard:
    """Score the linear `predictor`, which is NaN for a sample that has none. `covariates` are the model's terms."""
    is_predicted = np.isfinite(predictor.reshape(len(predictor), -1).sum(axis=1))
    outcome, rows, y = observe(model.outcome, new, scoring, is_predicted, remarks)
    subjects = np.arange(len(y))
    if scoring.group_by is not None:
        subjects = label_numbers([folded(cell) for cell in new.columns[scoring.group_by].take(rows).cells])
    labels = [""] * len(y) if studies is None else studies.take(rows).labels()
    names, numbers = np.unique([label or _UNNAMED for label in labels], return_inverse=True)
    y = outcome.within(y, numbers)
    n_terms = sum(len(each.terms) for each in model.covariates if each.column != model.study)
    baseline = _baseline(outcome, y, covariates[rows, :n_terms], numbers)
    # A model with one group predicts a constant, up to rounding errors that must not count as a ranking.
    samples = Scored(y, predictor[rows].round(12), baseline.round(12), subjects, numbers)
    scores, by_study = score(outcome, samples), {}
    if len(names) > 1:
        for name, own in zip(names.tolist(), rows_by_label(numbers), strict=True):
            by_study[name] = score(outcome, samples.take(own))
    if np.isnan(scores.score):
        where = " within any study" if by_study else ""
        remarks.warnings.append(
            f"There is no {outcome.score_label}: these samples do not differ in {outcome.name!r}{where}."
        )
    if len(set(subjects.tolist())) < _FEWEST_SUBJECTS:
        remarks.warnings.append(f"There are no intervals, which need at least {_FEWEST_SUBJECTS} subjects.")
    return Scorecard(outcome, y, outcome.response(samples.predictor), numbers, int((~rows).sum()), scores, by_study)


def _baseline(outcome: Outcome, y: Floats, covariates: Floats, studies: Ints) -> Floats:
    """The linear predictor of the studies and the covariates (n, terms) alone, fitted to the scored samples.

    The model's own terms will not do: they were fitted beside the features, which may have taken over their part.
    Fitting to these samples favours the baseline, so the features get no credit that they have not earned.
    """
    columns = np.column_stack([np.ones(len(y)), np.eye(studies.max() + 1)[studies, 1:], covariates])
    if outcome.is_constant(y):
        return np.zeros(outcome.loss(y).shape)
    return columns @ fit_baseline(outcome, columns, y)


def _beside_baseline(scores: Scores, within: str = "") -> str:
    without = number(round(scores.baseline_score, 9))
    return f"{_with_interval(scores.score, scores.score_interval)}{within}, against {without} without features"


def _with_interval(value: float, interval: tuple[float, float]) -> str:
    low, high = interval
    return number(value) + ("" if np.isnan(low) else f" (95% interval {number(low)} to {number(high)})")
