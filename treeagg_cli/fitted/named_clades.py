"""A signature or a community: a few named clades, which may be nested, each acting through its own share.

    predictor = sum over named u of a_u z_u  +  sum over all clades u of b_u z_u,      z_u = transform(share of u)

A signature has no b. In a community, a named clade's b is counted in its a. Under the log transform, the background
also has a term for each clade's presence, and for the square root of its share.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from treeagg_cli.arrays import Floats, Ints, Sparse
from treeagg_cli.model import Group, Model, PathPoint, leading_column, nodes_of
from treeagg_cli.palette import MUTED
from treeagg_cli.transforms import COMPANIONS, Transform

TWIN_CORRELATION = 0.95
"""Two clades whose columns correlate this well are twins: the data cannot tell which one has the effect."""


@dataclass(frozen=True, eq=False)
class Background:
    """The small effects that a community gives every clade, at the chosen lambda."""

    coefficients: Floats
    """(nodes,) or (nodes, K). Zero for the named clades."""
    named_share: float
    """The share of the features' variance in the predictor that goes with the named clades."""
    leaders: tuple[int, ...]
    """The clades that carry most of the remaining variance. No two of them are twins."""
    companions: Mapping[str, Floats] = field(default_factory=dict)
    """Like `coefficients`, for the transforms in `COMPANIONS`. The named clades have these too."""


@dataclass(frozen=True, eq=False)
class CladeModel(Model):
    """A signature, or with a background, a community."""

    twins: Mapping[int, tuple[int, ...]] = field(default_factory=dict)
    """The twins of each clade that is named at the chosen lambda, the closest first."""
    background: Background | None = None

    noun = "clade"
    is_nested = True

    @property
    def uses_features(self) -> bool:
        return len(self.point.nodes) > 0 or (self.background is not None and bool(self.background.coefficients.any()))

    def effects(self) -> tuple[Floats, Floats]:
        return self.point.coefficients, self.point.coefficients

    def twins_of(self, node: int) -> tuple[int, ...]:
        return self.twins.get(node, ())

    @cached_property
    def coefficients(self) -> Floats:
        """Each feature has the coefficient of the innermost named clade that contains it, or zero."""
        by_feature = np.zeros((self.tree.n_leaves, *self.point.coefficients.shape[1:]))
        # In postorder a clade comes after all that it holds, so going backwards writes the innermost last.
        for node, coefficient in zip(self.point.nodes[::-1], self.point.coefficients[::-1], strict=True):
            by_feature[self.tree.span(node)] = coefficient
        return by_feature

    def background_groups(self, nodes: Ints) -> tuple[Group, ...]:
        """These clades with their small effects, the most important first."""
        if self.background is None:
            return ()
        coefficients = self.background.coefficients[nodes]
        return self.describe(nodes, coefficients, coefficients, coefficients, lambda order: [MUTED[0]] * len(order))

    def columns(self, counts: Sparse, groups: Sequence[Group]) -> Floats:
        return np.asarray(self.transform.of_clades(counts, self.tree, nodes_of(groups)).toarray())

    def clade_terms(self) -> Iterator[tuple[Transform, Ints, Floats]]:
        """The sums that make up `feature_part`: each a transform, the nodes that it takes, and their coefficients."""
        yield self.transform, self.point.nodes, self.point.coefficients
        if self.background is not None:
            every_node = np.arange(self.tree.n_nodes)
            yield self.transform, every_node, self.background.coefficients
            for name, coefficients in self.background.companions.items():
                yield COMPANIONS[name], every_node, coefficients

    def feature_part(self, counts: Sparse) -> Floats:
        return np.asarray(
            sum(shape.of_clades(counts, self.tree, nodes) @ values for shape, nodes, values in self.clade_terms())
        )

    def agreement(self, other: PathPoint) -> dict[str, Floats]:
        """Whether the other fit named a clade or a twin, gave them the same sign, and named the clade itself."""
        n_nodes, n_columns = self.tree.n_nodes, max(len(self.outcome.classes), 1)
        theirs, ours = np.zeros((n_nodes, n_columns)), self.point.coefficients.reshape(-1, n_columns)
        theirs[other.nodes] = other.coefficients.reshape(-1, n_columns)
        exact = theirs.any(axis=1).astype(float)
        named, same_sign = exact.copy(), np.full(n_nodes, np.nan)
        for node, coefficients, column in zip(self.point.nodes.tolist(), ours, leading_column(ours), strict=True):
            alike = [node, *self.twins_of(node)]
            named[node], same_sign[node] = exact[alike].max(), theirs[alike, column].sum() * coefficients[column] > 0
        return {
            "group_frequency": named,
            "fused_frequency": np.full(n_nodes, np.nan),
            "sign_frequency": same_sign,
            "exact_frequency": exact,
        }

    def check(self, point: PathPoint) -> None:
        if not (np.diff(point.nodes, prepend=-1, append=self.tree.n_nodes) > 0).all():
            raise ValueError("its clades are not in its tree")
        if (self.name == "community") != (self.background is not None):
            raise ValueError("its background is missing")
        if self.background is None:
            return
        if not self.background.companions.keys() <= COMPANIONS.keys():
            raise ValueError("its background has an unknown transform")
        for each in (self.background.coefficients, *self.background.companions.values()):
            if each.shape != (self.tree.n_nodes, *point.coefficients.shape[1:]) or not np.isfinite(each).all():
                raise ValueError("a coefficient is missing")
