"""An id, a name that a biologist can use, and a lineage for every node."""

import hashlib
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

from treeagg_cli.arrays import Floats
from treeagg_cli.tree.lineage import Lineage
from treeagg_cli.tree.tree import Tree

_Path = TypeVar("_Path", Lineage, tuple[str, ...], str)
_MOST_ANCESTORS = 10
"""A lineage made of a tree's labels keeps only the nearest ones, or a deep tree's would take quadratic space."""


class Labels(NamedTuple):
    """What the tables call each node. Each field has an entry for every node."""

    ids: tuple[str, ...]
    """An id depends only on the node's set of features, so it is the same in every run."""
    names: tuple[str, ...]
    lineages: tuple[str, ...]


def label_nodes(tree: Tree, synonyms: list[list[str]], lineages: Sequence[Lineage], abundance: Floats) -> Labels:
    """Give every node its id, name and lineage. `synonyms` holds its labels in the tree, the most specific first."""
    taxon_size, shared = taxon_sizes(lineages), shared_lineages(tree, lineages)
    leader: list[int] = []
    names: list[str] = []
    sizes, first_leaf, amounts = tree.sizes.tolist(), tree.leaf_start.tolist(), abundance.tolist()
    for node, (children, lineage) in enumerate(zip(tree.children, shared, strict=True)):
        member = max((leader[child] for child in children), key=amounts.__getitem__, default=first_leaf[node])
        leader.append(member)
        if synonyms[node] and synonyms[node][0] != "root":
            is_taxon = bool(lineage) and synonyms[node][0] == lineage[-1].name
            names.append(_taxon_name(lineage) if is_taxon else synonyms[node][0])
        elif lineage and taxon_size[lineage] == sizes[node]:
            names.append(_taxon_name(lineage))
        elif not children:
            names.append(_feature_name(tree.names[node], lineage))
        elif sizes[node] == tree.n_leaves:
            names.append("all features")
        else:
            names.append(_clade_name(lineage, tree.leaf_names[member], lineages[member], sizes[node]))
    return Labels(_ids(tree), tuple(names), _lineage_texts(tree, synonyms, shared))


def taxon_sizes(lineages: Sequence[Lineage]) -> Counter[Lineage]:
    """Count the features in each taxon."""
    sizes: Counter[Lineage] = Counter()
    for lineage, count in Counter(lineages).items():
        for depth in range(1, len(lineage) + 1):
            sizes[lineage[:depth]] += count
    return sizes


def shared_lineages(tree: Tree, lineages: Sequence[Lineage]) -> list[Lineage]:
    """Return for each node the taxa that all of its features are in."""
    shared: list[Lineage] = []
    for children, first_leaf in zip(tree.children, tree.leaf_start.tolist(), strict=True):
        shared.append(common_start([shared[child] for child in children]) if children else lineages[first_leaf])
    return shared


def distinct_names(labels: Labels, nodes: Sequence[int]) -> list[str]:
    """Return the nodes' names. Namesakes gain the lowest taxon that the others' lineages lack, or else their ids."""
    called: dict[str, list[int]] = {}
    for node in nodes:
        called.setdefault(labels.names[node], []).append(node)
    names = {}
    for name, namesakes in called.items():
        if len(namesakes) == 1:
            names[namesakes[0]] = name
            continue
        paths = [labels.lineages[node].split(";") for node in namesakes]
        uses = Counter(taxon for path in paths for taxon in set(path))
        for node, path in zip(namesakes, paths, strict=True):
            own = next((taxon for taxon in reversed(path) if taxon and uses[taxon] == 1), labels.ids[node])
            names[node] = f"{name} ({own})"
    return [names[node] for node in nodes]


def is_made_up(name: str) -> bool:
    """Whether a clade's name is from `label_nodes`, and not from the user's files."""
    return name == "all features" or re.search(r"clade: .* \+ [\d,]+ more$", name, re.S) is not None


def common_start(paths: Sequence[_Path]) -> _Path:
    """Return the taxa that all these lineages begin with, or the letters that all these texts do."""
    lowest, highest = min(paths), max(paths)
    depth = 0
    while depth < len(lowest) and lowest[depth] == highest[depth]:
        depth += 1
    return lowest[:depth]


def _taxon_name(lineage: Lineage) -> str:
    """Name the last taxon. A bare species epithet, as Greengenes and DADA2 write them, gains its genus."""
    name, rank = lineage[-1]
    is_epithet = rank == "species" and re.fullmatch("(s__)?[a-z][a-z/-]*", name) is not None
    return f"{lineage[-2].name} {name}" if is_epithet and lineage[-2:][0].rank == "genus" else name


def is_hash_or_sequence(feature: str) -> bool:
    """Whether a feature's id is one that means nothing to a reader, as those of QIIME 2 and DADA2 are."""
    return len(feature) >= 32 and re.fullmatch("[ACGTUN]+|[0-9a-f]+", feature) is not None


def short_id(feature: str) -> str:
    """Cut a hash to eight digits. A sequence becomes the start of its MD5, which is QIIME 2's id for it."""
    if not is_hash_or_sequence(feature):
        return feature
    return (hashlib.md5(feature.encode(), usedforsecurity=False).hexdigest() if feature.isupper() else feature)[:8]


def spells_lineage(feature: str, lineage: Lineage) -> bool:
    """Whether a feature's id is its lineage written out, as in a table of genera."""
    return bool(lineage) and lineage[0].name in feature and lineage[-1].name in feature


def _feature_name(feature: str, lineage: Lineage) -> str:
    if spells_lineage(feature, lineage):
        return f"unclassified {_taxon_name(lineage)}"
    return f"{_taxon_name(lineage)} ({short_id(feature)})" if lineage else short_id(feature)


def _clade_name(shared: Lineage, member: str, member_lineage: Lineage, size: int) -> str:
    """A clade is named after the taxon that holds it and its most abundant member: `f__X clade: g__Y + 11 more`."""
    shown = _taxon_name(member_lineage) if len(member_lineage) > len(shared) else short_id(member)
    if shown == member and spells_lineage(member, member_lineage):
        shown = "unclassified"
    return f"{_taxon_name(shared) + ' ' if shared else ''}clade: {shown} + {size - 1:,} more"


def _lineage_texts(tree: Tree, synonyms: list[list[str]], shared: list[Lineage]) -> tuple[str, ...]:
    """Each node's lineage comes from the taxonomy, or without one from the labels on the way down the tree."""
    if any(shared):
        text = {lineage: ";".join(taxon.name for taxon in lineage) for lineage in set(shared)}
        return tuple(text[lineage] for lineage in shared)
    paths: list[tuple[str, ...]] = [()] * (tree.n_nodes + 1)
    for node, above in tree.top_down():
        paths[node] = (*paths[above], *(name for name in reversed(synonyms[node]) if name != "root"))[-_MOST_ANCESTORS:]
    return tuple(";".join(path) for path in paths[:-1])


def _ids(tree: Tree) -> tuple[str, ...]:
    """Make each node's id from the sum of the hashes of its features, so that their order does not matter."""
    sums = [0] * (tree.n_nodes + 1)
    for node, feature in zip(tree.leaves.tolist(), tree.leaf_names, strict=True):
        sums[node] = int.from_bytes(hashlib.blake2b(feature.encode(errors="replace"), digest_size=8).digest())
    for node, above in enumerate(tree.parent.tolist()):
        sums[above] += sums[node]
    full = [f"G{total % 2**64:016x}" for total in sums[:-1]]
    uses = Counter(text[:11] for text in full)
    return tuple(text[:11] if uses[text[:11]] == 1 else text for text in full)
