import ast
import doctest
import inspect
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy import sparse
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GroupKFold, cross_val_score, cross_validate, permutation_test_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import treeagg_cli
from tests.support import numbers, read_tsv
from treeagg_cli import DataError, TreeAggClassifier, TreeAggRegressor, TreeaggWarning, UsageError

pytestmark = pytest.mark.filterwarnings("ignore::treeagg_cli.TreeaggWarning")


@pytest.fixture(scope="module")
def study(sample_data):
    table = pd.read_csv(sample_data / "otu.csv", index_col=0).drop(columns="BMI")
    metadata = pd.read_csv(sample_data / "metadata.tsv", sep="\t", index_col=0).loc[table.index]
    taxonomy = pd.read_csv(sample_data / "taxonomy.tsv", sep="\t", index_col=0)
    return table, metadata, taxonomy.agg(";".join, axis=1).loc[table.columns]


def not_applicable(estimator):
    return {"check_decision_proba_consistency": "it ignores the positive_only tag"}


@parametrize_with_checks(
    [TreeAggRegressor(n_lambda=8), TreeAggClassifier(n_lambda=8)], expected_failed_checks=not_applicable
)
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


@pytest.mark.parametrize("model", ["signature", "community", "auto"])
def test_one_feature_is_refused_in_scikit_learns_words(model):
    with pytest.raises(ValueError, match=r"1 feature\(s\)"):
        TreeAggRegressor(model=model).fit(np.ones((10, 1)), np.arange(10))


@pytest.mark.parametrize("outcome", ["BMI", "Status"])
def test_results_are_the_command_lines_in_any_order(study, sample_data, run, tmp_path, outcome):
    table, metadata, _ = study
    summary = run(
        *("fit", sample_data / "otu.csv", "-t", sample_data / "tax.nwk", "-m", sample_data / "metadata.tsv"),
        *("-y", outcome, "--exclude", "BMI", "--covariates", "Age", "-o", tmp_path, "--no-plots", "--json"),
    ).json
    x = table.join(metadata.Age).sample(frac=1, random_state=0).sample(frac=1, axis=1, random_state=0)
    kind, y = (TreeAggRegressor, metadata.BMI) if outcome == "BMI" else (TreeAggClassifier, metadata.Status == "case")
    estimator = kind(sample_data / "tax.nwk", covariates=["Age"]).fit(x, y.loc[x.index])

    written = pd.read_csv(tmp_path / "coefficients.tsv", sep="\t", index_col=0, converters={"coefficient": float})
    ours = pd.DataFrame({"group": estimator.groups_, "coefficient": estimator.coef_}, index=x.columns)
    assert estimator.lambda_ == summary["lambda"]
    assert ours.loc[written.index].to_dict() == written[ours.columns].to_dict()
    assert ours.coefficient["Age"] == float(read_tsv(tmp_path / "covariates.tsv")[0]["coefficient"])
    in_order = x.sort_index()
    predicted = estimator.predict(in_order) if outcome == "BMI" else estimator.predict_proba(in_order)[:, 1]
    np.testing.assert_allclose(predicted, numbers(read_tsv(tmp_path / "predictions.tsv"), "fitted"))
    sums = pd.read_csv(tmp_path / "aggregated.tsv", sep="\t", index_col=0)
    pd.testing.assert_frame_equal(estimator.set_output(transform="pandas").transform(in_order), sums, check_names=False)


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::SyntaxWarning")
def test_every_kind_of_table_and_tree_gives_the_same_fit(study, sample_data):
    import ete3

    table, metadata, lineages = study
    newick, names = (sample_data / "tax.nwk").read_text(), list(table.columns)
    expected = TreeAggRegressor(str(sample_data / "tax.nwk"), lambdas=0.03).fit(table, metadata.BMI).coef_
    for estimator, x in [
        (TreeAggRegressor(newick), table),
        (TreeAggRegressor(ete3.Tree(newick, format=1)), table),
        (TreeAggRegressor(lineages.sort_values()), table),
        (TreeAggRegressor(lineages), table.to_numpy()),
        (TreeAggRegressor(list(lineages)), sparse.csc_matrix(table.to_numpy())),
        (TreeAggRegressor(newick, feature_names=names), sparse.coo_array(table.to_numpy())),
        (TreeAggRegressor(), table.rename(columns=lambda name: f"{lineages[name]};t__{name}")),
    ]:
        np.testing.assert_allclose(estimator.set_params(lambdas=0.03).fit(x, metadata.BMI).coef_, expected, rtol=1e-4)


def test_pipelines_and_cross_validation(study):
    table, metadata, lineages = study
    pipeline = make_pipeline(TreeAggRegressor(lineages, rule="1se"), LinearRegression())
    assert cross_val_score(pipeline, table, metadata.BMI, cv=3).mean() > 0.3
    assert cross_val_score(TreeAggClassifier(lineages), table, metadata.Status, cv=3, scoring="roc_auc").mean() > 0.75


def test_a_saved_estimator_serves_the_command_line(study, sample_data, run, tmp_path):
    table, metadata, lineages = study
    estimator = TreeAggRegressor(lineages).fit(table, metadata.BMI)
    estimator.save(tmp_path / "model.json")
    assert run("predict", tmp_path / "model.json", sample_data / "otu.csv", "-o", tmp_path / "new.tsv").code == 0
    np.testing.assert_allclose(numbers(read_tsv(tmp_path / "new.tsv"), "prediction"), estimator.predict(table))


def test_no_signal_is_a_warning(study):
    table, _, lineages = study
    with pytest.warns(TreeaggWarning, match="do not beat"):
        TreeAggRegressor(lineages).fit(table, np.random.default_rng(0).normal(size=len(table)))


@pytest.mark.parametrize(("rarefy", "warning"), [("no", "depth goes with the outcome"), (300, "not a fair share")])
def test_rows_with_the_same_id_are_not_one_subject(rarefy, warning):
    random = np.random.default_rng(0)
    y = random.normal(size=60)
    counts = random.multinomial(np.exp(6 + 0.7 * y).astype(int), random.dirichlet(np.full(30, 0.2), size=60))
    x = pd.DataFrame(counts, index=["first batch"] * 30 + ["second batch"] * 30)
    with pytest.warns(TreeaggWarning) as caught:
        TreeAggRegressor(lambdas=0.1, rarefy=rarefy).fit(x, y)
    assert any(warning in str(each.message) for each in caught)


def test_a_clone_only_warns_of_a_shuffled_outcome(study):
    table, metadata, lineages = study
    with pytest.warns(TreeaggWarning, match="on purpose"):
        clone(TreeAggRegressor(lineages, n_lambda=3)).fit(table, metadata.BMI[::-1])


def test_mistakes_are_named(study, sample_data):
    table, metadata, lineages = study
    with pytest.raises(DataError, match="different orders"):
        TreeAggRegressor(lineages).fit(table, metadata.BMI[::-1])
    with pytest.raises(DataError, match=r"groups.loc"):
        TreeAggRegressor(lineages).fit(table, metadata.BMI, groups=metadata.Age[::-1].rename({table.index[0]: "other"}))
    with pytest.raises(UsageError, match="Did you mean 'Age'"):
        TreeAggRegressor(lineages, covariates=pd.Index(["Age", "age"])).fit(table.join(metadata.Age), metadata.BMI)
    with pytest.raises(UsageError, match="feature_names"):
        TreeAggRegressor(sample_data / "tax.nwk").fit(table.to_numpy(), metadata.BMI)


@pytest.mark.parametrize("name", treeagg_cli.__all__)
def test_every_exported_name_has_an_example_that_runs(name):
    exported = getattr(treeagg_cli, name)
    example = doctest.DocTestParser().get_doctest(exported.__doc__, {}, name, None, None)
    failed, tried = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert tried and not failed


def test_the_docstring_lists_every_parameter_with_its_default():
    for name, parameter in inspect.signature(TreeAggRegressor).parameters.items():
        stated = re.search(rf"^ *{name} : .*(optional|default=(.*))$", TreeAggRegressor.__doc__, re.M)
        assert ast.literal_eval(stated[2] or "None") == parameter.default, name


@pytest.mark.parametrize(
    "weights",
    [np.ones(150), [1] * 150, np.linspace(0.5, 2, 150), np.tile([1.0, 2.5], 75), pd.Series(range(150), name="weight")],
)
def test_weights_are_not_taken_for_subjects(study, weights):
    table, metadata, lineages = study
    with pytest.raises(UsageError, match="look like sample weights"):
        TreeAggRegressor(lineages).fit(table, metadata.BMI, weights)


def test_ids_of_any_type_are_subjects(study):
    table, metadata, lineages = study
    ids, estimator = np.arange(len(table)) // 3 + 10, TreeAggRegressor(lineages, n_lambda=3)
    losses = [
        estimator.fit(table, metadata.BMI, each).cv_loss_ for each in (ids, ids * 1.0, ids + 0.1, ids.astype(str))
    ]
    assert len(set(losses)) == 1 and losses[0] != estimator.fit(table, metadata.BMI).cv_loss_


@pytest.mark.parametrize("is_routed", [False, True])
def test_groups_reach_the_inner_folds(study, is_routed):
    table, metadata, lineages = study
    ids, estimator = np.arange(len(table)) // 3, TreeAggRegressor(lineages, n_lambda=3)
    with sklearn.config_context(enable_metadata_routing=is_routed):
        outer = cross_validate(
            estimator.set_fit_request(groups=True) if is_routed else estimator,
            *(table, metadata.BMI),
            **{"cv": GroupKFold(2), "groups": None if is_routed else ids, "params": {"groups": ids}},
            return_estimator=True,
            return_indices=True,
        )
    rows = outer["indices"]["train"][0]
    x, y = table.iloc[rows], metadata.BMI.iloc[rows]
    assert estimator.fit(x, y, ids[rows]).cv_loss_ == outer["estimator"][0].cv_loss_ != estimator.fit(x, y).cv_loss_


def test_a_missing_extra_is_named():
    code = "import sys; sys.modules['sklearn'] = None; from treeagg_cli import TreeAggRegressor"
    assert "extra `sklearn`" in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr


def test_a_permutation_test_may_shuffle_a_series(study):
    table, metadata, lineages = study
    estimator = TreeAggRegressor(lineages, lambdas=0.03)
    score, shuffled, _ = permutation_test_score(estimator, table, metadata.BMI, cv=2, n_permutations=3)
    assert score > 0.5 > shuffled.max()


def test_a_signature_of_several_classes(study):
    table, metadata, lineages = study
    y = pd.qcut(metadata.BMI, 3, labels=["low", "mid", "high"]).astype(str)
    fitted = TreeAggClassifier(lineages, model="signature", max_clades=4, n_lambda=12).fit(table, y)
    assert (fitted.coef_.shape, fitted.predict_proba(table).shape) == ((3, table.shape[1]), (len(y), 3))
    assert 1 <= fitted.transform(table).shape[1] == len(fitted.group_table_) <= 4
    assert fitted.score(table, y) > 0.5


def test_a_transformed_table_needs_no_transform(study):
    table, metadata, lineages = study
    logs = np.log(table + 0.5)
    ratios = logs.sub(logs.mean(axis=1), axis=0)
    as_given = TreeAggRegressor(lineages, feature_transform="none", lambdas=0.5, tol=1e-11).fit(ratios, metadata.BMI)
    ours = TreeAggRegressor(lineages, feature_transform="clr", pseudocount=0.5, lambdas=0.5, tol=1e-11)
    assert as_given.predict(ratios) == pytest.approx(ours.fit(table, metadata.BMI).predict(table), abs=1e-3)
    with pytest.raises(DataError, match='feature_transform="none"'):
        TreeAggRegressor(lineages).fit(ratios, metadata.BMI)
