"""What the readers hand to the analysis: arrays that are matched, ordered and free of missing values."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

import numpy as np

from treeagg_cli.arrays import Bools, Floats, Ints, Sparse, label_numbers, positions
from treeagg_cli.families.outcome import Outcome
from treeagg_cli.text.column import Column
from treeagg_cli.tree.lineage import Lineage
from treeagg_cli.tree.tree import Tree


@dataclass(frozen=True)
class Covariate:
    """How one metadata column becomes columns of the design."""

    column: str
    levels: tuple[str, ...] = ()
    """Empty for a numeric column. Otherwise the reference, then the levels that get an indicator."""
    average: tuple[float, ...] = ()
    """Only for `--study` in a fitted model: each indicator's mean in training, which is used for an unknown study."""

    @property
    def terms(self) -> tuple[str, ...]:
        return tuple(f"{self.column}={level}" for level in self.levels[1:]) if self.levels else (self.column,)

    def level_numbers(self, indicators: Floats) -> Ints:
        """(n,) Each sample's place in `levels`, from the (n, terms) values of this covariate."""
        return (indicators @ np.arange(1, len(self.levels))).astype(np.int64)


class Predictors:
    """What a data set and a model both have: features, which are the leaves of a tree, and covariates."""

    tree: Tree
    covariates: tuple[Covariate, ...]

    @property
    def features(self) -> tuple[str, ...]:
        return self.tree.leaf_names

    @property
    def terms(self) -> tuple[str, ...]:
        """The names of the covariates' columns."""
        return tuple(term for covariate in self.covariates for term in covariate.terms)


def term_columns(covariates: tuple[Covariate, ...], start: int = 0) -> Iterator[tuple[Covariate, slice]]:
    """Each covariate with the columns of its terms, in a design whose covariates begin at the column `start`."""
    for covariate in covariates:
        yield covariate, slice(start, start + len(covariate.terms))
        start += len(covariate.terms)


@dataclass(frozen=True)
class InputFile:
    role: str
    """`table`, `tree`, `taxonomy`, `metadata`, `outcomes`, `weights` or `truth`."""
    path: str
    sha256: str
    """The hash of the bytes as given, before any decompression."""
    description: str
    """What was understood, in one line: `BIOM HDF5, 34 samples x 759 features`."""


@dataclass(frozen=True)
class Provenance:
    """Where a data set came from, and what the user must be told about it."""

    files: tuple[InputFile, ...] = ()
    notes: tuple[str, ...] = ()
    """Decisions that lost nothing, such as the level coded 1."""
    warnings: tuple[str, ...] = ()
    """Anything dropped, and anything that may be a mistake."""
    unmatched: tuple[str, ...] = ()
    """The features that the tree, or the model, lacks."""
    other_columns: tuple[str, ...] = ()
    """Names that the user gave for columns that are not features."""
    stacked: bool | None = None
    """Whether the table's higher ranks were totals of its lower ones. None if it has rows for only one rank."""

    @property
    def n_unmatched_features(self) -> int:
        return len(self.unmatched)

    def adding(self, notes: tuple[str, ...] = (), warnings: tuple[str, ...] = ()) -> Provenance:
        return replace(self, notes=self.notes + notes, warnings=self.warnings + warnings)


@dataclass(frozen=True)
class Confounder:
    """The test of one metadata column against the outcome."""

    column: str
    explained: float
    """Its share of the outcome's variation beyond the covariates."""
    p_value: float


@dataclass(frozen=True)
class RepeatedIds:
    """A column that names subjects, some of which have several samples."""

    column: str
    n_ids: int
    """The number of ids that have several samples."""
    n_samples: int
    """The number of samples that those ids have."""
    is_named: bool = True
    """False if the column was recognised by its samples' similar communities, and not by its name."""


@dataclass(frozen=True)
class LookAlikes:
    """Samples that seem to come from fewer subjects, although no column says so."""

    n_samples: int
    n_subjects: int
    columns: tuple[str, ...]
    """The measurements in which a subject's samples agree. Empty if the evidence is their communities."""
    example: tuple[str, ...]
    """The samples of one such subject."""


@dataclass(frozen=True)
class DepthCheck:
    """The test of sequencing depth against the outcome."""

    explained: float
    """Depth's share of the outcome's variation beyond the covariates."""
    p_value: float
    ratio: float
    """How many times deeper the samples are at one end of the outcome than at the other (5th and 95th percentile)."""
    goes_with_outcome: bool
    from_reads: bool
    """False if the table holds proportions, so that each sample's smallest share stood in for its depth."""


@dataclass(frozen=True)
class Confounding:
    """What, other than the microbiome, could explain a finding."""

    confounders: tuple[Confounder, ...] = ()
    """The unused metadata columns that clearly go with the outcome, the strongest first."""
    n_tested: int = 0
    repeated_ids: tuple[RepeatedIds, ...] = ()
    """Columns of subjects that the folds do not keep together."""
    next_strongest: tuple[Confounder, ...] = ()
    """Of the other columns, those with the smallest p-values. They may still confound."""
    depth: DepthCheck | None = None
    """None if depth was not tested."""
    look_alikes: LookAlikes | None = None

    @property
    def by_depth(self) -> bool:
        return self.depth is not None and self.depth.goes_with_outcome

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> Confounding:
        """The inverse of `asdict`, for what was stored as JSON."""
        depth, alike = plain.get("depth"), plain.get("look_alikes")
        return cls(
            confounders=tuple(Confounder(**each) for each in plain.get("confounders", ())),
            n_tested=plain.get("n_tested", 0),
            repeated_ids=tuple(RepeatedIds(**each) for each in plain.get("repeated_ids", ())),
            next_strongest=tuple(Confounder(**each) for each in plain.get("next_strongest", ())),
            depth=depth and DepthCheck(**depth),
            look_alikes=alike and LookAlikes(**alike | {key: tuple(alike[key]) for key in ("columns", "example")}),
        )


@dataclass(frozen=True)
class Rarefaction:
    """How the samples were thinned by `--rarefy`."""

    depth: int
    """The number of reads that each sample kept."""
    seed: int


@dataclass(frozen=True, eq=False)
class Dataset(Predictors):
    """n samples, sorted by id, and p features in the order of the tree's leaves."""

    samples: tuple[str, ...]
    counts: Sparse
    """(n, p) Abundances as read, in any unit."""
    tree: Tree
    """Its leaves are the features. Nodes with one child are kept, because their names are needed."""
    lineages: tuple[Lineage, ...]
    """(p,) Empty for a feature whose taxonomy is unknown."""
    outcome: Outcome
    y: Floats
    """One row a sample, as the outcome's family codes it."""
    covariates: tuple[Covariate, ...]
    covariate_values: Floats
    """(n, terms) On the covariates' own scale."""
    subjects: tuple[str, ...] | None = None
    """(n,) From `--group-by`. The samples of one subject always go in the same fold."""
    fold_labels: tuple[str, ...] | None = None
    """(n,) The user's own folds."""
    provenance: Provenance = field(default_factory=Provenance)
    study_column: str | None = None
    """The column of `--study`. In a family that has an intercept, it is also the last covariate."""
    studies: tuple[str, ...] | None = None
    """(n,) Each sample's cohort or batch."""
    confounding: Confounding = field(default_factory=Confounding)
    rarefaction: Rarefaction | None = None
    """Set once the counts have been thinned, so that they are never thinned twice."""

    @property
    def subject_numbers(self) -> Ints:
        """(n,) Each sample's subject, numbered from 0. Without `--group-by`, each sample is its own subject."""
        return np.arange(len(self.samples)) if self.subjects is None else label_numbers(self.subjects)

    @property
    def n_subjects(self) -> int:
        return len(self.samples if self.subjects is None else set(self.subjects))

    @property
    def subjects_noun(self) -> str:
        """What a message calls the things that `n_subjects` counts."""
        return "samples" if self.subjects is None else "subjects"

    @property
    def study_names(self) -> tuple[str, ...]:
        """The distinct studies, in sort order. There are none without `--study`."""
        return tuple(sorted(set(self.studies or ())))

    @property
    def study_numbers(self) -> Ints:
        """(n,) Each sample's study, numbered from 0. Without `--study`, all samples belong to study 0."""
        return np.zeros(len(self.samples), dtype=np.int64) if self.studies is None else label_numbers(self.studies)

    @property
    def baseline_columns(self) -> Floats:
        """(n, 1 + terms) The design of the model without features: the intercept and the covariates."""
        return np.column_stack([np.ones(len(self.y)), self.covariate_values])

    def unpenalised_columns(self, intercept: bool) -> Floats:
        """`baseline_columns`, whose first column is zero without an `intercept`.

        A family that never has an intercept keeps that column, since it only centres the features.
        """
        columns = self.baseline_columns
        columns[:, 0] = intercept or not self.outcome.has_intercept
        return columns

    @property
    def covariates_with_averages(self) -> tuple[Covariate, ...]:
        """The covariates as a model stores them, with `average` filled in for the study."""
        if not self.covariates or self.covariates[-1].column != self.study_column:
            return self.covariates
        *others, study = self.covariates
        average = self.covariate_values[:, -len(study.terms) :].mean(axis=0)
        return (*others, replace(study, average=tuple(average.tolist())))

    def noting(self, notes: tuple[str, ...] = (), warnings: tuple[str, ...] = ()) -> Dataset:
        """The same data with more notes and warnings."""
        return replace(self, provenance=self.provenance.adding(notes, warnings))

    def take_samples(self, rows: Ints | Bools) -> Dataset:
        chosen = np.arange(len(self.samples))[rows]

        def take(labels: tuple[str, ...]) -> tuple[str, ...]:
            return tuple(labels[row] for row in chosen)

        return replace(
            self,
            samples=take(self.samples),
            counts=self.counts[chosen],
            y=self.y[chosen],
            covariate_values=self.covariate_values[chosen],
            subjects=self.subjects and take(self.subjects),
            fold_labels=self.fold_labels and take(self.fold_labels),
            studies=self.studies and take(self.studies),
        )

    def with_features_of(self, other: Dataset) -> Dataset:
        """These samples with the features and the tree of `other`, which may have fewer, in another order."""
        counts = self.counts[:, positions(other.features, self.features)].sorted_indices()
        return replace(self, counts=counts, tree=other.tree, lineages=other.lineages)

    def keep_features(self, keep: Bools) -> Dataset:
        if keep.all():
            return self
        return replace(
            self,
            counts=self.counts[:, keep],
            tree=self.tree.keep_leaves(keep),
            lineages=tuple(compress(self.lineages, keep)),
        )


@dataclass(frozen=True, eq=False)
class NewSamples:
    """Samples to apply a fitted model to, in the order of their file."""

    samples: tuple[str, ...]
    counts: Sparse
    """(n, p) In the order of the model's features. A feature that the table lacks is a column of zeros."""
    unseen: Floats
    """(n,) Each sample's abundance in features that have no place in the model."""
    columns: Mapping[str, Column] = field(default_factory=dict)
    """The metadata that was asked for."""
    matched_abundance: Mapping[str, float] = field(default_factory=dict)
    """The shares of the abundance that were matched by `id`, by `lineage`, and that stayed `unmatched`."""
    absent_groups: tuple[str, ...] = ()
    """The model's important groups in which no feature of the table falls."""
    provenance: Provenance = field(default_factory=Provenance)
