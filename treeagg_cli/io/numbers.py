"""Cells as numbers: exact parsing, the spellings of a missing value, and decimal commas."""

import math
import re
from collections.abc import Sequence

import numpy as np

from treeagg_cli.arrays import Floats
from treeagg_cli.errors import DataError

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "nan", "null", "<na>", "#n/a", "#na", ".", "-", "--", "?", "missing"}
    # The terms that the sequence archives and QIIME 2 prescribe.
    | {"not applicable", "not available", "not collected", "not provided", "restricted access"}
)
MISSING_AMONG_NUMBERS = frozenset({"none", "unknown", "nd", "n.d.", "unspecified", "not determined"})
"""These are real levels in a text column: a treatment may be `None`."""

_DECIMAL_COMMA = re.compile(r"[+-]?(\d*|[1-9]\d{0,2}(\.\d{3})+),\d+([eE][+-]?\d+)?")
_COMMA_GROUPS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_POINT_GROUPS = re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+")
_SPACE_GROUPS = re.compile(r"[+-]?[1-9]\d{0,2}([ '\u202f\u2019]\d{3})+([.,]\d*)?")


def is_missing(cell: str) -> bool:
    folded = cell.strip().lower().replace("_", " ")
    return folded in MISSING or folded.startswith("missing:")


def to_number(cell: str) -> float:
    """A finite number with a decimal point, or NaN."""
    try:
        value = float(cell.replace("\u2212", "-"))
    except ValueError:
        return math.nan
    # Python reads `1_2` as twelve, but in a table it is a name.
    return value if math.isfinite(value) and "_" not in cell else math.nan


def is_number(cell: str) -> bool:
    """With either decimal mark."""
    cell = cell.strip()
    spellings = (_DECIMAL_COMMA, _COMMA_GROUPS, _SPACE_GROUPS)
    return not math.isnan(to_number(cell)) or any(spelling.fullmatch(cell) for spelling in spellings)


def spell(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


class NumberReader:
    """Reads the numbers of one file or column, which must agree on their decimal mark.

    `1,234` alone could be either. It is read as a decimal, and `confirm` objects if nothing bore that out.
    """

    def __init__(self, decimal: str | None, *, comma_is_usual: bool = False) -> None:
        self._decimal, self._comma_is_usual = decimal, comma_is_usual
        self._examples: dict[str, str] = {}

    def read(self, cells: Sequence[str], place: str) -> Floats:
        """NaN for a cell that is not a finite number."""
        joined = "".join(cells)
        if "_" not in joined and not ("." in joined and self._must_see_points):
            try:
                values = np.fromiter(map(float, cells), float, len(cells))
            except ValueError:
                pass
            else:
                values[np.isinf(values)] = np.nan
                return values
        return np.array([self._read_cell(cell, place) for cell in cells], dtype=float)

    @property
    def used_decimal_comma(self) -> bool:
        return "comma" in self._examples or "either" in self._examples

    def confirm(self, name: str) -> None:
        seen = self._examples
        if "point" in seen and self.used_decimal_comma:
            raise DataError(
                f"{name} mixes {seen.get('comma') or seen['either']} with {seen['point']}. "
                "Say which is the decimal mark with --decimal point or --decimal comma."
            )
        if "either" in seen and "comma" not in seen and not self._comma_is_usual:
            raise DataError(
                f"{name}: {seen['either']} may have a decimal comma or a thousands separator. "
                "Say which with --decimal comma or --decimal point."
            )

    @property
    def _must_see_points(self) -> bool:
        return self._decimal == "comma" or (self._decimal is None and "point" not in self._examples)

    def _read_cell(self, cell: str, place: str) -> float:
        cell = cell.strip().replace("\u2212", "-")
        if cell.isdecimal():
            return to_number(cell)
        if _SPACE_GROUPS.fullmatch(cell):
            cell = re.sub(r"[^\d.,+-]", "", cell)
        with_comma = cell.replace(".", "").replace(",", ".")
        if self._decimal == "comma":
            regular = "." not in cell or _DECIMAL_COMMA.fullmatch(cell) or _POINT_GROUPS.fullmatch(cell)
            # Options apply to every file, and `0.25` has one reading whatever the option says.
            return to_number(with_comma if regular else cell)
        grouped = _COMMA_GROUPS.fullmatch(cell)
        if self._decimal is None and _DECIMAL_COMMA.fullmatch(cell):
            self._examples.setdefault("either" if grouped else "comma", f"{cell!r} ({place})")
            return to_number(with_comma)
        value = to_number(cell.replace(",", "") if grouped else cell)
        if (grouped or "." in cell) and not math.isnan(value):
            self._examples.setdefault("point", f"{cell!r} ({place})")
        return value
