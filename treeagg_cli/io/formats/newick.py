"""Newick and Nexus text to the array tree.

ete3 builds the tree, but it misreads much ordinary Newick, so it is handed a normal form: one tree at a
time, with a number for every label and nothing else. The labels and lengths are kept here:

- a label may be quoted, with `''` for a quote; underscores stay underscores;
- `[...]` is a comment (NHX and `[&R]` too), except as part of a name like `s__[Eubacterium]_rectale`;
- a support value is not a name, and GTDB's `'100.0:f__X; g__Y'` names the clade `f__X; g__Y`;
- the last `;` may be missing, and several trees with different tips are a forest.

A Nexus file has Newick in the `TREE name = ...;` commands of its TREES block, and renames the tips by its `TRANSLATE`
table. Without a table, tips that are numbers count into the `TAXLABELS` of the TAXA block.
"""

import math
import re
from collections.abc import Mapping

from treeagg_cli.errors import DataError, list_some
from treeagg_cli.gc_pause import collector_paused
from treeagg_cli.io.raw import limits
from treeagg_cli.text.numbers import to_number
from treeagg_cli.tree.ete import parent_links
from treeagg_cli.tree.tree import Tree

_QUOTED = r"""'(?:[^']|'')*+'|"[^"]*+\""""
_COMMENT = r"\[(?:[^\[\]]++|\[[^\[\]]*+\])*+\]"
_BRACKETED_NAME = r"(?<=_)\[\w[\w .-]*+\]|\[[A-Z][\w-]*+\](?=_| [a-z])"
_TOKEN = re.compile(
    rf"\s*+(?:(?P<mark>[(),:;])|(?P<quoted>{_QUOTED})"
    rf"|(?P<bare>(?!['\"])(?:[^()\[\],:;]++|{_BRACKETED_NAME})++)|(?P<comment>{_COMMENT})|(?P<stray>.))"
)
_NUMBER = r"[+-]?(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?"
_SUPPORT = re.compile(rf"{_NUMBER}%?(?:/{_NUMBER})*(?::|$)")
_NUMBERED_SUPPORT = re.compile(r"(?:0\.\d+|1\.0+|\d\d+\.\d+)\.\d+")
"""phyloseq makes repeated support values unique by numbering them: `0.995.2`. The EC class `1.1.1` is a name."""

# A quote only opens at the start of a word, so that `5'UTR` does not swallow the file.
_COMMAND = re.compile(rf"(?:(?<!\w)(?:{_QUOTED})|{_COMMENT}|[^;])++")
_KEYWORD = re.compile(rf"(?:\s|{_COMMENT})*+(\w+)")
_TREE_NAME = re.compile(rf"(?:{_QUOTED}|{_COMMENT}|[^=])*+=")
_WORD = re.compile(rf"{_COMMENT}(?!_)|({_QUOTED}|[^\s,]+)")


def is_tree_text(start: str) -> bool:
    return start.startswith(("(", "[")) or start[:6].upper() == "#NEXUS"


def parse_tree_text(text: str, name: str) -> Tree:
    """Parse Newick or Nexus."""
    # Comment lines become blank ones, so that line numbers in messages stay right.
    comments = re.match(r"(?i)(?:\s|#(?!NEXUS).*)*+", text)
    end = comments.end() if comments else 0
    text = "\n" * text.count("\n", 0, end) + text[end:]
    if text.lstrip()[:6].upper() == "#NEXUS":
        return _parse_nexus(text, name)
    return parse_newick(text, name)


def _unquote(label: str) -> str:
    if label.startswith("'"):
        return label[1:-1].replace("''", "'").strip()
    return label[1:-1].strip() if label.startswith('"') else label.replace("\n", "").strip()


def clade_name(label: str) -> str:
    """An internal node's label without its support value."""
    support = _NUMBERED_SUPPORT.fullmatch(label) or _SUPPORT.match(label)
    return label[support.end() :].strip() if support else label


@collector_paused()
def parse_newick(text: str, name: str, translation: Mapping[str, str] | None = None) -> Tree:
    """Parse one tree or a forest. `translation` renames tips, as the TRANSLATE table of a Nexus file asks."""
    trees, names, lengths = _normalise(text, name)
    parents = [-1] * len(names)
    tree_of_tip: dict[str, int] = {}
    for number, newick in enumerate(trees):
        for index, parent, is_tip in parent_links(newick):
            parents[index] = parent
            if not is_tip:
                names[index] = clade_name(names[index])
                continue
            tip = names[index] = (translation or {}).get(names[index], names[index])
            if tip and tree_of_tip.setdefault(tip, number) != number:
                raise DataError(
                    f"{name} holds {len(trees):,} trees that share tips, "
                    f"such as {list_some([tip])}. Give one of them, or their consensus."
                )
    return Tree.from_parents(parents, names, lengths)


def _normalise(text: str, name: str) -> tuple[list[str], list[str], list[float]]:
    """Return each tree with numbers for its labels, and the label and branch length that each number stands for."""
    limits.enforce(text.count("("), limits.TREE_NODES, name, "nodes")
    trees, labels, lengths = list[str](), list[str](), list[float]()
    pieces: list[str] = []
    depth, label, length = 0, None, math.nan
    state = "start"  # of a node; then "label" after its `)` or label, "colon", and "length"

    def fault(position: int, problem: str) -> DataError:
        line, column = text.count("\n", 0, position) + 1, position - text.rfind("\n", 0, position)
        near = text[max(0, position - 25) : position + 25].strip()
        return DataError(f"{name}, line {line}, character {column}: {problem}, near {near!r}.")

    for token in _TOKEN.finditer(f"{text.rstrip()};"):
        kind = str(token.lastgroup)
        value, position = token[kind], token.start(kind)
        if kind == "comment":
            continue
        if kind == "stray":
            raise fault(position, f"this {value} has no partner. The tree may be cut short")
        if kind != "mark":
            if state == "colon":
                length, state = to_number(value.replace("\n", "")), "length"
                if math.isnan(length) and value.strip().lower() not in ("nan", "na"):
                    raise fault(position, "a branch length must be a number. Quote names that hold a colon")
            elif label is None and state != "length" and pieces:
                label, state = _unquote(value), "label"
            else:
                raise fault(position, "text where Newick has a comma or bracket. Quote names that hold punctuation")
        elif value == "(":
            if state != "start":
                raise fault(position, "a comma is missing before '('. Quote names that hold brackets")
            depth += 1
            pieces.append("(")
        elif value == ":":
            if state in ("colon", "length"):
                raise fault(position, "a branch has two lengths. Quote names that hold a colon")
            state = "colon"
        elif value != ";" or pieces:
            if (value == ";") != (depth == 0):
                problem = "a '(' is never closed. The tree may be cut short" if depth else "a '(' is missing"
                raise fault(min(position, len(text)), problem)
            pieces.append(f"{len(labels)}{value}")
            labels.append(label or "")
            lengths.append(length)
            limits.enforce(len(labels), limits.TREE_NODES, name, "nodes")
            label, length, state = None, math.nan, "label" if value == ")" else "start"
            if value == ")":
                depth -= 1
            elif value == ";":
                trees.append("".join(pieces))
                pieces = []
    if pieces or not trees:
        raise DataError(f"{name} holds no complete tree. Newick looks like ((A,B),C);")
    return trees, labels, lengths


def _parse_nexus(text: str, name: str) -> Tree:
    trees: list[str] = []
    translation: dict[str, str] = {}
    labels: list[str] = []
    for command in _COMMAND.findall(text.lstrip()[len("#NEXUS") :]):
        start = _KEYWORD.match(command)
        keyword, rest = (start[1].lower(), command[start.end() :]) if start else ("", "")
        if keyword == "taxlabels":
            labels = _words(rest)
        elif keyword == "translate":
            words = _words(rest)
            if len(words) % 2:
                raise DataError(
                    f"{name}: the TRANSLATE block is not pairs of a key and a name. Quote names with spaces."
                )
            translation.update(zip(words[::2], words[1::2], strict=True))
        elif keyword in ("tree", "utree") and (title := _TREE_NAME.match(rest)):
            trees.append(rest[title.end() :])
    if not trees:
        raise DataError(f"{name} is a Nexus file without a TREE command. Give the file that holds the tree.")
    if not translation and not any(label.isdecimal() for label in labels):
        translation = {str(number): label for number, label in enumerate(labels, start=1)}
    return parse_newick(";\n".join(trees), f"{name} (within its trees)", translation)


def _words(text: str) -> list[str]:
    return [_unquote(word) if len(word) > 1 else word for word in _WORD.findall(text) if word]
