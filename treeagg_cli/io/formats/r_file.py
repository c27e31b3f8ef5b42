"""R's own files (.rds, .rda, .RData) with a phyloseq object, a SummarizedExperiment, a matrix or a data frame.

The first two say where their samples are, and bring their metadata, taxonomy and tree. A matrix has only the names of
its rows and columns. A data frame is read as the same table would be from a text file, wide or long.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from treeagg_cli.errors import DataError, UsageError, list_some, suggest
from treeagg_cli.io.formats import long_table
from treeagg_cli.io.formats.bad_cells import require_abundances
from treeagg_cli.io.formats.layout import orientation_of
from treeagg_cli.io.formats.metadata import with_decimal_points
from treeagg_cli.io.formats.plain_table import Declared, annotated, read_counts
from treeagg_cli.io.formats.r_objects import StudyParts, as_newick, as_text_table, choose_object, read_part
from treeagg_cli.io.formats.taxonomy_table import Classified
from treeagg_cli.io.matching.ids import require_unique
from treeagg_cli.io.raw.delimited import Row
from treeagg_cli.io.raw.r_values import Frame, RValue, matrix_names, read_matrix
from treeagg_cli.io.raw.sheet import Sheet
from treeagg_cli.io.raw.source import reporting_damage
from treeagg_cli.io.table import Table
from treeagg_cli.io.table_file import Preview, TableFile

NAME = "r"


def recognise(preview: Preview) -> bool:
    return preview.kind == "r"


def read(file: TableFile) -> Table:
    if not recognise(file.preview):
        raise DataError(f"{file.name} was not written by R's saveRDS() or save().")
    found = choose_object(file.source, "table", file.inputs, file.remarks)
    if found.kind == "data frame":
        return _read_data_frame(file, found)
    table = _read_matrix(file, found)
    if found.is_study:
        table = _with_other_parts(table, found, file)
    # An outcome among the features may be negative or missing, so it is moved to the metadata first.
    table = table.with_variables_as_metadata(file.expected)
    file.remarks.heeded.add("missing_counts")
    if file.inputs.missing_counts == "zero":
        table.counts.data[np.isnan(table.counts.data)] = 0.0
    require_abundances(table, signed=file.signed, nan_is_missing=True)
    return table


def _with_other_parts(table: Table, found: StudyParts, file: TableFile) -> Table:
    """Add the metadata, taxonomy and tree of a class that holds a whole study."""
    if found.metadata:
        frame = read_part(found, found.metadata, file.name, file.remarks)
        columns = _columns_in_order(frame, table.samples, "sample", file.name)
        metadata = with_decimal_points(columns, file.inputs.decimal, comma_is_usual=False)
        table = replace(table, metadata=metadata, categorical=frame.factors)
    if found.taxonomy:
        frame = read_part(found, found.taxonomy, file.name, file.remarks)
        columns = _columns_in_order(frame, table.features, "feature", file.name)
        table = annotated(table, columns, "")
        if table.lineages is None and "taxonomyTable" in found.taxonomy.classes:
            # Its columns are ranks from the top down, whatever they are called.
            lineages, written = Classified.from_cells(list(zip(*columns.values(), strict=True)))
            table = replace(table, lineages=lineages, written=written)
    return replace(table, newick=as_newick(found, file.name) if found.trees else None, declares_taxonomy=True)


def _read_data_frame(file: TableFile, found: StudyParts) -> Table:
    frame = read_part(found, found.assays[""], file.name, file.remarks)
    text = as_text_table(frame, file.name)
    rows = (Row(number, cells) for number, cells in enumerate([text.header, *text.rows]))
    # R's numbers have a decimal point, even if they have three decimals.
    as_sheet = TableFile(
        file.source, replace(file.inputs, decimal="point"), file.expected, file.remarks, signed=file.signed
    )
    as_sheet.sheet = Sheet(file.name, found.description, rows, file.remarks)
    if long_table.recognise(as_sheet.preview):
        table = long_table.read(as_sheet)
    else:
        table = read_counts(as_sheet, Declared(found.description))
    return replace(table, categorical={name: frame.factors[name] for name in frame.factors if name in table.metadata})


def _read_matrix(file: TableFile, found: StudyParts) -> Table:
    assay_name, assay = _choose_assay(file, found)
    title = f"{found.description}, assay {assay_name!r}" if assay_name else found.description
    if not assay.is_number_matrix:
        raise DataError(
            f"{file.name}: the abundances of the {title} are not a matrix of numbers. "
            "Convert them with as.matrix(), and save the object again."
        )
    with reporting_damage(file.name, "R file"):
        matrix, (down, across) = read_matrix(assay, file.name), matrix_names(assay)
        if assay_name:
            # A SummarizedExperiment needs no names, since its parts are in the same order.
            down = found.feature_names.texts() or down or _numbered(matrix.shape[0])
            across = found.metadata.attribute("rownames").texts() or across or _numbered(matrix.shape[1])
    if not all(matrix.shape):
        raise DataError(f"{file.name}: the {title} is empty. Check the step that wrote it.")
    if (len(down), len(across)) != matrix.shape:
        raise DataError(
            f"{file.name}: the {title} lacks the names of its {'columns' if down else 'rows'}, which are the ids. "
            "Set rownames() and colnames(), and save it again."
        )
    samples_in = found.samples_in or file.inputs.samples_in or orientation_of(file.name, down, across, file.expected)
    file.has_samples_in(samples_in)
    nouns = ("sample", "feature") if samples_in == "rows" else ("feature", "sample")
    require_unique(down, file.name, nouns[0], lambda position: f"row {position + 1}")
    require_unique(across, file.name, nouns[1], lambda position: f"column {position + 1}")
    if not found.samples_in:
        title += f", samples in {samples_in}"
    if samples_in == "rows":
        return Table(file.name, title, down, across, matrix)
    return Table(file.name, title, across, down, csr_array(matrix.T))


def _choose_assay(file: TableFile, found: StudyParts) -> tuple[str, RValue]:
    """Return the assay that `--assay` names, or else `counts`, or else the only one."""
    names, requested = list(found.assays), file.inputs.assay
    if requested is not None and names != [""]:
        if requested not in names:
            raise UsageError(f"--assay: {file.name} has no assay {requested!r}. {suggest(requested, names)}")
        file.remarks.heeded.add("assay")
        return requested, found.assays[requested]
    if "counts" not in names and len(names) > 1:
        raise UsageError(f"{file.name} has no assay 'counts'. Choose one of {list_some(names, 12)} with --assay.")
    name = "counts" if "counts" in names else names[0]
    return name, found.assays[name]


def _numbered(size: int) -> list[str]:
    return [str(number + 1) for number in range(size)]


def _columns_in_order(frame: Frame, ids: Sequence[str], noun: str, name: str) -> dict[str, list[str]]:
    """The columns of an object's metadata or taxonomy, with a cell for each id: by row name, or else by position."""
    row_names = frame.row_names or ids
    if any(len(cells) != len(row_names) for cells in frame.columns):
        raise DataError(f"{name}: the parts of the R object do not have the same {noun}s. Check it with validObject().")
    if repeated := [title for title in frame.header if frame.header.count(title) > 1]:
        raise DataError(f"{name}: several columns about the {noun}s are named {repeated[0]!r}. Rename all but one.")
    row_of = {each: row for row, each in enumerate(row_names)}
    rows = [row_of.get(each) for each in ids]
    return {
        title: ["" if row is None else cells[row] for row in rows]
        for title, cells in zip(frame.header, frame.columns, strict=True)
    }
