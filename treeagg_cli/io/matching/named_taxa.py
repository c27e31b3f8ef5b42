"""Lineages for a table that has only names or taxids: from NCBI's taxdump, or else the genera in species names.

In a taxdump, a feature is looked for in these ways, and the first that finds one taxon counts:

1. by its taxid, or the one that this was merged into;
2. by its name as a scientific name, and then as a synonym. Case, spaces and punctuation are ignored;
3. by the genus that its name starts with.

Where several taxa share a name, as Bacillus is also a stick insect, the one in the table's usual domain is meant.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

from treeagg_cli.errors import DataError, counted, list_some
from treeagg_cli.io.formats.taxdump import Named, Taxdump, lookup_key
from treeagg_cli.io.formats.taxonomy_table import Taxonomy
from treeagg_cli.io.remarks import Remarks
from treeagg_cli.io.table import Table
from treeagg_cli.io.tree_file import TreeFile, TreeSource
from treeagg_cli.tree.lineage import RANKS, Lineage, Taxon
from treeagg_cli.tree.placeholders import is_placeholder
from treeagg_cli.tree.species_names import are_species_names, first_taxon, species_lineage
from treeagg_cli.tree.taxonomy import ABOVE_DOMAINS, bare_name, split_lineage

_TAXID = re.compile(r"(?:taxid|txid|ncbi)?[ _:]?(\d{1,18})|X(\d{1,18})|.* \((?:taxid )?(\d{1,18})\)", re.I)
"""`562`, `taxid_562`, R's `X562`, and `Escherichia coli (562)`."""
_DOMAIN_RANKS = ("superkingdom", "acellular root")
"""NCBI's words for a domain before 2025, and for the viruses since."""
_BY_TAXID, _BY_MERGED, _BY_NAME, _BY_SYNONYM, _BY_GENUS = _WAYS = (
    "by taxid",
    "by a taxid that was merged into another",
    "by name",
    "by a synonym",
    "only by the genus or higher taxon in the name",
)


class _Match(NamedTuple):
    taxid: int
    way: str


def has_bare_names(table: Table) -> bool:
    """Whether a table's lineages only give each feature a name of its own, with nothing above it."""
    named = list(filter(None, table.lineages or ()))
    return max(map(len, named), default=0) == 1 and len(set(named)) > max(1, 0.9 * len(named))


def taxon_names(table: Table) -> Sequence[str]:
    """What each feature is called: in a column of names if there is one, and otherwise by its id."""
    names = table.names or table.features
    if table.lineages and has_bare_names(table):
        names = [lineage[0].name if lineage else "" for lineage in table.lineages]
    return [name or feature for name, feature in zip(names, table.features, strict=True)]


def genera_of_species(table: Table) -> Taxonomy | None:
    """A taxonomy of one rank, if the features are named as species."""
    names = taxon_names(table)
    if not are_species_names(names):
        return None
    # Something like `Age` is left out, and so is reported as having no place in the tree.
    lineages = {
        feature: lineage
        for feature, name in zip(table.features, names, strict=True)
        if (lineage := species_lineage(name)) or name.startswith("s__") or is_placeholder(name)
    }
    return Taxonomy(f"the genera in the names of {table.name}", list(lineages), list(lineages.values()))


def tree_of_genera(table: Table, remarks: Remarks) -> Taxonomy | None:
    """Return `genera_of_species`, with a note that these genera serve as the tree."""
    taxonomy = genera_of_species(table)
    if taxonomy is not None:
        genera = {lineage[0] for lineage in taxonomy.lineages if lineage and lineage[0].rank == "genus"}
        remarks.notes.append(
            f"{table.name} has species names and no lineages, so the tree only groups them by genus ({len(genera):,} "
            "genera). For families and higher ranks, give NCBI's taxdump with --taxonomy."
        )
    return taxonomy


def with_taxdump_looked_up(
    hierarchies: Mapping[str, TreeFile], table: Table, remarks: Remarks
) -> dict[str, TreeSource]:
    return {
        role: look_up_table(found, table, remarks) if isinstance(found, Taxdump) else found
        for role, found in hierarchies.items()
    }


def look_up_table(dump: Taxdump, table: Table, remarks: Remarks) -> Taxonomy:
    """Return the lineages of the features that the dump has."""
    features = table.features
    numbers = [_taxid_in(text) for text in table.taxids or features]
    labels = [_own_name(text) for text in taxon_names(table)]
    by_taxid = [_by_taxid(dump, number) for number in numbers]
    by_name, ambiguous = _by_names(dump, labels)
    compared = [(one, other) for one, other in zip(by_taxid, by_name, strict=True) if one and other]
    if 2 * sum(not _are_related(dump, one.taxid, other.taxid) for one, other in compared) > len(compared):
        remarks.warnings.append(
            f"Most of the table's taxids mean other taxa in {dump.name} than their names say, so they come from "
            "another taxonomy. Only the names were used."
        )
        by_taxid = [None] * len(features)
    elif not table.taxids and len(numbers) > 2 and set(numbers) <= set(range(len(numbers) + 1)):
        remarks.warnings.append(
            f"The features are numbered up to {len(numbers):,}, and were looked up as taxids in {dump.name}. "
            "If these are only serial numbers, the lineages are wrong: give a taxonomy table instead."
        )
    matches = {
        row: match for row, pair in enumerate(zip(by_taxid, by_name, strict=True)) if (match := pair[0] or pair[1])
    }
    if not matches:
        raise DataError(
            f"No feature ({list_some(features, 3)}) is a taxid or the name of a taxon in {dump.name}. "
            "For OTUs and ASVs, give the taxonomy table that was made with them."
        )
    if unsettled := [features[row] for row in ambiguous if row not in matches]:
        remarks.warnings.append(
            f"Several taxa in {dump.name} go by the name of {counted(len(unsettled), 'feature')}, so it does not "
            f"place them: {list_some(unsettled)}. A column of taxids would settle it."
        )
    paths = {match.taxid: dump.path(match.taxid) for match in matches.values()}
    called = dump.scientific_names({*paths, *(taxid for path in paths.values() for taxid, _ in path)})
    _remark_on_ways(dump, features, matches, called, remarks)
    lineages, written = [], []
    for row, (taxid, way) in matches.items():
        path = [Taxon(called.get(each, str(each)), _rank(rank)) for each, rank in paths[taxid]]
        if way == _BY_GENUS:
            path.append(Taxon(labels[row].replace("_", " "), "species"))
        # The root and NCBI's unranked clades still show which rows of a table are totals of others.
        written.append(("root", *(taxon.name for taxon in path)))
        lineages.append(_main_ranks([taxon for taxon in path if taxon.name not in ABOVE_DOMAINS]))
    return Taxonomy(dump.name, [features[row] for row in matches], lineages, written)


def _taxid_in(text: str) -> int:
    """Return the taxid in a text, or -1. MetaPhlAn and CAMI list those of the whole lineage, with bars between them."""
    found = _TAXID.fullmatch(text.rpartition("|")[2])
    return int(found[1] or found[2] or found[3]) if found else -1


def _own_name(text: str) -> str:
    """The last taxon of a lineage, without its prefix. Empty for a number, or for a word like `unclassified`."""
    name = bare_name(split_lineage(text)[-1])
    return "" if name.isdecimal() or (is_placeholder(name) and not first_taxon(name)) else name


def _by_taxid(dump: Taxdump, number: int) -> _Match | None:
    current = dump.current(number) if number > 0 else None
    return None if current is None else _Match(current, _BY_TAXID if current == number else _BY_MERGED)


def _by_names(dump: Taxdump, names: Sequence[str]) -> tuple[list[_Match | None], list[int]]:
    """Each name's match, and the positions of the names that several taxa share."""
    keys = [(lookup_key(name), lookup_key(first_taxon(name))) for name in names]
    named = dump.named({key for pair in keys for key in pair})
    candidates = [_candidates(named[own], named[genus]) for own, genus in keys]

    @cache
    def domain(taxid: int) -> int:
        return next((above for above, rank in dump.path(taxid) if _rank(rank) == "domain"), -1)

    usual = Counter(domain(*taxids) for taxids, _ in candidates if len(taxids) == 1).most_common(1)
    matches: list[_Match | None] = []
    for taxids, way in candidates:
        if len(taxids) > 1:
            taxids = {taxid for taxid in taxids if usual and domain(taxid) == usual[0][0]}
            # A subgenus may repeat the name of its genus, and a class that of its phylum. The higher holds both.
            taxids = {taxid for taxid in taxids if taxids.isdisjoint(above for above, _ in dump.path(taxid)[:-1])}
        matches.append(_Match(min(taxids), way) if len(taxids) == 1 else None)
    return matches, [row for row, match in enumerate(matches) if match is None and candidates[row][0]]


def _candidates(own: Named, genus: Named) -> tuple[set[int], str]:
    if own.scientific or own.synonyms:
        return (own.scientific, _BY_NAME) if own.scientific else (own.synonyms, _BY_SYNONYM)
    return genus.scientific or genus.synonyms, _BY_GENUS


def _are_related(dump: Taxdump, one: int, other: int) -> bool:
    """Whether they are the same taxon, or one is inside the other."""
    return one == other or one in dict(dump.path(other)) or other in dict(dump.path(one))


def _rank(rank: str) -> str:
    return "domain" if rank in _DOMAIN_RANKS else "" if rank in ("no rank", "clade") else rank


def _main_ranks(path: Sequence[Taxon]) -> Lineage:
    """The usual ranks from domain to strain, and the feature's own taxon whatever its rank."""
    return (*(taxon for taxon in path[:-1] if taxon.rank in RANKS), *path[-1:])


def _remark_on_ways(
    dump: Taxdump, features: Sequence[str], matches: dict[int, _Match], called: dict[int, str], remarks: Remarks
) -> None:
    parts = []
    for way in _WAYS:
        if rows := [row for row, match in matches.items() if match.way == way]:
            taxid, verb = matches[rows[0]].taxid, "is in" if way == _BY_GENUS else "is"
            example = f" ({list_some([features[rows[0]]])} {verb} {called.get(taxid, taxid)})"
            parts.append(f"{len(rows):,} {way}{'' if way in (_BY_TAXID, _BY_NAME) else example}")
    found = f"Found {len(matches):,} of {counted(len(features), 'feature')} in {dump.name}"
    remarks.notes.append(f"{found}: {', '.join(parts)}.")
