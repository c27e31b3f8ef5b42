"""Describes the figures of an inference: the tree and the forest plot, which show the same numbers.

Each point is the number that is printed beside it. Groups differ in abundance by orders of magnitude, so each row
is for a move that its group really makes, which also lets them share an axis.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from treeagg_cli.display import captions
from treeagg_cli.display.charts import Forest, ForestRow, Mark, Swatch, TreeChart, Words
from treeagg_cli.errors import counted
from treeagg_cli.export.annotated_newick import Clade
from treeagg_cli.export.files import Content
from treeagg_cli.export.itol import tree_files
from treeagg_cli.infer.inference import GroupTest, Inference
from treeagg_cli.infer.outputs import infer_wording as wording
from treeagg_cli.infer.outputs.infer_methods import division_text
from treeagg_cli.infer.outputs.shown_effects import ShownEffect, interval_heading, level_text
from treeagg_cli.palette import HIGHER, LOWER, MUTED, SOFT_INK
from treeagg_cli.text.printing import number

_MOST_ROWS = 60


def tree_of_tests(inference: Inference) -> TreeChart:
    """A mark for each group or clade that has a row of its own, the smallest p-value first."""
    model, outcome, tests = inference.selection.model, inference.dataset.outcome, _single_rows(inference)
    moves = {ShownEffect.of_test(inference, test).move_text() for test in tests}
    ranks = {test.group.node: rank for rank, test in enumerate(tests, start=1)}
    subtitle = f"n = {counted(len(inference.dataset.samples), 'sample')} · {wording.what_is_tested(inference)}"
    return TreeChart(
        words=Words(
            f"Tested effects on {outcome.subject}",
            subtitle,
            " ".join(_tree_notes(inference, tests)),
            "" if inference.significant else wording.verdict(inference),
        ),
        namer=model.namer,
        marks=tuple(_mark(inference, test, ranks, shows_move=len(moves) > 1) for test in tests),
        noun=model.noun,
        effect_heading=captions.effect_heading(outcome),
        effect_unit=f"per {min(moves)}" if len(moves) == 1 else "",
        bar_heading=f"Log {outcome.ratio} ratio" if outcome.ratio else "Change",
        directions=captions.directions(outcome),
        legend=_legend(inference, tests),
        is_ratio=bool(outcome.ratio),
        is_partition=not model.is_nested and 0 < len(tests) == len(inference.groups),
    )


def tested_tree_files(inference: Inference) -> dict[str, Content]:
    """`tree.nwk` and the iTOL files, with the `effect` and `coefficient` of `inference.tsv`."""
    model = inference.selection.model
    tests = [test for test in _single_rows(inference) if not math.isnan(test.effect.estimate)]
    clades = []
    for test in tests:
        group, color = test.as_tested, _color_of(inference, test)
        clades.append(Clade(group.node, group.id, group.name, color, group.effect, group.coefficient))
    return tree_files(model.tree, clades, model.noun, _legend(inference, tests))


def _color_of(inference: Inference, test: GroupTest) -> str:
    """Only a significant row has a colour, which gives its direction."""
    if not inference.is_significant(test.effect):
        return MUTED[0]
    return HIGHER if test.effect.estimate > 0 else LOWER


def _single_rows(inference: Inference) -> list[GroupTest]:
    """The rows that are one node each. A pool or a score has no place in the tree."""
    return [test for test in inference.ranked if test.group.node is not None]


def _mark(inference: Inference, test: GroupTest, ranks: dict[int | None, int], shows_move: bool) -> Mark:
    model, group, shown = inference.selection.model, test.as_tested, ShownEffect.of_test(inference, test)
    has_test, cells = shown.has_test, {}
    # A narrow page keeps only the first of these columns.
    if shows_move:
        cells["Per"] = shown.move_text() if has_test else ""
    cells[f"{level_text(inference)} interval"] = shown.bounds_text if has_test else ""
    cells["q"] = number(test.effect.q_value) if has_test else ""
    if test.group.holds:
        cells["Other than"] = "no. " + ", ".join(map(str, sorted(ranks[node] for node in test.group.holds)))
    change = shown.predictor_change[0] if has_test else 0.0
    return Mark(
        node=group.node,
        rank=ranks[group.node],
        name=wording.name_of(inference, test),
        color=_color_of(inference, test),
        effect=change,
        effect_text=shown.estimate_text if has_test else "no test",
        bar=change,
        cells=cells,
        twins=captions.twins_text(model, group, 2),
        is_starred=shown.is_significant,
    )


def _legend(inference: Inference, tests: Sequence[GroupTest]) -> tuple[Swatch, ...]:
    lower, higher = captions.directions(inference.dataset.outcome)
    used = {_color_of(inference, test) for test in tests}
    swatches = (Swatch(HIGHER, higher), Swatch(LOWER, lower), Swatch(MUTED[0], "not significant"))
    return tuple(swatch for swatch in swatches if swatch.color in used)


def _tree_notes(inference: Inference, tests: Sequence[GroupTest]) -> Iterator[str]:
    """The sentences of the footnote."""
    if not inference.groups:
        return
    yield f"* and colour: q ≤ {inference.alpha:g} (Benjamini-Hochberg). The intervals are not adjusted."
    yield from wording.nesting_notes(inference)
    yield wording.unit_legend(inference, with_score=False)
    if rough := [str(rank) for rank, test in enumerate(tests, start=1) if test.effect.status == "few_samples"]:
        yield f"No. {', '.join(rough)}: the estimate {wording.STATUSES['few_samples']}."
    if len(tests) < len(inference.groups):
        yield f"The row “{inference.groups[-1].group.name}” is only in the forest plot."


def forest_chart(inference: Inference) -> Forest:
    """`inference` has groups. Of very many, it shows those with the smallest p-values."""
    tests, dataset = inference.ranked[:_MOST_ROWS], inference.dataset
    moves = {ShownEffect.of_test(inference, test).move_text(in_full=True) for test in tests}
    move = f"per {moves.pop()}" if len(moves) == 1 else "per the amount in each row"
    subtitle = (
        f"n = {counted(len(dataset.samples), 'sample')} · {wording.what_is_tested(inference)}, without penalty; by"
        f" {division_text(inference)}"
    )
    return Forest(
        words=Words(f"Tested effects on {dataset.outcome.subject}", subtitle, _forest_footnote(inference, tests)),
        rows=tuple(_forest_row(inference, test) for test in tests),
        headings=(interval_heading(inference), "Per", "q"),
        label=f"{captions.effect_heading(dataset.outcome)} {move}",
        is_ratio=bool(dataset.outcome.ratio),
        directions=captions.directions(dataset.outcome),
    )


def _forest_row(inference: Inference, test: GroupTest) -> ForestRow:
    effect, shown = test.effect, ShownEffect.of_test(inference, test)
    interval, is_doubtful = shown.interval_text, effect.status != "ok"
    cells = (f"{interval} †" if is_doubtful else interval, shown.move_text(), number(effect.q_value))
    return ForestRow(
        name=wording.name_of(inference, test),
        color=_color_of(inference, test) if shown.is_significant else SOFT_INK,
        estimate=np.array(shown.predictor_change),
        cells=(interval, "", "") if math.isnan(effect.estimate) else cells,
        is_significant=shown.is_significant,
        is_doubtful=is_doubtful,
    )


def _forest_footnote(inference: Inference, tests: list[GroupTest]) -> str:
    sentences = [f"Filled and bold: q ≤ {inference.alpha:g} (Benjamini-Hochberg). The intervals are not adjusted."]
    sentences += [*wording.nesting_notes(inference), wording.unit_legend(inference)]
    if any(test.effect.status == "few_samples" for test in tests):
        sentences.append(f"† and dotted: the estimate {wording.STATUSES['few_samples']}.")
    if len(tests) < len(inference.groups):
        sentences.append(f"{len(tests):,} of {len(inference.groups):,} rows are shown.")
    return " ".join(sentences)
