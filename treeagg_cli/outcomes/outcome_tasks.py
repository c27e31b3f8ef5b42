"""What `fit` and `scan` share when they run: a plan for one study, and a task for each of its outcomes."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Literal, NamedTuple, Protocol, TypeVar

from treeagg_cli.batch.journal import task_id
from treeagg_cli.dataset import Dataset
from treeagg_cli.errors import describe_error
from treeagg_cli.export.files import Content, encoded
from treeagg_cli.export.summary import RunRecord, data_summary, run_summary
from treeagg_cli.fit.preview import filter_table
from treeagg_cli.fit.screening import warn_of_confounding
from treeagg_cli.io.coding import make_dataset
from treeagg_cli.io.study import Study
from treeagg_cli.outcomes.overview_files import OUTCOME_COLUMNS
from treeagg_cli.parallel import Progress, no_progress
from treeagg_cli.settings import Settings
from treeagg_cli.variables import Variables

if TYPE_CHECKING:
    from rich.console import RenderableType


class _HasDataset(Protocol):
    @property
    def dataset(self) -> Dataset: ...


Options = TypeVar("Options")
Result = TypeVar("Result", bound=_HasDataset)


@dataclass(frozen=True, eq=False)
class Plan(ABC, Generic[Options, Result]):
    """All that a worker needs to analyse any of the outcomes. Each command has a subclass."""

    study: Study
    outcomes: list[str]
    variables: Variables
    """Their `outcome` is not set."""
    plots: bool
    identity: dict[str, Any]
    """All that decides the results, from `run_identity`."""
    record: RunRecord
    jobs: int
    settings: Options

    command: ClassVar[Literal["fit", "scan"]]
    needs_solver: ClassVar[bool]
    balances_depth: ClassVar[bool]
    """Whether the analysis deals with sequencing depth by itself, so that its data need no warning of it."""

    def dataset(self, outcome: str) -> Dataset:
        """The data for one outcome, with the warnings of confounding."""
        dataset = make_dataset(self.study, replace(self.variables, outcome=outcome))
        return warn_of_confounding(dataset, self.filters, depth=not self.balances_depth)

    def describe(self) -> dict[str, Any]:
        """The start of the summary of a run over many outcomes. It raises if the options would make them all fail."""
        counts, provenance = filter_table(self.study, self.filters)
        # The overview describes the table as it was read, unless every outcome is rarefied.
        if self.filters.rarefy == "no":
            counts, provenance = self.study.counts, self.study.provenance
        return {**data_summary(counts, provenance), **run_summary(self.settings, self.record)}

    @property
    @abstractmethod
    def filters(self) -> Settings:
        """The settings that say how the table is filtered and rarefied."""

    @abstractmethod
    def analyse(self, dataset: Dataset, progress: Progress) -> Result: ...

    @abstractmethod
    def files(self, result: Result, record: RunRecord) -> Iterator[tuple[str, Content]]: ...

    @abstractmethod
    def summary(self, result: Result, record: RunRecord) -> dict[str, Any]:
        """The content of `summary.json`."""

    @abstractmethod
    def overview(self, result: Result, folder: Path) -> RenderableType:
        """The summary that is printed on the terminal."""

    @abstractmethod
    def row(self, result: Result, summary: dict[str, Any]) -> dict[str, Any]:
        """The cells of `outcomes.tsv` that the summary does not hold."""


class Finished(NamedTuple):
    row: dict[str, Any]
    """The outcome's row of `outcomes.tsv`."""
    files: dict[str, bytes]
    """The main process writes these, so a cluster's workers need no shared file system."""


def run_outcome(
    plan: Plan[Any, Result], dataset: Dataset, outcome: str, progress: Progress = no_progress
) -> tuple[Result, RunRecord]:
    """Analyse the data set of one outcome. The result comes with its own record of the run."""
    record = RunRecord(plan.record.arguments, dict(plan.record.seconds), task_id(plan.identity, outcome))
    with record.timing("fit"):
        return plan.analyse(dataset, progress), record


def outcome_task(plan: Plan[Any, Any], outcome: str) -> Finished:
    """Analyse one outcome. An error goes into its row, so that the other outcomes can go on."""
    try:
        result, record = run_outcome(plan, plan.dataset(outcome), outcome)
        files = {name: b"".join(encoded(content)) for name, content in plan.files(result, record)}
    except Exception as error:
        return Finished({"status": "failed", "error": describe_error(error)}, {})
    summary = plan.summary(result, record)
    said_elsewhere = {*plan.study.provenance.warnings, summary["verdict"]}
    row = {
        **{key: value for key, value in summary.items() if key in OUTCOME_COLUMNS[plan.command]},
        **plan.row(result, summary),
        "status": "ok",
        "positive": ",".join(summary["positive"]) or None,
        "warnings": " ".join(text for text in summary["warnings"] if text not in said_elsewhere) or None,
        "confounding": asdict(result.dataset.confounding),
    }
    return Finished(row, files)
