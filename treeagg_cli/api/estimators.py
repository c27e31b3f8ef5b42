"""`TreeAggRegressor` and `TreeAggClassifier`. docs/python.md is their manual."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import expit, softmax
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin, TransformerMixin
from sklearn.utils import check_consistent_length, check_random_state
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from treeagg_cli.api.columns import Columns, column_names, cores_for, place, sample_ids
from treeagg_cli.api.released_pickles import upgraded
from treeagg_cli.arrays import Floats, Sparse, positions
from treeagg_cli.dataset import Covariate, Dataset
from treeagg_cli.errors import DataError, TreeaggWarning, UsageError
from treeagg_cli.export.files import write_output
from treeagg_cli.export.model_file import model_text
from treeagg_cli.families.binomial import Binomial
from treeagg_cli.families.gaussian import Gaussian
from treeagg_cli.families.multinomial import Multinomial
from treeagg_cli.families.outcome import Outcome
from treeagg_cli.fit.fitting import fit
from treeagg_cli.fit.outputs.fit_tables import group_columns, path_columns
from treeagg_cli.fit.screening import warn_of_confounding, with_look_alikes
from treeagg_cli.io.remarks import Remarks
from treeagg_cli.io.request import Unmatched
from treeagg_cli.predict.depth_of_new_samples import at_training_depth
from treeagg_cli.settings import ModelChoice, Rarefy, Rule, Settings, TransformChoice
from treeagg_cli.transforms import is_compositional

_PARAMETER_OF = {"transform": "feature_transform", "intercept": "fit_intercept", "seed": "random_state"}
"""The parameter's name, for each setting that scikit-learn's conventions call something else."""
_FEWEST_FRACTIONAL_IDS = 10


class _TreeAgg(TransformerMixin, BaseEstimator):
    """All that the regressor and the classifier share."""

    _is_clone = False

    def __init__(
        self,
        tree: Any = None,
        *,
        feature_names: Sequence[str] | None = None,
        covariates: Sequence[str | int] | None = None,
        model: ModelChoice = Settings.model,
        max_clades: int | None = None,
        feature_transform: TransformChoice | None = None,
        pseudocount: float | None = None,
        fit_intercept: bool = True,
        min_prevalence: float = Settings.min_prevalence,
        min_depth: float = Settings.min_depth,
        unmatched: Unmatched | None = None,
        split_at: str | None = None,
        weight_power: float = Settings.weight_power,
        weights: Mapping[str, float] | None = None,
        lambdas: float | Sequence[float] | None = None,
        n_lambda: int = Settings.n_lambda,
        lambda_min_ratio: float | None = None,
        full_path: bool = False,
        folds: int = Settings.folds,
        repeats: int = Settings.repeats,
        rule: Rule = Settings.rule,
        tol: float = Settings.tol,
        random_state: int | np.random.RandomState | None = Settings.seed,
        n_jobs: int | None = None,
        rarefy: Rarefy = Settings.rarefy,
    ):
        self.__dict__.update({name: value for name, value in locals().items() if name != "self"})

    def fit(self, X: Any, y: Any, groups: Any = None) -> Self:
        """Choose the penalty by cross-validation, and fit the model to all samples.

        Parameters
        ----------
        X : DataFrame, array or sparse matrix of shape (n_samples, n_features)
            Counts or proportions, and any columns that `covariates` names.
        y : array of shape (n_samples,)
            The outcome.
        groups : array of shape (n_samples,), optional
            The id of each sample's subject. A subject's samples stay in one fold. These are not sample weights,
            which treeagg does not take.

        Returns
        -------
        self
        """
        dataset = self._dataset(X, y, groups)
        settings = self._settings()
        smaller_class = int(np.bincount(dataset.outcome.strata(dataset.y)).min())
        if dataset.outcome.needed_strata and settings.cross_validates and 2 <= smaller_class < settings.folds:
            # Inside another cross-validation, the caller cannot know how small a class will get.
            warning = f"A class has only {smaller_class} samples, so there are that many folds."
            dataset = dataset.noting(warnings=(warning,))
            settings = replace(settings, folds=smaller_class)
        dataset = warn_of_confounding(with_look_alikes(dataset), settings)
        result = fit(dataset, settings, cores_for(self.n_jobs))
        for text in result.dataset.provenance.warnings:
            warnings.warn(text, TreeaggWarning, stacklevel=2)

        model = self._model = result.model
        self._mean_predictor = model.feature_part(result.dataset.counts).mean(axis=0) + model.point.intercept
        features, covariates = positions(model.features, self._columns.names), self._columns.covariates
        by_column = np.zeros((self.n_features_in_, *model.coefficients.shape[1:]))
        by_column[features], by_column[covariates] = model.coefficients, model.point.covariate_coefficients
        self.coef_, self.model_ = by_column.T, model.name
        self.groups_ = np.full(self.n_features_in_, "", dtype=object)
        self.groups_[features] = [model.groups[index].id if index >= 0 else "" for index in model.group_of_feature]
        self.intercept_, self.gap_ = model.point.intercept, model.point.gap
        self.lambda_, self.lambda_max_ = model.point.penalty_strength, model.lambda_max
        self.cv_loss_, self.baseline_loss_, self.verdict_ = model.point.cv_loss, model.baseline_loss, result.verdict
        self.group_table_ = pd.DataFrame(group_columns(model)).set_index("group")
        self.path_ = pd.DataFrame(path_columns(model))
        return self

    def transform(self, X: Any) -> Floats:
        """Sum the transformed abundances within each group: (samples, groups), in the order of `group_table_`."""
        counts, _ = self._split(X)
        return self._model.aggregate(counts)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """The groups' ids."""
        check_is_fitted(self)
        if input_features is not None:
            if len(input_features) != self.n_features_in_:
                raise UsageError(f"input_features should have length equal to {self.n_features_in_}.")
            if hasattr(self, "feature_names_in_") and list(input_features) != list(self.feature_names_in_):
                raise UsageError("input_features is not equal to feature_names_in_.")
        return np.array([group.id for group in self._model.groups], dtype=object)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a `model.json` for `treeagg predict`, `aggregate` and `plot`."""
        check_is_fitted(self)
        write_output(os.fspath(path), model_text(self._model))

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(upgraded(state))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_model")

    def __sklearn_clone__(self) -> Self:
        clone = super().__sklearn_clone__()
        clone._is_clone = True
        return clone

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse, tags.input_tags.positive_only = True, self._is_compositional
        return tags

    @property
    def _is_compositional(self) -> bool:
        """Whether X is turned into shares, and so cannot be negative. Every model's default transform does that."""
        return is_compositional(str(self.feature_transform))

    def _code(self, y: np.ndarray, name: str) -> tuple[Outcome, Floats]:
        """The outcome's family, and y as its loss takes it."""
        return Gaussian(name), y.astype(float)

    def _dataset(self, X: Any, y: Any, groups: Any) -> Dataset:
        fewest = {"ensure_min_samples": 3, "ensure_min_features": 1 if self.model == "groups" else 2}
        table, labels = validate_data(self, X, y, accept_sparse="csr", dtype=np.float64, **fewest)
        check_consistent_length(table, groups)
        samples = sample_ids(X, len(labels))
        for name, labelled in (("y", y), ("groups", groups)):
            if _is_misaligned(X, labelled):
                message = f"X and {name} have other samples, or different orders. Use {name}.loc[X.index]."
                # scikit-learn's permutation test shuffles y on purpose, ids and all, and fits clones to it.
                if name != "y" or not self._is_clone:
                    raise DataError(message)
                warnings.warn(f"{message} To shuffle y on purpose, pass y.to_numpy().", TreeaggWarning, stacklevel=3)
        outcome, values = self._code(labels, str(getattr(y, "name", None) or "y"))
        if groups is not None and _are_weights(groups):
            raise UsageError(
                "The third argument of fit is groups, the id of each sample's subject, but these values look like"
                " sample weights. treeagg takes no sample weights, so leave them out. If they are ids, pass them"
                " as text."
            )
        names = getattr(X, "columns", None) if self.feature_names is None else self.feature_names
        self._columns = Columns.choose(column_names(names, self.tree, self.n_features_in_), self.covariates)
        totals = np.asarray(abs(table).sum(axis=0)).ravel()
        tree, lineages, provenance = place(self.tree, self._columns, totals, self.unmatched)
        counts, covariate_values = self._columns.split(table, tree.leaf_names, not self._is_compositional)
        covariates = tuple(Covariate(self._columns.names[column]) for column in self._columns.covariates)
        subjects = None if groups is None else tuple(map(str, groups))
        provenance = replace(provenance, other_columns=(outcome.name, *(each.column for each in covariates)))
        dataset = Dataset(
            samples, counts, tree, lineages, outcome, values, covariates, covariate_values, subjects, None, provenance
        )
        return dataset.take_samples(np.array(sorted(range(len(samples)), key=samples.__getitem__)))

    def _settings(self) -> Settings:
        given = {each.name: getattr(self, _PARAMETER_OF.get(each.name, each.name)) for each in fields(Settings)}
        given["weights"] = dict(self.weights if self.weights is not None else {})
        given["lambdas"] = () if self.lambdas is None else tuple(np.atleast_1d(self.lambdas).tolist())
        seed = self.random_state
        given["seed"] = int(seed if isinstance(seed, int | np.integer) else check_random_state(seed).randint(2**31 - 1))
        return Settings(**given)

    def _split(self, X: Any) -> tuple[Sparse, Floats]:
        check_is_fitted(self)
        table = validate_data(self, X, accept_sparse="csr", dtype=np.float64, reset=False)
        features, remarks = self._columns.features, Remarks()
        counts, covariate_values = self._columns.split(table, features, not self._model.transform.is_compositional)
        counts = at_training_depth(self._model, counts, sample_ids(X, counts.shape[0]), features, remarks)
        for text in remarks.warnings:
            warnings.warn(text, TreeaggWarning, stacklevel=3)
        return counts[:, positions(self._model.features, features)].sorted_indices(), covariate_values

    def _linear_predictor(self, X: Any) -> Floats:
        counts, covariate_values = self._split(X)
        predictor = self._model.linear_predictor(counts, covariate_values)
        # Scorers cannot take the NaN that the command line writes.
        if (empty := np.isnan(predictor).reshape(len(predictor), -1).any(axis=1)).any():
            message = (
                f"{empty.sum():,} samples have none of the model's features. They are predicted as an average sample."
            )
            warnings.warn(message, TreeaggWarning, stacklevel=3)
            predictor[empty] = self._mean_predictor + covariate_values[empty] @ self._model.point.covariate_coefficients
        return predictor


class TreeAggRegressor(RegressorMixin, _TreeAgg):
    """Predict a measurement from a microbiome, using a tree to decide which taxa act together.

    This runs the code of `treeagg fit`, and chooses the penalty by cross-validation.

    Parameters
    ----------
    tree : path, Newick text, ete3.Tree, or lineages as a Series, mapping or list, optional
        The taxonomy or phylogeny of the features. By default, the column names of X are lineages.
    feature_names : sequence of str, optional
        The names of the columns of X, if it is an array.
    covariates : sequence of str or int, optional
        The names or positions of the numeric columns of X to adjust for, without penalty.
    model : {"groups", "signature", "community", "auto"}, default="groups"
        "groups" merges the features into clades that share one coefficient. "signature" names a few clades.
        "community" also gives every clade a small effect. "auto" chooses among them.
    max_clades : int, optional
        The most clades that a signature or a community may name.
    feature_transform : {"proportion", "sqrt", "clr", "log", "none", "auto"}, optional
        The scale of the abundances. The default depends on the model. Only "none" allows negative values.
    pseudocount : float, optional
        What is added to the abundances before "clr" takes logarithms.
    fit_intercept : bool, default=True
        Whether the model has an intercept.
    min_prevalence : float, default=0
        Drop the features that are present in less than this share, or number, of samples.
    min_depth : float, default=0
        Drop the samples whose total is below this.
    unmatched : {"pool", "root", "drop", "error"}, optional
        What to do with features that the tree lacks. By default they are pooled in one clade.
    split_at : str, optional
        A rank, or "top", whose clades are never merged with each other.
    weight_power : float, default=-0.5
        A clade's weight in the penalty is its number of features to this power.
    weights : mapping of str to float, optional
        Penalty weights for single nodes of the tree, by name. These are not sample weights.
    lambdas : float or sequence of float, optional
        The penalty strengths to try. One number is used without cross-validation.
    n_lambda : int, default=50
        How many penalty strengths to try, if `lambdas` is not given.
    lambda_min_ratio : float, optional
        The weakest penalty to try, as a share of the strongest.
    full_path : bool, default=False
        Try every penalty strength, even after the held-out loss has stopped falling.
    folds : int, default=5
        The number of folds of the cross-validation.
    repeats : int, default=1
        How often the cross-validation is repeated with new folds.
    rule : {"min", "1se"}, default="min"
        Take the penalty with the least held-out loss, or the strongest within one standard error of it.
    tol : float, default=1e-7
        The relative duality gap, a bound on the distance from the optimum, at which the solver stops.
    random_state : int, RandomState or None, default=0
        The seed of the folds and of rarefying.
    n_jobs : int, optional
        The number of threads for the folds. The default is one, and -1 uses all cores.
    rarefy : int, "auto" or "no", default="no"
        Thin every sample to this many reads, and drop those with fewer.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        Each column's coefficient: that of its group, or of its innermost named clade. It is 0 if a filter dropped it.
    groups_ : ndarray of shape (n_features,)
        The id of that group or clade, or "" for a covariate or a feature that has none.
    intercept_ : float
        The intercept. It is 0 for groups of proportions, whose coefficients absorb it.
    model_ : str
        The model that was fitted, which is of interest after "auto".
    group_table_ : DataFrame
        The groups or named clades, the most important first, as in `groups.tsv`. It has no `lead` column: `scan` says
        which clades can be reported.
    path_ : DataFrame
        A row for each penalty strength that was tried, as in `path.tsv`.
    lambda_, lambda_max_ : float
        The chosen penalty strength, and the weakest that gives the simplest model.
    gap_ : float
        The relative duality gap of the fit.
    cv_loss_, baseline_loss_ : float
        The held-out loss with the features, and without them. Both are NaN without cross-validation.
    verdict_ : str
        Whether the features predict better than the baseline, as a sentence.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X was a DataFrame.

    Examples
    --------
    Two genera of Lachnospiraceae raise the outcome alike, so they become one group.

    >>> import numpy as np
    >>> from treeagg_cli import TreeAggRegressor
    >>> lineages = ["f__Lachnospiraceae;g__Blautia", "f__Lachnospiraceae;g__Dorea", "f__Rikenellaceae;g__Alistipes"]
    >>> counts = np.random.default_rng(0).integers(1, 100, size=(60, 3))
    >>> bmi = 20 + 10 * counts[:, :2].sum(axis=1) / counts.sum(axis=1)
    >>> model = TreeAggRegressor(lineages).fit(counts, bmi)
    >>> model.coef_.round().tolist()
    [30.0, 30.0, 20.0]
    >>> model.transform(counts).shape
    (60, 2)
    """

    def predict(self, X: Any) -> Floats:
        """The predicted outcome of each sample. X must have the columns that `fit` had, in the same order."""
        return self._linear_predictor(X)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        # Proportions discard each row's total, which the generic test problems depend on.
        tags.regressor_tags.poor_score = self._is_compositional
        return tags


class TreeAggClassifier(ClassifierMixin, _TreeAgg):
    """Predict a class from a microbiome by logistic regression, using a tree to decide which taxa act together.

    This runs the code of `treeagg fit`, and chooses the penalty by cross-validation.

    Parameters
    ----------
    tree : path, Newick text, ete3.Tree, or lineages as a Series, mapping or list, optional
        The taxonomy or phylogeny of the features. By default, the column names of X are lineages.
    model : {"groups", "signature", "community", "auto"}, default="groups"
        The kind of model. This and all other parameters are described under `TreeAggRegressor`.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The classes, in sort order.
    coef_ : ndarray of shape (n_features,), or (n_classes, n_features) with more than two classes
        Each column's coefficient. With two classes, it is for the log odds of `classes_[1]`.
    intercept_ : float, or ndarray of shape (n_classes,) with more than two classes
        The intercept. All other attributes are described under `TreeAggRegressor`.

    Examples
    --------
    >>> import numpy as np
    >>> from treeagg_cli import TreeAggClassifier
    >>> lineages = ["f__Lachnospiraceae;g__Blautia", "f__Lachnospiraceae;g__Dorea", "f__Rikenellaceae;g__Alistipes"]
    >>> counts = np.random.default_rng(0).integers(1, 100, size=(60, 3))
    >>> status = np.where(counts[:, 2] / counts.sum(axis=1) > 1 / 3, "ill", "well")
    >>> model = TreeAggClassifier(lineages).fit(counts, status)
    >>> model.predict([[5, 5, 90], [45, 45, 10]]).tolist()
    ['ill', 'well']
    """

    def decision_function(self, X: Any) -> Floats:
        """The log odds of `classes_[1]`, or with more classes a column for each."""
        return self._linear_predictor(X)

    def predict_proba(self, X: Any) -> Floats:
        """(samples, classes) The probability of each class, in the order of `classes_`."""
        predictor = self._linear_predictor(X)
        return np.asarray(softmax(predictor, axis=1) if predictor.ndim > 1 else expit(np.outer(predictor, [-1, 1])))

    def predict(self, X: Any) -> np.ndarray:
        """The likeliest class of each sample."""
        likeliest = self.predict_proba(X).argmax(axis=1)
        return np.asarray(self.classes_[likeliest])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.poor_score = self._is_compositional
        return tags

    def _code(self, y: np.ndarray, name: str) -> tuple[Outcome, Floats]:
        check_classification_targets(y)
        self.classes_, coded = np.unique(y, return_inverse=True)
        if len(self.classes_) == 1:
            raise DataError("y has only one class, so there is nothing to predict.")
        if len(self.classes_) > 2:
            return Multinomial(name, classes=tuple(map(str, self.classes_))), np.eye(len(self.classes_))[coded]
        negative, positive = map(str, self.classes_)
        return Binomial(name, (positive,), (negative,)), coded.astype(float)


def _are_weights(groups: Any) -> bool:
    """Whether `groups` looks like the sample weights that other estimators take in its place.

    Numbers are weights if they are all equal, or have fractions. The exception is ids such as 12.1 and 12.2, for a
    family and its members: many short numbers that repeat.
    """
    values = pd.Series(np.ravel(groups)).infer_objects().dropna()
    if values.empty or not pd.api.types.is_numeric_dtype(values):
        return False
    distinct = np.unique(values.to_numpy(dtype=float))
    if len(distinct) == 1 or "weight" in str(getattr(groups, "name", "")).lower():
        return True
    are_short = distinct[0] >= 1 and np.allclose(distinct, distinct.round(2), rtol=0, atol=1e-9)
    are_ids = are_short and _FEWEST_FRACTIONAL_IDS <= len(distinct) < len(values) and distinct[-1] >= 10
    return bool((distinct % 1).any() and not are_ids)


def _is_misaligned(X: Any, labelled: Any) -> bool:
    """Whether the rows' ids contradict their pairing by position, which is scikit-learn's rule."""
    if not (isinstance(X, pd.DataFrame) and isinstance(labelled, pd.Series | pd.DataFrame)):
        return False
    ours, theirs = X.index, labelled.index
    is_renumbered = any(isinstance(index, pd.RangeIndex) for index in (ours, theirs)) and set(ours) != set(theirs)
    return not (ours.equals(theirs) or is_renumbered) and bool(set(ours) & set(theirs))
