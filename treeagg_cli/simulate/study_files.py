"""The files of a simulated study, in the formats that `fit` reads."""

import csv
import io
import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from treeagg_cli.errors import DataError, list_some
from treeagg_cli.export.annotated_newick import name_tag, quoted
from treeagg_cli.export.files import Content
from treeagg_cli.export.folder import write_result
from treeagg_cli.export.jsonable import to_json
from treeagg_cli.export.summary import RunRecord, data_summary
from treeagg_cli.export.tsv import column_lines
from treeagg_cli.simulate.truth import Response, Simulation
from treeagg_cli.tree.tree import Tree
from treeagg_cli.version import __version__

TABLE, TREE, TAXONOMY, METADATA, TRUTH = "otu.csv", "tax.nwk", "taxonomy.tsv", "metadata.tsv", "truth.tsv"
_SAMPLE = "Sample"


def write_simulation(folder: Path, simulation: Simulation, seed: int, record: RunRecord) -> dict[str, Any]:
    """Write the study's files, and return its summary."""
    dataset = simulation.dataset
    outcomes = {name: cells for response in simulation.responses for name, cells in _outcome_columns(response).items()}
    if clashes := [name for name in (_SAMPLE, *outcomes, *simulation.attributes) if name in dataset.features]:
        raise DataError(f"The table has a feature {list_some(clashes)}, which names a simulated column. Rename it.")
    truth_files = [TRUTH, *(f"truth-{response.outcome.name}.tsv" for response in simulation.responses[1:])]
    summary = _summary(simulation, truth_files, seed, record)
    files: dict[str, Content] = {TABLE: _table_lines(simulation, outcomes[dataset.outcome.name])}
    files[TREE] = _newick(dataset.tree)
    if any(dataset.lineages):
        lineages = ["; ".join(taxon.name for taxon in lineage) for lineage in dataset.lineages]
        files[TAXONOMY] = column_lines({"Feature ID": dataset.features, "Taxon": lineages})
    files[METADATA] = column_lines({_SAMPLE: dataset.samples, **outcomes, **simulation.attributes})
    for name, response in zip(truth_files, simulation.responses, strict=True):
        files[name] = _truth_lines(response)
    files["summary.json"] = to_json(summary, indent=2)
    write_result(folder, "simulation", files.items())
    return summary


def _summary(simulation: Simulation, truth_files: list[str], seed: int, record: RunRecord) -> dict[str, Any]:
    """The summary has no timings, so that one command always writes the same bytes."""
    counts = simulation.dataset.counts
    return {
        "design": simulation.design,
        "transform": simulation.truth.transform,
        "n_groups": len(set(simulation.truth.groups)),
        "planted": simulation.planted,
        "outcomes": [
            {"name": each.outcome.name, "family": each.outcome.family, "noise_sd": each.noise_sd, "truth": file}
            for each, file in zip(simulation.responses, truth_files, strict=True)
        ],
        "density": counts.nnz / (counts.shape[0] * counts.shape[1]),
        **data_summary(counts, simulation.dataset.provenance),
        "seed": seed,
        "version": __version__,
        "command": record.command,
    }


def _outcome_columns(response: Response) -> dict[str, list[object]]:
    """The column of the outcome, and that of its events if it has any. Codes 0 and 1 are written as their levels."""
    outcome = response.outcome
    columns = [values.tolist() for values in outcome.observed(response.y).values()]
    if outcome.positive:
        columns[-1] = [(outcome.positive if value else outcome.negative)[0] for value in columns[-1]]
    return dict(zip(filter(None, (outcome.name, outcome.event)), columns, strict=True))


def _truth_lines(response: Response) -> Iterator[str]:
    truth, p = response.truth, len(response.truth.features)
    assert truth.coefficients is not None
    return column_lines(
        {
            "feature": truth.features,
            "group": truth.groups,
            **(response.outcome.by_class("coefficient", truth.coefficients) or {"coefficient": truth.coefficients}),
            "outcome": [response.outcome.name] * p,
            "transform": [truth.transform] * p,
        }
    )


def _table_lines(simulation: Simulation, outcome: list[object]) -> Iterator[str]:
    """Samples in rows, with the first outcome as a column. One row at a time is dense."""
    dataset, counts = simulation.dataset, simulation.dataset.counts
    yield _csv_line([_SAMPLE, dataset.outcome.name, *dataset.features]) + "\n"
    for row, sample in enumerate(dataset.samples):
        cells, stored = ["0"] * counts.shape[1], slice(counts.indptr[row], counts.indptr[row + 1])
        for column, value in zip(counts.indices[stored].tolist(), counts.data[stored].tolist(), strict=True):
            cells[column] = repr(value).removesuffix(".0")
        yield ",".join([_csv_line([sample, outcome[row]]), *cells]) + "\n"


def _csv_line(cells: list[object]) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(cells)
    return line.getvalue().removesuffix("\r\n")


def _newick(tree: Tree) -> Iterator[str]:
    """One line a root. In postorder, a leaf is preceded by the brackets of every clade that starts with it."""
    opening = Counter(tree.leaf_start[~tree.is_leaf].tolist())
    for node, (name, above) in enumerate(zip(tree.names, tree.parent.tolist(), strict=True)):
        tag = f"[&&NHX:name={name_tag(name)}]" if name_tag(name) else ""
        length = "" if math.isnan(tree.lengths[node]) else f":{float(tree.lengths[node])!r}"
        before = "(" * opening[tree.leaf_start[node]] if tree.is_leaf[node] else ")"
        after = "" if above == node + 1 else ","  # A last child is followed by its parent.
        yield before + quoted(name) + length + tag + (";\n" if above < 0 else after)
