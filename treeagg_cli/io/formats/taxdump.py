"""NCBI's taxonomy dump ("taxdump"), as a folder or as a tar or zip archive.

Each of its files has one record a line, with a tab, a bar and a tab between the fields:

| File | Fields that are read |
|---|---|
| nodes.dmp | taxid, the parent's taxid, rank. The root is its own parent |
| names.dmp | taxid, name, and in the fourth field the kind of name, such as `scientific name` or `synonym` |
| merged.dmp, if there is one | a retired taxid, and the taxid that replaced it |

A dump has millions of taxa and a study needs thousands. So the numbers are held in arrays, the names in blocks of text,
and only what is looked up becomes Python objects.
"""

import csv
import hashlib
import os
import string
import tarfile
import zipfile
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import compress
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

import numpy as np

from treeagg_cli.arrays import Bools, Ints
from treeagg_cli.dataset import InputFile
from treeagg_cli.errors import DataError
from treeagg_cli.gc_pause import collector_paused
from treeagg_cli.io.raw import limits
from treeagg_cli.io.raw.source import reporting_damage
from treeagg_cli.io.remarks import Remarks

_NODES, _NAMES, _MERGED = _FILES = ("nodes.dmp", "names.dmp", "merged.dmp")
_NOT_NAMES = ("authority", "type material", "in-part", "blast name")
"""Kinds of entry in names.dmp that are citations or strains, or that stand for more than their taxon."""
_PUNCTUATION = (string.punctuation + " ").encode()
_ROWS_AT_ONCE = 200_000


def lookup_key(name: str) -> bytes:
    """Return a key that is the same for `[Ruminococcus] sp. 5` and `ruminococcus_sp_5`."""
    return _keys(name.encode(errors="replace"))


def _keys(names: bytes) -> bytes:
    return names.lower().translate(None, _PUNCTUATION)


class _NameBlock(NamedTuple):
    taxids: Ints
    is_scientific: Bools
    names: bytes
    """The names, one on each line."""


class Named(NamedTuple):
    """The taxa that go by one name."""

    scientific: set[int]
    synonyms: set[int]


@dataclass(frozen=True, eq=False)
class Taxdump:
    name: str
    taxids: Ints
    """(nodes,) In increasing order."""
    parents: Ints
    """(nodes,) The parent's taxid."""
    ranks: Any
    """(nodes,) Text, as a pandas Categorical."""
    blocks: list[_NameBlock]
    merged: dict[int, int]
    _named: dict[bytes, Named] = field(default_factory=dict, repr=False)
    """The names that were looked up so far, since a run asks more than once."""

    def current(self, taxid: int) -> int | None:
        """The taxid that stands for this one today, if the dump has it."""
        return next((each for each in (taxid, self.merged.get(taxid, -1)) if self._node(each) >= 0), None)

    def path(self, taxid: int) -> list[tuple[int, str]]:
        """The taxid and rank of each taxon from the top down to this one, without the root."""
        path: list[tuple[int, str]] = []
        while (node := self._node(taxid)) >= 0 and self.parents[node] != taxid:
            path.append((taxid, self.ranks[node]))
            if len(path) > limits.LINEAGE_RANKS:
                raise DataError(f"{self.name}: the ancestors of taxid {path[0][0]} never end. Download it again.")
            taxid = int(self.parents[node])
        if node < 0 and taxid > 1:
            raise DataError(f"{self.name}: {_NODES} has no line for the parent {taxid}. Download it again.")
        return path[::-1]

    def named(self, keys: Collection[bytes]) -> dict[bytes, Named]:
        """The taxa of each `lookup_key`."""
        wanted = set(keys) - self._named.keys() - {b""}
        self._named.update({key: Named(set(), set()) for key in wanted})
        for block in self.blocks if wanted else ():
            known = _keys(block.names).split(b"\n")
            for row in compress(range(len(known)), map(wanted.__contains__, known)):
                found, taxid = self._named[known[row]], self.current(int(block.taxids[row]))
                if taxid is not None:
                    (found.scientific if block.is_scientific[row] else found.synonyms).add(taxid)
        return defaultdict(lambda: Named(set(), set()), self._named)

    def scientific_names(self, taxids: Collection[int]) -> dict[int, str]:
        found, wanted = dict[int, str](), np.array(list(taxids), dtype=np.int64)
        for block in self.blocks:
            rows = np.flatnonzero(block.is_scientific & np.isin(block.taxids, wanted)).tolist()
            names = block.names.split(b"\n") if rows else []
            found |= {int(block.taxids[row]): names[row].decode() for row in rows}
        return found

    def _node(self, taxid: int) -> int:
        node = int(np.searchsorted(self.taxids, taxid))
        return node if node < len(self.taxids) and self.taxids[node] == taxid else -1


def is_taxdump(path: str) -> bool:
    """Whether a path is a dump. Any folder or tar archive is taken for one. A pipe is never opened here."""
    if path == "-" or not os.path.isfile(path):  # noqa: PTH113
        return path != "-" and os.path.isdir(path)  # noqa: PTH112
    if Path(path).name in _FILES:
        return True
    # Whatever is wrong with another kind of file, its own reader will say so.
    with suppress(Exception):
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                return any(PurePosixPath(member).name in _FILES for member in archive.namelist())
        with tarfile.open(path, "r|*") as tar:
            return tar.next() is not None
    return False


@collector_paused()
def read_taxdump(path: str, role: str, remarks: Remarks) -> Taxdump:
    readers = {_NODES: _read_nodes, _NAMES: _read_names, _MERGED: _read_merged}
    parts: dict[str, Any] = {}
    checksum = hashlib.sha256()
    with reporting_damage(path, "taxdump"):
        for name, size, stream in _members(Path(path), checksum):
            limits.enforce(size, limits.HELD_BYTES, path, f"bytes in {name}")
            if name in parts:
                raise DataError(f"{path} holds more than one {name}. Unpack it and give the folder of one dump.")
            if size:
                with reporting_damage(path, f"file {name}"):
                    parts[name] = readers[name](stream, path)
    if lacking := [name for name in (_NODES, _NAMES) if name not in parts]:
        raise DataError(
            f"{path} was taken for NCBI's taxdump, but it has no {' or '.join(lacking)}. "
            "Give the whole dump, or else a single file with a tree or a taxonomy."
        )
    taxids, parents, ranks = parts[_NODES]
    remarks.files.append(InputFile(role, path, checksum.hexdigest(), f"NCBI taxdump, {len(taxids):,} taxa"))
    return Taxdump(path, taxids, parents, ranks, parts[_NAMES], parts.get(_MERGED, {}))


def _members(path: Path, checksum: Any) -> Iterator[tuple[str, int, IO[bytes]]]:
    """The name, size and content of each file that is needed. Nothing is unpacked to disk."""
    if path.is_dir() or path.name in _FILES:
        folder = path if path.is_dir() else path.parent
        # A Kraken database keeps its dump in a folder of this name.
        if not (folder / _NODES).exists() and (folder / "taxonomy").is_dir():
            folder /= "taxonomy"
        for file in filter(Path.is_file, (folder / name for name in _FILES)):
            with file.open("rb") as stream:
                yield file.name, file.stat().st_size, stream
                stream.seek(0)
                hashlib.file_digest(stream, lambda: checksum)
        return
    with path.open("rb") as stream:
        hashlib.file_digest(stream, lambda: checksum)
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            for entry in archive.infolist():
                if (name := PurePosixPath(entry.filename).name) in _FILES:
                    yield name, entry.file_size, archive.open(entry)
        return
    with tarfile.open(path) as tar:
        for member in tar:
            limits.enforce(member.offset_data + member.size, limits.STREAMED_BYTES, str(path), "bytes")
            name = PurePosixPath(member.name).name
            if name in _FILES and member.isfile() and (content := tar.extractfile(member)):
                yield name, member.size, content


def _records(stream: IO[bytes], types: dict[int, Any], limit: int, name: str) -> Iterator[Any]:
    """Yield the chosen fields, a block of rows at a time. Lines are split at tabs, so every other column is a bar."""
    import pandas as pd

    n_rows, by_column = 0, {2 * number: kind for number, kind in types.items()}
    for block in pd.read_csv(
        stream,
        sep="\t",
        header=None,
        usecols=list(by_column),
        dtype=by_column,
        quoting=csv.QUOTE_NONE,
        na_filter=False,
        encoding_errors="replace",
        chunksize=_ROWS_AT_ONCE,
    ):
        n_rows += len(block)
        limits.enforce(n_rows, limit, name, "lines")
        yield [block[column] for column in by_column]


def _read_nodes(stream: IO[bytes], name: str) -> tuple[Ints, Ints, Any]:
    from pandas.api.types import union_categoricals

    blocks = _records(stream, {0: np.int64, 1: np.int64, 2: "category"}, limits.TREE_NODES, name)
    taxids, parents, ranks = zip(*blocks, strict=True)
    order = np.argsort(np.concatenate(taxids), kind="stable")
    return np.concatenate(taxids)[order], np.concatenate(parents)[order], union_categoricals(list(ranks))[order]


def _read_names(stream: IO[bytes], name: str) -> list[_NameBlock]:
    blocks = []
    for taxids, names, kinds in _records(stream, {0: np.int64, 1: object, 3: "category"}, limits.TEXT_CELLS, name):
        keep = ~kinds.isin(_NOT_NAMES).to_numpy()
        text = "\n".join(names.to_numpy()[keep]).encode()
        blocks.append(_NameBlock(taxids.to_numpy()[keep], (kinds == "scientific name").to_numpy()[keep], text))
    return blocks


def _read_merged(stream: IO[bytes], name: str) -> dict[int, int]:
    blocks = _records(stream, {0: np.int64, 1: np.int64}, limits.TREE_NODES, name)
    return {old: new for olds, news in blocks for old, new in zip(olds.tolist(), news.tolist(), strict=True)}
