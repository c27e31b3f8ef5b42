"""Keep the folders of a run over many outcomes in step with its journal.

No outcome's folder is ever removed. A new result for the outcome replaces it, as in any rerun. But if the folder
belongs to another run that is sharded or unfinished, it is first renamed from `BMI` to `BMI.<that run's id>`.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from treeagg_cli.batch.journal import Journal, read_journal, results_in, task_id
from treeagg_cli.confounding.confounding_wording import cautions_over_outcomes
from treeagg_cli.dataset import Confounding
from treeagg_cli.errors import DataError, list_some
from treeagg_cli.export.folder import Kind, result_paths, write_result, written_files
from treeagg_cli.export.jsonable import to_json
from treeagg_cli.export.locking import locked
from treeagg_cli.outcomes.overview_files import DONE, finished_summary, folder_names, overview_lines

_SIGNAL = {"fit": ("n_beating_baseline", "beats_baseline"), "scan": ("n_with_leads", "n_leads")}
"""By command: the summary's count of the outcomes with a signal, and the cell of a row that shows one."""


class OutcomeFolders:
    def __init__(self, journal: Journal):
        self._journal, self._top = journal, journal.path.parent
        self._id, self._names = journal.job.id, folder_names(journal.job.tasks)
        self._outcomes = {name: outcome for outcome, name in self._names.items()}
        self._kind: Kind = "scan" if journal.job.command == "scan" else "fit"
        self._is_in_progress = journal.shard.total > 1 or bool(journal.unfinished)
        self._seen: dict[Path, OutcomeFolders | None] = {}

    def folder(self, outcome: str) -> Path:
        return self._top / self._names[outcome]

    def damaged(self) -> list[str]:
        """The outcomes that the journal has as done, but whose folder is no longer that result."""
        return [outcome for outcome in _succeeded(self._journal.results) if self._find(outcome) is None]

    def left_over(self) -> list[str]:
        """The subfolders that other runs wrote, and that this run's overview does not list."""
        rows = results_in(self._journal)
        ours = {name for outcome, name in self._names.items() if outcome not in rows or rows[outcome]["status"] == "ok"}
        theirs = ((other, outcome) for other in self._other_runs() for outcome in other._names)
        names = {path.name for other, outcome in theirs for path in (other.folder(outcome), other._aside(outcome))}
        return sorted(name for name in names - ours if written_files(self._top / name))

    def store(self, outcome: str, files: Mapping[str, bytes]) -> None:
        """Write an outcome's folder. One that failed has no files, and gets none."""
        if files:
            with self._room_for(outcome):
                write_result(self.folder(outcome), self._kind, files.items())

    def gather(self, shards: Sequence[Journal]) -> None:
        """Copy in the outcomes of these shards."""
        sources = [OutcomeFolders(shard) for shard in shards]
        for source in sources:
            if damaged := source.damaged():
                raise DataError(
                    f"In {source._top}, the results for {list_some(damaged)} are missing or were changed."
                    f" Run shard {source._journal.shard} again with --resume."
                )
        for source in sources:
            if source._top.resolve() != self._top.resolve():
                for outcome in _succeeded(source._journal.results):
                    self.store(outcome, _files_of(source._find(outcome) or source.folder(outcome), self._kind))

    def write_overview(self, run: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """Write `outcomes.tsv` and `summary.json`, and return the summary and the rows by outcome."""
        rows, description = results_in(self._journal), self._journal.job.description
        for outcome in _succeeded(self._journal.results):
            if self._aside(outcome).exists() and self._find(outcome) == self._aside(outcome):
                with self._room_for(outcome):
                    _move(self._aside(outcome), self.folder(outcome), self._kind)
        failed = [outcome for outcome, row in rows.items() if row["status"] != "ok"]
        warnings = list(description["warnings"])
        found = {name: Confounding.from_plain(row.get("confounding", {})) for name, row in rows.items()}
        warnings += cautions_over_outcomes(found)
        if failed:
            warnings.append(
                f"{len(failed):,} of {len(rows):,} outcomes could not be {DONE[self._kind]}: {list_some(failed, 3)}."
                " outcomes.tsv gives each reason."
            )
        if loose := [name for name, row in rows.items() if row.get("all_converged", row.get("converged")) is False]:
            warnings.append(f"NOT CONVERGED to --tol for {list_some(loose)}. outcomes.tsv gives the gaps.")
        count_name, has_signal = _SIGNAL[self._kind]
        summary = {
            "n_outcomes": len(rows),
            "n_failed": len(failed),
            count_name: sum(bool(row.get(has_signal)) for row in rows.values()),
            "shard": str(self._journal.shard),
            **description,
            "warnings": warnings,
            **run,
        }
        table = overview_lines(self._kind, rows, self._names)
        files = [("outcomes.tsv", table), ("summary.json", to_json(summary, indent=2))]
        write_result(self._top, "outcomes" if self._kind == "fit" else "scans", files)
        return summary, rows

    def _aside(self, outcome: str) -> Path:
        """Where this run's result for the outcome goes when another run takes its folder."""
        return self._top / f"{self._names[outcome]}.{self._id}"

    def _find(self, outcome: str) -> Path | None:
        """Where this run's whole result for the outcome is."""
        run_id = task_id(self._journal.job.identity, outcome)
        places = (self.folder(outcome), self._aside(outcome))
        return next((path for path in places if finished_summary(path, self._kind, run_id)), None)

    @contextlib.contextmanager
    def _room_for(self, outcome: str) -> Iterator[None]:
        """Set aside another unfinished run's result for this outcome.

        The lock is taken only if there is such a run, since the shards of one run never write the same folder.
        """
        folder = self.folder(outcome)
        rivals = [other for other in self._other_runs() if folder.name in other._outcomes and other._is_in_progress]
        with locked(self._top) if rivals else contextlib.nullcontext():
            for other in rivals:
                if other._find(theirs := other._outcomes[folder.name]) == folder:
                    _move(folder, other._aside(theirs), self._kind)
            yield

    def _other_runs(self) -> list[OutcomeFolders]:
        """This command's other runs in the folder. A new one may start at any time, so the folder is listed again."""
        for path in self._top.glob("tasks*.jsonl"):
            if path not in self._seen and (other := read_journal(path)):
                is_rival = other.job.command == self._journal.job.command and self._journal.job.differences(other.job)
                self._seen[path] = OutcomeFolders(other) if is_rival else None
        return [other for other in self._seen.values() if other]


def _succeeded(rows: Mapping[str, Any]) -> list[str]:
    return [outcome for outcome, row in rows.items() if row["status"] == "ok"]


def _files_of(folder: Path, kind: Kind) -> dict[str, bytes]:
    return {name: path.read_bytes() for name, path in result_paths(folder, kind).items()}


def _move(source: Path, target: Path, kind: Kind) -> None:
    """Move a result folder. If `target` exists it may hold the user's files, so only the result in it is replaced."""
    if target.exists():
        write_result(target, kind, _files_of(source, kind).items())
    else:
        source.rename(target)
