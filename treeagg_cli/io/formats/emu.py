"""The tables of Emu's `combine-outputs`.

The first column is `tax_id` or the rank that was asked for. The higher ranks follow, unless `--split-tables` has put
them in a file of their own, and then the samples. A cell is empty where a sample lacks a taxon. Rows without a name
hold the reads that were not assigned at that rank.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

from treeagg_cli.io.formats.plain_table import Declared, read_counts
from treeagg_cli.io.formats.taxonomy_table import UNNAMED
from treeagg_cli.io.raw.delimited import Row
from treeagg_cli.io.table import Table
from treeagg_cli.io.table_file import Preview, TableFile
from treeagg_cli.io.titles import describes_taxa
from treeagg_cli.text.numbers import is_number
from treeagg_cli.tree.ranks import STANDARD

NAME = "emu"
_FIRST_TITLES = ("tax_id", *STANDARD[1:], "superkingdom")
_UNASSIGNED = ("", "unassigned", "unmapped", "mapped_unclassified", "mapped_filtered")


def recognise(preview: Preview) -> bool:
    header = preview.header
    if header[0] not in _FIRST_TITLES or header[-1] in (*STANDARD, "tax"):
        return False
    if _is_named_as_emus(preview):
        return True
    if header[0] == "tax_id" and not all(cell.isdecimal() or cell in _UNASSIGNED for cell in preview.column(0, 3)):
        return False
    if "superkingdom" in header[1:]:
        return True
    return (_is_split(header) or "lineage" in header) and _has_gaps_for_zeros(preview)


def read(file: TableFile) -> Table:
    header = file.preview.header
    declared = Declared("Emu table", "columns", empty_is_zero=True)
    if _is_split(header):
        # Without the higher ranks, nothing tells apart the rows that have the same name, or none.
        rows = (Row(line, [cells[0].strip() or UNNAMED, *cells[1:]]) for line, cells in file.rows())
        declared = replace(declared, rows=rows, id_column=0, repeats_add_up=True)
    table = read_counts(file, declared)
    if file.inputs.missing_counts is None:
        is_certain = (
            file.inputs.is_format_chosen
            or _is_named_as_emus(file.preview)
            or "superkingdom" in header[1:]
            or not set(table.features).isdisjoint(_UNASSIGNED)
        )
        if is_certain:
            file.remarks.notes.append(f"{file.name} is laid out as Emu's, so any empty cell is zero.")
        else:
            file.remarks.warnings.append(
                f"{file.name} looks like a table of Emu's, so its empty cells were read as zeros. "
                "Confirm that with --table-format emu."
            )
    return table


def _is_named_as_emus(preview: Preview) -> bool:
    return "emu-combined" in PurePath(preview.path).name


def _is_split(header: Sequence[str]) -> bool:
    return not any(describes_taxa(title) for title in header[1:] if title)


def _has_gaps_for_zeros(preview: Preview) -> bool:
    """Whether the samples' cells are numbers or empty, and no named taxon has a zero as it would in other tables."""
    samples = [column for column, title in enumerate(preview.header) if column and title and not describes_taxa(title)]
    rows = preview.some_rows()
    cells = {row.cells[column].strip() for row in rows if row.cells[0] not in _UNASSIGNED for column in samples}
    return "" in cells and cells.isdisjoint(("0", "0.0")) and all(map(is_number, cells - {""}))
