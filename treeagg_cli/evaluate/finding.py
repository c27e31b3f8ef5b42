"""What a comparison shows, in plain words."""

import math

from treeagg_cli.confounding.confounding_wording import DEPTH_CAVEAT
from treeagg_cli.dataset import Provenance
from treeagg_cli.errors import listed
from treeagg_cli.evaluate.comparison import Comparison, MethodSummary
from treeagg_cli.evaluate.lineup import MODEL_METHODS
from treeagg_cli.settings import Settings


def provenance_of(comparison: Comparison) -> Provenance:
    """The run's notes and warnings, with those of the splits. A verdict that no method wins is a warning too."""
    warnings = comparison.warnings if comparison.winners else (*comparison.warnings, verdict(comparison))
    return comparison.description.provenance.adding(warnings=warnings)


def verdict(comparison: Comparison) -> str:
    contenders, description = comparison.contenders, comparison.description
    baseline = "the covariates alone" if description.covariates else "the baseline without features"
    outcome = f"{description.predicted_name} in a left-out study" if description.studies else description.predicted_name
    if not contenders:
        return "There is no method to compare with the baseline, other than an oracle."
    if all(math.isnan(each.from_baseline.high) for each in contenders):
        more = "" if description.studies else " Use more --splits."
        return f"One split cannot show whether a difference is more than noise.{more}"
    winners = comparison.winners
    if not winners:
        return (
            f"No method beats {baseline} for {outcome} by more than noise. These data do not show that the features"
            " predict it, nor that the tree helps."
        )
    best = min(winners, key=lambda each: each.loss)
    gain = -best.from_baseline.mean / (best.loss - best.from_baseline.mean)
    names, several = listed(each.method for each in winners), len(winners) > 1
    sentences = [
        f"{names} {'predict' if several else 'predicts'} {outcome} better than {baseline}:"
        f" the held-out loss is {gain:.1%} lower{f' with the best of them, {best.method}' if several else ''}.",
        f"Its {comparison.family.score_label} is {best.score:z.2f}, against {comparison.baseline_score:z.2f} without"
        " features.",
        _range_over_studies(comparison, best),
        _standing(contenders),
        _advice(comparison, [each for each in winners if each.from_treeagg.high < 0]),
    ]
    return " ".join(filter(None, sentences))


def _range_over_studies(comparison: Comparison, best: MethodSummary) -> str:
    studies, scores = comparison.description.studies, comparison.accuracies(best.method)
    if not studies or len(scores) < 2:
        return ""
    worst, *_, top = sorted(scores, key=scores.__getitem__)
    return (
        f"Between studies, the {comparison.family.score_label} of {best.method} runs from {scores[worst]:.2f}"
        f" ({studies[worst]}) to {scores[top]:.2f} ({studies[top]})."
    )


def _standing(contenders: list[MethodSummary]) -> str:
    """A sentence on which methods treeagg is better or worse than."""
    rivals = [each for each in contenders if each.method != "treeagg" and not math.isnan(each.from_treeagg.low)]
    standings = {
        "better than": [each.method for each in rivals if each.from_treeagg.low > 0],
        "worse than": [each.method for each in rivals if each.from_treeagg.high < 0],
        "within noise of": [each.method for each in rivals if each.from_treeagg.low <= 0 <= each.from_treeagg.high],
    }
    clauses = [f"{standing} {listed(names)}" for standing, names in standings.items() if names]
    return f"treeagg is {'; '.join(clauses)}." if clauses else ""


def _advice(comparison: Comparison, better: list[MethodSummary]) -> str:
    """Name the best method that clearly beats treeagg, preferring one that `fit` offers."""
    if comparison.description.confounding.by_depth:
        return DEPTH_CAVEAT
    if not better:
        return ""
    best = min(better, key=lambda each: (each.method not in MODEL_METHODS, each.loss))
    treeagg, description = next(each for each in comparison.methods if each.method == "treeagg"), comparison.description
    scores = f"{comparison.family.score_label} {best.score:.2f} against {treeagg.score:.2f}"
    finding = f"{best.method} is clearly better than treeagg ({scores})"
    if best.method not in MODEL_METHODS:
        untried = description.settings.model not in ("community", "auto") and "community" not in description.methods
        return f"{finding}, but is not a model of `fit`.{' Try --model community.' if untried else ''}"
    transform, usual = description.transform_of(best.method), Settings(model=MODEL_METHODS[best.method]).transform
    as_typed = description.settings.transform == Settings(model=description.settings.model).transform
    option = "" if transform == usual and as_typed else f" --transform {transform}"
    return f"{finding}: use --model {best.method}{option}."
