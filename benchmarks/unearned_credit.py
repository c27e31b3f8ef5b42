"""How often a fit still credits the microbiome with what cohorts, a covariate or another clade's bloom did.

TREEAGG_DATA=... python benchmarks/unearned_credit.py [cohorts] [age] [blooms] [alarms] [doses] [classes] [tuning]
"""

import sys
from dataclasses import replace

import numpy as np
from recording import print_table
from scipy import sparse
from scipy.special import expit
from studies import load_task

from treeagg_cli.dataset import Covariate, Dataset
from treeagg_cli.evaluate.experiment import plan_experiment
from treeagg_cli.evaluate.scoring import evaluate_split
from treeagg_cli.families.binomial import Binomial, area_under_roc
from treeagg_cli.fit.cautions import share_notes, share_warning
from treeagg_cli.fit.fitting import fit
from treeagg_cli.fit.shares import carriers, enriched_in
from treeagg_cli.predict.scores import Scored, score
from treeagg_cli.settings import Settings
from treeagg_cli.simulate.microbiome import Extras, simulate_compositional
from treeagg_cli.transforms import proportions

STATUS = Binomial("Status", ("case",), ("control",))
SIGNATURE = Settings(model="signature")
RUNS = 40
UNALTERED_TASKS = (
    "atlas_age", "crc_multicohort", "erawijantari_gc", "gems_diarrhea", "gevers_crohn_ileum", "jacobs_ibd",
    "kostic_tumor", "ravel_ph", "wallen_parkinson", "yachida_age", "yachida_crc",
)  # fmt: skip


def cohorts() -> None:
    """Four cohorts differ in case rate and in composition. The model is fitted to 200 samples and scored on 400."""
    rows = []
    for run in range(RUNS):
        simulation = simulate_compositional(600, 60, r2=0.0, extras=Extras(cohorts=4), seed=run).predicting("Status")
        names, numbers = np.unique(simulation.attributes["Cohort"], return_inverse=True)
        coded = {"covariates": (Covariate("Cohort", tuple(names)),), "covariate_values": np.eye(4)[numbers, 1:]}
        dataset = replace(simulation.dataset, study_column="Cohort", studies=tuple(names[numbers]), **coded)
        is_new = np.arange(600) % 3 > 0
        model, new = fit(dataset.take_samples(~is_new), SIGNATURE).model, dataset.take_samples(is_new)
        counts = new.counts[:, [new.features.index(feature) for feature in model.features]]
        predictor = model.linear_predictor(counts, new.covariate_values)
        scores = score(STATUS, Scored(new.y, predictor, np.zeros(400), np.arange(400), numbers[is_new]))
        rows.append((area_under_roc(new.y, predictor), scores.score, scores.gain_interval[0] > 0))
    pooled, within, misleads = np.transpose(rows)
    print(
        f"Cohorts: AUC {pooled.mean():.2f} pooled and {within.mean():.2f} within studies;",
        f"the gain's interval is above 0 in {misleads.sum():.0f} of {RUNS}",
    )


def age() -> None:
    """The outcome depends on a covariate alone."""
    rows = []
    for run in range(RUNS):
        random, dataset = np.random.default_rng(run), simulate_compositional(150, 60, seed=run).dataset
        years = random.normal(size=150)
        coded = {"covariates": (Covariate("age"),), "covariate_values": years[:, None]}
        dataset = replace(dataset, outcome=STATUS, y=(random.random(150) < expit(3 * years)) * 1.0, **coded)
        found = fit(dataset, SIGNATURE).validation
        rows.append((found.score, found.baseline_score, found.beats_baseline, found.gain_interval[0] > 0))
    scores, baselines, passes, gains = np.transpose(rows)
    print(
        f"Age: AUC {scores.mean():.2f} against {baselines.mean():.2f}; of {RUNS} runs, {passes.sum():.0f} pass the",
        f"verdict and {gains.sum():.0f} have the gain's interval above 0",
    )


def with_bloom(dataset: Dataset, run: int) -> tuple[Dataset, int]:
    """Random classes on 200 samples, and eight times the reads in cases for one of the five commonest genera."""
    random, tree = np.random.default_rng(run), dataset.tree
    dataset = dataset.take_samples(np.sort(random.permutation(len(dataset.y))[:200]))
    shares = tree.clade_sums(proportions(dataset.counts).mean(axis=0))
    names = {taxon.name for lineage in dataset.lineages for taxon in lineage if taxon.rank == "genus"}
    genera = [node for node in np.argsort(-shares) if tree.names[node] in names]
    genus, y = genera[run % 5], (random.random(len(dataset.y)) < 0.5) * 1.0
    counts = dataset.counts.toarray()
    counts[y == 1, tree.leaf_start[genus] : tree.leaf_stop[genus]] *= 8
    return replace(dataset, counts=sparse.csr_array(counts), outcome=STATUS, y=y), genus


def blooms() -> None:
    rows = []
    for task in ("yachida_crc", "crc_multicohort"):
        whole = load_task(task)
        for name in ("signature", "groups"):
            n_misleading = n_warned = n_noted = 0
            for run in range(10):
                dataset, genus = with_bloom(whole, run)
                result = fit(dataset, Settings(model=name))
                model, tree = result.model, dataset.tree
                inside = np.isin(model.features, dataset.features[tree.leaf_start[genus] : tree.leaf_stop[genus]])
                is_unrelated = inside @ model.members == 0
                n_depleted = sum(is_unrelated[at] and group.slope < 0 for at, group in enumerate(model.groups[:10]))
                if model.beats_baseline and n_depleted >= 3:
                    n_misleading += 1
                    n_warned += bool(share_warning(model, result.dataset))
                    n_noted += len(share_notes(model, result.dataset))
            rows.append([task, name, 10, n_misleading, n_warned, n_noted])
    print_table("Blooms", ["Table", "Model", "Runs", "Misleading", "Warning", "Note"], rows)


def alarms() -> None:
    """How often the warning about shares appears where no bloom was added, among the fits that pass the verdict."""
    simulations = [simulate_compositional(150, 60, r2=0.5, seed=run) for run in range(RUNS // 2)]
    sources = {
        "simulated": [each.predicting(outcome).dataset for each in simulations for outcome in ("BMI", "Status")],
        "real": [load_task(task) for task in UNALTERED_TASKS],
    }
    rows = []
    for source, datasets in sources.items():
        for name in ("signature", "groups"):
            results = (fit(dataset, Settings(model=name)) for dataset in datasets)
            passing = [(each.model, each.dataset) for each in results if each.model.beats_baseline]
            said = [sum(bool(remark(*each)) for each in passing) for remark in (share_warning, share_notes)]
            rows.append([source, name, len(passing), *said])
    print_table("Without an added bloom", ["Data", "Model", "Fits that pass", "Warning", "Note"], rows)


def doses() -> None:
    """Carrying a feature that a quarter of the samples have multiplies the odds by 8, whatever its share."""
    rows = []
    for run in range(RUNS):
        random, dataset = np.random.default_rng(run), simulate_compositional(300, 60, seed=run).dataset
        is_present = dataset.counts.toarray() > 0
        feature = int(np.argmin(np.abs(is_present.mean(axis=0) - 0.25)))
        y = (random.random(300) < expit(np.log(8) * is_present[:, feature] - 0.5)) * 1.0
        result = fit(replace(dataset, outcome=STATUS, y=y), SIGNATURE)
        model = result.model
        if (place := model.group_of_feature[model.features.index(dataset.features[feature])]) >= 0:
            group = model.groups[place]
            rows.append((model.plain_effect(group, group.slope), carriers(result.dataset, model, [group])[0].effect))
    per_doubling, carrier = np.transpose(rows)
    print(
        f"Doses: named in {len(rows)} of {RUNS}, with a carrier's ratio in {np.isfinite(carrier).sum()}; median odds",
        f"ratio {np.median(per_doubling):.2f} per doubling, and {np.nanmedian(carrier):.1f} for a carrier",
    )


def classes() -> None:
    """How often a column names the class in which the clade's mean log share is lowest."""
    n_rows = n_by_effect = n_by_samples = 0
    for run in range(RUNS // 2):
        simulation = simulate_compositional(200, 60, r2=0.5, transform="log", extras=Extras(classes=3), seed=run)
        result = fit(simulation.predicting("Class").dataset, SIGNATURE)
        model, dataset = result.model, result.dataset
        means = model.columns(dataset.counts, model.groups).T @ dataset.y / dataset.y.sum(axis=0)
        lowest = np.array(model.outcome.classes)[means.argmin(axis=1)]
        n_rows += len(lowest)
        n_by_effect += (lowest == [group.leading_class for group in model.groups]).sum()
        n_by_samples += (lowest == enriched_in(dataset, model, model.groups)).sum()
    print(f"Classes: of {n_rows} named clades, `class` is the lowest in {n_by_effect}, `enriched_in` in {n_by_samples}")


def tuning() -> None:
    """`fit --study` chooses lambda on the studies that it scores, and `evaluate --study` on the others."""
    dataset, settings = load_task("crc_multicohort", study="study"), Settings()
    result, plan = fit(dataset, settings), plan_experiment(dataset, settings, ("treeagg",))
    numbers, rows = result.dataset.study_numbers, []
    for index, study in enumerate(plan.studies):
        own = numbers == index
        in_fit = area_under_roc(result.dataset.y[own], result.validation.out_of_fold[own])
        row = next(row for row in evaluate_split(plan, index) if row.method == "treeagg")
        rows.append([study, f"{in_fit:.3f}", f"{row.score:.3f}", f"{row.penalty_strength:.2g}", row.size])
    print_table("Tuning", ["Study", "AUC in fit", "AUC in evaluate", "Lambda in evaluate", "Groups in evaluate"], rows)
    point = result.model.point
    print(f"\nfit: lambda {point.penalty_strength:.2g}, {len(point.nodes)} groups, AUC {result.validation.score:.3f}")
    print("95% interval {:.2f} to {:.2f}.".format(*result.validation.score_interval), result.verdict)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (cohorts, age, blooms, alarms, doses, classes, tuning)}
    for name in sys.argv[1:] or parts:
        parts[name]()
