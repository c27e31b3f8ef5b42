"""Three or more classes, by the symmetric softmax. y is (n, K) indicators, and a predictor has a column a class."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy.special import softmax

from treeagg_cli.arrays import Bools, Floats, Ints
from treeagg_cli.errors import DataError, list_some
from treeagg_cli.families.binomial import area_under_roc, influence_on_area
from treeagg_cli.families.outcome import IMPOSSIBLE, Coded, Outcome, Track, mean_of_known, rows_by_label
from treeagg_cli.solver.losses.logistic import Logistic
from treeagg_cli.solver.losses.softmax import Softmax
from treeagg_cli.text.column import Column
from treeagg_cli.variables import Variables

_MOST_CLASSES = 50


class Multinomial(Outcome):
    family, loss, regression_name, ratio = "multinomial", Softmax, "multinomial logistic", "odds"
    loss_name, loss_label, score_key, score_label = "mean negative log-likelihood", "log loss", "auc", "mean AUC"
    contrast = "a class with the average class"
    optimism = (0.05, 0.15)
    charts, prediction_name = ("class_rocs", "confusion"), "probability"

    @classmethod
    def suits(cls, column: Column, variables: Variables) -> bool:
        return column.is_categorical or not column.is_mostly_numeric

    @classmethod
    def code(cls, columns: Mapping[str, Column], name: str, variables: Variables) -> Coded:
        column = columns[name]
        levels = tuple(column.levels().values())
        if len(levels) > min(_MOST_CLASSES, max(len(column.cells) / 2, 3)):
            raise DataError(
                f"{column.source}: the outcome {name!r} has {len(levels):,} levels in {len(column.cells):,} samples"
                f" ({list_some(levels, 3)}). That looks like ids or measurements, not classes. Choose another"
                " --outcome, or pick a contrast with --positive and --negative."
            )
        outcome, y = cls(name, classes=levels), column.indicators(levels)
        return Coded(outcome, y, (f"{name} has {outcome.describe(y)}.",))

    def code_new(self, columns: Mapping[str, Column]) -> Coded:
        return Coded(self, columns[self.name].indicators(self.classes))

    def score(self, y: Floats, predictor: Floats) -> float:
        """The mean of the classes' AUCs, each against the rest."""
        return mean_of_known(self._areas(y, self.response(predictor)))

    def influence(self, y: Floats, predictor: Floats, score: float) -> Floats:
        by_class = zip(y.T, self.response(predictor).T, strict=True)
        return np.asarray(np.mean([influence_on_area(ones, each, score) for ones, each in by_class if np.ptp(ones)], 0))

    def held_out_by_class(self, y: Floats, held_out: Floats, folds: Ints, studies: Ints) -> dict[str, float]:
        parts = self.scorable_parts(y, held_out, folds, studies)
        return self._mean_by_class([self._areas(y[rows], self.response(predictor)) for rows, predictor in parts])

    def accuracy_details(self, y: Floats, response: Floats, studies: Ints) -> dict[str, object]:
        """Each class's AUC, as a mean over studies, and the counts by observed and then by predicted class."""
        by_study = [self._areas(y[rows], response[rows]) for rows in rows_by_label(studies)]
        confusion = (y.T @ np.eye(len(self.classes))[response.argmax(axis=1)]).astype(int)
        return {
            "auc_by_class": self._mean_by_class(by_study),
            "confusion": {
                level: dict(zip(self.classes, row, strict=True))
                for level, row in zip(self.classes, confusion.tolist(), strict=True)
            },
        }

    def response(self, predictor: Floats) -> Floats:
        return np.asarray(softmax(predictor, axis=-1))

    def observed(self, y: Floats) -> dict[str, np.ndarray]:
        return {"observed": np.array(self.classes, dtype=object)[self.strata(y)]}

    def predicted(self, heading: str, response: Floats, prefix: str = "") -> dict[str, np.ndarray]:
        """The column of the likeliest class, and then one column of probabilities for each class."""
        likeliest = np.array(self.classes, dtype=object)[response.argmax(axis=1)]
        likeliest[np.isnan(response).any(axis=1)] = None
        return {heading: likeliest} | self.by_class(f"{prefix}p", response)

    def tracks(self, y: Floats) -> list[Track]:
        return [Track(self.name, self.strata(y), self.classes)]

    def one_column_loss(self, y: Floats, level: str) -> Logistic:
        return Logistic(y[:, self.classes.index(level)])

    def strata(self, y: Floats) -> Ints:
        return np.asarray(y.argmax(axis=1))

    @property
    def needed_strata(self) -> dict[int, str]:
        return {code: f"{self.name} = {level}" for code, level in enumerate(self.classes)}

    def ruled_out(self, y: Floats, predictor: Floats) -> Iterator[tuple[Bools, Floats]]:
        for probabilities, row in zip(self.response(predictor).T, np.eye(y.shape[1]), strict=True):
            yield probabilities < IMPOSSIBLE, np.broadcast_to(row, y.shape)

    def describe(self, y: Floats) -> str:
        sizes = (f"{level} ({int(size):,})" for level, size in zip(self.classes, y.sum(axis=0), strict=True))
        return f"{len(self.classes)} classes: {', '.join(sizes)}"

    @property
    def coding(self) -> str:
        return f"{len(self.classes)} classes, each against their mean"

    @property
    def subject(self) -> str:
        return f"the odds of each class of {self.name}"

    def _mean_by_class(self, areas: list[list[float]]) -> dict[str, float]:
        """Average the classes' AUCs over the parts of the data that gave them."""
        return {level: mean_of_known([part[place] for part in areas]) for place, level in enumerate(self.classes)}

    def _areas(self, y: Floats, response: Floats) -> list[float]:
        """Each class's AUC against the rest, or NaN for a class that these samples lack."""
        return [area_under_roc(ones, scores) for ones, scores in zip(y.T, response.T, strict=True)]
