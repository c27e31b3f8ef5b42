"""Reading all the files of a run, once each, and matching them into one study."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from treeagg_cli.arrays import Sparse, positions
from treeagg_cli.dataset import Provenance
from treeagg_cli.errors import DataError, TreeaggError, UsageError, counted, list_some, suggest
from treeagg_cli.io.abundance import read_table
from treeagg_cli.io.column_checks import without_missing_codes
from treeagg_cli.io.formats.metadata import SampleTable, read_sample_table
from treeagg_cli.io.formats.taxonomy_table import Taxonomy
from treeagg_cli.io.matching.column_names import respell_columns, spellings
from treeagg_cli.io.matching.named_taxa import has_bare_names, tree_of_genera, with_taxdump_looked_up
from treeagg_cli.io.matching.placement import place_features, taxonomy_in_names
from treeagg_cli.io.remarks import Remarks
from treeagg_cli.io.request import Inputs
from treeagg_cli.io.table import Expectations, Table, canonical
from treeagg_cli.io.tree_file import Phylogeny, parse_phylogeny, possible_ids, read_hierarchy
from treeagg_cli.model import Model
from treeagg_cli.text.printing import percent
from treeagg_cli.tree.lineage import Lineage
from treeagg_cli.tree.taxonomy import tree_from_lineages
from treeagg_cli.tree.tree import Tree

_METADATA_NAME = re.compile(
    r"(host[ _.])?(age|sex|gender|bmi|weight|height|ph|batch|group|status|disease|diagnosis|case|label"
    r"|class|treatment|subject|patient|visit|day|week|year|time|timepoint|site|plate|fold|depth|reads"
    r"|outcome|shannon|smoker|smoking|library[ _.]size)([ _.(].{0,12})?",
    re.I,
)
_UNCLASSIFIED = frozenset(
    {"unclassified", "unknown", "unassigned", "unmapped", "reads_unmapped", "unintegrated", "ungrouped"}
)


@dataclass(frozen=True, eq=False)
class Study:
    """The samples that all the files share, sorted by id, and the features in the order of the leaves."""

    samples: tuple[str, ...]
    counts: Sparse
    tree: Tree
    lineages: tuple[Lineage, ...]
    metadata: Mapping[str, tuple[str, ...]]
    """Each column's cells as text, in the order of `samples`."""
    outcome_names: tuple[str, ...] = ()
    provenance: Provenance = field(default_factory=Provenance)
    categorical: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The columns that the metadata declares to be categories. R's factors have their levels, in R's order."""
    column_sources: Mapping[str, str] = field(default_factory=dict)
    """The file that each metadata column came from."""
    spellings: Mapping[str, str] = field(default_factory=dict)
    """The file's name for each column that was asked for in another case. `metadata` has it under both."""

    @property
    def features(self) -> tuple[str, ...]:
        return self.tree.leaf_names


class Files:
    """The files of a run, and the metadata columns that have been gathered from them for the table's samples."""

    def __init__(
        self, inputs: Inputs, columns: Sequence[str], remarks: Remarks, *, signed: bool, model: Model | None = None
    ) -> None:
        """Read TABLE last, so that the ids in the other files, and in any `model` that it is for, show its layout."""
        if inputs.paths.count("-") > 1:
            raise UsageError("Only one file can be '-', standard input. Use <(command) for the others.")
        self.inputs, self.remarks, self._columns = inputs, remarks, columns
        paths = {"tree": inputs.tree, "taxonomy": inputs.taxonomy}
        self.hierarchies = {
            role: read_hierarchy(path, role, inputs, remarks) for role, path in paths.items() if path is not None
        }
        paths = {"metadata": inputs.metadata, "outcomes": inputs.outcomes}
        self.sample_tables = {
            role: read_sample_table(path, role, inputs, remarks) for role, path in paths.items() if path is not None
        }
        titles = {title for each in self.sample_tables.values() for title in each.table.header}
        respelled = spellings(columns, titles)
        self.used = [*columns, *respelled.values()]
        expected = Expectations(
            features=[ids for hierarchy in self.hierarchies.values() for ids in possible_ids(hierarchy)],
            samples=[ids for each in self.sample_tables.values() for ids in each.possible_ids],
            variables=self.used,
            hierarchies=list(self.hierarchies.values()),
            elsewhere={*titles, *respelled},
        )
        self.table = table = read_table(inputs, expected.of_model(model) if model else expected, remarks, signed=signed)
        self.metadata = dict(table.metadata)
        self.sources = dict.fromkeys(table.metadata, table.name)
        self.categorical = {name: levels for name, levels in table.categorical.items() if name in table.metadata}

    def add_columns(self, sample_table: SampleTable, columns: Mapping[str, list[str]]) -> None:
        """Add columns of a sample table, in the order of the table's samples. They replace any of the same name."""
        for name, cells in columns.items():
            self.metadata[name], self.sources[name] = cells, sample_table.table.name
            self.categorical.pop(name, None)
        self.categorical |= {name: levels for name, levels in sample_table.categorical.items() if name in columns}

    def settle_columns(self, required: Sequence[str]) -> dict[str, str]:
        """Apply `--missing`, find the run's columns in any case, and return the file's names for those respelled."""
        self.metadata = metadata = without_missing_codes(self.metadata, self.inputs.missing, self.remarks)
        respelled = respell_columns(self._columns, metadata, self.remarks)
        for typed, name in respelled.items():
            metadata[typed], self.sources[typed] = metadata[name], self.sources[name]
            if name in self.categorical:
                self.categorical[typed] = self.categorical[name]
        files = [each.table.name for each in self.sample_tables.values()]
        for name in required:
            if name not in metadata:
                hint = suggest(name, metadata if files else [*metadata, *self.table.features])
                if not files and not hint.startswith("Did"):
                    elsewhere = "If it is in another file, give --metadata."
                    hint = f"{suggest(name, metadata)} {elsewhere}" if metadata else elsewhere
                raise DataError(f"There is no column {name!r} in {' or '.join(files) or self.table.name}. {hint}")
        return respelled


def read_study(inputs: Inputs, columns: Sequence[str] = (), *, need_tree: bool = True, signed: bool = False) -> Study:
    """Read and match all the files. `columns` are the metadata columns that the run uses, and are never features.

    `signed` allows negative values, for a table that is already transformed.
    """
    remarks = Remarks()
    files = Files(inputs, columns, remarks, signed=signed)
    rows, outcome_names = _join_samples(files)
    respelled = files.settle_columns(columns)
    table = replace(files.table, metadata=files.metadata).take_samples(rows)
    try:
        tree, lineages = _place(table, files, need_tree)
    except TreeaggError as error:
        if remarks.doubts:
            raise type(error)(f"{error} The cause may be this. {' '.join(remarks.doubts)}") from error
        raise
    _remark_on_features(table, tree, remarks)
    return Study(
        samples=tuple(table.samples),
        counts=canonical(table.counts[:, positions(tree.leaf_names, table.features)]),
        tree=tree,
        lineages=lineages,
        metadata={name: tuple(cells) for name, cells in table.metadata.items()},
        outcome_names=outcome_names,
        provenance=remarks.provenance(),
        categorical=files.categorical,
        spellings=respelled,
        column_sources=files.sources,
    )


def describe_study(study: Study) -> list[tuple[str, str]]:
    """Describe what was read, as the (heading, text) rows that `check` prints."""
    tree, (n, p) = study.tree, study.counts.shape
    rows = [(file.role.capitalize(), f"{file.path}: {file.description}") for file in study.provenance.files]
    unmatched = study.provenance.n_unmatched_features
    matched = f"{unmatched:,} not in the tree" if unmatched else "none unmatched"
    rows.append(("Matched", f"{counted(n, 'sample')} x {counted(p, 'feature')}; {matched}"))
    depth = study.counts.sum(axis=1)
    low, middle, high, total = (
        f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
        for value in (depth.min(), np.median(depth), depth.max(), depth.sum())
    )
    if study.counts.data.min(initial=0) < 0:
        rows.append(("Values", f"{study.counts.min():.4g} to {study.counts.max():.4g}, so already transformed"))
        depth = abs(study.counts).sum(axis=1)
    else:
        rows.append(("Depth", f"{low} to {high} a sample, median {middle}, total {total}"))
    absent = p - len(np.unique(study.counts.indices))
    all_zero = f"{counted(int((depth == 0).sum()), 'sample')}, {counted(absent, 'feature')}"
    rows.append(("Zeros", f"{percent(1 - study.counts.nnz / (n * p))} of cells; all zero: {all_zero}"))
    shape = (
        f"{counted(len(tree.roots), 'root')}, {counted(int((tree.n_children > 1).sum()), 'branching clade')}, "
        f"{counted(int(tree.depths.max()), 'level')} deep, at most {tree.n_children.max(initial=0):,} children a node"
    )
    rows.append(("Tree shape", shape))
    fullest_first = sorted(set(study.lineages), key=lambda each: (-sum(bool(taxon.rank) for taxon in each), each))
    ranks = dict.fromkeys(taxon.rank for lineage in fullest_first for taxon in lineage)
    named = sum(map(bool, study.lineages))
    listed = f" ({', '.join(filter(None, ranks))})" if any(ranks) else ""
    rows.append(("Lineages", f"known for {named:,} of {counted(p, 'feature')}{listed}"))
    if study.metadata:
        rows.append(("Columns", list_some([name for name in study.metadata if name not in study.spellings], 12)))
    return rows


def _join_samples(files: Files) -> tuple[list[int], tuple[str, ...]]:
    """Add the sample tables' columns. Return the table's rows to keep, sorted by id, and the outcomes' names."""
    table, used, remarks = files.table, files.used, files.remarks
    present = np.ones(len(table.samples), dtype=bool)
    outcome_names: tuple[str, ...] = ()
    for role, sample_table in files.sample_tables.items():
        name = sample_table.table.name
        joined = sample_table.join(
            table.samples, table.name, sample_table.table.header if role == "outcomes" else used, remarks
        )
        absent = ~np.array(joined.present)
        if absent.any():
            depth = table.magnitudes.sum(axis=1)
            share = depth[absent].sum() / (depth.sum() or 1.0)
            remarks.warnings.append(
                f"Dropped {absent.sum():,} of {counted(len(absent), 'sample')} "
                f"({percent(share)} of the abundance) for not being in {name}: "
                f"{list_some(sorted(np.array(table.samples)[absent].tolist()))}."
            )
        if joined.unused:
            remarks.notes.append(
                f"{name} has {counted(len(joined.unused), 'sample')} not in {table.name}: "
                f"{list_some(sorted(joined.unused))}."
            )
        if role == "outcomes":
            outcome_names = tuple(column for column in joined.columns if column != joined.id_name)
        if twice := [column for column in used if column in files.metadata and column in joined.columns]:
            remarks.notes.append(f"{list_some(twice)} taken from {name}, not from {files.sources[twice[0]]}.")
        present &= ~absent
        files.add_columns(sample_table, joined.columns)
    if not present.any():
        raise DataError(f"No sample of {table.name} is in both the metadata and the outcomes. Check their ids.")
    rows = sorted(np.flatnonzero(present).tolist(), key=table.samples.__getitem__)
    return rows, outcome_names


def _place(table: Table, files: Files, need_tree: bool) -> tuple[Tree, tuple[Lineage, ...]]:
    """The tree is the first of these: `--tree`, the tree inside the table, the taxonomy, and the species' genera."""
    inputs, remarks = files.inputs, files.remarks
    hierarchies = with_taxdump_looked_up(files.hierarchies, table, remarks)
    hierarchy, naming = hierarchies.get("tree"), hierarchies.get("taxonomy")
    if isinstance(naming, Phylogeny):
        raise UsageError(f"--taxonomy takes a table of lineages, but {naming.name} is a tree. Use --tree.")
    tree_is_taxonomy = hierarchy is not None and not isinstance(hierarchy, Phylogeny)
    if tree_is_taxonomy and naming is not None:
        raise UsageError("--tree and --taxonomy are both taxonomies. Give only one, or a phylogeny as --tree.")
    if naming is None and table.lineages and any(table.lineages):
        naming = Taxonomy(f"the taxonomy in {table.name}", table.features, table.lineages)
    elif naming is None and not tree_is_taxonomy:
        naming = taxonomy_in_names(table.features, table.name)
    if hierarchy is None and table.newick:
        hierarchy = parse_phylogeny(table.newick, f"the tree in {table.name}")
        remarks.notes.append(f"Using the phylogeny that {table.name} carries.")
    if hierarchy is None:
        # A column that gives each feature a name of its own, and nothing above it, makes no tree.
        are_names = has_bare_names(table) and "taxonomy" not in hierarchies
        hierarchy = taxonomy_in_names(table.features, table.name) if are_names else naming
    unmatched = inputs.unmatched
    if hierarchy is None:
        hierarchy = tree_of_genera(table, remarks)
        if hierarchy is not None and not need_tree:
            # The user did not ask for this tree, so it must not stop a run that needs none.
            unmatched = unmatched or "pool"
    if hierarchy is None and table.declares_taxonomy:
        hierarchy = naming
    if hierarchy is not None:
        return place_features(table, hierarchy, naming, unmatched, inputs.root, remarks)
    if need_tree:
        raise UsageError(
            f"{table.name} carries no tree or taxonomy, and its features ({list_some(table.features, 3)}) "
            "are not lineages. Give a Newick or taxonomy file with --tree. If they are the names or taxids of taxa, "
            "NCBI's taxdump will do."
        )
    if inputs.root or inputs.unmatched:
        remarks.warnings.append(f"{'--root' if inputs.root else '--unmatched'} has no effect: there is no tree.")
    remarks.notes.append("There is no tree, so all features hang from one root here. A fit needs --tree.")
    no_lineages = ((),) * len(table.features)
    return tree_from_lineages(table.features, no_lineages), no_lineages


def _remark_on_features(table: Table, tree: Tree, remarks: Remarks) -> None:
    leaves = tree.leaf_names
    # A name that the tree has too is a feature, whatever it looks like.
    unplaced = set(remarks.unmatched) if remarks.unmatched or tree.depths.max() > 1 else set(leaves)
    unplaced -= {leaf for leaf in unplaced if leaf.lower() in _UNCLASSIFIED}
    if suspects := [leaf for leaf in leaves if leaf in unplaced and _METADATA_NAME.fullmatch(leaf)]:
        remarks.warnings.append(
            f"{table.name}: {list_some(suspects)} read as abundance, but named like metadata. "
            f"If so, use --exclude {','.join(suspects[:8])}."
        )
    for leaf in leaves:
        if leaf.lower() in _UNCLASSIFIED:
            remarks.notes.append(f"{leaf!r} is kept as a feature. To leave it out, use --exclude {leaf}.")
