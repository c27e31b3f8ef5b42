"""The unpenalised columns: an orthonormal basis of them, and the model that has nothing else."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from treeagg_cli.arrays import Bools, Floats

_COLLINEAR = 1e-9


class Span(NamedTuple):
    orthonormal: Floats
    """(rank, n)"""
    independent: Bools
    """(q,) False for a column that earlier ones explain. Its coefficient is 0."""
    to_coefficients: Floats
    """(q, rank) From coordinates in `orthonormal` to coefficients of the columns."""


def span_of(columns: Floats) -> Span:
    """Gram-Schmidt on `columns` (n, q), in their order, so that the later of two collinear ones gives way."""
    n, q = columns.shape
    orthonormal, recipe = np.empty((min(n, q), n)), np.zeros((min(n, q), q))
    independent, rank = np.zeros(q, dtype=bool), 0
    for k in range(q):
        rest, overlap = columns[:, k].astype(float), np.zeros(rank)
        for _ in range(2):
            more = orthonormal[:rank] @ rest
            rest -= more @ orthonormal[:rank]
            overlap += more
        size = np.linalg.norm(rest)
        if rank < n and size > _COLLINEAR * np.linalg.norm(columns[:, k]):
            orthonormal[rank], recipe[rank] = rest / size, -(overlap @ recipe[:rank]) / size
            recipe[rank, k] = 1.0 / size
            independent[k] = True
            rank += 1
    return Span(orthonormal[:rank], independent, recipe[:rank].T)


def logistic_losses(y: Floats, predictor: Floats) -> Floats:
    """(n,) Negative log-likelihoods."""
    return np.asarray(np.logaddexp(0.0, (1.0 - 2.0 * y) * predictor))


def logistic_residuals(y: Floats, predictor: Floats) -> Floats:
    """y - probability, without the cancellation."""
    sign = 2.0 * y - 1.0
    return np.asarray(sign * expit(-sign * predictor))


def fit_unpenalised(orthonormal: Floats, y: Floats, logistic: bool) -> Floats:
    """(n,) The best linear predictor in the span. Where classes separate, it stops at certainty."""
    if not logistic:
        return (orthonormal @ y) @ orthonormal
    predictor = np.zeros(len(y))
    value = logistic_losses(y, predictor).sum()
    for _ in range(100 if len(orthonormal) else 0):
        residual = logistic_residuals(y, predictor)
        weight = np.maximum(np.abs(residual) * (1.0 - np.abs(residual)), 1e-14)
        gradient = orthonormal @ residual
        step = np.linalg.solve((orthonormal * weight) @ orthonormal.T, gradient)
        move = step @ orthonormal
        for _ in range(60):
            proposed = logistic_losses(y, predictor + move).sum()
            if proposed <= value * (1.0 + 1e-14):
                break
            move /= 2.0
        predictor, value = predictor + move, proposed
        if step @ gradient < 1e-13:
            break
    return predictor
