"""What `infer` found. Its tables, figures, report and terminal summary are all made from this."""

import math
from dataclasses import dataclass, replace

from treeagg_cli.arrays import Floats
from treeagg_cli.dataset import Dataset
from treeagg_cli.fit.result import FitResult
from treeagg_cli.infer.choices import InferenceSettings
from treeagg_cli.infer.contrasts import Comparisons, Finding
from treeagg_cli.infer.division import Division
from treeagg_cli.infer.effects import Unit
from treeagg_cli.infer.hypotheses import Hypothesis
from treeagg_cli.model import Group


@dataclass(frozen=True)
class GroupTest:
    """One row of the result: a group, a clade, or the pool or score of all the rest."""

    group: Hypothesis
    coefficient: Finding
    effect: Finding
    """A group is tested against the rest, and a clade or a score with the other rows held fixed."""
    unit: Unit
    mean_abundance: float
    """The mean share in the test part. It and the prevalence are NaN for a score."""
    prevalence: float
    typical_move: float
    """The row's standard deviation over the test part, counted in `unit`."""

    @property
    def as_tested(self) -> Group:
        """The row's group or clade, with the tested effect in place of the selection's. A pool has none."""
        effect = self.effect.estimate
        return replace(self.group.parts[0], coefficient=self.coefficient.estimate, effect=effect, slope=effect)


@dataclass(frozen=True)
class Contrast:
    """The comparison of two rows that `--contrast` asks for."""

    test: GroupTest
    against: GroupTest
    effect: Finding


@dataclass(frozen=True, eq=False)
class Inference:
    dataset: Dataset
    """The filtered data in the model's order, with the true outcome and every note and warning of the run."""
    plan: InferenceSettings
    """The options, with the values that were used."""
    division: Division
    selection: FitResult
    """The fit of the selection part, whose outcome may have flipped labels or added noise."""
    comparisons: Comparisons
    groups: tuple[GroupTest, ...]
    """The rows, by their importance in the selection. There are none if it found one group, or no clade."""
    covariates: dict[str, Finding]
    contrasts: tuple[Contrast, ...]
    score: Floats | None
    """(n,) The score of every sample, tested or not, if the last row is a score."""
    sigma_is_estimated: bool = False

    @property
    def alpha(self) -> float:
        return round(1.0 - self.plan.level, 12)

    @property
    def n_tested(self) -> int:
        return sum(not math.isnan(test.effect.p_value) for test in self.groups)

    def is_significant(self, finding: Finding) -> bool:
        return finding.q_value <= self.alpha

    @property
    def ranked(self) -> list[GroupTest]:
        """The order of the terminal, the figure and the report: the smallest p-value first, and the untested last."""
        return sorted(self.groups, key=lambda test: (math.isnan(test.effect.p_value), test.effect.p_value))

    @property
    def significant(self) -> tuple[GroupTest, ...]:
        return tuple(test for test in self.ranked if self.is_significant(test.effect))
