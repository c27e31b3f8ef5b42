"""The parts of an overview on a terminal: labelled lines, tables of clades, and text that fits the screen."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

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
    """A summary for the terminal. It is laid out when printed, since only then are the width and encoding known."""

    blocks: Callable[[Screen], Iterable[RenderableType]]

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        yield from self.blocks(Screen(min(options.max_width, _WIDEST), options.ascii_only))


def fact_table(facts: Iterable[tuple[str, str]]) -> Table:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", no_wrap=True)
    table.add_column(overflow="fold")
    for heading, text in facts:
        table.add_row(Text(printable(heading)), Text(printable(text)))
    return table


def column_table(heading: str, labels: Sequence[Text], columns: Sequence[TextColumn]) -> Table:
    """Make a table with the labels under `heading`, and then the columns, aligned to the right."""
    table = Table(box=None, pad_edge=False)
    table.add_column(heading, overflow="fold")
    for text, _ in columns:
        table.add_column(Text(text), justify="right", overflow="fold")
    for label, *cells in zip(labels, *(cells for _, cells in columns), strict=True):
        table.add_row(label, *map(Text, cells))
    return table


def width_of(columns: Sequence[TextColumn]) -> int:
    return sum(2 + max(map(cell_len, [*heading.splitlines(), *cells])) for heading, cells in columns)
