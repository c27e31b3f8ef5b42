"""`tree.nwk`: the tree as Newick, with the results of its marked clades in NHX tags.

ete3 writes the brackets and the tags. It would turn punctuation in a label into underscores, so it is given
a number for each label, and the labels are put in afterwards, quoted where they need it. They are spelled
so that scikit-bio, DendroPy, Biopython and ete3 all read the same.
"""

import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple
from urllib.parse import quote

from treeagg_cli.tree.ete import nhx_skeleton
from treeagg_cli.tree.tree import Tree

_TAGS = ["group", "group_name", "coefficient", "effect", "color", "class", "within", "feature", "forest", "own_name"]
_PLAIN = re.compile(r"[\w.|+/@-]+", re.ASCII)
_COMMENT_BREAKERS = re.compile(r'["\[\]\\]')
_TAG_BREAKERS = re.compile(r"""[\x00-\x1f\x7f:;(),\[\]=%'"\\<]""")
_LABEL_BREAKERS = re.compile(r"[\x00-\x1f\x7f]|^\s|\s$|\\(?=['\"]|$)")
"""Characters that must be percent-encoded in a label, since no quoting suits both ete3 and iTOL."""


class Clade(NamedTuple):
    """What the exported trees say about a group, a named clade or a lead."""

    node: int
    id: str
    name: str
    color: str
    effect: float
    coefficient: float | None = None
    leading_class: str = ""
    class_effects: tuple[float, ...] = ()


def annotated_newick(tree: Tree, clades: Sequence[Clade]) -> str:
    """Return the file's text. The trees of a forest hang from one more root, since most programs read only one tree."""
    labels, parents = node_labels(tree, clades), tree.parent.tolist()
    tags: list[dict[str, object]] = [{} for _ in parents]
    if len(tree.roots) > 1 or tree.n_nodes == 1:
        parents.append(-1)
        tags.append({"forest": "true"} if len(tree.roots) > 1 else {})
    # In postorder a clade comes after all that it holds, so going backwards tags a leaf with its innermost last.
    for clade in sorted(clades, key=lambda clade: -clade.node):
        shared: dict[str, object] = {"group": clade.id, "effect": float(clade.effect), "color": clade.color}
        if clade.coefficient is not None:
            shared["coefficient"] = clade.coefficient
        if clade.leading_class:
            shared["class"] = _encoded(_TAG_BREAKERS, clade.leading_class)
        leaves = tree.leaves[tree.span(clade.node)].tolist()
        if around := tags[leaves[0]].get("group"):
            tags[clade.node]["within"] = around
        tags[clade.node] |= {"group_name": _encoded(_TAG_BREAKERS, clade.name), **shared}
        for leaf in leaves:
            tags[leaf] |= shared
    for leaf in tree.leaves.tolist():
        if labels[leaf] != tree.names[leaf]:
            tags[leaf]["feature"] = _encoded(_TAG_BREAKERS, tree.names[leaf])
    written = {
        str(node): quoted(label) + ("" if math.isnan(length) else f":{length!r}")
        for node, (label, length) in enumerate(zip(labels, tree.lengths.tolist(), strict=True))
    }
    for node, tag in enumerate(map(name_tag, labels)):
        if tag:
            tags[node]["own_name"], written[f"-{node}"] = f"<-{node}>", tag
    # To ete3, a tag called `name` would be the label itself.
    skeleton = nhx_skeleton(parents, tags, _TAGS).replace(":own_name=<", ":name=<")
    return re.sub(r"<(-?\d+)>", lambda number: written.get(number[1], ""), skeleton) + "\n"


def node_labels(tree: Tree, clades: Sequence[Clade]) -> list[str]:
    """Return every node's label, unquoted. A marked clade gets one that no other node has, for iTOL to find."""
    labels = [_encoded(_LABEL_BREAKERS, name) for name in tree.names]
    clades = [clade for clade in clades if tree.sizes[clade.node] > 1]
    for clade in clades:
        # To iTOL, `A|B` is the common ancestor of two leaves.
        labels[clade.node] = _encoded(_LABEL_BREAKERS, clade.name.replace("|", "/"))
    uses = Counter(labels)
    for clade in clades:
        # A label that starts with a digit may be taken for a support value.
        if uses[labels[clade.node]] > 1 or not labels[clade.node][:1].isalpha():
            labels[clade.node] = f"{clade.id} {labels[clade.node]}"
    return labels


def quoted(label: str) -> str:
    return label if not label or _PLAIN.fullmatch(label) else "'" + label.replace("'", "''") + "'"


def name_tag(label: str) -> str:
    """The value of the NHX tag `name`, which is empty unless the label has an apostrophe.

    ete3 cannot read the standard's doubled apostrophe, but this tag replaces what it made of the label.
    """
    return f'"{_encoded(_COMMENT_BREAKERS, label)}"' if "'" in label else ""


def _encoded(breakers: re.Pattern[str], text: str) -> str:
    """Percent-encode the characters that `breakers` matches."""
    return breakers.sub(lambda match: quote(match.group(), safe=""), text)
