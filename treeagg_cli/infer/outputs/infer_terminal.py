"""The summary of an inference on a terminal."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from treeagg_cli.confounding.confounding_wording import facts
from treeagg_cli.display.terminal import line, ruled_table
from treeagg_cli.errors import counted
from treeagg_cli.infer.inference import Inference
from treeagg_cli.infer.outputs import infer_wording as wording
from treeagg_cli.infer.outputs.infer_methods import division_text
from treeagg_cli.infer.outputs.shown_effects import ShownEffect, interval_heading
from treeagg_cli.text.printing import number, printable, shortened

_MOST_ROWS, _LONGEST_NAME = 20, 160


def inference_overview(inference: Inference, folder: Path) -> RenderableType:
    dataset, model = inference.dataset, inference.selection.model
    heading = f"{dataset.outcome.name}: {len(dataset.samples):,} samples x {len(dataset.features):,} features"
    parts: list[RenderableType] = [
        line(heading, style="bold"),
        Text(f"Selected by the {model.name} model, on {model.transform.description}"),
        Text(f"By {division_text(inference)}; seed {inference.selection.settings.seed}"),
        *(line(f"{title}: {text}") for title, text in facts(dataset.confounding)),
    ]
    if inference.groups:
        rows = [
            (str(wording.name_of(inference, test)), ShownEffect.of_test(inference, test)) for test in inference.ranked
        ]
        parts.append(_table(inference, model.noun.capitalize(), rows))
    if inference.covariates:
        rows = [(term, ShownEffect(inference, finding)) for term, finding in inference.covariates.items()]
        parts.append(_table(inference, "Covariate", sorted(rows, key=lambda row: not row[1].is_significant)))
    if legend := _legend(inference):
        parts.append(line(" ".join(legend), "dim"))
    return Group(
        *parts,
        Text(),
        line(wording.verdict(inference), style="bold"),
        *(line(caveat) for caveat in _caveats(inference)),
        line(f"Results are in {folder}."),
    )


def _caveats(inference: Inference) -> Iterator[str]:
    """What the table cannot show about each significant row."""
    for test in inference.significant[:_MOST_ROWS]:
        sentences = [
            wording.relatives_caveat(inference, test, with_members=False),
            *wording.disagreements(inference, test),
        ]
        if caveat := " ".join(filter(None, sentences)):
            yield f"{wording.name_of(inference, test).title}: {caveat}"


def _legend(inference: Inference) -> list[str]:
    legend = []
    if inference.groups:
        legend += [f"{wording.what_is_tested(inference)}, without penalty.", wording.unit_legend(inference)]
    findings = [*(test.effect for test in inference.groups), *inference.covariates.values()]
    if any(map(inference.is_significant, findings)):
        legend.append(f"A * marks q <= {inference.alpha:g}.")
    if any(finding.status == "few_samples" for finding in findings):
        legend.append(f"A ! marks an estimate that {wording.STATUSES['few_samples']}.")
    if inference.contrasts:
        n_found = sum(inference.is_significant(contrast.effect) for contrast in inference.contrasts)
        name = wording.name_of(inference, inference.contrasts[0].test)
        others = counted(len(inference.contrasts), f"other {inference.selection.model.noun}")
        legend.append(f"{name} differs from {n_found:,} of {others}: see contrasts.tsv.")
    return legend


def _table(inference: Inference, heading: str, rows: Sequence[tuple[str, ShownEffect]]) -> Table:
    """The table of named effects. Names wrap between words, and a word that is too long is cut short."""
    hidden = f"and {len(rows) - _MOST_ROWS:,} more" if len(rows) > _MOST_ROWS else None
    table = ruled_table(caption=hidden)
    table.add_column(heading, overflow="ellipsis")
    for title in (interval_heading(inference), "Per", "p", "q", ""):
        table.add_column(title, justify="right", no_wrap=True)
    for name, shown in rows[:_MOST_ROWS]:
        cells = [shortened(printable(name), _LONGEST_NAME, "..."), shown.interval_text]
        if not math.isnan(shown.finding.estimate):
            marks = "*" if shown.is_significant else ""
            if shown.finding.status != "ok":
                marks += "!"
            cells += [shown.move_text(), number(shown.finding.p_value), number(shown.finding.q_value), marks]
        table.add_row(*map(Text, cells), style="cyan" if shown.is_significant else None)
    return table
