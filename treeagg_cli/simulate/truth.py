"""What generated an outcome, and a simulated study as a whole."""

from dataclasses import dataclass, field, replace

from treeagg_cli.arrays import Floats, Ints, label_numbers, positions
from treeagg_cli.dataset import Dataset
from treeagg_cli.families.outcome import Outcome

COHORT = "Cohort"
"""The name of the metadata column of cohorts."""


@dataclass(frozen=True, eq=False)
class Truth:
    """The linear predictor is `transform(counts) @ coefficients`, plus a constant.

    Where the transform `sums_first`, each group's counts are summed before it.
    """

    features: tuple[str, ...]
    groups: tuple[str, ...]
    """(p,) The label of each feature's group."""
    coefficients: Floats | None
    """(p,), or (p, K) with classes. None when only the groups are known."""
    transform: str | None
    """None when a file does not say."""

    @property
    def group_numbers(self) -> Ints:
        """(p,) Each feature's group, numbered from 0."""
        return label_numbers(self.groups)

    def of(self, features: tuple[str, ...]) -> "Truth":
        """The truth about some of the features, in their order."""
        columns = positions(features, self.features)
        coefficients = None if self.coefficients is None else self.coefficients[columns]
        return Truth(features, tuple(self.groups[column] for column in columns), coefficients, self.transform)


@dataclass(frozen=True, eq=False)
class Response:
    """One simulated outcome."""

    outcome: Outcome
    y: Floats
    truth: Truth
    noise_sd: float | None = None
    """None unless the outcome is continuous."""


@dataclass(frozen=True, eq=False)
class Simulation:
    design: str
    dataset: Dataset
    """The data, with the first response as its outcome."""
    responses: tuple[Response, ...]
    planted: tuple[str, ...] = ()
    """The groups that were given an effect. Empty when every group has its own."""
    attributes: dict[str, list[object]] = field(default_factory=dict)
    """More columns of the sample table."""
    intercept: bool = True

    @property
    def truth(self) -> Truth:
        return self.responses[0].truth

    def predicting(self, outcome: str) -> "Simulation":
        """The same study, with another of its outcomes first."""
        first = {response.outcome.name: response for response in self.responses}[outcome]
        others = (response for response in self.responses if response is not first)
        dataset = replace(self.dataset, outcome=first.outcome, y=first.y)
        return replace(self, dataset=dataset, responses=(first, *others))


def numbered(prefix: str, count: int) -> tuple[str, ...]:
    """`S001`, `S002`, ...: padded, so that text order is numeric order."""
    return tuple(f"{prefix}{number:0{len(str(count))}}" for number in range(1, count + 1))
