"""The profile of one sample: a list of features with one or more measures of each.

Bracken, Emu, Centrifuge, taxpasta and mOTUs title each column after what it measures, and the likeliest abundance
among them is read. Other profiles have no header: an id, a lineage or both, and one number. The sample is named by a
`#SampleID` comment, or else after the file.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import PurePath

from treeagg_cli.errors import DataError, list_some
from treeagg_cli.io.formats.layout import is_taxon, look_like_features
from treeagg_cli.io.formats.plain_table import read_counts, select_columns
from treeagg_cli.io.raw.delimited import Row
from treeagg_cli.io.table import Table
from treeagg_cli.io.table_file import Preview, TableFile
from treeagg_cli.io.titles import SAMPLE_IDS, TAXID, abundance_columns, describes_taxa, is_measure, names_ids
from treeagg_cli.text.numbers import is_number
from treeagg_cli.tree.taxonomy import are_lineages

NAME = "profile"
_UNNAMED_SAMPLE = re.compile(r"metaphlan\d?_analysis|unnamed sample", re.I)
_SUFFIXES = re.compile(r"(\.(txt|tsv|csv|mpa|bracken|gz|bz2|xz|kraken2?|k?2?report2?|sylphmpa|motus))+$", re.I)
_MOST_COLUMNS = 1000
_TAXID_PATH = re.compile(r"\d+(\|\d*)+")


def recognise(preview: Preview) -> bool:
    return _has_unnamed_sample(preview.header) or lacks_header(preview) or _has_measures_only(preview)


def read(file: TableFile) -> Table:
    preview, header = file.preview, file.preview.header
    if _has_unnamed_sample(header):
        return read_one_sample(file, "profile", dict(enumerate(header[:-1])), len(header) - 1)
    if lacks_header(preview) or (not abundance_columns(header) and any(map(is_number, header))):
        return _read_without_header(file)
    numeric = _numeric_columns(preview)
    candidates = abundance_columns(header) or [column for column in numeric if not is_measure(header[column])]
    if not candidates:
        raise DataError(
            f"{file.name} is the profile of one sample, but none of its columns ({list_some(header, 8)}) holds "
            "abundances. Give the file as the profiler wrote it, or call the right column 'abundance'."
        )
    described = {at: title for at, title in enumerate(header) if not is_measure(title) and at not in numeric}
    return read_one_sample(file, f"profile of one sample by {header[candidates[0]]}", described, candidates[0])


def read_one_sample(file: TableFile, title: str, described: Mapping[int, str], abundances: int) -> Table:
    """Read the column `abundances`. `described` has the columns that name or describe the features, with titles."""
    header = file.preview.header
    uses = Counter(header)
    unread = [
        header[column]
        for column in _numeric_columns(file.preview)
        if column != abundances and (uses[header[column]] > 1 or not is_measure(header[column]))
    ]
    table = read_counts(file, select_columns(title, file.rows(), described, {abundances: _sample_name(file)}))
    return replace(table, unread_columns=tuple(unread))


def lacks_header(preview: Preview) -> bool:
    """Whether the first row is a feature and its numbers, like the rows under it."""
    header, expected = preview.header, preview.expected
    numbers = [cell for cell in header[1:] if is_number(cell)]
    if not numbers:
        return False
    if len(header) == 2 and is_taxon(header[0], expected.features):
        return True
    if names_ids(header[0]) or any(numbers[-1] in ids for ids in expected.samples):
        return False
    if len(header) == 2:
        is_share = numbers[0].startswith(("0.", "0,"))
        return is_share or (look_like_features(header[:1]) and look_like_features(preview.column(0)))
    return _lineage_column(preview) is not None or _is_metaphlan_without_comments(preview)


def name_from_path(path: str) -> str:
    is_pipe = path == "-" or path.startswith(("/dev/", "/proc/"))
    name = "sample" if is_pipe else _SUFFIXES.sub("", PurePath(path).name) or "sample"
    # In a table of results, a sample called `sample` would be taken for the title of the ids.
    return f"{name}_1" if names_ids(name) or describes_taxa(name) else name


def sample_from_path(file: TableFile) -> str:
    name = name_from_path(file.source.path)
    file.remarks.notes.append(f"{file.name} does not name its sample, which is called {name!r} here.")
    return name


def _sample_name(file: TableFile) -> str:
    for comment in file.preview.comments:
        if comment[0] == "#SampleID" and len(comment) > 1 and not _UNNAMED_SAMPLE.fullmatch(comment[1].strip()):
            return comment[1].strip()
    return sample_from_path(file)


def _has_unnamed_sample(header: Sequence[str]) -> bool:
    return _UNNAMED_SAMPLE.fullmatch(header[-1]) is not None and all(map(describes_taxa, header[1:-1]))


def _has_measures_only(preview: Preview) -> bool:
    """Whether all columns of numbers are titled as measures. A lone one counts only beside a column of taxids."""
    header = preview.header
    if len(header) > _MOST_COLUMNS:
        return False
    n_measures = sum(map(is_measure, header))
    if SAMPLE_IDS.fullmatch(header[0]) or not (n_measures > 1 or (n_measures and any(map(TAXID.fullmatch, header)))):
        return False
    return all(is_measure(header[column]) for column in _numeric_columns(preview))


def _numeric_columns(preview: Preview) -> list[int]:
    """The columns after the first that hold numbers, other than taxids and the like."""
    rows = preview.rows(20)
    return [
        column
        for column, title in enumerate(preview.header)
        if column and not (title and describes_taxa(title)) and any(is_number(row.cells[column]) for row in rows)
    ]


def _lineage_column(preview: Preview) -> int | None:
    """A column after the ids that holds lineages, in the first row too."""
    for column, cell in enumerate(preview.header):
        is_named = column > 0 and not is_number(cell) and not _TAXID_PATH.fullmatch(cell) and is_taxon(cell, ())
        if is_named and are_lineages([cell, *preview.column(column)]):
            return column
    return None


def _is_metaphlan_without_comments(preview: Preview) -> bool:
    """MetaPhlAn's header is a comment, which `grep -v '#'` removes. A lineage, its taxids and a share remain."""
    header = preview.header
    return is_taxon(header[0], ()) and is_number(header[2]) and any(map(_TAXID_PATH.fullmatch, preview.column(1)))


def _read_without_header(file: TableFile) -> Table:
    preview, first = file.preview, file.preview.header
    described, numeric = {0: "clade_name"}, [at for at, cell in enumerate(first) if at and is_number(cell)]
    if len(first) > 2 and _is_metaphlan_without_comments(preview):
        numeric = [2]
    elif (lineages := _lineage_column(preview)) is not None:
        described = {0: "feature", lineages: "taxonomy"}
    if len(numeric) != 1:
        raise DataError(
            f"{file.name}, line {file.sheet.header_line}: found the feature {first[0]!r} and {len(numeric)} numbers "
            "where the header should be. Add a first line that names the samples."
        )
    rows = chain([Row(file.sheet.header_line, first)], file.rows())
    samples = {numeric[0]: _sample_name(file)}
    return read_counts(file, select_columns("profile without a header", rows, described, samples))
