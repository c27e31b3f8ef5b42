"""`treeagg plot`."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, TypeAlias, cast, get_args

import typer

from treeagg_cli.cli import options
from treeagg_cli.cli.options import option
from treeagg_cli.cli.reporter import Reporter
from treeagg_cli.errors import DataError, UsageError
from treeagg_cli.flags import RUNNING
from treeagg_cli.settings import require

if TYPE_CHECKING:
    from treeagg_cli.display.charts import Chart, TreeChart

FIGURE, TREE = "Figure", "Tree"
Format: TypeAlias = Literal["svg", "png", "pdf"]

_NEEDS = {
    "tree": "fit, scan and infer draw it",
    "abundance": "fit and scan draw it when they find a clade with an effect",
    "heatmap": "fit draws it when it finds a clade with an effect",
    "accuracy": "fit draws it when it cross-validates, which --lambda skips",
    "study_effects": "fit and scan draw it with --study, when they find a clade with an effect",
    "cv": "fit and infer draw it",
    "path": "fit draws it when it finds a clade with an effect",
    "forest": "infer draws it when there are clades to test",
    "evaluation": "evaluate draws it",
}
"""The names of the figures, and which results have each."""
_COLUMNS = {"single": "85mm", "double": "180mm"}
_SMALLEST, _LARGEST = (3.0, 1.5), 100.0
"""The smallest width and height of a page, and its largest side, in inches."""
_PER_INCH = {"in": 1.0, "cm": 2.54, "mm": 25.4}
_MOST_PIXELS = 150_000_000


def plot(
    *,
    location: Annotated[str, typer.Argument(metavar="RESULT", help="A result folder, or a model.json.")],
    out: Annotated[
        str | None,
        option(RUNNING, "The file to write; `-` is stdout. Default: treeagg-plot.svg.", "--out", "-o", metavar="FILE"),
    ] = None,
    image_format: Annotated[
        Format | None, option(RUNNING, "Default: from the extension of --out, or svg.", "--format")
    ] = None,
    figure: Annotated[str, option(FIGURE, f"Which one: {', '.join(_NEEDS)}.", metavar="NAME")] = "tree",
    size: Annotated[
        str | None,
        option(
            FIGURE,
            "A width, such as `85mm`, or `single` or `double` for a journal's columns. Or a width and a height:"
            " `85x120mm`, `18x22cm`, or `7x9` in inches.",
            metavar="W[xH]",
        ),
    ] = None,
    title: Annotated[str | None, option(FIGURE, "Your own title. An empty one removes the heading.")] = None,
    no_footnote: Annotated[bool, option(FIGURE, "Leave the explanation to your caption.", "--no-footnote")] = False,
    labels: Annotated[
        int | None,
        option(FIGURE, "How many clades to label or show. A tree labels all of up to 15, or else the top 10.", min=0),
    ] = None,
    dpi: Annotated[int, option(FIGURE, "The resolution of a PNG.", min=30, max=2400)] = 300,
    layout: Annotated[
        Literal["auto", "circular", "rectangular"], option(TREE, "With auto, a large tree is circular.")
    ] = "auto",
    colors: Annotated[
        int | None, option(TREE, "How many clades get a colour of their own. A fit gives 10.", min=0, metavar="N")
    ] = None,
    landmarks: Annotated[
        str,
        option(TREE, "The rank that is named round the tree, or none. With auto, usually the phylum.", metavar="RANK"),
    ] = "auto",
    branch_lengths: Annotated[bool, option(TREE, "Draw a phylogeny's branches to scale.", "--branch-lengths")] = False,
    color_by: Annotated[
        Literal["group", "effect"], option(TREE, "Keep the result's colours, or go from blue to red by effect.")
    ] = "group",
    strength: Annotated[
        float | None,
        option(TREE, "Draw the nearest point of a fit's path, not the chosen one.", "--lambda", metavar="X"),
    ] = None,
    reporter: options.QuietOptions,
) -> None:
    """Draw any figure of a result again, at another size or in another format, without repeating the analysis.

    Example: `treeagg plot treeagg-out --figure abundance --size 85mm -o figure.pdf`
    """
    name, points = _figure_name(figure), None if size is None else _parse_size(size)
    image_format = image_format or _format_of(out)
    out = out or f"treeagg-plot.{image_format}"
    if colors is not None and color_by == "effect":
        raise UsageError(
            "--colors does not apply to --color-by effect, which colours every group. Leave out one of them."
        )
    if strength is not None:
        require(0 < strength < math.inf, "--lambda", strength, "above 0")
    for_trees = {
        "--layout": layout != "auto",
        "--colors": colors is not None,
        "--landmarks": landmarks != "auto",
        "--branch-lengths": branch_lengths,
        "--color-by": color_by != "group",
        "--lambda": strength is not None,
    }
    if name != "tree" and (given := [flag for flag, is_given in for_trees.items() if is_given]):
        raise UsageError(f"{given[0]} applies to the tree, and not to --figure {name}. Leave it out.")

    from treeagg_cli.display.charts import leading_part
    from treeagg_cli.display.figures import draw
    from treeagg_cli.display.image_files import POINTS_PER_INCH, image_bytes
    from treeagg_cli.display.sheet import Page
    from treeagg_cli.display.tree_figure.compose import TreeOptions
    from treeagg_cli.export.files import write_output
    from treeagg_cli.export.folder import check_destination

    check_destination(out, [location], is_binary=image_format != "svg")
    chart = _saved_chart(location, name, is_of_model=strength is not None)
    if chart is None or strength is not None:
        chart = _tree_from_model(location, strength, cast("TreeChart | None", chart), reporter)
    if labels is not None and name != "tree":
        chart = leading_part(chart, labels)
    chart = _reworded(chart, title, no_footnote)
    tree_options = TreeOptions(layout, labels, colors, color_by, landmarks.lower(), branch_lengths)
    drawing = draw(chart, points and Page(*points), tree_options)
    width, height = (side * drawing.zoom / POINTS_PER_INCH for side in (drawing.width, drawing.height))
    if image_format == "png" and width * height * dpi**2 > _MOST_PIXELS:
        raise UsageError(f"This PNG would have over {_MOST_PIXELS:,} pixels. Lower --dpi or --size, or write an SVG.")
    write_output(out, image_bytes(drawing, image_format, dpi))
    if drawing.zoom < 1:
        reporter.warn(
            f"To fit this height, the figure and its type were shrunk to {drawing.zoom:.0%}. Give --size only a width,"
            " or make room with --labels, --title '' or --no-footnote."
        )
    if out != "-":
        reporter.note(f"Wrote {out}: the {name} figure, {25.4 * width:.0f} by {25.4 * height:.0f} mm.")


def _saved_chart(location: str, name: str, is_of_model: bool) -> "Chart | None":
    """Return None for a tree that must be described from the model: beside a model.json, or in an older folder.

    In a folder that several commands share, the latest figure of this name is taken, unless it must be the model's.
    """
    from treeagg_cli.export.chart_file import CHART_FILE, chart_files, read_charts
    from treeagg_cli.export.folder import written_files

    path, files = Path(location), []
    if location != "-" and path.is_dir():
        files = chart_files(path)
    elif path.match("figures*.json") and path.is_file():
        files = [path]
    elif path.name == "model.json" and path.name in written_files(path.parent):
        files, is_of_model = chart_files(path.parent), True
    results = [read_charts(file) for file in files]
    if is_of_model:
        # Only the commands that save a model draw its cross-validation.
        results = [charts for charts in results if "cv" in charts]
    charts = {figure: chart for result in results for figure, chart in result.items()}
    if name in charts:
        return charts[name]
    if name == "tree" and (not charts or (path / "model.json").is_file()):
        if files and path.is_dir() and not (path / "model.json").is_file():
            raise UsageError(f"--lambda applies to the tree of a fit, and {location} holds no model. Leave it out.")
        return None
    if charts:
        raise UsageError(
            f"{location} has no {name} figure: {_NEEDS[name]}. Choose a --figure from {', '.join(charts)}."
        )
    if location != "-" and not path.exists():
        raise DataError(f"{location}: there is no such folder. Give a folder that treeagg wrote.")
    raise DataError(
        f"{location} lacks the numbers for the {name} figure, which a result folder keeps in {CHART_FILE}. Earlier"
        " releases did not write that file, and a model alone gives only the tree. Run the analysis again."
    )


def _tree_from_model(location: str, strength: float | None, saved: "TreeChart | None", reporter: Reporter) -> "Chart":
    """Describe the model's tree at the lambda nearest to `strength`. `saved` is the chart of the chosen lambda."""
    from treeagg_cli.display.model_tree import tree_chart
    from treeagg_cli.export.model_file import read_model
    from treeagg_cli.fitted.named_clades import CladeModel
    from treeagg_cli.text.printing import number

    model = read_model(str(Path(location).parent) if Path(location).match("figures*.json") else location)
    if strength is None:
        return tree_chart(model)
    path = [point.penalty_strength for point in model.path]
    nearest = min(range(len(path)), key=lambda at: abs(math.log(path[at] or strength) - math.log(strength)))
    if not math.isclose(strength, path[nearest], rel_tol=0.01):
        say = reporter.note if path[-1] <= strength <= path[0] else reporter.warn
        say(f"The path has no lambda {strength:g}. The nearest is {number(path[nearest])}; see path.tsv.")
    if nearest == model.chosen:
        return saved or tree_chart(model)
    # Twins, the background and the tests of `infer` hold only for the chosen lambda.
    if isinstance(model, CladeModel):
        model = replace(model, twins={}, background=None)
    model = replace(model.at(nearest), significant=())
    return tree_chart(model, f"at λ = {number(path[nearest])}, which is not the chosen one")


def _reworded(chart: "Chart", title: str | None, no_footnote: bool) -> "Chart":
    words = chart.words
    if title is not None:
        words = words._replace(title=title, subtitle=words.subtitle if title else "")
    return replace(chart, words=words._replace(footnote="") if no_footnote else words)


def _figure_name(text: str) -> str:
    """Check the name of a figure. The name of its file, such as tree.svg, is accepted too."""
    name = re.sub(r"\.(svg|png)$", "", text.lower()).replace("-", "_")
    if name not in _NEEDS:
        raise UsageError(f"--figure {text}: there is no such figure. Choose from {', '.join(_NEEDS)}.")
    return name


def _parse_size(text: str) -> tuple[float, float | None]:
    """Return the width and the height, if there is one, in points."""
    plain = text.strip().lower()
    side, unit = r"(\d+(?:\.\d+)?)", r"\s*(in|cm|mm)?"
    match = re.fullmatch(rf"{side}(?:\s*[x,]\s*{side})?{unit}", _COLUMNS.get(plain, plain))
    if match is None:
        raise UsageError(
            "--size must be a width like 85mm, single or double, or a width and a height like 7x9 (inches), 18x22cm or"
            f" 180x220mm, not {text!r}."
        )
    inches = [float(value) / _PER_INCH[match[3] or "in"] for value in match.group(1, 2) if value]
    if match[2] is None and match[3] is None and inches[0] > 20:
        raise UsageError(f"--size {text} would be in inches. Add the unit, as in {plain}mm.")
    fits = all(least <= value <= _LARGEST for least, value in zip(_SMALLEST, inches, strict=False))
    require(
        fits, "--size", text, f"from {_SMALLEST[0]:g}x{_SMALLEST[1]:g} (77x39mm) to {_LARGEST:g}x{_LARGEST:g} inches"
    )
    return 72 * inches[0], 72 * inches[1] if match[2] else None


def _format_of(out: str | None) -> Format:
    extension = Path(out or "").suffix.lower().lstrip(".") or "svg"
    if extension not in get_args(Format):
        raise UsageError(f"--out {out}: treeagg cannot draw a .{extension} file. End the name in .svg, .png or .pdf.")
    return cast(Format, extension)
