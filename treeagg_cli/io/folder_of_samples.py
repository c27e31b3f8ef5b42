"""A folder of profiles or reports as one table. A feature that a file lacks is zero there."""

import hashlib
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array, vstack

from treeagg_cli.dataset import InputFile
from treeagg_cli.errors import DataError, counted, list_some
from treeagg_cli.io.formats.profiles import name_from_path
from treeagg_cli.io.formats.taxonomy_table import taxa_by_path
from treeagg_cli.io.matching.ids import require_unique, told_apart
from treeagg_cli.io.remarks import Remarks
from treeagg_cli.io.request import Inputs
from treeagg_cli.io.table import Table
from treeagg_cli.tree.lineage import Lineage, Taxa, Taxon

_NEVER_TABLES = (".log", ".md", ".html", ".pdf", ".png", ".yml", ".yaml", ".sh", ".md5")


def read_folder(
    inputs: Inputs, remarks: Remarks, read_file: Callable[[Inputs, Remarks], tuple[Table, InputFile]]
) -> tuple[Table, InputFile]:
    """Read each file with `read_file`, and join the tables.

    The checksum covers the files' names as well as their content, since a name may be a sample's id.
    """
    paths, checksum = _listing(inputs, remarks), hashlib.sha256()
    tables: list[Table] = []
    warnings_by_file: list[list[str]] = []
    for path in paths:
        own = Remarks(heeded=remarks.heeded)
        try:
            table, record = read_file(replace(inputs, table=str(path), samples_in=inputs.samples_in or "columns"), own)
        except DataError as error:
            raise DataError(f"{error} If this file is not a sample, move it out of {inputs.table}.") from error
        if tables and _kind(table) != _kind(tables[0]):
            raise DataError(
                f"{inputs.table} holds two kinds of file: {paths[0].name} ({_kind(tables[0])}) and "
                f"{path.name} ({_kind(table)}). Give a folder of one kind."
            )
        tables.append(table)
        if own.warnings:
            warnings_by_file.append(own.warnings)
        checksum.update(f"{record.sha256} {path.name}\n".encode(errors="replace"))
    remarks.warnings += [warning for warnings in warnings_by_file[:3] for warning in warnings]
    if len(warnings_by_file) > 3:
        remarks.warnings.append(
            f"{inputs.table}: there are warnings on {counted(len(warnings_by_file) - 3, 'more file')}."
        )
    table = _join(inputs.table, tables, _sample_ids(inputs.table, paths, tables))
    remarks.notes.append(f"{inputs.table}: the samples of its files are called {list_some(table.samples, 3)}.")
    return table, InputFile("table", inputs.table, checksum.hexdigest(), "")


def _listing(inputs: Inputs, remarks: Remarks) -> list[Path]:
    """The files of the folder that are samples. Hidden files and the run's other inputs are not."""
    others = {Path(path).resolve() for path in inputs.paths if path}
    try:
        entries = sorted(Path(inputs.table).iterdir())
    except OSError as error:
        raise DataError(f"Cannot open the table folder {inputs.table}: {error.strerror}. Check the path.") from error
    entries = [path for path in entries if not path.name.startswith(".") and path.resolve() not in others]
    skipped = {
        path for path in entries if path.is_dir() or path.suffix in _NEVER_TABLES or path.stem.upper() == "README"
    }
    if skipped:
        remarks.warnings.append(f"{inputs.table}: passed over {list_some(sorted(path.name for path in skipped))}.")
    if len(skipped) == len(entries):
        raise DataError(f"The folder {inputs.table} holds no profiles or reports. Folders inside it are not searched.")
    return [path for path in entries if path not in skipped]


def _kind(table: Table) -> str:
    return table.format_name.partition(",")[0].partition(" '")[0]


def _sample_ids(folder: str, paths: Sequence[Path], tables: Sequence[Table]) -> list[str]:
    """Return what the files call their samples.

    Where several say the same, such as `count`, the file names are used.
    """
    ids = [sample for table in tables for sample in table.samples]
    files = [path.name for path, table in zip(paths, tables, strict=True) for _ in table.samples]
    if len(ids) == len(paths):
        uses = Counter(ids)
        ids = [name_from_path(file) if uses[sample] > 1 else sample for sample, file in zip(ids, files, strict=True)]
    require_unique(ids, folder, "sample", files.__getitem__)
    return ids


def _join(folder: str, tables: Sequence[Table], samples: list[str]) -> Table:
    columns: dict[tuple[str, str], int] = {}
    names: list[str] = []
    lineages: list[Lineage] = []
    written: list[Taxa] = []
    targets = []
    has_taxids = all(table.taxids for table in tables)
    for table in tables:
        taxids = table.taxids if has_taxids and table.taxids else [""] * len(table.features)
        keys = [(name.removesuffix(f" ({taxid})"), taxid) for name, taxid in zip(table.features, taxids, strict=True)]
        for row, key in enumerate(keys):
            if columns.setdefault(key, len(columns)) == len(names):
                names.append((table.names or table.features)[row])
                lineages.append(table.lineages[row] if table.lineages else ())
                written.append(table.written[row] if table.written else ())
        targets.append(np.array([columns[key] for key in keys]))
    blocks = [
        csr_array(
            (table.counts.data, target[table.counts.indices], table.counts.indptr), (len(table.samples), len(names))
        )
        for table, target in zip(tables, targets, strict=True)
    ]
    variables = dict.fromkeys(name for table in tables for name in table.metadata)
    return Table(
        folder,
        f"folder of {counted(len(tables), 'file')} ({_kind(tables[0])})",
        samples,
        told_apart(*zip(*columns, strict=True)),
        csr_array(vstack(blocks)),
        _with_one_rank_each(lineages) if any(lineages) else None,
        {name: [cell for t in tables for cell in t.metadata.get(name, [""] * len(t.samples))] for name in variables},
        names=names,
        written=written if any(written) else None,
        taxids=[taxid for _, taxid in columns] if has_taxids else None,
        stacked=tables[0].stacked,
        set_aside=frozenset().union(*(table.set_aside for table in tables)),
        unread_columns=tuple(dict.fromkeys(title for table in tables for title in table.unread_columns)),
    )


def _with_one_rank_each(lineages: Sequence[Lineage]) -> list[Lineage]:
    """Give each taxon the rank that any file gave it. A file with few lineages may be too small to show ranks."""
    keyed = list(map(taxa_by_path, lineages))
    ranks = {path: taxon.rank for taxa in keyed for path, taxon in taxa.items() if taxon.rank}
    return [tuple(Taxon(path[-1], ranks.get(path, "")) for path in taxa) for taxa in keyed]
