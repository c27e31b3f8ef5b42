"""Checks of the unpenalised columns: the intercept, the covariates, and the totals of the tree's roots."""

import numpy as np

from treeagg_cli.arrays import Floats
from treeagg_cli.dataset import Dataset
from treeagg_cli.errors import DataError, list_some
from treeagg_cli.families.outcome import IMPOSSIBLE, rows_by_label
from treeagg_cli.fit.training import with_pseudo_observations
from treeagg_cli.solver.unpenalised import fit_unpenalised, span_of, visible_span


def check_unpenalised(dataset: Dataset, free: Floats) -> tuple[str, ...]:
    """Refuse columns that leave nothing for the features to explain. Returns warnings about the others."""
    _check_within_studies(dataset)
    span, (n, q), warnings = span_of(free), free.shape, []
    if len(span.orthonormal) >= n:
        raise DataError(
            f"The covariates and the tree's roots make {len(span.orthonormal):,} unpenalised terms for {n:,} samples,"
            " so they would fit any outcome. Use fewer --covariates (text columns have a term for each level),"
            " or a higher --split-at rank."
        )
    loss = dataset.outcome.loss(dataset.y)
    independent = visible_span(free, loss).independent[q - len(dataset.terms) :]
    if redundant := [term for term, kept in zip(dataset.terms, independent, strict=True) if not kept]:
        is_stratified = dataset.studies is not None and not dataset.outcome.has_intercept
        source = "the terms before and the study" if is_stratified else "the terms before"
        warnings.append(
            f"Collinear covariates: {list_some(redundant)} can be computed from {source}, so the"
            " coefficient is set to 0. The fit is the same as without."
        )
    if loss.is_quadratic:
        unexplained = np.linalg.norm(dataset.y - fit_unpenalised(span.orthonormal, loss))
        if unexplained <= 1e-10 * np.linalg.norm(dataset.y - dataset.y.mean()):
            raise DataError(
                f"The unpenalised terms ({list_some(dataset.terms) or 'the total abundance'}) give"
                f" {dataset.outcome.name!r} exactly, so nothing is left for the features. Check --covariates."
            )
    elif n_separated := _count_separated(free, dataset):
        cause = _separating_terms(dataset)
        if n_separated == n and loss.value(fit_unpenalised(span.orthonormal, loss)) < n * IMPOSSIBLE:
            raise DataError(
                f"The classes of {dataset.outcome.name!r} are perfectly separated by {cause}, so no finite"
                " coefficients are best and nothing is left for the features. Leave that out."
            )
        warnings.append(
            f"{n_separated:,} samples are perfectly separated by {cause}: some outcome never occurs among them. One"
            " made-up sample with that outcome keeps each such coefficient finite. Read only its sign."
        )
    return tuple(warnings)


def _check_within_studies(dataset: Dataset) -> None:
    outcome, studies = dataset.outcome, rows_by_label(dataset.study_numbers)
    if dataset.studies is not None and all(outcome.is_constant(dataset.y[rows]) for rows in studies):
        raise DataError(
            f"--study: {outcome.name!r} does not vary within any level of {dataset.study_column!r}, so these data"
            " cannot tell it from the study. A fit without --study would find whatever differs between the studies."
        )


def _count_separated(columns: Floats, dataset: Dataset) -> int:
    """How many samples these columns separate perfectly."""
    outcome, y = dataset.outcome, dataset.y
    if len(with_pseudo_observations(columns, y, outcome)[0]) == len(y):
        return 0
    predictor = fit_unpenalised(span_of(columns).orthonormal, outcome.loss(y))
    return int(np.any([is_separated for is_separated, _ in outcome.ruled_out(y, predictor)], axis=0).sum())


def _separating_terms(dataset: Dataset) -> str:
    """Words for what causes the separation."""
    constant, values = np.ones((len(dataset.y), 1)), dataset.covariate_values
    columns = dict(zip(dataset.terms, values.T, strict=True))
    for each in dataset.covariates:
        # The reference level has no column, so add one. With two levels, the other level's column already covers it.
        if len(each.levels) > 2:
            columns[f"{each.column}={each.levels[0]}"] = 1.0 - sum(columns[term] for term in each.terms)
    alone = [term for term, column in columns.items() if _count_separated(np.column_stack([constant, column]), dataset)]
    if alone:
        return f"the covariate {list_some(alone)}"
    if _count_separated(np.column_stack([constant, values]), dataset):
        return f"the covariates {list_some(dataset.terms)} together"
    return "the total abundance of one of the tree's roots (see --split-at)"
