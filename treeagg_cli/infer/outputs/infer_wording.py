"""The words about what an inference found, which its tables, figure, report and terminal summary share."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from treeagg_cli.errors import counted, listed
from treeagg_cli.fit.lone_effects import lone_effect
from treeagg_cli.fit.outputs.fit_wording import whole_taxon
from treeagg_cli.infer.contrasts import Finding, Status
from treeagg_cli.infer.hypotheses import BACKGROUND_ID
from treeagg_cli.infer.inference import GroupTest, Inference
from treeagg_cli.infer.outputs.shown_effects import ShownEffect, level_text
from treeagg_cli.text.printing import number
from treeagg_cli.tree.plain_names import Name

STATUSES: dict[Status, str] = {
    "ok": "",
    "few_samples": "rests on very few samples or subjects, so its interval is rough",
    "separated": "predicts the outcome of some samples perfectly, so no finite estimate is best",
    "collinear": "cannot be told apart from other terms in the test part",
    "absent": "is in no sample of the test part",
    "one_subject": "depends on a single sample or subject, so its error cannot be estimated",
    "no_comparison": "has no other group left to be compared with",
}
_MOST_NAMED, _LONGEST_LIST = 3, 90


def name_of(inference: Inference, test: GroupTest) -> Name:
    """A row's name in figures and tables. A clade that contains other rows is named as "its members other than"."""
    if test.group.node is None:
        return Name(test.group.name, phrase=f"the {test.group.name}")
    name = inference.selection.model.plain_name(test.group.node)
    return replace(name, detail=_other_members(inference, test) or name.detail)


def nesting_notes(inference: Inference) -> list[str]:
    """A footnote's sentence for each row that contains others, since a figure may cut its name short."""
    nested = (test for test in inference.ranked if test.group.holds)
    return [f"{name.title} stands for {name.detail}." for name in (name_of(inference, test) for test in nested)]


def _other_members(inference: Inference, test: GroupTest) -> str:
    """`its members other than Blautia`, if the clade contains other rows. Only the largest of those are named."""
    model = inference.selection.model
    within_those = {
        node for other in inference.groups if other.group.node in test.group.holds for node in other.group.holds
    }
    titles = [model.plain_name(node).title for node in test.group.holds if node not in within_those]
    return f"its members other than {_first_few(titles)}" if titles else ""


def _some_names(inference: Inference, nodes: Sequence[int]) -> str:
    return _first_few([inference.selection.model.plain_name(node).phrase for node in nodes])


def _first_few(names: Sequence[str]) -> str:
    named = list(names[:_MOST_NAMED])
    while len(named) > 1 and len("".join(named)) > _LONGEST_LIST:
        named.pop()
    return listed(named if len(named) == len(names) else [*named, f"{len(names) - len(named):,} more"])


def what_is_tested(inference: Inference) -> str:
    if inference.comparisons.columns.are_relative:
        return "Each group against the rest"
    return "Each row with the others held fixed"


def unit_legend(inference: Inference, with_score: bool = True) -> str:
    """Sentences that explain the unit of the effects, under the model and the transform that were used."""
    columns, last = inference.comparisons.columns, inference.groups[-1]
    transform, sentences = columns.transform, []
    points = "Points are percentage points of abundance"
    points += " moved into the group from the rest" if columns.are_relative else " added to the clade"
    if inference.groups[0].unit == "percentage point":
        detail = f"; one is {number(columns.point)} in the table" if not transform.is_compositional else ""
        sentences.append(f"{points}{detail}{'' if transform.is_linear else ', at the rate of a small move'}.")
    elif columns.are_relative:
        sentences.append("A doubling is of all the group's features, relative to the rest.")
    elif inference.groups[0].unit == "doubling":
        sentences.append("A doubling is of the clade's share; from absent to present counts as several.")
    if transform.is_compositional:
        sentences.append("Effects are of shares, not of absolute amounts: a share also falls when other clades grow.")
    if with_score and last.unit == "standard deviation":
        source = "every other clade" if last.group.id == BACKGROUND_ID else "its clades"
        sentences.append(
            f"The score sums the small effects that selection gave {source}; SD is its standard deviation."
        )
    return " ".join(sentences)


def relatives_caveat(inference: Inference, test: GroupTest, with_members: bool = True) -> str:
    """Sentences on how a clade's twins and its tested relatives change the meaning of its row.

    Beside `name_of`, which already says which members the row is for, give `with_members=False`.
    """
    group, sentences = test.group, []
    if group.twins:
        sentences.append(f"These data cannot tell it from {_some_names(inference, group.twins)}.")
    if group.inside:
        sentences.append(
            f"It grows at the cost of its relatives in {_some_names(inference, group.inside)}, which is held fixed."
        )
    if group.holds and with_members:
        sentences.append(f"That is for its members other than {_some_names(inference, group.holds)}, held fixed.")
    return " ".join(sentences)


def meaning(inference: Inference, test: GroupTest) -> str:
    """A row's effect as a sentence."""
    effect, subject = test.effect, inference.dataset.outcome.subject
    if math.isnan(effect.estimate):
        return f"No test: this {STATUSES[effect.status]}."
    shown = ShownEffect.of_test(inference, test)
    size, interval = shown.estimate_text, f"{level_text(inference)} interval {shown.bounds_text}"
    change = f"{size} times {subject}" if shown.is_ratio else f"a change of {size} in {subject}"
    sentences = (
        f"{_move(inference, test, shown.move_text(in_full=True))} goes with {change} ({interval}).",
        relatives_caveat(inference, test),
        *(disagreements(inference, test) if inference.is_significant(effect) else ()),
        caution(effect),
    )
    return " ".join(filter(None, sentences))


def caution(finding: Finding) -> str:
    return f"This {STATUSES[finding.status]}." if finding.status != "ok" else ""


def disagreements(inference: Inference, test: GroupTest) -> Iterator[str]:
    """A sentence for each simpler analysis of all the samples that would disagree with this finding."""
    model, dataset, direction = inference.selection.model, inference.dataset, test.effect.estimate
    if test.group.node is None:
        if test.unit == "standard deviation" and direction < 0:
            yield "That is against the direction that selection gave it, so the tests' assumptions are in doubt."
        return
    if model.is_nested:
        column = model.transform.of_clades(dataset.counts, model.tree, np.array([test.group.node])).toarray()[:, 0]
        if lone_effect(dataset, column).value * direction < 0:
            yield "Without the other rows, it leans the other way."
    if (name := name_of(inference, test)).out_of:
        yield whole_taxon(model, dataset, name, direction)


def _move(inference: Inference, test: GroupTest, points: str) -> str:
    name = name_of(inference, test).phrase
    if inference.comparisons.columns.are_relative:
        name = name if test.group.node is not None else f"the pool of {len(test.group.parts):,} other groups"
        if test.unit == "doubling":
            return f"Doubling {name} relative to the rest"
        return f"Moving {points} of abundance into {name}"
    move = {
        "doubling": f"Doubling the share of {name}",
        "percentage point": f"Adding {points} of abundance to {name}",
        "standard deviation": f"One standard deviation more of {name}",
    }[test.unit]
    return f"{move}, with the other rows held fixed," if len(inference.groups) > 1 else move


def verdict(inference: Inference) -> str:
    name, are_groups = inference.dataset.outcome.name, inference.comparisons.columns.are_relative
    if not inference.groups:
        result = "kept all features in one group" if are_groups else "named no clade"
        return f"Selection {result} for {name}, so there is nothing to test."
    if not inference.n_tested:
        return f"Nothing that was selected has a sound test for {name}."
    rate = f"at a false discovery rate of {100 * inference.alpha:g}%"
    caveat = "" if inference.significant else " That does not show that there is no effect."
    if are_groups:
        found = _how_many(len(inference.significant), "differs", "differ")
        return f"Of {counted(inference.n_tested, 'group')} tested, {found} from the rest for {name}, {rate}.{caveat}"
    return f"{_clade_verdict(inference, rate)}{caveat}"


def _clade_verdict(inference: Inference, rate: str) -> str:
    subject = inference.dataset.outcome.subject
    tests = [test for test in inference.groups if not math.isnan(test.effect.p_value)]
    clades, sentences = [test for test in tests if test.group.node is not None], []
    if clades:
        found = _how_many(sum(inference.is_significant(test.effect) for test in clades), "is", "are")
        given = " with the others held fixed" if len(tests) > 1 else ""
        sentences.append(
            f"Of {counted(len(clades), 'clade')} tested{given}, {found} associated with {subject}, {rate}."
        )
    if (score := tests[-1]).group.node is None:
        is_found = inference.is_significant(score.effect) and score.effect.estimate > 0
        if not clades:
            verb = "is" if is_found else "is not clearly"
            return f"No single clade was tested. The {score.group.name} {verb} associated with {subject}, {rate}."
        sentences.append(f"The {score.group.name} {'adds' if is_found else 'does not clearly add'} to the clades.")
    return " ".join(sentences)


def _how_many(count: int, singular: str, plural: str) -> str:
    return f"{count:,} {plural}" if count > 1 else f"{count or 'none'} {singular}"


def finding(inference: Inference) -> str:
    """The verdict, and what the clearest effects mean. Taxa come before a pool or a score."""
    clearest = sorted(inference.significant, key=lambda test: test.group.node is None)[:_MOST_NAMED]
    return " ".join([verdict(inference), *(meaning(inference, test) for test in clearest)])
