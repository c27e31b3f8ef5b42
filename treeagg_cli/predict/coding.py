"""The covariates, studies and outcome of new samples, coded with the levels that the model was fitted to."""

from dataclasses import replace

import numpy as np

from treeagg_cli.arrays import Bools, Floats
from treeagg_cli.dataset import Covariate, NewSamples
from treeagg_cli.errors import DataError, UsageError, counted, did_you_mean, list_some, listed
from treeagg_cli.families.outcome import Outcome
from treeagg_cli.io.column_checks import check_levels, check_numbers
from treeagg_cli.io.remarks import Remarks
from treeagg_cli.model import Model
from treeagg_cli.predict.predict_request import Scoring
from treeagg_cli.text.column import Column
from treeagg_cli.variables import Variables


def covariate_values(model: Model, new: NewSamples, studies: Column | None, remarks: Remarks) -> Floats:
    """(n, terms) The model's covariate terms for the new samples, with NaN where a value is missing."""
    coded = [
        _code_study(covariate, studies, len(new.samples), remarks)
        if covariate.column == model.study
        else _code_covariate(covariate, new.columns[covariate.column], remarks)
        for covariate in model.covariates
    ]
    return np.hstack([np.empty((len(new.samples), 0)), *coded])


def _code_covariate(covariate: Covariate, column: Column, remarks: Remarks) -> Floats:
    column = column.with_levels(covariate.levels)
    if column.missing.any():
        remarks.warnings.append(
            f"{column.source} has no {column.name!r} for {counted(int(column.missing.sum()), 'sample')}: "
            f"{list_some(column.take(column.missing).samples)}."
        )
    if not covariate.levels:
        check_numbers(column, remarks)
        return column.numbers()[:, None]
    coded = column.indicators(covariate.levels)
    if unknown := np.flatnonzero(coded.sum(axis=1) == 0).tolist():
        row = unknown[0]
        raise DataError(
            f"{column.place(row)}: "
            f"the model never saw the level {column.cells[row]!r}. It knows {list_some(covariate.levels, 8)}."
            f"{did_you_mean(column.cells[row], covariate.levels)}"
            " Respell it as one of those, or write NA to get no prediction for the sample. If the levels are cohorts"
            f" or batches, fit again with --study {column.name}, which can predict a new one."
        )
    return coded[:, 1:]


def _code_study(covariate: Covariate, column: Column | None, n: int, remarks: Remarks) -> Floats:
    """(n, studies - 1) The indicators of the studies. A sample of an unknown study gets their training means."""
    column = column and column.with_levels(covariate.levels)
    coded = np.zeros((n, len(covariate.levels))) if column is None else column.indicators(covariate.levels)
    is_new = coded.sum(axis=1) != 1
    coded[is_new, 1:] = covariate.average
    if column is None:
        which = f"No column {covariate.column!r} names the samples' study (see --study), so they take"
    else:
        names = [repr(level) for level in column.take(is_new).levels().values()]
        if column.missing.any():
            names.append("unnamed")
        shown = ", ".join(names if len(names) <= 5 else [*names[:5], "..."])
        which = f"The model does not know the study of {counted(int(is_new.sum()), 'sample')} ({shown}), so they take"
    if is_new.any():
        remarks.notes.append(
            f"{which} the average level of its {len(covariate.levels):,} studies. Their predictions may all be too high"
            " or too low, which does not change their order."
        )
    return coded[:, 1:]


def outcome_columns(outcome: Outcome, scoring: Scoring) -> list[str]:
    """The columns that scoring needs. It refuses the options that the model's family has no use for."""
    for option in ("positive", "negative", "event"):
        if getattr(scoring, option) and option not in outcome.options:
            raise UsageError(f"--{option} does not apply to this model, whose family is {outcome.family}.")
    event = scoring.event or outcome.event
    return [name for name in (scoring.outcome, event, scoring.group_by) if name and scoring.outcome]


def observe(
    outcome: Outcome, new: NewSamples, scoring: Scoring, is_predicted: Bools, remarks: Remarks
) -> tuple[Outcome, Bools, Floats]:
    """Code the new samples' outcome, and warn of those that cannot be scored.

    Returns the outcome with the names and levels that these samples use, the samples that can be scored, and their y.
    """
    names = outcome_columns(outcome, scoring)
    outcome = replace(outcome, name=names[0], event=scoring.event or outcome.event)
    columns = {name: new.columns[name] for name in names}
    named = (*scoring.positive, *scoring.negative) or (*outcome.classes, *outcome.positive, *outcome.negative)
    levels = columns[outcome.event or outcome.name].with_levels(named)
    columns[outcome.event or outcome.name] = levels
    left_out = {f"no {name!r}": column.missing for name, column in columns.items()} | {"no prediction": ~is_predicted}
    if named:
        check_levels(levels, remarks, named)
    if outcome.event or not named:
        check_numbers(columns[outcome.name], remarks)
    if scoring.positive or scoring.negative:
        positive, others = levels.divide(levels.named_positive(scoring.positive, scoring.negative))
        outcome = replace(outcome, positive=positive, negative=scoring.negative or others)
    if known := (*outcome.classes, *outcome.positive, *outcome.negative):
        is_other = levels.indicators(known).sum(axis=1) == 0
        if is_other.any() and not (scoring.positive or scoring.negative):
            _refuse_other_spelling(outcome, levels, is_other)
        other_levels = list_some(levels.take(is_other).levels().values())
        left_out[f"a level that the model does not have ({other_levels})"] = is_other

    rows, reasons = np.ones(len(new.samples), dtype=bool), []
    for reason, lost in left_out.items():
        if (rows & lost).any():
            reasons.append(f"{int((rows & lost).sum()):,} with {reason}")
        rows &= ~lost
    if not rows.any():
        raise DataError(f"No sample can be scored: {'; '.join(reasons)}. Check --outcome and --metadata.")
    if reasons:
        remarks.warnings.append(
            f"The scores leave out {int((~rows).sum()):,} of {counted(len(rows), 'sample')}: {'; '.join(reasons)}."
        )
    coded = outcome.code_new({name: column.take(rows) for name, column in columns.items()})
    remarks.warnings += [*coded.warnings, *outcome.doubt_dropped(columns, rows | ~is_predicted, Variables())]
    return outcome, rows, coded.y


def _refuse_other_spelling(outcome: Outcome, column: Column, is_other: Bools) -> None:
    """Refuse unknown levels if fewer than two of the model's are present, since they may be other spellings."""
    sides: list[tuple[str, ...]] = [(level,) for level in outcome.classes] or [outcome.positive, outcome.negative]
    n_present = sum(bool(np.nansum(column.indicators(side))) for side in sides)
    if n_present < 2:
        fix = "Respell them." if outcome.classes else "Say which are coded 1 with --positive."
        unknown = list(column.take(is_other).levels().values())
        guess = did_you_mean(unknown[0], [level for side in sides for level in side]) if unknown else ""
        raise DataError(
            f"{column.source}, column {column.name!r}: the model never saw {list_some(unknown)}. It has"
            f" {listed(list_some(side) for side in sides[:8] if side)}.{guess} {fix}"
        )
