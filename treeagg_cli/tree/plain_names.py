"""Names for figures and prose. Tables keep the spelling of the user's files, which is in `naming`.

| A node that is | is called |
|---|---|
| a whole taxon | Prevotellaceae (family) |
| one feature of a taxon | Blautia Otu12 (1 of 9 features in the genus) |
| one whose id is a hash, a sequence or a number | Blautia variant 2, the second most abundant of those called Blautia |
| several features of a taxon | Blautia subclade (4 of 9 features in the genus) |
| any other clade | Blautia-led clade (31 features, mostly in the family Lachnospiraceae) |

Where several in one list would have the same name, they gain letters: Blautia subclade A, Blautia subclade B.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from string import ascii_uppercase
from typing import NamedTuple

import numpy as np

from treeagg_cli.arrays import Bools, Floats
from treeagg_cli.tree import naming
from treeagg_cli.tree.lineage import Lineage, lineage_to
from treeagg_cli.tree.taxonomy import without_rank_prefix
from treeagg_cli.tree.tree import Tree

_LOW_RANKS = ("genus", "species", "strain")
_MOSTLY = 0.75
"""A clade is said to be mostly in a taxon that holds this share of its features."""
_PLACEHOLDER = re.compile(r"uncultured|unidentified|(\w+ )?metagenome|incertae sedis$|unknown (family|genus)$", re.I)
_ACCESSION = re.compile(r"\d+|[A-Z]{1,6}\d{5,}(\.\d+)*|New\.[A-Za-z.]+\d+")
"""The ids of Greengenes, of SILVA and GenBank, and of QIIME 1's new OTUs."""
_SERIAL_LABEL = re.compile(r"(node|inner|internal)[ _.-]?\d+", re.I)
"""The labels that programs such as ape and IQ-TREE give every internal node. They say nothing of the clade."""
_UNNAMED_PART = re.compile(r"(.+) (?:noname|unclassified)")


@dataclass(frozen=True)
class Name:
    """What a node is called in figures and sentences."""

    title: str
    """The name alone, as a label has it."""
    detail: str = ""
    """The rank, or how much of a taxon it is."""
    phrase: str = ""
    """The name as a sentence gives it: `the genus Blautia`, `Blautia subclade (4 of 9 features in the genus)`."""
    rank: str = ""
    """The rank, which is empty unless the node is a whole taxon."""
    part_of: Lineage = ()
    """The taxon in the title, if the node is not the same as that taxon."""
    out_of: int = 0
    """The number of features of that taxon, if it holds the whole node."""

    def __str__(self) -> str:
        return f"{self.title} ({self.detail})" if self.detail else self.title

    @property
    def short(self) -> str:
        return f"{self.title} ({self.rank})" if self.rank else self.title

    def size_text(self, n_features: int) -> str:
        """Give the number of features, as `4 of 9` for a part of a taxon."""
        return f"{n_features:,} of {self.out_of:,}" if self.out_of else f"{n_features:,}"

    @property
    def is_italic(self) -> bool:
        return self.rank in _LOW_RANKS


class Member(NamedTuple):
    name: str
    share: float
    """Its share of the clade's mean abundance."""

    def __str__(self) -> str:
        return f"{self.name} {self.share:.0%}" if self.share >= 0.005 else f"{self.name} <1%"


def plain_text(label: str) -> str:
    return re.sub(r"(?<=[^\s_])_+(?=[^\s_])", " ", without_rank_prefix(label) or label)


def plain_taxon(lineage: Lineage) -> str:
    """Name the last taxon of a lineage. A species epithet, or a word like `uncultured`, gains the taxon above it."""
    name, rank = plain_text(lineage[-1].name), lineage[-1].rank
    if unnamed := _UNNAMED_PART.fullmatch(name):
        return f"unclassified {unnamed[1]}"
    if len(lineage) > 1 and _PLACEHOLDER.match(name):
        above = plain_taxon(lineage[:-1])
        return above if above.endswith(name) else f"{above} {name}"
    is_epithet = rank == "species" and re.fullmatch("[a-z][a-z/-]*", name) is not None
    return f"{plain_taxon(lineage[:-1])} {name}" if is_epithet and lineage[-2:][0].rank == "genus" else name


@dataclass(frozen=True, eq=False)
class Namer:
    """Names the nodes of a tree from its features' lineages and abundances."""

    tree: Tree
    labels: naming.Labels
    lineages: Sequence[Lineage]
    """(p,) Each feature's lineage."""
    abundance: Floats
    """(p,) Each feature's mean share of a sample."""

    def names(self, nodes: Sequence[int]) -> list[Name]:
        """Name several nodes. Those that would share a title gain letters, in the order in which they are given."""
        names = {node: self.name(node) for node in nodes}
        uses, seen = Counter(name.title for name in names.values()), Counter[str]()
        for node, name in names.items():
            if uses[name.title] > 1:
                letters = _letters(seen[name.title])
                seen[name.title] += 1
                # A bare letter after a taxon would pass for one of GTDB's, as in Firmicutes A.
                title = f"{name.title} {letters}" if name.title.endswith("clade") else f"{name.title} ({letters})"
                names[node] = replace(name, title=title, phrase=name.phrase.replace(name.title, title, 1))
        return [names[node] for node in nodes]

    def name(self, node: int) -> Name:
        name = self._name(node)
        return name if name.phrase else replace(name, phrase=name.title)

    def _name(self, node: int) -> Name:
        size, label, shared = int(self.tree.sizes[node]), self.labels.names[node], self.shared[node]
        if shared and self._taxon_sizes[shared] == size:
            home = f" in {plain_taxon(shared[:-1])}" if len(shared) > 1 and self._is_scattered(shared) else ""
            return Name(plain_taxon(shared) + home, shared[-1].rank, _taxon_phrase(shared) + home, shared[-1].rank)
        if size == 1:
            return self._feature_name(node, shared)
        if size == self.tree.n_leaves and not self.has_own_name(node):
            return Name("all features")
        if self.has_own_name(node) and not (shared and label.endswith(shared[-1].name)):
            return Name(plain_text(label), f"{size:,} features")
        return self._clade_name(node, shared)

    def has_own_name(self, node: int) -> bool:
        """Whether the node is a feature, a whole taxon or a labelled clade."""
        label = self.labels.names[node]
        is_serial = not self.tree.is_leaf[node] and self._has_lineages and _SERIAL_LABEL.fullmatch(label) is not None
        return not (naming.is_made_up(label) or is_serial)

    @cached_property
    def _has_lineages(self) -> bool:
        return any(self.lineages)

    def members(self, node: int, most: int = 3, with_features: bool = True) -> list[Member]:
        """List a clade's most abundant genera, or its species if it has one genus, or else its features."""
        if self.tree.sizes[node] == 1:
            return []
        span = self.tree.span(node)
        total = self.abundance[span].sum() or 1.0
        for rank in _LOW_RANKS[:2]:
            if len(amounts := self._amounts(node, rank)) > 1:
                commonest = amounts.most_common(most)
                return [Member(_member_name(taxon, rank), amount / total) for taxon, amount in commonest]
        leading = span.start + np.argsort(-self.abundance[span], kind="stable")[: most if with_features else 0]
        return [Member(self._feature_id(column), self.abundance[column] / total) for column in leading]

    def share(self, node: int) -> float:
        """Return the node's mean share of a sample."""
        return float(self.abundance[self.tree.span(node)].sum())

    def features_of(self, taxon: Lineage) -> Bools:
        """(p,) Whether each feature is in the taxon."""
        return np.array([lineage[: len(taxon)] == taxon for lineage in self.lineages])

    @cached_property
    def _taxon_sizes(self) -> Counter[Lineage]:
        return naming.taxon_sizes(self.lineages)

    @cached_property
    def shared(self) -> list[Lineage]:
        """(nodes,) The taxa that all of a node's features are in."""
        return naming.shared_lineages(self.tree, self.lineages)

    @cached_property
    def _namesakes(self) -> Counter[tuple[str, str]]:
        return Counter(
            (plain_taxon(taxon), taxon[-1].rank) for taxon in self._taxon_sizes if not _repeats_parent(taxon)
        )

    def _is_scattered(self, taxon: Lineage) -> bool:
        """Whether a taxon's name occurs under several parents, as Clostridium does in several families."""
        return self._namesakes[plain_taxon(taxon), taxon[-1].rank] > 1 and not _repeats_parent(taxon)

    def _amounts(self, node: int, rank: str) -> Counter[Lineage]:
        """Sum the node's abundance by taxon of this rank. A feature without that rank counts for its last taxon."""
        by_lineage, amounts, span = Counter[Lineage](), Counter[Lineage](), self.tree.span(node)
        for lineage, amount in zip(self.lineages[span], self.abundance[span].tolist(), strict=True):
            by_lineage[lineage] += amount
        for lineage, amount in by_lineage.items():
            amounts[lineage_to(lineage, rank) or lineage] += amount
        return amounts

    def _feature_id(self, column: int) -> str:
        feature, lineage = self.tree.leaf_names[column], self.lineages[column]
        if naming.spells_lineage(feature, lineage):
            return "unclassified"
        return f"#{feature}" if feature.isdigit() else plain_text(naming.short_id(feature))

    def _part(self, title: str, node: int, taxon: Lineage) -> Name:
        size, whole = int(self.tree.sizes[node]), self._taxon_sizes[taxon]
        where = f"the {taxon[-1].rank}" if taxon[-1].rank else plain_taxon(taxon)
        detail = f"{size:,} of {whole:,} features in {where}"
        return Name(title, detail, f"{title} ({detail})", part_of=taxon, out_of=whole)

    def _feature_name(self, node: int, lineage: Lineage) -> Name:
        column = int(self.tree.leaf_start[node])
        own = self._feature_label(column)
        if len(lineage) < 2 and (neighbours := self._neighbours(node)):
            return Name(f"{own} near {plain_taxon(neighbours)}", "one unclassified feature")
        if not lineage:
            is_renamed = self.tree.names[node].isdigit() or column in self._variant_numbers
            return Name(own if is_renamed else plain_text(self.labels.names[node]))
        if own == "unclassified":
            return self._part(f"unclassified {plain_taxon(lineage)}", node, lineage)
        # An id such as Blautia_2 names its taxon already.
        names_taxon = f" {plain_taxon(lineage)} " in f" {own} " and own != plain_taxon(lineage)
        return self._part(own if names_taxon else f"{_member_name(lineage, 'genus')} {own}", node, lineage)

    def _feature_label(self, column: int) -> str:
        """Return a feature's id, or its variant number if the id would mean nothing to the reader of a figure."""
        number = self._variant_numbers.get(column)
        return f"variant {number}" if number else self._feature_id(column)

    @cached_property
    def _variant_numbers(self) -> dict[int, int]:
        """For each column whose id no figure should show, its place by abundance within its taxon."""
        numbers, counts = {}, Counter[str]()
        taxa = {lineage: plain_taxon(lineage) if len(lineage) > 1 else "" for lineage in set(self.lineages)}
        for column in np.argsort(-self.abundance, kind="stable").tolist():
            feature, lineage = self.tree.leaf_names[column], self.lineages[column]
            # Without a taxon, an accession number is the best name that there is.
            if naming.is_hash_or_sequence(feature) or (len(lineage) > 1 and _ACCESSION.fullmatch(feature)):
                counts[taxa[lineage]] += 1
                numbers[column] = counts[taxa[lineage]]
        return numbers

    def _neighbours(self, node: int) -> Lineage:
        """Return the taxon of a feature's closest relatives in a phylogeny, if that is more than a domain."""
        above = int(self.tree.parent[node])
        if above < 0 or len(self.tree.children[above]) > 2 or self.has_own_name(above) or self.tree.sizes[above] > 200:
            return ()
        known = [lineage for lineage in self.lineages[self.tree.span(above)] if len(lineage) > 1]
        shared = naming.common_start(known) if known else ()
        return shared if len(shared) > 1 else ()

    def _clade_name(self, node: int, shared: Lineage) -> Name:
        size, span = int(self.tree.sizes[node]), self.tree.span(node)
        amounts = self._amounts(node, "genus")
        # A taxon that is known to its genus names a clade better than a more abundant one that is not known at all.
        leader = max(amounts, key=lambda taxon: (len(taxon) > 1, amounts[taxon]))
        if len(shared) > 1 and len(leader) <= len(shared):
            return self._part(f"{plain_taxon(shared)} subclade", node, shared)
        inside, detail = naming.taxon_sizes(self.lineages[span]), f"{size:,} features"
        usual = max((taxon for taxon, count in inside.items() if count >= _MOSTLY * size), key=len, default=())
        if len(usual) > 1:
            detail += f"{'' if usual == shared else ', mostly'} in {_taxon_phrase(usual)}"
        if len(leader) > 1:
            title = f"{plain_taxon(leader)}-led clade"
        else:
            title = f"{self._feature_label(span.start + int(self.abundance[span].argmax()))}-led clade"
        return Name(title, detail, f"the {title} ({size:,} features)", part_of=leader)


def _repeats_parent(taxon: Lineage) -> bool:
    """Whether a taxon has its parent's name, as the class Actinobacteria has its phylum's."""
    return len(taxon) > 1 and plain_taxon(taxon) == plain_taxon(taxon[:-1])


def _letters(place: int) -> str:
    """Return A for 0, then B to Z, AA, AB and so on."""
    first, last = divmod(place, 26)
    return (_letters(first - 1) if first else "") + ascii_uppercase[last]


def _taxon_phrase(taxon: Lineage) -> str:
    return f"the {taxon[-1].rank} {plain_taxon(taxon)}" if taxon[-1].rank else plain_taxon(taxon)


def _member_name(taxon: Lineage, rank: str) -> str:
    """Name the features that are classified down to `taxon` and no further, for a list of taxa of this rank."""
    if not taxon:
        return "unclassified"
    name = plain_taxon(taxon)
    is_known = taxon[-1].rank in ("", *_LOW_RANKS[_LOW_RANKS.index(rank) :])
    return name if is_known or name.startswith("unclassified") else f"unclassified {name}"
