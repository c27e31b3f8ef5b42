"""The table of Bracken's `combine_bracken_outputs.py`.

After `name`, `taxonomy_id` and `taxonomy_lvl`, each sample has two columns: `<sample>_num`, the estimated reads, and
`<sample>_frac`, their share. The reads are used. Bracken's file for one sample is a `profile`.
"""

from treeagg_cli.errors import DataError, list_some
from treeagg_cli.io.formats.plain_table import read_counts, select_columns
from treeagg_cli.io.table import Table
from treeagg_cli.io.table_file import Preview, TableFile
from treeagg_cli.io.titles import columns_ending_in

NAME = "bracken"


def recognise(preview: Preview) -> bool:
    titles = set(map(str.lower, preview.header))
    return {"name", "taxonomy_id", "taxonomy_lvl"} <= titles and any(title.endswith("_num") for title in titles)


def read(file: TableFile) -> Table:
    header = file.preview.header
    reads, shares = columns_ending_in(header, "_num"), columns_ending_in(header, "_frac")
    if not reads:
        raise DataError(f"{file.name} has no column of reads, whose title would end in '_num'.")
    if lacking := sorted(set(shares.values()) - set(reads.values())):
        raise DataError(
            f"{file.name}: {list_some(lacking)} has a '_frac' column but no '_num' column. Combine the files again."
        )
    titles = [title.lower() for title in header]
    columns = [titles.index(title) for title in ("name", "taxonomy_id") if title in titles] or [0]
    described = {column: header[column] for column in columns}
    return read_counts(file, select_columns("Bracken table", file.rows(), described, reads))
