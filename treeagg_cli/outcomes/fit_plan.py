"""How `treeagg fit` analyses one outcome, and what it writes."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from treeagg_cli.dataset import Dataset
from treeagg_cli.errors import DataError
from treeagg_cli.fit.fitting import fit
from treeagg_cli.fit.outputs.fit_files import fit_files, fit_summary
from treeagg_cli.fit.outputs.fit_terminal import fit_overview
from treeagg_cli.fit.permutation import permutation_test
from treeagg_cli.fit.result import FitResult, Support
from treeagg_cli.fit.stability import with_stability
from treeagg_cli.leads.scan_settings import ScanSettings
from treeagg_cli.leads.search import search
from treeagg_cli.model import nodes_of
from treeagg_cli.outcomes.outcome_tasks import Analysis
from treeagg_cli.parallel import Progress
from treeagg_cli.settings import Checks, Settings


def fit_analysis(settings: Settings, checks: Checks) -> Analysis[Settings, FitResult]:
    run = partial(_fit_and_check, checks)
    return Analysis("fit", settings, settings, run, fit_files, fit_summary, fit_overview, _row, needs_solver=True)


def _fit_and_check(checks: Checks, dataset: Dataset, settings: Settings, jobs: int, progress: Progress) -> FitResult:
    result = fit(dataset, settings, jobs, progress, checks.compare)
    if checks.permutations is not None:
        result = permutation_test(result, checks.permutations, jobs, progress)
    if checks.stability is not None:
        result = with_stability(result, checks.stability, jobs, progress)
    return _with_support(result, jobs, progress)


def _row(result: FitResult, summary: dict[str, Any]) -> dict[str, Any]:
    groups = result.model.groups
    intervals = {
        f"{name}_{end}": bound
        for name in ("score", "gain")
        for end, bound in zip(("low", "high"), summary.get(f"{name}_interval", ()), strict=False)
    }
    top_group = groups[0].name if groups and groups[0].importance > 0 else None
    return {**intervals, "all_converged": result.converged, "top_group": top_group}


def _with_support(result: FitResult, jobs: int, progress: Progress) -> FitResult:
    """Record which of the fit's named clades overlap a lead that goes the same way.

    A lasso names clades because they help it predict, and many of those owe their place to chance. The scan is the one
    that `treeagg scan` makes at its defaults, with the fit's filters and seed.
    """
    model, dataset = result.model, result.dataset
    if not (model.is_nested and model.groups):
        return result
    try:
        if not model.transform.is_compositional:
            raise DataError("scan tests shares, and --transform none does not take the table as shares.")
        found = search(dataset, ScanSettings(seed=result.settings.seed), jobs, progress)
    except DataError as error:
        return replace(result, dataset=dataset.noting(notes=(f"The named clades were not checked by a scan. {error}",)))
    nodes = nodes_of(model.groups)
    leads = found.leads_behind(nodes, np.array([group.class_slopes or (group.slope,) for group in model.groups]))
    q_values = dict(zip(found.leads.tolist(), found.q_values.tolist(), strict=True))
    pairs = zip(nodes.tolist(), leads.tolist(), strict=True)
    return replace(result, support={node: Support(lead, q_values[lead]) for node, lead in pairs if lead >= 0})
