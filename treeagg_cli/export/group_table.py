"""A table whose features are summed into a model's groups, as TSV, BIOM 2.1 (HDF5) or BIOM 1.0 (JSON).

In BIOM, the groups are the observations, with their lineages.
"""

import io
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
from scipy import sparse

from treeagg_cli.arrays import Sparse
from treeagg_cli.export.jsonable import to_json
from treeagg_cli.export.tsv import matrix_lines, table_lines
from treeagg_cli.model import Model, Scale
from treeagg_cli.version import __version__

_CELLS_AT_ONCE = 2_000_000
_TYPE, _URL, _WRITER = "Taxon table", "http://biom-format.org", f"treeagg {__version__}"


def aggregated_lines(
    model: Model, samples: Sequence[str], counts: Sparse, scale: Scale = "model", by_name: bool = False
) -> Iterator[str]:
    yield from table_lines(["sample", *_group_headings(model, by_name)], [])
    for rows in _row_blocks(model, len(samples)):
        yield from matrix_lines(samples[rows], model.aggregate(counts[rows], scale))


def _row_blocks(model: Model, n_samples: int) -> list[slice]:
    """The samples are summed a block at a time, since the dense table of all sums may be too large to hold."""
    stride = max(_CELLS_AT_ONCE // (len(model.groups) or 1), 1)
    return [slice(first, first + stride) for first in range(0, n_samples, stride)]


def _group_headings(model: Model, by_name: bool) -> list[str]:
    """The groups' ids, or with `by_name` their names. A name that two groups share gets the id as well."""
    if not by_name:
        return [group.id for group in model.groups]
    uses = Counter(group.name for group in model.groups)
    return [group.name if uses[group.name] == 1 else f"{group.name} {group.id}" for group in model.groups]


@dataclass(frozen=True, eq=False)
class GroupTable:
    ids: Sequence[str]
    names: Sequence[str]
    lineages: Sequence[list[str]]
    samples: Sequence[str]
    values: Sparse
    """(groups, samples)"""


def group_table(model: Model, samples: Sequence[str], counts: Sparse, scale: Scale, by_name: bool) -> GroupTable:
    blocks = [sparse.csr_array(model.aggregate(counts[rows], scale)) for rows in _row_blocks(model, len(samples))]
    return GroupTable(
        _group_headings(model, by_name),
        [group.name for group in model.groups],
        [(group.lineage or "Unassigned").split(";") for group in model.groups],
        samples,
        sparse.csr_array(sparse.vstack(blocks).T),
    )


def biom_json(table: GroupTable) -> str:
    cells = table.values.tocoo()
    return to_json(
        {
            "id": None,
            "format": "Biological Observation Matrix 1.0.0",
            "format_url": _URL,
            "type": _TYPE,
            "generated_by": _WRITER,
            "date": _now(),
            "rows": [
                {"id": group, "metadata": {"name": name, "taxonomy": lineage}}
                for group, name, lineage in zip(table.ids, table.names, table.lineages, strict=True)
            ],
            "columns": [{"id": sample, "metadata": None} for sample in table.samples],
            "matrix_type": "sparse",
            "matrix_element_type": "float",
            "shape": cells.shape,
            "data": list(zip(cells.row.tolist(), cells.col.tolist(), cells.data.tolist(), strict=True)),
        }
    )


def biom_hdf5(table: GroupTable) -> bytes:
    import h5py

    stream, text = io.BytesIO(), h5py.string_dtype()
    with h5py.File(stream, "w") as file:
        file.attrs.update(
            {
                "id": "No Table ID",
                "type": _TYPE,
                "format-url": _URL,
                "format-version": (2, 1),
                "generated-by": _WRITER,
                "creation-date": _now(),
                "shape": table.values.shape,
                "nnz": table.values.nnz,
            }
        )
        axes = (("observation", table.ids, table.values), ("sample", table.samples, table.values.tocsc()))
        for name, ids, matrix in axes:
            axis = file.create_group(name)
            axis.create_dataset("ids", data=list(ids), dtype=text)
            for part, kind in (("data", np.float64), ("indices", np.int32), ("indptr", np.int32)):
                axis.create_dataset(f"matrix/{part}", data=getattr(matrix, part), dtype=kind, compression="gzip")
            axis.create_group("metadata")
            axis.create_group("group-metadata")
        ranks = max(map(len, table.lineages), default=1)
        padded = [lineage + [""] * (ranks - len(lineage)) for lineage in table.lineages]
        file.create_dataset("observation/metadata/taxonomy", data=padded, dtype=text)
        file.create_dataset("observation/metadata/name", data=list(table.names), dtype=text)
    return stream.getvalue()


def _now() -> str:
    """The format requires a date. Its validator takes no time zone."""
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S")
