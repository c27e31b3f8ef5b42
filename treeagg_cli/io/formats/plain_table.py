"""Any table in delimited text or Excel with one row or one column for each sample.

Its column of ids and its orientation are worked out from the other files and from its names. Beside the abundances, it
may carry metadata (columns or rows that the run names, or that hold only words) and, with features in rows, annotations
such as a `taxonomy` column, one column a rank, or taxids.

Most other formats are such a table too. They say what they know in a `Declared`, and `read_counts` works out the rest.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np
from scipy.sparse import csr_array

from treeagg_cli.arrays import Sparse
from treeagg_cli.errors import DataError, counted, list_some, suggest
from treeagg_cli.io import titles
from treeagg_cli.io.formats.bad_cells import check_marks, complaint
from treeagg_cli.io.formats.layout import find_id_column, find_orientation, names_a_feature, row_labels
from treeagg_cli.io.formats.metadata import with_decimal_points
from treeagg_cli.io.matching.column_names import name_key, spelled_as_in, spellings
from treeagg_cli.io.matching.ids import require_unique
from treeagg_cli.io.raw.delimited import Row
from treeagg_cli.io.raw.grid import Grid, read_grid
from treeagg_cli.io.remarks import Remarks
from treeagg_cli.io.request import SamplesIn
from treeagg_cli.io.table import Expectations, Table, adding_into
from treeagg_cli.io.table_file import Preview, TableFile
from treeagg_cli.text.numbers import NumberReader, is_missing, is_number, spell

NAME = "plain"


def recognise(preview: Preview) -> bool:
    return True


def read(file: TableFile) -> Table:
    return read_counts(file, Declared(f"plain {file.sheet.format_name}"))


@dataclass(frozen=True)
class Declared:
    """What a format says about a table. None of that is guessed again."""

    title: str
    """The format, as `check` shows it."""
    samples_in: SamplesIn | None = None
    header: Sequence[str] | None = None
    """The header and the rows to read, if they are not the file's own."""
    rows: Iterable[Row] | None = None
    id_column: int | None = None
    abundances: range = range(0)
    """Columns that hold abundances, whatever their titles suggest."""
    variables: Sequence[str] = ()
    """The rows or columns that are metadata."""
    empty_is_zero: bool = False
    repeats_add_up: bool = False
    """Whether rows with the same id are parts of one feature. Otherwise they are an error."""


def select_columns(
    title: str, rows: Iterable[Row], described: Mapping[int, str], samples: Mapping[int, str]
) -> Declared:
    """Declare only some columns, under new titles: those that name or describe the features, and the samples."""
    columns = [*described, *samples]
    kept = (Row(line, [cells[column] for column in columns]) for line, cells in rows)
    header = [*described.values(), *samples.values()]
    id_column = 0 if len(described) == 1 else None
    return Declared(title, "columns", header, kept, id_column, abundances=range(len(described), len(columns)))


@dataclass(frozen=True)
class _Axis:
    """The rows or the columns of a grid."""

    labels: list[str]
    others: Collection[int]
    """The positions that hold something other than abundances."""
    cells: Callable[[int], list[str]]
    place: Callable[[int], str]

    @cached_property
    def data(self) -> list[int]:
        return [position for position in range(len(self.labels)) if position not in self.others]

    def ids(self, grid: Grid, noun: str, *, may_repeat: bool = False) -> list[str]:
        if not self.data:
            raise DataError(
                f"{grid.name} has no {noun}s with numbers. Its header is {list_some(grid.header)}. "
                "Check that it is the abundance table."
            )
        ids = [self.labels[position] for position in self.data]
        if not (may_repeat and all(ids)):
            require_unique(ids, grid.name, noun, lambda index: self.place(self.data[index]))
        return ids

    def other_cells(self, across: _Axis) -> dict[str, list[str]]:
        """Return the cells of each row or column in `others`, at the samples or features of the other axis."""
        named = {self.labels[position]: self.cells(position) for position in sorted(self.others)}
        return {name: [cells[index] for index in across.data] for name, cells in named.items() if name}


def read_counts(file: TableFile, declared: Declared) -> Table:
    """Read the cells, work out what `declared` leaves open, and part the abundances from metadata and annotations."""
    inputs, remarks, comma_is_usual = file.inputs, file.remarks, file.sheet.suggests_decimal_comma
    reader = NumberReader(inputs.decimal, comma_is_usual=comma_is_usual)
    grid, id_column, expected, exclude = _read_cells(file, declared, reader)
    samples_in = declared.samples_in or inputs.samples_in
    samples_in = samples_in or ("rows" if id_column is None else find_orientation(grid, id_column, expected))
    file.has_samples_in(samples_in)
    if id_column is None:
        say_samples_are_numbered(file)
    excluded = {*exclude.values(), *expected.ignored}
    rows, columns = _find_axes(grid, id_column, samples_in, excluded, expected, declared.abundances)
    samples, features = (rows, columns) if samples_in == "rows" else (columns, rows)
    for name in expected.variables:
        if (times := features.labels.count(name)) > 1:
            raise DataError(f"{grid.name} has {name!r} {times} times. Rename or remove all but one.")
    title = "" if id_column is None else grid.header[id_column]
    if samples_in == "columns" and not declared.abundances:
        _require_header(f"{grid.name}, line {file.sheet.header_line}", title, samples, features, expected)
    sample_ids = samples.ids(grid, "sample")
    feature_ids = features.ids(grid, "feature", may_repeat=declared.repeats_add_up)
    counts = _abundances(grid, rows, columns, reader, file.signed)
    check_marks(grid.name, reader, counts, remarks, comma_is_usual=comma_is_usual)
    if declared.id_column is None:
        _warn_of_numeric_ids(file, grid, title, sample_ids if samples_in == "rows" else feature_ids, samples_in)

    metadata, annotations = features.other_cells(samples), samples.other_cells(features)
    named = {*expected.variables, *excluded}
    taxonomic = set(filter(titles.names_taxonomy, annotations))
    left_out = [*metadata, *(name for name in annotations if not titles.is_label(name) and name not in taxonomic)]
    if unexplained := [name for name in left_out if name not in named and name != title]:
        remarks.warnings.append(
            f"{grid.name}: {list_some(unexplained)} cannot be abundances, and so will be left out of the features. "
            "To silence this, list them with --exclude."
        )
    set_aside = frozenset(typed for typed, name in exclude.items() if name in metadata or name in annotations)
    annotations = {name: cells for name, cells in annotations.items() if name not in named or name in taxonomic}
    table = Table(
        grid.name,
        f"{declared.title}, samples in {samples_in}",
        sample_ids,
        feature_ids,
        counts if samples_in == "rows" else csr_array(counts.T),
        metadata=with_decimal_points(metadata, inputs.decimal, comma_is_usual=comma_is_usual),
        set_aside=set_aside,
    )
    table = annotated(table, annotations, title)
    return _with_repeats_added(table, remarks) if declared.repeats_add_up else table


def _with_repeats_added(table: Table, remarks: Remarks) -> Table:
    first: dict[str, int] = {}
    targets = np.array([first.setdefault(feature, column) for column, feature in enumerate(table.features)])
    repeated = [feature for feature, uses in Counter(table.features).items() if uses > 1]
    if not repeated:
        return table
    remarks.notes.append(f"{table.name}: rows with the same name were added up: {list_some(repeated, 3)}.")
    is_first = targets == np.arange(len(targets))
    return replace(table, counts=csr_array(table.counts @ adding_into(targets))).keep_features(is_first)


def annotated(table: Table, annotations: Mapping[str, list[str]], id_title: str) -> Table:
    """The table with the lineages, names and taxids that are among these columns.

    The column of ids, `id_title`, is part of the lineages only if it is one of several ranks.
    """
    is_rank = id_title in (ranks := titles.rank_columns(annotations)) and len(ranks) > 1
    table = table.classified_by({title: cells for title, cells in annotations.items() if title != id_title or is_rank})
    names, taxids = (next(filter(title.fullmatch, annotations), "") for title in (titles.TAXON_NAME, titles.TAXID))
    return replace(table, names=annotations.get(names), taxids=annotations.get(taxids))


def say_samples_are_numbered(file: TableFile) -> None:
    """Say that the samples have no ids. It is a warning if another file will be matched to their numbers."""
    said = file.remarks.warnings if file.expected.samples else file.remarks.notes
    said.append(f"{file.name} has no sample ids, so its samples are numbered from 1.")


def _read_cells(
    file: TableFile, declared: Declared, reader: NumberReader
) -> tuple[Grid, int | None, Expectations, dict[str, str]]:
    """Return the cells, the column of ids, and the run's variables and `--exclude` names as the table spells them."""
    header, inputs, abundances = list(declared.header or file.preview.header), file.inputs, declared.abundances
    expected = replace(file.expected, variables=[*file.expected.variables, *declared.variables])
    named = {*expected.variables, *expected.ignored, *inputs.exclude}
    keys = set(map(name_key, [*named, *filter(None, [inputs.id_column])]))
    verbatim = [
        at
        for at, name in enumerate(header)
        if at == 0 or name_key(name) in keys or (at not in abundances and titles.is_label(name))
    ]
    row_keys = set(map(name_key, named.difference(header)))
    file.remarks.heeded.add("missing_counts")
    empty_is_zero = inputs.missing_counts == "zero" if inputs.missing_counts else declared.empty_is_zero
    grid = read_grid(
        file.name,
        header,
        declared.rows or file.rows(),
        reader,
        verbatim,
        lambda label: name_key(label) in row_keys,
        empty_is_zero=empty_is_zero,
    )
    labels = {*grid.header, *(cells[0] for cells in grid.verbatim_rows.values())}
    expected = expected.spelled_as(labels)
    requested = inputs.id_column and spelled_as_in(grid.header, inputs.id_column)
    if requested in grid.header:
        file.remarks.heeded.add("id_column")
    elif requested is not None and not expected.samples:
        raise DataError(f"--id-column: {grid.name} has no column {requested!r}. {suggest(requested, grid.header)}")
    exclude = {name: name for name in inputs.exclude} | spellings(inputs.exclude, labels)
    if declared.id_column is not None and requested not in grid.header:
        return grid, declared.id_column, expected, exclude
    return grid, find_id_column(grid, expected, requested, abundances), expected, exclude


def _find_axes(
    grid: Grid,
    id_column: int | None,
    samples_in: SamplesIn,
    excluded: set[str],
    expected: Expectations,
    abundances: range,
) -> tuple[_Axis, _Axis]:
    """The rows and the columns, each divided into those of abundances and the others.

    An excluded feature stays for now if it could be an abundance, since it may have to come out of a total.
    """
    labels, named = row_labels(grid, id_column), {*excluded, *expected.variables}
    # A name on both axes, such as a number, means the feature.
    by_row = set() if id_column is None else named.intersection(labels)
    by_column = named if samples_in == "rows" else named - by_row
    by_row -= by_column.intersection(grid.header)
    # Words under an id that another file lists are a fault to report, not a column to set aside.
    features, samples = (set(chain.from_iterable(lists)) for lists in (expected.features, expected.samples))
    known_across, known_down = (features, samples) if samples_in == "rows" else (samples, features)
    worded = set(grid.text_columns())

    def holds_no_abundances(column: int, name: str) -> bool:
        if column == id_column or name in by_column:
            return True
        if column in abundances or (name and name in known_across):
            return False
        # Each round trip through R or pandas puts one more counter before the ids.
        if column <= (id_column or 0) and titles.is_row_counter(name, grid.column(column)):
            return True
        if samples_in == "columns" and titles.SAMPLE_IDS.fullmatch(name) and column not in worded:
            return False
        if column in worded or (column in grid.verbatim_columns and titles.is_label(name)):
            return True
        # An empty column between others, or a rank that is NA throughout.
        return (not name or titles.names_taxonomy(name)) and all(map(is_missing, grid.column(column)))

    other_columns = {column for column, name in enumerate(grid.header) if holds_no_abundances(column, name)}
    other_rows = {row for row, label in enumerate(labels) if label in by_row}
    other_rows |= {row for row, cells in grid.verbatim_rows.items() if cells[0] in named}
    only_excluded = excluded.difference(expected.variables)
    if samples_in == "rows":
        for column in {at for at in other_columns if at != id_column and grid.header[at] in only_excluded}:
            if grid.header.count(grid.header[column]) == 1 and _could_be_abundances(grid.column(column)):
                other_columns.remove(column)
    columns = _Axis(grid.header, other_columns, grid.column, lambda column: f"column {column + 1}")
    if samples_in == "columns":
        for row in {at for at in other_rows if labels[at] in only_excluded}:
            cells = grid.row(row)
            if _could_be_abundances(cells[column] for column in columns.data):
                other_rows.remove(row)
        other_rows |= {row for row in _text_rows(grid, columns.data) if labels[row] not in known_down}
    return _Axis(labels, other_rows, grid.row, lambda row: f"line {grid.lines[row]}"), columns


def _could_be_abundances(cells: Iterable[str]) -> bool:
    return all(is_number(cell) and not cell.startswith(("-", "\u2212")) for cell in cells)


def _text_rows(grid: Grid, columns: Sequence[int]) -> set[int]:
    """The rows that hold words and no number. With a single sample, a word is just a bad cell."""
    found = Counter(row for column in columns for row in grid.words.get(column, ()))
    return {
        row
        for row, n_words in found.items()
        if n_words == len(columns) > 1 and not all(is_missing(grid.words[column][row]) for column in columns)
    }


def _require_header(place: str, title: str, samples: _Axis, features: _Axis, expected: Expectations) -> None:
    """Refuse a header that is a feature followed by numbers. It is a row of data, and those are no sample ids."""
    is_feature = names_a_feature(title, expected)
    numbers_follow = all(is_number(samples.labels[column]) for column in samples.data)
    if title and is_feature and numbers_follow and title not in features.labels and not titles.names_ids(title):
        raise DataError(
            f"{place}: found the feature {title!r} and numbers where the header "
            "should be. Add a first line that names the samples."
        )


def _warn_of_numeric_ids(file: TableFile, grid: Grid, title: str, ids: Sequence[str], samples_in: SamplesIn) -> None:
    """A column of numbers may be abundances, unless its title, an option or another file shows that they are ids."""
    if titles.names_ids(title) or name_key(title) == name_key(file.inputs.id_column or ""):
        return
    if samples_in == "rows":
        noun, is_in_doubt = "sample", not file.expected.samples
    else:
        is_marked = titles.is_label(title) or titles.is_row_counter(title, ids)
        noun, is_in_doubt = "feature", not (file.expected.features or is_marked) and bool(grid.text_columns())
    if is_in_doubt and all(map(is_number, ids)):
        file.remarks.warnings.append(
            f"{grid.name}: the numbers in {title!r} were taken as the {noun} ids. "
            "Confirm that with --id-column, or add a column of ids."
        )


def _abundances(grid: Grid, rows: _Axis, columns: _Axis, reader: NumberReader, signed: bool) -> Sparse:
    numbers = grid.numbers
    # What was kept as text because of its name may be an abundance after all.
    kept = [(row, column) for column in grid.verbatim_columns.keys() - columns.others for row in rows.data]
    plain = [column for column in columns.data if column not in grid.verbatim_columns]
    kept += [(row, column) for row in grid.verbatim_rows.keys() - rows.others for column in plain]
    if kept:
        cells = [
            (grid.verbatim_rows[r][c] if r in grid.verbatim_rows else grid.verbatim_columns[c][r]) for r, c in kept
        ]
        numbers = numbers + csr_array((deepcopy(reader).read(cells, ""), tuple(np.array(kept).T)), shape=numbers.shape)
    block = (numbers[rows.data] if rows.others else numbers)[:, columns.data]
    faults = np.flatnonzero(np.isnan(block.data) if signed else ~(block.data >= 0))
    if not len(faults):
        return block
    row = rows.data[int(np.searchsorted(block.indptr, faults[0], side="right")) - 1]
    column, value = columns.data[block.indices[faults[0]]], block.data[faults[0]]
    cell = grid.column(column)[row] if np.isnan(value) else spell(value)
    more = f" {counted(len(faults), 'cell')} in all cannot be abundances." if len(faults) > 1 else ""
    raise DataError(
        f"{grid.name}, {rows.place(row)} ({list_some([rows.labels[row]])}), {columns.place(column)} "
        f"({list_some([grid.header[column]])}): {complaint(cell, value)}; "
        f"use --exclude for what is not a feature.{more}"
    )
