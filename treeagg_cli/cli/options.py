"""Options that mean the same in every command, declared once.

Each `*_options` function is a group: its parameters are the options, and it returns them as one object.
`with_options` gives a command those options and hands it the objects.
"""

import csv
import functools
import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

import typer

from treeagg_cli import __version__
from treeagg_cli.batch.shards import Shard
from treeagg_cli.cli.reporter import Reporter
from treeagg_cli.errors import UsageError
from treeagg_cli.io.request import Inputs, SamplesIn, Unmatched, Variables
from treeagg_cli.parallel import available_cores
from treeagg_cli.settings import Rule, Settings, TransformChoice

Result = TypeVar("Result")

INPUT, READING, OUTCOME, MODEL = "Input", "Reading unusual files", "Outcome and covariates", "Model"
TUNING, RUNNING, CLUSTER = "Cross-validation", "Output and running", "Clusters"


def option(panel: str, text: str, *names: str, metavar: str | None = None, **more: Any) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel, **more)


def with_options(**groups: Callable[..., Any]) -> Callable[[Callable[..., Result]], Callable[..., Result]]:
    """Replace each named parameter of a command by the parameters of its group."""

    def decorate(command: Callable[..., Result]) -> Callable[..., Result]:
        @functools.wraps(command)
        def expanded(**given: Any) -> Result:
            for name, group in groups.items():
                given[name] = group(**{key: given.pop(key) for key in inspect.signature(group).parameters})
            return command(**given)

        parameters = [
            each.replace(kind=inspect.Parameter.KEYWORD_ONLY)
            for name, own in inspect.signature(command).parameters.items()
            for each in (inspect.signature(groups[name]).parameters.values() if name in groups else [own])
        ]
        expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        expanded.__annotations__ = {each.name: each.annotation for each in parameters}
        return expanded

    return decorate


def split_commas(values: list[str] | None) -> tuple[str, ...]:
    """`A,B`, repeated or not. A name that holds a comma goes in double quotes."""
    rows = csv.reader((value.replace("\n", ",") for value in values or []), skipinitialspace=True)
    return tuple(dict.fromkeys(name.strip() for row in rows for name in row if name.strip()))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"treeagg {__version__}")
        raise typer.Exit


ModelArgument = Annotated[str, typer.Argument(metavar="MODEL", help="A result folder, or its model.json.")]
FileOutOption = Annotated[
    str | None, option(RUNNING, "Write here instead of to standard output.", "--out", "-o", metavar="FILE")
]
JsonFlag = Annotated[bool, option(RUNNING, "Print the summary as JSON, and nothing else, on stdout.", "--json")]
QuietFlag = Annotated[bool, option(RUNNING, "No summary, notes or progress. Warnings remain.", "--quiet", "-q")]
DebugFlag = Annotated[bool, option(RUNNING, "Show the traceback of an error.", "--debug")]
VersionFlag = Annotated[bool, option(RUNNING, "Show the version.", "--version", callback=_show_version, is_eager=True)]


def table_options(
    table: Annotated[
        str,
        typer.Argument(
            metavar="TABLE",
            help="Abundances: CSV, TSV, Excel, BIOM, .qza, mothur, MetaPhlAn or Kraken. `-` is stdin.",
        ),
    ],
    metadata: Annotated[
        str | None,
        option(
            INPUT,
            "The sample table. Without it, columns of TABLE are used.",
            "--metadata",
            "-m",
            metavar="FILE",
        ),
    ] = None,
    exclude: Annotated[
        list[str] | None, option(INPUT, "Columns of TABLE that are not features.", metavar="A,B")
    ] = None,
    samples_in: Annotated[
        SamplesIn | None, option(READING, "Where TABLE has its samples, if the ids cannot tell.")
    ] = None,
    id_column: Annotated[str | None, option(READING, "The column of sample ids.", metavar="COLUMN")] = None,
    label: Annotated[
        str | None, option(READING, "The label to read from a mothur .shared file.", metavar="NAME")
    ] = None,
    stacked: Annotated[
        Literal["yes", "no"] | None, option(READING, "Whether higher ranks in TABLE include the lower ones.")
    ] = None,
    missing_counts: Annotated[
        Literal["error", "zero"] | None,
        option(READING, "What an empty or NA abundance means. Default: error."),
    ] = None,
    sheet: Annotated[str | None, option(READING, "The sheet of an Excel TABLE.", metavar="NAME")] = None,
    metadata_sheet: Annotated[
        str | None, option(READING, "The sheet of an Excel metadata file.", metavar="NAME")
    ] = None,
    encoding: Annotated[
        str | None, option(READING, "The code page of text that is not Unicode.", metavar="NAME")
    ] = None,
    decimal: Annotated[
        Literal["point", "comma"] | None, option(READING, "The decimal mark, where 1,234 could be either.")
    ] = None,
) -> Inputs:
    return Inputs(
        table,
        metadata=metadata,
        exclude=split_commas(exclude),
        samples_in=samples_in,
        id_column=id_column,
        label=label,
        stacked=stacked,
        missing_counts=missing_counts,
        sheet=sheet,
        metadata_sheet=metadata_sheet,
        encoding=encoding,
        decimal=decimal,
    )


@with_options(inputs=table_options)
def input_options(
    inputs: Inputs,
    tree: Annotated[
        str | None,
        option(INPUT, "Newick, Nexus or a taxonomy. Default: what TABLE carries.", "--tree", "-t", metavar="FILE"),
    ] = None,
    taxonomy: Annotated[
        str | None, option(INPUT, "A taxonomy, to name the clades of a phylogeny.", metavar="FILE")
    ] = None,
    unmatched: Annotated[
        Unmatched | None,
        option(INPUT, "Features missing from the tree. Default: root, unless they hold over half the abundance."),
    ] = None,
    root: Annotated[
        str | None, option(INPUT, "Re-root the tree at `midpoint`, or on an outgroup.", metavar="NAME")
    ] = None,
    taxonomy_sheet: Annotated[
        str | None, option(READING, "The sheet of an Excel taxonomy file.", metavar="NAME")
    ] = None,
) -> Inputs:
    return replace(inputs, tree=tree, taxonomy=taxonomy, unmatched=unmatched, root=root, taxonomy_sheet=taxonomy_sheet)


def outcome_option(
    outcome: Annotated[list[str], option(OUTCOME, "The column to predict.", "--outcome", "-y", metavar="COLUMN")],
) -> str:
    if len(set(outcome)) > 1:
        raise UsageError("This command takes one --outcome. Run it once for each, with another --out.")
    return outcome[0]


def variable_options(
    family: Annotated[
        Literal["auto", "gaussian", "binomial"],
        option(OUTCOME, "With auto, two distinct values mean binomial."),
    ] = "auto",
    positive: Annotated[
        list[str] | None,
        option(
            OUTCOME,
            "The levels coded 1. Default: 1, true, yes, case, or the later in sort order.",
            metavar="A,B",
        ),
    ] = None,
    covariates: Annotated[
        list[str] | None, option(OUTCOME, "Columns to adjust for, unpenalised.", metavar="A,B")
    ] = None,
    reference: Annotated[
        list[str] | None, option(OUTCOME, "The baseline level of a text covariate.", metavar="COLUMN=LEVEL")
    ] = None,
    group_by: Annotated[str | None, option(TUNING, "Keep each subject's samples together.", metavar="COLUMN")] = None,
    fold_column: Annotated[str | None, option(TUNING, "Use your own folds.", metavar="COLUMN")] = None,
) -> Variables:
    """Without the outcome, which each command takes in its own way."""
    # A comma starts another pair only if an = follows, since a level may hold commas.
    references = tuple(pair for given in reference or [] for pair in re.split(r",\s*(?=[^,]*=)", given))
    return Variables(None, family, split_commas(positive), split_commas(covariates), references, group_by, fold_column)


@dataclass(frozen=True)
class ModelRequest:
    settings: Settings
    """Without the weights, which are still in their file."""
    weights_file: str | None


def model_options(
    transform: Annotated[
        TransformChoice,
        option(MODEL, "Proportions, their square roots, centred log-ratios, as read, or chosen by CV."),
    ] = Settings.transform,
    pseudocount: Annotated[float | None, option(MODEL, "For clr. Default: half the smallest abundance.")] = None,
    no_intercept: Annotated[
        bool, option(MODEL, "For sqrt, clr and none. Proportions need none.", "--no-intercept")
    ] = False,
    min_prevalence: Annotated[
        float,
        option(MODEL, "Drop features present in less than this share (or, above 1, number) of samples."),
    ] = Settings.min_prevalence,
    min_depth: Annotated[float, option(MODEL, "Drop samples whose total is lower.")] = Settings.min_depth,
    split_at: Annotated[
        str | None,
        option(MODEL, "Never merge clades at this rank; `top` is the root's children.", metavar="RANK"),
    ] = None,
    weight_power: Annotated[float, option(MODEL, "A node's weight is its size to this power.")] = Settings.weight_power,
    weights: Annotated[
        str | None, option(MODEL, "Node names and their weights; 0 removes a node.", metavar="FILE")
    ] = None,
    lambdas: Annotated[
        list[str] | None,
        option(TUNING, "One value: fit it without CV. Several: the grid.", "--lambda", metavar="X,Y"),
    ] = None,
    n_lambda: Annotated[int, option(TUNING, "The size of the grid.")] = Settings.n_lambda,
    lambda_min_ratio: Annotated[
        float, option(TUNING, "Its end, as a share of lambda_max.")
    ] = Settings.lambda_min_ratio,
    full_path: Annotated[bool, option(TUNING, "Go on past the CV minimum to the grid's end.", "--full-path")] = False,
    folds: Annotated[int, option(TUNING, "Stratified for a binary outcome.")] = Settings.folds,
    repeats: Annotated[int, option(TUNING, "Average over this many draws of the folds.")] = Settings.repeats,
    rule: Annotated[
        Rule, option(TUNING, "The least loss, or the largest lambda within a standard error.")
    ] = Settings.rule,
    tol: Annotated[float, option(MODEL, "The relative duality gap that every fit must reach.")] = Settings.tol,
    seed: Annotated[int, option(TUNING, "Of every random choice.")] = Settings.seed,
) -> ModelRequest:
    try:
        strengths = tuple(float(text) for text in split_commas(lambdas))
    except ValueError:
        raise UsageError(f"--lambda must be numbers separated by commas, not {','.join(lambdas or [])!r}.") from None
    settings = Settings(
        transform=transform,
        pseudocount=pseudocount,
        intercept=not no_intercept,
        min_prevalence=min_prevalence,
        min_depth=min_depth,
        split_at=split_at,
        weight_power=weight_power,
        lambdas=strengths,
        n_lambda=n_lambda,
        lambda_min_ratio=lambda_min_ratio,
        full_path=full_path,
        folds=folds,
        repeats=repeats,
        rule=rule,
        tol=tol,
        seed=seed,
    )
    return ModelRequest(settings, weights)


def quiet_options(quiet: QuietFlag = False, debug: DebugFlag = False, version: VersionFlag = False) -> Reporter:
    """The error handler looks for `--debug` itself."""
    return Reporter(quiet)


@with_options(reporter=quiet_options)
def reporter_options(reporter: Reporter, as_json: JsonFlag = False) -> Reporter:
    return replace(reporter, as_json=as_json)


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


@with_options(reporter=reporter_options)
def run_options(
    *,
    context: typer.Context,
    out: Annotated[Path, option(RUNNING, "The result folder.", "--out", "-o", metavar="DIR")] = Path("treeagg-out"),
    jobs: Annotated[
        int | None, option(RUNNING, "Cores to use. Default: those this job was given.", "--jobs", "-j", min=1)
    ] = None,
    no_plots: Annotated[bool, option(RUNNING, "Skip the figures and the report.", "--no-plots")] = False,
    reporter: Reporter,
) -> Run:
    return Run(as_folder(out), jobs or available_cores(), not no_plots, reporter, context.obj or ())


@dataclass(frozen=True)
class Distribution:
    shard: Shard | None
    resume: bool
    scheduler: str | None


def distribution_options(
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
