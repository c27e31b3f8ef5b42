"""Draw each kind of outcome from the planted clades.

The clades explain the share `r2` of the variance of a continuous outcome, and otherwise of the latent variable whose
noise is logistic (variance pi^2 / 3) or, for the log of a time, Gumbel (pi^2 / 6). That holds within a cohort.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from treeagg_cli.arrays import Floats
from treeagg_cli.families.binomial import Binomial
from treeagg_cli.families.cox import Cox
from treeagg_cli.families.gaussian import Gaussian
from treeagg_cli.families.multinomial import Multinomial
from treeagg_cli.simulate.planting import Signal
from treeagg_cli.simulate.truth import Response, numbered

_COHORT_LOG_ODDS, _COHORT_LOG_HAZARD = 1.5, 0.75
"""The shifts of the last cohort. Without a signal, the case rates then run from 18% to 82%."""
_MEDIAN_MONTHS = 24.0


@dataclass(frozen=True, eq=False)
class ResponseDrawer:
    signal: Signal
    r2: float
    levels: Floats
    """(n,) The level of each sample's cohort, from -1 to 1. It is zero without cohorts."""

    def continuous(self, name: str, sd: float, mean: Floats, random: np.random.Generator) -> Response:
        """`mean` (n,) plus a variable of standard deviation `sd`."""
        scale, noise_sd = sd * self.r2**0.5, sd * (1.0 - self.r2) ** 0.5
        y = mean + scale * self.signal.predictor + random.normal(0.0, noise_sd, len(mean)) + sd * self.levels
        return Response(Gaussian(name), y, self.signal.truth(scale * self.signal.effects), noise_sd)

    def binary(self, name: str, random: np.random.Generator) -> Response:
        scale = self._scale(3)
        chance = expit(scale * self.signal.predictor + _COHORT_LOG_ODDS * self.levels)
        y = (random.random(len(chance)) < chance).astype(float)
        return Response(Binomial(name, ("case",), ("control",)), y, self.signal.truth(scale * self.signal.effects))

    def classes(self, name: str, count: int, random: np.random.Generator) -> Response:
        """The clades take turns to mark a class. On average, two classes are as far apart as a binary outcome's."""
        effects = self.signal.effects[:, None] * np.eye(count)[np.arange(len(self.signal.effects)) % count]
        effects -= effects.mean(axis=1, keepdims=True)
        effects *= self._scale(3) / np.sqrt(2 * (self.signal.columns @ effects).var(axis=0).sum() / (count - 1))
        scores = self.signal.columns @ effects
        scores += np.outer(_COHORT_LOG_ODDS * self.levels, np.linspace(-0.5, 0.5, count)) - scores.mean(axis=0)
        y = np.eye(count)[(scores + random.gumbel(size=scores.shape)).argmax(axis=1)]
        return Response(Multinomial(name, classes=numbered("class", count)), y, self.signal.truth(effects))

    def survival(self, name: str, event: str, censoring: float, random: np.random.Generator) -> Response:
        """Constant hazards, and censoring at one constant rate that ends the share `censoring` of the times."""
        scale = self._scale(6)
        hazard = np.exp(scale * self.signal.predictor + _COHORT_LOG_HAZARD * self.levels) * np.log(2) / _MEDIAN_MONTHS
        time, end = random.exponential(1.0 / hazard), random.exponential(size=len(hazard))
        end = end / _censoring_rate(hazard, censoring) if censoring else np.full(len(time), np.inf)
        observed = [float(f"{each:.4g}") for each in np.minimum(time, end)]
        y = np.column_stack([observed, time <= end, np.zeros(len(time))])
        return Response(Cox(name, ("1",), ("0",), event=event), y, self.signal.truth(scale * self.signal.effects))

    def _scale(self, divisor: int) -> float:
        """The standard deviation of a signal that explains the share `r2` beside noise of variance `pi^2 / divisor`."""
        return float((self.r2 / (1.0 - self.r2) * np.pi**2 / divisor) ** 0.5)


def _censoring_rate(hazard: Floats, share: float) -> float:
    from scipy.optimize import brentq  # It is slow to import, and only survival needs it.

    logs = np.log(hazard)
    return float(np.exp(brentq(lambda rate: expit(rate - logs).mean() - share, logs.min() - 750, logs.max() + 50)))
