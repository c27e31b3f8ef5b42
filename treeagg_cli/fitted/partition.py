"""The paper's model: every feature is in exactly one group, and has that group's coefficient."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from treeagg_cli.arrays import Floats, Sparse
from treeagg_cli.model import Group, Model, PathPoint, leading_column, nodes_of
from treeagg_cli.transforms import clade_members


class PartitionModel(Model):
    noun = "group"

    @property
    def uses_features(self) -> bool:
        return len(self.point.nodes) > 1 or self.transform.total is None

    def effects(self) -> tuple[Floats, Floats]:
        """An effect is the coefficient minus the abundance-weighted mean coefficient.

        Where a sample's columns have a constant total, only that difference moves a prediction. Elsewhere the
        coefficient itself does, and an effect can be large merely because another, dominant group has one.
        """
        coefficients, abundance = self.point.coefficients, self.statistics.mean_abundance[self.point.nodes]
        # Measured from one of the coefficients, a single group's effect is exactly zero.
        differences = coefficients - coefficients[np.argmax(abundance)]
        effects = differences - abundance @ differences
        return effects, coefficients if self.transform.total is None else effects

    @cached_property
    def coefficients(self) -> Floats:
        return np.repeat(self.point.coefficients, self.tree.sizes[self.point.nodes], axis=0)

    def columns(self, counts: Sparse, groups: Sequence[Group]) -> Floats:
        return self.transform.apply(counts).sums(clade_members(self.tree, nodes_of(groups)))

    def feature_part(self, counts: Sparse) -> Floats:
        return self.transform.apply(counts).times(self.coefficients)

    def agreement(self, other: PathPoint) -> dict[str, Floats]:
        """Whether in the other fit a node was exactly a group, was within one group, and had the same sign."""
        tree, ours = self.tree, self._node_effects(self.point)
        group_of_feature = np.repeat(other.nodes, tree.sizes[other.nodes])
        is_fused = group_of_feature[tree.leaf_start] == group_of_feature[tree.leaf_stop - 1]
        cells = np.arange(tree.n_nodes), leading_column(ours)
        same_sign = np.sign(self._node_effects(other)[cells]) == np.sign(ours[cells])
        return {
            "group_frequency": np.isin(np.arange(tree.n_nodes), other.nodes).astype(float),
            "fused_frequency": is_fused.astype(float),
            "sign_frequency": np.where(ours[cells] == 0, np.nan, same_sign),
        }

    def check(self, point: PathPoint) -> None:
        starts, stops = self.tree.leaf_start[point.nodes], self.tree.leaf_stop[point.nodes]
        if not np.array_equal(np.append(starts, self.tree.n_leaves), np.append(0, stops)):
            raise ValueError("its groups do not cover the features")

    def _node_effects(self, point: PathPoint) -> Floats:
        """(nodes, columns) The abundance-weighted mean coefficient under each node, minus that of all features."""
        tree = self.tree
        # The floor gives a clade that is in no sample the plain mean of its coefficients.
        weights = np.maximum(self.statistics.mean_abundance[tree.leaves], 1e-100)
        # Measured from one of the coefficients, a single group's effects are exactly zero.
        by_feature = np.repeat(point.coefficients - point.coefficients[0], tree.sizes[point.nodes], axis=0)
        effects = [
            tree.clade_sums(weights * column) / tree.clade_sums(weights) - np.average(column, weights=weights)
            for column in by_feature.reshape(tree.n_leaves, -1).T
        ]
        return np.where((tree.sizes == tree.n_leaves)[:, None], 0.0, np.transpose(effects))
