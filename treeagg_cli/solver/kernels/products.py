"""The products of columns that direct solves of the Newton system keep between steps, and what those solves cost."""

import math
from typing import NamedTuple

import numpy as np

from treeagg_cli.arrays import Floats, Ints
from treeagg_cli.solver.kernels.compiling import by_reference, kernel
from treeagg_cli.solver.kernels.costs import CHOLESKY, DENSE_CELL, SYSTEM_CELL
from treeagg_cli.solver.kernels.iterate import Problem
from treeagg_cli.solver.kernels.penalty import Shrinkage

WIDE_BLOCK = 10
"""From this many columns on, adding a node's stored outer product beats forming it again."""
_BLOCK_STORE_BYTES = 64 << 20
_LARGEST_FACTOR = 3000
"""With these two limits, one path needs at most about 300 MB."""
_TYPICAL_ITERATIONS = 3
"""Conjugate gradients need about this many when an earlier factor on the samples is the preconditioner."""


@by_reference
class Products(NamedTuple):
    """Products of columns, filled in as they are needed."""

    block_slot: Ints
    """(nodes,) Where a node's `Z_u Z_u'` is in `blocks`, or -1."""
    blocks: Floats
    """(capacity, n (n + 1) / 2) Packed lower triangles."""
    column_slot: Ints
    """(m,) Where a column of Z is in `columns` and `gram`, or -1."""
    columns: Floats
    gram: Floats
    """Z'L L'Z. For slots b <= a and d <= c, the entry for the coordinates (a, c) and (b, d) is in column b of row
    `a C (C + 1) / 2 + c (c + 1) / 2 + d`."""
    used: Ints
    """(2,) How many slots are taken in `blocks` and in `columns`."""
    factor: Floats
    """A square matrix whose upper left corner holds the last Cholesky factor."""


def empty_products(problem: Problem) -> Products:
    (m, n), width, start = problem.design.columns.shape, problem.design.width, problem.penalty.start
    triangle = n * (n + 1) // 2
    n_wide = int((np.diff(start) >= width * WIDE_BLOCK).sum()) if m > n else 0
    order = min(width * (n if 2 * m > n else m), _LARGEST_FACTOR)
    n_blocks, n_columns = min(n_wide, _BLOCK_STORE_BYTES // (8 * triangle)), min(m, 3 * order // (2 * width))
    return Products(
        np.full(len(start) - 1, -1),
        np.empty((n_blocks, triangle)),
        np.full(m, -1),
        np.empty((n_columns, n)),
        np.empty((n_columns * width * (width + 1) // 2, n_columns)),
        np.zeros(2, dtype=np.int64),
        np.empty((order, order)),
    )


@kernel
def forget_columns(products: Products) -> None:
    """Discard `gram`, which changes with the loss's Hessian. The blocks do not depend on that, so they stay."""
    slots = products.column_slot
    for j in range(len(slots)):
        slots[j] = -1
    products.used[1] = 0


@kernel
def factor_cost(problem: Problem, k: float) -> float:
    """The cost of a factor on k coordinates. A'A is kept for least squares, and is formed again for any other loss."""
    n, width = problem.design.columns.shape[1], problem.design.width
    forming = 0.0 if problem.is_quadratic else k * n * (k / 2 + SYSTEM_CELL * width)
    return k * k * (CHOLESKY * k + SYSTEM_CELL) + forming


@kernel
def direct_costs(problem: Problem, shrinkage: Shrinkage, products: Products) -> tuple[float, float, float]:
    """The costs of a solve by samples, of one by coordinates, and of a typical one with an old factor on the samples.

    A cost is infinite if the system is too large to hold.
    """
    start, width, n = problem.penalty.start, problem.design.width, float(problem.design.columns.shape[1])
    size, k, n_outer_products, n_active = width * n, 0.0, 0.0, 0.0
    for node in range(len(start) - 1):
        if shrinkage.total[node] > 0.0:
            own = start[node + 1] - start[node]
            k += own
            n_outer_products += own / width if own < width * WIDE_BLOCK else WIDE_BLOCK
            n_active += 1.0
    one_pass = DENSE_CELL * n * k
    # A symmetric product fills only a triangle, which halves its cost.
    by_samples = size * size * (CHOLESKY * size + SYSTEM_CELL + n_active / 2) + n * n * n_outer_products / 2 + one_pass
    by_coordinates = factor_cost(problem, k) + 2 * one_pass
    # An old factor needs a triangular solve for each active node, and their inner products. Then come the iterations.
    with_old_factor = n_active * size * (3 * CHOLESKY * size + n_active)
    with_old_factor += _TYPICAL_ITERATIONS * (one_pass + 2 * DENSE_CELL * size * size)
    order = len(products.factor)
    return (
        by_samples if size <= order else math.inf,
        by_coordinates if order and k <= order else math.inf,
        with_old_factor,
    )
