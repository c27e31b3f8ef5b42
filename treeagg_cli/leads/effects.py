"""How large a lead's change is, and whether it is one of presence or of amount.

A fold change is `2 ** b`, where b is the least squares effect of the outcome's side (such as cases against controls) on
the clade's `log2(1 + share / floor)`, adjusted as the test was. It is therefore a ratio of geometric means of
`share + floor`. The same samples chose the leads, so these effects tend to be too large.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import chdtrc, stdtrit

from treeagg_cli.arrays import Floats, Ints
from treeagg_cli.families.outcome import Track
from treeagg_cli.leads.design import Design
from treeagg_cli.solver.unpenalised import span_of


class Estimates(NamedTuple):
    """Effects and their standard errors, in arrays of one shape. They are NaN where the samples give no estimate."""

    values: Floats
    errors: Floats
    margins: Floats
    """Half the width of the 95% interval."""

    @property
    def with_intervals(self) -> Floats:
        """(..., 3) The value, and the low and high ends of its interval."""
        return np.stack([self.values, self.values - self.margins, self.values + self.margins], axis=-1)


def sides_of(design: Design) -> Track:
    """The sets of samples that a fold change compares, such as cases and controls, or the top and bottom thirds."""
    blocks = design.subjects if design.is_within else design.dataset.study_numbers
    return design.dataset.outcome.sides(design.dataset.y, blocks)


def differences(design: Design, columns: Floats, sides: Ints, targets: Ints) -> Estimates:
    """(k,) each: how much higher each of `columns` (n, k) is on its target side than on the other sides.

    The standard error is HC2, summed within subjects. Without covariates that is Welch's for two independent classes,
    and the paired t test's for pairs.
    """
    found = Estimates(*np.full((3, columns.shape[1]), np.nan))
    n_rows = len(design.subjects)
    by_subject = sparse.csr_array((np.ones(n_rows), (design.subjects, np.arange(n_rows))))
    for target in np.unique(targets):
        indicators = design.rows(np.column_stack([sides < 0, sides == target]).astype(float))
        span = span_of(np.column_stack([design.covariates, indicators]))
        basis, chosen = span.orthonormal.T, targets == target
        degrees_of_freedom = min(design.n_subjects - 1, design.degrees_of_freedom - span.independent[-2:].sum())
        if not span.independent[-1] or degrees_of_freedom < 1:
            continue
        rows, weights = design.rows(columns[:, chosen]), basis @ span.to_coefficients[-1]
        influences = by_subject @ (weights[:, None] * (rows - basis @ (basis.T @ rows)))
        leverages = np.minimum(by_subject @ (basis**2).sum(axis=1), 0.99)
        errors = np.sqrt((influences**2 / (1 - leverages[:, None])).sum(axis=0))
        errors[errors < 1e-9] = np.nan  # The column is constant here, which says nothing of its uncertainty.
        found.values[chosen], found.errors[chosen] = weights @ rows, errors
        found.margins[chosen] = stdtrit(degrees_of_freedom, 0.975) * errors
    return found


def kinds_of_change(design: Design, log_shares: Floats, sides: Ints, targets: Ints, signs: Floats) -> list[str]:
    """For each column: `presence`, `amount`, `both` or `unclear`, by which of two intervals exclude no change.

    One is for being present. The other is for the log share among the samples that have the clade.
    """
    present = log_shares > 0
    amounts = np.where(present, log_shares - log_shares.sum(axis=0) / present.sum(axis=0), 0.0)
    presence, amount = (differences(design, each, sides, targets) for each in (present.astype(float), amounts))
    in_presence, in_amount = (signs * each.values > each.margins for each in (presence, amount))
    kinds = np.select([in_presence & in_amount, in_presence, in_amount], ["both", "presence", "amount"], "unclear")
    return [str(kind) for kind in kinds]


def differences_by_study(design: Design, columns: Floats, sides: Ints, targets: Ints) -> Estimates:
    """(k, studies) each: the `differences` within each study, with the studies in sort order."""
    studies, parts = design.dataset.study_numbers, []
    for study in range(studies.max() + 1):
        rows = studies == study
        part = replace(design, dataset=design.dataset.take_samples(rows), log_depths=design.log_depths[rows])
        parts.append(differences(part, columns[rows], sides[rows], targets))
    return Estimates(*(np.column_stack(field) for field in zip(*parts, strict=True)))


def heterogeneity(by_study: Estimates) -> Floats:
    """(k,) The p-value of Cochran's Q, for "all studies share one effect". NaN with fewer than two estimates."""
    p_values = np.full(len(by_study.values), np.nan)
    for place, (values, errors) in enumerate(zip(by_study.values, by_study.errors, strict=True)):
        known = ~np.isnan(errors)
        if known.sum() >= 2:
            weights = errors[known] ** -2.0
            deviations = values[known] - np.average(values[known], weights=weights)
            p_values[place] = chdtrc(known.sum() - 1, weights @ deviations**2)
    return p_values


def by_side(shares: Floats, sides: Track) -> tuple[Floats, Floats]:
    """(k, sides) each: the share of a side's samples that have the clade, and its median share in those samples."""
    prevalences, medians = np.full((2, shares.shape[1], len(sides.levels)), np.nan)
    for side in np.unique(sides.values[sides.values >= 0]):
        for place, column in enumerate(shares[sides.values == side].T):
            prevalences[place, side] = np.mean(column > 0)
            if column.any():
                medians[place, side] = np.median(column[column > 0])
    return prevalences, medians
