"""Signature, community and auto through the command line, against the formulas written out with dense arrays."""

import json
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import cvxpy as cp
import numpy as np
import pytest

from tests.support import clades, make_dataset, numbers, random_dataset, random_tree, read_tsv
from treeagg_cli.errors import UsageError
from treeagg_cli.export.model_file import model_text, read_model
from treeagg_cli.fit.contest import as_alternative, select, why_not_compared
from treeagg_cli.fit.fitting import fit
from treeagg_cli.fit.preparation import prepare
from treeagg_cli.fit.stability import with_stability
from treeagg_cli.fit.training import TrainedPath
from treeagg_cli.fit.verdict import held_out_baseline
from treeagg_cli.settings import Settings
from treeagg_cli.transforms import LogShare
from treeagg_cli.tree.tree import Tree


def log_shares(dataset, members):
    counts = dataset.counts.toarray()
    shares = counts / counts.sum(axis=1, keepdims=True)
    floor = np.median([row[row > 0].min() for row in shares]) / 2
    return np.column_stack([np.log2(1 + shares[:, list(each)].sum(axis=1) / floor) for each in members])


def planted(seed, n=120, p=40, noise=0.3):
    """The outcome follows the log share of one middling clade."""
    dataset = random_dataset(seed, n=n, p=p)
    members = min(clades(dataset.tree), key=lambda each: abs(len(each) - 5))
    y = 2 * log_shares(dataset, [members])[:, 0] + np.random.default_rng(seed).normal(0, noise, n)
    return make_dataset(dataset.counts.toarray(), y, dataset.tree), members


@pytest.mark.parametrize(("binary", "n_roots"), [(False, 1), (True, 3)])
def test_a_signature_has_the_objective_of_its_formula(binary, n_roots):
    dataset = random_dataset(1, binary=binary, n_roots=n_roots, n_covariates=1)
    p, y = len(dataset.features), dataset.y
    z = log_shares(dataset, [each for each in (*clades(dataset.tree), *zip(range(p))) if len(each) < p])
    scales = z.std(axis=0, ddof=1) + np.median(z.std(axis=0, ddof=1))
    a, c = cp.Variable(z.shape[1]), cp.Variable(2)
    predictor = z @ a + dataset.baseline_columns @ c
    loss = cp.sum(cp.logistic(predictor)) - y @ predictor if binary else cp.sum_squares(y - predictor) / 2
    best = cp.Problem(cp.Minimize(loss / len(y) + 0.03 * scales @ cp.abs(a))).solve(cp.CLARABEL)
    model = fit(dataset, Settings(model="signature", lambdas=(0.03,))).model
    assert model.point.objective == pytest.approx(best, rel=1e-6)
    assert model.linear_predictor(dataset.counts, dataset.covariate_values) == pytest.approx(predictor.value, abs=5e-3)


def test_a_community_has_the_objective_of_its_formula():
    dataset = random_dataset(1, n_covariates=1)
    p, y, counts = len(dataset.features), dataset.y, dataset.counts.toarray()
    members = [each for each in (*clades(dataset.tree), *zip(range(p))) if len(each) < p]
    z = log_shares(dataset, members)
    shares = np.column_stack([counts[:, list(each)].sum(axis=1) / counts.sum(axis=1) for each in members])
    shapes = (z, 1.0), (shares > 0, 0.5), (np.sqrt(shares), 0.25)
    w = np.hstack([each * np.sqrt(part * z.var(axis=0).sum() / each.var(axis=0).sum()) for each, part in shapes])
    scales = z.std(axis=0, ddof=1) + np.median(z.std(axis=0, ddof=1))
    noise = np.random.default_rng(0).standard_normal((len(y), 32))
    noise -= noise.mean(axis=0)
    kappa = 1.2 * np.sqrt(((w.T @ noise) ** 2).sum() / 32) / np.abs(noise.T @ z / scales).max(axis=1).mean()
    a, b, c = cp.Variable(z.shape[1]), cp.Variable(w.shape[1]), cp.Variable(2)
    predictor, penalty = z @ a + w @ b + dataset.baseline_columns @ c, scales @ cp.abs(a) + kappa * cp.norm(b)
    best = cp.Problem(cp.Minimize(cp.sum_squares(y - predictor) / 2 / len(y) + 0.01 * penalty)).solve(cp.CLARABEL)
    model = fit(dataset, Settings(model="community", lambdas=(0.01,))).model
    assert len(model.groups) > 0 and model.background.companions["presence"].any()
    assert model.point.objective == pytest.approx(best, rel=1e-6)
    assert model.linear_predictor(dataset.counts, dataset.covariate_values) == pytest.approx(predictor.value, abs=1e-3)


@pytest.mark.parametrize("name", ["signature", "community"])
def test_a_planted_clade_comes_first_with_its_effect_a_doubling(name):
    dataset, members = planted(2)
    model = fit(dataset, Settings(model=name)).model
    top = model.groups[0]
    assert tuple(range(model.tree.leaf_start[top.node], model.tree.leaf_stop[top.node])) == members
    assert (model.per, top.effect) == ("doubling", pytest.approx(2, abs=0.2))
    assert name == "signature" or model.background.named_share > 0.9


def test_a_clade_and_its_dominant_member_are_twins():
    random = np.random.default_rng(3)
    counts = np.exp(random.normal([9, 1, 8, 8], 1, (80, 4)))
    tree = Tree.from_parents([4, 4, 5, 5, 5, -1], [*"abcd", "ab", ""])
    y = np.log2(counts[:, 0] / counts.sum(axis=1)) + random.normal(0, 0.1, 80)
    model = fit(make_dataset(counts, y, tree), Settings(model="signature")).model
    assert {model.tree.names[node] for node in (model.groups[0].node, *model.groups[0].twins)} == {"a", "ab"}


@pytest.mark.parametrize("name", ["signature", "community", "auto"])
def test_max_clades_bounds_the_list(name):
    dataset = random_dataset(4, n=80, p=30)
    assert len(fit(dataset, Settings(model="signature")).model.groups) > 2
    result = fit(dataset, Settings(model=name, max_clades=2))
    assert len(result.model.groups) <= 2
    assert result.validation.beats_baseline


def test_a_full_list_keeps_its_first_clades_and_stops_shrinking_them():
    dataset = random_dataset(4, n=80, p=30)
    first = next(point for point in fit(dataset, Settings(model="signature")).model.path if len(point.nodes) >= 3)
    model = fit(dataset, Settings(model="signature", max_clades=len(first.nodes), lambdas=(1e-6,))).model
    assert model.point.nodes.tolist() == first.nodes.tolist()
    columns = np.column_stack([np.ones(80), model.columns(dataset.counts, model.groups)])
    least_squares = np.linalg.lstsq(columns, dataset.y)[0][1:]
    assert [group.coefficient for group in model.groups] == pytest.approx(least_squares, rel=1e-3)


@pytest.mark.parametrize("name", ["signature", "community"])
def test_a_saved_model_predicts_what_was_fitted(name, tmp_path):
    result = fit(random_dataset(5, binary=True, n_covariates=1), Settings(model=name))
    (tmp_path / "model.json").write_text(model_text(result.model))
    model, dataset = read_model(str(tmp_path)), result.dataset
    assert model.predict(dataset.counts, dataset.covariate_values) == pytest.approx(result.fitted, abs=1e-12)
    assert model.groups == result.model.groups


def test_clade_sums_on_a_deep_tree_match_plain_sums():
    p = 300
    ladder = Tree.from_parents(
        [p, *range(p, 2 * p - 1), *range(p + 1, 2 * p - 1), -1], [f"n{k:03}" for k in range(2 * p - 1)]
    )
    dataset = random_dataset(6, n=9, p=p)
    members = [range(start, stop) for start, stop in zip(ladder.leaf_start, ladder.leaf_stop, strict=True)]
    z = LogShare.learn(dataset.counts).of_clades(dataset.counts, ladder, np.arange(ladder.n_nodes))
    assert z.toarray() == pytest.approx(log_shares(dataset, members), abs=1e-8)


def test_stability_counts_a_clade_or_its_twin():
    result = with_stability(fit(planted(7)[0], Settings(model="signature")), 6)
    columns = result.stability.columns(result.model)
    assert (columns["group_frequency"][0], columns["sign_frequency"][0]) == (1, 1)
    assert (np.array(columns["exact_frequency"]) <= columns["group_frequency"]).all()


def test_the_default_fit_names_a_clearly_better_model_with_the_loss_that_it_would_have():
    dataset, _ = planted(8)
    result = fit(dataset, Settings(), compare=True)
    assert [each.model for each in result.alternatives] == ["groups", "signature", "community"]
    assert result.better.cv_loss == fit(dataset, Settings(model=result.better.model)).validation.loss
    assert f"--model {result.better.model}" in result.advice
    assert result.validation.loss == fit(dataset, Settings()).validation.loss


def test_a_candidate_is_fitted_to_all_samples_only_as_far_as_it_is_read():
    settings = Settings(model="signature")
    prepared = prepare(planted(8)[0], settings)
    on_demand, in_advance = (select(*prepared, settings, jobs)[0] for jobs in (1, 2))
    with mock.patch.object(TrainedPath, "solve", autospec=True, side_effect=TrainedPath.solve) as solve:
        assert on_demand.choice_converged
        assert solve.call_count == on_demand.chosen + 1 < len(on_demand.loss)
        assert [each.objective for each in on_demand.solutions] == [each.objective for each in in_advance.solutions]
        assert solve.call_count == len(on_demand.loss)


def test_two_threads_can_fit_their_candidates_to_all_samples_at_once(monkeypatch):
    """Before Python 3.12, a `cached_property` has one lock for all instances, and would make them take turns."""
    settings = Settings(model="signature", n_lambda=4)
    prepared = prepare(planted(8)[0], settings)
    tunings = [select(*prepared, settings)[0] for _ in range(2)]
    both_solving = threading.Barrier(2, timeout=10)
    monkeypatch.setattr(TrainedPath, "solve", lambda *_: both_solving.wait())
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(lambda tuning: len(tuning.solutions), tunings)) == [4, 4]


def test_a_loser_frees_its_solver_once_it_is_summarised_and_can_still_be_read_on():
    settings = Settings(model="community")
    dataset, hierarchy = prepare(planted(8)[0], settings)
    winner, loser = (select(dataset, hierarchy, settings)[0] for _ in range(2))
    solver = weakref.ref(loser.whole._path._path)
    as_alternative(dataset, loser, winner, held_out_baseline(dataset, winner.folds))
    assert solver() is None
    assert [each.objective for each in loser.solutions] == [each.objective for each in winner.solutions]


def test_the_comparison_is_skipped_where_it_would_double_the_time():
    assert why_not_compared(random_dataset(1, n=3000, p=20)) is None
    assert "--model auto" in why_not_compared(random_dataset(1, n=1600, p=500))


def test_auto_leaves_its_favourite_only_for_a_better_model():
    random = np.random.default_rng(9)
    counts, tree = random.poisson(np.exp(random.normal(3, 1.5, (100, 12)))) + 1, random_tree(random, 12)
    shares = counts / counts.sum(axis=1, keepdims=True)
    linear = fit(
        make_dataset(counts, shares @ np.arange(12) + random.normal(0, 0.05, 100), tree), Settings(model="auto")
    )
    assert (linear.model.name, linear.model.transform.name, len(linear.alternatives)) == ("groups", "proportion", 4)
    diffuse = np.log(shares) @ random.normal(size=12) + random.normal(0, 3, 100)
    assert fit(make_dataset(counts, diffuse, tree), Settings(model="auto")).model.name == "community"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_clades": 5}, "--max-clades does not apply to --model groups"),
        ({"model": "signature", "weight_power": 0}, "--weight-power does not apply to --model signature"),
        ({"model": "community", "weights": {"a": 1}}, "--weights does not apply"),
        ({"model": "signature", "transform": "clr"}, "--transform clr does not apply"),
        ({"model": "auto", "lambdas": (0.1, 0.2)}, "--lambda does not apply"),
    ],
)
def test_an_option_of_another_model_is_refused_by_name(options, message):
    with pytest.raises(UsageError, match=message):
        Settings(**options)


@pytest.mark.parametrize("name", ["signature", "community"])
def test_the_files_agree_with_predict_and_aggregate(run, inputs, tmp_path, name):
    summary = run("fit", *inputs, "-y", "Status", "--model", name, "--no-plots", "--json", "-o", tmp_path).json
    groups = read_tsv(tmp_path / "groups.tsv")
    assert (summary["model"], summary["transform"], summary["n_groups"]) == (name, "log", len(groups))
    assert numbers(groups, "odds_ratio") == pytest.approx(np.exp(numbers(groups, "coefficient")))
    assert (tmp_path / "background.tsv").exists() == (name == "community")
    assert json.loads((tmp_path / "model.json").read_text())["format_version"] == 2
    run("predict", tmp_path, inputs[0], "-o", tmp_path / "new.tsv")
    fitted = numbers(read_tsv(tmp_path / "predictions.tsv"), "fitted")
    assert numbers(read_tsv(tmp_path / "new.tsv"), "prediction") == pytest.approx(fitted)
    assert run("aggregate", tmp_path, inputs[0]).stdout == (tmp_path / "aggregated.tsv").read_text()


def test_an_empty_signature_is_a_result(run, inputs, tmp_path):
    summary = run(
        "fit", *inputs, "-y", "BMI", "--model", "signature", "--lambda", 100, "--no-plots", "--json", "-o", tmp_path
    ).json
    assert (summary["n_groups"], read_tsv(tmp_path / "groups.tsv")) == (0, [])
    assert {row["group"] for row in read_tsv(tmp_path / "coefficients.tsv")} == {"NA"}
    assert numbers(read_tsv(tmp_path / "predictions.tsv"), "fitted") == pytest.approx(summary["intercept"])
