"""`treeagg infer`."""

from dataclasses import replace

from treeagg_cli.cli import options
from treeagg_cli.infer.choices import InferenceSettings
from treeagg_cli.variables import Variables


def infer(
    inputs: options.InputOptions,
    outcome: options.OneOutcomeOption,
    variables: Variables,
    plan: InferenceSettings,
    request: options.ModelOptions,
    run: options.RunOptions,
) -> None:
    """Which clades add to the others? Test each selected clade with the rest held fixed.

    One part of the data selects the groups or clades, and the other gives them intervals and p-values. `scan` lists
    the clades that go with the outcome, and has more power. `fit` says what predicts the outcome.

    The result depends on `--seed`. Choose it beforehand: trying seeds until something is significant voids the tests.

    Example: `treeagg infer otu.csv --tree tax.nwk --outcome BMI`
    """
    from treeagg_cli.cli.loading import load_dataset, load_solver
    from treeagg_cli.export.folder import check_folder
    from treeagg_cli.export.summary import RunRecord
    from treeagg_cli.infer import procedure
    from treeagg_cli.infer.outputs.infer_files import inference_file_names, write_inference
    from treeagg_cli.infer.outputs.infer_terminal import inference_overview

    record, reporter = RunRecord(run.arguments), run.reporter
    names = inference_file_names(run.plots, plan.contrast is not None, request.settings.model)
    check_folder(run.out, names, inputs.paths)
    with record.timing("read"):
        dataset, settings = load_dataset(inputs, replace(variables, outcome=outcome), request, reporter)
    load_solver(reporter)
    with record.timing("fit"), reporter.progress() as progress:
        inference = procedure.infer(dataset, settings, plan, run.jobs, progress)
    reporter.relay(inference.dataset.provenance)
    summary = write_inference(run.out, inference, record, run.plots)
    reporter.result(summary, lambda: inference_overview(inference, run.out))
