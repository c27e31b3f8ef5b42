"""What a fit found. Tables, figures, the report and the terminal are all made from this."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from treeagg_cli.arrays import Floats
from treeagg_cli.dataset import Dataset
from treeagg_cli.errors import counted
from treeagg_cli.fit.contest import Alternative
from treeagg_cli.fit.tuning import Candidate
from treeagg_cli.fit.verdict import Validation
from treeagg_cli.model import Model, PathPoint, nodes_of
from treeagg_cli.settings import Settings
from treeagg_cli.tree.hierarchy import Hierarchy


@dataclass(frozen=True, eq=False)
class Stability:
    """How often each node of the model's tree was found again when the model was fitted to half of the samples."""

    n_halves: int
    shares: dict[str, Floats]
    """(nodes,) frequencies by their column's heading. `Model.agreement` says what each counts."""

    def columns(self, model: Model) -> dict[str, list[float]]:
        """Each kind of frequency for the model's groups, in the order of `model.groups`."""
        return {heading: shares[nodes_of(model.groups)].tolist() for heading, shares in self.shares.items()}


class Support(NamedTuple):
    """A lead of `scan` that overlaps a named clade and goes the same way."""

    lead: int
    """The lead's node in the model's tree."""
    q_value: float


@dataclass(frozen=True, eq=False)
class FitResult:
    dataset: Dataset
    """The samples and features used, in the model's order, with every note and warning of the run."""
    settings: Settings
    model: Model
    fitted: Floats
    """The predictions for the samples that were fitted, on the scale that `predict` gives."""
    validation: Validation | None
    """None if a single `--lambda` was given, so that there was no cross-validation."""
    stability: Stability | None = None
    """None unless `--stability` was given."""
    converged: bool = True
    """Whether every fit reached `--tol`: on the path, in the folds and in the half-samples."""
    alternatives: tuple[Alternative, ...] = ()
    """Every model and transform that was scored on the same folds, this one included."""
    candidate: Candidate[PathPoint] | None = None
    """The regression that was fitted, for refits. Like `hierarchy`, it does not survive pickling."""
    hierarchy: Hierarchy | None = None
    """The tree as it was shaped and weighted for the fit."""
    support: Mapping[int, Support] | None = None
    """The lead that supports each named clade that has one, by node. None if no scan checked the clades."""

    @property
    def unsupported(self) -> frozenset[int]:
        """The nodes of the named clades that were checked by a scan, and overlap no lead."""
        return frozenset() if self.support is None else frozenset(self.model.point.nodes.tolist()) - set(self.support)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"candidate": None, "hierarchy": None}

    @property
    def better(self) -> Alternative | None:
        """The best of the other models that clearly beat both this one and the baseline, if there is one."""
        if self.dataset.confounding.by_depth:
            return None  # The models on the log scale see depth best, so their lead may be only that.
        others = (each for each in self.alternatives if each.model != self.model.name)
        clear = [each for each in others if each.gain.is_clear and each.beats_baseline]
        return min(clear, key=lambda each: each.cv_loss, default=None)

    @property
    def advice(self) -> str | None:
        """Which other model to use, if one is clearly better."""
        if (better := self.better) is None or self.validation is None:
            return None
        outcome = self.model.outcome
        return (
            f"The {better.model} model predicts clearly better on the same folds: {outcome.score_label}"
            f" {better.score:z.2f} against {self.validation.score:z.2f} ({outcome.loss_label} {better.cv_loss:.3g}"
            f" against {self.validation.loss:.3g}), with {counted(better.n_groups, 'named clade')}."
            f" Use --model {better.model}."
        )

    @property
    def lacks_signal(self) -> bool:
        """Whether the verdict is against the features. `infer` has its own tests, which this does not replace."""
        return self.validation is not None and not self.validation.beats_baseline and not self.model.selection_only

    @property
    def accuracy_details(self) -> dict[str, Any]:
        """What the family adds to the score: with classes, each one's AUC and the confusion matrix."""
        if self.validation is None:
            return {}
        dataset, validation = self.dataset, self.validation
        details = dataset.outcome.accuracy_details(dataset.y, validation.within_studies, dataset.study_numbers)
        # The released `auc_by_class` pools the folds. Views show `cv_auc_by_class`, which agrees with the score.
        if "auc_by_class" in details:
            details["cv_auc_by_class"] = validation.auc_by_class or details["auc_by_class"]
        return details

    def with_validation(self, validation: Validation) -> "FitResult":
        """This result with a new validation. A negative verdict becomes a warning, in place of any earlier one."""
        model = replace(self.model, baseline_loss=validation.baseline_loss, beats_baseline=validation.beats_baseline)
        result, provenance = replace(self, model=model, validation=validation), self.dataset.provenance
        warnings = [text for text in provenance.warnings if text != self.verdict]
        if not validation.beats_baseline:
            warnings.append(result.verdict)
        return replace(result, dataset=replace(self.dataset, provenance=replace(provenance, warnings=tuple(warnings))))

    def needing_convergence(self, converged: bool, where: str) -> "FitResult":
        """This result, with a warning if further fits did not reach the tolerance."""
        if converged:
            return self
        warning = f"NOT CONVERGED to --tol {self.settings.tol:g} {where}. Raise --tol."
        return replace(self, converged=False, dataset=self.dataset.noting(warnings=(warning,)))

    @property
    def verdict(self) -> str:
        """The finding in plain words."""
        if self.validation is None:
            return "One lambda was given, so there was no cross-validation and accuracy is unknown."
        return self.validation.verdict(self.model)
