"""How `treeagg scan` analyses one outcome, and what it writes."""

from typing import Any

from treeagg_cli.leads.outputs.scan_files import scan_files, scan_summary
from treeagg_cli.leads.outputs.scan_terminal import scan_overview
from treeagg_cli.leads.scan_settings import ScanSettings
from treeagg_cli.leads.scanning import ScanResult, scan
from treeagg_cli.outcomes.outcome_tasks import Analysis


def scan_analysis(settings: ScanSettings) -> Analysis[ScanSettings, ScanResult]:
    filters = settings.preparation()
    return Analysis("scan", settings, filters, scan, scan_files, scan_summary, scan_overview, _row, balances_depth=True)


def _row(result: ScanResult, summary: dict[str, Any]) -> dict[str, Any]:
    return {"top_lead": result.labels.names[result.leads[0].node] if result.leads else None}
