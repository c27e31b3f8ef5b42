"""The filters that run before the transform. They see the abundances, and never the outcome."""

from collections.abc import Iterator
from itertools import compress
from typing import NamedTuple

import numpy as np

from treeagg_cli.arrays import Bools, Sparse
from treeagg_cli.confounding.confounding_wording import methods_sentences
from treeagg_cli.dataset import Dataset
from treeagg_cli.errors import DataError, list_some
from treeagg_cli.fit.rarefying import rarefy
from treeagg_cli.settings import Settings
from treeagg_cli.transforms import is_compositional


class Kept(NamedTuple):
    """Which samples (n,) and features (p,) pass the filters, and what the user is told of the others."""

    samples: Bools
    features: Bools
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def choose_kept(counts: Sparse, samples: tuple[str, ...], settings: Settings) -> Kept:
    """Drop shallow samples, then rare features, then the samples that this leaves empty.

    If the settings ask for rarefying, that must have been done.
    """
    notes, warnings = [], []
    counts = abs(counts) if (counts.data < 0).any() else counts
    depth = counts.sum(axis=1)
    if not depth.any():
        raise DataError("Every abundance in the table is zero. Check that this is the right file.")
    # Rarefying has applied --min-depth already, to the totals before thinning.
    deep = depth >= (settings.min_depth if settings.rarefy == "no" else 0.0)
    if not deep.any():
        raise DataError(f"--min-depth {settings.min_depth:g} drops every sample: the deepest has {depth.max():g}.")
    if not deep.all():
        shallow = list_some(compress(samples, ~deep))
        warnings.append(
            f"Dropped {(~deep).sum():,} of {len(deep):,} samples below --min-depth {settings.min_depth:g}: {shallow}."
        )

    compositional = is_compositional(settings.transform)
    counted = deep & (depth > 0) if compositional else deep
    present = np.bincount((counts if counted.all() else counts[counted]).indices, minlength=counts.shape[1])
    needed = settings.min_prevalence if settings.min_prevalence > 1 else settings.min_prevalence * counted.sum()
    common = present >= needed * (1 - 1e-12)
    if not common.any():
        raise DataError(
            f"--min-prevalence {settings.min_prevalence:g} drops every feature: the commonest is in"
            f" {present.max():,} of {counted.sum():,} samples."
        )
    if not common.all():
        share = counts.sum(axis=0)[~common].sum() / depth.sum()
        warnings.append(
            f"Dropped {(~common).sum():,} of {len(common):,} features ({share:.1%} of the abundance)"
            f" below --min-prevalence {settings.min_prevalence:g}."
        )
    if n_absent := int((common & (present == 0)).sum()):
        notes.append(
            f"Features that are zero in every sample: {n_absent:,}. In new samples they count with their clade."
        )

    empty = deep & (counts @ common.astype(float) == 0) & compositional
    if empty.any():
        names = list_some(compress(samples, empty))
        warnings.append(f"Dropped {empty.sum():,} of {len(deep):,} samples that are all zero: {names}.")
    return Kept(deep & ~empty, common, tuple(notes), tuple(warnings))


def rarefy_if_asked(dataset: Dataset, settings: Settings) -> Dataset:
    """Rarefy as `--rarefy` says, unless that has been done already."""
    if settings.rarefy == "no" or dataset.rarefaction is not None:
        return dataset
    return rarefy(dataset, settings.rarefy, settings.seed, settings.min_depth)


def apply_filters(dataset: Dataset, settings: Settings) -> Dataset:
    """Drop the shallow samples, rarefy if that was asked for, and then drop the rare features."""
    dataset = rarefy_if_asked(dataset, settings)
    kept = choose_kept(dataset.counts, dataset.samples, settings)
    filtered = dataset if kept.samples.all() else dataset.take_samples(kept.samples)
    return filtered.keep_features(kept.features).noting(kept.notes, kept.warnings)


def filter_sentences(dataset: Dataset, settings: Settings) -> Iterator[str]:
    """For a methods paragraph: what was removed or rarefied, and what could explain a finding."""
    if settings.min_depth:
        yield f"Samples with a total below {settings.min_depth:g} were removed first."
    yield from methods_sentences(dataset.confounding, dataset.rarefaction)
    if least := settings.min_prevalence:
        samples = f"{least:g} samples" if least > 1 else f"{100 * least:g}% of samples"
        yield f"Features present in fewer than {samples} were removed."
