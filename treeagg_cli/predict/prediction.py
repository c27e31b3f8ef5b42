"""From a model and a table's files to predictions, and to their scores."""

from dataclasses import dataclass
from typing import Any

from treeagg_cli.dataset import NewSamples, Provenance
from treeagg_cli.errors import UsageError
from treeagg_cli.io.remarks import Remarks
from treeagg_cli.io.request import Inputs
from treeagg_cli.model import Model
from treeagg_cli.predict.coding import covariate_values, outcome_columns
from treeagg_cli.predict.new_samples import read_new_samples
from treeagg_cli.predict.predict_request import Match, Scoring
from treeagg_cli.predict.scores import Scorecard, validate_on


@dataclass(frozen=True, eq=False)
class Prediction:
    new: NewSamples
    columns: dict[str, Any]
    """The table of predictions."""
    validation: Scorecard | None
    provenance: Provenance

    def summary(self) -> dict[str, Any]:
        return {
            **(self.validation.summary() if self.validation else {}),
            "matched_abundance": self.new.matched_abundance,
            "absent_groups": self.new.absent_groups,
            "warnings": self.provenance.warnings,
            "notes": self.provenance.notes,
        }


def predict_table(model: Model, inputs: Inputs, match: Match, scoring: Scoring, study: str | None) -> Prediction:
    remarks = Remarks()
    has_levels = any(covariate.column == model.study for covariate in model.covariates)
    if study is not None and not has_levels and scoring.outcome is None:
        reason = "has no level for each study" if model.study else "was fitted without --study"
        remarks.warnings.append(f"--study has no effect without --outcome: this model {reason}.")
    if study is not None and study == scoring.outcome:
        raise UsageError(f"{study!r} is the outcome, so it cannot be --study too.")
    needed = [*model.adjusted_for, *outcome_columns(model.outcome, scoring), *filter(None, [study])]
    optional = [model.study] if model.study and not study else []
    model, new = read_new_samples(inputs, model, match, needed, optional)
    studies = new.columns.get(study or model.study or "")
    covariates = covariate_values(model, new, studies, remarks)
    predictor = model.linear_predictor(new.counts, covariates)
    if model.selection_only:
        remarks.warnings.append(
            "This model only selected groups for `infer`, on part of the information. Predict with one from `fit`."
        )
    elif model.beats_baseline is False:
        remarks.warnings.append(
            "When it was fitted, this model did not beat its baseline, the model without features. Its predictions"
            " say little or nothing about the microbiome."
        )
    validation = validate_on(model, predictor, covariates, new, scoring, studies, remarks) if scoring.outcome else None
    columns = {"sample": new.samples, **model.outcome.predicted("prediction", model.outcome.response(predictor))}
    return Prediction(new, columns, validation, new.provenance.adding(tuple(remarks.notes), tuple(remarks.warnings)))
