"""From the scores of all splits to one row a method."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from treeagg_cli.batch.journal import Journal
from treeagg_cli.errors import DataError, list_some, listed
from treeagg_cli.evaluate.experiment import Description
from treeagg_cli.evaluate.lineup import ORACLES
from treeagg_cli.evaluate.scoring import SplitScore
from treeagg_cli.families import FAMILIES
from treeagg_cli.families.outcome import Outcome

RECOVERY = ("rand_index", "clade_rand_index", "coefficient_error", "clades_found")
_MOST_WARNINGS = 12


class Difference(NamedTuple):
    """A mean paired difference in loss, with its 95% interval. NaN where there are too few splits."""

    mean: float
    low: float
    high: float


@dataclass(frozen=True)
class MethodSummary:
    """One method's means over the splits on which it ran. A figure that does not apply is NaN."""

    method: str
    loss: float
    loss_sd: float
    median_loss: float
    score: float
    """R2, the AUC or the C-index."""
    median_size: float
    transform: str | None
    """The transform that it used most."""
    from_treeagg: Difference
    """This method's loss minus treeagg's, so it is positive when treeagg is better."""
    from_baseline: Difference
    recovery: Mapping[str, float]
    """The measures named in `RECOVERY`. Empty unless the truth is known."""
    n_splits: int
    n_failed: int

    @property
    def beats_baseline(self) -> bool:
        return self.from_baseline.high < 0


@dataclass(frozen=True)
class Comparison:
    description: Description
    scores: tuple[SplitScore, ...]
    """Sorted by split, and then in the order of the methods."""
    methods: tuple[MethodSummary, ...]
    warnings: tuple[str, ...]
    """The warnings from the splits, each said once."""

    @property
    def family(self) -> type[Outcome]:
        return FAMILIES[self.description.family]

    @property
    def contenders(self) -> list[MethodSummary]:
        """The methods that ran, and that a user could choose."""
        return [each for each in self.methods if each.n_splits and each.method not in ("baseline", *ORACLES)]

    @property
    def winners(self) -> list[MethodSummary]:
        """The contenders that clearly beat the baseline."""
        return [each for each in self.contenders if each.beats_baseline]

    @property
    def baseline_score(self) -> float:
        """The mean score without features, whether or not `baseline` is one of the methods."""
        # The journal of an earlier release has this score only in the baseline's own rows.
        by_split = {row.split: (row.score, row.weight) for row in self.scores if row.method == "baseline"}
        by_split |= {
            row.split: (row.baseline_score, row.weight) for row in self.scores if row.baseline_score is not None
        }
        return _weighted_mean(by_split.values())

    def accuracies(self, method: str) -> dict[int, float]:
        """The method's R2, AUC or C-index, by split."""
        return {row.split: row.score for row in self.scores if row.method == method and row.score is not None}

    def losses(self, method: str) -> dict[int, float]:
        """The method's held-out loss, by split."""
        return {score.split: score.loss for score in self.scores if score.method == method and score.loss is not None}


def compare(description: Description, scores: Iterable[SplitScore]) -> Comparison:
    """Summarise the splits' scores, which may come in any order."""
    ordered = tuple(sorted(scores, key=lambda score: (score.split, description.methods.index(score.method))))
    fitted = [score for score in ordered if score.method != "baseline"] or ordered
    if all(score.loss is None for score in fitted):
        raise DataError(
            f"No method could be fitted on any split. In the first, with {fitted[0].n_train:,} of the"
            f" {description.n_samples:,} samples to train on: {fitted[0].error}"
        )
    treeagg = {score.split: score.loss for score in ordered if score.method == "treeagg"}
    methods = tuple(
        _summarise([score for score in ordered if score.method == method], treeagg, description)
        for method in description.methods
    )
    return Comparison(description, ordered, methods, tuple(_warnings(ordered, description)))


def compare_journal(journal: Journal) -> Comparison:
    """Summarise the splits that a journal holds."""
    description = Description.from_plain(journal.job.description["run"])
    return compare(description, (read_score(row, description) for rows in journal.results.values() for row in rows))


def read_score(row: dict[str, Any], description: Description) -> SplitScore:
    """Read a journal's row. The first release stored `auc`, or for R2 the loss of the training part's mean."""
    if "score" in row:
        return SplitScore(**row)
    key, total = FAMILIES[description.family].score_key, row["total_loss"]
    score = SplitScore(**{name: value for name, value in row.items() if name not in ("auc", "total_loss")})
    if key in row:
        return replace(score, score=row[key])
    return replace(score, score=1.0 - score.loss / total, weight=total) if total and score.loss is not None else score


def corrected_interval(differences: Sequence[float], test_to_train: float, n_subjects: int | None = None) -> Difference:
    """Nadeau and Bengio's corrected resampled t: the variance of the mean of J is (1 / J + n_test / n_train) s^2.

    Splits share their samples, so more of them cannot shrink the interval to nothing, nor give more degrees of
    freedom than the subjects have.
    """
    count, mean = len(differences), _mean(differences)
    if count < 2:
        return Difference(mean, math.nan, math.nan)
    variance = (1 / count + test_to_train) * np.var(differences, ddof=1)
    return _interval(mean, variance, min(count, n_subjects or count) - 1)


def interval_within_studies(differences: Sequence[float], errors: Sequence[Sequence[float]]) -> Difference:
    """The 95% interval for the mean of the studies' differences, with Satterthwaite's degrees of freedom.

    `errors` holds each study's standard error and degrees of freedom.
    """
    standard_errors, dfs = np.transpose(errors)
    variances = (standard_errors / len(differences)) ** 2
    shares = variances / (variances.sum() or 1.0)
    return _interval(_mean(differences), variances.sum(), 1.0 / ((shares**2 / dfs).sum() or 1.0))


def _interval(mean: float, variance: float, df: float) -> Difference:
    margin = float(stdtrit(df, 0.975) * np.sqrt(variance))
    return Difference(mean, mean - margin, mean + margin)


def _summarise(scores: list[SplitScore], treeagg: dict[int, float | None], description: Description) -> MethodSummary:
    done = [score for score in scores if score.loss is not None]
    losses = [score.loss for score in scores if score.loss is not None]
    test_to_train = _mean(score.n_test / score.n_train for score in done)

    def difference(name: str, references: Iterable[float | None]) -> Difference:
        # Two methods that both predict the mean differ by rounding alone.
        paired = [
            (0.0 if math.isclose(loss, reference, rel_tol=1e-9) else loss - reference, score.paired_errors.get(name))
            for score, loss, reference in zip(done, losses, references, strict=True)
            if reference is not None
        ]
        differences, errors = [each for each, _ in paired], [error for _, error in paired if error]
        if errors and len(errors) == len(differences):
            return interval_within_studies(differences, errors)
        return corrected_interval(differences, test_to_train, description.n_subjects)

    transforms = Counter(score.transform for score in done)
    return MethodSummary(
        method=scores[0].method,
        loss=_mean(losses),
        loss_sd=_spread(losses),
        median_loss=_median(losses),
        score=_weighted_mean((score.score, score.weight) for score in done),
        median_size=_median(score.size for score in done),
        transform=max(transforms, key=transforms.__getitem__, default=None),
        from_treeagg=difference("treeagg", (treeagg.get(score.split) for score in done)),
        from_baseline=difference("baseline", (score.baseline_loss for score in done)),
        recovery={name: _mean(getattr(score, name) for score in done) for name in RECOVERY if description.has_truth},
        n_splits=len(done),
        n_failed=len(scores) - len(done),
    )


def _mean(values: Iterable[float | None]) -> float:
    known = [value for value in values if value is not None]
    return float(np.mean(known)) if known else math.nan


def _weighted_mean(pairs: Iterable[tuple[float | None, float]]) -> float:
    known = np.array([pair for pair in pairs if pair[0] is not None], dtype=float)
    return float(np.average(known[:, 0], weights=known[:, 1])) if len(known) else math.nan


def _spread(values: list[float]) -> float:
    """The standard deviation. Stratified splits give the baseline one loss, up to rounding."""
    if len(values) < 2:
        return math.nan
    return 0.0 if math.isclose(min(values), max(values), rel_tol=1e-12) else float(np.std(values, ddof=1))


def _median(values: Iterable[float | None]) -> float:
    known = [value for value in values if value is not None]
    return float(np.median(known)) if known else math.nan


def _warnings(scores: tuple[SplitScore, ...], description: Description) -> list[str]:
    """Each distinct message once, with the methods and the splits that it concerns. Failures come first."""
    concerned: dict[str, list[SplitScore]] = {}
    for score in scores:
        if score.error is not None:
            concerned.setdefault(f"FAILED, and left out of the means. {score.error}", []).append(score)
    for score in scores:
        for text in score.warnings:
            concerned.setdefault(text, []).append(score)
    warnings, total = [], len({score.split for score in scores})
    for text, where in concerned.items():
        methods, splits = dict.fromkeys(score.method for score in where), sorted({score.split for score in where})
        who = "Every method" if len(methods) == len(description.methods) > 1 else listed(methods)
        if description.studies:
            warnings.append(f"{who}, leaving out {list_some(description.studies[each] for each in splits)}: {text}")
        else:
            warnings.append(f"{who}, in {len(splits):,} of {total:,} splits: {text}")
    if len(warnings) > _MOST_WARNINGS:
        warnings[_MOST_WARNINGS:] = [f"splits.tsv has {len(warnings) - _MOST_WARNINGS:,} more kinds of warning."]
    return warnings
