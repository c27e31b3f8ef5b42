from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

from treeagg_cli.solver.lasso import background, lasso_path
from treeagg_cli.solver.lasso.lasso_path import LassoPath
from treeagg_cli.solver.lasso.shared_columns import SharedColumns, SharedRegression
from treeagg_cli.solver.losses.logistic import Logistic
from treeagg_cli.solver.losses.partial_likelihood import PartialLikelihood
from treeagg_cli.solver.losses.softmax import Softmax
from treeagg_cli.solver.losses.squared import Squared
from treeagg_cli.solver.structure import Regression, lasso_basis

LOSSES = [Squared, Logistic, Softmax, PartialLikelihood]
KAPPAS = [None, 3.5]


def problem(kind, n=30, m=40, seed=0):
    """Z has a copy of a column and an empty one; C has a copy and an empty one too."""
    rng = np.random.default_rng(seed)
    z = rng.exponential(size=(n, m)) * (rng.random((n, m)) < 0.5)
    z[:, 1], z[:, 2] = z[:, 0], 0.0
    covariate = rng.normal(size=n)
    signal = 2 * z[:, 0] - 2 * z[:, 3] + z @ rng.normal(size=m) / 4 + rng.normal(size=n)
    order = np.argsort(np.argsort(signal))
    y = {
        Squared: signal,
        Logistic: (order >= n // 2).astype(float),
        Softmax: np.eye(3)[3 * order // n],
        PartialLikelihood: np.column_stack([order // 2, rng.random(n) < 0.7, rng.integers(2, size=n)]).astype(float),
    }[kind]
    free = np.column_stack([np.ones(n), covariate, np.zeros(n), 2 * covariate])
    return Regression(sparse.csr_array(z), free, kind(y), *lasso_basis(z.std(axis=0) + 0.2))


def cvxpy_loss(loss, predictor):
    y = loss.y
    if isinstance(loss, Softmax):
        return cp.sum(cp.log_sum_exp(predictor, axis=1)) - cp.sum(cp.multiply(y, predictor))
    predictor = predictor[:, 0]
    if isinstance(loss, Squared):
        return cp.sum_squares(y - predictor) / 2
    if isinstance(loss, Logistic):
        return cp.sum(cp.logistic(predictor)) - y @ predictor
    at_risk = (y[:, 0] >= y[:, :1]) & (y[:, 2] == y[:, 2:])
    return sum(cp.log_sum_exp(predictor[np.flatnonzero(at_risk[i])]) - predictor[i] for i in np.flatnonzero(y[:, 1]))


def cvxpy_optimum(regression, strength, kappa):
    z, width = regression.x.toarray(), int(np.prod(regression.loss.shape[1:]))
    a, b, c = cp.Variable((z.shape[1], width)), cp.Variable((z.shape[1], width)), cp.Variable((2, width))
    predictor, penalty = z @ a + regression.free[:, :2] @ c, regression.penalty.weight @ cp.norm(a, axis=1)
    if kappa is not None:
        predictor, penalty = predictor + z @ b, penalty + kappa * cp.norm(b, "fro")
    return cp.Problem(cp.Minimize(cvxpy_loss(regression.loss, predictor) / len(z) + strength * penalty)).solve(
        "CLARABEL"
    )


def objective(regression, solution, kappa):
    penalty = regression.penalty.weight @ np.linalg.norm(solution.beta.reshape(len(solution.beta), -1), axis=1)
    if kappa is not None:
        penalty += kappa * np.linalg.norm(solution.background)
    loss = regression.loss.value(regression.linear_predictor(solution))
    return loss / len(regression.free) + solution.penalty_strength * penalty


@pytest.mark.parametrize("kind", LOSSES)
@pytest.mark.parametrize("kappa", KAPPAS)
@pytest.mark.parametrize("m", [12, 40])
def test_the_objective_is_that_of_cvxpy(kind, kappa, m):
    regression = problem(kind, m=m)
    path = LassoPath(regression, 1e-8, kappa)
    for ratio in (0.5, 0.03):
        solution = path.solve(ratio * path.lambda_max)
        assert solution.gap <= 1e-8
        assert objective(regression, solution, kappa) == pytest.approx(solution.objective, rel=1e-9)
        assert solution.objective == pytest.approx(
            cvxpy_optimum(regression, solution.penalty_strength, kappa), rel=2e-6
        )


@pytest.mark.parametrize("kind", LOSSES)
@pytest.mark.parametrize("kappa", KAPPAS)
def test_a_loose_gap_still_bounds_the_distance_from_the_optimum(kind, kappa):
    regression = problem(kind, seed=1)
    loose, tight = LassoPath(regression, 0.05, kappa), LassoPath(regression, 1e-9, kappa)
    for strength in tight.lambda_max * np.geomspace(0.9, 0.001, 12):
        rough, exact = loose.solve(strength), tight.solve(strength)
        assert exact.gap <= 1e-9
        assert rough.objective * (1 - rough.gap) <= exact.objective * (1 + 1e-12)


@pytest.mark.parametrize("kind", LOSSES)
@pytest.mark.parametrize("kappa", KAPPAS)
def test_lambda_max_is_where_the_model_begins(kind, kappa):
    path = LassoPath(problem(kind), 1e-10, kappa)
    for strength, is_empty in ((np.inf, True), (path.lambda_max, True), (0.99 * path.lambda_max, False)):
        solution = path.solve(strength)
        assert (not solution.active.any() and (kappa is None or not solution.background.any())) == is_empty


@pytest.mark.parametrize("kappa", KAPPAS)
def test_classes_share_their_rows_and_sum_to_zero(kappa):
    path = LassoPath(problem(Softmax), 1e-8, kappa)
    solution = path.solve(0.1 * path.lambda_max)
    assert 0 < solution.active.sum() < 40
    assert (solution.active[:, None] == (solution.beta != 0)).all()
    for part in (solution.beta, solution.free, solution.beta if kappa is None else solution.background):
        assert part.sum(axis=1) == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("kappa", KAPPAS)
def test_a_released_path_goes_on_and_can_go_back(kappa):
    regression = problem(Logistic)
    path = LassoPath(regression, 1e-9, kappa)
    first = path.solve(0.4 * path.lambda_max)
    path.release()
    assert path.solve(0.1 * path.lambda_max).gap <= 1e-9
    assert path.solve(0.4 * path.lambda_max).objective == pytest.approx(first.objective, rel=1e-8)


@pytest.mark.parametrize("kind", LOSSES)
@pytest.mark.parametrize("kappa", KAPPAS)
def test_no_unpenalised_columns(kind, kappa):
    whole = problem(kind)
    path = LassoPath(Regression(whole.x, np.empty((30, 0)), whole.loss, whole.penalty, whole.basis), 1e-8, kappa)
    assert path.solve(0.05 * path.lambda_max).gap <= 1e-8


@pytest.mark.parametrize("m", [12, 40])
@pytest.mark.parametrize("rows", [np.arange(29, 5, -1), np.arange(24) // 2], ids=["reversed", "repeated"])
@pytest.mark.parametrize("factor", [None, 2.0])
def test_sharing_the_columns_changes_no_fit(m, rows, factor):
    objectives = []
    for whole in (problem(Squared, m=m), SharedRegression.of(problem(Squared, m=m))):
        part = (whole if factor is None else replace(whole, x=factor * whole.x)).take(rows)
        objectives.append(LassoPath(part, 1e-10, 3.5).solve(0.05).objective)
    assert objectives[1] == pytest.approx(objectives[0], rel=1e-9)


@pytest.mark.parametrize("kind", LOSSES)
@pytest.mark.parametrize(("m", "largest_share"), [(25, 2.0), (200, 2.0), (200, 0.05)])
def test_a_growing_background_reaches_the_optimum_of_all_components(kind, m, largest_share, monkeypatch):
    regression = problem(kind, n=90, m=m)
    whole = LassoPath(regression, 1e-10, 2.0)
    strengths = whole.lambda_max * np.geomspace(0.8, 0.05, 6)
    optima = [whole.solve(strength) for strength in strengths]
    monkeypatch.setattr(background, "_MOST_COMPONENTS_AT_ONCE", 0)
    monkeypatch.setattr(background, "_LARGEST_SHARE", largest_share)
    growing = LassoPath(regression, 1e-10, 2.0)
    for strength, optimum in zip(strengths, optima, strict=True):
        solution = growing.solve(strength)
        assert solution.gap <= 1e-10
        assert objective(regression, solution, 2.0) == pytest.approx(optimum.objective, rel=1e-9)
    assert solution.background.any()
    assert growing._space.is_complete == (largest_share < 1)


def test_an_outcome_that_the_unpenalised_columns_explain_has_no_path():
    whole = problem(Squared)
    regression = Regression(whole.x, whole.free, Squared(3 + whole.free[:, 1]), whole.penalty, whole.basis)
    path = LassoPath(regression, 1e-8, 2.0)
    assert path.lambda_max == 0.0
    assert regression.linear_predictor(path.solve(0.0)) == pytest.approx(regression.loss.y)


def test_thousands_of_nearly_equal_columns_stay_out_of_the_working_set():
    rng = np.random.default_rng(0)
    z = np.log1p(np.cumsum(rng.exponential(size=(30, 3000)) * (rng.random((30, 3000)) < 0.05), axis=1))
    loss = Squared(z[:, 1500] / z[:, 1500].std() + rng.normal(0, 0.3, 30))
    path = LassoPath(Regression(sparse.csr_array(z), np.ones((30, 1)), loss, *lasso_basis(z.std(axis=0) + 0.1)), 1e-7)
    for strength in path.lambda_max * np.geomspace(0.9, 0.01, 20):
        assert path.solve(strength).gap <= 1e-7
        assert len(path._members) < 400


def test_a_column_that_is_constant_within_strata_gets_no_coefficient():
    whole = problem(PartialLikelihood)
    path = LassoPath(replace(whole, free=np.column_stack([whole.free, whole.loss.y[:, 2]])), 1e-8)
    solution = path.solve(0.1 * path.lambda_max)
    assert (solution.free[-1], solution.gap <= 1e-8) == (0.0, True)


@pytest.mark.parametrize("seed", range(4))
def test_near_copies_of_columns_do_not_stall_a_fit_of_several_classes(monkeypatch, seed):
    """A row that one kind of step sets to zero, and the other brings back, could take a hundred steps to settle."""
    monkeypatch.setattr(lasso_path, "_MOST_STEPS", 10)
    rng = np.random.default_rng(seed)
    z = rng.exponential(size=(150, 30)) * (rng.random((150, 30)) < 0.4)
    z = np.log1p(20 * np.column_stack([z, z + 0.02 * rng.exponential(size=z.shape) * (rng.random(z.shape) < 0.05)]))
    y = np.eye(4)[(z[:, :30] @ rng.normal(size=(30, 4)) / 3 + rng.gumbel(size=(150, 4))).argmax(axis=1)]
    path = LassoPath(Regression(sparse.csr_array(z), np.ones((150, 1)), Softmax(y), *lasso_basis(np.ones(60))), 1e-7)
    assert max(path.solve(share * path.lambda_max).gap for share in np.geomspace(1, 0.01, 20)) <= 1e-7


@pytest.mark.parametrize("dtype", [float, np.float32, int])
@pytest.mark.parametrize("n_vectors", [0, 1, 2, 4, 5, 9])
def test_products_with_the_shared_columns_are_those_of_the_dense_matrix(n_vectors, dtype):
    x, rows = problem(Squared).x.astype(dtype), np.arange(29, 5, -1)
    vectors = np.random.default_rng(0).normal(size=(len(rows), n_vectors))
    products = SharedColumns.of(x).take(rows).correlate(vectors)
    np.testing.assert_allclose(products, x.toarray()[rows].T @ vectors, atol=1e-12, strict=True)


@pytest.mark.parametrize("kappa", KAPPAS)
@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_columns_beyond_single_precision_give_the_same_fit_of_several_classes(kappa, scale):
    plain = problem(Softmax)
    expected = LassoPath(plain, 1e-9, kappa).solve(0.02)
    solution = LassoPath(replace(plain, x=scale * plain.x), 1e-9, kappa).solve(scale * 0.02)
    assert solution.gap <= 1e-9
    assert solution.objective == pytest.approx(expected.objective, rel=1e-8)
