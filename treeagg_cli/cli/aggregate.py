"""`treeagg aggregate`."""

from pathlib import Path
from typing import Annotated, Literal

from treeagg_cli.cli import options
from treeagg_cli.cli.options import option
from treeagg_cli.flags import RUNNING

_FORMAT_OF_EXTENSION = {".biom": "biom", ".json": "biom-json"}


def aggregate(
    *,
    location: options.ModelArgument,
    inputs: options.TableOptions,
    match: options.MatchOption = "auto",
    out: options.FileOutOption = None,
    output_format: Annotated[
        Literal["tsv", "biom", "biom-json"] | None,
        option(RUNNING, "biom is HDF5. Default: by --out, biom for .biom, biom-json for .json, else tsv.", "--format"),
    ] = None,
    scale: Annotated[
        Literal["model", "proportion", "counts"],
        option(RUNNING, "Sum the transformed values that the model uses, the proportions, or the values as read."),
    ] = "model",
    names: Annotated[
        bool, option(RUNNING, "Head the columns with the groups' names, not their ids.", "--names")
    ] = False,
    reporter: options.QuietOptions,
) -> None:
    """Sum a table's features into a model's groups."""
    from treeagg_cli.export.files import write_output
    from treeagg_cli.export.folder import check_destination
    from treeagg_cli.export.group_table import aggregated_lines, biom_hdf5, biom_json, group_table
    from treeagg_cli.export.model_file import read_model
    from treeagg_cli.predict.new_samples import read_new_samples

    chosen_format = output_format or _FORMAT_OF_EXTENSION.get(Path(out or "").suffix.lower(), "tsv")
    check_destination(out, (location, *inputs.paths), is_binary=chosen_format == "biom")
    model, new = read_new_samples(inputs, read_model(location, inputs.paths), match)
    reporter.relay(new.provenance)
    if chosen_format == "tsv":
        write_output(out, aggregated_lines(model, new.samples, new.counts, scale, names))
    else:
        table = group_table(model, new.samples, new.counts, scale, names)
        write_output(out, biom_hdf5(table) if chosen_format == "biom" else biom_json(table))
