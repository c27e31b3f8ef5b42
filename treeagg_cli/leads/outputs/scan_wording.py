"""The sentences about a scan that the terminal, the figures and the report share."""

from collections.abc import Iterator

import numpy as np

from treeagg_cli.arrays import Floats
from treeagg_cli.display import captions
from treeagg_cli.errors import counted, listed
from treeagg_cli.fit.filters import filter_sentences
from treeagg_cli.leads.design import outcome_changes
from treeagg_cli.leads.scanning import Lead, ScanResult
from treeagg_cli.leads.statistics import LEAST_SAMPLES
from treeagg_cli.text import citations
from treeagg_cli.text.printing import number, ratio
from treeagg_cli.version import __version__

SELECTION = "The same samples chose the leads, so their fold changes tend to be larger than new samples would show."
NO_LEAD = "This does not show that there is no effect: a weak one can be missed, above all in a small study."
_MOST_NAMED = 3


def rate(result: ScanResult) -> str:
    return f"a false discovery rate of {100 * result.settings.fdr:g}%"


def verdict(result: ScanResult) -> str:
    name, n_leads = result.dataset.outcome.predicted_name, len(result.leads)
    if not n_leads and result.search.p_value <= result.settings.fdr:
        return (
            f"The community as a whole shows some sign of going with {name} (overall test: p ="
            f" {result.search.p_value:.2g}), but no single clade can be named at {rate(result)}."
        )
    found = {0: "No clade goes", 1: "1 clade goes"}.get(n_leads, f"{n_leads:,} clades go")
    return f"{found} with {name} at {rate(result)} (overall test: p = {result.search.p_value:.2g})."


def design(result: ScanResult) -> str:
    """Which design was seen, and how to ask for the other where there is a choice."""
    dataset, subjects = result.dataset, counted(result.design.n_subjects, "subject")
    if result.design.name == "independent":
        return "independent samples"
    if result.design.is_within:
        if (np.bincount(result.design.subjects) == 2).all():
            return f"{counted(result.design.n_subjects, 'pair')} of samples, compared within each pair"
        return f"changes within each of {subjects} (--design between compares the subjects instead)"
    if n_kept := result.design.n_kept_per_subject:
        return f"{subjects} compared by {counted(n_kept, 'sample')} of each"
    if outcome_changes(dataset).any():
        return f"{subjects} compared by their means (--design within tests the changes within them instead)"
    return f"{subjects} compared by the means of their samples"


def adjustments(result: ScanResult) -> list[str]:
    dataset = result.dataset
    names = [covariate.column for covariate in dataset.covariates if covariate.column != dataset.study_column]
    if dataset.study_column is not None:
        names.append(dataset.study_column)
    return [*names, "sequencing depth"] if np.ptp(result.design.log_depths) else names


def direction(result: ScanResult, statistic: float, side: int) -> str:
    """The direction in words, such as `more in CRC`."""
    outcome = result.dataset.outcome
    if outcome.classes:
        return f"{'more' if statistic > 0 else 'less'} in {captions.level_name(outcome, outcome.classes[side])}"
    return captions.directions(outcome)[bool(statistic > 0)]


def comparison(result: ScanResult) -> str:
    """What a fold change compares."""
    outcome, levels = result.dataset.outcome, result.sides.levels
    if outcome.classes:
        return "the class that is named with all the others"
    if outcome.event is not None:
        return "samples with an early event (by the median time of the events) with those followed for longer"
    if outcome.positive:
        return f"{captions.level_name(outcome, levels[1])} with {captions.level_name(outcome, levels[0])}"
    within = " within subjects" if result.design.is_within else " within studies" if result.studies else ""
    return f"the highest third of {outcome.name} with the lowest{within}"


def effect_meaning(result: ScanResult) -> str:
    return f"A fold change is of the clade's share of a sample, and compares {comparison(result)}."


def ratio_text(value: float) -> str:
    """A share can truly change ten-thousandfold, so a large ratio keeps its digits, unlike an odds ratio."""
    if 1e-9 < value < 1e-3:
        return np.format_float_positional(value, precision=2, fractional=False)
    return f"{float(f'{value:.3g}'):,.0f}" if 1e3 < value < 1e9 else ratio(value)


def with_interval(ratios: Floats) -> str:
    """A ratio with its interval in brackets. `ratios` holds the value and the two ends."""
    value, low, high = map(ratio_text, ratios)
    return value if np.isnan(ratios[1]) else f"{value} ({low} to {high})"


def agreement(lead: Lead) -> str:
    return f"{lead.n_studies_agreeing} of {lead.n_studies}"


def carriers(result: ScanResult, lead: Lead, most: int = _MOST_NAMED) -> str:
    """The features that respond by themselves. Empty for a lead that is a single feature."""
    if result.dataset.tree.is_leaf[lead.node]:
        return ""
    return _some_names(result, list(lead.carriers), most) or "no single feature"


def displaced(result: ScanResult) -> str:
    """A sentence on the clades that changed in share only because others did. It is empty if there are none."""
    if not result.displaced:
        return ""
    return (
        "These may have changed in share only because other clades grew or shrank, so do not report them as findings:"
        f" {_some_names(result, result.displaced, _MOST_NAMED)}. clades.tsv marks them as share_only."
    )


def _some_names(result: ScanResult, nodes: list[int], most: int) -> str:
    names = [name.title for name in result.namer.names(nodes[:most])]
    return ", ".join(names) + (f" and {len(nodes) - most:,} more" if len(nodes) > most else "")


def methods(result: ScanResult) -> str:
    """A paragraph for a manuscript."""
    return " ".join([*_data_sentences(result), *_test_sentences(result), *_result_sentences(result)])


def _data_sentences(result: ScanResult) -> Iterator[str]:
    dataset, outcome = result.dataset, result.dataset.outcome
    response = f"{outcome.predicted_name} ({outcome.coding})" if outcome.coding else outcome.predicted_name
    yield (
        f"We tested {counted(result.n_tested, 'clade')} of a tree of {counted(dataset.tree.n_leaves, 'feature')},"
        f" single features included, for association with {response} in {counted(len(dataset.samples), 'sample')},"
        f" with the scan command of treeagg {__version__}."
    )
    if (n_dropped := result.n_samples_given - len(dataset.samples)) > 0:
        yield f"These remained of {result.n_samples_given:,} samples after {n_dropped:,} were removed."
    yield from filter_sentences(dataset, result.settings.preparation())
    yield (
        f"Each clade that was present in at least {LEAST_SAMPLES} samples was expressed as"
        f" log2(1 + share / {number(result.search.tests.transform.floor or 0)})."
    )


def _test_sentences(result: ScanResult) -> Iterator[str]:
    outcome, settings, design = result.dataset.outcome, result.settings, result.design
    adjusted = f", both adjusted for {listed(names)}" if (names := adjustments(result)) else ""
    n_draws, subjects = f"{settings.permutations:,}", counted(design.n_subjects, "subject")
    if design.n_kept_per_subject:
        yield (
            "Because the number of samples per subject was associated with the outcome, only"
            f" {counted(design.n_kept_per_subject, 'sample')} of each subject entered the analysis."
        )
    if design.name == "between_subjects" and design.n_kept_per_subject != 1:
        yield f"The samples of each of {subjects} were averaged."
    if outcome.loss.is_quadratic:
        yield "The outcome was replaced by the normal scores of its ranks."
    if design.is_within:
        yield (
            f"A clade's statistic was its standardised covariance with the outcome within each of {subjects}{adjusted}."
            f" The null distribution came from {n_draws} random sign flips of whole subjects (seed {settings.seed})."
        )
    else:
        yield (
            f"A clade's statistic was its correlation with the residuals of a {outcome.regression_name} regression of"
            f" the outcome{adjusted}. The null distribution came from {n_draws} permutations of those residuals"
            f" ({citations.PERMUTED_RESIDUALS}; seed {settings.seed}) among samples with similar"
            f" covariates and fitted values{' in the same study' if result.studies else ''}."
        )
    if outcome.method_note:
        yield outcome.method_note
    if len(result.search.tests.common_features):
        yield (
            "To allow for compositionality, a shift common to all shares was estimated from the prevalent features, and"
            " a clade had to respond both before and after its removal."
        )
    yield (
        "Nested clades that responded together were reported once, as the clade that best explained them (a lead)."
        " The same selection was made in every null draw, and q-values were estimated from the numbers of leads in"
        f" those draws ({citations.PERMUTATION_FDR})."
    )


def _result_sentences(result: ScanResult) -> Iterator[str]:
    found = counted(len(result.leads), "lead") if result.leads else "no lead"
    yield f"At {rate(result)} we found {found} (global null hypothesis: p = {result.search.p_value:.2g})."
    if result.leads:
        yield (
            f"Fold changes compare {comparison(result)}. They are ratios of geometric means of the share plus"
            f" {number(result.search.tests.transform.floor or 0)}, with robust 95% intervals, and were not corrected"
            " for selection."
        )
