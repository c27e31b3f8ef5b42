"""Bringing a table's features onto a model: by id, then by lineage or by their relatives in a phylogeny."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from treeagg_cli.arrays import Bools, Ints
from treeagg_cli.errors import DataError, UsageError, counted, list_some, listed
from treeagg_cli.io.matching.ids import match_ids, nothing_matches
from treeagg_cli.io.remarks import Remarks
from treeagg_cli.io.table import Table
from treeagg_cli.model import Model
from treeagg_cli.predict.homes import ABOVE_ALL, Home, Homes
from treeagg_cli.predict.known_taxa import Found, KnownTaxa
from treeagg_cli.predict.predict_request import Match
from treeagg_cli.predict.shared_ids import CheckedIds, check_ids
from treeagg_cli.predict.table_taxonomy import TableAncestry, are_taxa, model_lineages
from treeagg_cli.predict.widening import widened
from treeagg_cli.tree.lineage import RANKS, Lineage
from treeagg_cli.tree.tree import Tree

_ONE_FEATURE_A_TAXON = 0.9
"""The share of distinct lineages above which a model's features are taxa, and not OTUs or ASVs."""
_SHARED_IDS = 0.1
"""A table with more of its abundance under the model's ids was made with the same reference, or in the same run."""
_OFFER = "--match lineage places features by their lineages instead."


@dataclass(frozen=True, eq=False)
class Matched:
    """Where the features of a table go in a model. Each array has an entry for each of those features."""

    model: Model
    """The model that takes the matched table, which may have more columns than the fitted model has features."""
    columns: Ints
    """The model's column that the feature is added to, or -1."""
    leaves: Ints
    """The fitted model's feature that has its id, or -1."""
    at_clade: Bools
    """True for a feature that is none of the model's, and joined a clade above them."""
    is_estimated: Bools
    """(p,) True for the fitted model's features that the table cannot tell from their relatives."""
    uses_lineages: bool
    ids_are_checked: bool
    names: Mapping[int, str]
    """The table's name for the taxon in each column of `model` that is none of the fitted model's features."""

    @property
    def by_id(self) -> Bools:
        return self.leaves >= 0


def match_features(model: Model, table: Table, ancestry: TableAncestry, match: Match, remarks: Remarks) -> Matched:
    """With `match` as `auto`, features are matched by id first, and the rest by lineage or by a phylogeny."""
    known, lineages = model_lineages(model), ancestry.lineages
    _require_lineages(table, ancestry, known, match, remarks)
    matching = match_ids(table.features, () if match == "lineage" else model.features)

    # Lineages confirm or refute the equal ids, and give a home to the features that are left.
    checked, comparable = CheckedIds(matching.positions, [], True), any(known) and any(lineages)
    homes: list[Home | None] = [None] * len(lineages)
    if match != "id" or (comparable and not ancestry.are_ids):
        taxa = KnownTaxa(known, set(lineages))
        found = list(map(cache(taxa.find), lineages))
        # A tree's own names for its clades neither agree nor disagree with a taxonomy.
        comparable &= any(each.taxon for each in found) or (are_taxa(known) and are_taxa(lineages))
        if comparable and not ancestry.are_ids:
            checked = check_ids(table.features, matching.positions, found, taxa, is_only_way=match == "id")
        totals = abs(table.counts).sum(axis=0)
        shares_ids = checked.is_trusted and totals[np.array(checked.leaves) >= 0].sum() > _SHARED_IDS * totals.sum()
        finder = Homes(model, taxa, set(checked.leaves), shares_ids)
        if match != "id" and comparable:
            homes = list(map(finder.by_lineage, found))
            _remark_on_splits([each for each, leaf in zip(found, checked.leaves, strict=True) if leaf < 0], remarks)
        if match == "auto" and ancestry.tree is not None and checked.is_trusted:
            clashing = {leaf for _, leaf in checked.clashes}
            shared = match_ids(ancestry.tree.leaf_names, model.features).positions
            by_tips = finder.by_tips(ancestry.tree, [-1 if at in clashing else at for at in shared], ancestry.tips)
            homes = list(map(finder.deeper, found, homes, by_tips))

    # Refuse a table of which nothing fits, and say what became of the ids.
    leaves = np.array(checked.leaves, dtype=np.int64)
    by_id = leaves >= 0
    clash = _describe_clashes(table, lineages, known, checked) if checked.clashes else ""
    offer = f" {table.name} has lineages: {_OFFER}" if match == "id" and comparable else ""
    if not (by_id.any() or any(homes)):
        if match != "id" and comparable:
            raise DataError(
                f"No taxon of {table.name} is in the model. The first has {_lowest_taxa(lineages)}; the second has"
                f" {_lowest_taxa(known)}. Check that the table and its taxonomy belong together."
            )
        problem = clash or nothing_matches("feature", table.name, table.features, "the model", model.features)
        advice = offer or (" For a table with other ids, give its --taxonomy." if any(known) else "")
        raise DataError(f"{problem}{advice}")
    if clash:
        remarks.warnings.append(clash + offer)
    elif offer and not by_id.all():
        remarks.notes.append(f"Features were matched by id.{offer}")
    if checked.is_trusted:
        remarks.notes += matching.announcements("feature", "the model")

    # The model gains columns for the features whose home is a clade.
    columns, further = _columns(model.tree, leaves, homes, lineages, known)
    wide, places = widened(model, further)
    at_clade = columns >= model.tree.n_leaves
    candidates = [feature for home in set(further) for feature in home.candidates]
    is_estimated = np.isin(np.arange(model.tree.n_leaves), candidates)
    columns = np.append(places, -1)[columns]
    remarks.unmatched = tuple(table.features[feature] for feature in np.flatnonzero(columns < 0))
    names = {
        int(columns[feature]): lineages[feature][-1].name if lineages[feature] else table.features[feature]
        for feature in np.flatnonzero(at_clade).tolist()
    }
    return Matched(wide, columns, leaves, at_clade, is_estimated, match != "id", comparable, names)


def _remark_on_splits(found: Sequence[Found], remarks: Remarks) -> None:
    splits = sorted({(each.split_off, each.taxon[-1]) for each in found if each.split_off})
    if splits:
        by_former = {former: [genus.capitalize() for genus, own in splits if own == former] for _, former in splits}
        pairs = "; ".join(f"{listed(genera)} in {former.capitalize()}" for former, genera in by_former.items())
        remarks.notes.append(f"A genus that the model lacks counts in the genus that it was split from: {pairs}.")


def _columns(
    tree: Tree, leaves: Ints, homes: Sequence[Home | None], lineages: Sequence[Lineage], known: Sequence[Lineage]
) -> tuple[Ints, list[Home]]:
    """Each feature's column or -1, and the homes of the columns that follow the model's own.

    The square root or log of a sum is not the sum of the roots or logs. So features that are finer than the model's are
    added up before the transform: into the model's feature that they are part of, or, if the model's features are
    taxa, into one new column for each taxon of that rank. Any other feature gets a column of its own.
    """
    ranks = {taxon.rank for lineage in set(known) for taxon in lineage}
    finer = RANKS[max((place + 1 for place, rank in enumerate(RANKS) if rank in ranks), default=len(RANKS)) :]
    is_of_taxa = len(set(known)) >= _ONE_FEATURE_A_TAXON * len(known)
    column_of: dict[object, int] = {}
    columns, further = leaves.copy(), list[Home]()
    for feature, (home, lineage) in enumerate(zip(homes, lineages, strict=True)):
        if home is None or columns[feature] >= 0:
            continue
        if home.node != ABOVE_ALL and tree.is_leaf[home.node]:
            columns[feature] = tree.leaf_start[home.node]
            continue
        is_pooled = is_of_taxa and home.is_new_taxon and lineage
        key = (home.node, *(taxon for taxon in lineage if taxon.rank not in finer)) if is_pooled else feature
        if key not in column_of:
            column_of[key] = tree.n_leaves + len(further)
            further.append(home)
        columns[feature] = column_of[key]
    return columns, further


def _require_lineages(
    table: Table, ancestry: TableAncestry, known: Sequence[Lineage], match: Match, remarks: Remarks
) -> None:
    if match == "lineage" and not any(ancestry.lineages):
        problem = f"--match lineage: nothing gives the lineages of the features of {table.name}. Add --taxonomy FILE."
        if ancestry.tree is not None:
            problem += " A phylogeny that shares tips with the model needs --match auto."
        raise UsageError(problem)
    if match == "id" or any(known) or not any(ancestry.lineages):
        return
    problem = "The model has no lineages to compare the table's with. To give it some, fit it again with --taxonomy."
    if match == "lineage":
        raise DataError(problem)
    remarks.warnings.append(problem)


def _describe_clashes(table: Table, lineages: Sequence[Lineage], known: Sequence[Lineage], checked: CheckedIds) -> str:
    totals = abs(table.counts).sum(axis=0)
    feature, leaf = max(checked.clashes, key=lambda pair: totals[pair[0]])
    return (
        f"{table.name} and the model give {counted(len(checked.clashes), 'id')} to different organisms, so those are"
        f" not matched by id: {list_some([table.features[feature]])} is {_lowest_taxa([lineages[feature]])} here,"
        f" and {_lowest_taxa([known[leaf]])} in the model."
    )


def _lowest_taxa(lineages: Sequence[Lineage]) -> str:
    return list_some(dict.fromkeys(lineage[-1].name for lineage in lineages if lineage), 3)
