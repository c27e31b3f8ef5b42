"""The training and the test part of one split, as `fit` and `predict` would see them."""

from dataclasses import replace
from itertools import compress

import numpy as np

from treeagg_cli.arrays import Bools
from treeagg_cli.dataset import Dataset, Provenance, term_columns
from treeagg_cli.errors import DataError
from treeagg_cli.evaluate.experiment import Experiment
from treeagg_cli.fit.folds import Splitter
from treeagg_cli.fit.training import with_known_levels


def split_dataset(plan: Experiment, index: int) -> tuple[Dataset, Dataset, int]:
    """The training part, the test part, and the seed for the folds within the training part."""
    random = np.random.default_rng([plan.settings.seed, index])
    dataset = replace(plan.dataset, provenance=Provenance())
    if not plan.studies:
        held_out = Splitter(dataset).hold_out(plan.test_fraction, random)
        return dataset.take_samples(~held_out), dataset.take_samples(held_out), int(random.integers(2**31))
    held_out, subjects = np.array(dataset.studies, dtype=object) == plan.studies[index], dataset.subject_numbers
    is_related = np.isin(subjects, subjects[held_out])
    training = dataset.take_samples(~is_related)
    if is_related.all():
        raise DataError("Every subject of --group-by has a sample in the left-out study, so none is left to train on.")
    if (is_related & ~held_out).any():
        training = training.noting(warnings=("Subjects with a sample in the left-out study were not trained on.",))
    return training, dataset.take_samples(held_out), plan.settings.seed


def on_features(test: Dataset, training: Dataset, compositional: bool) -> Dataset:
    """The test part, reduced to the training part's features. Samples that then have no shares are dropped."""
    test = test.with_features_of(training)
    if compositional:
        test = test.take_samples(np.diff(test.counts.indptr) > 0)
    if not len(test.y):
        raise DataError("No usable sample is left to test on. Raise --test-fraction, or lower --min-prevalence.")
    return test


def on_known_levels(training: Dataset, test: Dataset) -> tuple[Dataset, Dataset, list[str]]:
    """Recode both parts with the covariate levels that the training part has.

    A test sample of another level gets the training part's average level. The list names the covariates for which that
    happened.
    """
    values = with_known_levels(training.covariates, training.covariate_values, test.covariate_values)
    covariates, with_new_levels = [], []
    is_kept: Bools = np.ones(len(training.terms), dtype=bool)
    for covariate, terms in term_columns(training.covariates):
        if covariate.levels:
            indicators = training.covariate_values[:, terms] > 0
            is_present = np.append(not indicators.any(axis=1).all(), indicators.any(axis=0))
            # The first level that is present becomes the reference.
            is_kept[terms] = (is_present & (np.cumsum(is_present) > 1))[1:]
            covariate = replace(covariate, levels=tuple(compress(covariate.levels, is_present)))
        if (values[:, terms] != test.covariate_values[:, terms]).any():
            with_new_levels.append(covariate.column)
        if covariate.terms:
            covariates.append(covariate)
    known = tuple(covariates)
    return (
        replace(training, covariates=known, covariate_values=training.covariate_values[:, is_kept]),
        replace(test, covariates=known, covariate_values=values[:, is_kept]),
        with_new_levels,
    )
