"""One self-contained HTML page. Arguments are plain text, which the templates in `assets` escape and mark up."""

import base64
import hashlib
import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from importlib import resources
from numbers import Integral, Real
from typing import Any, NamedTuple

from markupsafe import Markup

from treeagg_cli.confounding.associations import FALSE_ALARMS, LEAST_SHARE
from treeagg_cli.confounding.confounding_wording import cautions
from treeagg_cli.dataset import Confounding, Provenance
from treeagg_cli.display.charts import Mark
from treeagg_cli.errors import counted
from treeagg_cli.model import Group
from treeagg_cli.text.printing import number, printable
from treeagg_cli.version import __version__

MOST_ROWS = 2000
"""A browser is slow to lay out and sort a longer table."""
_MOST_CONFOUNDERS = 50


class Section(NamedTuple):
    title: str
    parts: list[str]
    """Paragraphs of plain text, and what `sortable_table`, `saved_figure`, `panels` and `render` return."""
    scripts: Sequence[str] = ()
    """The files in `assets` that it needs."""


class Cell(NamedTuple):
    """A table cell that a plain value cannot describe. Without an `order`, sorting compares the text."""

    text: str
    order: float | None = None
    marked: bool = False
    group: Group | Mark | None = None
    """With a group, the cell has that group's colour, and a link to it in the interactive tree."""
    notes: Sequence[str] = ()
    """Lines of small type under the text."""


@cache
def _templates() -> Any:
    """The Jinja environment. It is made on first use, since --no-plots should not wait for Jinja's import."""
    from jinja2 import Environment, PackageLoader, StrictUndefined

    templates = Environment(
        loader=PackageLoader(__package__, "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if isinstance(value, Markup) else printable(str(value)),
    )
    templates.policies["json.dumps_kwargs"] = {"ensure_ascii": False, "separators": (",", ":"), "allow_nan": False}
    return templates


def _parts() -> Any:
    """The macros that make tables, figures and other parts of a page."""
    return _templates().get_template("parts.html").module


def page(title: str, finding: str, sections: Sequence[Section], command: str) -> str:
    """Return the HTML. `command` is the command line, for the footer."""
    assets = resources.files(__package__) / "assets"
    names = ["tables.js", *(name for section in sections for name in section.scripts)]
    script = "\n".join((assets / name).read_text(encoding="utf-8") for name in names)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    texts = {"title": title, "finding": finding, "command": command, "version": __version__}
    return str(render("page.html", sections=sections, script=script, digest=digest, **texts))


def render(template: str, **values: object) -> str:
    """Fill in a template in `assets`. The result can be a part of a section."""
    return Markup(_templates().get_template(template).render(values))


def sortable_table(header: Sequence[str], rows: Iterable[Sequence[object]], anchor: str = "") -> str:
    """Make a table. Numbers are shown rounded and sorted in full. None and NaN are shown as NA and sorted last."""
    cells = [[_cell(value) for value, _ in zip(row, header, strict=True)] for row in rows]
    is_text = [any(row[column].order is None for row in cells) for column in range(len(header))]
    return _parts().table(header, cells, is_text, anchor)


def headed_table(rows: Sequence[Sequence[tuple[str, object]]], anchor: str = "") -> str:
    """Make a `sortable_table` from rows of (heading, value) pairs. A heading may occur twice."""
    return sortable_table([heading for heading, _ in rows[0]], ([value for _, value in row] for row in rows), anchor)


def _cell(value: object) -> Cell:
    if isinstance(value, Cell):
        return value
    if value is None:
        return Cell("NA", math.nan)
    if isinstance(value, Integral):
        return Cell(f"{int(value):,}", int(value))
    return Cell(number(float(value)), float(value)) if isinstance(value, Real) else Cell(str(value))


def figure(svg: bytes, caption: str) -> str:
    """Embed an SVG from `image_bytes`, which has escaped the text in it."""
    return _parts().figure(svg[svg.index(b"<svg") :].decode(), caption)


def saved_figure(images: Mapping[str, bytes], name: str, table: str, caption: str = "") -> str:
    """Embed a figure of the result folder. Its caption says where its numbers are, and how to draw it again."""
    where = f"This is {name}.svg, and {table} has its numbers. To redraw it: treeagg plot FOLDER --figure {name}"
    return figure(images[f"{name}.svg"], f"{caption} {where}".strip())


def panels(figures: Iterable[str]) -> str:
    return _parts().panels(figures)


def closing_sections(confounding: Confounding, provenance: Provenance, methods: str) -> list[Section]:
    """Make the sections that end every report: what else could explain a finding, the data, and the methods."""
    sections = [
        Section("Possible confounders", _confounding_parts(confounding)),
        Section("Data and warnings", [_parts().data(provenance)]),
        Section("Methods", [_parts().methods(methods)]),
    ]
    return [section for section in sections if section.parts]


def _confounding_parts(found: Confounding) -> list[str]:
    """The paragraphs and the table on confounders. There are none if there was nothing to check."""
    parts = list(cautions(found))
    rows = [
        _confounder(each.column, each.explained, each.p_value, True) for each in found.confounders[:_MOST_CONFOUNDERS]
    ]
    if len(rows) < _MOST_CONFOUNDERS:
        rows += [_confounder(each.column, each.explained, each.p_value, False) for each in found.next_strongest]
    if found.n_tested:
        parts.append(
            f"The outcome was compared with {counted(found.n_tested, 'other metadata column')}, and the table has the"
            f" strongest. A column gets a warning if it explains at least {LEAST_SHARE:.0%} of the outcome's variation"
            f" beyond the covariates, with p at most {FALSE_ALARMS} after allowing for the number of columns. A weaker"
            " one, such as a drug that more cases than controls take, can still account for a finding. So can"
            " anything that was not recorded."
        )
    if depth := found.depth:
        name = "Sequencing depth" if depth.from_reads else "Sequencing depth (from the smallest share)"
        rows.append(_confounder(name, depth.explained, depth.p_value, depth.goes_with_outcome))
    if rows:
        parts.append(sortable_table(["Variable", "Share of the outcome explained", "p", "Warning"], rows))
    return parts


def _confounder(name: str, explained: float, p_value: float, is_flagged: bool) -> list[str | float | Cell]:
    return [name, Cell(f"{explained:.0%}", explained), p_value, "yes" if is_flagged else "no"]
