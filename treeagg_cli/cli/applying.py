"""What `predict` and `aggregate` share."""

from treeagg_cli.analysis.coverage import describe_coverage
from treeagg_cli.cli.reporter import Reporter
from treeagg_cli.dataset import NewSamples
from treeagg_cli.errors import UsageError
from treeagg_cli.io.new_samples import read_new_samples
from treeagg_cli.io.request import Inputs
from treeagg_cli.model import Model
from treeagg_cli.output.model_file import read_model


def load_model_and_samples(
    location: str, inputs: Inputs, reporter: Reporter, with_covariates: bool
) -> tuple[Model, NewSamples]:
    if location == "-" and "-" in (inputs.table, inputs.metadata):
        raise UsageError("Only one input can be standard input. Give MODEL as a path.")
    model = read_model(location)
    new = read_new_samples(
        inputs, model.features, model.covariates if with_covariates else (), model.other_columns, model.stacked
    )
    reporter.relay(describe_coverage(model, new))
    return model, new
