"""The columns that are tested, and what their effects mean under each transform.

Column g has a slope `scale[g] * beta[g]`. That times `step` is the change in the linear predictor for a move that
people can picture. Groups share out all the features, so a group's effect is its slope minus the mean slope of some
others, weighted by `weights`. A named clade's effect is its own slope.

| Transform | scale | weights | The move |
|---|---|---|---|
| proportion | 1 | mean share | one percentage point, into the group from the others |
| none | 1 | mean abundance | the same: a hundredth of the mean total |
| sqrt | mean sum of roots / (2 mean share) | mean share | the same, at the rate of a small move |
| clr | 1 | number of features | doubling the group's features relative to the others |
| log | mean growth of the sum of logs / mean share | mean share | the same, at the rate of a small move |
| log, for a clade | 1 | | doubling its share, well above the floor |
"""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Literal, Self, TypeAlias

import numpy as np

from treeagg_cli.arrays import Bools, Floats, Ints, Sparse
from treeagg_cli.infer.regression import Factorisation
from treeagg_cli.transforms import Transform, clade_members, proportions
from treeagg_cli.tree.tree import Tree

Unit: TypeAlias = Literal["percentage point", "doubling", "standard deviation"]


@dataclass(frozen=True, eq=False)
class EffectColumns:
    """K columns on the n samples of the test part."""

    transform: Transform
    values: Floats
    """(n, K) What the outcome is regressed on."""
    shares: Floats
    """(n, K) Each column's share of each sample. NaN for a score."""
    scale: Floats
    """(K,) The factors that turn coefficients into slopes that can be compared."""
    weights: Floats
    """(K,) Each group's weight in the mean slope that another is compared with."""
    mean_total: float
    """The mean of the samples' totals, in the table's own units."""

    are_relative: ClassVar[bool]
    """Whether an effect is measured against the other columns. A single column then cannot be tested."""

    @property
    def point(self) -> float:
        """The size of one percentage point: 0.01 for shares, or a hundredth of the mean total for raw values."""
        return 0.01 * (1.0 if self.transform.is_compositional else self.mean_total)

    @property
    def span_the_intercept(self) -> bool:
        """Whether the columns add up to a constant other than zero, so that no intercept is needed."""
        return self.are_relative and bool(self.transform.total)

    @property
    def carriers(self) -> Bools:
        """(K, n) True where a sample has any of a group."""
        return np.asarray(np.where(np.isnan(self.shares), self.values != 0, self.shares > 0).T)

    def is_score(self, group: int) -> bool:
        return bool(np.isnan(self.shares[0, group]))

    def unit(self, group: int) -> Unit:
        """The change in the group for which its effect is reported."""
        if self.is_score(group):
            return "standard deviation"
        return "doubling" if self.transform.by_doubling else "percentage point"

    def typical_move(self, group: int) -> float:
        """The standard deviation of the group over the samples, counted in its `unit`."""
        if self.unit(group) == "percentage point":
            return float((self.shares if self.transform.is_compositional else self.values)[:, group].std() / self.point)
        one_step = self.scale[group] * self.step(group, np.arange(len(self.scale)) != group)
        return float(self.values[:, group].std() / one_step) if one_step else 0.0

    @abstractmethod
    def against(self, group: int, others: Bools) -> Floats:
        """(K,) The contrast of coefficients that is the effect of `group` against `others`."""

    @abstractmethod
    def step(self, group: int, others: Bools) -> float:
        """The factor that turns that contrast into the change in the predictor for one `unit`."""

    @abstractmethod
    def coefficient(self, group: int, among: Bools, loss_sees_intercept: bool) -> Floats:
        """(K,) The contrast that gives the group's own coefficient. Any centring is over the groups in `among`."""

    @abstractmethod
    def estimable(self, factors: Factorisation, allowed: Bools) -> Bools:
        """(K,) Those of the `allowed` columns whose effects can be estimated. They come first in the design."""


class GroupColumns(EffectColumns):
    """The columns of the groups model. Each is the sum of its features' transformed abundances."""

    are_relative = True

    @classmethod
    def of(cls, counts: Sparse, members: Sparse, transform: Transform) -> Self:
        """`members` is (p, K), and puts every feature in one group."""
        sums, shares = transform.apply(counts).sums(members), (proportions(counts) @ members).toarray()
        return cls(transform, sums, shares, *transform.slopes(counts, members), counts.sum() / len(sums))

    def against(self, group: int, others: Bools) -> Floats:
        contrast = -self.scale * self.weights * others / self.weights[others].sum()
        contrast[group] = self.scale[group]
        return np.asarray(contrast)

    def step(self, group: int, others: Bools) -> float:
        if not self.transform.by_doubling:
            return self.point
        # The logs of a weight a rise by log 2 against those of a weight b, and their weighted total stays the same.
        a, b = self.weights[group], self.weights[others].sum()
        return float(np.log(2.0) * a * b / (a + b))

    def coefficient(self, group: int, among: Bools, loss_sees_intercept: bool) -> Floats:
        """Where adding a number to all coefficients changes no fit, they are centred."""
        contrast = np.zeros(len(among))
        if self.transform.total == 0 or (self.transform.total and not loss_sees_intercept):
            contrast -= self.weights * among / self.weights[among].sum()
        contrast[group] += 1.0
        return contrast

    def estimable(self, factors: Factorisation, allowed: Bools) -> Bools:
        """The set of two or more groups, with the most weight, in which all differences of slopes can be estimated."""
        if len(allowed) == 1:
            return allowed
        slopes, weights = np.eye(len(allowed), len(factors.norms)) * self.scale[:, None], self.weights
        best, unseen = np.zeros(len(allowed), dtype=bool), allowed.copy()
        while weights[unseen].sum() > weights[best].sum():
            anchor = int(np.argmax(weights * unseen))
            alike = unseen & factors.identifies(slopes - slopes[anchor])
            unseen &= ~alike
            if alike.sum() > 1 and weights[alike].sum() > weights[best].sum():
                best = alike
        return best


class CladeColumns(EffectColumns):
    """The columns of named clades. Each is a transformed sum of abundances, and they may be nested."""

    are_relative = False

    @classmethod
    def of(cls, counts: Sparse, tree: Tree, nodes: Ints, transform: Transform) -> Self:
        members = clade_members(tree, nodes)
        values, shares = transform.of_clades(counts, tree, nodes).toarray(), (proportions(counts) @ members).toarray()
        slopes, weights = transform.slopes(counts, members, sum_first=True)
        scale = np.ones(len(nodes)) if transform.by_doubling else slopes
        return cls(transform, values, shares, scale, weights, counts.sum() / len(values))

    def with_score(self, score: Floats) -> Self:
        """Add `score` (n,), which has a standard deviation of 1, as the last column."""
        return replace(
            self,
            values=np.column_stack([self.values, score]),
            shares=np.column_stack([self.shares, np.full(len(score), np.nan)]),
            scale=np.append(self.scale, 1.0),
            weights=np.append(self.weights, 0.0),
        )

    def against(self, group: int, others: Bools) -> Floats:
        """`others` marks at most one clade, which falls by as much as `group` rises."""
        return np.asarray(self.scale * (np.eye(len(others))[group] - others))

    def step(self, group: int, others: Bools) -> float:
        return self.point if self.unit(group) == "percentage point" else 1.0

    def coefficient(self, group: int, among: Bools, loss_sees_intercept: bool) -> Floats:
        return np.asarray(np.eye(len(among))[group])

    def estimable(self, factors: Factorisation, allowed: Bools) -> Bools:
        return allowed & factors.identifies(np.eye(len(allowed), len(factors.norms)))
