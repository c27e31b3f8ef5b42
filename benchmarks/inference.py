"""Error rates, coverage and power of `treeagg infer`, on real abundances with simulated outcomes.

    python benchmarks/inference.py calibration --runs 30
    python benchmarks/inference.py subjects --runs 200
    python benchmarks/inference.py leverage --runs 300
    python benchmarks/inference.py models --runs 21
    python benchmarks/inference.py clades --runs 60
    python benchmarks/inference.py skewed --runs 75
    python benchmarks/inference.py survival --runs 20

inference.md describes the simulations and holds the tables that these print.
"""

import argparse
import itertools
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from treeagg_cli.arrays import Floats
from treeagg_cli.dataset import Dataset
from treeagg_cli.families import FAMILIES as FAMILY_CLASSES
from treeagg_cli.families.binomial import Binomial
from treeagg_cli.families.cox import Cox
from treeagg_cli.families.gaussian import Gaussian
from treeagg_cli.fit.fitting import fit
from treeagg_cli.fit.result import FitResult
from treeagg_cli.infer.choices import InferenceSettings
from treeagg_cli.infer.division import Division
from treeagg_cli.infer.inference import Inference
from treeagg_cli.infer.procedure import assess, divide, infer
from treeagg_cli.infer.regression import regress
from treeagg_cli.settings import Settings
from treeagg_cli.transforms import LogShare, mean_proportions, proportions

STUDIES = {"sinha": "CRC", "kim": "CRC", "erawijantari": "GC"}
FAMILIES: tuple[str, ...] = ("gaussian", "binomial")
SIGNAL = {"gaussian": 0.6, "binomial": 1.5, "cox": 0.6}
"""The standard deviation of a planted clade's contribution to the linear predictor. The noise has sigma 1."""
ERRORS: dict[str, Callable[[np.random.Generator, int], Floats]] = {
    "normal": lambda random, n: random.normal(size=n),
    "exponential": lambda random, n: random.exponential(size=n) - 1.0,
    "lognormal": lambda random, n: (random.lognormal(size=n) - np.exp(0.5)) / np.sqrt(np.e * (np.e - 1.0)),
}
"""Each has mean 0 and variance 1."""
ALPHA = 0.05
DEFAULTS = Settings()


@dataclass(frozen=True, eq=False)
class Simulation:
    dataset: Dataset
    predictor: Floats
    """(n,) The true linear predictor."""
    planted: range
    """The features that have an effect. Empty under the null."""
    seed: int


class Row(NamedTuple):
    """One group of one run."""

    status: str
    p_value: float
    q_value: float
    covers: bool
    is_planted: bool
    """Its effect is positive, and at least half of its abundance is in the planted clade."""


def simulate(
    study: Dataset, family: str, signal: float, seed: Sequence[int], errors: str = "normal", on_logs: bool = False
) -> Simulation:
    """The planted clade is any that holds 5% to 40% of the abundance. Subjects, if any, share 70% of the noise."""
    random, tree, n = np.random.default_rng(seed), study.tree, len(study.samples)
    predictor, planted = np.zeros(n), range(0)
    if signal:
        abundance = tree.clade_sums(mean_proportions(study.counts))
        eligible = np.flatnonzero((abundance >= 0.05) & (abundance <= 0.4) & (tree.sizes > 1))
        planted = range(*random.choice(np.unique(np.c_[tree.leaf_start, tree.leaf_stop][eligible], axis=0)))
        share = proportions(study.counts)[:, planted.start : planted.stop].sum(axis=1)
        share = LogShare.learn(study.counts).curve(share) if on_logs else share
        predictor = signal * (share - share.mean()) / share.std()
    subjects = study.subject_numbers
    if family == "binomial":
        # A diagnosis belongs to the subject, so all of a subject's samples share one draw.
        y = (random.logistic(size=n)[subjects] < predictor).astype(float)
        outcome = Binomial("y", ("1",), ("0",))
    elif family == "cox":
        # A third are censored, and the rounding ties most times.
        frailty = 0.0 if study.subjects is None else random.normal(size=n)[subjects]
        event, censoring = random.exponential(np.exp(-predictor - frailty)), random.exponential(2.0, n)
        y = np.c_[np.ceil(50 * np.minimum(event, censoring)), event < censoring, np.zeros(n)]
        outcome = Cox("y", ("1",), ("0",), event="event")
    else:
        noise = ERRORS[errors](random, n)
        if study.subjects is not None:
            noise = np.sqrt(0.7) * random.normal(size=n)[subjects] + np.sqrt(0.3) * noise
        y, outcome = predictor + noise, Gaussian("y")
    return Simulation(replace(study, y=y, outcome=outcome), predictor, planted, seed[-1])


Method: TypeAlias = Callable[[Simulation], Inference]


def honestly(plan: InferenceSettings, settings: Settings = DEFAULTS) -> Method:
    return lambda simulation: infer(simulation.dataset, replace(settings, seed=simulation.seed), plan)


def naively(settings: Settings = DEFAULTS, max_groups: int | None = None) -> Method:
    """Test on the data that chose the groups."""

    def method(simulation: Simulation) -> Inference:
        dataset = simulation.dataset
        undivided = Division(dataset.y, dataset.y, np.zeros(len(dataset.y)), "undivided")
        selection = fit(dataset, replace(settings, seed=simulation.seed))
        return assess(dataset, undivided, selection, InferenceSettings(max_groups=max_groups))

    return method


def on_fixed_groups(plan: InferenceSettings, selection: FitResult) -> Method:
    """Skip the selection, which is nearly all of the cost."""
    return lambda run: assess(run.dataset, divide(run.dataset, plan, run.seed), selection, plan)


def score(simulation: Simulation, inference: Inference) -> list[Row]:
    """An interval's target is the same contrast in the regression of the outcome's expectation on the same groups.

    Survival times have no such regression.
    """
    comparisons, tree, outcome, target = (
        inference.comparisons,
        simulation.dataset.tree,
        simulation.dataset.outcome,
        None,
    )
    if outcome.event is None:
        expected = outcome.response(simulation.predictor[inference.division.tested] + comparisons.offset)
        target = regress(comparisons.design, replace(comparisons.loss, y=expected), comparisons.offset).coefficients
    model, rows = inference.selection.model, []
    in_clade = np.isin(model.features, [tree.leaf_names[column] for column in simulation.planted])
    planted = model.tree.clade_sums(model.statistics.mean_abundance[model.tree.leaves] * in_clade)
    for index, test in enumerate(inference.groups):
        effect, parts, covers = test.effect, () if comparisons.columns.is_score(index) else test.group.parts, False
        if target is not None and not np.isnan(effect.p_value):
            contrast = comparisons.columns.against(index, comparisons.rest_of(index))
            covers = bool(effect.ci_low <= contrast @ target[: len(contrast)] <= effect.ci_high)
        mostly_planted = sum(2 * planted[part.node] - part.mean_abundance for part in parts) > 0
        rows.append(Row(effect.status, effect.p_value, effect.q_value, covers, mostly_planted and effect.estimate > 0))
    return rows


def repeat(
    study: Dataset,
    family: str,
    signal: float,
    methods: dict[str, Method],
    n_runs: int,
    stream: str,
    errors: str = "normal",
    on_logs: bool = False,
) -> dict[str, list[list[Row]]]:
    """Each method's rows in each run. The methods get the same outcomes, which `stream` tells apart from others."""
    runs: dict[str, list[list[Row]]] = defaultdict(list)
    for number in range(n_runs):
        seed = (zlib.crc32(f"{stream} {family} {signal}".encode()), number)
        simulation = simulate(study, family, signal, seed, errors, on_logs)
        for name, method in methods.items():
            runs[name].append(score(simulation, method(simulation)))
    return runs


class Rate(NamedTuple):
    value: float
    standard_error: float
    count: int

    def __str__(self) -> str:
        return f"{self.value:.3f} ± {self.standard_error:.3f}" if self.count else "-"


def rate(runs: Iterable[Sequence[bool]]) -> Rate:
    """The share of events that are true. Its error allows for events of one run being alike."""
    hits, counts = np.array([(sum(run), len(run)) for run in runs]).T
    total = max(counts.sum(), 1)
    value = hits.sum() / total
    return Rate(value, float(np.linalg.norm(hits - value * counts) / total), int(counts.sum()))


def tested(rows: list[Row], status: str | None = None) -> list[Row]:
    return [row for row in rows if not np.isnan(row.p_value) and status in (None, row.status)]


def rejections(runs: list[list[Row]], status: str | None = None, alpha: float = ALPHA) -> Rate:
    return rate([row.p_value <= alpha for row in tested(rows, status)] for rows in runs)


def coverage(runs: list[list[Row]], status: str | None = None) -> Rate:
    return rate([row.covers for row in tested(rows, status)] for rows in runs)


def any_discovery(runs: list[list[Row]]) -> Rate:
    return rate([any(row.q_value <= ALPHA for row in rows)] for rows in runs)


def power(runs: list[list[Row]]) -> Rate:
    return rate([any(row.q_value <= ALPHA and row.is_planted for row in rows)] for rows in runs)


HEADINGS = ("Null tests", "Type I error", "Null runs with a discovery", "Coverage", "Power")


def measures(null: list[list[Row]], planted: list[list[Row]]) -> tuple[object, ...]:
    errors = rejections(null)
    return errors.count, errors, f"{any_discovery(null).value:.3f}", coverage(planted), f"{power(planted).value:.2f}"


def calibration(load: Callable[..., Dataset], n_runs: int) -> Iterator[Sequence[object]]:
    yield "Outcome", "Method", "Study", *HEADINGS, "Coverage, `few_samples` rows"
    methods = {
        "fission": honestly(InferenceSettings()),
        "split": honestly(InferenceSettings("split")),
        "naive": naively(),
    }
    studies = {name: load(name, outcome) for name, outcome in STUDIES.items()}
    for family in FAMILIES:
        runs = {
            name: [repeat(study, family, signal, methods, n_runs, name) for signal in (0.0, SIGNAL[family])]
            for name, study in studies.items()
        }
        for method in methods:
            for label, names in {**{name: [name] for name in studies}, "**all**": list(studies)}.items():
                null, planted = ([rows for name in names for rows in runs[name][part][method]] for part in (0, 1))
                yield family, method, label, *measures(null, planted), coverage(null + planted, "few_samples")


def repeated_samples(load: Callable[..., Dataset]) -> Dataset:
    mars = load("mars", "BMI", group_by="Subject")
    return mars.keep_features(np.bincount(mars.counts.indices, minlength=len(mars.features)) >= len(mars.samples) / 2)


def subjects(load: Callable[..., Dataset], n_runs: int) -> Iterator[Sequence[object]]:
    yield "Outcome", "Subjects", *HEADINGS
    mars = repeated_samples(load)
    for family in FAMILIES:
        for count in (24, 75):
            study, method = mars.take_samples(mars.subject_numbers < count), {"split": honestly(InferenceSettings())}
            runs = (repeat(study, family, signal, method, n_runs, "mars")["split"] for signal in (0.0, SIGNAL[family]))
            yield family, len(set(study.subjects or ())), *measures(*runs)


def leverage(load: Callable[..., Dataset], n_runs: int) -> Iterator[Sequence[object]]:
    """Null outcomes, on the groups of each study's first split: its phyla, of which many are rare."""
    yield "Outcome", "Method", "Status", "Tests", "p < 0.05", "p < 0.005"
    studies = {name: load(name, outcome) for name, outcome in STUDIES.items()}
    lambda_max = {name: fit(study, Settings(lambdas=(1e9,))).model.lambda_max for name, study in studies.items()}
    selections = {name: fit(study, Settings(lambdas=(0.9 * lambda_max[name],))) for name, study in studies.items()}
    for family in FAMILIES:
        fission = InferenceSettings(sigma=1.0 if family == "gaussian" else None)
        for plan in (
            each.with_defaults(FAMILY_CLASSES[family].fission, False) for each in (fission, InferenceSettings("split"))
        ):
            runs = []
            for name, study in studies.items():
                method = {"fixed": on_fixed_groups(plan, selections[name])}
                runs += repeat(study, family, 0.0, method, n_runs, f"leverage {name}")["fixed"]
            for status in ("ok", "few_samples"):
                errors, rare_errors = rejections(runs, status), rejections(runs, status, 0.005).value
                yield (
                    family,
                    plan.method,
                    f"`{status}`",
                    errors.count,
                    errors,
                    f"{rare_errors:.4f}",
                )


def small_studies(load: Callable[..., Dataset]) -> dict[str, Dataset]:
    return {name: load(name, STUDIES[name]) for name in ("sinha", "kim")}


def models(load: Callable[..., Dataset], n_runs: int, only: Sequence[str] = ()) -> Iterator[Sequence[object]]:
    """Default options, and the same outcomes for each model. A community is slower, and gets a third of the runs."""
    yield "Model", "Outcome", *HEADINGS[:-1], "Power, on shares", "Power, on log shares"
    studies = small_studies(load)
    for model, family in itertools.product(("groups", "signature", "community"), SIGNAL):
        if only and f"{model}/{family}" not in only:
            continue
        method = {model: honestly(InferenceSettings(), Settings(model))}
        count = n_runs // 3 if model == "community" else n_runs
        scenarios = (0.0, 2 * count, False), (SIGNAL[family], count, False), (SIGNAL[family], count, True)
        null, on_shares, on_logs = (
            [
                rows
                for name, study in studies.items()
                for rows in repeat(study, family, signal, method, times, f"models {name}", on_logs=logs)[model]
            ]
            for signal, times, logs in scenarios
        )
        errors, covered = rejections(null), coverage(on_shares + on_logs) if family in FAMILIES else "-"
        yield model, family, errors.count, errors, any_discovery(null), covered, power(on_shares), power(on_logs)


def generous_settings(study: Dataset, family: str, model: str, plan: InferenceSettings) -> Settings:
    """One lambda, at which noise selects many groups: far more null tests a second than cross-validation gives."""
    noise = simulate(study, family, 0.0, (0,)).dataset
    lambda_max = infer(noise, Settings(model, lambdas=(1e3,)), plan).selection.model.lambda_max
    return Settings(model, lambdas=(0.4 * lambda_max,))


def unguarded(inference: Inference) -> Inference:
    """With the ordinary t tests, whatever the residuals."""
    comparisons = replace(inference.comparisons, guarded=False)
    groups = (replace(test, effect=each) for test, each in zip(inference.groups, comparisons.effects(), strict=False))
    return replace(inference, comparisons=comparisons, groups=tuple(groups))


def tail_rates(null: list[list[Row]]) -> tuple[object, ...]:
    common, rare = rejections(null), rejections(null, alpha=0.005)
    return common.count, common, f"{rare.value:.4f} ± {rare.standard_error:.4f}"


def skewed(load: Callable[..., Dataset], n_runs: int) -> Iterator[Sequence[object]]:
    """The same selections, tested both ways. Sigma is that of the drawn errors. A third as many runs are planted."""
    yield "Errors", "Method", "Tests", "Null tests", "p < 0.05", "p < 0.005", "Power"
    studies = small_studies(load)
    for errors, method in itertools.product(("exponential", "lognormal"), ("fission", "split")):
        runs: dict[tuple[str, float], list[list[Row]]] = defaultdict(list)
        for name, study in studies.items():
            plan = InferenceSettings(method, sigma=1.0 if method == "fission" else None)
            settings = generous_settings(study, "gaussian", "groups", plan)
            for number, signal in enumerate([0.0] * n_runs + [SIGNAL["gaussian"]] * (n_runs // 3)):
                run = simulate(study, "gaussian", signal, (zlib.crc32(f"skewed {name}".encode()), number), errors)
                sigma = plan.sigma and float(np.std(run.dataset.y - run.predictor))
                inference = honestly(replace(plan, sigma=sigma), settings)(run)
                runs["ordinary", signal].append(score(run, unguarded(inference)))
                runs["guarded", signal].append(score(run, inference))
        for tests in ("ordinary", "guarded"):
            yield errors, method, tests, *tail_rates(runs[tests, 0.0]), power(runs[tests, SIGNAL["gaussian"]])


def clades(load: Callable[..., Dataset], n_runs: int) -> Iterator[Sequence[object]]:
    """Null outcomes under fission. Sigma is the outcome's standard deviation, which is what cross-validation finds."""
    yield "Model", "Outcome", "Null tests", "p < 0.05", "p < 0.005", "p < 0.05, scores only"
    studies = small_studies(load)
    for model, family in itertools.product(("signature", "community"), FAMILIES):
        null, scores = [], []
        for name, study in studies.items():
            plan = InferenceSettings(sigma=1.0 if family == "gaussian" else None)
            settings = generous_settings(study, family, model, plan)
            for number in range(n_runs):
                run = simulate(study, family, 0.0, (zlib.crc32(f"clades {name}".encode()), number))
                inference = honestly(replace(plan, sigma=plan.sigma and run.dataset.y.std(ddof=1)), settings)(run)
                null.append(score(run, inference))
                scores.append(null[-1][-1:] if inference.score is not None else [])
        yield model, family, *tail_rates(null), rejections(scores)


def survival(load: Callable[..., Dataset], n_runs: int) -> Iterator[Sequence[object]]:
    """Null times. The two parts of a split are independent, so each selection is tested on 20 fresh draws."""
    yield "Model", "Study", "Null tests", "p < 0.05", "p < 0.005"
    mars = repeated_samples(load)
    studies = small_studies(load) | {"mars, `--group-by`": mars}
    for model, (name, study) in itertools.product(("groups", "signature"), studies.items()):
        plan, null = InferenceSettings().with_defaults(Cox.fission, False), []
        settings = generous_settings(study, "cox", model, plan)
        for number in range(n_runs):
            selection = honestly(plan, settings)(simulate(study, "cox", 0.0, (1, number))).selection
            draws = (simulate(study, "cox", 0.0, (2, draw, number)) for draw in range(20))
            null += [score(run, on_fixed_groups(plan, selection)(run)) for run in draws]
        yield model, name, *tail_rates(null)


def main() -> None:
    from studies import load

    tables = {table.__name__: table for table in (calibration, subjects, leverage, models, clades, skewed, survival)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--runs", type=int, default=100, help="for each study, family and scenario")
    parser.add_argument("--only", nargs="+", metavar="MODEL/OUTCOME", help="just these rows of the table `models`")
    arguments = parser.parse_args()
    if arguments.only and arguments.table != "models":
        parser.error("--only applies to the table `models`")
    more = [arguments.only] if arguments.only else []
    for number, cells in enumerate(tables[arguments.table](load, arguments.runs, *more)):
        print("|", " | ".join(map(str, cells)), "|", flush=True)
        if number == 0:
            print("|---" * len(cells) + "|")


if __name__ == "__main__":
    main()
