"""Signs that a table was misread, whatever its format.

These checks look only at the result, so they also catch a format that treeagg does not know. Each gives a warning.
"""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from treeagg_cli.arrays import Floats
from treeagg_cli.errors import counted, list_some
from treeagg_cli.io.matching.ids import shares_known
from treeagg_cli.io.table import Expectations, Table
from treeagg_cli.io.titles import is_measure
from treeagg_cli.text.numbers import is_number, to_number

_MOST_RANKS = 12
_ONE_TAXON = re.compile(r"[dkpcofgst]__(?!.*__)[^;|]+")
_SAMPLE_AND_MEASURE = re.compile(
    r"(.+?)[ _.:|-]+\(?(reads?|(?:read[ _.]?)?counts?|num|frac(?:tion)?|percent(?:age)?|pct|perc|%|prop(?:ortion)?"
    r"|(?:rel(?:ative)?[ _.]?)?abund(?:ance)?|cov(?:erage)?|depth|length|mean|var(?:iance)?|tpm|rpkm|cpm|all|lvl)\)?",
    re.I,
)


def doubts_about(table: Table, expected: Expectations, *, check_totals: bool) -> list[str]:
    """Return the warnings. `check_totals` is false where sums mean nothing, as in a transformed table."""
    doubts = [
        (_counted_several_times(table) or _ranks_side_by_side(table)) if check_totals else None,
        _turned_over(table) if check_totals else None,
        _named_by_values(table.samples, "sample", expected.samples),
        _named_by_values(table.features, "feature", expected.features),
        _measures_as_samples(table.samples, expected.samples),
        _several_samples_as_one(table),
    ]
    return [f"{table.name}: {doubt}" for doubt in doubts if doubt]


def _counted_several_times(table: Table) -> str | None:
    """Warn if shares sum to several times the whole, as they do when each rank is counted."""
    values = table.counts.data
    if not len(values) or values.max() > 100.01:
        return None
    whole = 1.0 if values.max() <= 1.0001 else 100.0
    totals = table.counts.sum(axis=1)
    wholes = totals[totals > 0] / whole
    typical = float(np.median(wholes))
    are_fractional = bool((values % 1).any())
    # Small counts can sum to 700 as well, and presences to 7. So can a few samples by chance.
    tolerance = 0.02 if len(wholes) > 2 else 0.002
    sum_to_a_multiple = are_fractional and _mostly_near(wholes, round(typical), tolerance)
    # A domain has nearly all of a sample, and leaves no room for more.
    largest = table.counts.max(axis=1).toarray().ravel()[totals > 0] / whole
    one_has_it_all = _mostly_near(largest, 1.0, 0.02) if are_fractional else whole == 100 and bool((largest == 1).all())
    if not (1.5 < typical < _MOST_RANKS and (sum_to_a_multiple or one_has_it_all)):
        return None
    return (
        f"its values look like {'proportions' if whole == 1 else 'percentages'}, but in a sample they sum to about "
        f"{typical * whole:.4g}. If it lists taxa at several ranks, the same reads are counted at each. Keep one rank, "
        "or give the lineages and --stacked yes. If the values are right, --stacked no silences this."
    )


def _ranks_side_by_side(table: Table) -> str | None:
    """Warn if names such as `p__Firmicutes` and `g__Dorea` lack lineages, and each rank holds all the reads."""
    prefixes = np.array([name[:3] if _ONE_TAXON.fullmatch(name) else "" for name in table.features])
    ranks = sorted(set(prefixes.tolist()) - {""})
    if len(ranks) < 2:
        return None
    # (samples, ranks)
    totals = np.column_stack([table.counts @ (prefixes == rank).astype(float) for rank in ranks])
    totals = totals[totals.any(axis=1)]
    is_whole = (totals >= 0.9 * totals.max(axis=1, keepdims=True)).all(axis=0)
    if is_whole.sum() < 2 or len(totals) * is_whole.sum() < 6:
        return None
    return (
        f"the taxa of each of the ranks {list_some(np.array(ranks)[is_whole].tolist())} sum to nearly the same, so the "
        "same reads seem to be counted at each. Keep one rank, or give whole lineages. "
        "If the values are right, --stacked no silences this."
    )


def _turned_over(table: Table) -> str | None:
    """Warn if each feature sums to the whole and the samples do not."""
    if min(table.counts.shape) < 3 or not (table.counts.data[:10_000] % 1).any():
        return None
    of_features, of_samples = table.counts.sum(axis=0), table.counts.sum(axis=1)
    for whole in (1, 100):
        if np.allclose(of_features, whole, rtol=1e-3) and not _mostly_near(of_samples, whole, 0.01):
            return (
                f"each feature sums to {whole} and the samples do not, so the two may be the wrong way round. "
                f"The samples were taken to be {list_some(table.samples, 3)}. Check that, or use --samples-in."
            )
    return None


def _mostly_near(values: Floats, target: float, tolerance: float) -> bool:
    return bool(np.mean(np.abs(values - target) <= tolerance * target) >= 0.9)


def _named_by_values(ids: Sequence[str], noun: str, known: Sequence[Sequence[str]]) -> str | None:
    """Warn of ids such as 0.25. Whole numbers are usual ids, and so are Qiita's, such as 10317.000001."""
    numbers = [name for name in ids[:1000] if is_number(name)]
    shares = [name for name in numbers if 0 < (value := to_number(name.replace(",", "."))) < 100 and value % 1]
    if not shares or 2 * len(numbers) <= len(ids[:1000]) or shares_known([ids], known)[0] > 0.5:
        return None
    return (
        f"its {noun}s are called {list_some(shares, 3)}, which look like values and not like ids. "
        "Check that it has a header and a column of ids."
    )


def _measures_as_samples(samples: Sequence[str], known: Sequence[Sequence[str]]) -> str | None:
    """Warn of samples called `reads` and `percent`, or `s1_reads` and `s1_percent`."""
    by_stem = defaultdict(list)
    for sample in samples:
        if is_measure(sample) and len(sample) > 1:
            by_stem[""].append(sample)
        elif found := _SAMPLE_AND_MEASURE.fullmatch(sample):
            by_stem[found[1]].append(sample)
    suspects = [sample for group in by_stem.values() if len(group) > 1 for sample in group]
    if not suspects or shares_known([suspects], known)[0] == 1:
        return None
    return (
        f"{list_some(suspects, 4)} were read as samples, but look like different measures of the same sample. "
        "Keep one column for each sample."
    )


def _several_samples_as_one(table: Table) -> str | None:
    if not table.unread_columns:
        return None
    return (
        f"it was read as the profile of one sample, so {counted(len(table.unread_columns), 'more column')} of numbers "
        f"({list_some(table.unread_columns, 3)}) went unused. If those are samples, give each column its sample's name."
    )
