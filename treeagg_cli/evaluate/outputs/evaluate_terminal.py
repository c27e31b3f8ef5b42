"""The summary of an evaluation on a terminal."""

import math
from pathlib import Path

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from treeagg_cli.confounding.confounding_wording import facts
from treeagg_cli.display.terminal import column_table, line
from treeagg_cli.errors import counted
from treeagg_cli.evaluate.comparison import Comparison, Difference
from treeagg_cli.evaluate.finding import verdict
from treeagg_cli.evaluate.lineup import is_fit
from treeagg_cli.text.printing import number, printable

_MOST_COLUMNS = 5


def evaluation_overview(comparison: Comparison, folder: Path) -> RenderableType:
    description = comparison.description
    splits = f"each of {description.n_splits:,} studies left out in turn"
    if description.test_fraction is not None:
        splits = f"{counted(description.n_splits, 'split')} with {100 * description.test_fraction:.3g}% held out"
    size = f"{description.n_samples:,} samples x {counted(description.n_features, 'feature')}"
    heading = f"{description.outcome}: {size}, {splits}"
    legend = (
        f"Loss: {comparison.family.loss_name}. Size: the median number of groups, named clades or features used."
        " A difference above 0 means that treeagg is better."
    )
    if "baseline" not in description.methods and not comparison.winners:
        legend += f" Without features the {comparison.family.score_label} is {comparison.baseline_score:z.3f}."
    return Group(
        line(heading, style="bold"),
        *(line(f"{title}: {text}") for title, text in facts(description.confounding)),
        _table(comparison),
        Text(legend, style="dim"),
        *([_by_study(comparison)] if description.studies else [Text()]),
        line(verdict(comparison), style="bold"),
        line(f"Results are in {folder}."),
    )


def _table(comparison: Comparison) -> Table:
    methods = comparison.methods
    differences = ["" if each.method == "treeagg" else _interval(each.from_treeagg) for each in methods]
    columns = {
        "Loss": [number(each.loss) for each in methods],
        "SD": [number(each.loss_sd) for each in methods],
        comparison.family.score_label: [_fixed(each.score, 3) for each in methods],
        "Size": [_fixed(each.median_size, 0) for each in methods],
        "Minus treeagg (95% interval)": differences,
    }
    if comparison.description.has_truth:
        columns["Rand"] = [_fixed(each.recovery.get("rand_index", math.nan), 2) for each in methods]
    if any(each.n_failed for each in methods):
        columns["Failed"] = [str(each.n_failed) for each in methods]
    table = column_table("Method", [line(each.method) for each in methods], list(columns.items()), is_ruled=True)
    for each, row in zip(methods, table.rows, strict=True):
        row.style = "cyan" if each.method == "treeagg" else None
    return table


def _by_study(comparison: Comparison) -> Table:
    """The scores by study. If there are too many methods for a line, only the models of `fit` are shown."""
    methods, studies = comparison.description.methods, comparison.description.studies
    shown = [method for method in methods if len(methods) <= _MOST_COLUMNS or is_fit(method)] or methods[:_MOST_COLUMNS]
    columns = [
        (printable(method), [_fixed(scores.get(split, math.nan), 3) for split in range(len(studies))])
        for method, scores in zip(shown, map(comparison.accuracies, shown), strict=True)
    ]
    heading = f"{comparison.family.score_label} by left-out study"
    return column_table(heading, [line(study) for study in studies], columns, is_ruled=True)


def _fixed(value: float, decimals: int) -> str:
    return number(value) if math.isnan(value) or abs(value) >= 1e5 else f"{value:z,.{decimals}f}"


def _interval(difference: Difference) -> str:
    mean, low, high = difference
    return number(mean, True) + ("" if math.isnan(low) else f" ({number(low, True)} to {number(high, True)})")
