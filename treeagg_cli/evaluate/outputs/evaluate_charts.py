"""Describes the figure of an evaluation: each method's score and loss, and its paired difference from treeagg."""

import math

import numpy as np

from treeagg_cli.display import captions
from treeagg_cli.display.accuracy import padded_axis
from treeagg_cli.display.charts import Axis, Grid, MethodChart, MethodPanel, Words
from treeagg_cli.errors import counted
from treeagg_cli.evaluate.comparison import Comparison
from treeagg_cli.evaluate.lineup import MODEL_METHODS, ORACLES
from treeagg_cli.palette import DISTINCT, MUTED

_LOG_SCALE_RATIO = 30.0
"""Losses that span more than this are drawn on a log scale, so that one wild split does not flatten the boxes."""
_WORST_SCORE = -1.0
"""R2 has no lower bound, so the axis stops here."""


def evaluation_chart(comparison: Comparison) -> MethodChart:
    """Describe the figure. With studies left out in turn, a table of their scores replaces the box plots."""
    methods, by_study = comparison.methods, bool(comparison.description.studies)
    if by_study:
        panels, notes = [], ["A diamond is a mean. In the table, a darker cell is a better score."]
    else:
        panels = [_scores(comparison), _losses(comparison)]
        notes = [
            "A box spans the middle half of the splits, and a diamond is the mean.",
            "The upright line among the losses is the baseline, which uses no features.",
        ]
    if any(not math.isnan(each.from_treeagg.mean) for each in methods if each.method != "treeagg"):
        panels.append(_differences(comparison))
        notes.append("Differences have 95% intervals.")
    names = tuple(
        f"{each.method} ({counted(each.n_failed, 'failure')})" if each.n_failed else each.method for each in methods
    )
    title = f"Held-out {comparison.family.score_label} for {comparison.description.outcome}"
    return MethodChart(
        words=Words(title, _subtitle(comparison), " ".join(notes)),
        methods=names,
        colors=tuple(_color(each.method) for each in methods),
        panels=tuple(panels),
        grids=(_study_grid(comparison, names),) if by_study else (),
    )


def _subtitle(comparison: Comparison) -> str:
    description, scores = comparison.description, {each.method: each.score for each in comparison.methods}
    parts = [
        f"n = {counted(description.n_samples, 'sample')}",
        f"{len(description.studies):,} studies left out in turn"
        if description.studies
        else counted(description.n_splits, "random split"),
    ]
    if not math.isnan(score := scores.get("treeagg", math.nan)):
        baseline = scores.get("baseline", math.nan)
        parts.append(f"treeagg's {captions.score_text(comparison.family.score_label, score, baseline)}")
    return " · ".join(parts)


def _color(method: str) -> str:
    if method in MODEL_METHODS:
        return DISTINCT[5]
    return {"treeagg": DISTINCT[0], "baseline": MUTED[0]}.get(method, DISTINCT[2] if method in ORACLES else DISTINCT[1])


def _scores(comparison: Comparison) -> MethodPanel:
    values = tuple(np.array(list(comparison.accuracies(each.method).values())) for each in comparison.methods)
    values = tuple(scores[np.isfinite(scores)] for scores in values)
    every, label = np.concatenate(values), f"{comparison.family.score_label} (higher is better)"
    if every.min(initial=0.0) < _WORST_SCORE:
        every, label = np.append(np.maximum(every, _WORST_SCORE), 0.0), f"{label}; axis cut"
    axis = padded_axis(label, every) if len(every) else Axis(label, 0, 1)
    return MethodPanel("Score", axis, values, np.array([each.score for each in comparison.methods]), shows_means=True)


def _losses(comparison: Comparison) -> MethodPanel:
    values = tuple(np.array(list(comparison.losses(each.method).values())) for each in comparison.methods)
    every, label = np.concatenate(values), f"{comparison.family.loss_name.capitalize()} (lower is better)"
    axis = padded_axis(label, every)
    if every.max() > _LOG_SCALE_RATIO * every.min() > 0:
        axis = Axis(label, every.min() / 1.3, every.max() * 1.3, is_log=True)
    baselines = {score.split: score.baseline_loss for score in comparison.scores if score.baseline_loss is not None}
    means = np.array([each.loss for each in comparison.methods])
    return MethodPanel("Loss", axis, values, means, reference=float(np.mean(list(baselines.values()))))


def _differences(comparison: Comparison) -> MethodPanel:
    """Describe each method's loss minus treeagg's. An interval far wider than the others is left off the axis."""
    rows = np.array([[np.nan] * 3 if each.method == "treeagg" else each.from_treeagg for each in comparison.methods])
    reach = np.fmax.reduce(np.abs(rows), axis=1)
    treeagg_loss = float(np.mean(list(comparison.losses("treeagg").values())))
    shown = rows[reach <= 5.0 * max(treeagg_loss, np.nanmin(reach))]
    axis = padded_axis("Right of the line: treeagg is better", np.append(shown[np.isfinite(shown)], 0.0))
    return MethodPanel("Loss minus treeagg's", axis, tuple(rows[:, 1:]), rows[:, 0], reference=0.0, are_intervals=True)


def _study_grid(comparison: Comparison, names: tuple[str, ...]) -> Grid:
    """Tabulate the score of each method in each left-out study, and then its mean."""
    studies, methods = captions.without_shared_ending(comparison.description.studies), comparison.methods
    by_method = [comparison.accuracies(each.method) for each in methods]
    scores = np.array([[row.get(split, np.nan) for split in range(len(studies))] for row in by_method])
    scores = np.column_stack([scores, [each.score for each in methods]])
    known = np.maximum(scores[np.isfinite(scores)], 0.0)
    low, span = known.min(initial=1.0), max(float(np.ptp(known)) if len(known) else 0.0, 0.3)
    sizes = {score.split: score.n_test for score in comparison.scores}
    columns = (*(f"{study} ({sizes[split]:,})" for split, study in enumerate(studies)), "mean")
    return Grid("", "Left-out study (samples)", names, columns, scores, (scores - low) / span, decimals=2)
