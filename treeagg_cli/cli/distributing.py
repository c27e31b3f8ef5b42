"""What commands with `--shard`, `--resume` and `--scheduler` share."""

from collections.abc import Callable, Iterator

from treeagg_cli.batch.journal import Journal
from treeagg_cli.batch.tasks import Result, Shared, run_tasks
from treeagg_cli.cli.loading import load_solver
from treeagg_cli.cli.options import Distribution, Run


def work_through(
    journal: Journal,
    function: Callable[[Shared, str], Result],
    shared: Shared,
    unit: str,
    run: Run,
    distribution: Distribution,
) -> Iterator[tuple[str, Result]]:
    """The journal's unfinished tasks, as they finish. The caller adds each to the journal."""
    tasks, n_kept = journal.unfinished, len(journal.results)
    if distribution.resume:
        run.reporter.note(f"Resuming: {n_kept:,} of {n_kept + len(tasks):,} {unit} are finished already.")
    if tasks and distribution.scheduler is None:
        load_solver(run.reporter)
    with run.reporter.progress() as progress:
        progress(unit.capitalize(), n_kept, n_kept + len(tasks))
        finished = run_tasks(function, shared, tasks, run.jobs, distribution.scheduler)
        for n_done, (task, result) in enumerate(finished, start=n_kept + 1):
            yield task, result
            progress(unit.capitalize(), n_done, n_kept + len(tasks))
