"""A p-value for "the features predict the outcome", from repeating the whole fit on shuffled outcomes.

An outcome moves together with its covariates. It moves only between samples of the same study that have the same levels
of the text and 0/1 covariates, and subjects are exchanged whole. The test is exact if such samples are exchangeable.
A continuous covariate is adjusted for in every fit, but does not restrict the shuffling, so the test is approximate.
"""

from dataclasses import replace

import numpy as np

from treeagg_cli.arrays import Ints
from treeagg_cli.dataset import Dataset
from treeagg_cli.errors import DataError
from treeagg_cli.fit.contest import select
from treeagg_cli.fit.result import FitResult
from treeagg_cli.fit.verdict import held_out_baseline, validate
from treeagg_cli.parallel import Progress, no_progress, thread_map

_STREAM = 3
"""It is added to the seed, so that these draws are independent of the folds, `infer` and `--stability`."""


def permutation_test(result: FitResult, n_draws: int, jobs: int = 1, progress: Progress = no_progress) -> FitResult:
    """Add the p-value to `result`. The refits use its samples, features and tree."""
    dataset, hierarchy, settings = result.dataset, result.hierarchy, result.settings
    assert result.validation is not None and hierarchy is not None

    def refit(draw: int) -> tuple[float, bool]:
        rows = exchanged_rows(dataset, np.random.default_rng([settings.seed, _STREAM, draw]))
        shuffled = replace(dataset, y=dataset.y[rows], covariate_values=dataset.covariate_values[rows])
        try:
            tuning, _ = select(shuffled, hierarchy, settings)
        except DataError:
            return np.inf, True  # A draw that cannot be fitted counts against the finding, which keeps the test valid.
        gain = validate(shuffled, tuning, held_out_baseline(shuffled, tuning.folds)).relative_gain
        return gain, tuning.worst_fold_gap <= settings.tol

    n_as_good, converged = 0, True
    with thread_map(jobs) as mapped:
        for done, (gain, is_certified) in enumerate(mapped(refit, range(n_draws)), start=1):
            n_as_good += not gain < result.validation.relative_gain - 1e-9
            converged &= is_certified
            progress("Permuting the outcome", done, n_draws)
    validation = replace(result.validation, n_permutations=n_draws, p_value=(1 + n_as_good) / (1 + n_draws))
    return result.with_validation(validation).needing_convergence(converged, "on some of the --permutations")


def exchanged_rows(dataset: Dataset, random: np.random.Generator) -> Ints:
    """(n,) For each sample, the sample whose outcome it takes in one shuffle."""
    subjects, y = dataset.subject_numbers, dataset.y.reshape(len(dataset.y), -1)
    discrete = [column for column in dataset.covariate_values.T if len(np.unique(column)) <= 2]
    strata = np.unique(np.column_stack([dataset.study_numbers, *discrete]), axis=0, return_inverse=True)[1].ravel()
    rows_by_stratum: list[dict[int, list[int]]] = [{} for _ in range(subjects.max() + 1)]
    for row in np.argsort(strata, kind="stable").tolist():
        rows_by_stratum[subjects[row]].setdefault(int(strata[row]), []).append(row)
    # Subjects can be exchanged if they are in the same strata. If the outcome varies within subjects, they must also
    # have the same number of samples in each.
    sizes_matter = len(np.unique(np.column_stack([subjects, y]), axis=0)) > len(rows_by_stratum)
    exchangeable: dict[tuple[tuple[int, int], ...], list[int]] = {}
    for subject, own in enumerate(rows_by_stratum):
        pattern = tuple((stratum, len(rows) if sizes_matter else 0) for stratum, rows in own.items())
        exchangeable.setdefault(pattern, []).append(subject)
    taken = np.empty(len(y), dtype=np.int64)
    for members in exchangeable.values():
        for subject, donor in zip(members, random.permutation(members).tolist(), strict=True):
            for stratum, rows in rows_by_stratum[subject].items():
                taken[rows] = np.resize(random.permutation(rows_by_stratum[donor][stratum]), len(rows))
    return taken
