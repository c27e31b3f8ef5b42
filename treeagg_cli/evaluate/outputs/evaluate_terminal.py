"""The summary of an evaluation on a terminal."""

import math
from pathlib import Path

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from treeagg_cli.confounding.confounding_wording import facts
from treeagg_cli.display.terminal import line, ruled_table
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
    if "baseline" not in description.methods and not any(each.beats_baseline for each in comparison.contenders):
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
    has_truth, has_failures = comparison.description.has_truth, any(each.n_failed for each in comparison.methods)
    table = ruled_table()
    table.add_column("Method", overflow="fold")
    headings = ["Loss", "SD", comparison.family.score_label, "Size", "Minus treeagg (95% interval)"]
    if has_truth:
        headings.append("Rand")
    if has_failures:
        headings.append("Failed")
    for heading in headings:
        table.add_column(heading, justify="right", overflow="fold")
    for summary in comparison.methods:
        cells = [
            printable(summary.method),
            number(summary.loss),
            number(summary.loss_sd),
            _fixed(summary.score, 3),
            _fixed(summary.median_size, 0),
            "" if summary.method == "treeagg" else _interval(summary.from_treeagg),
        ]
        if has_truth:
            cells.append(_fixed(summary.recovery.get("rand_index", math.nan), 2))
        if has_failures:
            cells.append(str(summary.n_failed))
        table.add_row(*map(Text, cells), style="cyan" if summary.method == "treeagg" else None)
    return table


def _by_study(comparison: Comparison) -> Table:
    """The scores by study. If there are too many methods for a line, only the models of `fit` are shown."""
    methods = comparison.description.methods
    shown = [method for method in methods if len(methods) <= _MOST_COLUMNS or is_fit(method)] or methods[:_MOST_COLUMNS]
    table = ruled_table()
    table.add_column(f"{comparison.family.score_label} by left-out study", overflow="fold")
    for method in shown:
        table.add_column(line(method), justify="right", overflow="fold")
    scores = [comparison.accuracies(method) for method in shown]
    for split, study in enumerate(comparison.description.studies):
        table.add_row(line(study), *(_fixed(each.get(split, math.nan), 3) for each in scores))
    return table


def _fixed(value: float, decimals: int) -> str:
    return number(value) if math.isnan(value) or abs(value) >= 1e5 else f"{value:z,.{decimals}f}"


def _interval(difference: Difference) -> str:
    mean, low, high = difference
    return number(mean, True) + ("" if math.isnan(low) else f" ({number(low, True)} to {number(high, True)})")
