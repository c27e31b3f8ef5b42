"""Solve the Newton system `(I + sigma A J A') d = b` by a Cholesky factorisation on the k active coordinates.

By Woodbury's identity, `d = b - A (J^-1 / sigma + A'A)^-1 A'b`.
"""

import math

import numpy as np

from treeagg_cli.arrays import Floats, Ints
from treeagg_cli.solver.kernels.compiling import kernel
from treeagg_cli.solver.kernels.interfaces import spread, weigh
from treeagg_cli.solver.kernels.iterate import Problem
from treeagg_cli.solver.kernels.linalg import (
    add_scaled,
    cholesky,
    cholesky_solve,
    dot,
    scaled,
    set_inner_products,
    set_scaled,
    triangle,
    zeros,
)
from treeagg_cli.solver.kernels.penalty import curvature
from treeagg_cli.solver.kernels.products import Products, forget_columns
from treeagg_cli.solver.kernels.quadratic import Quadratic, System, weigh_and_project
from treeagg_cli.solver.structure import Penalty

_STRIP = 64
"""`Products.gram` is formed for this many coordinates at a time, which skips most of its upper triangle."""


@kernel
def stiff_coordinates(problem: Problem, system: System, least_stiffness: float) -> tuple[Ints, Ints]:
    """The active coordinates that are stiffer than this, and (M + 1,) how many of them come before each coordinate.

    A coordinate's *stiffness* is about its diagonal entry in A'A over that in `J^-1 / sigma`.
    """
    start, width, squared_norms, k = problem.penalty.start, problem.design.width, problem.design.squared_norms, 0
    chosen, before = np.empty(start[-1], dtype=np.int64), np.empty(start[-1] + 1, dtype=np.int64)
    for node in range(len(start) - 1):
        factor = system.sigma * system.shrinkage.total[node] * system.model.root.mean_curvature
        for column in range(start[node] // width, start[node + 1] // width):
            is_stiff = system.shrinkage.total[node] > 0.0 and factor * squared_norms[column] > least_stiffness
            for j in range(column * width, (column + 1) * width):
                before[j], chosen[k] = k, j
                k += is_stiff
    before[-1] = k
    return chosen[:k], before


@kernel
def _times_hessian(model: Quadratic, columns: Floats, width: int) -> Floats:
    """(k C (C + 1) / 2, n) Each of `columns` (k, n) times each n x n block (c, d) of the loss's Hessian, for d <= c.

    The other blocks are not needed: with several classes every block is diagonal, so (d, c) equals (c, d).
    """
    k, n = columns.shape
    images, row = np.empty((k * triangle(width), n)), 0
    for a in range(k):
        for c in range(width):
            placed = zeros(width * n)
            add_scaled(placed[c * n :][:n], 1.0, columns[a])
            image = spread(model.root, weigh(model.root, placed))
            for d in range(c + 1):
                set_scaled(images[row], 1.0, image[d * n :])
                row += 1
    return images


@kernel
def _store_columns(problem: Problem, model: Quadratic, products: Products, active: Ints) -> None:
    """Store the active columns that are not stored yet, with their inner products."""
    width, slot, stored = problem.design.width, products.column_slot, products.columns
    n_new = 0
    for a in range(0, len(active), width):
        n_new += slot[active[a] // width] < 0
    if products.used[1] + n_new > len(stored):
        forget_columns(products)
    before = count = products.used[1]
    for a in range(0, len(active), width):
        j = active[a] // width
        if slot[j] < 0:
            set_scaled(stored[count], 1.0, problem.design.columns[j])
            slot[j] = count
            count += 1
    products.used[1], strip = count, math.ceil(_STRIP / width)
    for low in range(before, count, strip):
        high = low + strip if low + strip < count else count
        images = stored[low:high] if problem.is_quadratic else _times_hessian(model, stored[low:high], width)
        set_inner_products(images, stored[:high], products.gram[low * triangle(width) :])


@kernel
def _add_inverse_jacobian(penalty: Penalty, system: System, theta: Floats, before: Ints, matrix: Floats) -> None:
    """Add `J^-1 / sigma`. Entry (a, b) of its rank-one terms sums c_u over the nodes that hold both a and b."""
    parent, start, first, total = penalty.parent, penalty.start, penalty.first, system.shrinkage.total
    n_nodes, sigma = len(parent), system.sigma
    from_root, factors = zeros(n_nodes + 1), curvature(penalty, system.shrinkage)
    for node in range(n_nodes - 1, -1, -1):
        from_root[node] = from_root[parent[node]] + factors[node] / sigma
        for a in range(before[start[node]], before[start[node + 1]]):
            matrix[a, a] += 1.0 / (sigma * total[node])
            shared, high = node, a + 1
            while shared < n_nodes and high > 0:
                low, factor = before[first[shared]], from_root[shared] * theta[a]
                for b in range(np.uint64(low), np.uint64(high)):
                    matrix[a, b] -= factor * theta[b]
                shared, high = parent[shared], low


@kernel
def _correlate(problem: Problem, chosen: Ints, residual: Floats) -> Floats:
    """(k,) Z'r on the `chosen` coordinates."""
    columns, width, out = problem.design.columns, problem.design.width, zeros(len(chosen))
    for a in range(len(chosen)):
        out[a] = dot(columns[chosen[a] // width], residual[a % width * columns.shape[1] :])
    return out


@kernel
def factorise(problem: Problem, system: System, products: Products, chosen: Ints, before: Ints) -> bool:
    """Put the Cholesky factor of `J^-1 / sigma + A'A`, on the `chosen` coordinates alone, in `products.factor`.

    Returns False if rounding has made that matrix indefinite.
    """
    k, width = len(chosen), problem.design.width
    _store_columns(problem, system.model, products, chosen)
    matrix, gram, theta = products.factor[:k], products.gram, zeros(k)
    slots, places = np.empty(k, dtype=np.int64), np.empty(k, dtype=np.int64)
    for a in range(k):
        slots[a], places[a] = products.column_slot[chosen[a] // width], a % width
        theta[a] = system.shrinkage.theta[chosen[a]]
        for b in range(a + 1):
            block = triangle(max(places[a], places[b])) + min(places[a], places[b])
            matrix[a, b] = gram[max(slots[a], slots[b]) * triangle(width) + block, min(slots[a], slots[b])]
    # That is Z'L L'Z. To get A'A, subtract v v' for each row f of `model.free`, where v = Z'L f.
    # For least squares v is zero, because the unpenalised columns were projected out of Z.
    for basis_row in range(0 if problem.is_quadratic else len(system.model.free)):
        overlap = _correlate(problem, chosen, spread(system.model.root, system.model.free[basis_row]))
        for a in range(k):
            add_scaled(matrix[a][: a + 1], -overlap[a], overlap)
    _add_inverse_jacobian(problem.penalty, system, theta, before, matrix)
    return cholesky(matrix)


@kernel
def solve_by_coordinates(problem: Problem, system: System, products: Products) -> Floats:
    """Returns d, (N,), or zeros if rounding has made the system indefinite."""
    active, before = stiff_coordinates(problem, system, -math.inf)
    columns, width, n = problem.design.columns, problem.design.width, problem.design.columns.shape[1]
    fit = zeros(len(system.right_side))
    if not factorise(problem, system, products, active, before):
        return fit
    change = _correlate(problem, active, spread(system.model.root, system.right_side))
    cholesky_solve(products.factor, change)
    for a in range(len(active)):
        add_scaled(fit[a % width * n :][:n], change[a], columns[active[a] // width])
    step = scaled(1.0, system.right_side)
    add_scaled(step, -1.0, weigh_and_project(system.model, fit))
    return step
