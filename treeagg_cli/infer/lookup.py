"""Find the group that a user names: by its id or name, or by any taxon that has exactly its features."""

from collections.abc import Sequence

import numpy as np

from treeagg_cli.arrays import Ints, positions
from treeagg_cli.dataset import Dataset
from treeagg_cli.errors import UsageError, list_some, suggest
from treeagg_cli.infer.hypotheses import Hypothesis
from treeagg_cli.model import Model
from treeagg_cli.tree.taxonomy import without_rank_prefix


def find_hypothesis(name: str, hypotheses: Sequence[Hypothesis], model: Model, dataset: Dataset) -> int:
    """The index of the row with this name. If there is none, a UsageError says why.

    `dataset` has the model's features. Its tree still has the nodes with one child, whose names also count.
    """
    row_of = {hypothesis.id: row for row, hypothesis in enumerate(hypotheses)}
    if name in row_of:
        return row_of[name]
    clades = _clades_called(name, model, dataset)
    spans = {(int(each.min()), int(each.max()) + 1) for each in clades if np.ptp(each) + 1 == len(each)}

    def is_meant(node: int) -> bool:
        return (model.tree.leaf_start[node], model.tree.leaf_stop[node]) in spans

    groups = [group for group in model.groups if is_meant(group.node)]
    if len(groups) > 1:
        ids = list_some(group.id for group in groups)
        raise UsageError(f"{len(groups)} {model.noun}s are called {name!r}. Give one of their ids: {ids}.")
    if groups and groups[0].id in row_of:
        return row_of[groups[0].id]
    for hypothesis in hypotheses:
        if any(map(is_meant, hypothesis.twins)):
            raise UsageError(f"{name!r} has no row of its own: its twin {hypothesis.name!r} stands for it.")
    if groups:
        needed = min(model.groups.index(groups[0]) + 2, len(model.groups) + model.is_nested)
        raise UsageError(f"{name!r} was selected, but pooled. With --max-groups {needed} it would be tested alone.")
    if model.is_nested:
        raise UsageError(f"{name!r} is not one of the clades that selection named.")
    holders = [model.groups[group].name for group in np.unique(model.group_of_feature[clades[0]])]
    place = "inside the group" if len(holders) == 1 else "divided among"
    raise UsageError(f"{name!r} was not selected as a group: it is {place} {list_some(holders)}.")


def _clades_called(name: str, model: Model, dataset: Dataset) -> list[Ints]:
    """The model's columns under each clade of this name. If none has it exactly, case and rank prefix are ignored."""
    columns, in_order = positions(dataset.features, model.features), np.arange(len(model.features))
    clades = [(label, columns[dataset.tree.span(node)]) for node, label in enumerate(dataset.tree.names)]
    for labels in (model.labels.ids, model.labels.names):
        clades += [(label, in_order[model.tree.span(node)]) for node, label in enumerate(labels)]
    taxa: dict[tuple[str, ...], list[int]] = {}
    for column, lineage in zip(columns.tolist(), dataset.lineages, strict=True):
        path = tuple(taxon.name for taxon in lineage)
        for depth in range(1, len(path) + 1):
            taxa.setdefault(path[:depth], []).append(column)
    for path, members in taxa.items():
        clades += [(label, np.array(members)) for label in {path[-1], ";".join(path)}]

    found = [features for label, features in clades if label and label == name]
    if not found:
        # A prefix that the user did give is kept: a phylum and a class may differ in nothing else.
        wanted = name.strip().casefold()
        found = [
            features
            for label, features in clades
            if label and wanted in (label.casefold(), without_rank_prefix(label).casefold())
        ]
    if not found:
        known = [*(group.name for group in model.groups), *(path[-1] for path in taxa), *dataset.tree.names]
        raise UsageError(f"No group or taxon is called {name!r}. {suggest(name, filter(None, known))}")
    return found
