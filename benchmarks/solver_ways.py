"""What each part of the `groups` solver saves, and what its operations cost. solver_ways.md has the method.

python benchmarks/solver_ways.py [ways] [costs]
"""

import contextlib
import sys
import time
from unittest import mock

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from studies import load, load_task
from timing import SHARES, best_seconds, print_header, print_row, regression_of

from treeagg_cli.parallel import one_blas_thread
from treeagg_cli.simulate.paper import simulate_paper
from treeagg_cli.solver import strategy, working_set
from treeagg_cli.solver.kernels import costs, products, stepping
from treeagg_cli.solver.kernels.design import build_design, correlations
from treeagg_cli.solver.kernels.penalty import prox
from treeagg_cli.solver.lasso.components import inner_products
from treeagg_cli.solver.path import TreePath
from treeagg_cli.solver.structure import Regression, lasso_basis

SWITCHES = {
    "Cholesky on samples": stepping.DIRECT_ON_SAMPLES,
    "Cholesky on coordinates": stepping.DIRECT_ON_COORDINATES,
    "Iterating on samples": stepping.ITERATE_ON_SAMPLES,
    "Iterating on coordinates": stepping.ITERATE_ON_COORDINATES,
    "Gradient steps": mock.patch.object(strategy, "_FEWEST_ITERATIONS", np.inf),
    "Stored outer products": mock.patch.object(products, "_BLOCK_STORE_BYTES", 0),
    "Dense working sets": mock.patch.object(working_set, "_LEAST_STEP_COST", np.inf),
}
PATIENCE = 2.5
"""A path is given up once it has taken this many times as long as with every part."""


def problems() -> dict[str, tuple[Regression, int]]:
    """Each with its number of lambdas."""
    return {
        "sinha BMI": (regression_of(load("sinha", "BMI")), 50),
        "erawijantari BMI, all genera": (regression_of(load("erawijantari-full", "BMI")), 50),
        "mars BMI, clr": (regression_of(load("mars", "BMI"), "clr"), 50),
        "the paper's scenario 2": (regression_of(simulate_paper("scenario2", 500, 1000).dataset, "none", False), 50),
        "gems_age, sqrt": (regression_of(load_task("gems_age"), "sqrt"), 50),
        "derosa_nsclc_os, Cox": (regression_of(load_task("derosa_nsclc_os")), 36),
        "yatsunenko_country, 3 classes": (regression_of(load_task("yatsunenko_country")), 50),
        "gems_country, 4 classes, sqrt": (regression_of(load_task("gems_country"), "sqrt"), 32),
    }


def path_seconds(regression: Regression, n_lambdas: int, switch: object = None, limit: float = np.inf) -> float:
    with contextlib.ExitStack() as patches:
        if switch in (stepping.DIRECT_ON_SAMPLES, stepping.DIRECT_ON_COORDINATES):
            # A small problem normally has only these two ways, so it is given the others to fall back on.
            patches.enter_context(mock.patch.object(working_set, "_SMALL", 0))
        if isinstance(switch, contextlib.AbstractContextManager):
            patches.enter_context(switch)
        start, path = time.process_time(), TreePath(regression, 1e-7)
        if isinstance(switch, int):
            path.methods.effort.is_allowed[switch] = False
        for share in SHARES[:n_lambdas]:
            if not path.solve(share * path.lambda_max).gap <= 1e-7 or time.process_time() - start > limit:
                return np.inf
        return time.process_time() - start


def switch_off_each() -> None:
    print_header("Problem", "With all", *SWITCHES)
    for name, problem in problems().items():
        for switch in (None, stepping.DIRECT_ON_SAMPLES):
            path_seconds(problem[0], 12, switch)  # Load the kernels.
        limit = PATIENCE * path_seconds(*problem)
        turns = [[path_seconds(*problem, each, limit) for each in (None, *SWITCHES.values())] for _ in range(2)]
        usual, *without = np.min(turns, axis=0)
        ratios = (f"{each / usual:.1f}" if each < np.inf else f"over {PATIENCE}" for each in without)
        print_row(name, f"{usual:.2f} s", *ratios)


def measure_costs() -> None:
    regression, random = regression_of(load("mars", "BMI")), np.random.default_rng(0)
    (n, p), m, square = regression.x.shape, len(regression.basis.left), random.normal(size=(500, 500))
    other, definite, no_free = square.copy(), square @ square.T + np.eye(500), np.empty((0, n))
    as_sparse = build_design(regression.x, lasso_basis(np.ones(p))[1], no_free, 1, 0)
    as_dense = build_design(regression.x[:, :1000], lasso_basis(np.ones(1000))[1], no_free, 1, n * p)
    as_dense, residual, theta = as_dense._replace(multiply_dense=True), random.normal(size=n), random.normal(size=m)
    unit = best_seconds(lambda: square @ other) / 500**3
    print_header("Constant", "In the solver", "Measured", "On")
    for name, work, count, label in (
        ("CHOLESKY", lambda: lapack.dpotrf(definite), 500**3, "a matrix of order 500"),
        ("DENSE_CELL", lambda: correlations(as_dense, residual), n * 1000, "1,000 of mars's columns, dense"),
        ("SPARSE_CELL", lambda: correlations(as_sparse, residual), regression.x.nnz, "mars's table, sparse"),
        ("TREE_PASS", lambda: prox(regression.penalty, theta, 0.1), 2 * m, "the two passes of the prox on mars"),
        ("SYSTEM_CELL", lambda: np.tril(definite[::-1, ::-1] - 2 * square), 500**2, "building a matrix in NumPy"),
    ):
        print_row(f"`{name}`", getattr(costs, name), f"{best_seconds(work) / count / unit:.2g}", label)
    rows = sparse.random_array((4000, 500), density=0.025, rng=random, format="csr")
    ratio = best_seconds(lambda: inner_products(rows)) / best_seconds(lambda: (dense := rows.toarray()).T @ dense)
    print(f"\nAt 2.5% non-zero cells, the sparse inner products take {ratio:.1f} times as long as the dense ones.")


if __name__ == "__main__":
    with one_blas_thread():
        for name, part in (("costs", measure_costs), ("ways", switch_off_each)):
            if name in sys.argv or not sys.argv[1:]:
                part()
