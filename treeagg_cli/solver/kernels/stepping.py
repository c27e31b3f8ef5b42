"""Solve each Newton system in whichever of four ways promises the least work.

The system can be written on the samples or on the active coordinates. Either is solved directly, or by conjugate
gradients with a factor that serves for several steps. benchmarks/solver_ways.md shows what each way saves.
"""

import math
from typing import NamedTuple

import numpy as np

from treeagg_cli.arrays import Bools, Floats, Ints
from treeagg_cli.solver.kernels.by_coordinates import factorise, solve_by_coordinates, stiff_coordinates
from treeagg_cli.solver.kernels.by_samples import form_diagonal_part, solve_by_samples
from treeagg_cli.solver.kernels.compiling import by_reference, kernel
from treeagg_cli.solver.kernels.iterate import Problem
from treeagg_cli.solver.kernels.iterative import iterate_on_coordinates, iteration_cost
from treeagg_cli.solver.kernels.linalg import cholesky, set_scaled
from treeagg_cli.solver.kernels.old_factor import iterate_on_samples
from treeagg_cli.solver.kernels.products import Products, direct_costs, factor_cost
from treeagg_cli.solver.kernels.quadratic import System, quadratic_model

DIRECT_ON_SAMPLES, DIRECT_ON_COORDINATES, ITERATE_ON_SAMPLES, ITERATE_ON_COORDINATES = WAYS = range(4)

_FEWEST_ITERATIONS, _MOST_ITERATIONS = 8, 3000
"""Conjugate gradients on the coordinates are expected to need at least the first, and are stopped at the second."""
_STEPS_A_FACTOR = 2.5
"""A factor on the coordinates may cost as much as the iterations of this many steps. From 2 to 6, it matters little."""
_LEAST_STIFFNESS = 0.01
"""A coordinate that is less stiff than this is preconditioned well enough without a factor."""
_LEAST_SAVING = 1.5
"""Iterating must promise to be this many times cheaper, since its factor has to be made again from time to time."""
_NOTHING, _ON_SAMPLES = -2, -1


@by_reference
class Effort(NamedTuple):
    """The work along one path. The counters are arrays of one cell, which the kernels update in place."""

    work: Floats
    """In the unit of `costs`."""
    steps: Floats
    iterative_work: Floats
    """What the last iterations on the coordinates cost."""
    is_allowed: Bools
    """One for each of `WAYS`. Tests and benchmarks switch ways off. The last is still used when no other can be, but
    a problem without `Reuse` must keep a direct way that fits in `Products.factor`."""


@by_reference
class Reuse(NamedTuple):
    """What `Products.factor` is the factor of, and what it has cost. All arrays but the first two have one cell."""

    coordinates: Ints
    predictor: Floats
    """For a factor on the samples, the predictor at which the loss's Hessian was taken."""
    kind: Ints
    """`_NOTHING`, `_ON_SAMPLES`, or else the number of `coordinates` that the factor covers."""
    work: Floats
    """The cost of making the factor, plus that of the iterations with it."""
    steps: Floats


def nothing_to_reuse(problem: Problem) -> Reuse:
    coordinates, kind = np.empty(problem.penalty.start[-1], dtype=np.int64), np.full(1, _NOTHING)
    return Reuse(coordinates, np.empty(problem.free.shape[1]), kind, np.zeros(1), np.zeros(1))


@kernel
def _record_coordinates(reuse: Reuse, factored: Ints, work: float, steps: float) -> None:
    for a in range(len(factored)):
        reuse.coordinates[a] = factored[a]
    reuse.kind[0], reuse.work[0], reuse.steps[0] = len(factored), work, steps


@kernel
def _record_use(reuse: Reuse, effort: Effort, work: float, accurate: bool) -> None:
    """Count the work, and give up the factor once a step costs more than the average so far, its making included."""
    effort.work[0] += work
    reuse.work[0] += work
    reuse.steps[0] += 1.0
    if not accurate or work * reuse.steps[0] > reuse.work[0]:
        reuse.kind[0] = _NOTHING


@kernel
def _factor_the_stiffest(problem: Problem, system: System, products: Products, budget: float) -> Ints:
    """Factor as many of the stiffest coordinates as `budget` and memory allow, and return them. There may be none."""
    least = _LEAST_STIFFNESS if len(products.factor) else math.inf
    while True:
        chosen, before = stiff_coordinates(problem, system, least)
        if len(chosen) <= len(products.factor) and factor_cost(problem, len(chosen)) <= budget:
            break
        least *= 1.5
    is_factored = len(chosen) > 0 and factorise(problem, system, products, chosen, before)
    return chosen if is_factored else chosen[:0]


@kernel
def _try_on_coordinates(
    problem: Problem, system: System, products: Products, reuse: Reuse, effort: Effort, expected: float, budget: float
) -> tuple[Floats, bool]:
    """Iterate on the coordinates, which should cost about `expected`. Returns d, and whether it is accurate."""
    if reuse.kind[0] < 0:
        stiffest = _factor_the_stiffest(problem, system, products, _STEPS_A_FACTOR * expected)
        _record_coordinates(reuse, stiffest, factor_cost(problem, len(stiffest)), 0.0)
        effort.work[0] += reuse.work[0]
    factored = reuse.coordinates[: reuse.kind[0]]
    step, work, accurate = iterate_on_coordinates(problem, system, products.factor, factored, budget)
    _record_use(reuse, effort, work, accurate)
    effort.iterative_work[0] = work
    return step, accurate


@kernel
def _try_on_samples(
    problem: Problem, system: System, predictor: Floats, products: Products, reuse: Reuse, effort: Effort, direct: float
) -> tuple[Floats, bool]:
    """Iterate on the samples, for at most the cost of a `direct` solve. Returns d, and whether it is accurate."""
    if reuse.kind[0] != _ON_SAMPLES:
        if not cholesky(form_diagonal_part(problem, system, products)):
            return system.right_side, False
        set_scaled(reuse.predictor, 1.0, predictor)
        reuse.kind[0], reuse.work[0], reuse.steps[0] = _ON_SAMPLES, direct, 0.0
        effort.work[0] += direct
    old_model = quadratic_model(problem, reuse.predictor)
    step, work, accurate = iterate_on_samples(problem, system, products.factor, old_model, direct)
    _record_use(reuse, effort, work, accurate)
    return step, accurate


@kernel
def newton_step(
    problem: Problem, system: System, predictor: Floats, products: Products, reuse: Reuse | None, effort: Effort
) -> Floats:
    """Solve the system, whose quadratic model was taken at `predictor`.

    A direct solve follows when conjugate gradients have cost as much as it would. Without `reuse` every solve is
    direct, and conjugate gradients are not even compiled.
    """
    effort.steps[0] += 1
    by_samples, by_coordinates, with_old_factor = direct_costs(problem, system.shrinkage, products)
    by_samples = by_samples if effort.is_allowed[DIRECT_ON_SAMPLES] else math.inf
    by_coordinates = by_coordinates if effort.is_allowed[DIRECT_ON_COORDINATES] else math.inf
    direct = min(by_samples, by_coordinates)
    if reuse is not None:
        iteration = iteration_cost(problem.design, 0)
        on_coordinates = max(effort.iterative_work[0], _FEWEST_ITERATIONS * iteration)
        may_use_samples = effort.is_allowed[ITERATE_ON_SAMPLES] and by_samples < by_coordinates
        on_samples = with_old_factor if may_use_samples else math.inf
        is_cheapest = _LEAST_SAVING * on_coordinates < min(direct, _LEAST_SAVING * on_samples)

        if direct == math.inf or (effort.is_allowed[ITERATE_ON_COORDINATES] and is_cheapest):
            budget = min(direct, _MOST_ITERATIONS * iteration)
            step, accurate = _try_on_coordinates(problem, system, products, reuse, effort, on_coordinates, budget)
            if accurate or direct == math.inf:
                return step
        elif _LEAST_SAVING * on_samples < direct:
            step, accurate = _try_on_samples(problem, system, predictor, products, reuse, effort, direct)
            effort.work[0] += with_old_factor / 2  # About half of that estimate comes before the iterations.
            if accurate:
                return step

        # The direct solve overwrites the factor. One on all the coordinates lets the next steps iterate cheaply.
        reuse.kind[0] = _NOTHING
        if by_coordinates < by_samples:
            _record_coordinates(reuse, stiff_coordinates(problem, system, -math.inf)[0], direct, 1.0)
            effort.iterative_work[0] = 0.0

    effort.work[0] += direct
    if by_coordinates < by_samples:
        return solve_by_coordinates(problem, system, products)
    return solve_by_samples(problem, system, products)
