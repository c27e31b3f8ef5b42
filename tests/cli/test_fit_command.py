import hashlib
import json
import shutil

import numpy as np
import pandas as pd
import pytest

from tests.support import numbers, read_tsv
from treeagg_cli import __version__
from treeagg_cli.outcomes.outcome_tasks import Plan

COLUMNS = {
    "groups.tsv": "group name lineage n_features coefficient effect mean_abundance prevalence importance color",
    "coefficients.tsv": "feature group coefficient",
    "covariates.tsv": "term coefficient",
    "path.tsv": "lambda objective gap n_groups cv_loss cv_se",
    "predictions.tsv": "sample observed fitted fold out_of_fold",
    "aggregated.tsv": "sample",
}
SUMMARY_KEYS = (
    "n_samples n_features total_abundance n_unmatched_features family transform intercept lambda lambda_max n_groups"
    " objective gap cv_loss baseline_loss warnings seconds version command seed inputs"
)


@pytest.fixture
def fit(run, sample_data, tmp_path):
    def fit_sample(*more, table=sample_data / "otu.csv", out=tmp_path / "out"):
        return run("fit", table, "--tree", sample_data / "tax.nwk", "--outcome", "BMI", "-o", out, *more)

    return fit_sample


def test_the_result_folder_is_whole_and_consistent(fit, sample_data, tmp_path):
    summary, out = fit("--json").json, tmp_path / "out"
    assert summary == json.loads((out / "summary.json").read_text())
    assert all(summary[key] is not None for key in SUMMARY_KEYS.split())
    assert summary["inputs"][0]["sha256"] == hashlib.sha256((sample_data / "otu.csv").read_bytes()).hexdigest()
    assert all((out / name).stat().st_size for name in ("tree.svg", "tree.png", "tree.nwk", "cv.svg", "report.html"))
    for name, columns in COLUMNS.items():
        assert (out / name).read_text().split("\n")[0].split("\t")[: len(columns.split())] == columns.split()

    groups, predictions = read_tsv(out / "groups.tsv"), read_tsv(out / "predictions.tsv")
    sums = pd.read_csv(out / "aggregated.tsv", sep="\t", index_col=0)
    assert list(sums.columns) == [group["group"] for group in groups]
    np.testing.assert_allclose(sums @ numbers(groups, "coefficient"), numbers(predictions, "fitted"))
    errors = numbers(predictions, "observed") - numbers(predictions, "out_of_fold")
    assert np.mean(errors**2) == pytest.approx(summary["cv_loss"])
    coefficient = {group["group"]: group["coefficient"] for group in groups}
    assert all(row["coefficient"] == coefficient[row["group"]] for row in read_tsv(out / "coefficients.tsv"))


def test_one_lambda_and_one_group_still_write_everything(fit, tmp_path):
    summary = fit("--json", "--lambda", 1000).json
    assert {key for key in SUMMARY_KEYS.split() if summary[key] is None} == {"cv_loss", "baseline_loss"}
    assert summary["n_groups"] == 1
    assert {"tree.svg", "tree.png", "cv.svg", "report.html", *COLUMNS} <= {
        path.name for path in (tmp_path / "out").iterdir()
    }


def test_the_order_of_rows_and_columns_and_the_cores_change_no_byte(fit, sample_data, tmp_path):
    table = pd.read_csv(sample_data / "otu.csv", index_col=0, dtype=str)
    table.sample(frac=1, random_state=1).sample(frac=1, axis=1, random_state=1).T.to_csv(tmp_path / "turned.csv")
    assert fit("--no-plots", "--jobs", 1).code == 0
    assert fit("--no-plots", "--jobs", 3, table=tmp_path / "turned.csv", out=tmp_path / "turned").code == 0
    for name in (*COLUMNS, "model.json", "tree.nwk"):
        assert (tmp_path / "out" / name).read_bytes() == (tmp_path / "turned" / name).read_bytes()


def test_covariates_are_on_their_own_scale(fit, sample_data, tmp_path):
    metadata = pd.read_csv(sample_data / "metadata.tsv", sep="\t")
    options = ("-m", sample_data / "metadata.tsv", "--covariates", "Age,Sex", "--reference", "Sex=male")
    assert fit(*options, "--lambda", 1000, "--no-plots").code == 0
    design = np.column_stack([metadata.Age, metadata.Sex == "female", np.ones(len(metadata))])
    rows = read_tsv(tmp_path / "out/covariates.tsv")
    assert [row["term"] for row in rows] == ["Age", "Sex=female"]
    np.testing.assert_allclose(numbers(rows, "coefficient"), np.linalg.lstsq(design, metadata.BMI)[0][:2])


def test_a_weights_file_can_remove_the_root(fit, tmp_path):
    assert fit("--lambda", 1000, "--no-plots").code == 0
    (tmp_path / "weights.tsv").write_text(f"{read_tsv(tmp_path / 'out/groups.tsv')[0]['name']}\t0\n")
    removed = fit("--lambda", 1000, "--no-plots", "--json", "--weights", tmp_path / "weights.tsv").json
    split = fit("--lambda", 1000, "--no-plots", "--json", "--split-at", "top").json
    assert removed["n_groups"] == split["n_groups"] > 1
    assert removed["objective"] == pytest.approx(split["objective"])


def test_a_rerun_removes_what_it_outdates_and_keeps_the_users_files(fit, tmp_path):
    out = tmp_path / "out"
    assert fit("--no-plots", "--stability", 4).code == 0
    assert (out / "stability.tsv").exists()
    (out / "notes.txt").write_text("mine")
    (out / "groups.tsv").write_text("my edits")
    assert "groups.edited-1.tsv" in fit("--no-plots").stderr
    assert not (out / "stability.tsv").exists()
    assert (out / "notes.txt").read_text() == "mine"
    assert (out / "groups.edited-1.tsv").read_text() == "my edits"


def test_a_file_that_treeagg_did_not_write_is_never_replaced(fit, sample_data, tmp_path):
    shutil.copy(sample_data / "tax.nwk", tmp_path / "tree.nwk")
    finished = fit(out=tmp_path)
    assert (finished.code, [path.name for path in tmp_path.iterdir()]) == (1, ["tree.nwk"])
    assert "'tree.nwk', which treeagg did not write" in finished.stderr


def test_resume_keeps_a_finished_fit_but_not_another_one(fit):
    first = fit("--no-plots", "--json").json
    assert fit("--no-plots", "--json", "--resume").json == first
    assert fit("--no-plots", "--json", "--resume", "--seed", 1).json["seed"] == 1


@pytest.mark.parametrize(
    ("options", "code", "message"),
    [
        (("--covariates", "BMJ"), 1, "Did you mean"),
        (("--folds", 1), 2, "--folds must be 2 or more"),
        (("--lambda", "small"), 2, "--lambda must be numbers"),
        (("--lambda", 1, "--transform", "auto"), 2, "needs cross-validation"),
        (("--shard", "0/4"), 2, "from 1 to N"),
        (("--metadata", "absent.tsv"), 1, "absent.tsv"),
        (("--split-at", "phylun"), 1, "Did you mean 'phylum'"),
    ],
)
def test_a_mistake_gets_one_line_and_its_exit_code(fit, tmp_path, options, code, message):
    finished = fit(*options)
    assert (finished.code, finished.stdout, (tmp_path / "out").exists()) == (code, "", False)
    assert finished.stderr.count("\n") == 1
    assert message in finished.stderr
    assert "Traceback" in fit(*options, "--debug").stderr


def test_an_unknown_outcome_suggests_the_nearest(run, sample_data):
    finished = run("check", sample_data / "otu.csv", "-t", sample_data / "tax.nwk", "-y", "bmi_")
    assert (finished.code, "Did you mean 'BMI'" in finished.stderr) == (1, True)


def test_quiet_and_version(fit, run):
    finished = fit("--quiet", "--no-plots")
    assert (finished.code, finished.stdout, finished.stderr) == (0, "", "")
    assert run("--version").stdout == run("fit", "--version").stdout == f"treeagg {__version__}\n"


def test_other_commands_results_survive_in_the_same_folder(run, tmp_path):
    inputs = (tmp_path / "otu.csv", "-t", tmp_path / "tax.nwk", "-y", "BMI", "--no-plots", "-o", tmp_path)
    assert run("simulate", "--samples", 40, "--features", 30, "-o", tmp_path).code == 0
    fit_summary = run("fit", *inputs, "--json").json
    for _ in range(2):
        assert run("evaluate", *inputs, "--splits", 2, "--methods", "treeagg", "-j", 1).code == 0
    assert run("predict", tmp_path, tmp_path / "otu.csv").code == 0
    assert json.loads((tmp_path / "summary.fit.json").read_text()) == fit_summary
    assert run("fit", *inputs).code == 0
    summaries = {path.name for path in tmp_path.glob("summary*")}
    assert summaries == {"summary.json", "summary.simulation.json", "summary.evaluation.json"}


def test_an_input_or_a_result_is_never_the_destination(run, fit, sample_data, tmp_path):
    out, table = tmp_path / "out", shutil.copy(sample_data / "otu.csv", tmp_path)
    assert fit("--no-plots").code == 0
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    assert fit("--tree", out / "tree.nwk").code == 2
    for command in ("predict", "aggregate"):
        for destination in (table, out / "predictions.tsv", out / "model.json"):
            assert run(command, out, table, "-o", destination).code == 2
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before


def test_no_option_is_ignored_in_silence(run, fit, sample_data):
    assert "no effect: --n-lambda, --rule" in fit("--no-plots", "--lambda", 1, "--rule", "1se", "--n-lambda", 7).stderr
    inputs = (sample_data / "otu.csv", "-t", sample_data / "tax.nwk")
    assert [run(command, *inputs, "-y", "a", "-y", "b").code for command in ("infer", "evaluate")] == [2, 2]
    assert run("check", *inputs, "--split-at", "nonsense").code == 1


def test_a_leading_feature_that_the_tree_lacks_is_pointed_out(fit, sample_data, tmp_path):
    table = pd.read_csv(sample_data / "otu.csv", index_col=0)
    table.copy().assign(stray=(table.BMI * 200).round()).to_csv(tmp_path / "stray.csv")
    assert "the tree lacks 'stray'" in fit("--no-plots", table=tmp_path / "stray.csv").stderr


@pytest.mark.parametrize("model", ["groups", "signature"])
def test_a_leading_pool_of_unplaced_features_is_explained(fit, sample_data, tmp_path, model):
    table = pd.read_csv(sample_data / "otu.csv", index_col=0)
    amounts = ((table.BMI - table.BMI.min()) * 200).round() + 1
    parts = (amounts * np.random.default_rng(0).random(len(table))).round()
    table.copy().assign(a=parts, b=amounts - parts).to_csv(tmp_path / "strays.csv")
    options = "--no-plots", "--model", model, "--no-compare", "--n-lambda", 3, "--lambda-min-ratio", 0.3
    finished = fit(*options, table=tmp_path / "strays.csv")
    assert "'unplaced features' is no taxon. It pools 2 features" in finished.stderr
    assert "hangs from" not in finished.stderr


@pytest.mark.parametrize("model", ["community", "auto"])
def test_a_file_in_the_way_of_the_background_stops_the_run_before_any_reading(run, tmp_path, model):
    (tmp_path / "background.tsv").write_text("mine")
    finished = run("fit", "absent.csv", "-y", "BMI", "--model", model, "-o", tmp_path)
    assert (finished.code, "background.tsv" in finished.stderr) == (1, True)


def test_the_data_are_built_once_and_their_notes_come_before_the_fit(fit, sample_data, monkeypatch):
    built, build = [], Plan.dataset

    def counting(plan, outcome):
        built.append(outcome)
        return build(plan, outcome)

    monkeypatch.setattr(Plan, "dataset", counting)
    finished = fit("--metadata", sample_data / "metadata.tsv", "--covariates", "Sex", "--folds", 1000)
    assert (built, finished.code) == (["BMI"], 1)
    assert finished.stderr.index("against the reference") < finished.stderr.index("Error: There are too few")
