"""One pass over a file or pipe: its checksum, and its content with any wrappers taken off.

Wrappers are told by their first bytes: gzip, bzip2, xz, QIIME 2 artifacts and zip files with one member.
Compression is undone as a stream. Archives are opened in memory, and nothing is written to disk.
"""

import bz2
import gzip
import hashlib
import io
import lzma
import re
import sys
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import Any, Literal

from treeagg_cli.dataset import InputFile
from treeagg_cli.errors import DataError, list_some
from treeagg_cli.io.raw import limits

_BLOCK = 2**18
_COMPRESSIONS: dict[str, tuple[bytes, Callable[[Any], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
}
_UNREADABLE = {
    rb"\x28\xb5\x2f\xfd": "is compressed with zstd. Pipe it in through `zstd -dc`.",
    rb"RD[AB][23]\r?\n|A\r?\n[23]\r?\n\d{6}\r?\n|B\n[\x02\x03]\x00\x00\x00": (
        "holds R objects in a rare layout. Save them again with the defaults of saveRDS() or save()."
    ),
    rb"(?s).{257}ustar(\x00|  \x00)": "is a tar archive. Unpack it and give the file inside.",
    rb"PAR1\x15": "is a Parquet file. Save it as CSV, TSV or BIOM.",
    rb"%PDF-": "is a PDF document, not a data file.",
    rb"(?i)\s*<(!doctype html|html)": "is a web page, as a failed download leaves. Download the raw file.",
    rb"version https://git-lfs": "is a Git LFS pointer, not the data. Run `git lfs pull`.",
}
_R_DATA = re.compile(rb"(RDX[23]\n)?X\n\x00\x00\x00")
_ARTIFACT_METADATA = re.compile(r"[^/]+/metadata\.yaml")
_ARTIFACT_PAYLOADS = ("feature-table.biom", "taxonomy.tsv", "tree.nwk", "metadata.tsv")


class _Metered(io.RawIOBase):
    """A stream that enforces the size limit, and reports damaged data as a `DataError`."""

    def __init__(self, inner: Any, name: str, layer: str, observe: Callable[[bytes], None] | None) -> None:
        self._inner, self._name, self._layer, self._observe = inner, name, layer, observe
        self._size = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with reporting_damage(self._name, self._layer):
            block = self._inner.read(len(buffer))
        self._size += len(block)
        limits.enforce(self._size, limits.STREAMED_BYTES, self._name, "bytes")
        if self._observe:
            self._observe(block)
        buffer[: len(block)] = block
        return len(block)


@contextmanager
def reporting_damage(name: str, layer: str) -> Iterator[None]:
    """Turn any exception into a `DataError`, because other projects' parsers raise all kinds on a corrupt file."""
    try:
        yield
    except (DataError, MemoryError):
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:120] or type(error).__name__
        raise DataError(f"{name}: the {layer} is cut short or corrupt ({reason}). Copy or export it again.") from error


class Source:
    """The content of one input. `stream` can be read once."""

    def __init__(self, file: Any, path: str, role: str) -> None:
        self.path, self.role = path, role
        self.name = "standard input" if path == "-" else path
        self.wrappers: list[str] = []
        self.semantic_type: str | None = None
        """What a QIIME 2 artifact declares itself to be: `FeatureTable[Frequency]`."""
        self._checksum = hashlib.sha256()
        self._is_workbook = False
        self._enter(file, "file", self._checksum.update)
        self._outermost = self.stream
        while self._unwrap():
            limits.enforce(len(self.wrappers), limits.WRAPPERS, self.name, "layers of compression")
        if not self.head:
            raise DataError(f"{self.name} is empty. Check the step that wrote it.")
        for signature, complaint in _UNREADABLE.items():
            if re.match(signature, self.head):
                raise DataError(f"{self.name} {complaint}")

    @property
    def kind(self) -> Literal["hdf5", "r", "xlsx", "xls", "text"]:
        if _R_DATA.match(self.head):
            return "r"
        if self.head.startswith(b"\x89HDF"):
            return "hdf5"
        if self.head.startswith(b"\xd0\xcf\x11\xe0"):
            return "xls"
        return "xlsx" if self._is_workbook else "text"

    def read_all(self) -> bytes:
        held = io.BytesIO()
        while block := self.stream.read(_BLOCK):
            held.write(block)
            limits.enforce(held.tell(), limits.HELD_BYTES, self.name, "bytes")
        return held.getvalue()

    def record(self, description: str) -> InputFile:
        """Describe the file, with its checksum. Call this after the content has been read."""
        while self._outermost.read(_BLOCK):
            pass
        wrapped = f" ({', '.join(self.wrappers)})" if self.wrappers else ""
        return InputFile(self.role, self.path, self._checksum.hexdigest(), description + wrapped)

    def _enter(self, inner: Any, layer: str, observe: Callable[[bytes], None] | None = None) -> None:
        self.stream = io.BufferedReader(_Metered(inner, self.name, layer, observe), _BLOCK)
        self.head = self.stream.peek(_BLOCK)[:4096]

    def _unwrap(self) -> bool:
        for compression, (signature, decompress) in _COMPRESSIONS.items():
            if re.match(signature, self.head):
                self.wrappers.append(compression)
                self._enter(decompress(self.stream), f"{compression} data")
                return True
        return self.head.startswith((b"PK\x03\x04", b"PK\x05\x06")) and self._open_archive()

    def _open_archive(self) -> bool:
        content = self.read_all()
        with reporting_damage(self.name, "zip archive"):
            archive = zipfile.ZipFile(io.BytesIO(content))
            members = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
            if "[Content_Types].xml" in members:
                size = sum(member.file_size for member in archive.infolist())
                limits.enforce(size, limits.HELD_BYTES, self.name, "bytes after decompression")
                self._is_workbook = True
                self._enter(io.BytesIO(content), "workbook")
                return False
            for name in filter(_ARTIFACT_METADATA.fullmatch, members):
                with archive.open(name) as description:
                    declared = re.search(r"(?m)^type: *['\"]?([^'\"\r\n]+)", description.read(4096).decode())
                self.semantic_type = declared[1].strip() if declared else None
            member = archive.getinfo(self._choose_member(members))
            limits.enforce(member.file_size, limits.STREAMED_BYTES, self.name, "bytes after decompression")
            self._enter(archive.open(member), "zip archive")
        return True

    def _choose_member(self, members: list[str]) -> str:
        if any(map(_ARTIFACT_METADATA.fullmatch, members)):
            self.wrappers.append("QIIME 2 artifact")
            data = [name for name in members if re.match(r"[^/]+/data/", name)]
            payloads = [name for name in data if name.split("/", 2)[2] in _ARTIFACT_PAYLOADS]
            if len(payloads) == 1 and not any(name.endswith("/data/index.html") for name in data):
                return payloads[0]
            if len(data) == 1 and data[0].endswith(".tsv"):
                return data[0]
            held = list_some(PurePosixPath(name).name for name in data) or "no data"
            raise DataError(
                f"{self.name}: this QIIME 2 file holds {held}. Give the .qza of a FeatureTable, "
                "a FeatureData[Taxonomy] or a Phylogeny."
            )
        if "content.xml" in members:
            raise DataError(f"{self.name} is an OpenDocument file. Save it as .xlsx or CSV.")
        if len(members) != 1:
            raise DataError(
                f"{self.name} is a zip archive of {list_some(members) or 'nothing'}. Unpack it and give one file."
            )
        self.wrappers.append("zip")
        return members[0]


@contextmanager
def open_source(path: str, role: str) -> Iterator[Source]:
    with ExitStack() as stack:
        if path == "-" and sys.stdin is None:
            raise DataError(f"The {role} is to come from standard input, which is closed.")
        try:
            file = sys.stdin.buffer if path == "-" else stack.enter_context(Path(path).open("rb"))
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", None) or str(error)
            raise DataError(f"Cannot open the {role} file {path}: {reason}. Check the path.") from error
        yield Source(file, path, role)
