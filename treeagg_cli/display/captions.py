"""The words about a model that its figures, the report and the terminal share."""

import math
import re
from collections.abc import Sequence

from treeagg_cli.display.leading import named_share
from treeagg_cli.errors import counted
from treeagg_cli.families.outcome import Outcome
from treeagg_cli.model import Group, Model
from treeagg_cli.text.printing import column_headings, number, ratio, shortened
from treeagg_cli.tree.plain_names import Namer


def no_signal(model: Model) -> str:
    """Return the warning for the figures of a model that does not beat its baseline, and otherwise nothing."""
    if model.beats_baseline is not False or model.selection_only:
        return ""
    name = shortened(model.outcome.predicted_name, 60)
    return (
        f"Not a finding: the features do not predict {name} clearly better than a model without them. The clades shown"
        " may be noise."
    )


def size(model: Model) -> str:
    return counted(len(model.point.nodes), "named clade" if model.is_nested else "group")


def score_text(label: str, score: float, baseline_score: float, within_studies: bool = False) -> str:
    """Give the score, with that of the model without features beside it."""
    text = f"{label} {score:z.2f}{' within studies' if within_studies else ''}"
    return text if math.isnan(baseline_score) else f"{text} ({baseline_score:z.2f} without features)"


def directions(outcome: Outcome) -> tuple[str, ...]:
    """Say what a negative and a positive effect mean. With several classes an effect has no sign, so this is empty."""
    name = shortened(outcome.name, 40)
    if outcome.classes:
        return ()
    if outcome.event is not None:
        return "lower hazard", "higher hazard"
    if outcome.positive:
        level = level_name(outcome, " or ".join(outcome.positive))
        return f"less in {level}", f"more in {level}"
    return f"more with lower {name}", f"more with higher {name}"


def level_name(outcome: Outcome, level: str) -> str:
    """Name a class. One such as 1 or yes says nothing alone, so it gains the name of its column."""
    is_bare = re.fullmatch(r"[-\d.]+|.|yes|no|true|false", level, re.IGNORECASE) is not None
    return f"{shortened(outcome.name, 40)} = {level}" if is_bare else shortened(level, 40)


def without_shared_ending(names: Sequence[str]) -> list[str]:
    """Remove a long ending that all names share after a full stop, as curatedMetagenomicData's studies do."""
    endings = {name.partition(".")[2] for name in names}
    is_shared = len(names) > 1 and len(endings) == 1 and len(min(endings)) > 8
    return [name.partition(".")[0] if is_shared else name for name in names]


def effect_heading(outcome: Outcome) -> str:
    return outcome.plain_heading.replace("_", " ").capitalize()


def plain_number(model: Model, plain_effect: float) -> str:
    return ratio(plain_effect) if model.outcome.ratio else number(plain_effect, signed=True)


def effect_text(model: Model, group: Group, slope: float | None = None) -> str:
    """Format a group's effect in plain units. `slope` picks one class's effect, and is by default the largest."""
    return plain_number(model, model.plain_effect(group, group.slope if slope is None else slope))


def effect_with_class(model: Model, group: Group, abbreviate: bool = False) -> str:
    """Format a group's effect, followed by the class that it is for if there are several."""
    classes, level = model.outcome.classes, group.leading_class
    if not level:
        return effect_text(model, group)
    return f"{effect_text(model, group)} for {column_headings(classes)[classes.index(level)] if abbreviate else level}"


def effect_meaning(model: Model) -> str:
    """Explain in one sentence what the numbers from `effect_text` mean."""
    what = f"{effect_heading(model.outcome)}s" if model.outcome.ratio else f"Changes in {model.outcome.name}"
    against = f" compare {model.outcome.contrast}, and" if model.outcome.contrast else ""
    amount = "share" if model.transform.is_compositional else "abundance"
    if model.is_nested:
        rest = "the other clades" if named_share(model) is None else "the other clades and the background"
        return f"{what}{against} are per {model.per} of a clade's {amount}, with {rest} held fixed."
    if model.transform.total is None:
        summed = f"a group's summed {model.transform.description}"
        return f"{what}{against} are per {model.per} of {summed}, with the other groups held fixed."
    return f"{what}{against} are per {model.per} of a group, gained at the expense of the average feature."


def members_text(model: Model, group: Group, most: int = 3, separator: str = ", ") -> str:
    return separator.join(map(str, model.namer.members(group.node, most)))


def twins_text(model: Model, group: Group, most: int = 3) -> str:
    return twin_names(model.namer, group.node, group.twins, most)


def twin_names(namer: Namer, node: int, twins: Sequence[int], most: int = 3) -> str:
    """List a clade's twins. Those that differ from it by a few features, as in a phylogeny, are only counted."""
    distinct = [twin for twin in twins if not namer.tree.overlap(twin, node) or namer.has_own_name(twin)]
    names = list(dict.fromkeys(namer.name(twin).short for twin in distinct[:most]))
    rest = len(twins) - len(names)
    if not names:
        return counted(rest, "overlapping clade") if rest else ""
    return ", ".join(names) + (f" and {rest:,} more" if rest else "")
