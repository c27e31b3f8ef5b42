"""The designs of section 6 of Fu, Molstad and Zou: Poisson(0.02) counts, no intercept, an effect for every group."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import sparse
from scipy.cluster.hierarchy import linkage
from scipy.special import expit

from treeagg_cli.arrays import Floats, Ints, Sparse
from treeagg_cli.errors import DataError, UsageError
from treeagg_cli.families.binomial import Binomial
from treeagg_cli.families.gaussian import Gaussian
from treeagg_cli.simulate.gut_table import Community
from treeagg_cli.simulate.truth import Response, Simulation, Truth, numbered
from treeagg_cli.tree.tree import Tree

_MEAN_COUNT = 0.02
_SIGNAL_TO_NOISE = 5.0
_SPREAD = 0.05
"""The standard deviation of a group's leaf positions, as a share of the distance to the nearest other centre."""
_MOST_FEATURES = 10_000
"""Complete linkage holds every distance between two leaves."""


@dataclass(frozen=True)
class PaperDesign:
    n_samples: int
    n_features: int
    n_groups: int | None
    """None for a quarter of the features."""
    even: bool = False
    """If true, the groups have one size and the centres k. Otherwise they are large and small, at 1 / k."""
    noise: Literal["relative", "unit", "bernoulli"] = "relative"


PAPER_DESIGNS = {
    "deletion": PaperDesign(50, 60, 10),
    "tree-size": PaperDesign(50, 60, 20, even=True, noise="unit"),
    "scenario1": PaperDesign(50, 100, 10),
    "scenario2": PaperDesign(500, 400, None),
    "scenario3": PaperDesign(50, 100, 20, noise="bernoulli"),
}


def simulate_paper(
    name: str,
    n_samples: int | None = None,
    n_features: int | None = None,
    n_groups: int | None = None,
    *,
    delete_below: int = 0,
    delete_above: int = 0,
    random_signs: bool = False,
    unit_noise: bool = False,
    n_held_out: int = 0,
    seed: int = 0,
    tree_seed: int | None = None,
) -> Simulation:
    """Simulate one of the paper's designs, with `n_held_out` more samples after the first `n_samples`.

    The noise variance is |X beta|^2 / (5 n) over the first samples, or 1 with `unit_noise`. The effects' signs
    alternate, as the paper says, or come in random order, as in its authors' scripts. Deleting nodes changes nothing
    but the tree, and a larger deletion includes a smaller one.
    """
    design = replace(PAPER_DESIGNS[name], noise="unit") if unit_noise else PAPER_DESIGNS[name]
    n, p = n_samples or design.n_samples, n_features or design.n_features
    k = n_groups or design.n_groups or max(p // 4, 2)
    if p > _MOST_FEATURES:
        raise UsageError(f"--design {name} takes at most {_MOST_FEATURES:,} --features. Use --design compositional.")
    for_tree, for_deletion = np.random.default_rng([seed if tree_seed is None else tree_seed, 0]).spawn(2)
    random, for_signs = np.random.default_rng([seed, 1]), np.random.default_rng([seed, 2])

    features, group_names = numbered("F", p), numbered("group", k)
    group_of = np.repeat(np.arange(k), _group_sizes(p, k, design.even))
    tree = _cluster(_positions(group_of, design.even, for_tree), features, group_of, group_names)
    tree = _delete_nodes(tree, group_names, group_of, delete_below, delete_above, for_deletion)
    effects = random.uniform(1.5, 2.5, k) * (-1.0) ** np.arange(k)
    if random_signs:
        effects = for_signs.permutation(effects)
    truth = Truth(features, tuple(group_names[group] for group in group_of), effects[group_of], "none")

    counts = _poisson_counts(n + n_held_out, p, random)
    response = _draw_response(counts @ effects[group_of], n, truth.of(tree.leaf_names), design, random)
    columns = np.searchsorted(features, tree.leaf_names)
    community = Community(counts[:, columns].sorted_indices(), tree, lineages=((),) * p)
    dataset = community.dataset(numbered("S", n + n_held_out), response)
    return Simulation(name, dataset, (response,), intercept=False)


def _group_sizes(p: int, k: int, even: bool) -> Ints:
    """3p / 2K for the first half and p / 2K for the rest. Fractions are spread, so that the sizes add up to p."""
    weights = np.where(even | (np.arange(k) >= k // 2), 1, 3)
    if p < weights.sum():
        raise UsageError(f"{k:,} groups need at least {weights.sum():,} --features in this design, not {p:,}.")
    return np.diff(p * np.cumsum(weights) // weights.sum(), prepend=0)


def _positions(group_of: Ints, even: bool, random: np.random.Generator) -> Floats:
    numbers = np.arange(1.0, group_of.max() + 2)
    centres = numbers if even else 1.0 / numbers
    gaps = np.abs(np.diff(centres))
    nearest = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps))
    return np.asarray(random.normal(centres[group_of], _SPREAD * nearest[group_of]))


def _cluster(positions: Floats, features: tuple[str, ...], group_of: Ints, group_names: tuple[str, ...]) -> Tree:
    """The complete-linkage tree, with each group's node named."""
    p, group_sizes = len(features), np.bincount(group_of)
    parent, names, group = [-1] * (2 * p - 1), list(features), group_of.tolist()
    for node, (left, right, _, size) in enumerate(linkage(positions[:, None], "complete").astype(int).tolist(), p):
        parent[left] = parent[right] = node
        group.append(group[left] if group[left] == group[right] else -1)
        names.append(group_names[group[node]] if group[node] >= 0 and size == group_sizes[group[node]] else "")
    return Tree.from_parents(parent, names)


def _delete_nodes(
    tree: Tree, group_names: tuple[str, ...], group_of: Ints, below: int, above: int, random: np.random.Generator
) -> Tree:
    """Delete random inner nodes below and above the groups. The root and the groups' own nodes always stay."""
    group = group_of[np.argsort(np.argsort(tree.leaf_names))]  # Feature names sort in the order of `group_of`.
    within_group = group[tree.leaf_start] == group[tree.leaf_stop - 1]
    deletable = ~tree.is_leaf & (tree.parent >= 0) & ~np.isin(tree.names, group_names)
    keep = np.ones(tree.n_nodes, dtype=bool)
    for side, count, candidates in (("below", below, within_group), ("above", above, ~within_group)):
        nodes = random.permutation(np.flatnonzero(deletable & candidates))
        if count > len(nodes):
            raise UsageError(f"--delete-{side} {count}: only {len(nodes)} nodes {side} the groups can be deleted.")
        keep[nodes[:count]] = False
    return tree.keep_nodes(keep)


def _poisson_counts(n: int, p: int, random: np.random.Generator) -> Sparse:
    """A Poisson number of reads, each in a cell at random, makes the cells independent and Poisson."""
    total = random.poisson(_MEAN_COUNT * n * p)
    cells = (random.integers(n, size=total, dtype=np.int32), random.integers(p, size=total, dtype=np.int32))
    return sparse.coo_array((np.ones(total), cells), shape=(n, p)).tocsr()


def _draw_response(
    predictor: Floats, n: int, truth: Truth, design: PaperDesign, random: np.random.Generator
) -> Response:
    if not predictor[:n].any():
        raise DataError("Every simulated count is zero. Ask for more --samples or --features.")
    if design.noise == "bernoulli":
        y = (random.random(len(predictor)) < expit(predictor)).astype(float)
        return Response(Binomial("y", ("1",), ("0",)), y, truth)
    noise_sd = 1.0 if design.noise == "unit" else float(np.sqrt(np.mean(predictor[:n] ** 2) / _SIGNAL_TO_NOISE))
    return Response(Gaussian("y"), random.normal(predictor, noise_sd), truth, noise_sd)
