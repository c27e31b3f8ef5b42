"""Products with the design Z = X H. A product may be off by a combination of the unpenalised columns.

With C columns of coefficients, theta is (m, C) and a predictor is (C, n). Kernels hold both flat, as M = m C and
N = C n numbers, so that the penalty only sees longer blocks.
"""

import math
from typing import NamedTuple

import numpy as np

from treeagg_cli.arrays import Floats, Ints, Sparse
from treeagg_cli.solver.kernels.compiling import by_reference, entry_point, kernel
from treeagg_cli.solver.kernels.costs import DENSE_CELL, SPARSE_CELL, TREE_PASS
from treeagg_cli.solver.kernels.linalg import LANES, add_scaled_row, set_row_products, zero_rows, zeros
from treeagg_cli.solver.structure import Basis

MOST_DENSE_CELLS = 4_000_000
"""A design of over 32 MB stays sparse."""
_CACHED_CELLS = 500_000
"""A design of over 4 MB overflows a core's share of the cache, and takes about twice as long to read."""
_N_PROBES = 32
_LANE_COST = 1.5
"""A sparse product for `LANES` columns at once costs as much as this many for one column."""


by_reference(Basis)


@by_reference
class SparseRows(NamedTuple):
    """X, (n, p), in compressed rows."""

    start: Ints
    column: np.ndarray
    """Unsigned, which spares each look-up the test for a negative index."""
    value: Floats
    n_columns: int


def sparse_rows(x: Sparse) -> SparseRows:
    column = x.indices.astype(np.int32, copy=False).view(np.uint32)
    return SparseRows(x.indptr.astype(np.int64), column, x.data.astype(float, copy=False), x.shape[1])


@by_reference
class Design(NamedTuple):
    rows: SparseRows
    basis: Basis
    columns: Floats
    """(m, n) Z' with the unpenalised columns projected out, or (0, n) when that is too large to hold."""
    multiply_dense: bool
    """Whether products are cheaper through `columns` than through `rows` and `basis`."""
    squared_norms: Floats
    """(m,) The squared norms of the projected columns. They are estimates when `columns` is empty."""
    width: int
    """C, the number of columns of coefficients."""
    product_cost: float
    """The cost of one `forward` and one `adjoint`."""


@kernel
def _expand(basis: Basis, n_features: int, theta: Floats, column: int, width: int) -> Floats:
    """(p,) One column of H theta. The features under a subtree of zeros get the identical number."""
    left, right, left_factor, right_factor = basis.left, basis.right, basis.left_factor, basis.right_factor
    slots = zeros(n_features + len(left))
    for j in range(len(left) - 1, -1, -1):
        level, contrast = slots[np.uint64(n_features + j)], theta[np.uint64(j * width + column)]
        slots[np.uint64(right[j])] = level - right_factor[j] * contrast
        slots[np.uint64(left[j])] = level + left_factor[j] * contrast
    return slots[:n_features]


@kernel
def forward(design: Design, theta: Floats) -> Floats:
    """Z theta, from (M,) to (N,)."""
    columns, width, n = design.columns, design.width, design.columns.shape[1]
    out, n_used = zeros(width * n), 0
    for j in range(len(theta)):
        n_used += theta[j] != 0.0
    if len(columns) and 2 * DENSE_CELL * n * n_used <= design.product_cost:
        for j in range(len(theta)):
            if theta[j] != 0.0:
                factor, row, part = theta[j], j // width, out[j % width * n :]
                for i in range(n):
                    part[i] += factor * columns[row, i]
    elif width > 1:
        for first in range(0, width, LANES):
            _forward_in_lanes(design, theta, first, out)
    else:
        start, feature, value = design.rows.start, design.rows.column, design.rows.value
        beta = _expand(design.basis, design.rows.n_columns, theta, 0, 1)
        for i in range(n):
            total = 0.0
            for k in range(np.uint64(start[i]), np.uint64(start[i + 1])):
                total += value[k] * beta[feature[k]]
            out[i] = total
    return out


@kernel
def adjoint(design: Design, residual: Floats) -> Floats:
    """Z'r, from (N,) to (M,). The residual r must be orthogonal to the unpenalised columns."""
    rows, basis, width, n = design.rows, design.basis, design.width, design.columns.shape[1]
    out = zeros(len(design.squared_norms) * width)
    if design.multiply_dense:
        for c in range(width):
            set_row_products(design.columns, residual[c * n :], out[c:], width)
    elif width > 1:
        for first in range(0, width, LANES):
            _adjoint_in_lanes(design, residual, first, out)
    else:
        start, feature, value, n_features = rows.start, rows.column, rows.value, rows.n_columns
        left, right, left_factor, right_factor = basis.left, basis.right, basis.left_factor, basis.right_factor
        slots = zeros(n_features + len(left))
        for i in range(n):
            factor = residual[i]
            for k in range(np.uint64(start[i]), np.uint64(start[i + 1])):
                slots[feature[k]] += factor * value[k]
        for j in range(len(left)):
            on_left, on_right = slots[np.uint64(left[j])], slots[np.uint64(right[j])]
            slots[np.uint64(n_features + j)] = on_left + on_right
            out[j] = left_factor[j] * on_left - right_factor[j] * on_right
    return out


@kernel
def _times_lanes(rows: SparseRows, lanes: Floats) -> Floats:
    """X times `lanes`, from (p, LANES) to (n, LANES)."""
    start, feature, value, sums = rows.start, rows.column, rows.value, zero_rows(len(rows.start) - 1, LANES)
    for i in range(len(sums)):
        for k in range(np.uint64(start[i]), np.uint64(start[i + 1])):
            add_scaled_row(sums, i, value[k], lanes, feature[k])
    return sums


@kernel
def _forward_in_lanes(design: Design, theta: Floats, first: int, out: Floats) -> None:
    """`forward` for up to `LANES` columns of theta, from the column `first` on. They share one pass over X."""
    rows, width, n = design.rows, design.width, design.columns.shape[1]
    beta, n_lanes = zero_rows(rows.n_columns, LANES), min(LANES, width - first)
    for lane in range(n_lanes):
        column = _expand(design.basis, rows.n_columns, theta, first + lane, width)
        for j in range(len(column)):
            beta[j, lane] = column[j]
    sums = _times_lanes(rows, beta)
    for lane in range(n_lanes):
        for i in range(n):
            out[np.uint64((first + lane) * n + i)] = sums[i, lane]


@kernel
def _adjoint_in_lanes(design: Design, residual: Floats, first: int, out: Floats) -> None:
    """`adjoint` for up to `LANES` columns of the residual, from the column `first` on."""
    rows, basis, width, n = design.rows, design.basis, design.width, design.columns.shape[1]
    start, feature, value, n_lanes = rows.start, rows.column, rows.value, min(LANES, width - first)
    by_sample, slots = zero_rows(n, LANES), zero_rows(rows.n_columns + len(basis.left), LANES)
    for lane in range(n_lanes):
        for i in range(n):
            by_sample[i, lane] = residual[np.uint64((first + lane) * n + i)]
    for i in range(n):
        for k in range(np.uint64(start[i]), np.uint64(start[i + 1])):
            add_scaled_row(slots, feature[k], value[k], by_sample, i)
    for j in range(len(basis.left)):
        left, right, joined = np.uint64(basis.left[j]), np.uint64(basis.right[j]), np.uint64(rows.n_columns + j)
        left_factor, right_factor = basis.left_factor[j], basis.right_factor[j]
        for lane in range(n_lanes):
            slots[joined, lane] = slots[left, lane] + slots[right, lane]
            out[np.uint64(j * width + first + lane)] = (
                left_factor * slots[left, lane] - right_factor * slots[right, lane]
            )


@entry_point
def _join_rows(basis: Basis, slots: Floats, columns: Floats) -> None:
    """Set `columns` (m, n) to H'X'. The first p of the p + m rows of `slots` hold X', and the rest are scratch."""
    m, n = columns.shape
    for j in range(m):
        left, right, joined = basis.left[j], basis.right[j], len(slots) - m + j
        left_factor, right_factor = basis.left_factor[j], basis.right_factor[j]
        for i in range(n):
            on_left, on_right = slots[left, i], slots[right, i]
            slots[joined, i] = on_left + on_right
            columns[j, i] = left_factor * on_left - right_factor * on_right


@entry_point
def coefficients(basis: Basis, n_features: int, theta: Floats, frame: Floats) -> Floats:
    """(p, K) H theta times `frame` (C, K). Unlike a matrix product, it gives fused features identical rows."""
    beta = zero_rows(n_features, frame.shape[1])
    for c in range(len(frame)):
        column = _expand(basis, n_features, theta, c, len(frame))
        for k in range(frame.shape[1]):
            for feature in range(n_features):
                beta[feature, k] += frame[c, k] * column[feature]
    return beta


@entry_point
def correlations(design: Design, residual: Floats) -> Floats:
    """`adjoint`, for Python to call."""
    return adjoint(design, residual)


@entry_point
def times_lanes(rows: SparseRows, lanes: Floats) -> Floats:
    """`_times_lanes`, for Python to call."""
    return _times_lanes(rows, lanes)


def build_design(
    x: Sparse, basis: Basis, free: Floats, width: int, most_dense_cells: int, known_norms: Floats | None = None
) -> Design:
    """`free` (q, n) is an orthonormal basis of the unpenalised columns. `known_norms` saves estimating the norms."""
    (n, p), m = x.shape, len(basis.left)
    cost = 2 * (SPARSE_CELL * x.nnz + TREE_PASS * m) * (1.0 if width == 1 else _LANE_COST * math.ceil(width / LANES))
    design = Design(sparse_rows(x), basis, np.empty((0, n)), False, np.zeros(m), width, cost)
    if n * p <= most_dense_cells:
        slots, columns = np.empty((p + m, n)), np.empty((m, n))
        slots[:p] = x.toarray().T
        _join_rows(basis, slots, columns)
        columns -= (columns @ free.T) @ free
        dense = with_dense_columns(design, columns)
        is_cheaper = dense.product_cost * (2 if columns.size > _CACHED_CELLS else 1) < cost
        return dense if is_cheaper else dense._replace(multiply_dense=False, product_cost=cost)
    if known_norms is not None:
        return design._replace(squared_norms=known_norms)
    # For random signs s, the mean of (z's)^2 is |z|^2. The norms only steer the solver, never its answer.
    one_column = design._replace(width=1)
    for signs in np.random.default_rng(0).choice([-1.0, 1.0], (_N_PROBES, n)):
        design.squared_norms[:] += correlations(one_column, signs - (free @ signs) @ free) ** 2 / _N_PROBES
    return design


def with_dense_columns(design: Design, columns: Floats) -> Design:
    """The design of these dense columns, which may be a subset of its own."""
    return design._replace(
        columns=columns,
        multiply_dense=True,
        squared_norms=np.einsum("jn,jn->j", columns, columns),
        product_cost=2 * DENSE_CELL * design.width * columns.size,
    )
