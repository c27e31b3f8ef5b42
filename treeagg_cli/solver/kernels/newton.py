"""The proximal point method, with each of its steps solved in the N-dimensional dual by semismooth Newton.

A round replaces the loss by its quadratic model, and then minimises that plus the penalty plus
`|theta - centre|^2 / (2 sigma)`. With `theta(r) = prox(centre + sigma A'r)`, the dual of this problem is
`|r|^2 / 2 - target'r + |theta(r)|^2 / (2 sigma)`. Its Hessian is `I + sigma A J A'`, where J is the prox's Jacobian.
The number of steps hardly depends on the scales of the columns, whereas gradient methods crawl on abundances.
"""

import math

import numpy as np

from treeagg_cli.arrays import Floats
from treeagg_cli.solver.kernels.compiling import entry_point, kernel
from treeagg_cli.solver.kernels.costs import TREE_PASS
from treeagg_cli.solver.kernels.design import adjoint, forward
from treeagg_cli.solver.kernels.interfaces import spread, unspread, weigh
from treeagg_cli.solver.kernels.iterate import Iterate, Problem, objective, relative_gap
from treeagg_cli.solver.kernels.linalg import add_scaled, dot, project_out, scaled, set_scaled, zeros
from treeagg_cli.solver.kernels.penalty import Shrinkage, block_products, shrink
from treeagg_cli.solver.kernels.products import Products, forget_columns
from treeagg_cli.solver.kernels.quadratic import Quadratic, System, add_unpenalised_part, quadratic_model
from treeagg_cli.solver.kernels.stepping import Effort, Reuse, newton_step
from treeagg_cli.solver.structure import Penalty

_MOST_ROUNDS = 100
_MOST_STEPS = 40
PASSES_A_STEP = 6
"""A Newton step passes over the tree about this often, for the prox and the line search."""


@kernel
def _prox_slope(
    penalty: Penalty, threshold: float, squares: Floats, cross: Floats, moves: Floats, length: float
) -> float:
    """The derivative of `|prox(point + length * move)|^2 / 2`, from the inner products of point and move by block."""
    parent, weight, n_nodes = penalty.parent, penalty.weight, len(penalty.weight)
    square, slope = zeros(n_nodes + 1), zeros(n_nodes + 1)
    for node in range(n_nodes):
        own_slope = cross[node] + length * moves[node]
        total = square[node] + squares[node] + length * (cross[node] + own_slope)
        cut = threshold * weight[node]
        if total > cut * cut:
            norm = math.sqrt(total)
            square[parent[node]] += (norm - cut) * (norm - cut)
            slope[parent[node]] += (norm - cut) / norm * (slope[node] + own_slope)
    return float(slope[n_nodes])


@kernel
def _step_length(
    penalty: Penalty, shrinkage: Shrinkage, sigma: float, move: Floats, slope: float, step_square: float
) -> float:
    """A line search for where the dual's derivative, which starts at `slope` < 0, has shrunk to a tenth.

    It uses derivatives, because they stay accurate when differences of the dual's values are lost to rounding.
    """
    squares = block_products(penalty, shrinkage.point, shrinkage.point)
    cross, moves = block_products(penalty, shrinkage.point, move), block_products(penalty, move, move)
    at_start = _prox_slope(penalty, shrinkage.threshold, squares, cross, moves, 0.0)
    low, low_slope, high, high_slope, length = 0.0, slope, np.inf, np.inf, 1.0
    for _ in range(30):
        change = _prox_slope(penalty, shrinkage.threshold, squares, cross, moves, length) - at_start
        here = slope + length * step_square + change / sigma
        if abs(here) <= -0.1 * slope:
            return length
        if here < 0.0:
            low, low_slope = length, here
        else:
            high, high_slope = length, here
        if high == np.inf:
            length *= min(4.0, slope / min(slope - here, 0.25 * slope))
        else:
            length = low + (high - low) * min(max(low_slope / (low_slope - high_slope), 0.2), 0.8)
    return low


@kernel
def _proximal_round(
    problem: Problem,
    model: Quadratic,
    threshold: float,
    current: Iterate,
    products: Products,
    reuse: Reuse | None,
    effort: Effort,
    sigma: float,
    accuracy: float,
    negligible: float,
) -> tuple[Floats, Floats, int]:
    """Move the dual point of `current` in place. Returns the new theta, Z theta and the steps taken.

    It stops once the dual's squared gradient is `negligible`, or within `accuracy` times the proximal term.
    """
    design, penalty = problem.design, problem.penalty
    point = scaled(1.0, current.theta)
    add_scaled(point, sigma, current.correlation)
    n_steps = 0
    while True:
        shrinkage = shrink(penalty, point, sigma * threshold)
        fit = forward(design, shrinkage.theta)
        descent = scaled(1.0, model.target)
        add_scaled(descent, -1.0, weigh(model.root, fit))
        add_scaled(descent, -1.0, unspread(model.root, current.residual))
        project_out(model.free, descent)
        travelled = scaled(-1.0, current.theta)
        add_scaled(travelled, 1.0, shrinkage.theta)
        good_enough = max(accuracy * dot(travelled, travelled) / sigma, negligible)
        if dot(descent, descent) <= good_enough or n_steps == _MOST_STEPS:
            return shrinkage.theta, fit, n_steps

        step = newton_step(
            problem, System(model, shrinkage, sigma, descent), current.predictor, products, reuse, effort
        )
        project_out(model.free, step)
        slope = -dot(step, descent)
        if not slope < 0.0:
            return shrinkage.theta, fit, _MOST_STEPS
        change = spread(model.root, step)
        move = scaled(sigma, adjoint(design, change))
        length = _step_length(penalty, shrinkage, sigma, move, slope, dot(step, step))
        add_scaled(current.residual, length, change)
        add_scaled(current.correlation, length / sigma, move)
        add_scaled(point, length, move)
        effort.work[0] += design.product_cost + PASSES_A_STEP * TREE_PASS * len(point)
        n_steps += 1


@kernel
def _descend(
    problem: Problem, threshold: float, current: Iterate, value: float, theta: Floats, predictor: Floats, new: float
) -> tuple[float, float]:
    """Move `current` to the proposal, or part of the way if that is too far. Returns that share and the objective.

    `value` is the objective at `current`, and `new` that at the proposal.
    """
    share = 1.0
    for _ in range(8):
        if new <= value * (1.0 + 1e-13):
            set_scaled(current.theta, 1.0, theta)
            set_scaled(current.predictor, 1.0, predictor)
            return share, new
        share *= 0.5
        theta, predictor = scaled(0.5, theta), scaled(0.5, predictor)
        add_scaled(theta, 0.5, current.theta)
        add_scaled(predictor, 0.5, current.predictor)
        new = objective(problem, threshold, theta, predictor)
    return 0.0, value


@kernel
def _certify(problem: Problem, threshold: float, value: float, current: Iterate) -> float:
    """The relative gap, with Z'r computed afresh. The running updates of Z'r could have gathered rounding error."""
    project_out(problem.free, current.residual)
    set_scaled(current.correlation, 1.0, adjoint(problem.design, current.residual))
    return relative_gap(problem, threshold, value, current.residual, current.correlation)


@entry_point
def solve_by_newton(
    problem: Problem,
    threshold: float,
    tolerance: float,
    current: Iterate,
    products: Products,
    reuse: Reuse | None,
    effort: Effort,
    sigma: float,
) -> tuple[float, float, int]:
    """Improve `current` in place. Returns its objective, its relative gap and the first round's steps."""
    value = objective(problem, threshold, current.theta, current.predictor)
    accuracy, negligible, first_steps = 4.0, 0.2 * tolerance, 0
    for n_rounds in range(_MOST_ROUNDS):
        model = quadratic_model(problem, current.predictor)
        if not problem.is_quadratic:
            forget_columns(products)
        theta, predictor, n_steps = _proximal_round(
            problem, model, threshold, current, products, reuse, effort, sigma, accuracy, negligible * value
        )
        if n_rounds == 0:
            first_steps = n_steps
        add_unpenalised_part(model, predictor)
        proposed = objective(problem, threshold, theta, predictor)
        if relative_gap(problem, threshold, proposed, current.residual, current.correlation) <= tolerance:
            gap = _certify(problem, threshold, proposed, current)
            if gap <= tolerance:
                set_scaled(current.theta, 1.0, theta)
                set_scaled(current.predictor, 1.0, predictor)
                return proposed, gap, first_steps
        share, value = _descend(problem, threshold, current, value, theta, predictor, proposed)
        # A round that overshot was solved too roughly. A larger sigma saves rounds, but makes each of them harder.
        if share < 1.0:
            accuracy, negligible = 0.1 * accuracy, 0.1 * negligible
        if n_steps == _MOST_STEPS:
            sigma /= 30.0
        elif share == 1.0:
            sigma *= 5.0
    return value, _certify(problem, threshold, value, current), first_steps
