"""From abundances to the columns of the regression. Every transform keeps a sparse table sparse."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np
from scipy import sparse

from treeagg_cli.arrays import Floats, Ints, Sparse
from treeagg_cli.tree.tree import Tree

_MOST_DEPTH = 60
"""`run_sums` uses a matrix of indicators as long as the mean feature is in at most this many runs."""
_CELLS_AT_ONCE = 2_000_000


class Transformed(NamedTuple):
    """The (n, p) matrix `x - shift[:, None]`. Only the centred log-ratio has a shift."""

    x: Sparse
    shift: Floats

    def times(self, beta: Floats) -> Floats:
        return np.asarray(self.x @ beta - np.multiply.outer(self.shift, beta.sum(axis=0)))

    def sums(self, members: Sparse) -> Floats:
        """(n, groups) The sum over each column of `members` (p, groups)."""
        sums = (self.x @ members).toarray()
        if self.shift.any():
            sums -= np.outer(self.shift, members.sum(axis=0))
        return np.asarray(sums)

    def spreads(self, members: Sparse) -> Floats:
        """(groups,) The standard deviation over samples of each of `sums`, without making them dense."""
        n, sizes = len(self.shift), members.sum(axis=0)
        sums, shift = (self.x @ members).tocsr(), self.shift - self.shift.mean()
        squares = sizes * (sizes * (shift @ shift) - 2.0 * (shift @ sums))
        return np.sqrt(np.maximum(column_spreads(sums) ** 2 + squares / max(n - 1, 1), 0.0))


@dataclass(frozen=True)
class Transform:
    """The base class of the transforms. It holds the numbers that `learn` takes from the training table."""

    pseudocount: float | None = None
    floor: float | None = None

    name: ClassVar[str]
    description: ClassVar[str]
    is_compositional: ClassVar[bool] = True
    """Whether it works on a sample's shares, which an empty sample lacks."""
    is_linear: ClassVar[bool] = False
    """Whether summing features before the transform gives the same as summing them after it."""
    total: ClassVar[float | None] = None
    """The sum of a sample's columns, if it is constant. Adding a number to all coefficients then changes no fit."""
    depends_on_units: ClassVar[bool] = False
    """Whether counts and percentages of the same sample give different columns."""
    by_doubling: ClassVar[bool] = False
    """Whether it is logarithmic, so that effects are reported for a doubling and not for a percentage point."""
    has_companions: ClassVar[bool] = False
    """Whether a community's background also has a term for each of `COMPANIONS`."""
    sums_first: ClassVar[bool] = False
    """Whether a simulated effect acts through a clade's summed share, and not through each feature's."""

    @classmethod
    def learn(cls, counts: Sparse, pseudocount: float | None = None) -> Self:
        return cls()

    @property
    def is_complete(self) -> bool:
        """Whether it has a valid pseudocount or floor, if it needs one. A damaged model file may lack it."""
        return True

    def curve(self, amounts: Floats) -> Floats:
        """Transform each share, or each abundance if the transform is not compositional. Zero stays zero."""
        return amounts

    def apply(self, counts: Sparse) -> Transformed:
        amounts = self._amounts(counts)
        return Transformed(_with_values(amounts, self.curve(amounts.data)), np.zeros(counts.shape[0]))

    def of_clades(self, counts: Sparse, tree: Tree, nodes: Ints) -> Sparse:
        """(n, nodes) The transform of each clade's summed share."""
        sums = run_sums(self._amounts(counts), tree.leaf_start[nodes], tree.leaf_stop[nodes])
        sums.data = self.curve(sums.data)
        return sums

    def _amounts(self, counts: Sparse) -> Sparse:
        return proportions(counts) if self.is_compositional else counts

    def growth(self, amounts: Floats) -> Floats:
        """`amounts` times the derivative of `curve`: multiplying them by 1 + t adds t times this, for a small t."""
        return amounts

    def slopes(self, counts: Sparse, members: Sparse, sum_first: bool = False) -> tuple[Floats, Floats]:
        """The factors (K,) that make K groups' coefficients comparable, and the weights (K,) for a mean of those.

        A group's weight is its mean amount, and its factor is the mean `growth` of its column divided by that weight.
        `members` is (p, K). With `sum_first`, the columns are those of `of_clades`.
        """
        amounts = self._amounts(counts)
        sums = amounts @ members
        if sum_first:
            growth = _with_values(sums, self.growth(sums.data))
        else:
            growth = _with_values(amounts, self.growth(amounts.data)) @ members
        weights = sums.mean(axis=0)
        return np.divide(growth.mean(axis=0), weights, out=np.ones(len(weights)), where=weights > 0), weights


class Proportion(Transform):
    name, description, is_linear, total = "proportion", "proportions", True, 1.0


class SquareRoot(Transform):
    name, description = "sqrt", "square roots of proportions"

    def curve(self, amounts: Floats) -> Floats:
        return np.sqrt(amounts)

    def growth(self, amounts: Floats) -> Floats:
        return np.sqrt(amounts) / 2.0


class CentredLogRatio(Transform):
    name, description, total, depends_on_units, by_doubling = "clr", "centred log-ratios", 0.0, True, True

    @classmethod
    def learn(cls, counts: Sparse, pseudocount: float | None = None) -> Self:
        """The default pseudocount is half the smallest abundance, which suits counts and percentages alike."""
        return cls(float(counts.data.min()) / 2 if pseudocount is None else pseudocount)

    @property
    def is_complete(self) -> bool:
        return (self.pseudocount or 0) > 0

    def apply(self, counts: Sparse) -> Transformed:
        # log(count + pseudocount) differs from this by a constant, which the centring removes.
        logs = _with_values(counts, np.log1p(counts.data / self.pseudocount))
        return Transformed(logs, logs.sum(axis=1) / counts.shape[1])

    def slopes(self, counts: Sparse, members: Sparse, sum_first: bool = False) -> tuple[Floats, Floats]:
        return np.ones(members.shape[1]), members.sum(axis=0)


class LogShare(Transform):
    """`log2(1 + share / floor)`: zero for an absent clade, and one more for each doubling well above the floor."""

    name, description, by_doubling, sums_first = "log", "log shares", True, True
    has_companions = True

    @classmethod
    def learn(cls, counts: Sparse, pseudocount: float | None = None) -> Self:
        """The floor is half the median, over samples, of the smallest share: about half a read."""
        return cls(floor=float(np.median(smallest_values(proportions(counts)))) / 2)

    @property
    def is_complete(self) -> bool:
        return 0 < (self.floor or 0) < 1

    def curve(self, amounts: Floats) -> Floats:
        assert self.floor is not None
        return np.asarray(np.log1p(amounts / self.floor) / np.log(2.0))

    def growth(self, amounts: Floats) -> Floats:
        assert self.floor is not None
        return np.asarray(amounts / (amounts + self.floor) / np.log(2.0))


class AsGiven(Transform):
    name, description, is_compositional, is_linear, depends_on_units = "none", "abundances as given", False, True, True


class Presence(Transform):
    name, description = "presence", "presence"

    def curve(self, amounts: Floats) -> Floats:
        return np.ones(len(amounts))


COMPANIONS: dict[str, Transform] = {each.name: each for each in (Presence(), SquareRoot())}
TRANSFORMS: dict[str, type[Transform]] = {
    each.name: each for each in (Proportion, SquareRoot, CentredLogRatio, LogShare, AsGiven)
}


def is_compositional(name: str | None) -> bool:
    """Whether the transform works on shares. So do all that `auto`, or None for the model's default, can stand for."""
    return name not in TRANSFORMS or TRANSFORMS[name].is_compositional


def proportions(counts: Sparse) -> Sparse:
    """Rows rescaled to sum to 1. An empty row stays empty, and a negative value counts by its size."""
    sizes = _with_values(counts, np.abs(counts.data))
    sizes.data /= np.repeat(sizes.sum(axis=1), np.diff(counts.indptr))
    return sizes


def smallest_values(counts: Sparse) -> Floats:
    """The smallest value other than zero, for each sample that is not empty."""
    return np.asarray(np.minimum.reduceat(counts.data, np.unique(counts.indptr)[:-1]))


def mean_proportions(counts: Sparse) -> Floats:
    """(p,) Each feature's mean share of a sample. They sum to 1."""
    totals = proportions(counts).sum(axis=0)
    return np.asarray(totals / totals.sum())


def membership(starts: Ints, stops: Ints, n_features: int) -> Sparse:
    """(p, groups) Indicators of the runs of features `starts[g]:stops[g]`."""
    ends = np.append(0, np.cumsum(stops - starts))
    features = np.arange(ends[-1]) + np.repeat(starts - ends[:-1], stops - starts)
    matrix = (np.ones(len(features)), features.astype(np.int32), ends.astype(np.int32))
    return sparse.csc_array(matrix, shape=(n_features, len(starts))).tocsr()


def clade_members(tree: Tree, nodes: Ints) -> Sparse:
    """(p, nodes) Indicators of the features under each node."""
    return membership(tree.leaf_start[nodes], tree.leaf_stop[nodes], tree.n_leaves)


def run_sums(x: Sparse, starts: Ints, stops: Ints) -> Sparse:
    """(n, runs) The sums of x over the runs of columns `starts[g]:stops[g]`."""
    n, p = x.shape
    if (stops - starts).sum() <= _MOST_DEPTH * p:
        # A product comes with unsorted indices. Transposing it orders them, and is faster than sorting each row.
        return (membership(starts, stops, p).T.tocsr() @ x.T.tocsr()).T.tocsr()
    # On a deep tree the indicators would be quadratic in size. Differences of running sums are not.
    stride, blocks = max(_CELLS_AT_ONCE // (p + len(starts)), 1), []
    for first in range(0, n, stride):
        running = np.pad(x[first : first + stride].toarray(), ((0, 0), (1, 0))).cumsum(axis=1)
        blocks.append(sparse.csr_array(running[:, stops] - running[:, starts]))
    return sparse.vstack(blocks, format="csr")


def column_spreads(x: Sparse, ddof: int = 1) -> Floats:
    """(columns,) Standard deviations over the rows, without making x dense. The divisor is `n - ddof`."""
    n, p = x.shape
    mean, stored = x.sum(axis=0) / n, np.bincount(x.indices, minlength=p)
    squares = np.bincount(x.indices, (x.data - mean[x.indices]) ** 2, p) + (n - stored) * mean**2
    return np.asarray(np.sqrt(squares / max(n - ddof, 1)))


def _with_values(pattern: Sparse, values: Floats) -> Sparse:
    return sparse.csr_array((values, pattern.indices, pattern.indptr), shape=pattern.shape)
