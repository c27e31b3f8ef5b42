"""How often `scan` has any lead when the outcome owes nothing to the microbiome, for each family and design.

The tables are the suite's, with at most 150 samples. Every outcome is made up.
"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from recording import Row, print_table, recorded
from scan_planted import some_samples, table, thinned
from scipy.special import expit
from studies import load

from treeagg_cli.arrays import label_numbers
from treeagg_cli.dataset import Covariate, Dataset
from treeagg_cli.errors import DataError
from treeagg_cli.families.binomial import Binomial
from treeagg_cli.families.cox import Cox
from treeagg_cli.families.gaussian import Gaussian
from treeagg_cli.families.multinomial import Multinomial
from treeagg_cli.fit.preparation import prepare
from treeagg_cli.leads.scan_settings import ScanSettings
from treeagg_cli.leads.search import search
from treeagg_cli.settings import Settings
from treeagg_cli.transforms import proportions

TABLES = ("gems_age", "gevers_crohn_ileum", "jacobs_ibd", "ravel_ph", "turnbaugh_obesity", "yatsunenko_age")
WITH_A_DRIVER = ("gems_age", "ravel_ph", "yatsunenko_age", "gevers_crohn_ileum")
"""Their own outcome shapes the community strongly, so it makes a real confounder."""
Random = np.random.Generator


def with_outcome(dataset: Dataset, family: str, signal: np.ndarray, random: Random) -> Dataset:
    """`signal` (n,) is the outcome's linear predictor."""
    n = len(signal)
    if family == "continuous":
        return replace(dataset, outcome=Gaussian("y"), y=signal + random.normal(size=n))
    if family == "skewed":
        return replace(dataset, outcome=Gaussian("y"), y=signal + random.lognormal(0, 1.5, n))
    if family in ("two classes", "unbalanced"):
        y = random.random(n) < expit(signal - (2.2 if family == "unbalanced" else 0))
        return replace(dataset, outcome=Binomial("y", ("1",), ("0",)), y=y.astype(float))
    if family == "three classes":
        classes = (np.outer(signal, [-1, 0, 1]) + np.log([4, 2, 1]) + random.gumbel(size=(n, 3))).argmax(axis=1)
        return replace(dataset, outcome=Multinomial("y", classes=("a", "b", "c")), y=np.eye(3)[classes])
    time, end = random.exponential(np.exp(-signal)), random.exponential(1.5, n)
    y = np.column_stack([np.minimum(time, end), time <= end, np.zeros(n)])
    return replace(dataset, outcome=Cox("y", ("1",), ("0",), event="event"), y=y)


def independent(family: str, repeat: int, random: Random) -> Dataset:
    dataset = some_samples(TABLES[repeat % len(TABLES)], 150, random)
    return with_outcome(dataset, family, np.zeros(len(dataset.samples)), random)


def confounded(family: str, repeat: int, random: Random) -> Dataset:
    dataset = some_samples(WITH_A_DRIVER[repeat % len(WITH_A_DRIVER)], 150, random)
    driver = (dataset.y - dataset.y.mean()) / dataset.y.std()
    dataset = replace(dataset, covariates=(Covariate("driver"),), covariate_values=driver[:, None])
    return with_outcome(dataset, family, 1.2 * driver, random)


def cohorts(family: str, repeat: int, random: Random) -> Dataset:
    dataset = some_samples(("gems_country", "yatsunenko_country")[repeat % 2], 150, random)
    studies = dataset.y.argmax(axis=1)
    made = with_outcome(dataset, family, studies - studies.mean(), random)
    return replace(made, y=made.outcome.within(made.y, studies), studies=tuple(map(str, studies)), study_column="study")


def unequal_depth(spread: float, as_proportions: bool = False) -> Callable[[str, int, Random], Dataset]:
    """One batch keeps `spread` of its reads, and the outcome goes with the batch."""

    def make(family: str, repeat: int, random: Random) -> Dataset:
        dataset = some_samples(TABLES[repeat % len(TABLES)], 150, random)
        batch = random.integers(2, size=len(dataset.samples))
        made = thinned(with_outcome(dataset, family, 4.0 * batch - 2, random), spread ** batch[:, None], random)
        return replace(made, counts=proportions(made.counts)) if as_proportions else made

    return make


@cache
def time_series() -> Dataset:
    """Mars et al. sampled each person repeatedly. These are their 600 commonest genera."""
    whole = load("mars", "BMI", group_by="Subject")
    presence = np.bincount(whole.counts.indices, minlength=len(whole.features))
    return prepare(whole.keep_features(np.argsort(np.argsort(-presence)) < 600), Settings())[0]


def some_subjects(dataset: Dataset, count: int, random: Random) -> Dataset:
    subjects = label_numbers(dataset.subjects)
    return dataset.take_samples(np.isin(subjects, random.permutation(subjects.max() + 1)[:count]))


def by_subject(family: str, repeat: int, random: Random) -> Dataset:
    dataset = some_subjects(time_series(), 30, random)
    made, subjects = (
        with_outcome(dataset, family, np.zeros(len(dataset.samples)), random),
        label_numbers(dataset.subjects),
    )
    return replace(made, y=made.y[np.unique(subjects, return_index=True)[1][subjects]])


def drifting(family: str, repeat: int, random: Random) -> Dataset:
    """The outcome follows a random walk within each subject."""
    dataset = some_subjects(time_series(), 30, random)
    subjects, walks = label_numbers(dataset.subjects), np.zeros(len(dataset.samples))
    for subject in range(subjects.max() + 1):
        walks[subjects == subject] = 2 * np.cumsum(random.normal(size=np.count_nonzero(subjects == subject)))
    return with_outcome(dataset, family, walks, random)


def pairs(family: str, repeat: int, random: Random) -> Dataset:
    """Kostic et al.'s pairs of biopsies, with the outcome's two values dealt at random within each."""
    dataset = table("kostic_tumor")
    subjects = label_numbers(dataset.subjects)
    y = (dataset.y + random.integers(2, size=subjects.max() + 1)[subjects]) % 2
    return some_subjects(replace(dataset, y=y), 40, random)


FAMILIES = ("continuous", "skewed", "two classes", "unbalanced", "three classes", "survival")
DESIGNS = {
    "independent samples": (independent, FAMILIES),
    "a confounding covariate": (confounded, FAMILIES),
    "cohorts that differ": (cohorts, FAMILIES),
    "half the depth": (unequal_depth(0.5), FAMILIES),
    "0.8 of the depth": (unequal_depth(0.8), ("continuous", "two classes")),
    "half the depth, proportions": (unequal_depth(0.5, as_proportions=True), ("continuous", "two classes")),
    "repeated samples": (by_subject, FAMILIES),
    "time series with drift": (drifting, FAMILIES[:-1]),
    "pairs": (pairs, ("two classes",)),
}


def run(repeat: int) -> list[Row]:
    rows = []
    for number, (design, (make, families)) in enumerate(DESIGNS.items()):
        for family in families:
            dataset = make(family, repeat, np.random.default_rng([number, FAMILIES.index(family), repeat]))
            if dataset.outcome.is_constant(dataset.y):
                continue
            settings = ScanSettings(permutations=199, design="within" if make is drifting else "auto", seed=repeat)
            try:
                has_lead = len(search(dataset, settings).leads) > 0
            except DataError:
                has_lead = None
            rows.append({"design": design, "family": family, "has_lead": has_lead})
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=200, help="for each cell of the table (default: %(default)s)")
    parser.add_argument("--results", type=Path, default=Path("build/validation"), help="where finished runs are kept")
    options = parser.parse_args()
    runs = pd.DataFrame(recorded(options.results, "scan-null", options.repeats, run))
    n_refused, runs = runs.has_lead.isna().sum(), runs.dropna().astype({"has_lead": bool})
    shares = runs.pivot_table("has_lead", "design", "family").reindex(index=list(DESIGNS), columns=list(FAMILIES))
    shares["all"] = runs.groupby("design").has_lead.mean()
    rows = [[name, *("" if np.isnan(share) else f"{share:.1%}" for share in row)] for name, row in shares.iterrows()]
    print_table(f"Runs with any lead, of {options.repeats} a cell", ["Design", *shares.columns], rows)
    print(f"\nAll {len(runs):,} runs: {runs.has_lead.mean():.1%}. Refused, and not counted: {n_refused}.")


if __name__ == "__main__":
    main()
