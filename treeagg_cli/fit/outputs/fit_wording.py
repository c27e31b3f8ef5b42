"""The words about a fit that the report and the terminal share."""

from collections.abc import Iterator

import numpy as np

from treeagg_cli.confounding.confounding_wording import DEPTH_CAVEAT
from treeagg_cli.dataset import Dataset
from treeagg_cli.display import captions
from treeagg_cli.display.leading import Entry, leading_entries, named_share
from treeagg_cli.errors import counted, listed
from treeagg_cli.fit.cautions import share_warning
from treeagg_cli.fit.contest import Alternative
from treeagg_cli.fit.folds import leaves_out_studies
from treeagg_cli.fit.held_out import Interval
from treeagg_cli.fit.lone_effects import lone_effect
from treeagg_cli.fit.result import FitResult
from treeagg_cli.fit.verdict import Validation
from treeagg_cli.model import Model
from treeagg_cli.transforms import proportions
from treeagg_cli.tree.plain_names import Name, plain_taxon

_N_IN_HEADLINE = 3
_SMALL_STUDY = 150
"""With fewer subjects or events than this, the optimism that benchmarks/intervals.md measures is worth a caution."""


def score(result: FitResult) -> str:
    """A cross-validated fit's score and its interval, beside the score without features."""
    validation = result.validation
    assert validation is not None
    within = " within studies" if result.dataset.studies is not None else ""
    return (
        f"{validation.score:z.2f}{_interval(validation.score_interval, 'z.2f')}{within}, against"
        f" {validation.baseline_score:z.2f} without features"
    )


def gain(validation: Validation) -> str:
    """The score minus the baseline's, and its interval."""
    return f"{validation.score - validation.baseline_score:+z.2f}{_interval(validation.gain_interval, '+z.2f')}"


def _interval(interval: Interval, style: str) -> str:
    low, high = interval
    return "" if np.isnan(low) else f" (95% interval {low:{style}} to {high:{style}})"


def optimism(result: FitResult) -> str:
    """A caution if the score looks good, but should not be quoted as it is. Otherwise empty."""
    dataset, outcome, validation = result.dataset, result.model.outcome, result.validation
    if validation is None:
        return ""
    remedy = "For a score to publish, run treeagg evaluate."
    if not validation.beats_baseline:
        if not validation.gain_interval[0] > 0:
            return ""
        return (
            f"This fit's gain in {outcome.score_label} looks clear, but the verdict, which tests the"
            f" {outcome.loss_label}, does not confirm it. The same folds chose lambda and gave the score, which can"
            f" flatter it. {remedy}"
        )
    if leaves_out_studies(dataset) and (n_studies := len(dataset.study_names)) <= result.settings.folds:
        return f"The same {n_studies} studies chose lambda and gave this score, which can flatter it. {remedy}"
    sizes = {outcome.information_unit: outcome.information(dataset.y)}
    if dataset.subjects is not None:
        sizes["subject"] = dataset.n_subjects
    unit = min(sizes, key=sizes.__getitem__)
    if sizes[unit] >= _SMALL_STUDY:
        return ""
    usual, if_weak = outcome.optimism
    return (
        f"With only {counted(sizes[unit], unit)}, this score may be too high. In simulated studies of 60 samples that"
        f" beat the baseline, the {outcome.score_label} was on average {usual:.2f} above the true one, and"
        f" {if_weak:.2f} above when the signal was weak. {remedy}"
    )


def depth_caveat(result: FitResult) -> str:
    """The caveat that replaces any advice if a model beat the baseline while depth goes with the outcome, or empty."""
    has_winner = result.model.beats_baseline or any(each.beats_baseline for each in result.alternatives)
    return DEPTH_CAVEAT if has_winner and result.dataset.confounding.by_depth else ""


def contender(each: Alternative) -> str:
    return f"{each.model} on {each.transform}"


def finding(result: FitResult) -> str:
    """The verdict with its score, and then the groups that matter, unless the verdict is against reading them."""
    model, sentences = result.model, [result.verdict]
    if result.validation is not None:
        sentences += [f"The held-out {model.outcome.score_label} is {score(result)}.", optimism(result)]
    sentences.append(result.advice or depth_caveat(result))
    if not result.lacks_signal:
        sentences += [_size_sentence(model), *_leading_sentences(result)]
    return " ".join(filter(None, sentences))


def _leading_sentences(result: FitResult) -> Iterator[str]:
    model, dataset = result.model, result.dataset
    if not (entries := leading_entries(model, _N_IN_HEADLINE)):
        return
    yield _directions(model, entries)
    parts = {entry.name.part_of: entry for entry in reversed(entries) if entry.name.out_of}
    for entry in reversed(parts.values()):
        yield whole_taxon(model, dataset, entry.name, entry.group.slope, entry.group.leading_class)
    if strays := model.lone_features(dataset.provenance.unmatched, _N_IN_HEADLINE):
        names = listed(model.plain_name(group.node).title for group in strays)
        yield f"The tree lacks {names}, which can inflate a feature's rank."
    yield share_warning(model, dataset)


def carrier_meaning(model: Model) -> str:
    return (
        f"For a {model.noun} that most samples lack, Carrier compares a typical carrier with a non-carrier, since the"
        f" data may not show an effect per {model.per}. The penalty shrinks both, so the true effect is often larger."
    )


def _size_sentence(model: Model) -> str:
    """One sentence on the size of the model."""
    features, share = counted(model.tree.n_leaves, "feature"), named_share(model)
    if not model.is_nested:
        if len(model.groups) == 1:
            return f"The model keeps its {features} in one group."
        return f"The {features} fall into {captions.size(model)}."
    clades = counted(len(model.groups), "clade") if model.groups else "no clade"
    if share is None or not model.uses_features:
        return f"The {model.name} names {clades}."
    if not model.groups:
        return "The community names no clade: the fit is spread over small effects of many."
    return f"The community names {clades}, {share_of_fit(share)}."


def share_of_fit(share: float) -> str:
    """How much of a community's fit its named clades carry."""
    rest = "; the rest is spread over small effects of many" if share < 0.995 else ""
    return f"with {share:.0%} of the fit{rest}"


def _directions(model: Model, entries: list[Entry]) -> str:
    """One sentence on which way each of these groups goes with the outcome."""
    outcome, clauses = model.outcome, dict[str, list[str]]()
    for entry in entries:
        group = entry.group
        subject = f"odds of {group.leading_class}" if group.leading_class else outcome.subject.removeprefix("the ")
        clauses.setdefault(f"{'higher' if group.slope > 0 else 'lower'} {subject}", []).append(entry.name.phrase)
    more = "larger shares" if model.transform.is_compositional else "larger amounts"
    said = [f"{more} of {listed(dict.fromkeys(names))} go with {change}" for change, names in clauses.items()]
    return f"Of the most important, {'; '.join(said)}."


def whole_taxon(model: Model, dataset: Dataset, part: Name, direction: float, level: str = "") -> str:
    """A sentence if a leading part of a taxon goes one way and the whole taxon does not. Otherwise empty."""
    amounts = proportions(dataset.counts) if model.transform.is_compositional else dataset.counts
    whole = amounts @ model.namer.features_of(part.part_of).astype(float)
    if whole.min() >= 0 and whole.any():
        whole = np.log(whole + whole[whole > 0].min() / 2)
    effect, name = lone_effect(dataset, whole, level), plain_taxon(part.part_of)
    if not effect.low * effect.high > 0:
        return f"{name} as a whole shows no clear link."
    return f"{name} as a whole goes the other way." if effect.value * direction < 0 else ""


def stability_meaning(result: FitResult) -> str:
    assert result.stability is not None
    halves = counted(result.stability.n_halves, "half-sample")
    if result.model.is_nested:
        return (
            f"The frequencies are shares of {halves}: those in which the clade or a twin was named (group), had an"
            " effect of the same sign (sign), and the clade itself was named (exact)."
        )
    return (
        f"The frequencies are shares of {halves}: those in which the clade was exactly a group, was not split, and had"
        " an effect of the same sign."
    )


def support_meaning(result: FitResult) -> str:
    """Say how many named clades a scan supports. The fit must have been checked by one."""
    n_named, n_supported = len(result.model.groups), len(result.support or ())
    lead = "a lead: a clade that `treeagg scan` finds to go with the outcome in the same direction."
    if n_supported == n_named:
        return f"Every named clade overlaps {lead}"
    verb = "overlaps" if n_supported == 1 else "overlap"
    return (
        f"Of the {captions.size(result.model)}, {n_supported:,} {verb} {lead} A clade with no lead may help to predict,"
        " but often owes its place to chance: do not report it as a finding."
    )
