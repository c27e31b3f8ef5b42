"""The tables of a scan, as named columns, for the result folder and for Python alike."""

import numpy as np

from treeagg_cli.export.tsv import Columns, field_columns, interval_columns
from treeagg_cli.leads.outputs import scan_wording as wording
from treeagg_cli.leads.scanning import ScanResult
from treeagg_cli.tree.naming import distinct_names

_MOST_CARRIERS = 5


def lead_columns(result: ScanResult) -> Columns:
    """`leads.tsv`: a row for each lead, the strongest first."""
    leads, labels, outcome = result.leads, result.labels, result.dataset.outcome
    nodes, levels = [lead.node for lead in leads], result.sides.levels
    abundances = result.dataset.tree.clade_sums(result.namer.abundance)[nodes]
    columns: Columns = {
        **_identifying_columns(result, nodes, distinct_names(labels, nodes)),
        "direction": [wording.direction(result, lead.statistic, lead.side) for lead in leads],
        **field_columns(leads, "statistic", "q_value"),
        **interval_columns("fold_change", [2**lead.log2_fold_change for lead in leads]),
    }
    if outcome.event is not None:
        columns |= interval_columns("hazard_ratio", [np.exp(lead.log_hazard_ratio) for lead in leads])
    if outcome.classes:
        columns["class"] = [levels[lead.side] for lead in leads]
    columns["change"] = [lead.change for lead in leads]
    for side, level in enumerate(levels):
        columns[f"prevalence_{level}"] = [lead.prevalences[side] for lead in leads]
        columns[f"median_share_{level}"] = [lead.median_shares[side] for lead in leads]
    if result.studies:
        columns |= field_columns(leads, "n_studies", "n_studies_agreeing", "heterogeneity_p_value")
    return columns | {
        "mean_abundance": abundances.tolist(),
        "plain_name": [str(name) for name in result.namer.names(nodes)],
        "carried_by": [wording.carriers(result, lead, _MOST_CARRIERS) or None for lead in leads],
        "twins": ["; ".join(distinct_names(labels, lead.twins)) or None for lead in leads],
        "twin_groups": [";".join(labels.ids[twin] for twin in lead.twins) or None for lead in leads],
    }


def member_columns(result: ScanResult) -> Columns:
    """`members.tsv`: a row for each feature of each lead."""
    tree, labels, search = result.dataset.tree, result.labels, result.search
    headings = ("group", "feature", "name", "share_of_lead", "statistic", "is_carrier")
    rows = []
    for lead in result.leads:
        span, carriers = tree.span(lead.node), set(lead.carriers)
        shares = result.namer.abundance[span] / result.namer.abundance[span].sum()
        statistics = np.where(search.tests.is_tested, search.statistics[:, search.classes[lead.node]], np.nan)
        for leaf, share in zip(tree.leaves[span].tolist(), shares.tolist(), strict=True):
            name = labels.names[leaf]
            rows.append((labels.ids[lead.node], tree.names[leaf], name, share, statistics[leaf], leaf in carriers))
    return {heading: [row[place] for row in rows] for place, heading in enumerate(headings)}


def clade_columns(result: ScanResult) -> Columns:
    """`clades.tsv`: a row for each clade that was tested, the strongest first."""
    search, labels = result.search, result.labels
    statistics, tested = search.of_own_class(search.statistics), np.flatnonzero(search.tests.is_tested)
    nodes = tested[np.argsort(-np.abs(statistics[tested]), kind="stable")]
    directions = zip(statistics[nodes].tolist(), search.classes[nodes].tolist(), strict=True)
    leads = search.leads_behind(nodes, search.statistics[nodes]).tolist()
    return {
        **_identifying_columns(result, nodes.tolist(), [labels.names[node] for node in nodes]),
        "direction": [wording.direction(result, value, side) if value else None for value, side in directions],
        "statistic": statistics[nodes].tolist(),
        "p_value": search.p_values[nodes].tolist(),
        "lead": [labels.ids[lead] if lead >= 0 else None for lead in leads],
        "raw_statistic": search.of_own_class(search.raw)[nodes].tolist(),
        "share_only": search.share_only[nodes].tolist(),
    }


def study_columns(result: ScanResult) -> Columns:
    """`study_effects.tsv`: a row for each lead in each study."""
    names = distinct_names(result.labels, [lead.node for lead in result.leads])
    sizes = result.study_sizes
    return {
        "group": [result.labels.ids[lead.node] for lead in result.leads for _ in sizes],
        "name": [name for name in names for _ in sizes],
        "study": [*result.studies] * len(names),
        "n_samples": [*sizes] * len(names),
        **interval_columns("fold_change", [2**row for lead in result.leads for row in lead.by_study]),
    }


def _identifying_columns(result: ScanResult, nodes: list[int], names: list[str]) -> Columns:
    return {
        "group": [result.labels.ids[node] for node in nodes],
        "name": [*names],
        "lineage": [result.labels.lineages[node] for node in nodes],
        "n_features": result.dataset.tree.sizes[nodes].tolist(),
    }
