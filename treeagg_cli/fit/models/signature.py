"""The `signature` model names a few clades, at any ranks. It is a lasso on the transformed shares Z of all clades:

    minimise  loss(Z a + C c) + lambda * sum of s_u |a_u|,      s_u = sd(z_u) + the median of all the sds

C holds the unpenalised columns. Weighting by the standard deviation alone would favour clades that occur in only one
or two samples.
"""

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from treeagg_cli.arrays import Floats, Sparse
from treeagg_cli.dataset import Dataset
from treeagg_cli.errors import DataError
from treeagg_cli.fit.clade_columns import clade_columns, find_twins
from treeagg_cli.fit.estimability import check_unpenalised
from treeagg_cli.fit.training import LambdaPath
from treeagg_cli.fit.tuning import STOP_FOR_CLADE_MODELS, Candidate, Tuning
from treeagg_cli.fitted.named_clades import CladeModel
from treeagg_cli.model import NodeStatistics, PathPoint
from treeagg_cli.settings import Settings
from treeagg_cli.solver.lasso.lasso_path import LassoPath, ShortPath
from treeagg_cli.solver.lasso.shared_columns import SharedRegression
from treeagg_cli.solver.structure import Regression, Solution, lasso_basis
from treeagg_cli.transforms import Transform, column_spreads, mean_proportions
from treeagg_cli.tree.hierarchy import Hierarchy


class Clades(NamedTuple):
    z: Sparse
    """(n, m) Stored by column."""
    spreads: Floats
    """(m,) The standard deviations of the columns."""

    @property
    def penalty_weights(self) -> Floats:
        varying = self.spreads[self.spreads > 1e-12 * self.spreads.max()]
        return self.spreads + (np.median(varying) if len(varying) else 1.0)


_built = WeakKeyDictionary[Dataset, dict[Transform, Clades]]()


def clades_of(dataset: Dataset, transform: Transform) -> Clades:
    """The columns that this model and `community` share. They are built once, and freed with the data set."""
    by_transform = _built.setdefault(dataset, {})
    if transform not in by_transform:
        z = clade_columns(dataset, transform)
        by_transform[transform] = Clades(z.tocsc(), column_spreads(z))
    return by_transform[transform]


def formulate(dataset: Dataset, hierarchy: Hierarchy, transform: Transform, settings: Settings) -> Candidate[PathPoint]:
    require_two_features(dataset, settings)
    clades = clades_of(dataset, transform)
    return as_candidate(dataset, transform, settings, clades.z, clades.penalty_weights)


def require_two_features(dataset: Dataset, settings: Settings) -> None:
    if dataset.tree.n_leaves < 2:
        raise DataError(f"--model {settings.model} needs at least two features, and there is one. Check the filters.")


def as_candidate(
    dataset: Dataset, transform: Transform, settings: Settings, x: Sparse, weights: Floats, kappa: float | None = None
) -> Candidate[PathPoint]:
    """The lasso on x, whose first columns are Z. With `kappa`, it has the background of `community` too."""
    free = dataset.unpenalised_columns(settings.intercept)
    regression = SharedRegression.of(Regression(x, free, dataset.outcome.loss(dataset.y), *lasso_basis(weights)))

    def make_path(part: Regression, tolerance: float) -> LambdaPath:
        limit = settings.max_clades
        return LassoPath(part, tolerance, kappa) if limit is None else ShortPath(part, tolerance, limit, kappa)

    def read(solution: Solution) -> PathPoint:
        named = np.flatnonzero(solution.active)
        coefficients = solution.beta if solution.background is None else solution.beta + solution.background
        strength, free = float(solution.penalty_strength), solution.free
        return PathPoint(strength, named, coefficients[named], free[0], free[1:], solution.objective, solution.gap)

    warnings = check_unpenalised(dataset, free)
    return Candidate(regression, transform, settings, read, warnings, make_path, STOP_FOR_CLADE_MODELS)


def finish(dataset: Dataset, tuning: Tuning[PathPoint], shared: dict[str, Any]) -> CladeModel:
    """The fitted model, with the twins of its named clades: other clades that could take their place."""
    tree, (z, spreads) = dataset.tree, clades_of(dataset, tuning.candidate.transform)
    # The clade of all features has no column. It is in every sample, and its share does not vary.
    spread, prevalence = np.zeros(tree.n_nodes), np.ones(tree.n_nodes)
    spread[: len(spreads)], prevalence[: len(spreads)] = spreads, np.diff(z.indptr) / z.shape[0]
    statistics = NodeStatistics(tree.clade_sums(mean_proportions(dataset.counts)), prevalence, spread)
    named = np.flatnonzero(tuning.solution.active)
    return CladeModel(**shared, statistics=statistics, twins=find_twins(z, spread, named))
