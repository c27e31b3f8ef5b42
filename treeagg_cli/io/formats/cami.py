"""The CAMI (bioboxes) profiling format, which OPAL reads and many profilers can write.

A file holds one or more samples. Each begins with tags such as `@SampleID:s1` and `@Ranks:superkingdom|phylum|...`,
and a header such as `@@TAXID RANK TAXPATH TAXPATHSN PERCENTAGE`. Its rows are taxa of every rank, and each includes
those under it. TAXPATH gives the taxids from the top rank down, and the optional TAXPATHSN their names. Both are empty
at a rank that a taxon lacks.

The taxid identifies a taxon, and its name need not. A feature's id is its path of names, where a name that several
taxids share is followed by its taxid.
"""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from treeagg_cli.arrays import Sparse
from treeagg_cli.errors import DataError, counted, list_some
from treeagg_cli.io.formats.bad_cells import check_marks, complaint
from treeagg_cli.io.formats.profiles import sample_from_path
from treeagg_cli.io.matching.ids import require_unique
from treeagg_cli.io.raw import limits
from treeagg_cli.io.raw.delimited import Row
from treeagg_cli.io.table import Table, adding_into
from treeagg_cli.io.table_file import Preview, TableFile
from treeagg_cli.text.numbers import NumberReader, is_missing
from treeagg_cli.tree.ranks import RANK_ORDER, STANDARD
from treeagg_cli.tree.taxonomy import lineages_from_ranks

NAME = "cami"
_SIGNATURE = re.compile(r'\s*"?@(SampleID\s*:|Ranks\s*:|@TAXID\b|@SEQUENCEID\b)', re.I)
_ROUNDING = 0.01
"""The percentage points by which the sum of rounded children may exceed their parent."""


class _Taxon(NamedTuple):
    taxid: str
    rank: str
    taxid_path: tuple[str, ...]
    names: tuple[str, ...]


@dataclass
class _Sample:
    line: int
    tags: dict[str, str] = field(default_factory=dict)
    header: list[str] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)


def recognise(preview: Preview) -> bool:
    if preview.kind in ("xlsx", "xls"):
        return preview.header[0].upper() == "@@TAXID"
    return any(map(_SIGNATURE.match, preview.lines))


def read(file: TableFile) -> Table:
    file.has_samples_in("columns")
    file.remarks.heeded.add("missing_counts")
    reader = NumberReader(file.inputs.decimal, comma_is_usual=True)
    taxa: dict[tuple[str, ...], tuple[int, _Taxon]] = {}
    names, lines, ranks = list[str](), list[int](), list[str]()
    sample_of, taxon_of, values = list[int](), list[int](), list[float]()
    for sample in _samples(_rows(file), file.name):
        for taxon, value in _percentages(sample, reader, file):
            key = (taxon.rank, taxon.taxid) if taxon.taxid[:1].isdigit() else taxon.names
            sample_of.append(len(names))
            taxon_of.append(taxa.setdefault(key, (len(taxa), taxon))[0])
            values.append(value)
        limits.enforce(len(values), limits.NONZERO_CELLS, file.name, "cells")
        names.append(sample.tags.get("sampleid") or sample_from_path(file))
        lines.append(sample.line)
        ranks = max(ranks, sample.tags.get("ranks", "").split("|"), key=len)
    if not taxa:
        raise DataError(f"{file.name} has no rows of taxa. Check the step that wrote it.")
    require_unique(names, file.name, "sample", lambda position: f"line {lines[position]}")
    counts = csr_array((values, (sample_of, taxon_of)), shape=(len(names), len(taxa)))
    if repeats := len(values) - counts.nnz:
        file.remarks.warnings.append(f"{file.name}: added up {counted(repeats, 'row')} that repeat a sample's taxid.")
    check_marks(file.name, reader, counts, file.remarks, comma_is_usual=False)

    listed = _with_one_name_each([taxon for _, taxon in taxa.values()])
    paths = _distinct_paths(listed)
    counts = _without_rescaling(counts, paths, names, file)
    lineages = lineages_from_ranks([taxon.names for taxon in listed], _ranks_by_depth(listed, ranks))
    ids = ["|".join(path) for path in paths]
    return Table(
        file.name, "CAMI profile", names, ids, counts, lineages, taxids=[each.taxid for each in listed], stacked=True
    )


def _rows(file: TableFile) -> Iterator[Row]:
    """The format prescribes tabs. A copy from a spreadsheet may have commas or semicolons, which its header shows."""
    if file.source.kind in ("xlsx", "xls"):
        yield from (*file.sheet.titles, Row(file.sheet.header_line, file.preview.header), *file.sheet.uneven_rows)
        return
    separator = "\t"
    for number, line in enumerate(file.lines(), start=1):
        if found := re.match(r'\s*"?@@\w+"? *([\t,;])', line):
            separator = found[1]
        elif line.lstrip('" ').startswith("@"):
            # Some programs put a tab after the tag's colon.
            yield Row(number, [re.sub(r":\s+", ":", line, count=1).partition("\t")[0].strip(',;" ')])
            continue
        is_quoted = '"' in line and (separator != "\t" or line.startswith('"'))
        yield Row(number, next(csv.reader([line], delimiter=separator)) if is_quoted else line.split(separator))


def _samples(rows: Iterator[Row], name: str) -> Iterator[_Sample]:
    """A tag after a header starts the next sample. So does a second `@SampleID`, after a sample without any rows."""
    sample: _Sample | None = None
    for line, untrimmed in rows:
        cells = [cell.strip() for cell in untrimmed]
        if not any(cells) or cells[0].startswith("#"):
            continue
        if not cells[0].startswith("@"):
            if sample is None or not sample.header:
                raise DataError(f"{name}, line {line}: found {list_some(cells[:1])} before the header '@@TAXID ...'.")
            sample.rows.append(Row(line, cells))
            continue
        tag, _, value = cells[0][1:].partition(":")
        tag = tag.strip().lower()
        if sample is not None and (sample.header or (tag == "sampleid" and tag in sample.tags)):
            yield sample
            sample = None
        sample = sample or _Sample(line)
        if tag.startswith("@"):
            sample.header = [title.lstrip("@").upper().replace("TAXPATH_SN", "TAXPATHSN") for title in cells]
        else:
            sample.tags[tag] = value.strip()
    if sample is not None:
        yield sample


def _percentages(sample: _Sample, reader: NumberReader, file: TableFile) -> Iterator[tuple[_Taxon, float]]:
    header = sample.header
    if "SEQUENCEID" in header:
        raise DataError(f"{file.name} is a CAMI binning, which has no abundances. Give the taxonomic profile.")
    paths = [title for title in ("TAXPATH", "TAXPATHSN") if title in header] or ["TAXPATH"]
    needed = ["TAXID", *paths, "PERCENTAGE"]
    if lacking := [title for title in needed if title not in header]:
        raise DataError(
            f"{file.name}, line {sample.line}: this sample has no '@@' header with {list_some(lacking)}. "
            "The file may be cut short."
        )
    # The optional columns at the end may be left off.
    n_needed = 1 + max(map(header.index, needed))
    for line, cells in sample.rows:
        if len(cells) < n_needed or any(cells[len(header) :]):
            raise DataError(
                f"{file.name}, line {line}: the row has {counted(len(cells), 'cell')}, but its header has "
                f"{len(header)}. Look for a stray or missing tab, or a file cut short."
            )
        row = dict(zip(header, cells, strict=False))
        value = float(reader.read([row["PERCENTAGE"]], f"line {line}")[0])
        if file.inputs.missing_counts == "zero" and is_missing(row["PERCENTAGE"]):
            value = 0.0
        if not value >= 0:
            raise DataError(f"{file.name}, line {line}: the percentage {complaint(row['PERCENTAGE'], value)}.")
        taxids = [taxid.strip() for taxid in row[paths[0]].split("|")]
        limits.enforce(len(taxids), limits.LINEAGE_RANKS, file.name, "ranks in a lineage")
        # In an id, a semicolon would be taken for the end of a rank.
        names = [name.strip() for name in row[paths[-1]].replace(";", ",").split("|")]
        if not any(names):
            names = taxids if any(taxids) else [row["TAXID"]]
        yield _Taxon(row["TAXID"], row.get("RANK", "").lower(), tuple(taxids), tuple(names)), value


def _with_one_name_each(taxa: Sequence[_Taxon]) -> list[_Taxon]:
    """Give each ancestor the name that it has in its own row, however the rows under it spell that name."""
    own = {(len(each.names), each.taxid): each.names[-1] for each in taxa if each.taxid.isdecimal()}

    def renamed(taxon: _Taxon) -> _Taxon:
        if len(taxon.taxid_path) != len(taxon.names):
            return taxon
        ancestors = enumerate(zip(taxon.taxid_path[:-1], taxon.names[:-1], strict=True), start=1)
        names = [own.get((depth, taxid), name) for depth, (taxid, name) in ancestors]
        return taxon._replace(names=(*names, taxon.names[-1]))

    return list(map(renamed, taxa))


def _distinct_paths(taxa: Sequence[_Taxon]) -> list[tuple[str, ...]]:
    """Return each taxon's names from the top down. Taxa with the same names are told apart by their taxids."""
    uses = Counter(taxon.names for taxon in taxa)
    paths = []
    for taxon in taxa:
        path = list(taxon.names)
        for depth, name in enumerate(taxon.names, start=1):
            taxid = taxon.taxid if depth == len(path) else "".join(taxon.taxid_path[depth - 1 : depth])
            if uses[taxon.names[:depth]] > 1 and taxid:
                path[depth - 1] = f"{name} ({taxid})".strip()
        paths.append(tuple(path))
    # A profile that leaves out the ranks that a taxon lacks may list one taxon at two ranks.
    uses = Counter(paths)
    return [
        path if uses[path] == 1 else (*path[:-1], f"{path[-1]} ({taxon.rank})")
        for path, taxon in zip(paths, taxa, strict=True)
    ]


def _ranks_by_depth(taxa: Sequence[_Taxon], declared: Sequence[str]) -> list[str] | None:
    """Return the rank at each depth, from `@Ranks` or else from the rows. None if a rank has no fixed depth."""
    found = {(len(taxon.names) - 1, taxon.rank) for taxon in taxa if taxon.rank}
    by_depth = dict(enumerate(rank.strip().lower() for rank in declared if rank)) or dict(found)
    if not by_depth or any(by_depth.get(depth) != rank for depth, rank in found if rank in STANDARD):
        return None
    ranks = [by_depth.get(depth, "").replace("superkingdom", "domain") for depth in range(max(by_depth) + 1)]
    return [rank if rank in RANK_ORDER else "" for rank in ranks]


def _without_rescaling(
    counts: Sparse, paths: Sequence[tuple[str, ...]], samples: Sequence[str], file: TableFile
) -> Sparse:
    """Some profilers scale each rank to 100% on its own, so that a parent is more or less than its children by chance.

    The difference is then no abundance. In such a sample, each parent becomes the sum of its children.
    """
    position = {path: column for column, path in enumerate(paths)}
    ancestors = ((path[:depth] for depth in range(len(path) - 1, 0, -1) if path[:depth] in position) for path in paths)
    gather = adding_into(np.array([position.get(next(above, ()), -1) for above in ancestors]))
    depths, below = np.array(list(map(len, paths))), counts @ gather
    has_short_parent = ((below - counts) > _ROUNDING).multiply(counts > 0).sum(axis=1) > 0
    is_rescaled = has_short_parent & (counts @ (depths == depths.max()).astype(float) > 99)
    if not is_rescaled.any():
        return counts
    file.remarks.warnings.append(
        f"{file.name}: in {list_some(np.array(samples)[is_rescaled].tolist())}, each rank seems to be scaled to 100% "
        "on its own, so the ranks disagree. The values of the lowest rank were used."
    )
    rescaled = diags_array(1.0 * is_rescaled) @ counts
    totals = rising = rescaled - rescaled.multiply(below > 0)
    while (rising := rising @ gather).count_nonzero():
        totals = totals + rising
    return csr_array(counts - rescaled + totals)
