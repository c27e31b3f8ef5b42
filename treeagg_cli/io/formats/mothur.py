"""mothur's `.shared` and `.relabund` files: `label`, `Group`, `numOtus`, then one column an OTU.

A file may hold the same samples under several labels, which are different OTU definitions. They differ in
their number of OTUs, and each may come with a header of its own.
"""

import re
from collections.abc import Iterator, Sequence

from treeagg_cli.errors import DataError, list_some, suggest
from treeagg_cli.io.formats.plain_table import Declared, read_counts
from treeagg_cli.io.raw.delimited import Row
from treeagg_cli.io.raw.sheet import Sheet
from treeagg_cli.io.remarks import Remarks
from treeagg_cli.io.table import Table
from treeagg_cli.io.table_file import Preview, TableFile

NAME = "mothur"
_SUMMARY_TITLES = ("taxlevel", "rankID", "taxon")


def recognise(preview: Preview) -> bool:
    header = preview.header
    # Without numOtus, or in another order, a plain reading would count the label, 0.03, as a feature.
    is_rearranged = {"label", "Group"} <= set(header) and ("numOtus" in header or _has_mothurs_otus(header))
    is_shared = _is_header(header) or is_rearranged
    return is_shared or _is_compressed(preview) or header[:3] == _SUMMARY_TITLES


def read(file: TableFile) -> Table:
    if _is_compressed(file.preview):
        raise DataError(
            f"{file.name} is a mothur count table in its compressed form. Give the .shared file, "
            "or write the table in full with count.seqs(count=..., compress=f)."
        )
    if file.preview.header[:3] == _SUMMARY_TITLES:
        raise DataError(f"{file.name} is a mothur summary. Give the .shared file, and its .cons.taxonomy as --tree.")
    if not _is_header(file.preview.header):
        raise DataError(
            f"{file.name} starts with {list_some(file.preview.header[:3])}, but a .shared file starts with "
            "'label', 'Group', 'numOtus'. Give it as mothur wrote it, or remove the columns 'label' and 'numOtus'."
        )
    file.remarks.heeded.add("label")
    rows = _rows_of_label(file.sheet, file.inputs.label, file.remarks)
    header = next(rows).cells
    declared = Declared("mothur shared", "rows", header, rows, id_column=0, abundances=range(1, len(header)))
    return read_counts(file, declared)


def _is_compressed(preview: Preview) -> bool:
    return any(comment[0].startswith("#Compressed Format") for comment in preview.comments[:1])


def _has_mothurs_otus(header: Sequence[str]) -> bool:
    return len(header) > 2 and re.fullmatch(r"(Otu|Phylo|ASV)\d+", header[2]) is not None


def _is_header(cells: Sequence[str]) -> bool:
    start = [cell.strip().lower() for cell in cells[:3]]
    return len(start) == 3 and start[:2] == ["label", "group"] and start[2].startswith("num")


def _rows_of_label(sheet: Sheet, wanted: str | None, remarks: Remarks) -> Iterator[Row]:
    """Yield a header and then the samples, for the label that is wanted or else the only one."""
    names, width = sheet.header[3:], None
    labels: dict[str, None] = {}
    for line, given in sheet.uneven_rows:
        cells = list(given)
        while not cells[-1].strip():
            cells.pop()
        if _is_header(cells):
            names = [cell.strip() for cell in cells[3:]]
            continue
        label = cells[0].strip()
        if label.startswith("#"):
            if len(cells) > 3 and cells[2].strip() == str(len(cells) - 3):
                remarks.warnings.append(f"{sheet.name}, line {line}: skipped {cells[1]!r}, whose row starts with '#'.")
            continue
        labels[label] = None
        if label != (wanted or next(iter(labels))):
            continue
        n_otus = len(cells) - 3
        if n_otus < 1 or cells[2].strip() != str(n_otus) or n_otus > len(names) or width not in (None, n_otus):
            raise DataError(
                f"{sheet.name}, line {line}: the row has {max(n_otus, 0):,} counts, but its numOtus is "
                f"{list_some(cells[2:3]) or 'missing'} and the header names {len(names):,} OTUs. "
                "The file may be cut short; if OTUs were removed, correct numOtus."
            )
        if width is None:
            width = n_otus
            yield Row(sheet.header_line, ["sample", *names[:width]])
        yield Row(line, [cells[1], *cells[3:]])
    if wanted is None and len(labels) > 1:
        raise DataError(f"{sheet.name} holds the labels {list_some(labels, 10)}. Choose one with --label.")
    if not labels:
        raise DataError(f"{sheet.name} has a header but no rows. Check the step that wrote it.")
    if width is None:
        raise DataError(f"--label: {sheet.name} has no label {wanted!r}. {suggest(str(wanted), labels)}")
