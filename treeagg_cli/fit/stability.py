"""How much of a fit survives when half of the samples are taken away.

The halves come in complementary pairs. They hold whole subjects, and share each class equally. Each is fitted with the
full fit's features, tree and transform, at `lambda * sqrt(n / its size)`. The noise that the penalty has to overcome
grows by that factor, so the unscaled lambda would split more clades than the full fit does.
"""

from dataclasses import replace

import numpy as np

from treeagg_cli.arrays import Floats, Ints
from treeagg_cli.dataset import Dataset
from treeagg_cli.errors import DataError
from treeagg_cli.fit.folds import Splitter
from treeagg_cli.fit.result import FitResult, Stability
from treeagg_cli.model import PathPoint
from treeagg_cli.parallel import Progress, no_progress, thread_map
from treeagg_cli.solver.structure import Regression
from treeagg_cli.solver.unpenalised import span_of

_STREAM = 2
"""It is added to the seed, so that these draws are independent of the folds."""


def with_stability(result: FitResult, n_halves: int, jobs: int = 1, progress: Progress = no_progress) -> FitResult:
    """Refit on half-samples, and add to `result` how often they agree with it."""
    model, settings, dataset, candidate = result.model, result.settings, result.dataset, result.candidate
    assert candidate is not None
    halves = draw_halves(dataset, n_halves, settings.seed)

    totals, converged = dict[str, Floats](), True
    with thread_map(jobs) as mapped:

        def refit(rows: Ints) -> PathPoint:
            _check_half(candidate.regression, rows, dataset)
            strength = model.point.penalty_strength * np.sqrt(len(dataset.samples) / len(rows))
            return candidate.read(candidate.path_on(rows, dataset.outcome).solve(strength or np.inf))

        for done, point in enumerate(mapped(refit, halves), start=1):
            totals = {heading: totals.get(heading, 0.0) + agrees for heading, agrees in model.agreement(point).items()}
            converged &= point.gap <= settings.tol
            progress("Refitting on half-samples", done, n_halves)

    stability = Stability(n_halves, {heading: total / n_halves for heading, total in totals.items()})
    return replace(result, stability=stability).needing_convergence(converged, "on some half-samples of --stability")


def draw_halves(dataset: Dataset, n_halves: int, seed: int) -> list[Ints]:
    """The rows of each half-sample. Asking for more leaves the first ones as they were."""
    if (count := dataset.n_subjects) < 4:
        raise DataError(f"--stability needs at least 4 {dataset.subjects_noun}, and there are {count}. Leave it out.")
    splitter, random = Splitter(dataset), np.random.default_rng([seed, _STREAM])
    halves = list[Ints]()
    while len(halves) < n_halves:
        in_first = splitter.halve(random)
        halves += [np.flatnonzero(in_first), np.flatnonzero(~in_first)]
    return halves[:n_halves]


def _check_half(regression: Regression, rows: Ints, dataset: Dataset) -> None:
    """Refuse a half-sample that cannot be fitted."""
    outcome, y = dataset.outcome, dataset.y[rows]
    if outcome.is_constant(y) or not set(outcome.needed_strata) <= set(outcome.strata(y).tolist()):
        raise DataError(
            f"--stability: {dataset.outcome.name!r} has one value throughout a half-sample, or lacks one,"
            f" because too few {dataset.subjects_noun} have another. Leave out --stability."
        )
    if len(span_of(regression.free[rows]).orthonormal) >= len(rows):
        raise DataError(
            f"--stability: the covariates and the tree's roots would fit any outcome in a half-sample of"
            f" {len(rows):,}. Use fewer --covariates or a higher --split-at rank, or leave out --stability."
        )
