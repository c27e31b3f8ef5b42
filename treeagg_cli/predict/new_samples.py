"""Reading samples for a fitted model: their abundances on its columns, its covariates, and what they are scored by."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from treeagg_cli.dataset import NewSamples
from treeagg_cli.io.abundance import read_table
from treeagg_cli.io.column_checks import without_missing_codes
from treeagg_cli.io.formats.metadata import read_sample_table
from treeagg_cli.io.matching.column_names import respell_columns, spellings
from treeagg_cli.io.remarks import Remarks
from treeagg_cli.io.request import Inputs
from treeagg_cli.io.study import require_columns, require_one_standard_input
from treeagg_cli.io.table import Expectations, adding_into, canonical
from treeagg_cli.io.tree_file import possible_ids, read_hierarchies
from treeagg_cli.model import Model
from treeagg_cli.predict.depth_of_new_samples import at_training_depth
from treeagg_cli.predict.feature_matching import match_features
from treeagg_cli.predict.match_notes import describe_coverage
from treeagg_cli.predict.predict_request import Match
from treeagg_cli.predict.table_taxonomy import read_ancestry
from treeagg_cli.text.column import Column


def read_new_samples(
    inputs: Inputs, model: Model, match: Match = "auto", needed: Sequence[str] = (), optional: Sequence[str] = ()
) -> tuple[Model, NewSamples]:
    """Read every sample of the table, with the metadata columns asked for, and match its features to the model.

    The model that is returned takes these samples' columns, which may be more than the fitted model's features.
    """
    require_one_standard_input(inputs)
    remarks, wanted = Remarks(), [*dict.fromkeys([*needed, *optional])]
    hierarchies = read_hierarchies(inputs, remarks)
    sample_table = read_sample_table(inputs.metadata, "metadata", inputs, remarks) if inputs.metadata else None
    titles = set(sample_table.table.header if sample_table else ())
    respelled = spellings(wanted, titles)
    used = [*wanted, *respelled.values()]
    expected = Expectations(
        features=[model.features, *(ids for found in hierarchies.values() for ids in possible_ids(found))],
        samples=sample_table.possible_ids if sample_table else (),
        variables=used,
        ignored=model.other_columns,
        model_features=model.features,
        stacked=model.stacked,
        hierarchies=list(hierarchies.values()),
        elsewhere={*titles, *respelled},
    )
    table = read_table(inputs, expected, remarks, signed=not model.transform.is_compositional)

    match = "id" if match == "auto" and not hierarchies else match
    ancestry = read_ancestry(table, hierarchies, match, remarks)
    matched = match_features(model, table, ancestry, match, remarks)
    table = replace(table, counts=at_training_depth(model, table.counts, table.samples, table.features, remarks))
    counts = canonical(table.counts @ adding_into(matched.columns, matched.model.tree.n_leaves))

    metadata, sources = dict(table.metadata), dict.fromkeys(table.metadata, table.name)
    if sample_table and wanted:
        joined = sample_table.join(table.samples, table.name, used, remarks).columns
        metadata, sources = metadata | joined, sources | dict.fromkeys(joined, sample_table.table.name)
    if wanted:
        metadata = without_missing_codes(metadata, inputs.missing, remarks)
    categorical = set(sample_table.categorical if sample_table else ())
    categorical |= {name for name in table.categorical if sources.get(name) == table.name}
    for typed, name in respell_columns(wanted, metadata, remarks).items():
        metadata[typed], sources[typed] = metadata[name], sources[name]
        if name in categorical:
            categorical.add(typed)
    require_columns(needed, metadata, table, [sample_table.table.name] if sample_table else [])
    new = NewSamples(
        samples=tuple(table.samples),
        counts=counts,
        unseen=abs(table.counts) @ (matched.columns < 0).astype(float),
        columns={
            name: Column.parse(name, sources[name], table.samples, metadata[name], name in categorical)
            for name in wanted
            if name in metadata
        },
        provenance=remarks.provenance([table.features[column] for column in np.flatnonzero(matched.columns < 0)]),
    )
    return matched.model, describe_coverage(model, table, matched, new)
