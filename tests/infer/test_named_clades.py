"""Tests of a signature's or a community's clades."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm

from tests.support import make_dataset, read_tsv
from treeagg_cli.export.model_file import read_model
from treeagg_cli.fit.fitting import fit
from treeagg_cli.infer import procedure
from treeagg_cli.infer.choices import InferenceSettings
from treeagg_cli.infer.outputs import infer_wording as wording
from treeagg_cli.infer.outputs.infer_charts import tree_of_tests
from treeagg_cli.settings import Settings
from treeagg_cli.tree.taxonomy import parse_lineages
from treeagg_cli.tree.tree import Tree

NAMES = ["a1", "a2", "a3", "b1", "b2", "c", "d", "e", "A", "B", "root"]
N = 160


@pytest.fixture(scope="module")
def dataset():
    """B is nearly all b1, so they are twins."""
    random = np.random.default_rng(0)
    counts = random.lognormal([4, 4, 4, 4, 1, 4, 4, 6], 1.0, (N, 8))
    shares = counts / counts.sum(axis=1, keepdims=True)
    y = np.log2(np.c_[shares[:, :3].sum(axis=1), shares[:, [0, 3, 5, 6]]]) @ [2, -1, 1, 0.4, -0.4]
    return make_dataset(
        counts, y + random.normal(size=N), Tree.from_parents([8, 8, 8, 9, 9, 10, 10, 10, 10, 10, -1], NAMES)
    )


def with_clades(dataset, coefficients, transform="log", **plan):
    """The inference after a selection that named exactly these clades."""
    plan = InferenceSettings("split", **plan).with_defaults("noise", False)
    division = procedure.divide(dataset, plan, 0)
    selection = fit(division.selection_data(dataset), Settings("signature", transform=transform, lambdas=(1e3,)))
    model = selection.model
    node_of = {name: node for node, name in enumerate(model.tree.names)}
    names = sorted(coefficients, key=node_of.get)
    point = replace(
        model.point,
        nodes=np.array([node_of[name] for name in names], dtype=np.int64),
        coefficients=np.array([coefficients[name] for name in names], dtype=float),
    )
    twins = {node_of["b1"]: (node_of["B"],), node_of["B"]: (node_of["b1"],)}
    return procedure.assess(
        dataset, division, replace(selection, model=replace(model, path=(point,), twins=twins)), plan
    )


def shares_of(inference, *clades):
    counts, features = inference.dataset.counts.toarray()[inference.division.tested], inference.dataset.features
    members = [[feature.startswith(clade.lower()) for feature in features] for clade in clades]
    return counts / counts.sum(axis=1, keepdims=True) @ np.transpose(members)


def oracle(inference, columns):
    return sm.OLS(inference.comparisons.loss.y, np.c_[columns, np.ones(len(columns))]).fit()


def test_nested_clades_are_tested_together_twins_once_and_the_rest_as_a_score(dataset):
    coefficients = {"A": 9, "a1": -4, "b1": 2, "B": 1, "c": 0.5, "d": -0.25}
    inference = with_clades(dataset, coefficients, max_groups=4, contrast="a1")
    outer, inner, twin, score = inference.groups
    assert [test.group.name for test in inference.groups] == ["A", "a1", "b1", "score of 2 other clades"]
    assert [test.unit for test in inference.groups] == [*["doubling"] * 3, "standard deviation"]

    logs = np.log2(1 + shares_of(inference, "A", "a1", "b1", "c", "d") / inference.selection.model.transform.floor)
    rest = logs[:, 3:] @ [0.5, -0.25]
    expected = oracle(inference, np.c_[logs[:, :3], rest / rest.std()])
    intervals = [(test.effect.ci_low, test.effect.ci_high) for test in inference.groups]
    assert np.array(intervals) == pytest.approx(expected.conf_int()[:4])
    assert [each.against for each in inference.contrasts] == [outer, twin]
    assert inference.contrasts[0].effect.p_value == pytest.approx(expected.t_test([-1, 1, 0, 0, 0]).pvalue.item())

    assert "its members other than a1" in wording.meaning(inference, outer)
    assert str(wording.name_of(inference, outer)) == "A (its members other than a1)"
    tree = tree_of_tests(inference)
    assert "A stands for its members other than a1." in tree.words.footnote
    assert [mark.name.title for mark in tree.marks if "Other than" in mark.cells] == ["A"]
    assert "its relatives in A" in wording.meaning(inference, inner)
    assert "cannot tell it from B" in wording.meaning(inference, twin)
    assert not wording.relatives_caveat(inference, score)
    assert any("more important twin" in note and "'B'" in note for note in inference.dataset.provenance.notes)


def test_a_part_does_not_pass_for_its_taxon_nor_an_adjusted_sign_for_the_plain_one(dataset):
    lineages = parse_lineages([f"d__Bacteria;g__{feature[0].upper()}" for feature in dataset.features])
    shares = dataset.counts.toarray() / dataset.counts.sum(axis=1)[:, None]
    y = np.log2(np.c_[shares[:, :3].sum(axis=1), shares[:, 0]]) @ [6, -1] + np.random.default_rng(0).normal(size=N)
    inference = with_clades(replace(dataset, y=y, lineages=tuple(lineages)), {"A": 9, "a1": -1})
    whole, part = (wording.meaning(inference, test) for test in inference.groups)
    assert "other way" not in whole
    assert "Without the other rows, it leans the other way. A as a whole goes the other way." in part


@pytest.mark.parametrize(("transform", "power"), [("proportion", 1.0), ("sqrt", 0.5)])
def test_on_shares_a_step_is_a_percentage_point(dataset, transform, power):
    inference = with_clades(dataset, {"A": 1}, transform)
    shares, (test,) = shares_of(inference, "A"), inference.groups
    grown = shares * (1 + 1e-6 * 0.01 / shares.mean())
    rate = oracle(inference, shares**power).params[0] * (grown**power - shares**power).mean() / 1e-6
    assert (test.unit, test.effect.estimate * test.effect.step) == ("percentage point", pytest.approx(rate, rel=1e-4))


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("B", "its twin 'b1'"),
        ("e", "not one of the clades"),
        ("c", "pooled"),
        ("pooled", "is a score"),
        ("b1", "no other"),
    ],
)
def test_a_contrast_that_cannot_be_made_says_why(dataset, name, reason):
    inference = with_clades(dataset, {"b1": 3, "c": 1, "d": 0.1}, max_groups=2, contrast=name)
    assert not inference.contrasts
    assert reason in inference.dataset.provenance.warnings[-1]


def test_the_background_has_a_row_and_holds_nothing_of_the_tested_clades(dataset):
    inference = procedure.infer(dataset, Settings("community", max_clades=1, n_lambda=8), InferenceSettings(sigma=1.0))
    clade, background = inference.groups
    assert background.group.id == "background"
    assert inference.is_significant(background.effect)
    assert inference.selection.model.significant == (clade.group.id,)

    model, own = inference.selection.model, np.eye(len(NAMES))[clade.group.node]
    companions = {name: each + own for name, each in model.background.companions.items()}
    other = replace(model, background=replace(model.background, companions=companions))
    again = procedure.assess(
        inference.dataset, inference.division, replace(inference.selection, model=other), inference.plan
    )
    assert again.score == pytest.approx(inference.score)


@pytest.fixture
def infer(run, sample_data, tmp_path):
    fixed = ("-t", sample_data / "tax.nwk", "-y", "BMI", "-o", tmp_path, "-j", 1, "--sigma", 2)
    return lambda *more: run("infer", sample_data / "otu.csv", *fixed, *more)


def test_no_clade_is_a_result(infer, tmp_path):
    finished = infer("--model", "signature", "--lambda", 100)
    assert (finished.code, read_tsv(tmp_path / "inference.tsv")) == (0, [])
    assert "named no clade" in finished.stdout
    assert "named no clade" in (tmp_path / "report.html").read_text()


def test_auto_tests_what_it_chose_and_the_model_keeps_the_stars(infer, tmp_path):
    summary = infer("--model", "auto", "--max-clades", 4, "--n-lambda", 8, "--folds", 3, "--no-plots", "--json").json
    clades = [row for row in read_tsv(tmp_path / "inference.tsv") if row["per"] == "doubling"]
    assert summary["model"] in ("signature", "community")
    assert 0 < len(clades) <= 4
    found = {row["group"] for row in clades if float(row["q_value"]) <= 0.05}
    assert set(read_model(str(tmp_path)).significant) == found != set()
