"""Tables that list every rank, as MetaPhlAn's and Kraken's do, reduced to leaves that count nothing twice.

A row whose lineage begins another's is that row's parent. The table is stacked if the parents' numbers cover
their children's. Each parent then keeps only its remainder, and stays as a leaf if that is more than
rounding: Kraken assigns many reads to a genus and to none of its species. In a table that only looks
stacked, a parent is just the reads that were classified no further, and every row is kept as it is.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from treeagg_cli.arrays import Bools, Floats, Ints, Sparse
from treeagg_cli.errors import DataError, list_some
from treeagg_cli.io import limits
from treeagg_cli.io.remarks import Remarks, count, percent
from treeagg_cli.io.table import Table
from treeagg_cli.tree.taxonomy import are_lineages, split_lineage

_FLOAT_NOISE = 1e-7
"""Of a sample's total: MetaPhlAn's five decimals of a percentage, even after rescaling."""


def unstack(table: Table, choice: str | None, remarks: Remarks, model_features: Collection[str] = ()) -> Table:
    """`model_features` are the leaves of a fitted model, which new samples must be brought to."""
    if choice == "no" or not are_lineages(table.features):
        return table
    paths = _paths(table.features, table.name)
    parent = _parents(paths)
    children = np.flatnonzero(parent >= 0)
    if not len(children):
        return table
    p = len(parent)
    n_children = np.bincount(parent[children], minlength=p)
    below = table.counts @ csr_array((np.ones(len(children)), (children, parent[children])), shape=(p, p))
    remainder = (table.counts - below).tocoo()
    totals = table.counts @ (parent < 0).astype(float)
    step = _rounding_step(table.counts.data)
    unit = np.maximum(step / 2, _FLOAT_NOISE * totals[remainder.row])
    slack = np.where(n_children[remainder.col] > 0, (n_children[remainder.col] + 1) * unit, 0.0)
    if step == 1 and not ((remainder.data < 0) & (remainder.data >= -slack)).any():
        slack[:] = 0.0  # Read counts are exact, unless a small shortfall shows that they were rounded.
    short = remainder.data < -slack
    real = remainder.data > slack
    short_share = short.sum() / max(below.count_nonzero(), 1)
    n_remainders = (real & (n_children[remainder.col] > 0)).sum()
    adds_up = n_remainders + short.sum() <= below.count_nonzero() / 2
    if choice is None and not _is_stacked(table, paths, parent, short_share, adds_up, model_features):
        remarks.notes.append(
            f"{table.name}: other lineages continue {np.count_nonzero(n_children):,} of its lineages, "
            "but those are not their totals, so every feature is kept as it is (see --stacked)."
        )
        return table
    if short.any():
        names = list_some(dict.fromkeys(table.features[column] for column in remainder.col[short]), 3)
        remarks.warnings.append(
            f"{table.name}: in {count(short.sum(), 'cell')} a taxon is less than the sum of those under it "
            f"({names}). The lower ranks were believed."
        )
    own = csr_array((remainder.data[real], (remainder.row[real], remainder.col[real])), shape=remainder.shape)
    keep = (n_children == 0) | (own.sum(axis=0) > 0)
    kept_parents = keep & (n_children > 0)
    share = own.sum(axis=0)[kept_parents].sum() / (own.sum() or 1.0)
    remainders = f", {kept_parents.sum():,} of them the remainders of higher taxa ({percent(share)} of the abundance)"
    remarks.notes.append(
        f"{table.name} lists taxa at several ranks. To count nothing twice, its {p:,} taxa became "
        f"{count(keep.sum(), 'feature')}{remainders if kept_parents.any() else ''}."
    )
    if model_features:
        own, keep = _up_to_model(own, keep, paths, parent, model_features)
    return replace(table, counts=own).keep_features(keep)


def _paths(features: Sequence[str], name: str) -> list[tuple[str, ...]]:
    paths = [tuple(split_lineage(feature)) for feature in features]
    limits.enforce(max(map(len, paths)), limits.LINEAGE_RANKS, name, "ranks in a lineage")
    return paths


def _parents(paths: Sequence[tuple[str, ...]]) -> Ints:
    """Each row's nearest listed ancestor, or -1."""
    row_of = {path: row for row, path in enumerate(paths)}

    def nearest(path: tuple[str, ...]) -> int:
        return next((row_of[path[:end]] for end in range(len(path) - 1, 0, -1) if path[:end] in row_of), -1)

    return np.array([nearest(path) for path in paths], dtype=np.int64)


def _rounding_step(values: Floats) -> float:
    """The last decimal place that the table uses, or 0 for full precision."""
    for decimals in range(9):
        if np.array_equal(np.round(values[values < 1e15], decimals), values[values < 1e15]):
            return 10.0**-decimals
    return 0.0


def _is_stacked(
    table: Table,
    paths: Sequence[tuple[str, ...]],
    parent: Ints,
    short_share: float,
    adds_up: bool,
    model_features: Collection[str],
) -> bool:
    listed = set(paths)
    lists_every_rank = all(len(path) == 1 or path[:-1] in listed for path in paths)
    if short_share > 0.05:
        if lists_every_rank and adds_up:
            raise DataError(
                f"{table.name} lists every rank, and most higher taxa are the sum of those under them, but "
                f"{percent(short_share)} are less. "
                "Say whether they are totals with --stacked yes or --stacked no."
            )
        return False
    nested = lists_every_rank or _spans_ranks(paths, parent)
    if model_features:
        # One sample's numbers may cover by chance. But a parent that is a leaf of the model was either a
        # row of a flat table or a remainder, and the tools that leave remainders separate ranks with bars.
        known = {tuple(split_lineage(feature)) for feature in model_features}
        in_model = [paths[row] in known for row in set(parent.tolist()) - {-1}]
        if all(in_model) and (_parents(list(known)) >= 0).any():
            return nested and any("|" in feature for feature in table.features)
    return nested or (adds_up and short_share == 0)


def _spans_ranks(paths: Sequence[tuple[str, ...]], parent: Ints) -> bool:
    """Whether nearly every row is a parent or sits directly under one, as when only some ranks were kept."""
    parents = set(parent.tolist())
    nested = sum(
        row in parents or (above >= 0 and len(paths[above]) == len(paths[row]) - 1)
        for row, above in enumerate(parent.tolist())
    )
    return nested >= 0.9 * len(paths)


def _up_to_model(
    own: Sparse,
    keep: Bools,
    paths: Sequence[tuple[str, ...]],
    parent: Ints,
    model_features: Collection[str],
) -> tuple[Sparse, Bools]:
    """If the model is of genera only and the table goes on to species, each genus keeps its total."""
    tips = {tuple(split_lineage(feature)) for feature in model_features}
    # With leaves at several depths, a genus may be a remainder whose species were filtered out.
    if len({len(path) for path in tips} - {1}) != 1:
        return own, keep
    target = np.arange(len(paths))
    for row in sorted(range(len(paths)), key=lambda row: len(paths[row])):
        if parent[row] >= 0 and paths[target[parent[row]]] in tips:
            target[row] = target[parent[row]]
    gather = csr_array((np.ones(len(target)), (np.arange(len(target)), target)), shape=(len(target),) * 2)
    return own @ gather, np.bincount(target, keep, len(target)) > 0
