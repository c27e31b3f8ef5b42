"""Finding a column whose name was typed in another case."""

from collections.abc import Collection, Iterable

from treeagg_cli.errors import UsageError
from treeagg_cli.io.remarks import Remarks


def name_key(name: str) -> str:
    """Return a name without its case, or the `#` of MicrobiomeAnalyst's `#CLASS`, which a shell wants quoted."""
    return name.casefold().removeprefix("#")


def spellings(wanted: Iterable[str], known: Collection[str]) -> dict[str, str]:
    """For each wanted name that is not known as it stands, the known name that fits it, if only one does."""
    fitting: dict[str, set[str]] = {name_key(name): set() for name in wanted if name not in known}
    for name in known if fitting else ():
        fitting.get(name_key(name), set()).add(name)
    return {name: min(found) for name in wanted if name not in known and len(found := fitting[name_key(name)]) == 1}


def spelled_as_in(known: Collection[str], name: str) -> str:
    """The known name that fits this one, or else this one."""
    return spellings([name], known).get(name, name)


def respell_columns(wanted: Collection[str], known: Collection[str], remarks: Remarks) -> dict[str, str]:
    """Return the `spellings` of the wanted columns, with a note on each."""
    found = spellings(wanted, known)
    for name, actual in found.items():
        if twins := [other for other in wanted if other != name and found.get(other, other) == actual]:
            raise UsageError(f"{name!r} and {twins[0]!r} are both the column {actual!r}. Spell it one way.")
        remarks.notes.append(f"There is no column {name!r}, so {actual!r} is used.")
    return found
