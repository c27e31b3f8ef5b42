"""The choices that `infer` adds to a fit's. This module is light, so that `--help` can show the defaults."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, TypeAlias, get_args

from treeagg_cli.errors import UsageError
from treeagg_cli.flags import Flag
from treeagg_cli.settings import require

Method: TypeAlias = Literal["fission", "split"]

FLIP_PROBABILITY = 0.2
TAU = 1.0
TEST_FRACTION = 0.5
_PANEL = "Inference"
_VARIANTS: dict[str, tuple[str, dict[str, float | None]]] = {
    "flips": ("fission of a binary outcome", {"flip_probability": FLIP_PROBABILITY}),
    "noise": ("fission of a continuous outcome", {"tau": TAU, "sigma": None}),
    "split": ("--method split", {"test_fraction": TEST_FRACTION}),
}
"""For each way to divide the data: what messages call it, and the options that only it has, with their defaults."""


@dataclass(frozen=True)
class InferenceSettings:
    """The options of `infer`. None means that an option was not given."""

    method: Annotated[
        Method | None, Flag(_PANEL, "How to divide the data. Default: fission, or split with --group-by or --event.")
    ] = None
    flip_probability: Annotated[
        float | None, Flag(_PANEL, f"Binary fission: higher leaves more for the tests. Default: {FLIP_PROBABILITY:g}.")
    ] = None
    tau: Annotated[
        float | None, Flag(_PANEL, f"Continuous fission: higher leaves more for the tests. Default: {TAU:g}.")
    ] = None
    sigma: Annotated[
        float | None, Flag(_PANEL, "Continuous fission: the outcome's residual SD. Default: estimated by CV.")
    ] = None
    test_fraction: Annotated[
        float | None, Flag(_PANEL, f"Splitting: the share set aside for the tests. Default: {TEST_FRACTION:g}.")
    ] = None
    level: Annotated[float, Flag(_PANEL, "The confidence level. q-values up to 1 - level are significant.")] = 0.95
    max_groups: Annotated[
        int | None,
        Flag(
            _PANEL,
            "The most rows to test. The least important clades share the last row."
            " Default: one for every 10 samples or events, from 3 to 20.",
        ),
    ] = None
    contrast: Annotated[str | None, Flag(_PANEL, "Also test this group or taxon against each other group.", "NAME")] = (
        None
    )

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

    def with_defaults(self, fission: str, has_subjects: bool) -> "InferenceSettings":
        """A copy with the method and its defaults filled in. An option of another method is refused.

        `fission` is the kind of fission that the outcome's family allows: `flips`, `noise`, or empty for none.
        """
        if self.method == "fission" and not fission:
            raise UsageError("--method fission applies only to a continuous or a binary outcome. Use --method split.")
        if self.method == "fission" and has_subjects:
            raise UsageError(
                "--method fission needs independent samples, and --group-by says that they are not. Use --method split."
            )
        method = self.method or ("fission" if fission and not has_subjects else "split")
        used, defaults = _VARIANTS[fission if method == "fission" else "split"]
        for variant, options in _VARIANTS.values():
            for name in options:
                if variant != used and getattr(self, name) is not None:
                    option = f"--{name.replace('_', '-')}"
                    raise UsageError(f"{option} applies only to {variant}, and this run uses {used}. Leave it out.")
        values: dict[str, Any] = {name: getattr(self, name) or usual for name, usual in defaults.items()}
        return replace(self, method=method, **values)
