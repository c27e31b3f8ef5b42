"""q-values for the leads, and a p-value for "nothing is associated", from the leads of the draws.

At a threshold, the estimated false discovery rate is the mean number of leads that a draw has above it, over the
observed number. The observed outcome counts as one more draw, so no estimate is zero.
"""

import numpy as np

from treeagg_cli.arrays import Floats, Ints

DIGITS = 9
"""Statistics are compared at this many decimals, so that a draw which repeats the observed outcome ties with it."""


def error_rates(strengths: Floats, draws: Ints, n_draws: int) -> tuple[Floats, float]:
    """The q-values of the observed leads, in their order, and the p-value.

    `strengths` and `draws` have an entry for each lead. Draw 0 is the observed outcome, and `n_draws` includes it.

    A lead's q-value is the lowest rate of any threshold that admits it. The p-value is the share of draws whose best
    q-value is as low as the observed one. No q-value is put below it. If nothing is associated, the chance of any lead
    is therefore at most the rate that was asked for, however the clades are correlated.
    """
    if not (draws == 0).any():
        return np.empty(0), 1.0
    strengths = strengths.round(DIGITS)
    by_strength, expected = np.argsort(-strengths, kind="stable"), np.empty(len(strengths))
    rising = -strengths[by_strength]
    expected[by_strength] = np.searchsorted(rising, rising, "right") / n_draws
    order = by_strength[np.argsort(draws[by_strength], kind="stable")]
    n_listed = np.arange(len(order)) - np.searchsorted(draws[order], draws[order]) + 1
    rates = expected[order] / n_listed

    best_rates = np.full(n_draws, np.inf)
    np.minimum.at(best_rates, draws[order], rates)
    p_value = float(np.mean(best_rates <= best_rates[0] * (1 + 1e-12)))

    n_observed, q_values = np.count_nonzero(draws == 0), np.empty(len(order))
    q_values[order[:n_observed]] = np.minimum.accumulate(rates[:n_observed][::-1])[::-1]
    return np.clip(q_values[draws == 0], p_value, 1.0), p_value


def strength_needed(null_strengths: Floats, n_draws: int, n_false: float) -> float:
    """The threshold above which a draw has `n_false` leads on average. Infinite if there are too few draws."""
    place = min(int(n_false * n_draws), len(null_strengths))
    return float(np.sort(null_strengths)[-place]) if place else np.inf
