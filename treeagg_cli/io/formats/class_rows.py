"""Tables with rows of metadata above the counts: LEfSe's input, MaAsLin's PCL and MicrobiomeAnalyst's table.

The samples are columns, and the first cell of each row names a variable or a feature:

    status       lean   obese  lean
    subject_id   m1     m2     m3
    k__Bacteria  90     80     95

The sample ids may be in the first row, in any other row of metadata, or (for LEfSe) nowhere. Nothing marks the end of
the metadata, so it is found from the rows that hold words and from the first name that is plainly a feature's.
"""

import re
from collections.abc import Sequence
from itertools import chain, takewhile
from typing import NamedTuple

from treeagg_cli.errors import DataError, list_some
from treeagg_cli.io.formats.layout import is_taxon, look_like_features
from treeagg_cli.io.formats.plain_table import Declared, read_counts, say_samples_are_numbered
from treeagg_cli.io.matching.column_names import name_key
from treeagg_cli.io.matching.ids import shares_known
from treeagg_cli.io.raw.delimited import Row
from treeagg_cli.io.table import Table
from treeagg_cli.io.table_file import Preview, TableFile
from treeagg_cli.io.titles import SAMPLE_IDS, is_annotation, names_ids, names_taxonomy
from treeagg_cli.text.numbers import is_missing, is_number
from treeagg_cli.tree.taxonomy import are_lineages

NAME = "lefse"
_MOST_ROWS = 200
_SUBJECT = re.compile(r"(subject|patient|individual)[ _.-]?(id|name)?", re.I)


class _Line(NamedTuple):
    """A row of the table, with only the samples' cells."""

    label: str
    cells: list[str]
    row: Row


class _Top(NamedTuple):
    """What stands above the counts."""

    below_header: list[_Line]
    """The rows under the first that hold metadata or ids."""
    header_is_variable: bool
    """If not, the first row has the sample ids."""
    ids: _Line | None
    """The row of `below_header` that has the sample ids, if any has."""


def recognise(preview: Preview) -> bool:
    return _find_top(preview) is not None


def read(file: TableFile) -> Table:
    header = file.preview.header
    top = _find_top(file.preview) or _assume_top(file)
    variables = [line for line in top.below_header if line is not top.ids]
    names = [line.label for line in variables]
    titles, rows = list(header), file.rows()
    if top.header_is_variable:
        names.insert(0, header[0])
        titles = _sample_titles(header, top.ids)
        rows = chain(
            [Row(file.sheet.header_line, header)], (row for row in rows if not top.ids or row is not top.ids.row)
        )
        if top.ids is None:
            say_samples_are_numbered(file)
    if names:
        said = file.remarks.warnings if _may_end_with_a_feature(variables, file) else file.remarks.notes
        said.append(f"{file.name}: the rows above the counts were read as metadata: {list_some(names)}.")
    return read_counts(file, Declared("LEfSe-style table", "columns", titles, rows, variables=names))


def _find_top(preview: Preview) -> _Top | None:
    """Find the rows of metadata above the counts, or return None if there are none."""
    corner, columns = preview.header[0], _sample_columns(preview.header)
    titles = [preview.header[column] for column in columns]
    if len(titles) < 2 or _are_features(titles, preview):
        return None
    is_named_by_run = name_key(corner) in map(name_key, preview.expected.variables)
    has_repeats = len(set(titles)) < len(titles)
    has_few_values = has_repeats and 2 * len(set(titles)) <= len(titles) + 1
    header_is_class = (is_named_by_run or has_few_values) and not _is_title_of_ids(corner)

    lines = _first_lines(preview)
    n_lines = _count_metadata(lines, preview, header_is_class=header_is_class)
    if n_lines is None and not (header_is_class and is_named_by_run and has_few_values):
        return None
    metadata = lines[: n_lines or 0]
    if _is_title_of_ids(corner):
        return _Top(metadata, header_is_variable=False, ids=None)
    ids = _row_of_ids(metadata, preview)
    if ids is None and has_repeats and not header_is_class:
        # A few repeats are likelier a sample that is listed twice, which the plain format reports.
        return None
    return _Top(metadata, header_is_variable=header_is_class or ids is not None, ids=ids)


def _assume_top(file: TableFile) -> _Top:
    """Take the first row, and the rows of words or ids under it, as metadata. This serves `--table-format lefse`."""
    lines = _first_lines(file.preview)
    metadata = list(takewhile(lambda line: _is_metadata(line) or _SUBJECT.fullmatch(line.label), lines))
    if len(metadata) == len(lines):
        raise DataError(f"{file.name} has no rows of numbers under its rows of metadata.")
    if _is_title_of_ids(file.preview.header[0]):
        return _Top(metadata, header_is_variable=False, ids=None)
    return _Top(metadata, header_is_variable=True, ids=_row_of_ids(metadata, file.preview))


def _count_metadata(lines: Sequence[_Line], preview: Preview, *, header_is_class: bool) -> int | None:
    """How many of the rows under the header are metadata. None if the table does not seem to be of this format."""
    labels = [line.label for line in lines]
    # LEfSe writes lineages without prefixes, so a bare `Firmicutes` is a feature if `Firmicutes|Bacilli` follows.
    top_taxa = {re.split("[|;]", label)[0] for label in labels if "|" in label or ";" in label}
    known = set(labels).intersection(chain.from_iterable(preview.expected.features))

    def is_named_as_feature(label: str) -> bool:
        return label in top_taxa or is_taxon(label, ()) or look_like_features([label])

    first_feature = next((at for at, label in enumerate(labels) if label in known or is_named_as_feature(label)), None)
    n_worded = max((at + 1 for at, line in enumerate(lines[:first_feature]) if _is_metadata(line)), default=0)
    if first_feature is None:
        # The rows could be samples. They are not if the last row of words is marked `#CLASS`, or is one of ids.
        if not 0 < n_worded < len(lines):
            return None
        last = labels[n_worded - 1]
        return n_worded if last.startswith("#") or (header_is_class and names_ids(last)) else None
    above = labels[:first_feature]
    if not (n_worded or header_is_class) or preview.inputs.samples_in == "rows" or len(set(above)) < len(above):
        return None
    # Where features are plain from their names, the rows of numbers above them, such as an age, are metadata too.
    return first_feature if is_named_as_feature(labels[first_feature]) and all(above) else n_worded


def _row_of_ids(metadata: Sequence[_Line], preview: Preview) -> _Line | None:
    """The row that matches the ids of the metadata file better than the header does, or else is titled as ids."""
    header = preview.header
    distinct = [line for line in metadata if len(set(line.cells)) == len(line.cells) and all(line.cells)]
    header_share, *shares = shares_known([header[1:], *(line.cells for line in distinct)], preview.expected.samples)
    if max(shares, default=0) > max(header_share, 0.5):
        return distinct[shares.index(max(shares))]
    if header_share > 0.5:
        return None
    titled = [line for line in distinct if names_ids(line.label)]
    if not titled and len(set(header)) < len(header):
        titled = [line for line in distinct if _SUBJECT.fullmatch(line.label)]
    return titled[0] if titled else None


def _sample_titles(header: Sequence[str], ids: _Line | None) -> list[str]:
    """Make a header of sample ids or numbers. Columns that are not samples, such as a taxonomy, keep their titles."""
    if ids is not None:
        return ["", *(cell.strip() or title for cell, title in zip(ids.row.cells[1:], header[1:], strict=True))]
    numbers = {column: str(number) for number, column in enumerate(_sample_columns(header), start=1)}
    return ["", *(numbers.get(column, header[column]) for column in range(1, len(header)))]


def _may_end_with_a_feature(variables: Sequence[_Line], file: TableFile) -> bool:
    """Whether the metadata ends with a row of numbers that the run does not name, and which could be a feature."""
    named = set(map(name_key, [*file.expected.variables, *file.inputs.exclude]))
    numeric = takewhile(lambda line: any(map(is_number, line.cells)), reversed(variables))
    return any(name_key(line.label) not in named and not _SUBJECT.fullmatch(line.label) for line in numeric)


def _first_lines(preview: Preview) -> list[_Line]:
    header = preview.header
    columns, rows = _sample_columns(header), preview.rows(min(_MOST_ROWS, 10 + 10**5 // len(header)))
    return [_Line(row.cells[0].strip(), [row.cells[column].strip() for column in columns], row) for row in rows]


def _sample_columns(header: Sequence[str]) -> list[int]:
    return [column for column, title in enumerate(header) if column and title and not _is_annotation(title)]


def _is_metadata(line: _Line) -> bool:
    """Whether a row holds only words, or is marked as metadata or as ids."""
    filled = [cell for cell in line.cells[:50] if not is_missing(cell)]
    is_worded = bool(filled) and not any(map(is_number, filled))
    is_marked = line.label.startswith("#") or SAMPLE_IDS.fullmatch(line.label) is not None
    return bool(line.label) and (is_worded or is_marked)


def _are_features(titles: Sequence[str], preview: Preview) -> bool:
    return (
        look_like_features(titles) or are_lineages(titles) or shares_known([titles], preview.expected.features)[0] > 0.5
    )


def _is_annotation(title: str) -> bool:
    return not title[-1:].isdigit() and (is_annotation(title) or names_taxonomy(title))


def _is_title_of_ids(title: str) -> bool:
    """Whether a title is that of a column of ids. `class` is not, being LEfSe's word for the outcome."""
    return names_ids(title) or (_is_annotation(title) and not title.lower().endswith("class"))
