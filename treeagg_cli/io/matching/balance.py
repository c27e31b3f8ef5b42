"""How each parent among a table's features compares with the sum of its children. A cell is a parent in a sample."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from treeagg_cli.arrays import Floats, Ints, Sparse
from treeagg_cli.io.table import adding_into

_FLOAT_NOISE = 1e-7
"""The share of a sample's total that may be rounding error. MetaPhlAn writes percentages with five decimals."""


@dataclass(frozen=True, eq=False)
class Balance:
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
    """Compare parents with children.

    `counts` is (samples, features), and `parent` gives each feature's parent or -1.
    """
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
