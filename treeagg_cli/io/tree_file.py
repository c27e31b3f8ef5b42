"""The file behind `--tree` or `--taxonomy`: Newick, Nexus, a taxonomy table, NCBI's taxdump or an R object.

They are told apart by their content, and a taxdump by the files that it consists of.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import TypeAlias

from treeagg_cli.errors import DataError, counted
from treeagg_cli.io.formats.newick import is_tree_text, parse_tree_text
from treeagg_cli.io.formats.r_objects import as_newick, as_text_table, choose_object, read_part
from treeagg_cli.io.formats.sintax import is_sintax, read_sintax
from treeagg_cli.io.formats.taxdump import Taxdump, is_taxdump, read_taxdump
from treeagg_cli.io.formats.taxonomy_table import Taxonomy, TaxonomyTable
from treeagg_cli.io.raw.decoding import join_lines, peek_content
from treeagg_cli.io.raw.sheet import open_sheet
from treeagg_cli.io.raw.source import Source, open_source
from treeagg_cli.io.remarks import Remarks
from treeagg_cli.io.request import Inputs
from treeagg_cli.tree.tree import Tree

_ROOTING = re.compile(r"(?im)\[&[UR]\]|^\s*utree\b")
_LOOKAHEAD = 500


@dataclass(frozen=True)
class Phylogeny:
    """A tree from a tree file, whether or not it has branch lengths."""

    name: str
    tree: Tree
    is_unrooted: bool = False


TreeSource: TypeAlias = Phylogeny | TaxonomyTable | Taxonomy
"""A tree or taxonomy that lists the ids of its features."""
TreeFile: TypeAlias = Phylogeny | TaxonomyTable | Taxdump
"""What a file can hold. A taxdump becomes a `Taxonomy` once a table's features have been looked up in it."""


def possible_ids(hierarchy: TreeFile) -> list[Sequence[str]]:
    """Lists of ids, any of which may be a table's features. A taxdump has too many to say anything about a table."""
    if isinstance(hierarchy, Taxdump):
        return []
    if isinstance(hierarchy, Phylogeny):
        return [hierarchy.tree.leaf_names]
    return list(hierarchy.table.id_columns.values())


def parse_phylogeny(text: str, name: str, semantic_type: str | None = None) -> Phylogeny:
    """A tree is unrooted if its file says so, or says nothing and has the shape that tree builders give such trees."""
    tree = parse_tree_text(text, name)
    if semantic_type and semantic_type.startswith("Phylogeny"):
        return Phylogeny(name, tree, "Unrooted" in semantic_type)
    if mark := _ROOTING.search(text):
        return Phylogeny(name, tree, mark[0].upper() != "[&R]")
    n_children = tree.n_children
    is_resolved = (n_children == 2).sum() >= max(5, 0.9 * (n_children > 0).sum() - 1) and tree.lengths[0] >= 0
    return Phylogeny(name, tree, bool(is_resolved and n_children[-1] == 3))


def read_hierarchy(path: str, role: str, inputs: Inputs, remarks: Remarks) -> TreeFile:
    if is_taxdump(path):
        return read_taxdump(path, role, remarks)
    with open_source(path, role) as source:
        if source.kind == "r":
            return _read_r_object(source, role, inputs, remarks)
        start, lines = peek_content(source, inputs.encoding, remarks)
        if source.kind == "hdf5" or start.startswith(("{", "<")):
            raise DataError(
                f"{source.name} is BIOM, JSON or XML, but --{role} takes Newick, Nexus or a taxonomy table. "
                "A tree or taxonomy inside TABLE is used without any option."
            )
        declared = source.semantic_type
        if declared and not declared.startswith(("Phylogeny", "Hierarchy", "FeatureData[Taxonomy]")):
            raise DataError(f"{source.name} is a QIIME 2 {declared}. Give a Phylogeny or a FeatureData[Taxonomy].")
        if is_tree_text(start):
            phylogeny = parse_phylogeny(join_lines(lines, source.name), source.name, declared)
            tree, format_name = phylogeny.tree, "Nexus" if start[0] == "#" else "Newick"
            forest = f"{len(tree.roots):,} trees, " if len(tree.roots) > 1 else ""
            remarks.files.append(source.record(f"{format_name}, {forest}{counted(tree.n_leaves, 'tip')}"))
            return phylogeny
        first = list(islice(lines, _LOOKAHEAD))
        if is_sintax(first):
            taxonomy, format_name = TaxonomyTable(read_sintax([*first, *lines], source.name)), "SINTAX"
        else:
            sheet = open_sheet(source, remarks, inputs.encoding, inputs.taxonomy_sheet, chain(first, lines))
            taxonomy, format_name = TaxonomyTable.from_sheet(sheet), sheet.format_name
        size = counted(len(taxonomy.table.rows), "feature")
        remarks.files.append(source.record(f"taxonomy as {format_name}, {size}"))
        return taxonomy


def _read_r_object(source: Source, role: str, inputs: Inputs, remarks: Remarks) -> TreeFile:
    """Read an R object. If it has both, `--tree` takes the phylogeny and `--taxonomy` the taxonomy."""
    found = choose_object(source, role, inputs, remarks)
    if role == "tree" and found.trees:
        phylogeny = parse_phylogeny(as_newick(found, source.name), source.name)
        remarks.files.append(source.record(f"{found.description}, {counted(phylogeny.tree.n_leaves, 'tip')}"))
        return phylogeny
    table = as_text_table(read_part(found, found.taxonomy, source.name, remarks), source.name)
    remarks.files.append(source.record(f"taxonomy as {found.description}, {counted(len(table.rows), 'feature')}"))
    return TaxonomyTable(table)
