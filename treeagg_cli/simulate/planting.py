"""Give a few clades of a table an effect."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from treeagg_cli.arrays import Floats, Sparse
from treeagg_cli.errors import DataError, list_some, suggest
from treeagg_cli.simulate.gut_table import Community
from treeagg_cli.simulate.truth import Truth
from treeagg_cli.transforms import TRANSFORMS, clade_members, mean_proportions
from treeagg_cli.tree.hierarchy import Hierarchy, build_hierarchy, group_nodes

_SHARE_RANGES = ((0.04, 0.2), (0.01, 0.35), (1e-12, 0.6))
"""Clades are drawn from the first range of mean abundance, then from wider ones if too few are in it."""


@dataclass(frozen=True, eq=False)
class Signal:
    """A linear predictor with mean 0 and variance 1, to which each planted clade contributes alike."""

    predictor: Floats
    """(n,)"""
    columns: Floats
    """(n, clades) The planted clades' abundances, on the transform's scale."""
    effects: Floats
    """(clades,)"""
    members: Sparse
    """(p, clades)"""
    features: tuple[str, ...]
    groups: tuple[str, ...]
    """(p,) Each feature's true group: a planted clade, or else the largest clade that contains none."""
    planted: tuple[str, ...]
    transform: str

    def truth(self, effects: Floats) -> Truth:
        """The truth for the planted clades' `effects`, which are (clades,), or (clades, K) with K classes."""
        return Truth(self.features, self.groups, self.members @ effects + 0.0, self.transform)


def plant(community: Community, clades: tuple[str, ...] | int, transform: str, random: np.random.Generator) -> Signal:
    """Plant the named clades, or draw as many as `clades` says. Their effects alternate in sign, from positive."""
    counts, abundance = community.counts, mean_proportions(community.counts)
    hierarchy = build_hierarchy(community.tree, community.lineages, abundance)
    tree = hierarchy.tree
    nodes = np.array(
        _draw_clades(hierarchy, tree.clade_sums(abundance), clades, random)
        if isinstance(clades, int)
        else _find_clades(hierarchy, community, clades)
    )
    members = clade_members(tree, nodes)
    scale = TRANSFORMS[transform].learn(counts)
    sums = scale.of_clades(counts, tree, nodes).toarray() if scale.sums_first else scale.apply(counts).sums(members)
    spreads = sums.std(axis=0)
    if (constant := nodes[spreads <= 1e-12 * np.abs(sums).max()]).size:
        names = list_some(hierarchy.labels.names[node] for node in constant)
        raise DataError(f"The abundance of {names} is the same in every sample, so it cannot have an effect.")
    effects = (-1.0) ** np.arange(len(nodes)) / spreads
    effects /= (sums @ effects).std()
    predictor = sums @ effects

    above_planted = tree.clade_sums(members.sum(axis=1)) > 0
    for node in nodes:
        above_planted &= (tree.leaf_start < tree.leaf_start[node]) | (tree.leaf_stop > tree.leaf_stop[node])
    groups = group_nodes(tree, above_planted[~tree.is_leaf])
    label = _distinct_labels(hierarchy, groups.tolist())
    return Signal(
        predictor=predictor - predictor.mean(),
        columns=sums,
        effects=effects,
        members=members,
        features=tree.leaf_names,
        groups=tuple(label[node] for node in np.repeat(groups, tree.sizes[groups]).tolist()),
        planted=tuple(label[node] for node in nodes.tolist()),
        transform=transform,
    )


def _draw_clades(hierarchy: Hierarchy, shares: Floats, count: int, random: np.random.Generator) -> list[int]:
    chosen: list[int] = []
    for low, high in _SHARE_RANGES:
        suitable = np.flatnonzero(~hierarchy.tree.is_leaf & (shares >= low) & (shares <= high))
        for node in random.permutation(suitable).tolist():
            if not any(hierarchy.tree.overlap(node, other) for other in chosen):
                chosen.append(node)
            if len(chosen) == count:
                return chosen
    raise DataError(
        f"--n-clades {count}: the draw ran out of separate clades of two or more features after {len(chosen)}."
        " Ask for fewer, name them with --clades, or use a larger table."
    )


def _find_clades(hierarchy: Hierarchy, community: Community, names: tuple[str, ...]) -> list[int]:
    """The nodes with these names. Any label of the user's tree will do, or a name or id that `fit` reports."""
    tree, original, labels = hierarchy.tree, community.tree, hierarchy.labels
    node_of = {span: node for node, span in enumerate(zip(tree.leaf_start.tolist(), tree.sizes.tolist(), strict=True))}
    nodes_called: dict[str, set[int]] = {}
    for name, start, size in zip(original.names, original.leaf_start.tolist(), original.sizes.tolist(), strict=True):
        nodes_called.setdefault(name, set()).add(node_of[start, size])
    for node in range(tree.n_nodes):
        for name in (labels.names[node], labels.ids[node]):
            nodes_called.setdefault(name, set()).add(node)
    chosen: list[int] = []
    for name in names:
        if name not in nodes_called:
            raise DataError(f"--clades: the tree has no clade {name!r}. {suggest(name, filter(None, nodes_called))}")
        node, *others = sorted(nodes_called[name])
        if others:
            ids = list_some(labels.ids[each] for each in (node, *others))
            raise DataError(f"--clades: {len(others) + 1} clades are called {name!r}. Name one of {ids}.")
        for other, other_name in zip(chosen, names, strict=False):
            if tree.overlap(node, other):
                raise DataError(f"--clades: {other_name!r} and {name!r} share features. Keep one of them.")
        chosen.append(node)
    return chosen


def _distinct_labels(hierarchy: Hierarchy, nodes: list[int]) -> dict[int, str]:
    """Each node's name, followed by its id if several of the nodes have that name."""
    names, ids = hierarchy.labels.names, hierarchy.labels.ids
    uses = Counter(names[node] for node in nodes)
    return {node: names[node] if uses[names[node]] == 1 else f"{names[node]} [{ids[node]}]" for node in nodes}
