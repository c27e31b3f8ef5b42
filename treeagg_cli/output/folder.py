"""Write a result folder whole or not at all, and leave alone what treeagg did not write.

Files go to a hidden staging folder first. One rename commits it, and its files then move into place. If the
process is killed during those moves, the next treeagg command that opens the folder finishes them.
"""

import contextlib
import hashlib
import json
import os
import shutil
import signal
import sys
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TypeAlias

from treeagg_cli.errors import DataError, list_some

Content: TypeAlias = str | bytes | Iterable[str]

_MANIFEST = ".treeagg-files.json"
_STAGING = ".treeagg-staging-"
_COMMITTED = ".treeagg-committed"
_ADOPTED = "written in place"


class Stage:
    """The files of one result, before they replace the last one."""

    def __init__(self, folder: Path, staging: Path):
        self.folder, self._staging = folder, staging
        self.checksums: dict[str, str] = {}

    def write(self, name: str, content: Content) -> None:
        with naming_errors(self.folder / name):
            self.checksums[name] = _write_durably(self._staging / name, content)

    def write_all(self, files: Iterable[tuple[str, Content]]) -> None:
        for name, content in files:
            self.write(name, content)

    def adopt(self, names: Iterable[str]) -> None:
        """Count in journals and result folders that were written in place, so that a later run can remove them."""
        self.checksums |= dict.fromkeys(names, _ADOPTED)


def check_folder(folder: Path, names: Iterable[str]) -> None:
    """Fail before the work, rather than after, if these files could not be written."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise DataError(f"{existing} is a file, so {folder} cannot be the result folder. Choose another --out.")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise DataError(f"{existing} is not writable. Choose another --out.")
    with locked(folder):
        _move_into_place(folder)
        _refuse_foreign(folder, names)


@contextlib.contextmanager
def staged(folder: Path) -> Iterator[Stage]:
    """What is written in the block replaces the folder's earlier result when the block ends without error."""
    is_new = not folder.exists()
    with contextlib.ExitStack() as cleanup:
        with naming_errors(folder):
            folder.mkdir(parents=True, exist_ok=True)
            if is_new:
                cleanup.callback(_remove_if_empty, folder)
            with locked(folder):
                _remove_abandoned(folder)
                staging = Path(tempfile.mkdtemp(prefix=_STAGING, dir=folder))
                cleanup.callback(shutil.rmtree, staging, ignore_errors=True)
                cleanup.enter_context(locked(staging))
        stage = Stage(folder, staging)
        yield stage
        with naming_errors(folder):
            _write_durably(staging / _MANIFEST, json.dumps(stage.checksums, indent=1))
        with locked(folder), _uninterrupted():
            _move_into_place(folder)
            _refuse_foreign(folder, (name for name, checksum in stage.checksums.items() if checksum != _ADOPTED))
            staging.rename(folder / _COMMITTED)
            _move_into_place(folder)


def finish_interrupted(folder: Path) -> None:
    if (folder / _COMMITTED).exists():
        with locked(folder):
            _move_into_place(folder)


def written_files(folder: Path) -> dict[str, str]:
    """The name and SHA-256 of each file that treeagg last wrote to the folder."""
    try:
        files = json.loads((folder / _MANIFEST).read_bytes())
        return {name: checksum for name, checksum in files.items() if Path(name).name == name != ".."}
    except (OSError, ValueError, AttributeError):
        return {}


def remove_result(path: Path) -> None:
    """Remove a journal, or what treeagg wrote in a result folder. The folder stays if the user added to it."""
    if not path.is_dir():
        path.unlink(missing_ok=True)
    elif written_files(path):
        with staged(path):
            pass
        (path / _MANIFEST).unlink()
        _remove_if_empty(path)


def is_whole(folder: Path) -> bool:
    """Whether the folder holds a result, with every file as it was written."""
    finish_interrupted(folder)
    files = written_files(folder)
    return bool(files) and all(checksum in (_ADOPTED, _checksum(folder / name)) for name, checksum in files.items())


def write_output(destination: str | None, content: Content) -> None:
    """One file, replaced whole or not at all. None and `-` mean standard output."""
    if destination is None or destination == "-":
        sys.stdout.flush()
        # Bytes keep the output UTF-8 in any locale. A caller in Python may have put a text-only stream in its place.
        if hasattr(sys.stdout, "buffer"):
            sys.stdout.buffer.writelines(encoded(content))
        else:
            sys.stdout.writelines(chunk.decode() for chunk in encoded(content))
        sys.stdout.flush()
        return
    path = Path(destination)
    with naming_errors(path):
        if path.exists() and (
            not path.is_file() or (path.parts[:2] in (("/", "dev"), ("/", "proc")) and path.is_symlink())
        ):
            # A pipe, a device or an open descriptor cannot be replaced.
            with path.open("ab") as stream:
                stream.writelines(encoded(content))
            return
        path = path.resolve()
        partial = path.with_name(f"{_STAGING}{os.getpid()}-{path.name}"[:200])
        try:
            _write_durably(partial, content)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


@contextlib.contextmanager
def locked(folder: Path, wait: bool = True) -> Iterator[bool]:
    """Keep other treeagg processes out. Gives False if it is held, or the file system has no locks."""
    with contextlib.ExitStack() as cleanup:
        try:
            import fcntl

            descriptor = os.open(folder, os.O_RDONLY)
            cleanup.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)
            acquired = True
        except (ImportError, OSError):
            acquired = False
        yield acquired


def encoded(content: Content) -> Iterator[bytes]:
    if isinstance(content, bytes):
        yield content
    else:
        for text in [content] if isinstance(content, str) else content:
            yield text.encode(errors="backslashreplace")


def _write_durably(path: Path, content: Content) -> str:
    digest = hashlib.sha256()
    with path.open("wb") as stream:
        for chunk in encoded(content):
            digest.update(chunk)
            stream.write(chunk)
        stream.flush()
        # Network file systems may report a full disk only now.
        os.fsync(stream.fileno())
    return digest.hexdigest()


def _checksum(path: Path) -> str | None:
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return None


def _refuse_foreign(folder: Path, names: Iterable[str]) -> None:
    ours = written_files(folder)
    if foreign := [name for name in names if name not in ours and os.path.lexists(folder / name)]:
        raise DataError(
            f"{folder} holds {list_some(foreign)}, which treeagg did not write and will not replace."
            " Move that away, or choose another --out."
        )


def _move_into_place(folder: Path) -> None:
    """Safe to repeat after a kill: the manifest moves last."""
    committed = folder / _COMMITTED
    if not committed.exists():
        return
    if (committed / _MANIFEST).exists():
        new = written_files(committed)
        for name, checksum in written_files(folder).items():
            old, already_moved = folder / name, name in new and not (committed / name).exists()
            if already_moved or not os.path.lexists(old):
                continue
            if checksum == _ADOPTED:
                remove_result(old)
            elif _checksum(old) != checksum:
                _set_aside(old)
            elif name not in new:
                old.unlink()
        for name in (*new, _MANIFEST):
            if (committed / name).exists():
                (committed / name).replace(folder / name)
    committed.rmdir()


def _set_aside(edited: Path) -> None:
    """The user changed this file, so it is theirs now."""
    candidates = (edited.with_stem(f"{edited.stem}.edited-{number}") for number in range(1, sys.maxsize))
    kept = edited.rename(next(path for path in candidates if not os.path.lexists(path)))
    print(f"Warning: {edited} had been changed, and is kept as {kept.name}.", file=sys.stderr)


def _remove_abandoned(folder: Path) -> None:
    for staging in folder.glob(f"{_STAGING}*/"):
        with locked(staging, wait=False) as is_abandoned:
            if is_abandoned:
                shutil.rmtree(staging, ignore_errors=True)


def _remove_if_empty(folder: Path) -> None:
    with contextlib.suppress(OSError):
        folder.rmdir()


@contextlib.contextmanager
def naming_errors(path: Path) -> Iterator[None]:
    """Make an I/O error name the file that the user asked for, not its temporary stand-in."""
    try:
        yield
    except OSError as error:
        error.filename = str(path)
        raise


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
