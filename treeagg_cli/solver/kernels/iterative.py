"""Solve the Newton system `(I + sigma A J A') d = b` by conjugate gradients on the active coordinates.

By Woodbury's identity d = b - A x, where `(J^-1 / sigma + A'A) x = A'b`. Abundances are so unequal that A'A outweighs
the other term on only a few *stiff* coordinates. On those, the preconditioner is a Cholesky factor, from this step or
an earlier one. On the others it replaces A'A by its diagonal and keeps J^-1 whole. Thanks to the tree, that matrix can
be inverted in O(M).
"""

import math
from typing import NamedTuple

import numpy as np

from treeagg_cli.arrays import Floats, Ints
from treeagg_cli.solver.kernels.compiling import kernel
from treeagg_cli.solver.kernels.costs import DENSE_CELL, TREE_PASS
from treeagg_cli.solver.kernels.design import Design, adjoint, forward
from treeagg_cli.solver.kernels.interfaces import spread
from treeagg_cli.solver.kernels.iterate import Problem
from treeagg_cli.solver.kernels.linalg import add_scaled, cholesky_solve, dot, scaled, times, zeros
from treeagg_cli.solver.kernels.penalty import Shrinkage, block_products, curvature, jacobian_times
from treeagg_cli.solver.kernels.quadratic import System, weigh_and_project
from treeagg_cli.solver.structure import Penalty

ACCURACY = 0.05
"""Conjugate gradients stop when the residual of the system is this share of b."""


class _Nested(NamedTuple):
    """The matrix `diag(diagonal) - sum over nodes u of factor_u theta_u theta_u'`, and its inverse."""

    theta: Floats
    diagonal: Floats
    factor: Floats
    reciprocal: Floats
    """(M,) 1 / diagonal, and 0 on inactive coordinates."""
    response: Floats
    """(nodes + 1,) theta_u' M^-1 theta_u, where M has only the terms of u's descendants."""
    gain: Floats
    """(nodes,) 1 / (1 - factor_u response_u), from the Sherman-Morrison formula."""


@kernel
def _nested(penalty: Penalty, shrinkage: Shrinkage, sigma: float, extra_diagonal: Floats) -> _Nested:
    """J^-1 / sigma + diag(extra_diagonal)."""
    theta = shrinkage.theta
    diagonal, reciprocal = zeros(len(theta)), zeros(len(theta))
    for node in range(len(penalty.weight)):
        if shrinkage.total[node] > 0.0:
            for j in range(penalty.start[node], penalty.start[node + 1]):
                diagonal[j] = 1.0 / (sigma * shrinkage.total[node]) + extra_diagonal[j]
                reciprocal[j] = 1.0 / diagonal[j]
    factor = scaled(1.0 / sigma, curvature(penalty, shrinkage))
    response, gain = block_products(penalty, theta, times(theta, reciprocal)), np.empty(len(factor))
    for node in range(len(factor)):
        gain[node] = 1.0 / max(1.0 - factor[node] * response[node], 1e-14)
        response[penalty.parent[node]] += gain[node] * response[node]
    return _Nested(theta, diagonal, factor, reciprocal, response, gain)


@kernel
def _multiply(penalty: Penalty, matrix: _Nested, vector: Floats) -> Floats:
    parent, start = penalty.parent, penalty.start
    along = block_products(penalty, matrix.theta, vector)
    for node in range(len(parent)):
        along[parent[node]] += along[node]
    along[-1] = 0.0
    out = np.empty(len(vector))
    for node in range(len(parent) - 1, -1, -1):
        pull = along[node] = along[parent[node]] + matrix.factor[node] * along[node]
        for j in range(np.uint64(start[node]), np.uint64(start[node + 1])):
            out[j] = matrix.diagonal[j] * vector[j] - pull * matrix.theta[j]
    return out


@kernel
def _divide(penalty: Penalty, matrix: _Nested, vector: Floats) -> Floats:
    """The inverse of the matrix, times `vector`."""
    parent, start = penalty.parent, penalty.start
    out = times(matrix.reciprocal, vector)
    along = block_products(penalty, matrix.theta, out)
    for node in range(len(parent)):
        along[parent[node]] += matrix.gain[node] * along[node]
    along[-1] = 0.0
    for node in range(len(parent) - 1, -1, -1):
        above = along[parent[node]]
        pull = along[node] = matrix.gain[node] * (above + matrix.factor[node] * along[node])
        for j in range(np.uint64(start[node]), np.uint64(start[node + 1])):
            out[j] += pull * matrix.theta[j] * matrix.reciprocal[j]
    return out


@kernel
def _precondition(penalty: Penalty, nested: _Nested, factor: Floats, factored: Ints, residual: Floats) -> Floats:
    rest, part = scaled(1.0, residual), zeros(len(factored))
    for a in range(len(factored)):
        if nested.reciprocal[factored[a]] > 0.0:
            part[a], rest[factored[a]] = residual[factored[a]], 0.0
    cholesky_solve(factor, part)
    out = _divide(penalty, nested, rest)
    for a in range(len(factored)):
        if nested.reciprocal[factored[a]] > 0.0:
            out[factored[a]] = part[a]
    return out


@kernel
def iteration_cost(design: Design, order: int) -> float:
    """One iteration has two products, four passes over the tree, and two solves with a factor of that order."""
    tree_passes = 4 * TREE_PASS * design.width * len(design.squared_norms)
    return design.product_cost + tree_passes + 2 * DENSE_CELL * order * order


@kernel
def iterate_on_coordinates(
    problem: Problem, system: System, factor: Floats, factored: Ints, budget: float
) -> tuple[Floats, float, bool]:
    """Returns d, the work done, and whether d is accurate. `factor` covers the coordinates `factored`, if any."""
    model, shrinkage, sigma, right_side = system
    design, penalty, size = problem.design, problem.penalty, len(shrinkage.theta)
    squared_norms = zeros(size)
    for j in range(len(design.squared_norms)):
        for c in range(design.width):
            squared_norms[j * design.width + c] = model.root.mean_curvature * design.squared_norms[j]
    inverse_jacobian = _nested(penalty, shrinkage, sigma, zeros(size))
    preconditioner = _nested(penalty, shrinkage, sigma, squared_norms)

    step, direction = scaled(1.0, right_side), zeros(size)
    residual = adjoint(design, spread(model.root, right_side))
    allowed = (ACCURACY / sigma) ** 2 * dot(right_side, right_side)
    previous, work = 1.0, design.product_cost
    while work <= budget:
        # The error in the original system is A sigma J residual. Column norms give its size without a product.
        error = jacobian_times(penalty, shrinkage, residual)
        if dot(times(error, error), squared_norms) <= allowed:
            return step, work, True
        preconditioned = _precondition(penalty, preconditioner, factor, factored, residual)
        current = dot(residual, preconditioned)
        add_scaled(preconditioned, current / previous, direction)
        direction, previous = preconditioned, current
        image = weigh_and_project(model, forward(design, direction))
        change = _multiply(penalty, inverse_jacobian, direction)
        length = current / (dot(direction, change) + dot(image, image))
        if not 0.0 < length < math.inf:
            break
        add_scaled(change, 1.0, adjoint(design, spread(model.root, image)))
        add_scaled(residual, -length, change)
        add_scaled(step, -length, image)
        work += iteration_cost(design, len(factored))
    return step, work, False
