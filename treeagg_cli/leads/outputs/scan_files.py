"""The result folder of a scan."""

from dataclasses import asdict
from functools import partial
from typing import Any, cast

from treeagg_cli.display.charts import AbundanceChart, TreeChart
from treeagg_cli.export.annotated_newick import Clade
from treeagg_cli.export.chart_file import CHART_FILE, abundance_lines, figure_files
from treeagg_cli.export.files import Content, Files
from treeagg_cli.export.itol import ITOL_FILES, tree_files
from treeagg_cli.export.summary import RunRecord, data_summary, outcome_summary, run_summary
from treeagg_cli.export.tsv import column_lines
from treeagg_cli.leads.outputs import scan_tables as tables
from treeagg_cli.leads.outputs import scan_wording as wording
from treeagg_cli.leads.outputs.scan_charts import scan_charts
from treeagg_cli.leads.outputs.scan_report import scan_report
from treeagg_cli.leads.scanning import ScanResult
from treeagg_cli.tree.naming import distinct_names


def scan_file_names(plots: bool, study: bool) -> list[str]:
    """The files that a scan with these options may write."""
    names = ["leads.tsv", "members.tsv", "clades.tsv", "abundance.tsv", "summary.json", "tree.nwk", CHART_FILE]
    if plots:
        names += ["tree.svg", "tree.png", "abundance.svg", "report.html"]
    if study:
        names += ["study_effects.tsv", "study_effects.svg"] if plots else ["study_effects.tsv"]
    return [*names, *ITOL_FILES]


def scan_files(result: ScanResult, record: RunRecord, plots: bool) -> Files:
    """Yield every file of a scan but its summary."""
    yield "leads.tsv", column_lines(tables.lead_columns(result))
    yield "members.tsv", column_lines(tables.member_columns(result))
    yield "clades.tsv", column_lines(tables.clade_columns(result))
    if result.studies:
        yield "study_effects.tsv", column_lines(tables.study_columns(result))
    charts = scan_charts(result)
    yield from _tree_files(cast(TreeChart, charts["tree"])).items()
    if isinstance(abundances := charts.get("abundance"), AbundanceChart):
        yield "abundance.tsv", abundance_lines(result.dataset.samples, result.labels.ids, abundances)
    yield from figure_files(charts, plots, partial(scan_report, result, record, charts))


def _tree_files(chart: TreeChart) -> dict[str, Content]:
    labels = chart.namer.labels
    names = distinct_names(labels, [mark.node for mark in chart.marks])
    clades = [
        Clade(mark.node, labels.ids[mark.node], name, mark.color, mark.effect)
        for mark, name in zip(chart.marks, names, strict=True)
    ]
    return tree_files(chart.namer.tree, clades, chart.noun, chart.legend)


def scan_summary(result: ScanResult, record: RunRecord) -> dict[str, Any]:
    dataset = result.dataset
    return {
        **outcome_summary(dataset.outcome),
        "design": result.design.name,
        "n_subjects": result.design.n_subjects,
        "adjusted_for": wording.adjustments(result),
        "rarefied_to": dataset.rarefaction and dataset.rarefaction.depth,
        "floor": result.search.tests.transform.floor,
        "n_clades": result.n_tested,
        "n_permutations": result.settings.permutations,
        "fdr": result.settings.fdr,
        "n_leads": len(result.leads),
        "n_share_only": int(result.search.share_only.sum()),
        "p_value": result.search.p_value,
        "verdict": wording.verdict(result),
        "methods": wording.methods(result),
        "confounding": asdict(dataset.confounding),
        **data_summary(dataset.counts, dataset.provenance),
        **run_summary(result.settings, record),
    }
