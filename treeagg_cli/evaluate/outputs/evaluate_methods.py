"""The methods paragraph of an evaluation, for a paper."""

from collections.abc import Iterator
from statistics import median
from typing import Any

from treeagg_cli.confounding.confounding_wording import methods_sentences
from treeagg_cli.errors import counted, listed
from treeagg_cli.evaluate.comparison import Comparison
from treeagg_cli.evaluate.experiment import Description
from treeagg_cli.evaluate.lineup import MODEL_METHODS, is_standardised
from treeagg_cli.fit.folds import FEWEST_STUDIES
from treeagg_cli.settings import Settings
from treeagg_cli.text import citations
from treeagg_cli.transforms import TRANSFORMS
from treeagg_cli.version import __version__

_METHODS = {
    "groups": f"tree-guided feature aggregation ({citations.TREE_AGGREGATION})",
    "signature": "a signature, which is a lasso on the shares of all clades",
    "community": "a community model, which is a signature plus a small effect for every clade",
    "auto": "the tree-guided model that cross-validation chose",
    "rare": f"RARE, a lasso on the sums under the nodes of the tree ({citations.RARE})",
    "lasso": f"the lasso ({citations.LASSO})",
    "ridge": f"ridge regression ({citations.RIDGE})",
    "oracle-ls": "an unpenalised fit to the true groups",
    "oracle-ridge": "ridge regression on the true groups",
}
_IN_WORDS = {0.75: "three quarters", 0.5: "half", 0.8: "four fifths"}


def methods_text(comparison: Comparison) -> str:
    return " ".join(filter(None, _sentences(comparison)))


def _sentences(comparison: Comparison) -> Iterator[str]:
    description, settings, family = comparison.description, comparison.description.settings, comparison.family
    methods = [method for method in description.methods if method != "baseline"]
    outcome = description.outcome + (f", with the event in {description.event}," if description.event else "")
    adjusted = f" with unpenalised terms for {listed(description.covariates)}" if description.covariates else ""
    yield (
        f"{outcome} was predicted from {description.n_features:,} features in {description.n_samples:,} samples by"
        f" {family.regression_name} regression{adjusted}, using treeagg {__version__}."
    )
    yield family.method_note
    if methods:
        yield f"We compared a model without features with: {'; '.join(_named(each, settings) for each in methods)}."
    yield from methods_sentences(description.confounding, description.rarefaction)
    yield _transform_text(description, methods)
    if settings.max_clades:
        yield f"Signatures and communities named at most {counted(settings.max_clades, 'clade')}."
    yield _study_text(comparison) if description.studies else _splitting_text(comparison)
    if prevalence := settings.min_prevalence:
        least = f"{prevalence:,.0f}" if prevalence > 1 else f"{100 * prevalence:g}% of the"
        yield f"Within each training part, features present in fewer than {least} samples were dropped."
    yield _tuning_text(description, methods)
    if any(map(is_standardised, methods)):
        intercept = " and an intercept" if settings.intercept else " and no intercept"
        yield f"Lasso and ridge fits had standardised columns{intercept if family.has_intercept else ''}."
    yield f"Accuracy is the {family.loss_name} and the {family.score_label} on the held-out samples."
    if description.studies and all(score.paired_errors for score in comparison.scores if score.loss is not None):
        yield (
            "Intervals for paired differences come from the samples within each study, and are for the mean over these"
            " studies."
        )
    else:
        yield (
            f"Intervals for paired differences use the corrected resampled t statistic ({citations.RESAMPLED_T}),"
            " which allows for the overlap of the splits."
        )
    yield _result_text(comparison)


def _named(method: str, settings: Settings) -> str:
    words = _METHODS.get(settings.model if method == "treeagg" else method)
    if words is None:
        return f"the lasso on sums at the {method.removeprefix('rank:')} rank ({method})"
    if method.casefold() in words.casefold():
        return words
    return f"{words.removesuffix(')')}; here called {method})" if words.endswith(")") else f"{words} ({method})"


def _result_text(comparison: Comparison) -> str:
    label = comparison.family.score_label
    without = f"the model without features, whose {label} was {comparison.baseline_score:z.2f}"
    winners = [f"{each.method} ({label} {each.score:z.2f})" for each in comparison.winners]
    if winners:
        return f"The loss of {listed(winners)} was clearly lower than that of {without}."
    return f"No method was shown to beat {without}."


def _transform_text(description: Description, methods: list[str]) -> str:
    users: dict[str, list[str]] = {}
    for method in methods:
        model = description.settings.model if method == "treeagg" else MODEL_METHODS.get(method, "groups")
        asked: Any = description.transform_of(method)
        tried = [name for _, names in Settings(model=model, transform=asked).contenders() for name in names]
        *others, last = dict.fromkeys(TRANSFORMS[name].description for name in tried)
        words = f"{', '.join(others)} or {last}, as cross-validation chose" if others else last
        users.setdefault(words, []).append(method)
    return " ".join(
        f"{'Every method' if len(users) == 1 else f'For {listed(names)}, we'} used {words}."
        for words, names in users.items()
    )


def _splitting_text(comparison: Comparison) -> str:
    description, fraction = comparison.description, comparison.description.test_fraction or 0.0
    stratified = f", stratified by {description.event or 'the outcome'}" if comparison.family.ratio else ""
    grouped = f", keeping each of {description.n_subjects:,} subjects on one side" if description.n_subjects else ""
    n_train = int(median(score.n_train for score in comparison.scores))
    # Whole subjects, and small strata, can keep a split far from the share that was asked for.
    actual = n_train / description.n_samples
    share = 1 - fraction if abs(actual - 1 + fraction) < 0.02 else actual
    return (
        f"In each of {counted(description.n_splits, 'random split')} (seed {description.settings.seed}), about"
        f" {100 * fraction:.3g}% of the samples were held out{stratified}{grouped}. The scores are therefore those of"
        f" models trained on {_IN_WORDS.get(round(share, 9), f'{share:.0%}')} of the samples (about {n_train:,}); a fit"
        " to all of them usually predicts a little better."
    )


def _study_text(comparison: Comparison) -> str:
    description = comparison.description
    sizes = sorted({score.n_train for score in comparison.scores if score.n_features})
    trained = f"{sizes[0]:,}" + (f" to {sizes[-1]:,}" if len(sizes) > 1 else "")
    level = (
        "Each study had its own level. That of the left-out study was fitted to its samples, with all else fixed, for"
        " every method and the baseline alike, so the loss measures differences within the study."
        if comparison.family.has_intercept
        else "Each study had its own baseline hazard, so samples were compared only within a study."
    )
    return (
        f"Each of the {description.n_splits:,} studies in {description.study_column} was left out in turn, and"
        f" predicted by models trained on the rest ({trained} samples). {level} Studies count equally in the means."
    )


def _tuning_text(description: Description, methods: list[str]) -> str:
    settings = description.settings
    fixed = "" if settings.cross_validates else f" treeagg's own penalty was fixed at {settings.lambdas[0]:g}."
    untuned = {"oracle-ls", "treeagg"} if fixed else {"oracle-ls"}
    if not set(methods) - untuned:
        return fixed.strip() if "treeagg" in methods else ""
    few_subjects = description.n_subjects and description.n_subjects <= 2 * settings.folds
    folds = f"up to {settings.folds} folds" if few_subjects else f"{settings.folds} folds"
    if len(description.studies) > FEWEST_STUDIES:
        unless = ", unless they shared subjects" if description.n_subjects else ""
        folds = f"up to {settings.folds} folds of whole studies{unless}"
    folds += f", repeated {settings.repeats} times" if settings.repeats > 1 else ""
    rule = "the least loss" if settings.rule == "min" else "the one-standard-error rule"
    return (
        "Penalties were chosen within each training part by cross-validation"
        f" ({'the given folds' if description.has_own_folds else folds}; {rule}).{fixed}"
    )
