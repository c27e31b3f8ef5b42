"""PICRUSt2's wide stratified table: `function`, then the `sequence` or `taxon` that contributes, then the samples.

A feature's id is `function|taxon`, as in HUMAnN's tables.
"""

from collections.abc import Sequence

from treeagg_cli.errors import DataError
from treeagg_cli.io.formats.plain_table import Declared, read_counts
from treeagg_cli.io.raw.delimited import Row
from treeagg_cli.io.table import Table
from treeagg_cli.io.table_file import Preview, TableFile

NAME = "picrust"


def recognise(preview: Preview) -> bool:
    return preview.header[0] in ("function", "pathway") and _contributor_column(preview.header) is not None


def read(file: TableFile) -> Table:
    header = file.preview.header
    contributor = _contributor_column(header)
    if contributor is None:
        raise DataError(f"{file.name} has no column 'sequence' or 'taxon' after its functions.")
    rows = (
        Row(line, [f"{cells[0]}|{cells[contributor]}".rstrip("| "), *cells[contributor + 1 :]])
        for line, cells in file.rows()
    )
    titles = [header[0], *header[contributor + 1 :]]
    return read_counts(file, Declared("PICRUSt2 table", "columns", titles, rows, id_column=0))


def _contributor_column(header: Sequence[str]) -> int | None:
    """A description of the function may come before it."""
    return next((column for column, title in enumerate(header[:3]) if column and title in ("sequence", "taxon")), None)
