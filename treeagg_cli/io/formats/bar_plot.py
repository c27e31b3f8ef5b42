"""The `level-N.csv` that a QIIME 2 bar plot offers: `index`, the taxa, then every column of the metadata."""

from collections.abc import Sequence
from itertools import takewhile

from treeagg_cli.errors import DataError, list_some
from treeagg_cli.io.formats.layout import is_taxon
from treeagg_cli.io.formats.plain_table import Declared, read_counts
from treeagg_cli.io.table import Table
from treeagg_cli.io.table_file import Preview, TableFile

NAME = "barplot"


def recognise(preview: Preview) -> bool:
    if preview.header[0] != "index":
        return False
    taxa, variables = _taxa_and_variables(preview.header)
    # QIIME 2 pads every lineage to the plot's level.
    are_of_one_level = len({name.count(";") for name in taxa}) == 1
    start_at_the_top = any(";" in name or name.startswith(("d__", "k__", "D_0__")) for name in taxa)
    more_taxa_follow = any(is_taxon(name, preview.expected.features) for name in variables)
    return bool(variables) and are_of_one_level and start_at_the_top and not more_taxa_follow


def read(file: TableFile) -> Table:
    taxa, variables = _taxa_and_variables(file.preview.header)
    if not taxa:
        raise DataError(f"{file.name}: the second column is {list_some(variables[:1])}, and not a lineage.")
    if variables:
        file.remarks.notes.append(f"{file.name}: the columns after the taxa are metadata: {list_some(variables)}.")
    return read_counts(file, Declared("QIIME 2 barplot table", "rows", variables=variables))


def _taxa_and_variables(header: Sequence[str]) -> tuple[Sequence[str], Sequence[str]]:
    taxa = list(takewhile(lambda name: ";" in name or is_taxon(name, ()), header[1:]))
    return taxa, header[1 + len(taxa) :]
