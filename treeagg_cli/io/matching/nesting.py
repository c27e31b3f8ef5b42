"""Which features of a table lie under which others, by any hierarchy that the files give."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from treeagg_cli.arrays import Bools, Ints
from treeagg_cli.io.formats.taxdump import Taxdump
from treeagg_cli.io.matching.ids import match_ids
from treeagg_cli.io.matching.named_taxa import look_up_table
from treeagg_cli.io.raw import limits
from treeagg_cli.io.remarks import Remarks
from treeagg_cli.io.table import Table
from treeagg_cli.io.tree_file import Phylogeny, TreeFile
from treeagg_cli.tree.lineage import Taxa
from treeagg_cli.tree.placeholders import EMPTY_RANKS, is_placeholder
from treeagg_cli.tree.taxonomy import ABOVE_DOMAINS, are_lineages, bare_name, split_lineage, taxon_key
from treeagg_cli.tree.tree import Tree


class Ancestry(NamedTuple):
    """The taxa of each feature, from the top down, by one source."""

    taxa: list[Taxa]
    source: Literal["ids", "taxonomy", "phylogeny"] = "taxonomy"


@dataclass(frozen=True, eq=False)
class Nesting:
    parent: Ints
    """Each feature's nearest ancestor among the features, or -1."""
    taxa: list[Taxa]
    is_in_ids: bool
    """Whether one id continues another as written. Nesting that only a taxonomy shows is usual, and seldom totals."""

    @property
    def is_parent(self) -> Bools:
        return np.isin(np.arange(len(self.parent)), self.parent)

    @property
    def lists_each_rank(self) -> bool:
        """Whether nine in ten features are parents, directly under one, or at the top."""
        parents = set(self.parent.tolist())
        nested = sum(
            row in parents or len(taxa) <= (len(self.taxa[above]) if above >= 0 else 0) + 1
            for row, (taxa, above) in enumerate(zip(self.taxa, self.parent.tolist(), strict=True))
        )
        return nested >= 0.9 * len(self.taxa)


def ancestries(table: Table, hierarchies: Sequence[TreeFile], of_interest: Collection[str]) -> Iterator[Ancestry]:
    """Yield the features' lineages from each source in turn: the ids, the table's own taxonomy, and each other file.

    Of a phylogeny's clades, only those that are features or are `of_interest` are listed.
    """
    listed = set(table.features)
    if table.stacked or are_lineages(table.features) or any(name.rpartition("|")[0] in listed for name in listed):
        yield Ancestry(split_ids(table.features, table.name), "ids")
    if table.written:
        yield Ancestry(table.written)
    for hierarchy in hierarchies:
        if isinstance(hierarchy, Phylogeny):
            if taxa := _clades_above(hierarchy.tree, table.features, of_interest):
                yield Ancestry(taxa, "phylogeny")
            continue
        if isinstance(hierarchy, Taxdump):
            taxonomy = look_up_table(hierarchy, table, Remarks())
        else:
            taxonomy = hierarchy.keyed_by(table.features)
        rows = match_ids(table.features, taxonomy.ids).positions
        yield Ancestry([taxonomy.written[row] if row >= 0 else () for row in rows])


def split_ids(features: Sequence[str], name: str) -> list[Taxa]:
    """The ranks of ids that are lineages.

    A separator at the end usually just closes a lineage. If the table also has the same id without it, it opens a rank
    that has no name, as in sylph-tax's `r__Realm|k__Kingdom|`.
    """
    split = {text: tuple(split_lineage(text)) for text in set(features)}
    for text in sorted((text for text in split if text.endswith(("|", ";")) and text[:-1] in split), key=len):
        split[text] = (*split[text[:-1]], "")
    taxa = [split[feature] for feature in features]
    limits.enforce(max(map(len, taxa), default=0), limits.LINEAGE_RANKS, name, "ranks in a lineage")
    return taxa


def find_nesting(table: Table, sources: Sequence[Ancestry]) -> Nesting | None:
    """The nesting by the first source that puts any feature under another. None if no source does."""
    for written, source in sources:
        taxa = _without_padding(written)
        taxa = taxa if source == "ids" else _with_own_names(table, taxa)
        if (parent := _parents(table, taxa)).max() >= 0:
            pairs = ((written[row], written[above]) for row, above in enumerate(parent.tolist()) if above >= 0)
            is_in_ids = source == "ids" and any(child[: len(above)] == above for child, above in pairs)
            return Nesting(parent, taxa, is_in_ids)
    return None


def _clades_above(tree: Tree, features: Sequence[str], of_interest: Collection[str]) -> list[Taxa]:
    ids, keys = set(features), set(map(taxon_key, of_interest))
    if not keys and ids.isdisjoint(tree.names[node] for node in np.flatnonzero(~tree.is_leaf).tolist()):
        return []
    above: list[Taxa] = [()] * (tree.n_nodes + 1)
    for node, parent in tree.top_down():
        label = tree.names[node]
        named = [taxon for taxon in split_lineage(label) if taxon_key(taxon) in keys] if keys and label else []
        own = [label] if label in ids and label not in named else []
        above[node] = (*above[parent], *named, *own)[: limits.LINEAGE_RANKS]
    return [above[node] if node >= 0 else () for node in match_ids(features, tree.names).positions]


def _without_padding(lineages: Sequence[Taxa]) -> list[Taxa]:
    """Cut the empty ranks off `k__Bacteria;p__;c__`, unless the table also has `k__Bacteria` to include it."""
    is_empty = cache(lambda cell: bare_name(cell).casefold() in EMPTY_RANKS)
    trimmed: dict[Taxa, Taxa] = {}
    shortest: dict[Taxa, int] = {}
    for written in sorted(set(lineages), key=len):
        taxa = written
        while taxa and is_empty(taxa[-1]):
            taxa = taxa[:-1]
        is_part = bool(taxa) and shortest.setdefault(taxa, len(written)) < len(written)
        trimmed[written] = written if is_part else taxa
    return [trimmed[written] for written in lineages]


def _with_own_names(table: Table, lineages: Sequence[Taxa]) -> list[Taxa]:
    """End a lineage with the feature's own name, if the taxonomy omits that and other lineages have it as a taxon."""
    key = cache(taxon_key)
    children = {(taxa[:depth], key(taxa[depth])): taxa[depth] for taxa in set(lineages) for depth in range(len(taxa))}
    whole = []
    for taxa, name in zip(lineages, map(taxon_key, table.names or table.features), strict=True):
        own = None if taxa and key(taxa[-1]) == name else children.get((taxa, name))
        whole.append(taxa if own is None else (*taxa, own))
    return whole


def _parents(table: Table, lineages: Sequence[Taxa]) -> Ints:
    """(features,) Each feature's nearest ancestor among the features, or -1.

    If several features have the same lineage, one stands for the taxon: the one that has its name, or else the most
    abundant.
    """
    key = cache(taxon_key)
    names = list(map(taxon_key, table.names or table.features))
    is_named = [bool(taxa) and key(taxa[-1]) == name for taxa, name in zip(lineages, names, strict=True)]
    order = np.lexsort((table.counts.sum(axis=0), is_named)).tolist()
    holder = {lineages[row]: row for row in order if lineages[row]}
    continued = {taxa[:depth] for taxa in holder for depth in range(1, len(taxa))}
    # NCBI's nodes above the domains are in no lineage, but may have rows of their own.
    above_domains = {
        names[row].removeprefix("r "): row
        for row in order
        if names[row] in ABOVE_DOMAINS
        and len(lineages[row]) < 2
        and lineages[row] not in continued
        and not table.stacked
    }
    root = above_domains.get("root", -1)
    cellular = above_domains.get("cellular organisms", root)

    @cache
    def above(taxa: Taxa) -> int:
        listed = (holder[taxa[:depth]] for depth in range(len(taxa) - 1, 0, -1) if taxa[:depth] in holder)
        is_cellular = key(taxa[0]) in ("bacteria", "archaea", "eukaryota")
        return next(listed, cellular if is_cellular else -1 if is_placeholder(key(taxa[0])) else root)

    def parent(row: int, taxa: Taxa) -> int:
        if row in (root, cellular):
            return -1 if row == root else root
        if not taxa:
            return -1
        is_part = holder[taxa] != row and (taxa in continued or is_named[holder[taxa]])
        return holder[taxa] if is_part else above(taxa)

    return np.array([parent(row, taxa) for row, taxa in enumerate(lineages)], dtype=np.int64)
