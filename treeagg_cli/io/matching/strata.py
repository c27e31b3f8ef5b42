"""Functions that are broken down by taxon, as HUMAnN and PICRUSt2 list them: `PWY-1`, then `PWY-1|g__Dorea.s__...`.

Strata are never counted beside their function. They are the features if the tree has them, and otherwise their
function is. With no tree to ask, they are the features unless they exceed their totals, as those of pathways do.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
from scipy.sparse import csr_array, diags_array, hstack

from treeagg_cli.arrays import Bools
from treeagg_cli.errors import counted
from treeagg_cli.io.matching.ids import shares_known
from treeagg_cli.io.matching.stacked import balance
from treeagg_cli.io.remarks import Remarks
from treeagg_cli.io.table import Table, adding_into
from treeagg_cli.tree.placeholders import is_placeholder
from treeagg_cli.tree.ranks import DOMAINS
from treeagg_cli.tree.taxonomy import has_rank_prefix

_STRATUM = re.compile(r"unclassified|[gs]__.*")


def has_strata(table: Table, known: Sequence[Sequence[str]]) -> bool:
    """Whether the ids with a bar are `function|taxon`, and not lineages of two ranks.

    They are if the parts after the bar are species, or recur under several functions, or are not in the tree while
    the parts before it are.
    """
    pairs = [[part.strip() for part in feature.split("|")] for feature in table.features if "|" in feature]
    if not pairs or any(len(pair) > 2 or has_rank_prefix(pair[0]) or pair[0].casefold() in DOMAINS for pair in pairs):
        return False
    if all(taxon.startswith("g__") and ".s__" not in taxon for _, taxon in pairs):
        return False
    taxa = [taxon for _, taxon in pairs if not is_placeholder(taxon)]
    if all(_STRATUM.fullmatch(taxon) for _, taxon in pairs) or 4 * len(set(taxa)) <= 3 * len(taxa) > 0:
        return True
    ids = set(chain.from_iterable(known))
    return not ids.isdisjoint(pair[0] for pair in pairs) and ids.isdisjoint(chain(taxa, map("|".join, pairs)))


def fold_strata(table: Table, known: Sequence[Sequence[str]], excluded: Bools, remarks: Remarks) -> Table:
    """The table of either the strata or their functions. The `excluded` are dropped, and taken out of their totals."""
    strata = [feature for feature in table.features if "|" in feature]
    functions = list(dict.fromkeys(_function(feature) for feature in strata))
    known_functions, known_strata = shares_known([functions, strata], known)
    listed = set(table.features)
    if unlisted := [function for function in functions if function not in listed]:
        if known_functions <= known_strata and len(unlisted) == len(functions):
            return table.keep_features(~excluded)
        padding = csr_array((len(table.samples), len(unlisted)))
        counts = csr_array(hstack([table.counts, padding]))
        table = Table(
            table.name, table.format_name, table.samples, [*table.features, *unlisted], counts, None, table.metadata
        )
    row_of = {feature: row for row, feature in enumerate(table.features)}
    parent = np.array([row_of[_function(name)] if "|" in name else -1 for name in table.features])
    gather, is_added = adding_into(parent), np.arange(len(parent)) >= len(excluded)
    counts = csr_array(table.counts + table.counts @ gather @ diags_array(1.0 * is_added))
    excluded = np.append(excluded, np.zeros(len(unlisted), dtype=bool))
    excluded |= np.append(excluded, False)[parent] | (is_added & (gather.T @ ~excluded == 0))
    found = None if table.is_signed else balance(counts, parent)
    adds_up = found is not None and not len(found.short)
    remarks.heeded.add("stacked")
    if known_strata > 0.5 or (adds_up and known_functions <= known_strata):
        is_total = gather.sum(axis=0) > 0
        counts = counts @ diags_array(1.0 * ~is_total) + (found.remainders if found and adds_up else 0)
        keep = ~is_total | (counts.sum(axis=0) > 0)
        remarks.notes.append(f"{table.name}: the strata are the features, so their functions' totals are not counted.")
    else:
        if found is not None:
            counts = (counts - counts @ diags_array(1.0 * excluded) @ gather).maximum(0)
        keep = parent < 0
        remarks.notes.append(
            f"{table.name}: {len(strata):,} strata (function|taxon) are counted only in the totals of "
            f"{counted(len(functions), 'function')}."
        )
    return replace(table, counts=csr_array(counts)).keep_features(keep & ~excluded)


def _function(stratum: str) -> str:
    return stratum.partition("|")[0].strip()
