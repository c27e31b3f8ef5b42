"""A study's metadata as numbers. It is coded once, and then serves every outcome."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from treeagg_cli.arrays import Floats, Ints
from treeagg_cli.families.outcome import ranked
from treeagg_cli.text.column import Column
from treeagg_cli.text.levels import words_of

_MOST_CODES = 12
"""A column of no more whole numbers than this may be codes, and is taken as levels."""
_SUBJECT = (
    r"subj(ect)?|patient|participant|individual|indiv|person|donor|volunteer|mouse|animal|child|infant|mother"
    r"|family|household|twin|pair|litter|cage"
)
_ID = r"id|ids|identifier|no|nr|num|number|code|name"
_SUBJECT_NAME = re.compile(rf"(host |id )?({_SUBJECT}) ?({_ID})?|(.* )?({_SUBJECT}|host) ?id|pid")
_BATCH_NAME = re.compile(rf"(.* )?(batch|plate|run|lane|kit|site|cent(er|re)|study|cohort) ?({_ID})?")


@dataclass(frozen=True, eq=False)
class Screen:
    """The metadata columns that vary, each as either ranks or levels."""

    ranks: Mapping[str, Floats]
    """The (n,) ranks of each measurement. NaN where a value is missing."""
    levels: Mapping[str, Ints]
    """The (n,) level numbers of each category, from 0 up. -1 where a value is missing."""
    subject_columns: frozenset[str]
    """Those of `levels` that are named like the ids of subjects."""
    fractional: frozenset[str]
    """Those of `ranks` that are not all whole numbers, and so cannot be ids."""


def screen_metadata(metadata: Mapping[str, Sequence[str]], categorical: Collection[str]) -> Screen:
    """Code each column of text. Those named in `categorical` are levels even if they hold numbers."""
    ranks, levels, subject_columns, fractional = {}, {}, set(), set()
    for name, cells in metadata.items():
        place = {cell: number for number, cell in enumerate(dict.fromkeys(cells))}
        distinct = Column.parse(name, "", list(place), list(place), name in categorical)
        if (~distinct.missing).sum() < 2:
            continue
        rows = np.fromiter(map(place.__getitem__, cells), np.int64, len(cells))
        words = words_of(name)
        if _SUBJECT_NAME.fullmatch(words):
            subject_columns.add(name)
        values = distinct.values[~np.isnan(distinct.values)]
        is_named_codes = name in subject_columns or _BATCH_NAME.fullmatch(words)
        are_codes = (is_named_codes or len(values) <= _MOST_CODES) and not (values % 1).any()
        if (distinct.is_numeric or distinct.is_mostly_numeric) and not (are_codes or name in categorical):
            ranks[name] = ranked(distinct.values[rows])
            if (values % 1).any():
                fractional.add(name)
        else:
            numbers = np.unique(distinct.labels(), return_inverse=True)[1]
            levels[name] = np.where(distinct.missing, -1, numbers)[rows]
    return Screen(ranks, levels, frozenset(subject_columns.intersection(levels)), frozenset(fractional))
