"""Open the estimators that an earlier release pickled."""

import sys
from dataclasses import fields
from typing import Any

from treeagg_cli import transforms
from treeagg_cli.families import FAMILIES
from treeagg_cli.fitted.partition import PartitionModel
from treeagg_cli.model import Model

# A pickle names each class by the module that held it at the time.
sys.modules["treeagg_cli.analysis.transforms"] = transforms

_ADDED_PARAMETERS = {"model": "groups", "max_clades": None, "rarefy": "no"}


def upgraded(state: dict[str, Any]) -> dict[str, Any]:
    """An estimator's attributes as this release has them."""
    state = _ADDED_PARAMETERS | state
    # The first release had one class each for all models, outcomes and transforms.
    if "_model" in state and "family" in vars(state["_model"].outcome):
        old = vars(state["_model"])
        outcome, transform = dict(vars(old["outcome"])), vars(old["transform"])
        family, scale = FAMILIES[outcome.pop("family")], transforms.TRANSFORMS[transform["name"]]
        kept = {each.name: old[each.name] for each in fields(Model) if each.name in old}
        kept |= {"outcome": family(**outcome), "transform": scale(transform["pseudocount"])}
        state["_model"] = PartitionModel(**kept).with_lineages()
    return state
