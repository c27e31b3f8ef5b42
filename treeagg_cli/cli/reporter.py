"""Print results to stdout, and progress, notes and warnings to stderr."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any

from treeagg_cli.parallel import Progress, no_progress
from treeagg_cli.text.printing import printable

if TYPE_CHECKING:
    from rich.console import Console, RenderableType

    from treeagg_cli.dataset import Provenance


@dataclass
class Reporter:
    quiet: bool = False
    as_json: bool = False
    _said: set[str] = field(default_factory=set)

    def note(self, text: str) -> None:
        if not self.quiet:
            self._say("Note", "dim", text)

    def warn(self, text: str) -> None:
        """A warning is shown even with `--quiet`."""
        self._say("Warning", "bold yellow", text)

    def aside(self, heading: str, text: str) -> None:
        """Print a result to stderr, because stdout holds a table. It is shown even with `--quiet`."""
        self._say(printable(heading), "bold", text, once=False)

    def relay(self, provenance: Provenance, verdict: str = "") -> None:
        """Show the notes and warnings that have not been shown yet.

        A `verdict` against the features is one of the warnings. It is left out here if the overview is going to say it.
        """
        for text in provenance.notes:
            self.note(text)
        for text in provenance.warnings:
            if text != verdict or self.quiet or self.as_json:
                self.warn(text)

    def result(self, summary: Mapping[str, Any], render: Callable[[], RenderableType]) -> None:
        if self.as_json:
            from treeagg_cli.export.jsonable import to_json

            print(to_json(summary, indent=2), end="", flush=True)
        elif not self.quiet:
            from rich.console import Console

            width = None if sys.stdout.isatty() else 100
            Console(markup=False, emoji=False, highlight=False, width=width).print(render())

    @contextlib.contextmanager
    def progress(self) -> Iterator[Progress]:
        """Show a bar for the current stage, if stderr is a terminal."""
        if self.quiet or not sys.stderr.isatty():
            yield no_progress
            return
        from rich import progress as bars

        label = bars.TextColumn("{task.description}", markup=False)
        columns = label, bars.BarColumn(), bars.MofNCompleteColumn(), bars.TimeElapsedColumn()
        with bars.Progress(*columns, console=_terminal(), transient=True) as bar:
            task = bar.add_task("Starting", total=None)
            yield lambda stage, done, total: bar.update(task, description=stage, completed=done, total=total)

    def _say(self, kind: str, style: str, text: str, once: bool = True) -> None:
        if once and text in self._said:
            return
        self._said.add(text)
        if sys.stderr.isatty():
            from rich.text import Text

            _terminal().print(Text.assemble((f"{kind}: ", style), printable(text)), soft_wrap=True)
        else:
            print(f"{kind}: {printable(text)}", file=sys.stderr, flush=True)


@cache
def _terminal() -> Console:
    """All messages share one console, so that a note goes above a progress bar and not through it."""
    from rich.console import Console

    return Console(stderr=True)
