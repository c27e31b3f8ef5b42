"""The groups of a model that the terminal, the report and the figures single out, with their names and numbers."""

import math
from dataclasses import dataclass, replace

import numpy as np

from treeagg_cli.fitted.named_clades import CladeModel
from treeagg_cli.model import Group, Model
from treeagg_cli.palette import DISTINCT
from treeagg_cli.tree.plain_names import Name

N_LEADING = len(DISTINCT)


@dataclass(frozen=True)
class Entry:
    """One row of a list of groups."""

    group: Group
    name: Name
    rank: int
    """The most important group has rank 1."""
    is_background: bool = False
    """It is not one of a community's named clades, but has one of the largest small effects."""

    @property
    def features(self) -> str:
        return self.name.size_text(self.group.n_features)


def background_leaders(model: Model) -> tuple[Group, ...]:
    """Return the clades with the largest of a community's small effects. Other models have none."""
    if not isinstance(model, CladeModel) or model.background is None:
        return ()
    return model.background_groups(np.array(model.background.leaders, dtype=np.int64))


def named_share(model: Model) -> float | None:
    """Return the share of a community's fit that its named clades carry, or None for any other model."""
    return model.background.named_share if isinstance(model, CladeModel) and model.background else None


def own_entries(model: Model, most: int | None = None) -> list[Entry]:
    """Make the entries for the model's own groups, or for the `most` important ones."""
    return [Entry(group, model.plain_name(group.node), rank) for rank, group in enumerate(model.groups[:most], start=1)]


def background_entries(model: Model, most: int | None = None) -> list[Entry]:
    """Make the entries for the background leaders. Their ranks follow those of the model's own groups."""
    if not (leaders := background_leaders(model)[:most]):
        return []
    groups = [*model.groups, *leaders]
    # The model's own groups are named first, so that a leader with the same title gets a later letter.
    names = model.namer.names([group.node for group in groups])
    return [Entry(groups[at], names[at], at + 1, is_background=True) for at in range(len(model.groups), len(groups))]


def shown_entries(model: Model, most: int | None = None) -> list[Entry]:
    """List the groups that figures show. Where a community names fewer than ten clades, background leaders follow."""
    entries = own_entries(model, most) + background_entries(model, max(N_LEADING - len(model.groups), 0))
    for place, (entry, color) in enumerate(zip(entries, DISTINCT, strict=False)):
        entries[place] = replace(entry, group=replace(entry.group, color=color))
    return entries[:most]


def leading_entries(model: Model, most: int = N_LEADING) -> list[Entry]:
    """List the most important of the `shown_entries`, leaving out those that have no effect."""
    return [entry for entry in shown_entries(model, most) if entry.group.importance > 0]


def contribution(group: Group) -> float:
    """Return a group's importance with the sign of its effect. With several classes it has no sign."""
    return group.importance if group.leading_class else math.copysign(group.importance, group.slope)
