"""Select groups on one part of the information, and test them on the other."""

from dataclasses import replace

import numpy as np

from treeagg_cli.dataset import Dataset
from treeagg_cli.errors import DataError, UsageError, list_some
from treeagg_cli.fit.cautions import share_notes, share_warning
from treeagg_cli.fit.filters import apply_filters
from treeagg_cli.fit.fitting import fit
from treeagg_cli.fit.result import FitResult
from treeagg_cli.infer import diagnostics
from treeagg_cli.infer.choices import InferenceSettings
from treeagg_cli.infer.contrasts import Comparisons
from treeagg_cli.infer.division import Division, add_noise, flip_labels, split_samples
from treeagg_cli.infer.hypotheses import Hypothesis, choose_rows, default_max_groups
from treeagg_cli.infer.inference import Contrast, GroupTest, Inference
from treeagg_cli.infer.lookup import find_hypothesis
from treeagg_cli.parallel import Progress, no_progress, one_blas_thread
from treeagg_cli.settings import Settings


def infer(
    dataset: Dataset, settings: Settings, plan: InferenceSettings, jobs: int = 1, progress: Progress = no_progress
) -> Inference:
    """Filter the data, divide it, select groups on one part, and test them on the other."""
    outcome = dataset.outcome
    if outcome.classes:
        raise UsageError(
            f"infer tests two classes at a time, and {outcome.name!r} has {len(outcome.classes)}:"
            f" {list_some(outcome.classes, 8)}. Name the two sides with --positive and --negative, or set one class"
            " against all others with --positive alone."
        )
    diagnostics.refuse_matched_sets(dataset)
    plan = plan.with_defaults(outcome.fission, dataset.subjects is not None)
    dataset, without_filters = _filter_once(dataset, settings)
    if outcome.is_constant(dataset.y):
        raise DataError(f"The outcome {outcome.name!r} has the same value in all usable samples.")
    dataset = diagnostics.with_advice_on_pairs(dataset)

    needs_sigma = plan.tau is not None and plan.sigma is None
    if needs_sigma:
        plan = replace(plan, sigma=_estimate_sigma(dataset, without_filters, jobs, progress))
        note = f"Estimated sigma as {plan.sigma:.4g} from cross-validated residuals, so the tests are approximate."
        dataset = dataset.noting(notes=(note,))
    division = divide(dataset, plan, settings.seed)
    selection = _select_groups(division.selection_data(dataset), without_filters, jobs, progress)
    with one_blas_thread():
        inference = assess(dataset, division, replace(selection, settings=settings), plan)
    return replace(inference, sigma_is_estimated=needs_sigma)


def _filter_once(dataset: Dataset, settings: Settings) -> tuple[Dataset, Settings]:
    """The filtered data, and settings that filter no further, so that both parts have the same features."""
    filtered = apply_filters(dataset, settings)
    emptied = set(dataset.tree.names) - set(filtered.tree.names)
    if unused := [name for name in settings.weights if name in emptied]:
        filtered = filtered.noting(warnings=(f"The weights of {list_some(unused)} have no effect after the filters.",))
    weights = {name: weight for name, weight in settings.weights.items() if name not in emptied}
    return filtered, replace(settings, min_prevalence=0.0, min_depth=0.0, weights=weights)


def _select_groups(part: Dataset, settings: Settings, jobs: int, progress: Progress) -> FitResult:
    """Fit the selection part. The fit's notes and warnings are marked as being about that part."""
    try:
        result = fit(part, settings, jobs, progress)
    except DataError as error:
        raise DataError(f"In the part of the data that selects the groups: {error}") from error
    before, after = part.provenance, result.dataset.provenance
    # What counts as a finding is for the tests to say, not for a fit to an altered outcome.
    fitted = result.model, result.dataset
    about_findings = (result.verdict, share_warning(*fitted), *share_notes(*fitted))

    def added(earlier: tuple[str, ...], later: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(f"While selecting: {text}" for text in later if text not in (*earlier, *about_findings))

    provenance = before.adding(added(before.notes, after.notes), added(before.warnings, after.warnings))
    return replace(result, dataset=replace(result.dataset, provenance=provenance))


def _estimate_sigma(dataset: Dataset, settings: Settings, jobs: int, progress: Progress) -> float:
    """The square root of the least cross-validated squared error on the true outcome. That fit is then discarded."""
    # The user's lambdas, or a short list of clades, may fit badly, which would overstate sigma.
    settings = replace(settings, lambdas=(), max_clades=None)
    try:
        model = fit(dataset, settings, jobs, lambda _, done, total: progress("Estimating sigma", done, total)).model
    except DataError as error:
        raise DataError(f"While estimating sigma by cross-validation, which --sigma would skip: {error}") from error
    return float(np.sqrt(np.nanmin([point.cv_loss for point in model.path])))


def divide(dataset: Dataset, plan: InferenceSettings, seed: int) -> Division:
    """Divide the data by the method of `plan`, which has its defaults filled in, and its sigma if it needs one."""
    if plan.test_fraction is not None:
        return split_samples(dataset, plan.test_fraction, seed)
    if plan.flip_probability is not None:
        return flip_labels(dataset.y, plan.flip_probability, seed)
    assert plan.sigma is not None and plan.tau is not None
    return add_noise(dataset.y, plan.sigma, plan.tau, seed)


def assess(dataset: Dataset, division: Division, selection: FitResult, plan: InferenceSettings) -> Inference:
    """Test the groups of `selection` on the test part of `dataset`, which has the same features."""
    model, outcome, tested = selection.model, dataset.outcome, division.tested
    y, subjects = division.to_test[tested], dataset.subject_numbers[tested]
    if outcome.is_constant(y):
        can_fission = outcome.fission and dataset.subjects is None
        raise DataError(
            f"The {len(y):,} samples that were set aside for the tests do not differ in {outcome.subject}"
            f" ({outcome.describe(y)}). Use a higher --test-fraction{', or fission' if can_fission else ''}."
        )
    most = plan.max_groups or default_max_groups(min(len(np.unique(subjects)), outcome.information(y)))
    ordered = dataset.with_features_of(selection.dataset)
    rows = choose_rows(model, ordered.counts, tested, most)
    comparisons = Comparisons(
        rows.columns,
        dataset.covariate_values[tested],
        selection.settings.intercept and outcome.has_intercept,
        outcome.loss(y),
        division.offset[tested],
        None if dataset.subjects is None else subjects,
        plan.level,
        loss_sees_intercept=outcome.has_intercept,
        df_by_support=outcome.has_liberal_wald_tests,
    )
    # Fission's noise would hide some of the shape, so this looks at the true outcome.
    shape = diagnostics.abnormal_shape(comparisons.design, dataset.y[tested]) if outcome.loss.is_quadratic else None
    comparisons = replace(comparisons, guarded=shape is not None)

    groups = _test_groups(rows.hypotheses, comparisons)
    covariates = dict(zip(dataset.terms, comparisons.covariate_effects(), strict=True))
    warnings = diagnostics.warnings_about_tests(outcome, model.noun, comparisons, groups, covariates, shape)
    contrasts: tuple[Contrast, ...] = ()
    if plan.contrast is not None:
        try:
            chosen = find_hypothesis(plan.contrast, rows.hypotheses, model, dataset)
            contrasts = _test_pairs(plan.contrast, chosen, groups, comparisons, model.noun)
        except UsageError as reason:
            # What gets selected cannot be known in advance, so this is no reason to lose the other results.
            warnings += (f"--contrast: {reason} contrasts.tsv has no rows.",)

    provenance = selection.dataset.provenance.adding(rows.notes, warnings)
    inference = Inference(
        dataset=replace(ordered, provenance=provenance),
        plan=replace(plan, max_groups=most),
        division=division,
        selection=selection,
        comparisons=comparisons,
        groups=groups,
        covariates=covariates,
        contrasts=contrasts,
        score=rows.score,
    )
    return _with_findings(inference)


def _with_findings(inference: Inference) -> Inference:
    """Mark the significant groups in the model, and warn if one of them may explain the others."""
    dataset, selection = inference.dataset, inference.selection
    found = [test.as_tested for test in inference.significant if test.group.node is not None]
    if warning := share_warning(selection.model, dataset, found):
        dataset = dataset.noting(warnings=(warning,))
    model = replace(selection.model, selection_only=True, significant=tuple(group.id for group in found))
    selection = replace(selection, model=model, dataset=replace(selection.dataset, provenance=dataset.provenance))
    return replace(inference, dataset=dataset, selection=selection)


def _test_groups(hypotheses: tuple[Hypothesis, ...], comparisons: Comparisons) -> tuple[GroupTest, ...]:
    columns = comparisons.columns
    if columns.are_relative and len(hypotheses) == 1:
        return ()
    abundance, prevalence = columns.shares.mean(axis=0).tolist(), np.sign(columns.shares).mean(axis=0).tolist()
    coefficients, effects = comparisons.coefficients(), comparisons.effects()
    return tuple(
        GroupTest(
            group=hypothesis,
            coefficient=coefficients[row],
            effect=effects[row],
            unit=columns.unit(row),
            mean_abundance=abundance[row],
            prevalence=prevalence[row],
            typical_move=columns.typical_move(row),
        )
        for row, hypothesis in enumerate(hypotheses)
    )


def _test_pairs(
    name: str, chosen: int, groups: tuple[GroupTest, ...], comparisons: Comparisons, noun: str
) -> tuple[Contrast, ...]:
    """Compare the row `chosen`, which the user called `name`, with each of the others."""
    if comparisons.columns.is_score(chosen):
        raise UsageError(f"{name!r} is a score, which has no unit in common with a clade.")
    if not (pairs := comparisons.pairs(chosen)):
        raise UsageError(f"There is no other {noun} to compare {name!r} with.")
    return tuple(Contrast(groups[chosen], groups[other], finding) for other, finding in pairs.items())
