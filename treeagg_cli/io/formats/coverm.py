"""The tables of CoverM, with one row a genome or contig.

Each sample has a column for each measure that was asked for, titled `<sample> <measure>`. The sparse layout has
instead one row for each pair of a sample and a genome, and one column a measure. The `metabat` method, like MetaBAT's
own depth file, has each sample's mean depth and its variance. Only one measure is read.
"""

from collections.abc import Sequence
from dataclasses import replace

from treeagg_cli.errors import DataError, list_some
from treeagg_cli.io.formats import long_table
from treeagg_cli.io.formats.plain_table import read_counts, select_columns
from treeagg_cli.io.table import Table
from treeagg_cli.io.table_file import Preview, TableFile
from treeagg_cli.io.titles import describes_taxa
from treeagg_cli.text.numbers import is_missing

NAME = "coverm"
_ABUNDANCES = ("Relative Abundance (%)", "TPM", "RPKM", "Trimmed Mean", "Mean", "Reads per base", "Read Count")
"""The measures of abundance, in order of preference. All but the last allow for the length of the genome."""
_MEASURES = (*_ABUNDANCES, "Covered Fraction", "Covered Bases", "Variance", "Length", "ANIr")
_FEATURE_TITLES = ("Genome", "Contig")
_METABAT_TITLES = ("contigName", "contigLen", "totalAvgDepth")


def recognise(preview: Preview) -> bool:
    header = preview.header
    if _is_sparse(header) or header[:3] == _METABAT_TITLES:
        return True
    measures = _columns_by_measure(header)
    return _ABUNDANCES[0] in measures or (bool(measures) and any(title in header for title in _FEATURE_TITLES))


def read(file: TableFile) -> Table:
    header = file.preview.header
    if header[:3] == _METABAT_TITLES:
        depths = {at: title for at, title in enumerate(header) if at >= 3 and not title.endswith("-var")}
        return read_counts(file, select_columns("CoverM table of mean depths", file.rows(), {0: header[0]}, depths))
    if _is_sparse(header):
        measure = _choose_measure(file, header[2:])
        roles = long_table.Roles(sample=0, feature=[1], values=[header.index(measure)])
        rows = (row for row in file.rows() if not _is_unmeasured(row.cells[1], [row.cells[roles.values[0]]]))
        return long_table.read_pairs(file, f"CoverM table by {measure}, long", roles, rows)

    columns = _columns_by_measure(header)
    measure = _choose_measure(file, list(columns))
    samples = columns[measure]
    if lacking := sorted({name for each in columns.values() for name in each.values()} - set(samples.values())):
        raise DataError(f"{file.name}: {list_some(lacking)} has no column {measure!r}, as the other samples have.")
    ids = next((header.index(title) for title in _FEATURE_TITLES if title in header), 0)
    described = {ids: header[ids]} | {at: title for at, title in enumerate(header) if title and describes_taxa(title)}
    if len(described) + len(samples) == len(header):
        # Version 0.1.0 read such a table as a plain one, and its results keep the sample ids that they had.
        samples = {column: header[column] for column in samples}
    rows = (row for row in file.rows() if not _is_unmeasured(row.cells[ids], [row.cells[at] for at in samples]))
    declared = select_columns(f"CoverM table by {measure}", rows, described, samples)
    return read_counts(file, replace(declared, id_column=0))


def _is_sparse(header: Sequence[str]) -> bool:
    return header[0] == "Sample" and header[1] in _FEATURE_TITLES and any(title in _MEASURES for title in header[2:])


def _columns_by_measure(header: Sequence[str]) -> dict[str, dict[int, str]]:
    """For each measure, its columns and their samples."""
    found: dict[str, dict[int, str]] = {}
    endings = tuple(f" {measure}" for measure in _MEASURES)
    for column, title in enumerate(header):
        if title.endswith(endings):
            ending = next(filter(title.endswith, endings))
            found.setdefault(ending.strip(), {})[column] = title.removesuffix(ending)
    return found


def _choose_measure(file: TableFile, measures: Sequence[str]) -> str:
    chosen = next((measure for measure in _ABUNDANCES if measure in measures), None)
    if chosen is None:
        raise DataError(
            f"{file.name} has no measure of abundance, such as 'Relative Abundance (%)', 'TPM' or 'Mean'. "
            "Run CoverM again with --methods relative_abundance."
        )
    if others := [measure for measure in measures if measure != chosen]:
        file.remarks.notes.append(f"{file.name}: the abundances are CoverM's {chosen!r}, not {list_some(others)}.")
    return chosen


def _is_unmeasured(genome: str, cells: Sequence[str]) -> bool:
    """Whether this is the row of unmapped reads, in a measure for which it has only NA."""
    return genome == "unmapped" and all(map(is_missing, cells))
