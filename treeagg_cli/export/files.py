"""Write one file whole or not at all."""

import contextlib
import hashlib
import os
import secrets
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TypeAlias

Content: TypeAlias = str | bytes | Iterable[str]
Files: TypeAlias = Iterable[tuple[str, Content]]
"""The name and the content of each file of a result."""


def write_output(destination: str | None, content: Content) -> None:
    """Replace one file, whole or not at all. None and `-` mean standard output."""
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
        # The name is random, since processes on other nodes or in other containers can have our process id.
        partial = path.with_name(f".treeagg-partial-{secrets.token_hex(8)}")
        try:
            write_durably(partial, content)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def encoded(content: Content) -> Iterator[bytes]:
    if isinstance(content, bytes):
        yield content
    else:
        for text in [content] if isinstance(content, str) else content:
            yield text.encode(errors="backslashreplace")


def write_durably(path: Path, content: Content) -> str:
    """Write the file through to the disk, and return its SHA-256."""
    digest = hashlib.sha256()
    with path.open("wb") as stream:
        for chunk in encoded(content):
            digest.update(chunk)
            stream.write(chunk)
        stream.flush()
        # Network file systems may report a full disk only now.
        os.fsync(stream.fileno())
    return digest.hexdigest()


def checksum_of(path: Path) -> str | None:
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return None


@contextlib.contextmanager
def naming_errors(path: Path) -> Iterator[None]:
    """Make an I/O error name the file that the user asked for, and not the temporary one."""
    try:
        yield
    except OSError as error:
        error.filename = str(path)
        raise
