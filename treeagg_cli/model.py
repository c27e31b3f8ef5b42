"""A fitted model: all that predicting, aggregating and drawing need, and nothing of the solver."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Literal, TypeAlias

import numpy as np

from treeagg_cli.arrays import Floats, Ints, Sparse
from treeagg_cli.dataset import Covariate, Predictors, Rarefaction
from treeagg_cli.families.outcome import Outcome
from treeagg_cli.palette import group_colors
from treeagg_cli.transforms import Transform, clade_members, proportions
from treeagg_cli.tree.lineage import Lineage
from treeagg_cli.tree.naming import Labels, distinct_names
from treeagg_cli.tree.plain_names import Name, Namer
from treeagg_cli.tree.taxonomy import parse_lineages
from treeagg_cli.tree.tree import Tree

Scale: TypeAlias = Literal["model", "proportion", "counts"]


@dataclass(frozen=True, eq=False)
class PathPoint:
    """The optimum at one lambda."""

    penalty_strength: float
    """The lambda of this point."""
    nodes: Ints
    """(groups,) The nodes that are groups or named clades, in increasing order."""
    coefficients: Floats
    """(groups,), or (groups, K) with K classes. The intercept and the covariates then have K columns too."""
    intercept: float | Floats
    covariate_coefficients: Floats
    objective: float
    gap: float
    cv_loss: float = np.nan
    """NaN without cross-validation."""
    cv_se: float = np.nan


@dataclass(frozen=True, eq=False)
class NodeStatistics:
    """(nodes,) each, on the training samples. The last two are NaN for a node that is never a group."""

    mean_abundance: Floats
    """The mean share of a sample."""
    prevalence: Floats
    """The share of samples that have any of it."""
    spread: Floats
    """The standard deviation of the node's column in the regression."""


@dataclass(frozen=True)
class Group:
    """A group of features that share a coefficient, or a named clade: one row of `groups.tsv`."""

    node: int
    id: str
    name: str
    lineage: str
    n_features: int
    coefficient: float
    effect: float
    """See `Model.effects`."""
    mean_abundance: float
    prevalence: float
    importance: float
    """The standard deviation, over samples, of its part of the predictor."""
    color: str
    twins: tuple[int, ...] = ()
    """Other nodes whose columns are so like this one's that the data cannot choose between them."""
    leading_class: str = ""
    """With classes: the one with the largest effect, whose `coefficient` and `effect` are those above."""
    class_coefficients: tuple[float, ...] = ()
    class_effects: tuple[float, ...] = ()
    slope: float = np.nan
    """What one more unit of its column adds to the predictor. See `Model.effects`."""
    class_slopes: tuple[float, ...] = ()


def nodes_of(groups: Sequence[Group]) -> Ints:
    return np.array([group.node for group in groups], dtype=np.int64)


def leading_column(effects: Floats) -> Ints:
    """(rows,) The column of each row's largest absolute effect. If two are equal in size, the positive one wins."""
    return np.asarray((np.abs(effects) + 1e-9 * effects).argmax(axis=1))


@dataclass(frozen=True, eq=False)
class Model(Predictors):
    """A regression of an outcome on clades, at every lambda of its path. Each subclass in `fitted` is one kind."""

    outcome: Outcome
    transform: Transform
    covariates: tuple[Covariate, ...]
    tree: Tree
    """The nodes that could be groups. Its leaves are the features."""
    labels: Labels
    statistics: NodeStatistics
    lambda_max: float
    path: tuple[PathPoint, ...]
    """By decreasing lambda."""
    chosen: int
    """The index in `path` of the point that is used."""
    baseline_loss: float
    """The cross-validated loss without the features, or NaN."""
    median_depth: float
    """The median total of the training samples, by which `predict` notices other units or shallow samples."""
    other_columns: tuple[str, ...] = ()
    """Columns of the training table that were not features."""
    stacked: bool | None = None
    """Whether the training table's higher ranks were totals, if it had any."""
    beats_baseline: bool | None = None
    """The verdict at the lambda that cross-validation chose. None without cross-validation."""
    selection_only: bool = False
    """True if `infer` fitted it to a noisy outcome or to some of the samples, only to choose what to test."""
    name: str = "groups"
    """The kind of model, as `--model` names it."""
    lineages: tuple[Lineage, ...] = ()
    """(p,) Each feature's lineage, with its ranks."""
    study: str | None = None
    """The column of `--study`."""
    significant: tuple[str, ...] = ()
    """The ids of the groups that the tests of `infer` found, at the lambda that it chose."""
    rarefaction: Rarefaction | None = None
    """From `--rarefy`. New samples are thinned in the same way."""

    noun: ClassVar[str]
    """What one of `groups` is called."""
    is_nested: ClassVar[bool] = False
    """Whether `groups` may hold each other, and leave features out."""

    @property
    def point(self) -> PathPoint:
        return self.path[self.chosen]

    @property
    def adjusted_for(self) -> list[str]:
        """The metadata columns of the covariates, other than the study."""
        return [covariate.column for covariate in self.covariates if covariate.column != self.study]

    def at(self, index: int) -> Model:
        """The model at another point of the path."""
        return replace(self, chosen=index)

    def with_lineages(self) -> Model:
        """The model with `lineages` filled in. The first release stored them only as text."""
        if self.lineages:
            return self
        return replace(self, lineages=tuple(parse_lineages([self.labels.lineages[leaf] for leaf in self.tree.leaves])))

    @property
    @abstractmethod
    def uses_features(self) -> bool:
        """False if it predicts as the baseline does."""

    @abstractmethod
    def effects(self) -> tuple[Floats, Floats]:
        """The effects and the slopes of the nodes of `point`, each in the shape of its coefficients.

        A slope is what one more unit of a node's column adds to the predictor. It gives the importance and the ratios.
        """

    @cached_property
    @abstractmethod
    def coefficients(self) -> Floats:
        """Each feature's coefficient: (p,), or (p, K) with K classes."""

    @abstractmethod
    def columns(self, counts: Sparse, groups: Sequence[Group]) -> Floats:
        """(n, groups) What the coefficients of these groups multiply."""

    @abstractmethod
    def feature_part(self, counts: Sparse) -> Floats:
        """The linear predictor without the intercept and the covariates."""

    @abstractmethod
    def agreement(self, other: PathPoint) -> dict[str, Floats]:
        """For each column of `stability.tsv`, (nodes,): 1 where the other fit agrees with this one, else 0 or NaN."""

    @abstractmethod
    def check(self, point: PathPoint) -> None:
        """Raise ValueError if the point cannot belong to this model."""

    @property
    def per(self) -> str:
        """The unit of change in a group for which `plain_effect` is given, such as a doubling."""
        if self.transform.by_doubling and self.is_nested:
            return "doubling"
        return "percentage point" if self.transform.total else "standard deviation"

    def step(self, group: Group) -> float:
        """How much the group's column changes for one unit of `per`."""
        return {"doubling": 1.0, "percentage point": 0.01}.get(self.per, float(self.statistics.spread[group.node]))

    def plain_effect(self, group: Group, slope: float) -> float:
        """The odds ratio, hazard ratio or change in the outcome for one unit of `per`, given a slope of the group."""
        step = self.step(group)
        with np.errstate(over="ignore"):
            return float(np.exp(slope * step) if self.outcome.ratio else slope * step)

    def twins_of(self, node: int) -> tuple[int, ...]:
        return ()

    @cached_property
    def groups(self) -> tuple[Group, ...]:
        """The groups or named clades, the most important first."""
        return self.describe(self.point.nodes, self.point.coefficients, *self.effects(), group_colors)

    @cached_property
    def namer(self) -> Namer:
        lineages = self.with_lineages().lineages
        return Namer(self.tree, self.labels, lineages, self.statistics.mean_abundance[self.tree.leaves])

    def plain_name(self, node: int) -> Name:
        """The node's name for figures and prose. No two of `groups` have the same title."""
        return self._group_names.get(node) or self.namer.name(node)

    @cached_property
    def _group_names(self) -> dict[int, Name]:
        nodes = [group.node for group in self.groups]
        return dict(zip(nodes, self.namer.names(nodes), strict=True))

    def describe(
        self,
        nodes: Ints,
        coefficients: Floats,
        effects: Floats,
        slopes: Floats,
        paint: Callable[[list[int]], list[str]],
    ) -> tuple[Group, ...]:
        """A `Group` for each node, the most important first. `paint` turns that order into each node's colour."""
        statistics, classes = self.statistics, self.outcome.classes
        coefficients, effects, slopes = (
            values.reshape(len(nodes), max(len(classes), 1)) for values in (coefficients, effects, slopes)
        )
        abundance = statistics.mean_abundance[nodes]
        importance = np.linalg.norm(slopes, axis=1) * statistics.spread[nodes]
        order = np.lexsort((-abundance, -importance)).tolist()
        colors, names, leading = paint(order), distinct_names(self.labels, nodes.tolist()), leading_column(slopes)
        return tuple(
            Group(
                node=node,
                id=self.labels.ids[node],
                name=names[place],
                lineage=self.labels.lineages[node],
                n_features=int(self.tree.sizes[node]),
                coefficient=float(coefficients[place, leading[place]]),
                effect=float(effects[place, leading[place]]),
                mean_abundance=float(abundance[place]),
                prevalence=float(statistics.prevalence[node]),
                importance=float(importance[place]),
                color=colors[place],
                twins=self.twins_of(node),
                leading_class=classes[leading[place]] if classes else "",
                class_coefficients=tuple(coefficients[place].tolist()) if classes else (),
                class_effects=tuple(effects[place].tolist()) if classes else (),
                slope=float(slopes[place, leading[place]]),
                class_slopes=tuple(slopes[place].tolist()) if classes else (),
            )
            for place, node in zip(order, nodes[order].tolist(), strict=True)
        )

    def lone_features(self, features: Collection[str], n_leading: int) -> list[Group]:
        """The leading groups that are just one of these features, and hang from a root, where the penalty is least."""
        if self.is_nested:
            return []
        lone = [group for group in self.groups[:n_leading] if group.n_features == 1]
        at_root = [group for group in lone if self.tree.depths[group.node] <= 1]
        return [group for group in at_root if self.tree.names[group.node] in features]

    @cached_property
    def members(self) -> Sparse:
        """(p, groups) 1 where a feature belongs to a group, in the order of `groups`."""
        return clade_members(self.tree, nodes_of(self.groups))

    @cached_property
    def group_of_feature(self) -> Ints:
        """(p,) An index into `groups`, for the innermost that holds the feature, or -1."""
        places = np.full(self.tree.n_leaves, -1)
        for place, group in sorted(enumerate(self.groups), key=lambda each: -each[1].node):
            places[self.tree.span(group.node)] = place
        return places

    def linear_predictor(self, counts: Sparse, covariate_values: Floats) -> Floats:
        """(n,) or (n, K). NaN for a sample that has no composition because it is all zero."""
        unpenalised = self.point.intercept + covariate_values @ self.point.covariate_coefficients
        predictor = self.feature_part(counts) + unpenalised
        if self.transform.is_compositional:
            predictor[np.diff(counts.indptr) == 0] = np.nan
        return predictor

    def predict(self, counts: Sparse, covariate_values: Floats) -> Floats:
        return self.outcome.response(self.linear_predictor(counts, covariate_values))

    def aggregate(self, counts: Sparse, scale: Scale = "model") -> Floats:
        """(n, groups) What the coefficients multiply, or sums of plain abundances."""
        if scale == "model":
            return self.columns(counts, self.groups)
        return np.asarray(((counts if scale == "counts" else proportions(counts)) @ self.members).toarray())
