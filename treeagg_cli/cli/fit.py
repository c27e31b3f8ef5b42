"""`treeagg fit`."""

from dataclasses import asdict, replace

from treeagg_cli.cli import options
from treeagg_cli.errors import UsageError
from treeagg_cli.settings import Checks
from treeagg_cli.variables import Variables


def fit(
    inputs: options.InputOptions,
    asked: options.OutcomeOptions,
    variables: Variables,
    request: options.ModelOptions,
    checks: Checks,
    run: options.RunOptions,
    distribution: options.DistributionOptions,
) -> None:
    """What predicts the outcome, how well, and which taxa act alike? Fit a model, and cross-validate it.

    It writes the groups, the coefficients and the coloured tree. `scan` lists the clades that go with the outcome,
    which is the list to publish, and `infer` tests which clades add to the others.

    Example: `treeagg fit otu.csv --tree tax.nwk --outcome BMI`
    """
    if checks.permutations and not request.settings.cross_validates:
        raise UsageError("--permutations needs cross-validation, which a single --lambda skips. Leave out one of them.")
    from treeagg_cli.batch.journal import run_identity
    from treeagg_cli.cli.outcome_runs import load_outcomes, run_many, run_one
    from treeagg_cli.fit.outputs.fit_files import fit_file_names
    from treeagg_cli.outcomes.fit_plan import fit_analysis
    from treeagg_cli.outcomes.outcome_tasks import Plan

    asked = asked.sharded_by(distribution)
    file_names = fit_file_names(run.plots, bool(checks.stability), request.settings.model, bool(variables.study))
    study, outcomes, variables, settings, record = load_outcomes(inputs, asked, variables, request, run, file_names)
    choices = {**asdict(checks), "no_plots": not run.plots, "outcome": outcomes if asked.names else []}
    identity = run_identity(study.provenance, inputs, asdict(variables), asdict(settings), choices)
    if checks.compare and not asked.is_single:
        checks = replace(checks, compare=False)
        if settings.model == "groups" and settings.cross_validates:
            run.reporter.note("Over many outcomes the other models are not compared. --model auto chooses for each.")
    plan = Plan(fit_analysis(settings, checks), study, outcomes, variables, run.plots, identity, record, run.jobs)
    if asked.is_single:
        run_one(plan, run, distribution)
    else:
        run_many(plan, run, distribution)
