"""The `treeagg` command, and its one error handler.

Command modules import the numerical libraries inside their functions, so that `--help` is instant.
"""

import gc
import io
import os
import signal
import sys
import traceback
from collections.abc import Sequence
from types import FrameType
from typing import NoReturn

import typer

from treeagg_cli.cli import aggregate, check, compile, evaluate, fit, infer, merge, plot, predict, scan, simulate
from treeagg_cli.cli.help_pages import Command, Commands
from treeagg_cli.cli.options import DebugFlag, VersionFlag, with_options
from treeagg_cli.errors import TreeaggError, describe_error
from treeagg_cli.text.printing import printable

app = typer.Typer(
    name="treeagg",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    cls=Commands,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    scan.scan, fit.fit, check.check, infer.infer, evaluate.evaluate, predict.predict, aggregate.aggregate,
    plot.plot, simulate.simulate, merge.merge, compile.compile,
):  # fmt: skip
    needs_arguments = command not in (simulate.simulate, compile.compile)
    app.command(cls=Command, no_args_is_help=needs_arguments)(with_options(command))


@app.callback()
def _treeagg(version: VersionFlag = False, debug: DebugFlag = False) -> None:
    """Find the clades of a microbiome that go with an outcome, at whatever rank each one acts.

    Which clades go with my outcome? `treeagg scan otu.csv --tree tax.nwk --outcome BMI`

    How well can I predict it? `treeagg fit otu.csv --tree tax.nwk --outcome BMI --model community`

    Which taxa act alike? `treeagg fit otu.csv --tree tax.nwk --outcome BMI`

    Which clades add to the others? `treeagg infer otu.csv --tree tax.nwk --outcome BMI`

    To get a study to try: `treeagg simulate --out study`
    """


class _Terminated(BaseException):
    """SIGTERM, as an exception, so that partial files are cleaned up on the way out."""


def run(arguments: Sequence[str]) -> int:
    """Run a command line, and return its exit code."""
    try:
        app(list(arguments), prog_name="treeagg", obj=tuple(arguments))
    except SystemExit as stop:
        return int(stop.code or 0)
    except KeyboardInterrupt:
        return 130
    except _Terminated:
        print("Terminated.", file=sys.stderr)
        return 128 + signal.SIGTERM
    except Exception as error:
        if "--debug" in arguments:
            traceback.print_exc()
        print(f"Error: {printable(describe_error(error))}", file=sys.stderr)
        return error.exit_code if isinstance(error, TreeaggError) else 1
    return 0


def _terminate(number: int, frame: FrameType | None) -> NoReturn:
    raise _Terminated


def main() -> NoReturn:
    # Whole fits run side by side. A BLAS thread pool would only add to the start-up time.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")
    signal.signal(signal.SIGTERM, _terminate)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # The libraries create several hundred thousand objects that live to the end. By default the garbage collector would
    # search them again and again while they are imported, and once more at the exit.
    gc.set_threshold(20_000)
    code = run(sys.argv[1:])
    gc.freeze()
    sys.exit(code)
