"""Taxonomic ranks: their order, and how to tell them by position in lineages that have no rank prefixes."""

from collections.abc import Sequence

from treeagg_cli.tree.placeholders import EMPTY_RANKS, is_placeholder

STANDARD = ("domain", "phylum", "class", "order", "family", "genus", "species")
_WITH_KINGDOM = ("domain", "kingdom", *STANDARD[1:])
_WITH_STRAIN = (*STANDARD, "strain")
RANK_ORDER = (
    *("realm", "domain", "superkingdom", "supergroup", "kingdom", "subkingdom", "division", "subdivision"),
    *("superphylum", "phylum", "subphylum", "superclass", "class", "subclass", "infraclass", "superorder", "order"),
    *("suborder", "infraorder", "superfamily", "family", "subfamily", "tribe", "genus", "subgenus", "species"),
    *("subspecies", "strain"),
)
_MOVABLE = frozenset({"realm", "supergroup", "subkingdom", "division", "subdivision", "superphylum"})
"""The ranks that databases put at different places in a lineage."""
DOMAINS = frozenset({"bacteria", "archaea", "eukaryota", "eukarya", "viruses"})
_KINGDOMS = frozenset({"fungi", "metazoa", "viridiplantae", "plantae", "animalia", "chromista", "protozoa"})


def ranks_by_position(rows: Sequence[Sequence[str]]) -> tuple[str, ...]:
    """The rank at each position, by the first scheme that fits. If none fits, only the ranks that are certain.

    A scheme is a list of ranks. It fits if it is long enough for nine lineages in ten, and if the names of orders
    (-ales) and families (-aceae) stand where it has those ranks. Lineages that stop above the genus must also start
    from a domain.
    """
    rows = [row for row in rows[:: len(rows) // 2000 + 1] if named_depth(row) and not is_placeholder(row[0])]
    if not rows:
        return ()
    depth = sorted(map(named_depth, rows))[len(rows) * 9 // 10]
    from_top = 2 * sum(row[0].casefold() in DOMAINS | _KINGDOMS for row in rows) > len(rows)
    marked = list(filter(_landmarks, rows))
    fourths = [
        row[3] for row in rows if len(row) > 3 and row[0] in ("Bacteria", "Archaea") and not is_placeholder(row[3])
    ]
    if depth < 6 and not marked and fourths and all(name.isalpha() and len(name) > 4 for name in fourths):
        return (*STANDARD[:2], "", "", "")  # These are no orders, so ranks have been left out.
    if from_top or max(map(len, rows)) >= 6:
        for scheme in _possible_schemes(rows, bool(marked)):
            if depth <= len(scheme) and sum(follows(row, scheme) for row in marked) >= 0.8 * len(marked):
                return scheme
    return STANDARD[:1] if from_top else ()


def _possible_schemes(rows: Sequence[Sequence[str]], has_landmarks: bool) -> list[tuple[str, ...]]:
    """The schemes to try, in order. The first two names of the lineages say whether there is a rank of kingdoms."""
    starts = [(row[0].casefold(), row[1].casefold()) for row in rows if len(row) > 1]
    n_kingdoms = sum(name in _KINGDOMS or name.endswith(("_none", "ati")) or name == top for top, name in starts)
    if 2 * n_kingdoms > len(starts):
        return [_WITH_KINGDOM]
    if not has_landmarks:
        return [STANDARD]
    # Protists have supergroups where others have kingdoms, and their orders in the same place.
    if 2 * sum(row[0].casefold().startswith("eukary") for row in rows) >= len(rows):
        return [STANDARD, _WITH_STRAIN]
    return [STANDARD, _WITH_KINGDOM, _WITH_STRAIN]


def follows(row: Sequence[str], scheme: Sequence[str]) -> bool:
    """Whether nothing in this lineage speaks against the scheme. One more rank may be a strain."""
    found = _landmarks(row)
    in_place = any(scheme[position : position + 1] == (rank,) for rank, position in found)
    return named_depth(row) <= len(scheme) + 1 and (in_place or not found)


def _landmarks(row: Sequence[str]) -> list[tuple[str, int]]:
    """The rank and position of each name whose ending shows that it is an order or a family."""
    return [
        ("order" if name.endswith("ales") else "family", position)
        for position, name in enumerate(row)
        if name.endswith(("ales", "aceae")) and not is_placeholder(name)
    ]


def named_depth(cells: Sequence[str]) -> int:
    """The number of ranks, not counting empty ones at the end."""
    depth = len(cells)
    while depth and cells[depth - 1].casefold() in EMPTY_RANKS:
        depth -= 1
    return depth


def top_down(ranks: Sequence[str]) -> list[int]:
    """The positions of some rank columns, from the highest rank down.

    Databases order some ranks differently. If a file has the other ranks in order, from the top or from the bottom, its
    own order is used for all of them.
    """
    levels = [RANK_ORDER.index(rank) for rank in ranks]
    below_species = [position for position, rank in enumerate(ranks) if rank in ("subspecies", "strain")]
    listed = [position for position in range(len(ranks)) if position not in below_species]
    for candidate in (listed, listed[::-1]):
        certain = [levels[position] for position in candidate if ranks[position] not in _MOVABLE]
        if len(certain) > 1 and certain == sorted(certain):
            return [*candidate, *sorted(below_species, key=levels.__getitem__)]
    return sorted(range(len(ranks)), key=levels.__getitem__)
