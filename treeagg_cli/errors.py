"""The errors that a user can fix. Each message gives the file, the place, the cause and the fix."""

from collections.abc import Iterable
from difflib import get_close_matches


class TreeaggError(ValueError):
    """A problem with the data or the request, as opposed to a fault in treeagg."""

    exit_code = 1


class DataError(TreeaggError):
    """A file cannot be read, or its content cannot be analysed as asked."""


class UsageError(TreeaggError):
    """An option is out of range, missing, or at odds with another."""

    exit_code = 2


def list_some(names: Iterable[str], most: int = 5) -> str:
    """Quote the first few names: `'a', 'b' and 7 more`."""
    names = list(names)
    shown = ", ".join(
        repr(name if len(name) <= 60 else f"{name[:28]}...{name[-29:]}") for name in names[:most]
    )
    return f"{shown} and {len(names) - most:,} more" if len(names) > most else shown


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of the known names, or else lists some of them."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = get_close_matches(name.casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean {by_folded[nearest[0]]!r}?"
    return (
        f"Choose from {list_some(by_folded.values(), 8)}." if by_folded else "There are none to choose from."
    )
