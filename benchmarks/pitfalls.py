"""How often depth, repeats, pairs and confounders still mislead, and how often clean studies get a warning.

python benchmarks/pitfalls.py [clean] [repeats] [drug] [cost] [families] [pairs] [shallow] [depth] [keep_all]
"""

import sys
import time
from dataclasses import replace
from itertools import product
from unittest.mock import patch

import numpy as np
from recording import print_table
from scipy import sparse
from studies import data_folder, load_task

from treeagg_cli.confounding.depth import check_depth
from treeagg_cli.confounding.neighbours import isolated_sets, nearest_neighbours
from treeagg_cli.dataset import Confounding, Dataset
from treeagg_cli.errors import UsageError
from treeagg_cli.families.binomial import Binomial
from treeagg_cli.fit.fitting import fit
from treeagg_cli.fit.rarefying import rarefy_table
from treeagg_cli.fit.screening import warn_of_confounding
from treeagg_cli.infer.choices import InferenceSettings
from treeagg_cli.infer.diagnostics import refuse_matched_sets
from treeagg_cli.infer.procedure import infer
from treeagg_cli.io.coding import make_dataset
from treeagg_cli.io.remarks import Remarks
from treeagg_cli.io.study import Study
from treeagg_cli.predict.depth_of_new_samples import at_training_depth
from treeagg_cli.settings import Settings
from treeagg_cli.transforms import proportions
from treeagg_cli.variables import Variables

CASES = Binomial("y", ("1",), ("0",))


def with_fewer_reads(counts, kept_share, random):
    """Each read of sample i stays with probability `kept_share[i]`."""
    thinned = counts.copy()
    thinned.data = random.binomial(counts.data.astype(int), np.repeat(kept_share, np.diff(counts.indptr))).astype(float)
    thinned.eliminate_zeros()
    return thinned


def beats_baseline(dataset: Dataset, run: int, **more) -> bool:
    return fit(dataset, Settings(model="community", seed=run, **more)).validation.beats_baseline


def with_metadata(dataset: Dataset, variables: Variables, **columns) -> Dataset:
    """The same table, as a command reads it beside these metadata columns."""
    metadata = {name: tuple(map(str, cells)) for name, cells in columns.items()}
    return make_dataset(Study(dataset.samples, dataset.counts, dataset.tree, dataset.lineages, metadata), variables)


def screened(dataset: Dataset, y, **columns) -> Confounding:
    """What a command finds, given only these metadata columns and no --group-by."""
    return with_metadata(dataset, Variables("y"), y=y, **columns).confounding


def with_shallow_cases(whole: Dataset, kept_share: float, run: int) -> Dataset:
    """300 samples with random labels, of which the cases keep only this share of their reads."""
    random = np.random.default_rng(run)
    dataset = whole.take_samples(np.sort(random.choice(len(whole.y), 300, replace=False)))
    y = random.permutation(np.arange(300) % 2).astype(float)
    counts = with_fewer_reads(dataset.counts, np.where(y, kept_share, 1), random)
    return replace(dataset, outcome=CASES, y=y, counts=counts)


def keep_all(runs: int = 10) -> None:
    whole = load_task("centralpark_ph")
    fooled = [
        beats_baseline(dataset, run, rarefy=int(dataset.counts.sum(axis=1).min()))
        for share, run in product((0.75, 0.5), range(runs))
        for dataset in [with_shallow_cases(whole, share, run)]
    ]
    print(f"\nRarefied to the shallowest sample: a signal in {sum(fooled)} of {len(fooled)} runs.")


def depth(runs: int = 10) -> None:
    rows = []
    for task, shares in (("centralpark_ph", (1, 0.9, 0.75, 0.5)), ("gevers_crohn_ileum", (0.75, 0.5, 0.25))):
        whole = load_task(task)
        for share in shares:
            results = []
            for run in range(runs):
                dataset = with_shallow_cases(whole, share, run)
                fooled, warned = beats_baseline(dataset, run), check_depth(dataset).goes_with_outcome
                as_shares = check_depth(replace(dataset, counts=proportions(dataset.counts))).goes_with_outcome
                rarefied = fit(dataset, Settings(model="community", seed=run, rarefy="auto"))
                still = rarefied.validation.beats_baseline
                lopsided = any("not a fair share" in text for text in rarefied.dataset.provenance.warnings)
                results.append((fooled, warned, as_shares, fooled and not warned, still, lopsided))
            rows.append([task, f"{share:.0%}", *np.sum(results, axis=0)])
    header = ["Table", "Cases' reads kept", "Signal", "Warned", "Warned, as proportions", "Signal and no warning"]
    print_table(f"Depth, of {runs} runs", [*header, "Signal with `--rarefy auto`", "Warned of the drop"], rows)


def predicted_r2(model, test: Dataset, counts) -> tuple[float, bool]:
    """R2 on these counts of the test samples, and whether `predict` warns of their depth."""
    remarks, column_of = Remarks(), {feature: column for column, feature in enumerate(test.features)}
    new = at_training_depth(model, counts, test.samples, test.features, remarks)
    predicted = model.predict(new[:, [column_of[feature] for feature in model.features]], test.covariate_values)
    return 1 - np.mean((predicted - test.y) ** 2) / test.y.var(), bool(remarks.warnings)


def shallow(splits: int = 3) -> None:
    whole, rows = load_task("centralpark_ph"), []
    for name, transform in (("signature", "log"), ("community", "log"), ("groups", "log"), ("groups", "clr")):
        scores, warned, settings = [], [], Settings(model=name, transform=transform)
        for split in range(splits):
            random = np.random.default_rng(split)
            is_test = random.random(len(whole.y)) < 0.25
            training, test = whole.take_samples(~is_test), whole.take_samples(is_test)
            tenth = with_fewer_reads(test.counts, np.full(len(test.y), 0.1), random)
            usual = fit(training, settings).model
            rarefied = fit(training, replace(settings, rarefy=int(np.percentile(tenth.sum(axis=1), 10)))).model
            results = [predicted_r2(usual, test, test.counts), predicted_r2(usual, test, tenth)]
            scores.append([r2 for r2, _ in results] + [predicted_r2(rarefied, test, tenth)[0]])
            warned.append([warns for _, warns in results])
        rows.append([name, transform, *(f"{r2:.2f}" for r2 in np.mean(scores, axis=0)), *np.sum(warned, axis=0)])
    header = ["Model", "Transform", "R2", "R2 at a tenth", "After `--rarefy`", "Warned", "Warned at a tenth"]
    print_table(f"Shallower new samples, in {splits} splits", header, rows)


def is_refused(dataset: Dataset) -> bool:
    try:
        refuse_matched_sets(dataset)
    except UsageError:
        return True
    return False


def pairs(runs: int = 100, n: int = 120) -> None:
    """Half of each matched set are cases, at random. A fixed lambda makes the selection name clades to test."""
    table, rows = load_task("gevers_crohn_ileum").take_samples(np.arange(n)), []
    for size in (2, 4, 6, 10):
        sets, row = [f"set{sample // size}" for sample in range(n)], [size]
        for variables in (Variables("y", study="set"), Variables("y", group_by="set")):
            dataset, p_values = with_metadata(table, variables, y=np.arange(n) % 2, set=sets), []
            for run in range(runs):
                y = np.random.default_rng(run).permuted(dataset.y.reshape(-1, size), axis=1).ravel()
                settings = Settings(model="signature", lambdas=(0.05,), seed=run)
                with patch("treeagg_cli.infer.diagnostics.refuse_matched_sets"):
                    tests = infer(replace(dataset, y=y), settings, InferenceSettings()).groups
                p_values += [test.effect.p_value for test in tests if not np.isnan(test.effect.p_value)]
            share = f"{np.mean(np.array(p_values) < 0.05):.1%} of {len(p_values):,}" if p_values else "no tests"
            row.append(f"refused ({share})" if is_refused(dataset) else share)
        rows.append(row)
    print_table(f"Null tests with p below 0.05, in {runs} runs", ["Samples a set", "`--study`", "`--group-by`"], rows)


def families(runs: int = 10) -> None:
    whole, results = load_task("turnbaugh_obesity"), []
    family = np.unique(whole.subjects, return_inverse=True)[1]
    for run in range(runs):
        y = np.random.default_rng(run).permutation(np.arange(family.max() + 1) % 2)[family].astype(float)
        dataset = replace(whole, outcome=CASES, y=y)
        fooled = beats_baseline(replace(dataset, subjects=None), run)
        warned = screened(dataset, y).look_alikes is not None
        results.append((fooled, warned, fooled and not warned, beats_baseline(dataset, run)))
    header = ["Signal", "Warned", "Signal and no warning", "Signal with `--group-by`"]
    print_table(f"Random labels by family, of {runs} runs", header, [np.sum(results, axis=0)])


def repeats() -> None:
    rows = []
    for task in ("kostic_tumor", "turnbaugh_obesity", "tara_temperature", "yatsunenko_country"):
        dataset = load_task(task)
        y = np.arange(len(dataset.y)) % 2
        found = [screened(dataset, y, **{name: dataset.subjects}).repeated_ids for name in ("subject", "x17")]
        found.append(screened(dataset, y).look_alikes)
        rows.append([task, len(y), len(set(dataset.subjects)), *("yes" if each else "no" for each in found)])
    header = ["Study", "Samples", "Groups", "Column `subject`", "Column `x17`", "No column"]
    print_table("Are the repeats found?", header, rows)


def drug(runs: int = 200) -> None:
    whole, rows = load_task("atlas_age"), []
    for n in (60, 120, 400):
        dataset, y, results = whole.take_samples(np.arange(n)), np.arange(n) % 2, []
        for run in range(runs):
            random = np.random.default_rng(run)
            others = {f"x{k}": random.normal(size=n) if k % 2 else random.integers(2, size=n) for k in range(9)}
            found = screened(dataset, y, drug=random.random(n) < np.where(y, 0.3, 0.1), **others)
            flagged = {each.column for each in found.confounders}
            shown = flagged | {each.column for each in found.next_strongest}
            results.append(("drug" in flagged, "drug" in shown, bool(flagged - {"drug"})))
        rows.append([n, *(f"{share:.0%}" for share in np.mean(results, axis=0))])
    header = ["Samples", "Warned of the drug", "The drug is shown", "Warned of another column"]
    print_table(f"A drug, of {runs} runs", header, rows)


def clean(runs: int = 100) -> None:
    rows, alarms = [], []
    for folder in sorted(path for path in (data_folder() / "suite").iterdir() if path.is_dir()):
        dataset, random = load_task(folder.name), np.random.default_rng(0)
        found, n = warn_of_confounding(dataset, Settings()).confounding, len(dataset.y)
        has_repeats = bool(found.repeated_ids or found.look_alikes)
        columns = ", ".join(f"{each.column} ({each.explained:.0%})" for each in found.confounders)
        rows.append([folder.name, "yes" if found.by_depth else "", "yes" if has_repeats else "", columns])
        labels = (random.permutation(np.arange(n) % 2).astype(float) for _ in range(runs))
        alarms += [check_depth(replace(dataset, outcome=CASES, y=y)).goes_with_outcome for y in labels]
    print_table(f"Warnings on {len(rows)} tasks", ["Task", "Depth", "Repeats", "Columns"], filter(_has_any, rows))
    print(f"\nWith random labels, depth gets a warning in {sum(alarms)} of {len(alarms):,} runs.")


def _has_any(row: list[str]) -> bool:
    return any(row[1:])


def cost(n: int = 5000, p: int = 50_000, per_sample: int = 1000) -> None:
    random, stride = np.random.default_rng(0), p // per_sample
    columns = (np.arange(per_sample) * stride + random.integers(stride, size=(n, per_sample))).ravel()
    reads = np.ceil(random.lognormal(1, 2, n * per_sample))
    counts = sparse.csr_array((reads, columns, np.arange(n + 1) * per_sample), shape=(n, p))
    names = [str(number) for number in range(p)]
    start = time.process_time()
    isolated_sets(nearest_neighbours(counts))
    middle = time.process_time()
    rarefy_table(counts, names[:n], names, "auto", 0)
    print(f"\n{n:,} x {p:,}: repeats {middle - start:.1f} s, rarefying {time.process_time() - middle:.1f} s of CPU.")


if __name__ == "__main__":
    parts = {each.__name__: each for each in (clean, repeats, drug, cost, families, pairs, shallow, depth, keep_all)}
    for name in sys.argv[1:] or parts:
        parts[name]()
        sys.stdout.flush()
