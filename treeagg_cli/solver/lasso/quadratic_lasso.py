"""The lasso of a quadratic loss, given its Gram matrix. Coefficients are (w, K), and the penalty is on each row's norm.

Coordinate descent finds which rows are zero, and Newton's method finds the values of the others.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import blas, lapack

from treeagg_cli.arrays import Floats
from treeagg_cli.solver.kernels.compiling import entry_point

_FEWEST_SWEEPS, _MOST_SWEEPS = 40, 200
"""With a few hundred rows, a Newton step's factorisation takes about as long as the first number of sweeps."""
_CELLS_PER_NEWTON_STEP = 100_000
"""Sweeping this many cells of a small Gram matrix takes as long as the interpreter needs for one Newton step."""
_MOST_ROUNDS = 30
_MOST_HALVINGS = 30
_JITTER = 1e-12


def solve_quadratic(gram: Floats, thresholds: Floats, start: Floats, descent: Floats, accuracy: float) -> Floats:
    """Minimise `d' gram d / 2 - descent' d + sum of thresholds * |row of a|` over `a = start + d`.

    It stops when no row's optimality condition is off by more than the share `accuracy` of its threshold.
    """
    coefficients, by_class = start.copy(), descent.T.copy()
    n_sweeps = min(max(_CELLS_PER_NEWTON_STEP // (gram.size + 1), _FEWEST_SWEEPS), _MOST_SWEEPS)
    for _ in range(_MOST_ROUNDS):
        if sweep(gram, thresholds, coefficients, by_class, n_sweeps, accuracy) <= accuracy:
            break
        while _newton_step(gram, thresholds, coefficients, by_class.T):
            pass
        if sweep(gram, thresholds, coefficients, by_class, 1, accuracy) <= accuracy:
            break
    return coefficients


@entry_point
def sweep(gram: Floats, thresholds: Floats, coefficients: Floats, descent: Floats, most: int, accuracy: float) -> float:
    """Minimise over each row of `coefficients` (w, K) in turn, and keep `descent` (K, w) up to date.

    Returns the largest change that the last sweep made to a row's own descent, over that row's threshold.
    Sweeps end when that is within `accuracy`.
    """
    size, width = coefficients.shape
    largest = 0.0
    for _ in range(most):
        largest = 0.0
        for u in range(size):
            curvature, length = gram[u, u], 0.0
            if curvature <= 0.0:
                continue
            for k in range(width):
                pull = curvature * coefficients[u, k] + descent[k, u]
                length += pull * pull
            length = math.sqrt(length)
            kept = (1.0 - thresholds[u] / length) / curvature if length > thresholds[u] else 0.0
            for k in range(width):
                new = kept * (curvature * coefficients[u, k] + descent[k, u])
                change = new - coefficients[u, k]
                if change != 0.0:
                    coefficients[u, k] = new
                    for v in range(size):
                        descent[k, v] -= change * gram[u, v]
                    if thresholds[u] > 0.0 and abs(change) * curvature > largest * thresholds[u]:
                        largest = abs(change) * curvature / thresholds[u]
        if largest <= accuracy:
            break
    return largest


def _newton_step(gram: Floats, thresholds: Floats, coefficients: Floats, descent: Floats) -> bool:
    """Update `coefficients` and `descent` in place. Returns whether a row became zero."""
    support, step = Support(thresholds, coefficients), np.zeros(coefficients.shape)
    step[support.rows] = SupportInverse(gram, support).solve(descent[support.rows] - support.penalty_gradient)
    norms = row_norms(coefficients)
    rounding = 1e-15 * (thresholds @ norms)
    for _, moved, dropped in shorter_steps(coefficients, step, thresholds):
        change = moved - coefficients
        gradient_change = gram @ change
        if np.vdot(change, gradient_change / 2 - descent) + thresholds @ (row_norms(moved) - norms) <= rounding:
            coefficients[:] = moved
            descent -= gradient_change
            return dropped
    return False


def row_norms(rows: Floats) -> Floats:
    return np.abs(rows[:, 0]) if rows.shape[1] == 1 else np.sqrt(np.einsum("uk,uk->u", rows, rows))


class Support:
    """The rows that are non-zero or unpenalised. The penalty is smooth in those.

    A row with the direction e has the Hessian `d (I - e e')`, where `d = threshold / |row|`. That is zero for K = 1.
    """

    def __init__(self, thresholds: Floats, coefficients: Floats):
        norms = row_norms(coefficients)
        self.rows = rows = np.flatnonzero((norms > 0.0) | (thresholds == 0.0))
        lengths = np.where(thresholds[rows] > 0.0, norms[rows], np.inf)
        self.directions: Floats = coefficients[rows] / lengths[:, None]
        self.curvatures: Floats = thresholds[rows] / lengths
        self.penalty_gradient: Floats = thresholds[rows, None] * self.directions

    def penalty_hessian_times(self, step: Floats) -> Floats:
        along = np.einsum("uk,uk->u", self.directions, step)[:, None]
        return np.asarray(self.curvatures[:, None] * (step - along * self.directions))


class SupportInverse:
    """The inverse Hessian of a quadratic loss plus the penalty, on a `Support`.

    Woodbury's identity takes the terms `d e e'` off `(gram + diag(d)) x I`, so no matrix grows with K.
    """

    def __init__(self, gram: Floats, support: Support):
        self.rows = rows = support.rows
        block = gram.take(rows, axis=0).take(rows, axis=1)
        self._has_classes = support.directions.shape[1] > 1 and len(rows) > 0
        if not self._has_classes:
            self._factor = _cholesky(block, 0.0)
            return
        factor = _cholesky(block, support.curvatures)
        lower = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
        self._inverse = np.where(np.tri(len(rows), dtype=bool), lower, lower.T)
        self._roots = roots = np.sqrt(support.curvatures)[:, None] * support.directions
        self._factor = _cholesky(self._inverse * (roots @ -roots.T), 1.0)

    def solve(self, right: Floats) -> Floats:
        if not self._has_classes:
            return _cholesky_solve(self._factor, right)
        plain = self._inverse @ right
        along = _cholesky_solve(self._factor, np.einsum("uk,uk->u", self._roots, plain)[:, None])
        return plain + self._inverse @ (along * self._roots)


def shorter_steps(coefficients: Floats, step: Floats, thresholds: Floats) -> Iterator[tuple[float, Floats, bool]]:
    """The trials of a line search: a share of the step, where that leads, and whether it set any row to zero.

    A penalised row that the step would carry through zero stops there.
    """
    inward = -np.einsum("uk,uk->u", coefficients, step)
    share_to_zero = np.full(len(step), np.inf)
    np.divide(row_norms(coefficients) ** 2, inward, out=share_to_zero, where=(inward > 0.0) & (thresholds > 0.0))
    share, first_zero = 1.0, share_to_zero.min(initial=np.inf)
    for attempt in range(_MOST_HALVINGS):
        moved = coefficients + share * step
        moved[share_to_zero <= share] = 0.0
        yield share, moved, bool(first_zero <= share)
        if share <= first_zero:
            share /= 2
        else:
            # By the fourth trial at the latest, go exactly as far as the first row's zero.
            share = first_zero if attempt >= 2 else max(share / 2, first_zero)


def _cholesky(matrix: Floats, ridge: Floats | float) -> Floats:
    """The lower factor of `matrix + diag(ridge)`. Copies of a column make that singular, so some jitter is added."""
    diagonal, jitter = np.maximum(matrix.diagonal() + ridge, 0.0), _JITTER
    diagonal += _JITTER * diagonal.max(initial=0.0) + 1e-200
    while len(matrix):
        shifted = matrix.copy()
        shifted.ravel()[:: len(matrix) + 1] += ridge + jitter * diagonal
        factor, failed = lapack.dpotrf(shifted.T, lower=True, overwrite_a=True, clean=False)
        if not failed or jitter > 1e30:
            return np.asarray(factor)
        jitter *= 1e3
    return matrix


def _cholesky_solve(factor: Floats, right: Floats) -> Floats:
    """Solve for the one column of `right`. For a single column, this is several times as fast as LAPACK's `dpotrs`."""
    if not len(right):
        return right
    return np.asarray(blas.dtrsv(factor, blas.dtrsv(factor, right[:, 0], lower=True), lower=True, trans=1))[:, None]
