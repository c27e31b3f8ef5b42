"""`treeagg scan`."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

from treeagg_cli.cli import options
from treeagg_cli.cli.options import Group, ModelRequest, options_of
from treeagg_cli.leads.scan_settings import ScanSettings
from treeagg_cli.variables import Variables

if TYPE_CHECKING:
    from treeagg_cli.leads.scanning import ScanResult


def scan(
    inputs: options.InputOptions,
    asked: options.OutcomeOptions,
    variables: Annotated[Variables, Group(options_of(Variables, without=["fold_column"]))],
    settings: ScanSettings,
    run: options.RunOptions,
    distribution: options.DistributionOptions,
) -> None:
    """Which clades go with the outcome? List them, each at its own rank, with a false discovery rate.

    This is the list to publish. `fit` says what predicts the outcome, and `infer` which clades add to the others.

    Example: `treeagg scan otu.csv --tree tax.nwk --outcome status`
    """
    from treeagg_cli.batch.journal import run_identity
    from treeagg_cli.cli.outcome_runs import load_outcomes, run_many, run_one
    from treeagg_cli.leads import scanning
    from treeagg_cli.leads.outputs.scan_files import scan_file_names, scan_files, scan_summary
    from treeagg_cli.leads.outputs.scan_terminal import scan_overview
    from treeagg_cli.outcomes.outcome_tasks import Analysis, Plan

    asked = asked.sharded_by(distribution)
    request, file_names = ModelRequest(settings.preparation(), None), scan_file_names(run.plots, bool(variables.study))
    study, outcomes, variables, filters, record = load_outcomes(inputs, asked, variables, request, run, file_names)
    # The prefix keeps these apart from the options of `fit` that have the same names and other defaults.
    own = {f"scan {name}": value for name, value in asdict(settings).items()}
    choices = {"no_plots": not run.plots, "outcome": outcomes if asked.names else []}
    identity = run_identity(study.provenance, inputs, asdict(variables), own, choices)
    analysis = Analysis(
        "scan", settings, filters, scanning.scan, scan_files, scan_summary, scan_overview, _row, balances_depth=True
    )
    plan = Plan(analysis, study, outcomes, variables, run.plots, identity, record, run.jobs)
    if asked.is_single:
        run_one(plan, run, distribution)
    else:
        run_many(plan, run, distribution)


def _row(result: "ScanResult", summary: dict[str, Any]) -> dict[str, Any]:
    return {"top_lead": result.labels.names[result.leads[0].node] if result.leads else None}
