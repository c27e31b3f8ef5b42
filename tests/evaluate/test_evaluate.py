import json
from dataclasses import asdict, replace

import numpy as np
import pytest
from scipy import sparse, stats
from sklearn.metrics import log_loss, mean_squared_error, roc_auc_score

from tests.support import numbers, random_dataset, read_tsv
from treeagg_cli.display.figures import figure_bytes
from treeagg_cli.errors import DataError
from treeagg_cli.evaluate.comparison import compare
from treeagg_cli.evaluate.experiment import Description, plan_experiment
from treeagg_cli.evaluate.finding import provenance_of, verdict
from treeagg_cli.evaluate.outputs.evaluate_charts import evaluation_chart
from treeagg_cli.evaluate.outputs.evaluate_report import evaluation_report
from treeagg_cli.evaluate.parts import split_dataset
from treeagg_cli.evaluate.scoring import SplitScore, evaluate_split
from treeagg_cli.export.summary import RunRecord
from treeagg_cli.fit import tuning
from treeagg_cli.fit.fitting import fit
from treeagg_cli.settings import Settings

QUICK = ("--n-lambda", 10, "--folds", 3, "--jobs", 1)


def run_plan(plan):
    return compare(plan.describe(), (row for index in range(plan.n_splits) for row in evaluate_split(plan, index)))


@pytest.mark.parametrize(
    ("binary", "options"),
    [
        (False, {"transform": "auto", "min_prevalence": 0.66}),
        (True, {"transform": "clr"}),
        (False, {"lambdas": (0.01,)}),
        (True, {"model": "signature", "max_clades": 2}),
        (False, {"model": "auto"}),
    ],
)
def test_treeagg_scores_what_fit_and_predict_would(binary, options):
    plan = plan_experiment(
        random_dataset(0, n=60, binary=binary, n_covariates=1), Settings(n_lambda=15, **options), ("treeagg",)
    )
    (score,), (training, test, seed) = evaluate_split(plan, 3), split_dataset(plan, 3)
    model = fit(training, replace(plan.settings, seed=seed)).model
    predictions = model.predict(test.counts[:, [*map(test.features.index, model.features)]], test.covariate_values)
    assert score.loss == pytest.approx((log_loss if binary else mean_squared_error)(test.y, predictions))
    r2 = 1 - score.loss / np.mean((test.y - training.y.mean()) ** 2)
    assert score.score == pytest.approx(roc_auc_score(test.y, predictions) if binary else r2)
    assert (score.size, score.transform) == (len(model.groups), model.transform.name)
    assert (score.n_features < 15) == ("min_prevalence" in options)


def test_nothing_is_learnt_from_the_test_part():
    plan = plan_experiment(random_dataset(1), Settings(transform="auto", min_prevalence=0.65, n_lambda=8, folds=3))
    held_out = np.isin(plan.dataset.samples, split_dataset(plan, 0)[1].samples)
    counts, y = plan.dataset.counts.toarray(), plan.dataset.y.copy()
    counts[held_out], y[held_out] = 0.001, -y[held_out]
    changed = replace(plan, dataset=replace(plan.dataset, counts=sparse.csr_array(counts), y=y))
    for before, after in zip(evaluate_split(plan, 0), evaluate_split(changed, 0), strict=True):
        assert before.loss != after.loss
        scored = ("loss", "baseline_loss", "score", "baseline_score", "weight")
        assert before == replace(after, **{name: getattr(before, name) for name in scored})


def test_splits_are_stratified_and_differ():
    plan = plan_experiment(random_dataset(2, n=80, binary=True), Settings())
    tests = [split_dataset(plan, index)[1] for index in range(20)]
    assert len({test.samples for test in tests}) == 20
    assert all(len(test.y) == 20 and abs(test.y.sum() - plan.dataset.y.sum() / 4) <= 1 for test in tests)


@pytest.mark.parametrize("binary", [False, True])
def test_subjects_stay_whole_in_both_loops(monkeypatch, binary):
    subjects = tuple(f"p{number}" for number in np.random.default_rng(0).integers(20, size=70))
    plan = plan_experiment(random_dataset(3, n=70, binary=binary, subjects=subjects), Settings(n_lambda=4), ("lasso",))
    seen, assign = [], tuning.assign_folds
    monkeypatch.setattr(tuning, "assign_folds", lambda *given: seen.append(assign(*given)[0]) or assign(*given))
    for index in range(5):
        training, test, _ = split_dataset(plan, index)
        assert not set(training.subjects) & set(test.subjects)
        assert 12 <= len(test.y) <= 23
        evaluate_split(plan, index)
        assert len(set(zip(training.subjects, seen[index], strict=True))) == len(set(training.subjects))


def test_a_summary_can_be_rebuilt_from_json_in_any_order():
    plan = plan_experiment(
        random_dataset(4).noting(("a note",)), Settings(lambdas=(0.1, 0.01)), ("treeagg", "ridge"), 3
    )
    rows = [row for index in (2, 0, 1) for row in evaluate_split(plan, index)]
    description, plain_rows = json.loads(json.dumps([asdict(plan.describe()), [*map(asdict, rows)]], allow_nan=False))
    rebuilt = compare(Description.from_plain(description), (SplitScore(**row) for row in plain_rows))
    assert repr(rebuilt) == repr(run_plan(plan))


def test_noise_does_not_beat_the_baseline():
    dataset = replace(random_dataset(5), y=np.random.default_rng(5).normal(size=40))
    comparison = run_plan(plan_experiment(dataset, Settings(n_lambda=10, folds=3), n_splits=5))
    assert verdict(comparison).startswith("No method beats the baseline")
    assert verdict(comparison) in provenance_of(comparison).warnings


def test_one_group_has_an_auc_of_one_half():
    plan = plan_experiment(random_dataset(6, binary=True), Settings(lambdas=(1e6,)), ("treeagg",))
    assert {evaluate_split(plan, index)[0].score for index in range(5)} == {0.5}


def test_a_method_that_fails_on_some_splits_is_reported_everywhere():
    # The cases belong to subjects with 4, 1, 1 and 1 samples, so some training parts have too few for five folds.
    subjects = tuple("aaaa") + tuple(f"p{number}" for number in range(36))
    dataset = replace(random_dataset(7, binary=True, subjects=subjects), y=1.0 * (np.arange(40) < 7))
    dataset = replace(dataset, outcome=replace(dataset.outcome, name="<i>$y$"))
    comparison = run_plan(plan_experiment(dataset, Settings(n_lambda=5), ("treeagg", "baseline"), 12))
    treeagg, baseline = comparison.methods
    assert 0 < treeagg.n_failed == 12 - treeagg.n_splits < 12
    assert baseline.n_failed == 0
    warning = comparison.warnings[0]
    assert f"treeagg, in {treeagg.n_failed} of 12 splits: FAILED" in warning
    assert "too few samples" in warning
    images = {"evaluation.svg": figure_bytes(evaluation_chart(comparison), "svg")}
    report = evaluation_report(comparison, RunRecord(()), images)
    assert "Failed splits" in report
    assert "<i>" not in report
    assert "Held-out AUC for &lt;i&gt;$y$" in report


def test_failing_on_every_split_is_an_error():
    dataset = replace(random_dataset(8, binary=True), y=1.0 * (np.arange(40) < 5))
    with pytest.raises(DataError, match=r"No method could be fitted .* too few samples"):
        run_plan(plan_experiment(dataset, Settings(), n_splits=2))


@pytest.mark.parametrize(
    ("losses", "options", "advice"),
    [
        ({"ridge": 0.3, "signature": 0.4}, {}, "(R2 0.60 against 0.20): use --model signature."),
        ({"community": 0.4}, {"transform": "sqrt"}, ": use --model community --transform sqrt."),
        ({"ridge": 0.3}, {}, "(R2 0.70 against 0.20), but is not a model of `fit`. Try --model community."),
        ({"signature": 0.799}, {}, "treeagg is within noise of signature."),
    ],
)
def test_the_verdict_names_a_better_method_and_its_option(losses, options, advice):
    losses, random = {"treeagg": 0.8, **losses}, np.random.default_rng(0)
    plan = plan_experiment(random_dataset(0), Settings(**options), tuple(losses), 20)
    rows = [
        SplitScore(split, method, 30, 10, loss=loss + random.normal(0, 0.02), baseline_loss=1.0, score=1 - loss)
        for split in range(20)
        for method, loss in losses.items()
    ]
    assert verdict(compare(plan.describe(), rows)).endswith(advice)


def test_the_result_folder(run, sample_data, tmp_path):
    finished = run(
        "evaluate", sample_data / "otu.csv", "-t", sample_data / "tax.nwk", "-y", "BMI",
        "--truth", sample_data / "truth.tsv", "--splits", 6, *QUICK, "--out", tmp_path,
    )  # fmt: skip
    assert finished.code == 0, finished.stderr
    table = {row["method"]: row for row in read_tsv(tmp_path / "evaluation.tsv")}
    assert " ".join(table) == "treeagg signature community rare lasso ridge rank:genus baseline oracle-ls oracle-ridge"
    assert [table[method]["transform"] for method in ("treeagg", "signature", "lasso")] == [
        "proportion",
        "log",
        "proportion",
    ]
    splits = read_tsv(tmp_path / "splits.tsv")
    losses = {method: numbers([row for row in splits if row["method"] == method], "loss") for method in table}
    for method, row in table.items():
        assert float(row["loss"]) == pytest.approx(losses[method].mean())
        assert float(row["loss_sd"]) == pytest.approx(losses[method].std(ddof=1))
        assert float(row["r2"]) == pytest.approx(1 - losses[method].sum() / losses["baseline"].sum())
    gaps, n_test = losses["ridge"] - losses["treeagg"], int(splits[0]["n_test"])
    interval = stats.t.interval(0.95, 5, gaps.mean(), gaps.std(ddof=1) * (1 / 6 + n_test / (150 - n_test)) ** 0.5)
    assert [float(table["ridge"][f"difference_{end}"]) for end in ("low", "high")] == pytest.approx(interval)
    assert table["treeagg"]["beats_baseline"] == "true"
    assert float(table["oracle-ls"]["rand_index"]) == 1 > float(table["treeagg"]["rand_index"]) > 0.5
    assert float(table["treeagg"]["coefficient_error"]) < float(table["lasso"]["coefficient_error"])

    finding, report = (
        json.loads((tmp_path / "summary.json").read_text())["verdict"],
        (tmp_path / "report.html").read_text(encoding="utf-8"),
    )
    assert finding in " ".join(finished.stdout.split())
    assert finding in report
    assert "models trained on three quarters of the samples" in report
    assert "For signature and community, we used log shares." in report
    assert (tmp_path / "evaluation.png").read_bytes().startswith(b"\x89PNG")


def test_one_split_of_one_method_without_the_baseline(run, sample_data, tmp_path):
    summary = run(
        "evaluate", sample_data / "otu.csv", "-t", sample_data / "taxonomy.tsv", "-m", sample_data / "metadata.tsv",
        "-y", "Status", "--exclude", "BMI", "--methods", "rank:family", "--splits", 1, *QUICK, "-o", tmp_path, "--json",
    ).json  # fmt: skip
    (row,) = summary["methods"]
    assert (row["auc"] > 0.7, row["vs_baseline"] < 0, row["difference"], row["loss_sd"]) == (True, True, None, None)
    assert summary["verdict"].startswith("One split cannot")


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("--methods laso", 2, "Did you mean 'lasso'"),
        ("--methods rank:genera", 1, "Did you mean 'rank:genus'"),
        ("--methods oracle-ls", 2, "Add --truth"),
        ("--methods signature --max-clades 5", 2, "--max-clades does not apply to --model groups"),
        ("--test-fraction 1", 2, "between 0 and 1"),
        ("--truth truth-Status.tsv", 1, "for the outcome 'Status', not 'BMI'"),
        ("--truth taxonomy.tsv", 1, "has no column 'feature', 'group'"),
        ("--split-at tribe", 1, "no feature is classified"),
    ],
)
def test_a_bad_request_is_explained(run, sample_data, monkeypatch, tmp_path, arguments, code, message):
    monkeypatch.chdir(sample_data)
    finished = run("evaluate", "otu.csv", "-t", "tax.nwk", "-y", "BMI", *arguments.split(), "-o", tmp_path)
    assert (finished.code, message in finished.stderr) == (code, True), finished.stderr


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("", "lacks 1 of the table's 120 features: 'OTU_001'"),
        ("OTU_002\tg\t1\tBMI\tproportion", "OTU_002"),
        ("OTU_001\t\t1\tBMI\tproportion", "line 2: 'OTU_001' has no group"),
        ("OTU_001\tg\tbig\tBMI\tproportion", "line 2: the coefficient is 'big'"),
        ("OTU_001\tg\t1\tBMI\tclr", "It must have one"),
    ],
)
def test_a_bad_truth_file_is_explained(run, sample_data, tmp_path, row, message):
    header, _, *rest = (sample_data / "truth.tsv").read_text().splitlines()
    (tmp_path / "truth.tsv").write_text("\n".join(filter(None, [header, row, *rest])))
    finished = run(
        "evaluate", sample_data / "otu.csv", "-t", sample_data / "tax.nwk", "-y", "BMI",
        "--truth", tmp_path / "truth.tsv", "-o", tmp_path / "out",
    )  # fmt: skip
    assert (finished.code, message in finished.stderr) == (1, True), finished.stderr


def test_sinha_has_no_signal_for_bmi(run, public_data, tmp_path):
    study = public_data / "studies" / "sinha"
    summary = run(
        "evaluate", study / "table.tsv", "-m", study / "metadata.tsv", "-y", "BMI", "--no-intercept",
        "--methods", "treeagg,lasso,baseline", "--splits", 5, *QUICK, "--no-plots", "-o", tmp_path, "--json",
    ).json  # fmt: skip
    treeagg, lasso, baseline = (row["loss"] for row in summary["methods"])
    assert summary["verdict"].startswith("No method beats")
    assert lasso > 1.2 * treeagg
    assert treeagg == pytest.approx(baseline, rel=0.1)
