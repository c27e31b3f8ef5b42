"""What commands do before their analysis: read the inputs, and load the solver."""

from collections.abc import Sequence
from dataclasses import replace

from treeagg_cli.cli.options import ModelRequest
from treeagg_cli.cli.reporter import Reporter
from treeagg_cli.dataset import Dataset
from treeagg_cli.fit.screening import warn_of_confounding
from treeagg_cli.io.coding import make_dataset
from treeagg_cli.io.formats.weights import read_weights
from treeagg_cli.io.request import Inputs
from treeagg_cli.io.study import Study, read_study
from treeagg_cli.settings import Settings
from treeagg_cli.transforms import is_compositional
from treeagg_cli.variables import Variables


def load_study(
    inputs: Inputs, columns: Sequence[str], request: ModelRequest, reporter: Reporter, need_tree: bool = True
) -> tuple[Study, Settings]:
    """Read and match the files, and print their notes. `columns` are the metadata columns that the command uses."""
    settings = request.settings
    study = read_study(inputs, columns, need_tree=need_tree, signed=not is_compositional(settings.transform))
    other_columns = (*(study.spellings.get(name, name) for name in columns), *inputs.exclude)
    provenance = replace(study.provenance, other_columns=other_columns)
    if request.weights is not None:
        weights, file = read_weights(request.weights)
        settings = replace(settings, weights=weights)
        provenance = replace(provenance, files=(*provenance.files, file))
    reporter.relay(provenance)
    return replace(study, provenance=provenance), settings


def load_dataset(
    inputs: Inputs, variables: Variables, request: ModelRequest, reporter: Reporter
) -> tuple[Dataset, Settings]:
    """The data for one outcome, with the warnings of confounding."""
    study, settings = load_study(inputs, variables.columns, request, reporter)
    dataset = warn_of_confounding(make_dataset(study, variables.spelled_as(study.spellings)), settings)
    reporter.relay(dataset.provenance)
    return dataset, settings


def load_solver(reporter: Reporter) -> None:
    """Check that the compiler is there, and arrange for a note if a kernel has to be compiled on its first call."""
    from treeagg_cli.solver.kernels.code_store import folder_warnings
    from treeagg_cli.solver.kernels.compiling import require_compiler
    from treeagg_cli.solver.waiting import when_compiling

    require_compiler()
    for warning in folder_warnings():
        reporter.warn(warning)
    note = "Compiling the solver for this kind of outcome and size of table. `treeagg compile` does all kinds at once."
    when_compiling(lambda: reporter.note(note))
