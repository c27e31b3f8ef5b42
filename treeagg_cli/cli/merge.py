"""`treeagg merge`."""

from pathlib import Path
from typing import Annotated

import typer

from treeagg_cli.cli import options
from treeagg_cli.cli.options import option
from treeagg_cli.flags import RUNNING


def merge(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="The result folders of the shards.")],
    *,
    run_id: Annotated[
        str | None,
        option(RUNNING, "Which run, if the folders hold several. Default: the latest.", "--run", metavar="ID"),
    ] = None,
    run: options.RunOptions,
) -> None:
    """Join the shards of an array job into the result of one whole run.

    Example: `treeagg merge shards/* --out result`
    """
    from treeagg_cli.batch.merging import find_shards, join_shards
    from treeagg_cli.cli.batch_runs import conclude_evaluation, conclude_outcomes
    from treeagg_cli.evaluate.outputs.evaluate_files import evaluation_file_names
    from treeagg_cli.export.folder import check_folder
    from treeagg_cli.export.summary import RunRecord
    from treeagg_cli.outcomes.overview_files import OUTCOME_COLUMNS, OVERVIEW_FILES
    from treeagg_cli.outcomes.subfolders import OutcomeFolders

    shards, record = find_shards(folders, run_id, run.reporter.warn), RunRecord(run.arguments)
    job = shards[0].job
    has_outcomes = job.command in OUTCOME_COLUMNS
    if run.jobs_given:
        run.reporter.warn("--jobs has no effect on `merge`, which fits nothing.")
    if has_outcomes and not run.plots and not job.identity.get("no-plots"):
        run.reporter.warn("--no-plots has no effect here: `merge` copies the outcomes' folders with their figures.")
    plots = run.plots and job.description.get("plots", False)
    by_study = job.identity.get("study") is not None
    check_folder(run.out, OVERVIEW_FILES if has_outcomes else evaluation_file_names(plots, by_study))
    with record.timing("write"):
        journal = join_shards(shards, run.out)
        if has_outcomes:
            OutcomeFolders(journal).gather(shards)
        journal.save()
    if has_outcomes:
        conclude_outcomes(journal, record, run.reporter)
    else:
        conclude_evaluation(journal, record, plots, run.reporter)
