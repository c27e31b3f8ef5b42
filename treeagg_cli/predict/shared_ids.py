"""Whether equal ids mean the same feature. OTU and ASV numbers recur in every study, for other organisms.

Lineages settle that if both tables have them. Otherwise the abundances are compared.
"""

import re
from collections import Counter
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from treeagg_cli.arrays import Floats, Ints
from treeagg_cli.io.remarks import Remarks
from treeagg_cli.io.table import Table
from treeagg_cli.model import Model
from treeagg_cli.predict.known_taxa import Found, KnownTaxa
from treeagg_cli.transforms import mean_proportions
from treeagg_cli.tree.naming import common_start

_SEQUENCE = re.compile(r"[ACGTUN]{30,}|[0-9a-f]{32,}")
_BELOW_PHYLUM = 3
"""Lineages that share this many taxa from the top agree down to the class."""
_MOST_CLASHES = 0.2
"""If a larger share of equal ids have different lineages, the tables were numbered separately."""
_SERIAL = re.compile(r"[^\W\d]{0,10}[ _.-]?(\d{1,7})")
_FEWEST_FEATURES = 10
_ALIKE, _SAME = 0.7, 0.9995
"""Correlations of the square roots of mean shares. Cohorts of one table reach 0.8, and colliding ids up to 0.65."""
_DECREASING = 0.95
"""Ids are numbered by abundance if this share of them are rarer than the one before."""


class _Relation(Enum):
    SAME = auto()
    NESTED = auto()
    """One lineage continues the other."""
    UNKNOWN = auto()
    RECLASSIFIED = auto()
    """The lineages part only at the lower ranks, as those of two databases may."""
    CLASH = auto()


class CheckedIds(NamedTuple):
    leaves: list[int]
    """For each feature of the table, the model's feature that it is, or -1."""
    clashes: list[tuple[int, int]]
    """The pairs of a table's feature and a model's feature that have one id, but lineages that disagree."""
    is_trusted: bool
    """The two tables use the same ids for the same features, so an id counts even where there is no lineage."""


def check_ids(
    ids: Sequence[str], leaves: Sequence[int], found: Sequence[Found], taxa: KnownTaxa, is_only_way: bool
) -> CheckedIds:
    """Check the pairs of equal ids in `leaves` against their lineages.

    If many pairs disagree, the tables were numbered separately, and only the pairs with the same lineage are kept.
    Lineages that differ only at the lower ranks are accepted if the id is a sequence or its hash, or if ids are the
    only way of matching (`is_only_way`).
    """
    relations = {
        feature: _relation(found[feature], leaf, taxa, is_only_way or bool(_SEQUENCE.fullmatch(ids[feature])))
        for feature, leaf in enumerate(leaves)
        if leaf >= 0
    }
    seen = Counter(relations.values())
    n_checked = seen.total() - seen[_Relation.UNKNOWN]
    is_trusted = seen[_Relation.CLASH] <= _MOST_CLASHES * n_checked and 2 * seen[_Relation.RECLASSIFIED] <= n_checked
    accepted = set(_Relation) - {_Relation.CLASH} if is_trusted else {_Relation.SAME}
    clashing = {_Relation.CLASH, _Relation.RECLASSIFIED} - accepted
    return CheckedIds(
        [leaf if relations.get(feature) in accepted else -1 for feature, leaf in enumerate(leaves)],
        [(feature, leaves[feature]) for feature, relation in relations.items() if relation in clashing],
        is_trusted,
    )


def _relation(found: Found, leaf: int, taxa: KnownTaxa, may_be_reclassified: bool) -> _Relation:
    own = taxa.taxon_of[leaf]
    if not own or (found.ends_there and not found.taxon):
        return _Relation.UNKNOWN
    if leaf in found.same_lineage:
        return _Relation.SAME
    n_shared = len(common_start([own, found.taxon]))
    if n_shared == len(own) or (found.ends_there and n_shared == len(found.taxon)):
        return _Relation.NESTED
    return _Relation.RECLASSIFIED if n_shared >= _BELOW_PHYLUM and may_be_reclassified else _Relation.CLASH


def warn_of_serial_ids(model: Model, table: Table, leaves: Ints, remarks: Remarks) -> None:
    """Warn if ids that are only serial numbers seem, by their abundances, to mean other organisms.

    `leaves` has, for each feature of the table, the model's feature with its id, or -1.
    """
    n_by_id = np.count_nonzero(leaves >= 0)
    numbers = {
        feature: int(found[1])
        for feature in np.flatnonzero(leaves >= 0).tolist()
        if (found := _SERIAL.fullmatch(table.features[feature]))
    }
    if len(numbers) < max(_FEWEST_FEATURES, n_by_id / 2) or table.counts.min() < 0 or not table.counts.nnz:
        return
    features = sorted(numbers, key=numbers.__getitem__)
    ours = np.sqrt(mean_proportions(table.counts)[features])
    theirs = np.sqrt(model.statistics.mean_abundance[model.tree.leaves[leaves[features]]])
    if not (np.ptp(ours) and np.ptp(theirs)):
        return
    n, likeness = len(table.samples), float(np.corrcoef(ours, theirs)[0, 1])
    is_other_set = not len(table.features) == len(model.features) == n_by_id
    # The mean of a few samples is noisy, and correlates less.
    if likeness < _ALIKE * n / (n + 2):
        sign = f"their abundances do not resemble the training table's (correlation {likeness:.2f})"
    elif is_other_set and likeness < _SAME and _is_decreasing(table.counts.sum(axis=0)[features]):
        # Two tables that are each numbered from the most abundant resemble each other whatever they hold.
        sign = "they follow this table's own order of abundance, as if it was numbered by itself"
    else:
        return
    remarks.warnings.append(
        f"The ids in {table.name}, such as {table.features[features[0]]!r}, are serial numbers, and {sign}. If they"
        " were given out for another study, they are other organisms and the results mean nothing. To match by"
        " lineage, both the fit and this command need --taxonomy."
    )


def _is_decreasing(totals: Floats) -> bool:
    steps = np.diff(totals)
    return bool((steps < 0).sum() >= max(_DECREASING * np.count_nonzero(steps), _FEWEST_FEATURES))
