"""Excel workbooks (.xlsx through openpyxl, .xls through xlrd) as rows of text.

A formula gives the value that Excel saved with it. Numbers are spelled so that they read back exactly, and with the
padding that Excel shows: 1 in the format `000` is the id `001`. A merged cell's value is in each cell that it covers.
"""

import datetime
import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from itertools import islice
from typing import Any, NamedTuple, TypeAlias

from treeagg_cli.errors import DataError, list_some, suggest
from treeagg_cli.io.raw import limits
from treeagg_cli.io.raw.decoding import tidy
from treeagg_cli.io.raw.delimited import Row
from treeagg_cli.io.raw.source import Source, reporting_damage
from treeagg_cli.io.remarks import Remarks
from treeagg_cli.text.numbers import spell


class _Worksheet(NamedTuple):
    cells: Callable[[], Iterable[Iterable[tuple[Any, str]]]]
    """Each cell's value and number format."""
    merged: Callable[[], Iterable[tuple[int, int, int, int]]]
    """Each merged cell as (first row, row after, first column, column after), counting from 0."""


Worksheets: TypeAlias = dict[str, _Worksheet]

_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s[^>]*?ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_ID_FORMAT = re.compile(r"([^\W\d]+[ _-]?)?(0+(?:[-_]0+)*)")
_QUOTED_START = re.compile(r'"[^"]*"|(\\.)+')

_OPTIONS = {
    "table": "--sheet",
    "metadata": "--metadata-sheet",
    "tree": "--taxonomy-sheet",
    "taxonomy": "--taxonomy-sheet",
}
_USUAL_TITLES = {
    "table": "otu|asv|count|abund|feature",
    "metadata": "meta|sample|map",
    "tree": "tax",
    "taxonomy": "tax",
    "outcomes": "outcome",
}


def read_worksheet(source: Source, wanted: str | None, remarks: Remarks) -> tuple[str, Iterator[Row]]:
    content = source.read_all()
    remarks.heeded.add(_OPTIONS.get(source.role, "").lstrip("-").replace("-", "_"))
    with reporting_damage(source.name, "workbook"), warnings.catch_warnings():
        # openpyxl warns about styles and extensions, which hold no data.
        warnings.simplefilter("ignore")
        sheets = _open_xls(content) if source.kind == "xls" else _open_xlsx(content)
        title = _named(sheets, wanted, source.name) if wanted else _likeliest(sheets, source, remarks)
    return title, _text_rows(sheets[title], source.name)


def _open_xlsx(content: bytes) -> Worksheets:
    import openpyxl
    from openpyxl.utils import range_boundaries

    def cells(sheet: Any) -> Iterable[Iterable[tuple[Any, str]]]:
        # Some programs record a wrong size, and openpyxl would stop there.
        sheet.reset_dimensions()
        return ([(cell.value, cell.number_format) for cell in row] for row in sheet.iter_rows())

    def merged(sheet: Any) -> Iterator[tuple[int, int, int, int]]:
        # openpyxl lists them only when it holds every cell of the workbook in memory.
        for reference in _MERGED.findall(zipfile.ZipFile(io.BytesIO(content)).read(sheet._worksheet_path)):
            left, top, right, bottom = (edge or 0 for edge in range_boundaries(reference.decode()))
            yield top - 1, bottom, left - 1, right

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    visible_first = sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
    return {sheet.title: _Worksheet(partial(cells, sheet), partial(merged, sheet)) for sheet in visible_first}


def _open_xls(content: bytes) -> Worksheets:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), formatting_info=True)

    def value(cell: Any) -> Any:
        # xlrd gives errors, truth values and dates as numbers, which would pass for counts.
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def number_format(cell: Any) -> str:
        found = (
            book.format_map.get(book.xf_list[cell.xf_index].format_key) if cell.ctype == xlrd.XL_CELL_NUMBER else None
        )
        return found.format_str if found else ""

    def cells(sheet: Any) -> Iterable[Iterable[tuple[Any, str]]]:
        return ([(value(cell), number_format(cell)) for cell in row] for row in sheet.get_rows())

    return {sheet.name: _Worksheet(partial(cells, sheet), sheet.merged_cells.copy) for sheet in book.sheets()}


def _named(sheets: Worksheets, wanted: str, name: str) -> str:
    numbered = {str(number): title for number, title in enumerate(sheets, start=1)}
    if wanted not in sheets and wanted not in numbered:
        raise DataError(f"{name} has no sheet {wanted!r}. {suggest(wanted, sheets)}")
    return wanted if wanted in sheets else numbered[wanted]


def _likeliest(sheets: Worksheets, source: Source, remarks: Remarks) -> str:
    def holds_a_table(title: str) -> bool:
        rows = islice(sheets[title].cells(), 200)
        return sum(sum(cell not in (None, "") for cell, _ in row) > 1 for row in rows) > 1

    tables = [title for title in sheets if holds_a_table(title)] or list(sheets)[:1]
    usual = [title for title in tables if re.search(_USUAL_TITLES.get(source.role, "$^"), title, re.I)]
    chosen = (usual or tables)[0]
    if len(tables) > 1:
        fix = f" Choose another with {_OPTIONS[source.role]}." if source.role in _OPTIONS else ""
        (remarks.notes if len(usual) == 1 else remarks.warnings).append(
            f"{source.name} has the sheets {list_some(tables)}; the {source.role} was read from {chosen!r}.{fix}"
        )
    return chosen


def _text_rows(worksheet: _Worksheet, name: str) -> Iterator[Row]:
    with reporting_damage(name, "workbook"):
        rows, widest = iter(worksheet.cells()), 0
        starting: dict[int, list[tuple[int, int, int]]] = defaultdict(list)
        for top, bottom, left, right in worksheet.merged():
            starting[top + 1].append((bottom, left, right))
        running: list[tuple[int, int, int, str]] = []
        for number in range(1, limits.LINES):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                row = next(rows, None)
            if row is None:
                return
            # A workbook does not store the empty cells at the end of a row.
            cells = [
                _spell(value, shown or "", is_edge=1 in (number, column))
                for column, (value, shown) in enumerate(row, 1)
            ]
            # A title that is merged across the page stays one cell.
            is_title = sum(map(bool, cells)) == 1 and not running
            for bottom, left, right in starting.pop(number, ()):
                running.append((bottom, left, left + 1 if is_title else right, "".join(cells[left : left + 1])))
            if any(cells):
                for _, left, right, text in running:
                    cells += [""] * (right - len(cells))
                    cells[left:right] = [text] * (right - left)
                widest = max(widest, len(cells))
                yield Row(number, cells + [""] * (widest - len(cells)))
            running = [merged for merged in running if merged[0] > number]
        limits.enforce(limits.LINES + 1, limits.LINES, name, "rows")


def _spell(value: Any, number_format: str, *, is_edge: bool) -> str:
    """Write a cell as text. Decimals are padded only in the first row and column, where `1.10` is probably an id."""
    if value is None:
        return ""
    if "0" in number_format and type(value) in (int, float):
        if is_edge and number_format in ("0.0", "0.00") and round(value, len(number_format) - 2) == value:
            return f"{value:.{len(number_format) - 2}f}"
        if (pattern := _id_pattern(number_format)) and 0 <= value < 1e15 and value == int(value):
            digits = f"{int(value):0{pattern.count('{}')}}"
            surplus = len(digits) - pattern.count("{}") + 1
            return pattern.format(digits[:surplus], *digits[surplus:])
    if isinstance(value, float):
        return spell(value)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return " ".join(tidy(value).splitlines()) if isinstance(value, str) else str(value)


@cache
def _id_pattern(number_format: str) -> str | None:
    """Turn a number format such as `"S"000` into `S{}{}{}`.

    Letters that are not quoted or escaped are Excel's codes.
    """
    found = _ID_FORMAT.fullmatch(number_format.replace('"', "").replace("\\", ""))
    if not found or (found[1] and not _QUOTED_START.match(number_format)):
        return None
    return (found[1] or "") + found[2].replace("0", "{}")
