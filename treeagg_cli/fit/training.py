"""Fit some samples and predict the others, even if the training samples cover a covariate's levels badly.

- If some outcome never occurs in a level, that level is perfectly separated and has no finite coefficient. The fit then
  gets one pseudo-observation in that level, with the missing outcome, as in Laplace's rule of succession. Its features
  are the average for its covariates, since any others would reward the clades that tell that level from the rest.
- A level that the training samples lack is predicted as the average of the levels that they have.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np
from scipy import sparse

from treeagg_cli.arrays import Bools, Floats, Ints
from treeagg_cli.dataset import Covariate, Dataset, term_columns
from treeagg_cli.families.outcome import Outcome
from treeagg_cli.solver.structure import Regression, Solution
from treeagg_cli.solver.unpenalised import fit_unpenalised, plain_coefficients, span_of, visible_span


class LambdaPath(Protocol):
    """What cross-validation needs of a solver. `solver.path.TreePath` is an example."""

    lambda_max: float

    def solve(self, strength: float) -> Solution:
        """The optimum at this lambda."""

    def release(self) -> None:
        """Free the large arrays that the next solve can build again."""


class TrainedPath:
    """A `LambdaPath` on the samples and any pseudo-observations. The first unpenalised column must be the intercept."""

    def __init__(
        self, make_path: Callable[[Regression, float], LambdaPath], regression: Regression, outcome: Outcome, tol: float
    ):
        x, (rows, y) = regression.x, with_pseudo_observations(regression.free, regression.loss.y, outcome)
        self._means = None if outcome.has_intercept else (x.mean(axis=0), regression.free.mean(axis=0))
        if len(rows) > x.shape[0]:
            basis = span_of(regression.free).orthonormal
            averages = basis[:, rows[x.shape[0] :]].T @ (basis @ x)
            x = sparse.vstack([x, sparse.csr_array(averages)], format="csr")
            regression = replace(regression, x=x, free=regression.free[rows], loss=outcome.loss(y))
        if not outcome.has_intercept:
            # A covariate that is constant within strata cannot be estimated, so its column is set to zero.
            # The constant column stays, because projecting it out centres the features.
            seen = visible_span(regression.free, regression.loss).independent
            regression = replace(regression, free=regression.free * np.append(True, seen[1:]))
        self._path = make_path(regression, tol)
        self.lambda_max, self.release = self._path.lambda_max, self._path.release

    def solve(self, strength: float) -> Solution:
        """For a family without an intercept, the solution is shifted so that the mean training predictor is zero."""
        solution = self._path.solve(strength)
        if self._means is None:
            return solution
        beta, free = solution.beta + (0.0 if solution.background is None else solution.background), solution.free.copy()
        free[0] -= self._means[0] @ beta + self._means[1] @ free
        return solution._replace(free=free)


def with_pseudo_observations(free: Floats, y: Floats, outcome: Outcome) -> tuple[Ints, Floats]:
    """Add the pseudo-observations that the unpenalised columns `free` (n, q) need.

    Returns row numbers into `free`, which are 0 to n - 1 and then one for each pseudo-observation, and their outcomes.
    """
    rows = np.arange(len(y))
    if outcome.loss.is_quadratic or free.shape[1] < 2:
        return rows, y
    for _ in range(free.shape[1]):
        basis, n_before = span_of(free[rows]).orthonormal, len(rows)
        for is_separated, contrary in outcome.ruled_out(y[:n_before], fit_unpenalised(basis, outcome.loss(y))):
            added = _needing_pseudo_observation(basis.T, is_separated)
            rows, y = np.append(rows, rows[added]), np.concatenate([y, contrary[added]])
        if len(rows) == n_before:
            break
    return rows, y


def _needing_pseudo_observation(columns: Floats, is_separated: Bools) -> Ints:
    """Some of the perfectly separated rows: one for each coefficient that the other rows cannot estimate.

    A strong continuous covariate can make samples certain too. It needs none, since the other rows still estimate it.
    """
    if not is_separated.any():
        return np.empty(0, dtype=np.int64)
    order = np.argsort(is_separated, kind="stable")
    spanning = order[span_of(columns[order].T).independent]
    return np.asarray(spanning[is_separated[spanning]])


def with_known_levels(covariates: tuple[Covariate, ...], training: Floats, test: Floats) -> Floats:
    """`test`, with the training mean in place of each level that `training` lacks. Covariates are the last columns."""
    test, n_terms = test.copy(), sum(len(covariate.terms) for covariate in covariates)
    for covariate, terms in term_columns(covariates, start=test.shape[1] - n_terms):
        if covariate.levels:
            is_new = ~np.isin(covariate.level_numbers(test[:, terms]), covariate.level_numbers(training[:, terms]))
            test[is_new, terms] = training[:, terms].mean(axis=0)
    return test


def fit_baseline(outcome: Outcome, columns: Floats, y: Floats) -> Floats:
    """The coefficients of a regression on `columns` (n, q) alone. The first column must be the intercept."""
    rows, y = with_pseudo_observations(columns, y, outcome)
    coefficients = plain_coefficients(columns[rows], outcome.loss(y))
    if not outcome.has_intercept:
        coefficients[0] -= columns.mean(axis=0) @ coefficients
    return coefficients


def baseline_predictor(training: Dataset, test: Dataset) -> Floats:
    """The test samples' linear predictor, from a fit of the intercept and the covariates alone."""
    columns = training.baseline_columns
    coefficients = fit_baseline(training.outcome, columns, training.y)
    return with_known_levels(training.covariates, columns, test.baseline_columns) @ coefficients
