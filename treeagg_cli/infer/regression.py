"""An unpenalised regression, for any loss with one predictor, that finds out which contrasts can be estimated.

Columns may be collinear, and may separate the outcomes, so that the best coefficient is infinite. Either way the loss
has no curvature along some direction. A contrast `c'beta` can be estimated if c has no part in such a direction.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from treeagg_cli.arrays import Bools, Floats
from treeagg_cli.solver.losses.loss import Loss
from treeagg_cli.solver.unpenalised import minimise

_COLLINEAR = 1e-10
_OUTSIDE_ROW_SPACE = 1e-7
_FLAT = 1e-10
"""A smaller curvature counts as none. Directions are scaled to have a curvature of 1 at a predictor of zero."""


class Factorisation(NamedTuple):
    """A design A (n, q), reduced to r independent directions. Its columns may differ greatly in size."""

    basis: Floats
    """(n, r)"""
    to_coefficients: Floats
    """(q, r) `A @ to_coefficients` is `basis`."""
    norms: Floats
    """(q,) The norm of each column, or 1 for a column of zeros."""
    null: Floats
    """(q, q - r) An orthonormal basis of the other directions, for the columns of `A / norms`."""

    def identifies(self, contrasts: Floats) -> Bools:
        """(k,) True for each of the `contrasts` (k, q) that has no part in the null space."""
        scaled = contrasts / self.norms
        return np.asarray(
            np.linalg.norm(scaled @ self.null, axis=1) <= _OUTSIDE_ROW_SPACE * np.linalg.norm(scaled, axis=1)
        )

    def where_curved(self, loss: Loss, predictor: Floats) -> "Factorisation":
        """Move the directions in which the loss is flat to the null space.

        The others are scaled so that `basis' Hessian basis` is the identity.
        """
        curvatures, directions = np.linalg.eigh(self.basis.T @ loss.hessian_times(predictor, self.basis))
        is_curved = curvatures > _FLAT
        kept = directions[:, is_curved] / np.sqrt(curvatures[is_curved])
        flat = self.norms[:, None] * (self.to_coefficients @ directions[:, ~is_curved])
        null = np.linalg.qr(np.column_stack([self.null, flat]))[0]
        return Factorisation(self.basis @ kept, self.to_coefficients @ kept, self.norms, null)


@dataclass(frozen=True, eq=False)
class Estimate:
    """The maximum-likelihood fit, with the directions in which it is defined."""

    loss: Loss
    coefficients: Floats
    """(q,) One of the solutions. Only contrasts that `finite` identifies mean anything."""
    predictor: Floats
    """(n,)"""
    distinct: Factorisation
    """The directions that change the loss at all. Cox's loss, for one, ignores a stratum's level."""
    finite: Factorisation
    """The directions in which the loss has a finite minimum. In their `basis`, the information is the identity."""

    @property
    def residual_df(self) -> int:
        n, rank = self.distinct.basis.shape
        return int(n - rank)


def factorise(matrix: Floats) -> Factorisation:
    """Factorise by the singular value decomposition, which gives an orthonormal basis."""
    norms = np.linalg.norm(matrix, axis=0)
    norms[norms == 0] = 1.0
    left, singular, right = np.linalg.svd(matrix / norms, full_matrices=matrix.shape[0] < matrix.shape[1])
    rank = int((singular > _COLLINEAR).sum())
    return Factorisation(left[:, :rank], right[:rank].T / singular[:rank] / norms[:, None], norms, right[rank:].T)


def regress(design: Floats, loss: Loss, offset: Floats) -> Estimate:
    """Maximum likelihood for the predictor `offset + design @ beta`. `design` is (n, q)."""
    distinct = factorise(design).where_curved(loss, np.zeros(len(design)))
    coordinates = minimise(loss, distinct.basis, np.zeros(distinct.basis.shape[1]), offset)
    predictor = offset + distinct.basis @ coordinates
    coefficients = distinct.to_coefficients @ coordinates
    return Estimate(loss, coefficients, predictor, distinct, distinct.where_curved(loss, predictor))
