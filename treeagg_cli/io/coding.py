"""From a study's text columns to one model's outcome, covariates, subjects and folds."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from treeagg_cli.arrays import Bools, Floats
from treeagg_cli.dataset import Covariate, Dataset
from treeagg_cli.errors import DataError, UsageError, as_argument, counted, list_some, suggest
from treeagg_cli.families import FAMILIES
from treeagg_cli.families.outcome import Outcome
from treeagg_cli.io.column_checks import check_levels, check_numbers, warn_of_dropped
from treeagg_cli.io.confounding_checks import check_confounding
from treeagg_cli.io.remarks import Remarks
from treeagg_cli.io.study import Study
from treeagg_cli.text.column import Column
from treeagg_cli.text.levels import folded
from treeagg_cli.variables import Variables

_MOST_DOSES = 5
"""Up to this many different numbers with a unit are probably doses or time points, and meant as levels."""


def make_dataset(study: Study, variables: Variables) -> Dataset:
    """Code the columns that a run uses. Samples that lack a value in any of them are dropped, with a warning."""
    outcome_name, references = _check_request(variables)
    remarks = Remarks()
    named = {name: [level] for name, level in references.items()}
    named[variables.event or outcome_name] = [*variables.positive, *variables.negative]
    all_samples = {name: _column(study, name).with_levels(named.get(name, ())) for name in variables.columns}
    keep = _complete_samples(all_samples, remarks)
    keep &= _in_contrast(all_samples[variables.event or outcome_name], keep, variables, remarks)
    columns = all_samples if keep.all() else {name: column.take(keep) for name, column in all_samples.items()}

    outcome, y = _code_outcome(columns, outcome_name, variables, remarks)
    remarks.warnings += outcome.doubt_dropped(all_samples, keep, variables)
    _warn_of_factor_order(outcome, _factor_levels(study, columns[outcome_name]), variables, remarks)
    coded = []
    for name in dict.fromkeys(variables.covariates):
        if name != variables.study:
            first_level = next(iter(_factor_levels(study, columns[name])), None)
            coded.append(_code_covariate(columns[name], references.get(name, first_level), remarks))
    studies = None
    if variables.study is not None:
        covariate, indicators = _code_study(columns[variables.study], references.get(variables.study), remarks)
        numbers = covariate.level_numbers(indicators)
        studies, y = tuple(covariate.levels[number] for number in numbers), outcome.within(y, numbers)
        if outcome.has_intercept:
            coded.append((covariate, indicators))
    _warn_of_unseen_levels(variables, columns, remarks)
    dataset = Dataset(
        samples=tuple(columns[outcome_name].samples),
        counts=study.counts if keep.all() else study.counts[keep],
        tree=study.tree,
        lineages=study.lineages,
        outcome=outcome,
        y=y,
        covariates=tuple(covariate for covariate, _ in coded),
        covariate_values=np.hstack([np.empty((len(y), 0)), *(values for _, values in coded)]),
        subjects=None if variables.group_by is None else _subjects(columns[variables.group_by], remarks),
        fold_labels=None if variables.fold_column is None else tuple(columns[variables.fold_column].cells),
        provenance=study.provenance.adding(tuple(remarks.notes), tuple(remarks.warnings)),
        study_column=variables.study,
        studies=studies,
    )
    return replace(dataset, confounding=check_confounding(study, dataset, np.flatnonzero(keep), variables))


def _check_request(variables: Variables) -> tuple[str, Mapping[str, str]]:
    """Check the options, and return the outcome's name and the reference level of each `--reference` column."""
    if variables.outcome is None:
        raise UsageError("Name the outcome with --outcome COLUMN.")
    for option, names in {"covariates": variables.covariates, "study": [variables.study]}.items():
        for name in (variables.outcome, variables.event):
            if name is not None and name in names:
                raise UsageError(f"{name!r} is the outcome, so it cannot be in --{option} too.")
    if variables.event == variables.outcome:
        raise UsageError("--event names the same column as --outcome. Give the time as --outcome.")
    if variables.family not in ("auto", *FAMILIES):
        raise UsageError(f"--family must be auto, {', '.join(FAMILIES)}, not {variables.family!r}.")
    references = {}
    for entry in variables.reference:
        names = [name for name in (*variables.covariates, variables.study) if name and entry.startswith(f"{name}=")]
        if not names:
            raise UsageError(f"--reference {entry!r} must be COLUMN=LEVEL, for a column in --covariates.")
        name = max(names, key=len)
        references[name] = entry[len(name) + 1 :]
    return variables.outcome, references


def _column(study: Study, name: str) -> Column:
    if name not in study.metadata:
        raise DataError(f"There is no column {name!r} in the metadata. {suggest(name, study.metadata)}")
    source = study.column_sources.get(name, "the metadata")
    return Column.parse(name, source, study.samples, study.metadata[name], name in study.categorical)


def _complete_samples(columns: Mapping[str, Column], remarks: Remarks) -> Bools:
    """(n,) The samples that have a value in every column."""
    keep = np.ones(len(next(iter(columns.values())).samples), dtype=bool)
    for name, column in columns.items():
        if column.missing.all():
            raise DataError(f"{column.source}: the column {name!r} has no value for any sample of the table.")
        if (lost := keep & column.missing).any():
            warn_of_dropped(column.take(lost), remarks)
        keep &= ~column.missing
    if not keep.any():
        raise DataError(f"No sample has a value in all of {list_some(columns, 8)}. Use fewer covariates.")
    return keep


def _in_contrast(column: Column, present: Bools, variables: Variables, remarks: Remarks) -> Bools:
    """(n,) The samples to keep. If both `--positive` and `--negative` are given, a sample must be in one of them."""
    if not (variables.positive and variables.negative):
        return present
    column.named_positive(variables.positive, variables.negative)
    inside = column.indicators([*variables.positive, *variables.negative]).sum(axis=1) > 0
    if (lost := present & ~inside).any():
        remarks.notes.append(
            f"Dropped {counted(int(lost.sum()), 'sample')} whose {column.name!r} is in neither --positive nor"
            f" --negative: {list_some(column.take(lost).levels().values())}."
        )
    return np.asarray(inside)


def _code_outcome(
    columns: Mapping[str, Column], name: str, variables: Variables, remarks: Remarks
) -> tuple[Outcome, Floats]:
    column = columns[name]
    if column.n_levels == 1:
        raise DataError(
            f"The outcome {name!r} is constant: it is {column.cells[0]!r} in all "
            f"{counted(len(column.cells), 'sample')}, so there is nothing to predict."
        )
    family = FAMILIES.get(variables.family) or next(each for each in FAMILIES.values() if each.suits(column, variables))
    for option in ("positive", "negative", "event"):
        if getattr(variables, option) and option not in family.options:
            raise UsageError(f"--{option} cannot go with --family {family.family}. Leave out one of the two.")
    outcome, y, notes, warnings = family.code(columns, name, variables)
    if outcome.classes or outcome.positive:
        check_levels(columns[outcome.event or name], remarks, (*variables.positive, *variables.negative))
    if outcome.event or not (outcome.classes or outcome.positive):
        check_numbers(column, remarks)
        if variables.family == "auto" and not (outcome.event or warnings) and _are_doses(column):
            remarks.warnings.append(
                f"{name!r} has only {column.n_levels} values, and is fitted as continuous. If they are classes, use"
                " --family multinomial. If it is a measurement, --family gaussian silences this."
            )
    remarks.notes += notes
    remarks.warnings += warnings
    return outcome, y


def _factor_levels(study: Study, column: Column) -> list[str]:
    """The levels that occur in an R factor, in R's order. The list is empty for any other column."""
    return [level for level in study.categorical.get(column.name, ()) if level in column.spellings]


def _warn_of_factor_order(outcome: Outcome, levels: list[str], variables: Variables, remarks: Remarks) -> None:
    """R's models code the second level as 1. An order that is only alphabetical was not chosen by the user."""
    if variables.positive or variables.negative or len(levels) != 2 or levels == sorted(levels, key=folded):
        return
    if outcome.positive == (levels[0],):
        remarks.warnings.append(
            f"{outcome.name}: {levels[0]!r} is coded 1, though it is the first level of the factor, which R would code"
            f" as 0. To follow R, give --positive {as_argument(levels[1])}."
        )


def _subjects(column: Column, remarks: Remarks) -> tuple[str, ...]:
    """Ids that differ only in case or spacing are one subject: kept apart, they would leak between folds."""
    spelling: dict[str, str] = {}
    for cell in sorted(set(column.cells)):
        spelling.setdefault(folded(cell), cell)
    if merged := sorted(set(column.cells) - set(spelling.values())):
        pairs = ", ".join(f"{cell!r} and {spelling[folded(cell)]!r}" for cell in merged[:5])
        remarks.warnings.append(
            f"--group-by {column.name}: {pairs} differ only in case or spacing, and are kept together as one subject."
            f" If they are two, rename one in {column.source}."
        )
    return tuple(spelling[folded(cell)] for cell in column.cells)


def _warn_of_unseen_levels(variables: Variables, columns: Mapping[str, Column], remarks: Remarks) -> None:
    for name in dict.fromkeys(variables.covariates):
        names_subjects = name == variables.group_by and not columns[name].is_mostly_numeric
        if name != variables.study and (name == variables.fold_column or names_subjects):
            remarks.warnings.append(
                f"{name!r} is a covariate and also sets the folds, so no fold has seen the level that it must"
                f" predict, and takes the average one. For cohorts or batches, use --study {name} instead."
            )


def _code_study(column: Column, reference: str | None, remarks: Remarks) -> tuple[Covariate, Floats]:
    if not 2 <= column.n_levels <= max(len(column.cells) / 2, 2):
        raise DataError(
            f"--study: {column.name!r} has {counted(column.n_levels, 'level')} in {len(column.cells):,} samples. It"
            " needs two or more cohorts or batches of several samples each. For subjects or matched pairs, use"
            " --group-by."
        )
    return _code_levels(column, reference, remarks)


def _code_covariate(column: Column, reference: str | None, remarks: Remarks) -> tuple[Covariate, Floats]:
    if not column.is_mostly_numeric or reference is not None or column.is_categorical:
        return _code_levels(column, reference, remarks)
    if _are_doses(column):
        remarks.notes.append(f"{column.name!r} has few values, so they are levels. For a straight line, omit the unit.")
        return _code_levels(column, None, remarks)
    values = column.numbers()
    check_numbers(column, remarks)
    return Covariate(column.name), values[:, None]


def _are_doses(column: Column) -> bool:
    return bool(column.unit) and column.is_numeric and column.n_levels <= min(_MOST_DOSES, len(column.cells) / 3)


def _code_levels(column: Column, reference: str | None, remarks: Remarks) -> tuple[Covariate, Floats]:
    """Code a column as one indicator for each level other than the reference."""
    levels = column.levels()
    if len(levels) == 1:
        raise DataError(
            f"The covariate {column.name!r} is {column.cells[0]!r} in every sample. Take it out of --covariates."
        )
    if len(levels) == len(column.cells) > 2:
        raise DataError(
            f"The covariate {column.name!r} has a different level in every sample "
            f"({list_some(levels.values(), 3)}), so it would explain any outcome. "
            "Take it out of --covariates."
        )
    baseline = levels.pop(next(iter(levels)) if reference is None else column.find_level(reference, "--reference"))
    check_levels(column, remarks, [reference] if reference else [])
    remarks.notes.append(f"{column.name}: {list_some(levels.values())} against the reference {baseline!r}.")
    return Covariate(column.name, (baseline, *levels.values())), column.indicators(list(levels.values()))
