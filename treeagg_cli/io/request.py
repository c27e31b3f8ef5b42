"""What the user asks to have read. Nothing heavy is imported here, so that `--help` stays quick."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

SamplesIn: TypeAlias = Literal["rows", "columns"]
Unmatched: TypeAlias = Literal["root", "drop", "error"]
FILE_FIELDS = ("table", "tree", "taxonomy", "metadata", "outcomes")
"""The fields of `Inputs` that are paths."""


@dataclass(frozen=True)
class Inputs:
    """The files of one run and how to read them. Each field is the option of the same name."""

    table: str
    """The abundance table; `-` is standard input."""
    tree: str | None = None
    """Newick, Nexus or a taxonomy file. Default: what the table carries."""
    taxonomy: str | None = None
    """A taxonomy file that names the clades of a phylogeny, or serves as the tree without one."""
    metadata: str | None = None
    """The sample table. Default: what the table carries."""
    outcomes: str | None = None
    """A samples x outcomes table."""
    exclude: tuple[str, ...] = ()
    """Columns (or rows) of TABLE that are not features."""
    samples_in: SamplesIn | None = None
    """Where TABLE has its samples. Default: told from the ids."""
    unmatched: Unmatched | None = None
    """Features missing from the tree. Default: root, unless they hold over half the abundance."""
    root: str | None = None
    """Re-root the phylogeny: `midpoint`, or an outgroup's name."""
    id_column: str | None = None
    """The column of sample ids. Default: the one that matches best."""
    label: str | None = None
    """The OTU definition to read from a mothur .shared file that has several."""
    stacked: Literal["yes", "no"] | None = None
    """Whether TABLE's higher ranks include the ranks below them. Default: told from the numbers."""
    missing_counts: Literal["error", "zero"] | None = None
    """What an empty or NA abundance means. Default: error."""
    sheet: str | None = None
    """The sheet of an Excel TABLE, by name or number."""
    metadata_sheet: str | None = None
    """The sheet of an Excel metadata file."""
    taxonomy_sheet: str | None = None
    """The sheet of an Excel taxonomy file."""
    encoding: str | None = None
    """The code page of text that is not Unicode, such as cp1251. Default: cp1252, with a warning."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark, where a number such as 1,234 could be read either way."""

    @property
    def paths(self) -> tuple[str | None, ...]:
        return tuple(getattr(self, name) for name in FILE_FIELDS)


@dataclass(frozen=True)
class Variables:
    """The metadata columns of one model."""

    outcome: str | None = None
    family: Literal["auto", "gaussian", "binomial"] = "auto"
    positive: tuple[str, ...] = ()
    covariates: tuple[str, ...] = ()
    reference: tuple[str, ...] = ()
    """Each is `COLUMN=LEVEL`."""
    group_by: str | None = None
    fold_column: str | None = None

    @property
    def columns(self) -> tuple[str, ...]:
        """Every column that the model uses, once."""
        named = (self.outcome, *self.covariates, self.group_by, self.fold_column)
        return tuple(dict.fromkeys(name for name in named if name is not None))
