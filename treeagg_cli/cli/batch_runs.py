"""What `merge` and the commands with `--shard`, `--resume` and `--scheduler` share."""

from collections.abc import Callable, Iterator

from treeagg_cli.batch.journal import Journal, remove_outdated_journals
from treeagg_cli.batch.tasks import Result, run_tasks
from treeagg_cli.cli.loading import load_solver
from treeagg_cli.cli.options import Distribution, Run
from treeagg_cli.cli.reporter import Reporter
from treeagg_cli.display.terminal import fact_table
from treeagg_cli.errors import DataError, list_some
from treeagg_cli.export.folder import written_files
from treeagg_cli.export.summary import RunRecord
from treeagg_cli.outcomes.overview_files import DONE
from treeagg_cli.outcomes.overview_terminal import outcomes_overview
from treeagg_cli.outcomes.subfolders import OutcomeFolders


def work_through(
    journal: Journal,
    function: Callable[[str], Result],
    unit: str,
    run: Run,
    distribution: Distribution,
    needs_solver: bool = True,
) -> Iterator[tuple[str, Result]]:
    """Run the journal's unfinished tasks, and yield each with its result. The caller adds them to the journal."""
    tasks, n_kept = journal.unfinished, len(journal.results)
    warn_of_unused_jobs(run, distribution)
    if distribution.resume:
        run.reporter.note(f"Resuming: {n_kept:,} of {n_kept + len(tasks):,} {unit} are finished already.")
    if needs_solver and tasks and distribution.scheduler is None:
        load_solver(run.reporter)
    with run.reporter.progress() as progress:
        progress(unit.capitalize(), n_kept, n_kept + len(tasks))
        finished = run_tasks(function, tasks, run.jobs, distribution.scheduler)
        for n_done, (task, result) in enumerate(finished, start=n_kept + 1):
            yield task, result
            progress(unit.capitalize(), n_done, n_kept + len(tasks))


def warn_of_unused_jobs(run: Run, distribution: Distribution) -> None:
    if run.jobs_given and distribution.scheduler is not None:
        run.reporter.warn("--jobs has no effect with --scheduler: the cluster's workers set how much runs at once.")


def conclude_outcomes(journal: Journal, record: RunRecord, reporter: Reporter) -> None:
    """Write and print the overview of a run over many outcomes."""
    folder, tasks, folders = journal.path.parent, journal.job.tasks, OutcomeFolders(journal)
    run = {"seconds": record.seconds, "command": record.command}
    if sum(row["status"] != "ok" for row in journal.results.values()) == len(tasks):
        # Write the reasons for the failures, unless that would replace an earlier run's results.
        if "outcomes.tsv" not in written_files(folder):
            folders.write_overview(run)
        first_error = journal.results[tasks[0]]["error"]
        raise DataError(f"No outcome could be {DONE[journal.job.command]}. For {tasks[0]!r}: {first_error}")
    summary, rows = folders.write_overview(run)
    if left_over := folders.left_over():
        reporter.warn(
            f"{folder} still holds {list_some(left_over)} from another run. outcomes.tsv is of this run only."
        )
    if journal.shard.total == 1:
        remove_outdated_journals(journal)
    for warning in summary["warnings"]:
        reporter.warn(warning)
    reporter.result(summary, lambda: outcomes_overview(journal.job.command, summary, rows, folder))


def conclude_evaluation(journal: Journal, record: RunRecord, plots: bool, reporter: Reporter) -> None:
    # These load the compiler, which `scan` does without.
    from treeagg_cli.evaluate.comparison import compare_journal
    from treeagg_cli.evaluate.finding import provenance_of, verdict
    from treeagg_cli.evaluate.outputs.evaluate_files import write_evaluation
    from treeagg_cli.evaluate.outputs.evaluate_terminal import evaluation_overview

    comparison, folder = compare_journal(journal), journal.path.parent
    reporter.relay(provenance_of(comparison), verdict(comparison))
    summary = write_evaluation(folder, comparison, record, plots)
    remove_outdated_journals(journal)
    reporter.result(summary, lambda: evaluation_overview(comparison, folder))


def report_shard(journal: Journal, reporter: Reporter) -> None:
    """A shard of an evaluation has too few splits to compare methods, so it leaves only its journal."""
    summary = {"shard": str(journal.shard), "n_splits": len(journal.results), "journal": str(journal.path)}
    done = f"{journal.shard}: {len(journal.results):,} of {len(journal.job.tasks):,} splits, in {journal.path}"
    reporter.result(summary, lambda: fact_table([("Shard", done), ("Next", "join the shards with `treeagg merge`")]))
