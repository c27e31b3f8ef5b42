"""The summary of a scan on a terminal."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from rich.console import RenderableType

from treeagg_cli.confounding import confounding_wording
from treeagg_cli.display.charts import Mark
from treeagg_cli.display.leading import N_LEADING
from treeagg_cli.display.terminal import Overview, Screen, TextColumn, column_table, width_of
from treeagg_cli.errors import counted, listed
from treeagg_cli.leads.outputs import scan_wording as wording
from treeagg_cli.leads.outputs.scan_charts import lead_marks
from treeagg_cli.leads.scanning import Lead, ScanResult
from treeagg_cli.text.printing import column_headings

_ROOM_FOR_NAMES = 30


def scan_overview(result: ScanResult, folder: Path) -> RenderableType:
    main_file = "leads.tsv" if result.leads else "summary.json"
    return Overview(list(_facts(result)), partial(_blocks, result), folder, main_file)


def _facts(result: ScanResult) -> Iterator[tuple[str, str]]:
    dataset = result.dataset
    kept = f"{len(dataset.samples):,} of " if len(dataset.samples) < result.n_samples_given else ""
    sizes = f"{kept}{counted(result.n_samples_given, 'sample')}, {counted(dataset.tree.n_leaves, 'feature')}"
    yield "Data", f"{sizes}; {counted(result.n_tested, 'clade')} tested"
    yield "Outcome", f"{dataset.outcome.name}, {dataset.outcome.describe(dataset.y)}"
    yield "Design", wording.design(result) + (f", in {len(result.studies):,} studies" if result.studies else "")
    if names := wording.adjustments(result):
        yield "Adjusted", f"for {listed(names)}"
    yield from confounding_wording.facts(dataset.confounding)


def _blocks(result: ScanResult, screen: Screen) -> Iterator[RenderableType]:
    yield screen.line(wording.verdict(result), "bold green" if result.leads else "bold yellow")
    if not result.leads:
        yield screen.line(wording.NO_LEAD)
        return
    leads, marks = result.leads[:N_LEADING], lead_marks(result, N_LEADING)
    heading = f"Top {len(leads)} of {len(result.leads):,} leads" if len(leads) < len(result.leads) else "Leads"
    columns = _columns(result, leads, marks, screen)
    room = screen.width - width_of(columns)
    yield column_table(heading, [screen.label(mark.name, mark.color, room) for mark in marks], columns)
    legend, shown = [wording.effect_meaning(result), wording.SELECTION], dict(columns)
    if any(heading.startswith("Present") for heading in shown):
        legend.append("Present is the share of samples that have the clade.")
    if "Studies" in shown:
        legend.append("Studies counts those in which it goes this way.")
    yield screen.line(" ".join(legend), "dim")
    if twinned := [mark for mark in marks if mark.twins]:
        yield screen.twins([(mark.name, mark.color, mark.twins) for mark in twinned])
    if sentence := wording.displaced(result):
        yield screen.line(sentence)


def _columns(result: ScanResult, leads: Sequence[Lead], marks: Sequence[Mark], screen: Screen) -> list[TextColumn]:
    """On a narrow screen, the intervals are left out first, and then the prevalences."""
    direction = [("Direction", [screen.cut(mark.direction, 26) for mark in marks])]
    with_intervals = [("Fold change (95%)", [wording.with_interval(2**lead.log2_fold_change) for lead in leads])]
    without = [("Fold", [mark.effect_text for mark in marks])]
    last = [("q", [mark.cells["q"] for mark in marks])]
    if result.studies:
        last.append(("Studies", [wording.agreement(lead) for lead in leads]))
    presence = [_presence(result, leads, screen)]
    for middle in (with_intervals + presence, without + presence, without):
        if screen.width - width_of(direction + middle + last) >= _ROOM_FOR_NAMES:
            break
    return direction + middle + last


def _presence(result: ScanResult, leads: Sequence[Lead], screen: Screen) -> TextColumn:
    """A column with each lead's prevalence on its own side and on the other sides."""
    cells = [f"{lead.prevalences[lead.side]:4.0%} {lead.other_prevalence:4.0%}" for lead in leads]
    if result.dataset.outcome.classes:
        return "Present in\nclass, rest", cells
    first, second = (screen.cut(level, 8) for level in column_headings(result.sides.levels, 8))
    return f"Present in\n{second}, {first}", cells
