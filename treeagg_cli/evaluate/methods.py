"""The rivals of treeagg's own models, each written as a regression for the shared cross-validation."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from treeagg_cli.arrays import Bools, Floats, Ints, Sparse
from treeagg_cli.dataset import Dataset
from treeagg_cli.errors import DataError
from treeagg_cli.evaluate.recovery import Estimate, indicators
from treeagg_cli.evaluate.ridge import RidgePath
from treeagg_cli.fit.models.groups import formulate
from treeagg_cli.fit.training import LambdaPath, with_pseudo_observations
from treeagg_cli.fit.tuning import Candidate
from treeagg_cli.settings import Settings
from treeagg_cli.simulate.truth import Truth
from treeagg_cli.solver.path import TreePath
from treeagg_cli.solver.structure import Regression, Solution, lasso_basis
from treeagg_cli.solver.unpenalised import fit_unpenalised, span_of
from treeagg_cli.transforms import Transform, Transformed, column_spreads, membership
from treeagg_cli.tree.hierarchy import Hierarchy
from treeagg_cli.tree.lineage import RANKS, Lineage, lineage_to

_MOST_CLR_CELLS = 100_000_000


@dataclass(frozen=True, eq=False)
class Training:
    """The samples that methods may learn from. `dataset` and `hierarchy` come from `prepare`."""

    dataset: Dataset
    hierarchy: Hierarchy
    settings: Settings
    truth: Truth | None = None
    """The true groups, in the order of the data set's features."""


@dataclass(frozen=True, eq=False)
class LinearFit:
    """A linear model of the features. Every rival's solution is read as one."""

    transform: Transform
    coefficients: Floats
    """(p,), or (taxa,) with `pooling`. With classes, this and the next two fields have a column for each."""
    intercept: float | Floats
    covariate_coefficients: Floats
    groups: Ints
    """(p,) Features that share a coefficient have the same number, and those that the method dropped have -1."""
    size: int
    """Its groups, or for a lasso or ridge the columns whose coefficient is not zero."""
    pooling: Sparse | None = None
    """(p, taxa) Indicators by which counts are summed before the transform."""

    def linear_predictor(self, dataset: Dataset) -> Floats:
        counts = dataset.counts if self.pooling is None else dataset.counts @ self.pooling
        unpenalised = self.intercept + dataset.covariate_values @ self.covariate_coefficients
        return self.transform.apply(counts).times(self.coefficients) + unpenalised

    @property
    def estimate(self) -> Estimate:
        by_feature = self.coefficients if self.pooling is None else np.asarray(self.pooling @ self.coefficients)
        clades = indicators(self.groups + 1)[:, 1:]
        return Estimate(self.transform, self.size, self.groups, clades, by_feature, self.pooling is not None)


def candidate(method: str, training: Training, transform: Transform) -> Candidate[LinearFit]:
    """The regression to cross-validate, for any rival that has a lambda."""
    if method == "rare":
        return _rare(training, transform)
    if method.startswith("rank:"):
        taxa = indicators(taxon_numbers(training.dataset.lineages, method.removeprefix("rank:")))
        return _without_tree(training, transform, pooling=taxa)
    if method == "oracle-ridge":
        pooling, tying = _true_groups(training, transform)
        return _without_tree(training, transform, ridge=True, pooling=pooling, tying=tying)
    return _without_tree(training, transform, ridge=method == "ridge")


def oracle_least_squares(training: Training, transform: Transform) -> LinearFit:
    """Fit the sums of the true groups without a penalty. Of equally good solutions, take the one of least norm."""
    dataset, (pooling, tying) = training.dataset, _true_groups(training, transform)
    sums = transform.apply(dataset.counts if pooling is None else dataset.counts @ pooling).sums(tying)
    free = dataset.unpenalised_columns(training.settings.intercept)
    rows, y = with_pseudo_observations(free, dataset.y, dataset.outcome)
    free, sums = free[rows], np.vstack([sums, *[sums.mean(axis=0)] * (len(rows) - len(sums))])
    whole, span = span_of(np.hstack([free, sums])), span_of(free)
    fitted = fit_unpenalised(whole.orthonormal, dataset.outcome.loss(y))

    def beyond_free(values: Floats) -> Floats:
        return values - span.orthonormal.T @ (span.orthonormal @ values)

    effects = np.linalg.lstsq(beyond_free(sums), beyond_free(fitted), rcond=1e-10)[0]
    rest = span.to_coefficients @ (span.orthonormal @ (fitted - sums @ effects))
    groups = (tying if pooling is None else pooling).indices
    return LinearFit(transform, tying @ effects, rest[0], rest[1:], groups, len(effects), pooling)


def taxon_numbers(lineages: tuple[Lineage, ...], rank: str) -> Ints:
    """(p,) Features that are not classified to `rank` are pooled within the last taxon above it that they have."""
    below = RANKS[RANKS.index(rank) :] if rank in RANKS else ()
    taxon_of = {
        lineage: lineage_to(lineage, rank) or tuple(taxon for taxon in lineage if taxon.rank not in below)
        for lineage in dict.fromkeys(lineages)
    }
    number = {taxon: place for place, taxon in enumerate(dict.fromkeys(taxon_of.values()))}
    return np.array([number[taxon_of[lineage]] for lineage in lineages], dtype=np.int64)


def _rare(training: Training, transform: Transform) -> Candidate[LinearFit]:
    """Yan and Bien: beta = A gamma, with a lasso on gamma for every node but the roots.

    Features share a coefficient when the nearest node above them whose gamma is not zero is the same.
    """
    formulation = formulate(training.dataset, training.hierarchy, transform, training.settings)
    tree = training.hierarchy.tree
    # The roots are among the unpenalised columns, so here they hold no feature.
    expansion = membership(tree.leaf_start, np.where(tree.parent < 0, tree.leaf_start, tree.leaf_stop), tree.n_leaves)
    x = _sums(transform.apply(training.dataset.counts), expansion)

    def read(solution: Solution) -> LinearFit:
        intercept, levels, covariates = np.split(solution.free, [1, 1 + len(tree.roots)])
        groups = np.empty(tree.n_leaves, dtype=np.int64)
        for node in (*tree.roots, *np.flatnonzero(solution.active)[::-1]):
            groups[tree.span(node)] = node
        coefficients = expansion @ solution.beta + np.repeat(levels, tree.sizes[tree.roots], axis=0)
        return LinearFit(transform, coefficients, intercept[0], covariates, groups, len(np.unique(groups)))

    free, loss = formulation.regression.free, formulation.regression.loss
    regression = Regression(x, free, loss, *lasso_basis(np.ones(tree.n_nodes)))
    return Candidate(regression, transform, training.settings, read, formulation.warnings)


def _without_tree(
    training: Training,
    transform: Transform,
    *,
    ridge: bool = False,
    pooling: Sparse | None = None,
    tying: Sparse | None = None,
) -> Candidate[LinearFit]:
    """A lasso or ridge that knows no tree. `pooling` sums features before the transform, and `tying` after it."""
    dataset, settings = training.dataset, training.settings
    counts = dataset.counts if pooling is None else (dataset.counts @ pooling).sorted_indices()
    members = indicators(np.arange(counts.shape[1])) if tying is None else tying
    x = _sums(transform.apply(counts), members)
    free, loss = dataset.unpenalised_columns(settings.intercept), dataset.outcome.loss(dataset.y)
    regression = Regression(x, free, loss, *lasso_basis(np.ones(x.shape[1])))
    has_zeros = np.bincount(counts.indices, minlength=counts.shape[1]) < counts.shape[0]

    def make_path(part: Regression, tolerance: float) -> LambdaPath:
        # Each fold is standardised on its own samples, as the whole is.
        factors = _standardising_factors(part.x)
        if transform.total == 0 and tying is None:
            factors[has_zeros & _is_always_least(part.x)] = 0.0
        scaled = replace(part, x=(part.x @ sparse.diags_array(factors)).sorted_indices())
        # Rare features often give equal columns. TreePath shares their coefficient, where LassoPath would pick one.
        return _Rescaled((RidgePath if ridge else TreePath)(scaled, tolerance), factors)

    def read(solution: Solution) -> LinearFit:
        selected = solution.active
        groups = np.where(selected, np.arange(len(selected)), -1) if tying is None else tying.indices
        groups = groups if pooling is None else groups[pooling.indices]
        coefficients, free = members @ solution.beta, solution.free
        return LinearFit(transform, coefficients, free[0], free[1:], groups, int(selected.sum()), pooling)

    if ridge:
        # Ridge's lambda is on the scale of squared singular values, so its grid spans the square of the range.
        settings = replace(settings, lambda_min_ratio=max((settings.lambda_min_ratio or 1e-4) ** 2, 1e-14))
    return Candidate(regression, transform, settings, read, make_path=make_path)


class _Rescaled:
    """A path on columns that were multiplied by `factors` (p,), with coefficients for the columns as they were."""

    def __init__(self, path: LambdaPath, factors: Floats):
        self._path, self._factors, self.lambda_max = path, factors, path.lambda_max

    def solve(self, strength: float) -> Solution:
        solution = self._path.solve(strength)
        return solution._replace(beta=(solution.beta.T * self._factors).T)

    def release(self) -> None:
        self._path.release()


def _true_groups(training: Training, transform: Transform) -> tuple[Sparse | None, Sparse]:
    """The pooling and the tying that give each true group one coefficient, as `simulate` plants it."""
    assert training.truth is not None
    groups = indicators(training.truth.group_numbers)
    return (groups, indicators(np.arange(groups.shape[1]))) if transform.sums_first else (None, groups)


def _sums(transformed: Transformed, members: Sparse) -> Sparse:
    """(n, groups) The transformed features, summed by `members`. Under clr the result has no zeros to leave out."""
    if not transformed.shift.any():
        return (transformed.x @ members).sorted_indices()
    n, m = len(transformed.shift), members.shape[1]
    if n * m > _MOST_CLR_CELLS:
        raise DataError(f"With clr it needs a dense table of over {_MOST_CLR_CELLS:,} cells. Raise --min-prevalence.")
    return sparse.csr_array(transformed.sums(members))


def _is_always_least(log_ratios: Sparse) -> Bools:
    """(p,) Whether a feature has the lowest log-ratio in every sample, as one that no sample has does.

    Its log-ratio is then only the centring term, and thousands of standardised copies of that would drown the rest.
    """
    dense = log_ratios.toarray()
    return np.asarray((dense == dense.min(axis=1, keepdims=True)).all(axis=0))


def _standardising_factors(x: Sparse) -> Floats:
    """(p,) One over each column's standard deviation, or 0 for a constant column."""
    spreads, means = column_spreads(x, ddof=0), x.sum(axis=0) / x.shape[0]
    return np.divide(1.0, spreads, out=np.zeros(len(spreads)), where=spreads > 1e-10 * np.abs(means))
