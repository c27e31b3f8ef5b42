"""Write and read `model.json`. docs/outputs.md describes the format.

A file of any released version must open in every later release. To change the format, raise
`FORMAT_VERSION`, upgrade older documents in `read_model`, and add a fixture under tests/fixtures.
"""

import json
import sys
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from treeagg_cli.arrays import Floats
from treeagg_cli.dataset import Covariate, Rarefaction
from treeagg_cli.errors import DataError, UsageError
from treeagg_cli.export.folder import finish_interrupted
from treeagg_cli.export.jsonable import to_json, with_tuples
from treeagg_cli.families import FAMILIES
from treeagg_cli.fitted import MODEL_CLASSES
from treeagg_cli.fitted.named_clades import Background, CladeModel
from treeagg_cli.model import Model, NodeStatistics, PathPoint
from treeagg_cli.transforms import TRANSFORMS
from treeagg_cli.tree.lineage import Taxon
from treeagg_cli.tree.naming import Labels
from treeagg_cli.tree.tree import Tree
from treeagg_cli.version import __version__

FORMAT_VERSION = 3
"""The newest format. Each model is written in the oldest that can hold it, so that earlier releases can read it."""
_OPTIONAL = ("classes", "event", "floor", "average")
Entry = TypeVar("Entry")


def model_text(model: Model) -> str:
    lineages = {lineage: number for number, lineage in enumerate(dict.fromkeys(model.labels.lineages))}
    taxa = {lineage: number for number, lineage in enumerate(dict.fromkeys(model.lineages))}
    return to_json(
        {
            "format": "treeagg model",
            "format_version": _oldest_format(model),
            "treeagg_version": __version__,
            "model": model.name,
            "study": model.study,
            "outcome": {"family": model.outcome.family, **_stored_fields(model.outcome)},
            "transform": {"name": model.transform.name, **_stored_fields(model.transform)},
            "covariates": [_stored_fields(covariate) for covariate in model.covariates],
            "other_columns": model.other_columns,
            "stacked": model.stacked,
            "beats_baseline": model.beats_baseline,
            "selection_only": model.selection_only,
            **({"significant": model.significant} if model.significant else {}),
            "median_depth": model.median_depth,
            **({"rarefaction": asdict(model.rarefaction)} if model.rarefaction else {}),
            "lambda_max": model.lambda_max,
            "baseline_loss": model.baseline_loss,
            "chosen": model.chosen,
            "lineages": list(lineages),
            "taxa": list(taxa),
            "feature_taxa": [taxa[lineage] for lineage in model.lineages],
            **(_clade_fields(model) if isinstance(model, CladeModel) else {}),
            "nodes": {
                "parent": model.tree.parent,
                "label": model.tree.names,
                "length": model.tree.lengths,
                "id": model.labels.ids,
                "name": model.labels.names,
                "lineage": [lineages[lineage] for lineage in model.labels.lineages],
                **asdict(model.statistics),
            },
            "path": [
                {
                    "lambda": point.penalty_strength,
                    "nodes": point.nodes,
                    "coefficients": point.coefficients,
                    "intercept": point.intercept,
                    "covariate_coefficients": point.covariate_coefficients,
                    "objective": point.objective,
                    "gap": point.gap,
                    "cv_loss": point.cv_loss,
                    "cv_se": point.cv_se,
                }
                for point in model.path
            ],
        }
    )


def _stored_fields(part: Any) -> dict[str, Any]:
    """The fields of a dataclass, without the optional ones that are empty."""
    return {key: value for key, value in asdict(part).items() if value or key not in _OPTIONAL}


def _oldest_format(model: Model) -> int:
    """Format 2 added the other models, families and the log transform. Format 3 added rarefying."""
    if model.rarefaction:
        return 3
    has_first_family = model.outcome.family in ("gaussian", "binomial")
    return 1 if model.name == "groups" and has_first_family and model.transform.floor is None else 2


def _clade_fields(model: CladeModel) -> dict[str, Any]:
    return {"twins": list(model.twins.items()), "background": model.background and asdict(model.background)}


def read_model(location: str, other_inputs: Sequence[str | None] = ()) -> Model:
    """Read the model of a result folder, a `model.json`, or `-` for standard input."""
    if location == "-" and "-" in other_inputs:
        raise UsageError("Only one input can be standard input. Give MODEL as a path.")
    path = Path(location)
    if location != "-" and path.is_dir():
        path = path / "model.json"
    if path.name == "model.json":
        finish_interrupted(path.parent)
    advice = "Give a folder that `treeagg fit` wrote, or the model.json in it."
    try:
        document = json.loads(sys.stdin.buffer.read() if location == "-" else path.read_bytes())
    except FileNotFoundError:
        raise DataError(f"{path}: there is no such file. {advice}") from None
    except (ValueError, RecursionError) as error:
        raise DataError(f"{path}: this is not a whole JSON file ({error}). {advice}") from None
    if not isinstance(document, dict) or not isinstance(document.get("format_version"), int):
        raise DataError(f"{path}: this is not a treeagg model. {advice}")
    if document["format_version"] > FORMAT_VERSION:
        raise DataError(
            f"{path}: the model has format version {document['format_version']}, and treeagg {__version__}"
            f" reads up to {FORMAT_VERSION}. Upgrade treeagg."
        )
    try:
        model = _from_document(document)
        _check_consistent(model)
    except (AttributeError, KeyError, IndexError, TypeError, ValueError, OverflowError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise DataError(f"{path}: the model is damaged ({cause}). Restore it, or fit again.") from None
    return model.with_lineages()


def _known(table: Mapping[str, Entry], name: str, what: str) -> Entry:
    if name not in table:
        raise ValueError(f"its {what} is unknown")
    return table[name]


def _floats(values: Sequence[float | None]) -> Floats:
    return np.array(values, dtype=float)


def _number(value: float | None) -> float:
    return np.nan if value is None else float(value)


def _read_clade_fields(document: dict[str, Any]) -> dict[str, Any]:
    background = document["background"]
    twins = {node: tuple(others) for node, others in document["twins"]}
    if background:
        background = Background(
            _floats(background["coefficients"]),
            float(background["named_share"]),
            tuple(background["leaders"]),
            {name: _floats(values) for name, values in dict(background["companions"]).items()},
        )
    return {"twins": twins, "background": background}


def _from_document(document: dict[str, Any]) -> Model:
    """The first release wrote no `model`, `study` or `taxa`."""
    name = document.get("model", "groups") if document["format_version"] == 1 else document["model"]
    nodes, kind = document["nodes"], _known(MODEL_CLASSES, name, "model")
    lineages = tuple(document["lineages"][number] for number in nodes["lineage"])
    outcome = _known(FAMILIES, document["outcome"]["family"], "family")(**with_tuples(document["outcome"], "family"))
    taxa = [tuple(Taxon(*taxon) for taxon in lineage) for lineage in document.get("taxa", ())]
    shape = (-1, len(outcome.classes)) if outcome.classes else (-1,)
    return kind(
        name=name,
        outcome=outcome,
        transform=_known(TRANSFORMS, document["transform"]["name"], "transform")(
            **with_tuples(document["transform"], "name")
        ),
        covariates=tuple(Covariate(**with_tuples(each)) for each in document["covariates"]),
        study=document.get("study"),
        lineages=tuple(taxa[number] for number in document.get("feature_taxa", ())),
        **(_read_clade_fields(document) if kind is CladeModel else {}),
        tree=Tree(np.array(nodes["parent"], dtype=np.int64), tuple(nodes["label"]), _floats(nodes["length"])),
        labels=Labels(tuple(nodes["id"]), tuple(nodes["name"]), lineages),
        statistics=NodeStatistics(*(_floats(nodes[key]) for key in ("mean_abundance", "prevalence", "spread"))),
        lambda_max=float(document["lambda_max"]),
        path=tuple(
            PathPoint(
                float(point["lambda"]),
                np.array(point["nodes"], dtype=np.int64),
                _floats(point["coefficients"]).reshape(shape),
                _floats(point["intercept"]).reshape(shape[1:])[()],
                _floats(point["covariate_coefficients"]).reshape(shape),
                *(_number(point[key]) for key in ("objective", "gap", "cv_loss", "cv_se")),
            )
            for point in document["path"]
        ),
        chosen=int(document["chosen"]),
        baseline_loss=_number(document["baseline_loss"]),
        median_depth=float(document["median_depth"]),
        other_columns=tuple(document["other_columns"]),
        stacked=document["stacked"],
        beats_baseline=document["beats_baseline"],
        selection_only=document["selection_only"],
        significant=tuple(document.get("significant", ())),
        rarefaction=Rarefaction(**document["rarefaction"]) if "rarefaction" in document else None,
    )


def _check_consistent(model: Model) -> None:
    """Raise a ValueError if the parts of the model disagree, so that a damaged file cannot predict wrong numbers."""
    tree, transform = model.tree, model.transform
    per_node = (tree.names, tree.lengths, *model.labels, *vars(model.statistics).values())
    if any(len(values) != tree.n_nodes for values in per_node):
        raise ValueError("its lists of nodes differ in length")
    if not np.all((tree.parent == -1) | ((tree.parent > np.arange(tree.n_nodes)) & (tree.parent < tree.n_nodes))):
        raise ValueError("its nodes are not a tree")
    if not 0 <= model.chosen < len(model.path):
        raise ValueError("its chosen lambda is unknown")
    if not transform.is_complete:
        raise ValueError("its transform is unknown")
    if model.rarefaction:
        depth, seed = model.rarefaction.depth, model.rarefaction.seed
        if not (isinstance(depth, int) and isinstance(seed, int) and depth >= 1 and seed >= 0):
            raise ValueError("the depth or the seed of its rarefaction is impossible")
    for point in model.path:
        model.check(point)
        of_nodes, of_terms = point.coefficients, point.covariate_coefficients
        lengths_agree = len(of_nodes) == len(point.nodes) and len(of_terms) == len(model.terms)
        if not (lengths_agree and all(np.isfinite(each).all() for each in (of_nodes, of_terms, point.intercept))):
            raise ValueError("a coefficient is missing")
    if len(model.lineages) not in (0, tree.n_leaves):
        raise ValueError("its lineages are not those of its features")
    for each in model.covariates:
        if each.average and not (len(each.average) == len(each.terms) and np.isfinite(_floats(each.average)).all()):
            raise ValueError(f"the average level of {each.column!r} is missing")
    if isinstance(model, CladeModel):
        leaders = model.background.leaders if model.background else ()
        if not {*leaders, *chain(*model.twins.values())} <= set(range(tree.n_nodes)):
            raise ValueError("its clades are not in its tree")
