"""The `groups` model, from the paper. Its penalty fuses clades, whose features then share one coefficient.

minimise  loss(X beta + C c) + lambda * sum over internal nodes u of  w_u |beta_u - mean(beta_u)|
"""

from typing import Any

import numpy as np

from treeagg_cli.arrays import Floats, Sparse
from treeagg_cli.dataset import Dataset
from treeagg_cli.errors import DataError
from treeagg_cli.fit.estimability import check_unpenalised
from treeagg_cli.fit.tuning import STOP_FOR_MANY_SAMPLES, Candidate, Tuning
from treeagg_cli.fitted.partition import PartitionModel
from treeagg_cli.model import NodeStatistics, PathPoint
from treeagg_cli.settings import Settings
from treeagg_cli.solver.structure import Regression, Solution, contrast_basis
from treeagg_cli.transforms import Transform, clade_members, mean_proportions
from treeagg_cli.tree.hierarchy import Hierarchy, group_nodes

MANY_SAMPLES = 500
"""With this many, the held-out losses form a smooth curve, so the path can stop sooner after their minimum."""


def formulate(dataset: Dataset, hierarchy: Hierarchy, transform: Transform, settings: Settings) -> Candidate[PathPoint]:
    """The unpenalised columns are the intercept, one sum for each root, and the covariates."""
    tree, n = hierarchy.tree, len(dataset.samples)
    if len(tree.roots) >= n:
        raise DataError(
            f"The forest has {len(tree.roots):,} roots for {n:,} samples. Each root has an unpenalised"
            " coefficient, so they would fit any outcome. Use a higher --split-at rank, or fewer trees."
            " A phylogeny may scatter a taxon over many clades: split a taxonomy instead, or use --split-at top."
        )
    transformed = transform.apply(dataset.counts)
    levels = transformed.sums(clade_members(tree, tree.roots))
    if transform.total is not None or _is_centred(transformed.x, levels.sum(axis=1)):
        # The roots' sums add up to a constant, so the most abundant root serves as the others' reference.
        levels[:, np.argmax(tree.clade_sums(abs(dataset.counts).sum(axis=0))[tree.roots])] = 0.0
    constant = np.full(n, float(settings.intercept or bool(transform.total) or not dataset.outcome.has_intercept))
    free = np.column_stack([constant, levels, dataset.covariate_values])

    x = transformed.x
    scales = tree.clade_sums(np.bincount(x.indices, x.data**2, tree.n_leaves)) / tree.sizes
    penalty, basis = contrast_basis(tree.parent, tree.sizes, hierarchy.weights, scales)
    regression = Regression(x, free, dataset.outcome.loss(dataset.y), penalty, basis)

    def read(solution: Solution) -> PathPoint:
        intercept, root_levels, covariates = np.split(solution.free, [1, 1 + len(tree.roots)])
        nodes = group_nodes(tree, solution.active)
        coefficients = solution.beta[tree.leaf_start[nodes]] + root_levels[np.searchsorted(tree.roots, nodes)]
        # If the columns have a constant total, all coefficients can be shifted alike. Choose the plainest form.
        if transform.total:
            coefficients, intercept = coefficients + intercept, np.zeros_like(intercept)
        elif transform.total == 0:
            coefficients -= tree.sizes[nodes] @ coefficients / tree.n_leaves
        strength, objective, gap = float(solution.penalty_strength), solution.objective, solution.gap
        return PathPoint(strength, nodes, coefficients, intercept[0], covariates, objective, gap)

    stop = STOP_FOR_MANY_SAMPLES if n >= MANY_SAMPLES else None
    return Candidate(regression, transform, settings, read, check_unpenalised(dataset, free), earlier_stop=stop)


def _is_centred(x: Sparse, totals: Floats) -> bool:
    """Whether the rows sum to zero up to rounding, as log-ratios do. A coefficient for their sum would fit noise."""
    return bool(np.linalg.norm(totals) < 0.01 * np.linalg.norm(x.data))


def finish(dataset: Dataset, tuning: Tuning[PathPoint], shared: dict[str, Any]) -> PartitionModel:
    """The fitted model, with statistics of every node that is a group somewhere on the path."""
    tree, counts, transformed = dataset.tree, dataset.counts, tuning.candidate.transform.apply(dataset.counts)
    prevalence, spread = np.full(tree.n_nodes, np.nan), np.full(tree.n_nodes, np.nan)
    nodes = np.unique(np.concatenate([point.nodes for point in shared["path"]]))
    # Each batch of nodes covers the features about twice, which bounds the memory of the products.
    batch_of = np.cumsum(tree.sizes[nodes]) // (2 * tree.n_leaves)
    for batch in (nodes[batch_of == number] for number in np.unique(batch_of)):
        members = clade_members(tree, batch)
        prevalence[batch] = np.bincount((counts @ members).indices, minlength=len(batch)) / counts.shape[0]
        spread[batch] = transformed.spreads(members)
    statistics = NodeStatistics(tree.clade_sums(mean_proportions(counts)), prevalence, spread)
    return PartitionModel(**shared, statistics=statistics)
