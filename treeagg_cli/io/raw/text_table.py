"""Small tables that are held whole as text: metadata, taxonomies, weights and the like."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from treeagg_cli.dataset import InputFile
from treeagg_cli.errors import counted
from treeagg_cli.io.matching.ids import shares_known
from treeagg_cli.io.raw import limits
from treeagg_cli.io.raw.sheet import Sheet, open_sheet
from treeagg_cli.io.raw.source import open_source
from treeagg_cli.io.remarks import Remarks
from treeagg_cli.io.titles import names_ids
from treeagg_cli.text.numbers import is_number


@dataclass(frozen=True)
class TextTable:
    name: str
    header: list[str]
    rows: list[list[str]]
    """Trimmed cells, as many in each row as in the header."""
    lines: list[int]
    """The line of the file that each row is on."""
    header_line: int = 1

    @classmethod
    def from_sheet(cls, sheet: Sheet) -> TextTable:
        rows, lines = [], []
        for line, cells in sheet.rows:
            rows.append([cell.strip() for cell in cells])
            lines.append(line)
            limits.enforce(len(rows) * len(cells), limits.TEXT_CELLS, sheet.name, "cells of text")
        return cls(sheet.name, sheet.header, rows, lines, sheet.header_line)

    def column(self, position: int) -> list[str]:
        return [row[position] for row in self.rows]

    def place(self, row: int) -> str:
        return f"line {self.lines[row]}"

    def headerless(self) -> TextTable:
        """Return the table with its header as the first row of data, and with numbered columns."""
        header = [f"column {number + 1}" for number in range(len(self.header))]
        return TextTable(self.name, header, [self.header, *self.rows], [self.header_line, *self.lines])

    def unless_headerless(self, id_column: int, ids: Sequence[str]) -> TextTable:
        """Return the table, or `headerless` if the header's id cell is one of these ids."""
        title = self.header[id_column]
        is_an_id = title in ids and not names_ids(title) and title not in self.column(id_column)
        return self.headerless() if is_an_id else self

    @cached_property
    def id_columns(self) -> dict[int, list[str]]:
        """The columns that could hold ids: those titled as ids, the first, and then any whose cells are distinct."""
        named = [position for position, name in enumerate(self.header) if name and names_ids(name)]
        distinct = (position for position in range(len(self.header)) if _could_be_ids(self.column(position)))
        return {position: self.column(position) for position in (*named, 0, *islice(distinct, 20))}

    def id_shares(self, ids: Sequence[str]) -> dict[int, float]:
        """The share of these ids that each of the `id_columns` holds."""
        wanted, columns = set(ids), self.id_columns
        exact = {position: len(wanted.intersection(cells)) / len(ids) for position, cells in columns.items()}
        if max(exact.values()) > 0.5:
            return exact
        return {position: shares_known([ids], [cells])[0] for position, cells in columns.items()}

    def best_id_column(self, shares: Mapping[int, float]) -> int:
        best = max(shares, key=shares.__getitem__)
        # Row numbers, or each sample's partner, must not outbid the ids because of a few slips in those.
        is_numbers = all(map(str.isdecimal, self.id_columns[best]))
        near = [position for position, share in shares.items() if share >= shares[best] / 2]
        return near[0] if is_numbers or not (self.header[best] and names_ids(self.header[best])) else best


def _could_be_ids(cells: Sequence[str]) -> bool:
    is_measurement = any("." in cell and is_number(cell) for cell in cells[:1])
    return len(set(cells)) >= 0.9 * len(cells) and not is_measurement


def read_text_table(path: str, role: str) -> tuple[TextTable, InputFile]:
    """Read a delimited or Excel file whose first row is the header."""
    with open_source(path, role) as source:
        sheet = open_sheet(source, Remarks())
        table = TextTable.from_sheet(sheet)
        size = f"{counted(len(table.rows), 'row')} x {counted(len(table.header), 'column')}"
        return table, source.record(f"{sheet.format_name}, {size}")
