"""Test every clade, and find the leads with their q-values. `scanning` then describes them."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from treeagg_cli.arrays import Bools, Floats, Ints
from treeagg_cli.dataset import Dataset
from treeagg_cli.errors import DataError
from treeagg_cli.leads.balancing import balanced_design
from treeagg_cli.leads.error_rates import DIGITS, error_rates, strength_needed
from treeagg_cli.leads.ranks import LEAST_STATISTIC, Leads, choose_leads, overlapping_leads, strongest_class
from treeagg_cli.leads.scan_settings import ScanSettings
from treeagg_cli.leads.statistics import LEAST_SAMPLES, CladeTests
from treeagg_cli.parallel import Progress, no_progress, thread_map

_CELLS_AT_ONCE, _MOST_DRAWS_AT_ONCE = 2_000_000, 250
"""The limits of a block of draws. Each block has its own random numbers, so other limits would change the results."""
_CELLS_IN_CACHE = 500_000
"""A block is worked on in parts, with about ten arrays of this many cells. Larger arrays are slower."""


@dataclass(frozen=True, eq=False)
class Search:
    tests: CladeTests
    raw: Floats
    """(nodes, K) The observed statistics, before the correction for a common shift of all shares."""
    statistics: Floats
    """(nodes, K) The observed statistics after that correction."""
    p_values: Floats
    """(nodes,) The p-value of each clade alone, from its own draws and with no correction for their number."""
    leads: Ints
    """The nodes that are leads within the false discovery rate, the strongest first."""
    strengths: Floats
    """(leads,) The strengths that they are ranked by, as `ranks` defines them."""
    q_values: Floats
    """(leads,)"""
    p_value: float
    """The p-value of the hypothesis that no clade goes with the outcome."""
    threshold: float
    """The strength that one more lead would need."""

    @property
    def dataset(self) -> Dataset:
        return self.tests.design.dataset

    @cached_property
    def classes(self) -> Ints:
        """(nodes,) The column of the statistics that each clade is judged by."""
        return strongest_class(self.statistics)[0]

    def of_own_class(self, values: Floats) -> Floats:
        """(nodes,) Each clade's entry of `values` (nodes, K) for the class that it differs in most."""
        return values[np.arange(len(values)), self.classes]

    @cached_property
    def share_only(self) -> Bools:
        """(nodes,) Clades whose share changed clearly enough for a lead, but no more than by the common shift."""
        is_strong = np.abs(self.raw).max(axis=1) > self.threshold
        is_explained = np.abs(self.statistics).max(axis=1) < LEAST_STATISTIC
        return np.asarray(is_strong & is_explained & (self.leads_behind(np.arange(len(self.raw)), self.raw) < 0))

    def leads_behind(self, nodes: Ints, effects: Floats) -> Ints:
        """For each of `nodes`, a lead that overlaps it and goes the way of its `effects` (nodes, K), or else -1."""
        found, strongest = np.full(len(nodes), -1), np.zeros(len(nodes))
        signed, strength_of = self.of_own_class(self.statistics), np.zeros(len(self.raw))
        strength_of[self.leads] = self.strengths
        for column, sign in sorted({(self.classes[lead], np.sign(signed[lead])) for lead in self.leads}):
            alike = self.leads[(self.classes[self.leads] == column) & (np.sign(signed[self.leads]) == sign)]
            leads = overlapping_leads(self.dataset.tree, alike)[nodes]
            strengths = np.where((leads >= 0) & (sign * effects[:, column] > 0), strength_of[leads], 0.0)
            found, strongest = np.where(strengths > strongest, leads, found), np.maximum(strengths, strongest)
        return found


def search(dataset: Dataset, settings: ScanSettings, jobs: int = 1, progress: Progress = no_progress) -> Search:
    """`dataset` comes from `fit.preparation.prepare`. The result does not depend on `jobs`."""
    with thread_map(jobs) as map_blocks:
        tests = CladeTests.of(balanced_design(dataset, settings))
        design, tree = tests.design, dataset.tree
        if not tests.is_tested.any():
            raise DataError(
                f"No clade can be tested: none is in at least {LEAST_SAMPLES} samples with a share that varies."
                " Check that this is the right table, and that it has several features."
            )
        observed = tests.statistics(design.residuals[:, None])
        strengths = np.abs(observed.final).max(axis=2).round(DIGITS)
        blocks, as_extreme = [choose_leads(tree, observed.final, tests.sensitivities)], np.ones(tree.n_nodes)

        n_draws = int(settings.permutations) + 1
        cells_a_draw = max(tree.n_nodes, len(design.subjects)) * design.residuals.shape[1]
        size = int(np.clip(_CELLS_AT_ONCE // cells_a_draw, 8, _MOST_DRAWS_AT_ONCE))
        ranges = [range(first, min(first + size, n_draws)) for first in range(1, n_draws, size)]
        drawn = map_blocks(partial(_draw, tests, strengths, settings.seed), ranges)
        for numbers, (leads, counts) in zip(ranges, drawn, strict=True):
            blocks += leads
            as_extreme += counts
            progress("Shuffling", numbers.stop - 1, n_draws - 1)

    every = Leads(*(np.concatenate(field) for field in zip(*blocks, strict=True)))
    q_values, p_value = error_rates(every.strengths, every.draws, n_draws)
    order = np.argsort(-blocks[0].strengths.round(DIGITS), kind="stable")
    listed = order[q_values[order] <= settings.fdr]
    raw, final = (values[:, 0] for values in observed)
    threshold = strength_needed(every.strengths[every.draws > 0], n_draws, settings.fdr * (len(listed) + 1))
    leads = blocks[0].nodes[listed], blocks[0].strengths[listed], q_values[listed]
    return Search(tests, raw, final, as_extreme / n_draws, *leads, p_value, threshold)


def _draw(tests: CladeTests, observed: Floats, seed: int, numbers: range) -> tuple[list[Leads], Ints]:
    """The leads of these draws, and (nodes,) in how many of them each clade is as strong as `observed` (nodes, 1)."""
    residuals = tests.design.draws(np.random.default_rng([seed, numbers.start]), len(numbers))
    found, as_extreme = [], np.zeros(len(observed), dtype=np.int64)
    stride = max(_CELLS_IN_CACHE // (len(observed) * residuals.shape[2]), 8)
    for first in range(0, len(numbers), stride):
        statistics = tests.statistics(residuals[:, first : first + stride]).final
        leads = choose_leads(tests.design.dataset.tree, statistics, tests.sensitivities)
        found.append(leads._replace(draws=leads.draws + numbers[first]))
        as_extreme += (np.abs(strongest_class(statistics)[1]) >= observed - 10.0**-DIGITS).sum(axis=1)
    return found, as_extreme
