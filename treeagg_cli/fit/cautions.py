"""What the user should know about a fit, besides its result."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from treeagg_cli.dataset import Dataset
from treeagg_cli.display.leading import background_leaders
from treeagg_cli.errors import list_some
from treeagg_cli.fit.contest import Alternative
from treeagg_cli.fit.folds import each_study_is_a_fold, leaves_out_studies
from treeagg_cli.fit.shares import largest_shift
from treeagg_cli.io.matching.unplaced import POOL
from treeagg_cli.model import Group, Model
from treeagg_cli.settings import Settings

_N_LEADING = 10
_HANDFUL = 3
_SHIFT_TO_NOTE, _SHIFT_TO_WARN = 0.1, 0.15
"""If one clade's rise takes this part off the share of all others, there is a note, or a warning.

A strong effect often reaches the lower limit without any bloom.
"""


def fit_notes(model: Model, dataset: Dataset, settings: Settings, tried: tuple[Alternative, ...]) -> tuple[str, ...]:
    """Notes on the choices that the fit made. `tried` holds the models and transforms that it chose among."""
    notes = []
    if len({each.model for each in tried}) > 1:
        losses = ", ".join(f"{each.model} on {each.transform} {each.cv_loss:.4g}" for each in tried)
        notes.append(
            f"--model auto chose {model.name} on {model.transform.name} (held-out losses: {losses}). It keeps"
            f" {tried[0].model} unless another is clearly better."
        )
    elif len(tried) > 1:
        losses = ", ".join(f"{each.transform} {each.cv_loss:.4g}" for each in tried)
        notes.append(f"Cross-validation chose the {model.transform.name} transform (losses: {losses}).")
    if settings.model == "auto" and len(settings.contenders()) == 1:
        notes.append(f"--model auto had no choice: only {model.name} takes --transform {settings.transform}.")
    if model.transform.pseudocount is not None:
        notes.append(f"The clr transform adds a pseudocount of {model.transform.pseudocount:g}.")
    if dataset.studies is not None and dataset.fold_labels is None and settings.cross_validates:
        notes.append(
            "Each fold leaves out whole studies, and is scored on the differences within them."
            if leaves_out_studies(dataset)
            else "The folds mix the studies: leaving them out takes three or more, each with subjects of its own."
        )
    if not (settings.intercept or dataset.outcome.has_intercept):
        notes.append(f"--no-intercept has no effect: {dataset.outcome.regression_name} regression never has one.")
    return (*notes, *_unused_options(dataset, settings))


def fit_warnings(model: Model, dataset: Dataset) -> list[str]:
    """Warnings about leading groups that could be misread as findings."""
    warnings, leading = [], [group for group in model.groups[:_N_LEADING] if group.importance > 0]
    strays = model.lone_features(dataset.provenance.unmatched, len(leading))
    if names := [model.plain_name(group.node).title for group in strays]:
        warnings.append(
            f"Among the ten most important groups, the tree lacks {list_some(names, 10)}. A feature that hangs from"
            " the root is penalised least, which may be why it ranks so high. Compare with --unmatched drop."
        )
    for pool in (group for group in leading if group.name == POOL):
        warnings.append(
            f"The leading {model.noun} {POOL!r} is no taxon. It pools {pool.n_features:,} features that the tree"
            " lacks or that have no rank above their own name, so its effect may only reflect how much could be"
            " classified. coefficients.tsv lists the features."
        )
    if leading and model.beats_baseline is not False and (names := _resting_on_few(model, dataset, leading)):
        rest = "rests" if len(names) == 1 else "rest"
        warnings.append(
            f"Among the leading {model.noun}s, {list_some(names, 10)} {rest} on a handful of"
            " samples, and may not hold in others. Compare with --min-prevalence 0.1, or check with --stability."
        )
    if model.beats_baseline is not False and (warning := share_warning(model, dataset)):
        warnings.append(warning)
    if model.lambda_max == 0.0:
        warnings.append("No lambda splits the tree: there is one feature, or the features do not vary between samples.")
    return warnings


def share_warning(
    model: Model, dataset: Dataset, leading: Sequence[Group] | None = None, least: float = _SHIFT_TO_WARN
) -> str:
    """A warning if one leading clade takes so much share that others may only have made room. Otherwise empty.

    `leading` are the clades that are reported, by default the model's most important.
    """
    if leading is None:
        leading = [group for group in (*model.groups, *background_leaders(model))[:_N_LEADING] if group.importance > 0]
    if (shift := largest_shift(dataset, model, leading, least)) is None:
        return ""
    name, *others = (model.plain_name(group.node).title for group in (shift.group, *shift.displaced))
    return (
        f"Effects are of shares, not of absolute amounts. {name} goes from {shift.low:.0%} to {shift.high:.0%} of a"
        f" sample with the outcome, which by itself takes {shift.lost:.0%} off the share of everything else. That may"
        f" be the only reason why {list_some(others, _N_LEADING)} {'go' if others[1:] else 'goes'} the other way."
    )


def share_notes(model: Model, dataset: Dataset) -> tuple[str, ...]:
    """The text of `share_warning` as a note, if the shift in shares is too small for a warning."""
    if model.beats_baseline is False:
        return ()
    note = share_warning(model, dataset, least=_SHIFT_TO_NOTE)
    return (note,) if note and not share_warning(model, dataset) else ()


def _resting_on_few(model: Model, dataset: Dataset, leading: Sequence[Group]) -> list[str]:
    """The names of the leading groups whose effect rests on a handful of samples.

    Those are the groups that at most five samples have, or that have nine tenths of their variance in three samples. A
    group with under a tenth of the top importance is not worth a warning.
    """
    n = len(dataset.samples)
    if n < 10 * _HANDFUL:
        return []
    columns = model.columns(dataset.counts, leading)
    squares = np.sort((columns - columns.mean(axis=0)) ** 2, axis=0)
    is_narrow = squares[-_HANDFUL:].sum(axis=0) > 0.9 * squares.sum(axis=0)
    is_rare = np.array([round(group.prevalence * n) < 2 * _HANDFUL for group in leading])
    shaky = compress(leading, is_narrow | is_rare)
    return [model.plain_name(group.node).title for group in shaky if group.importance >= 0.1 * leading[0].importance]


def _unused_options(dataset: Dataset, settings: Settings) -> list[str]:
    """A note for each option that another option, or the design, left without effect."""
    grid, overruled = ["n_lambda", "lambda_min_ratio"], {}
    if not settings.cross_validates:
        overruled["a single --lambda"] = [*grid, "folds", "repeats", "rule", "full_path"]
    else:
        if settings.lambdas:
            overruled["--lambda"] = grid
        if dataset.fold_labels is not None:
            overruled["--fold-column"] = ["folds"]
        if each_study_is_a_fold(dataset, settings):
            has_spare_folds = settings.folds > len(dataset.study_names)
            overruled["a fold for each study"] = ["repeats", "folds"] if has_spare_folds else ["repeats"]
    usual, notes = Settings(model=settings.model), []
    for cause, names in overruled.items():
        if unused := [f"--{name}" for name in names if getattr(settings, name) != getattr(usual, name)]:
            notes.append(f"With {cause}, these have no effect: {', '.join(unused).replace('_', '-')}.")
    return notes
