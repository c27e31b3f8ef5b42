"""What a scan compares with what, and how it draws outcomes under the null hypothesis.

| Design | A row is | A draw |
|---|---|---|
| `independent` | a sample | shuffles the outcome's residuals among similar rows |
| `between_subjects` | the mean of a subject's samples | does the same |
| `within_subjects` | a sample, less its subject's mean | flips the sign of all of a subject's residuals, or none |

Flipping whole subjects keeps each one's course over time, so an outcome that drifts is not taken for a signal.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from treeagg_cli.arrays import Bools, Floats, Ints, Sparse
from treeagg_cli.dataset import Dataset
from treeagg_cli.errors import DataError, UsageError, counted
from treeagg_cli.leads.scan_settings import Comparison
from treeagg_cli.solver.unpenalised import fit_unpenalised, span_of, visible_span

DesignName: TypeAlias = Literal["independent", "between_subjects", "within_subjects"]

_LEAST_STRATUM, _MOST_STRATA = 20, 10
"""Each block is cut into at most ten strata of at least 20 rows. Smaller ones would leave too little to shuffle."""
_LEAST_LEVEL = 10
"""A level of a covariate becomes a block of its own if it has this many rows, and leaves as many."""
_ROUNDING = 1e-9
"""A column that shrinks to this share of its size has nothing left but rounding errors."""
_EXPLAINED = 1e-4
"""Residuals below this count as zero. Newton's method stops short of zero when covariates separate the classes."""


def choose_design(dataset: Dataset, comparison: Comparison) -> DesignName:
    """`auto` compares within subjects if those whose outcome changes have at least half of the samples."""
    n = len(dataset.samples)
    if dataset.n_subjects == n:
        if comparison == "within":
            raise UsageError("--design within needs --group-by COLUMN, and subjects that have several samples.")
        return "independent"
    changes = outcome_changes(dataset)
    if changes.any() and not dataset.outcome.can_change_in_a_subject:
        raise DataError(
            f"--group-by: the samples of {(dataset.subjects or ())[int(np.argmax(changes))]!r} differ in"
            f" {dataset.outcome.name!r} or in its event. scan can test survival only with one time and one event for"
            " each subject. Keep one sample of each subject, such as the first."
        )
    if comparison == "within" and not changes.any():
        raise DataError(
            f"--design within: {dataset.outcome.name!r} is the same in all samples of each subject, so there is nothing"
            " to compare within them. Leave out --design."
        )
    is_within = changes.mean() >= 0.5 if comparison == "auto" else comparison == "within"
    return "within_subjects" if is_within else "between_subjects"


def outcome_changes(dataset: Dataset) -> Bools:
    """(n,) Whether the outcome differs among the samples of each sample's subject."""
    subjects = dataset.subject_numbers
    first = np.unique(subjects, return_index=True)[1][subjects]
    differs = np.any([values != values[first] for values in dataset.outcome.observed(dataset.y).values()], axis=0)
    return np.asarray(np.bincount(subjects, differs)[subjects] > 0)


@dataclass(frozen=True, eq=False)
class Design:
    dataset: Dataset
    name: DesignName
    log_depths: Floats
    """(n,) A covariate like the user's own. It is constant if depth is not adjusted for."""
    n_kept_per_subject: int | None = None
    """Set if samples were dropped to leave every subject with this many."""

    @property
    def is_within(self) -> bool:
        return self.name == "within_subjects"

    @property
    def unit(self) -> str:
        """The word for what is independent of the rest."""
        return "sample" if self.name == "independent" else "subject"

    @property
    def n_subjects(self) -> int:
        return int(self._subject_means.shape[0])

    @cached_property
    def subjects(self) -> Ints:
        """(rows,) The number of each row's subject, from 0 up."""
        return np.arange(self.n_subjects) if self.name == "between_subjects" else self._subject_of_sample

    def sparse_rows(self, values: Sparse) -> Sparse:
        """Like `rows`, but without centring. That does not change z'r, since residuals sum to zero within a subject."""
        return self._subject_means @ values if self.name == "between_subjects" else values

    def rows(self, values: Floats) -> Floats:
        """Turn the samples' values (n, k) into the design's rows (rows, k), as in the table above."""
        if not self.is_within:
            return np.asarray(self.sparse_rows(values))
        centred = values - (self._subject_means @ values)[self.subjects]
        return np.asarray(centred * (np.linalg.norm(centred, axis=0) > _ROUNDING * np.linalg.norm(values, axis=0)))

    @cached_property
    def covariates(self) -> Floats:
        """(rows, q) An orthonormal basis of the intercept, the covariates, the studies and log depth."""
        studies = self.dataset.study_numbers
        indicators = studies[:, None] == np.arange(1, studies.max() + 1)
        columns = np.column_stack([self.dataset.baseline_columns, indicators, self.log_depths])
        return span_of(self.rows(columns)).orthonormal.T

    def adjusted(self, columns: Floats) -> Floats:
        """(rows, k) What is left of the columns after least squares on `covariates`."""
        return columns - self.covariates @ (self.covariates.T @ columns)

    @property
    def degrees_of_freedom(self) -> int:
        n_rows, n_terms = self.covariates.shape
        return n_rows - n_terms - (self.n_subjects if self.is_within else 0)

    @property
    def residuals(self) -> Floats:
        """(rows, K) The outcome, less what the covariates predict of it. K is 1, or the number of classes."""
        return self._null_model[0]

    def draws(self, random: np.random.Generator, count: int) -> Floats:
        """(rows, count, K) Draws of the residuals under the null hypothesis."""
        if self.is_within:
            signs = random.choice([-1.0, 1.0], (count, self.n_subjects))
            return np.asarray(signs.T[self.subjects, :, None] * self.residuals[:, None])
        # Both orders go through the strata in turn, and the second is random within each.
        in_order = np.argsort(self._strata, kind="stable")
        shuffled = np.argsort(self._strata + random.random((count, len(in_order))), axis=1)
        return self.residuals[shuffled[:, np.argsort(in_order)].T]

    @property
    def largest_statistic(self) -> float:
        """The statistic of a perfect marker. See the formulas in `statistics`."""
        return math.sqrt(self.n_subjects if self.is_within else self.degrees_of_freedom)

    @property
    def smallest_p_value(self) -> float:
        """About the smallest p-value that any table could give: one over the number of distinct draws.

        A draw and its mirror image, with the signs or two equal classes swapped, give the same p-value.
        """
        if self.is_within:
            return 0.5 ** (self.n_subjects - 1)
        kinds = np.unique(self._outcome, axis=0, return_inverse=True)[1].ravel()
        cells = np.unique(np.column_stack([self._strata, kinds]), axis=0, return_counts=True)[1]
        log_arrangements = gammaln(np.bincount(self._strata) + 1).sum() - gammaln(cells + 1).sum()
        n_mirrors = 2 if np.ptp(np.bincount(kinds)) == 0 else 1
        return min(n_mirrors * math.exp(-log_arrangements), 1.0)

    def require_testable(self) -> None:
        name, unit = self.dataset.outcome.name, self.unit
        if self.n_subjects < 2:
            raise DataError(
                "scan needs several subjects, and only one is left. The samples of one subject are not independent,"
                " so nothing shows how much of a pattern is chance."
            )
        if self.degrees_of_freedom < 1:
            raise DataError(
                f"{counted(self.n_subjects, unit)} are too few to test anything beside the covariates and sequencing"
                " depth. Use fewer --covariates, or more samples."
            )
        if self.dataset.outcome.is_constant(self._outcome) and not self.is_within:
            raise DataError(f"All {unit}s have the same {name!r}, so there is nothing to compare between them.")
        if not np.abs(self.residuals).max() > _EXPLAINED * min(np.ptp(self._outcome), 1.0):
            raise DataError(
                f"The covariates, the study or sequencing depth explain {name!r} completely, so no clade can be told"
                " from them. scan needs samples that share their study and covariates, and differ in the outcome."
            )

    @cached_property
    def _subject_of_sample(self) -> Ints:
        return self.dataset.subject_numbers

    @cached_property
    def _subject_means(self) -> Sparse:
        """(subjects, n) Multiplying by it averages each subject's samples."""
        subjects = self._subject_of_sample
        return sparse.csr_array((1 / np.bincount(subjects)[subjects], (subjects, np.arange(len(subjects)))))

    @cached_property
    def _first_samples(self) -> Ints:
        """(rows,) The first sample that goes into each row."""
        if self.name == "between_subjects":
            return np.unique(self._subject_of_sample, return_index=True)[1]
        return np.arange(len(self.dataset.samples))

    @cached_property
    def _outcome(self) -> Floats:
        """One row of y for each row of the design. A measurement is replaced by the normal scores of its ranks."""
        y = self.dataset.y
        needs_means = self.name == "between_subjects" and outcome_changes(self.dataset).any()
        return self.dataset.outcome.for_rank_tests(self._subject_means @ y if needs_means else y[self._first_samples])

    @cached_property
    def _null_model(self) -> tuple[Floats, Floats]:
        """(rows, K) each: the residuals and the linear predictor of the regression on the covariates alone."""
        n_rows = len(self.subjects)
        if self.is_within:
            residuals = self.adjusted(self.rows(self._outcome.reshape(n_rows, -1)))
            return residuals, np.zeros(residuals.shape)
        loss = self.dataset.outcome.loss(self._outcome)
        predictor = fit_unpenalised(visible_span(self.covariates, loss).orthonormal, loss)
        return loss.residual(predictor).reshape(n_rows, -1), predictor.reshape(n_rows, -1)

    @cached_property
    def _blocks(self) -> Ints:
        """(rows,) The studies, each split by the levels of the covariates that have two values or are categories.

        Both the outcome and a clade may vary more at one site than at another, which shuffling across them would hide.
        """
        blocks = self.dataset.study_numbers[self._first_samples]
        for values in self.dataset.covariate_values[self._first_samples].T:
            if len(np.unique(values)) == 2:
                is_high = values == values.max()
                n_high, n_rows = np.bincount(blocks, is_high), np.bincount(blocks)
                is_split = np.minimum(n_high, n_rows - n_high) >= _LEAST_LEVEL
                blocks = np.unique(2 * blocks + (is_high & is_split[blocks]), return_inverse=True)[1]
        return blocks

    @cached_property
    def _strata(self) -> Ints:
        """(rows,) Rows are shuffled within their block, among those for which the covariates predict much the same.

        Residuals vary less where a class is nearly certain, so they cannot be exchanged with those of other rows.
        """
        strata, predictor = self._blocks * _MOST_STRATA, self._null_model[1]
        for block in np.unique(self._blocks):
            rows = np.flatnonzero(self._blocks == block)
            centred = predictor[rows] - predictor[rows].mean(axis=0)
            leading = (centred @ np.linalg.svd(centred, full_matrices=False)[2][0]).round(6)
            n_strata = min(max(len(rows) // _LEAST_STRATUM, 1), _MOST_STRATA)
            strata[rows] += np.searchsorted(np.quantile(leading, np.arange(1, n_strata) / n_strata), leading)
        return strata
