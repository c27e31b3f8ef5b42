"""An effect as people see it. The terminal, the figure, the report and the sentences all show these same numbers."""

import math
import sys
from dataclasses import dataclass
from typing import Self

from treeagg_cli.display import captions
from treeagg_cli.infer.contrasts import Finding
from treeagg_cli.infer.inference import Contrast, GroupTest, Inference
from treeagg_cli.text.printing import number, ratio

_LARGEST_EXPONENT = math.log(sys.float_info.max)
_LARGEST_MOVE = 10.0
"""The most percentage points that an effect is shown for."""


def level_text(inference: Inference) -> str:
    return f"{100 * inference.plan.level:g}%"


def interval_heading(inference: Inference) -> str:
    """The heading of a column of `interval_text`."""
    return f"{captions.effect_heading(inference.dataset.outcome)} ({level_text(inference)} interval)"


@dataclass(frozen=True)
class ShownEffect:
    """A tested effect, for a move of `steps` units. The defaults suit a covariate."""

    inference: Inference
    finding: Finding
    unit: str = "unit"
    steps: float = 1.0

    @classmethod
    def of_test(cls, inference: Inference, test: GroupTest) -> Self:
        return cls(inference, test.effect, test.unit, _realistic_steps(test))

    @classmethod
    def of_contrast(cls, inference: Inference, contrast: Contrast) -> Self:
        """A contrast is shown for the smaller of its two groups' usual changes."""
        steps = min(_realistic_steps(contrast.test), _realistic_steps(contrast.against))
        return cls(inference, contrast.effect, contrast.test.unit, steps)

    @property
    def is_ratio(self) -> bool:
        return bool(self.inference.dataset.outcome.ratio)

    @property
    def is_significant(self) -> bool:
        return bool(self.inference.is_significant(self.finding))

    @property
    def has_test(self) -> bool:
        return not math.isnan(self.plain[0])

    @property
    def predictor_change(self) -> list[float]:
        """The change in the linear predictor, and the two ends of its interval."""
        finding = self.finding
        return [value * finding.step * self.steps for value in (finding.estimate, finding.ci_low, finding.ci_high)]

    @property
    def plain(self) -> list[float]:
        """The effect and the ends of its interval, as an odds or hazard ratio, or as a change in the outcome."""
        if not self.is_ratio:
            return self.predictor_change
        return [math.inf if change > _LARGEST_EXPONENT else math.exp(change) for change in self.predictor_change]

    def move_text(self, in_full: bool = False) -> str:
        """The change that the effect is for, such as `0.1 points` or `doubling`."""
        if self.unit == "percentage point":
            unit = "percentage point" if in_full else "point"
            return f"1 {unit}" if self.steps == 1 else f"{self.steps:g} {unit}s"
        return "SD" if self.unit == "standard deviation" and not in_full else self.unit

    @property
    def estimate_text(self) -> str:
        return self._number(self.plain[0], signed=True)

    @property
    def bounds_text(self) -> str:
        _, low, high = self.plain
        return f"{self._number(low)} to {self._number(high)}"

    @property
    def interval_text(self) -> str:
        if not self.has_test:
            return f"no test: {self.finding.status.replace('_', ' ')}"
        return f"{self.estimate_text} ({self.bounds_text})"

    def _number(self, value: float, signed: bool = False) -> str:
        """Three significant digits, or as many as it takes to tell a ratio from 1. Only a change can be `signed`."""
        if not self.is_ratio:
            return number(value, signed)
        return ratio(value) if number(value) in ("1.00", "1.000") else number(value)


def _realistic_steps(test: GroupTest) -> float:
    """How many units the effect is shown for.

    That is one doubling or standard deviation. A rare group never varies by a whole percentage point, so for those it
    is the power of ten nearest to the group's standard deviation.
    """
    if test.unit != "percentage point" or not test.typical_move > 0:
        return 1.0
    if test.typical_move >= _LARGEST_MOVE / 2:
        return _LARGEST_MOVE
    return 10.0 ** min(round(math.log10(test.typical_move)), 0)
