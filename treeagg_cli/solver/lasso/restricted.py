"""The problem restricted to a working set of columns X and to the background's components P:

    minimise  loss(X a + P g) + sum of thresholds * |row of a| + background threshold * |g|

There are two kinds of step. A *proximal* step minimises a quadratic model of the loss plus the penalty as it is, and so
decides what is zero. With one column of coefficients and no background, the model has the true Hessian, and no other
step is needed. Otherwise its Hessian is a cheap approximation, and a *Newton* step on the non-zero rows follows. It
uses conjugate gradients, with that approximation as the preconditioner.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from treeagg_cli.arrays import Bools, Floats, Ints
from treeagg_cli.solver.lasso.background import best_ridge
from treeagg_cli.solver.lasso.components import Components, combine, correlate
from treeagg_cli.solver.lasso.quadratic_lasso import Support, SupportInverse, row_norms, shorter_steps, solve_quadratic
from treeagg_cli.solver.lasso.shared_columns import SharedColumns
from treeagg_cli.solver.losses.loss import Loss

_MOST_CONJUGATE_STEPS = 200
_ROUGHEST_SOLVE = 0.03
"""Far from the optimum, conjugate gradients stop at this share of the gradient."""
_ROUGH_ACCURACY = 0.001
"""A model with an approximate Hessian is not worth solving more accurately than this."""
_LEAST_CURVATURE = 1e-12
_N_PROBES = 8


class WorkingColumns:
    """X, dense: an orthonormal basis of the unpenalised columns, then the `members` of Z with those projected out."""

    def __init__(self, candidates: SharedColumns, orthonormal: Floats, components: Components, with_gram: bool):
        self._candidates, self._orthonormal, self._with_gram = candidates, orthonormal, with_gram
        self.components = components
        self.members: Ints = np.empty(0, dtype=np.int64)
        self.columns = orthonormal
        """(w, n) X'."""
        self.gram = np.eye(len(orthonormal))
        """(w, w) X'X. It is kept up to date only `with_gram`."""
        self.cross = np.zeros((len(components.scores), len(orthonormal)))
        """(r, w) P'X."""

    @cached_property
    def rough_scores(self) -> np.ndarray:
        return _in_single_precision(self.components.scores)

    def add(self, members: Ints) -> None:
        new = self._candidates.dense(members)
        new -= (new @ self._orthonormal.T) @ self._orthonormal
        old = len(self.columns)
        self.members, self.columns = np.concatenate([self.members, members]), np.concatenate([self.columns, new])
        self.cross = np.concatenate([self.cross, correlate(self.components.scores, new.T)], axis=1)
        if self._with_gram:
            gram = np.empty((len(self.columns), len(self.columns)))
            gram[:old, :old], gram[old:] = self.gram, new @ self.columns.T
            gram[:old, old:] = gram[old:, :old].T
            self.gram = gram

    def keep(self, kept: Bools) -> None:
        """`kept` is (w,), and must be true for the unpenalised columns."""
        self.members = self.members[kept[len(self._orthonormal) :]]
        self.columns, self.cross = self.columns[kept], self.cross[:, kept]
        if self._with_gram:
            self.gram = self.gram.compress(kept, axis=0).compress(kept, axis=1)


class Point(NamedTuple):
    coefficients: Floats
    """(w, K) a."""
    background: Floats
    """(r, K) g."""
    predictor: Floats
    """In the loss's shape."""
    value: float


class Descent(NamedTuple):
    """Minus the gradient of the loss: in the predictor, in a and in g."""

    residual: Floats
    coefficients: Floats
    background: Floats


class Restricted:
    """The problem at one lambda. It keeps its Hessian from step to step, until `forget_hessian`."""

    def __init__(self, loss: Loss, working: WorkingColumns, thresholds: Floats, background_threshold: float):
        """`thresholds` is (w,), and zero for the unpenalised columns."""
        self._loss, self._working, self._scores = loss, working, working.components.scores
        self.thresholds, self.background_threshold = thresholds, background_threshold
        self.forget_hessian()

    def forget_hessian(self) -> None:
        self._gram: Floats | None = None
        """(w, w) The Hessian in a, with g minimised out if it is not zero."""
        self._background_blocks: tuple[Floats, Floats] | None = None
        """The inverse of the diagonal Hessian in g, (r, 1), and the block between g and a, (r, w). None if g is 0."""
        self._inverse: SupportInverse | None = None

    def at(self, coefficients: Floats, background: Floats) -> Point:
        predictor = combine(self._working.columns, coefficients)
        penalty = self.thresholds @ row_norms(coefficients)
        if length := _norm(background):
            predictor += combine(self._scores, background)
            penalty += self.background_threshold * length
        predictor = predictor.reshape(self._loss.shape)
        return Point(coefficients, background, predictor, self._loss.value(predictor) + float(penalty))

    def descent(self, predictor: Floats) -> Descent:
        residual = self._loss.residual(predictor).reshape(len(predictor), -1)
        return Descent(residual, correlate(self._working.columns, residual), correlate(self._scores, residual))

    def improve(self, point: Point, descent: Descent, gap: float, tolerance: float) -> Point:
        """A better point, given the relative `gap` at this one. The steps are no more exact than `tolerance` needs."""
        accuracy = tolerance / 10 if self._loss.is_quadratic else max(min(gap, 0.1) / 100, tolerance / 10)
        has_background = bool(point.background.any()) or _norm(descent.background) > self.background_threshold
        if not has_background and point.predictor.ndim == 1:
            return self._proximal_step(point, descent, accuracy)
        proximal_step = self._proximal_step_with_background if has_background else self._proximal_step
        point = proximal_step(point, descent, max(accuracy, _ROUGH_ACCURACY))
        # Newton's method doubles the correct digits, so its system is solved more exactly as the gap falls.
        accuracy = max(min(0.15 * math.sqrt(abs(gap)), _ROUGHEST_SOLVE), 0.5 * tolerance / max(gap, tolerance))
        while True:
            point, has_new_zero = self._newton_step(point, accuracy)
            # Until the other rows have moved on, a proximal step would only bring a dropped row back.
            if not has_new_zero:
                return point

    def _proximal_step(self, point: Point, descent: Descent, accuracy: float) -> Point:
        """The step in a alone, while g stays zero."""
        if self._gram is None or self._background_blocks is not None:
            self.forget_hessian()
            self._gram = self._hessian_in_a(point.predictor)
        target = solve_quadratic(self._gram, self.thresholds, point.coefficients, descent.coefficients, accuracy)
        return self._towards(point, target, point.background)

    def _hessian_in_a(self, predictor: Floats) -> Floats:
        columns = self._working.columns
        if self._loss.is_quadratic:
            return self._working.gram
        if self._loss.is_separable:
            weighted = columns * np.sqrt(self._curvatures(predictor))
            if predictor.ndim > 1:  # For classes, this Hessian is only an approximation in any case.
                weighted = _in_single_precision(weighted)
            return np.asarray(weighted @ weighted.T, float)
        return np.ascontiguousarray(columns @ self._loss.hessian_times(predictor, columns.T))

    def _curvatures(self, predictor: Floats) -> Floats:
        """(n,) The loss's curvature in each sample. With classes, that is the mean over their contrasts.

        Cox's loss has none for a single sample, and gets one number: its curvature along the leading components.
        """
        loss = self._loss
        if not loss.is_separable:
            probes = self._scores[-_N_PROBES:].T
            return np.full(1, np.vdot(probes, loss.hessian_times(predictor, probes)) / np.vdot(probes, probes))
        n, frame = len(predictor), loss.frame.T
        contrasts = np.broadcast_to(frame, (n, *frame.shape))
        sums = (contrasts * loss.hessian_times(predictor, contrasts)).reshape(n, -1).sum(axis=1)
        return np.asarray(np.maximum(sums, 0.0) / frame.shape[-1])

    def _proximal_step_with_background(self, point: Point, descent: Descent, accuracy: float) -> Point:
        """`threshold |g|` is the minimum over tau of `|g|^2 / (2 tau) + tau threshold^2 / 2`, which is a ridge.

        The step takes the best tau for the present a, which is zero if g should be, and then the best a and g for it.
        It gives every sample the mean curvature, because the Hessian in g is then diagonal.
        """
        working, curvature = self._working, max(self._curvatures(point.predictor).mean(), _LEAST_CURVATURE)
        diagonal, cross = curvature * working.components.variances[:, None], curvature * working.cross
        tau = best_ridge(descent.background + diagonal * point.background, diagonal[:, 0], self.background_threshold)
        inverse_diagonal = tau / (1.0 + tau * diagonal)
        explained = np.sqrt(inverse_diagonal) * cross
        self._gram = gram = curvature * working.gram - explained.T @ explained
        self._background_blocks, self._inverse = (inverse_diagonal, cross), None

        step = inverse_diagonal * (descent.background - point.background / tau) if tau else -point.background
        remaining = descent.coefficients - cross.T @ step
        target = solve_quadratic(gram, self.thresholds, point.coefficients, remaining, accuracy)
        step -= inverse_diagonal * (cross @ (target - point.coefficients))
        return self._towards(point, target, point.background + step)

    def _towards(self, point: Point, coefficients: Floats, background: Floats) -> Point:
        """Go to the proposal, or half of the way, and so on, until the objective is no higher."""
        step, background_step = coefficients - point.coefficients, background - point.background
        for halvings in range(30):
            share = 0.5**halvings
            proposed = self.at(point.coefficients + share * step, point.background + share * background_step)
            if _is_no_worse(proposed, point):
                return proposed
        return point

    def _newton_step(self, point: Point, accuracy: float) -> tuple[Point, bool]:
        """A better point, and whether the step made a row zero.

        The unknowns are the non-zero rows of a, and below them the rows of g unless it is zero.
        """
        support, length = Support(self.thresholds, point.coefficients), _norm(point.background)
        size, rank = len(support.rows), len(point.background) if length else 0
        columns, scores = self._working.columns[support.rows], self._scores
        if point.predictor.ndim > 1:  # Only with several classes are there enough iterations to repay the copying.
            columns, scores = _in_single_precision(columns), self._working.rough_scores
        direction = point.background[:rank] / (length or 1.0)
        loss_hessian_times = self._loss.hessian_at(point.predictor)

        def hessian_times(step: Floats) -> Floats:
            a, g = step[:size], step[size:]
            moved = combine(columns, a) + combine(scores, g) if rank else combine(columns, a)
            curved = loss_hessian_times(moved.reshape(self._loss.shape)[..., None]).reshape(len(moved), -1)
            in_a = correlate(columns, curved) + support.penalty_hessian_times(a)
            if not rank:
                return in_a
            in_g = correlate(scores, curved) + self.background_threshold / length * (
                g - np.vdot(direction, g) * direction
            )
            return np.concatenate([in_a, in_g])

        descent = self.descent(point.predictor)
        right = descent.coefficients[support.rows] - support.penalty_gradient
        if rank:
            right = np.concatenate([right, descent.background - self.background_threshold * direction])
        solved = _conjugate_gradients(hessian_times, self._preconditioner(support, rank > 0), right, accuracy)
        if point.predictor.ndim > 1:
            solved -= solved.mean(axis=1, keepdims=True)  # The loss cannot see what all classes share.
        step, background_step = np.zeros(point.coefficients.shape), np.zeros(point.background.shape)
        step[support.rows], background_step[:rank] = solved[:size], solved[size:]
        # Like a row of a, the background stops at zero if the step would carry it through.
        inward, zero = -float(np.vdot(direction, solved[size:])), np.zeros(point.background.shape)
        for share, moved, has_new_zero in shorter_steps(point.coefficients, step, self.thresholds):
            proposed = self.at(moved, point.background + share * background_step if share * inward < length else zero)
            if _is_no_worse(proposed, point):
                return proposed, has_new_zero
        return point, False

    def _preconditioner(self, support: Support, with_background: bool) -> Callable[[Floats], Floats]:
        """Multiplication by the inverse of the last proximal step's Hessian, on the unknowns of a Newton step."""
        assert self._gram is not None
        if self._inverse is None or not np.array_equal(self._inverse.rows, support.rows):
            self._inverse = SupportInverse(self._gram, support)
        if not with_background or self._background_blocks is None:
            return self._inverse.solve
        inverse, size, (inverse_diagonal, cross) = self._inverse, len(support.rows), self._background_blocks
        cross = cross[:, support.rows]

        def precondition(right: Floats) -> Floats:
            g = inverse_diagonal * right[size:]
            a = inverse.solve(right[:size] - cross.T @ g)
            return np.concatenate([a, g - inverse_diagonal * (cross @ a)])

        return precondition


def _conjugate_gradients(
    times: Callable[[Floats], Floats], precondition: Callable[[Floats], Floats], right: Floats, accuracy: float
) -> Floats:
    """Solve `times(x) = right`, until the residual has shrunk to the share `accuracy`."""
    solution, direction = np.zeros(right.shape), precondition(right)
    size = first_size = np.vdot(right, direction)
    for _ in range(_MOST_CONJUGATE_STEPS):
        image = times(direction)
        curvature = np.vdot(direction, image)
        if not (curvature > 0.0 and size > 0.0):
            break
        solution += size / curvature * direction
        right = right - size / curvature * image
        preconditioned = precondition(right)
        size, last_size = np.vdot(right, preconditioned), size
        if size <= accuracy**2 * first_size:
            break
        direction = preconditioned + size / last_size * direction
    return solution


def _in_single_precision(rows: Floats) -> np.ndarray:
    """A faster copy for Hessians, which need not be exact. Objectives, gradients and gaps never use it.

    The last row stands for the scale of all. If its squares could overflow or vanish, the rows are returned as given.
    """
    return rows.astype(np.float32) if 1e-10 < _norm(rows[-1:]) < 1e10 else rows


def _is_no_worse(proposed: Point, point: Point) -> bool:
    return proposed.value <= point.value + 1e-14 * abs(point.value)


def _norm(array: Floats) -> float:
    return math.sqrt(np.vdot(array, array))
