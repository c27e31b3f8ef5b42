"""Divide the information in the outcome into a part that selects the groups and a part that tests them.

Every random draw here depends on the seed and who the samples are, and never on their outcomes.
"""

from dataclasses import dataclass, replace

import numpy as np

from treeagg_cli.arrays import Bools, Floats, Ints
from treeagg_cli.dataset import Dataset
from treeagg_cli.errors import DataError

_STREAM = 1
"""Added to the seed, so that these draws are independent of the folds, which use the seed alone."""
_FEWEST_IN_A_PART = 4


@dataclass(frozen=True, eq=False)
class Division:
    """The two parts of the outcome, with a row for each sample. A sample that is not in a part has NaN there."""

    to_select: Floats
    to_test: Floats
    offset: Floats
    """(n,) The tests add this to their linear predictor."""
    label: str
    """A few words that say how the selection's outcome differs from the real one."""

    @property
    def tested(self) -> Bools:
        return _is_given(self.to_test)

    def selection_data(self, dataset: Dataset) -> Dataset:
        """The data that the selection sees. Its outcome is renamed, so that no output passes it off as real."""
        outcome = replace(dataset.outcome, name=f"{dataset.outcome.name} ({self.label})")
        return replace(dataset, y=self.to_select, outcome=outcome).take_samples(_is_given(self.to_select))


def _is_given(y: Floats) -> Bools:
    return np.asarray(~np.isnan(y.reshape(len(y), -1)[:, 0]))


def flip_labels(y: Floats, probability: float, seed: int) -> Division:
    flips = np.random.default_rng([seed, _STREAM]).random(len(y)) < probability
    return from_flipped(y, np.where(flips, 1.0 - y, y), probability)


def from_flipped(y: Floats, flipped: Floats, probability: float) -> Division:
    """By Bayes' rule, `logit P(y = 1 | flipped) = logit P(y = 1) + (2 flipped - 1) log((1 - q) / q)`."""
    return Division(flipped, y, (2.0 * flipped - 1.0) * np.log((1.0 - probability) / probability), "flipped labels")


def add_noise(y: Floats, sigma: float, tau: float, seed: int) -> Division:
    """With z and the errors of y both N(0, sigma^2), `y + tau z` and `y - z / tau` are independent."""
    noise = np.random.default_rng([seed, _STREAM]).normal(0.0, sigma, len(y))
    return Division(y + tau * noise, y - noise / tau, np.zeros(len(y)), "with added noise")


def split_samples(dataset: Dataset, test_fraction: float, seed: int) -> Division:
    """Set whole subjects aside for the tests, from each study in proportion.

    The split is not balanced by the outcome, because that would tell the selection something about the test part.
    """
    subjects, n_subjects = dataset.subject_numbers, dataset.n_subjects
    n_tested = round(test_fraction * n_subjects)
    if min(n_tested, n_subjects - n_tested) < _FEWEST_IN_A_PART:
        unit = dataset.subjects_noun
        raise DataError(
            f"--test-fraction {test_fraction:g} of {n_subjects:,} {unit} leaves {n_subjects - n_tested:,} to select"
            f" the groups and {n_tested:,} to test them, and each part needs at least {_FEWEST_IN_A_PART}. "
            + ("Use a fraction nearer to 0.5." if n_subjects >= 2 * _FEWEST_IN_A_PART else f"More {unit} are needed.")
        )
    ranks = np.random.default_rng([seed, _STREAM]).permutation(n_subjects)
    if dataset.studies is not None:
        ranks = _interleaved(ranks, dataset.study_numbers[np.unique(subjects, return_index=True)[1]])
    tested, to_select, to_test = ranks[subjects] < n_tested, dataset.y.copy(), dataset.y.copy()
    to_select[tested] = to_test[~tested] = np.nan
    return Division(to_select, to_test, np.zeros(len(tested)), "selection samples")


def _interleaved(ranks: Ints, studies: Ints) -> Ints:
    """Rank the subjects again, so that those of each study keep their order and are evenly spread."""
    places = np.empty(len(ranks))
    for study in np.unique(studies):
        own = ranks[studies == study]
        places[studies == study] = (own.argsort().argsort() + 0.5) / len(own)
    return np.lexsort((ranks, places)).argsort()
