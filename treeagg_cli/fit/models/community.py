"""The `community` model is a signature plus a background: a small effect b for every clade.

    minimise  loss(Z a + W b + C c) + lambda * (sum of s_u |a_u| + kappa |b|_2)

The penalty on b acts as a ridge. W is Z and, under the log transform, two companion columns for each clade. Its
presence responds to a clade where it is rarest, and the square root of its share where it is most abundant.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from treeagg_cli.arrays import Floats, Sparse
from treeagg_cli.dataset import Dataset
from treeagg_cli.fit.clade_columns import clade_columns, find_twins
from treeagg_cli.fit.models import signature
from treeagg_cli.fit.tuning import Candidate, Tuning
from treeagg_cli.fitted.named_clades import Background, CladeModel
from treeagg_cli.model import PathPoint
from treeagg_cli.settings import Settings
from treeagg_cli.transforms import COMPANIONS, Transform, column_spreads
from treeagg_cli.tree.hierarchy import Hierarchy

_N_NOISE_DRAWS = 32
_N_LEADERS = 10
_COMPANION_VARIANCES = dict(zip(COMPANIONS, (0.5, 0.25), strict=True))
"""The total variance of the columns of presence, and that of the square roots, as shares of that of Z."""
_HEAD_START = 1.2
"""Above 1, the named clades tend to enter the path first. At 1, both parts would enter together under noise."""


def formulate(dataset: Dataset, hierarchy: Hierarchy, transform: Transform, settings: Settings) -> Candidate[PathPoint]:
    signature.require_two_features(dataset, settings)
    clades = signature.clades_of(dataset, transform)
    w = sparse.hstack([clades.z, *(columns.tocsc() for _, _, columns in _companions(dataset, transform))], format="csc")
    # An infinite weight keeps a companion column from being named.
    weights = np.append(clades.penalty_weights, np.full(w.shape[1] - clades.z.shape[1], np.inf))
    kappa = _HEAD_START * balanced_kappa(w, weights, max(len(dataset.outcome.classes) - 1, 1))
    return signature.as_candidate(dataset, transform, settings, w, weights, kappa)


def _companions(dataset: Dataset, transform: Transform) -> Iterator[tuple[str, float, Sparse]]:
    """For each kind of companion: its name, the factor that gives it its share of variance, and its scaled columns."""
    if not transform.has_companions:
        return
    total = np.linalg.norm(signature.clades_of(dataset, transform).spreads)
    for name, variance in _COMPANION_VARIANCES.items():
        columns = clade_columns(dataset, COMPANIONS[name])
        spread = np.linalg.norm(column_spreads(columns))
        factor = float(np.sqrt(variance) * total / spread) if spread > 1e-9 else 0.0
        columns.data *= factor
        yield name, factor, columns


def balanced_kappa(w: Sparse, weights: Floats, n_contrasts: int) -> float:
    """The kappa at which both parts would enter together if the outcome were noise e: `|W'e| / max(|w_u'e| / s_u)`."""
    # The draws are part of the model's definition, so they do not follow --seed.
    random, squares = np.random.default_rng(0), np.zeros((w.shape[1], _N_NOISE_DRAWS))
    for _ in range(n_contrasts):
        noise = random.standard_normal((w.shape[0], _N_NOISE_DRAWS))
        squares += (w.T @ (noise - noise.mean(axis=0))) ** 2
    entering = (np.sqrt(squares) / weights[:, None]).max(axis=0).mean()
    return float(np.sqrt(squares.sum(axis=0).mean()) / entering) if entering > 0 else 1.0


def finish(dataset: Dataset, tuning: Tuning[PathPoint], shared: dict[str, Any]) -> CladeModel:
    transform, solution = tuning.candidate.transform, tuning.solution
    assert solution.background is not None
    factors = {name: factor for name, factor, _ in _companions(dataset, transform)}
    z = signature.clades_of(dataset, transform).z
    model, m = signature.finish(dataset, tuning, shared), z.shape[1]
    by_node = np.zeros((1 + len(factors), model.tree.n_nodes, *solution.beta.shape[1:]))
    by_node[:, :m] = solution.background.reshape(by_node[:, :m].shape)
    by_node[0, model.point.nodes] = 0.0  # A named clade's coefficient includes its part of b already.
    companions = {name: factors[name] * each for name, each in zip(factors, by_node[1:], strict=True)}

    named_part = z[:, model.point.nodes] @ model.point.coefficients
    whole = tuning.candidate.regression.x @ (solution.beta + solution.background)
    whole -= whole.mean(axis=0)
    named_share = float(np.clip(np.vdot(named_part, whole) / (np.vdot(whole, whole) or 1.0), 0.0, 1.0))
    return replace(model, background=Background(by_node[0], named_share, _leaders(model, z, by_node[0]), companions))


def _leaders(model: CladeModel, z: Sparse, coefficients: Floats) -> tuple[int, ...]:
    """The unnamed clades with the largest effects in the background. Of several twins, only the first is listed."""
    spread = model.statistics.spread
    importance = np.linalg.norm(coefficients.reshape(len(spread), -1), axis=1) * spread
    ranked = np.argsort(-importance, kind="stable")[: min(6 * _N_LEADERS, np.count_nonzero(importance))]
    covered, leaders = {twin for twins in model.twins.values() for twin in twins}, []
    for node, twins in find_twins(z, spread, ranked).items():
        if node not in covered:
            leaders.append(node)
            covered.update(twins)
    return tuple(leaders[:_N_LEADERS])
