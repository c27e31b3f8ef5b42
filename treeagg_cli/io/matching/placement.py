"""Putting a table's features on a tree: matching ids, pruning, placing the unmatched, and finding lineages."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from treeagg_cli.dataset import Provenance
from treeagg_cli.errors import DataError, UsageError, counted, list_some
from treeagg_cli.gc_pause import collector_paused
from treeagg_cli.io.formats.newick import clade_name, is_tree_text
from treeagg_cli.io.formats.taxdump import Taxdump
from treeagg_cli.io.formats.taxonomy_table import Taxonomy, TaxonomyTable
from treeagg_cli.io.matching.ids import match_ids, nothing_matches, require_unique, warn_of_two_spellings
from treeagg_cli.io.matching.named_taxa import look_up_table
from treeagg_cli.io.matching.rooting import reroot
from treeagg_cli.io.matching.unplaced import POOL, beside_relatives, grown, on_root, pooled_lineages
from treeagg_cli.io.raw import limits
from treeagg_cli.io.remarks import Remarks
from treeagg_cli.io.request import Inputs, Unmatched
from treeagg_cli.io.table import Table
from treeagg_cli.io.tree_file import Phylogeny, TreeFile, TreeSource, parse_phylogeny, read_hierarchy
from treeagg_cli.text.levels import level_key
from treeagg_cli.text.printing import percent
from treeagg_cli.tree.ete import from_ete
from treeagg_cli.tree.lineage import Lineage
from treeagg_cli.tree.ranks import DOMAINS
from treeagg_cli.tree.taxonomy import are_lineages, lineages_from_labels, parse_lineages, tree_from_lineages
from treeagg_cli.tree.tree import Tree


def taxonomy_in_names(features: Sequence[str], source: str) -> Taxonomy | None:
    if not are_lineages(features):
        return None
    lineages = parse_lineages(features)
    limits.enforce(max(map(len, lineages)), limits.LINEAGE_RANKS, source, "ranks in a lineage")
    # A plain name among lineages, such as `Age`, has no place in their tree.
    placed = [len(lineage) != 1 or lineage[0].name != name for name, lineage in zip(features, lineages, strict=True)]
    tops = {lineage[0].name for lineage in compress(lineages, placed) if lineage}
    placed = [
        found or name in tops or "__" in name or name.casefold() in DOMAINS
        for found, name in zip(placed, features, strict=True)
    ]
    return Taxonomy("the lineages in its names", list(compress(features, placed)), list(compress(lineages, placed)))


@collector_paused()
def place_features(
    table: Table,
    hierarchy: TreeSource,
    naming: TaxonomyTable | Taxonomy | None,
    unmatched: Unmatched | None,
    root: str | None,
    remarks: Remarks,
) -> tuple[Tree, tuple[Lineage, ...]]:
    """Build the features' tree from `hierarchy`, and return it with the lineage of each leaf.

    If `hierarchy` is a phylogeny, the taxonomy `naming` may give the lineages.
    """
    if unmatched not in (None, *get_args(Unmatched)):
        raise UsageError(f"--unmatched must be pool, root, drop or error, not {unmatched!r}.")
    pooled = unmatched != "root"
    if isinstance(hierarchy, Phylogeny):
        name = hierarchy.name
        nodes = _match_nodes(table, hierarchy, remarks)
        lineages = _lineages_on_tree(hierarchy.tree, nodes)
        if naming is not None:
            lineages |= _name_features(table, naming, remarks)
        missing = [feature for feature in table.features if feature not in nodes]
        tree = _prune(hierarchy, nodes, root)
        if hierarchy.is_unrooted and root is None:
            remarks.warnings.append(
                f"{name} is unrooted, so its clades depend on how it happens to be written. "
                "Root it with --root midpoint, or with --root and an outgroup."
            )
        if unmatched in (None, "pool"):
            tree = beside_relatives(tree, missing, lineages)
        on_tree = set(tree.leaf_names)
        left = [feature for feature in missing if feature not in on_tree]
        attached = _settle_unmatched(table, missing, left, name, unmatched, remarks)
        tree = on_root(tree, attached, pooled=pooled, is_forest=len(hierarchy.tree.roots) > 1)
    else:
        if root is not None:
            raise UsageError("--root re-roots a phylogeny, but the tree here is a taxonomy. Leave it out.")
        name, lineages = _match_taxonomy(table, hierarchy, remarks)
        missing = [feature for feature in table.features if feature not in lineages]
        attached = _settle_unmatched(table, missing, missing, name, unmatched, remarks)
        tree = _tree_of_taxa(lineages, attached, name, remarks, pooled=pooled)
        _remark_on_unsplit(list(lineages.values()), name, remarks)
    return tree, tuple(lineages.get(leaf, ()) for leaf in tree.leaf_names)


def tree_for_features(
    tree: Any, features: Sequence[str], unmatched: Unmatched | None = None, abundance: ArrayLike | None = None
) -> tuple[Tree, tuple[Lineage, ...], Provenance]:
    """The tree of features that are already in memory, and their lineages in the order of its leaves.

    `tree` is a path, Newick or Nexus text, an `ete3.Tree`, a mapping or Series from feature to lineage, or
    None if the features' names are lineages. `abundance` holds each feature's total (default: equal).
    """
    remarks, source = Remarks(), "the data"
    ids = [str(feature) for feature in features]
    require_unique(ids, source, "feature", lambda position: f"column {position + 1}")
    totals = np.ones(len(ids)) if abundance is None else np.asarray(abundance, dtype=float).ravel()
    table = Table(source, "in memory", ["all samples"], ids, csr_array(totals[None]))
    in_names = taxonomy_in_names(ids, source)
    hierarchy = in_names if tree is None else _as_hierarchy(tree, remarks)
    if isinstance(hierarchy, Taxdump):
        hierarchy = look_up_table(hierarchy, table, remarks)
    if hierarchy is None:
        raise UsageError(f"Give a tree: the features' names ({list_some(ids, 3)}) are not lineages.")
    placed, lineages = place_features(table, hierarchy, in_names, unmatched, None, remarks)
    return placed, lineages, remarks.provenance()


def _as_hierarchy(tree: Any, remarks: Remarks) -> TreeFile | Taxonomy:
    name = "the tree"
    if isinstance(tree, str) and is_tree_text(tree.lstrip()) and not os.path.exists(tree):  # noqa: PTH110
        return parse_phylogeny(tree, name)
    if isinstance(tree, str | os.PathLike):
        return read_hierarchy(os.fspath(tree), "tree", Inputs(table=""), remarks)
    if hasattr(tree, "traverse") and hasattr(tree, "dist"):
        return Phylogeny(name, from_ete(tree, clade_name))
    if isinstance(tree, Mapping) or (getattr(tree, "ndim", None) == 1 and hasattr(tree, "items")):
        pairs = list(tree.items())
        ids = [str(feature) for feature, _ in pairs]
        require_unique(ids, name, "feature", lambda position: f"entry {position + 1}")
        texts = [";".join(map(str, text)) if isinstance(text, list | tuple) else str(text) for _, text in pairs]
        return Taxonomy(name, ids, parse_lineages(texts))
    raise UsageError(
        f"A {type(tree).__name__} is not a tree. Give a path, Newick text, an ete3.Tree, "
        "or a mapping from feature to lineage."
    )


def _match_nodes(table: Table, phylogeny: Phylogeny, remarks: Remarks) -> dict[str, int]:
    """The node of each feature that the tree has."""
    tree, leaves = phylogeny.tree, phylogeny.tree.leaves.tolist()
    matching = match_ids(table.features, tree.leaf_names)
    remarks.notes += matching.announcements("feature", phylogeny.name)
    nodes = {feature: leaves[tip] for feature, tip in zip(table.features, matching.positions, strict=True) if tip >= 0}
    uses = Counter(tree.leaf_names)
    if repeated := [tree.names[node] for node in nodes.values() if uses[tree.names[node]] > 1]:
        raise DataError(
            f"{phylogeny.name} has more than one tip named {list_some(repeated)}. Rename or remove the repeats."
        )
    if len(nodes) < len(table.features):
        labels = Counter(tree.names)
        clades = {tree.names[node]: node for node in np.flatnonzero(~tree.is_leaf).tolist()}
        inner = {
            name: clades[name] for name in table.features if name in clades and labels[name] == 1 and name not in nodes
        }
        if inner:
            nodes |= inner
            remarks.warnings.append(
                f"{counted(len(inner), 'feature')} named a clade of {phylogeny.name}, not a tip, and became a "
                f"leaf inside it: {list_some(inner)}. If these are totals, leave them out with --exclude."
            )
    if not nodes:
        raise nothing_matches("feature", table.name, table.features, phylogeny.name, tree.leaf_names)
    return nodes


def find_features(table: Table, ids: Sequence[str], name: str, remarks: Remarks) -> list[int]:
    """Each feature's position among the `ids` of the file `name`, or -1. A file that has none of them is refused."""
    matching = match_ids(table.features, ids)
    if not matching.n_matched:
        raise nothing_matches("feature", table.name, table.features, name, ids)
    remarks.notes += matching.announcements("feature", name)
    return matching.positions


def _match_taxonomy(
    table: Table, taxonomy: TaxonomyTable | Taxonomy, remarks: Remarks
) -> tuple[str, dict[str, Lineage]]:
    keyed = taxonomy.keyed_by(table.features) if isinstance(taxonomy, TaxonomyTable) else taxonomy
    pairs = zip(table.features, find_features(table, keyed.ids, keyed.name, remarks), strict=True)
    return keyed.name, {feature: keyed.lineages[row] for feature, row in pairs if row >= 0}


def _name_features(table: Table, taxonomy: TaxonomyTable | Taxonomy, remarks: Remarks) -> dict[str, Lineage]:
    name, lineages = _match_taxonomy(table, taxonomy, remarks)
    if isinstance(taxonomy, TaxonomyTable) and len(lineages) < len(table.features):
        unnamed = [feature for feature in table.features if feature not in lineages]
        remarks.warnings.append(f"{name} has no lineage for {counted(len(unnamed), 'feature')}: {list_some(unnamed)}.")
    return {feature: lineage for feature, lineage in lineages.items() if lineage}


def _tree_of_taxa(
    lineages: Mapping[str, Lineage], unmatched: Sequence[str], name: str, remarks: Remarks, *, pooled: bool
) -> Tree:
    """Build the tree of a taxonomy's features, and of the `unmatched` ones, which have no lineage."""
    leaves = [*lineages, *unmatched]
    paths = [lineages.get(leaf, ()) for leaf in leaves]
    if pooled:
        paths = pooled_lineages(paths)
    if strays := [leaf for leaf, path in zip(lineages, paths, strict=False) if path != lineages[leaf]]:
        remarks.notes.append(
            f"Pooled as {POOL!r}, for having no rank above their own name: {counted(len(strays), 'feature')} "
            f"({list_some(sorted(strays), 3)}). See --unmatched."
        )
    tree = tree_from_lineages(leaves, paths)
    clades = np.flatnonzero(~tree.is_leaf).tolist()
    keys = [(tree.parent[node], level_key(tree.names[node].replace("_", " "))) for node in clades]
    warn_of_two_spellings([tree.names[node] for node in clades], keys, name, "taxa", remarks)
    return tree


def _remark_on_unsplit(lineages: Sequence[Lineage], name: str, remarks: Remarks) -> None:
    if any(len(lineage) > 1 for lineage in lineages):
        return
    taxa = [taxon.name for lineage in lineages for taxon in lineage]
    unsplit = [taxon for taxon in taxa if any(taxon.count(mark) > 1 for mark in (",", "/", ":", ">", "__"))]
    if 2 * len(unsplit) > len(taxa):
        remarks.warnings.append(
            f"In {name}, {list_some(unsplit[:1])} was read as a single taxon. "
            "If it is a lineage, separate its ranks with semicolons."
        )
    elif len(set(taxa)) == len(taxa) > 2:
        remarks.warnings.append(
            f"In {name}, no two features share a taxon, so the tree has no clades. "
            "If they are named taxa, NCBI's taxdump as --taxonomy gives the ranks above them."
        )


def _lineages_on_tree(tree: Tree, nodes: Mapping[str, int]) -> dict[str, Lineage]:
    tips = [tree.names[node] for node in nodes.values()]
    if are_lineages(tips):
        return dict(zip(nodes, parse_lineages(tips), strict=True))
    by_node = lineages_from_labels(tree)
    return {feature: by_node[node] for feature, node in nodes.items()}


def _settle_unmatched(
    table: Table, missing: list[str], left: list[str], tree_name: str, choice: Unmatched | None, remarks: Remarks
) -> list[str]:
    """Report the features that are `missing` from the tree, and return those to attach to its root.

    `left` are the missing features that could not be put beside their relatives either.
    """
    if not missing:
        return []
    remarks.unmatched = tuple(missing)
    abundance = table.magnitudes.sum(axis=0)
    totals = dict(zip(table.features, abundance.tolist(), strict=True))
    share = sum(totals[feature] for feature in missing) / (abundance.sum() or 1.0)
    largest_first = sorted(missing, key=lambda feature: (-totals[feature], feature))
    finding = (
        f"{len(missing):,} of {counted(len(totals), 'feature')} in {table.name}, with {percent(share)} of "
        f"the abundance, {'is' if len(missing) == 1 else 'are'} not in {tree_name}: "
        f"{list_some(largest_first, 3)}."
    )
    if choice == "error" or (choice is None and share > 0.5):
        raise DataError(
            f"{finding} Check that the files belong together; then name any columns that are not features "
            "with --exclude, or choose --unmatched pool, root or drop."
        )
    if choice == "drop":
        remarks.warnings.append(f"{finding} Dropped.")
        return []
    fate = f"pooled as {POOL!r}" if choice != "root" and len(left) > 1 else "attached to the root"
    if len(left) < len(missing):
        placed = f"{len(missing) - len(left):,} placed by lineage"
        fate = f"{placed}, and {len(left):,} {fate}" if left else placed
    remarks.warnings.append(f"{finding} {fate[0].upper()}{fate[1:]}; see --unmatched and --exclude.")
    return left


def _prune(phylogeny: Phylogeny, nodes: Mapping[str, int], root: str | None) -> Tree:
    """Cut the phylogeny down to the features, and name its tips by their ids."""
    tree = phylogeny.tree
    if inner := {feature: node for feature, node in nodes.items() if not tree.is_leaf[node]}:
        tree = grown(tree, [*tree.parent.tolist(), *inner.values()], [*tree.names, *inner])
    feature_of = {phylogeny.tree.names[node]: feature for feature, node in nodes.items()}
    if root is not None:
        # Before pruning, because an outgroup is seldom in the table.
        tree = reroot(tree, root, phylogeny.name)
    tree = tree.keep_leaves(np.array([tip in feature_of for tip in tree.leaf_names]))
    names = list(tree.names)
    for leaf in tree.leaves.tolist():
        names[leaf] = feature_of[names[leaf]]
    return Tree.from_parents(tree.parent, names, tree.lengths)
