"""The true groups of a simulation: the columns `feature` and `group`, and optionally three more.

`coefficient`, or `coefficient_CLASS` for each class, allows the coefficient error. `outcome` and `transform` say what
the coefficients are for, and have one value throughout. `treeagg simulate` writes all five.
"""

import math
from dataclasses import replace

import numpy as np

from treeagg_cli.arrays import Floats
from treeagg_cli.dataset import Dataset
from treeagg_cli.errors import DataError, list_some
from treeagg_cli.io.matching.ids import require_unique
from treeagg_cli.io.raw.text_table import TextTable, read_text_table
from treeagg_cli.simulate.truth import Truth
from treeagg_cli.text.numbers import is_missing, to_number
from treeagg_cli.transforms import TRANSFORMS


def read_truth(path: str, dataset: Dataset) -> tuple[Truth, Dataset]:
    """The truth about the data set's features, and the data set with this file in its provenance."""
    table, file = read_text_table(path, "truth")
    columns = {name.casefold(): table.column(position) for position, name in enumerate(table.header)}
    if missing := [name for name in ("feature", "group") if name not in columns]:
        raise DataError(
            f"{table.name} has no column {list_some(missing)}; it has {list_some(table.header)}."
            " Give the truth.tsv that `treeagg simulate` wrote, or a table with the columns feature and group."
        )
    known = set(dataset.features)
    # The tables that treeagg writes put an apostrophe before a name that looks like a formula.
    features = tuple(name[1:] if name not in known and name[:1] == "'" else name for name in columns["feature"])
    require_unique(features, table.name, "feature", table.place)
    if unknown := sorted(known.difference(features)):
        raise DataError(
            f"{table.name} lacks {len(unknown):,} of the table's {len(known):,} features: {list_some(unknown)}."
            " Check that the two belong together, or --exclude columns that are not features."
        )
    for row, group in enumerate(columns["group"]):
        if is_missing(group):
            raise DataError(f"{table.name}, {table.place(row)}: {features[row]!r} has no group. Give it one.")

    outcome, transform = (_one_value(table, name, columns.get(name)) for name in ("outcome", "transform"))
    if outcome not in (None, dataset.outcome.name):
        raise DataError(
            f"{table.name} is the truth for the outcome {outcome!r}, not {dataset.outcome.name!r}."
            " `treeagg simulate` writes one truth file for each outcome: give the other."
        )
    if transform not in (None, *TRANSFORMS):
        raise DataError(f"{table.name}: the transform is {transform!r}. It must be one of {list_some(TRANSFORMS)}.")
    wanted = [f"coefficient_{level}".casefold() for level in dataset.outcome.classes] or ["coefficient"]
    coefficients = None
    if columns.keys() & {"coefficient", *wanted}:
        if missing := [name for name in wanted if name not in columns]:
            raise DataError(
                f"{table.name} has no column {list_some(missing)}. Give one for each class, or none at all."
            )
        by_class = np.column_stack([_coefficients(table, columns[name]) for name in wanted])
        coefficients = by_class if dataset.outcome.classes else by_class[:, 0]
    truth = Truth(features, tuple(columns["group"]), coefficients, transform).of(dataset.features)

    dataset = replace(dataset, provenance=replace(dataset.provenance, files=(*dataset.provenance.files, file)))
    if extra := [name for name in features if name not in known]:
        warning = f"{len(extra):,} features of {table.name} are not in the table: {list_some(extra)}."
        dataset = dataset.noting(warnings=(warning,))
    return truth, dataset


def _one_value(table: TextTable, name: str, cells: list[str] | None) -> str | None:
    values = list(dict.fromkeys(cells or []))
    if len(values) > 1:
        raise DataError(f"{table.name}: the column {name} has the values {list_some(values)}. It must have one.")
    return values[0] if values else None


def _coefficients(table: TextTable, cells: list[str]) -> Floats:
    for row, cell in enumerate(cells):
        if math.isnan(to_number(cell)):
            raise DataError(
                f"{table.name}, {table.place(row)}: the coefficient is {cell!r}. Write a number, like -1.5."
            )
    return np.array([to_number(cell) for cell in cells])
