"""Notes and warnings on the match: what the new table has that the model lacks, and the other way round."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from treeagg_cli.arrays import Floats
from treeagg_cli.dataset import NewSamples
from treeagg_cli.errors import counted, list_some
from treeagg_cli.io.remarks import Remarks
from treeagg_cli.io.table import Table
from treeagg_cli.model import Group, Model
from treeagg_cli.predict.feature_matching import Matched
from treeagg_cli.predict.shared_ids import warn_of_serial_ids
from treeagg_cli.text.printing import percent
from treeagg_cli.transforms import mean_proportions

_MUCH = 0.1
"""A larger share of the abundance without a place in the model makes a note into a warning."""
_OTHER_UNITS = 30.0
"""Samples whose totals differ from the training table's by this factor are probably in other units."""
_IMPORTANT, _MOST_IMPORTANT = 0.1, 20
"""A group is important if it is among the first 20, and has over a tenth of the first one's importance."""
_FALLEN = 0.2
"""A clade has lost its abundance if it has less than this part of its mean share in training."""
_COMMON = 0.005
"""Only a clade with this mean share is checked. Rarer ones vary that much between cohorts of one database."""
_RISEN = 1.5
"""A sibling has gained if it has more than this multiple of its mean share in training."""
_SAME_AMOUNT = 3.0
"""A sibling's gain accounts for a loss if they are within this factor of each other."""
_FEWEST_EXPECTED = 5
"""A clade must be expected in this many of the new samples before its loss means anything."""
_COUNT_AS_ABSENT = "No feature falls in them, so they count as absent from every sample"
_ARE_ESTIMATED = "Their lineages do not tell them from their relatives, so `predict` can only estimate their part"


def describe_coverage(model: Model, table: Table, matched: Matched, new: NewSamples, remarks: Remarks) -> NewSamples:
    """Add `remarks` to `new`, with those on the match. `model` is the fitted one, without further columns."""
    totals = abs(table.counts).sum(axis=0)
    totals = totals / (totals.sum() or 1.0)
    shares = {
        "id": float(totals[matched.by_id].sum()),
        "lineage": float(totals[(matched.columns >= 0) & ~matched.by_id].sum()),
        "unmatched": float(totals[matched.columns < 0].sum()),
    }
    if matched.uses_lineages:
        _remark_on_lineages(model, matched, shares, totals, remarks)
    elif lacking := len(model.features) - int(matched.by_id.sum()):
        remarks.notes.append(
            f"{table.name} lacks {lacking:,} of the model's {counted(len(model.features), 'feature')}; taken as zero."
        )
    _remark_on_samples(model, new, shares["unmatched"], matched.uses_lineages, remarks)
    if not matched.ids_are_checked:
        warn_of_serial_ids(model, table, matched.leaves, remarks)

    has_feature = np.isin(np.arange(matched.model.tree.n_leaves), matched.columns)
    absent = [group for group in _important_groups(model) if not has_feature[matched.model.tree.span(group.node)].any()]
    _remark_on_absent(model, table, matched, absent, remarks)
    _remark_on_losses(model, table, matched, new, shares["unmatched"], remarks)
    absent_names = tuple(group.name for group in absent)
    return replace(new, matched_abundance=shares, absent_groups=absent_names, provenance=remarks.provenance())


def _remark_on_lineages(
    model: Model, matched: Matched, shares: dict[str, float], totals: Floats, remarks: Remarks
) -> None:
    at_clade = float(totals[matched.at_clade].sum())
    joined = f" {percent(at_clade)} is none of the model's features, and joined a clade above them."
    remarks.notes.append(
        f"Of the abundance, {percent(shares['id'])} was matched by id, {percent(shares['lineage'])} by lineage, and"
        f" {percent(shares['unmatched'])} not at all.{joined if at_clade else ''}"
    )
    if model.is_nested:
        return
    is_in_no_group = matched.model.group_of_feature[matched.columns] < 0
    if outside := float(totals[(matched.columns >= 0) & is_in_no_group].sum()):
        (remarks.warnings if outside > _MUCH else remarks.notes).append(
            f"{percent(outside)} of the abundance joined a clade that the model splits, and is in no one group."
            " `predict` gives it the mean coefficient of its relatives, and `aggregate` has no column for it."
        )
    if at_clade > _MUCH and not model.transform.is_linear:
        remarks.warnings.append(
            f"A sum of {model.transform.description} depends on how finely a group is divided into features, so the"
            " predictions may be shifted. --model signature and --transform proportion do not depend on that."
        )


def _remark_on_samples(model: Model, new: NewSamples, overall: float, uses_lineages: bool, remarks: Remarks) -> None:
    known = abs(new.counts).sum(axis=1)
    total = known + new.unseen
    shares = np.divide(new.unseen, total, out=np.zeros(len(total)), where=total > 0)
    kind = "that have no place in the model" if uses_lineages else "that the model has never seen"
    if shares.any():
        (remarks.warnings if shares.max() > _MUCH else remarks.notes).append(
            f"{overall:.1%} of the abundance is in features {kind} (at most {shares.max():.1%}, in"
            f" {new.samples[np.argmax(shares)]!r}). They are left out."
        )
    elif not uses_lineages:
        remarks.notes.append(f"None of the abundance is in features {kind}.")
    if model.transform.is_compositional and not known.all():
        remarks.warnings.append(
            f"These samples have none of the model's features: {list_some(compress(new.samples, known == 0))}."
        )
    depth = float(np.median(known))
    is_near = model.median_depth / _OTHER_UNITS <= depth <= model.median_depth * _OTHER_UNITS
    if model.transform.depends_on_units and not is_near:
        remarks.warnings.append(
            f"A typical sample sums to {depth:.4g}, but to {model.median_depth:.4g} in training. Under the"
            f" {model.transform.name} transform, the table must be in the same units."
        )


def _important_groups(model: Model) -> list[Group]:
    leading = model.groups[:_MOST_IMPORTANT]
    return [group for group in leading if group.importance > _IMPORTANT * leading[0].importance]


def _remark_on_absent(model: Model, table: Table, matched: Matched, absent: Sequence[Group], remarks: Remarks) -> None:
    fates: dict[str, list[str]] = {}
    for group in absent:
        is_estimated = matched.is_estimated[model.tree.span(group.node)].any()
        fates.setdefault(_ARE_ESTIMATED if is_estimated else _COUNT_AS_ABSENT, []).append(group.name)
    advice = " A table that is summed to a rank that both cohorts have gives a model that travels better."
    for fate, names in fates.items():
        (remarks.warnings if matched.uses_lineages else remarks.notes).append(
            f"{table.name} cannot show {len(names):,} of the model's important {model.noun}s. {fate}:"
            f" {list_some(names, _MOST_IMPORTANT)}.{advice if fate == _ARE_ESTIMATED else ''}"
        )


def _remark_on_losses(
    model: Model, table: Table, matched: Matched, new: NewSamples, unmatched: float, remarks: Remarks
) -> None:
    """Warn of an important clade whose abundance has gone to a sibling, which is how an unknown renaming shows.

    `unmatched` is the share of the abundance that was left out. When features are matched by id alone, a renamed clade
    is in that share, and no sibling is to blame.
    """
    if table.is_signed or not new.counts.nnz:
        return
    shares, trained, tree = mean_proportions(new.counts), model.statistics.mean_abundance, matched.model.tree
    running = np.append(0.0, np.cumsum(shares))
    now = running[tree.leaf_stop] - running[tree.leaf_start]
    to_siblings, to_unmatched = [], []
    for group in _important_groups(model):
        node, parent = group.node, int(tree.parent[group.node])
        is_estimated = matched.is_estimated[model.tree.span(node)].any()
        n_expected = model.statistics.prevalence[node] * len(new.samples)
        is_expected = trained[node] >= _COMMON and n_expected >= _FEWEST_EXPECTED
        if parent < 0 or is_estimated or not is_expected or now[node] >= _FALLEN * trained[node]:
            continue
        lost = trained[node] - now[node]
        fall = f"{group.name} fell from {percent(trained[node])} of the abundance in training to {percent(now[node])}"
        if not matched.uses_lineages and unmatched >= lost / _SAME_AMOUNT:
            to_unmatched.append(fall)
            continue
        # The siblings are the parent's other children, and the table's taxa that the model has no place for below it.
        siblings = [(model.labels.names[other], trained[other], now[other]) for other in tree.children[parent]]
        is_new = np.zeros(len(shares), dtype=bool)
        is_new[tree.span(parent)] = True
        for child in tree.children[parent]:
            is_new[tree.span(child)] = False
        siblings += [(matched.names[column], 0.0, shares[column]) for column in np.flatnonzero(is_new).tolist()]
        gainers = [
            (after - before, name, before, after)
            for name, before, after in siblings
            if after > _RISEN * before and lost / _SAME_AMOUNT <= after - before <= lost * _SAME_AMOUNT
        ]
        if gainers:
            _, name, before, after = max(gainers)
            to_siblings.append(f"{fall}, while {name} rose from {percent(before)} to {percent(after)}")
    if to_siblings:
        remarks.warnings.append(
            f"In {table.name}, {counted(len(to_siblings), 'leading clade')} lost abundance to a sibling:"
            f" {'; '.join(to_siblings[:3])}. If the two databases name the same organisms differently, the predictions"
            " are wrong: give them the model's names in the table or its taxonomy."
        )
    if to_unmatched:
        remarks.warnings.append(
            f"In {table.name}, {counted(len(to_unmatched), 'leading clade')} may have lost abundance to the features"
            f" that were left out: {'; '.join(to_unmatched[:3])}. If those are the same organisms under other names,"
            " the predictions are wrong: match them with --taxonomy or --match lineage."
        )
