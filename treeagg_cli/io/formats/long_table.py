"""Long tables, with one row for each pair of a sample and a feature: Kaiju, sylph, taxpasta, PICRUSt2, `psmelt`.

A pair that is not listed is zero. Other columns are a feature's taxonomy, or metadata if a sample has one value.
"""

import re
from array import array
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from treeagg_cli.errors import DataError, list_some
from treeagg_cli.io import titles
from treeagg_cli.io.formats.bad_cells import check_marks, complaint
from treeagg_cli.io.formats.layout import look_like_features
from treeagg_cli.io.formats.metadata import with_decimal_points
from treeagg_cli.io.formats.plain_table import annotated
from treeagg_cli.io.matching.column_names import spelled_as_in
from treeagg_cli.io.matching.ids import require_unique, shares_known, told_apart, warn_of_two_spellings
from treeagg_cli.io.raw.delimited import Row
from treeagg_cli.io.table import Table
from treeagg_cli.io.table_file import Preview, TableFile
from treeagg_cli.text.levels import folded
from treeagg_cli.text.numbers import NumberReader, is_missing, is_number
from treeagg_cli.tree.taxonomy import are_lineages

NAME = "long"
_SAMPLE_TITLES = (titles.SAMPLE_IDS, re.compile(r"(sample_)?file(name)?", re.I))
_OTHER_FEATURES = re.compile(r"genome(_file)?|pathway|function|gene([ _]family)?|taxonomy|lineage", re.I)
_FEATURE_TITLES = (titles.FEATURE_IDS, titles.TAXON_NAME, titles.TAXID, _OTHER_FEATURES)
_MOST_COLUMNS = 1000
_LOOKAHEAD = 1000


class Roles(NamedTuple):
    """What the columns hold."""

    sample: int
    feature: list[int]
    """The columns that together name a feature."""
    values: list[int]
    """The column of abundances, or several if any of them could be it."""


def recognise(preview: Preview) -> bool:
    header = preview.header
    if not 3 <= len(header) <= _MOST_COLUMNS:
        return False
    if not (_has_id_titles(header) or len(header) == 3 or titles.abundance_columns(header)):
        return False
    cells = _first_cells(preview)
    roles = _find_roles(preview, cells)
    if roles is None:
        return False
    # A wide table has each sample once, or each feature once beside a column that describes it.
    n_rows = len(cells[0])
    samples_repeat = len(set(cells[roles.sample])) < n_rows
    features_repeat = len(set(zip(*(cells[at] for at in roles.feature), strict=True))) < n_rows
    if len(roles.values) > 1 or not _is_titled(header[roles.sample], _SAMPLE_TITLES):
        return samples_repeat and features_repeat
    ids = (roles.sample, *roles.feature)
    has_nothing_else = all(at in ids or titles.describes_taxa(header[at]) for at in _free_columns(header, cells))
    return samples_repeat or has_nothing_else or (features_repeat and n_rows == _LOOKAHEAD)


def read(file: TableFile) -> Table:
    header = file.preview.header
    roles = _find_roles(file.preview, _first_cells(file.preview))
    if roles is None:
        raise DataError(
            f"{file.name}: cannot tell which of the columns {list_some(header, 8)} hold the samples, the features and "
            "the abundances. Call them 'sample', 'feature' and 'abundance'."
        )
    if len(roles.values) > 1:
        raise DataError(
            f"{file.name} has one row for each pair of a sample and a feature, but its abundances may be any of "
            f"{list_some(header[at] for at in roles.values)}. Call the right column 'abundance'."
        )
    return read_pairs(file, f"{file.sheet.format_name}, long", roles, file.rows())


def read_pairs(file: TableFile, title: str, roles: Roles, table_rows: Iterable[Row]) -> Table:
    """Read a long table whose `roles` are settled. `title` is the format, as `check` shows it."""
    header, name, (value,) = file.sheet.header, file.name, roles.values
    comma_is_usual = file.sheet.suggests_decimal_comma
    if _requested_column(file.preview) == roles.sample:
        file.remarks.heeded.add("id_column")
    file.remarks.heeded.add("missing_counts")
    taxid = titles.find_column(header, titles.TAXID)
    identity = roles.feature if taxid is None or taxid in roles.feature else [*roles.feature, taxid]
    others = [at for at, title in enumerate(header) if title and at != value]
    described = [at for at in others if at in identity or titles.describes_taxa(header[at])]
    constant = [at for at in others if at not in identity]
    samples: dict[str, tuple[int, list[str]]] = {}
    features: dict[tuple[str, ...], tuple[int, list[str]]] = {}
    rows, columns, lines, values = array("i"), array("i"), array("i"), array("d")
    reader = NumberReader(file.inputs.decimal, comma_is_usual=comma_is_usual)
    for line, untrimmed in table_rows:
        cells = [cell.strip() for cell in untrimmed]
        if not cells[roles.sample]:
            raise DataError(f"{name}, line {line}: the sample has no id. Name it or remove it.")
        row, first = samples.setdefault(cells[roles.sample], (len(samples), cells))
        constant = [at for at in constant if first[at] == cells[at]]
        rows.append(row)
        column, first = features.setdefault(tuple(cells[at] for at in identity), (len(features), cells))
        described = [at for at in described if first[at] == cells[at]]
        columns.append(column)
        lines.append(line)
        values.append(_value(cells[value], reader, file, line))

    sample_ids = list(samples)
    ids = [_feature_id(key[: len(roles.feature)], header[roles.feature[0]]) for key in features]
    ids = told_apart(ids, [key[-1] for key in features]) if len(identity) > len(roles.feature) else ids
    require_unique(ids, name, "feature", lambda column: f"line {lines[columns.index(column)]}")
    counts = csr_array((values, (rows, columns)), shape=(len(samples), len(ids)))
    if counts.nnz < len(values):
        pairs = [f"{sample_ids[row]} / {ids[column]}" for row, column in zip(rows, columns, strict=True)]
        _refuse_repeats(pairs, lines, name)
    # An id is repeated in many rows, so one that is typed in another case splits its sample or feature in two.
    warn_of_two_spellings(sample_ids, list(map(folded, sample_ids)), name, "samples", file.remarks)
    warn_of_two_spellings(ids, list(map(folded, ids)), name, "features", file.remarks)
    check_marks(name, reader, counts, file.remarks, comma_is_usual=comma_is_usual)
    file.remarks.notes.append(
        f"{name} is a long table: samples are in {header[roles.sample]!r}, features in "
        f"{list_some(header[at] for at in roles.feature)}, and abundances in {header[value]!r}."
    )
    metadata = {header[at]: [cells[at] for _, cells in samples.values()] for at in constant}
    variables = file.expected.spelled_as(header).variables
    if varying := set(variables).intersection(header).difference(metadata, file.expected.elsewhere):
        raise DataError(f"{name}: {min(varying)!r} differs between the rows of one sample, so it is not metadata.")
    metadata = with_decimal_points(metadata, file.inputs.decimal, comma_is_usual=comma_is_usual)
    set_aside = frozenset(file.inputs.exclude).intersection(header)
    table = Table(name, title, sample_ids, ids, counts, metadata=metadata, set_aside=set_aside)
    ranks = titles.rank_columns(header)
    if conflicting := [rank for rank in ranks if header.index(rank) not in (*described, *constant)]:
        file.remarks.warnings.append(
            f"{name}: {list_some(conflicting)} differs between the rows of one feature, so that rank was left out."
        )
    annotations = {header[at]: [cells[at] for _, cells in features.values()] for at in described}
    if len(roles.feature) == 2 and header[roles.feature[0]] == "function":
        return table
    return annotated(table, annotations, header[roles.feature[-1]])


def _feature_id(parts: Sequence[str], title: str) -> str:
    return ("|" if title == "function" else ";").join(parts) if any(parts) or len(parts) == 1 else "unassigned"


def _value(cell: str, reader: NumberReader, file: TableFile, line: int) -> float:
    if file.inputs.missing_counts == "zero" and is_missing(cell):
        return 0.0
    value = float(reader.read([cell], f"line {line}")[0])
    if np.isnan(value) or (value < 0 and not file.signed):
        raise DataError(f"{file.name}, line {line}: {complaint(cell, value)}.")
    return value


def _refuse_repeats(pairs: Sequence[str], lines: Sequence[int], name: str) -> None:
    first: dict[str, int] = {}
    for pair, line in zip(pairs, lines, strict=True):
        if first.setdefault(pair, line) != line:
            raise DataError(
                f"{name}, line {line}: the pair {list_some([pair])} was already listed on line {first[pair]}. "
                "Add up such rows, or give each feature its own id."
            )


def _first_cells(preview: Preview) -> list[list[str]]:
    """The trimmed cells of the first rows, a list for each column."""
    rows = preview.rows(_LOOKAHEAD)
    return [[row.cells[at].strip() for row in rows] for at in range(len(preview.header))]


def _has_id_titles(header: Sequence[str]) -> bool:
    return all(any(_is_titled(name, patterns) for name in header) for patterns in (_SAMPLE_TITLES, _FEATURE_TITLES))


def _free_columns(header: Sequence[str], cells: Sequence[Sequence[str]]) -> list[int]:
    """The columns that are neither titled as a measure nor row numbers."""
    unmeasured = [at for at, title in enumerate(header) if not titles.is_measure(title)]
    return [at for at in unmeasured if not titles.is_row_counter(header[at], cells[at])]


def _requested_column(preview: Preview) -> int | None:
    requested = spelled_as_in(preview.header, preview.inputs.id_column or "")
    return preview.header.index(requested) if requested and requested in preview.header else None


def _find_roles(preview: Preview, cells: Sequence[Sequence[str]]) -> Roles | None:
    """Return what the columns would hold if the table were long, or None if some role has no column."""
    header = preview.header
    free = _free_columns(header, cells)
    # Of three columns whose titles say nothing, the last holds the abundances.
    could_be_ids = [at for at in free if at != 2] if len(header) == 3 and not _has_id_titles(header) else free
    sample, feature = _find_ids(preview, cells, could_be_ids, _requested_column(preview))
    if sample is None or not feature:
        return None
    numeric = [at for at in (*titles.abundance_columns(header), *free) if any(map(is_number, cells[at][:50]))]
    numeric = [at for at in numeric if at not in (sample, *feature) and not titles.describes_taxa(header[at])]
    # The metadata, such as a sample's depth, is the same in all its rows.
    varying = [at for at in numeric if len(set(zip(cells[sample], cells[at], strict=True))) > len(set(cells[sample]))]
    values = varying or numeric
    if not values:
        return None
    return Roles(sample, feature, values[:1] if titles.is_measure(header[values[0]]) else values)


def _is_titled(name: str, patterns: Sequence[re.Pattern[str]]) -> bool:
    return any(pattern.fullmatch(name) for pattern in patterns)


def _find_ids(
    preview: Preview, cells: Sequence[Sequence[str]], free: list[int], sample: int | None
) -> tuple[int | None, list[int]]:
    """The column of samples and those that name the features, among the `free` ones."""
    header, expected = preview.header, preview.expected
    worded = [at for at in free if not all(map(is_number, cells[at]))]

    def choose(known: Sequence[Sequence[str]], patterns: Sequence[re.Pattern[str]]) -> int | None:
        """Return the column with the ids of the other files, or else the first with such a title. Taxids come last."""
        titled = [at for pattern in patterns for at in free if at != sample and pattern.fullmatch(header[at])]
        titled.sort(key=lambda at: titles.TAXID.fullmatch(header[at]) is not None)
        candidates = [*titled, *(at for at in worded if at != sample)]
        shares = shares_known([list(dict.fromkeys(cells[at])) for at in candidates], known)
        return candidates[shares.index(max(shares))] if max(shares, default=0) > 0.5 else next(iter(titled), None)

    sample = choose(expected.samples, _SAMPLE_TITLES) if sample is None else sample
    if {"function", "taxon"} <= set(header):
        return sample, [header.index("function"), header.index("taxon")]
    chosen = choose(expected.features, _FEATURE_TITLES)
    rest = [at for at in worded if at != sample]
    if chosen is not None:
        feature = [chosen]
    elif ranks := titles.rank_columns(header):
        feature = [header.index(rank) for rank in ranks]
    else:
        feature = [at for at in rest if are_lineages(cells[at]) or look_like_features(cells[at])][:1]
    # Of two columns, the one that has no role yet takes the other.
    rest = [at for at in rest if at not in feature]
    if len(free) == 2 and len(rest) == 1:
        return (rest[0], feature) if sample is None else (sample, rest)
    return sample, feature
