"""A header and rows of one width, out of delimited text or a worksheet as people leave them.

Blank rows and margins, titles above the header, footnotes, `#` comments, repeats of the header and stray
`WARNING:` lines are passed over. The header itself may start with `#` (`#OTU ID`, `#SampleID`), or be one cell
short, as R writes it. Any other row of the wrong width is an error.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice, pairwise
from statistics import mode

from treeagg_cli.errors import DataError, counted, list_some
from treeagg_cli.io.raw.decoding import read_lines
from treeagg_cli.io.raw.delimited import FORMAT_NAMES, STRAY_MESSAGES, Row, split_rows
from treeagg_cli.io.raw.excel import read_worksheet
from treeagg_cli.io.raw.source import Source
from treeagg_cli.io.remarks import Remarks
from treeagg_cli.text.numbers import is_missing, is_number

_LOOKAHEAD = 25
_HASHED_HEADER = re.compile(
    r"#\s?(sample|m?otu|asv|feature|clade|classification|name|(consensus_)?taxonomy|taxon|id)[ _.-]?(id|name)?"
    r"|# (Pathway|Gene Family)( HUMAnN .*)?",
    re.I,
)
_QIIME_IDS = re.compile(r"(?i:id|(sample|feature)[ -]?id)|#Sample ?ID|#OTU ?ID|sample_name")
_ID_TITLE = re.compile(r"(.*[ _.-])?(id|identifier)|(patient|subject|participant|sample)(id)?", re.I)
_CLASS_ROW = re.compile(r"\s*#(SUB)?CLASS\b")
"""MicrobiomeAnalyst's rows of metadata, which are not comments."""
_OPTIONAL_LAST_COLUMN = "additional_species"
"""MetaPhlAn leaves this cell off rows that have nothing in it."""


class Sheet:
    """A table's header, and its `rows`, which can be read once. Cells are not trimmed, because most are numbers."""

    def __init__(
        self, name: str, format_name: str, rows: Iterator[Row], remarks: Remarks, *, is_sample_table: bool = False
    ) -> None:
        self.name, self.format_name, self._remarks = name, format_name, remarks
        self._is_sample_table = is_sample_table
        self.comments: list[Sequence[str]] = []
        """The `#` lines above the header."""
        self.titles: list[Row] = []
        """The other lines above the header."""
        self.directives: dict[str, list[str]] = {}
        """QIIME's `#q2:types` and `#q2:missing` rows, once `rows` has passed them."""
        self.is_qiime_metadata = False
        """Set before reading `rows`: short rows are then padded, and `#` rows are plain comments."""
        content = self._content(rows)
        first = self._leading_rows(content)
        position = self._find_header(first)
        self.header_line, header = first[position]
        body = [row.cells for row in first[position + 1 :] if not _is_comment(row)]
        margin, self.header = _fit_header([cell.strip() for cell in header], body)
        if len(self.header) < 2:
            raise DataError(
                f"{name}, line {self.header_line}: found a single column, {list_some(self.header)}. "
                "A table needs ids and values, separated by tabs, commas or semicolons."
            )
        self.uneven_rows = chain(first[position + 1 :], content)
        """Instead of `rows`, for a format with its own rules: all that follows the header, unchecked."""
        self.rows = self._even_rows(self.uneven_rows, self.header, list(header), margin)

    @property
    def suggests_decimal_comma(self) -> bool:
        return self.format_name == FORMAT_NAMES[";"]

    @property
    def has_qiime_header(self) -> bool:
        """Whether the first column has one of the names that QIIME 2 reserves for ids, and no other has."""
        return bool(_QIIME_IDS.fullmatch(self.header[0])) and not any(map(_QIIME_IDS.fullmatch, self.header[1:]))

    def _content(self, rows: Iterator[Row]) -> Iterator[Row]:
        strays = 0
        for row in rows:
            if row.cells and row.cells[0].startswith(STRAY_MESSAGES):
                strays += 1
            elif any(map(str.strip, row.cells)):
                yield row
        if strays:
            self._remarks.notes.append(f"{self.name}: skipped {counted(strays, 'WARNING line')}.")

    def _leading_rows(self, content: Iterator[Row]) -> list[Row]:
        first = []
        for row in content:
            first.append(row)
            if not _is_comment(row):
                return first + list(islice(content, _LOOKAHEAD))
        raise DataError(f"{self.name} has no rows of data. Check the step that wrote it.")

    def _find_header(self, first: list[Row]) -> int:
        plain = [row for row in first if not _is_comment(row)]
        # The usual width, and in a tie that of the later rows. Of a very wide table, only a few rows are counted.
        width = mode(map(_filled, reversed(plain[: 3 + 10**5 // len(plain[-1].cells)])))
        hashed: list[int] = []
        for position, row in enumerate(first):
            if _is_comment(row):
                self.comments.append(row.cells)
                if _could_head(row, plain[0], first_candidate=not hashed):
                    hashed.append(position)
            elif not hashed and _is_title(row, first[position + 1 :], width):
                self.titles.append(row)
            else:
                break
        self._note_skipped(self.titles, "above the header")
        if hashed and self._is_sample_table:
            return _choose_sample_header(first, hashed, position)
        return hashed[-1] if hashed else position

    def _without_footnotes(self, rows: Iterator[Row]) -> Iterator[Row]:
        """A footnote is a phrase on its own, after a blank line and after the last row."""
        held: list[Row] = []
        previous = self.header_line
        for row in rows:
            if (held or row.line > previous + 1) and _is_phrase(row):
                held.append(row)
                continue
            yield from held
            yield row
            held, previous = [], row.line
        self._note_skipped(held, "below the table")

    def _note_skipped(self, rows: Sequence[Row], where: str) -> None:
        if shown := list_some((" ".join(row.cells).strip() for row in rows), 2):
            self._remarks.notes.append(f"{self.name}: skipped {shown} {where}.")

    def _even_rows(self, rows: Iterator[Row], header: list[str], raw_header: list[str], margin: int) -> Iterator[Row]:
        width, optional = len(header), header[-1] == _OPTIONAL_LAST_COLUMN
        commented_out = []
        for row in self._without_footnotes(rows):
            line, cells = row
            if _is_comment(row):
                if (start := cells[0].strip().lower()).startswith("#q2:"):
                    self.directives[start] = [cell.strip() for cell in cells]
                elif _filled(row) == width and not start.startswith("#sampleid"):
                    commented_out.append(cells[0])
                continue
            if cells[0] == raw_header[0] and list(cells) == raw_header and not _has_numbers(row):
                self._remarks.notes.append(f"{self.name}, line {line}: skipped a repeat of the header.")
                continue
            if margin or len(cells) != width:
                outside = [*cells[:margin], *cells[margin + width :]]
                kept = list(cells[margin : margin + width])
                if self.is_qiime_metadata or (optional and len(kept) == width - 1):
                    kept += [""] * (width - len(kept))
                if len(kept) != width or any(map(str.strip, outside)):
                    raise DataError(
                        f"{self.name}, line {line}: the row that starts with {list_some(cells[margin:][:1])} "
                        f"has {counted(len(cells) - margin, 'cell')}, "
                        f"but the header on line {self.header_line} has {width:,}. "
                        "Look for a stray or missing separator, or a file cut short."
                    )
                row = Row(line, kept)
            yield row
        if commented_out:
            (self._remarks.notes if self.is_qiime_metadata else self._remarks.warnings).append(
                f"{self.name}: skipped {counted(len(commented_out), 'row')} commented out with '#': "
                f"{list_some(commented_out)}."
            )


def open_sheet(
    source: Source,
    remarks: Remarks,
    encoding: str | None = None,
    worksheet: str | None = None,
    lines: Iterator[str] | None = None,
) -> Sheet:
    """Open text or a workbook as a `Sheet`. A caller that has begun to read the text passes its `lines`."""
    if source.kind == "hdf5":
        raise DataError(f"{source.name} is an HDF5 (BIOM) file, but the {source.role} must be text or Excel.")
    if source.kind == "r":
        raise DataError(f"{source.name} holds R objects, but the {source.role} must be text or Excel. Use write.csv().")
    remarks.heeded.add("decimal")
    is_sample_table = source.role in ("metadata", "outcomes")
    if source.kind != "text":
        title, rows = read_worksheet(source, worksheet, remarks)
        return Sheet(source.name, f"Excel sheet {title!r}", rows, remarks, is_sample_table=is_sample_table)
    separator, rows = split_rows(lines or read_lines(source, encoding, remarks), source.name)
    return Sheet(source.name, FORMAT_NAMES[separator], rows, remarks, is_sample_table=is_sample_table)


def _is_comment(row: Row) -> bool:
    return row.cells[0].lstrip().startswith("#") and not _CLASS_ROW.match(row.cells[0])


def _filled(row: Row) -> int:
    cells = row.cells[:]
    return len(cells) - cells.count("") - sum(map(str.isspace, cells))


def _is_phrase(row: Row) -> bool:
    return _filled(row) == 1 and len(" ".join(row.cells).split()) > 2 and not _is_comment(row)


def _has_numbers(row: Row) -> bool:
    return any(map(is_number, row.cells[1:50]))


def _could_head(comment: Row, row: Row, *, first_candidate: bool) -> bool:
    """Whether a `#` line is the header of the first row that is not a comment."""
    row_is_header = _HASHED_HEADER.fullmatch(f"#{row.cells[0].strip()}")
    if _filled(comment) < 2 or (row_is_header and not _has_numbers(row)) or _QIIME_IDS.fullmatch(row.cells[0].strip()):
        return False
    if _HASHED_HEADER.fullmatch(comment.cells[0].strip()):
        return True
    # HUMAnN heads its tables `# Pathway`. Prose has a space after each comma, and no row of numbers under it.
    heads_numbers = all(map(is_number, row.cells[1:50])) and not comment.cells[1].startswith(" ")
    start = comment.cells[0].lower()
    is_prose = start.startswith(("##", "#q2:")) or (start.startswith("# ") and not (row.cells[0] and heads_numbers))
    return first_candidate and _filled(comment) == len(row.cells) and not is_prose and not row_is_header


def _choose_sample_header(first: list[Row], candidates: list[int], first_plain: int) -> int:
    """The position of a sample table's header, where the `#` lines at `candidates` could be it.

    As in QIIME, the first line like `#SampleID` is the header, and the `#` lines under it are comments. As in
    cBioPortal, `#` lines may also describe the columns above a header that has no `#`.
    """
    row, below = first[first_plain], [other for other in first[first_plain + 1 :] if not _is_comment(other)]
    if _ID_TITLE.fullmatch(row.cells[0].strip()) and not _has_numbers(row):
        return first_plain
    named = [position for position in candidates if _HASHED_HEADER.fullmatch(first[position].cells[0].strip())]
    if named:
        return next((position for position in named if _filled(first[position]) >= _filled(row)), named[-1])
    n_descriptions = sum(_filled(comment) == _filled(row) for comment in first[:first_plain])
    has_words_over_numbers = bool(below) and not _has_numbers(row) and all(map(_has_numbers, below))
    is_missing_value = any(map(is_missing, row.cells))
    return first_plain if n_descriptions > 1 and has_words_over_numbers and not is_missing_value else candidates[-1]


def _is_title(row: Row, below: list[Row], width: int) -> bool:
    """Whether a row is a caption above the header. `width` is the usual number of filled cells in a row."""
    wide = [other for other in below[: 1 if _filled(row) >= width else None] if _filled(other) > 1]
    if wide and _is_banner(row, wide[0]):
        return True
    if not wide or _filled(row) >= width:
        return False
    if _filled(row) == 1 and width > 2:
        return True
    # A header with too few cells must be reported as ragged, not replaced by the first row of data.
    if 2 * _filled(row) > width or _has_numbers(wide[0]):
        return False
    if width > 2:
        return True
    # R names only the second of two columns. Below such a header, the first value tends to recur.
    return bool(row.cells[0].strip()) and all(other.cells[1:] != wide[0].cells[1:] for other in wide[1:])


def _is_banner(row: Row, below: Row) -> bool:
    """Whether a row is the upper line of a two-line header, whose merged cells each span several columns."""
    spans = sum(bool(left) and left == right for left, right in pairwise(row.cells))
    is_header = not _has_numbers(below) and len(set(below.cells)) == len(below.cells) > 3
    return spans > 0 and row.cells[0] in ("", below.cells[0]) and is_header


def _fit_header(header: list[str], body: Sequence[Sequence[str]]) -> tuple[int, list[str]]:
    """Return the number of blank columns on the left, and the header without its blank margins."""

    def is_blank(column: int) -> bool:
        return not header[column] and not any(cells[column].strip() for cells in body if column < len(cells))

    longer = [cells for cells in body if len(cells) == len(header) + 1]
    if 2 * len(longer) > len(body) and header[0] and any(cells[-1].strip() for cells in longer):
        # But if the header names the ids, and numbers follow them at once, it is the last name that is lost.
        first, second = (cell.strip() for cell in longer[0][:2])
        names_ids = _HASHED_HEADER.fullmatch(f"#{header[0].lstrip('#')}")
        if not (names_ids and is_number(second) and not is_number(first)):
            header = ["", *header]
    start, stop = 0, len(header)
    while is_blank(start):
        start += 1
    while is_blank(stop - 1):
        stop -= 1
    return start, header[start:stop]
