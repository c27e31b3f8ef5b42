"""`treeagg evaluate`."""

from dataclasses import replace
from typing import Annotated

from treeagg_cli.cli import options
from treeagg_cli.cli.options import ModelRequest, OutcomeOption, Run, option, split_commas, with_options
from treeagg_cli.io.request import Inputs, Variables

_COMPARISON = "Comparison"


@with_options(
    inputs=options.input_options,
    variables=options.variable_options,
    request=options.model_options,
    run=options.run_options,
)
def evaluate(
    *,
    inputs: Inputs,
    outcome: OutcomeOption,
    splits: Annotated[int, option(_COMPARISON, "Random splits into a training and a test part.", min=1)] = 50,
    test_fraction: Annotated[float, option(_COMPARISON, "The share of samples held out in each.")] = 0.25,
    methods: Annotated[
        list[str] | None,
        option(
            _COMPARISON,
            "Of treeagg, rare, lasso, ridge, rank:genus (or another rank) and baseline. Default: all of these.",
            metavar="A,B",
        ),
    ] = None,
    truth: Annotated[
        str | None, option(_COMPARISON, "The true groups, from `simulate`. Adds oracles and recovery.", metavar="FILE")
    ] = None,
    variables: Variables,
    request: ModelRequest,
    run: Run,
) -> None:
    """Did the tree help? Compare held-out accuracy with the lasso, ridge, RARE and a model without features.

    Example: `treeagg evaluate otu.csv --tree tax.nwk --outcome BMI`
    """
    from treeagg_cli.analysis.evaluation.comparison import compare
    from treeagg_cli.analysis.evaluation.plan import make_plan
    from treeagg_cli.analysis.evaluation.scoring import evaluate_split
    from treeagg_cli.batch.tasks import run_tasks
    from treeagg_cli.cli.loading import load_dataset, load_solver
    from treeagg_cli.io.truth import read_truth
    from treeagg_cli.output.evaluation_files import evaluation_file_names, write_evaluation
    from treeagg_cli.output.folder import check_folder
    from treeagg_cli.output.summary import RunRecord
    from treeagg_cli.render.evaluation_terminal import evaluation_overview

    record, reporter = RunRecord(run.arguments), run.reporter
    check_folder(run.out, evaluation_file_names(run.plots))
    with record.timing("read"):
        dataset, settings = load_dataset(inputs, replace(variables, outcome=outcome), request, reporter)
        known, dataset = (None, dataset) if truth is None else read_truth(truth, dataset)
    plan = make_plan(dataset, settings, split_commas(methods), splits, test_fraction, known)
    reporter.relay(plan.dataset.provenance)
    load_solver(reporter)
    scores = []
    with record.timing("fit"), reporter.progress() as progress:
        for done, (_, rows) in enumerate(run_tasks(evaluate_split, plan, range(splits), run.jobs), start=1):
            scores += rows
            progress("Evaluating splits", done, splits)
    comparison = compare(plan.describe(), scores)
    reporter.relay(comparison.provenance)
    summary = write_evaluation(run.out, comparison, record, run.plots)
    reporter.result(summary, lambda: evaluation_overview(comparison, run.out))
