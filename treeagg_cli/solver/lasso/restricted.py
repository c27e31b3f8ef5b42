"""The problem restricted to a working set of columns X and to the background's components P:

    minimise  loss(X a + P g) + sum of thresholds * |row of a| + background threshold * |g|

There are two kinds of step. A *proximal* step minimises a quadratic model of the loss plus the penalty as it is, and so
decides what is zero. With one column of coefficients and no background, the model has the true Hessian, and no other
step is needed. Otherwise its Hessian is a cheap approximation, and *Newton* steps on the non-zero coefficients follow.
They use conjugate gradients, with that approximation as the preconditioner.
"""

import math
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from treeagg_cli.arrays import Bools, Floats, Ints
from treeagg_cli.solver.lasso.approximate_hessian import LEAST_CURVATURE, ApproximateHessian, best_ridge, is_uneven
from treeagg_cli.solver.lasso.components import Components, combine, correlate
from treeagg_cli.solver.lasso.quadratic_lasso import Support, SupportInverse, row_norms, shorter_steps, solve_quadratic
from treeagg_cli.solver.lasso.shared_columns import SharedColumns
from treeagg_cli.solver.losses.loss import Loss

_MOST_CONJUGATE_STEPS = 200
_NEWTON_ACCURACY = 0.01
"""Conjugate gradients stop at this share of the gradient. Solving further gains less than a new Newton step does."""
_ROUGH_ACCURACY = 0.001
"""A model with an approximate Hessian is not worth solving more accurately than this."""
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
        """P' in single precision, if its scale allows. Reading it is most of the work of conjugate gradients."""
        scores, variances = self.components
        return scores.astype(np.float32) if 1e-20 < variances.max(initial=0.0) < 1e20 else scores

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
        self._approximation: ApproximateHessian | None = None
        """None while g is zero."""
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
        if not self._has_the_right_zeros(point, descent, has_background):
            step = self._proximal_step_with_background if has_background else self._proximal_step
            point = step(point, descent, max(accuracy, _ROUGH_ACCURACY))
            descent = self.descent(point.predictor)
        accuracy = max(_NEWTON_ACCURACY, 0.2 * tolerance / max(gap, tolerance))
        while True:
            n_before, point = _n_non_zero(point), self._newton_step(point, descent, accuracy)
            if _n_non_zero(point) >= n_before:
                return point
            # The step stopped where a row became zero. Until the others have moved on, that row would only come back.
            descent = self.descent(point.predictor)

    def _has_the_right_zeros(self, point: Point, descent: Descent, has_background: bool) -> bool:
        """Whether a Newton step has been taken with this Hessian, and nothing that is zero would like to move."""
        is_in_hessian = self._approximation is not None
        if self._inverse is None or has_background != point.background.any() or has_background != is_in_hessian:
            return False
        is_zero = row_norms(point.coefficients) == 0.0
        return bool((row_norms(descent.coefficients[is_zero]) <= self.thresholds[is_zero]).all())

    def _proximal_step(self, point: Point, descent: Descent, accuracy: float) -> Point:
        """The step in a alone, while g stays zero."""
        if self._gram is None or self._approximation is not None:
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
            return np.asarray(weighted @ weighted.T)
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

        The step fixes a tau, and then finds the best a and g for it. Under even curvature it takes the best tau for
        the present a, which is zero if g should be. Otherwise it takes the tau of the present g.
        """
        working, curvatures = self._working, self._curvatures(point.predictor)
        diagonal = max(curvatures.mean(), LEAST_CURVATURE) * working.components.variances
        tau = best_ridge(descent.background + diagonal[:, None] * point.background, diagonal, self.background_threshold)
        if tau and point.background.any() and is_uneven(curvatures):
            tau = _norm(point.background) / self.background_threshold
        else:
            curvatures = curvatures.mean(keepdims=True)
        hessian = ApproximateHessian(working.columns, working.gram, working.cross, working.components, tau, curvatures)
        self._gram, self._approximation, self._inverse = hessian.gram, hessian, None

        step = hessian.solve_background(descent.background - point.background / tau) if tau else -point.background
        remaining = descent.coefficients - hessian.cross.T @ step
        target = solve_quadratic(hessian.gram, self.thresholds, point.coefficients, remaining, accuracy)
        step -= hessian.solve_background(hessian.cross @ (target - point.coefficients))
        return self._towards(point, target, point.background + step)

    def _towards(self, point: Point, coefficients: Floats, background: Floats) -> Point:
        """Go to the proposal, or half of the way, and so on, until the objective is no higher."""
        step, background_step = coefficients - point.coefficients, background - point.background
        shares = (0.5**halvings for halvings in range(30))
        return self._first_better(
            point, ((point.coefficients + share * step, point.background + share * background_step) for share in shares)
        )

    def _first_better(self, point: Point, proposals: Iterable[tuple[Floats, Floats]]) -> Point:
        for coefficients, background in proposals:
            if (proposed := self.at(coefficients, background)).value <= point.value + 1e-14 * abs(point.value):
                return proposed
        return point

    def _newton_step(self, point: Point, descent: Descent, accuracy: float) -> Point:
        """The unknowns are the non-zero rows of a, and below them the rows of g unless it is zero."""
        support, length = Support(self.thresholds, point.coefficients), _norm(point.background)
        size, rank = len(support.rows), len(point.background) if length else 0
        # Only classes need so many iterations that a second copy of P pays. A step need not be exact.
        scores = self._working.rough_scores if point.predictor.ndim > 1 else self._scores
        columns = self._working.columns[support.rows]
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

        right = descent.coefficients[support.rows] - support.penalty_gradient
        if rank:
            right = np.concatenate([right, descent.background - self.background_threshold * direction])
        solved = _conjugate_gradients(hessian_times, self._preconditioner(support, rank > 0), right, accuracy)
        step, background_step = np.zeros(point.coefficients.shape), np.zeros(point.background.shape)
        step[support.rows], background_step[:rank] = solved[:size], solved[size:]
        # Like a row of a, the background stops at zero if the step would carry it through.
        inward, zero = -float(np.vdot(direction, solved[size:])), np.zeros(point.background.shape)
        proposals = (
            (moved, point.background + share * background_step if share * inward < length else zero)
            for share, moved, _ in shorter_steps(point.coefficients, step, self.thresholds)
        )
        return self._first_better(point, proposals)

    def _preconditioner(self, support: Support, with_background: bool) -> Callable[[Floats], Floats]:
        """Multiplication by the inverse of the last proximal step's Hessian, on the unknowns of a Newton step."""
        assert self._gram is not None
        if self._inverse is None or not np.array_equal(self._inverse.rows, support.rows):
            self._inverse = SupportInverse(self._gram, support)
        inverse, hessian, size = self._inverse, self._approximation if with_background else None, len(support.rows)
        cross = hessian.cross[:, support.rows] if hessian else np.empty(0)

        def precondition(right: Floats) -> Floats:
            if hessian is None:
                step = inverse.solve(right)
            else:
                g = hessian.solve_background(right[size:])
                a = inverse.solve(right[:size] - cross.T @ g)
                step = np.concatenate([a, g - hessian.solve_background(cross @ a)])
            # The loss cannot see what all classes share, so that part is removed.
            n_classes = step.shape[1]
            return step - step @ np.full((n_classes, 1), 1.0 / n_classes) if n_classes > 1 else step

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


def _n_non_zero(point: Point) -> int:
    return int(np.count_nonzero(point.coefficients.any(axis=1)))


def _norm(array: Floats) -> float:
    return math.sqrt(np.vdot(array, array))
