"""Solve for one lambda by Newton's method or by gradient steps (FISTA), whichever has lately been cheaper."""

import numpy as np

from treeagg_cli.solver.kernels.costs import TREE_PASS
from treeagg_cli.solver.kernels.fista import solve_by_fista
from treeagg_cli.solver.kernels.iterate import Iterate, Problem
from treeagg_cli.solver.kernels.newton import solve_by_newton
from treeagg_cli.solver.kernels.products import Products
from treeagg_cli.solver.kernels.stepping import WAYS, Effort, Reuse

_FEWEST_ITERATIONS = 30
"""Gradient steps are tried only when Newton's method costs at least as much as this many of them."""
_STEP_GROWTH = 1.02
"""The gradient step lengthens by this factor in each iteration, until it has to be cut back."""
_FIRST_SIGMA = 300.0
"""Over the largest squared norm of a column. It is only a start, since sigma adapts at every lambda."""


class Methods:
    """The step sizes and costs that both methods carry from one lambda of a path to the next."""

    def __init__(self, largest_squared_norm: float):
        self.effort = Effort(np.zeros(1), np.zeros(1), np.zeros(1), np.ones(len(WAYS), dtype=bool))
        self._lipschitz, self._sigma = largest_squared_norm, _FIRST_SIGMA / largest_squared_norm
        self._newton_cost, self._newton_size = 0.0, 1
        self._fista_pause, self._next_fista_pause = 0, 1

    def solve(
        self,
        problem: Problem,
        products: Products,
        reuse: Reuse | None,
        threshold: float,
        tolerance: float,
        start: Iterate,
    ) -> tuple[Iterate, float, float]:
        """The optimum, its objective and its relative gap. `start` may be overwritten."""
        self._fista_pause -= 1
        # A small problem has no `reuse`, and is not worth compiling gradient steps for.
        if problem.is_quadratic and reuse is not None and self._fista_pause < 0:
            affordable = self._affordable_iterations(problem, start)
            if affordable >= _FEWEST_ITERATIONS:
                current = Iterate(*(array.copy() for array in start))
                value, gap, self._lipschitz, _ = solve_by_fista(
                    problem, threshold, tolerance, current, self._lipschitz, _STEP_GROWTH, affordable
                )
                if gap <= tolerance:
                    self._next_fista_pause = 1
                    return current, value, gap
                # After each failure, gradient steps sit out three times as many lambdas as before.
                self._fista_pause, self._next_fista_pause = self._next_fista_pause - 1, 3 * self._next_fista_pause

        work_before = self.effort.work[0]
        value, gap, first_steps = solve_by_newton(
            problem, threshold, tolerance, start, products, reuse, self.effort, self._sigma
        )
        self._newton_cost, self._newton_size = self.effort.work[0] - work_before, _size(start)
        # A larger sigma saves rounds but costs Newton steps in each.
        self._sigma *= 2.5 if first_steps <= 2 else 0.5 if first_steps >= 4 else 1.0
        return start, value, gap

    def _affordable_iterations(self, problem: Problem, start: Iterate) -> int:
        """How many gradient steps cost as much as Newton's method would. Each passes over the tree three times."""
        # Newton's cost grows with the active coordinates: in proportion for products, and faster for factors.
        newton_cost = self._newton_cost * min(_size(start) / self._newton_size, 4.0) ** 1.5
        return int(newton_cost / (problem.design.product_cost + 3 * TREE_PASS * len(start.theta)))


def _size(iterate: Iterate) -> int:
    return int(np.count_nonzero(iterate.theta)) + 1
