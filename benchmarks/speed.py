"""The solver against glmnet, the paper's algorithm and other solvers, on one core. speed.md has the method.

python benchmarks/speed.py [glmnet] [families] [solver] [others] [logistic]
"""

import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path

import cvxpy
import numpy as np
from sklearn.linear_model import lasso_path
from studies import load, load_task
from timing import GAP, SHARES, best_seconds, print_header, print_row, regression_of, solve_path

from treeagg_cli.dataset import Dataset
from treeagg_cli.fit.contest import select
from treeagg_cli.fit.preparation import prepare
from treeagg_cli.parallel import one_blas_thread
from treeagg_cli.settings import Settings
from treeagg_cli.simulate.paper import simulate_paper
from treeagg_cli.solver.kernels.design import MOST_DENSE_CELLS, build_design, correlations
from treeagg_cli.solver.kernels.fista import solve_by_fista
from treeagg_cli.solver.kernels.iterate import Iterate, Problem, least_fusing_threshold
from treeagg_cli.solver.losses.logistic import Logistic
from treeagg_cli.solver.losses.squared import Squared
from treeagg_cli.solver.structure import Regression
from treeagg_cli.solver.unpenalised import span_of
from treeagg_cli.solver.warm_up import use_every_kernel

PATIENCE = 15.0
"""The baseline stops after the lambda at which it passes this many seconds, and its time is then a lower bound."""
GLMNET_PROBLEMS = (
    ("sinha", "BMI"),
    ("jacobs", "IBD"),
    ("erawijantari", "BMI"),
    ("erawijantari-full", "BMI"),
    ("mars", "BMI"),
)
N_TURNS = 3
_GLMNET = """
suppressMessages(library(glmnet))
given <- commandArgs(TRUE)
n <- as.integer(given[2])
data <- matrix(readBin(given[1], "double", file.size(given[1]) / 8), n, byrow = TRUE)
x <- data[, -1]
times <- numeric()
while (length(times) < 2 || sum(times) < 1) {
  set.seed(1)
  used <- system.time(fit <- cv.glmnet(x, data[, 1], family = given[3], nfolds = 5, nlambda = 50,
                                       lambda.min.ratio = 1e-4))
  times <- c(times, used[[1]] + used[[2]])
}
cat(min(times), length(fit$lambda))
"""


def linear_problems() -> dict[str, Regression]:
    return {
        "sinha BMI": regression_of(load("sinha", "BMI")),
        "erawijantari BMI": regression_of(load("erawijantari", "BMI")),
        "scenario 2": regression_of(simulate_paper("scenario2", 500, 1000).dataset, "none", intercept=False),
        "erawijantari full BMI": regression_of(load("erawijantari-full", "BMI")),
        "mars BMI": regression_of(load("mars", "BMI")),
    }


def compare_with_glmnet(name: str, dataset: Dataset) -> None:
    """In turns, so that a busy spell of the machine meets both."""
    settings = Settings(full_path=True)
    regression, prepared, ours, theirs = regression_of(dataset), prepare(dataset, settings), np.inf, np.inf
    if not select(*prepared, settings)[0].converged:
        raise RuntimeError("a fit missed the tolerance")
    with tempfile.TemporaryDirectory() as folder:
        np.column_stack([regression.loss.y, regression.x.toarray()]).tofile(Path(folder, "data"))
        Path(folder, "fit.R").write_text(_GLMNET)
        command = ["Rscript", "fit.R", "data", str(len(regression.free)), dataset.outcome.family]
        for _ in range(N_TURNS):
            seconds, n_lambdas = map(float, subprocess.check_output(command, cwd=folder).split())
            theirs = min(theirs, seconds / n_lambdas)
            ours = min(ours, best_seconds(lambda: select(*prepared, settings)[0].solutions, 1.0) / settings.n_lambda)
    size = "{:,} x {:,}".format(*regression.x.shape)
    print_row(
        name, size, f"{1e3 * ours:.1f} ms", f"{1e3 * theirs:.1f} ms", f"{n_lambdas:.0f}", f"{ours / theirs:.1f} x"
    )


def compare_with_binary(task: str) -> None:
    """The binary outcome is the largest class against the rest, or an event before the median time."""
    regression = regression_of(load_task(task))
    y, columns = regression.loss.y, regression.loss.shape[1:]
    labels = y[:, y.sum(axis=0).argmax()] if columns else y[:, 1] * (y[:, 0] < np.median(y[:, 0]))
    binary = replace(regression, loss=Logistic(labels))
    turns = [
        [best_seconds(lambda each=each: solve_path(each), 1.0) for each in (regression, binary)] for _ in range(N_TURNS)
    ]
    own, two = np.min(turns, axis=0)
    name, size = (
        f"{task}, {columns[0]} classes" if columns else f"{task}, Cox",
        "{:,} x {:,}".format(*regression.x.shape),
    )
    print_row(name, size, f"{own:.2f} s", f"{two:.2f} s", f"{own / two:.1f} x")


def least_squares(regression: Regression) -> Problem:
    free = span_of(regression.free).orthonormal
    design = build_design(regression.x, regression.basis, free, 1, MOST_DENSE_CELLS)
    loss = Squared(regression.loss.y - (free @ regression.loss.y) @ free)
    return Problem(design, regression.penalty, loss.compiled(), free, True)


def papers_path(regression: Regression, lipschitz: float) -> list[float]:
    """Accelerated proximal gradient with restart and the step 1 / L, warm-started. Returns the objectives.

    It has treeagg's compiled prox, products (sparse where that is cheaper) and stopping rule, and is given L.
    """
    problem, start = least_squares(regression), time.process_time()
    y = problem.loss.y
    correlation = correlations(problem.design, y)
    current = Iterate(np.zeros(len(correlation)), np.zeros(len(y)), y.copy(), correlation)
    largest, objectives = least_fusing_threshold(problem.penalty, correlation), [y @ y / 2]
    for share in SHARES[1:]:
        if time.process_time() - start > PATIENCE:
            break
        objectives.append(solve_by_fista(problem, largest * share, GAP, current, lipschitz, 1.0, 10**9)[0])
    return [value / len(y) for value in objectives]


def compare_with_paper(name: str, regression: Regression) -> None:
    lipschitz, theirs = np.linalg.norm(least_squares(regression).design.columns, 2) ** 2, []
    ours = best_seconds(lambda: solve_path(regression))
    baseline = best_seconds(lambda: theirs.append(papers_path(regression, lipschitz)))
    reached = len(theirs[0])
    np.testing.assert_allclose([each.objective for each in solve_path(regression)[:reached]], theirs[0], rtol=GAP)
    over, note = ("", "") if reached == len(SHARES) else ("over ", f" for {reached} lambdas")
    size = "{:,} x {:,}".format(*regression.x.shape)
    print_row(name, size, f"{ours:.3f} s", f"{baseline:.3g} s{note}", f"{over}{baseline / ours:,.1f} x")


def clarabel_seconds(regression: Regression) -> float:
    """The solver's own time, without cvxpy's, on every seventh lambda and scaled to all of them."""
    problem, n = least_squares(regression), len(regression.loss.y)
    penalty, theta, strength = problem.penalty, cvxpy.Variable(len(regression.basis.left)), cvxpy.Parameter(nonneg=True)
    norms = [cvxpy.norm(theta[first:stop]) for first, stop in zip(penalty.first, penalty.start[1:], strict=True)]
    loss = cvxpy.sum_squares(problem.loss.y - problem.design.columns.T @ theta) / (2 * n)
    convex = cvxpy.Problem(cvxpy.Minimize(loss + strength * (penalty.weight @ cvxpy.hstack(norms))))
    times = []
    for solution in solve_path(regression)[3::7]:
        strength.value = solution.penalty_strength
        convex.solve(solver="CLARABEL", tol_gap_rel=GAP, max_threads=1, ignore_dpp=True)
        np.testing.assert_allclose(convex.value, solution.objective, rtol=100 * GAP)
        times.append(convex.solver_stats.solve_time)
    return float(np.mean(times)) * len(SHARES)


def compare_with_others(name: str, regression: Regression) -> None:
    x, y = regression.x.toarray(), regression.loss.y - regression.loss.y.mean()
    x = np.asfortranarray(x - x.mean(axis=0))
    grid = SHARES * np.abs(x.T @ y).max() / len(y)
    ours, interior = best_seconds(lambda: solve_path(regression)), clarabel_seconds(regression)
    lasso = best_seconds(lambda: lasso_path(x, y, alphas=grid, tol=GAP, max_iter=100_000))
    print_row(name, f"{interior / ours:,.0f} x", f"{lasso / ours:,.0f} x")


def compare_families(study: str, outcome: str) -> None:
    logistic = regression_of(load(study, outcome))
    binary = best_seconds(lambda: solve_path(logistic))
    linear = best_seconds(lambda: solve_path(replace(logistic, loss=Squared(logistic.loss.y))))
    size = "{:,} x {:,}".format(*logistic.x.shape)
    print_row(f"{study} {outcome}", size, f"{binary:.3f} s", f"{linear:.3f} s", f"{binary / linear:.1f} x")


def main(parts: list[str]) -> None:
    use_every_kernel()
    if "glmnet" in parts:
        print_header("Problem", "Size", "treeagg, a lambda", "glmnet, a lambda", "glmnet's lambdas", "Ratio")
        for study, outcome in GLMNET_PROBLEMS:
            compare_with_glmnet(f"{study} {outcome}", load(study, outcome))
    if "families" in parts:
        print_header("Problem", "Size", "Its path", "A binary path", "Ratio")
        for task in ("yatsunenko_country", "gems_country", "derosa_nsclc_os"):
            compare_with_binary(task)
    if "solver" in parts:
        print_header("Problem", "Size", "treeagg", "The paper's algorithm", "Ratio")
        for name, regression in linear_problems().items():
            compare_with_paper(name, regression)
    if "others" in parts:
        print_header("Problem", "Clarabel / treeagg", "scikit-learn's lasso / treeagg")
        for name, regression in list(linear_problems().items())[:3]:
            compare_with_others(name, regression)
    if "logistic" in parts:
        print_header("Problem", "Size", "Logistic", "Linear, on the same 0s and 1s", "Ratio")
        for study, outcome in (("sinha", "CRC"), ("jacobs", "IBD"), ("erawijantari", "GC"), ("wallen", "Case_status")):
            compare_families(study, outcome)


if __name__ == "__main__":
    with one_blas_thread(), warnings.catch_warnings(action="once"):
        main(sys.argv[1:] or ["glmnet", "families", "solver", "others", "logistic"])
