"""`tree.nwk`, with annotation files for the Interactive Tree Of Life (iTOL) that name its nodes.

Each annotation file is a keyword, then settings, then `DATA` and a line a node. iTOL has no quoting.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np

from treeagg_cli.display.captions import no_signal
from treeagg_cli.display.charts import Swatch
from treeagg_cli.export.annotated_newick import Clade, annotated_newick, node_labels
from treeagg_cli.export.files import Content
from treeagg_cli.model import Model
from treeagg_cli.palette import DISTINCT, HIGHER, LOWER, SOFT_INK
from treeagg_cli.text.printing import printable
from treeagg_cli.tree.tree import Tree

ITOL_FILES = ("itol_branches.txt", "itol_groups.txt", "itol_effects.txt")


def model_tree_files(model: Model, unsupported: Collection[int] = ()) -> dict[str, Content]:
    """Make `tree.nwk` and the `ITOL_FILES` of a fit.

    Their colours are always those of `groups.tsv`, which scripts rely on. The legend says what is not a finding:
    everything if there is no signal, or else the `unsupported` nodes, which overlap no lead of `scan`.
    """
    legend = []
    for group in model.groups[: len(DISTINCT)]:
        caveat = " (not a finding)" if no_signal(model) or group.node in unsupported else ""
        legend.append(Swatch(group.color, model.plain_name(group.node).short + caveat))
    clades = [Clade(*(getattr(group, field) for field in Clade._fields)) for group in model.groups]
    return tree_files(model.tree, clades, model.noun, legend, model.outcome.classes)


def tree_files(
    tree: Tree, clades: Sequence[Clade], noun: str, legend: Sequence[Swatch], classes: Sequence[str] = ()
) -> dict[str, Content]:
    """Make `tree.nwk` and the `ITOL_FILES`, for any marked clades."""
    labels, uses = node_labels(tree, clades), Counter(clade.name for clade in clades)
    # In postorder a clade comes after those inside it. Taken backwards, the inner ones recolour their part.
    outer_first = sorted(clades, key=lambda clade: -clade.node)
    innermost = np.full(tree.n_leaves, -1)
    for place, clade in enumerate(outer_first):
        innermost[tree.span(clade.node)] = place
    leaves = [(labels[leaf], outer_first[at]) for leaf, at in zip(tree.leaves, innermost, strict=True) if at >= 0]

    branches = (
        (labels[clade.node], "clade" if tree.sizes[clade.node] > 1 else "branch", clade.color, "normal", "2")
        for clade in outer_first
    )
    settings: list[Sequence[str]] = [("DATASET_LABEL", noun.capitalize()), ("COLOR", DISTINCT[0])]
    if legend:
        settings += [
            ("LEGEND_TITLE", f"{noun.capitalize()}s"),
            ("LEGEND_SHAPES", *["1"] * len(legend)),
            ("LEGEND_COLORS", *(swatch.color for swatch in legend)),
            ("LEGEND_LABELS", *(printable(swatch.text) for swatch in legend)),
        ]
    strip = (
        (label, clade.color, printable(clade.name if uses[clade.name] == 1 else f"{clade.name} {clade.id}"))
        for label, clade in leaves
    )
    return {
        "tree.nwk": annotated_newick(tree, clades),
        "itol_branches.txt": _annotation("TREE_COLORS", [], branches),
        "itol_groups.txt": _annotation("DATASET_COLORSTRIP", settings, strip),
        "itol_effects.txt": _effects(clades, leaves, classes),
    }


def _effects(clades: Sequence[Clade], leaves: Sequence[tuple[str, Clade]], classes: Sequence[str]) -> Iterator[str]:
    """Write bars, or a heat map with a column for each class. `leaves` pairs each label with its innermost clade."""
    settings = [("DATASET_LABEL", "Effect"), ("COLOR", SOFT_INK)]
    if not classes:
        return _annotation("DATASET_SIMPLEBAR", settings, ((label, repr(float(at.effect))) for label, at in leaves))
    limit = max((abs(clade.effect) for clade in clades), default=0.0) or 1.0
    scale = [
        ("FIELD_LABELS", *map(printable, classes)),
        ("USE_MID_COLOR", "1"),
        *zip(("COLOR_MIN", "COLOR_MID", "COLOR_MAX"), (LOWER, "#FFFFFF", HIGHER), strict=True),
        *zip(("USER_MIN_VALUE", "USER_MID_VALUE", "USER_MAX_VALUE"), map(repr, (-limit, 0, limit)), strict=True),
    ]
    rows = ((label, *map(repr, clade.class_effects)) for label, clade in leaves)
    return _annotation("DATASET_HEATMAP", [*settings, *scale], rows)


def _annotation(kind: str, settings: Iterable[Sequence[str]], rows: Iterable[Sequence[str]]) -> Iterator[str]:
    for block in ([[kind], ["SEPARATOR TAB"]], settings, [["DATA"]], rows):
        yield from ("\t".join(fields) + "\n" for fields in block)
