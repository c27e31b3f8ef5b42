"""MetaPhlAn's profile of one sample and its merged table. sylph-tax writes the same layouts.

The first column is a lineage, `k__Bacteria|p__Firmicutes`, and a taxon includes those under it. A profile has its
abundances under `relative_abundance`, or in version 2 under `Metaphlan2_Analysis`. A merged table has one column a
sample. Only the comment `#mpa_v...` declares a table to be stacked: without it, the numbers must show that.
"""

import re
from dataclasses import replace

from treeagg_cli.io.formats import profiles
from treeagg_cli.io.formats.plain_table import Declared, read_counts
from treeagg_cli.io.table import Table
from treeagg_cli.io.table_file import Preview, TableFile
from treeagg_cli.io.titles import describes_taxa, is_measure
from treeagg_cli.tree.taxonomy import has_rank_prefix

NAME = "metaphlan"
_UNNAMED_SAMPLE = re.compile(r"metaphlan\d?_analysis", re.I)


def recognise(preview: Preview) -> bool:
    if _abundance_column(preview) is not None:
        return True
    if not (_has_version_line(preview) or preview.header[0].lstrip("#") == "clade_name"):
        return False
    if any(map(is_measure, preview.header)):
        return False
    # People also turn the merged table over, or put rows of metadata above it. It is then no longer MetaPhlAn's.
    labels = preview.column(0, 2)
    are_taxa = all(has_rank_prefix(label) or label.upper() in ("UNCLASSIFIED", "UNKNOWN") for label in labels)
    return bool(labels) and are_taxa and preview.inputs.samples_in != "rows"


def read(file: TableFile) -> Table:
    preview, abundances = file.preview, _abundance_column(file.preview)
    if abundances is not None:
        is_version_2 = preview.header[abundances] != "relative_abundance"
        described = dict(enumerate(preview.header[:-1])) if is_version_2 else {0: "clade_name"}
        table = profiles.read_one_sample(file, "MetaPhlAn profile", described, abundances)
    elif profiles.lacks_header(preview):
        table = profiles.read(file)
    else:
        table = read_counts(file, Declared("MetaPhlAn table", "columns"))
    listed = set(table.features)
    lists_totals = any(feature.rpartition("|")[0] in listed for feature in listed)
    # Transformed values are no longer totals, whatever the file says.
    is_declared = (_has_version_line(preview) or file.inputs.is_format_chosen) and not file.signed
    return replace(table, stacked=True) if is_declared and lists_totals else table


def _has_version_line(preview: Preview) -> bool:
    return any(comment[0].startswith("#mpa_v") for comment in preview.comments)


def _abundance_column(preview: Preview) -> int | None:
    """Return the column of abundances in the profile of one sample, or None for any other file."""
    header = preview.header
    if header[0].lstrip("#") == "clade_name" and "relative_abundance" in header:
        return header.index("relative_abundance")
    if _UNNAMED_SAMPLE.fullmatch(header[-1]) and all(map(describes_taxa, header[1:-1])):
        return len(header) - 1
    return None
