"""The one call by which a command warns of confounders, repeated subjects and sequencing depth."""

from dataclasses import replace

import numpy as np

from treeagg_cli.confounding.confounding_wording import cautions
from treeagg_cli.confounding.depth import check_depth
from treeagg_cli.confounding.repeats import find_relatives, repeats_in
from treeagg_cli.confounding.screen import screen_metadata
from treeagg_cli.dataset import Dataset
from treeagg_cli.parallel import one_blas_thread
from treeagg_cli.settings import Settings


def warn_of_confounding(dataset: Dataset, settings: Settings, depth: bool = True) -> Dataset:
    """Test sequencing depth, and add a warning for all that could explain a finding. It comes before the filters.

    A command that deals with sequencing depth by itself passes `depth=False`.
    """
    found = dataset.confounding
    if depth and settings.rarefy == "no":
        totals = abs(dataset.counts).sum(axis=1)
        kept = (totals >= settings.min_depth) & (totals > 0)
        if np.count_nonzero(kept) >= 3:
            with one_blas_thread():
                found = replace(found, depth=check_depth(dataset if kept.all() else dataset.take_samples(kept)))
    return replace(dataset, confounding=found).noting(warnings=cautions(found))


def with_look_alikes(dataset: Dataset) -> Dataset:
    """Look for repeated subjects in data that came without metadata. For files, `make_dataset` has done so."""
    relatives = find_relatives(screen_metadata({}, ()), dataset.counts)
    return replace(dataset, confounding=repeats_in(dataset, relatives, np.arange(len(dataset.samples))))
