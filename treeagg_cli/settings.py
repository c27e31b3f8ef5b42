"""The choices that define a fit. This module is light, so that `--help` can show the defaults."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias, get_args

from treeagg_cli.errors import UsageError

TransformChoice: TypeAlias = Literal["proportion", "sqrt", "clr", "none", "auto"]
Rule: TypeAlias = Literal["min", "1se"]
LEAST_RATIO = 1e-12
"""Of a lambda to lambda_max."""


@dataclass(frozen=True)
class Settings:
    """Each field is the command-line option of the same name. None of them is about how the work is run."""

    transform: TransformChoice = "proportion"
    pseudocount: float | None = None
    intercept: bool = True
    min_prevalence: float = 0.0
    min_depth: float = 0.0
    split_at: str | None = None
    weight_power: float = -0.5
    weights: Mapping[str, float] = field(default_factory=dict)
    lambdas: tuple[float, ...] = ()
    n_lambda: int = 50
    lambda_min_ratio: float = 1e-4
    full_path: bool = False
    folds: int = 5
    repeats: int = 1
    rule: Rule = "min"
    tol: float = 1e-7
    seed: int = 0

    def __post_init__(self) -> None:
        require(
            self.transform in get_args(TransformChoice),
            "--transform",
            self.transform,
            "proportion, sqrt, clr, none or auto",
        )
        require(self.rule in get_args(Rule), "--rule", self.rule, "min or 1se")
        if self.pseudocount is not None:
            require(1e-100 <= self.pseudocount <= 1e100, "--pseudocount", self.pseudocount, "from 1e-100 to 1e100")
            if self.transform not in ("clr", "auto"):
                raise UsageError("--pseudocount applies only to the clr transform. Add --transform clr.")
        require(
            0 <= self.min_prevalence <= 1 or (self.min_prevalence > 1 and float(self.min_prevalence).is_integer()),
            "--min-prevalence",
            self.min_prevalence,
            "a share of the samples from 0 to 1, or a whole number of samples from 2 up",
        )
        require(0 <= self.min_depth < math.inf, "--min-depth", self.min_depth, "0 or more")
        require(math.isfinite(self.weight_power), "--weight-power", self.weight_power, "a finite number")
        for weight in self.weights.values():
            require(0 <= weight < math.inf, "Each of --weights", weight, "0 or more")
        for strength in self.lambdas:
            require(0 < strength < math.inf, "--lambda", strength, "above 0")
        require(2 <= self.n_lambda <= 10_000, "--n-lambda", self.n_lambda, "from 2 to 10,000")
        require(0 < self.lambda_min_ratio < 1, "--lambda-min-ratio", self.lambda_min_ratio, "between 0 and 1")
        require(
            self.lambda_min_ratio >= LEAST_RATIO,
            "--lambda-min-ratio",
            self.lambda_min_ratio,
            f"{LEAST_RATIO:g} or more",
        )
        require(self.folds >= 2, "--folds", self.folds, "2 or more")
        require(self.repeats >= 1, "--repeats", self.repeats, "1 or more")
        require(0 < self.tol < 1, "--tol", self.tol, "between 0 and 1")
        require(self.seed >= 0, "--seed", self.seed, "0 or more")
        if self.transform == "auto" and not self.cross_validates:
            raise UsageError(
                "--transform auto needs cross-validation, which a single --lambda skips. Name a transform."
            )

    @property
    def cross_validates(self) -> bool:
        return len(set(self.lambdas)) != 1


def require(holds: bool, option: str, value: object, expected: str) -> None:
    if not holds:
        raise UsageError(f"{option} must be {expected}, not {value!r}.")
