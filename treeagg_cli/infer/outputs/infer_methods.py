"""How an inference was made: in one line, and as a paragraph for a manuscript."""

from collections.abc import Iterator
from dataclasses import replace

from treeagg_cli.errors import counted
from treeagg_cli.fit.outputs.fit_methods import methods as fit_methods
from treeagg_cli.infer.inference import Inference
from treeagg_cli.infer.outputs import infer_wording as wording
from treeagg_cli.infer.outputs.shown_effects import level_text
from treeagg_cli.text import citations
from treeagg_cli.text.printing import number


def division_text(inference: Inference) -> str:
    """How the information was divided, in one line."""
    plan, tested = inference.plan, inference.division.tested
    if plan.flip_probability is not None:
        return f"data fission, each label flipped with probability {plan.flip_probability:g}"
    if plan.sigma is not None:
        # An estimated sigma has a note of its own.
        sigma = "" if inference.sigma_is_estimated else f" and sigma {number(plan.sigma)}"
        return f"data fission, with tau {plan.tau:g}{sigma}"
    text = f"sample splitting, {int((~tested).sum()):,} samples to select and {int(tested.sum()):,} to test"
    subjects = inference.comparisons.subjects
    return text if subjects is None else f"{text} ({len(set(subjects)):,} subjects)"


def methods(inference: Inference) -> str:
    """The division of the data, the selection, the tests and their verdict, in that order."""
    selection = inference.selection
    # The first sentences say how the outcome was altered, so the rest can use its own name.
    model = replace(selection.model, outcome=inference.dataset.outcome)
    sentences = [*_division(inference), fit_methods(replace(selection, model=model))]
    if inference.groups:
        sentences += [_regression(inference), *_shared_rows(inference), *_tests(inference)]
    return " ".join([*sentences, wording.verdict(inference)])


def _division(inference: Inference) -> Iterator[str]:
    plan, dataset, noun = inference.plan, inference.dataset, inference.selection.model.noun
    name, tested = dataset.outcome.name, inference.division.tested
    is_split = plan.test_fraction is not None
    method = "sample splitting" if is_split else "data fission"
    source = citations.SAMPLE_SPLITTING if is_split else citations.DATA_FISSION
    yield (
        f"To obtain valid tests of {noun}s that were chosen from the same {counted(len(tested), 'sample')}, we used"
        f" {method} ({source}), with the random seed {inference.selection.settings.seed}."
    )
    if plan.flip_probability is not None:
        yield (
            f"Each label of {name} was flipped with probability {plan.flip_probability:g}, and the {noun}s were"
            " selected on these altered labels, as follows."
        )
    elif plan.sigma is not None:
        origin = "estimated from cross-validated residuals" if inference.sigma_is_estimated else "taken as known"
        yield (
            f"We drew normal noise z with a standard deviation of {number(plan.sigma)} ({origin}), and the {noun}s were"
            f" selected on {name} + τz, with τ = {plan.tau:g}, as follows."
        )
    else:
        rules = ""
        if dataset.subjects is not None:
            rules += ", keeping each subject's samples together"
        if dataset.studies is not None:
            rules += f", in proportion from each level of {dataset.study_column}"
        yield (
            f"We set aside {counted(int(tested.sum()), 'sample')} at random for the tests{rules}, and the {noun}s were"
            " selected on the others, as follows."
        )


def _regression(inference: Inference) -> str:
    plan, dataset, noun = inference.plan, inference.dataset, inference.selection.model.noun
    name = dataset.outcome.predicted_name
    adjusted = ", with the same adjustments" if dataset.covariates or dataset.studies is not None else ""
    regression = f"on the selected {noun}s by {dataset.outcome.regression_name} regression without penalty{adjusted}"
    if plan.flip_probability is not None:
        return (
            f"For the tests, we modelled the true labels {regression}, using an offset that conditions on the flipped"
            f" labels ({citations.LOGISTIC_FISSION})."
        )
    if plan.sigma is not None:
        return f"For the tests, we modelled {name} \u2212 z/τ {regression}."
    return f"In the samples that were set aside, we then modelled {name} {regression}."


def _shared_rows(inference: Inference) -> Iterator[str]:
    """Sentences on the rows that stand for several clades, or for a part of one."""
    last = inference.groups[-1]
    if any(test.group.twins for test in inference.groups):
        yield "Twins were tested as one term, represented by the most important of them."
    if any(test.group.holds for test in inference.groups):
        yield "Where one tested clade contained another, the effect of the larger is that of its other members."
    if last.unit == "standard deviation":
        yield "The rest of the selected model entered as one score, with its weights fixed."
    elif last.group.node is None:
        yield f"The {len(last.group.parts):,} least important groups were pooled."


def _tests(inference: Inference) -> Iterator[str]:
    comparisons = inference.comparisons
    tests = "t tests" if comparisons.loss.is_quadratic else "Wald tests"
    if comparisons.subjects is not None:
        tests = (
            "t tests with standard errors clustered by subject (CR2, with Satterthwaite's degrees of freedom;"
            f" {citations.CLUSTER_ROBUST_ERRORS})"
        )
    elif comparisons.guarded:
        tests = (
            "t tests with robust standard errors (HC2, with Satterthwaite's degrees of freedom;"
            f" {citations.ROBUST_ERRORS})"
        )
    elif comparisons.df_by_support:
        tests += " on a t distribution, with the effective number of samples as its degrees of freedom"
    if comparisons.columns.are_relative:
        weights = "size" if comparisons.columns.transform.total == 0 else "abundance"
        yield f"Each group was compared with the {weights}-weighted mean of the others, by two-sided {tests}."
    else:
        yield f"Each clade was tested with the other terms held fixed, by two-sided {tests}."
    if comparisons.guarded:
        yield "As the residuals were skewed or had outliers, each test used the ordinary error where that was larger."
    yield (
        f"P-values were adjusted for the false discovery rate ({citations.BENJAMINI_HOCHBERG}); the"
        f" {level_text(inference)} confidence intervals were not adjusted."
    )
