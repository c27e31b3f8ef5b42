"""The signature's solver against glmnet, skglm and celer, and its families against each other. See lasso_speed.md.

python benchmarks/lasso_speed.py [rivals] [families] [task ...]
"""

import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from studies import data_folder, load_task
from timing import best_seconds, print_header, print_row

from treeagg_cli.arrays import Floats, Ints
from treeagg_cli.dataset import Dataset
from treeagg_cli.fit.contest import Tuned, select
from treeagg_cli.fit.preparation import prepare
from treeagg_cli.fit.tuning import tune
from treeagg_cli.parallel import one_blas_thread
from treeagg_cli.settings import Settings
from treeagg_cli.solver.losses.logistic import Logistic
from treeagg_cli.solver.structure import Regression, Solution

SAME_OBJECTIVE = Settings.tol
"""A rival gets its loosest tolerance at which no objective on the path is more than this share above the optimum."""
PATIENCE = 1.5
"""A rival is given up when one of its six paths takes this many times as long as all of ours."""

GLMNET = """
suppressMessages(library(glmnet)); glmnet.control(fdev = 0, devmax = 1)
given <- commandArgs(TRUE); setwd(given[1]); family <- given[2]
same <- as.numeric(given[3]); most <- as.numeric(given[4])
read <- function(name) readBin(name, "double", file.size(name) / 8)
y <- read("y"); x <- matrix(read("x"), length(y)); lambdas <- read("lambdas"); optima <- read("optima")
if (mean(x != 0) < 0.3) x <- Matrix::Matrix(x, sparse = TRUE)
invisible(glmnet(x, y, family, lambda = lambdas[1:2]))
cv <- function(thresh) system.time(cv.glmnet(x, y, family = family, lambda = lambdas, standardize = FALSE,
                                             thresh = thresh, maxit = 1e7, foldid = read("folds") + 1))[1]
cat(min(cv(1e-7), cv(1e-7)), "")
for (thresh in 10^-(8:16)) {
  seconds <- system.time(fit <- glmnet(x, y, family, lambda = lambdas, standardize = FALSE,
                                       thresh = thresh, maxit = 1e7))[1]
  eta <- predict(fit, x)
  loss <- if (family == "gaussian") (y - eta)^2 / 2 else log1p(exp(eta)) - y * eta
  if (seconds > most) { cat("Inf"); quit() }
  if (max((colMeans(loss) + lambdas * Matrix::colSums(abs(fit$beta))) / optima) < 1 + same) break
}
cat(cv(thresh))
"""


def tuned(task: str, model: str) -> tuple[Tuned, Dataset]:
    settings = Settings(model=model)
    dataset, hierarchy = prepare(load_task(task), settings)
    tuning, _ = select(dataset, hierarchy, settings)
    if not tuning.converged:
        raise RuntimeError("a fit missed the tolerance")
    return tuning, dataset


def cross_validate_and_fit(tuning: Tuned, dataset: Dataset) -> list[Solution]:
    """The work that the rivals do: the path in every fold, and on all the samples."""
    return tune(tuning.candidate, dataset).solutions


def glmnet_seconds(arrays: dict[str, Floats | Ints], family: str, most: float) -> list[float]:
    """At its default threshold, and to the same objective."""
    with tempfile.TemporaryDirectory() as folder:
        for name, values in arrays.items():
            values.T.astype(float).tofile(Path(folder, name))
        Path(folder, "run.R").write_text(GLMNET)
        command = ["Rscript", f"{folder}/run.R", folder, family, str(SAME_OBJECTIVE), str(most)]
        return [float(each) for each in subprocess.check_output(command).split()]


def celer_fits(x: Floats, y: Floats, lambdas: Floats, tolerance: float) -> Iterator[tuple[float, Floats]]:
    from celer import celer_path

    means = x.mean(axis=0)
    for beta in celer_path(np.asfortranarray(x - means), y - y.mean(), "lasso", alphas=lambdas, tol=tolerance, prune=1)[
        1
    ].T:
        yield y.mean() - means @ beta, beta


def skglm_fits(x: Floats, y: Floats, lambdas: Floats, tolerance: float) -> Iterator[tuple[float, Floats]]:
    from skglm import SparseLogisticRegression

    model, x = SparseLogisticRegression(tol=tolerance, warm_start=True, max_iter=100), np.asfortranarray(x)
    for model.alpha in lambdas:
        model.fit(x, y)
        yield float(np.ravel(model.intercept_)[0]), model.coef_[0].copy()


def python_seconds(fits: Callable, regression: Regression, arrays: dict[str, Floats], most: float) -> float:
    x, y, lambdas, folds = (arrays[name] for name in ("x", "y", "lambdas", "folds"))
    list(fits(x, y, lambdas[:3], 1e-3))
    for tolerance in 10.0 ** -np.arange(3, 13):
        start, objectives = time.process_time(), []
        for strength, (intercept, beta) in zip(lambdas, fits(x, y, lambdas, tolerance), strict=True):
            objectives.append(regression.loss.value(intercept + x @ beta) / len(y) + strength * np.abs(beta).sum())
            if time.process_time() - start > most:
                return np.inf
        if max(objectives / arrays["optima"]) < 1 + SAME_OBJECTIVE:
            break
    start = time.process_time()
    for left_out in range(-1, folds.max() + 1):
        list(fits(x[folds != left_out], y[folds != left_out], lambdas, tolerance))
    return time.process_time() - start


def rivals(tasks: pd.Series) -> None:
    print_header(
        "Task",
        "Samples x clades",
        "Lambdas",
        "glmnet, default",
        "treeagg",
        "cv.glmnet",
        "celer or skglm",
        "Over the fastest",
    )
    for task, family in tasks[tasks.isin(["gaussian", "binomial"])].items():
        tuning, dataset = tuned(task, "signature")
        seconds = best_seconds(partial(cross_validate_and_fit, tuning, dataset), budget=0.5)
        regression = tuning.candidate.regression
        arrays = {
            "x": regression.x.toarray() / regression.penalty.weight,
            "y": regression.loss.y,
            "lambdas": np.array([each.penalty_strength for each in tuning.solutions]),
            "optima": np.array([each.objective for each in tuning.solutions]),
            "folds": tuning.folds[0],
        }
        fits, most = celer_fits if family == "gaussian" else skglm_fits, PATIENCE * seconds
        rough, *theirs = *glmnet_seconds(arrays, family, most), python_seconds(fits, regression, arrays, most)
        cells = (f"{each:.2f} s" if each < np.inf else "given up" for each in (rough, seconds, *theirs))
        size = "{:,} x {:,}".format(*regression.x.shape)
        print_row(
            task,
            size,
            len(tuning.solutions),
            *cells,
            f"{seconds / min(theirs):.2f}" if min(theirs) < np.inf else f"below {1 / PATIENCE:.2f}",
        )


def families(tasks: pd.Series) -> None:
    """Against the first class or the rest, or an event or none: the same table and shares of lambda_max."""
    print_header("Task", "Model", "Lambdas", "Its path", "A binary path", "Ratio", "Allowed")
    for task, family in tasks[tasks.isin(["multinomial", "cox"])].items():
        for model in ("signature", "community"):
            tuning, _ = tuned(task, model)
            candidate, y = tuning.candidate, tuning.candidate.regression.loss.y
            shares = [each.penalty_strength / tuning.whole.lambda_max for each in tuning.solutions]
            binary = replace(candidate.regression, loss=Logistic(y[:, int(family == "cox")].copy()))

            def solve(regression: Regression, make_path=candidate.make_path, shares=shares) -> None:
                path = make_path(regression, Settings.tol)
                for share in shares:
                    path.solve(share * path.lambda_max)

            own, plain = (
                best_seconds(lambda each=each: solve(each), budget=1.0) for each in (candidate.regression, binary)
            )
            allowed = 3 if family == "cox" else 2 * y.shape[1]
            print_row(task, model, len(shares), f"{own:.2f} s", f"{plain:.2f} s", f"{own / plain:.1f}", allowed)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    index = pd.read_csv(data_folder() / "suite" / "index.tsv", sep="\t", index_col="task").family
    chosen = index[index.index.isin(sys.argv[1:])]
    with one_blas_thread():
        for part in [part for part in (rivals, families) if part.__name__ in sys.argv] or (rivals, families):
            part(chosen if len(chosen) else index)
