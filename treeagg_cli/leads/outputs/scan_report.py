"""`report.html` for a scan."""

from collections.abc import Iterator, Mapping
from typing import cast

import numpy as np

from treeagg_cli.arrays import Floats
from treeagg_cli.display.charts import Chart, Mark, TreeChart
from treeagg_cli.display.explorer import explorer_section
from treeagg_cli.display.page import MOST_ROWS, Cell, Section, closing_sections, headed_table, page, saved_figure
from treeagg_cli.export.summary import RunRecord
from treeagg_cli.leads.outputs import scan_wording as wording
from treeagg_cli.leads.scanning import Lead, ScanResult
from treeagg_cli.text.printing import shortened

_DISAGREEMENT = 0.05


def scan_report(result: ScanResult, record: RunRecord, charts: Mapping[str, Chart], images: Mapping[str, bytes]) -> str:
    """`charts` and `images` come from `scan_charts` and `figure_files`."""
    tree, dataset = cast(TreeChart, charts["tree"]), result.dataset
    finding = f"{wording.verdict(result)} The design was: {wording.design(result)}."
    caption = "A feature has the colour of the innermost lead that holds it." if result.leads else ""
    sections = [Section("The tree", [saved_figure(images, "tree", "leads.tsv", caption)])]
    if result.leads:
        sections += [_lead_section(result, tree), *_evidence_sections(result, images), explorer_section(tree)]
    else:
        finding += f" {wording.NO_LEAD}"
    sections += closing_sections(dataset.confounding, dataset.provenance, wording.methods(result))
    return page(tree.words.title, finding, sections, record.command)


def _lead_section(result: ScanResult, tree: TreeChart) -> Section:
    notes = [
        "A lead is a clade that goes with the outcome, named at the rank where the signal acts. Of the leads down to"
        " a given q, that share is expected to be false. Each is tested alone, so several may reflect one cause.",
        f"{wording.effect_meaning(result)} {wording.SELECTION} Change says whether the clade differs in how often it is"
        " present, in its amount where present, or in both. A fold change that comes from presence is not a dose. The"
        " last columns give how many samples have the clade, and its median share in those that do.",
    ]
    if sentence := wording.displaced(result):
        notes.append(sentence)
    if len(result.leads) > MOST_ROWS:
        notes.append(f"The table has the {MOST_ROWS:,} strongest leads, and leads.tsv has all.")
    rows = [_row(result, lead, mark) for lead, mark in zip(result.leads[:MOST_ROWS], tree.marks, strict=False)]
    return Section("Leads", [*notes, headed_table(rows, "groups")])


def _row(result: ScanResult, lead: Lead, mark: Mark) -> list[tuple[str, object]]:
    """Each cell with its heading."""
    carriers = wording.carriers(result, lead)
    notes = [
        f"{label}: {shortened(text, 200)}" for label, text in (("Carried by", carriers), ("Twins", mark.twins)) if text
    ]
    cells: list[tuple[str, object]] = [
        ("Rank", mark.rank),
        ("Lead", Cell(shortened(mark.name.short, 200), group=mark, notes=notes)),
        ("Direction", mark.direction),
        ("Fold change", _ratio_cell(2**lead.log2_fold_change)),
    ]
    if result.dataset.outcome.event is not None:
        cells.append(("Hazard ratio per doubling", _ratio_cell(np.exp(lead.log_hazard_ratio))))
    cells += [("q", Cell(mark.cells["q"], lead.q_value)), ("Change", lead.change)]
    if result.studies:
        differ = ["sizes differ"] if lead.heterogeneity_p_value < _DISAGREEMENT else []
        cells.append(("Studies agreeing", Cell(wording.agreement(lead), lead.n_studies_agreeing, notes=differ)))
    for level, prevalence, share in zip(result.sides.levels, lead.prevalences, lead.median_shares, strict=True):
        typical = [] if np.isnan(share) else [f"at {100 * share:.2g}%" if share >= 1e-6 else "at <0.0001%"]
        present = "NA" if np.isnan(prevalence) else f"{prevalence:.0%}"
        cells.append((f"In {shortened(level, 30)}", Cell(present, prevalence, notes=typical)))
    return cells


def _ratio_cell(ratios: Floats) -> Cell:
    value, _, interval = wording.with_interval(ratios).partition(" ")
    return Cell(value, ratios[0], notes=[interval.strip("()").replace(" ", "\N{NO-BREAK SPACE}")])


def _evidence_sections(result: ScanResult, images: Mapping[str, bytes]) -> Iterator[Section]:
    text = "These are the plain data, without adjustment for covariates, studies or subjects."
    yield Section("The data behind it", [text, saved_figure(images, "abundance", "abundance.tsv")])
    if result.studies:
        n_unanimous = sum(lead.n_studies_agreeing == lead.n_studies > 1 for lead in result.leads)
        text = (
            f"Of the {len(result.leads):,} leads, {n_unanimous:,} go the same way in every study that has an estimate."
            " In the table, “sizes differ” marks a lead whose fold change differs between studies by more than"
            f" chance explains (Cochran's Q, p < {_DISAGREEMENT}). These studies chose the leads, so their agreement is"
            " not a replication."
        )
        yield Section("Within each study", [text, saved_figure(images, "study_effects", "study_effects.tsv")])
