"""`treeagg infer`."""

from dataclasses import replace
from typing import Annotated

from treeagg_cli.analysis.inference.plan import FLIP_PROBABILITY, TAU, TEST_FRACTION, Method, Plan
from treeagg_cli.cli import options
from treeagg_cli.cli.options import ModelRequest, Run, option, with_options
from treeagg_cli.io.request import Inputs, Variables

_PANEL = "Inference"


def plan_options(
    method: Annotated[
        Method | None, option(_PANEL, "How to divide the data. Default: fission, or split with --group-by.")
    ] = None,
    flip_probability: Annotated[
        float | None,
        option(_PANEL, f"Binary fission: higher leaves more for the tests. Default: {FLIP_PROBABILITY:g}."),
    ] = None,
    tau: Annotated[
        float | None, option(_PANEL, f"Continuous fission: higher leaves more for the tests. Default: {TAU:g}.")
    ] = None,
    sigma: Annotated[
        float | None, option(_PANEL, "Continuous fission: the outcome's residual SD. Default: estimated by CV.")
    ] = None,
    test_fraction: Annotated[
        float | None, option(_PANEL, f"Splitting: the share set aside for the tests. Default: {TEST_FRACTION:g}.")
    ] = None,
    level: Annotated[float, option(_PANEL, "Of the intervals. q-values up to 1 - level are marked.")] = Plan.level,
    max_groups: Annotated[
        int | None,
        option(_PANEL, "Test no more, and pool the least important. Default: one for every 10 samples, 3 to 20."),
    ] = None,
    contrast: Annotated[
        str | None, option(_PANEL, "Also test this group or taxon against each other group.", metavar="NAME")
    ] = None,
) -> Plan:
    return Plan(method, flip_probability, tau, sigma, test_fraction, level, max_groups, contrast)


@with_options(
    inputs=options.input_options,
    outcome=options.outcome_option,
    variables=options.variable_options,
    plan=plan_options,
    request=options.model_options,
    run=options.run_options,
)
def infer(inputs: Inputs, outcome: str, variables: Variables, plan: Plan, request: ModelRequest, run: Run) -> None:
    """Select groups on one part of the data, and get intervals and p-values for them from the other.

    The result depends on `--seed`. Choose it beforehand: trying seeds until something is significant voids the tests.

    Example: `treeagg infer otu.csv --tree tax.nwk --outcome BMI`
    """
    from treeagg_cli.analysis.inference import procedure
    from treeagg_cli.cli.loading import load_dataset, load_solver
    from treeagg_cli.output.folder import check_folder
    from treeagg_cli.output.inference_files import inference_file_names, write_inference
    from treeagg_cli.output.summary import RunRecord
    from treeagg_cli.render.inference_terminal import inference_overview

    record, reporter = RunRecord(run.arguments), run.reporter
    check_folder(run.out, inference_file_names(run.plots, plan.contrast is not None), inputs.paths)
    with record.timing("read"):
        dataset, settings = load_dataset(inputs, replace(variables, outcome=outcome), request, reporter)
    load_solver(reporter)
    with record.timing("fit"), reporter.progress() as progress:
        inference = procedure.infer(dataset, settings, plan, run.jobs, progress)
    reporter.relay(inference.dataset.provenance)
    summary = write_inference(run.out, inference, record, run.plots)
    reporter.result(summary, lambda: inference_overview(inference, run.out))
