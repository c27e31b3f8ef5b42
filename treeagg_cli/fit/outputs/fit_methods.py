"""A fit's methods, as a paragraph for a manuscript."""

from collections.abc import Iterator

from treeagg_cli.display import captions
from treeagg_cli.errors import counted, listed
from treeagg_cli.fit.clade_columns import candidate_nodes
from treeagg_cli.fit.filters import filter_sentences
from treeagg_cli.fit.folds import leaves_out_studies
from treeagg_cli.fit.outputs.fit_wording import contender, gain, score
from treeagg_cli.fit.result import FitResult
from treeagg_cli.fit.verdict import baseline_name
from treeagg_cli.fitted.named_clades import TWIN_CORRELATION, CladeModel
from treeagg_cli.text import citations
from treeagg_cli.text.printing import number
from treeagg_cli.version import __version__


def methods(result: FitResult) -> str:
    return " ".join([*_data(result), *_penalty(result), *_tuning(result), *_accuracy(result), *_checks(result)])


def _data(result: FitResult) -> Iterator[str]:
    model, settings, outcome = result.model, result.settings, result.model.outcome
    response = f"{outcome.predicted_name} ({outcome.coding})" if outcome.coding else outcome.predicted_name
    scale = model.transform.description
    if model.transform.pseudocount is not None:
        scale += f" (pseudocount {model.transform.pseudocount:g})"
    if model.transform.floor is not None:
        scale += f", log2(1 + share / {model.transform.floor:.2g})"
    start = (
        f"We modelled {response} in {counted(len(result.dataset.samples), 'sample')} by {outcome.regression_name}"
        " regression on"
    )
    features = counted(model.tree.n_leaves, "feature")
    if model.is_nested:
        yield (
            f"{start} the {len(candidate_nodes(model.tree)):,} clades of a tree of {features},"
            f" single features included, with the {model.name} model of treeagg {__version__}. The features of each"
            f" clade were summed, and the sums expressed as {scale}."
        )
    else:
        yield (
            f"{start} {features}, expressed as {scale}, with tree-guided feature aggregation"
            f" ({citations.TREE_AGGREGATION}) as implemented in treeagg {__version__}."
        )
    if outcome.method_note:
        yield outcome.method_note
    yield from filter_sentences(result.dataset, settings)
    if model.adjusted_for:
        yield f"The model was adjusted for {', '.join(model.adjusted_for)}, without penalty."
    if result.dataset.studies is not None:
        levels = counted(len(result.dataset.study_names), "level")
        yield f"Each of the {levels} of {model.study} had its own {outcome.level_name}."
    if not settings.intercept and not model.transform.total and outcome.has_intercept:
        yield "It had no intercept."


def _penalty(result: FitResult) -> Iterator[str]:
    model, settings = result.model, result.settings
    if not model.is_nested:
        given = f", except for {counted(len(settings.weights), 'node')} with a given weight" if settings.weights else ""
        yield (
            "The penalty shrinks the coefficients within each clade towards their mean, with a weight of the clade's"
            f" size to the power {settings.weight_power:g}{given}."
        )
    else:
        yield (
            f"Clades were selected by a lasso penalty ({citations.LASSO}), with weights that grow with a clade's"
            " standard deviation."
        )
        if settings.max_clades is not None:
            yield f"The list was closed at the first {counted(settings.max_clades, 'clade')} to enter the path."
        if isinstance(model, CladeModel) and model.background is not None:
            through = ", through its log share, its presence and the square root of its share"
            yield (
                f"Every clade also had a small background effect{through if model.background.companions else ''}, under"
                " a penalty on the Euclidean norm of those effects."
            )
        yield f"Clades that correlate at {TWIN_CORRELATION:g} or more with a selected one are reported as its twins."
    if model.transform.is_compositional:
        yield "Effects refer to relative abundances (shares), not to absolute amounts."
    if model.outcome.classes:
        yield f"All classes share the same {model.noun}s."
    if settings.split_at:
        level = "directly under the root" if settings.split_at == "top" else f"at the rank of {settings.split_at}"
        yield f"Clades {level} were never merged."


def _tuning(result: FitResult) -> Iterator[str]:
    model, validation, settings = result.model, result.validation, result.settings
    if validation is None:
        yield "The penalty strength λ was given, and not cross-validated."
    else:
        rule = "the least" if settings.rule == "min" else "the largest λ within one standard error of the least"
        tuned = "The penalty strength λ was"
        if settings.transform == "auto":
            tuned = "The transform and the penalty strength λ were"
        folds = ", ".join(_folds(result, len(validation.folds)))
        yield (
            f"{tuned} chosen among {counted(len(model.path), 'value')} by {validation.folds[0].max() + 1}-fold"
            f" cross-validation ({folds}), taking {rule} {model.outcome.loss_name}."
        )
        if settings.model == "auto" and len({each.model for each in result.alternatives}) > 1:
            yield (
                f"The model was chosen on the same folds among {listed(map(contender, result.alternatives))}, keeping"
                f" the {result.alternatives[0].model} model unless another was clearly better."
            )
    yield (
        f"The fit at λ = {number(model.point.penalty_strength)} had {captions.size(model)} and a relative duality gap"
        f" of {model.point.gap:.1e}."
    )


def _accuracy(result: FitResult) -> Iterator[str]:
    """The scores and the verdict. `infer` selects on altered or partial data, whose scores would mislead."""
    model, validation, outcome = result.model, result.validation, result.model.outcome
    if validation is None or model.selection_only:
        return
    by = "sample" if result.dataset.subjects is None else "subject"
    yield (
        f"The held-out {outcome.score_label} was {score(result)}, a gain of {gain(validation)}. These scores come from"
        f" the folds that chose λ; their intervals use standard errors by {by}, multiplied by √2 because the folds"
        " share training samples."
    )
    if result.dataset.studies is not None:
        yield "The intervals hold for these studies, and do not allow for how a further study may differ."
    test = (
        f"{outcome.loss_name} {number(validation.loss)} against {number(validation.baseline_loss)}, judged by a"
        f" one-sided t test at 5%, paired by {by}"
    )
    if validation.beats_baseline:
        yield f"The features predicted {outcome.predicted_name} better than {baseline_name(model)} ({test})."
    else:
        yield (
            f"The features did not beat {baseline_name(model)} ({test}), so no {model.noun} is reported as a finding."
        )


def _folds(result: FitResult, n_repeats: int) -> Iterator[str]:
    dataset, settings = result.dataset, result.settings
    if n_repeats > 1:
        yield f"{n_repeats} repeats"
    if dataset.fold_labels is not None:
        yield "predefined folds"
        return
    if leaves_out_studies(dataset):
        yield "whole studies left out and scored on the differences within them"
    elif dataset.subjects is not None:
        yield "each subject's samples kept together"
    elif dataset.outcome.needed_strata:
        yield f"stratified by {dataset.outcome.event or 'outcome'}"
    yield f"seed {settings.seed}"


def _checks(result: FitResult) -> Iterator[str]:
    if result.support is not None:
        yield (
            f"Of the named clades, {len(result.support):,} overlapped a clade that went with the outcome in the same"
            " direction in a permutation test of all clades (treeagg scan, at a false discovery rate of 5%)."
        )
    if (validation := result.validation) is not None and validation.p_value is not None:
        yield (
            f"Repeating the whole fit on {counted(validation.n_permutations, 'permutation')} of the outcome gave"
            f" p = {validation.p_value:.3g} for its gain over the model without features."
        )
    if result.stability is not None:
        yield f"Stability was measured by refitting on {counted(result.stability.n_halves, 'half-sample')}."
