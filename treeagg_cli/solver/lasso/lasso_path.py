"""Certified optima of the lasso, with or without a background b, along a decreasing sequence of lambdas:

    loss(Z a + C c) / n + lambda * sum of s_u |a_u|
    loss(Z (a + b) + C c) / n + lambda * (sum of s_u |a_u| + kappa |b|)

With several classes, `|a_u|` is the norm of a row and `|b|` that of the matrix. A column whose s is infinite belongs
to the background alone. Each lambda is solved on a working set of columns, and then certified on all of them.
"""

import math
from typing import NamedTuple

import numpy as np

from treeagg_cli.arrays import Bools, Floats, Ints
from treeagg_cli.solver.continuation import WarmStartedPath
from treeagg_cli.solver.lasso.background import BackgroundSpace
from treeagg_cli.solver.lasso.quadratic_lasso import row_norms
from treeagg_cli.solver.lasso.restricted import Descent, Point, Restricted, WorkingColumns
from treeagg_cli.solver.lasso.shared_columns import columns_of
from treeagg_cli.solver.structure import Regression, Solution
from treeagg_cli.solver.unpenalised import fit_unpenalised, minimise, visible_span

_MOST_STEPS = 200
_LEAST_PROGRESS = 0.1
"""A Hessian is used again as long as each step cuts the gap to this share."""
_FEWEST_ADDED = 20
"""The working set grows by at most this many columns at a time, plus half of its size."""
_MOST_KEPT_CELLS = 2_000_000
"""A working set of over 16 MB is built anew for each lambda, so that the folds do not all hold theirs at once."""
_SEARCH_RATIO, _BISECTIONS = 0.85, 6
"""`ShortPath` looks for its limit in steps of this ratio, and then by bisection. These are part of the model."""


class _Optimum(NamedTuple):
    strength: float
    coefficients: Floats
    """(w, K) On the working set."""
    background: Floats
    """(r, K) On the background's components."""


class LassoPath(WarmStartedPath):
    """The regression's penalty must be `lasso_basis(s)`. Without `kappa`, there is no background."""

    def __init__(self, regression: Regression, tolerance: float, kappa: float | None = None):
        self._loss, self._weights = regression.loss, regression.penalty.weight
        self._tolerance, self._kappa = tolerance, kappa
        self._candidates = columns_of(regression)
        self._span = visible_span(regression.free, regression.loss)
        orthonormal, self._n = self._span.orthonormal, len(regression.free)
        self._space = BackgroundSpace(self._candidates, orthonormal)
        self._working: WorkingColumns | None = None
        self._overlap: Floats | None = None
        """(rank, m) The coordinates of Z in the span of the unpenalised columns."""

        predictor = fit_unpenalised(orthonormal, self._loss)
        self._null_free = orthonormal @ predictor.reshape(self._n, -1)
        self._null_value = self._loss.value(predictor)
        residual = self._loss.residual(predictor).reshape(self._n, -1)
        correlation = self._candidates.correlate(residual - orthonormal.T @ (orthonormal @ residual))
        self._entry_thresholds = row_norms(correlation) / self._weights
        """(m,) The n lambda below which each column would enter the model, at the last residual."""
        scale = np.linalg.norm(self._loss.y) if self._loss.is_quadratic else math.sqrt(self._n)
        is_above_rounding = np.linalg.norm(correlation) > 1e-13 * np.linalg.norm(regression.x.data) * scale
        is_explained = self._null_value <= (0.0 if self._loss.is_quadratic else 1e-12 * self._n)
        self.lambda_max = self._dual_norm(correlation) / self._n if is_above_rounding and not is_explained else 0.0

        self._members = np.empty(0, dtype=np.int64)
        self._last = self._earlier = _Optimum(self.lambda_max, self._null_free, np.empty((0, residual.shape[1])))

    def confine(self, allowed: Bools) -> None:
        """From now on, only these rows of a may be non-zero."""
        self._weights = np.where(allowed, self._weights, np.inf)
        self._entry_thresholds = np.where(allowed, self._entry_thresholds, 0.0)
        self._keep(np.concatenate([np.ones(len(self._null_free), dtype=bool), allowed[self._members]]))

    def release(self) -> None:
        """Free the working set. The background's components stay, since they cost more than many solves."""
        self._working = None

    @property
    def _last_strength(self) -> float:
        return self._last.strength

    def _advance(self, strength: float, tolerance: float) -> tuple[float, float]:
        """Improve until the gap on the working set is small. Then certify on all columns, or let more of them in."""
        level, gap = self._n * strength, math.inf
        # The strong rule: a column's entry threshold seldom moves faster than lambda does.
        self._renew(min(level, self._n * (1.5 * strength - 0.5 * self._last.strength)))
        problem = self._problem(level)
        point = self._start(problem, strength)
        self._earlier = self._last
        for steps_left in reversed(range(_MOST_STEPS)):
            self._last = _Optimum(strength, point.coefficients, point.background)
            descent = problem.descent(point.predictor)
            gap, last_gap = self._working_gap(problem, point, descent), gap
            if gap > max(_LEAST_PROGRESS * last_gap, tolerance):
                problem.forget_hessian()
            if gap <= tolerance or not steps_left:
                gap, residual, correlation = self._certify(point, descent, level)
                if gap <= tolerance or not steps_left:
                    break
                entering = self._likeliest_to_enter(level, self._members)
                lacks_directions = self._lacks_directions(residual, correlation, level, tolerance)
                if lacks_directions:
                    self._grow_background(point.predictor, residual)
                if lacks_directions or len(entering):
                    self._add(entering)
                    problem = self._problem(level)
                    point = point._replace(coefficients=self._last.coefficients, background=self._last.background)
                    descent = problem.descent(point.predictor)
            point = problem.improve(point, descent, gap, tolerance)
        return point.value, gap

    def _working_columns(self) -> WorkingColumns:
        if self._working is None:
            with_gram = self._loss.is_quadratic or self._kappa is not None
            self._working = WorkingColumns(self._candidates, self._span.orthonormal, self._space.components, with_gram)
            self._working.add(self._members)
        return self._working

    def _problem(self, level: float) -> Restricted:
        thresholds = np.concatenate([np.zeros(len(self._null_free)), level * self._weights[self._members]])
        return Restricted(self._loss, self._working_columns(), thresholds, level * (self._kappa or math.inf))

    def _start(self, problem: Restricted, strength: float) -> Point:
        """The last optimum, or its linear extrapolation in log lambda if that has a lower objective."""
        last, earlier = self._last, self._earlier
        point = problem.at(last.coefficients, last.background)
        if not strength < last.strength < earlier.strength:
            return point
        carry = min(math.log(last.strength / strength) / math.log(earlier.strength / last.strength), 1.5)
        moved, background = last.coefficients + carry * (last.coefficients - earlier.coefficients), last.background
        moved[(np.einsum("uk,uk->u", moved, last.coefficients) <= 0.0) & (problem.thresholds > 0.0)] = 0.0
        if background.any():
            background = background + carry * (background - earlier.background)
        return min(point, problem.at(moved, background), key=lambda candidate: candidate.value)

    def _renew(self, level: float) -> None:
        """Make the working set the columns in use, plus some of those whose entry threshold is above `level`."""
        rank = len(self._null_free)
        kept = row_norms(self._last.coefficients) > 0.0
        kept[:rank] = True
        likely = self._likeliest_to_enter(level, self._members[kept[rank:]])
        is_new = np.zeros(len(self._weights), dtype=bool)
        is_new[likely] = True
        kept[rank:] |= is_new[self._members]
        is_new[self._members] = False
        self._keep(kept)
        self._add(likely[is_new[likely]])

    def _likeliest_to_enter(self, level: float, besides: Ints) -> Ints:
        """The columns with the highest entry thresholds above `level`.

        Their number is limited, because a deep tree has thousands of nearly equal columns that qualify together.
        """
        qualifies = self._entry_thresholds > level
        qualifies[besides] = False
        likely = np.flatnonzero(qualifies)
        return likely[np.argsort(-self._entry_thresholds[likely], kind="stable")[: _FEWEST_ADDED + len(besides) // 2]]

    def _keep(self, kept: Bools) -> None:
        working = self._working_columns()
        working.keep(kept)
        self._members = working.members
        self._last, self._earlier = (_Optimum(at, a[kept], g) for at, a, g in (self._last, self._earlier))

    def _add(self, new: Ints) -> None:
        if len(new):
            working, zeros = self._working_columns(), np.zeros((len(new), self._null_free.shape[1]))
            working.add(new)
            self._members = working.members
            self._last, self._earlier = (
                _Optimum(at, np.concatenate([a, zeros]), g) for at, a, g in (self._last, self._earlier)
            )

    def _lacks_directions(self, residual: Floats, correlation: Floats, level: float, tolerance: float) -> bool:
        """Whether the part of Z'r that the background's components miss could keep the gap above `tolerance`."""
        if self._kappa is None or self._space.is_complete:
            return False
        covered = max(float(np.linalg.norm(self._space.components.scores @ residual)), level * self._kappa)
        return bool(np.linalg.norm(correlation) > (1.0 + tolerance / 4) * covered)

    def _grow_background(self, predictor: Floats, residual: Floats) -> None:
        """Enlarge the background's space, and write the last two optima in its new components."""
        space, hessian_times = self._space, self._loss.hessian_at(predictor)
        in_samples = [(at, a, space.sample_weights(g)) for at, a, g in (self._last, self._earlier)]
        space.grow(residual, lambda moved: hessian_times(moved.reshape(*predictor.shape, 1)).reshape(moved.shape))
        self._last, self._earlier = (_Optimum(at, a, space.components.scores @ w) for at, a, w in in_samples)
        self._working = None

    def _working_gap(self, problem: Restricted, point: Point, descent: Descent) -> float:
        """An estimate of the relative gap, on the working set alone.

        The unpenalised coefficients are not quite optimal, and it allows for that only to first order.
        """
        rank = len(self._null_free)
        excess = (row_norms(descent.coefficients[rank:]) / problem.thresholds[rank:]).max(initial=1.0)
        excess = max(excess, np.linalg.norm(descent.background) / problem.background_threshold)
        allowance = abs(np.vdot(descent.coefficients[:rank], point.coefficients[:rank]))
        return float(point.value - self._loss.dual_bound(point.predictor, 1.0 / excess) + allowance) / point.value

    def _certify(self, point: Point, descent: Descent, level: float) -> tuple[float, Floats, Floats]:
        """The relative duality gap, r and Z'r, where r is the residual after refitting the unpenalised columns."""
        orthonormal, predictor, residual = self._span.orthonormal, point.predictor, descent.residual
        if np.linalg.norm(descent.coefficients[: len(orthonormal)]) > 1e-11 * np.linalg.norm(residual):
            start = np.zeros((len(orthonormal), *predictor.shape[1:]))
            predictor = predictor + orthonormal.T @ minimise(self._loss, orthonormal.T, start, predictor)
            residual = self._loss.residual(predictor).reshape(self._n, -1)
        correlation = self._candidates.correlate(residual)
        self._entry_thresholds = row_norms(correlation) / self._weights
        bound = self._loss.dual_bound(predictor, level / max(self._dual_norm(correlation), level))
        return max(point.value - bound, 0.0) / point.value, residual, correlation

    def _dual_norm(self, correlation: Floats) -> float:
        """The penalty's dual norm of Z'r. The entry thresholds must be those of the same r."""
        of_background = 0.0 if self._kappa is None else np.linalg.norm(correlation) / self._kappa
        return float(self._entry_thresholds.max(initial=of_background))

    def _null_solution(self, strength: float) -> Solution:
        zeros = np.zeros((len(self._weights), self._null_free.shape[1]))
        return self._solution(strength, zeros, zeros.copy(), self._null_free, self._null_value, 0.0)

    def _last_solution(self, value: float, gap: float) -> Solution:
        orthonormal, (strength, coefficients, g) = self._span.orthonormal, self._last
        beta = np.zeros((len(self._weights), coefficients.shape[1]))
        beta[self._members] = coefficients[len(orthonormal) :]
        background = self._candidates.correlate(self._space.sample_weights(g)) if g.any() else np.zeros(beta.shape)
        if self._overlap is None:
            self._overlap = self._candidates.correlate(orthonormal.T).T
        free = coefficients[: len(orthonormal)] - self._overlap @ (beta + background)
        if len(coefficients) * self._n > _MOST_KEPT_CELLS:
            self.release()
        return self._solution(strength, beta, background, free, value, gap)

    def _solution(
        self, strength: float, beta: Floats, background: Floats, free: Floats, value: float, gap: float
    ) -> Solution:
        def shaped(rows: Floats) -> Floats:
            return rows.reshape(len(rows), *self._loss.shape[1:])

        free, active = self._span.to_coefficients @ free, np.asarray(beta.any(axis=1))
        diffuse = None if self._kappa is None else shaped(background)
        return Solution(strength, shaped(beta), shaped(free), active, value / self._n, gap, diffuse)


class ShortPath:
    """A `LassoPath` on which at most `most_active` rows of a are non-zero.

    Stopping at the limit would leave those rows shrunk only to keep others out. So the list is closed instead, and
    lambda goes on falling for the rows that are in it. From there on, the gap is that of the problem on those rows.
    """

    def __init__(self, regression: Regression, tolerance: float, most_active: int, kappa: float | None = None):
        self._path, self._most_active = LassoPath(regression, tolerance, kappa), most_active
        self.lambda_max, self.release = self._path.lambda_max, self._path.release
        self._last = self._path.solve(self.lambda_max)
        self._is_closed = self.lambda_max == 0.0

    def solve(self, strength: float) -> Solution:
        """Lambda must not rise from one call to the next."""
        while not self._is_closed:
            solution = self._path.solve(
                max(strength, _SEARCH_RATIO * min(self._last.penalty_strength, self.lambda_max))
            )
            if solution.active.sum() > self._most_active:
                self._close(solution.penalty_strength)
                break
            self._last = solution
            if solution.penalty_strength == strength:
                return solution
        return self._path.solve(strength)

    def _close(self, too_low: float) -> None:
        for _ in range(_BISECTIONS):
            if self._last.active.sum() == self._most_active:
                break
            solution = self._path.solve(math.sqrt(too_low * min(self._last.penalty_strength, self.lambda_max)))
            if solution.active.sum() > self._most_active:
                too_low = solution.penalty_strength
            else:
                self._last = solution
        self._path.confine(self._last.active)
        self._is_closed = True
