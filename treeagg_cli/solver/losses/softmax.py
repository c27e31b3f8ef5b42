"""The negative log-likelihood of K classes under the symmetric softmax. y is (n, K) indicators."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import helmert
from scipy.special import entr

from treeagg_cli.arrays import Floats
from treeagg_cli.solver.losses.loss import Loss


class Softmax(Loss):
    """Adding a number to a sample's K predictors changes nothing. The optimum's coefficients sum to 0 over classes."""

    most_curvature = 0.5

    @property
    def shape(self) -> tuple[int, ...]:
        return self.y.shape

    @property
    def frame(self) -> Floats:
        return np.ascontiguousarray(helmert(self.y.shape[1]))

    def terms(self, predictor: Floats) -> Floats:
        shifted = _shifted(predictor)
        return np.asarray(np.log(np.exp(shifted).sum(axis=1)) - np.einsum("ik,ik->i", self.y, shifted))

    def residual(self, predictor: Floats) -> Floats:
        return np.asarray(self.y - _probabilities(predictor))

    def hessian_at(self, predictor: Floats) -> Callable[[Floats], Floats]:
        """For each sample, `diag(p) - p p'`."""
        probabilities = _probabilities(predictor)[:, :, None]

        def times(directions: Floats) -> Floats:
            weighted = probabilities * np.asfortranarray(directions)
            return np.asarray(weighted - probabilities * weighted.sum(axis=1, keepdims=True))

        return times

    def dual_bound(self, predictor: Floats, share: float) -> float:
        """The entropy of the probabilities Y - R."""
        return float(entr(share * _probabilities(predictor) + (1.0 - share) * self.y).sum())

    def compiled(self) -> tuple:
        from treeagg_cli.solver.losses.softmax_kernels import CompiledSoftmax

        return CompiledSoftmax(self.y.argmax(axis=1), self.frame)


def _shifted(predictor: Floats) -> Floats:
    """Each sample's predictors less their largest. They are stored by class, which makes sums over classes fast."""
    by_class = np.asfortranarray(predictor)
    return np.asarray(by_class - by_class.max(axis=1, keepdims=True))


def _probabilities(predictor: Floats) -> Floats:
    """SciPy's `softmax` takes several times as long on arrays of this size."""
    odds = np.exp(_shifted(predictor))
    return np.asarray(odds / odds.sum(axis=1, keepdims=True))
