"""The parts of a study that each object in an R file holds, and the choice among several objects.

| Object | Abundances | Metadata | Taxonomy | Tree |
|---|---|---|---|---|
| phyloseq | `otu_table` | `sam_data` | `tax_table` | `phy_tree` |
| SummarizedExperiment, and the classes built on it | an assay | `colData` | `rowData` | `rowTree`, if it has one |
| a matrix of numbers, plain or sparse | itself | itself, if plain | | |
| a matrix of text | | itself | itself | |
| a data frame | itself | itself | itself | |
| ape's `phylo` | | | | itself |

The elements of a named list count as objects, and are called `list$element`.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

from treeagg_cli.errors import DataError, UsageError, counted, list_some, suggest
from treeagg_cli.flags import split_commas
from treeagg_cli.io.raw import limits
from treeagg_cli.io.raw.r_values import NULL, Frame, RValue, frame_columns, matrix_names, read_frame
from treeagg_cli.io.raw.source import Source, reporting_damage
from treeagg_cli.io.raw.text_table import TextTable
from treeagg_cli.io.remarks import Remarks
from treeagg_cli.io.request import Inputs, SamplesIn
from treeagg_cli.io.titles import names_taxonomy


@dataclass(frozen=True)
class StudyParts:
    """One object of a file, taken apart. A part that it does not have is `NULL`."""

    name: str
    kind: str
    """Its class, as an R user would call it."""
    assays: Mapping[str, RValue] = field(default_factory=dict)
    """Its tables of abundances. Only a SummarizedExperiment has several, or names them."""
    samples_in: SamplesIn | None = None
    """Where the assays have their samples, if the class says."""
    metadata: RValue = NULL
    taxonomy: RValue = NULL
    trees: Mapping[str, RValue] = field(default_factory=dict)
    feature_names: RValue = NULL
    """A SummarizedExperiment keeps these apart from its assays."""
    tree_links: RValue = NULL
    """A TreeSummarizedExperiment's table of the tree and node of each feature."""
    looks_like: str | None = None
    """The role that a matrix or data frame seems made for, going by its columns."""

    @property
    def is_study(self) -> bool:
        """Whether it is of a class that holds a whole study, and not a lone table that can play several parts."""
        return self.samples_in is not None and self.metadata is not self.assays.get("")

    @property
    def description(self) -> str:
        return f"R {self.kind} {self.name!r}" if self.name else f"R {self.kind}"


_ROLES: dict[str, tuple[str, Callable[[StudyParts], object]]] = {
    "table": ("table of abundances", lambda found: found.assays),
    "metadata": ("table of samples", lambda found: found.metadata),
    "taxonomy": ("taxonomy", lambda found: found.taxonomy),
    "tree": ("tree or taxonomy", lambda found: found.trees or found.taxonomy),
}
"""What each of a run's files must supply, and the part of an object that does."""


def choose_object(source: Source, role: str, inputs: Inputs, remarks: Remarks) -> StudyParts:
    """The only object that suits the role, or else the one that `--object` names.

    `--object` may list several names. The first is for TABLE, and the other files look at the later ones first.
    """
    # This imports `rdata`, which takes a quarter of a second. A run that has no R file does not wait for it.
    from treeagg_cli.io.raw.r_data import read_r_objects

    what, part_of = _ROLES[role]
    with reporting_damage(source.name, "R file"):
        objects = {name: _take_apart(name, value) for name, value in _with_list_elements(read_r_objects(source))}
    suitable = [name for name, found in objects.items() if part_of(found)]
    names = split_commas([inputs.object or ""])
    if role == "table" and names and suitable and names[0] not in suitable:
        if names[0] in objects:
            raise UsageError(
                f"--object: in {source.name}, the {objects[names[0]].description} is not a {what}. "
                f"Choose from {list_some(suitable)}."
            )
        if list(objects) != [""]:
            raise UsageError(f"--object: {source.name} has no object {names[0]!r}. {suggest(names[0], suitable)}")
    if role != "table" and source.path == inputs.table and len(suitable) > 1:
        # A lone table that holds the abundances is not the metadata too.
        suitable = [name for name in suitable if name not in names[:1] or objects[name].is_study]
    for name in names[:1] if role == "table" else [*names[1:], *names[:1]]:
        if name in suitable:
            remarks.heeded.add("object")
            return objects[name]
    if not suitable:
        held = ", ".join(found.description for found in list(objects.values())[:5]) or "nothing"
        raise DataError(
            f"{source.name} has no {what}: it holds {held}. Save a phyloseq object, a SummarizedExperiment, "
            f"{'a phylo tree, ' if role == 'tree' else ''}a matrix or a data frame that has one."
        )
    for purpose in ("tree", "taxonomy") if role == "tree" else (role,):
        if likely := [name for name in suitable if _seems_made_for(purpose, objects[name])]:
            suitable = likely
            break
    if len(suitable) > 1:
        example = suitable[0] if role == "table" else f"{names[0] if names else 'TABLE_NAME'},{suitable[0]}"
        raise UsageError(
            f"{source.name} holds several objects that could be the {what}: {list_some(suitable, 12)}. "
            f"Choose one with --object, as in --object '{example}'."
        )
    return objects[suitable[0]]


def _seems_made_for(role: str, found: StudyParts) -> bool:
    return bool(found.trees) if role == "tree" else found.looks_like in (None, role)


def read_part(found: StudyParts, part: RValue, file: str, remarks: Remarks) -> Frame:
    """Read an object's metadata or taxonomy as columns of text."""
    with reporting_damage(file, "R file"):
        frame = read_frame(part, file)
        if part is found.taxonomy and found.feature_names:
            frame.row_names = found.feature_names.texts()
    if frame.skipped:
        remarks.notes.append(f"{file}: left out {list_some(frame.skipped)}, for not having one value in each row.")
    return frame


class _NumberedRows(TextTable):
    def place(self, row: int) -> str:
        return f"row {row + 1}"


def as_text_table(frame: Frame, file: str) -> TextTable:
    """Lay out a frame as `write.csv` would, with the row names as a first column without a title."""
    header, columns = frame.header, frame.columns
    if frame.row_names:
        header, columns = ["", *header], [frame.row_names, *columns]
    with reporting_damage(file, "R file"):
        rows = list(map(list, zip(*columns, strict=True)))
    if not rows or len(header) < 2:
        raise DataError(
            f"{file}: the R object has {counted(len(rows), 'row')} and {counted(len(header), 'column')}, counting "
            "its row names. A table needs ids, as row names or in a column, and values."
        )
    return _NumberedRows(file, header, rows, list(range(1, len(rows) + 1)))


def as_newick(found: StudyParts, file: str) -> str:
    """Write the object's trees as Newick, so that labels and roots are read just as in an exported tree."""
    with reporting_damage(file, "tree in the R file"):
        features_at: dict[str, dict[int, list[str]]] = defaultdict(lambda: defaultdict(list))
        if found.tree_links and found.feature_names:
            links = dict(frame_columns(found.tree_links))
            features, nodes = found.feature_names.texts(), links["nodeNum"].numbers().tolist()
            trees = links["whichTree"].texts() if "whichTree" in links else [next(iter(found.trees))] * len(nodes)
            for feature, tree, node in zip(features, trees, nodes, strict=True):
                if node == node:
                    features_at[tree][int(node)].append(feature)
        used = [name for name in found.trees if name in features_at] or list(found.trees)
        return "\n".join(_newick(found.trees[name], features_at.get(name), file) for name in used)


def _newick(phylo: RValue, features_at: Mapping[int, list[str]] | None, file: str) -> str:
    """ape numbers the tips from 1 and the clades after them, and lists each branch as a parent and a child.

    With `features_at`, the features at those nodes take the place of the tips' labels.
    """
    parents, nodes = phylo.element("edge").numbers().astype(int).reshape(2, -1).tolist()
    limits.enforce(len(nodes), limits.TREE_NODES, file, "nodes")
    tips = phylo.element("tip.label").texts()
    clades = phylo.element("node.label").texts()
    labels = dict(enumerate([*([""] * len(tips) if features_at else tips), *clades], 1))
    lengths = dict(zip(nodes, phylo.element("edge.length").texts(), strict=False))
    children: dict[int, list[int]] = defaultdict(list)
    for parent, node in zip(parents, nodes, strict=True):
        children[parent].append(node)
    roots = set(parents) - set(nodes)
    if len(roots) != 1 or len(set(nodes)) != len(nodes):
        raise ValueError("its branches do not form one tree")
    for node, features in (features_at or {}).items():
        if len(features) == 1 and node not in children:
            labels[node] = features[0]
            continue
        # Several features at one node, or one at a clade, become tips inside it.
        for feature in features:
            tip = -len(labels) - 1
            labels[tip] = feature
            children[node].append(tip)

    pieces = ["[&R]"] if phylo.element("root.edge") else []
    waiting: list[int | str] = [";", *roots]
    while waiting:
        step = waiting.pop()
        if isinstance(step, str):
            pieces.append(step)
            continue
        label = labels.get(step, "").replace("'", "''")
        waiting.append((f"'{label}'" if label else "") + (f":{lengths[step]}" if lengths.get(step) else ""))
        if step in children:
            waiting.append(")")
            for child in reversed(children[step]):
                waiting += [child, ","]
            waiting[-1] = "("
    return "".join(pieces)


def _with_list_elements(objects: Mapping[str, RValue]) -> Iterator[tuple[str, RValue]]:
    for name, value in objects.items():
        elements = [] if value.classes else [(key, element) for key, element in value.items() if key]
        for key, element in elements:
            yield f"{name}${key}" if name else key, element
        if not elements:
            yield name, value


def _take_apart(name: str, value: RValue) -> StudyParts:
    """Classes are known by their slots, so that the classes which other packages build on them are known too."""
    kind = value.classes[0] if value.classes else "list" if value.is_list else "object"
    if table := value.attribute("otu_table"):
        metadata, taxonomy, tree = map(value.attribute, ("sam_data", "tax_table", "phy_tree"))
        return StudyParts(name, kind, {"": table}, _samples_in(table), metadata, taxonomy, {"": tree} if tree else {})
    if value.attribute("colData") and value.attribute("assays"):
        return _summarized_experiment(name, kind, value)
    if value.element("edge") and value.element("tip.label"):
        return StudyParts(name, "phylo", trees={"": value})
    if value.is_number_matrix:
        kind, metadata = kind if value.classes else "matrix", value if value.is_numeric else NULL
        return StudyParts(name, kind, {"": value}, _samples_in(value), metadata, looks_like="table")
    if value.is_text_matrix:
        looks_like = "taxonomy" if any(map(names_taxonomy, matrix_names(value)[1])) else "metadata"
        kind = kind if value.classes else "matrix of text"
        return StudyParts(name, kind, metadata=value, taxonomy=value, looks_like=looks_like)
    return _data_frame(name, value) if value.is_frame else StudyParts(name, kind)


def _data_frame(name: str, frame: RValue) -> StudyParts:
    columns = frame_columns(frame)
    n_numeric = sum(column.is_numeric and "factor" not in column.classes for _, column in columns)
    n_taxonomic = sum(names_taxonomy(title) for title, column in columns)
    looks_like: str | None = "metadata"
    if n_numeric > len(columns) - n_numeric - n_taxonomic and n_numeric > 1:
        looks_like = None  # Abundances, or measurements of the samples.
    elif 3 * n_taxonomic >= len(columns):
        looks_like = "taxonomy"
    return StudyParts(
        name,
        "data frame",
        assays={"": frame} if n_numeric else {},
        metadata=frame,
        taxonomy=frame if n_numeric < len(columns) else NULL,
        looks_like=looks_like,
    )


def _samples_in(matrix: RValue) -> SamplesIn | None:
    declared = matrix.attribute("taxa_are_rows")
    if not declared:
        return None
    return "columns" if declared.numbers()[0] else "rows"


def _summarized_experiment(name: str, kind: str, value: RValue) -> StudyParts:
    holder = value.attribute("assays")
    # Until 2019, the list of assays was a field of a reference class, whose fields are in an environment.
    fields = holder.attribute(".xData")
    lists = (holder.attribute("data"), fields.element("data"), fields.element(".->data"))
    assays = next(filter(None, (each.attribute("listData").items() for each in lists)), [])
    # The classes with genomic ranges, TreeSummarizedExperiment among them, keep the rows' names and data in those.
    ranges = value.attribute("rowRanges")
    names = [each.attribute("NAMES") for each in (value, ranges.attribute("partitioning"), ranges.attribute("ranges"))]
    row_data = (value.attribute("elementMetadata"), ranges.attribute("elementMetadata"))
    return StudyParts(
        name,
        kind,
        assays={key or str(number): assay for number, (key, assay) in enumerate(assays, 1)},
        samples_in="columns",
        metadata=value.attribute("colData"),
        taxonomy=next((each for each in row_data if frame_columns(each)), NULL),
        trees={key: tree for key, tree in value.attribute("rowTree").items() if tree},
        feature_names=next(filter(None, names), NULL),
        tree_links=value.attribute("rowLinks"),
    )
