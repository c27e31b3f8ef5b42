"""From the user's tree to the nodes that the penalty acts on: split, collapsed, named and weighted."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from treeagg_cli.arrays import Bools, Floats, Ints, positions
from treeagg_cli.errors import DataError, list_some, suggest
from treeagg_cli.tree.lineage import Lineage, lineage_to
from treeagg_cli.tree.naming import Labels, label_nodes
from treeagg_cli.tree.tree import Tree


@dataclass(frozen=True, eq=False)
class Hierarchy:
    tree: Tree
    """The tree in which no node has a single child, so that each node is a different set of features."""
    columns: Ints
    """(p,) For each of its leaves, that feature's place among the original tree's leaves."""
    labels: Labels
    weights: Floats
    """(nodes,) The weight of each node in the penalty."""
    warnings: tuple[str, ...]


def build_hierarchy(
    tree: Tree,
    lineages: Sequence[Lineage],
    abundance: Floats,
    *,
    split_at: str | None = None,
    weight_power: float = -0.5,
    named_weights: Mapping[str, float] | None = None,
    filtered_names: Collection[str] = (),
) -> Hierarchy:
    """Split, collapse, name and weight a tree. An unnamed clade is named after its member of most `abundance` (p,).

    A weight for one of `filtered_names`, which a filter may have emptied, is not an error.
    """
    features = tree.leaf_names
    if split_at is not None:
        tree = split_forest(tree, lineages, split_at)
    columns = positions(tree.leaf_names, features)
    tree, synonyms = _collapse(tree)
    labels = label_nodes(tree, synonyms, [lineages[column] for column in columns], abundance[columns])
    with np.errstate(over="ignore"):
        weights = tree.sizes.astype(float) ** weight_power
    if not np.all((weights > 0) & np.isfinite(weights)):
        raise DataError(f"--weight-power {weight_power:g} overflows on this tree. Use a power nearer to 0.")
    warnings = _override(weights, tree, synonyms, labels, named_weights, filtered_names) if named_weights else ()
    kept = weights > 0
    if not kept.all():
        tree, weights = tree.keep_nodes(kept), weights[kept]
        labels = Labels(*(tuple(compress(each, kept)) for each in labels))
    return Hierarchy(tree, columns, labels, weights, warnings)


def group_nodes(tree: Tree, active: Bools) -> Ints:
    """Return the groups in leaf order: the highest fused nodes, and the leaves that are under none of those.

    `active` (internal nodes,) marks the nodes that are split, and not fused.
    """
    is_split = np.zeros(tree.n_nodes + 1, dtype=bool)
    is_split[:-1][~tree.is_leaf] = active
    is_split[-1] = True
    return np.flatnonzero(~is_split[:-1] & is_split[tree.parent])


def split_forest(tree: Tree, lineages: Sequence[Lineage], rank: str) -> Tree:
    """One tree for each clade at `rank`, or for each child of the root when that is `top`. They are never merged.

    On a phylogeny, the clades are the largest whose members all belong to one taxon. Sibling features that
    are not classified to `rank` share a tree: apart, each would be an unpenalised column of its own.
    """
    if rank.casefold() == "top":
        root_size = np.repeat(tree.sizes[tree.roots], np.diff(tree.roots, prepend=-1))
        return tree.keep_nodes((tree.sizes < root_size) | tree.is_leaf)

    # The taxon that all of a node's leaves share. It is () if none has that rank, and None if they differ.
    taxon_of: list[Lineage | None] = []
    for children, first_leaf in zip(tree.children, tree.leaf_start.tolist(), strict=True):
        below = {taxon_of[child] for child in children} or {lineage_to(lineages[first_leaf], rank)}
        taxon_of.append(below.pop() if len(below) == 1 else None)
    if not any(taxon_of):
        raise DataError(f"--split-at: no feature is classified to the rank {rank!r}. {_rank_hint(lineages, rank)}")

    parents, names = tree.parent.tolist(), list(tree.names)
    keep = [taxon is not None for taxon in taxon_of]
    pool_under: dict[int, int] = {}
    for node, above in enumerate(tree.parent.tolist()):
        if above < 0 or keep[above]:
            continue
        if taxon_of[node] == () and above not in pool_under:
            pool_under[above] = len(parents)
            parents.append(-1)
            names.append(f"unclassified {tree.names[above]}".strip())
            keep.append(True)
        parents[node] = pool_under[above] if taxon_of[node] == () else -1
    position = np.append(np.cumsum(keep) - 1, -1)
    kept = np.flatnonzero(keep)
    lengths = np.append(tree.lengths, np.zeros(len(pool_under)))
    return Tree.from_parents(position[np.array(parents)[kept]], [names[node] for node in kept], lengths[kept])


def _rank_hint(lineages: Sequence[Lineage], rank: str) -> str:
    ranks = Counter(taxon.rank for lineage in lineages for taxon in lineage)
    if not ranks:
        return "Add --taxonomy FILE, or use --split-at top."
    if 2 * ranks[""] >= ranks.total():
        return (
            "The ranks are unknown: the lineages do not name them, and fit no known scheme. "
            "Give a taxonomy with prefixes (p__) or one named column a rank, or use --split-at top."
        )
    return suggest(rank, ["top", *filter(None, ranks)])


def _collapse(tree: Tree) -> tuple[Tree, list[list[str]]]:
    """Merge each chain of unary nodes. Also returns every merged node's labels, the most specific first."""
    kept = tree.n_children != 1
    synonyms: list[list[str]] = []
    for name, is_kept, is_leaf in zip(tree.names, kept.tolist(), tree.is_leaf.tolist(), strict=True):
        # In postorder, a unary node directly follows its child.
        if is_kept:
            synonyms.append([])
        if name and not is_leaf:
            synonyms[-1].append(name)
    return tree.keep_nodes(kept), synonyms


def _override(
    weights: Floats,
    tree: Tree,
    synonyms: list[list[str]],
    labels: Labels,
    named_weights: Mapping[str, float],
    filtered_names: Collection[str],
) -> tuple[str, ...]:
    """Set the `named_weights` in `weights`, and return a warning about any that have no effect."""
    nodes_called: dict[str, list[int]] = {}
    for node in range(tree.n_nodes):
        # A lineage stands for the highest node that has it.
        above = tree.parent[node]
        lineage = [] if above >= 0 and labels.lineages[above] == labels.lineages[node] else [labels.lineages[node]]
        for name in {*synonyms[node], *lineage, tree.names[node], labels.names[node], labels.ids[node]} - {""}:
            nodes_called.setdefault(name, []).append(node)
    without_effect: list[str] = []
    given_as: dict[int, str] = {}
    for name, weight in named_weights.items():
        if name not in nodes_called and name not in filtered_names:
            raise DataError(f"--weights: the tree has no node {name!r}. {suggest(name, nodes_called)}")
        nodes = [node for node in nodes_called.get(name, []) if not tree.is_leaf[node]]
        if len(nodes) > 1:
            choices = list_some(labels.lineages[node] or labels.ids[node] for node in nodes)
            raise DataError(f"--weights: {len(nodes)} nodes are called {name!r}. Name one of {choices}.")
        if not nodes:
            without_effect.append(name)
        elif nodes[0] in given_as and weights[nodes[0]] != weight:
            raise DataError(
                f"--weights: {given_as[nodes[0]]!r} and {name!r} hold the same features, so they are one node,"
                " but their weights differ. Keep one of them."
            )
        else:
            weights[nodes[0]], given_as[nodes[0]] = weight, name
    if without_effect:
        return (f"The weights of {list_some(without_effect)} have no effect: each holds fewer than two features.",)
    return ()
