"""Where to put the features that the tree or the taxonomy does not have.

A child of the root is penalised less than any other feature, so one that merely lacks a place would easily become
a finding. Such features join their relatives if their lineage says who those are, and otherwise share one clade.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from treeagg_cli.tree.lineage import TOP_RANKS, Lineage, Taxon
from treeagg_cli.tree.naming import taxon_sizes
from treeagg_cli.tree.tree import Tree

POOL = "unplaced features"


def pooled_lineages(lineages: Sequence[Lineage]) -> list[Lineage]:
    """The lineages, with `POOL` put above those that are empty or have nothing above the feature's own name."""
    continued = {lineage[0] for lineage in lineages if len(lineage) > 1}
    alone = Counter(lineage[0] for lineage in lineages if len(lineage) == 1 and lineage[0] not in continued)
    # If most lineages have a single rank, that is how the taxonomy is made, and nothing is missing from them.
    is_deep = 2 * alone.total() < sum(map(bool, lineages))
    strays = {(taxon,) for taxon, size in alone.items() if is_deep and (size == 1 or taxon.rank not in TOP_RANKS)}
    pooled = [not lineage or lineage in strays for lineage in lineages]
    if not 1 < sum(pooled) < len(lineages):
        return list(lineages)
    pairs = zip(pooled, lineages, strict=True)
    return [(Taxon(POOL, ""), *lineage) if is_pooled else lineage for is_pooled, lineage in pairs]


def beside_relatives(tree: Tree, features: Sequence[str], lineages: Mapping[str, Lineage]) -> Tree:
    """Add each feature as the sister of the clade that stands for its lowest taxon on the tree, below the domain."""
    wanted = taxon_sizes([lineages.get(feature, ()) for feature in features])
    members: dict[Lineage, list[int]] = {taxon: [] for taxon in wanted}
    for column, leaf in enumerate(tree.leaf_names if members else ()):
        lineage = lineages.get(leaf, ())
        for depth in range(1, len(lineage) + 1):
            if lineage[depth - 1].rank not in TOP_RANKS and lineage[:depth] in members:
                members[lineage[:depth]].append(column)
    by_taxon: dict[Lineage, list[str]] = defaultdict(list)
    for feature in features:
        taxon = lineages.get(feature, ())
        while taxon and not members[taxon]:
            taxon = taxon[:-1]
        by_taxon[taxon].append(feature)
    sisters: dict[int, list[str]] = defaultdict(list)
    for taxon, newcomers in by_taxon.items():
        if taxon and tree.sizes[node := _best_clade(tree, members[taxon])] < tree.n_leaves:
            sisters[node] += newcomers
    parents, names = tree.parent.tolist(), list(tree.names)
    for node, newcomers in sisters.items():
        parents += [parents[node], *[len(names)] * len(newcomers)]
        parents[node] = len(names)
        names += ["", *newcomers]
    return grown(tree, parents, names) if sisters else tree


def on_root(tree: Tree, features: Sequence[str], *, pooled: bool, is_forest: bool) -> Tree:
    """Attach the features to the root, in one clade if `pooled`. In a forest, they form one more tree."""
    if not features:
        return tree
    parents, names = tree.parent.tolist(), list(tree.names)
    holder = -1 if is_forest or tree.n_nodes == 1 else tree.n_nodes - 1
    if holder < 0 or (pooled and len(features) > 1):
        parents.append(holder)
        names.append(POOL if pooled and len(features) > 1 else "")
        holder = len(names) - 1
    return grown(tree, [*parents, *[holder] * len(features)], [*names, *features])


def grown(tree: Tree, parents: Sequence[int], names: Sequence[str]) -> Tree:
    """The tree with more nodes after its own, which have no branch lengths."""
    return Tree.from_parents(parents, names, np.append(tree.lengths, np.full(len(names) - tree.n_nodes, np.nan)))


def _best_clade(tree: Tree, columns: Sequence[int]) -> int:
    """Return the highest node that maximises (members inside it) / (its leaves + all members).

    The members' common ancestor would not do: one mislabelled tip lifts it to the root.
    """
    before = np.append(0, np.cumsum(np.bincount(columns, minlength=tree.n_leaves)))
    overlap = (before[tree.leaf_stop] - before[tree.leaf_start]) / (tree.sizes + len(columns))
    return tree.n_nodes - 1 - int(np.argmax(overlap[::-1]))
