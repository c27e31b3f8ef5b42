"""Study designs that the tests of `infer` do not suit: matched sets as levels, and comparisons within subjects."""

from collections.abc import Iterator

import numpy as np

from treeagg_cli.arrays import Ints, label_numbers
from treeagg_cli.dataset import Dataset, term_columns
from treeagg_cli.errors import UsageError, as_argument
from treeagg_cli.fit.folds import subject_numbers

_FEWEST_SETS = 5
"""A column with fewer small levels than this is taken for the batches of a small study."""
_LARGEST_SET = 5
"""With an intercept for each set of m samples, a logistic slope is too large by about m / (m - 1)."""
_FEWEST_VARYING_SUBJECTS = 3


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
    subjects = subject_numbers(dataset)
    first_rows = np.unique(subjects, return_index=True)[1]
    n_varying = len(np.unique(subjects[dataset.y != dataset.y[first_rows][subjects]]))
    if n_varying < _FEWEST_VARYING_SUBJECTS:
        return dataset
    advice = (
        f"{dataset.outcome.name!r} varies within {n_varying:,} of {len(first_rows):,} subjects. infer does not compare"
        " a subject's samples with each other, so it can miss a clear difference between them. For a paired design,"
        " use `treeagg scan` with the same --group-by."
    )
    # A measurement varies within any subject who is sampled twice. Classes do so only by design.
    is_paired = bool(dataset.outcome.positive) and 2 * n_varying > len(first_rows)
    return dataset.noting(warnings=(advice,)) if is_paired else dataset.noting(notes=(advice,))


def _columns_of_levels(dataset: Dataset) -> Iterator[tuple[str, str, Ints]]:
    """The option, the column and each sample's level, for the columns that could hold matched sets."""
    if dataset.studies is not None:
        yield "--study", str(dataset.study_column), label_numbers(dataset.studies)
    if dataset.outcome.loss.is_quadratic:
        return
    for covariate, terms in term_columns(dataset.covariates):
        if covariate.levels and covariate.column != dataset.study_column:
            yield "--covariates", covariate.column, covariate.level_numbers(dataset.covariate_values[:, terms])
