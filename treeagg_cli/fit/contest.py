"""Choose the model and the transform, by tuning all of them on the same folds."""

from dataclasses import asdict, dataclass
from typing import TypeAlias

from treeagg_cli.arrays import Floats
from treeagg_cli.dataset import Dataset
from treeagg_cli.fit.held_out import Gain, gain_over
from treeagg_cli.fit.models import MODELS
from treeagg_cli.fit.preparation import learn_transforms
from treeagg_cli.fit.tuning import Tuning, least_loss, tune
from treeagg_cli.fit.verdict import validate
from treeagg_cli.model import PathPoint
from treeagg_cli.parallel import Progress, no_progress
from treeagg_cli.settings import Settings
from treeagg_cli.transforms import COMPANIONS
from treeagg_cli.tree.hierarchy import Hierarchy

Tuned: TypeAlias = Tuning[PathPoint]

_MOST_COMPARED_CELLS, _MOST_COMPARED_SAMPLES = 7_000_000, 1_350
"""The sizes at which scoring the other models takes about as long as the rest of a fit without figures."""


@dataclass(frozen=True)
class Alternative:
    """One model under one transform, at its own chosen lambda."""

    model: str
    transform: str
    cv_loss: float
    n_groups: int
    score: float
    gain: Gain
    """How much lower its loss is than that of the model that was fitted."""
    beats_baseline: bool


def select(
    dataset: Dataset,
    hierarchy: Hierarchy,
    settings: Settings,
    jobs: int = 1,
    progress: Progress = no_progress,
    known: dict[str, Tuned] | None = None,
) -> tuple[Tuned, list[Tuned]]:
    """Tune every model and transform that the settings allow. Return the winner, and all that were tried.

    Choosing among many noisy losses costs accuracy, so the first model wins unless another is clearly better. `dataset`
    and `hierarchy` come from `prepare`. `known` is a cache of tunings, which calls on one data set may share.
    """
    best, tried, known = [], [], {} if known is None else known
    for each, transforms in settings.contenders():
        formulate, tunings = MODELS[each.model].formulate, []
        for scale in learn_transforms(dataset, each, transforms):
            if (key := repr(asdict(each) | {"transform": scale})) not in known:
                known[key] = tune(formulate(dataset, hierarchy, scale, each), dataset, jobs, progress)
            tunings.append(known[key])
        best.append(least_loss(tunings))
        tried += tunings
    favourite, *others = best
    gains = [gain_over(dataset, favourite.sample_losses, other.sample_losses) for other in others]
    ahead = [other for other, gain in zip(others, gains, strict=True) if gain.is_clear]
    return min(ahead, key=lambda other: other.loss[other.chosen], default=favourite), tried


def why_not_compared(dataset: Dataset) -> str | None:
    """Why a default fit does not score the other models too, or None if it does."""
    n, tree = len(dataset.samples), dataset.tree
    if tree.n_leaves < 2:
        return "there is only one feature"
    if (dataset.counts.data < 0).any() or not dataset.counts.sum(axis=1).all():
        return "they need shares, which negative values and empty samples lack"
    # One cost is the passes over the columns. The other is the principal components of a community's background.
    passes = n * tree.n_nodes * max(len(dataset.outcome.classes), 1) ** 2 / _MOST_COMPARED_CELLS
    components = n * min(n, (1 + len(COMPANIONS)) * tree.n_nodes) ** 2 / _MOST_COMPARED_SAMPLES**3
    if passes + components > 1.0:
        return "on a table this large that takes long. Try --model auto"
    return None


def tune_other_models(
    dataset: Dataset, hierarchy: Hierarchy, settings: Settings, jobs: int, progress: Progress
) -> list[Tuned]:
    """Tune the signature and the community, as `--model signature` and `--model community` would."""
    return [
        select(dataset, hierarchy, settings.for_model(model, "log"), jobs, progress)[0]
        for model in ("signature", "community")
    ]


def as_alternative(dataset: Dataset, tuning: Tuned, winner: Tuned, baseline: Floats) -> Alternative:
    """Summarise a tuning, beside the winner and the baseline's out-of-fold predictors."""
    validation, solution = validate(dataset, tuning, baseline), tuning.solution
    tuning.whole.release()  # Otherwise the solvers of all the losers would be in memory at once.
    return Alternative(
        tuning.candidate.settings.model,
        tuning.candidate.transform.name,
        validation.loss,
        len(tuning.candidate.read(solution).nodes),
        validation.score,
        gain_over(dataset, winner.sample_losses, tuning.sample_losses),
        validation.beats_baseline,
    )
