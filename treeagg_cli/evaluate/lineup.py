"""Which methods are compared, and the options that each is fitted with."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from treeagg_cli.dataset import Dataset
from treeagg_cli.errors import DataError, UsageError, listed, suggest
from treeagg_cli.evaluate.methods import taxon_numbers
from treeagg_cli.fit.models import MODELS
from treeagg_cli.settings import ModelChoice, Settings
from treeagg_cli.tree.lineage import lineage_to

MODEL_METHODS: dict[str, ModelChoice] = {model: model for model in get_args(ModelChoice)}
"""The methods that are what `fit` gives with the `--model` of the same name."""
ORACLES = ("oracle-ls", "oracle-ridge")
_RIVALS = ("rare", "lasso", "ridge")


def is_fit(method: str) -> bool:
    """Whether the method is one of the models of `treeagg fit`."""
    return method == "treeagg" or method in MODEL_METHODS


def is_standardised(method: str) -> bool:
    return not is_fit(method) and method not in ("rare", "baseline", "oracle-ls")


def choose_methods(asked: tuple[str, ...], dataset: Dataset, settings: Settings, has_truth: bool) -> tuple[str, ...]:
    methods = list(dict.fromkeys(method.casefold() for method in asked)) or _default_methods(dataset, settings)
    known = ("treeagg", *MODEL_METHODS, *_RIVALS, "rank:genus", "baseline", *ORACLES)
    for method in methods:
        if method.startswith("rank:"):
            _check_rank(method, dataset)
        elif method in ORACLES and not has_truth:
            raise UsageError(f"--methods {method} needs the true groups. Add --truth FILE.")
        elif method not in known:
            raise UsageError(f"--methods: there is no method {method!r}. {suggest(method, known)}")
    if has_truth and not set(methods) & set(ORACLES):
        methods += ORACLES
    return tuple(methods)


def settings_by_method(methods: tuple[str, ...], settings: Settings, typed: Collection[str]) -> dict[str, Settings]:
    """Each method's settings.

    An option that the user gave holds for every method that has it. The exception is `--lambda`, whose scale differs
    between methods. Otherwise each model has its own defaults, and the rivals take treeagg's transform. `typed` names
    the options that were given, even if at their default.
    """
    usual = Settings(model=settings.model)
    given: dict[str, Any] = {
        name: getattr(settings, name) if name in typed or getattr(settings, name) != getattr(usual, name) else None
        for name in ("transform", "lambda_min_ratio")
    }
    shared = replace(settings, model="auto", lambdas=(), **given)

    def settings_of(method: str) -> Settings:
        if method == "treeagg":
            return settings
        if method not in MODEL_METHODS:
            return shared.for_model("groups", shared.transform or settings.transforms[0])
        if method not in MODELS:
            return shared
        try:
            return shared.for_model(MODEL_METHODS[method], shared.transform)
        except UsageError:  # The model lacks that transform. `lineup_notes` says so.
            return shared.for_model(MODEL_METHODS[method], None)

    return {method: settings_of(method) for method in methods}


def lineup_notes(settings: Settings, by_method: Mapping[str, Settings]) -> list[str]:
    """A note for each way in which the methods are not treated alike."""
    notes, fitted = [], {method: own for method, own in by_method.items() if method != "baseline"}
    scales = dict.fromkeys(own.transform for own in fitted.values() if own.transform)
    if len(scales) > 1:
        uses = (f"{scale} for {listed(m for m, own in fitted.items() if own.transform == scale)}" for scale in scales)
        notes.append(f"The transform is {'; '.join(uses)}. --transform sets it for every method that has that one.")
    elif scales and settings.transform not in (None, Settings(model=settings.model).transform, *scales):
        notes.append(f"--transform {settings.transform} does not apply to {listed(fitted)}, so it is {listed(scales)}.")
    if settings.lambdas and set(fitted) - {"treeagg"}:
        notes.append("--lambda applies to treeagg alone. The other methods are tuned on their own grids.")
    if settings.max_clades and (unlimited := [method for method, own in fitted.items() if own.max_clades is None]):
        notes.append(f"--max-clades does not limit {listed(unlimited)}.")
    if not settings.intercept and any(map(is_standardised, fitted)):
        notes.append(
            "With --no-intercept, lasso and ridge have none either. That is the paper's setting, and unfair to them."
        )
    return notes


def _default_methods(dataset: Dataset, settings: Settings) -> list[str]:
    """The default methods. `auto` is left out: it is one of the three models, and would only repeat a row."""
    others = [model for model in MODELS if model != settings.model and len(dataset.features) > 1]
    has_genera = _is_classified_to("genus", dataset) and np.bincount(taxon_numbers(dataset.lineages, "genus")).max() > 1
    by_genus = ["rank:genus"] if has_genera else []
    return ["treeagg", *others, *_RIVALS, *by_genus, "baseline"]


def _is_classified_to(rank: str, dataset: Dataset) -> bool:
    return bool(rank) and any(lineage_to(lineage, rank) for lineage in dataset.lineages)


def _check_rank(method: str, dataset: Dataset) -> None:
    rank = method.removeprefix("rank:")
    if not _is_classified_to(rank, dataset):
        ranks = dict.fromkeys(f"rank:{taxon.rank}" for lineage in dataset.lineages for taxon in lineage if taxon.rank)
        hint = suggest(method, ranks) if ranks else "Add --taxonomy FILE."
        raise DataError(f"--methods {method}: no feature is classified to the rank {rank!r}. {hint}")
