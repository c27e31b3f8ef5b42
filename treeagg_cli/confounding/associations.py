"""How much of an outcome each metadata column explains, beyond what the fit adjusts for.

Let r be the residual of the model without features, and X a column's ranks or its levels' indicators, both made
orthogonal to the covariates and the studies. The column's share is |projection of r on X|^2 / |r|^2, adjusted for its
degrees of freedom as R2 is, and its p-value is that of the F test. A missing value explains nothing.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import csr_array
from scipy.special import fdtrc

from treeagg_cli.arrays import Floats, Ints
from treeagg_cli.confounding.screen import Screen
from treeagg_cli.dataset import Confounder, Confounding, Dataset
from treeagg_cli.families.outcome import ranked
from treeagg_cli.solver.unpenalised import fit_unpenalised, span_of

LEAST_SHARE = 0.05
FALSE_ALARMS = 0.01
"""The chance that any column is flagged when none goes with the outcome, by Bonferroni's bound."""
_N_STRONGEST = 3
_MOST_LEVELS = 100
_NEGLIGIBLE = 1e-9


def find_confounders(dataset: Dataset, screen: Screen, rows: Ints, used: Collection[str]) -> Confounding:
    """Test the columns that are not `used`. `rows` are the positions of the data set's samples in the screen."""
    measurements = {name: ranks[rows] for name, ranks in screen.ranks.items() if name not in used}
    categories = {
        name: levels[rows]
        for name, levels in screen.levels.items()
        if name not in used and name not in screen.subject_columns and levels.max() < min(_MOST_LEVELS, len(rows) / 2)
    }
    if not (measurements or categories) or (unexplained := Unexplained.of(dataset)) is None:
        return Confounding()
    tested = [*unexplained.by_measurements(measurements), *unexplained.by_categories(categories)]
    flagged = [each for each in tested if each.explained >= LEAST_SHARE and each.p_value * len(tested) <= FALSE_ALARMS]
    others = sorted((each for each in tested if each not in flagged), key=lambda each: each.p_value)
    return Confounding(
        confounders=tuple(sorted(flagged, key=lambda each: -each.explained)),
        n_tested=len(tested),
        next_strongest=tuple(others[:_N_STRONGEST]),
    )


@dataclass(frozen=True, eq=False)
class Unexplained:
    """The part of an outcome that the covariates and the studies leave, against which other variables are tested."""

    basis: Floats
    """(rank, n) Orthonormal rows that span the intercept, the covariates and the studies."""
    residual: Floats
    """(n, K) Orthogonal to the basis. K is 1 unless there are several classes."""
    n_subjects: int
    """The number of independent observations in a test. A subject's samples count as one."""

    @classmethod
    def of(cls, dataset: Dataset) -> Self | None:
        """The unexplained part of a data set's outcome, or None if the covariates and the studies explain all of it."""
        loss = dataset.outcome.loss(dataset.y)
        if loss.is_quadratic:
            # A measurement is ranked, so that one outlier cannot go with whatever level it happens to have.
            residual = ranked(dataset.y)
        else:
            residual = loss.residual(fit_unpenalised(span_of(dataset.baseline_columns).orthonormal, loss))
        studies = dataset.study_numbers
        basis = span_of(np.column_stack([dataset.baseline_columns, studies[:, None] == np.unique(studies)])).orthonormal
        residual = residual.reshape(len(residual), -1)
        residual = residual - basis.T @ (basis @ residual)
        if (residual**2).sum() < _NEGLIGIBLE:
            return None
        return cls(basis, residual, dataset.n_subjects)

    def by_measurements(self, columns: Mapping[str, Floats]) -> list[Confounder]:
        """Test each (n,) column of numbers, with NaN for a missing one. Those that cannot be tested are left out."""
        names = list(columns)
        x = np.array(list(columns.values())).reshape(len(names), len(self.residual))
        present = ~np.isnan(x)
        means = np.nansum(x, axis=1, keepdims=True) / np.maximum(present.sum(axis=1, keepdims=True), 1)
        x = np.where(present, x - means, 0)
        squares = (x**2).sum(axis=1)
        own_squares = squares - ((x @ self.basis.T) ** 2).sum(axis=1)
        overlap = ((x @ self.residual) ** 2).sum(axis=1)
        tests = (
            self._f_test(names[column], float(overlap[column] / own_squares[column]), 1)
            for column in np.flatnonzero(own_squares > _NEGLIGIBLE * squares)
        )
        return [test for test in tests if test]

    def by_categories(self, columns: Mapping[str, Ints]) -> list[Confounder]:
        """Test each (n,) column of levels, with -1 for a missing one. Those that cannot be tested are left out."""
        if not columns:
            return []
        rank, n = self.basis.shape
        # Each column has a row of sums for its missing values, and then one for each level.
        codes = np.array(list(columns.values())) + 1
        starts = np.append(0, np.cumsum(codes.max(axis=1) + 1))
        cells = (codes + starts[:-1, None]).ravel(), np.tile(np.arange(n), len(columns))
        indicators = csr_array((np.ones(codes.size), cells), shape=(starts[-1], n))
        all_sums = indicators @ np.column_stack([np.ones(n), self.basis.T, self.residual])
        tests = []
        for name, start, stop in zip(columns, starts, starts[1:], strict=False):
            counts, sums = all_sums[start + 1 : stop, 0], all_sums[start + 1 : stop, 1:]
            if not counts.any():
                continue
            sums = sums - np.outer(counts / counts.sum(), sums.sum(axis=0))
            gram = np.diag(counts) - np.outer(counts, counts) / counts.sum() - sums[:, :rank] @ sums[:, :rank].T
            sizes, directions = np.linalg.eigh(gram)
            kept = sizes > _NEGLIGIBLE * n
            explained = ((directions[:, kept].T @ sums[:, rank:]) ** 2 / sizes[kept, None]).sum()
            tests.append(self._f_test(name, float(explained), int(kept.sum())))
        return [test for test in tests if test]

    def _f_test(self, name: str, sum_of_squares: float, df: int) -> Confounder | None:
        """Test a column with `df` degrees of freedom that explains this sum of squares. None if too few subjects."""
        rank, n = self.basis.shape
        residual_df = self.n_subjects - rank - df
        if df < 1 or residual_df < 1:
            return None
        share = min(sum_of_squares / float((self.residual**2).sum()), 1.0)
        adjusted_share = 1 - (1 - share) * (n - rank) / (n - rank - df)
        statistic = share / max(1 - share, _NEGLIGIBLE) * residual_df / df
        n_outcomes = max(self.residual.shape[1] - 1, 1)  # One of several classes is implied by the others.
        p_value = float(fdtrc(df * n_outcomes, residual_df * n_outcomes, statistic))
        return Confounder(name, max(adjusted_share, 0.0), p_value)
