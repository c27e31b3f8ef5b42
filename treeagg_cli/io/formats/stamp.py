"""STAMP's profile (`.spf`): the levels of a hierarchy from the top down, one column each, and then the samples.

The levels may have any titles, and end where the first row's numbers begin. A level without a name is `unclassified`.
No row is a total of others, and rows that agree at every level are added up. A feature's id is its last level, if
that is a column of ids or the other files use it, and otherwise all its levels joined by `;`.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, takewhile

from treeagg_cli.errors import DataError, list_some
from treeagg_cli.io.formats.plain_table import Declared, read_counts
from treeagg_cli.io.formats.taxonomy_table import Classified
from treeagg_cli.io.matching.ids import shares_known
from treeagg_cli.io.raw.delimited import Row
from treeagg_cli.io.table import Table
from treeagg_cli.io.table_file import Preview, TableFile
from treeagg_cli.io.titles import FEATURE_IDS, SAMPLE_IDS, describes_taxa, names_ids, rank_of
from treeagg_cli.text.numbers import is_missing, is_number

NAME = "stamp"
_SUFFIX = re.compile(r".*\.spf(\.(gz|bz2|xz|zip|txt|tsv))?", re.I)
_NUMBERED_LEVEL = re.compile(r"(level|lvl|hierarchy|category)[ _.]?\d{1,2}", re.I)
_PLURAL_RANKS = {
    **{"domains": "domain", "kingdoms": "kingdom", "phyla": "phylum", "classes": "class"},
    **{"orders": "order", "families": "family", "genera": "genus"},
}


def recognise(preview: Preview) -> bool:
    if _SUFFIX.fullmatch(preview.path):
        return True
    if not _is_level(preview.header[0]) or preview.inputs.samples_in == "rows":
        return False
    n_levels, rows = _count_levels(preview), preview.some_rows(200)
    titles = preview.header[:n_levels]
    if n_levels < 2 or not (_is_level(titles[1]) or FEATURE_IDS.fullmatch(titles[1])):
        return False
    # Ids or a taxonomy after the numbers show a plain table.
    others = preview.header[n_levels:]
    if any(map(SAMPLE_IDS.fullmatch, titles)) or any(names_ids(title) or describes_taxa(title) for title in others):
        return False
    lineages = [tuple(row.cells[:n_levels]) for row in rows]
    if not rank_of(titles[0]):
        return len({lineage[0] for lineage in lineages}) < len(lineages)
    # A plain table can have one column a rank too. Only STAMP's repeats a lineage.
    return len(set(lineages)) < len(lineages) and any("unclassified" in cell.lower() for cell in chain(*lineages))


def read(file: TableFile) -> Table:
    header, n_levels = file.preview.header, _count_levels(file.preview)
    if not 0 < n_levels < len(header):
        raise DataError(
            f"{file.name}: a STAMP profile has one or more columns of names and then the samples' numbers, but its "
            f"first row is {list_some(row.cells[0] for row in file.preview.rows(1)) or 'missing'} under "
            f"{list_some(header)}."
        )
    ends_with_ids = names_ids(header[n_levels - 1]) and n_levels > 1
    levels_of: dict[str, list[str]] = {}

    def rows() -> Iterator[Row]:
        for line, cells in file.rows():
            levels = [cell.strip() for cell in cells[:n_levels]]
            levels_of[lineage := ";".join(levels)] = levels
            yield Row(line, [lineage, *cells[n_levels:]])

    titles = ["feature", *header[n_levels:]]
    table = read_counts(file, Declared("STAMP profile", "columns", titles, rows(), id_column=0, repeats_add_up=True))
    levels = [levels_of[feature] for feature in table.features]
    last = [each[-1] for each in levels]
    by_last, by_lineage = shares_known([last, table.features], file.expected.features)
    if len(set(last)) == len(last) and all(last) and (ends_with_ids or by_last > max(by_lineage, 0.5)):
        table = replace(table, features=last)
    if n_levels == 1:
        return table
    n_taxa = n_levels - 1 if ends_with_ids else n_levels
    found = Classified.from_cells([each[:n_taxa] for each in levels], _ranks(header[:n_taxa]))
    # STAMP allows no empty level. A table that has some was made for another use, and may list totals.
    stacked = None if any(map(is_missing, chain(*levels))) else False
    return replace(table, lineages=found.lineages, written=found.written, stacked=stacked)


def _is_level(title: str) -> bool:
    return bool(rank_of(title) or _NUMBERED_LEVEL.fullmatch(title) or title.lower() in _PLURAL_RANKS)


def _count_levels(preview: Preview) -> int:
    """Count the leading columns of names. A column titled as a level or as ids counts even if it holds numbers."""

    def holds_names(column: int) -> bool:
        title, cells = preview.header[column], preview.column(column)
        is_titled = bool(title) and (names_ids(title) or _NUMBERED_LEVEL.fullmatch(title) is not None)
        return is_titled or not any(map(is_number, cells))

    return len(list(takewhile(holds_names, range(len(preview.header)))))


def _ranks(titles: Sequence[str]) -> list[str] | None:
    """Return the rank that each title names, or None if none names one. Prefixes or positions then give the ranks."""
    ranks = [_PLURAL_RANKS.get(title.lower()) or rank_of(title).replace("superkingdom", "domain") for title in titles]
    return ranks if any(ranks) else None
