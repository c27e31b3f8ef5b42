"""What the readers have to tell the user, collected as they go."""

from dataclasses import dataclass, field

from treeagg_cli.dataset import InputFile, Provenance


@dataclass
class Remarks:
    """The files, notes and warnings so far. They become the study's `Provenance` once all files are read."""

    files: list[InputFile] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    """The warnings which say that the table was probably misread. They may explain a later error."""
    unmatched: tuple[str, ...] = ()
    """The features that the tree, or the model, lacks."""
    stacked: bool | None = None
    """Whether the table's higher taxa were read as totals. None if no feature lies under another."""
    heeded: set[str] = field(default_factory=set)
    """The options, as fields of `Inputs`, that some file made use of. The user is warned of the others."""

    def provenance(self) -> Provenance:
        table_first = sorted(self.files, key=lambda file: file.role != "table")
        return Provenance(
            tuple(table_first), tuple(self.notes), tuple(self.warnings), self.unmatched, stacked=self.stacked
        )
