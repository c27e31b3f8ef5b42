"""How `treeagg scan` analyses one outcome, and what it writes."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rich.console import RenderableType

from treeagg_cli.dataset import Dataset
from treeagg_cli.export.files import Content
from treeagg_cli.export.summary import RunRecord
from treeagg_cli.leads.outputs.scan_files import scan_files, scan_summary
from treeagg_cli.leads.outputs.scan_terminal import scan_overview
from treeagg_cli.leads.scan_settings import ScanSettings
from treeagg_cli.leads.scanning import ScanResult, scan
from treeagg_cli.outcomes.outcome_tasks import Plan
from treeagg_cli.parallel import Progress
from treeagg_cli.settings import Settings


class ScanPlan(Plan[ScanSettings, ScanResult]):
    command, needs_solver, balances_depth = "scan", False, True

    @property
    def filters(self) -> Settings:
        return self.settings.preparation()

    def analyse(self, dataset: Dataset, progress: Progress) -> ScanResult:
        return scan(dataset, self.settings, self.jobs, progress)

    def files(self, result: ScanResult, record: RunRecord) -> Iterator[tuple[str, Content]]:
        return scan_files(result, record, self.plots)

    def summary(self, result: ScanResult, record: RunRecord) -> dict[str, Any]:
        return scan_summary(result, record)

    def overview(self, result: ScanResult, folder: Path) -> RenderableType:
        return scan_overview(result, folder)

    def row(self, result: ScanResult, summary: dict[str, Any]) -> dict[str, Any]:
        return {"top_lead": result.labels.names[result.leads[0].node] if result.leads else None}
