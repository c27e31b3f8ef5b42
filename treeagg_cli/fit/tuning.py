"""Choose lambda by cross-validation.

All folds move down the grid of lambdas together, so that they can stop once the held-out loss is past its minimum.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from treeagg_cli.arrays import Floats, Ints
from treeagg_cli.dataset import Dataset
from treeagg_cli.errors import DataError
from treeagg_cli.families.outcome import Outcome
from treeagg_cli.fit.folds import assign_folds
from treeagg_cli.fit.held_out import held_out_losses, held_out_score
from treeagg_cli.fit.training import LambdaPath, TrainedPath, with_known_levels
from treeagg_cli.parallel import Progress, no_progress, one_blas_thread, thread_map
from treeagg_cli.settings import LEAST_RATIO, Settings
from treeagg_cli.solver.kernels.code_store import folder_warnings
from treeagg_cli.solver.path import TreePath
from treeagg_cli.solver.structure import Regression, Solution
from treeagg_cli.transforms import Transform

Fit = TypeVar("Fit")
_STRIDE = 4
"""This many lambdas are solved between two checks of the stopping rule."""
_MOST_RESIDENT = 11
"""From this many folds on, each frees its design between strides, so that memory does not grow with their number."""


class StoppingBounds(NamedTuple):
    """How clearly the held-out loss must be past its minimum before the rest of the path is skipped."""

    least_ratio: float
    """The best lambda is at least this many times the last one."""
    least_steps: int
    """The last lambda is at least this many places beyond the best."""
    least_rise: float
    """A loss is high if it exceeds the best by more than this share of it."""
    by_standard_error: bool
    """If so, a high loss must also exceed the best by more than its standard error."""
    n_high: int
    """This many of the last losses are high."""
    n_rising: int | None
    """The loss rose at this many of the last lambdas. None stands for all since the best."""

    def are_met(self, grid: Floats, loss: Floats, error: Floats) -> bool:
        """The stopping rule. `loss` and its standard `error` belong to the first lambdas of the grid."""
        best, last = int(np.argmin(loss)), len(loss) - 1
        if last - best < self.least_steps or grid[last] * self.least_ratio > grid[best]:
            return False
        margin = max(self.least_rise * loss[best], error[best] if self.by_standard_error else 0.0)
        is_high = loss[-self.n_high :].min() > loss[best] + margin
        rising_since = best if self.n_rising is None else last - self.n_rising
        is_coming_back = loss[last] < loss[last - 2]
        return bool(is_high and (np.diff(loss[rising_since:]) > 0).all() and not is_coming_back)


STOP_FOR_ALL = StoppingBounds(5.0, least_steps=3, least_rise=0.02, by_standard_error=True, n_high=3, n_rising=0)
STOP_FOR_MANY_SAMPLES = StoppingBounds(3.0, 3, least_rise=0.02, by_standard_error=False, n_high=1, n_rising=None)
"""For `groups`. With many samples a steady rise is evidence enough, and it comes long before a standard error."""
STOP_FOR_CLADE_MODELS = StoppingBounds(2.0, 4, least_rise=0.01, by_standard_error=False, n_high=1, n_rising=3)
"""For `signature` and `community`, whose fits at small lambdas cost the most and only overfit."""


@dataclass(frozen=True, eq=False)
class Candidate(Generic[Fit]):
    """One model under one transform, written as a regression."""

    regression: Regression
    transform: Transform
    settings: Settings
    """They define this model's grid of lambdas."""
    read: Callable[[Solution], Fit]
    """Translates a solution of the regression back into the model's terms."""
    warnings: tuple[str, ...] = ()
    make_path: Callable[[Regression, float], LambdaPath] = TreePath
    """Its arguments are a regression and the tolerance."""
    earlier_stop: StoppingBounds | None = None
    """The path ends when either these bounds or `STOP_FOR_ALL` are met."""

    def path_on(self, rows: Ints | None, outcome: Outcome) -> TrainedPath:
        """The path on these samples, or on all of them."""
        regression = self.regression if rows is None else self.regression.take(rows)
        return TrainedPath(self.make_path, regression, outcome, self.settings.tol)


class WholePath:
    """The path on all the samples. It is solved only as far as it is asked for, since most candidates lose."""

    def __init__(self, candidate: Candidate[Fit], outcome: Outcome):
        self._start = partial(candidate.path_on, None, outcome)
        self._path: TrainedPath | None = self._start()
        self.lambda_max = self._path.lambda_max
        self.grid = lambda_grid(self.lambda_max, candidate.settings)
        self._solutions: list[Solution] = []

    def first(self, count: int) -> list[Solution]:
        """The solutions at this many lambdas of the grid."""
        with one_blas_thread():
            while len(self._solutions) < count:
                if self._path is None:
                    self._path, self._solutions = self._start(), []
                self._solutions.append(self._path.solve(self.grid[len(self._solutions)]))
        return self._solutions[:count]

    def release(self) -> None:
        """Free the solver, and keep its solutions. Asking for further ones starts the path again."""
        self._path = None


@dataclass(frozen=True, eq=False)
class Tuning(Generic[Fit]):
    """A candidate's path on all the samples, with the held-out loss at each of its L lambdas."""

    candidate: Candidate[Fit]
    whole: WholePath
    chosen: int
    """The index of the chosen lambda."""
    loss: Floats
    """(L,) The mean over samples and repeats, or NaN without cross-validation."""
    standard_error: Floats
    """(L,) The standard error of the mean of the folds' losses, averaged over repeats."""
    held_out: Floats
    """(repeats, n) Out-of-fold linear predictors at the chosen lambda. It has no rows without cross-validation."""
    worst_fold_gap: float
    folds: Ints
    """(repeats, n) Each sample's fold."""
    sample_losses: Floats
    """(n,) Each sample's held-out loss at the chosen lambda, averaged over repeats."""

    @property
    def solutions(self) -> list[Solution]:
        """(L,) The fits to all the samples."""
        solutions = self.whole.first(len(self.loss))
        self.whole.release()
        return solutions

    @property
    def solution(self) -> Solution:
        """The fit to all the samples at the chosen lambda."""
        return self.whole.first(self.chosen + 1)[-1]

    def score(self, dataset: Dataset) -> float:
        return held_out_score(dataset, self.held_out, self.folds)

    @property
    def worst_gap(self) -> float:
        return float(np.max([self.worst_fold_gap, *(solution.gap for solution in self.solutions)]))

    @property
    def converged(self) -> bool:
        """Whether every fit reached the tolerance. A gap of NaN did not."""
        return self.worst_gap <= self.candidate.settings.tol

    @property
    def choice_converged(self) -> bool:
        """Whether the folds and the chosen fit did. Nothing else is shown of a candidate that was only compared."""
        return bool(np.max([self.worst_fold_gap, self.solution.gap]) <= self.candidate.settings.tol)

    @property
    def warnings(self) -> tuple[str, ...]:
        settings, warnings = self.candidate.settings, [*folder_warnings(), *self.candidate.warnings]
        if not self.converged:
            warnings.append(
                f"NOT CONVERGED to --tol {settings.tol:g}: the duality gap is {self.solution.gap:.2g} at"
                f" the chosen lambda, and up to {self.worst_gap:.2g} on the path and in the folds. Those fits may be"
                " that far from the optimum. Raise --tol, or the smallest lambda."
            )
        if 0 < self.chosen == len(self.solutions) - 1:
            option = "Add smaller values to --lambda" if settings.lambdas else "Lower --lambda-min-ratio"
            warnings.append(f"The best lambda is the smallest that was tried. {option} to look further.")
        return tuple(warnings)


def least_loss(tunings: Iterable[Tuning[Fit]]) -> Tuning[Fit]:
    """The best of several candidates. They must have been tuned on the same folds."""
    return min(tunings, key=lambda tuning: tuning.loss.min())


def lambda_grid(lambda_max: float, settings: Settings) -> Floats:
    """The user's lambdas, or else a geometric sequence from `lambda_max`, in decreasing order."""
    if settings.lambdas:
        if min(settings.lambdas) < LEAST_RATIO * lambda_max:
            raise DataError(
                f"--lambda {min(settings.lambdas):g} is lost in rounding beside lambda_max, {lambda_max:.3g}."
                f" Use at least {LEAST_RATIO:g} of that."
            )
        return np.unique(np.array(settings.lambdas, dtype=float))[::-1]
    if lambda_max == 0.0:
        return np.zeros(1)
    return lambda_max * np.geomspace(1.0, settings.lambda_min_ratio or LEAST_RATIO, settings.n_lambda)


def tune(candidate: Candidate[Fit], dataset: Dataset, jobs: int = 1, progress: Progress = no_progress) -> Tuning[Fit]:
    """Fit the path in every fold, and choose lambda."""
    regression, settings, n = candidate.regression, candidate.settings, len(dataset.y)
    folds = assign_folds(dataset, settings)
    whole = WholePath(candidate, dataset.outcome)
    grid = whole.grid
    if not len(folds):
        unknown = np.full(1, np.nan)
        return Tuning(candidate, whole, 0, unknown, unknown, np.empty((0, n)), 0.0, folds, unknown)

    parts = [(repeat, fold) for repeat in range(len(folds)) for fold in range(folds[repeat].max() + 1)]
    paths: dict[tuple[int, int], tuple[TrainedPath, Regression]] = {}
    held_out = np.empty((len(grid), len(folds), *regression.loss.shape))

    def advance(part: tuple[int, int], indices: range) -> float:
        """Predict one fold of one repeat at these lambdas. Returns the largest duality gap."""
        inside = folds[part[0]] == part[1]
        if part not in paths:
            test = regression.take(np.flatnonzero(inside))
            test = replace(test, free=with_known_levels(dataset.covariates, regression.free[~inside], test.free))
            paths[part] = candidate.path_on(np.flatnonzero(~inside), dataset.outcome), test
        (path, test), worst_gap = paths[part], 0.0
        for index in indices:
            solution = path.solve(grid[index] or np.inf)
            held_out[index, part[0], inside] = test.linear_predictor(solution)
            worst_gap = np.maximum(worst_gap, solution.gap)
        if len(parts) >= _MOST_RESIDENT:
            path.release()
        return worst_gap

    worst_gap, may_stop = 0.0, not (settings.full_path or settings.lambdas)
    stops = [bounds for bounds in (STOP_FOR_ALL, candidate.earlier_stop) if bounds is not None]
    loss, error = np.empty(0), np.empty(0)
    whole_underway: Iterable[object] = ()
    with thread_map(jobs) as mapped:
        for first in range(0, len(grid), _STRIDE):
            indices = range(first, min(first + _STRIDE, len(grid)))
            gaps = mapped(advance, parts, [indices] * len(parts))
            if jobs > 1:
                # The stopping rule does not need the fit to all samples, so that uses cores that the folds leave idle.
                list(whole_underway)
                whole_underway = mapped(whole.first, [indices.stop])
            worst_gap = float(np.max([worst_gap, *gaps]))
            losses = np.array([held_out_losses(dataset, held_out[index], folds) for index in indices])
            loss = np.append(loss, losses.mean(axis=(1, 2)))
            error = np.append(error, _standard_errors(losses, folds))
            progress("Cross-validating", indices.stop, len(grid))
            if may_stop and any(bounds.are_met(grid, loss, error) for bounds in stops):
                break
        list(whole_underway)
    if jobs > 1:
        whole.release()
    chosen = int(np.argmin(loss))
    if settings.rule == "1se":
        chosen = int(np.argmax(loss <= loss[chosen] + error[chosen]))
    best = held_out[chosen].copy()
    by_sample = held_out_losses(dataset, best, folds).mean(axis=0)
    return Tuning(candidate, whole, chosen, loss, error, best, worst_gap, folds, by_sample)


def _standard_errors(losses: Floats, folds: Ints) -> Floats:
    """(L,) from `losses` (L, repeats, n). Repeats reuse the same samples, so their errors are only averaged."""
    errors = []
    for repeat, assignment in enumerate(folds):
        sizes = np.bincount(assignment)
        means = np.array([np.bincount(assignment, row) for row in losses[:, repeat]]) / sizes
        deviations = means - losses[:, repeat].mean(axis=1, keepdims=True)
        errors.append(np.sqrt(deviations**2 @ sizes / sizes.sum() / (len(sizes) - 1)))
    return np.asarray(np.mean(errors, axis=0))
