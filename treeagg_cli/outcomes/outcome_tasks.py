"""What `fit` and `scan` share when they run: a plan for one study, and a task for each of its outcomes."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Generic, Literal, NamedTuple, TypeVar

from rich.console import RenderableType

from treeagg_cli.batch.journal import task_id
from treeagg_cli.dataset import Dataset
from treeagg_cli.errors import describe_error
from treeagg_cli.export.files import Files, encoded
from treeagg_cli.export.summary import RunRecord, data_summary, run_summary, with_summary
from treeagg_cli.fit.preview import filter_table
from treeagg_cli.fit.screening import warn_of_confounding
from treeagg_cli.io.coding import make_dataset
from treeagg_cli.io.study import Study
from treeagg_cli.outcomes.overview_files import OUTCOME_COLUMNS
from treeagg_cli.parallel import Progress, no_progress
from treeagg_cli.settings import Settings
from treeagg_cli.variables import Variables

Options = TypeVar("Options")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Analysis(Generic[Options, Result]):
    """What a command does with the data of one outcome. It is pickled for workers, so it can hold no lambda."""

    command: Literal["fit", "scan"]
    settings: Options
    filters: Settings
    """The settings that say how the table is filtered and rarefied."""
    run: Callable[[Dataset, Options, int, Progress], Result]
    """The third argument is the number of cores. The result must have a `dataset`, with the run's warnings."""
    files: Callable[[Result, RunRecord, bool], Files]
    """All but `summary.json`. The third argument says whether to draw the figures."""
    summary: Callable[[Result, RunRecord], dict[str, Any]]
    """The content of `summary.json`."""
    overview: Callable[[Result, Path], RenderableType]
    """The summary that is printed on the terminal."""
    row: Callable[[Result, dict[str, Any]], dict[str, Any]]
    """The cells of `outcomes.tsv` that the summary does not hold."""
    needs_solver: bool = False
    balances_depth: bool = False
    """Whether the analysis deals with sequencing depth by itself, so that its data need no warning of it."""


class Finished(NamedTuple):
    row: dict[str, Any]
    """The outcome's row of `outcomes.tsv`."""
    files: dict[str, bytes]
    """The main process writes these, so a cluster's workers need no shared file system."""


@dataclass(frozen=True, eq=False)
class Plan:
    """All that a worker needs to analyse any of the outcomes."""

    analysis: Analysis[Any, Any]
    study: Study
    outcomes: list[str]
    variables: Variables
    """Their `outcome` is not set."""
    plots: bool
    identity: dict[str, Any]
    """All that decides the results, from `run_identity`."""
    record: RunRecord
    jobs: int

    def dataset(self, outcome: str) -> Dataset:
        """The data for one outcome, with the warnings of confounding."""
        dataset = make_dataset(self.study, replace(self.variables, outcome=outcome))
        return warn_of_confounding(dataset, self.analysis.filters, depth=not self.analysis.balances_depth)

    def describe(self) -> dict[str, Any]:
        """The start of the summary of a run over many outcomes. It raises if the options would make them all fail."""
        counts, provenance = filter_table(self.study, self.analysis.filters)
        # The overview describes the table as it was read, unless every outcome is rarefied.
        if self.analysis.filters.rarefy == "no":
            counts, provenance = self.study.counts, self.study.provenance
        return {**data_summary(counts, provenance), **run_summary(self.analysis.settings, self.record)}

    def analyse(self, dataset: Dataset, outcome: str, progress: Progress = no_progress) -> tuple[Any, RunRecord]:
        """Analyse the data set of one outcome. The result comes with its own record of the run."""
        record = RunRecord(self.record.arguments, dict(self.record.seconds), task_id(self.identity, outcome))
        with record.timing("fit"):
            return self.analysis.run(dataset, self.analysis.settings, self.jobs, progress), record

    def finish(self, outcome: str) -> Finished:
        """Analyse one of many outcomes. An error goes into its row, so that the others can go on."""
        analysis = self.analysis
        try:
            result, record = self.analyse(self.dataset(outcome), outcome)
            summary = analysis.summary(result, record)
            contents = with_summary(analysis.files(result, record, self.plots), summary, record)
            files = {name: b"".join(encoded(content)) for name, content in contents}
        except Exception as error:
            return Finished({"status": "failed", "error": describe_error(error)}, {})
        said_elsewhere = {*self.study.provenance.warnings, summary["verdict"]}
        row = {
            **{key: value for key, value in summary.items() if key in OUTCOME_COLUMNS[analysis.command]},
            **analysis.row(result, summary),
            "status": "ok",
            "positive": ",".join(summary["positive"]) or None,
            "warnings": " ".join(text for text in summary["warnings"] if text not in said_elsewhere) or None,
            "confounding": asdict(result.dataset.confounding),
        }
        return Finished(row, files)
