"""The file or folder behind TABLE: find its format from its content, read it, and count nothing twice."""

import os
import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from treeagg_cli.dataset import InputFile
from treeagg_cli.errors import DataError, UsageError, counted, did_you_mean, list_some
from treeagg_cli.io.folder_of_samples import read_folder
from treeagg_cli.io.formats import (
    bar_plot,
    biom,
    bracken,
    cami,
    class_rows,
    coverm,
    emu,
    kraken,
    long_table,
    metaphlan,
    mothur,
    picrust,
    plain_table,
    profiles,
    r_file,
    stamp,
)
from treeagg_cli.io.formats.newick import is_tree_text
from treeagg_cli.io.matching.exclusion import find_excluded
from treeagg_cli.io.matching.ids import shares_known
from treeagg_cli.io.matching.nesting import Ancestry, ancestries, find_nesting
from treeagg_cli.io.matching.stacked import unstack
from treeagg_cli.io.matching.strata import fold_strata, has_strata
from treeagg_cli.io.plausibility import doubts_about
from treeagg_cli.io.raw.source import open_source
from treeagg_cli.io.remarks import Remarks
from treeagg_cli.io.request import Inputs
from treeagg_cli.io.table import Expectations, Table
from treeagg_cli.io.table_file import TableFile, TableFormat

FORMATS: tuple[TableFormat, ...] = (
    # Told by their first bytes or lines.
    r_file,
    biom,
    cami,
    kraken,
    # Told by the titles of their columns.
    mothur,
    coverm,
    long_table,
    metaphlan,
    profiles,
    bracken,
    emu,
    picrust,
    stamp,
    bar_plot,
    # Told by their rows.
    class_rows,
    plain_table,
)
"""The first that recognises a file reads it. The last recognises any."""

_OTHER_NAMES = {
    "csv": "plain",
    "tsv": "plain",
    "excel": "plain",
    "rds": "r",
    "rdata": "r",
    "phyloseq": "r",
    "spf": "stamp",
    "pcl": "lefse",
    "picrust2": "picrust",
}
_ABUNDANCE_TYPES = ("FeatureTable[Frequency]", "FeatureTable[RelativeFrequency]", "FeatureTable[Composition]")
# Where a feature is named by all its ranks, the empty ones leave their separators.
_TOTAL = re.compile(r"(grand |row |column )?(totals?|sums?)([ _.]?(reads|counts?))?:?;*", re.I)
_NO_EFFECT_BECAUSE = {
    "sheet": "TABLE is not an Excel workbook",
    "metadata_sheet": "there is no Excel workbook as --metadata",
    "taxonomy_sheet": "there is no Excel workbook as --tree or --taxonomy",
    "label": "TABLE is not a mothur .shared file",
    "samples_in": "the format of TABLE says where its samples are",
    "stacked": "no feature of TABLE lies under another",
    "missing_counts": "the format of TABLE has no empty cells",
    "id_column": "no file has a column of that name to take the ids from",
    "decimal": "no file has numbers that could be read in two ways",
    "encoding": "no file is text",
    "object": "no R file has an object of that name",
    "assay": "TABLE is not a SummarizedExperiment",
}


def read_table(inputs: Inputs, expected: Expectations, remarks: Remarks, *, signed: bool = False) -> Table:
    """Read TABLE, after the other files, whose ids are in `expected`. `signed` allows negative values."""
    chosen = _format_named(inputs.table_format)

    def read_file(inputs: Inputs, remarks: Remarks) -> tuple[Table, InputFile]:
        with open_source(inputs.table, "table") as source:
            file = TableFile(source, inputs, expected, remarks, signed=signed)
            _check_kind(file)
            return _read_as(chosen, file), source.record("")

    is_folder = inputs.table != "-" and os.path.isdir(inputs.table)  # noqa: PTH112
    table, record = read_folder(inputs, remarks, read_file) if is_folder else read_file(inputs, remarks)
    with np.errstate(over="ignore"):
        if not np.isfinite(np.abs(table.counts.data).sum()):
            raise DataError(f"{table.name}: the abundances are too large to add up. Rescale them.")
    table = _without_sums(table, {*inputs.exclude, *expected.ignored}, remarks)
    table = _count_once(table, inputs, expected, remarks)
    if remarks.stacked is not None:
        remarks.heeded.add("stacked")
    if table.stacked and table.taxids:
        by_lineage, by_taxid = shares_known([table.features, table.taxids], expected.features)
        if by_taxid > max(by_lineage, 0.1) and len(set(table.taxids)) == len(table.taxids):
            table = replace(table, features=table.taxids)
    if not table.features:
        raise DataError(f"{table.name} has no features besides {list_some(inputs.exclude)}, which are excluded.")
    remarks.doubts = doubts_about(table, expected, check_totals=not signed and inputs.stacked != "no")
    remarks.warnings += remarks.doubts
    size = f"{counted(len(table.samples), 'sample')} x {counted(len(table.features), 'feature')}"
    carried = {"taxonomy": table.lineages, "a tree": table.newick}
    extras = "".join(f", with {what}" for what, content in carried.items() if content)
    remarks.files.append(replace(record, description=f"{table.format_name}, {size}{extras}{record.description}"))
    for option, reason in _NO_EFFECT_BECAUSE.items():
        if getattr(inputs, option) is not None and option not in remarks.heeded:
            remarks.warnings.append(f"--{option.replace('_', '-')} has no effect: {reason}.")
    return table


def _format_named(name: str) -> TableFormat | None:
    """Return the format that `--table-format` names, or None for `auto`."""
    by_name = {each.NAME: each for each in FORMATS}
    key = _OTHER_NAMES.get(name.lower(), name.lower())
    if key != "auto" and key not in by_name:
        formats = ", ".join(["auto", *sorted(by_name)])
        raise UsageError(
            f"--table-format {name!r} is unknown.{did_you_mean(name, by_name)} The formats are: {formats}."
        )
    return by_name.get(key)


def _read_as(chosen: TableFormat | None, file: TableFile) -> Table:
    """A file that its format cannot read is refused. It is never passed on to another format."""
    table_format = chosen or next(each for each in FORMATS if each.recognise(file.preview))
    try:
        return table_format.read(file)
    except DataError as error:
        if chosen:
            raise DataError(f"{error} (It was read with --table-format {chosen.NAME}.)") from error
        if table_format in (r_file, biom, plain_table):
            raise
        raise DataError(
            f"{error} (It was recognised as the format {table_format.NAME!r}; --table-format chooses another.)"
        ) from error


def _check_kind(file: TableFile) -> None:
    """Refuse a tree, or a QIIME 2 artifact of another type, that was given as TABLE."""
    name, declared, start = file.source.name, file.source.semantic_type, file.preview.first_line
    if is_tree_text(start) and (start.endswith(";") or start.startswith(("((", "#"))):
        raise DataError(f"{name} is a tree. Give the abundance table first, and this with --tree.")
    if declared and not declared.startswith("FeatureTable"):
        raise DataError(f"{name} is a QIIME 2 {declared}. Give the FeatureTable first.")
    if declared and not declared.startswith(_ABUNDANCE_TYPES):
        advice = "Give the FeatureTable[Frequency], or use --transform none."
        ending = "They are used as they are." if file.signed else advice
        file.remarks.warnings.append(f"{name} is a {declared}, so its values are not abundances. {ending}")


def _without_sums(table: Table, excluded: Collection[str], remarks: Remarks) -> Table:
    """Remove any feature or sample that is called a total and is the sum of the others.

    The sum may or may not include the features that are `excluded`.
    """
    for by_sample in (False, True):
        ids, counts = (table.samples, table.counts.T) if by_sample else (table.features, table.counts)
        position = next((at for at, name in enumerate(ids) if _TOTAL.fullmatch(name) and name not in excluded), None)
        if position is None:
            continue
        claimed = counts[:, [position]].toarray().ravel()
        sums = (counts @ np.array([name not in left_out for name in ids], float) for left_out in ((), excluded))
        if len(ids) > 1 and any(np.allclose(2 * claimed, each, rtol=1e-3, atol=1e-9) for each in sums):
            remarks.notes.append(f"{table.name}: left out {ids[position]!r}, which is the sum of the others.")
            keep = np.arange(len(ids)) != position
            table = table.take_samples(np.flatnonzero(keep).tolist()) if by_sample else table.keep_features(keep)
        else:
            remarks.warnings.append(
                f"{table.name}: {ids[position]!r} is not the sum of the others, so it was read as a "
                f"{'sample' if by_sample else 'feature'}. If it is not one, use --exclude."
            )
    return table


def _count_once(table: Table, inputs: Inputs, expected: Expectations, remarks: Remarks) -> Table:
    """Apply `--exclude`, and subtract from each total the features that it includes."""
    is_stratified = not table.stacked and has_strata(table, expected.features)
    to_leave_out = [*inputs.exclude, *expected.ignored]
    # The ids of a format that is stacked say what is under what. The other files may still name a clade to exclude.
    hierarchies = () if table.stacked and not to_leave_out else expected.hierarchies
    sources = list(ancestries(table, hierarchies, to_leave_out))
    if is_stratified:
        sources.append(Ancestry([tuple(re.split(r"\||\.(?=[st]__)", name)) for name in table.features], "ids"))
    excluded = find_excluded(table, sources, inputs.exclude, expected, remarks)
    if inputs.stacked == "no":
        remarks.stacked = False
    elif is_stratified:
        return fold_strata(table, expected.features, excluded, remarks)
    elif nesting := find_nesting(table, sources[:1] if table.stacked else sources):
        return unstack(table, nesting, True if inputs.stacked else table.stacked, expected, excluded, remarks)
    elif expected.stacked and not sources:
        remarks.warnings.append(
            f"The model's table had totals of higher taxa, which only its taxonomy showed. If {table.name} has them "
            "too, give --taxonomy, or they are counted twice; if not, --stacked no silences this."
        )
    return table.keep_features(~excluded)
