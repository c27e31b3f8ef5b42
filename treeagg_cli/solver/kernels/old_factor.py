"""Solve the Newton system `(B + V'V) d = b` by conjugate gradients on the samples, with an earlier factor of B.

B (see `by_samples`) changes slowly along the path. The few radial rows V are far larger and turn at every step, so
the preconditioner takes the current ones, by Woodbury's identity.
"""

import math

import numpy as np

from treeagg_cli.arrays import Floats
from treeagg_cli.solver.kernels.by_samples import radial_rows
from treeagg_cli.solver.kernels.compiling import kernel
from treeagg_cli.solver.kernels.costs import DENSE_CELL
from treeagg_cli.solver.kernels.interfaces import spread, unspread, unweigh
from treeagg_cli.solver.kernels.iterate import Problem
from treeagg_cli.solver.kernels.iterative import ACCURACY
from treeagg_cli.solver.kernels.linalg import (
    add_scaled,
    cholesky,
    cholesky_solve,
    dot,
    scaled,
    set_inner_products,
    set_row_products,
    set_scaled,
    solve_lower,
    solve_lower_for_rows,
    solve_upper,
    zero_rows,
    zeros,
)
from treeagg_cli.solver.kernels.quadratic import Quadratic, System, weigh_and_project


@kernel
def _times_diagonal_part(problem: Problem, total: Floats, residual: Floats) -> tuple[Floats, float]:
    """`Z diag(s) Z'r` and its cost. Each active column is read once, for both products."""
    start, first, columns = problem.penalty.start, problem.penalty.first, problem.design.columns
    out, n, width, work = zeros(len(residual)), columns.shape[1], problem.design.width, 0.0
    for node in range(len(first)):
        if total[node] > 0.0 and start[node + 1] - first[node] > 1:
            work += DENSE_CELL * n * (start[node + 1] - start[node])
            for j in range(start[node] // width, start[node + 1] // width):
                for c in range(width):
                    along, offset = 0.0, np.uint64(c * n)
                    for i in range(np.uint64(n)):
                        along += columns[j, i] * residual[offset + i]
                    along *= total[node]
                    for i in range(np.uint64(n)):
                        out[offset + i] += along * columns[j, i]
    return out, work


@kernel
def _in_old_weights(model: Quadratic, old_model: Quadratic, weighted: Floats) -> Floats:
    """Replace the current weights of a vector by those with which the old factor was formed."""
    return weigh_and_project(old_model, unweigh(model.root, weighted))


@kernel
def iterate_on_samples(
    problem: Problem, system: System, factor: Floats, old_model: Quadratic, budget: float
) -> tuple[Floats, float, bool]:
    """Returns d, the work of the iterations, and whether d is accurate. B was factored under `old_model`."""
    model, shrinkage, sigma, right_side = system
    size, radial = len(right_side), radial_rows(problem, system)
    if not len(radial):
        return scaled(1.0, right_side), 0.0, True
    solved, capacitance = zero_rows(len(radial), size), zero_rows(len(radial), len(radial))
    for a in range(len(radial)):
        set_scaled(solved[a], 1.0, radial[a] if problem.is_quadratic else _in_old_weights(model, old_model, radial[a]))
    solve_lower_for_rows(factor, solved)
    set_inner_products(solved, solved, capacitance)
    for a in range(len(radial)):
        capacitance[a, a] += 1.0
    step, direction, residual = zeros(size), zeros(size), scaled(1.0, right_side)
    if not cholesky(capacitance):
        return step, 0.0, False

    previous, work, along = 1.0, 0.0, zeros(len(radial))
    while work <= budget:
        old = _in_old_weights(model, old_model, residual)
        solve_lower(factor, old)
        set_row_products(solved, old, along, 1)
        cholesky_solve(capacitance, along)
        for a in range(len(solved)):
            add_scaled(old, -along[a], solved[a])
        solve_upper(factor, old)
        preconditioned = unspread(model.root, spread(old_model.root, old))

        current = dot(residual, preconditioned)
        add_scaled(preconditioned, current / previous, direction)
        direction, previous = preconditioned, current
        product, product_work = _times_diagonal_part(problem, shrinkage.total, spread(model.root, direction))
        image = scaled(sigma, weigh_and_project(model, product))
        add_scaled(image, 1.0, direction)
        for a in range(len(radial)):
            add_scaled(image, dot(radial[a], direction), radial[a])
        length = current / dot(direction, image)
        if not 0.0 < length < math.inf:
            break
        add_scaled(step, length, direction)
        add_scaled(residual, -length, image)
        work += product_work + 2 * DENSE_CELL * size * (size + len(radial))
        if dot(residual, residual) <= ACCURACY**2 * dot(right_side, right_side):
            return step, work, True
    return step, work, False
