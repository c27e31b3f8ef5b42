"""R's objects once they are parsed: vectors with attributes, data frames as text, and matrices of numbers."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.sparse import coo_array, csc_array, csr_array

from treeagg_cli.arrays import Floats, Sparse
from treeagg_cli.io.raw import limits
from treeagg_cli.io.raw.decoding import tidy
from treeagg_cli.text.numbers import spell

if TYPE_CHECKING:
    from rdata.parser import RObject

_NULL_SLOT = b"\x01NULL\x01"
"""The symbol that stands for NULL in a slot of an S4 object."""
_LATIN1 = 4
"""The flag of a string in that encoding."""
_SPARSE_CLASSES = ("dgCMatrix", "dgRMatrix", "dgTMatrix")
"""The Matrix package's matrices of numbers: by column, by row, and as a list of cells."""


@dataclass(frozen=True, eq=False)
class RValue:
    """One R object. Whatever it lacks is `NULL`, which is false, so a chain of look-ups never fails halfway."""

    parsed: RObject | None

    @cached_property
    def _object(self) -> RObject | None:
        found = self.parsed and (self.parsed.referenced_object or self.parsed)
        if found is None or found.info.type.name in ("NIL", "NILVALUE"):
            return None
        return None if found.info.type.name == "SYM" and found.value.value == _NULL_SLOT else found

    @cached_property
    def _type(self) -> str:
        """R's type, as `rdata` names it: INT, REAL, LGL (logical), STR (text), VEC (a list), ENV and so on."""
        return self._object.info.type.name if self._object else "NIL"

    @property
    def _content(self) -> Any:
        return self._object.value if self._object else ()

    def __bool__(self) -> bool:
        return self._object is not None

    @property
    def is_numeric(self) -> bool:
        return self._type in ("INT", "REAL")

    @property
    def is_list(self) -> bool:
        return self._type == "VEC"

    @property
    def is_frame(self) -> bool:
        """Whether this is a data.frame (as tibbles and phyloseq's sample_data are), or Bioconductor's DataFrame."""
        return bool((self.is_list and self.attribute("row.names")) or self.attribute("nrows"))

    @property
    def is_text_matrix(self) -> bool:
        return self._type == "STR" and self.attribute("dim").length == 2

    @property
    def is_number_matrix(self) -> bool:
        is_plain = self.is_numeric and self.attribute("dim").length == 2
        return is_plain or any(name in (*_SPARSE_CLASSES, "dgeMatrix") for name in self.classes)

    @property
    def length(self) -> int:
        return len(self._content) if self._type in ("INT", "REAL", "LGL", "STR", "VEC") else 0

    @cached_property
    def _attributes(self) -> dict[str, RValue]:
        return named_values(self._object and self._object.attributes)

    def attribute(self, name: str) -> RValue:
        """Return an attribute, or a slot of an S4 object."""
        return self._attributes.get(name, NULL)

    @cached_property
    def classes(self) -> list[str]:
        return self.attribute("class").texts()

    def numbers(self) -> Floats:
        """Return the values as floats, with NaN for NA. A matrix is listed column by column."""
        if self._type not in ("INT", "REAL", "LGL"):
            return np.zeros(0)
        if "integer64" in self.classes:
            # The bit64 package keeps 64-bit integers in the bytes of doubles, with the lowest one for NA.
            integers = np.asarray(self._content).view(np.int64)
            return np.where(integers == np.iinfo(np.int64).min, np.nan, integers)
        return np.asarray(np.ma.filled(self._content.astype(float, copy=False), np.nan))

    def texts(self) -> list[str]:
        """Return each element of a vector as text, and NA as an empty string."""
        if self._type == "STR":
            return list(self._content)
        if self._type == "LGL":
            return [{0: "FALSE", 1: "TRUE"}.get(value, "") for value in self.numbers().tolist()]
        return [spell_or_empty(value) for value in self.numbers().tolist()]

    def items(self) -> list[tuple[str, RValue]]:
        """The elements of a list or an environment, with their names. A list's names may be empty."""
        if self._type == "ENV":
            chains = [self._content.frame, *(value.parsed for _, value in RValue(self._content.hash_table).items())]
            return [pair for chain in chains for pair in named_values(chain).items()]
        if not self.is_list:
            return []
        names = self.attribute("names").texts() or [""] * self.length
        return list(zip(names, map(RValue, self._content), strict=True))

    def element(self, name: str) -> RValue:
        return dict(self.items()).get(name, NULL)


NULL = RValue(None)


def named_values(chain: RObject | None) -> dict[str, RValue]:
    """A linked list of named values, which is how R stores attributes and the objects of a workspace."""
    pairs = {}
    while chain is not None and chain.info.type.name == "LIST":
        value, rest = chain.value
        if chain.tag is not None:
            name = (chain.tag.referenced_object or chain.tag).value
            pairs[decode_string(name.value, name.info.gp)] = RValue(value)
        chain = rest
    return pairs


def decode_string(text: bytes, flags: int) -> str:
    """A string that is not marked is in the encoding of the computer that saved it: UTF-8, or else Windows-1252."""
    try:
        decoded = text.decode("cp1252" if flags & _LATIN1 else "utf-8")
    except UnicodeDecodeError:
        decoded = text.decode("cp1252", "replace")
    return tidy(decoded).strip()


def spell_or_empty(value: float) -> str:
    return "" if value != value else spell(value)


@dataclass
class Frame:
    """A data frame as text. A cell that is NA is empty."""

    row_names: list[str]
    """The names of the rows, or an empty list if they are only numbered."""
    header: list[str] = field(default_factory=list)
    columns: list[list[str]] = field(default_factory=list)
    factors: dict[str, list[str]] = field(default_factory=dict)
    """The columns that R holds as categories, even if those are numbers, each with its levels in R's order."""
    skipped: list[str] = field(default_factory=list)
    """The columns that do not have one value a row."""


def frame_columns(frame: RValue) -> list[tuple[str, RValue]]:
    return (frame if frame.is_list else frame.attribute("listData")).items()


def matrix_shape(matrix: RValue) -> tuple[int, int]:
    n_rows, n_columns = (matrix.attribute("Dim") or matrix.attribute("dim")).numbers()
    return int(n_rows), int(n_columns)


def matrix_names(matrix: RValue) -> tuple[list[str], list[str]]:
    """The names of the rows and of the columns. Either is empty if the matrix has none."""
    both = matrix.attribute("dimnames").items() or matrix.attribute("Dimnames").items() or [("", NULL)] * 2
    rows, columns = (names.texts() for _, names in both)
    return rows, columns


def read_matrix(matrix: RValue, name: str) -> Sparse:
    """(rows, columns) with NaN for NA. A sparse matrix is never made dense."""
    shape = matrix_shape(matrix)
    limits.enforce(max(shape), limits.LINES, name, "ids")
    values = (matrix if matrix.is_numeric else matrix.attribute("x")).numbers()
    limits.enforce(int(np.count_nonzero(values)), limits.NONZERO_CELLS, name, "cells")
    kind = next((each for each in matrix.classes if each in _SPARSE_CLASSES), None)
    if kind is None:
        return csr_array(csr_array(values.reshape(shape[::-1])).T)
    rows, columns, starts = (matrix.attribute(slot).numbers().astype(np.int64) for slot in "ijp")
    if kind == "dgTMatrix":
        return csr_array(coo_array((values, (rows, columns)), shape=shape))
    layout, indices = (csc_array, rows) if kind == "dgCMatrix" else (csr_array, columns)
    compressed = layout((values, indices, starts), shape=shape)
    compressed.check_format(full_check=True)
    if (np.diff(starts) < 0).any() or starts[-1] != len(values):
        raise ValueError("the pointers of a sparse matrix do not fit its values")
    return csr_array(compressed)


def read_frame(value: RValue, name: str) -> Frame:
    """Turn a data frame or a matrix into columns of text. `name` is the file's name, for messages."""
    if value.is_frame:
        row_names, n_rows = _row_names(value, name)
        columns = frame_columns(value)
    else:
        row_names, n_rows, columns = matrix_names(value)[0], matrix_shape(value)[0], [("", value)]
    limits.enforce(n_rows, limits.LINES, name, "rows")
    frame, n_values = Frame(row_names), 0
    for title, column in columns:
        is_matrix = column.attribute("dim").length == 2
        titles = _matrix_titles(title, column, name) if is_matrix else [title]
        limits.enforce(n_rows * (len(frame.header) + len(titles)), limits.TEXT_CELLS, name, "cells of text")
        # The column may be longer than the frame says, and each cell of a list may be a vector of any length.
        n_values += column.length + sum(element.length for _, element in column.items())
        limits.enforce(n_values, limits.TEXT_CELLS, name, "cells of text")
        cells = _cells(column, n_rows)
        if len(cells) != n_rows * len(titles) or column.is_frame:
            frame.skipped.append(title)
            continue
        frame.header += titles
        frame.columns += [cells[index * n_rows : (index + 1) * n_rows] for index in range(len(titles))]
        if "factor" in column.classes:
            frame.factors[title] = column.attribute("levels").texts()
    return frame


def _row_names(frame: RValue, name: str) -> tuple[list[str], int]:
    """The names, and the number of rows. R stores the names 1 to n as (NA, n), or as (NA, -n) if it made them up."""
    if not frame.is_list:
        return frame.attribute("rownames").texts(), int(frame.attribute("nrows").numbers()[0])
    names = frame.attribute("row.names")
    if names.is_numeric and names.length == 2 and np.isnan(names.numbers()[0]):
        n_rows = int(names.numbers()[1])
        limits.enforce(n_rows, limits.LINES, name, "rows")
        return [str(row + 1) for row in range(n_rows)], abs(n_rows)
    return names.texts(), names.length


def _matrix_titles(title: str, matrix: RValue, name: str) -> list[str]:
    """Name the columns of a matrix as `write.csv` does. `scale()` and `Surv()` put matrices in a data frame."""
    n_columns = matrix_shape(matrix)[1]
    limits.enforce(n_columns, limits.COLUMNS, name, "columns")
    if title and n_columns == 1:
        return [title]
    own = matrix_names(matrix)[1] or [f"column {number + 1}" for number in range(n_columns)]
    return [f"{title}.{each}" if title else each for each in own]


def _cells(column: RValue, n_rows: int) -> list[str]:
    if "factor" in column.classes:
        levels = ["", *column.attribute("levels").texts()]
        return [levels[code] for code in np.nan_to_num(column.numbers()).astype(int).tolist()]
    if "Date" in column.classes or "POSIXct" in column.classes:
        # Days or seconds since 1970, in UTC.
        times = np.floor(column.numbers()).astype("datetime64[D]" if "Date" in column.classes else "datetime64[s]")
        return ["" if text == "NaT" else text for text in np.datetime_as_string(times).tolist()]
    if "Rle" in column.classes:
        # Bioconductor stores a run of equal values once, with its length.
        lengths = column.attribute("lengths").numbers().astype(int)
        runs = zip(_cells(column.attribute("values"), len(lengths)), lengths.tolist(), strict=True)
        return [cell for cell, length in runs for _ in range(length)] if np.abs(lengths).sum() == n_rows else []
    if column.is_list:
        return [";".join(element.texts()) for _, element in column.items()]
    return column.texts()
