"""The parts of an overview on a terminal: labelled lines, tables of clades, and text that fits the screen."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from rich import box
from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, RenderableType, RenderResult
from rich.table import Table
from rich.text import Text

from treeagg_cli.text.printing import printable, shortened
from treeagg_cli.tree.plain_names import Name

TextColumn: TypeAlias = tuple[str, list[str]]
"""A heading and its cells."""
_WIDEST = 100


@dataclass(frozen=True)
class Screen:
    width: int
    ascii_only: bool

    def showable(self, text: str) -> str:
        return printable(text).encode("ascii", "backslashreplace").decode() if self.ascii_only else printable(text)

    def line(self, text: str, style: str = "") -> Text:
        return Text(self.showable(text), style)

    def cut(self, text: str, room: int) -> str:
        text, room = self.showable(text), max(room, 8)
        cuts = (shortened(text, length, "..." if self.ascii_only else "…") for length in range(room, 0, -1))
        return next(cut for cut in cuts if cell_len(cut) <= room)

    def label(self, name: Name, color: str, room: int) -> Text:
        """Put a square of a clade's colour before its name. The rank is left out if there is no room for it."""
        text = name.short if len(name.short) <= room - 2 else name.title
        return Text.assemble(("# " if self.ascii_only else "■ ", color), self.cut(text, room - 2))

    def twins(self, clades: Iterable[tuple[Name, str, str]]) -> Text:
        """Write a line for each clade, from its name, its colour and the names of its twins."""
        lines = [Text("Twins, which these data cannot tell apart", "bold")]
        for name, color, twins in clades:
            label = self.label(name, color, self.width // 2).append(": ")
            lines.append(label.append(self.cut(twins, self.width - label.cell_len)))
        return Text("\n").join(lines)


@dataclass(frozen=True)
class Overview:
    """The summary of a fit or a scan. It is laid out when printed, since only then are the width and encoding known."""

    facts: Sequence[tuple[str, str]]
    blocks: Callable[[Screen], Iterable[RenderableType]]
    """What follows the facts. Blank lines set the blocks apart."""
    folder: Path
    main_file: str
    """The file to start with, if there is no report."""

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        screen = Screen(min(options.max_width, _WIDEST), options.ascii_only)
        start = "report.html" if (self.folder / "report.html").exists() else self.main_file
        yield fact_table((heading, screen.showable(text)) for heading, text in self.facts)
        for block in (*self.blocks(screen), screen.line(f"Results are in {self.folder}. Start with {start}.")):
            yield from (Text(), block)


def line(text: str, style: str = "") -> Text:
    """Show text as it is, so that neither rich's markup nor control characters in a user's names take effect."""
    return Text(printable(text), style)


def fact_table(facts: Iterable[tuple[str, str]]) -> Table:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", no_wrap=True)
    table.add_column(overflow="fold")
    for heading, text in facts:
        table.add_row(line(heading), line(text))
    return table


def ruled_table(caption: str | None = None) -> Table:
    """Start a compact table with a rule under its headings."""
    return Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, caption=caption, caption_justify="left")


def column_table(heading: str, labels: Sequence[Text], columns: Sequence[TextColumn], is_ruled: bool = False) -> Table:
    """Make a table with the labels under `heading`, and then the columns, aligned to the right."""
    table = ruled_table() if is_ruled else Table(box=None, pad_edge=False)
    table.add_column(heading, overflow="fold")
    for text, _ in columns:
        table.add_column(Text(text), justify="right", overflow="fold")
    for label, *cells in zip(labels, *(cells for _, cells in columns), strict=True):
        table.add_row(label, *map(Text, cells))
    return table


def width_of(columns: Sequence[TextColumn]) -> int:
    return sum(2 + max(map(cell_len, [*heading.splitlines(), *cells])) for heading, cells in columns)
