"""Lineages: the named taxa above a feature, from the top down."""

from typing import NamedTuple, TypeAlias

RANKS = ("domain", "kingdom", "phylum", "class", "order", "family", "genus", "species", "strain")
TOP_RANKS = ("domain", "kingdom")
"""Databases disagree on which of these two the top rank is."""


class Taxon(NamedTuple):
    name: str
    """The name as the user's file spells it, with any prefix: `g__Blautia`."""
    rank: str
    """One of `RANKS`, another lower-case rank that the file names, or "" when unknown."""


Lineage: TypeAlias = tuple[Taxon, ...]
Taxa: TypeAlias = tuple[str, ...]
"""A lineage as a file writes it, placeholders and empty ranks too."""


def lineage_to(lineage: Lineage, rank: str) -> Lineage:
    """The lineage down to `rank`, or () if it does not name that rank. One of `TOP_RANKS` may stand for the other."""
    wanted = rank.casefold()
    for accepted in (wanted, *TOP_RANKS) if wanted in TOP_RANKS else (wanted,):
        for depth, taxon in enumerate(lineage, start=1):
            if taxon.rank == accepted:
                return lineage[:depth]
    return ()
