"""Solve the Newton system `(I + sigma A J A') d = b` by a Cholesky factorisation of that N x N matrix.

J, the Jacobian of the prox, is `diag(s) + sum over active u of s_parent t w_u / rho_u^3 v_u v_u'`, where v_u is u's
subtree just before u shrinks it. So the matrix is `B + V'V`, with one *radial* row of V for each active node.
"""

import math

import numpy as np

from treeagg_cli.arrays import Floats
from treeagg_cli.solver.kernels.compiling import kernel
from treeagg_cli.solver.kernels.interfaces import weigh_both_sides
from treeagg_cli.solver.kernels.iterate import Problem
from treeagg_cli.solver.kernels.linalg import (
    add_outer_products,
    add_scaled,
    cholesky,
    cholesky_solve,
    dot,
    scaled,
    set_scaled,
    triangle,
    zero_rows,
    zeros,
)
from treeagg_cli.solver.kernels.products import WIDE_BLOCK, Products
from treeagg_cli.solver.kernels.quadratic import System, weigh_and_project


@kernel
def _store_block(columns: Floats, products: Products, node: int) -> None:
    """Keep the outer product of a wide node's columns. It uses `products.factor` as scratch space."""
    n, square, packed = columns.shape[1], products.factor, products.blocks[products.used[0]]
    for i in range(n):
        for j in range(i + 1):
            square[i, j] = 0.0
    add_outer_products(columns, square)
    for i in range(n):
        set_scaled(packed[triangle(i) : triangle(i + 1)], 1.0, square[i])
    products.block_slot[node] = products.used[0]
    products.used[0] += 1


@kernel
def _project_both_sides(free: Floats, matrix: Floats) -> None:
    """Replace the symmetric G by P G P, where P projects out the orthonormal rows of `free`."""
    size = free.shape[1]
    for k in range(len(free)):
        column, image = free[k], zeros(size)
        for i in range(size):
            image[i] += dot(column[: i + 1], matrix[i])
            add_scaled(image[:i], column[i], matrix[i])
        add_scaled(image, -0.5 * dot(image, column), column)
        for i in range(size):
            along_image, along_column = column[i], image[i]
            for j in range(i + 1):
                matrix[i, j] -= along_image * image[j] + along_column * column[j]


@kernel
def form_diagonal_part(problem: Problem, system: System, products: Products) -> Floats:
    """Form `B = I + sigma A diag(s) A'` in the first N rows of `products.factor`, and return those rows."""
    start, width, columns = problem.penalty.start, problem.design.width, problem.design.columns
    model, total, sigma = system.model, system.shrinkage.total, system.sigma
    n, n_rows = columns.shape[1], 0
    for node in range(len(start) - 1):
        if total[node] > 0.0 and products.block_slot[node] < 0:
            first, stop = start[node] // width, start[node + 1] // width
            if stop - first >= WIDE_BLOCK and products.used[0] < len(products.blocks):
                _store_block(columns[first:stop], products, node)
            else:
                n_rows += stop - first
    rows, packed = np.empty((n_rows, n)), zeros(triangle(n))
    n_rows = 0
    for node in range(len(start) - 1):
        if total[node] > 0.0 and start[node + 1] - problem.penalty.first[node] > 1:
            if products.block_slot[node] >= 0:
                add_scaled(packed, sigma * total[node], products.blocks[products.block_slot[node]])
                continue
            for j in range(start[node] // width, start[node + 1] // width):
                set_scaled(rows[n_rows], math.sqrt(sigma * total[node]), columns[j])
                n_rows += 1
    matrix = products.factor[: width * n]
    for i in range(n):
        set_scaled(matrix[i][: i + 1], 1.0, packed[triangle(i) :])
    add_outer_products(rows[:n_rows], matrix)
    if not problem.is_quadratic:
        weigh_both_sides(model.root, matrix)
        _project_both_sides(model.free, matrix)
    for i in range(len(matrix)):
        matrix[i, i] += 1.0
    return matrix


@kernel
def radial_rows(problem: Problem, system: System) -> Floats:
    """V, (active nodes, N), from `Z v_u = Z_u point_u + sum over children of a_c Z v_c`."""
    penalty, width, columns = problem.penalty, problem.design.width, problem.design.columns
    _, point, threshold, norm, own, total = system.shrinkage
    n, n_nodes, start = columns.shape[1], len(own), penalty.start
    row_of, n_active = np.empty(n_nodes, dtype=np.int64), 0
    for node in range(n_nodes):
        row_of[node] = n_active
        n_active += total[node] > 0.0
    rows = zero_rows(n_active, width * n)
    for node in range(n_nodes):
        if total[node] == 0.0:
            continue
        radial, above = rows[row_of[node]], penalty.parent[node]
        for c in range(width):
            part = radial[c * n :]
            for j in range(start[node] // width, start[node + 1] // width):
                factor = point[j * width + c]
                for i in range(n):
                    part[i] += factor * columns[j, i]
        if above < n_nodes:
            add_scaled(rows[row_of[above]], own[node], radial)
        # With one coordinate, the diagonal and the rank-one term are the same column, and this row takes both.
        alone = start[node + 1] - penalty.first[node] == 1
        share = 1.0 if alone else threshold * penalty.weight[node] / norm[node]
        weighted = radial if problem.is_quadratic else weigh_and_project(system.model, radial)
        set_scaled(radial, math.sqrt(system.sigma * total[above] * share) / norm[node], weighted)
    return rows


@kernel
def solve_by_samples(problem: Problem, system: System, products: Products) -> Floats:
    """Returns d, (N,), or zeros if rounding has made the system indefinite."""
    matrix = form_diagonal_part(problem, system, products)
    add_outer_products(radial_rows(problem, system), matrix)
    if not cholesky(matrix):
        return zeros(len(system.right_side))
    step = scaled(1.0, system.right_side)
    cholesky_solve(matrix, step)
    return step
