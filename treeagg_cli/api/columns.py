"""What the estimators and `scan` share in reading their arguments: the table's rows and columns, and the tree."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from treeagg_cli.arrays import Floats, Ints, Sparse, positions
from treeagg_cli.dataset import Provenance
from treeagg_cli.errors import DataError, UsageError, counted, suggest
from treeagg_cli.io.matching.placement import taxonomy_in_names, tree_for_features
from treeagg_cli.io.request import Unmatched
from treeagg_cli.io.table import canonical
from treeagg_cli.parallel import available_cores
from treeagg_cli.tree.lineage import Lineage
from treeagg_cli.tree.taxonomy import tree_from_lineages
from treeagg_cli.tree.tree import Tree


@dataclass(frozen=True, eq=False)
class Columns:
    """Which columns of the table are features, and which are covariates."""

    names: tuple[str, ...]
    covariates: Ints
    """The positions of the covariates. All other columns are features."""

    @classmethod
    def choose(cls, names: Sequence[str], covariates: Sequence[str | int] | str | None) -> "Columns":
        """`covariates` are names or positions, or one name."""
        if isinstance(covariates, str):
            covariates = [covariates]
        chosen: list[int] = []
        for wanted in () if covariates is None else covariates:
            if wanted not in (names if isinstance(wanted, str) else range(len(names))):
                raise UsageError(f"covariates: X has no column {wanted!r}. {suggest(str(wanted), names)}")
            chosen.append(names.index(wanted) if isinstance(wanted, str) else wanted)
        if len(set(chosen)) == len(names):
            raise UsageError("Every column of X is in covariates, which leaves no feature.")
        return cls(tuple(names), np.array(list(dict.fromkeys(chosen)), dtype=np.int64))

    @property
    def features(self) -> list[str]:
        return [self.names[column] for column in np.delete(np.arange(len(self.names)), self.covariates)]

    def split(self, x: Any, features: Sequence[str], signed: bool) -> tuple[Sparse, Floats]:
        """The counts of `features`, in that order, and the covariates' values. `signed` allows negative counts."""
        table = sparse.csr_array(x)
        counts = canonical(table[:, positions(features, self.names)])
        if not signed and (counts.data < 0).any():
            name = features[counts.indices[np.argmax(counts.data < 0)]]
            raise DataError(
                f"Negative values in data: the column {name!r} of X is not an abundance. Give untransformed"
                " abundances, and list any other columns in covariates. For a table that is already transformed, use"
                ' feature_transform="none".'
            )
        return counts, table[:, self.covariates].toarray()


def column_names(given: Any, tree: Any, n_columns: int, argument: str = "X", noun: str = "columns") -> list[str]:
    """The `given` names, or else the keys of `tree` if it has one lineage for each column, or else x0, x1 and so on.

    The messages call the table `argument`, and its columns `noun`.
    """
    if given is not None and not isinstance(given, pd.RangeIndex):
        if len(given) != n_columns:
            raise UsageError(f"feature_names has {len(given):,} names, but {argument} has {n_columns:,} {noun}.")
        return [str(name) for name in given]
    is_by_id = isinstance(tree, Mapping) or (getattr(tree, "ndim", None) == 1 and hasattr(tree, "items"))
    if is_by_id and len(tree) == n_columns:
        return [str(feature) for feature, _ in tree.items()]
    if tree is not None and not isinstance(tree, list | tuple | np.ndarray):
        raise UsageError(f"{argument} has no column names to find in the tree. Give a DataFrame, or feature_names.")
    return [f"x{column}" for column in range(n_columns)]


def place(
    tree: Any, columns: Columns, totals: Floats, unmatched: Unmatched | None, argument: str = "X"
) -> tuple[Tree, tuple[Lineage, ...], Provenance]:
    """The tree over the features, their lineages, and any warnings.

    `totals` is each column's total abundance, and `argument` is what the messages call the table.
    """
    features = columns.features
    if tree is None and taxonomy_in_names(features, argument) is None:
        unknown = ((),) * len(features)
        warning = "There is no tree, and the column names are not lineages: all features hang from one root."
        return tree_from_lineages(features, unknown), unknown, Provenance(warnings=(warning,))
    if isinstance(tree, list | tuple | np.ndarray):
        if len(tree) != len(features):
            raise UsageError(
                f"tree lists {counted(len(tree), 'lineage')}, but {argument} has {counted(len(features), 'feature')}."
            )
        tree = dict(zip(features, tree, strict=True))
    return tree_for_features(tree, features, unmatched, totals[positions(features, columns.names)])


def sample_ids(table: Any, n: int) -> tuple[str, ...]:
    """A DataFrame's ids, or else row numbers that sort in the given order. Samples are analysed in order of id."""
    if isinstance(table, pd.DataFrame) and (table.index.name or not pd.api.types.is_integer_dtype(table.index)):
        return tuple(map(str, table.index))
    return tuple(f"row {row:0{len(str(n))}}" for row in range(n))


def cores_for(n_jobs: int | None) -> int:
    """As in scikit-learn, None is one core, -1 is all, and -2 is all but one."""
    jobs = n_jobs or 1
    return jobs if jobs > 0 else max(available_cores() + 1 + jobs, 1)
