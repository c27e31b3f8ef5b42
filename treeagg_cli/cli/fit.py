"""`treeagg fit`."""

from dataclasses import replace

from treeagg_cli.cli import options
from treeagg_cli.cli.options import ModelRequest, OutcomeOption, Run, with_options
from treeagg_cli.io.request import Inputs, Variables


@with_options(
    inputs=options.input_options,
    variables=options.variable_options,
    request=options.model_options,
    run=options.run_options,
)
def fit(inputs: Inputs, outcome: OutcomeOption, variables: Variables, request: ModelRequest, run: Run) -> None:
    """Cross-validate, fit, and write the groups, the coefficients and the coloured tree.

    Example: `treeagg fit otu.csv --tree tax.nwk --outcome BMI`
    """
    from treeagg_cli.analysis import fitting
    from treeagg_cli.cli.loading import load_dataset, load_solver
    from treeagg_cli.output.fit_files import fit_file_names, write_fit
    from treeagg_cli.output.folder import check_folder
    from treeagg_cli.output.summary import RunRecord
    from treeagg_cli.render.terminal import fit_overview

    record, reporter = RunRecord(run.arguments), run.reporter
    check_folder(run.out, fit_file_names(run.plots))
    with record.timing("read"):
        dataset, settings = load_dataset(inputs, replace(variables, outcome=outcome), request, reporter)
    load_solver(reporter)
    with record.timing("fit"), reporter.progress() as progress:
        result = fitting.fit(dataset, settings, run.jobs, progress)
    reporter.relay(result.dataset.provenance)
    summary = write_fit(run.out, result, record, run.plots)
    reporter.result(summary, lambda: fit_overview(result, run.out))
