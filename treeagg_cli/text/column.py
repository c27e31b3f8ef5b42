"""One metadata column, as numbers or as levels. Every command learns here what a cell means."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from treeagg_cli.arrays import Bools, Floats
from treeagg_cli.errors import DataError, UsageError, as_argument, counted, list_some, suggest
from treeagg_cli.text.levels import folded, level_key, level_keys
from treeagg_cli.text.missing import may_mean_missing, means_missing, means_missing_among_numbers
from treeagg_cli.text.numbers import is_number, spell, to_number
from treeagg_cli.text.quantities import is_under_limit, parse_quantity

_DATE = re.compile(r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/. ](\d\d?|[A-Za-z]{3,9})[-/. ]\d\d(\d\d)?)([ T]\d\d?:.*)?")


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    source: str
    """The file that it came from."""
    samples: Sequence[str]
    cells: Sequence[str]
    values: Floats
    """(n,) NaN where a cell is not a number."""
    missing: Bools
    """(n,) Whether each cell is missing."""
    is_categorical: bool = False
    """Whether its file declares that it holds categories, even if they are numbers."""
    unit: str = ""
    """The unit that follows its numbers, if they share one."""

    @classmethod
    def parse(
        cls, name: str, source: str, samples: Sequence[str], cells: Sequence[str], is_categorical: bool = False
    ) -> Column:
        """Read the cells. Words such as `unknown` are missing only if all the other cells are numbers or quantities."""
        values = np.array([to_number(cell) for cell in cells], dtype=float)
        words = {cells[row] for row in np.flatnonzero(np.isnan(values)).tolist()}
        # Beside "+", a dash is the negative result of a test.
        absent = set(filter(means_missing, words)) - ({"-"} if "+" in words else set())
        unit, others = "", words - absent
        if all(parse_quantity(word) or means_missing_among_numbers(word) for word in others):
            if quantities := set(filter(parse_quantity, others)):
                unit, numbers = _read_shared_unit([cell for cell in cells if cell in quantities or cell not in words])
                values = np.array([numbers.get(cell, value) for cell, value in zip(cells, values, strict=True)])
                if len(np.unique(values[~np.isnan(values)])) > 2:
                    # `None` stays a value here, because among doses it means no dose.
                    absent |= set(filter(may_mean_missing, others))
            elif not np.isnan(values).all():
                absent = words
        missing = np.array([cell in absent for cell in cells], dtype=bool)
        return cls(name, source, samples, cells, values, missing, is_categorical, unit)

    def take(self, keep: Bools) -> Column:
        samples, cells = list(compress(self.samples, keep)), list(compress(self.cells, keep))
        return replace(self, samples=samples, cells=cells, values=self.values[keep], missing=self.missing[keep])

    def with_levels(self, levels: Collection[str]) -> Column:
        """Treat these levels as values even if they look missing, because the user named them or a model has them."""
        if not (levels and self.missing.any()):
            return self
        named = set(map(folded, levels)) - {""}
        return replace(self, missing=self.missing & np.array([folded(cell) not in named for cell in self.cells]))

    @cached_property
    def spellings(self) -> Counter[str]:
        """How many samples have each text, among those that are not missing."""
        return Counter(compress(self.cells, ~self.missing))

    @property
    def is_numeric(self) -> bool:
        """Whether every cell that is not missing is a number. Two doses, `5 mg` and `10 mg`, are two levels."""
        if (np.isnan(self.values) & ~self.missing).any():
            return False
        return not self.unit or len(np.unique(self.values[~self.missing])) > 2

    @property
    def is_mostly_numeric(self) -> bool:
        """Whether it holds measurements, perhaps with a typo among them, and not levels such as `1`, `2` and `3+`."""
        if self.is_numeric:
            return True
        exact = set(compress(self.cells, ~np.isnan(self.values)))
        n_numbers = sum(cell in exact or is_number(cell) for cell in self.spellings)
        is_all = n_numbers == len(self.spellings) and not self.unit
        return is_all or (n_numbers > 3 and 2 * n_numbers > len(self.spellings))

    @property
    def n_levels(self) -> int:
        return len(np.unique(self.values)) if self.is_numeric and not self.is_categorical else len(self.levels())

    def numbers(self) -> Floats:
        """(n,) NaN where missing. Any other cell that is not a number is an error."""
        unread = np.flatnonzero(np.isnan(self.values) & ~self.missing).tolist()
        if not unread:
            return self.values
        row = next((row for row in unread if not is_number(self.cells[row])), unread[0])
        cell = self.cells[row]
        raise DataError(f"{self.place(row)}: {list_some([cell])} {self._why_not_a_number(cell)}")

    def place(self, row: int) -> str:
        """Where a cell is, for a message."""
        return f"{self.source}, column {self.name!r}, sample {self.samples[row]!r}"

    def levels(self) -> dict[str, str]:
        """Map each level's key to its commonest spelling, in sort order."""
        spelling: dict[str, str] = {}
        for cell in sorted(self.spellings, key=lambda cell: (-self.spellings[cell], cell)):
            spelling.setdefault(self._keys[cell], cell)
        keys = sorted(spelling)
        if self.is_numeric and not self.unit:
            keys.sort(key=to_number)
        return {key: spelling[key] for key in keys}

    def labels(self) -> list[str]:
        """(n,) Each sample's level, as `levels` spells it. Empty where it is missing."""
        levels = self.levels()
        return [
            "" if absent else levels[self._keys[cell]] for cell, absent in zip(self.cells, self.missing, strict=True)
        ]

    def find_level(self, level: str, option: str) -> str:
        """The key of a level that the user named."""
        if found := self._match([level]):
            return self._keys[min(found)]
        raise DataError(f"{option}: {self.name!r} has no level {level!r}. {suggest(level, self.levels().values())}")

    def named_positive(self, positive: Sequence[str], negative: Sequence[str]) -> set[str]:
        """Return the keys of the levels that `--positive` names, or else those that `--negative` does not name."""
        ones = {self.find_level(level, "--positive") for level in positive}
        zeros = {self.find_level(level, "--negative") for level in negative}
        if both := ones & zeros:
            raise UsageError(f"{self.levels()[min(both)]!r} is in both --positive and --negative. Take it out of one.")
        if zeros == set(self.levels()):
            raise DataError(f"--negative names every level of {self.name!r}, which leaves no sample to code as 1.")
        return ones or (set(self.levels()) - zeros if zeros else set())

    def divide(self, keys: Collection[str]) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The levels with these keys, and the others."""
        levels = self.levels()
        chosen = tuple(level for key, level in levels.items() if key in keys)
        return chosen, tuple(level for key, level in levels.items() if key not in keys)

    def indicators(self, levels: Sequence[str]) -> Floats:
        """(n, levels) 1 under each sample's level, if it is among these. NaN in the rows that are missing."""
        found = self._match(levels)
        places = np.array([found.get(cell, -1) for cell in self.cells], dtype=int)
        coded = (places[:, None] == np.arange(len(levels))).astype(float)
        coded[self.missing] = np.nan
        return coded

    @cached_property
    def _kept_apart(self) -> set[str]:
        """The numbers that have several spellings in a declared category, where `1.1` and `1.10` are two levels."""
        if not self.is_categorical:
            return set()
        n_spellings = Counter(map(level_key, set(map(folded, self.spellings))))
        return {key for key, n in n_spellings.items() if n > 1}

    @cached_property
    def _keys(self) -> dict[str, str]:
        return level_keys(self.spellings, self._kept_apart)

    def _match(self, levels: Sequence[str]) -> dict[str, int]:
        """Map each text that is one of these levels to its place among them. An equal text goes before an equal key."""
        keys = level_keys({*self.spellings, *levels}, self._kept_apart)
        by_text = {folded(level): place for place, level in enumerate(levels)}
        by_key = {keys[level]: place for place, level in enumerate(levels)}
        places = {cell: by_text.get(folded(cell), by_key.get(keys[cell])) for cell in self.spellings}
        return {cell: place for cell, place in places.items() if place is not None}

    def _why_not_a_number(self, cell: str) -> str:
        """The cause and the fix, as the end of a sentence about the cell."""
        quantity, samples = parse_quantity(cell), counted(self.spellings[cell], "sample")
        if is_under_limit(cell):
            half = to_number(quantity.number) / 2 if quantity else np.nan
            example = f" ({spell(half)})" if half > 0 else ""
            return (
                f"is under a detection limit, in {samples}. Such values are low, not missing, so leaving them out"
                f" would bias the result. Replace them with a number, such as half the limit{example}."
            )
        if quantity and quantity.bound:
            return (
                f"is only a lower bound, in {samples}. Such values are high, not missing, so leaving them out would"
                f" bias the result. Replace them with a number, such as {quantity.number}. If they are times to an"
                " event that had not yet happened, mark those samples as censored in the --event column."
            )
        if quantity and quantity.unit and quantity.unit != self.unit:
            return "has a unit that the other numbers do not share. Convert them all to one unit."
        if quantity:
            return "can be read in two ways. Name the decimal mark with --decimal comma or --decimal point."
        if _DATE.fullmatch(cell):
            return "is a date, not a number. Give a duration instead, such as the days since the sample was taken."
        return f"is not a number. Correct it, or give --missing {as_argument(cell)} if it stands for a missing value."


def _read_shared_unit(cells: Sequence[str]) -> tuple[str, dict[str, float]]:
    """Return the unit that the cells share, if any, and the value of each cell that is not a bound.

    A few cells may leave the unit off. A percentage may not, because `0.12` beside `8%` could mean 12%.
    """
    quantities = {cell: quantity for cell in set(cells) if (quantity := parse_quantity(cell))}
    units = {quantity.unit for quantity in quantities.values()} - {""}
    n_bare = sum(is_number(cell) and to_number(cell) != 0 for cell in cells)
    if len(units) != 1 or 2 * n_bare >= len(cells) or (n_bare and units == {"%"}):
        return "", {}
    return units.pop(), {cell: to_number(each.number) for cell, each in quantities.items() if not each.bound}
