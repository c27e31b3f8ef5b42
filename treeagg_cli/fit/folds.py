"""Divide the samples into folds, into halves, or into a training and a test part.

A subject's samples stay together. Each stratum, such as a class or the samples with an event, is shared out evenly.
"""

from dataclasses import replace

import numpy as np

from treeagg_cli.arrays import Bools, Ints, label_numbers
from treeagg_cli.dataset import Dataset
from treeagg_cli.errors import DataError, UsageError
from treeagg_cli.settings import Settings

FEWEST_STUDIES = 3
"""With one study left out, two must remain to tell a clade's effect from a study's."""


def leaves_out_studies(dataset: Dataset) -> bool:
    """Whether the folds consist of whole studies. That needs enough studies, and no subject who is in two of them."""
    if dataset.studies is None or len(dataset.study_names) < FEWEST_STUDIES:
        return False
    return len(set(zip(dataset.subject_numbers.tolist(), dataset.studies, strict=True))) == dataset.n_subjects


def each_study_is_a_fold(dataset: Dataset, settings: Settings) -> bool:
    """Whether the folds are the studies. Then they are not random, and there is nothing to repeat."""
    few = len(dataset.study_names) <= settings.folds
    return few and dataset.fold_labels is None and leaves_out_studies(dataset)


def assign_folds(dataset: Dataset, settings: Settings) -> Ints:
    """(repeats, n) Each sample's fold, numbered from 0. It has no rows if there is no cross-validation."""
    if not settings.cross_validates:
        return np.empty((0, len(dataset.y)), dtype=np.int64)
    splitter = Splitter(dataset)
    if dataset.fold_labels is not None:
        folds = _users_folds(dataset.fold_labels, dataset.subjects, settings)
    elif each_study_is_a_fold(dataset, settings):
        folds = dataset.study_numbers[None, :]
    else:
        if leaves_out_studies(dataset):
            splitter = Splitter(replace(dataset, subjects=dataset.studies))
        else:
            _check_enough(dataset, splitter, settings.folds)
        random = np.random.default_rng(settings.seed)
        folds = np.array([splitter.deal(settings.folds, random) for _ in range(settings.repeats)])
    for stratum, name in dataset.outcome.needed_strata.items():
        if not np.ptp(folds[:, splitter.strata == stratum], axis=1).all():
            raise DataError(
                f"All samples with {name} are in one fold, so that fold cannot be predicted from the others."
                " Change --group-by, --study or --fold-column, or give one --lambda."
            )
    return folds


class Splitter:
    """Draws random divisions of one data set."""

    def __init__(self, dataset: Dataset):
        self.subjects, self.strata = dataset.subject_numbers, dataset.outcome.strata(dataset.y)
        self._counts = np.zeros((self.subjects.max() + 1, self.strata.max() + 1))
        """(subjects, strata) How many samples each subject has in each stratum."""
        np.add.at(self._counts, (self.subjects, self.strata), 1.0)
        # Subjects are of the same kind if they have the same lowest and highest stratum, whatever their sizes.
        present, n_strata = self._counts > 0, self._counts.shape[1]
        self._kinds = present.argmax(axis=1) * n_strata - present[:, ::-1].argmax(axis=1)

    def deal(self, n_folds: int, random: np.random.Generator) -> Ints:
        """(n,) Each sample's fold. A subject goes to the fold that has the smallest share of its strata so far."""
        counts, order = self._counts, random.permutation(len(self._counts))
        fold_of = np.empty(len(counts), dtype=np.int64)
        if len(counts) == len(self.subjects):
            fold_of[order[np.argsort(self._kinds[order], kind="stable")]] = np.arange(len(order)) % n_folds
            return fold_of[self.subjects]
        shares, held = counts / np.maximum(counts.sum(axis=0), 1.0), np.zeros((n_folds, counts.shape[1]))
        # Large subjects tend to go first, which evens out the folds. A strict order would give every seed the same.
        for subject in np.argsort(-counts.sum(axis=1) * random.random(len(counts))):
            fold = fold_of[subject] = np.lexsort((held.sum(axis=1), held @ shares[subject]))[0]
            held[fold] += shares[subject]
        return fold_of[self.subjects]

    def halve(self, random: np.random.Generator) -> Bools:
        """(n,) Marks a random half: every second subject of each kind."""
        return np.isin(self.subjects, np.lexsort((random.random(len(self._kinds)), self._kinds))[::2])

    def hold_out(self, fraction: float, random: np.random.Generator) -> Bools:
        """(n,) Marks about that fraction of the samples. A kind with two or more subjects has some on both sides."""
        sizes = self._counts.sum(axis=1)
        held_out, seen = np.zeros(len(sizes), dtype=bool), 0
        for kind in np.unique(self._kinds):
            members = random.permutation(np.flatnonzero(self._kinds == kind))
            seen += sizes[members].sum()
            if len(members) > 1:
                wanted = fraction * seen - sizes[held_out].sum()
                held_out[members[: 1 + np.argmin(np.abs(np.cumsum(sizes[members[:-1]]) - wanted))]] = True
        return held_out[self.subjects]


def _check_enough(dataset: Dataset, splitter: Splitter, n_folds: int) -> None:
    counts = {dataset.subjects_noun: dataset.n_subjects}
    for stratum, name in dataset.outcome.needed_strata.items():
        counts[f"samples with {name}"] = int((splitter.strata == stratum).sum())
    what = min(counts, key=counts.__getitem__)
    if counts[what] < n_folds:
        fewer = f"Use --folds {counts[what]}, or give" if counts[what] >= 2 else "Give"
        message = (
            f"There are too few {what} ({counts[what]}) for {n_folds} folds."
            f" {fewer} one --lambda to fit without cross-validation."
        )
        if dataset.outcome.classes:
            message += " To leave out a class, pick a contrast with --positive and --negative."
        raise DataError(message)


def _users_folds(labels: tuple[str, ...], subjects: tuple[str, ...] | None, settings: Settings) -> Ints:
    """(1, n) The folds of `--fold-column`."""
    if settings.repeats > 1:
        raise UsageError("--repeats would repeat the same folds of --fold-column. Leave out one of the two.")
    if len(set(labels)) < 2:
        raise DataError(f"--fold-column has the one value {labels[0]!r}. It needs at least two folds.")
    pairs = list(zip(subjects or (), labels, strict=False))
    fold_of = dict(pairs)
    if separated := [subject for subject, fold in pairs if fold != fold_of[subject]]:
        raise DataError(
            f"--fold-column puts the subject {separated[0]!r} of --group-by in two folds."
            " Correct the folds, or leave out one of the two options."
        )
    return label_numbers(labels)[None, :]
