"""The designs with planted clades: on a simulated gut community, or on the user's own table."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from scipy import sparse

from treeagg_cli.arrays import Floats
from treeagg_cli.errors import DataError, UsageError
from treeagg_cli.fit.filters import choose_kept
from treeagg_cli.settings import Settings, TransformChoice
from treeagg_cli.simulate.gut_table import Community, simulate_community
from treeagg_cli.simulate.planting import plant
from treeagg_cli.simulate.responses import ResponseDrawer
from treeagg_cli.simulate.truth import COHORT, Response, Simulation, numbered

_BMI_MEAN, _BMI_SD = 26.0, 4.0
_BMI_PER_YEAR, _BMI_IF_MALE = 0.04, 0.6
_BIAS_SD = 1.0
"""A cohort scales each feature by a log-normal factor with this SD, and by another that its siblings share."""


@dataclass(frozen=True)
class Extras:
    """Optional outcomes and cohorts. Each has its own random stream, so adding an outcome changes nothing else."""

    classes: int | None = None
    survival: bool = False
    censoring: float = 0.3
    cohorts: int | None = None


def simulate_compositional(
    n_samples: int = 150,
    n_features: int = 120,
    *,
    density: float = 0.35,
    clades: tuple[str, ...] | int = 3,
    r2: float = 0.7,
    transform: TransformChoice = "proportion",
    extras: Extras | None = None,
    seed: int = 0,
) -> Simulation:
    """OTU counts under gut genera, with the outcomes `BMI` and `Status` and the covariates `Age` and `Sex`.

    `.dataset` has BMI as its outcome, and `.predicting("Status").dataset` the binary one.
    """
    for_table, for_clades, random, for_cohorts, for_extras = np.random.default_rng(seed).spawn(5)
    community, extras = simulate_community(n_samples, n_features, density, for_table), extras or Extras()
    community, levels, cohorts = _with_cohorts(community, extras, for_cohorts)
    drawer = ResponseDrawer(plant(community, clades, transform, for_clades), r2, levels)
    age, is_male = random.integers(20, 76, n_samples), random.random(n_samples) < 0.5
    mean = _BMI_MEAN + _BMI_PER_YEAR * (age - age.mean()) + _BMI_IF_MALE * (is_male - 0.5)
    bmi = drawer.continuous("BMI", _BMI_SD, mean, random)
    responses = (
        replace(bmi, y=bmi.y.round(2)),
        drawer.binary("Status", random),
        *_extra_responses(drawer, extras, for_extras),
    )
    attributes = {"Age": age.tolist(), "Sex": np.where(is_male, "male", "female").tolist(), **cohorts}
    dataset = community.dataset(numbered("S", n_samples), responses[0])
    return Simulation("compositional", dataset, responses, drawer.signal.planted, attributes)


def simulate_planted(
    samples: tuple[str, ...],
    community: Community,
    n_samples: int | None = None,
    *,
    clades: tuple[str, ...] | int = 3,
    r2: float = 0.7,
    transform: TransformChoice = "proportion",
    extras: Extras | None = None,
    seed: int = 0,
) -> Simulation:
    """The outcomes `Trait` and `Status` on a real table, or on `n_samples` of its samples.

    The effects are set on all the samples, so one seed plants the same ones at every sample size.
    """
    for_rows, for_clades, random, for_cohorts, for_extras = np.random.default_rng(seed).spawn(5)
    kept, extras = choose_kept(community.counts, samples, Settings(transform=transform)), extras or Extras()
    samples, counts = tuple(compress(samples, kept.samples)), community.counts[kept.samples]
    if len(samples) < max(n_samples or 0, 3):
        raise DataError(
            f"The table has {len(samples):,} usable samples, fewer than the {n_samples or 3:,} needed. Samples are not"
            " drawn twice, since a copy in the training part would give away a test sample."
        )
    community, levels, cohorts = _with_cohorts(community._replace(counts=counts), extras, for_cohorts)
    drawer = ResponseDrawer(plant(community, clades, transform, for_clades), r2, levels)
    rows = np.sort(for_rows.permutation(len(samples))[:n_samples])
    trait, status = drawer.continuous("Trait", 1.0, np.zeros(len(samples)), random), drawer.binary("Status", random)
    of_all_samples = (trait, status, *_extra_responses(drawer, extras, for_extras))
    responses = tuple(replace(response, y=response.y[rows]) for response in of_all_samples)
    drawn = community._replace(counts=community.counts[rows])
    dataset = drawn.dataset(tuple(samples[row] for row in rows), responses[0]).noting(warnings=kept.warnings)
    attributes = {name: [cells[row] for row in rows] for name, cells in cohorts.items()}
    return Simulation("planted", dataset, responses, drawer.signal.planted, attributes)


def _with_cohorts(
    community: Community, extras: Extras, random: np.random.Generator
) -> tuple[Community, Floats, dict[str, list[object]]]:
    """The community with a bias for each cohort, each sample's level from -1 to 1, and the column of the cohorts.

    A sample keeps its zeros and about its total, and counts stay whole.
    """
    counts, tree, count = community.counts, community.tree, extras.cohorts
    n, p = counts.shape
    if count is None:
        return community, np.zeros(n), {}
    if 2 * count > n:
        raise UsageError(f"--cohorts {count} needs at least {2 * count:,} samples, not {n:,}. Ask for fewer.")
    numbers, rows = random.permutation(n) % count, np.repeat(np.arange(n), np.diff(counts.indptr))
    bias = random.normal(0.0, _BIAS_SD, (count, tree.n_nodes))[:, tree.parent[tree.leaves]]
    bias += random.normal(0.0, _BIAS_SD, (count, p))
    values = counts.data * np.exp(bias[numbers[rows], counts.indices])
    values *= np.bincount(rows, np.abs(counts.data), n)[rows] / np.bincount(rows, np.abs(values), n)[rows]
    if not (counts.data % 1).any():
        values = np.sign(values) * np.maximum(np.abs(values).round(), 1.0)
    shifted = sparse.csr_array((values, counts.indices, counts.indptr), shape=counts.shape)
    levels, names = np.linspace(-1.0, 1.0, count)[numbers], numbered("cohort", count)
    return community._replace(counts=shifted), levels, {COHORT: [names[each] for each in numbers]}


def _extra_responses(drawer: ResponseDrawer, extras: Extras, random: np.random.Generator) -> list[Response]:
    for_classes, for_times = random.spawn(2)
    responses = []
    if extras.classes:
        responses.append(drawer.classes("Class", extras.classes, for_classes))
    if extras.survival:
        responses.append(drawer.survival("Time", "Event", extras.censoring, for_times))
    return responses
