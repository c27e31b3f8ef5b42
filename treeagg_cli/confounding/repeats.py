"""Subjects with several samples, which cross-validation would put in different folds.

There are four kinds of evidence, and the first that finds anything is reported:

1. A column is named like the ids of subjects.
2. Under any name, a column has many small levels, and a sample's most similar community is often in its own level.
3. Small sets of samples agree exactly in several measurements, such as age and BMI.
4. Small sets of samples have communities that stand apart from all others.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from treeagg_cli.arrays import Floats, Ints, Sparse, label_numbers
from treeagg_cli.confounding.neighbours import isolated_sets, nearest_neighbours
from treeagg_cli.confounding.screen import Screen
from treeagg_cli.dataset import Confounding, Dataset, LookAlikes, RepeatedIds

_FEWEST_NAMED_SUBJECTS = 3
"""A column named like subjects needs this many levels. A column `patient` with two says who is ill."""
_FEWEST_SUBJECTS = 5
"""Where no name says so, this many sets of samples are needed. Fewer could be treatments or sites."""
_MANY_LEVELS, _FEW_SAMPLES, _MOST_SAMPLES = 15, 6, 30
"""Sets look like subjects if they typically have at most 6 samples, or at most 30 if there are 15 or more sets."""
_MANY_ISOLATED = 7
"""Communities that stand wholly apart are stronger evidence, so this many large sets suffice. Fewer could be sites."""
_SHARE_WITH_NEAREST = 0.25
"""This share of the samples with a repeated id must have it in common with their nearest neighbour.

A column of numbers needs twice as many, since a measurement can also go with the community.
"""
_TIMES_CHANCE = 5
"""Samples must agree this many times as often as they would by chance."""
_SHARE_WITH_SAME_VALUES = 0.5
"""At least this share of all samples must be in a set with the same measurements."""
_SHARE_ISOLATED_BY_CHANCE = 0.12
"""In public studies of unrelated samples, a smaller share than this is in a set that stands apart."""
_MOST_MEASUREMENTS = 30


@dataclass(frozen=True, eq=False)
class Relatives:
    """The ways in which a study's samples may belong together. Labels are (n,), with -1 for a missing one."""

    named_ids: Mapping[str, Ints]
    unnamed_ids: Mapping[str, Ints]
    """The columns that group similar communities, whatever their names. The most convincing is first."""
    look_alikes: Sequence[tuple[tuple[str, ...], Ints]]
    """Divisions into sets: the measurements that agree (none if the communities do), and each sample's set."""


def find_relatives(screen: Screen, counts: Sparse) -> Relatives:
    """Find the ways in which samples may belong together. This needs no outcome, so it is done once for a study."""
    named = {name: screen.levels[name] for name in sorted(screen.subject_columns)}
    look_alikes = list(_same_measurements(screen))
    if (neighbours := nearest_neighbours(counts)) is None:
        return Relatives(named, {}, look_alikes)
    sets = isolated_sets(neighbours)
    sampling_error = 1.5 / np.sqrt(len(sets))  # About three standard errors of that share.
    if _are_like_subjects(sets, _SHARE_ISOLATED_BY_CHANCE + sampling_error, _MANY_ISOLATED):
        look_alikes.append(((), sets))
    return Relatives(named, _ids_of_similar_samples(screen, neighbours.rows[:, 0]), look_alikes)


def repeats_in(dataset: Dataset, relatives: Relatives, rows: Ints) -> Confounding:
    """`find_repeats` for a data set, whose samples are the `rows` of the study."""
    kept_together = [labels for labels in (dataset.subjects, dataset.fold_labels) if labels]
    expected_sets = [dataset.outcome.strata(dataset.y)]
    if dataset.studies is not None:
        expected_sets.append(dataset.study_numbers)
    return find_repeats(relatives, rows, dataset.samples, kept_together, expected_sets)


def find_repeats(
    relatives: Relatives,
    rows: Ints,
    samples: Sequence[str],
    kept_together: Sequence[Sequence[str]],
    expected_sets: Sequence[Ints] = (),
) -> Confounding:
    """The related samples among `rows` that the folds would separate.

    `samples` are the ids of those rows, and each of `kept_together` labels them, as `--group-by` does. Each of
    `expected_sets` labels samples that should be alike without being of one subject: the studies, or the classes.
    """
    named = [
        _repeated_ids(name, ids[rows], is_named=True)
        for name, ids in relatives.named_ids.items()
        if len(set(ids[rows]) - {-1}) >= _FEWEST_NAMED_SUBJECTS and _share_separated(ids[rows], kept_together) > 0
    ]
    if named:
        return Confounding(repeated_ids=tuple(named))

    def is_expected(labels: Ints) -> bool:
        return any(2 * _n_pairs(_jointly(labels, sets)) > _n_pairs(sets) for sets in expected_sets)

    # What was inferred is never exact, so the user's own grouping stands unless it separates most of the pairs.
    for name, ids in relatives.unnamed_ids.items():
        if is_expected(ids[rows]):
            continue
        if _share_separated(ids[rows], kept_together) > 0.75:
            return Confounding(repeated_ids=(_repeated_ids(name, ids[rows], is_named=False),))
        if _n_pairs(ids[rows]):
            return Confounding()
    for columns, labels in relatives.look_alikes:
        if _share_separated(own := labels[rows], kept_together) > 0.75 and not is_expected(own):
            values, sizes = np.unique(own[own >= 0], return_counts=True)
            first = own[np.isin(own, values[sizes > 1])][0]
            example = tuple(samples[row] for row in np.flatnonzero(own == first).tolist())
            n_subjects = len(sizes) + int((own < 0).sum())
            return Confounding(look_alikes=LookAlikes(len(rows), n_subjects, columns, example))
    return Confounding()


def _ids_of_similar_samples(screen: Screen, nearest: Ints) -> dict[str, Ints]:
    """The columns in which a sample often has the same value as its `nearest` neighbour, the best first."""
    columns = {name: (_labels(ranks), 2 * _SHARE_WITH_NEAREST) for name, ranks in screen.ranks.items()}
    columns |= {name: (levels, _SHARE_WITH_NEAREST) for name, levels in screen.levels.items()}
    found = []
    for name, (ids, least_share) in columns.items():
        if name in screen.subject_columns or name in screen.fractional or not _are_like_subjects(ids):
            continue
        n_repeated, n_with_nearest = _set_sizes(ids).sum(), np.count_nonzero((ids >= 0) & (ids == ids[nearest]))
        by_chance = 2 * _n_pairs(ids) / (len(ids) - 1)
        if n_with_nearest >= max(least_share * n_repeated, _TIMES_CHANCE * by_chance, 2 * _FEWEST_SUBJECTS):
            found.append((n_with_nearest - by_chance, name))
    return {name: columns[name][0] for _, name in sorted(found, reverse=True)}


def _same_measurements(screen: Screen) -> Iterator[tuple[tuple[str, ...], Ints]]:
    """At most one division into sets that agree in two or more measurements, far more often than by chance."""
    labels = {name: _labels(ranks) for name, ranks in screen.ranks.items()}
    labels = {name: own for name, own in labels.items() if _share_in_sets(own) >= _SHARE_WITH_SAME_VALUES}
    finest = sorted(labels, key=lambda name: _n_pairs(labels[name]))[:_MOST_MEASUREMENTS]

    def agree_beyond_chance(first: str, second: str) -> bool:
        a, b = labels[first], labels[second]
        present = (a >= 0) & (b >= 0)
        n = np.count_nonzero(present)
        by_chance = _n_pairs(a[present]) * _n_pairs(b[present]) / max(n * (n - 1) / 2, 1)
        return _n_pairs(_jointly(a, b)) >= _TIMES_CHANCE * by_chance

    def are_one_quantity(first: str, second: str) -> bool:
        present = (labels[first] >= 0) & (labels[second] >= 0)
        a, b = screen.ranks[first][present], screen.ranks[second][present]
        return not (np.ptp(a) and np.ptp(b)) or abs(np.corrcoef(a, b)[0, 1]) > 0.95

    for first, second in combinations(finest, 2):
        sets = _jointly(labels[first], labels[second])
        if not _are_like_subjects(sets, _SHARE_WITH_SAME_VALUES) or are_one_quantity(first, second):
            continue
        constant = [name for name in finest if _n_pairs(_jointly(sets, labels[name])) >= 0.9 * _n_pairs(sets)]
        # Every pair must be surprising: people of the same height and weight also have the same BMI.
        if all(agree_beyond_chance(*pair) for pair in combinations(constant, 2)):
            yield tuple(name for name in screen.ranks if name in constant), sets
            return


def _are_like_subjects(labels: Ints, least_share: float = 0.0, many: int = _MANY_LEVELS) -> bool:
    """Whether the labels make many small sets, which hold at least `least_share` of the samples."""
    sizes = _set_sizes(labels)
    if len(sizes) < _FEWEST_SUBJECTS or _share_in_sets(labels) < least_share:
        return False
    typical_size = (sizes**2).sum() / sizes.sum()  # Of the set that a sample is in.
    return bool(typical_size <= (_MOST_SAMPLES if len(sizes) >= many else _FEW_SAMPLES))


def _repeated_ids(name: str, ids: Ints, is_named: bool) -> RepeatedIds:
    sizes = _set_sizes(ids)
    return RepeatedIds(name, len(sizes), int(sizes.sum()), is_named)


def _share_separated(labels: Ints, kept_together: Sequence[Sequence[str]]) -> float:
    """Of the pairs of samples with one label, the share that the folds may separate. 0 if there are no such pairs."""
    if not (n_pairs := _n_pairs(labels)):
        return 0.0
    together = (_n_pairs(_jointly(labels, label_numbers(each))) for each in kept_together)
    return 1 - max(together, default=0) / n_pairs


def _labels(values: Floats) -> Ints:
    return np.where(np.isnan(values), -1, np.unique(values, return_inverse=True)[1])


def _jointly(first: Ints, second: Ints) -> Ints:
    """Labels that are equal for two samples only if both `first` and `second` are."""
    return np.where((first < 0) | (second < 0), -1, first * (second.max() + 1) + second)


def _set_sizes(labels: Ints) -> Ints:
    """The number of samples with each label that occurs more than once."""
    sizes = np.unique(labels[labels >= 0], return_counts=True)[1]
    return sizes[sizes > 1]


def _n_pairs(labels: Ints) -> int:
    sizes = _set_sizes(labels)
    return int(sizes @ (sizes - 1)) // 2


def _share_in_sets(labels: Ints) -> float:
    """The share of the samples that have the same label as some other sample."""
    return float(_set_sizes(labels).sum() / len(labels))
