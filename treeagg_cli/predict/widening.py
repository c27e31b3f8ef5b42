"""A model for a table that has more columns than the model has features. Its nodes and coefficients stay as they are.

Each further column hangs from a node. It counts in the sample's total, and in that node's clade and all above it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from treeagg_cli.arrays import Floats, Ints, Sparse
from treeagg_cli.fitted.named_clades import CladeModel
from treeagg_cli.fitted.partition import PartitionModel
from treeagg_cli.model import Group, Model, nodes_of
from treeagg_cli.predict.homes import ABOVE_ALL, Home
from treeagg_cli.transforms import Transformed, clade_members, proportions, run_sums
from treeagg_cli.tree.tree import Tree

_CELLS_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class _WideTree(Tree):
    """A tree in which columns can hang from inner nodes too. A clade has those of its node and of all below."""

    hung_from: Ints
    """(columns,) The node of each column, in increasing order. The number `n_nodes` means above all roots."""

    @property
    def n_leaves(self) -> int:
        return len(self.hung_from)

    @cached_property
    def leaf_stop(self) -> Ints:
        return np.searchsorted(self.hung_from, np.arange(self.n_nodes), side="right")

    @cached_property
    def sizes(self) -> Ints:
        # In postorder, a clade starts at its first leaf.
        first_leaf = self.leaves[Tree(self.parent, self.names, self.lengths).leaf_start]
        return self.leaf_stop - np.searchsorted(self.hung_from, first_leaf)


@dataclass(frozen=True, eq=False, kw_only=True)
class _WidePartition(PartitionModel):
    narrow: Model
    by_column: Floats
    """(columns,) or (columns, K) The coefficient of each column."""

    def columns(self, counts: Sparse, groups: Sequence[Group]) -> Floats:
        x, shift = self._transformed(counts)
        nodes = nodes_of(groups)
        sums = (x @ clade_members(self.tree, nodes)).toarray()
        return np.asarray(sums - np.outer(shift, self.narrow.tree.sizes[nodes]))

    def feature_part(self, counts: Sparse) -> Floats:
        x, shift = self._transformed(counts)
        return np.asarray(x @ self.by_column - np.multiply.outer(shift, self.narrow.coefficients.sum(axis=0)))

    def _transformed(self, counts: Sparse) -> Transformed:
        """A log-ratio is centred over as many features as in training, so a column of zeros changes nothing."""
        x, shift = self.transform.apply(counts)
        return Transformed(x, shift * counts.shape[1] / self.narrow.tree.n_leaves)


@dataclass(frozen=True, eq=False, kw_only=True)
class _WideClades(CladeModel):
    narrow: CladeModel
    homes: Sequence[Home]
    places: Ints
    """The column of each of `homes`."""

    def feature_part(self, counts: Sparse) -> Floats:
        return super().feature_part(counts) + _expected_part(self.narrow, self.tree, counts, self.homes, self.places)


def widened(model: Model, homes: Sequence[Home]) -> tuple[Model, Ints]:
    """The model with one more column for each home, and the columns (p + homes,) of its features and of the homes."""
    tree = model.tree
    if not homes:
        return model, np.arange(tree.n_leaves)
    nodes = np.append(tree.leaves, [tree.n_nodes if home.node == ABOVE_ALL else home.node for home in homes])
    order = np.argsort(nodes, kind="stable")
    wide: Model = replace(model, tree=_WideTree(tree.parent, tree.names, tree.lengths, nodes[order]))
    shared = {field.name: getattr(wide, field.name) for field in fields(model)}
    places = np.argsort(order)
    if isinstance(model, CladeModel) and any(home.candidates for home in homes):
        wide = _WideClades(**shared, narrow=model, homes=homes, places=places[tree.n_leaves :])
    elif isinstance(model, PartitionModel):
        coefficient_of = {home: _coefficient(model, home) for home in set(homes)}
        by_column = np.concatenate([model.coefficients, [coefficient_of[home] for home in homes]])[order]
        wide = _WidePartition(**shared, narrow=model, by_column=by_column)
    return wide, places


def _coefficient(model: Model, home: Home) -> Floats:
    """The coefficient of the home's group, or, in a clade that was split, its relatives' abundance-weighted mean."""
    tree, relatives = model.tree, np.array(home.relatives)
    first = tree.leaf_start[home.node]
    if home.node != ABOVE_ALL and model.groups[model.group_of_feature[first]].node >= home.node:
        return np.asarray(model.coefficients[first])
    # The floor gives features that were in no sample their plain mean.
    weights = np.maximum(model.statistics.mean_abundance[tree.leaves[relatives]], 1e-100)
    return np.asarray(np.average(model.coefficients[relatives], axis=0, weights=weights))


def _expected_part(model: CladeModel, wide: Tree, counts: Sparse, homes: Sequence[Home], columns: Ints) -> Floats:
    """The part of the predictor that is expected from clades which the table's lineages cannot pick out.

    One ASV of a genus is such a clade, in a table with other ids. Taking it as absent would shift every prediction.
    Suppose that it had a part w of its lineage's training abundance, and was in a part q of the samples. Where that
    lineage has the share s, and the clade is known to have a, its column gains `q * (curve(a + w s / q) - curve(a))`.

    `counts` has the columns of `wide`, and `columns` says which of them each of `homes` is.
    """
    number = {home: place for place, home in enumerate(dict.fromkeys(homes))}
    amounts = proportions(counts) if model.transform.is_compositional else counts
    cells = columns, [number[home] for home in homes]
    by_home = amounts @ sparse.csr_array((np.ones(len(homes)), cells), shape=(wide.n_leaves, len(number)))
    parts = _parts_of_lineages(model, list(number))
    total = np.zeros((counts.shape[0], *model.point.coefficients.shape[1:]))
    is_estimated = (parts.sum(axis=0) > 0) & (model.statistics.prevalence > 0)
    for transform, all_nodes, coefficients in model.clade_terms():
        nodes, coefficients = all_nodes[is_estimated[all_nodes]], coefficients[is_estimated[all_nodes]]
        if not len(nodes):
            continue
        prevalence, own_parts = model.statistics.prevalence[nodes], parts[:, nodes]
        stride = max(_CELLS_AT_ONCE // len(nodes), 1)
        for first in range(0, len(total), stride):
            rows = slice(first, first + stride)
            known = run_sums(amounts[rows], wide.leaf_start[nodes], wide.leaf_stop[nodes])
            if_present = known + (by_home[rows] @ own_parts) @ sparse.diags_array(1 / prevalence)
            known.data, if_present.data = transform.curve(known.data), transform.curve(if_present.data)
            total[rows] += (if_present - known) @ (coefficients.T * prevalence).T
    return total


def _parts_of_lineages(model: CladeModel, homes: Sequence[Home]) -> Sparse:
    """(homes, nodes) The parts w. A clade that contains a home gets 0, since it already has all of that abundance."""
    tree = model.tree
    rows = np.repeat(np.arange(len(homes)), [len(home.candidates) for home in homes])
    features = np.array([feature for home in homes for feature in home.candidates])
    abundance = sparse.csr_array(
        (model.statistics.mean_abundance[tree.leaves[features]], (rows, features)), shape=(len(homes), tree.n_leaves)
    )
    abundance.eliminate_zeros()
    parts = run_sums(proportions(abundance), tree.leaf_start, tree.leaf_stop).tocoo()
    home = np.array([each.node for each in homes])[parts.row]
    holds_home = (home != ABOVE_ALL) & (parts.col >= home) & (tree.leaf_start[parts.col] <= tree.leaf_start[home])
    parts.data[holds_home] = 0.0
    return parts.tocsr()
