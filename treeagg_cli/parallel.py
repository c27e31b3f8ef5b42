"""Threads for work in the compiled solver, which releases the interpreter's lock."""

import contextlib
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeAlias

Progress: TypeAlias = Callable[[str, int, int], None]
"""Called with a stage's name, the steps done and the most that there can be."""


def no_progress(stage: str, done: int, total: int) -> None:
    """The `Progress` of callers that show none."""


def available_cores() -> int:
    """The cores that this job was given: the least of its affinity, its cgroup's quota and Slurm's grant."""
    from joblib import cpu_count

    granted = os.environ.get("SLURM_CPUS_PER_TASK", "")
    return int(min(cpu_count(), int(granted)) if granted.isdecimal() and int(granted) else cpu_count())


@cache
def _blas_controller() -> Any:
    import scipy.linalg  # noqa: F401  (the controller sees only the libraries that are loaded)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


_blas_lock = threading.Lock()
_blas_limits: list[Any] = []


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """Whole fits run side by side instead. It also keeps every last bit independent of `--jobs`.

    The limit is the whole process's, so the first thread in sets it and the last one out lifts it.
    """
    with _blas_lock:
        _blas_limits.append(None if _blas_limits else _blas_controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _blas_lock:
            if (limit := _blas_limits.pop()) is not None:
                limit.restore_original_limits()


@contextlib.contextmanager
def thread_map(jobs: int) -> Iterator[Callable[..., Iterator[Any]]]:
    """A `map` over `jobs` threads. Results come in order."""
    with one_blas_thread():
        if jobs <= 1:
            yield map
            return
        pool = ThreadPoolExecutor(jobs)
        try:
            yield pool.map
        finally:
            # After an interrupt or an error, queued work is dropped and running work is not waited for.
            pool.shutdown(wait=False, cancel_futures=True)
