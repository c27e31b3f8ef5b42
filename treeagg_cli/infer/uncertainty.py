"""Standard errors, intervals and p-values of contrasts."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from treeagg_cli.arrays import Floats, Ints
from treeagg_cli.infer.regression import Estimate

_FITTED_EXACTLY = 1e-6
"""One minus the leverage, below which a subject's residuals say nothing of its errors."""
_LEAST_VISIBLE = 0.9
"""The share of an estimate's variance that the residuals must be able to show."""


class StandardErrors(NamedTuple):
    """The standard errors of k contrasts, with what their tests need. Each field is (k,)."""

    std_error: Floats
    """NaN where the estimate depends on one subject, whom the model fits exactly."""
    df: Floats
    """The degrees of freedom of the t distribution. They are infinite for the normal."""
    support: Floats
    """In effect, how many independent samples or subjects the estimate rests on.

    With v the parts of its variance that come from each, this is `(sum of v)^2 / sum of v^2`.
    """


def standard_errors(
    estimate: Estimate, contrasts: Floats, subjects: Ints | None = None, guarded: bool = False
) -> StandardErrors:
    """The errors of `contrasts` (k, q), which must be estimable. With `subjects` (n,), they are cluster-robust.

    A `guarded` error is the larger of the model's and the robust one, with the robust degrees of freedom. Under
    skewed errors the first is too small where a decisive sample falls in the long tail, and the second where none does.
    """
    loss, predictor, basis = estimate.loss, estimate.predictor, estimate.finite.basis
    directions, rows = (contrasts @ estimate.finite.to_coefficients).T, loss.weighted_rows(predictor, basis)
    errors, df = np.linalg.norm(directions, axis=0), np.inf
    if loss.is_quadratic:
        df = estimate.residual_df
        errors = errors * np.linalg.norm(loss.residual(predictor)) / np.sqrt(df)
    if subjects is None and not guarded:
        return StandardErrors(errors, np.full(len(contrasts), float(df)), _effective_count((rows @ directions) ** 2))
    clusters = np.arange(len(rows)) if subjects is None else subjects
    robust = _cluster_robust(rows, loss.scores(predictor, basis), directions, clusters)
    return robust._replace(std_error=np.maximum(robust.std_error, errors)) if guarded else robust


def _cluster_robust(rows: Floats, sample_scores: Floats, directions: Floats, subjects: Ints) -> StandardErrors:
    """The CR2 sandwich of Bell and McCaffrey, with Satterthwaite's degrees of freedom.

    `rows` and `sample_scores` (n, r) and `directions` (r, k) are in coordinates whose information is the identity.
    For subject j, with rows U_j and the sum s_j of its scores, let `c_j = (I - U_j'U_j)^(-1/2) c`, which undoes the
    shrinkage of its residuals. The variance is the sum of `(c_j's_j)^2`. With `a_j = U_j c_j`, `b_j = U_j'a_j` and
    `G_jk = [j = k] a_j'a_j - b_j'b_k`, the degrees of freedom are `trace(G)^2 / |G|^2`.
    """
    scores, parts, squares, overlaps = [], [], [], []
    for subject in np.unique(subjects):
        is_own = subjects == subject
        own = rows[is_own]
        _, singular, right = np.linalg.svd(own, full_matrices=False)
        slack = 1.0 - singular**2
        stretch = np.where(slack > _FITTED_EXACTLY, 1.0 / np.sqrt(np.maximum(slack, _FITTED_EXACTLY)), 0.0)
        stretched = directions + (right.T * (stretch - 1.0)) @ (right @ directions)
        adjusted = own @ stretched
        scores.append(sample_scores[is_own].sum(axis=0) @ stretched)
        parts.append(((own @ directions) ** 2).sum(axis=0))
        squares.append((adjusted**2).sum(axis=0))
        overlaps.append(adjusted.T @ own)
    b = np.stack(overlaps, axis=1)  # (k, subjects, rank)
    b_squares = (b**2).sum(axis=2)
    diagonal = np.transpose(squares) - b_squares
    off_diagonal = ((b.transpose(0, 2, 1) @ b) ** 2).sum(axis=(1, 2)) - (b_squares**2).sum(axis=1)
    size = (diagonal**2).sum(axis=1) + np.maximum(off_diagonal, 0.0)
    df = np.maximum(diagonal.sum(axis=1) ** 2 / np.maximum(size, np.finfo(float).tiny), 1.0)
    is_visible = diagonal.sum(axis=1) >= _LEAST_VISIBLE * np.sum(parts, axis=0)
    errors = np.where(is_visible, np.linalg.norm(scores, axis=0), np.nan)
    return StandardErrors(errors, df, _effective_count(np.array(parts)))


def _effective_count(parts: Floats) -> Floats:
    return np.asarray(1.0 / ((parts / parts.sum(axis=0)) ** 2).sum(axis=0))


def two_sided_p(statistic: Floats, df: Floats) -> Floats:
    return np.asarray(2.0 * np.where(np.isinf(df), ndtr(-np.abs(statistic)), stdtr(df, -np.abs(statistic))))


def critical_value(level: float, df: Floats) -> Floats:
    """An interval at `level` reaches this many standard errors each way."""
    return np.where(np.isinf(df), ndtri((1.0 + level) / 2), stdtrit(df, (1.0 + level) / 2))
