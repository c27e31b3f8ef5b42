"""What is known of the ancestry of a new table's features, and of a model's."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

from treeagg_cli.errors import UsageError, counted, list_some
from treeagg_cli.io.formats.taxonomy_table import Taxonomy, TaxonomyTable
from treeagg_cli.io.matching.named_taxa import genera_of_species, with_taxdump_looked_up
from treeagg_cli.io.matching.placement import find_features, taxonomy_in_names
from treeagg_cli.io.remarks import Remarks
from treeagg_cli.io.table import Table
from treeagg_cli.io.tree_file import Phylogeny, TreeFile, parse_phylogeny
from treeagg_cli.model import Model
from treeagg_cli.predict.predict_request import Match
from treeagg_cli.tree.lineage import Lineage, Taxon
from treeagg_cli.tree.ranks import DOMAINS
from treeagg_cli.tree.taxonomy import are_lineages, has_rank_prefix, lineages_from_labels, parse_lineages
from treeagg_cli.tree.tree import Tree

_NODE_NUMBER = re.compile(r"root|(n|node|inner|internal|edge)[ _.-]?\d+|", re.I)
"""Labels such as `node12`, which mean nothing in another tree."""
_MOST_LABELS = 10


@dataclass(frozen=True, eq=False)
class TableAncestry:
    """The lineages of a table's features, and their places in a phylogeny if there is one."""

    lineages: Sequence[Lineage]
    """One for each feature of the table. It is empty where the lineage is unknown."""
    tree: Tree | None = None
    tips: Sequence[int] = ()
    """With a tree: each feature's node in it, or -1."""
    are_ids: bool = False
    """The lineages were read from the features' ids, so they cannot confirm those."""


def read_ancestry(table: Table, hierarchies: Mapping[str, TreeFile], match: Match, remarks: Remarks) -> TableAncestry:
    """Read the ancestry from `--tree` and `--taxonomy`, or else from the table itself."""
    given = with_taxdump_looked_up(hierarchies, table, remarks).values()
    phylogenies = [found for found in given if isinstance(found, Phylogeny)]
    taxonomies = [found for found in given if not isinstance(found, Phylogeny)]
    if len(phylogenies) > 1 or len(taxonomies) > 1:
        raise UsageError("--tree and --taxonomy are the same kind of file. Give one, or a tree and a taxonomy.")
    if match != "id" and table.newick and not phylogenies:
        phylogenies = [parse_phylogeny(table.newick, f"the tree in {table.name}")]

    lineages, are_ids = table.lineages if any(table.lineages or ()) else None, False
    if taxonomies:
        lineages = _from_taxonomy(table, taxonomies[0], remarks)
    elif not lineages and (in_names := _from_names(table, use_genera=not phylogenies)):
        named = dict(zip(in_names.ids, in_names.lineages, strict=True))
        lineages, are_ids = [named.get(feature, ()) for feature in table.features], True
    # Labels such as `node12` are removed from the model's lineages too, so that equal lineages stay equal.
    lineages = lineages and list(map(cache(_without_node_numbers), lineages))
    if lineages and match != "auto" and any(isinstance(found, Phylogeny) for found in hierarchies.values()):
        remarks.warnings.append(f"{phylogenies[0].name} has no effect: only --match auto uses a tree's tips.")
    if not phylogenies or (lineages and match != "auto"):
        return TableAncestry(lineages or [()] * len(table.features), are_ids=are_ids)
    tree = phylogenies[0].tree
    rows = _rows_in_file(table, tree.leaf_names, phylogenies[0], remarks)
    tips = [int(tree.leaves[row]) if row >= 0 else -1 for row in rows]
    return TableAncestry(lineages or _from_labels(tree, tips), tree, tips, are_ids)


def model_lineages(model: Model) -> Sequence[Lineage]:
    """(p,) The lineages of the model's features. Without a taxonomy, the labels of its tree serve."""
    lineages: Sequence[Lineage] = model.lineages
    if not any(lineages):
        texts = [model.labels.lineages[leaf] for leaf in model.tree.leaves]
        lineages = [tuple(Taxon(label, "") for label in text.split(";")) for text in texts]
    return list(map(cache(_without_node_numbers), lineages))


def are_taxa(lineages: Sequence[Lineage]) -> bool:
    """Whether the lineages are from a taxonomy, and not just names that someone gave to the clades of a tree."""
    return any(has_rank_prefix(each[0].name) or each[0].name.casefold() in DOMAINS for each in lineages if each)


def _without_node_numbers(lineage: Lineage) -> Lineage:
    return tuple(taxon for taxon in lineage if not _NODE_NUMBER.fullmatch(taxon.name))


def _rows_in_file(table: Table, ids: Sequence[str], file: Phylogeny | Taxonomy, remarks: Remarks) -> list[int]:
    rows = find_features(table, ids, file.name, remarks)
    if lacking := [feature for feature, row in zip(table.features, rows, strict=True) if row < 0]:
        remarks.warnings.append(f"{file.name} lacks {counted(len(lacking), 'feature')}: {list_some(lacking, 3)}.")
    return rows


def _from_names(table: Table, use_genera: bool) -> Taxonomy | None:
    """The lineages that the ids spell, or else the genera that species names start with."""
    spelled = taxonomy_in_names(table.features, table.name)
    return spelled or (genera_of_species(table) if use_genera else None)


def _from_taxonomy(table: Table, taxonomy: TaxonomyTable | Taxonomy, remarks: Remarks) -> list[Lineage]:
    keyed = taxonomy.keyed_by(table.features) if isinstance(taxonomy, TaxonomyTable) else taxonomy
    return [keyed.lineages[row] if row >= 0 else () for row in _rows_in_file(table, keyed.ids, keyed, remarks)]


def _from_labels(tree: Tree, tips: Sequence[int]) -> list[Lineage]:
    """Read lineages from a tree as `fit` does: from its tips, else from labels with a rank, else from any labels."""
    if are_lineages(tree.leaf_names):
        return parse_lineages([tree.names[tip] if tip >= 0 else "" for tip in tips])
    by_node = [*lineages_from_labels(tree), ()]
    if not any(by_node):
        for node, parent in tree.top_down():
            is_named = not tree.is_leaf[node] and tree.names[node] not in ("", "root")
            own = (Taxon(tree.names[node], ""),) if is_named else ()
            by_node[node] = (*by_node[parent], *own)[-_MOST_LABELS:]
    return [_without_node_numbers(by_node[tip]) for tip in tips]
