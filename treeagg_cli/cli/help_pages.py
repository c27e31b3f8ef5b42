"""`--help`, with the options that most people need first. docs/commands.md is made from the same rows."""

import inspect
import shutil
import textwrap
from typing import Any, Literal, NamedTuple, get_args, get_origin

from typer.core import TyperCommand, TyperGroup

from treeagg_cli.flags import CLUSTER, INPUT, MODEL, OUTCOME, READING, RUNNING, TUNING

MOST_USED = "Most used"
_MOST_USED = ("--tree", "--metadata", "--outcome", "--positive", "--covariates", "--model", "--group-by", "--out")
_SHARED = (INPUT, OUTCOME, MODEL, TUNING, RUNNING, CLUSTER, READING)
"""The panels that several commands have. They come in this order, after a command's own."""
_INDENT, _WIDEST = 28, 110


class HelpEntry(NamedTuple):
    panel: str
    names: tuple[str, ...]
    value: str
    """What follows an option: a placeholder or the choices. Empty for a flag."""
    help: str
    """The description, which ends with the default."""

    @property
    def spelling(self) -> str:
        return f"{', '.join(self.names)} {self.value}".strip()


def arguments_of(command: Any) -> list[HelpEntry]:
    declared = inspect.signature(command.callback).parameters
    arguments = (
        get_args(declared[each.name].annotation)[1] for each in command.params if each.param_type_name == "argument"
    )
    return [HelpEntry("Arguments", (each.metavar,), "", each.help) for each in arguments]


def options_in(command: Any) -> list[HelpEntry]:
    rows, declared = [], inspect.signature(command.callback).parameters
    for each in command.params:
        if each.param_type_name == "option":
            kind, option = get_args(declared[each.name].annotation)
            text = option.help + _default_sentence(kind, declared[each.name].default)
            rows.append(HelpEntry(option.rich_help_panel, tuple(each.opts), option.metavar or _placeholder(kind), text))
    return sorted(rows, key=lambda row: _SHARED.index(row.panel) if row.panel in _SHARED else -1)


def _default_sentence(kind: Any, default: object) -> str:
    if default is inspect.Parameter.empty:
        return " Required."
    return "" if default is None or kind is bool else f" Default: {default}."


def _placeholder(kind: Any) -> str:
    if get_origin(kind) is Literal:
        return "|".join(get_args(kind))
    if get_args(kind):  # An optional value, or a list.
        return _placeholder(get_args(kind)[0])
    return {bool: "", int: "N", float: "X"}.get(kind, "TEXT")


def help_text(usage: str, description: str, rows: list[HelpEntry]) -> str:
    width = max(min(shutil.get_terminal_size().columns, _WIDEST), 2 * _INDENT)
    lines = [f"Usage: {usage}"]
    for paragraph in inspect.cleandoc(description).replace("`", "").split("\n\n"):
        # An example must stay on one line, to be pasted.
        lines += ["", paragraph if "treeagg " in paragraph else textwrap.fill(paragraph, width, break_on_hyphens=False)]
    for panel in dict.fromkeys(row.panel for row in rows):
        lines += ["", f"{panel}:"]
        for row in (row for row in rows if row.panel == panel):
            label = f"  {row.spelling}  "
            wrapped = textwrap.wrap(row.help.replace("`", ""), width - _INDENT, break_on_hyphens=False)
            lines.append(label.rstrip() if len(label) > _INDENT else label.ljust(_INDENT) + wrapped.pop(0))
            lines += [" " * _INDENT + line for line in wrapped]
    return "\n".join(lines)


class Command(TyperCommand):
    """A command that prints its own help, so that this goes to stdout even when no argument is given."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        arguments, options = arguments_of(self), options_in(self)
        if any(row.names[0] == "--covariates" for row in options):
            leading = [row._replace(panel=MOST_USED) for name in _MOST_USED for row in options if row.names[0] == name]
            options = leading + [row for row in options if row.names[0] not in _MOST_USED]
        usage = " ".join([ctx.command_path, *(row.spelling for row in arguments), "[OPTIONS]"])
        print(help_text(usage, self.help or "", arguments + options))


class Commands(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        rows = [HelpEntry("Commands", (name,), "", summary_of(command)) for name, command in self.commands.items()]
        print(help_text("treeagg COMMAND [--help]", self.help or "", rows + options_in(self)))


def summary_of(command: Any) -> str:
    return " ".join(inspect.cleandoc(command.help).split("\n\n")[0].split())
