"""The quadratic model of the loss near one linear predictor: `|target - L'z|^2 / 2`, where L L' is the Hessian.

Minimising over the unpenalised columns is a projection P, which leaves the weighted design A = P L'Z.
"""

import math
from typing import NamedTuple

from treeagg_cli.arrays import Floats
from treeagg_cli.solver.kernels.compiling import kernel
from treeagg_cli.solver.kernels.interfaces import Root, linearise, unspread, weigh
from treeagg_cli.solver.kernels.iterate import Problem
from treeagg_cli.solver.kernels.linalg import add_scaled, dot, project_out, scaled, set_scaled, zero_rows
from treeagg_cli.solver.kernels.penalty import Shrinkage


class Quadratic(NamedTuple):
    root: Root
    target: Floats
    free: Floats
    """(q C, N) An orthonormal basis of the weighted unpenalised columns."""
    unweighted: Floats
    """(q C, N) The same basis before weighting: L' times a row of this is that row of `free`."""


class System(NamedTuple):
    """The Newton system `(I + sigma A J A') d = b`, where J is the Jacobian of the prox."""

    model: Quadratic
    shrinkage: Shrinkage
    sigma: float
    right_side: Floats
    """(N,) b."""


@kernel
def quadratic_model(problem: Problem, predictor: Floats) -> Quadratic:
    root, residual = linearise(problem.loss, predictor)
    target = weigh(root, predictor)
    add_scaled(target, 1.0, unspread(root, residual))
    if problem.is_quadratic:
        return Quadratic(root, target, problem.free, problem.free)
    count, size = problem.free.shape
    free, unweighted = zero_rows(count, size), zero_rows(count, size)
    for k in range(count):
        plain = scaled(1.0, problem.free[k])
        column = weigh(root, plain)
        for _ in range(2):  # Gram-Schmidt needs a second pass to remove the rounding error of the first.
            for earlier in range(k):
                overlap = dot(free[earlier], column)
                add_scaled(column, -overlap, free[earlier])
                add_scaled(plain, -overlap, unweighted[earlier])
        factor = 1.0 / math.sqrt(dot(column, column))
        set_scaled(free[k], factor, column)
        set_scaled(unweighted[k], factor, plain)
    return Quadratic(root, target, free, unweighted)


@kernel
def weigh_and_project(model: Quadratic, predictor: Floats) -> Floats:
    """P L'z."""
    weighted = weigh(model.root, predictor)
    project_out(model.free, weighted)
    return weighted


@kernel
def add_unpenalised_part(model: Quadratic, predictor: Floats) -> None:
    """Add to `predictor`, which is Z theta, the combination of unpenalised columns that minimises the model."""
    left_over = weigh(model.root, predictor)
    add_scaled(left_over, -1.0, model.target)
    for k in range(len(model.free)):
        add_scaled(predictor, -dot(model.free[k], left_over), model.unweighted[k])
