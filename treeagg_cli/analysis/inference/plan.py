"""The choices that `infer` adds to a fit's. This module is light, so that `--help` can show the defaults."""

import math
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias, get_args

from treeagg_cli.errors import UsageError
from treeagg_cli.settings import require

Method: TypeAlias = Literal["fission", "split"]

FLIP_PROBABILITY = 0.2
TAU = 1.0
TEST_FRACTION = 0.5


@dataclass(frozen=True)
class Plan:
    """Each field is the command-line option of the same name. None means that it was not given."""

    method: Method | None = None
    flip_probability: float | None = None
    tau: float | None = None
    sigma: float | None = None
    test_fraction: float | None = None
    level: float = 0.95
    max_groups: int | None = None
    contrast: str | None = None

    def __post_init__(self) -> None:
        require(self.method in (None, *get_args(Method)), "--method", self.method, "fission or split")
        for option, value, limit, expected in (
            ("--flip-probability", self.flip_probability, 0.5, "between 0 and 0.5"),
            ("--tau", self.tau, math.inf, "above 0"),
            ("--sigma", self.sigma, math.inf, "above 0"),
            ("--test-fraction", self.test_fraction, 1.0, "between 0 and 1"),
        ):
            require(value is None or 0 < value < limit, option, value, expected)
        require(0.5 <= self.level < 1, "--level", self.level, "a confidence level from 0.5 to below 1, such as 0.95")
        require(self.max_groups is None or self.max_groups >= 2, "--max-groups", self.max_groups, "2 or more")

    def settled(self, binary: bool, has_subjects: bool) -> "Plan":
        """With the method and the defaults that apply to it. An option that would do nothing is refused."""
        method = self.method or ("split" if has_subjects else "fission")
        if method == "fission" and has_subjects:
            raise UsageError(
                "--method fission needs independent samples, and --group-by says that they are not. Use --method split."
            )
        case = "--method split" if method == "split" else f"fission of a {'binary' if binary else 'continuous'} outcome"
        for option, value, applies_to in (
            ("--flip-probability", self.flip_probability, "fission of a binary outcome"),
            ("--tau", self.tau, "fission of a continuous outcome"),
            ("--sigma", self.sigma, "fission of a continuous outcome"),
            ("--test-fraction", self.test_fraction, "--method split"),
        ):
            if value is not None and applies_to != case:
                raise UsageError(f"{option} applies only to {applies_to}, and this run uses {case}. Leave it out.")
        if method == "split":
            return replace(self, method=method, test_fraction=self.test_fraction or TEST_FRACTION)
        if binary:
            return replace(self, method=method, flip_probability=self.flip_probability or FLIP_PROBABILITY)
        return replace(self, method=method, tau=self.tau or TAU)
