"""Which column of a text table holds its ids, and whether its rows are samples or features."""

import re
from collections.abc import Collection, Sequence

from treeagg_cli.errors import DataError, list_some
from treeagg_cli.io import titles
from treeagg_cli.io.matching.ids import match_ids, shares_known, told_apart
from treeagg_cli.io.raw.grid import Grid
from treeagg_cli.io.request import SamplesIn
from treeagg_cli.io.table import Expectations
from treeagg_cli.text.numbers import is_number
from treeagg_cli.tree.species_names import are_species_names
from treeagg_cli.tree.taxonomy import are_lineages, has_rank_prefix

_FEATURE_NAME = re.compile(r"(z?otu|asv|sv|denovo)[ _.-]?\d+|[ACGT]{30,}|[0-9a-f]{32}", re.I)
_OTHER_CORNERS = re.compile(r"#? ?(pathway|gene family|function|genome|motu|(consensus_)?taxonomy)\b", re.I)
_TOP_TAXON = re.compile(r"unassigned|unclassified|unknown|others?|([dk]_)?(bacteria|archaea|eukaryota|viruses)", re.I)
_CHANCE_OVERLAP = 0.1
"""If both rows and columns share at least this part of their ids with each other file, that may be chance."""


def find_id_column(
    grid: Grid, expected: Expectations, requested: str | None, abundances: Collection[int]
) -> int | None:
    """Return the column of ids, or None if the samples have none. It is never one of the columns of `abundances`."""
    header = grid.header
    if requested in header:
        return header.index(requested)
    named = [column for column in grid.verbatim_columns if header[column] and titles.names_ids(header[column])]
    if (taxids := titles.find_column(header, titles.TAXID)) is not None and expected.features:
        by_taxid, *others = shares_known([grid.column(column) for column in (taxids, 0, *named)], expected.features)
        if by_taxid > max(0.5, *others):
            return taxids
    cells = {column: grid.column(column) for column in (*named, 0, *grid.text_columns()[:20])}
    variables = {*expected.variables, *expected.ignored}

    def could_hold_ids(column: int) -> bool:
        name, distinct = header[column], len(set(cells[column])) == len(grid.lines)
        if column in named:
            is_sparse = 2 * cells[column].count("") > len(grid.lines) or (name == "clade" and not distinct)
            return column == 0 or not (is_sparse or (titles.names_taxonomy(name) and not distinct))
        if name in variables or column != 0:
            return distinct and name not in variables
        if any(name in known for known in expected.samples) and all(map(is_number, cells[0])) and len(cells) > 1:
            return False
        return not (name and names_a_feature(name, expected) and all(map(is_number, cells[0])))

    candidates = [column for column in cells if column not in abundances and could_hold_ids(column)]
    if len(candidates) < 2:
        return next(iter(candidates), None)
    if titles.is_row_counter(header[0], cells[0]):
        candidates.sort(key=lambda column: (column not in named, titles.names_taxonomy(header[column]), column == 0))
    elif not header[0]:
        candidates.sort(key=lambda column: column != 0)
    elif 0 not in named and all(map(is_number, cells[0])) and _are_abundances(cells[0], header):
        candidates.sort(key=lambda column: column == 0)
    shares = shares_known([cells[column] for column in candidates], [*expected.features, *expected.samples])
    return next(column for column, share in zip(candidates, shares, strict=True) if share >= max(shares) / 2)


def _are_abundances(numbers: Sequence[str], header: Sequence[str]) -> bool:
    """Whether the numbers in the first column repeat, are shares such as 0.25, or have a title like the next one's."""
    first, second = (re.sub(r"\d+", "0", title) for title in header[:2])
    are_shares = any(number.startswith(("0.", "0,")) for number in numbers)
    return len(set(numbers)) < len(numbers) or are_shares or first == second


def row_labels(grid: Grid, id_column: int | None) -> list[str]:
    """The id of each row. Where ids repeat or are empty, the other ranks or the taxids may tell the rows apart."""
    if id_column is None:
        return [str(row + 1) for row in range(len(grid.lines))]
    labels = grid.column(id_column)
    if len(set(labels)) == len(labels) and all(labels):
        return labels
    ranks = titles.rank_columns(grid.header)
    if grid.header[id_column] in ranks:
        # There are no ids, only one column a rank. Where the lowest is not enough, all together name the feature.
        rows = list(zip(*(grid.column(grid.header.index(rank)) for rank in ranks), strict=True))
        for names in (labels, list(map(";".join, rows))):
            labels = [name if any(row) else "unassigned" for name, row in zip(names, rows, strict=True)]
            if len(set(labels)) == len(labels) and all(labels):
                break
        return labels
    if (taxids := titles.find_column(grid.header, titles.TAXID)) is not None and taxids != id_column:
        return told_apart(labels, grid.column(taxids))
    return labels


def find_orientation(grid: Grid, id_column: int, expected: Expectations) -> SamplesIn:
    across = [name for column, name in enumerate(grid.header) if column != id_column]
    worded = [grid.header[column] for column in grid.text_columns()]
    has_taxonomy = any(map(titles.names_taxonomy, worded)) or any(map(titles.TAXID.fullmatch, worded + grid.header[:4]))
    corner = grid.header[id_column]
    return orientation_of(grid.name, grid.column(id_column), across, expected, corner, has_taxonomy=has_taxonomy)


def orientation_of(
    name: str,
    down: Sequence[str],
    across: Sequence[str],
    expected: Expectations,
    corner: str = "",
    *,
    has_taxonomy: bool = False,
) -> SamplesIn:
    """Where the samples are, given the names of the rows (`down`) and of the columns (`across`).

    Each piece of evidence is a pair: how much speaks for rows, and how much for columns. The first that points one way
    decides. The ids of the other files come first, unless they fit both ways.
    """
    features_across, features_down = shares_known([across, down], expected.features)
    samples_across, samples_down = shares_known([across, down], expected.samples)
    variables = set(expected.variables)
    by_ids = (features_across + samples_down, features_down + samples_across)
    corner_names_features = bool(titles.FEATURE_IDS.fullmatch(corner) or _OTHER_CORNERS.match(corner))
    by_names = [
        (not variables.isdisjoint(across), not variables.isdisjoint(down)),
        (are_lineages(across), are_lineages(down)),
        (False, has_taxonomy),
        (look_like_features(across), look_like_features(down)),
        (bool(titles.SAMPLE_IDS.fullmatch(corner)), corner_names_features),
        (are_species_names(across), are_species_names(down)),
    ]
    overlaps = [features_across, features_down] if expected.features else []
    if expected.samples:
        overlaps += [samples_across, samples_down]
    verdicts = [_verdict(*evidence) for evidence in by_names]
    if min(overlaps, default=0.0) < _CHANCE_OVERLAP:
        verdicts.insert(0, _verdict(*by_ids))
    else:
        # Samples numbered 1 to 9 are all among OTUs numbered 1 to 900: a share alone would turn the table over.
        n_matched = (
            features_across * len(across) + samples_down * len(down),
            features_down * len(down) + samples_across * len(across),
        )
        if _verdict(*n_matched) in (None, _verdict(*by_ids)):
            verdicts.append(_verdict(*by_ids))
    if verdict := next(filter(None, verdicts), None):
        return verdict
    with_affixes = [
        any(match_ids(ids, others, affixes=True).n_matched for others in expected.samples) for ids in (down, across)
    ]
    if not any(by_ids) and (verdict := _verdict(*with_affixes)):
        return verdict
    known = [ids for lists in (expected.features, expected.samples) for ids in lists[:1]]
    sides = f"Its rows are {list_some(down, 3)}; its columns are {list_some(across, 3)}."
    if known and not any(by_ids):
        others = " and ".join(list_some(filter(None, ids), 3) for ids in known)
        raise DataError(
            f"No id of {name} is among those expected ({others}). {sides} "
            "Check that the files belong together and use the same ids."
        )
    raise DataError(
        f"Cannot tell whether the samples of {name} are its rows or its columns. {sides} "
        "Say which with --samples-in rows or --samples-in columns."
    )


def _verdict(for_rows: float, for_columns: float) -> SamplesIn | None:
    """Return the side with more evidence, or None if the two are within 15% of each other."""
    if abs(for_rows - for_columns) <= 0.15 * max(for_rows, for_columns):
        return None
    return "rows" if for_rows > for_columns else "columns"


def is_taxon(cell: str, features: Sequence[Sequence[str]]) -> bool:
    """Whether a cell names a feature: by its form, or by being in one of the other files' lists of `features`."""
    is_known = not is_number(cell) and any(cell in ids for ids in features)
    return is_known or has_rank_prefix(cell) or are_lineages([cell]) or _TOP_TAXON.fullmatch(cell) is not None


def names_a_feature(title: str, expected: Expectations) -> bool:
    """Whether the first cell of a header is a feature, and not the title of the ids."""
    return are_lineages([title]) or look_like_features([title]) or any(title in ids for ids in expected.features)


def look_like_features(names: Sequence[str]) -> bool:
    sample = names[:200]
    return 2 * sum(bool(_FEATURE_NAME.fullmatch(name)) or has_rank_prefix(name) for name in sample) > len(sample)
