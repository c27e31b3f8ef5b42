"""A statistic for every clade, for the observed outcome and for any number of draws at once.

With z a clade's log share and r the outcome's residuals, both adjusted for the covariates, the raw statistic is

    z'r sqrt(df) / (|z| |r|)                  the partial correlation times the root of the degrees of freedom, or
    sum of a_s / sqrt(sum of a_s^2)           within subjects, where a_s is z'r over the samples of subject s.

Either is close to standard normal if the clade has nothing to do with the outcome.

When one clade blooms, all others lose share by a common factor. A log shift d of all shares moves a clade's statistic
by d times its *sensitivity*. d is estimated from the common features, on the assumption that most of them did not
change. The final statistic is the raw one or the corrected one, whichever is nearer to zero, and zero if their signs
differ. The corrected one alone would make leads of clades that hold nearly all reads, whose share cannot move.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from treeagg_cli.arrays import Bools, Floats, Ints, Sparse
from treeagg_cli.leads.design import Design
from treeagg_cli.transforms import LogShare, proportions, run_sums, smallest_values

LEAST_SAMPLES = 4
"""A clade that is in fewer samples is not tested."""
_COMMON, _LEAST_COMMON_FEATURES = 0.1, 5
"""The common shift is estimated from the features that are in this share of the samples, if there are this many."""
_AGREEMENT = 2.5
"""A feature agrees with the common shift if its corrected statistic is within this of zero."""
_CONSTANT = 1e-6
"""A column that varies by less than this share of its size is constant, apart from rounding errors."""
_CELLS_AT_ONCE = 20_000_000
_N_BINS = 256
"""The size of the histograms in `weighted_medians`."""
_DENSE = 0.1
"""Above about this share of cells that are not zero, a dense matrix product is the faster."""


class Statistics(NamedTuple):
    """(nodes, draws, K) each, and zero for a clade that is not tested."""

    raw: Floats
    final: Floats


@dataclass(frozen=True, eq=False)
class CladeTests:
    design: Design
    transform: LogShare
    log_shares: Sparse
    """(n, nodes)"""
    is_tested: Bools
    """(nodes,)"""
    sensitivities: Floats
    """(nodes, K) How far a common shift of all shares moves each statistic, in arbitrary units."""
    common_features: Ints
    """The nodes from which the common shift is estimated. Empty if there are too few."""
    _columns: Sparse | Floats
    """(nodes, rows)"""
    _scales: Floats
    """(nodes, K) The statistic is this times z'r / |r|."""

    @classmethod
    def of(cls, design: Design) -> CladeTests:
        counts, tree = design.dataset.counts, design.dataset.tree
        transform = LogShare.learn(counts)
        log_shares, responses = _log_shares(design, transform)
        z = design.sparse_rows(log_shares)
        n_carriers = np.bincount(log_shares.indices, minlength=tree.n_nodes)
        sizes = np.sqrt(_column_squares(z))[:, None]
        spreads = _spreads_within_subjects(z, design) if design.is_within else _spreads(z, design, sizes)
        varies = spreads > _CONSTANT * sizes / np.sqrt(z.shape[0])
        is_tested = (n_carriers >= LEAST_SAMPLES) & (tree.sizes < tree.n_leaves) & varies.any(axis=1)
        scales = np.divide(1.0, spreads, out=np.zeros(spreads.shape), where=varies & is_tested[:, None])
        common = np.flatnonzero(tree.is_leaf & is_tested & (n_carriers >= _COMMON * counts.shape[0]))
        if len(common) < _LEAST_COMMON_FEATURES:
            common = common[:0]
        is_dense = _DENSE * z.shape[0] * z.shape[1] < z.nnz and z.shape[0] * z.shape[1] <= _CELLS_AT_ONCE
        columns = z.toarray().T if is_dense else z.T
        return cls(design, transform, log_shares, is_tested, responses[:, None] * scales, common, columns, scales)

    def statistics(self, residuals: Floats) -> Statistics:
        """The statistics of every clade in every draw. `residuals` is (rows, draws, K)."""
        n_rows, n_draws, n_classes = residuals.shape
        directions = unit_columns(self.design.adjusted(residuals.reshape(n_rows, -1)))
        raw = (self._columns @ directions).reshape(-1, n_draws, n_classes)
        raw *= self._scales[:, None]
        corrected = raw - self.sensitivities[:, None] * self._common_shift(raw)
        return Statistics(raw, np.clip(corrected, np.minimum(raw, 0.0), np.maximum(raw, 0.0)))

    def _common_shift(self, raw: Floats) -> Floats:
        """(draws, K) The weighted median of the features' own shifts, and then the mean of those that agree with it.

        A feature's own shift is its statistic over its sensitivity. Its weight is the inverse of that ratio's variance.
        """
        if not len(self.common_features):
            return np.zeros(raw.shape[1:])
        statistics, sensitivities = raw[self.common_features], self.sensitivities[self.common_features, None]
        shifts = np.divide(statistics, sensitivities, out=np.zeros(statistics.shape), where=sensitivities > 0)
        weights = sensitivities**2
        shift = weighted_medians(shifts, weights)
        for _ in range(2):
            agreeing = weights * (np.abs(statistics - sensitivities * shift) < _AGREEMENT)
            total = agreeing.sum(axis=0)
            shift = np.divide((agreeing * shifts).sum(axis=0), total, out=shift, where=total > 0)
        return shift


def weighted_medians(values: Floats, weights: Floats) -> Floats:
    """Along the first axis, the least value with half of the weight at or below it. `weights` broadcasts to `values`.

    Sorting all the values would be the slowest step of a scan. A histogram of each column shows which bin holds its
    median, and only the values in that bin are sorted. A column without any weight gets zero.
    """
    flat, weights = values.ravel(), np.broadcast_to(weights, values.shape).ravel()
    # The bins cover -reach to reach evenly, and the two outer ones also take all that lies beyond.
    columns, reach = np.arange(values[0].size), np.abs(flat).mean() or 1.0
    bins = np.clip((flat / reach + 1.0) * (_N_BINS / 2), 0, _N_BINS - 1).astype(np.intp).reshape(len(values), -1)
    bins += _N_BINS * columns
    up_to = np.bincount(bins.ravel(), weights, _N_BINS * len(columns)).reshape(-1, _N_BINS).cumsum(axis=1)
    middle = np.argmax(up_to >= up_to[:, -1:] / 2, axis=1)

    cells = np.flatnonzero(bins == middle + _N_BINS * columns)
    cells = cells[np.lexsort((flat[cells], cells % len(columns)))]
    owners, running = cells % len(columns), weights[cells].cumsum()
    # The weight at or below a value is that up to the end of its bin, less that of the later values in the bin.
    later = running[np.searchsorted(owners, owners, "right") - 1] - running
    is_past_half = up_to[owners, middle[owners]] - later >= up_to[owners, -1] / 2
    medians = np.full(len(columns), np.inf)
    np.minimum.at(medians, owners[is_past_half], flat[cells[is_past_half]])
    medians[up_to[:, -1] == 0.0] = 0.0
    return medians.reshape(values.shape[1:])


def unit_columns(columns: Floats) -> Floats:
    """Each column over its length. One that is zero, apart from rounding errors, becomes zero."""
    lengths = np.linalg.norm(columns, axis=0)
    return np.asarray(np.divide(columns, lengths, out=np.zeros(columns.shape), where=lengths > 1e-9))


def _log_shares(design: Design, transform: LogShare) -> tuple[Sparse, Floats]:
    """(n, nodes) The log shares f(share), and (nodes,) how fast their mean grows with the log of a common factor.

    For Poisson counts that rate is the mean of `reads * (f(share) - f(share less one read))`. A sample's smallest
    share stands for one read, so that this also holds for tables of proportions.
    """
    counts, tree = design.dataset.counts, design.dataset.tree
    n, blocks, responses = counts.shape[0], [], np.zeros(tree.n_nodes)
    stride = max(_CELLS_AT_ONCE // tree.n_nodes, 1)
    for first in range(0, n, stride):
        feature_shares = proportions(counts[first : first + stride])
        block = run_sums(feature_shares, tree.leaf_start, tree.leaf_stop)
        shares, one_read = block.data, np.repeat(smallest_values(feature_shares), np.diff(block.indptr))
        block.data = transform.curve(shares)
        last_read = block.data - transform.curve(np.maximum(shares - one_read, 0.0))
        responses += np.bincount(block.indices, shares / one_read * last_read, tree.n_nodes) / n
        blocks.append(block)
    return sparse.vstack(blocks, format="csr"), responses


def _spreads(z: Sparse, design: Design, sizes: Floats) -> Floats:
    """(nodes, K) The residual standard deviation of each column after least squares on the covariates."""
    squares = sizes**2 - ((z.T @ design.covariates) ** 2).sum(axis=1, keepdims=True)
    spreads = np.sqrt(np.maximum(squares, 0.0) / design.degrees_of_freedom)
    return np.repeat(spreads, design.residuals.shape[1], axis=1)


def _spreads_within_subjects(z: Sparse, design: Design) -> Floats:
    """(nodes, K) The root of the sum over subjects of a_s^2, for residuals of unit length.

    With Q the covariates and R the (subjects, rows) matrix of residuals, a = R z - R Q Q'z. Its square is expanded,
    so that z stays sparse.
    """
    coefficients, spreads = z.T @ design.covariates, []
    for residuals in unit_columns(design.residuals).T:
        by_subject = sparse.csr_array((residuals, (design.subjects, np.arange(len(residuals)))))
        sums, covariate_sums = by_subject @ z, by_subject @ design.covariates
        cross_terms = coefficients @ (covariate_sums.T @ covariate_sums) - 2 * (sums.T @ covariate_sums)
        spreads.append(np.sqrt(np.maximum(_column_squares(sums) + (coefficients * cross_terms).sum(axis=1), 0.0)))
    return np.column_stack(spreads)


def _column_squares(x: Sparse) -> Floats:
    return np.asarray(sparse.csr_array((x.data**2, x.indices, x.indptr), shape=x.shape).sum(axis=0))
