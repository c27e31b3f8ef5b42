"""What classifiers write where they have no name for a taxon."""

import re
from collections.abc import Iterable
from functools import lru_cache

EMPTY_RANKS = frozenset({"", "na", "n/a", "nan", "<na>", "#n/a", "null", "none", "-", "--", ".", "?", "*"})
_PLACEHOLDER = re.compile(
    r"(un(classified|assigned|assignable|identified|known|cultured|culturable|named|mapped)|no ?rank)( .*)?"
    r"|.+ (un(classified|assigned)|none|noname)"
    r"|others?|no (blast )?(hits?|match|data)|not (assigned|classified)|cannot be assigned .*|ambiguous taxa"
    r"|multi affiliation|environmental samples?|(.* )?metagenome|(.* (phy|cls|ord|fam|gen) )?incertae sedis"
)
_PADDED = re.compile(r"(.+)_X+(_sp\.?)?")


@lru_cache(maxsize=4096)
def is_placeholder(name: str) -> bool:
    """Whether a name without its rank prefix names no taxon: `?`, `Unclassified Bacteria`, `uncultured bacterium`."""
    folded = name.strip("_ ").casefold()
    return folded in EMPTY_RANKS or _PLACEHOLDER.fullmatch(re.sub(r"[_. -]+", " ", folded)) is not None


def pads(name: str, ancestors: Iterable[str]) -> bool:
    """Whether a name only fills an unnamed rank, as PR2 does with an ancestor's name and X: `Dinophyceae_XX`."""
    padded = _PADDED.fullmatch(name)
    return padded is not None and padded[1] in ancestors
