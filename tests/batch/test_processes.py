"""The functions here are the standard library's, so that a new process can import them."""

import multiprocessing
import os

import pytest

from treeagg_cli.batch.processes import on_processes
from treeagg_cli.errors import DataError


def test_every_item_comes_back_with_its_result():
    assert dict(on_processes(abs, range(-7, 0), 2)) == {-size: size for size in range(1, 8)}


def test_an_error_in_a_worker_is_raised_here():
    with pytest.raises(ValueError, match="seven"):
        list(on_processes(int, ["1", "seven"], 2))


def test_a_worker_that_dies_is_reported():
    with pytest.raises(DataError, match="worker process was killed"):
        list(on_processes(os._exit, [1, 1], 2))


def test_a_worker_killed_halfway_through_its_answer_is_not_waited_for():
    others = set(multiprocessing.active_children())
    results = on_processes(bytes, [1, 50_000_000], 1)
    next(results)
    (worker,) = set(multiprocessing.active_children()) - others
    # Nobody reads the large answer, so the worker stays blocked in the middle of it.
    worker.join(1.0)
    worker.kill()
    with pytest.raises(DataError, match="worker process was killed"):
        next(results)
