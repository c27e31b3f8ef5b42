"""Reading samples for a fitted model: their abundances on its columns, its covariates, and what they are scored by."""

from collections.abc import Sequence
from dataclasses import replace

from treeagg_cli.dataset import NewSamples
from treeagg_cli.io.remarks import Remarks
from treeagg_cli.io.request import Inputs
from treeagg_cli.io.study import Files
from treeagg_cli.io.table import adding_into, canonical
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
    remarks, wanted = Remarks(), [*dict.fromkeys([*needed, *optional])]
    inputs = replace(inputs, metadata=inputs.metadata or None)
    files = Files(inputs, wanted, remarks, signed=not model.transform.is_compositional, model=model)
    table, hierarchies = files.table, files.hierarchies

    match = "id" if match == "auto" and not hierarchies else match
    ancestry = read_ancestry(table, hierarchies, match, remarks)
    matched = match_features(model, table, ancestry, match, remarks)
    table = replace(table, counts=at_training_depth(model, table.counts, table.samples, table.features, remarks))
    counts = canonical(table.counts @ adding_into(matched.columns, matched.model.tree.n_leaves))

    if wanted:
        for sample_table in files.sample_tables.values():
            files.add_columns(sample_table, sample_table.join(table.samples, table.name, files.used, remarks).columns)
        files.settle_columns(needed)
    new = NewSamples(
        samples=tuple(table.samples),
        counts=counts,
        unseen=abs(table.counts) @ (matched.columns < 0).astype(float),
        columns={
            name: Column.parse(
                name, files.sources[name], table.samples, files.metadata[name], name in files.categorical
            )
            for name in wanted
            if name in files.metadata
        },
    )
    return matched.model, describe_coverage(model, table, matched, new, remarks)
