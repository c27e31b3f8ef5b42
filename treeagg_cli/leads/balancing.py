"""Choose the samples and reads that a scan tests, so that the effort of sampling cannot pass for a signal.

A scan adjusts for log depth as a covariate. That is not enough when depth goes with the outcome, because a rare clade's
presence does not grow in proportion to it. The samples are then thinned to one depth.

The mean of many samples varies less than a single one, so shuffling cannot exchange the two. When the number of a
subject's samples goes with the outcome, every subject therefore keeps the same number.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from treeagg_cli.arrays import Floats, Sparse
from treeagg_cli.confounding.depth import are_reads, log_depths
from treeagg_cli.dataset import Dataset
from treeagg_cli.errors import DataError, counted, list_some
from treeagg_cli.fit.rarefying import rarefy
from treeagg_cli.leads.design import Design, choose_design, outcome_changes
from treeagg_cli.leads.scan_settings import ScanSettings
from treeagg_cli.leads.statistics import unit_columns
from treeagg_cli.transforms import smallest_values

_LEVEL = 0.05
_MOST_READS = 1e8
"""A sample of proportions is taken to have at most this many reads, so that a stray tiny value cannot overflow."""
_LESS_THINNING = "Give --rarefy a lower number of reads, or use --rarefy no."


def balanced_design(dataset: Dataset, settings: ScanSettings) -> Design:
    """The design to test. Its data set has a warning for all that was thinned or left out."""
    name = choose_design(dataset, settings.design)

    def design_for(data: Dataset) -> Design:
        data = _subjects_that_change(data) if name == "within_subjects" else data
        return Design(data, name, log_depths(data.counts) if data.rarefaction is None else np.zeros(len(data.samples)))

    design = design_for(dataset)
    if _goes_with_outcome(design, design.log_depths):
        thinned = _with_equal_depth(design.dataset, settings)
        _require_same_classes(design.dataset, thinned)
        design = design_for(thinned)
    subjects = design.dataset.subject_numbers
    sizes = np.bincount(subjects)
    if name == "between_subjects" and _goes_with_outcome(design, 1 / sizes[subjects]):
        n_kept = int(sizes.min())
        design = replace(design_for(_first_of_each_subject(design.dataset, n_kept)), n_kept_per_subject=n_kept)
    design.require_testable()
    return design


def _goes_with_outcome(design: Design, values: Floats) -> bool:
    """Test the partial correlation of `values` (n,) with the outcome: two-sided, at 5% over all classes."""
    without_depth = replace(design, log_depths=np.zeros(len(values)))
    column = unit_columns(without_depth.adjusted(without_depth.rows(values[:, None])))
    correlations = column.T @ unit_columns(without_depth.residuals)
    limit = -ndtri(_LEVEL / 2 / correlations.size)
    return bool(np.abs(correlations).max() * np.sqrt(max(without_depth.degrees_of_freedom, 0)) > limit)


def _with_equal_depth(dataset: Dataset, settings: ScanSettings) -> Dataset:
    """Thin the samples to one depth, unless `--rarefy no` forbids it. Either way, add a warning."""
    has_reads = are_reads(dataset.counts)
    depth = "Sequencing depth" if has_reads else "A sample's smallest share, which stands in for its sequencing depth,"
    finding = f"{depth} goes with {dataset.outcome.name!r}"
    if settings.rarefy == "no":
        advice = "Leads may then reflect depth alone. Leave out --rarefy no, so that the samples are thinned."
        return dataset.noting(warnings=(f"{finding}. {advice}",))
    action = (
        "so the samples were thinned to one depth before testing. Thinning is random, so check that a weak lead holds"
        " with another --seed. --rarefy no turns it off."
    )
    if has_reads:
        return rarefy(dataset.noting(warnings=(f"{finding}, {action}",)), "auto", settings.seed)
    action += " The smallest share was taken for one read, which is only approximate: use raw counts if you have them."
    implied = replace(dataset, counts=_implied_reads(dataset.counts))
    return rarefy(implied.noting(warnings=(f"{finding}, {action}",)), "auto", settings.seed)


def _implied_reads(counts: Sparse) -> Sparse:
    """Divide each value by its sample's smallest. For proportions of counts, this gives back the counts."""
    one_read = np.maximum(smallest_values(counts), counts.sum(axis=1) / _MOST_READS)
    reads = np.maximum(np.rint(counts.data / np.repeat(one_read, np.diff(counts.indptr))), 1.0)
    return sparse.csr_array((reads, counts.indices, counts.indptr), shape=counts.shape)


def _require_same_classes(before: Dataset, after: Dataset) -> None:
    """Refuse to go on if the shallow samples that thinning dropped were all that a class had."""
    outcome = before.outcome
    lost = set(outcome.strata(before.y).tolist()) - set(outcome.strata(after.y).tolist())
    names = [name for stratum, name in outcome.needed_strata.items() if stratum in lost]
    if names or (outcome.is_constant(after.y) and not outcome.is_constant(before.y)):
        which = names[0] if names else f"another value of {outcome.name!r} than the rest"
        raise DataError(
            f"Sequencing depth goes with {outcome.name!r}, and thinning the samples to one depth drops all those with"
            f" {which}. {_LESS_THINNING}"
        )


def _first_of_each_subject(dataset: Dataset, n_kept: int) -> Dataset:
    subjects = dataset.subject_numbers
    order = np.argsort(subjects, kind="stable")
    places = np.arange(len(order)) - np.searchsorted(subjects[order], subjects[order])
    kept = np.sort(order[places < n_kept])
    warning = (
        f"The number of samples that a subject has goes with {dataset.outcome.name!r}, which would give false leads."
        f" So each subject keeps only {counted(n_kept, 'sample')}, the first by id, and {len(order) - len(kept):,} of"
        f" {len(order):,} were dropped. To choose them yourself, give the same number for each subject."
    )
    return dataset.take_samples(kept).noting(warnings=(warning,))


def _subjects_that_change(dataset: Dataset) -> Dataset:
    changes = outcome_changes(dataset)
    if changes.all():
        return dataset
    if not changes.any():
        raise DataError(f"Thinning left no subject with two different outcomes. {_LESS_THINNING}")
    left_out, since = dataset.take_samples(~changes), "" if dataset.rarefaction is None else " left after rarefying"
    warning = (
        f"Dropped {counted(len(left_out.samples), 'sample')} of {counted(left_out.n_subjects, 'subject')}"
        f" with only one value of {dataset.outcome.name!r}{since}, because samples are compared within subjects:"
        f" {list_some(left_out.samples)}."
    )
    return dataset.take_samples(changes).noting(warnings=(warning,))
