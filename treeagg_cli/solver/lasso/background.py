"""The background b, as coordinates g along principal components P of Z, so that `Z b = P g` and `|b| = |g|`.

Finding all components of n samples costs n^3. But the optimal b is a multiple of Z'r, where r is the residual, and a
few hundred directions hold the residuals of a whole path. So on a large table the components are those of a subspace,
which grows whenever the duality gap shows that it lacks something.
"""

from collections.abc import Callable

import numpy as np

from treeagg_cli.arrays import Floats
from treeagg_cli.solver.lasso.components import Components, combine, spectrum
from treeagg_cli.solver.lasso.shared_columns import SharedColumns

_MOST_COMPONENTS_AT_ONCE = 1_000
"""Up to this many, finding them all is as cheap as growing a subspace. With K classes the limit is sqrt(K) times this,
because the subspace must be K times as large."""
_LARGEST_SHARE = 0.25
"""A subspace with this share of all components has cost about as much as they would, and gives way to them."""
_KRYLOV_STEPS = 8


class BackgroundSpace:
    """The directions that b may take. It starts with none."""

    def __init__(self, columns: SharedColumns, orthonormal: Floats):
        """`orthonormal` (rank, n) spans the unpenalised columns, which are projected out of Z."""
        self._columns, self._orthonormal = columns, orthonormal
        nothing = np.empty((0, columns.shape[0]))
        self.components = Components(nothing, np.empty(0))
        self.is_complete = False
        # The subspace is that of Z'q for the orthonormal rows q of `_basis`. `_images` holds Z Z'q for each.
        self._basis, self._images = nothing, nothing
        self._mixture = np.empty((0, 0))
        """(directions, r) Each component's loadings are Z' times this combination of the rows of `_basis`."""

    def sample_weights(self, g: Floats) -> Floats:
        """(n, K) The weights w for which `b = Z'w`."""
        scores, variances = self.components
        if self.is_complete:
            return combine(scores, g / variances[:, None])
        return combine(self._basis, self._mixture @ g)

    def grow(self, residual: Floats, hessian_times: Callable[[Floats], Floats]) -> None:
        """Add the directions that conjugate gradients would explore from this residual, (n, K). Any g is then void."""
        n_before, most = len(self._basis), min(self._columns.shape)
        if most > _MOST_COMPONENTS_AT_ONCE * residual.shape[1] ** 0.5 and n_before < _LARGEST_SHARE * most:
            self._extend_basis(residual, hessian_times)
        if len(self._basis) == n_before:
            self.components, self.is_complete = self._columns.components(self._orthonormal), True
            self._basis = self._images = np.empty((0, len(residual)))
            return
        # First make the loadings orthonormal, and then rotate them so that their scores are orthogonal.
        products = self._basis @ self._images.T
        squares, vectors = spectrum(products, np.trace(products))
        whitening = vectors / np.sqrt(squares)
        scores = whitening.T @ self._images
        variances, rotation = spectrum(scores @ scores.T, squares.sum())
        self.components, self._mixture = Components(rotation.T @ scores, variances), whitening @ rotation

    def _extend_basis(self, vectors: Floats, hessian_times: Callable[[Floats], Floats]) -> None:
        """Block Arnoldi steps with the operator `H Z Z'`, where H is the Hessian of the loss."""
        for _ in range(_KRYLOV_STEPS):
            size = np.linalg.norm(vectors)
            for _ in range(2):  # The second pass removes the rounding error of the first.
                for known in (self._orthonormal, self._basis):
                    vectors = vectors - known.T @ (known @ vectors)
            left, lengths, right = np.linalg.svd(vectors, full_matrices=False)
            is_new = lengths > 1e-9 * size
            if not is_new.any():
                return
            images = self._columns.kernel_times(left[:, is_new])
            images -= self._orthonormal.T @ (self._orthonormal @ images)
            self._basis = np.vstack([self._basis, left[:, is_new].T])
            self._images = np.vstack([self._images, images.T])
            vectors = hessian_times(images @ (lengths[is_new, None] / lengths[0] * right[is_new]))


def best_ridge(pull: Floats, curvatures: Floats, threshold: float) -> float:
    """The tau for which `g = pull / (curvatures + 1 / tau)` minimises

        g' diag(curvatures) g / 2 - pull' g + threshold |g|.

    `pull` is (r, K). Newton's method on `1 / |pull / (1 + tau curvatures)| = 1 / threshold` rises to it from zero.
    """
    squares, tau = (pull**2).sum(axis=1), 0.0
    for _ in range(100):
        shrink = 1.0 / (1.0 + tau * curvatures)
        parts = squares * shrink**2
        total = parts.sum()
        excess = np.sqrt(total) / threshold - 1.0
        if not excess > 1e-12:
            break
        tau += excess * total / (parts @ (curvatures * shrink))
    return tau
