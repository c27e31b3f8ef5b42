"""Run independent tasks here, on local processes, or on a Dask cluster. The results are the same."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from treeagg_cli.batch.processes import on_processes
from treeagg_cli.errors import DataError, UsageError
from treeagg_cli.parallel import one_blas_thread

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")

_QUEUED_PER_WORKER = 3
"""Only a few tasks are submitted ahead, so finished results never pile up in memory."""
_CONNECT_SECONDS = 15


def run_tasks(
    function: Callable[[Shared, Item], Result],
    shared: Shared,
    items: Sequence[Item],
    jobs: int = 1,
    scheduler: str | None = None,
) -> Iterator[tuple[Item, Result]]:
    """Each item with `function(shared, item)`, as they finish. `shared` goes to each worker once.

    `function` must be importable, and may run twice if a cluster loses a worker.
    """
    if scheduler is not None and items:
        yield from _on_cluster(function, shared, items, scheduler)
    elif min(jobs, len(items)) > 1:
        yield from on_processes(partial(_call, function, shared), items, min(jobs, len(items)))
    else:
        for item in items:
            yield item, _call(function, shared, item)


def _call(function: Callable[[Shared, Item], Result], shared: Shared, item: Item) -> Result:
    with one_blas_thread():
        return function(shared, item)


def _on_cluster(
    function: Callable[[Shared, Item], Result], shared: Shared, items: Sequence[Item], address: str
) -> Iterator[tuple[Item, Result]]:
    try:
        import distributed
    except ImportError:
        raise UsageError("--scheduler needs Dask. Install treeagg with its extra `cluster`.") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DataError(f"--scheduler {address}: no Dask scheduler answers there. Check the address.") from error
    with client:
        # As a task's result rather than scattered data, it survives the loss of every worker that holds it.
        on_workers = client.submit(pickle.loads, pickle.dumps(shared), pure=False)
        waiting, running = iter(items), dict[Any, Item]()
        finished = distributed.as_completed(loop=client.loop)
        try:
            while True:
                room = _QUEUED_PER_WORKER * max(sum(client.nthreads().values()), 1) - len(running)
                for item in islice(waiting, max(room, 0)):
                    future = client.submit(_call, function, on_workers, item, pure=False)
                    running[future] = item
                    finished.add(future)
                if not running:
                    return
                future = next(finished)
                yield running.pop(future), future.result()
        except (distributed.KilledWorker, CancelledError) as error:
            raise DataError(
                f"--scheduler {address}: the cluster lost a task ({error}). Run again with --resume."
            ) from error
