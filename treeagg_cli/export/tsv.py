"""UTF-8 TSV with one header row, numbers that round-trip, and text that a spreadsheet leaves as text."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from treeagg_cli.arrays import Floats

Columns: TypeAlias = dict[str, Iterable[object]]
"""A table: the values of each column, by its heading."""
MISSING = "NA"
_FORMULA = re.compile(r"'*\s*[=+\-@]")
_NEEDS_QUOTES = re.compile(r'[\t\n\r"]')


def cell(value: object) -> str:
    """Text that starts like a formula gains an apostrophe. None and NaN become `NA`."""
    if isinstance(value, str):
        text = f"'{value}" if _FORMULA.match(value) else value
        return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
    if isinstance(value, (float, np.floating)):
        return MISSING if math.isnan(value) else repr(float(value))
    if isinstance(value, (bool, np.bool_)):
        return "true" if value else "false"
    return MISSING if value is None else str(value)


def table_lines(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    yield "\t".join(map(cell, header)) + "\n"
    for row in rows:
        yield "\t".join(map(cell, row)) + "\n"


def field_columns(records: Sequence[object], *fields: str) -> Columns:
    """Make a column of each of these fields, under the field's own name."""
    return {field: [getattr(record, field) for record in records] for field in fields}


def interval_columns(heading: str, rows: Sequence[Sequence[float] | Floats]) -> Columns:
    """Make the columns `heading`, `heading_low` and `heading_high`, from rows of an estimate and its interval."""
    headings = (heading, f"{heading}_low", f"{heading}_high")
    return dict(zip(headings, np.array(rows).reshape(-1, 3).T.tolist(), strict=True))


def column_lines(columns: Columns) -> Iterator[str]:
    return table_lines(list(columns), zip(*columns.values(), strict=True))


def matrix_lines(labels: Sequence[str], matrix: Floats) -> Iterator[str]:
    """Labelled rows of finite numbers, without a header. Several times faster than `table_lines`."""
    for label, row in zip(labels, matrix, strict=True):
        yield "\t".join([cell(label), *map(repr, row.tolist())]) + "\n"
