"""Describes the figures of a fit. `infer` uses the one of the cross-validation too."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from treeagg_cli.arrays import Floats, Ints
from treeagg_cli.dataset import Dataset, term_columns
from treeagg_cli.display import captions
from treeagg_cli.display.abundances import abundance_chart, amounts_of
from treeagg_cli.display.accuracy import Predictions, accuracy_chart, padded_axis
from treeagg_cli.display.charts import NO_LEAD, Axis, Chart, HeatMap, Mark, Panel, PanelChart, Series, StudyChart, Words
from treeagg_cli.display.leading import N_LEADING
from treeagg_cli.display.model_tree import tree_chart
from treeagg_cli.errors import counted
from treeagg_cli.families.outcome import Track
from treeagg_cli.fit.lone_effects import StudyEffect
from treeagg_cli.fit.result import FitResult
from treeagg_cli.fit.verdict import Validation
from treeagg_cli.model import Group, Model
from treeagg_cli.palette import DISTINCT, INK, RULE, SOFT_INK
from treeagg_cli.text.printing import number

_HEAT_MAP_ROWS = 20
_BLUE, _RED = DISTINCT[0], DISTINCT[3]


def fit_charts(result: FitResult, effects: Sequence[StudyEffect] = ()) -> dict[str, Chart]:
    """Describe each figure of a fit, by its name. `effects` are those of the leading groups in each study."""
    model, dataset, subtitle = result.model, result.dataset, _subtitle(result)
    tree = tree_chart(model, subtitle, result.unsupported)
    words = Words("", subtitle, warning=tree.words.warning)
    charts: dict[str, Chart] = {"tree": tree, "cv": cv_chart(model, words)}
    marks = [mark for mark in tree.marks[:_HEAT_MAP_ROWS] if mark.bar]
    if any(group.importance for group in model.groups):
        charts["path"] = _path_chart(model, tree.marks, words)
    if result.validation is not None:
        charts["accuracy"] = _accuracy_chart(result, result.validation, words)
    if marks:
        heading = words._replace(title=f"The leading {model.noun}s and {model.outcome.predicted_name}")
        as_shares = model.transform.is_compositional
        charts["abundance"] = abundance_chart(dataset, marks[:N_LEADING], heading, as_shares)
        charts["heatmap"] = _heat_map(result, marks, words)
    if effects:
        charts["study_effects"] = _study_chart(result, marks, effects, words)
    return charts


def heat_map_order(result: FitResult) -> Ints:
    """Order the samples by their prediction, or by their likeliest class with the surest first."""
    response = _predictions(result)
    if response.ndim == 1:
        return np.argsort(response, kind="stable")
    return np.lexsort((-response.max(axis=1), response.argmax(axis=1)))


def _subtitle(result: FitResult) -> str:
    """Give the samples and the score."""
    dataset, validation = result.dataset, result.validation
    samples = f"n = {counted(len(dataset.samples), 'sample')}"
    n_studies = len(dataset.study_names)
    if n_studies:
        samples += f" in {n_studies:,} studies"
    if validation is None:
        return samples
    score = captions.score_text(dataset.outcome.score_label, validation.score, validation.baseline_score, n_studies > 0)
    return f"{samples} · held-out {score}"


def _accuracy_chart(result: FitResult, validation: Validation, words: Words) -> PanelChart:
    dataset, n_repeats = result.dataset, len(validation.folds)
    predictions = Predictions(
        result.model.outcome,
        dataset.y,
        validation.within_studies,
        dataset.study_numbers,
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
        values=amounts_of(dataset, rows, model.transform.is_compositional)[order],
        are_shares=model.transform.is_compositional,
        tracks=in_order(model.outcome.tracks(dataset.y)),
        covariates=in_order(_covariate_tracks(dataset)),
        predictions=_predictions(result)[order],
        prediction_label=label,
    )


def _covariate_tracks(dataset: Dataset) -> list[Track]:
    """Make a track for the study, and then one for each covariate."""
    tracks = []
    if dataset.studies is not None:
        levels, codes = np.unique(dataset.studies, return_inverse=True)
        tracks.append(Track(str(dataset.study_column), codes, tuple(levels.tolist())))
    for covariate, columns in term_columns(dataset.covariates):
        if covariate.column != dataset.study_column:
            terms = dataset.covariate_values[:, columns]
            tracks.append(Track(covariate.column, terms @ np.arange(1, terms.shape[1] + 1), covariate.levels))
    return tracks


def _study_chart(result: FitResult, marks: Sequence[Mark], effects: Sequence[StudyEffect], words: Words) -> StudyChart:
    """Describe the effects within each study. `effects` are in order of group, and then of study."""
    model, sizes = result.model, {each.study: each.n_samples for each in effects}
    by_node = {mark.node: mark for mark in marks}
    shown = []
    for each in effects[:: len(sizes)]:
        mark, level = by_node[each.group.node], each.group.leading_class
        shown.append(replace(mark, direction=f"{level} against the rest") if model.outcome.classes else mark)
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


def cv_chart(model: Model, words: Words) -> PanelChart:
    """Describe the held-out loss along the path, with the baseline's, and the number of groups under the axis."""
    strengths, across = _lambda_axis(model)
    loss, error = np.array([(point.cv_loss, point.cv_se) for point in model.path]).T
    label = f"Held-out {model.outcome.loss_label}"
    sizes = np.array([len(point.nodes) for point in model.path], dtype=float)
    counts = (Series(f"{model.noun.capitalize()}s", "dots", SOFT_INK, strengths, sizes),)
    if np.isnan(loss).all():
        words = words._replace(title="One λ was given, so there was no cross-validation")
        return PanelChart(words, (Panel(across, Axis(label, 0, 1), (), counts),))

    # An overfitted tail can be a thousand times worse, and would flatten the part that matters.
    ceiling = 2 * max(model.baseline_loss, loss[model.chosen], loss[0])
    low, high, at = loss - error, loss + error, [model.chosen]
    shown = np.concatenate([np.maximum(low[loss <= ceiling], 0), np.fmin(high, ceiling), [model.baseline_loss]])
    chosen = f"Chosen: λ = {number(model.point.penalty_strength)}, {captions.size(model)}"
    series = (
        Series("Loss ± 1 standard error", "line", _BLUE, strengths, loss, low, high),
        _level(across, model.baseline_loss, "Without features (dashed)", SOFT_INK),
        Series(chosen, "point", _RED, strengths[at], loss[at]),
    )
    footnote = f"A smaller λ is a weaker penalty, which lets more clades {'be named' if model.is_nested else 'split'}."
    words = words._replace(title=f"Cross-validation for {model.outcome.predicted_name}", footnote=footnote)
    return PanelChart(words, (Panel(across, padded_axis(label, shown[np.isfinite(shown)]), series, counts),))


def _path_chart(model: Model, marks: Sequence[Mark], words: Words) -> PanelChart:
    """Describe how the leading groups' effects grow as lambda falls. `marks` start with those groups."""
    (strengths, across), leading = _lambda_axis(model), model.groups[:N_LEADING]
    effects = _effects_along_path(model, leading) * model.statistics.spread[[group.node for group in leading]]
    reach = 2.5 * np.abs(effects[model.chosen]).max()
    up = padded_axis("Effect per standard deviation", np.append(np.clip(effects, -reach, reach), 0))
    chosen = Series("", "dashed", INK, strengths[[model.chosen] * 2], np.array([up.start, up.end]), in_legend=False)
    lines = [
        Series(
            f"{mark.rank} {mark.name.title}{mark.sign}", "line", mark.color, strengths, path, end_label=str(mark.rank)
        )
        for mark, path in zip(marks, effects.T, strict=False)
    ]
    notes = ["The upright line marks the chosen λ."]
    if model.outcome.classes:
        notes.append("Each effect is for the class that it changes most.")
    if not model.is_nested:
        notes.append("Where a group has split, its line is the abundance-weighted mean of its parts.")
    if any(mark.is_unsupported for mark in marks[: len(leading)]):
        notes.append(NO_LEAD)
    words = words._replace(title=f"The effects of the leading {model.noun}s as λ falls", footnote=" ".join(notes))
    return PanelChart(words, (Panel(across, up, (_level(across, 0.0, "", RULE), chosen, *lines)),))


def _level(across: Axis, height: float, name: str, color: str) -> Series:
    """Make a dashed line across the whole panel."""
    return Series(name, "dashed", color, np.array([across.start, across.end]), np.full(2, height), in_legend=bool(name))


def _effects_along_path(model: Model, groups: Sequence[Group]) -> Floats:
    """Return the (points, groups) effects. A group that has split gets the abundance-weighted mean of its parts."""
    tree, classes, nodes = model.tree, model.outcome.classes, [group.node for group in groups]
    columns = [classes.index(group.leading_class) if classes else 0 for group in groups]
    # The floor gives a clade that is in no sample the plain mean of its coefficients.
    weights = np.maximum(model.statistics.mean_abundance[tree.leaves], 1e-100)
    spans = [tree.span(node) for node in nodes]
    effects = []
    for point in model.path:
        coefficients = point.coefficients.reshape(len(point.nodes), max(len(classes), 1))
        if model.is_nested:
            by_node = np.zeros((tree.n_nodes, coefficients.shape[1]))
            by_node[point.nodes] = coefficients
            effects.append(by_node[nodes, columns])
            continue
        by_feature = np.repeat(coefficients, tree.sizes[point.nodes], axis=0)
        if model.transform.total is not None:
            by_feature -= weights @ by_feature / weights.sum()
        pairs = zip(spans, columns, strict=True)
        effects.append(np.array([weights[span] @ by_feature[span, at] / weights[span].sum() for span, at in pairs]))
    return np.array(effects)


def _lambda_axis(model: Model) -> tuple[Floats, Axis]:
    """Return the lambdas, and an axis on which they fall to the right. It is linear if the only lambda is 0."""
    strengths = np.array([point.penalty_strength for point in model.path])
    if strengths.min() <= 0:
        return strengths, padded_axis("λ", strengths)
    margin = 1.15 if strengths[0] > 4 * strengths[-1] else 3.0
    return strengths, Axis("λ", strengths[0] * margin, strengths[-1] / margin, is_log=True)
