"""Two classes, by logistic regression. y is 0 or 1."""

import re
from collections.abc import Iterator, Mapping

import numpy as np
from scipy.special import expit

from treeagg_cli.arrays import Bools, Floats, Ints
from treeagg_cli.errors import DataError, as_argument, counted, list_some
from treeagg_cli.families.outcome import IMPOSSIBLE, Coded, Outcome, Track
from treeagg_cli.solver.losses.logistic import Logistic
from treeagg_cli.text.column import Column
from treeagg_cli.text.printing import shortened
from treeagg_cli.variables import Variables

_USUALLY_POSITIVE = ("1", "true", "yes", "case")
_CONTROL = re.compile(
    r"\b(controls?|ctrl?|ctl|con|healthy|health|hc|normal|neg|negative|non|no|not|none|placebo|sham|vehicle|untreated"
    r"|unaffected|uninfected|unexposed|wt|wild ?type|reference|baseline|benign|absent|lean|well)\b|^non"
)


def area_under_roc(y: Floats, scores: Floats) -> float:
    """The chance that a sample coded 1 outscores one coded 0, ties counting half. NaN with only one class."""
    ones, zeros = scores[y == 1], scores[y == 0]
    if not (len(ones) and len(zeros)):
        return float("nan")
    return float(_n_beaten(ones, zeros).mean() / len(zeros))


def influence_on_area(y: Floats, scores: Floats, area: float) -> Floats:
    """(n,) DeLong's terms: the share of a sample's pairs that are ranked right, less `area`, over its class's size."""
    influence = np.zeros(len(y))
    for is_own, signed in ((y == 1, scores), (y == 0, -scores)):
        own, others = signed[is_own], signed[~is_own]
        influence[is_own] = (_n_beaten(own, others) / len(others) - area) / len(own)
    return influence


def _n_beaten(scores: Floats, others: Floats) -> Floats:
    """For each of `scores`, how many of `others` are lower, ties counting half."""
    others = np.sort(others)
    return (np.searchsorted(others, scores, "left") + np.searchsorted(others, scores, "right")) / 2


class Binomial(Outcome):
    family, loss, regression_name, ratio = "binomial", Logistic, "logistic", "odds"
    fission = "flips"
    loss_name, loss_label, score_key, score_label = "mean negative log-likelihood", "log loss", "auc", "AUC"
    options = ("positive", "negative")
    optimism = (0.06, 0.12)
    charts, prediction_name = ("roc", "calibration"), "probability"

    @classmethod
    def suits(cls, column: Column, variables: Variables) -> bool:
        return bool(variables.positive or variables.negative) or column.n_levels == 2

    @classmethod
    def code(cls, columns: Mapping[str, Column], name: str, variables: Variables) -> Coded:
        column, levels = columns[name], columns[name].levels()
        named = column.named_positive(variables.positive, variables.negative)
        if len(levels) > 2 and not named:
            raise DataError(
                f"The outcome {name!r} has {len(levels):,} levels: {list_some(levels.values(), 8)}. For a binary"
                " outcome, name the level(s) to code as 1 with --positive."
            )
        by_default = next((key for key in _USUALLY_POSITIVE if key in levels), list(levels)[-1])
        positive, negative = column.divide(named or {by_default})
        if not negative:
            raise DataError(f"--positive names every level of {name!r}, which leaves no sample to code as 0.")
        y = column.indicators(positive).sum(axis=1)
        note = (
            f"{name}: {list_some(positive)} is coded 1 ({counted(int(y.sum()), 'sample')}) and "
            f"{list_some(negative)} is coded 0 ({int(len(y) - y.sum()):,})."
        )
        warnings = []
        if not named and _is_control(positive[0]) and not _is_control(negative[0]):
            warnings.append(
                f"{name}: {positive[0]!r} looks like the control level but is coded 1, so a positive effect points"
                f" towards it. To model {negative[0]!r} instead, give --positive {as_argument(negative[0])}."
            )
        return Coded(cls(name, positive, negative), y, (note,), tuple(warnings))

    def code_new(self, columns: Mapping[str, Column]) -> Coded:
        return Coded(self, columns[self.name].indicators(self.positive).sum(axis=1))

    def score(self, y: Floats, predictor: Floats) -> float:
        return area_under_roc(y, predictor)

    def influence(self, y: Floats, predictor: Floats, score: float) -> Floats:
        return influence_on_area(y, predictor, score)

    def response(self, predictor: Floats) -> Floats:
        return np.asarray(expit(predictor))

    def observed(self, y: Floats) -> dict[str, np.ndarray]:
        return {"observed": self.strata(y)}

    def tracks(self, y: Floats) -> list[Track]:
        return [Track(self.name, self.strata(y), (", ".join(self.negative), ", ".join(self.positive)))]

    def strata(self, y: Floats) -> Ints:
        return y.astype(np.int64)

    @property
    def needed_strata(self) -> dict[int, str]:
        return {code: f"{self.name} = {' or '.join(side)}" for code, side in enumerate((self.negative, self.positive))}

    def ruled_out(self, y: Floats, predictor: Floats) -> Iterator[tuple[Bools, Floats]]:
        yield self.sample_losses(y, predictor) < IMPOSSIBLE, 1.0 - y

    def describe(self, y: Floats) -> str:
        ones, zeros = " or ".join(self.positive), " or ".join(self.negative)
        if (ones, zeros) == ("1", "0"):
            return f"binary: {int(y.sum()):,} coded 1, {int(len(y) - y.sum()):,} coded 0"
        return f"binary: {int(y.sum()):,} coded 1 ({ones}), {int(len(y) - y.sum()):,} coded 0 ({zeros})"

    @property
    def coding(self) -> str:
        positive, negative = (shortened(", ".join(side), 80, "...") for side in (self.positive, self.negative))
        return "1 against 0" if (positive, negative) == ("1", "0") else f"{positive} is coded 1, and {negative} 0"

    @property
    def subject(self) -> str:
        return f"the odds of {self.name} = {shortened(', '.join(self.positive), 60, '...')}"


def _is_control(level: str) -> bool:
    return _CONTROL.search(re.sub("(?<=[a-z])(?=[A-Z])|_", " ", level).lower()) is not None
