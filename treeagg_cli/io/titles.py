"""What the title of a column says that it holds: ids, a taxonomy, other facts about the features, or a measure."""

import re
from collections.abc import Iterable, Sequence

from treeagg_cli.tree.ranks import RANK_ORDER, top_down

SAMPLE_IDS = re.compile(r"#?\s?(x\.)?(samples?|run|specimen)[ _.-]?(ids?|names?|accession)?", re.I)
FEATURE_IDS = re.compile(
    r"#?\s?(x\.)?(z?otus?|asvs?|features?|clade|taxon|taxa|classification|observation)[ _.-]?(ids?|names?)?", re.I
)
_PLAIN_IDS = re.compile(r"#?(id|name|index|row\.?names)?", re.I)
_COUNTER = re.compile(r"|index|no\.?|(x|unnamed: 0)(\.\d)*|\.\.\.\d", re.I)
LINEAGE = re.compile(r"#?\s?(consensus|full|blast)?[ _.]?(taxonomy|taxon|lineage|tax)", re.I)
NUMBERED_RANK = re.compile(r"(?:rank|level|ta|tax|taxonomy|l)[ _.]?(\d{1,2})", re.I)
_RANK_LEAD = re.compile(r"^tax(onomy)?[._ ]")
TAXID = re.compile(r"#?(ncbi|clade)?[ _.]?tax(on|onomy)?[ _.]?id", re.I)
TAXON_NAME = re.compile(r"((tax(on|a)?|clade|scientific|organism)[ _.]?)?name", re.I)
RANK = re.compile(r"(tax(on|onomy|onomic)?[ _.]?)?(rank|lvl)", re.I)
_OTHER_ANNOTATION = re.compile(
    r"confidence|(rep)?[ _.]?seq(uence)?|additional_species|(id|rank)_lineage|description|species[ _.](sub)?group"
    r"|pident|e[-_.]?value|blast_(subject|perc_\w+|evalue|aln_length)|seed_(id|sequence)|observation_sum|#comment",
    re.I,
)
_ABUNDANCES = (
    "relative_abundance",
    "taxonomic_abundance",
    "taxon_function_abun",
    "new_est_reads",
    "estimated_counts",
    "numuniquereads",
    *("reads", "read_count", "n_reads", "counts", "count", "abundance", "abund", "value", "freq", "frequency", "n"),
    *("rel_abund", "rel_abundance", "relabundance", "percent", "percentage", "proportion", "fraction", "coverage"),
)
"""The titles of a column of abundances. If a file has several, the first in this list is read."""
_OTHER_MEASURES = frozenset(
    {"kraken_assigned_reads", "added_reads", "fraction_total_reads", "numreads", "genomesize"}
    | {"estimated_number_of_reads_from_the_clade", "sequence_abundance"}
    | {"ani_(if_strain-level)", "coverage_(if_strain-level)"}
)


def names_ids(title: str) -> bool:
    """Whether a column's title says that it holds ids."""
    return any(name.fullmatch(title) for name in (SAMPLE_IDS, FEATURE_IDS, _PLAIN_IDS))


def is_row_counter(title: str, cells: Sequence[str]) -> bool:
    """Whether this is the column of row numbers that R and pandas write unless told not to."""
    return _COUNTER.fullmatch(title) is not None and all(cell.isdecimal() for cell in cells)


def names_taxonomy(title: str) -> bool:
    """Whether a column's title is that of a rank or of whole lineages."""
    return bool(rank_of(title) or LINEAGE.fullmatch(title) or NUMBERED_RANK.fullmatch(title))


def rank_of(title: str) -> str:
    """The rank that a column's title names, in lower case, or an empty string."""
    rank = _RANK_LEAD.sub("", title.lower())
    return rank if rank in RANK_ORDER else ""


def rank_columns(header: Iterable[str]) -> list[str]:
    """The titles that are ranks, from the top down."""
    columns = list(filter(rank_of, header))
    return [columns[position] for position in top_down(list(map(rank_of, columns)))]


def is_annotation(title: str) -> bool:
    return any(pattern.fullmatch(title) for pattern in (TAXID, RANK, _OTHER_ANNOTATION))


def describes_taxa(title: str) -> bool:
    """Whether a column with this title holds the features' names, ranks, taxids or the like."""
    is_rank = names_taxonomy(title) and not title[-1].isdigit()
    return is_rank or is_annotation(title) or title == "clade" or TAXON_NAME.fullmatch(title) is not None


def is_label(title: str) -> bool:
    """Whether a column holds ids or describes the features. `L2` is not enough: it may be a rank or a sample."""
    return bool(title) and not title[-1].isdigit() and (names_ids(title) or describes_taxa(title))


def is_measure(title: str) -> bool:
    """Whether a title says what a column measures, as `reads` does, and not which sample it is."""
    plain = _plain(title)
    return plain in _ABUNDANCES or plain in _OTHER_MEASURES


def abundance_columns(header: Sequence[str]) -> list[int]:
    """The columns that are titled as abundances, the likeliest first."""
    titles = list(map(_plain, header))
    return [titles.index(title) for title in _ABUNDANCES if title in titles]


def find_column(header: Sequence[str], title: re.Pattern[str]) -> int | None:
    return next((column for column, name in enumerate(header) if title.fullmatch(name)), None)


def columns_ending_in(header: Sequence[str], suffix: str) -> dict[int, str]:
    """The columns whose titles have this suffix, in any case, and those titles without it."""
    return {column: title[: -len(suffix)] for column, title in enumerate(header) if title.lower().endswith(suffix)}


def _plain(title: str) -> str:
    return title.lower().replace(" ", "_").replace(".", "_")
