"""Regress the test part on the columns of the groups or clades, and test each one, pairs of them, and covariates."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import nan
from typing import Literal, TypeAlias

import numpy as np

from treeagg_cli.arrays import Bools, Floats, Ints
from treeagg_cli.errors import DataError
from treeagg_cli.fit.false_discoveries import q_values
from treeagg_cli.infer.effects import EffectColumns
from treeagg_cli.infer.regression import Estimate, regress
from treeagg_cli.infer.uncertainty import critical_value, standard_errors, two_sided_p
from treeagg_cli.solver.losses.loss import Loss

Status: TypeAlias = Literal["ok", "few_samples", "separated", "collinear", "absent", "one_subject", "no_comparison"]

LEAST_SUPPORT = 5.0
"""An estimate that rests, in effect, on fewer samples or subjects than this is flagged.

Below it, logistic intervals are far too wide, and skewed errors make small p-values too common.
"""


@dataclass(frozen=True)
class Finding:
    """The test of one contrast. What cannot be estimated is NaN, and `status` says why."""

    status: Status
    estimate: float = nan
    std_error: float = nan
    ci_low: float = nan
    ci_high: float = nan
    p_value: float = nan
    q_value: float = nan
    df: float = nan
    support: float = nan
    step: float = 1.0
    """The estimate times this is the change in the linear predictor for one unit, such as a doubling."""


@dataclass(frozen=True, eq=False)
class Comparisons:
    """The regression of the test part, and the tests that follow from it.

    Its design has the K groups' columns, then the covariates' terms, and then the intercept if there is one.
    """

    columns: EffectColumns
    covariates: Floats
    """(n, terms)"""
    intercept: bool
    loss: Loss
    offset: Floats
    subjects: Ints | None
    level: float
    loss_sees_intercept: bool = True
    """False for Cox's loss, which adding a constant to the predictor does not change."""
    df_by_support: bool = False
    """Whether a test's degrees of freedom are limited to the effective number of samples behind its estimate."""
    guarded: bool = False
    """Whether each test takes the larger of the ordinary and the robust error, as skewed residuals need."""

    @cached_property
    def design(self) -> Floats:
        constant = np.ones((len(self.offset), int(self.intercept and not self.columns.span_the_intercept)))
        return np.column_stack([self.columns.values, self.covariates, constant])

    @cached_property
    def estimate(self) -> Estimate:
        estimate = regress(self.design, self.loss, self.offset)
        if estimate.residual_df < 1:
            raise DataError(
                f"The groups and covariates make {self.design.shape[1]:,} terms for the {len(self.offset):,} samples"
                " that test them, so they would fit any outcome. Use a lower --max-groups, or fewer --covariates."
            )
        return estimate

    @cached_property
    def statuses(self) -> tuple[Status, ...]:
        """Each group's status. Only `ok` groups are compared with, so that one bad group spoils no other test."""
        carriers = self.columns.carriers
        present = repeated = np.asarray(carriers.any(axis=1))
        if self.subjects is not None:
            repeated = np.array([len(set(self.subjects[rows])) > 1 for rows in carriers], dtype=bool)
        distinct = self.columns.estimable(self.estimate.distinct, repeated)
        finite = self.columns.estimable(self.estimate.finite, distinct)
        # Each of these sets lies within the next. A group has the status of the first that it is in.
        stages = {"ok": finite, "separated": distinct, "collinear": repeated, "one_subject": present}
        return tuple(np.select(list(stages.values()), list(stages), "absent").tolist())

    @cached_property
    def sound(self) -> Bools:
        """(K,) True for the groups whose status is `ok`."""
        return np.array([status == "ok" for status in self.statuses], dtype=bool)

    def rest_of(self, group: int) -> Bools:
        """(K,) The groups that this one is compared with. There are none for a clade, whose effect is its own."""
        return self.sound & ~self._only(group) & self.columns.are_relative

    def effects(self) -> list[Finding]:
        """Test each group against the rest, or each clade with the others held fixed."""
        return self._compare([(group, self.rest_of(group), status) for group, status in enumerate(self.statuses)])

    def pairs(self, group: int) -> dict[int, Finding]:
        """Test `group` against each other row that is not a score."""
        others = [other for other in range(len(self.statuses)) if other != group and not self.columns.is_score(other)]
        statuses = [self.statuses[other if self.sound[group] else group] for other in others]
        comparisons = [(group, self._only(other), status) for other, status in zip(others, statuses, strict=True)]
        return dict(zip(others, self._compare(comparisons), strict=True))

    def coefficients(self) -> list[Finding]:
        """Estimate each group's own coefficient. Under proportions, its p-value has no meaning."""
        contrasts = np.zeros((len(self.statuses), self.design.shape[1]))
        for group in np.flatnonzero(self.sound).tolist():
            contrast = self.columns.coefficient(group, self.sound, self.loss_sees_intercept)
            contrasts[group, : len(contrast)] = contrast
        return self._test(contrasts, list(self.statuses))

    def covariate_effects(self) -> list[Finding]:
        statuses: list[Status] = ["ok" if column.any() else "absent" for column in self.covariates.T]
        return self._test(np.eye(len(statuses), self.design.shape[1], len(self.statuses)), statuses)

    def _only(self, group: int) -> Bools:
        return np.asarray(np.arange(len(self.columns.scale)) == group)

    def _compare(self, comparisons: list[tuple[int, Bools, Status]]) -> list[Finding]:
        contrasts, steps = np.zeros((len(comparisons), self.design.shape[1])), np.ones(len(comparisons))
        statuses: list[Status] = []
        for row, (group, others, status) in enumerate(comparisons):
            is_alone = self.columns.are_relative and not others.any()
            statuses.append("no_comparison" if status == "ok" and is_alone else status)
            if statuses[row] == "ok":
                contrasts[row, : len(others)] = self.columns.against(group, others)
                steps[row] = self.columns.step(group, others)
        findings = self._test(contrasts, statuses)
        return [replace(finding, step=step) for finding, step in zip(findings, steps.tolist(), strict=True)]

    def _test(self, contrasts: Floats, statuses: list[Status]) -> list[Finding]:
        """Test the rows of `contrasts` (k, q) that can be estimated. Their q-values are adjusted together."""
        estimate = self.estimate
        distinct, finite = estimate.distinct.identifies(contrasts), estimate.finite.identifies(contrasts)
        findings = [
            Finding(status if status != "ok" else "separated" if is_distinct else "collinear")
            for status, is_distinct in zip(statuses, distinct, strict=True)
        ]
        rows = np.flatnonzero(distinct & finite & contrasts.any(axis=1))
        if not len(rows):
            return findings
        values = contrasts[rows] @ estimate.coefficients
        errors, df, support = standard_errors(estimate, contrasts[rows], self.subjects, self.guarded)
        if self.df_by_support and self.subjects is None:
            df = np.minimum(df, support)
        reach, p_values = errors * critical_value(self.level, df), two_sided_p(values / errors, df)
        table = [values, errors, values - reach, values + reach, p_values, q_values(p_values), df, support]
        for row, numbers in zip(rows, np.transpose(table).tolist(), strict=True):
            finding = Finding("ok" if numbers[-1] >= LEAST_SUPPORT else "few_samples", *numbers)
            findings[row] = Finding("one_subject") if np.isnan(finding.std_error) else finding
        return findings
