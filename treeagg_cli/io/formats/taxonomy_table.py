"""Taxonomy tables: feature ids beside one column of lineages, or beside one column a rank.

This covers QIIME's `Feature ID / Taxon / Confidence`, mothur's `OTU / Size / Taxonomy`, Greengenes and GTDB
files without a header, and the tables of DADA2 and phyloseq. The ids may be in any column.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import starmap
from typing import NamedTuple

from treeagg_cli.errors import DataError, list_some
from treeagg_cli.io.formats.sintax import cutoff_column
from treeagg_cli.io.matching.ids import require_unique
from treeagg_cli.io.raw import limits
from treeagg_cli.io.raw.sheet import Sheet
from treeagg_cli.io.raw.text_table import TextTable
from treeagg_cli.io.titles import LINEAGE, NUMBERED_RANK, RANK, TAXON_NAME, is_annotation, rank_columns, rank_of
from treeagg_cli.text.numbers import is_missing, is_number, to_number
from treeagg_cli.tree.lineage import Lineage, Taxa, Taxon
from treeagg_cli.tree.placeholders import is_placeholder
from treeagg_cli.tree.ranks import RANK_ORDER, STANDARD, ranks_by_position
from treeagg_cli.tree.taxonomy import (
    are_lineages,
    bare_name,
    has_rank_prefix,
    lineages_from_ranks,
    split_lineage,
    undecorated,
)

UNNAMED = "unassigned"
"""The id of the feature that holds the rows without any name."""
_PARENT_HEADER = re.compile(r"parent([ _.]?(id|name|node))?", re.I)
_SEQUENCE = re.compile(r"[ACGTUN]{30,}", re.I)


class Classified(NamedTuple):
    """The lineage of each feature, both parsed and as the file writes it."""

    lineages: list[Lineage]
    written: list[Taxa]

    @classmethod
    def from_cells(cls, rows: Sequence[Sequence[str]], ranks: Sequence[str] | None = None) -> "Classified":
        plain = cache(undecorated)
        if ranks is None and _end_with_confidences(rows):
            rows = _without_exact_species([row[:-1] if row and _is_confidence(row[-1]) else row for row in rows])
        return cls(lineages_from_ranks(rows, ranks), [tuple(map(plain, row)) for row in rows])

    @classmethod
    def from_texts(cls, texts: Sequence[str]) -> "Classified":
        position = {text: row for row, text in enumerate(dict.fromkeys(texts))}
        lineages, written = cls.from_cells([split_lineage(text) for text in position])
        return cls([lineages[position[text]] for text in texts], [written[position[text]] for text in texts])


def _is_confidence(cell: str) -> bool:
    return 0 <= to_number(cell) <= 1 or (cell.endswith("%") and is_number(cell[:-1]))


def _end_with_confidences(rows: Sequence[Sequence[str]]) -> bool:
    """nf-core/ampliseq and others put the classifier's confidence after the last rank: `Bacteria;...;Dorea;;0.93`."""
    # A path of taxids or of EC numbers is all numbers.
    ends = [row[-1] for row in rows[:: len(rows) // 2000 + 1] if len(row) > 1 and not is_number(row[0])]
    numbers = list(filter(is_number, (cell.removesuffix("%") for cell in ends)))
    return 2 * len(numbers) > len(ends) and sum(map(_is_confidence, ends)) == len(numbers)


def _without_exact_species(rows: Sequence[Sequence[str]]) -> Sequence[Sequence[str]]:
    """ampliseq gives the species twice: the classifier's, and that of an exact match, which serves if there is none."""
    prokaryotes = [row for row in rows if row and row[0] in ("Bacteria", "Archaea")]
    has_two_species = (
        2 * len(prokaryotes) > len(rows)
        and all(len(row) == len(STANDARD) + 1 for row in prokaryotes)
        and ranks_by_position([row[:-1] for row in prokaryotes]) == STANDARD
    )
    return [[*row[:6], row[6] or row[7]] if len(row) == 8 else row for row in rows] if has_two_species else rows


def lineages_in_columns(columns: Mapping[str, Sequence[str]], name: str) -> Classified | None:
    """The lineages among some named columns of feature annotations, if there are any."""
    ranks = rank_columns(columns)
    numbered = {int(level[1]): column for column in columns if (level := NUMBERED_RANK.fullmatch(column))}
    titled = [column for column in columns if LINEAGE.fullmatch(column)]
    spelled = [
        column for column in (*titled, *columns) if not is_annotation(column) and _holds_lineages(columns[column])
    ]
    if len(ranks) > 1 or (ranks and not (spelled or titled)):
        rank_names = [rank_of(column).replace("superkingdom", "domain") for column in ranks]
        found = Classified.from_cells(_by_row(columns, ranks), rank_names)
    elif len(numbered) > 1:
        found = Classified.from_cells(_by_row(columns, [numbered[number] for number in sorted(numbered)]))
    elif spelled or titled:
        cells = columns[cutoff_column(columns) or (spelled or titled)[0]]
        found = Classified.from_texts(cells)
        found = found._replace(lineages=_with_declared_ranks(found, columns))
    else:
        return None
    limits.enforce(max(map(len, found.written), default=0), limits.LINEAGE_RANKS, name, "ranks in a lineage")
    return found


def _with_declared_ranks(found: Classified, columns: Mapping[str, Sequence[str]]) -> list[Lineage]:
    """Give the taxa the ranks that taxpasta states: each row's own, and in `rank_lineage` those of its ancestors."""
    own, named = (
        next((columns[title] for title in columns if kind.fullmatch(title)), ()) for kind in (RANK, TAXON_NAME)
    )
    lineages, written = found
    if not own and "rank_lineage" not in columns:
        return lineages
    declared: dict[tuple[str, ...], str] = {}
    for row, lineage in enumerate(lineages):
        names, ranks = tuple(taxon.name for taxon in lineage), {}
        if "rank_lineage" in columns:
            ranks = dict(zip(written[row], columns["rank_lineage"][row].split(";"), strict=False))
        if own and names and bare_name(names[-1]) == bare_name(named[row] if named else written[row][-1]):
            ranks[names[-1]] = own[row]
        for depth, taxon in enumerate(names, start=1):
            if rank := rank_of(ranks.get(taxon, "").strip()):
                declared[names[:depth]] = rank.replace("superkingdom", "domain")
    if not declared:
        return lineages
    keyed = list(map(taxa_by_path, lineages))
    # If the file contradicts one rank that was guessed from its position, no such guess is kept.
    guesses = ((path, taxon.rank) for taxa in keyed for path, taxon in taxa.items() if taxon.rank)
    is_trusted = all(declared.get(path, rank) == rank for path, rank in guesses)

    def ranked(path: Taxa, taxon: Taxon) -> Taxon:
        return Taxon(taxon.name, declared.get(path, taxon.rank if is_trusted or len(path) == 1 else ""))

    return [tuple(starmap(ranked, taxa.items())) for taxa in keyed]


def taxa_by_path(lineage: Lineage) -> dict[Taxa, Taxon]:
    """Each taxon of a lineage, under the names that lead from the top down to it."""
    names = tuple(taxon.name for taxon in lineage)
    return {names[:depth]: taxon for depth, taxon in enumerate(lineage, start=1)}


def _by_row(columns: Mapping[str, Sequence[str]], chosen: Sequence[str]) -> list[tuple[str, ...]]:
    return list(zip(*(columns[column] for column in chosen), strict=True))


def _holds_lineages(cells: Sequence[str]) -> bool:
    cells = list(filter(None, cells))
    named = [cell for cell in cells[:: len(cells) // 2000 + 1] if not is_missing(cell) and not is_placeholder(cell)]
    # MetaPhlAn's taxids are nested like lineages: `2|1239|91061`.
    return are_lineages(named) and not all(is_number(split_lineage(cell)[0]) for cell in named[:20])


@dataclass(frozen=True)
class Taxonomy:
    name: str
    ids: Sequence[str]
    lineages: Sequence[Lineage]
    written: Sequence[Taxa] = ()


@dataclass(frozen=True)
class TaxonomyTable:
    """A taxonomy whose id column is settled once the features are known."""

    table: TextTable
    _parsed: dict[tuple[int, int], Classified] = field(default_factory=dict, repr=False)
    """The lineages that were already parsed, by id column and number of rows. A run asks for them twice."""

    @classmethod
    def from_sheet(cls, sheet: Sheet) -> "TaxonomyTable":
        if any(has_rank_prefix(cell) or len(split_lineage(cell)) > 2 for cell in sheet.header[1:]):
            return cls(TextTable.from_sheet(sheet).headerless())
        sheet.is_qiime_metadata = sheet.has_qiime_header and sheet.format_name == "TSV"
        table = TextTable.from_sheet(sheet)
        if not table.rows:
            raise DataError(f"{table.name} has a header but no taxa. Check the step that wrote it.")
        return cls(table)

    def keyed_by(self, features: Sequence[str]) -> Taxonomy:
        """Find the column that holds the ids of these features, and parse the lineages beside it."""
        table = self.table
        position = table.best_id_column(table.id_shares(features))
        table = table.unless_headerless(position, features)
        ids = table.column(position)
        if (position, len(ids)) not in self._parsed:
            columns = {
                name or f"column {index + 1}": table.column(index)
                for index, name in enumerate(table.header)
                if index != position or rank_of(name)
            }
            found = lineages_in_columns(columns, table.name) or self._from_untitled_ranks(columns, ids)
            self._parsed[position, len(ids)] = found
        lineages, written = self._parsed[position, len(ids)]
        if not any(lineages):
            raise DataError(f"{table.name} names no taxon: its lineages are all empty or unassigned.")
        # An id that is listed twice matters only if it is a feature of the table and its lineages differ.
        wanted, first = set(features), dict(zip(reversed(ids), reversed(lineages), strict=True))
        for row, identifier in enumerate(ids):
            if identifier in wanted and first[identifier] != lineages[row]:
                lines = [table.place(ids.index(identifier)), table.place(row)]
                require_unique([identifier] * 2, table.name, "feature", lines.__getitem__)
        if rank_of(table.header[position]) and UNNAMED in wanted.difference(ids):
            # Emu's split tables leave the name empty in both files, where reads were not assigned at that rank.
            return Taxonomy(table.name, [*ids, UNNAMED], [*lineages, ()], [*written, ()])
        return Taxonomy(table.name, ids, lineages, written)

    def _from_untitled_ranks(self, columns: Mapping[str, Sequence[str]], ids: Sequence[str]) -> Classified:
        def holds_names(cells: Sequence[str]) -> bool:
            # The RDP classifier follows each taxon with the name of its rank and a confidence.
            return not all(
                is_missing(cell) or is_number(cell) or _SEQUENCE.fullmatch(cell) or cell in RANK_ORDER for cell in cells
            )

        if any(map(_PARENT_HEADER.fullmatch, columns)):
            raise DataError(
                f"{self.table.name} lists each node's parent. Give the tree as Newick, "
                "or as a taxonomy with each feature's whole lineage."
            )
        ranks = [column for column, cells in columns.items() if holds_names(cells)]
        if not ranks and are_lineages(ids):
            return Classified.from_texts(ids)
        if not ranks:
            raise DataError(
                f"{self.table.name} is neither Newick, Nexus nor a taxonomy: none of its columns "
                f"({list_some(self.table.header)}) holds lineages or the names of taxa."
            )
        limits.enforce(len(ranks), limits.LINEAGE_RANKS, self.table.name, "ranks in a lineage")
        if len(ranks) == 1:
            return Classified.from_texts(columns[ranks[0]])
        return Classified.from_cells(_by_row(columns, ranks))
