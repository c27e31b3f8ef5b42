"""Abundance tables in delimited text or Excel, with the samples in rows or in columns.

Beside the abundances, a table may carry metadata (columns or rows that the run names, or that hold only
words) and, with features in rows, annotations such as a `taxonomy` column, one column a rank, or taxids.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from treeagg_cli.arrays import Sparse
from treeagg_cli.errors import DataError, list_some, suggest
from treeagg_cli.io.grid import Grid, read_grid
from treeagg_cli.io.ids import require_unique
from treeagg_cli.io.layout import find_id_column, find_orientation, is_row_counter
from treeagg_cli.io.metadata import with_decimal_points
from treeagg_cli.io.numbers import NumberReader, is_missing, spell
from treeagg_cli.io.remarks import Remarks, count
from treeagg_cli.io.request import Inputs
from treeagg_cli.io.sheet import Sheet
from treeagg_cli.io.table import Expectations, Table
from treeagg_cli.io.taxonomy_table import lineages_in_columns, names_taxonomy
from treeagg_cli.io.text_table import names_ids

_ANNOTATION = re.compile(
    r"(ncbi|clade)?[ _.]?tax(on|onomy)?[ _.]?(id|lvl)|confidence|(rep)?[ _.]?seq(uence)?|additional_species",
    re.I,
)


@dataclass(frozen=True)
class _Axis:
    """The rows or the columns of a grid."""

    labels: list[str]
    data: list[int]
    """The positions that hold abundances."""

    @property
    def ids(self) -> list[str]:
        return [self.labels[position] for position in self.data]


def read_text_counts(sheet: Sheet, inputs: Inputs, expected: Expectations, remarks: Remarks) -> Table:
    named = {*expected.variables, *expected.ignored, *inputs.exclude}
    reader = NumberReader(inputs.decimal, comma_is_usual=sheet.suggests_decimal_comma)
    verbatim = [
        column
        for column, name in enumerate(sheet.header)
        if column == 0
        or name in named
        or name == inputs.id_column
        or (name and names_ids(name))
        or _ANNOTATION.fullmatch(name)
    ]
    grid = read_grid(sheet, reader, verbatim, named, empty_is_zero=inputs.missing_counts == "zero")
    id_column = find_id_column(grid, expected, inputs.id_column)
    if id_column is None:
        labels = [str(row + 1) for row in range(len(grid.lines))]
        remarks.notes.append(f"{grid.name} has no column of sample ids, so its rows are numbered from 1.")
        samples_in = inputs.samples_in or "rows"
    else:
        labels = grid.column(id_column)
        samples_in = inputs.samples_in or find_orientation(grid, id_column, expected)
    for name in inputs.exclude:
        if name not in grid.header and name not in labels and name not in expected.ignored:
            features = grid.header if samples_in == "rows" else labels
            raise DataError(
                f"--exclude: {grid.name} has no column or row {name!r}. {suggest(name, features)}"
            )

    side = _side_columns(grid, id_column, named, samples_in == "rows")
    columns = _Axis(grid.header, [column for column in range(len(grid.header)) if column not in side])
    side_rows = (
        {row for row, label in enumerate(labels) if label in named} if id_column is not None else set()
    )
    if samples_in == "columns":
        side_rows |= _text_rows(grid, columns.data)
    rows = _Axis(labels, [row for row in range(len(labels)) if row not in side_rows])
    row_noun, column_noun = ("sample", "feature") if samples_in == "rows" else ("feature", "sample")
    for axis, noun in ((rows, row_noun), (columns, column_noun)):
        if not axis.data:
            raise DataError(
                f"{grid.name} has no {noun}s with numbers. Its header is {list_some(grid.header)}. "
                "Check that it is the abundance table."
            )
    require_unique(rows.ids, grid.name, row_noun, lambda index: f"line {grid.lines[rows.data[index]]}")
    require_unique(columns.ids, grid.name, column_noun, lambda index: f"column {columns.data[index] + 1}")
    counts = _abundances(grid, rows, columns, reader)
    reader.confirm(grid.name)
    if reader.used_decimal_comma:
        remarks.notes.append(f"{grid.name}: commas in numbers were read as decimal marks.")

    beside = [(grid.header[column], grid.column(column)) for column in sorted(side) if grid.header[column]]
    by_row = {name: [cells[row] for row in rows.data] for name, cells in beside}
    id_name = None if id_column is None else grid.header[id_column]
    format_name = f"{sheet.format_name}, samples in {samples_in}"
    if samples_in == "rows":
        _report_words(grid, [name for name in by_row if name not in named and name != id_name], remarks)
        metadata = _variables(grid, [name for name, _ in beside], by_row, inputs, sheet, expected)
        return Table(grid.name, format_name, rows.ids, columns.ids, counts, metadata=metadata)
    above = [(labels[row], grid.row(row)) for row in sorted(side_rows)]
    by_column = {name: [cells[column] for column in columns.data] for name, cells in above}
    _report_words(grid, [name for name in by_column if name not in named], remarks)
    annotations = {name: cells for name, cells in by_row.items() if name not in named and name != id_name}
    _report_words(
        grid,
        [name for name in annotations if not (names_taxonomy(name) or _ANNOTATION.fullmatch(name))],
        remarks,
    )
    lineages = lineages_in_columns(by_row, grid.name) if annotations else None
    metadata = _variables(grid, [name for name, _ in above], by_column, inputs, sheet, expected)
    return Table(grid.name, format_name, columns.ids, rows.ids, csr_array(counts.T), lineages, metadata)


def _side_columns(grid: Grid, id_column: int | None, named: set[str], samples_in_rows: bool) -> set[int]:
    """The columns that are not abundances."""
    side = set(grid.text_columns()) | ({id_column} if id_column is not None else set())
    for column, name in enumerate(grid.header):
        if name in named:
            side.add(column)
        elif not name:
            cells = grid.column(column)
            if not any(cells) or (column == 0 and is_row_counter(name, cells)):
                side.add(column)
        elif column in grid.verbatim_columns:
            first_is_counter = column == 0 and is_row_counter(name, grid.verbatim_columns[0])
            if first_is_counter or names_ids(name) or _ANNOTATION.fullmatch(name):
                side.add(column)
        elif column in grid.words and not samples_in_rows and names_taxonomy(name):
            # A rank that is NA throughout has no words to give it away. `L2` alone may be a sample.
            if not name[-1].isdigit() or len(grid.words[column]) == len(grid.lines):
                side.add(column)
    return side


def _text_rows(grid: Grid, columns: Sequence[int]) -> set[int]:
    """The rows that hold words and no number. With a single sample, a word is just a bad cell."""
    found = Counter(row for column in columns for row in grid.words.get(column, ()))
    return {
        row
        for row, n_words in found.items()
        if n_words == len(columns) > 1 and not all(is_missing(grid.words[column][row]) for column in columns)
    }


def _abundances(grid: Grid, rows: _Axis, columns: _Axis, reader: NumberReader) -> Sparse:
    block = grid.numbers
    if len(rows.data) < block.shape[0]:
        block = block[rows.data]
    block = block[:, columns.data]
    if columns.data[0] == 0:
        first = reader.read([grid.verbatim_columns[0][row] for row in rows.data], "column 1")
        positions = (np.arange(len(first)), np.zeros(len(first), dtype=int))
        block = block + csr_array((first, positions), shape=block.shape)
    faults = np.flatnonzero(~(block.data >= 0))
    if not len(faults):
        return block
    row = rows.data[int(np.searchsorted(block.indptr, faults[0], side="right")) - 1]
    column, value = columns.data[block.indices[faults[0]]], block.data[faults[0]]
    cell = grid.column(column)[row] if np.isnan(value) else spell(value)
    if value < 0:
        problem = "is negative. Give counts or proportions; --exclude leaves out what is not a feature"
    elif is_missing(cell):
        problem = "is a missing value. If that means absent, use --missing-counts zero"
    else:
        problem = "is not a number. Correct it, or use --exclude if this is not a feature"
    more = f" ({count(len(faults), 'cell')} in all cannot be abundances.)" if len(faults) > 1 else ""
    raise DataError(
        f"{grid.name}, line {grid.lines[row]} ({list_some([rows.labels[row]])}), column {column + 1} "
        f"({list_some([grid.header[column]])}): {list_some([cell])} {problem}.{more}"
    )


def _variables(
    grid: Grid,
    names: list[str],
    cells: dict[str, list[str]],
    inputs: Inputs,
    sheet: Sheet,
    expected: Expectations,
) -> dict[str, list[str]]:
    for name in expected.variables:
        if names.count(name) > 1:
            raise DataError(
                f"{grid.name} has {name!r} {names.count(name)} times. Rename or remove all but one."
            )
    return with_decimal_points(cells, inputs.decimal, comma_is_usual=sheet.suggests_decimal_comma)


def _report_words(grid: Grid, names: Sequence[str], remarks: Remarks) -> None:
    if names:
        remarks.warnings.append(
            f"{grid.name}: left out {list_some(names)}, which cannot be abundances. "
            "Use --exclude to confirm that and silence this warning."
        )
