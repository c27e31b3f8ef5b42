"""Ridge regression along a path, for any loss:  minimise loss(X beta + C c) / n + lambda |beta|^2 / 2."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from treeagg_cli.arrays import Floats
from treeagg_cli.solver.lasso.components import principal_components
from treeagg_cli.solver.structure import Regression, Solution
from treeagg_cli.solver.unpenalised import fit_unpenalised, minimise, span_of

_ALMOST_NULL = 100.0
"""No finite lambda gives zero. The path starts where even the leading component is shrunk this many times."""
_MOST_STEPS = 100


class RidgePath:
    """A `LambdaPath`. The optimum lies in the span of at most min(n, p) principal components, and is found there.

    They are orthogonal, so the Hessian is nearly diagonal, and a Newton step takes few conjugate gradients.
    """

    def __init__(self, regression: Regression, tolerance: float):
        """The regression's own penalty and basis are not used."""
        self._x, self._loss, self._tolerance = regression.x, regression.loss, tolerance
        self._span = span_of(regression.free)
        orthonormal, self._n = self._span.orthonormal, len(regression.free)
        scores, variances = principal_components(regression.x.T.tocsr(), orthonormal)
        self._columns, self._rank = np.vstack([orthonormal, scores]), len(orthonormal)
        self._squares = np.append(np.ones(self._rank), variances)[:, None]
        null = orthonormal @ fit_unpenalised(orthonormal, self._loss).reshape(self._n, -1)
        self._coordinates = np.vstack([null, np.zeros((len(scores), null.shape[1]))])
        self.lambda_max: float = _ALMOST_NULL * self._loss.most_curvature * variances.max(initial=0.0) / self._n

    def solve(self, strength: float) -> Solution:
        ridge = self._n * strength if 0 < strength < np.inf else 1e12 * self._squares.max(initial=1.0)
        ridges = np.where(np.arange(len(self._squares)) < self._rank, 0.0, ridge)[:, None]
        for _ in range(_MOST_STEPS):
            if not self._improve(ridges):
                break
        orthonormal, (free, theta) = self._span.orthonormal, np.split(self._coordinates, [self._rank])
        beta = self._x.T @ (self._columns[self._rank :].T @ (theta / self._squares[self._rank :]))
        fitted = self._x @ beta
        free = free - orthonormal @ fitted
        predictor = (fitted + orthonormal.T @ free).reshape(self._loss.shape)
        value = self._loss.value(predictor) + ridge * float(np.vdot(beta, beta)) / 2
        gap = max(value - self._dual_bound(predictor, ridge), 0.0) / (value or 1.0)
        active, shape = np.asarray(beta.any(axis=1)), self._loss.shape[1:]
        free = self._span.to_coefficients @ free
        return Solution(strength, beta.reshape(-1, *shape), free.reshape(-1, *shape), active, value / self._n, gap)

    def release(self) -> None:
        """Nothing is freed, because the principal components cost too much to compute again."""

    def _dual_bound(self, predictor: Floats, ridge: float) -> float:
        """`-loss*(-r) - |X'r|^2 / (2 ridge)`, for the residual r after the unpenalised columns are fitted anew."""
        free = self._span.orthonormal.T
        start = np.zeros((self._rank, *predictor.shape[1:]))
        predictor = predictor + free @ minimise(self._loss, free, start, predictor)
        correlation = self._x.T @ self._loss.residual(predictor)
        return self._loss.dual_bound(predictor, 1.0) - float(np.vdot(correlation, correlation)) / (2 * ridge)

    def _improve(self, ridges: Floats) -> bool:
        """One Newton step, unless the gap that the gradient implies is well within the tolerance."""
        loss, columns, start = self._loss, self._columns, self._coordinates
        predictor = (columns.T @ start).reshape(loss.shape)
        residual = loss.residual(predictor).reshape(self._n, -1)
        descent, value = columns @ residual - ridges * start, self._objective(start, ridges)
        if loss.is_quadratic:
            self._coordinates = start + descent / (self._squares + ridges)
            return False
        # An error in an unpenalised coordinate moves the other gradients, so it is held to the same account.
        leverage = np.where(ridges > 0, 1.0, self._squares.max() + ridges.max(initial=0.0))
        if (leverage * descent**2).sum() <= 0.01 * self._tolerance * value * ridges.max(initial=0.0):
            return False

        def curved(moved: Floats) -> Floats:
            return loss.hessian_times(predictor, moved.reshape(*loss.shape, 1)).reshape(self._n, -1)

        def hessian_times(flat: Floats) -> Floats:
            step = flat.reshape(start.shape)
            return np.asarray(columns @ curved(columns.T @ step) + ridges * step).ravel()

        probe = np.random.default_rng(0).standard_normal(residual.shape)
        curvature = max(float(np.vdot(probe, curved(probe)) / np.vdot(probe, probe)), 1e-12)
        diagonal = np.broadcast_to(curvature * self._squares + ridges, start.shape).ravel()
        scale = 1.0 / np.sqrt(diagonal)
        hessian = LinearOperator((start.size,) * 2, lambda flat: scale * hessian_times(scale * flat), dtype=float)
        step = (scale * cg(hessian, scale * descent.ravel(), rtol=1e-2, maxiter=500)[0]).reshape(start.shape)
        for halvings in range(40):
            if self._objective(moved := start + step / 2**halvings, ridges) <= value * (1 + 1e-14):
                self._coordinates = moved
                return bool(np.vdot(step, descent) > 1e-24 * value)
        return False

    def _objective(self, coordinates: Floats, ridges: Floats) -> float:
        predictor = (self._columns.T @ coordinates).reshape(self._loss.shape)
        return self._loss.value(predictor) + float((ridges * coordinates**2).sum()) / 2
