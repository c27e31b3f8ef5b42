"""Run independent tasks in this process, on local processes, or on a Dask cluster. The results are the same."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeVar

from treeagg_cli.batch.processes import on_processes
from treeagg_cli.parallel import one_blas_thread

Item = TypeVar("Item")
Result = TypeVar("Result")


def run_tasks(
    function: Callable[[Item], Result], items: Sequence[Item], jobs: int, scheduler: str | None
) -> Iterator[tuple[Item, Result]]:
    """Yield each item with `function(item)`, as they finish.

    `function` is pickled and sent to each worker once, so it can be a `partial` that holds the data which all tasks
    share. It may run twice if a cluster loses a worker.
    """
    task = partial(_call, function)
    if scheduler is not None and items:
        # It is imported late, because importing it reads all the package's sources.
        from treeagg_cli.batch.cluster import on_cluster

        yield from on_cluster(task, items, scheduler)
    elif min(jobs, len(items)) > 1:
        yield from on_processes(task, items, min(jobs, len(items)))
    else:
        for item in items:
            yield item, task(item)


def _call(function: Callable[[Item], Result], item: Item) -> Result:
    with one_blas_thread():
        return function(item)
