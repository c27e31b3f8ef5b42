"""Run independent tasks here, on local processes, or on a Dask cluster. The results are the same."""

import contextlib
import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, wait
from itertools import islice
from multiprocessing import active_children, resource_tracker
from typing import Any, TypeVar

from treeagg_cli.errors import DataError, UsageError
from treeagg_cli.parallel import one_blas_thread

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")

_QUEUED_PER_WORKER = 3
"""Only a few tasks are submitted ahead, so finished results never pile up in memory."""
_CONNECT_SECONDS = 15

_shared_in_worker: Any = None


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
        yield from _on_processes(function, shared, items, min(jobs, len(items)))
    else:
        for item in items:
            yield item, _call(function, shared, item)


def _call(function: Callable[[Shared, Item], Result], shared: Shared, item: Item) -> Result:
    with one_blas_thread():
        return function(shared, item)


def _on_processes(
    function: Callable[[Shared, Item], Result], shared: Shared, items: Sequence[Item], jobs: int
) -> Iterator[tuple[Item, Result]]:
    from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

    other_children = set(active_children())
    pool = ProcessPoolExecutor(jobs, initializer=_start_worker, initargs=(shared, os.getpid()))
    waiting, running = iter(items), dict[Any, Item]()
    try:
        while True:
            for item in islice(waiting, _QUEUED_PER_WORKER * jobs - len(running)):
                with _interrupt_held_back():
                    running[pool.submit(_call_in_worker, function, item)] = item
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    except BrokenProcessPool as error:
        raise DataError(
            "A worker process was killed, most likely for lack of memory. Run again with --resume and fewer --jobs."
        ) from error
    finally:
        # The pool's own `kill_workers` races with tasks that it has not handed out yet.
        for worker in set(active_children()) - other_children if running else ():
            worker.terminate()
        pool.shutdown()


@contextlib.contextmanager
def _interrupt_held_back() -> Iterator[None]:
    """Ctrl-C reaches the whole process group. Workers started in this block never see it, so only the parent reacts."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    # Python's tracker lifts the mask when it starts, so it has to start first.
    resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_worker(shared: Any, parent: int) -> None:
    global _shared_in_worker
    _shared_in_worker = shared
    threading.Thread(target=_exit_when_orphaned, args=(parent,), daemon=True).start()


def _exit_when_orphaned(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def _call_in_worker(function: Callable[[Any, Item], Result], item: Item) -> Result:
    return _call(function, _shared_in_worker, item)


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
