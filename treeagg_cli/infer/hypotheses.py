"""What is tested: the leading groups or clades of the selection, and one more row for all the rest of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from treeagg_cli.arrays import Bools, Floats, Sparse
from treeagg_cli.errors import list_some
from treeagg_cli.fitted.named_clades import CladeModel
from treeagg_cli.infer.effects import CladeColumns, EffectColumns, GroupColumns
from treeagg_cli.io.table import adding_into
from treeagg_cli.model import Group, Model, nodes_of
from treeagg_cli.palette import MUTED
from treeagg_cli.transforms import clade_members

POOL_ID, BACKGROUND_ID = "pooled", "background"
_OBSERVATIONS_PER_GROUP = 10
_FEWEST, _MOST = 3, 20


@dataclass(frozen=True)
class Hypothesis:
    """What one row of the result stands for."""

    id: str
    name: str
    lineage: str
    color: str
    n_features: int
    parts: tuple[Group, ...]
    """The row's group or clade. For a pooled last row, all those that it pools."""
    node: int | None = None
    """None for a pooled row or a score, which is no single node of the tree."""
    twins: tuple[int, ...] = ()
    """The clades that the data cannot tell from it. They share this row."""
    inside: tuple[int, ...] = ()
    """The tested clades that contain it. They stay fixed, so it grows at the cost of their other members."""
    holds: tuple[int, ...] = ()
    """The tested clades that it contains. They stay fixed, so its effect is that of its other members."""


class Rows(NamedTuple):
    """The rows to test, with the columns that they are regressed on."""

    hypotheses: tuple[Hypothesis, ...]
    columns: EffectColumns
    """One for each hypothesis."""
    notes: tuple[str, ...]
    score: Floats | None = None
    """(n,) The score of every sample, tested or not, if the last row is a score."""


def default_max_groups(n_independent: int) -> int:
    """One row for every ten independent observations in the test part: samples, subjects or events."""
    return min(max(n_independent // _OBSERVATIONS_PER_GROUP, _FEWEST), _MOST)


def choose_rows(model: Model, counts: Sparse, tested: Bools, most: int) -> Rows:
    """Choose at most `most` rows, from the selection and the abundances. The test part's outcome is not used."""
    if isinstance(model, CladeModel):
        return _of_clades(model, counts, tested, most)
    return _of_partition(model, counts[tested], most)


def _of_partition(model: Model, counts: Sparse, most: int) -> Rows:
    """The rows for the groups model. The least important groups are pooled into the last."""
    groups, notes = model.groups, []
    n_kept = len(groups) if len(groups) <= most else most - 1
    hypotheses = [_single(model, group) for group in groups[:n_kept]]
    if pooled := groups[n_kept:]:
        name, size = f"{len(pooled):,} other groups, pooled", sum(group.n_features for group in pooled)
        hypotheses.append(Hypothesis(POOL_ID, name, "", MUTED[0], size, pooled))
        notes.append(_pooling_note(model, len(pooled), most, "as one pool"))
    members = adding_into(np.minimum(model.group_of_feature, n_kept), len(hypotheses))
    return Rows(tuple(hypotheses), GroupColumns.of(counts, members, model.transform), tuple(notes))


def _of_clades(model: CladeModel, counts: Sparse, tested: Bools, most: int) -> Rows:
    """The rows for named clades. The least important and any background make one score, weighted as in selection.

    Those weights were fixed without the test part, so the score is a column like any other. Twins in one regression
    would each make the other look needless, so the more important one stands for both, and neither is in the score.
    """
    leaders = _without_twins(model.groups)
    has_background = model.background is not None and bool(model.background.coefficients.any())
    kept = leaders if len(leaders) + has_background <= most else leaders[: most - 1]
    represented = {node for clade in kept for node in (clade.node, *clade.twins)}
    pooled = tuple(clade for clade in model.groups if clade.node not in represented)
    hypotheses, notes = [_single(model, clade, kept) for clade in kept], []
    columns = CladeColumns.of(counts[tested], model.tree, nodes_of(kept), model.transform)
    if twins := [clade.name for clade in model.groups if clade.node in represented and clade not in kept]:
        notes.append(f"Not tested apart from a more important twin, whose row stands for both: {list_some(twins)}.")
    if pooled:
        notes.append(_pooling_note(model, len(pooled), most, "with the background" if has_background else "as a score"))
    if has_background:
        last = Hypothesis(BACKGROUND_ID, "background score", "", MUTED[0], model.tree.n_leaves, pooled)
    elif pooled:
        size = int(np.count_nonzero(clade_members(model.tree, nodes_of(pooled)).sum(axis=1)))
        last = Hypothesis(POOL_ID, f"score of {len(pooled):,} other clades", "", MUTED[0], size, pooled)
    else:
        return Rows(tuple(hypotheses), columns, tuple(notes))
    score = _score(model, represented, counts, tested)
    return Rows((*hypotheses, last), columns.with_score(score[tested]), tuple(notes), score)


def _without_twins(clades: tuple[Group, ...]) -> list[Group]:
    leaders: list[Group] = []
    for clade in clades:
        if not any(clade.node in leader.twins for leader in leaders):
            leaders.append(clade)
    return leaders


def _score(model: CladeModel, without: set[int], counts: Sparse, tested: Bools) -> Floats:
    """(n,) The part of the selection's predictor that comes from all nodes but those in `without`.

    It is standardised on the test part, or zero if it is constant there.
    """
    score = np.zeros(counts.shape[0])
    for transform, nodes, coefficients in model.clade_terms():
        score += transform.of_clades(counts, model.tree, nodes) @ (coefficients * ~np.isin(nodes, list(without)))
    spread = score[tested].std()
    return (score - score[tested].mean()) / spread if spread > 1e-9 * np.abs(score).max() else np.zeros(len(score))


def _single(model: Model, group: Group, tested: Sequence[Group] = ()) -> Hypothesis:
    """The row of one group or clade. `tested` are all the clades that have rows of their own."""
    others = [other.node for other in tested if other.node != group.node]
    inside = tuple(node for node in others if model.tree.holds(node, group.node))
    holds = tuple(node for node in others if model.tree.holds(group.node, node))
    labels = group.id, group.name, group.lineage, group.color
    return Hypothesis(*labels, group.n_features, (group,), group.node, group.twins, inside, holds)


def _pooling_note(model: Model, n_pooled: int, most: int, how: str) -> str:
    return (
        f"Selected {len(model.groups):,} {model.noun}s, and --max-groups is {most}: the {n_pooled:,} least important"
        f" are tested {how}."
    )
