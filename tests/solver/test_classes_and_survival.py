"""The tree penalty under the softmax and under Cox's partial likelihood, written out for an interior-point method."""

from dataclasses import replace

import cvxpy
import numpy as np
import pytest
from scipy import sparse
from scipy.special import expit, softmax

from tests.support import clades, dense_transform, random_dataset
from treeagg_cli.fit.preparation import prepare
from treeagg_cli.settings import Settings
from treeagg_cli.solver import strategy, working_set
from treeagg_cli.solver.kernels import stepping
from treeagg_cli.solver.losses.logistic import Logistic
from treeagg_cli.solver.losses.partial_likelihood import PartialLikelihood
from treeagg_cli.solver.losses.softmax import Softmax
from treeagg_cli.solver.losses.squared import Squared
from treeagg_cli.solver.path import TreePath
from treeagg_cli.solver.structure import Regression, contrast_basis, lasso_basis


def classes(signal, random, n_classes):
    noisy = signal + random.normal(0, 2, len(signal))
    return Softmax(np.eye(n_classes)[noisy.argsort().argsort() * n_classes // len(signal)])


def survival(signal, random, n_strata):
    """Many ties, and some samples that leave before the first event."""
    time = np.ceil(3 * random.exponential(np.exp((signal.mean() - signal) / 3)))
    event = random.random(len(time)) < 0.7
    time[np.flatnonzero(~event)[:2]] = 0.0
    return PartialLikelihood(np.column_stack([time, event, random.integers(n_strata, size=len(time))]))


def problem(make_loss, seed, n, p, count, n_roots=1, transform="proportion", most_children=4):
    """The regression and its clades. The unpenalised columns include a constant and a column of zeros."""
    dataset, hierarchy = prepare(random_dataset(seed, n, p, False, n_roots, seed % 3, most_children), Settings())
    tree, x = hierarchy.tree, dense_transform(dataset.counts, transform)
    levels = [x[:, tree.leaf_start[root] : tree.leaf_stop[root]].sum(axis=1) for root in tree.roots]
    free = np.column_stack([np.ones(n), np.zeros(n), *levels, dataset.covariate_values])
    penalty, basis = contrast_basis(tree.parent, tree.sizes, tree.sizes**-0.5, np.zeros(tree.n_nodes))
    loss = make_loss(dataset.y, np.random.default_rng(seed), count)
    return Regression(sparse.csr_array(x), free, loss, penalty, basis), [list(each) for each in clades(tree)]


def written_out(regression, members, strength, beta, free):
    predictor, y = regression.x.toarray() @ beta + regression.free @ free, regression.loss.y
    if isinstance(regression.loss, Softmax):
        loss = cvxpy.sum(cvxpy.log_sum_exp(predictor, axis=1)) - cvxpy.sum(cvxpy.multiply(y, predictor))
    else:
        time, event, stratum = y.T
        sets, counts = np.unique(y[event == 1], axis=0, return_counts=True)
        loss = -event @ predictor + sum(
            count * cvxpy.log_sum_exp(predictor[np.flatnonzero((time >= since) & (stratum == label))])
            for (since, _, label), count in zip(sets, counts, strict=True)
        )
    centred = [(np.eye(len(each)) - 1 / len(each)) @ beta[each] for each in members]
    return loss / len(y) + strength * sum(cvxpy.norm(cvxpy.vec(each, "F")) / each.shape[0] ** 0.5 for each in centred)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize(("make_loss", "least"), [(classes, 3), (survival, 1)])
@pytest.mark.parametrize("seed", range(6))
def test_optimum_matches_clarabel(seed, make_loss, least):
    n, p = (80, 14) if seed % 2 else (40, 44)
    transform = ("proportion", "sqrt", "clr")[seed // 2]
    regression, members = problem(make_loss, seed, n, p, least + seed // 2, 1 + (seed > 2), transform)
    path, columns = TreePath(regression, 1e-9), regression.loss.shape[1:]
    for share in (0.5, 0.03):
        ours = path.solve(share * path.lambda_max)
        beta, free = cvxpy.Variable((p, *columns)), cvxpy.Variable((regression.free.shape[1], *columns))
        oracle = cvxpy.Problem(cvxpy.Minimize(written_out(regression, members, ours.penalty_strength, beta, free)))
        oracle.solve(solver="CLARABEL")
        assert ours.objective == pytest.approx(oracle.value, rel=2e-6)
        beta.value, free.value = ours.beta, ours.free
        assert oracle.objective.value == pytest.approx(ours.objective, rel=1e-9)
        assert ours.gap <= 1e-9
        assert not ours.free[1].any()
        if columns:
            np.testing.assert_allclose(np.vstack([ours.beta, ours.free]).sum(axis=1), 0, atol=1e-9)
        else:
            assert ours.free[0] == 0


def test_two_classes_predict_as_the_logistic_model_does():
    """Coefficients b / 2 and -b / 2 have the norm |b| / sqrt(2)."""
    two, _ = problem(classes, 1, 60, 40, 2)
    binary = replace(two, loss=Logistic(two.loss.y[:, 1]))
    ours, theirs = TreePath(two, 1e-12), TreePath(binary, 1e-12)
    assert ours.lambda_max == pytest.approx(2**0.5 * theirs.lambda_max)
    both, one = ours.solve(0.05 * ours.lambda_max), theirs.solve(0.05 * theirs.lambda_max)
    probabilities = softmax(two.linear_predictor(both), axis=1)[:, 1]
    np.testing.assert_allclose(probabilities, expit(binary.linear_predictor(one)), atol=1e-5)
    np.testing.assert_array_equal(both.active, one.active)


@pytest.mark.parametrize("make_loss", [classes, survival])
@pytest.mark.parametrize("as_lasso", [False, True])
@pytest.mark.parametrize("most_dense_cells", [0, 50 * 119])
def test_a_sparse_design_reaches_the_optima_of_a_dense_one(make_loss, as_lasso, most_dense_cells):
    regression, _ = problem(make_loss, 4, 50, 120, 3, n_roots=2)
    if as_lasso:
        penalty, basis = lasso_basis(np.ones(120))
        regression = replace(regression, penalty=penalty, basis=basis)
    ours, theirs = TreePath(regression, 1e-9, most_dense_cells), TreePath(regression, 1e-9)
    for strength in theirs.lambda_max * np.geomspace(1, 1e-3, 20):
        one, other = ours.solve(strength), theirs.solve(strength)
        assert one.gap <= 1e-9 and other.gap <= 1e-9
        assert one.objective == pytest.approx(other.objective, rel=2e-9)


@pytest.mark.parametrize(
    "make_loss",
    [
        classes,
        survival,
        lambda signal, *_: Squared(signal),
        lambda signal, *_: Logistic(1.0 * (signal > np.median(signal))),
    ],
)
@pytest.mark.parametrize(("n", "p"), [(210, 700), (600, 450)])
def test_old_factors_save_work_and_reach_the_optima_of_new_ones(monkeypatch, make_loss, n, p):
    """By samples, and by coordinates."""
    regression, _ = problem(make_loss, 1, n, p, 3, most_children=60)
    monkeypatch.setattr(strategy, "_FEWEST_ITERATIONS", np.inf)
    ours = TreePath(regression, 1e-8)
    strengths = ours.lambda_max * np.geomspace(1, 0.01, 12)
    solutions = [ours.solve(strength) for strength in strengths]
    monkeypatch.setattr(working_set, "_SMALL", np.inf)
    theirs = TreePath(regression, 1e-8)
    for one in solutions:
        assert one.gap <= 1e-8
        assert one.objective == pytest.approx(theirs.solve(one.penalty_strength).objective, rel=2e-8)
    assert ours.methods.effort.work[0] < theirs.methods.effort.work[0]


@pytest.mark.parametrize("make_loss", [classes, survival])
@pytest.mark.parametrize("seed", range(4))
def test_the_gap_of_a_loose_fit_bounds_its_distance_from_the_optimum(make_loss, seed):
    regression, _ = problem(make_loss, seed, 40, 80, 3)
    path = TreePath(regression, 1e-11)
    best, loose = path.solve(0.02 * path.lambda_max), TreePath(regression, 0.05).solve(0.02 * path.lambda_max)
    assert 0 < (loose.objective - best.objective) / loose.objective <= loose.gap <= 0.05


def test_a_class_that_no_sample_has_changes_nothing():
    regression, _ = problem(classes, 2, 60, 30, 3)
    wider = replace(regression, loss=Softmax(np.insert(regression.loss.y, 1, 0.0, axis=1)))
    path = TreePath(regression, 1e-7)
    ours, theirs = TreePath(wider, 1e-7).solve(0.05 * path.lambda_max), path.solve(0.05 * path.lambda_max)
    assert ours.gap <= 1e-7
    assert ours.objective == pytest.approx(theirs.objective, rel=2e-7)


def test_without_events_there_is_nothing_to_fit():
    regression, _ = problem(survival, 1, 30, 10, 1)
    path = TreePath(replace(regression, loss=PartialLikelihood(regression.loss.y * [1, 0, 1])), 1e-7)
    assert path.lambda_max == 0
    assert not path.solve(1.0).beta.any()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_design_that_is_not_finite_is_never_certified():
    regression, _ = problem(classes, 0, 30, 10, 3)
    regression.x.data[0] = np.nan
    assert np.isnan(TreePath(regression, 1e-7).solve(0.01).gap)


@pytest.mark.parametrize(("make_loss", "count"), [(classes, 3), (classes, 9), (survival, 2)])
def test_both_direct_solves_take_the_same_newton_steps(make_loss, count):
    """A wrong Hessian would still reach the optimum, only more slowly. So the paths are compared far short of it."""
    regression, _ = problem(make_loss, 2, 24, 16, count)
    betas = []
    for switched_off in (stepping.DIRECT_ON_SAMPLES, stepping.DIRECT_ON_COORDINATES):
        path = TreePath(regression, 1e-2)
        path.methods.effort.is_allowed[switched_off] = False
        betas.append(path.solve(0.1 * path.lambda_max).beta)
    np.testing.assert_allclose(*betas, atol=1e-8 * np.abs(betas[0]).max())
