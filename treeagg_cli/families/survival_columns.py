"""The two metadata columns of a survival outcome: reading the times and the events, and checking them for sense."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from treeagg_cli.arrays import Bools, Floats
from treeagg_cli.errors import DataError, as_argument, counted, list_some
from treeagg_cli.text.column import Column
from treeagg_cli.text.levels import level_key, look_alikes, words_of
from treeagg_cli.text.missing import may_mean_missing
from treeagg_cli.text.numbers import to_number
from treeagg_cli.text.quantities import parse_quantity
from treeagg_cli.variables import Variables

_YES, _NO = "1|t|true|y|yes", "0|f|false|n|no"
_CAUSES = {
    "death": "dead|death|died|deceased",
    "failure": "failure|failed",
    "relapse": "relapsed?|recurred|recurrence",
    "progression": "progressed|progression",
}
_EVENT = re.compile("|".join([_YES, "1:.*", "event", *_CAUSES.values()]))
_CENSORED = re.compile(
    rf"{_NO}|0:.*|cens|censor|censored|alive|living|survived|(no|non|not)[ _-]?({_EVENT.pattern})|.*[ _-]free"
)
_LOST = re.compile(r"(lost|ltfu|withdr[ae]w|drop).*")
_NAMED_FOR_CENSORING = re.compile(
    r"\b(cnsr|cens|censor(ed|ing)?|alive|living|surviv(ed|or|ing)|lost|ltfu|free(?! surv))\b"
)
_NAMED_FOR_EVENT = re.compile(rf"\b(not|non)\b|\b({'|'.join(_CAUSES.values())})\b(?! free| cens| cnsr)")
_CALENDAR_RANGES = {
    "calendar years": (1900, 2100),
    "dates as a spreadsheet stores them": (25_000, 55_000),
    "dates written as YYYYMMDD": (19_000_101, 21_001_231),
    "dates in seconds since 1970": (5e8, 4e9),
}
_UNFAIR_P = 0.01
"""The p-value is small so that samples dropped at random seldom get a warning."""


def read_events(status: Column, variables: Variables) -> tuple[set[str], list[str]]:
    """The keys of the levels that are events, and the warnings about that choice."""
    levels = status.levels()
    if named := status.named_positive(variables.positive, variables.negative):
        return named, [] if variables.negative else list(_censored_causes(status, named))
    if set(levels) == {"1", "2"}:
        return {"2"}, [
            f"{status.name!r} is 1 or 2, and as in R's survival 2 is read as the event. If not, give --positive 1."
        ]
    if unknown := [level for key, level in levels.items() if not (_EVENT.fullmatch(key) or _CENSORED.fullmatch(key))]:
        alike = [other for level, other in look_alikes(status.spellings) if level == unknown[0]]
        guess = f" Did you mean {alike[0]!r}?" if alike else ""
        raise DataError(
            f"{status.source}, column {status.name!r}: it is not clear whether {list_some(unknown)} is an event or"
            f" censored.{guess} Name the level(s) that are events with --positive, or codes for missing with --missing."
        )
    events = {key for key in levels if _EVENT.fullmatch(key)}
    return events, [*_reversed_meaning(status, events), *_merged_causes(status, events)]


def read_times(column: Column, is_event: Bools) -> Floats:
    """(n,) The times as numbers. A censored sample outlived its time, so for it `>60` and `60+` mean 60."""
    time = column.values.copy()
    for row in np.flatnonzero(np.isnan(time)).tolist():
        quantity = parse_quantity(column.cells[row])
        if quantity is None or quantity.bound != "above" or quantity.unit not in ("", column.unit):
            continue
        if is_event[row]:
            raise DataError(
                f"{column.place(row)}: the time {column.cells[row]!r} says that the event had not happened yet, but"
                " the sample is marked as an event. Give its time, or mark it as censored."
            )
        time[row] = to_number(quantity.number)
    time = replace(column, values=time).numbers()
    if len(negative := np.flatnonzero(time < 0)):
        cell = column.cells[negative[0]]
        raise DataError(
            f"{column.place(negative[0])}: the time {cell} is negative. Correct it, or give"
            f" --missing {as_argument(cell)} if it stands for a missing value."
        )
    return time


def doubt_times(name: str, time: Floats) -> Iterator[str]:
    """Warnings about times that may not be durations since the start of follow-up."""
    low, high = time.min(), time.max()
    fix = "Cox regression needs the time from the start of follow-up to the event, or to the last contact."
    kinds = [kind for kind, (first, last) in _CALENDAR_RANGES.items() if first <= low and high <= last]
    if kinds:
        yield f"{name!r} runs from {low:.10g} to {high:.10g}, so it looks like {kinds[0]}, not durations. {fix}"
    elif set(time.tolist()) <= {0, 1, 2} and len(time) > 5:
        yield f"{name!r} has no time above {high:g}, so it looks like a status. Are --outcome and --event swapped?"
    elif re.search(r"\b(age|date)\b", words := words_of(name)) and not re.search(r"\b(to|since|from|until)\b", words):
        yield f"{name!r} is named like an age or a date, not a duration. {fix}"


def doubt_dropped(status: Column, kept: Bools, events: Collection[str], variables: Variables) -> Iterator[str]:
    """A warning if the samples that were left out, among those of known status, are not a fair share of the events.

    The usual cause is a column such as `days_to_death`, which is empty for everyone who is alive. The test is Fisher's.
    """
    dropped = ~kept & ~status.missing
    if not dropped.any():
        return
    is_event = status.indicators(list(events)).sum(axis=1) > 0
    if variables.positive and variables.negative:
        is_other = dropped & (status.indicators([*variables.positive, *variables.negative]).sum(axis=1) == 0)
        if is_other.any():
            yield (
                f"Leaving out those whose {status.name!r} is {list_some(status.take(is_other).levels().values())}"
                " biases the hazards, since they were at risk until then. To count them as censored, omit --negative."
            )
        dropped &= ~is_other
    n_events = [int(is_event[rows].sum()) for rows in (dropped, kept)]
    n_censored = [int((~is_event[rows]).sum()) for rows in (dropped, kept)]
    from scipy.stats import fisher_exact

    are_all_censored_lost = n_censored[0] > 0 and n_censored[1] == 0
    if are_all_censored_lost or fisher_exact([n_events, n_censored]).pvalue < _UNFAIR_P:
        yield (
            f"The dropped samples are not a fair share: they have {counted(n_events[0], 'event')} and"
            f" {n_censored[0]:,} censored, against {n_events[1]:,} and {n_censored[1]:,} in those kept. That biases the"
            " result. Fill in the missing values; a censored sample's time is that of its last follow-up."
        )


def _reversed_meaning(status: Column, events: set[str]) -> Iterator[str]:
    """Warn if the column has a name such as `censored` or `alive`, under which yes means that there was no event."""
    words, levels = words_of(status.name), status.levels()
    is_yes_or_no = all(re.fullmatch(f"{_YES}|{_NO}", key) for key in levels)
    chosen, others = status.divide(events)
    if is_yes_or_no and chosen and others and _NAMED_FOR_CENSORING.search(words) and not _NAMED_FOR_EVENT.search(words):
        yield (
            f"{status.name!r} is named as if {chosen[0]} meant censored, but {chosen[0]} is read as the event. If it"
            f" does mean censored, every effect is reversed: give --positive {as_argument(*others)}. If it is the"
            f" event, --positive {as_argument(*chosen)} silences this."
        )


def _merged_causes(status: Column, events: set[str]) -> Iterator[str]:
    causes = {cause for cause, spellings in _CAUSES.items() for key in events if re.fullmatch(spellings, key)}
    causes |= {key for key in events if key.startswith("1:")}
    if len(causes) > 1:
        yield (
            f"{status.name!r}: {list_some(status.divide(events)[0])} are merged into one event. To model one cause,"
            " with the others censored, name it with --positive. Naming them all silences this."
        )


def _censored_causes(status: Column, events: set[str]) -> Iterator[str]:
    """Warn if a level that `--positive` leaves as censored may be an event of another kind."""
    others = status.divide(events)[1]
    causes = [
        level
        for level in others
        if not (_CENSORED.fullmatch(level_key(level)) or _LOST.fullmatch(level_key(level)) or may_mean_missing(level))
    ]
    if causes and len(others) > 1:
        yield (
            f"{status.name!r}: {list_some(others)} are all counted as censored. If {causes[0]!r} is a competing event,"
            " the hazard ratios are cause-specific: they hold among those who have had neither event. If it is the"
            f" event too, add it to --positive. --negative {as_argument(*others)} silences this."
        )
