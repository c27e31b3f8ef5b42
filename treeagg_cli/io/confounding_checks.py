"""Checks of a data set against the study's other metadata columns, and for subjects with several samples."""

from collections.abc import Sequence
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from treeagg_cli.arrays import Ints
from treeagg_cli.confounding.associations import find_confounders
from treeagg_cli.confounding.repeats import Relatives, find_relatives, find_repeats, repeats_in
from treeagg_cli.confounding.screen import Screen, screen_metadata
from treeagg_cli.dataset import Confounding, Dataset
from treeagg_cli.io.study import Study
from treeagg_cli.variables import Variables

_SCREENED: WeakKeyDictionary[Study, tuple[Screen, Relatives]] = WeakKeyDictionary()
"""A run over many outcomes makes a data set for each, and screens their one study only once."""


def check_confounding(study: Study, dataset: Dataset, rows: Ints, variables: Variables) -> Confounding:
    """Look for confounders and repeated subjects. `rows` are the positions of the data set's samples in the study."""
    screen, relatives = _screened(study)
    # The outcome is expected to go with the communities, so that does not make it a column of subjects.
    unnamed_ids = {name: ids for name, ids in relatives.unnamed_ids.items() if name != variables.outcome}
    repeats = repeats_in(dataset, replace(relatives, unnamed_ids=unnamed_ids), rows)
    found = find_confounders(dataset, screen, rows, variables.columns)
    return replace(found, repeated_ids=repeats.repeated_ids, look_alikes=repeats.look_alikes)


def check_subjects(study: Study, variables: Variables) -> Confounding:
    """Look for repeated subjects, which is the only check that needs no outcome."""
    kept_together: list[Sequence[str]] = [
        study.metadata[name] for name in (variables.group_by, variables.fold_column) if name
    ]
    return find_repeats(_screened(study)[1], np.arange(len(study.samples)), study.samples, kept_together)


def _screened(study: Study) -> tuple[Screen, Relatives]:
    if study not in _SCREENED:
        outcomes = set(study.outcome_names)
        others = {name: cells for name, cells in study.metadata.items() if name not in outcomes}
        screen = screen_metadata(others, study.categorical)
        _SCREENED[study] = screen, find_relatives(screen, study.counts)
    return _SCREENED[study]
