"""The summary of a fit on a terminal."""

from pathlib import Path

from rich.console import RenderableType

from treeagg_cli.analysis.result import FitResult


def fit_overview(result: FitResult, folder: Path) -> RenderableType:
    return f"{len(result.model.groups)} groups. {result.verdict} Results are in {folder}."
