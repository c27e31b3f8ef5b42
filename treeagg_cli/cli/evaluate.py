"""`treeagg evaluate`."""

from dataclasses import asdict, replace
from functools import partial
from typing import Annotated

from treeagg_cli.batch.shards import Shard
from treeagg_cli.cli import options
from treeagg_cli.cli.options import option
from treeagg_cli.flags import split_commas
from treeagg_cli.variables import Variables

_COMPARISON = "Comparison"


def evaluate(
    *,
    inputs: options.InputOptions,
    outcome: options.OneOutcomeOption,
    splits: Annotated[
        int, option(_COMPARISON, "Random splits into a training and a test part. Not with --study.", min=1)
    ] = 50,
    test_fraction: Annotated[float, option(_COMPARISON, "The share of samples held out in each.")] = 0.25,
    methods: Annotated[
        list[str] | None,
        option(
            _COMPARISON,
            "Of treeagg (what `fit` gives), groups, signature, community, auto, rare, lasso, ridge, rank:genus (or"
            " another rank) and baseline. Default: all but auto.",
            metavar="A,B",
        ),
    ] = None,
    truth: Annotated[
        str | None, option(_COMPARISON, "The true groups, from `simulate`. Adds oracles and recovery.", metavar="FILE")
    ] = None,
    variables: Variables,
    request: options.ModelOptions,
    run: options.RunOptions,
    distribution: options.DistributionOptions,
) -> None:
    """Did the tree help? Compare the models' held-out accuracy with the lasso, ridge, RARE and a baseline.

    Example: `treeagg evaluate otu.csv --tree tax.nwk --outcome BMI`
    """
    from treeagg_cli.batch.journal import Job, run_identity, start_journal
    from treeagg_cli.cli.batch_runs import conclude_evaluation, report_shard, work_through
    from treeagg_cli.cli.loading import load_dataset
    from treeagg_cli.evaluate.experiment import plan_experiment
    from treeagg_cli.evaluate.outputs.evaluate_files import evaluation_file_names
    from treeagg_cli.evaluate.scoring import split_task
    from treeagg_cli.evaluate.truth_file import read_truth
    from treeagg_cli.export.folder import check_folder
    from treeagg_cli.export.summary import RunRecord

    record, variables = RunRecord(run.arguments), replace(variables, outcome=outcome)
    check_folder(run.out, evaluation_file_names(run.plots, variables.study is not None), inputs.paths)
    with record.timing("read"):
        dataset, settings = load_dataset(inputs, variables, request, run.reporter)
        known, dataset = (None, dataset) if truth is None else read_truth(truth, dataset)
    plan = plan_experiment(dataset, settings, split_commas(methods), splits, test_fraction, known, run.typed)
    run.reporter.relay(plan.dataset.provenance)

    description = plan.describe()
    choices = {
        "methods": description.methods,
        "splits": plan.n_splits,
        "test_fraction": description.test_fraction,
        # Each model has its own defaults, so typing one model's default changes the others.
        "transform_and_grid_of_methods": [(own.transform, own.lambda_min_ratio) for own in plan.methods.values()],
    }
    identity = run_identity(dataset.provenance, inputs, asdict(variables), asdict(settings), choices)
    tasks = [str(number) for number in range(1, plan.n_splits + 1)]
    job = Job("evaluate", identity, tasks, {"run": asdict(description), "plots": run.plots})
    journal = start_journal(run.out, job, distribution.shard or Shard(), distribution.resume)
    unit = "studies" if plan.studies else "splits"
    with record.timing("fit"):
        for split, rows in work_through(journal, partial(split_task, plan), unit, run, distribution):
            journal.add(split, rows)
    if journal.shard.total == 1:
        conclude_evaluation(journal, record, run.plots, run.reporter)
    else:
        report_shard(journal, run.reporter)
