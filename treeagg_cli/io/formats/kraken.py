"""The indented reports of Kraken, Bracken, Centrifuge and KrakenUniq, and those that KrakenTools combines.

A row has a percentage, the reads of a clade and those at its own level, then its rank, taxid and name. The name is
indented under its parent's. In a combined report those reads are the totals, and each sample's two columns follow
them. `combine_kreports.py --no-headers` leaves out the lines that name the samples.

A feature's id is its lineage, `d__Bacteria|p__Bacillota`, or its taxid if the tree has that.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from treeagg_cli.errors import DataError, list_some
from treeagg_cli.io.formats.profiles import name_from_path, sample_from_path
from treeagg_cli.io.matching.ids import require_unique, told_apart
from treeagg_cli.io.raw import limits
from treeagg_cli.io.raw.delimited import Row
from treeagg_cli.io.table import Table
from treeagg_cli.io.table_file import Preview, TableFile
from treeagg_cli.text.numbers import is_number, to_number
from treeagg_cli.tree.lineage import Lineage
from treeagg_cli.tree.ranks import DOMAINS, RANK_ORDER, STANDARD
from treeagg_cli.tree.taxonomy import ABOVE_DOMAINS, lineages_from_ranks

NAME = "kraken"
_READ_ROW = re.compile(r"[CU]\t[^\t]+\t[^\t]+\t[\d|]+\t[\dA]+:\d")
_REPORT_ROW = re.compile(r"[\d.,]+(\t\d+){2,}\t[URDKPCOFGS-]\d*\t\d+\t")
_TOP_ROW = re.compile(r"[\d.,]+(\t\d+){2,}\t(U\t0\tunclassified|[R-]\t1\troot)\s*")
_KRAKENUNIQ_HEADER = "%\treads\ttaxReads\t"
_COMBINED_HEADER = "perc\ttot_all\ttot_lvl\t"
_HEADERS = (_KRAKENUNIQ_HEADER, _COMBINED_HEADER)
_RANKS = {rank[0].upper(): rank for rank in (*STANDARD, "kingdom")} | {"superkingdom": "domain"}


@dataclass(frozen=True)
class _Clade:
    line: int
    indent: int
    name: str
    rank: str
    taxid: str
    reads: list[float]


def recognise(preview: Preview) -> bool:
    starts = [line.lstrip() for line in preview.lines]
    if preview.first_line.startswith(_HEADERS) or _REPORT_ROW.match(preview.first_line):
        return True
    if any(map(_TOP_ROW.fullmatch, starts)):
        return True
    if starts and all(map(_READ_ROW.match, starts)):
        return True
    # A report that a spreadsheet has saved again.
    header = preview.header
    if {"tot_all", "tot_lvl", "lvl_type"} <= set(header):
        return True
    return len(header) >= 6 and header[-3:-1] in (("U", "0"), ("R", "1")) and all(map(is_number, header[:3]))


def read(file: TableFile) -> Table:
    name, start = file.name, file.preview.first_line
    if _READ_ROW.match(start):
        raise DataError(f"{name} is Kraken's list of reads. Give its report, which Kraken writes with --report.")
    if not any("\t" in line for line in file.preview.lines):
        raise DataError(f"{name} has no tabs, as if it had been saved again. Give the report as Kraken wrote it.")
    file.has_samples_in("columns")
    comments, rows = _comments_and_rows(file.lines())
    if not rows:
        raise DataError(f"{name} has a header but no rows. Check the step that wrote it.")
    header = comments[-1] if comments and comments[-1][0] == "#perc" else []
    clades = list(_clades(rows, header, name, is_krakenuniq=start.startswith("%")))
    if len({clade.rank for clade in clades if clade.rank}) > 1 and not any(clade.indent for clade in clades):
        raise DataError(
            f"{name} has lost the indents that show which taxon is under which. Give the report as Kraken wrote it."
        )
    reads = np.array([clade.reads for clade in clades])
    paths: list[list[_Clade]] = []
    open_rows: list[int] = []
    for row, clade in enumerate(clades):
        while open_rows and clades[open_rows[-1]].indent >= clade.indent:
            open_rows.pop()
        # The nodes above the domains are in no lineage, so they give up their children's reads here.
        if open_rows and not paths[open_rows[-1]]:
            reads[open_rows[-1]] -= clade.reads
        above = paths[open_rows[-1]] if open_rows else []
        paths.append(above if clade.name in ABOVE_DOMAINS else [*above, clade])
        limits.enforce(len(paths[-1]), limits.LINEAGE_RANKS, name, "ranks in a lineage")
        open_rows.append(row)
    taxids = [clade.taxid for clade in clades]
    ids = ["|".join(map(_label, path)) or clade.name for clade, path in zip(clades, paths, strict=True)]
    ids = told_apart(ids, taxids)
    require_unique(ids, name, "feature", lambda row: f"line {clades[row].line}")
    table = Table(
        name,
        "Kraken report",
        _samples(comments, reads.shape[1], file),
        ids,
        csr_array(np.maximum(reads, 0).T),
        list(map(_lineage, paths)),
        taxids=taxids,
        stacked=True,
    )
    # Reads at the root are a feature only where there are some.
    return table.keep_features(np.array([bool(path) for path in paths]) | (reads > 0).any(axis=1) | (len(ids) == 1))


def _comments_and_rows(lines: Iterator[str]) -> tuple[list[list[str]], list[Row]]:
    comments, rows = [], []
    for number, line in enumerate(lines, start=1):
        cells = line.rstrip().split("\t")
        if line.startswith("#"):
            comments.append(cells)
        elif line.startswith(_COMBINED_HEADER):
            # Early versions of KrakenTools do not mark it as a comment.
            comments.append(["#perc", *cells[1:]])
        elif line.strip() and not line.startswith(_KRAKENUNIQ_HEADER):
            rows.append(Row(number, cells))
    return comments, rows


def _clades(rows: Sequence[Row], header: Sequence[str], name: str, *, is_krakenuniq: bool) -> Iterator[_Clade]:
    # KrakenTools leaves cells off the row of unclassified reads if the samples have none, as in Bracken's reports.
    width = len(header) or max(len(row.cells) for row in rows[:2])
    # Eight columns without a header are one sample: either with Kraken's minimizer counts, or combined on its own.
    is_combined = width >= 8 if header else width >= 10 and not is_krakenuniq
    for number, cells in rows:
        total = to_number("".join(cells[1:2]))
        if len(cells) != width and total == 0 and cells[-1] == "unclassified":
            continue
        reads = [to_number(cell) for cell in cells[3:-3:2]] if is_combined else [total]
        if len(cells) != width or width < 6 or not all(value >= 0 for value in reads):
            raise DataError(
                f"{name}, line {number}: {list_some([' '.join(cells).strip()])} is not a row of this Kraken report, "
                f"which has {max(width, 6)} cells with the reads in the second. The file may be cut short."
            )
        if is_combined and not header and (width % 2 or sum(reads) != total):
            raise DataError(
                f"{name}, line {number}: the row has {width} cells, as in a report that KrakenTools combined, but the "
                "samples' reads do not add up to the total. Combine the reports again, with their headers."
            )
        rank, taxid = (cells[-2], cells[-3]) if is_krakenuniq else (cells[-3], cells[-2])
        taxon = cells[-1].strip().replace("|", "/").replace(";", ",")
        # Since 2025, NCBI's domains have ranks that Kraken has no code for.
        rank = "domain" if taxon.casefold() in DOMAINS else _RANKS.get(rank, rank if rank in RANK_ORDER else "")
        yield _Clade(number, len(cells[-1]) - len(cells[-1].lstrip()), taxon, rank, taxid.strip(), reads)


def _label(clade: _Clade) -> str:
    return f"{clade.rank[0]}__{clade.name}" if clade.rank in _RANKS.values() else clade.name


def _lineage(path: Sequence[_Clade]) -> Lineage:
    return _parse_lineage(tuple(map(_label, path)), tuple(clade.rank for clade in path))


@lru_cache(maxsize=2**14)
def _parse_lineage(labels: tuple[str, ...], ranks: tuple[str, ...]) -> Lineage:
    """Parse a lineage. This is cached, because the reports of a folder list mostly the same taxa."""
    return lineages_from_ranks([labels], ranks)[0]


def _samples(comments: Sequence[Sequence[str]], n_samples: int, file: TableFile) -> list[str]:
    """Name the samples. Above its header, KrakenTools lists each file beside `#S1` or a name that the user gave."""
    listed = [cells for cells in comments if len(cells) == 2]
    if not comments or comments[-1][0] != "#perc" or len(comments[-1]) < 8:
        if n_samples > 1:
            file.remarks.warnings.append(
                f"{file.name} combines {n_samples} samples without naming them, so they are called S1 to S{n_samples}, "
                "in the order of their columns. To keep their names, combine the reports without --no-headers."
            )
            return [f"S{number}" for number in range(1, n_samples + 1)]
        if len(listed) > 1 and comments[-1][0] == "#perc":
            file.remarks.warnings.append(
                f"{file.name} holds only the sum of {len(listed)} samples, which was read as one sample. "
                "Combine the reports without --only-combined."
            )
        return [sample_from_path(file)]
    if len(listed) != n_samples:
        samples = [title.removesuffix("_all") for title in comments[-1][3:-3:2]]
    elif all(label == f"#S{number}" for number, (label, _) in enumerate(listed, start=1)):
        samples = [name_from_path(path) for _, path in listed]
    else:
        samples = [label.removeprefix("#") for label, _ in listed]
    require_unique(samples, file.source.name, "sample", lambda position: f"sample {position + 1}")
    return samples
