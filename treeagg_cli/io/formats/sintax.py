"""The output of USEARCH's and VSEARCH's `sintax`: id, lineage with confidences, strand, and lineage at the cutoff.

There is no header. The last column is there only if a cutoff was given, and then it is the taxonomy. A sequence
without a hit has its id alone, or empty cells.
"""

import re
from collections.abc import Mapping, Sequence

from treeagg_cli.io.raw.text_table import TextTable

_PREDICTION = re.compile(r"[a-z]:[^\t]*\([\d.]+\)")
_AT_CUTOFF = re.compile(r"[a-z]:.*(?<!\d\))|\*?")
_HIT = re.compile(rf"[^\t]+\t{_PREDICTION.pattern}\t[+-](\t|$)")


def is_sintax(first_lines: Sequence[str]) -> bool:
    filled = [line for line in first_lines if line.strip() and not line.startswith("#")]
    hits = [line for line in filled if any(cell.strip("*+- ") for cell in line.split("\t")[1:])]
    return bool(hits) and all(map(_HIT.match, hits))


def read_sintax(lines: Sequence[str], name: str) -> TextTable:
    rows = {number: line.split("\t") for number, line in enumerate(lines, 1) if line.strip() and line[0] != "#"}
    column = 3 if any("".join(cells[3:4]).strip() for cells in rows.values()) else 1
    pairs = [[cells[0].strip(), "".join(cells[column : column + 1]).strip()] for cells in rows.values()]
    return TextTable(name, ["Feature ID", "Taxon"], pairs, list(rows))


def cutoff_column(columns: Mapping[str, Sequence[str]]) -> str | None:
    """Find the lineage at the cutoff, where SINTAX's columns were saved from a spreadsheet or put beside the counts."""
    if not any(_PREDICTION.match(cell) for cells in columns.values() for cell in cells[:20]):
        return None
    return next(
        (title for title, cells in columns.items() if any(cells) and all(map(_AT_CUTOFF.fullmatch, cells))), None
    )
