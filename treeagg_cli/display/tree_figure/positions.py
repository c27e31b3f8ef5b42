"""Where each node of a tree goes, whatever shape it is then drawn in.

A node has a `position` across the leaves and a `depth` from the root, both from 0 to 1. The penalty ignores
branch lengths, so unless they are asked for the layout does too, and all leaves are at depth 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from treeagg_cli.arrays import Floats, Ints
from treeagg_cli.tree.plain_names import Namer
from treeagg_cli.tree.tree import Tree

_INNERMOST = 0.06
"""Nothing starts at depth 0, where the branches of a circle would all meet."""


@dataclass(frozen=True, eq=False)
class Layout:
    """The place of every node. Each array is (nodes,), unless it says otherwise."""

    start: Floats
    """A node's leaves lie between `start` and `stop`."""
    stop: Floats
    position: Floats
    depth: Floats
    depth_above: Floats
    """The parent's depth."""
    furthest: Floats
    """The depth of its deepest leaf."""
    edges: Floats
    """(p + 1,) The borders between the leaves."""
    unit: float
    """The depth that a branch of length 1 takes, if lengths are drawn."""


def lay_out(namer: Namer, leaf_widths: Floats, has_lengths: bool = False) -> Layout:
    tree = namer.tree
    edges = np.append(0.0, np.cumsum(leaf_widths)) / leaf_widths.sum()
    start, stop = edges[tree.leaf_start], edges[tree.leaf_stop]
    position = ((start + stop) / 2).tolist()
    for node, children in enumerate(tree.children):
        if children:
            position[node] = (position[children[0]] + position[children[-1]]) / 2
    depth, unit = _measured_depths(tree) if has_lengths else (node_depths(namer), 0.0)
    above = np.where(tree.parent >= 0, depth[tree.parent], _INNERMOST)
    return Layout(start, stop, np.array(position), depth, above, _deepest_below(tree, depth), edges, unit)


def _measured_depths(tree: Tree) -> tuple[Floats, float]:
    """Return the depths by branch length, and the depth of a length of 1. A missing or negative length counts as 0."""
    distances = [*np.where((tree.parent >= 0) & (tree.lengths > 0), tree.lengths, 0.0).tolist(), 0.0]
    for node, above in tree.top_down():
        distances[node] += distances[above]
    unit = (1 - _INNERMOST) / max(distances)
    return _INNERMOST + unit * np.array(distances[:-1]), unit


def node_depths(namer: Namer) -> Floats:
    """Return the (nodes,) depths: by rank in a taxonomy, and otherwise by the number of levels below a node."""
    tree = namer.tree
    ranks = np.array([lineage.count(";") + bool(lineage) for lineage in namer.labels.lineages], dtype=float)
    inner = ~tree.is_leaf & (tree.parent >= 0)
    if inner.any() and (ranks[inner] > ranks[tree.parent[inner]]).all():
        ranks -= ranks[tree.roots].min()
        share = np.where(tree.is_leaf, 1.0, ranks / (ranks[inner].max() + 1))
    else:
        heights = _deepest_below(tree, tree.depths) - tree.depths
        # Most nodes of a phylogeny are near its tips. The power gives them room.
        share = 1 - (heights / max(heights.max(), 1)) ** 0.65
    # The roots of a forest each get a branch, to show where they are.
    stem = _INNERMOST if len(tree.roots) == 1 else 3 * _INNERMOST
    return stem + (1 - stem) * share


def _deepest_below(tree: Tree, depths: Floats | Ints) -> Floats:
    """Return the (nodes,) depth of each node's deepest leaf."""
    deepest = [*depths.tolist(), 0]
    for node, parent in enumerate(tree.parent.tolist()):
        deepest[parent] = max(deepest[parent], deepest[node])
    return np.array(deepest[:-1], dtype=float)


def emphasised_widths(tree: Tree, nodes: Sequence[int], least: float) -> Floats:
    """Return the (p,) widths of the leaves, such that each of `nodes` takes about the share `least` or more.

    An important group is often one leaf among thousands, and would be thinner than a line.
    """
    widths = np.full(tree.n_leaves, 1 / tree.n_leaves)
    is_widened = np.zeros(tree.n_leaves, dtype=bool)
    for node in sorted(nodes):
        span = tree.span(node)
        if len(rest := span.start + np.flatnonzero(~is_widened[span])):
            widths[rest] *= max(least / widths[rest].sum(), 1.0)
        is_widened[span] = True
    return widths


def spread_out(wanted: Floats, gap: float, low: float, high: float) -> Floats:
    """Return places near the `wanted` ones, in the same order, at least `gap` apart and between `low` and `high`."""
    order = np.argsort(wanted, kind="stable")
    steps = gap * np.arange(len(wanted))
    slack = wanted[order] - steps
    slack = (np.maximum.accumulate(slack) + np.minimum.accumulate(slack[::-1])[::-1]) / 2
    places = np.empty(len(wanted))
    places[order] = np.clip(slack, low, high - gap * max(len(wanted) - 1, 0)) + steps
    return places
