"""How often the intervals of `fit` hold the truth, and how optimistic its score is.

python benchmarks/intervals.py [--repeats N]

Each run fits a few samples of a simulated population. The true score is that of the fitted model on the other samples.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from recording import Row, parse_options, print_table, recorded
from scipy import sparse

from treeagg_cli.dataset import Covariate, Dataset
from treeagg_cli.fit.fitting import fit
from treeagg_cli.fit.training import baseline_predictor
from treeagg_cli.settings import Settings
from treeagg_cli.simulate.microbiome import Extras, simulate_compositional
from treeagg_cli.simulate.truth import Simulation

Design = Callable[[str, int, int], tuple[Dataset, Dataset]]

FAMILIES = {"BMI": "continuous", "Status": "two classes", "Class": "three classes", "Time": "survival"}
STRENGTHS = (0.0, 0.1, 0.2, 0.35, 0.6)
WEAK = 0.2
MODELS = ("groups", "signature", "community")
N_FRESH = 3000


def simulated(n: int, run: int, cohorts: int | None = None) -> Simulation:
    transform = "proportion" if MODELS[run % 3] == "groups" else "log"
    extras = Extras(classes=3, survival=True, cohorts=cohorts)
    return simulate_compositional(
        n + N_FRESH, 60, r2=STRENGTHS[run % 5], transform=transform, extras=extras, seed=10_000 * n + run
    )


def population(outcome: str, n: int, run: int) -> Dataset:
    """Every other run has a covariate, which is the outcome plus much noise."""
    dataset = simulated(n, run).predicting(outcome).dataset
    if run % 2:
        return dataset
    ranks = dataset.y.reshape(n + N_FRESH, -1)[:, 0]
    ranks = np.searchsorted(np.sort(ranks), ranks)
    covariate = ranks / ranks.std() + np.random.default_rng(run).normal(0, 2, len(ranks))
    return replace(dataset, covariates=(Covariate("age"),), covariate_values=covariate[:, None])


def independent_samples(outcome: str, n: int, run: int) -> tuple[Dataset, Dataset]:
    """The n samples to fit, and the fresh samples that give the true score."""
    everyone = population(outcome, n, run)
    return everyone.take_samples(np.arange(n)), everyone.take_samples(np.arange(n, n + N_FRESH))


def repeated_subjects(outcome: str, n: int, run: int) -> tuple[Dataset, Dataset]:
    """Each subject has one outcome, and one, three or five samples that differ by noise in every feature."""
    random, (people, fresh) = np.random.default_rng(run), independent_samples(outcome, n // 3, run)
    rows = np.repeat(np.arange(n // 3), np.resize([1, 3, 5], n // 3))
    names = {"samples": tuple(f"S{row:04}" for row in range(len(rows))), "subjects": tuple(map(str, rows))}

    def with_noise(dataset: Dataset) -> Dataset:
        counts = dataset.counts.toarray()
        return replace(dataset, counts=sparse.csr_array(counts * random.lognormal(0, 0.5, counts.shape)))

    return with_noise(replace(people.take_samples(rows), **names)), with_noise(fresh)


def four_studies(outcome: str, n: int, run: int) -> tuple[Dataset, Dataset]:
    """The studies differ in their communities and in the outcome's level. The fresh samples come from the same four."""
    simulation = simulated(n, run, cohorts=4)
    names, numbers = np.unique(simulation.attributes["Cohort"], return_inverse=True)
    everyone = simulation.predicting(outcome).dataset
    everyone = replace(everyone, study_column="Cohort", studies=tuple(names[numbers]))
    if everyone.outcome.has_intercept:
        levels = {"covariates": (Covariate("Cohort", tuple(names)),), "covariate_values": np.eye(4)[numbers, 1:]}
        everyone = replace(everyone, **levels)
    everyone = replace(everyone, y=everyone.outcome.within(everyone.y, numbers))
    is_fitted = np.random.default_rng(run).permutation(n + N_FRESH) < n
    return everyone.take_samples(is_fitted), everyone.take_samples(~is_fitted)


def true_score(fresh: Dataset, predictor: np.ndarray) -> float:
    # A model with one group predicts a constant, up to rounding errors.
    return fresh.outcome.score_within(fresh.y, predictor.round(9), fresh.study_numbers)


def one_run(design: Design, outcome: str, n: int, run: int) -> list[Row]:
    study, fresh = design(outcome, n, run)
    result = fit(study, Settings(model=MODELS[run % 3], seed=run))
    counts = fresh.counts[:, [fresh.features.index(feature) for feature in result.model.features]]
    truth = true_score(fresh, result.model.linear_predictor(counts, fresh.covariate_values))
    validation = result.validation
    row = {
        "score": validation.score,
        "truth": truth,
        "score_interval": validation.score_interval,
        "gain": validation.score - validation.baseline_score,
        "true_gain": truth - true_score(fresh, baseline_predictor(study, fresh)),
        "gain_interval": validation.gain_interval,
        "passes": validation.beats_baseline,
    }
    return [row]


def coverage(rows: list[Row]) -> list[str]:
    """Of the score's interval and of the gain's."""
    return [
        f"{np.mean([row[interval][0] - 1e-9 <= row[truth] <= row[interval][1] + 1e-9 for row in rows]):.0%}"
        for interval, truth in (("score_interval", "truth"), ("gain_interval", "true_gain"))
    ]


def means(rows: list[Row]) -> list[str]:
    reported, true = (np.mean([row[key] for row in rows]) for key in ("score", "truth"))
    return [f"{reported:.2f}", f"{true:.2f}", f"{reported - true:+z.2f}"]


def weak_excess(rows: list[Row]) -> str:
    """Among the runs that pass the verdict although their signal is weak or absent."""
    weak = [row for run, row in enumerate(rows) if row["passes"] and STRENGTHS[run % 5] <= WEAK]
    return f"{means(weak)[-1]} ({len(weak)} runs)" if weak else "no runs"


if __name__ == "__main__":
    options, every_run, passing = parse_options(__doc__, 150), [], []
    # Few small studies pass the verdict, so there are twice as many of them.
    for n, repeats in ((300, options.repeats), (60, 2 * options.repeats)):
        for outcome, family in FAMILIES.items():
            run = partial(one_run, independent_samples, outcome, n)
            rows = recorded(options.results, f"intervals-{outcome}-{n}", repeats, run)
            width = np.median([np.ptp(row["score_interval"]) for row in rows])
            every_run.append([family, n, len(rows), *coverage(rows), f"{width:.2f}", *means(rows)])
            passed = [row for row in rows if row["passes"]]
            passing.append([family, n, len(passed), *coverage(passed), *means(passed), weak_excess(rows)])
    first = ["Outcome", "Samples", "Runs", "Score covered", "Gain covered"]
    last = ["Reported score", "True score", "Excess"]
    print_table("All runs", [*first, "Median width", *last], every_run)
    print_table("Runs that pass the verdict", [*first, *last, "Excess if the signal is weak"], passing)
    by_design = []
    for design in (repeated_subjects, four_studies):
        for outcome, family in FAMILIES.items():
            run = partial(one_run, design, outcome, 120)
            rows = recorded(options.results, f"intervals-{outcome}-{design.__name__}", options.repeats * 2 // 5, run)
            by_design.append([design.__name__, family, 120, len(rows), *coverage(rows), *means(rows)])
    print_table("Other designs", ["Design", *first, *last], by_design)
