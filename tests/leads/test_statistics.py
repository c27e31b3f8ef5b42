"""The statistics, effects and error rates of a scan, against statsmodels, SciPy and brute force."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import sparse, stats
from statsmodels.stats.meta_analysis import combine_effects

from tests.support import random_dataset, random_tree
from treeagg_cli.families.cox import Cox
from treeagg_cli.families.multinomial import Multinomial
from treeagg_cli.fit.clade_columns import find_twins
from treeagg_cli.fit.preparation import prepare
from treeagg_cli.leads import effects, ranks
from treeagg_cli.leads.design import Design
from treeagg_cli.leads.error_rates import error_rates
from treeagg_cli.leads.scan_settings import ScanSettings
from treeagg_cli.leads.search import search
from treeagg_cli.leads.statistics import CladeTests, weighted_medians
from treeagg_cli.settings import Settings


def prepared(**more):
    return prepare(random_dataset(3, **{"n": 60, "p": 20} | more), Settings())[0]


def log_shares(dataset):
    counts, tree = dataset.counts.toarray(), dataset.tree
    shares = counts / counts.sum(axis=1, keepdims=True)
    floor = np.median([row[row > 0].min() for row in shares]) / 2
    sums = [shares[:, start:stop].sum(axis=1) for start, stop in zip(tree.leaf_start, tree.leaf_stop, strict=True)]
    return np.log2(1 + np.transpose(sums) / floor)


def raw_statistics(dataset, name="independent", log_depths=None):
    design = Design(dataset, name, np.zeros(len(dataset.y)) if log_depths is None else log_depths)
    tests = CladeTests.of(design)
    assert tests.is_tested.sum() > 20
    return tests.statistics(design.residuals[:, None]).raw[tests.is_tested, 0], log_shares(dataset)[:, tests.is_tested]


def test_a_measurement_gives_the_t_of_least_squares_on_its_normal_scores():
    dataset = prepared(n_covariates=2)
    depths = np.log(dataset.counts.sum(axis=1))
    found, columns = raw_statistics(dataset, log_depths=depths)
    scores = stats.norm.ppf(stats.rankdata(dataset.y) / 61)
    fits = [sm.OLS(scores, np.column_stack([dataset.baseline_columns, depths, z])).fit() for z in columns.T]
    t, df = np.array([each.tvalues[-1] for each in fits]), fits[0].df_resid
    np.testing.assert_allclose(found[:, 0], t * np.sqrt((df + 1) / (df + t**2)), atol=1e-8)


@pytest.mark.parametrize("family", ["binomial", "multinomial", "cox"])
def test_other_families_give_the_correlation_with_their_residuals(family):
    dataset, random = prepared(binary=True, n_covariates=1), np.random.default_rng(0)
    known = dataset.baseline_columns
    if family == "binomial":
        residuals = sm.GLM(dataset.y, known, sm.families.Binomial()).fit().resid_response[:, None]
    elif family == "multinomial":
        y = np.eye(3)[random.integers(3, size=60)]
        dataset = replace(dataset, y=y, outcome=Multinomial("y", classes=("a", "b", "c")))
        residuals = y - sm.MNLogit(y.argmax(axis=1), known).fit(disp=0).predict()
    else:
        time, event = random.integers(1, 15, 60).astype(float), (random.random(60) < 0.7).astype(float)
        dataset = replace(dataset, y=np.column_stack([time, event, 0 * time]), outcome=Cox("t", event="e"))
        hazard = np.exp(known[:, 1:] @ sm.PHReg(time, known[:, 1:], event, ties="breslow").fit().params)
        jumps = event / np.array([hazard[time >= each].sum() for each in time])
        residuals = (event - hazard * np.array([jumps[time <= each].sum() for each in time]))[:, None]
    found, columns = raw_statistics(dataset)
    expected = [[stats.pearsonr(sm.OLS(z, known).fit().resid, r).statistic for r in residuals.T] for z in columns.T]
    np.testing.assert_allclose(found, np.sqrt(58) * np.array(expected), atol=1e-5)


def paired(n=60, **more):
    subjects = tuple(f"p{row // 2}" for row in range(n))
    return replace(prepared(n=n, binary=True, **more), y=np.arange(n) % 2.0, subjects=subjects)


def test_pairs_give_the_paired_t_test():
    found, columns = raw_statistics(paired(), "within_subjects")
    t = stats.ttest_rel(columns[1::2], columns[::2]).statistic
    np.testing.assert_allclose(found[:, 0], t * np.sqrt(30 / (29 + t**2)), atol=1e-8)


def test_a_covariate_is_removed_within_subjects():
    dataset = paired(n_covariates=1)
    found, columns = raw_statistics(dataset, "within_subjects")
    known = np.column_stack([np.repeat(np.eye(30), 2, axis=0), dataset.covariate_values])
    residuals = sm.OLS(dataset.y, known).fit().resid
    sums = np.array([(sm.OLS(z, known).fit().resid * residuals).reshape(30, 2).sum(axis=1) for z in columns.T])
    np.testing.assert_allclose(found[:, 0], sums.sum(axis=1) / np.linalg.norm(sums, axis=1), atol=1e-7)


def test_repeated_samples_count_once():
    dataset = replace(paired(), y=np.arange(60) // 2 % 2.0)
    found, columns = raw_statistics(dataset, "between_subjects")
    means = (columns[::2] + columns[1::2]) / 2
    expected = [stats.pearsonr(z, dataset.y[::2]).statistic * np.sqrt(29) for z in means.T]
    np.testing.assert_allclose(found[:, 0], expected, atol=1e-8)


@pytest.mark.parametrize("name", ["independent", "within_subjects"])
def test_the_fold_change_has_the_standard_error_of_welch_or_of_pairs(name):
    dataset = paired() if name == "within_subjects" else prepared(binary=True)
    columns, sides = log_shares(dataset)[:, :5], dataset.y.astype(int)
    found = effects.differences(Design(dataset, name, np.zeros(60)), columns, sides, np.ones(5, dtype=int))
    cases, controls = columns[sides == 1], columns[sides == 0]
    test = stats.ttest_rel(cases, controls) if dataset.subjects else stats.ttest_ind(cases, controls, equal_var=False)
    np.testing.assert_allclose(found.values, cases.mean(axis=0) - controls.mean(axis=0))
    np.testing.assert_allclose(found.values / found.errors, test.statistic)
    if dataset.subjects:
        np.testing.assert_allclose(found.with_intervals[:, 1:].T, test.confidence_interval())


def test_heterogeneity_is_cochrans_q():
    values, errors = np.array([[1.0, 0.2, 2.0, 9.0]]), np.array([[0.3, 0.5, 0.4, np.nan]])
    expected = combine_effects(values[0, :3], errors[0, :3] ** 2).test_homogeneity().pvalue
    assert effects.heterogeneity(effects.Estimates(values, errors, errors)) == pytest.approx([expected])


def test_a_draw_moves_residuals_only_within_their_study():
    dataset = prepared(studies=tuple("ab"[row % 3 > 0] for row in range(60)))
    design = Design(dataset, "independent", np.zeros(60))
    draws, in_a = design.draws(np.random.default_rng(0), 20)[:, :, 0], np.arange(60) % 3 == 0
    assert (np.sort(draws[in_a], axis=0) == np.sort(design.residuals[in_a], axis=0)).all()
    assert len({tuple(draw) for draw in draws.T}) == 20


def test_a_draw_keeps_residuals_within_a_large_level_of_a_covariate():
    in_large = np.arange(60) < 15
    dataset = replace(prepared(), covariate_values=in_large[:, None].astype(float))
    design = Design(dataset, "independent", np.zeros(60))
    draws = design.draws(np.random.default_rng(0), 20)[:, :, 0]
    assert (np.sort(draws[in_large], axis=0) == np.sort(design.residuals[in_large], axis=0)).all()
    assert len(np.unique(draws[in_large][0])) > 5


def test_p_values_approach_those_of_all_sign_flips():
    dataset = paired(n=16, p=4)
    dataset = replace(dataset, counts=dataset.counts.multiply(1 / dataset.counts.sum(axis=1)[:, None]).tocsr())
    dataset = replace(dataset, counts=type(dataset.counts)(dataset.counts.toarray() + 0.01))
    found, columns = search(dataset, ScanSettings(permutations=9999)), log_shares(dataset)
    sums = np.abs(np.array(list(product([-1, 1], repeat=8))) @ (columns[1::2] - columns[::2]))
    tested = found.tests.is_tested
    np.testing.assert_allclose(found.p_values[tested], (sums >= sums[-1] - 1e-9).mean(axis=0)[tested], atol=0.02)


def leads_by_recursion(tree, t, weights, node):
    """For the positive direction: the leads under a node, their summed value, and the strongest candidate."""
    below = [leads_by_recursion(tree, t, weights, child) for child in tree.children[node]]
    leads, value = [lead for each in below for lead in each[0]], sum(each[1] for each in below)
    strongest = max((each[2] for each in below), default=0)
    if t[node] <= 2:
        return leads, value, strongest
    leaves = tree.leaves[tree.leaf_start[node] : tree.leaf_stop[node]]
    pooled = weights[leaves] @ t[leaves] / np.linalg.norm(weights[leaves])
    own = np.log1p(np.exp(-4.5 + max(t[node], pooled) ** 2 / 2))
    if own >= value or np.isclose(own, value, rtol=1e-6, atol=0):
        leads, value = [(node, max(t[node], 0.8 * strongest))], own
    return leads, value, max(strongest, t[node])


@pytest.mark.parametrize("seed", range(4))
def test_leads_are_those_of_a_plain_recursion(seed):
    random = np.random.default_rng(seed)
    tree = random_tree(random, 60, most_children=3 + seed)
    statistics, weights = random.normal(0, 3, (tree.n_nodes, 5, 1)), random.random((tree.n_nodes, 1))
    found = ranks.choose_leads(tree, statistics, weights)
    for draw, t in enumerate(statistics[:, :, 0].T):
        each = (leads_by_recursion(tree, sign * t, weights[:, 0], tree.n_nodes - 1)[0] for sign in (1, -1))
        ours = zip(found.nodes[found.draws == draw], found.strengths[found.draws == draw], strict=True)
        assert sorted(ours) == sorted(lead for leads in each for lead in leads)


def test_q_values_and_the_p_value_follow_their_definitions():
    random = np.random.default_rng(1)
    draws = np.concatenate([np.zeros(12, dtype=int), random.integers(1, 100, 600)])
    strengths = 2 + random.exponential(np.where(draws == 0, 1.5, 0.4))

    def q_values(draw):
        own = strengths[draws == draw]
        rates = {cut: (strengths >= cut).sum() / 100 / (own >= cut).sum() for cut in own}
        return np.array([min(rate for cut, rate in rates.items() if cut <= each) for each in own])

    found, p_value = error_rates(strengths, draws, 100)
    assert p_value == np.mean([q_values(draw).min(initial=np.inf) <= q_values(0).min() for draw in range(100)])
    np.testing.assert_allclose(found, np.clip(q_values(0), p_value, 1))
    assert found.min() < 0.05 < found.max()


@pytest.mark.parametrize("density", [0.03, 0.5])
def test_twins_are_the_columns_that_correlate(density):
    random = np.random.default_rng(2)
    z = random.random((200, 50)) * (random.random((200, 50)) < density)
    z = np.hstack([z, z * random.lognormal(0, 0.3, z.shape)])
    z[0] = 0.1
    twins = find_twins(sparse.csr_array(z), z.std(axis=0, ddof=1), np.arange(100))
    expected = np.argwhere(np.corrcoef(z.T) - np.eye(100) >= 0.95).tolist()
    assert sorted([node, twin] for node, found in twins.items() for twin in found) == expected != []


@pytest.mark.parametrize("n_values", [1, 6, 3000])
@pytest.mark.parametrize("kind", ["normal", "heavy tails", "far from zero", "ties", "zeros"])
def test_weighted_medians_are_those_of_numpy(kind, n_values):
    random, shape = np.random.default_rng(0), (n_values, 7, 3)
    values = {
        "normal": random.normal(size=shape),
        "heavy tails": random.standard_cauchy(shape) ** 3,
        "far from zero": random.normal(size=shape) + 1e3 * random.normal(size=shape[1:]),
        "ties": random.integers(-2, 3, shape).astype(float),
        "zeros": np.zeros(shape),
    }[kind]
    weights = random.exponential(size=(n_values, 1, 3)) ** 3
    weights[1::3] = 0.0
    expected = np.quantile(values, 0.5, axis=0, weights=np.broadcast_to(weights, shape), method="inverted_cdf")
    np.testing.assert_array_equal(weighted_medians(values, weights), expected)
    assert not weighted_medians(values, 0.0 * weights).any()
