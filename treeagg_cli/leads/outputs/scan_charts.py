"""Describes the figures of a scan."""

import numpy as np

from treeagg_cli.display import captions
from treeagg_cli.display.abundances import abundance_chart
from treeagg_cli.display.charts import Chart, Mark, StudyChart, Swatch, TreeChart, Words
from treeagg_cli.display.leading import N_LEADING
from treeagg_cli.errors import counted
from treeagg_cli.leads.outputs import scan_wording as wording
from treeagg_cli.leads.scanning import Lead, ScanResult
from treeagg_cli.palette import HIGHER, LOWER, blend, level_colors


def scan_charts(result: ScanResult) -> dict[str, Chart]:
    """By figure name. Without a lead there is only the tree."""
    dataset, marks = result.dataset, lead_marks(result)
    name, directions = dataset.outcome.predicted_name, captions.directions(dataset.outcome)
    studies = f" in {len(result.studies):,} studies" if result.studies else ""
    subtitle = (
        f"n = {counted(len(dataset.samples), 'sample')}{studies} · {counted(len(marks), 'lead')} among"
        f" {counted(result.n_tested, 'clade')}, at {wording.rate(result)}"
    )
    title = f"Clades that go with {name}" if marks else f"No clade goes clearly with {name}"
    footnote = f"{wording.effect_meaning(result)} {wording.SELECTION}" if marks else wording.NO_LEAD
    legend = sorted({Swatch(mark.color, mark.direction) for mark in marks}, key=lambda swatch: swatch.text)
    tree = TreeChart(
        words=Words(title, subtitle, footnote),
        namer=result.namer,
        marks=marks,
        noun="lead",
        effect_heading="Fold change",
        bar_heading="Size of the log2 fold change" if dataset.outcome.classes else "Log2 fold change",
        directions=directions,
        legend=tuple(legend),
        is_ratio=True,
    )
    charts: dict[str, Chart] = {"tree": tree}
    if marks:
        words = Words(f"The strongest leads and {name}", subtitle)
        charts["abundance"] = abundance_chart(dataset, marks[:N_LEADING], words)
    if marks and result.studies:
        footnote = f"{wording.effect_meaning(result)} In brackets are numbers of samples. NA: there is no estimate."
        charts["study_effects"] = StudyChart(
            words=Words("The strongest leads within each study", subtitle, footnote),
            marks=marks[:N_LEADING],
            studies=result.studies,
            sizes=result.study_sizes,
            estimates=np.log(2) * np.array([lead.by_study for lead in result.leads[:N_LEADING]]),
            label="Fold change, with its 95% interval",
            is_ratio=True,
            directions=directions,
        )
    return charts


def lead_marks(result: ScanResult, most: int | None = None) -> tuple[Mark, ...]:
    """The strongest first."""
    leads, marks = result.leads[:most], list[Mark]()
    for lead, name in zip(leads, result.namer.names([lead.node for lead in result.leads]), strict=False):
        log2_fold_change = float(np.nan_to_num(lead.log2_fold_change[0]))
        marks.append(
            Mark(
                node=lead.node,
                rank=len(marks) + 1,
                name=name,
                color=_color(result, lead),
                effect=float(np.log(2) * log2_fold_change),
                effect_text=wording.ratio_text(2 ** lead.log2_fold_change[0]),
                # With several classes the colour gives the direction, since no one axis can.
                bar=abs(log2_fold_change) if result.dataset.outcome.classes else log2_fold_change,
                direction=wording.direction(result, lead.statistic, lead.side),
                cells={"q": f"{lead.q_value:.2g}"},
                twins=captions.twin_names(result.namer, lead.node, lead.twins, 2),
            )
        )
    return tuple(marks)


def _color(result: ScanResult, lead: Lead) -> str:
    """Red for more and blue for less. With several classes, the class's colour for more, and a pale one for less."""
    if not (classes := result.dataset.outcome.classes):
        return HIGHER if lead.statistic > 0 else LOWER
    color = level_colors(len(classes))[lead.side]
    return color if lead.statistic > 0 else blend(color, "#FFFFFF", 0.55)
