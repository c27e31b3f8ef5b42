"""Each way of solving, on problems that the path would otherwise give to another."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from sklearn.linear_model import Lasso

from tests.support import make_dataset, random_dataset, random_tree
from treeagg_cli.fit.models.groups import formulate
from treeagg_cli.fit.preparation import prepare
from treeagg_cli.settings import Settings
from treeagg_cli.solver import strategy as methods
from treeagg_cli.solver import working_set
from treeagg_cli.solver.kernels import stepping
from treeagg_cli.solver.losses.softmax import Softmax
from treeagg_cli.solver.losses.squared import Squared
from treeagg_cli.solver.path import TreePath
from treeagg_cli.solver.structure import Regression, lasso_basis
from treeagg_cli.transforms import TRANSFORMS


def regression_of(dataset, transform="proportion"):
    dataset, hierarchy = prepare(dataset, Settings(transform=transform))
    return formulate(dataset, hierarchy, TRANSFORMS[transform].learn(dataset.counts), Settings()).regression


def solve_path(path, smallest=1e-3):
    return [path.solve(strength) for strength in path.lambda_max * np.geomspace(1, smallest, 25)]


def assert_same_optima(ours, theirs):
    assert max(solution.gap for solution in (*ours, *theirs)) <= 1e-9
    np.testing.assert_allclose([each.objective for each in ours], [each.objective for each in theirs], rtol=2e-9)


@pytest.mark.parametrize("transform", ["proportion", "clr"])
@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize(("n", "p", "most_children"), [(60, 30, 2), (40, 120, 30), (50, 90, 2)])
def test_conjugate_gradients_on_a_sparse_design_match_cholesky(n, p, most_children, binary, transform):
    regression = regression_of(random_dataset(p, n, p, binary, 2, 1, most_children), transform)
    assert_same_optima(
        solve_path(TreePath(regression, 1e-9, most_dense_cells=0)), solve_path(TreePath(regression, 1e-9))
    )


@pytest.mark.parametrize("n_classes", [3, 7])
def test_sparse_products_for_several_classes_at_once_match_dense_ones(n_classes):
    regression = replace(
        regression_of(random_dataset(4, 42, 30)), loss=Softmax(np.tile(np.eye(n_classes), (42 // n_classes, 1)))
    )
    assert_same_optima(
        solve_path(TreePath(regression, 1e-9, most_dense_cells=0), 0.05), solve_path(TreePath(regression, 1e-9), 0.05)
    )


@pytest.mark.parametrize("way", [stepping.DIRECT_ON_SAMPLES, stepping.DIRECT_ON_COORDINATES])
def test_a_way_that_is_switched_off_changes_the_work_and_not_the_optima(monkeypatch, way):
    monkeypatch.setattr(working_set, "_SMALL", 0)
    regression = regression_of(random_dataset(7, 30, 120, binary=True))
    without, usual = TreePath(regression, 1e-9), TreePath(regression, 1e-9)
    without.methods.effort.is_allowed[way] = False
    assert_same_optima(solve_path(without), solve_path(usual))
    assert without.methods.effort.work[0] != usual.methods.effort.work[0]


@pytest.mark.parametrize("margins", [(0.95, 0.65), (1.0, 1.0)])
@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("as_lasso", [False, True])
def test_working_sets_reach_the_optimum_of_the_whole_problem(monkeypatch, as_lasso, binary, margins):
    """Without a margin the first guess is often too small, and the whole problem's gap has to say so."""
    monkeypatch.setattr(working_set, "_NEEDED", margins[0])
    monkeypatch.setattr(working_set, "_INCLUDED", margins[1])
    regression = regression_of(random_dataset(5, 30, 300, binary, n_roots=3))
    if as_lasso:
        penalty, basis = lasso_basis(np.ones(300))
        regression = replace(regression, penalty=penalty, basis=basis)
    ours, theirs = (
        solve_path(TreePath(regression, 1e-9, most_dense_cells=30 * 299)),
        solve_path(TreePath(regression, 1e-9)),
    )
    assert_same_optima(ours, theirs)
    np.testing.assert_array_equal([each.active for each in ours], [each.active for each in theirs])


@pytest.mark.parametrize("binary", [False, True])
def test_working_sets_of_a_dense_design_reach_the_optimum_of_all_its_columns(monkeypatch, binary):
    regression = regression_of(random_dataset(6, 30, 400, binary, n_roots=2))
    theirs = solve_path(TreePath(regression, 1e-9))
    monkeypatch.setattr(working_set, "_LEAST_STEP_COST", 0.0)
    path = TreePath(regression, 1e-9)
    path.solve(0.9 * path.lambda_max)
    assert 0 < len(path._working_set._part.design.columns) < 200
    assert_same_optima(solve_path(TreePath(regression, 1e-9)), theirs)


def test_gradient_steps_take_over_on_a_well_scaled_design_and_match_newton(monkeypatch):
    random = np.random.default_rng(0)
    counts = random.poisson(0.05, (300, 400))
    y = counts @ np.repeat([2.0, -2.0], 200) + random.normal(size=300)
    regression = regression_of(make_dataset(counts, y, random_tree(random, 400, most_children=2)), "none")
    mixed = TreePath(regression, 1e-9)
    solutions = solve_path(mixed, 1e-5)
    monkeypatch.setattr(methods, "_FEWEST_ITERATIONS", np.inf)
    newton = TreePath(regression, 1e-9)
    assert_same_optima(solutions, solve_path(newton, 1e-5))
    assert mixed.methods.effort.steps[0] < 0.8 * newton.methods.effort.steps[0]


def test_a_factor_on_the_stiff_coordinates_alone_saves_work():
    """Abundances are as unequal as real ones. The other path has no dense columns, and so no factor at all."""
    random = np.random.default_rng(0)
    counts = random.poisson(random.lognormal(0, 3, 300) * random.gamma(0.1, 1, (400, 300)))
    regression = regression_of(
        make_dataset(counts, random.normal(size=400), random_tree(random, 300, most_children=30))
    )
    regression = replace(regression, loss=Softmax(np.eye(4)[random.integers(4, size=400)]))
    ours, theirs = TreePath(regression, 1e-9), TreePath(regression, 1e-9, most_dense_cells=0)
    assert_same_optima(solve_path(ours, 0.02), solve_path(theirs, 0.02))
    assert 0 < ours._working_set._reuse.kind[0] < np.count_nonzero(ours._history[-1][1].theta) / 2
    assert ours.methods.effort.work[0] < 0.6 * theirs.methods.effort.work[0]


def test_a_released_path_goes_on_with_the_same_optima():
    regression = regression_of(random_dataset(1, 30, 80))
    path, solutions = TreePath(regression, 1e-9), []
    for strength in path.lambda_max * np.geomspace(1, 1e-3, 25):
        solutions.append(path.solve(strength))
        path.release()
    assert_same_optima(solutions, solve_path(TreePath(regression, 1e-9)))


def test_lambda_max_is_exact():
    path = TreePath(regression_of(random_dataset(2)), 1e-12)
    assert not path.solve(path.lambda_max).active.any()
    assert path.solve(path.lambda_max * (1 - 1e-4)).active.any()


def test_one_node_a_feature_is_the_lasso():
    random = np.random.default_rng(3)
    x = random.poisson(1.0, (40, 70)).astype(float)
    y = x[:, :3] @ [2.0, -1.0, 3.0] + random.normal(size=40)
    regression = Regression(sparse.csr_array(x), np.ones((40, 1)), Squared(y), *lasso_basis(np.ones(70)))
    ours, theirs = TreePath(regression, 1e-12).solve(0.05), Lasso(0.05, tol=1e-13, max_iter=100_000).fit(x, y)
    np.testing.assert_allclose(ours.beta, theirs.coef_, atol=1e-6)
    np.testing.assert_array_equal(ours.active, theirs.coef_ != 0)
    assert ours.free[0] == pytest.approx(theirs.intercept_, abs=1e-5)
