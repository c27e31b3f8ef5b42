"""`treeagg check`."""

from dataclasses import asdict, replace
from typing import Annotated

from treeagg_cli.cli import options
from treeagg_cli.cli.options import option
from treeagg_cli.flags import OUTCOME
from treeagg_cli.variables import Variables

_NEXT = (
    "`treeagg scan` lists the clades that go with an outcome, `treeagg fit` says what predicts it, and"
    " `treeagg infer` tests which clades add to the others."
)


def check(
    *,
    inputs: options.InputOptions,
    outcome: Annotated[
        str | None, option(OUTCOME, "The outcome's column.", "--outcome", "-y", metavar="COLUMN")
    ] = None,
    variables: Variables,
    request: options.ModelOptions,
    reporter: options.ReporterOptions,
) -> None:
    """Read and match the inputs, and say what was understood. The outcome and the tree are optional."""
    from treeagg_cli.cli.loading import load_study
    from treeagg_cli.confounding import confounding_wording
    from treeagg_cli.display.terminal import fact_table
    from treeagg_cli.export.summary import data_summary
    from treeagg_cli.fit.preview import preview_fit
    from treeagg_cli.io.study import describe_study

    variables = replace(variables, outcome=outcome)
    study, settings = load_study(inputs, variables.columns, request, reporter, need_tree=False)
    preview = preview_fit(study, variables, settings)
    reporter.relay(preview.provenance)
    summary = data_summary(preview.counts, preview.provenance) | {"confounding": asdict(preview.confounding)}
    facts = [*preview.facts, *confounding_wording.facts(preview.confounding), ("Next", _NEXT)]
    reporter.result(summary, lambda: fact_table([*describe_study(study), *facts]))
