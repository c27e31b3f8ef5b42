"""Tables in which a taxon includes those under it, reduced to features that count nothing twice.

Each parent keeps only its remainder, and stays as a leaf if that is more than rounding: Kraken assigns many reads to
a genus and to none of its species. In a table that only looks stacked, a parent is just the reads that were
classified no further, and every row is kept as it is.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, diags_array

from treeagg_cli.arrays import Bools, Floats, Ints, Sparse
from treeagg_cli.errors import DataError, counted, list_some
from treeagg_cli.io.matching.nesting import Nesting, split_ids
from treeagg_cli.io.remarks import Remarks
from treeagg_cli.io.table import Expectations, Table, adding_into
from treeagg_cli.text.printing import percent

_FLOAT_NOISE = 1e-7
"""The share of a sample's total that may be rounding error. MetaPhlAn writes percentages with five decimals."""


@dataclass(frozen=True, eq=False)
class Balance:
    """How the parents among a table's features compare with their children. A cell is a parent in a sample."""

    remainders: Sparse
    """(samples, features) What each parent has beyond its children and beyond rounding."""
    short: Ints
    """The parent of each cell that is less than its children."""
    n_cells: int
    """The number of cells whose children are not all zero."""
    n_exact: int
    """How many of those cells equal the sum of their children, within rounding."""
    n_parents: int
    """The number of different parents among those cells."""


def balance(counts: Sparse, parent: Ints) -> Balance:
    """Compare parents with children. `counts` is (samples, features); `parent` is each feature's parent or -1."""
    gather = adding_into(parent)
    n_children = gather.sum(axis=0)
    parents = np.flatnonzero(n_children)
    stated, below = counts[:, parents], counts @ gather[:, parents]
    difference = (stated - below).tocoo()
    rows, columns, excess = difference.row, difference.col, difference.data

    def at_cells(matrix: Sparse) -> Floats:
        matrix.sort_indices()
        return np.asarray(matrix[rows, columns]).ravel() if len(rows) else np.zeros(0)

    step = _rounding_step(counts.data)
    noise = _FLOAT_NOISE * (counts @ (parent < 0).astype(float))[rows]
    slack = (n_children[parents][columns] + 1) * np.maximum(step / 2, noise)
    # However many children there are, rounding does not take a third off their sum.
    children = at_cells(below)
    is_short = excess < -np.minimum(slack, np.maximum(children / 3, noise))
    if step == 1 and not ((excess < 0) & ~is_short).any():
        slack[:] = 0.0  # Read counts are exact, unless a small shortfall shows that they were rounded.
    is_real = excess > slack
    n_cells = below.count_nonzero()
    return Balance(
        remainders=csr_array((excess[is_real], (rows[is_real], parents[columns[is_real]])), shape=counts.shape),
        short=parents[columns[is_short]],
        n_cells=n_cells,
        n_exact=n_cells - int(is_short.sum()) - int((is_real & (children > 0)).sum()),
        n_parents=int(np.count_nonzero(below.sum(axis=0))),
    )


def _rounding_step(values: Floats) -> float:
    """The last decimal place that the table uses, or 0 for full precision."""
    values = values[values < 1e15]
    for decimals in range(9):
        if all(np.array_equal(np.round(part, decimals), part) for part in (values[:1000], values)):
            return 10.0**-decimals
    return 0.0


def _are_totals(table: Table, nesting: Nesting, found: Balance, as_trained: bool | None, remarks: Remarks) -> bool:
    """Decide whether the parents include their children, by the first of these rules that applies.

    1. No, if they are less than their children in over 5% of cells. If most cells add up all the same, ask.
    2. Yes, if the numbers cannot be chance: none is less, and most of 6 cells add up, or there are 50 of 10 parents.
    3. With fewer numbers, the same as for the table that the model was trained on, if there is a model.
    4. Otherwise yes if the table lists each rank or adds up. That is a guess, and says so unless every cell adds up.

    In any table of OTUs, some lineages continue others. So where the nesting is not in the ids themselves, at least
    three cells are needed to guess or to ask.
    """
    n_short, least = len(found.short), 1 if nesting.is_in_ids else 3
    adds_up = 2 * found.n_exact >= found.n_cells and found.n_exact >= least
    if n_short > 0.05 * found.n_cells:
        if adds_up and (nesting.lists_each_rank or (nesting.is_in_ids and found.n_exact >= 6)):
            raise DataError(
                f"{table.name}: most of its higher taxa are the sum of those under them, but "
                f"{percent(n_short / found.n_cells)} are less. "
                "Say whether they are totals with --stacked yes or --stacked no."
            )
        return False
    if not n_short and (found.n_cells >= 6 if adds_up else found.n_cells >= 50 and found.n_parents >= 10):
        return True
    if as_trained is not None:
        return as_trained
    guess = adds_up or (nesting.lists_each_rank and found.n_cells >= least)
    is_evident = found.n_exact == found.n_cells if guess else found.n_cells < 2 * least - 1
    if not is_evident:
        remarks.warnings.append(
            f"{table.name}: its numbers do not show whether higher taxa include those under them. "
            + ("They were read as totals; if not, use --stacked no." if guess else "If they do, use --stacked yes.")
        )
    return guess


def unstack(
    table: Table, nesting: Nesting, choice: bool | None, expected: Expectations, excluded: Bools, remarks: Remarks
) -> Table:
    """The table with each parent reduced to its remainder, if it is stacked, and without the `excluded` features.

    `choice` says whether it is stacked, and None leaves that to the numbers. If the table is read for a model, taxa of
    a lower rank than the model's features are added up into those.
    """
    parent, is_parent, as_trained = nesting.parent, nesting.is_parent, expected.stacked
    if table.is_signed:
        return _lowest_ranks(table, nesting, bool(as_trained if choice is None else choice), excluded, remarks)
    found = balance(table.counts, parent)
    is_stacked = _are_totals(table, nesting, found, as_trained, remarks) if choice is None else choice
    if is_stacked or nesting.is_in_ids:
        remarks.stacked = is_stacked
    if not is_stacked:
        if nesting.is_in_ids:
            remarks.notes.append(
                f"{table.name}: other lineages continue {is_parent.sum():,} of its lineages, "
                "but those are not their totals, so every feature is kept as it is (see --stacked)."
            )
        return table.keep_features(~excluded)
    if len(found.short):
        names = list_some(dict.fromkeys(table.features[column] for column in found.short), 3)
        remarks.warnings.append(
            f"{table.name}: in {counted(len(found.short), 'cell')} a taxon is less than the sum of those under it "
            f"({names}). The values of the lower ranks were used."
        )
    wanted = ~_with_descendants(excluded, parent)
    own = (table.counts @ diags_array(1.0 * ~is_parent) + found.remainders) @ diags_array(1.0 * wanted)
    totals = own.sum(axis=0)
    keep = wanted & (~is_parent | (totals > 0))
    share = totals[is_parent].sum() / (totals.sum() or 1.0)
    remainders = (
        f", {(keep & is_parent).sum():,} of them the remainders of higher taxa ({percent(share)} of the abundance)"
    )
    remarks.notes.append(
        f"{table.name} lists taxa at several ranks. To count nothing twice, its {len(parent):,} taxa became "
        f"{counted(keep.sum(), 'feature')}{remainders if share else ''}."
    )
    if expected.model_features and nesting.is_in_ids:
        target = _model_leaves(nesting, expected.model_features)
        own = own @ adding_into(target)
        keep = np.bincount(target, keep, len(target)) > 0
    return replace(table, counts=csr_array(own)).keep_features(keep)


def _with_descendants(chosen: Bools, parent: Ints) -> Bools:
    """(features,) The chosen features and all that lie under them."""
    while ((wider := chosen | np.append(chosen, False)[parent]) != chosen).any():
        chosen = wider
    return chosen


def _lowest_ranks(table: Table, nesting: Nesting, is_stacked: bool, excluded: Bools, remarks: Remarks) -> Table:
    """Handle a transformed table, whose values cannot be subtracted. If it is stacked, the parents are left out."""
    is_parent = nesting.is_parent
    if is_stacked:
        remarks.stacked = True
        remarks.notes.append(f"{table.name}: left out {is_parent.sum():,} higher taxa, and kept those under them.")
        return table.keep_features(~is_parent & ~_with_descendants(excluded, nesting.parent))
    if nesting.lists_each_rank:
        remarks.warnings.append(
            f"{table.name} lists taxa at several ranks, and transformed values cannot show whether the higher include "
            "the lower. All were kept; to keep only the lowest, use --stacked yes."
        )
    return table.keep_features(~excluded)


def _model_leaves(nesting: Nesting, model_features: Sequence[str]) -> Ints:
    """(features,) The feature to add each one into. For a model of genera, a species goes into its genus."""
    leaves, target = set(split_ids(model_features, "the model")), np.arange(len(nesting.taxa))
    # With leaves at several depths, a genus may be a remainder whose species were filtered out.
    depths = {len(taxa) for taxa in leaves} - {1}
    if len(depths) != 1:
        return target
    for row in sorted(target.tolist(), key=lambda row: len(nesting.taxa[row])):
        above = nesting.taxa[target[nesting.parent[row]]]
        if nesting.parent[row] >= 0 and above in leaves and len(above) in depths:
            target[row] = target[nesting.parent[row]]
    return target
