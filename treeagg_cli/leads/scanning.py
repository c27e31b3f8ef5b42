"""Scan a data set, and describe its leads. Every output of `treeagg scan` is made from the `ScanResult`."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from treeagg_cli.arrays import Floats, Ints
from treeagg_cli.dataset import Dataset
from treeagg_cli.errors import counted
from treeagg_cli.families.outcome import Track
from treeagg_cli.fit.clade_columns import find_twins
from treeagg_cli.fit.lone_effects import LoneEffect, lone_effect
from treeagg_cli.fit.preparation import prepare
from treeagg_cli.leads import effects
from treeagg_cli.leads.design import Design
from treeagg_cli.leads.ranks import LEAST_STATISTIC, first_descendants
from treeagg_cli.leads.scan_settings import ScanSettings
from treeagg_cli.leads.search import Search, search
from treeagg_cli.parallel import Progress, no_progress, one_blas_thread
from treeagg_cli.transforms import Proportion, column_spreads, mean_proportions
from treeagg_cli.tree.naming import Labels
from treeagg_cli.tree.plain_names import Namer

_LEADS_AT_ONCE = 500
"""Describing them needs a few dense arrays of samples by leads."""
_NEARLY_PERFECT = 0.9
"""A share of the largest statistic that the design allows. For independent samples it is a correlation of 0.9."""


@dataclass(frozen=True, eq=False)
class Lead:
    node: int
    statistic: float
    """Its strength, with a sign that is positive if the clade is more abundant on the `side`."""
    q_value: float
    side: int
    """A place in `ScanResult.sides.levels`: the second of two, or with more classes the one that differs most."""
    log2_fold_change: Floats
    """(3,) The value for `side` against the others, and the two ends of its 95% interval."""
    change: str
    """`presence`, `amount`, `both` or `unclear`."""
    prevalences: Floats
    """(sides,) The share of each side's samples that have the clade."""
    other_prevalence: float
    """The same over the samples of all sides but `side`."""
    median_shares: Floats
    """(sides,) Its median share in the samples that have it."""
    twins: tuple[int, ...]
    carriers: tuple[int, ...]
    """Its features that respond by themselves, the strongest first."""
    log_hazard_ratio: LoneEffect
    """The effect of doubling its share. It is NaN unless the outcome is survival."""
    by_study: Floats
    """(studies, 3) Like `log2_fold_change`. There are no rows without `--study`."""
    heterogeneity_p_value: float

    @property
    def n_studies(self) -> int:
        """The number of studies that can estimate its effect."""
        return int(np.count_nonzero(~np.isnan(self.by_study[:, 1])))

    @property
    def n_studies_agreeing(self) -> int:
        """The number of those studies in which it goes the same way as overall."""
        return int(np.count_nonzero(~np.isnan(self.by_study[:, 1]) & (self.by_study[:, 0] * self.statistic > 0)))


@dataclass(frozen=True, eq=False)
class ScanResult:
    dataset: Dataset
    """The samples that were tested, with every note and warning of the run."""
    settings: ScanSettings
    search: Search
    labels: Labels
    sides: Track
    """The sets of samples that the fold changes compare."""
    leads: tuple[Lead, ...]
    """The strongest first."""
    n_samples_given: int
    """The number of samples that had all the variables, before any was filtered out or dropped for the design."""

    @property
    def design(self) -> Design:
        return self.search.tests.design

    @property
    def n_tested(self) -> int:
        return int(self.search.tests.is_tested.sum())

    @property
    def studies(self) -> tuple[str, ...]:
        return self.dataset.study_names

    @property
    def study_sizes(self) -> tuple[int, ...]:
        """The number of samples in each of `studies`."""
        return tuple((self.dataset.studies or ()).count(study) for study in self.studies)

    @cached_property
    def namer(self) -> Namer:
        dataset = self.dataset
        return Namer(dataset.tree, self.labels, dataset.lineages, mean_proportions(dataset.counts))

    @cached_property
    def displaced(self) -> list[int]:
        """The largest clades that changed in share only because others did, the most abundant first."""
        tree, firsts = self.dataset.tree, first_descendants(self.dataset.tree)
        outermost: list[int] = []
        for node in np.flatnonzero(self.search.share_only)[::-1].tolist():
            if not outermost or node < firsts[outermost[-1]]:
                outermost.append(node)
        abundances = tree.clade_sums(self.namer.abundance)
        return sorted(outermost, key=lambda node: -abundances[node])


def scan(dataset: Dataset, settings: ScanSettings, jobs: int = 1, progress: Progress = no_progress) -> ScanResult:
    with one_blas_thread():
        prepared, hierarchy = prepare(dataset, settings.preparation())
        found = search(prepared, settings, jobs, progress)
        sides, log_shares = effects.sides_of(found.tests.design), found.tests.log_shares
        twins = find_twins(log_shares, column_spreads(log_shares), found.leads) if len(found.leads) else {}
        batches = (slice(first, first + _LEADS_AT_ONCE) for first in range(0, len(found.leads), _LEADS_AT_ONCE))
        leads = tuple(lead for batch in batches for lead in _describe(found, batch, sides, twins))
        tested = found.dataset.noting(warnings=(*_too_few(found, settings), *_mostly_changed(found)))
        return ScanResult(tested, settings, found, hierarchy.labels, sides, leads, len(dataset.samples))


def _too_few(found: Search, settings: ScanSettings) -> tuple[str, ...]:
    """A warning if there is no lead, and there could hardly have been one with so few subjects or draws."""
    design, rate = found.tests.design, f"--fdr {settings.fdr:g}"
    units = counted(design.n_subjects, design.unit)
    if len(found.leads):
        return ()
    if design.smallest_p_value > settings.fdr:
        return (
            f"{units} are too few for any finding at {rate}: even a perfect marker would arise by chance in"
            f" {design.smallest_p_value:.1%} of such studies. Having no lead says nothing here.",
        )
    if 1 / (settings.permutations + 1) > settings.fdr:
        return (
            f"--permutations {settings.permutations} is too few for any finding at {rate}."
            f" Use at least {10 / settings.fdr:,.0f}.",
        )
    needed = found.threshold if np.isfinite(found.threshold) else LEAST_STATISTIC
    if needed > _NEARLY_PERFECT * design.largest_statistic:
        return (
            f"{units} are too few to find anything but a nearly perfect marker among this many clades at {rate}."
            " Having no lead says little here.",
        )
    return ()


def _mostly_changed(found: Search) -> tuple[str, ...]:
    """A warning if the leads contradict the assumption that most common features did not change."""
    tree, common = found.dataset.tree, found.tests.common_features
    in_a_lead = np.zeros(tree.n_nodes, dtype=bool)
    for first, lead in zip(first_descendants(tree)[found.leads], found.leads, strict=True):
        in_a_lead[first : lead + 1] = True
    if not len(common) or (share := in_a_lead[common].mean()) <= 0.5:
        return ()
    return (
        f"The leads hold {share:.0%} of the common features, so most of the community goes with"
        f" {found.dataset.outcome.name!r}. Shares cannot then show which clades grew and which only lost share to them."
        " Read the leads as changes in share.",
    )


def _describe(found: Search, batch: slice, sides: Track, twins: Mapping[int, tuple[int, ...]]) -> tuple[Lead, ...]:
    design, dataset, nodes = found.tests.design, found.dataset, found.leads[batch]
    shares = Proportion().of_clades(dataset.counts, dataset.tree, nodes).toarray()
    log_shares = found.tests.transform.curve(shares)
    statistics = np.sign(found.of_own_class(found.statistics)[nodes]) * found.strengths[batch]
    targets = found.classes[nodes] if dataset.outcome.classes else np.ones(len(nodes), dtype=np.int64)
    fold_changes = effects.differences(design, log_shares, sides.values, targets).with_intervals
    changes = effects.kinds_of_change(design, log_shares, sides.values, targets, np.sign(statistics))
    prevalences, median_shares = effects.by_side(shares, sides)
    is_other = (sides.values[:, None] >= 0) & (sides.values[:, None] != targets)
    other_prevalences = (is_other & (shares > 0)).sum(axis=0) / np.maximum(is_other.sum(axis=0), 1)
    by_study = effects.Estimates(*np.empty((3, len(nodes), 0)))
    if dataset.studies is not None:
        by_study = effects.differences_by_study(design, log_shares, sides.values, targets)
    study_intervals, heterogeneity = by_study.with_intervals, effects.heterogeneity(by_study)
    return tuple(
        Lead(
            node=node,
            statistic=float(statistics[place]),
            q_value=float(found.q_values[batch][place]),
            side=int(targets[place]),
            log2_fold_change=fold_changes[place],
            change=changes[place],
            prevalences=prevalences[place],
            other_prevalence=float(other_prevalences[place]),
            median_shares=median_shares[place],
            twins=twins[node],
            carriers=tuple(_carriers(found, node).tolist()),
            log_hazard_ratio=lone_effect(dataset, log_shares[:, place]) if dataset.outcome.event else LoneEffect(),
            by_study=study_intervals[place],
            heterogeneity_p_value=float(heterogeneity[place]),
        )
        for place, node in enumerate(nodes.tolist())
    )


def _carriers(found: Search, lead: int) -> Ints:
    tree, statistics = found.dataset.tree, found.statistics[:, found.classes[lead]]
    leaves = tree.leaves[tree.span(lead)]
    strengths = np.sign(statistics[lead]) * statistics[leaves]
    order = np.argsort(-strengths, kind="stable")
    return leaves[order[strengths[order] > LEAST_STATISTIC]]
