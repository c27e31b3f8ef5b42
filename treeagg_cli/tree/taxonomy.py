"""Lineages as the reference databases spell them, and the tree that they imply.

Ranks are separated by `;` or `|`, or by the dots that R puts in their place. A taxon's rank comes from its
prefix (`g__`, SILVA's `D_5__`, SINTAX's `g:`), else from its column's name, else from its position in a known
scheme. Quotes and bootstrap values (`Blautia(97)`) are removed. A placeholder is left out, so a lineage ends at its
last named rank.
"""

import re
from collections.abc import Callable, Sequence
from functools import cache

from treeagg_cli.tree.lineage import Lineage, Taxon
from treeagg_cli.tree.placeholders import is_placeholder, pads
from treeagg_cli.tree.ranks import DOMAINS, STANDARD, follows, ranks_by_position
from treeagg_cli.tree.tree import Tree

_BY_PREFIX = {rank[0]: rank for rank in STANDARD} | {"k": "kingdom", "sk": "domain", "t": "strain"}
_PREFIX = re.compile(r"(?:([a-z]{1,2})__|D_(\d+)__|([dkpcofgst]):)")
"""A rank prefix: `g__`, SILVA's `D_5__` or SINTAX's `g:`."""
_OTHER_SEPARATOR = re.compile(r"\.+(?=(?:[a-z]|D_\d+)?__)|,\s*(?=[a-z](?:__|:))|\s+(?=[a-z]__)")
_DOTTED = re.compile(r"(Bacteria|Archaea|Eukaryota)\.+[A-Z]")
_QUOTED = re.compile(r"""'([^']*)'|"([^"]*)\"""")
_BAR_BEFORE_RANK = re.compile(r"[a-z]_[^|]*\|[a-z]_")
_BOOTSTRAP = re.compile(r"\s*\(\d+(?:\.\d+)?\)$")
ABOVE_DOMAINS = frozenset({"root", "r__root", "cellular organisms", "cellular_organisms"})


def split_lineage(text: str) -> list[str]:
    """Split a lineage into its taxa as they are written, unnamed ones included."""
    text = text.strip()
    if text.startswith(("['", '["')) and text.endswith("]"):
        # BIOM's list of ranks, as Python prints it.
        return [single or double for single, double in _QUOTED.findall(text)] or [""]
    text = text.strip("\"'")
    if text.startswith("tax="):
        text = text.removeprefix("tax=").removesuffix(";")
    # Some SILVA names hold a bar, and some of the NCBI names in Kraken's lineages hold a semicolon.
    if ";" in text and not _BAR_BEFORE_RANK.match(text.partition(";")[0]):
        parts = text.split(";")
    elif "|" in text:
        parts = text.split("|")
    elif _DOTTED.match(text):
        parts = re.split(r"\.+(?=[^ .])", text)
    else:
        parts = _OTHER_SEPARATOR.split(text) if _PREFIX.match(text) else [text]
    parts = [part.strip() for part in parts]
    return parts[:-1] if len(parts) > 1 and not parts[-1] else parts


def are_lineages(names: Sequence[str]) -> bool:
    """Whether most names are lineages, as opposed to ids that hold a separator, like `OTU1;size=9`."""
    sample = [split_lineage(name) for name in names[:: len(names) // 200 + 1]]
    # `unclassified` and `Viruses` stand among lineages, and say nothing either way.
    sample = [
        parts for parts in sample if len(parts) > 1 or not (is_placeholder(parts[0]) or parts[0].casefold() in DOMAINS)
    ]
    nested = [parts for parts in sample if len(parts) > 1]
    if not nested:
        return False
    if 2 * sum(any(map(_PREFIX.match, parts[:2])) for parts in sample) >= len(sample):
        return True
    # Early versions of Kraken 2 write one underscore.
    tops = {_BOOTSTRAP.sub("", parts[0]).casefold().removeprefix("d_") for parts in nested}
    tops = {top for top in tops if not is_placeholder(top)} or tops
    shared_top = 2 * len(tops) <= len(nested) or tops <= {*DOMAINS, "fungi", *ABOVE_DOMAINS}
    return 2 * len(nested) >= len(sample) and shared_top


def has_rank_prefix(name: str) -> bool:
    return _PREFIX.match(name) is not None


def without_rank_prefix(name: str, *, short_too: bool = False) -> str:
    """Remove a prefix such as `g__`. `short_too` also removes early Kraken 2's `g_`, and is unsafe on ids."""
    if prefix := _PREFIX.match(name):
        return name[prefix.end() :]
    return name[2:] if short_too and name[1:2] == "_" and name[0] in "dkpcofgs" else name


def bare_name(cell: str) -> str:
    """Return a taxon without its rank prefix, quotes or bootstrap value."""
    return without_rank_prefix(undecorated(cell)).strip("_ ")


def taxon_key(cell: str) -> str:
    """Return a key that is the same for `g__Homo_sapiens` and `homo sapiens`."""
    return bare_name(cell).replace("_", " ").casefold()


def undecorated(cell: str) -> str:
    name = cell.strip(" \"'")
    return _BOOTSTRAP.sub("", name).strip(" \"'") if name.endswith(")") else name


def parse_lineages(texts: Sequence[str]) -> list[Lineage]:
    distinct = list(dict.fromkeys(texts))
    parsed = dict(zip(distinct, lineages_from_ranks([split_lineage(text) for text in distinct]), strict=True))
    return [parsed[text] for text in texts]


def lineages_from_ranks(rows: Sequence[Sequence[str]], ranks: Sequence[str] | None = None) -> list[Lineage]:
    """Parse rows that have one cell for each rank. Without `ranks`, the ranks are told from prefixes or positions."""
    parse_once = cache(_taxon)  # The higher taxa recur in most rows.
    if ranks is not None:
        return [_lineage(row, ranks, parse_once) for row in rows]
    rows = [_from_domain(row) for row in rows]
    bare = cache(bare_name)
    # A row without rank prefixes takes its ranks from the scheme, or only the first if it does not follow that.
    plain = [None if any(map(_PREFIX.match, row[:2])) else list(map(bare, row)) for row in rows]
    scheme = ranks_by_position(list(filter(None, plain)))
    return [
        _lineage(row, () if not names else scheme if follows(names, scheme) else scheme[:1], parse_once)
        for row, names in zip(rows, plain, strict=True)
    ]


def _from_domain(cells: Sequence[str]) -> Sequence[str]:
    start = 0
    while start < len(cells) - 1 and _BOOTSTRAP.sub("", cells[start]).casefold() in ABOVE_DOMAINS:
        start += 1
    # A tip of MetaPhlAn's tree starts with its genome's accession.
    if len(cells) > 1 and cells[1].startswith(("k__", "d__")) and not has_rank_prefix(cells[0]):
        start = 1
    return cells[start:]


def _lineage(cells: Sequence[str], ranks: Sequence[str], parse: Callable[[str, str], Taxon | None]) -> Lineage:
    taxa: list[Taxon] = []
    for position, cell in enumerate(cells):
        taxon = parse(cell, ranks[position] if position < len(ranks) else "")
        if taxon and not ("_X" in taxon.name and pads(taxon.name, [above.name for above in taxa])):
            taxa.append(taxon)
    return tuple(taxa)


def _taxon(cell: str, rank: str) -> Taxon | None:
    name = undecorated(cell)
    prefix = _PREFIX.match(name)
    if is_placeholder(bare_name(name)):
        return None
    if prefix and prefix[2]:
        level = int(prefix[2][:4])
        rank = STANDARD[level] if level < len(STANDARD) else ""
    elif prefix:
        rank = _BY_PREFIX.get(prefix[1] or prefix[3], "")
    return Taxon(name, rank)


def lineages_from_labels(tree: Tree) -> list[Lineage]:
    """Each node's lineage from the rank-prefixed labels on its way to the root: `g__X`, or `f__X; g__Y`."""
    above: list[Lineage] = [()] * (tree.n_nodes + 1)
    for node, parent in tree.top_down():
        lineage = above[parent]
        if has_rank_prefix(tree.names[node]):
            for taxon in _lineage(split_lineage(tree.names[node]), (), _taxon):
                # One taxon a rank, the nearest, keeps lineages short on a tree of any depth.
                if taxon.rank:
                    ranks = [earlier.rank for earlier in lineage]
                    lineage = (*lineage[: ranks.index(taxon.rank) if taxon.rank in ranks else None], taxon)
        above[node] = lineage
    return above[:-1]


def tree_from_lineages(features: Sequence[str], lineages: Sequence[Lineage]) -> Tree:
    """Build the tree in which each feature hangs from its last taxon. A name under two parents is two nodes.

    A single top-level taxon is the root. Several, or features with no lineage, hang from an unnamed one.
    """
    parents, names = [-1], [""]
    nodes: dict[tuple[int, Taxon], int] = {}
    for feature, lineage in zip(features, lineages, strict=True):
        parent = 0
        for taxon in lineage:
            node = nodes.setdefault((parent, taxon), len(parents))
            if node == len(parents):
                parents.append(parent)
                names.append(taxon.name)
            parent = node
        parents.append(parent)
        names.append(feature)
    if parents.count(0) == 1 and all(lineages):
        return Tree.from_parents([parent - 1 for parent in parents[1:]], names[1:])
    return Tree.from_parents(parents, names)
