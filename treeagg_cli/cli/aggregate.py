"""`treeagg aggregate`."""

from typing import Annotated, Literal

from treeagg_cli.cli import options
from treeagg_cli.cli.options import RUNNING, FileOutOption, ModelArgument, option, with_options
from treeagg_cli.cli.reporter import Reporter
from treeagg_cli.io.request import Inputs


@with_options(inputs=options.table_options, reporter=options.quiet_options)
def aggregate(
    *,
    location: ModelArgument,
    inputs: Inputs,
    out: FileOutOption = None,
    scale: Annotated[
        Literal["model", "proportion", "counts"],
        option(RUNNING, "Sum the transformed values that the model uses, the proportions, or the values as read."),
    ] = "model",
    names: Annotated[
        bool, option(RUNNING, "Head the columns with the groups' names, not their ids.", "--names")
    ] = False,
    reporter: Reporter,
) -> None:
    """Sum a table's features into a model's groups."""
    from treeagg_cli.cli.applying import load_model_and_samples
    from treeagg_cli.output.folder import write_output
    from treeagg_cli.output.tables import aggregated_lines

    model, new = load_model_and_samples(location, inputs, reporter, with_covariates=False)
    write_output(out, aggregated_lines(model, new.samples, new.counts, scale, names))
