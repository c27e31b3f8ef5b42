"""The taxa that a model's features belong to, and which of them a lineage from another table names."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from treeagg_cli.predict.spelling import Spelling, TaxonKey, TaxonPath, as_written, former_genera, is_mixed_genus, keys
from treeagg_cli.tree.lineage import Lineage

TaxonId: TypeAlias = tuple[str, ...]
"""The keys of a taxon's path in the model."""

_DOMAINS = frozenset({"bacteria", "archaea", "eukaryota", "viruses"})


class Found(NamedTuple):
    """Where a lineage from another table falls among the model's taxa."""

    taxon: TaxonId
    """The deepest of the model's taxa that the lineage belongs to, or ()."""
    ends_there: bool
    """False if the lineage goes on below `taxon`, to a taxon that the model lacks."""
    same_lineage: Sequence[int]
    """The model's features whose lineages end where this one does."""
    split_off: str = ""
    """The lineage's genus, if the model lacks it and `taxon` is the genus that it was split from."""


class KnownTaxa:
    """An index of the taxa in a model's lineages, in which those of another table are looked up."""

    def __init__(self, known: Sequence[Lineage], others: Collection[Lineage]) -> None:
        """`known` (p,) are the model's lineages, and `others` all that will be looked up."""
        features_of: dict[Lineage, list[int]] = defaultdict(list)
        for feature, lineage in enumerate(known):
            features_of[lineage].append(feature)
        spelling = Spelling(features_of, others)
        self._paths = {lineage: spelling.path(lineage) for lineage in {*features_of, *others}}
        self.taxon_of = [keys(self._paths[lineage]) for lineage in known]
        """(p,) Each feature's lowest taxon."""
        self.members: dict[TaxonId, list[int]] = defaultdict(list)
        self._ending_at: dict[TaxonId, list[int]] = defaultdict(list)
        self._ending_in: dict[tuple[TaxonId, tuple[str, ...]], list[int]] = defaultdict(list)
        """The features by their lowest taxon, together with the last name of their lineage as it is written."""
        self._written: dict[tuple[str, ...], list[int]] = defaultdict(list)
        self._called: dict[str, dict[TaxonId, TaxonKey]] = defaultdict(dict)
        """For each key of a name, the taxa that have it."""
        for lineage, features in features_of.items():
            path, taxon = self._paths[lineage], self.taxon_of[features[0]]
            self._written[as_written(lineage)] += features
            self._ending_at[taxon] += features
            self._ending_in[taxon, as_written(lineage[-1:])] += features
            for depth, name in enumerate(path, start=1):
                self.members[taxon[:depth]] += features
                self._called[name.key].setdefault(taxon[:depth], name)
        self._parents_elsewhere: dict[TaxonKey, set[str]] = defaultdict(set)
        for path in map(self._paths.__getitem__, others):
            for parent, name in pairwise(path):
                self._parents_elsewhere[name].add(parent.key)

    def find(self, lineage: Lineage) -> Found:
        if same_lineage := self._written.get(as_written(lineage)):
            return Found(self.taxon_of[same_lineage[0]], True, same_lineage)
        path = self._paths[lineage]
        for depth in range(len(path), 0, -1):
            taxon, split_off = self._taxon(path[:depth]), ""
            if not taxon and (taxon := self._former_genus(path[:depth])):
                split_off = path[depth - 1].key.partition("_")[0]
            if taxon:
                if depth < len(path):
                    return Found(taxon, False, [], split_off)
                # `Incertae sedis` is no taxon, but still tells a feature from one that has nothing at that rank.
                same_lineage = self._ending_in.get((taxon, as_written(lineage[-1:]))) or self._ending_at.get(taxon, [])
                return Found(taxon, True, same_lineage, split_off)
        return Found((), not path, [])

    def _former_genus(self, path: TaxonPath) -> TaxonId:
        """The model's genus that the path's last taxon was split from, if the model has no taxon of that name."""
        if path[-1].key in self._called:
            return ()
        for former in former_genera(path[-1]):
            taxon = self._taxon((*path[:-1], former))
            if taxon and (not is_mixed_genus(former) or taxon[-2:-1] == keys(path[-2:-1])):
                return taxon
        return ()

    def _taxon(self, path: TaxonPath) -> TaxonId:
        """The model's taxon that the path ends in, or () if it has none or several could be meant.

        A taxon of that name under the same parent is preferred. One under another parent is taken to have been moved,
        provided that each table has the name in one place only.
        """
        name, above = path[-1], keys(path[:-1])
        namesakes = {taxon: own for taxon, own in self._called.get(name.key, {}).items() if own.may_be(name)}
        # Either lineage may leave out ranks that the other has.
        in_place = [
            taxon for taxon in namesakes if not above or len(taxon) == 1 or above[-1] in taxon or taxon[-2] in above
        ]
        if in_place:
            shared = [len(set(taxon).intersection(above)) for taxon in in_place]
            return in_place[shared.index(max(shared))] if shared.count(max(shared)) == 1 else ()
        moved = [taxon for taxon, own in namesakes.items() if own.mark == name.mark]
        if len(moved) != 1 or len(self._parents_elsewhere[name]) > 1 or not name.is_unique:
            return ()
        return () if len(_DOMAINS & {moved[0][0], above[0]}) == 2 else moved[0]
