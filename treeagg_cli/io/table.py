"""An abundance table as any of its formats gives it, before it is matched to other files."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np
from scipy.sparse import csr_array

from treeagg_cli.arrays import Bools, Ints, Sparse
from treeagg_cli.io.formats.taxonomy_table import lineages_in_columns
from treeagg_cli.io.matching.column_names import spellings
from treeagg_cli.io.tree_file import TreeFile
from treeagg_cli.model import Model
from treeagg_cli.tree.lineage import Lineage, Taxa


@dataclass(frozen=True)
class Expectations:
    """What the other files and the options say about a table. The readers use it to work out the table's layout."""

    features: Sequence[Sequence[str]] = ()
    """Lists of ids, any of which may be the table's features."""
    samples: Sequence[Sequence[str]] = ()
    """Lists of ids, any of which may be the table's samples."""
    variables: Sequence[str] = ()
    """Names that are metadata, and never features, if the table has them."""
    ignored: Sequence[str] = ()
    """Names to pass over if the table has them."""
    model_features: Sequence[str] = ()
    """The leaves of the fitted model that the table is read for, if there is one."""
    stacked: bool | None = None
    """Whether that model's training table was stacked, where that is known."""
    hierarchies: Sequence[TreeFile] = ()
    """The tree and the taxonomy. They may show that some features are totals of others."""
    elsewhere: Collection[str] = ()
    """The variables that another file has. The table is searched only for their exact spelling."""

    def of_model(self, model: Model) -> Expectations:
        """Add what a fitted model says about a table of new samples."""
        features, ignored = [model.features, *self.features], model.other_columns
        return replace(self, features=features, ignored=ignored, model_features=model.features, stacked=model.stacked)

    def spelled_as(self, labels: Collection[str]) -> Expectations:
        """Respell the variables as the table's `labels` do, if they differ only in case and are not ids of features."""
        found = spellings([name for name in (*self.variables, *self.ignored) if name not in self.elsewhere], labels)
        found = {typed: name for typed, name in found.items() if not any(name in ids for ids in self.features)}
        variables, ignored = ([found.get(name, name) for name in names] for names in (self.variables, self.ignored))
        return replace(self, variables=variables, ignored=ignored)


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    format_name: str
    """The format as `check` shows it. It contains the name that `--table-format` takes."""
    samples: list[str]
    features: list[str]
    counts: Sparse
    """(samples, features)"""
    lineages: list[Lineage] | None = None
    metadata: dict[str, list[str]] = field(default_factory=dict)
    newick: str | None = None
    names: list[str] | None = None
    """The name of each feature, if the table has a column of names beside the ids."""
    taxids: list[str] | None = None
    written: list[Taxa] | None = None
    """The lineages as the file writes them, with placeholders and empty ranks."""
    stacked: bool | None = None
    """Whether higher taxa include those under them, if the format says."""
    set_aside: frozenset[str] = frozenset()
    """The names in `--exclude` that the reader has already left out."""
    categorical: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The columns of `metadata` that the file declares to be categories, each with its levels in order."""
    declares_taxonomy: bool = False
    """Whether `lineages` are from a taxonomy table, and so count as one even if they have a single rank."""
    unread_columns: tuple[str, ...] = ()
    """The titles of columns of numbers that the reader passed over without knowing what they are."""

    @property
    def is_signed(self) -> bool:
        return bool(self.counts.data.min(initial=0) < 0)

    @property
    def magnitudes(self) -> Sparse:
        """The absolute values, from which the shares of a transformed table are computed."""
        return abs(self.counts) if self.is_signed else self.counts

    def classified_by(self, annotations: Mapping[str, Sequence[str]]) -> Table:
        """Add the lineages that these columns about the features hold, if they hold any."""
        found = lineages_in_columns(annotations, self.name)
        return replace(self, lineages=found.lineages, written=found.written) if found and any(found.lineages) else self

    def with_variables_as_metadata(self, expected: Expectations) -> Table:
        """Move any outcome or covariate from the features to the metadata, for formats that hold only numbers."""
        expected = expected.spelled_as({*self.features, *self.metadata})
        variables = {
            name: list(map(repr, self.counts[:, [self.features.index(name)]].toarray().ravel().tolist()))
            for name in expected.variables
            if name in self.features
        }
        keep = np.array([feature not in variables for feature in self.features])
        return replace(self, metadata=variables | self.metadata).keep_features(keep)

    def keep_features(self, keep: Bools) -> Table:
        if keep.all():
            return self
        return replace(
            self,
            features=list(compress(self.features, keep)),
            counts=self.counts[:, keep],
            lineages=self.lineages and list(compress(self.lineages, keep)),
            names=self.names and list(compress(self.names, keep)),
            written=self.written and list(compress(self.written, keep)),
            taxids=self.taxids and list(compress(self.taxids, keep)),
        )

    def take_samples(self, rows: list[int]) -> Table:
        return replace(
            self,
            samples=[self.samples[row] for row in rows],
            counts=self.counts if rows == list(range(len(self.samples))) else self.counts[rows],
            metadata={name: [cells[row] for row in rows] for name, cells in self.metadata.items()},
        )


def canonical(counts: Sparse) -> Sparse:
    """The same matrix with sorted indices and no stored zeros."""
    counts = csr_array(counts, dtype=float)
    counts.sum_duplicates()
    counts.eliminate_zeros()
    return counts


def adding_into(target: Ints, n_columns: int | None = None) -> Sparse:
    """The matrix G for which `counts @ G` adds each feature into the column `target` (features,), or none for -1.

    The result has one column for each feature, unless `n_columns` is given. With each feature's parent as its target,
    it holds the sum of each feature's children.
    """
    features = np.flatnonzero(target >= 0)
    shape = len(target), n_columns or len(target)
    return csr_array((np.ones(len(features)), (features, target[features])), shape=shape)
