"""Write a result folder whole or not at all, and leave alone what treeagg did not write.

Files go to a hidden staging folder first. One rename commits it, and its files then move into place. If the
process is killed during those moves, the next treeagg command that opens the folder finishes them.
"""

import contextlib
import json
import os
import signal
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias

from treeagg_cli.errors import DataError, UsageError, list_some
from treeagg_cli.export.files import Files, checksum_of, naming_errors, write_durably
from treeagg_cli.export.locking import locked, remove_abandoned, remove_if_empty, staging_folder

Kind: TypeAlias = Literal["fit", "scan", "outcomes", "scans", "evaluation", "simulation"]
"""A new result replaces only the earlier one of the same kind. That of `infer` counts as a fit.

`outcomes` and `scans` are the overviews of `fit` and `scan` over many outcomes.
"""

_MANIFEST = ".treeagg-files.json"
_COMMITTED = ".treeagg-committed"


class _Entry(NamedTuple):
    kind: str
    checksum: str


def check_folder(folder: Path, names: Sequence[str], inputs: Sequence[str | None] = ()) -> None:
    """Fail before the work, rather than after, if these files could not be written."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise DataError(f"{existing} is a file, so {folder} cannot be the result folder. Choose another --out.")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise DataError(f"{existing} is not writable. Choose another --out.")
    if existing == folder:
        with naming_errors(folder), locked(folder):
            _move_into_place(folder)
            _refuse_foreign(folder, names)
    for name in names:
        _refuse_input(folder / name, inputs)


def check_destination(out: str | None, inputs: Sequence[str | None], is_binary: bool = False) -> None:
    """Check the one file of `predict`, `aggregate` or `plot`. It may replace neither an input nor part of a result."""
    if out is None or out == "-":
        if is_binary and sys.stdout.isatty():
            raise UsageError("This format is binary and would garble the terminal. Give --out FILE, or redirect it.")
        return
    path = Path(out)
    if path.is_dir():
        raise UsageError(f"--out must be a file here, and {out} is a folder. Add a file name.")
    # The files of a result must go on agreeing with each other.
    if path.name in written_files(path.parent):
        raise UsageError(f"{out} is part of the result in {path.parent}, and is kept as it is. Choose another --out.")
    _refuse_input(path, inputs)


def _refuse_input(destination: Path, inputs: Iterable[str | None]) -> None:
    if destination.is_file() and any(path and Path(path).is_file() and destination.samefile(path) for path in inputs):
        raise UsageError(f"{destination} is an input of this run, and would be replaced. Choose another --out.")


def write_result(folder: Path, kind: Kind, files: Files) -> None:
    """Replace the folder's result of this kind with these named files, once all of them have been written."""
    is_new = not folder.exists()
    with contextlib.ExitStack() as cleanup:
        with naming_errors(folder):
            folder.mkdir(parents=True, exist_ok=True)
            if is_new:
                cleanup.callback(remove_if_empty, folder)
            remove_abandoned(folder)
            staging = cleanup.enter_context(staging_folder(folder))
        entries = {}
        for name, content in files:
            with naming_errors(folder / name):
                entries[name] = _Entry(kind, write_durably(staging / name, content))
        _commit(folder, staging, kind, entries)


def _commit(folder: Path, staging: Path, kind: Kind, entries: dict[str, _Entry]) -> None:
    """Put the staged files in place, and keep those of other kinds of result.

    Where names clash, the other kind's `report.html` becomes `report.fit.html` or the like.
    """
    with locked(folder), _uninterrupted():
        _move_into_place(folder)
        _refuse_foreign(folder, entries)
        with naming_errors(folder):
            for name, entry in _manifest(folder).items():
                old = folder / name
                if entry.kind != kind and name not in entries:
                    entries[name] = entry
                elif entry.kind != kind and old.is_file():
                    renamed = old.with_stem(f"{old.stem}.{entry.kind}").name
                    _refuse_foreign(folder, [renamed])
                    entries[renamed] = _Entry(entry.kind, write_durably(staging / renamed, old.read_bytes()))
            write_durably(staging / _MANIFEST, json.dumps(entries))
        staging.rename(folder / _COMMITTED)
        _move_into_place(folder)


def finish_interrupted(folder: Path) -> None:
    """Move in the rest of a result whose process was killed after committing it."""
    if (folder / _COMMITTED).exists():
        with locked(folder):
            _move_into_place(folder)


def written_files(folder: Path) -> list[str]:
    """The names of what treeagg has written in the folder."""
    return list(_manifest(folder))


def result_paths(folder: Path, kind: Kind) -> dict[str, Path]:
    """The files of the folder's result of this kind, by their usual names, even if a later result had them renamed."""
    names = (name for name, entry in _manifest(folder).items() if entry.kind == kind)
    return {name.replace(f".{kind}.", "."): folder / name for name in names}


def is_whole(folder: Path) -> bool:
    """Whether the folder holds a result, with every file as it was written."""
    finish_interrupted(folder)
    entries = _manifest(folder)
    return bool(entries) and all(checksum_of(folder / name) == entry.checksum for name, entry in entries.items())


def _manifest(folder: Path) -> dict[str, _Entry]:
    """The files that treeagg wrote in the folder, by name.

    An earlier release also listed the outcomes' subfolders, without a checksum, and those are skipped. A passing fault
    of the file system is raised, because an empty list would make treeagg forget every file.
    """
    try:
        entries = {name: _Entry(*entry) for name, entry in json.loads((folder / _MANIFEST).read_bytes()).items()}
    except (FileNotFoundError, NotADirectoryError, PermissionError, ValueError, AttributeError, TypeError):
        return {}
    return {name: entry for name, entry in entries.items() if entry.checksum and Path(name).name == name != ".."}


def _refuse_foreign(folder: Path, names: Iterable[str]) -> None:
    ours = written_files(folder)
    if foreign := [name for name in names if name not in ours and os.path.lexists(folder / name)]:
        raise DataError(
            f"{folder} holds {list_some(foreign)}, which treeagg did not write and will not replace."
            " Move that away, or choose another --out."
        )


def _move_into_place(folder: Path) -> None:
    """Move the committed files into the folder. The manifest moves last, so this is safe to repeat after a kill."""
    committed = folder / _COMMITTED
    if not committed.exists():
        return
    if (committed / _MANIFEST).exists():
        new = _manifest(committed)
        for name, (_, checksum) in _manifest(folder).items():
            old, already_moved = folder / name, name in new and not (committed / name).exists()
            if already_moved or not os.path.lexists(old):
                continue
            if checksum_of(old) != checksum:
                _set_aside(old)
            elif name not in new:
                old.unlink()
        for name in (*new, _MANIFEST):
            if (committed / name).exists():
                (committed / name).replace(folder / name)
    committed.rmdir()


def _set_aside(edited: Path) -> None:
    """Keep a file that the user has edited, under a new name."""
    candidates = (edited.with_stem(f"{edited.stem}.edited-{number}") for number in range(1, sys.maxsize))
    kept = edited.rename(next(path for path in candidates if not os.path.lexists(path)))
    print(f"Warning: {edited} had been changed, and is kept as {kept.name}.", file=sys.stderr)


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and SIGTERM until the block ends."""
    arrived: list[int] = []
    handlers = {}
    with contextlib.suppress(ValueError):  # Only the main thread handles signals.
        for number in (signal.SIGINT, signal.SIGTERM):
            handlers[number] = signal.signal(number, lambda caught, _: arrived.append(caught))
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for caught in arrived:
            signal.raise_signal(caught)
