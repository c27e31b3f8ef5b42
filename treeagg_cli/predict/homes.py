"""Where a new table's feature goes in a model's tree, if the model does not have it. That node is called its home.

A feature whose home is a leaf is added to that leaf. One whose home is a clade counts in that clade and in those above
it, but in none of the clades inside it.
"""

import math
from bisect import bisect_left
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from treeagg_cli.model import Model
from treeagg_cli.predict.known_taxa import Found, KnownTaxa, TaxonId
from treeagg_cli.tree.tree import Tree

ABOVE_ALL = -1
"""The home, in a forest, of a feature whose relatives are in several of its trees."""
_NEARLY_ALL = 0.9
"""The share of a taxon's features that a clade of a phylogeny must hold to stand for that taxon."""


@dataclass(frozen=True, eq=False)
class Home:
    node: int
    relatives: Sequence[int]
    """The model's features that are most closely related to the new one, in increasing order."""
    is_new_taxon: bool = False
    """True if the model has no feature with the new one's lineage."""
    candidates: Sequence[int] = ()
    """The model's features that have its lineage, if the ids cannot say which of them it is."""


class Homes:
    """Finds the homes of a table's features, by their lineages or by their places in a phylogeny."""

    def __init__(self, model: Model, taxa: KnownTaxa, taken: Collection[int], shares_ids: bool) -> None:
        """`taken` are the model's features that were already matched by id.

        `shares_ids` says that the table and the model use the same ids. A feature with an id that the model lacks is
        then known to be a different feature, even if its lineage is the same.
        """
        self._shares_ids = shares_ids
        self._tree, self._taxa, self._taken, self._has_named_clades = model.tree, taxa, taken, model.is_nested
        self._start, self._stop = model.tree.leaf_start.tolist(), model.tree.leaf_stop.tolist()
        self._parent = model.tree.parent.tolist()
        self._cache: dict[object, Home | None] = {}

    def by_lineage(self, found: Found) -> Home | None:
        key = found.taxon, found.ends_there, *found.same_lineage[:1], len(found.same_lineage)
        if key not in self._cache:
            self._cache[key] = self._home(found)
        return self._cache[key]

    def _home(self, found: Found) -> Home | None:
        members = self._taxa.members.get(found.taxon, found.same_lineage)
        if not members:
            return None
        candidates = [feature for feature in found.same_lineage if feature not in self._taken]
        is_new_taxon = not candidates
        relatives = sorted(members if is_new_taxon else found.same_lineage)
        node = self._smallest_clade_with(relatives, 1.0)
        if node == ABOVE_ALL or not self._is_inside(node, found.taxon):
            # On a phylogeny a taxon is seldom a clade, and one mislabelled tip would lift its home to the root.
            node = self._smallest_clade_with(relatives, _NEARLY_ALL)
        if self._has_named_clades and not found.ends_there:
            # A genus with one species is a single node. If it is named as that species, another species must not join.
            while node != ABOVE_ALL and self._is_narrower(node, found.taxon):
                node = self._parent[node]
        return Home(node, relatives, is_new_taxon, [] if self._shares_ids else candidates)

    def by_tips(self, tree: Tree, known_tips: Sequence[int], tips: Iterable[int]) -> list[Home | None]:
        """Each tip joins the clade of its nearest relatives in the model.

        `known_tips` holds, for each leaf of `tree`, the model's feature that it is, or -1.
        """
        features = np.array(known_tips)
        has_known = [*(tree.clade_sums(features >= 0) > 0).tolist(), False]
        nearest = [-1] * (tree.n_nodes + 1)
        for node, parent in tree.top_down():
            nearest[node] = node if has_known[node] and not tree.is_leaf[node] else nearest[parent]
        clades = [nearest[tip] for tip in tips]
        homes: dict[int, Home | None] = {-1: None}
        for clade in set(clades) - {-1}:
            inside = features[tree.span(clade)]
            relatives = np.sort(inside[inside >= 0]).tolist()
            node = self._smallest_clade_with(relatives, _NEARLY_ALL)
            # A tip beside one of the model's features is another organism, so it joins the clade above.
            homes[clade] = Home(self._parent[node] if self._tree.is_leaf[node] else node, relatives, is_new_taxon=True)
        return [homes[clade] for clade in clades]

    def deeper(self, found: Found, by_lineage: Home | None, by_tips: Home | None) -> Home | None:
        """The home that the phylogeny gives if it lies within the one that the lineage gives, and else the latter."""
        if by_lineage is None or by_tips is None:
            return by_lineage or by_tips
        outer, inner = by_lineage.node, by_tips.node
        if inner == ABOVE_ALL or (not found.ends_there and self._is_narrower(inner, found.taxon)):
            return by_lineage
        is_within = outer == ABOVE_ALL or (inner < outer and self._start[inner] >= self._start[outer])
        return by_tips if is_within else by_lineage

    def _smallest_clade_with(self, features: Sequence[int], share: float) -> int:
        """The deepest node that holds at least `share` of these features. `share` must be over a half."""
        needed, node = math.ceil(share * len(features)), int(self._tree.leaves[features[len(features) // 2]])
        while node != ABOVE_ALL:
            if bisect_left(features, self._stop[node]) - bisect_left(features, self._start[node]) >= needed:
                break
            node = self._parent[node]
        return node

    def _is_inside(self, node: int, taxon: TaxonId) -> bool:
        taxon_of = self._taxa.taxon_of
        return all(taxon_of[feature][: len(taxon)] == taxon for feature in range(self._start[node], self._stop[node]))

    def _is_narrower(self, node: int, taxon: TaxonId) -> bool:
        """Whether all of the node is in one taxon below this one."""
        first = self._taxa.taxon_of[self._start[node]]
        return len(first) > len(taxon) and self._is_inside(node, first[: len(taxon) + 1])
