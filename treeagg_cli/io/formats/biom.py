"""BIOM tables: version 1 (JSON, sparse or dense) and versions 2.0 and 2.1 (HDF5). Features are the rows of both.

A table may carry each feature's taxonomy (under any spelling of the key, as a string or a list, or one key a
rank), the samples' metadata, and a Newick tree (`phylogeny`).
"""

import io
import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array

from treeagg_cli.arrays import Sparse
from treeagg_cli.errors import DataError, list_some
from treeagg_cli.gc_pause import collector_paused
from treeagg_cli.io.formats.bad_cells import require_abundances
from treeagg_cli.io.matching.ids import require_unique, shares_known
from treeagg_cli.io.raw import limits
from treeagg_cli.io.raw.decoding import join_lines, tidy
from treeagg_cli.io.raw.source import reporting_damage
from treeagg_cli.io.table import Expectations, Table
from treeagg_cli.io.table_file import Preview, TableFile
from treeagg_cli.io.titles import names_taxonomy
from treeagg_cli.text.numbers import spell

NAME = "biom"


def recognise(preview: Preview) -> bool:
    return preview.kind == "hdf5" or preview.first_line.startswith("{")


def read(file: TableFile) -> Table:
    source, expected, remarks = file.source, file.expected, file.remarks
    if source.kind == "hdf5":
        table, annotations = _read_hdf5(source.read_all(), source.name)
    elif file.preview.first_line.startswith("{"):
        table, annotations = _read_json(join_lines(file.lines(), source.name), source.name)
    else:
        raise DataError(f"{source.name} is neither JSON nor HDF5. BIOM's text export is a plain table.")
    if not (table.features and table.samples):
        raise DataError(f"{table.name} is an empty BIOM table. Check the step that wrote it.")
    require_unique(table.features, table.name, "feature", lambda position: f"row {position + 1}")
    require_unique(table.samples, table.name, "sample", lambda position: f"column {position + 1}")
    # Other lists, such as KEGG pathways, are nested like lineages but are not a taxonomy.
    table = table.classified_by({key: cells for key, cells in annotations.items() if names_taxonomy(key)})
    require_abundances(table, signed=file.signed)
    is_transposed = _is_transposed(table, expected)
    file.has_samples_in("rows" if is_transposed else "columns")
    if is_transposed:
        remarks.notes.append(f"{table.name} has its samples where BIOM has features, so it was transposed.")
        table = replace(table, samples=table.features, features=table.samples, counts=csr_array(table.counts.T))
    return table.with_variables_as_metadata(expected)


def _is_transposed(table: Table, expected: Expectations) -> bool:
    """Whether the samples are in rows, as when R's `make_biom` is given a DADA2 table."""
    if table.lineages or table.metadata:
        return False
    if expected.features:
        upright, turned = shares_known([table.features, table.samples], expected.features)
    else:
        upright, turned = shares_known([table.samples, table.features], expected.samples)
    return upright == 0 and turned > 0.5


@collector_paused()
def _read_json(text: str, name: str) -> tuple[Table, dict[str, list[str]]]:
    """Return the table, and the columns of annotations of its features."""
    with reporting_damage(name, "JSON"):
        document = json.loads(text, strict=False)
    if lacking := [key for key in ("rows", "columns", "data") if key not in document]:
        raise DataError(f"{name} is JSON but not a BIOM table: it lacks {list_some(lacking)}.")
    with reporting_damage(name, "BIOM table"):
        features, annotations = _json_axis(document["rows"])
        samples, metadata = _json_axis(document["columns"])
        shape = (len(features), len(samples))
        if [int(size) for size in document.get("shape") or shape] != list(shape):
            raise ValueError(f"its shape is {document['shape']}, but it names {shape[0]} x {shape[1]} ids")
        matrix = _json_matrix(document, shape)
    table = Table(name, "BIOM JSON", samples, features, csr_array(matrix.T), metadata=metadata)
    newick = document.get("phylogeny")
    return replace(table, newick=newick if isinstance(newick, str) else None), annotations


def _read_hdf5(content: bytes, name: str) -> tuple[Table, dict[str, list[str]]]:
    import h5py

    with reporting_damage(name, "HDF5 file"), h5py.File(io.BytesIO(content), "r") as file:
        if "observation" not in file or "sample" not in file:
            raise DataError(f"{name} is HDF5 but not a BIOM table: it lacks 'observation' or 'sample'.")

        def load(path: str) -> Any:
            dataset = file[path]
            # HDF5 compresses inside the file, so a small one can declare any size.
            limits.enforce(dataset.nbytes, limits.HELD_BYTES, name, f"bytes in {path}")
            return np.atleast_1d(dataset[()])

        def ids(axis: str) -> list[str]:
            limits.enforce(file[f"{axis}/ids"].size, limits.LINES, name, "ids")
            return [_text(value) for value in load(f"{axis}/ids")]

        def columns(group: str, size: int | None) -> dict[str, list[str]]:
            if isinstance(file.get(group), h5py.Dataset):
                return _json_columns(_records_in(load(group), size)) if size else {}
            keys = [key for key in file.get(group, ()) if getattr(file[group][key], "size", 0)]
            found = {key: [_text(value) for value in load(f"{group}/{key}")] for key in keys}
            if uneven := [key for key, cells in found.items() if size not in (None, len(cells))]:
                raise ValueError(f"{group}/{uneven[0]} does not have one value an id")
            # BIOM spells out a slash, which HDF5 would take for a folder.
            return {key.replace("@@SLASH@@", "/"): cells for key, cells in found.items()}

        features, samples = ids("observation"), ids("sample")
        limits.enforce(file["observation/matrix/data"].size, limits.NONZERO_CELLS, name, "cells")
        data, indices, starts = (load(f"observation/matrix/{part}") for part in ("data", "indices", "indptr"))
        matrix = csr_array((data.astype(float, copy=False), indices, starts), shape=(len(features), len(samples)))
        matrix.check_format(full_check=True)
        if (np.diff(starts) < 0).any() or starts[-1] != len(data):
            raise ValueError("its row pointers do not fit its values")
        annotations = columns("observation/metadata", len(features))
        metadata = columns("sample/metadata", len(samples))
        shared = columns("observation/group-metadata", None)
        trees = [cells[0] for cells in shared.values() if cells and cells[0].startswith(("(", "[&"))]
    table = Table(name, "BIOM HDF5", samples, features, csr_array(matrix.T), metadata=metadata)
    return replace(table, newick=next(iter(trees), None)), annotations


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        value = value.decode("utf-8", "replace")
    if isinstance(value, list | np.ndarray):
        return ";".join(map(_text, value)).rstrip(";")
    if isinstance(value, float):
        return spell(value)
    return "" if value is None else tidy(str(value)).strip()


def _json_axis(entries: Any) -> tuple[list[str], dict[str, list[str]]]:
    # R writes a named list as an object.
    entries = list(entries.values() if isinstance(entries, dict) else entries)
    return [_text(entry["id"]) for entry in entries], _json_columns([entry.get("metadata") for entry in entries])


def _records_in(dataset: Any, size: int) -> list[Any]:
    """BIOM 2.0 has one JSON list with a record for each id. mothur has one JSON value for each id, often `null`."""
    records = [json.loads(text, strict=False) if (text := _text(value)) else None for value in dataset]
    if len(records) == 1 and isinstance(records[0], list) and len(records[0]) == size:
        records = records[0]
    if any(records) and len(records) != size:
        raise ValueError("its metadata does not have one value an id")
    return records


def _json_columns(entries: Sequence[Any]) -> dict[str, list[str]]:
    records = list(map(_json_record, entries))
    keys = dict.fromkeys(key for record in records for key in record)
    if len(keys) * len(records) > limits.TEXT_CELLS:
        raise ValueError(f"its metadata has more than {limits.TEXT_CELLS:,} cells")
    return {key: [_text(record.get(key)) for record in records] for key in keys}


def _json_record(metadata: Any) -> Mapping[str, Any]:
    # R's biomformat package writes a feature's ranks as a bare list.
    return {"taxonomy": metadata} if metadata and isinstance(metadata, list | str) else metadata or {}


def _json_matrix(document: Mapping[str, Any], shape: tuple[int, int]) -> Sparse:
    cells = np.array(document["data"], dtype=float)
    declared = str(document.get("matrix_type", "")).strip().lower()
    if declared == "dense" or (declared != "sparse" and cells.shape == shape and shape[1] != 3):
        if cells.shape != shape and (cells.ndim != 1 or 1 not in shape):
            raise ValueError(f"its data is {cells.shape}, but it names {shape[0]} x {shape[1]} ids")
        return csr_array(cells.reshape(shape))
    if cells.size and cells.shape[1:] != (3,):
        raise ValueError("its sparse data is not a list of [row, column, value]")
    rows, columns, values = cells.reshape(-1, 3).T
    for index, size in ((rows, shape[0]), (columns, shape[1])):
        if not ((index >= 0) & (index < size) & (index == np.floor(index))).all():
            raise ValueError("its data refers to a row or column that it does not name")
    matrix = coo_array((values, (rows.astype(np.intc), columns.astype(np.intc))), shape=shape).tocsr()
    if matrix.nnz < len(values):
        raise ValueError("its data gives a cell twice")
    return matrix
