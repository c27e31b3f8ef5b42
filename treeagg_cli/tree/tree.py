"""A rooted tree or forest as flat arrays, so that every pass is a loop, at any depth."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from treeagg_cli.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Tree:
    """Nodes in depth-first postorder: children before parents, and each clade's leaves side by side.

    Leaves are also numbered among themselves, 0 to p - 1. That number is the feature's column.
    """

    parent: Ints
    """(nodes,) The parent's index, or -1 for a root."""
    names: tuple[str, ...]
    """A leaf's feature id; an internal node's label, or "" when it has none."""
    lengths: Floats
    """(nodes,) The branch above each node, or NaN."""

    @classmethod
    def from_parents(cls, parent: Sequence[int] | Ints, names: Sequence[str], lengths: ArrayLike | None = None) -> Tree:
        """Build from nodes in any order. Siblings are sorted by their first leaf name.

        The same tree therefore gives the same arrays however its file was ordered.
        """
        parents = np.asarray(parent, dtype=np.int64)
        order = np.array(_canonical_postorder(parents.tolist(), names), dtype=np.int64)
        position = np.full(len(order) + 1, -1)
        position[order] = np.arange(len(order))
        branch = np.full(len(order), np.nan) if lengths is None else np.asarray(lengths, dtype=float)[order]
        return cls(position[parents[order]], tuple(names[node] for node in order), branch)

    @property
    def n_nodes(self) -> int:
        return len(self.parent)

    @property
    def n_leaves(self) -> int:
        return len(self.leaves)

    @property
    def n_children(self) -> Ints:
        return np.bincount(self.parent + 1, minlength=self.n_nodes + 1)[1:]

    @cached_property
    def is_leaf(self) -> Bools:
        return self.n_children == 0

    @cached_property
    def leaves(self) -> Ints:
        """(p,) The node of each leaf."""
        return np.flatnonzero(self.is_leaf)

    @cached_property
    def leaf_names(self) -> tuple[str, ...]:
        return tuple(self.names[node] for node in self.leaves)

    @cached_property
    def roots(self) -> Ints:
        return np.flatnonzero(self.parent < 0)

    @cached_property
    def children(self) -> list[list[int]]:
        return _children(self.parent.tolist())[:-1]

    @cached_property
    def sizes(self) -> Ints:
        """(nodes,) The number of leaves under each node."""
        return self.clade_sums(np.ones(self.n_leaves)).astype(np.int64)

    @cached_property
    def leaf_stop(self) -> Ints:
        """(nodes,) A node's leaves are the columns `leaf_start[node]:leaf_stop[node]`."""
        return np.cumsum(self.is_leaf)

    @cached_property
    def leaf_start(self) -> Ints:
        return self.leaf_stop - self.sizes

    @cached_property
    def depths(self) -> Ints:
        """(nodes,) The number of branches between each node and its root."""
        depth = [0] * self.n_nodes + [-1]
        for node, parent in self.top_down():
            depth[node] = depth[parent] + 1
        return np.array(depth[:-1], dtype=np.int64)

    def span(self, node: int) -> slice:
        """The columns of the leaves under a node."""
        return slice(int(self.leaf_start[node]), int(self.leaf_stop[node]))

    def holds(self, outer: int, inner: int) -> bool:
        """Whether all the leaves under `inner` are under `outer`."""
        return bool(self.leaf_start[outer] <= self.leaf_start[inner] and self.leaf_stop[inner] <= self.leaf_stop[outer])

    def overlap(self, one: int, other: int) -> bool:
        """Whether two nodes have any leaves in common."""
        return self.holds(one, other) or self.holds(other, one)

    def top_down(self) -> Iterator[tuple[int, int]]:
        """Each node and its parent, with every parent before its children."""
        return reversed(list(enumerate(self.parent.tolist())))

    def clade_sums(self, leaf_values: ArrayLike) -> Floats:
        """(p,) to (nodes,): the sum over each node's leaves."""
        start = np.zeros(self.n_nodes + 1)
        start[self.leaves] = leaf_values
        sums = start.tolist()
        for node, parent in enumerate(self.parent.tolist()):
            sums[parent] += sums[node]
        return np.array(sums[:-1])

    def keep_leaves(self, keep: Bools) -> Tree:
        """Drop the other leaves and the clades that this empties. The order stays, and so do unary nodes."""
        return self.keep_nodes(self.clade_sums(keep) > 0)

    def keep_nodes(self, keep: Bools) -> Tree:
        """Remove the other nodes. Their children move up to the nearest kept ancestor, or become roots."""
        parents, kept, lengths = self.parent.tolist(), [*keep.tolist(), True], self.lengths.tolist()
        for node in range(self.n_nodes - 1, -1, -1):
            above = parents[node]
            if not kept[above]:
                parents[node] = parents[above]
                if parents[node] >= 0:
                    lengths[node] += lengths[above]
        position = np.append(np.cumsum(keep) - 1, -1)
        names = tuple(name for name, wanted in zip(self.names, kept, strict=False) if wanted)
        return Tree(position[np.array(parents, dtype=np.int64)[keep]], names, np.array(lengths)[keep])


def _children(parents: list[int]) -> list[list[int]]:
    """Each node's children. One more list, which index -1 reaches, holds the roots."""
    children: list[list[int]] = [[] for _ in range(len(parents) + 1)]
    for node, parent in enumerate(parents):
        children[parent].append(node)
    return children


def _canonical_postorder(parents: list[int], names: Sequence[str]) -> list[int]:
    children = _children(parents)
    top_down = list(children[-1])
    for node in top_down:
        top_down.extend(children[node])
    if len(top_down) != len(parents):
        raise ValueError("the parent links contain a cycle")
    first_leaf = list(names)
    for node in reversed(top_down):
        if children[node]:
            children[node].sort(key=first_leaf.__getitem__)
            first_leaf[node] = first_leaf[children[node][0]]
    stack = sorted(children[-1], key=first_leaf.__getitem__)
    mirrored_preorder = []
    while stack:
        node = stack.pop()
        mirrored_preorder.append(node)
        stack.extend(children[node])
    return mirrored_preorder[::-1]
