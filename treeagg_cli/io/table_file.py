"""The file behind TABLE while it is open, and what a format must provide to read it.

A file is read once, because it may be a pipe. Its format is recognised from a `Preview`, which holds copies of the
first lines and rows and cannot change the file. The one reader that is chosen then gets the `TableFile`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Generic, Protocol, TypeVar

from treeagg_cli.errors import DataError
from treeagg_cli.io.raw.decoding import is_content, read_lines
from treeagg_cli.io.raw.delimited import Row
from treeagg_cli.io.raw.sheet import Sheet, open_sheet
from treeagg_cli.io.raw.source import Source
from treeagg_cli.io.remarks import Remarks
from treeagg_cli.io.request import Inputs, SamplesIn
from treeagg_cli.io.table import Expectations, Table

Item = TypeVar("Item")
_PREVIEW_LINES = 10
_PREVIEW_CELLS = 10**5


class TableFormat(Protocol):
    """A module of `io/formats/`. Its docstring says what the format is."""

    NAME: str
    """What `--table-format` calls it."""

    def recognise(self, preview: Preview) -> bool:
        """Whether the file is meant to be of this format, even if it is broken."""

    def read(self, file: TableFile) -> Table:
        """Read the table. With `--table-format`, the file may be one that `recognise` would not accept."""


class _Replay(Generic[Item]):
    """An iterator whose first items can be looked at. A fault among them is raised only when they are read."""

    def __init__(self, items: Iterator[Item]) -> None:
        self._items = items
        self._seen: list[Item] = []
        self._fault: DataError | None = None

    def first(self, n_items: int) -> list[Item]:
        try:
            for item in islice(self._items, max(0, n_items - len(self._seen))):
                self._seen.append(item)
        except DataError as fault:
            self._fault = fault
        return self._seen[:n_items]

    def __iter__(self) -> Iterator[Item]:
        yield from self._seen
        if self._fault:
            raise self._fault
        yield from self._items


@dataclass(frozen=True, eq=False)
class Preview:
    """The start of a file, and what the options and the other files say about it."""

    path: str
    kind: str
    """The kind of content, as `Source.kind` gives it."""
    lines: Sequence[str]
    """The first few lines of a text that are neither blank nor `#` comments."""
    inputs: Inputs
    expected: Expectations
    _sheet: Callable[[], Sheet]
    _rows: Callable[[], _Replay[Row]]

    @property
    def first_line(self) -> str:
        return self.lines[0].lstrip() if self.lines else ""

    @cached_property
    def header(self) -> tuple[str, ...]:
        """The titles of two or more columns. Only text and Excel have them, so other kinds are recognised first."""
        return tuple(self._sheet().header)

    @property
    def comments(self) -> tuple[Sequence[str], ...]:
        """The cells of the `#` lines above the header."""
        return tuple(self._sheet().comments)

    def rows(self, n_rows: int) -> list[Row]:
        """The first rows under the header. Their cells are not trimmed."""
        return self._rows().first(n_rows)

    def some_rows(self, most: int = _PREVIEW_CELLS) -> list[Row]:
        """Up to this many of the first rows. A very wide table gives fewer."""
        return self.rows(min(most, 5 + _PREVIEW_CELLS // len(self.header)))

    def column(self, position: int, n_rows: int = 50) -> list[str]:
        """The cells of a column in `some_rows`, trimmed."""
        return [row.cells[position].strip() for row in self.some_rows(n_rows)]


class TableFile:
    """An open table. A reader takes its content in one of three ways: `source`, `lines` or `rows`."""

    def __init__(
        self, source: Source, inputs: Inputs, expected: Expectations, remarks: Remarks, *, signed: bool = False
    ) -> None:
        self.source, self.name = source, source.name
        self.inputs, self.expected, self.remarks = inputs, expected, remarks
        self.signed = signed
        """Whether negative values are allowed."""
        self._lines = _Replay(read_lines(source, inputs.encoding, remarks))
        self.preview = Preview(
            source.path, source.kind, self._first_lines(), inputs, expected, lambda: self.sheet, lambda: self._rows
        )

    def _first_lines(self) -> tuple[str, ...]:
        n_lines = _PREVIEW_LINES
        while True:
            lines = self._lines.first(n_lines)
            content = [line for line in lines if is_content(line)]
            if len(content) >= _PREVIEW_LINES // 2 or len(lines) < n_lines:
                return tuple(content[:_PREVIEW_LINES])
            n_lines *= 2

    def lines(self) -> Iterator[str]:
        """Every line of a text, from the first."""
        return iter(self._lines)

    @cached_property
    def sheet(self) -> Sheet:
        return open_sheet(self.source, self.remarks, self.inputs.encoding, self.inputs.sheet, self.lines())

    @cached_property
    def _rows(self) -> _Replay[Row]:
        return _Replay(self.sheet.rows)

    def rows(self) -> Iterator[Row]:
        """Every row under the header of a text or a worksheet."""
        return iter(self._rows)

    def has_samples_in(self, samples_in: SamplesIn) -> None:
        """Record where the format has its samples. If `--samples-in` says otherwise, the user is told so."""
        if self.inputs.samples_in == samples_in:
            self.remarks.heeded.add("samples_in")
