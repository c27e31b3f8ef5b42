"""The parts of `summary.json` that all commands share."""

import shlex
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from typing import Any

from treeagg_cli.arrays import Sparse
from treeagg_cli.dataset import Provenance
from treeagg_cli.export.files import Files
from treeagg_cli.export.jsonable import to_json
from treeagg_cli.families.outcome import Outcome
from treeagg_cli.solver.waiting import seconds_waited
from treeagg_cli.version import __version__


@dataclass
class RunRecord:
    """The command line of a run, and how long its stages took."""

    arguments: tuple[str, ...]
    seconds: dict[str, float] = field(default_factory=lambda: {"read": 0.0, "fit": 0.0, "write": 0.0})
    run_id: str | None = None
    """A hash of the inputs and the options, by which `--resume` and `merge` recognise a result."""

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        start = time.perf_counter() - seconds_waited()
        yield
        self.seconds[stage] += time.perf_counter() - seconds_waited() - start

    @property
    def command(self) -> str:
        return shlex.join(("treeagg", *self.arguments))


def with_summary(files: Files, summary: dict[str, Any], record: RunRecord) -> Files:
    """Yield the files and then `summary.json`, which comes last so that it knows how long the others took to write."""
    with record.timing("write"):
        yield from files
    yield "summary.json", to_json(summary, indent=2)


def outcome_summary(outcome: Outcome) -> dict[str, Any]:
    return {
        "outcome": outcome.name,
        "family": outcome.family,
        "positive": outcome.positive,
        **({"classes": outcome.classes} if outcome.classes else {}),
        **({"event": outcome.event} if outcome.event else {}),
    }


def data_summary(counts: Sparse, provenance: Provenance) -> dict[str, Any]:
    return {
        "n_samples": counts.shape[0],
        "n_features": counts.shape[1],
        "total_abundance": float(counts.sum()),
        "n_unmatched_features": provenance.n_unmatched_features,
        "warnings": provenance.warnings,
        "notes": provenance.notes,
        "inputs": [asdict(file) for file in provenance.files],
    }


def run_summary(settings: Any, record: RunRecord) -> dict[str, Any]:
    """The settings, times and command of a run. `settings` is the command's dataclass of options.

    `seconds` is the record's own dictionary, so a stage timed after this call is included.
    """
    return {
        "seed": settings.seed,
        "settings": asdict(settings),
        "seconds": record.seconds,
        "version": __version__,
        "command": record.command,
        **({"run_id": record.run_id} if record.run_id else {}),
    }
