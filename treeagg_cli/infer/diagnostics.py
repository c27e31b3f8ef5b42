"""Checks of what the tests assume: a design without matched sets, well-behaved residuals, and enough samples."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from treeagg_cli.arrays import Floats, Ints
from treeagg_cli.dataset import Dataset, term_columns
from treeagg_cli.errors import UsageError, as_argument, counted, list_some
from treeagg_cli.families.outcome import Outcome
from treeagg_cli.infer.contrasts import Comparisons, Finding
from treeagg_cli.infer.inference import GroupTest
from treeagg_cli.infer.regression import factorise
from treeagg_cli.leads.design import outcome_changes

_FEWEST_SETS = 5
"""A column with fewer small levels than this is taken for the batches of a small study."""
_LARGEST_SET = 5
"""With an intercept for each set of m samples, a logistic slope is too large by about m / (m - 1)."""
_FEWEST_VARYING_SUBJECTS = 3
_FEW_SUBJECTS = 10
_FEW_PER_TERM = 5
"""A logistic or Cox regression with fewer samples or events than this for each term gets a warning."""
_HARMLESS_SKEWNESS, _HARMLESS_KURTOSIS = 0.5, 1.5
"""Residuals within these limits pass, however many samples there are."""
_SKEWNESS_ERRORS, _KURTOSIS_ERRORS = 3.0, 4.0
"""Residuals within this many standard errors of the normal's shape pass too, as 99 of 100 normal outcomes do."""


class ResidualShape(NamedTuple):
    skewness: float
    kurtosis: float
    """The excess kurtosis, which is 0 for the normal distribution."""


def refuse_matched_sets(dataset: Dataset) -> None:
    """Refuse a study or covariate column that puts most samples in pairs, or in other very small sets."""
    # Least squares has no such bias, so there only pairs count as matched sets.
    largest = 2 if dataset.outcome.loss.is_quadratic else _LARGEST_SET
    for option, column, levels in _columns_of_levels(dataset):
        sizes = np.bincount(levels)
        small = sizes[sizes <= largest]
        if len(small) >= _FEWEST_SETS and 2 * small.sum() > len(levels):
            raise UsageError(
                f"{option} {column}: {len(small):,} of its {len(sizes):,} levels have at most {small.max()} samples, so"
                " they look like matched pairs or sets. Fitting a level for each exaggerates effects, and can make"
                f" p-values too small. Give --group-by {as_argument(column)} instead. To compare the samples within"
                " each set, use `treeagg scan` with that option."
            )


def with_advice_on_pairs(dataset: Dataset) -> Dataset:
    """Point to `scan` if the outcome varies within subjects, since `infer` gains nothing from that pairing."""
    if dataset.subjects is None or dataset.outcome.event:
        return dataset
    n_varying = len(np.unique(dataset.subject_numbers[outcome_changes(dataset)]))
    if n_varying < _FEWEST_VARYING_SUBJECTS:
        return dataset
    advice = (
        f"{dataset.outcome.name!r} varies within {n_varying:,} of {dataset.n_subjects:,} subjects. infer does not"
        " compare a subject's samples with each other, so it can miss a clear difference between them. For a"
        " paired design, use `treeagg scan` with the same --group-by."
    )
    # A measurement varies within any subject who is sampled twice. Classes do so only by design.
    is_paired = bool(dataset.outcome.positive) and 2 * n_varying > dataset.n_subjects
    return dataset.noting(warnings=(advice,)) if is_paired else dataset.noting(notes=(advice,))


def _columns_of_levels(dataset: Dataset) -> Iterator[tuple[str, str, Ints]]:
    """The option, the column and each sample's level, for the columns that could hold matched sets."""
    if dataset.studies is not None:
        yield "--study", str(dataset.study_column), dataset.study_numbers
    if dataset.outcome.loss.is_quadratic:
        return
    for covariate, terms in term_columns(dataset.covariates):
        if covariate.levels and covariate.column != dataset.study_column:
            yield "--covariates", covariate.column, covariate.level_numbers(dataset.covariate_values[:, terms])


def abnormal_shape(design: Floats, y: Floats) -> ResidualShape | None:
    """The shape of the least-squares residuals, if they are clearly skewed or heavy-tailed. Otherwise None.

    Abundances are skewed, so a few samples often decide a group's estimate. Its error then has the shape of theirs, and
    an ordinary t test does not hold.
    """
    n, basis = len(y), factorise(np.column_stack([design, np.ones(len(y))])).basis
    residuals = y - basis @ (basis.T @ y)
    if residuals.std() <= 1e-8 * y.std():
        return None
    scaled = residuals / residuals.std()
    shape = ResidualShape(float(np.mean(scaled**3)), float(np.mean(scaled**4) - 3.0))
    is_skewed = abs(shape.skewness) > max(_HARMLESS_SKEWNESS, _SKEWNESS_ERRORS * np.sqrt(6.0 / n))
    is_heavy = shape.kurtosis > max(_HARMLESS_KURTOSIS, _KURTOSIS_ERRORS * np.sqrt(24.0 / n))
    return shape if is_skewed or is_heavy else None


def warnings_about_tests(
    outcome: Outcome,
    noun: str,
    comparisons: Comparisons,
    groups: tuple[GroupTest, ...],
    covariates: dict[str, Finding],
    shape: ResidualShape | None,
) -> tuple[str, ...]:
    if not (groups or covariates):
        return ()
    warnings = _untested(f"{noun}s", [(test.group.name, test.effect) for test in groups])
    warnings += _untested("covariate terms", list(covariates.items()))
    if comparisons.subjects is not None and (n_subjects := len(np.unique(comparisons.subjects))) < _FEW_SUBJECTS:
        warnings.append(f"Only {n_subjects} subjects test the {noun}s. Cluster-robust errors are rough with so few.")
    n_terms, information = comparisons.design.shape[1], outcome.information(comparisons.loss.y)
    if not comparisons.loss.is_quadratic and information < _FEW_PER_TERM * n_terms:
        warnings.append(
            f"The tests have {counted(n_terms, 'term')} for {counted(information, outcome.information_unit)}, which"
            " exaggerates effects and can make p-values too small. Use a lower --max-groups, or fewer --covariates."
        )
    if shape is not None:
        warnings.append(
            f"The residuals of {outcome.name!r} are skewed or have outliers (skewness {shape.skewness:z.1f}, excess"
            f" kurtosis {shape.kurtosis:z.1f}), which makes ordinary p-values too small, by fission or by splitting."
            " The tests use robust errors instead, and lose some power. A logarithm of the outcome may serve better."
        )
    return tuple(warnings)


def _untested(kind: str, findings: list[tuple[str, Finding]]) -> list[str]:
    """One warning for each reason why some rows have no test."""
    names: dict[str, list[str]] = {}
    for name, finding in findings:
        if np.isnan(finding.p_value):
            names.setdefault(finding.status, []).append(name)
    return [
        f"No sound test exists for {len(each):,} of {len(findings):,} {kind} (status {status}): {list_some(each)}."
        for status, each in names.items()
    ]
