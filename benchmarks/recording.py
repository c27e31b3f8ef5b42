"""What the validation scripts share: their options, a store of finished replications, and Markdown tables."""

import argparse
import json
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from treeagg_cli.evaluate.comparison import Comparison, compare, read_score
from treeagg_cli.evaluate.experiment import Experiment
from treeagg_cli.evaluate.scoring import evaluate_split
from treeagg_cli.parallel import one_blas_thread

Row = dict[str, Any]


def parse_options(description: str | None, repeats: int) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--repeats", type=int, default=repeats, help="splits or replications (default: %(default)s)")
    parser.add_argument(
        "--results", type=Path, default=Path("build/validation"), help="where finished ones are kept and found again"
    )
    parser.add_argument("--images", type=Path, default=Path("benchmarks/images"), help="where the plots go")
    return parser.parse_args()


def recorded(folder: Path, name: str, repeats: int, run: Callable[[int], list[Row]]) -> list[Row]:
    """The rows of `run(0)` to `run(repeats - 1)`. Those that an earlier call finished are read, not run again."""
    path, start = folder / f"{name}.jsonl", time.process_time()
    folder.mkdir(parents=True, exist_ok=True)
    done = [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []
    with path.open("a") as stream, one_blas_thread():
        for index in range(len(done), repeats):
            done.append(run(index))
            print(json.dumps(done[-1]), file=stream, flush=True)
    print(f"{name}: {time.process_time() - start:.0f} s", file=sys.stderr, flush=True)
    return [row for rows in done[:repeats] for row in rows]


def evaluated(folder: Path, name: str, plan: Experiment) -> Comparison:
    """What `treeagg evaluate` computes."""
    rows = recorded(folder, name, plan.n_splits, lambda index: [*map(asdict, evaluate_split(plan, index))])
    description = plan.describe()
    return compare(description, (read_score(row, description) for row in rows))


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |")


def print_trouble(comparisons: Iterable[Comparison]) -> None:
    scores = [
        (score, comparison.description.settings.tol)
        for comparison in comparisons
        for score in comparison.scores
        if score.method != "baseline"
    ]
    missed = [score.method for score, tolerance in scores if score.gap is not None and score.gap > tolerance]
    failed = sum(score.error is not None for score, _ in scores)
    print(
        f"\nOf {len(scores):,} tuned fits, {failed} failed and {len(missed)} missed the tolerance {set(missed) or ''}"
    )


def figure_style() -> Any:
    """A context in which to build a figure."""
    style = {"font.size": 9, "axes.titlesize": 10, "axes.titleweight": "bold", "axes.titlelocation": "left"}
    return matplotlib.rc_context(
        style | {"axes.spines.top": False, "axes.spines.right": False, "legend.frameon": False}
    )


def save_figure(figure: Figure, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=130, metadata={"Software": None})
