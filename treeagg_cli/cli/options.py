"""Options that mean the same in every command, declared once.

Options come in groups. A command's parameter stands for a whole group if its type is a dataclass whose fields have a
`Flag`, or is marked with `Group`, as `RunOptions` is. The command receives those options as one object.
"""

import functools
import inspect
import operator
from collections.abc import Callable, Collection
from dataclasses import dataclass, fields, is_dataclass, replace
from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args, get_origin, get_type_hints

import typer

from treeagg_cli.batch.shards import Shard
from treeagg_cli.cli.reporter import Reporter
from treeagg_cli.errors import UsageError
from treeagg_cli.flags import CLUSTER, INPUT, MODEL, OUTCOME, RUNNING
from treeagg_cli.io.request import TREE_FIELDS, Inputs
from treeagg_cli.parallel import available_cores
from treeagg_cli.predict.predict_request import Match
from treeagg_cli.settings import Settings
from treeagg_cli.version import __version__

Result = TypeVar("Result")


def option(panel: str, text: str, *names: str, metavar: str | None = None, **more: Any) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel, **more)


@dataclass(frozen=True)
class Group:
    """The mark in `Annotated[Run, Group(build)]`. The parameters of `build` are options, or further groups."""

    build: Callable[..., Any]


def with_options(command: Callable[..., Result]) -> Callable[..., Result]:
    """The command as Typer must see it: each parameter that stands for a group is replaced by that group's options."""
    groups, parameters = {}, list[Parameter]()
    for name, parameter in inspect.signature(command).parameters.items():
        if build := _builder_of(parameter.annotation):
            groups[name] = with_options(build)
            parameters += inspect.signature(groups[name]).parameters.values()
        else:
            parameters.append(parameter.replace(kind=Parameter.KEYWORD_ONLY))

    @functools.wraps(command)
    def expanded(**given: Any) -> Result:
        for name, group in groups.items():
            given[name] = group(**{key: given.pop(key) for key in inspect.signature(group).parameters})
        return command(**given)

    expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {each.name: each.annotation for each in parameters}
    return expanded


def _builder_of(kind: Any) -> Callable[..., Any] | None:
    if isinstance(kind, type) and is_dataclass(kind):
        return options_of(kind)
    return next((mark.build for mark in get_args(kind) if isinstance(mark, Group)), None)


def options_of(request: type[Result], without: Collection[str] = ()) -> Callable[..., Result]:
    """A function that builds a dataclass from the options that its fields declare with `Flag`."""
    hints, parameters = get_type_hints(request, include_extras=True), []
    readers: dict[str, Callable[[Any], Any]] = {}
    for field in fields(request):  # type: ignore[arg-type]
        if get_origin(hints[field.name]) is not Annotated or field.name in without:
            continue
        (kind, flag), default, dashed = get_args(hints[field.name]), field.default, field.name.replace("_", "-")
        if flag.parse:
            kind, default, readers[field.name] = list[str] | None, None, flag.parse
        elif default is True:
            dashed, default, readers[field.name] = f"no-{dashed}", False, operator.not_
        declared = Annotated[kind, option(flag.panel, flag.help, *flag.names or [f"--{dashed}"], metavar=flag.metavar)]  # type: ignore[valid-type]
        parameters.append(Parameter(field.name, Parameter.KEYWORD_ONLY, default=default, annotation=declared))

    def group(**given: Any) -> Result:
        return request(**given | {name: read(given[name] or []) for name, read in readers.items()})

    group.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return group


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"treeagg {__version__}")
        raise typer.Exit


ModelArgument = Annotated[str, typer.Argument(metavar="MODEL", help="A result folder, or its model.json.")]
FileOutOption = Annotated[
    str | None, option(RUNNING, "Write here instead of to standard output.", "--out", "-o", metavar="FILE")
]
MatchOption = Annotated[
    Match,
    option(INPUT, "How to find the model's features. auto: by id, and with --tree or --taxonomy the rest by lineage."),
]
WeightsOption = Annotated[str | None, option(MODEL, "Node names and their weights; 0 removes a node.", metavar="FILE")]
JsonFlag = Annotated[bool, option(RUNNING, "Print the summary as JSON, and nothing else, on stdout.", "--json")]
QuietFlag = Annotated[bool, option(RUNNING, "No summary, notes or progress. Warnings remain.", "--quiet", "-q")]
DebugFlag = Annotated[bool, option(RUNNING, "Show the traceback of an error.", "--debug")]
VersionFlag = Annotated[bool, option(RUNNING, "Show the version.", "--version", callback=_show_version, is_eager=True)]


def _with_table(group: Callable[..., Inputs]) -> Callable[..., Inputs]:
    """Put the argument TABLE before the options of the group."""
    text = "Abundances: CSV, TSV, Excel, BIOM, .qza, mothur, profiles or a folder of them. `-` is stdin."
    declared = Annotated[str, typer.Argument(metavar="TABLE", help=text)]
    table = Parameter("table", Parameter.KEYWORD_ONLY, annotation=declared)
    group.__signature__ = inspect.Signature([table, *inspect.signature(group).parameters.values()])  # type: ignore[attr-defined]
    return group


input_options = _with_table(options_of(Inputs))


def _one_outcome(
    outcome: Annotated[list[str], option(OUTCOME, "The outcome's column.", "--outcome", "-y", metavar="COLUMN")],
) -> str:
    if len(set(outcome)) > 1:
        raise UsageError("This command takes one --outcome. Run it once for each, with another --out.")
    return outcome[0]


@dataclass(frozen=True)
class ModelRequest:
    settings: Settings
    """They lack the weights, which `load_study` reads from the file `weights`."""
    weights: WeightsOption = None


def _reporter(quiet: QuietFlag = False, debug: DebugFlag = False, version: VersionFlag = False) -> Reporter:
    """`--debug` is only declared here: the error handler in `app` looks for it among the arguments."""
    return Reporter(quiet)


QuietOptions = Annotated[Reporter, Group(_reporter)]


def _reporter_with_json(reporter: QuietOptions, as_json: JsonFlag = False) -> Reporter:
    return replace(reporter, as_json=as_json)


ReporterOptions = Annotated[Reporter, Group(_reporter_with_json)]


def as_folder(out: Path) -> Path:
    if str(out) == "-":
        raise UsageError("--out is a folder here, so it cannot be standard output. Use --json to print the summary.")
    return out


@dataclass(frozen=True)
class Run:
    out: Path
    jobs: int
    plots: bool
    reporter: Reporter
    arguments: tuple[str, ...]
    typed: frozenset[str]
    """The parameters that were given, and not left at their defaults."""

    @property
    def jobs_given(self) -> bool:
        return "jobs" in self.typed


def _run(
    *,
    context: typer.Context,
    out: Annotated[Path, option(RUNNING, "The result folder.", "--out", "-o", metavar="DIR")] = Path("treeagg-out"),
    jobs: Annotated[
        int | None, option(RUNNING, "Cores to use. Default: those this job was given.", "--jobs", "-j", min=1)
    ] = None,
    no_plots: Annotated[bool, option(RUNNING, "Skip the figures and the report.", "--no-plots")] = False,
    reporter: ReporterOptions,
) -> Run:
    sources = {name: context.get_parameter_source(name) for name in context.params}
    typed = frozenset(name for name, source in sources.items() if source and source.name != "DEFAULT")
    return Run(as_folder(out), jobs or available_cores(), not no_plots, reporter, context.obj or (), typed)


@dataclass(frozen=True)
class Distribution:
    shard: Shard | None
    resume: bool
    scheduler: str | None


def _distribution(
    shard: Annotated[
        str | None,
        option(CLUSTER, "Do part I (from 1) of N of the outcomes or splits; `merge` joins them.", metavar="I/N"),
    ] = None,
    resume: Annotated[
        bool, option(CLUSTER, "Keep the finished work that is in the result folder.", "--resume")
    ] = False,
    scheduler: Annotated[str | None, option(CLUSTER, "Run on this Dask cluster.", metavar="ADDRESS")] = None,
) -> Distribution:
    return Distribution(None if shard is None else Shard.parse(shard), resume, scheduler)


@dataclass(frozen=True)
class Outcomes:
    names: list[str]
    """If there are none, the outcomes are all the columns of `file` that have no other role."""
    file: str | None
    is_single: bool
    """Whether the result goes straight into the folder, and not into a folder for each outcome."""

    def sharded_by(self, distribution: Distribution) -> "Outcomes":
        """With `--shard`, even a single outcome gets a folder of its own."""
        return self if distribution.shard is None else replace(self, is_single=False)


def _outcomes(
    outcome: Annotated[
        list[str] | None,
        option(OUTCOME, "The outcome's column. Repeat it for several.", "--outcome", "-y", metavar="COLUMN"),
    ] = None,
    outcomes: Annotated[
        str | None,
        option(OUTCOME, "A samples x outcomes table: use every column, or those of --outcome.", metavar="FILE"),
    ] = None,
) -> Outcomes:
    if not outcome and outcomes is None:
        raise UsageError(
            "Name the outcome's column with --outcome COLUMN, or give a table of them with --outcomes FILE."
        )
    names = list(dict.fromkeys(outcome or []))
    return Outcomes(names, outcomes, is_single=len(names) == 1 and outcomes is None)


InputOptions = Annotated[Inputs, Group(input_options)]
TableOptions = Annotated[Inputs, Group(_with_table(options_of(Inputs, TREE_FIELDS)))]
OneOutcomeOption = Annotated[str, Group(_one_outcome)]
ModelOptions = Annotated[ModelRequest, Group(ModelRequest)]
RunOptions = Annotated[Run, Group(_run)]
DistributionOptions = Annotated[Distribution, Group(_distribution)]
OutcomeOptions = Annotated[Outcomes, Group(_outcomes)]
