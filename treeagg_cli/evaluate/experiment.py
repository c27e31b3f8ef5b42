"""What an evaluation will do, checked before any split is fitted."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from treeagg_cli.dataset import Confounding, Dataset, InputFile, Provenance, Rarefaction
from treeagg_cli.errors import DataError, listed
from treeagg_cli.evaluate.lineup import ORACLES, choose_methods, lineup_notes, settings_by_method
from treeagg_cli.export.jsonable import with_tuples
from treeagg_cli.families import FAMILIES
from treeagg_cli.fit.filters import choose_kept, rarefy_if_asked
from treeagg_cli.fit.folds import assign_folds
from treeagg_cli.fit.preparation import prepare
from treeagg_cli.settings import Settings, require
from treeagg_cli.simulate.truth import Truth

_FEW_SUBJECTS = 10
"""So few are more likely sites or cohorts than people."""


@dataclass(frozen=True)
class Description:
    """All that a summary needs to know of a run, besides its scores. Older journals lack the fields with defaults."""

    outcome: str
    family: str
    positive: tuple[str, ...]
    covariates: tuple[str, ...]
    n_samples: int
    n_features: int
    n_subjects: int | None
    """None without `--group-by`."""
    total_abundance: float
    methods: tuple[str, ...]
    n_splits: int
    test_fraction: float | None
    """None with `--study`."""
    has_own_folds: bool
    has_truth: bool
    settings: Settings
    provenance: Provenance
    classes: tuple[str, ...] = ()
    event: str | None = None
    study_column: str | None = None
    studies: tuple[str, ...] = ()
    """The study that each split leaves out."""
    transforms: Mapping[str, str | None] = field(default_factory=dict)
    """Each method's `--transform`."""
    confounding: Confounding = field(default_factory=Confounding)
    rarefaction: Rarefaction | None = None

    @property
    def predicted_name(self) -> str:
        return FAMILIES[self.family](self.outcome, self.positive, event=self.event).predicted_name

    def transform_of(self, method: str) -> str | None:
        return self.transforms.get(method, self.settings.transform)

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Description":
        """The inverse of `asdict`, for what was stored as JSON."""
        files = tuple(InputFile(**file) for file in plain["provenance"]["files"])
        provenance = replace(Provenance(**with_tuples(plain["provenance"])), files=files)
        nested: dict[str, Any] = {"settings": Settings(**with_tuples(plain["settings"])), "provenance": provenance}
        nested["confounding"] = Confounding.from_plain(plain.get("confounding", {}))
        nested["rarefaction"] = Rarefaction(**plain["rarefaction"]) if plain.get("rarefaction") else None
        return cls(**with_tuples(plain) | nested)


@dataclass(frozen=True, eq=False)
class Experiment:
    dataset: Dataset
    """It keeps all its features, because each training part filters them for itself."""
    settings: Settings
    methods: Mapping[str, Settings]
    """The settings of each method, by its name."""
    n_splits: int
    test_fraction: float
    truth: Truth | None
    studies: tuple[str, ...] = ()
    """The study that each split leaves out. If this is empty, the splits are random."""

    def describe(self) -> Description:
        dataset, outcome = self.dataset, self.dataset.outcome
        return Description(
            outcome=outcome.name,
            family=outcome.family,
            positive=outcome.positive,
            covariates=tuple(each.column for each in dataset.covariates if each.column != dataset.study_column),
            n_samples=len(dataset.samples),
            n_features=len(dataset.features),
            n_subjects=None if dataset.subjects is None else dataset.n_subjects,
            total_abundance=float(dataset.counts.sum()),
            methods=tuple(self.methods),
            n_splits=self.n_splits,
            test_fraction=None if self.studies else self.test_fraction,
            has_own_folds=dataset.fold_labels is not None,
            has_truth=self.truth is not None,
            settings=self.settings,
            provenance=dataset.provenance,
            classes=outcome.classes,
            event=outcome.event,
            study_column=dataset.study_column,
            studies=self.studies,
            transforms={method: own.transform for method, own in self.methods.items()},
            confounding=dataset.confounding,
            rarefaction=dataset.rarefaction,
        )


def plan_experiment(
    dataset: Dataset,
    settings: Settings,
    methods: tuple[str, ...] = (),
    n_splits: int = 50,
    test_fraction: float = 0.25,
    truth: Truth | None = None,
    typed: Collection[str] = (),
) -> Experiment:
    """Check the request, and settle the methods and the splits.

    If `methods` is empty, the default ones are compared. `truth` must cover every feature. `typed` names the options
    that the user gave.
    """
    require(n_splits >= 1, "--splits", n_splits, "1 or more")
    require(0 < test_fraction < 1, "--test-fraction", test_fraction, "between 0 and 1")
    by_method = settings_by_method(choose_methods(methods, dataset, settings, truth is not None), settings, typed)
    # Whether a sample is shallow or empty depends on no other sample, so this leaks nothing.
    dataset = rarefy_if_asked(dataset, settings)
    kept = choose_kept(dataset.counts, dataset.samples, replace(settings, min_prevalence=0.0))
    dataset = dataset.take_samples(kept.samples)
    studies = dataset.study_names
    if len(studies) == 1:
        raise DataError(f"--study: only {studies[0]!r} has usable samples, so none can be left out. Lower --min-depth.")
    # What would stop `fit` would stop every split. Say it once, now.
    prepared, _ = prepare(dataset, settings)
    assign_folds(prepared, replace(settings, folds=possible_folds(prepared, settings)))

    notes = (*_split_notes(dataset, settings), *lineup_notes(settings, by_method))
    warnings = (*kept.warnings, *_unused_options(dataset, typed), *_other_scale(truth, by_method))
    n_splits = len(studies) or n_splits
    return Experiment(dataset.noting(notes, warnings), settings, by_method, n_splits, test_fraction, truth, studies)


def possible_folds(dataset: Dataset, settings: Settings) -> int:
    """The number of folds: `--folds`, or one for each subject if there are fewer subjects."""
    return min(settings.folds, max(dataset.n_subjects, 2)) if dataset.subjects else settings.folds


def _split_notes(dataset: Dataset, settings: Settings) -> list[str]:
    notes = []
    if settings.min_prevalence:
        notes.append("--min-prevalence is applied within each training part, so the features differ between splits.")
    if dataset.studies and dataset.outcome.has_intercept:
        notes.append(
            "Each study is left out in turn. Its own level cannot be known from the others, so it is fitted to its"
            " samples, for every method and the baseline: all are judged on differences within that study."
        )
    if not dataset.studies and dataset.subjects and dataset.n_subjects <= _FEW_SUBJECTS:
        notes.append(
            f"--group-by has only {dataset.n_subjects} values, so the splits repeat each other. For cohorts or sites,"
            " --study leaves out each once, and names it."
        )
    if dataset.fold_labels is not None:
        random = "" if dataset.studies else " Test parts are random; --study leaves out whole cohorts."
        notes.append(f"--fold-column sets the folds that tune.{random}")
    return notes


def _unused_options(dataset: Dataset, typed: Collection[str]) -> list[str]:
    unused = [f"--{name.replace('_', '-')}" for name in ("splits", "test_fraction") if name in typed]
    if not (dataset.studies and unused):
        return []
    return [
        f"With --study each study is left out once, so {listed(unused)} cannot apply. For random splits, leave out"
        f" --study, and give --covariates {dataset.study_column}."
    ]


def _other_scale(truth: Truth | None, by_method: Mapping[str, Settings]) -> list[str]:
    """A warning if the true coefficients are for another transform than the oracles use."""
    used = next((own.transform for method, own in by_method.items() if method in ORACLES), None)
    if truth is None or truth.transform is None or used in (truth.transform, "auto"):
        return []
    return [
        f"The true coefficients are for --transform {truth.transform}, not {used}, so on that scale there is no"
        " coefficient error, and even the oracles fit the wrong model."
    ]
