"""What the samples show about a clade's share, where its coefficient alone is easily misread.

- An effect "per doubling" suggests a dose response. For a clade that most samples lack, the data mainly compare those
  that carry it with those that do not: `carriers` gives that comparison.
- With several classes, a clade's largest effect may be for the class that has least of it: `enriched_in` names the
  class that has most.
- Shares sum to one, so a clade that blooms takes share from all others: `largest_shift` finds such a clade.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from treeagg_cli.arrays import Bools, Floats, Sparse
from treeagg_cli.dataset import Dataset
from treeagg_cli.fit.training import baseline_predictor
from treeagg_cli.fitted.named_clades import CladeModel
from treeagg_cli.model import Group, Model, nodes_of
from treeagg_cli.transforms import COMPANIONS, Proportion, clade_members

_MOSTLY_ABSENT = 0.5
"""A clade is mostly absent if its prevalence is below this."""
_NOTABLY_DISPLACED = 1 / 3
"""A blooming clade is reported if the share that it takes could explain this part of the other leading clades."""


class Carrier(NamedTuple):
    """A typical carrier of a clade: one with the median share among the samples that have any."""

    share: float = np.nan
    effect: float = np.nan
    """Its odds ratio, hazard ratio or change against a sample without the clade, all else being equal."""


class Shift(NamedTuple):
    """A clade's mean share on the two sides of the outcome, such as in controls and in cases."""

    group: Group
    low: float
    high: float
    displaced: list[Group]
    """The other leading clades that may only have made room for it."""

    @property
    def lost(self) -> float:
        """The part of their share that all other features lose when this clade goes from `low` to `high`."""
        return (self.high - self.low) / (1.0 - self.low)


def carriers(dataset: Dataset, model: Model, groups: Sequence[Group]) -> list[Carrier]:
    """The typical carrier of each group. Its fields are NaN for a group that at least half of the samples have."""
    rare = [group for group in groups if 0 < group.prevalence < _MOSTLY_ABSENT]
    if not rare:
        return [Carrier()] * len(groups)
    shares = _carrier_medians(_shares(dataset, model, rare))
    differences = _carrier_medians(_columns(dataset, model, rare)) * [group.slope for group in rare]
    if isinstance(model, CladeModel) and model.background is not None:
        # A community also has terms for each clade's presence and for the root of its share.
        for name, by_node in model.background.companions.items():
            own = by_node.reshape(len(by_node), -1)[nodes_of(rare), [_class_number(model, group) for group in rare]]
            differences += COMPANIONS[name].curve(shares) * own
    with np.errstate(over="ignore"):
        effects = np.exp(differences) if model.outcome.ratio else differences
    found = {group.node: Carrier(*pair) for group, *pair in zip(rare, shares.tolist(), effects.tolist(), strict=True)}
    return [found.get(group.node, Carrier()) for group in groups]


def enriched_in(dataset: Dataset, model: Model, groups: Sequence[Group]) -> list[str]:
    """For each group, the class with the highest mean on the model's scale, allowing for studies and covariates."""
    if not groups:
        return []
    weights = _residuals(dataset) / dataset.y.sum(axis=0)
    return [model.outcome.classes[best] for best in (_columns(dataset, model, groups).T @ weights).argmax(axis=1)]


def largest_shift(dataset: Dataset, model: Model, leading: Sequence[Group], least: float) -> Shift | None:
    """The most important of the `leading` groups that takes enough share to explain the effects of several others.

    The other features must lose at least the part `least` of their share to it. The two sides of the outcome are the
    samples above and below what the baseline predicts for them. Another group counts as displaced if its effect has
    the opposite sign, but its share of what is left is not clearly lower.
    """
    if len(leading) < 2 or not model.transform.is_compositional:
        return None
    shares, residuals = _shares(dataset, model, leading).toarray(), _residuals(dataset).reshape(len(dataset.y), -1)
    for group, own in zip(leading, shares.T, strict=True):
        column = _class_number(model, group)
        is_rich = residuals[:, column] * group.slope > 0
        if min(is_rich.sum(), (~is_rich).sum()) < 2:
            continue
        of_rest = np.sqrt(shares / np.maximum(1.0 - own, 1e-9)[:, None])
        displaced = [
            other
            for other, is_lower in zip(leading, _is_clearly_lower(of_rest[is_rich], of_rest[~is_rich]), strict=True)
            if (other.class_slopes or (other.slope,))[column] * group.slope < 0
            and not model.tree.overlap(other.node, group.node)
            and not is_lower
        ]
        shift = Shift(group, float(own[~is_rich].mean()), float(own[is_rich].mean()), displaced)
        is_notable = shift.low < shift.high and shift.lost >= least
        if is_notable and len(displaced) >= _NOTABLY_DISPLACED * (len(leading) - 1):
            return shift
    return None


def _is_clearly_lower(first: Floats, second: Floats) -> Bools:
    """For each column, whether the first rows' mean is lower by two standard errors."""
    variance = first.var(axis=0, ddof=1) / len(first) + second.var(axis=0, ddof=1) / len(second)
    return np.asarray(second.mean(axis=0) - first.mean(axis=0) > 2.0 * np.sqrt(variance))


def _shares(dataset: Dataset, model: Model, groups: Sequence[Group]) -> Sparse:
    """(n, groups) Each group's share of each sample."""
    return Proportion().of_clades(dataset.counts, model.tree, nodes_of(groups))


def _columns(dataset: Dataset, model: Model, groups: Sequence[Group]) -> Sparse:
    """(n, groups) The groups on the model's scale. Log-ratios are left uncentred, so that an absent group is zero."""
    tree, nodes = model.tree, nodes_of(groups)
    if model.is_nested:
        return model.transform.of_clades(dataset.counts, tree, nodes)
    return model.transform.apply(dataset.counts).x @ clade_members(tree, nodes)


def _carrier_medians(values: Sparse) -> Floats:
    """(columns,) The median of each column's values that are not zero."""
    by_column, medians = values.tocsc(), np.zeros(values.shape[1])
    for column, own in enumerate(np.split(by_column.data, by_column.indptr[1:-1])):
        if len(own):
            own = np.sort(own)  # On thousands of short columns, this is far quicker than np.median.
            medians[column] = (own[len(own) // 2] + own[(len(own) - 1) // 2]) / 2
    return medians


def _class_number(model: Model, group: Group) -> int:
    """The column of coefficients that the group's `slope` is from."""
    return model.outcome.classes.index(group.leading_class) if group.leading_class else 0


def _residuals(dataset: Dataset) -> Floats:
    """(n,) or (n, K) The outcome, less what the studies and the covariates predict."""
    return dataset.outcome.loss(dataset.y).residual(baseline_predictor(dataset, dataset))
