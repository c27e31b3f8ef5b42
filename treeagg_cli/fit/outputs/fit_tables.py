"""The tables of a fit."""

from collections.abc import Sequence

import numpy as np

from treeagg_cli.dataset import Dataset
from treeagg_cli.display import captions
from treeagg_cli.display.leading import leading_entries
from treeagg_cli.export.tsv import Columns, field_columns
from treeagg_cli.fit.clade_columns import candidate_nodes
from treeagg_cli.fit.lone_effects import StudyEffect, study_effects
from treeagg_cli.fit.result import FitResult, Stability
from treeagg_cli.fit.shares import carriers, enriched_in
from treeagg_cli.fitted.named_clades import CladeModel
from treeagg_cli.model import Group, Model, leading_column
from treeagg_cli.tree.naming import distinct_names

_GROUP_FIELDS = (
    "name", "lineage", "n_features", "coefficient", "effect", "mean_abundance", "prevalence", "importance", "color",
)  # fmt: skip


def full_group_columns(result: FitResult) -> Columns:
    """`groups.tsv`. New columns go at the end, so that released ones keep their places."""
    model, columns = result.model, group_columns(result.model)
    first = {heading: columns[heading] for heading in ("group", *_GROUP_FIELDS)}
    words: Columns = {
        "plain_name": [str(model.plain_name(group.node)) for group in model.groups],
        "leading_members": [captions.members_text(model, group, 5, "; ") or None for group in model.groups],
    }
    stability = result.stability.columns(model) if result.stability else {}
    of_samples = _sample_columns(model, result.dataset, model.groups)
    return {**first, **stability, **columns, **words, **of_samples, **_lead_columns(result)}


def _lead_columns(result: FitResult) -> Columns:
    """`infer` runs no scan on the clades that it selects, and empty columns would say that none has a lead."""
    if not result.model.is_nested or result.model.selection_only:
        return {}
    support = [(result.support or {}).get(group.node) for group in result.model.groups]
    return {
        "lead": [each and result.model.labels.ids[each.lead] for each in support],
        "lead_q_value": [each and each.q_value for each in support],
    }


def _sample_columns(model: Model, dataset: Dataset, groups: Sequence[Group]) -> Columns:
    """The columns that need the samples as well as the model."""
    typical = carriers(dataset, model, groups)
    columns: Columns = {
        "carrier_share": [each.share for each in typical],
        f"carrier_{model.outcome.plain_heading}": [each.effect for each in typical],
    }
    if model.outcome.classes:
        columns["enriched_in"] = enriched_in(dataset, model, groups)
    return columns


def group_columns(model: Model, groups: Sequence[Group] | None = None) -> Columns:
    """The columns that need no samples. They are for the model's own groups, unless others are given."""
    groups, outcome = model.groups if groups is None else groups, model.outcome
    columns: Columns = {"group": [group.id for group in groups]}
    columns |= field_columns(groups, *_GROUP_FIELDS)
    columns[outcome.plain_heading] = [model.plain_effect(group, group.slope) for group in groups]
    columns["per"] = [model.per] * len(groups)
    if outcome.classes:
        columns["class"] = [group.leading_class for group in groups]
        shape = len(groups), len(outcome.classes)
        columns |= outcome.by_class("coefficient", np.reshape([group.class_coefficients for group in groups], shape))
        columns |= outcome.by_class("effect", np.reshape([group.class_effects for group in groups], shape))
    if model.is_nested:
        columns["twins"] = ["; ".join(distinct_names(model.labels, group.twins)) or None for group in groups]
        columns["twin_groups"] = [";".join(model.labels.ids[twin] for twin in group.twins) or None for group in groups]
    return columns


def background_columns(model: CladeModel, dataset: Dataset) -> Columns:
    """`background.tsv`: every clade that is not named, the most important first."""
    unnamed = np.setdiff1d(candidate_nodes(model.tree), model.point.nodes)
    groups = model.background_groups(unnamed)
    columns = group_columns(model, groups)
    for name, by_node in (model.background.companions if model.background else {}).items():
        heading, values = f"{name}_coefficient", by_node[[group.node for group in groups]]
        columns |= model.outcome.by_class(heading, values) or {heading: values}
    columns |= _sample_columns(model, dataset, groups)
    return {heading: columns[heading] for heading in columns if not heading.startswith(("twin", "color"))}


def leading_study_effects(result: FitResult) -> list[StudyEffect]:
    """The leading groups' effects in each study. There are none without `--study`."""
    if result.dataset.studies is None:
        return []
    return study_effects(result.dataset, result.model, [entry.group for entry in leading_entries(result.model)])


def study_effect_columns(model: Model, effects: Sequence[StudyEffect]) -> Columns:
    plain = [[model.plain_effect(each.group, value) for value in each.effect] for each in effects]
    return {
        "group": [each.group.id for each in effects],
        "name": [each.group.name for each in effects],
        **({"class": [each.group.leading_class for each in effects]} if model.outcome.classes else {}),
        **field_columns(effects, "study", "n_samples"),
        **dict(zip((model.outcome.plain_heading, "low", "high"), np.transpose(plain), strict=True)),
        "per": [model.per] * len(effects),
    }


def coefficient_columns(model: Model) -> Columns:
    groups = [model.groups[index] if index >= 0 else None for index in model.group_of_feature]
    return {
        "feature": model.features,
        "group": [group and group.id for group in groups],
        "coefficient": [group.coefficient if group else 0.0 for group in groups],
        "lineage": [model.labels.lineages[leaf] for leaf in model.tree.leaves],
        **model.outcome.by_class("coefficient", model.coefficients),
    }


def covariate_columns(model: Model) -> Columns:
    coefficients = model.point.covariate_coefficients
    by_class = model.outcome.by_class("coefficient", coefficients)
    leading = coefficients[np.arange(len(coefficients)), leading_column(coefficients)] if by_class else coefficients
    return {"term": model.terms, "coefficient": leading, **by_class}


def path_columns(model: Model) -> Columns:
    return {
        "lambda": [point.penalty_strength for point in model.path],
        **field_columns(model.path, "objective", "gap"),
        "n_groups": [len(point.nodes) for point in model.path],
        **field_columns(model.path, "cv_loss", "cv_se"),
        "chosen": [point is model.point for point in model.path],
    }


def prediction_columns(result: FitResult) -> Columns:
    dataset, validation, outcome = result.dataset, result.validation, result.model.outcome
    held_out = np.full(result.fitted.shape, np.nan) if validation is None else validation.out_of_fold
    return {
        "sample": dataset.samples,
        **outcome.observed(dataset.y),
        **outcome.predicted("fitted", result.fitted, "fitted_"),
        "fold": [None] * len(held_out) if validation is None else dataset.fold_labels or validation.folds[0] + 1,
        **outcome.predicted("out_of_fold", held_out, "out_of_fold_"),
    }


def stability_columns(model: Model, stability: Stability) -> Columns:
    """`stability.tsv`: every node, with the fit's own groups first, and then those that were most often a group."""
    rank = np.full(model.tree.n_nodes, len(model.groups))
    rank[[group.node for group in model.groups]] = np.arange(len(model.groups))
    nodes = np.lexsort((-model.statistics.mean_abundance, -stability.shares["group_frequency"], rank))
    return {
        "group": [model.labels.ids[node] for node in nodes],
        "name": [model.labels.names[node] for node in nodes],
        "lineage": [model.labels.lineages[node] for node in nodes],
        "n_features": model.tree.sizes[nodes],
        "selected": rank[nodes] < len(model.groups),
        **{heading: shares[nodes] for heading, shares in stability.shares.items()},
    }
