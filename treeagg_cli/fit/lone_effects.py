"""A group's effect on its own: a regression on its column and the covariates, without the other groups.

These describe a finding and do not test it, since the same samples chose the group.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from treeagg_cli.arrays import Floats
from treeagg_cli.dataset import Dataset
from treeagg_cli.model import Group, Model
from treeagg_cli.solver.unpenalised import minimise, span_of

_PRIOR_SPREAD = 2.5
"""The standard deviation of a weak normal prior on the log odds or hazard ratio for one standard deviation of a column.

Without it, a clade that only cases have would get an infinite effect.
"""


class LoneEffect(NamedTuple):
    """An effect with its 95% interval. NaN where the samples cannot give one."""

    value: float = np.nan
    low: float = np.nan
    high: float = np.nan


class StudyEffect(NamedTuple):
    group: Group
    study: str
    n_samples: int
    effect: LoneEffect


def lone_effect(dataset: Dataset, column: Floats, level: str = "") -> LoneEffect:
    """The effect of one unit of `column` (n,). With classes, it is for `level` against the rest.

    The interval is the wider of the model's own and, where subjects repeat, one that is clustered by subject.
    """
    n, loss = len(column), dataset.outcome.one_column_loss(dataset.y, level)
    span = span_of(np.column_stack([dataset.baseline_columns, column]))
    if not span.independent[-1] or n <= len(span.orthonormal) or dataset.outcome.is_constant(loss.y):
        return LoneEffect()
    design = np.sqrt(n) * span.orthonormal.T
    ridges = np.full(design.shape[1], 0.0 if loss.is_quadratic else _PRIOR_SPREAD**-2)
    if dataset.outcome.has_intercept:
        ridges[0] = 0.0
    coefficients = minimise(loss, design, np.zeros(design.shape[1]), ridges=ridges)
    predictor, df = design @ coefficients, n - design.shape[1]
    last_row = np.linalg.inv(design.T @ loss.hessian_times(predictor, design) + np.diag(ridges))[-1]
    variance = last_row[-1] * (2 * loss.value(predictor) / df if loss.is_quadratic else 1.0)
    if 1 < (n_subjects := dataset.n_subjects) < n:
        by_subject = np.bincount(dataset.subject_numbers, loss.scores(predictor, design) @ last_row)
        variance, df = max(variance, by_subject @ by_subject * n_subjects / (n_subjects - 1)), n_subjects - 1
    half, unit = stdtrit(df, 0.975) * np.sqrt(variance), np.sqrt(n) * span.to_coefficients[-1, -1]
    return LoneEffect(*(float(unit * (coefficients[-1] + shift)) for shift in (0.0, -half, half)))


def study_effects(dataset: Dataset, model: Model, groups: Sequence[Group]) -> list[StudyEffect]:
    """Each group's effect within each study, on the scale of `Group.slope`."""
    if not groups:
        return []
    columns, studies = model.columns(dataset.counts, groups), np.array(dataset.studies)
    parts = {str(study): dataset.take_samples(studies == study) for study in np.unique(studies)}
    return [
        StudyEffect(group, study, len(part.y), lone_effect(part, column[studies == study], group.leading_class))
        for group, column in zip(groups, columns.T, strict=True)
        for study, part in parts.items()
    ]
