"""Describes the figures of a fit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from treeagg_cli.arrays import Floats, Ints
from treeagg_cli.dataset import Dataset
from treeagg_cli.display import captions
from treeagg_cli.display.abundances import abundance_chart, amounts_of
from treeagg_cli.display.accuracy import Predictions, accuracy_chart
from treeagg_cli.display.charts import Chart, HeatMap, Mark, PanelChart, StudyChart, Words
from treeagg_cli.display.leading import N_LEADING
from treeagg_cli.display.model_tree import tree_chart
from treeagg_cli.errors import counted
from treeagg_cli.families.outcome import Track
from treeagg_cli.fit.folds import study_numbers
from treeagg_cli.fit.lone_effects import StudyEffect
from treeagg_cli.fit.outputs.curves import cv_chart, path_chart
from treeagg_cli.fit.outputs.fit_tables import leading_study_effects
from treeagg_cli.fit.result import FitResult
from treeagg_cli.fit.verdict import Validation

_HEAT_MAP_ROWS = 20


def fit_charts(result: FitResult) -> dict[str, Chart]:
    """Describe each figure of a fit, by its name.

    The part of the data that `infer` selects on may have altered outcomes, so its samples are not shown.
    """
    model, dataset, subtitle = result.model, result.dataset, _subtitle(result)
    tree = tree_chart(model, subtitle, result.unsupported)
    words = Words("", subtitle, warning=tree.words.warning)
    charts: dict[str, Chart] = {"tree": tree, "cv": cv_chart(model, words)}
    marks = [mark for mark in tree.marks[:_HEAT_MAP_ROWS] if mark.bar]
    if any(group.importance for group in model.groups):
        charts["path"] = path_chart(model, tree.marks, words)
    if model.selection_only:
        return charts
    if result.validation is not None:
        charts["accuracy"] = _accuracy_chart(result, result.validation, words)
    if marks:
        heading = words._replace(title=f"The leading {model.noun}s and {model.outcome.predicted_name}")
        as_shares = model.transform.is_compositional
        charts["abundance"] = abundance_chart(dataset, model.tree, marks[:N_LEADING], heading, as_shares)
        charts["heatmap"] = _heat_map(result, marks, words)
    if effects := leading_study_effects(result):
        charts["study_effects"] = _study_chart(result, marks, effects, words)
    return charts


def heat_map_order(result: FitResult) -> Ints:
    """Order the samples by their prediction, or by their likeliest class with the surest first."""
    response = _predictions(result)
    if response.ndim == 1:
        return np.argsort(response, kind="stable")
    return np.lexsort((-response.max(axis=1), response.argmax(axis=1)))


def _subtitle(result: FitResult) -> str:
    """Give the samples and the score. The score of `infer`'s selection is left out: it is not of the real outcome."""
    dataset, validation = result.dataset, result.validation
    samples = f"n = {counted(len(dataset.samples), 'sample')}"
    n_studies = len(set(dataset.studies or ()))
    if n_studies:
        samples += f" in {n_studies:,} studies"
    if validation is None or result.model.selection_only:
        return samples
    score = captions.score_text(dataset.outcome.score_label, validation.score, validation.baseline_score, n_studies > 0)
    return f"{samples} · held-out {score}"


def _accuracy_chart(result: FitResult, validation: Validation, words: Words) -> PanelChart:
    dataset, n_repeats = result.dataset, len(validation.folds)
    predictions = Predictions(
        result.model.outcome,
        dataset.y,
        validation.within_studies,
        study_numbers(dataset),
        folds=validation.folds[0],
        class_areas=validation.auc_by_class,
    )
    note = f"The first of {n_repeats:,} repeats is drawn, and the scores are of them all." if n_repeats > 1 else ""
    return accuracy_chart(predictions, words.subtitle, words.warning, note)


def _predictions(result: FitResult) -> Floats:
    return result.validation.out_of_fold if result.validation else result.fitted


def _heat_map(result: FitResult, marks: Sequence[Mark], words: Words) -> HeatMap:
    model, dataset, order = result.model, result.dataset, heat_map_order(result)
    rows = tuple(sorted(marks, key=lambda mark: (mark.direction if model.outcome.classes else "", -mark.bar)))
    label = f"{'Out-of-fold' if result.validation else 'Fitted'} {model.outcome.prediction_name}"
    footnote = (
        f"A column is a sample, in the order of its {label.lower()}. Each row is scaled to its own mean and standard"
        " deviation (s.d.), on a log scale unless it has negative values."
    )

    def in_order(tracks: Sequence[Track]) -> tuple[Track, ...]:
        return tuple(track._replace(values=track.values[order]) for track in tracks)

    return HeatMap(
        words=words._replace(title=f"The leading {model.noun}s in each sample", footnote=footnote),
        marks=rows,
        values=amounts_of(dataset, model.tree, rows, model.transform.is_compositional)[order],
        are_shares=model.transform.is_compositional,
        tracks=in_order(model.outcome.tracks(dataset.y)),
        covariates=in_order(_covariate_tracks(dataset)),
        predictions=_predictions(result)[order],
        prediction_label=label,
    )


def _covariate_tracks(dataset: Dataset) -> list[Track]:
    """Make a track for the study, and then one for each covariate."""
    tracks, first = [], 0
    if dataset.studies is not None:
        levels, codes = np.unique(dataset.studies, return_inverse=True)
        tracks.append(Track(str(dataset.study_column), codes, tuple(levels.tolist())))
    for covariate in dataset.covariates:
        terms = dataset.covariate_values[:, first : first + len(covariate.terms)]
        first += len(covariate.terms)
        if covariate.column != dataset.study_column:
            tracks.append(Track(covariate.column, terms @ np.arange(1, terms.shape[1] + 1), covariate.levels))
    return tracks


def _study_chart(result: FitResult, marks: Sequence[Mark], effects: Sequence[StudyEffect], words: Words) -> StudyChart:
    """Describe the effects within each study. `effects` are in order of group, and then of study."""
    model, sizes = result.model, {each.study: each.n_samples for each in effects}
    by_node = {mark.node: mark for mark in marks}
    shown = [by_node[each.group.node] for each in effects[:: len(sizes)]]
    if model.outcome.classes:
        classes = [each.group.leading_class for each in effects[:: len(sizes)]]
        shown = [
            replace(mark, direction=f"{level} against the rest") for mark, level in zip(shown, classes, strict=True)
        ]
    footnote = (
        f"Each {model.noun} is fitted alone in each study, with any covariates. In brackets are numbers of samples."
        f" NA: the {model.noun} or the outcome does not vary there. A line that reaches the edge is cut off."
    )
    estimates = np.array([model.step(each.group) * np.array(each.effect) for each in effects])
    return StudyChart(
        words=words._replace(title=f"The leading {model.noun}s within each study", footnote=footnote),
        marks=tuple(shown),
        studies=tuple(sizes),
        sizes=tuple(sizes.values()),
        estimates=estimates.reshape(len(shown), len(sizes), 3),
        label=f"{captions.effect_heading(model.outcome)} per {model.per}, with its 95% interval",
        is_ratio=bool(model.outcome.ratio),
        directions=captions.directions(model.outcome),
    )
