"""The figures of a result folder: their image files, the tables of their numbers, and `figures.json`.

`figures.json` holds every chart by its figure's name, field by field, so that `treeagg plot` can draw it again.
Its checksum tells any damage, which could otherwise draw wrong numbers or fail in the middle of a figure.
"""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from treeagg_cli.display.charts import AbundanceChart, Chart, HeatMap, PanelChart
from treeagg_cli.errors import DataError
from treeagg_cli.export.files import Files
from treeagg_cli.export.folder import finish_interrupted
from treeagg_cli.export.jsonable import plain
from treeagg_cli.export.tsv import table_lines
from treeagg_cli.tree.lineage import Taxon
from treeagg_cli.tree.naming import Labels
from treeagg_cli.tree.plain_names import Namer
from treeagg_cli.tree.tree import Tree

CHART_FILE = "figures.json"
FORMAT_VERSION = 1
_ALSO_AS_PNG = ("tree", "forest", "evaluation")
_CHART_CLASSES = {chart_class.__name__: chart_class for chart_class in get_args(Chart)}


def figure_files(charts: Mapping[str, Chart], plots: bool, report: Callable[[Mapping[str, bytes]], str]) -> Files:
    """Yield `figures.json`, and with `plots` the images and `report.html`.

    Each chart is drawn as `NAME.svg`, and the main ones as `NAME.png` too. `report` makes its page from those images.
    """
    yield CHART_FILE, charts_text(charts)
    if not plots:
        return
    # matplotlib is slow to import, which --no-plots should save.
    from treeagg_cli.display.figures import draw
    from treeagg_cli.display.image_files import image_bytes

    images = {}
    for name, chart in charts.items():
        drawing = draw(chart)
        images[f"{name}.svg"] = image_bytes(drawing, "svg")
        if name in _ALSO_AS_PNG:
            images[f"{name}.png"] = image_bytes(drawing, "png")
    yield from images.items()
    yield "report.html", report(images)


def abundance_lines(samples: Sequence[str], ids: Sequence[str], chart: AbundanceChart | HeatMap) -> Iterator[str]:
    """Write a row for each sample, with its outcome and its abundance of each mark. `ids` holds every node's id."""
    outcome = [
        np.array(track.levels, dtype=object)[track.values.astype(int)] if track.levels else track.values
        for track in chart.tracks
    ]
    header = ["sample", *(track.heading for track in chart.tracks), *(ids[mark.node] for mark in chart.marks)]
    return table_lines(header, zip(samples, *outcome, *chart.values.T.tolist(), strict=True))


def point_lines(chart: PanelChart) -> Iterator[str]:
    """Write a row for each point of each named line, and for each cell of a grid."""
    rows: list[Sequence[object]] = []
    for panel in chart.panels:
        for series in (each for each in (*panel.series, *panel.counts) if each.name):
            ends = np.column_stack([series.low, series.high]).tolist() or [[None, None]] * len(series.x)
            for x, y, (low, high) in zip(series.x.tolist(), series.y.tolist(), ends, strict=True):
                rows.append((f"{panel.y.label} by {panel.x.label}", series.name, x, y, low, high))
    for grid in chart.grids:
        title = f"{grid.row_label} by {grid.column_label}"
        for (row, column), value in np.ndenumerate(grid.values):
            rows.append((title, grid.rows[row], grid.columns[column], value, None, None))
    return table_lines(["panel", "series", "x", "y", "low", "high"], rows)


def charts_text(charts: Mapping[str, Chart]) -> str:
    """Return the content of `figures.json`."""
    saved = {name: {"chart": type(chart).__name__, **_saved(chart)} for name, chart in charts.items()}
    document = {"format": "treeagg figures", "format_version": FORMAT_VERSION, "sha256": _checksum(saved)}
    return json.dumps(document | {"figures": saved}, separators=(",", ":"), allow_nan=False) + "\n"


def chart_files(folder: Path) -> list[Path]:
    """List the folder's files of charts, the latest last. A folder from an earlier release has none.

    Results of several commands can share a folder. An earlier one's file is then `figures.fit.json` or the like.
    """
    finish_interrupted(folder)
    paths = (*sorted(folder.glob("figures.*.json")), folder / CHART_FILE)
    return [path for path in paths if path.is_file() and ".edited-" not in path.name]


def read_charts(path: Path) -> dict[str, Chart]:
    """Read the charts in one file, by figure name."""
    try:
        document = json.loads(path.read_bytes())
        is_later = document["format_version"] > FORMAT_VERSION
        is_intact = is_later or document["sha256"] == _checksum(document["figures"])
    except (KeyError, TypeError, ValueError, RecursionError):
        is_later = is_intact = False
    if is_later:
        raise DataError(f"{path}: a later release of treeagg wrote this file. Upgrade treeagg.")
    if not is_intact:
        raise DataError(f"{path}: the file is damaged, or was edited. Restore it, or run the analysis again.")
    return {name: _restored(_CHART_CLASSES[saved["chart"]], saved) for name, saved in document["figures"].items()}


def _checksum(figures: Mapping[str, Any]) -> str:
    """The checksum is of the values and not of the file's bytes, so other line endings or indentation do no harm."""
    return hashlib.sha256(json.dumps(figures, sort_keys=True).encode()).hexdigest()


@cache
def _field_types(kind: Any) -> dict[str, Any]:
    """Return the type of each field of a dataclass or a named tuple. Any other type has no fields."""
    if is_dataclass(kind):
        return {field.name: get_type_hints(kind)[field.name] for field in fields(kind)}
    return get_type_hints(kind) if hasattr(kind, "_fields") else {}


def _saved(value: Any) -> Any:
    """Turn a chart, or a part of one, into lists, dictionaries, numbers and text."""
    if isinstance(value, str | bool | int):
        return value
    if isinstance(value, Namer):
        return _saved_namer(value)
    kind: Any = type(value)
    if names := _field_types(kind):
        return {name: _saved(getattr(value, name)) for name in names}
    return [_saved(item) for item in value] if isinstance(value, tuple | list) else plain(value)


def _restored(kind: Any, saved: Any) -> Any:
    """Undo `_saved`, for a value of this type. A number that was not finite comes back as NaN."""
    if kind is Namer:
        return _restored_namer(saved)
    if types := _field_types(kind):
        return kind(**{name: _restored(each, saved[name]) for name, each in types.items() if name in saved})
    if get_origin(kind) is tuple:
        return tuple(_restored(get_args(kind)[0], item) for item in saved)
    if kind is float:
        return np.nan if saved is None else float(saved)
    return np.array(saved, dtype=float) if isinstance(saved, list) else saved


def _saved_namer(namer: Namer) -> dict[str, Any]:
    """Save a tree with its names. Many features share a lineage, so each distinct one is saved once."""
    tree, labels = namer.tree, namer.labels
    taxa = {lineage: place for place, lineage in enumerate(dict.fromkeys(namer.lineages))}
    texts = {text: place for place, text in enumerate(dict.fromkeys(labels.lineages))}
    return {
        "parent": tree.parent.tolist(),
        "label": tree.names,
        "length": plain(tree.lengths),
        "id": labels.ids,
        "name": labels.names,
        "lineages": list(texts),
        "lineage": [texts[text] for text in labels.lineages],
        "taxa": list(taxa),
        "feature_taxa": [taxa[lineage] for lineage in namer.lineages],
        "abundance": plain(namer.abundance),
    }


def _restored_namer(saved: dict[str, Any]) -> Namer:
    tree = Tree(np.array(saved["parent"], dtype=np.int64), tuple(saved["label"]), np.array(saved["length"], float))
    labels = Labels(tuple(saved["id"]), tuple(saved["name"]), tuple(saved["lineages"][at] for at in saved["lineage"]))
    taxa = [tuple(Taxon(*taxon) for taxon in lineage) for lineage in saved["taxa"]]
    return Namer(tree, labels, [taxa[at] for at in saved["feature_taxa"]], np.array(saved["abundance"], float))
