"""Folders shared between machines, where file locks fail or do not reach the other side."""

import errno
import fcntl
import os
import pathlib
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from treeagg_cli.export import locking
from treeagg_cli.export.folder import is_whole, write_result

# Above the largest process id that Linux gives out.
ELSEWHERE = ".treeagg-staging-000000000000-99999999-abc"


def no_locks(*_):
    raise OSError(errno.ENOLCK, "No locks available")


def write(folder, text):
    write_result(folder, "fit", [(name, text) for name in "abc"])


@pytest.fixture(params=[no_locks, lambda *_: None], ids=["failing", "local"])
def useless_locks(request, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", request.param)


def test_a_result_being_staged_survives_another(useless_locks, tmp_path):
    def interrupted_files():
        yield "slow", "first"
        write(tmp_path, "second")

    write_result(tmp_path, "evaluation", interrupted_files())
    assert ((tmp_path / "slow").read_text(), (tmp_path / "a").read_text()) == ("first", "second")


def test_writers_at_once_leave_one_whole_result(useless_locks, tmp_path):
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda number: write(tmp_path, str(number)), range(60)))
    assert is_whole(tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == [".treeagg-files.json", "a", "b", "c"]
    assert len({(tmp_path / name).read_text() for name in "abc"}) == 1


def test_another_machines_staging_folder_is_removed_only_when_old(tmp_path):
    (tmp_path / ELSEWHERE).mkdir()
    write(tmp_path, "")
    assert (tmp_path / ELSEWHERE).exists()
    os.utime(tmp_path / ELSEWHERE, (time.time() - 25 * 3600,) * 2)
    write(tmp_path, "")
    assert not (tmp_path / ELSEWHERE).exists()


def test_another_machines_lock_is_waited_for_and_then_freed(tmp_path, monkeypatch):
    (tmp_path / ".treeagg-lock").mkdir()
    (tmp_path / ".treeagg-lock" / ELSEWHERE).touch()
    monkeypatch.setattr(locking, "_LONGEST_TURN", 0.2)
    start = time.monotonic()
    with locking.locked(tmp_path):
        assert time.monotonic() - start >= 0.2
    assert not list(tmp_path.iterdir())


def test_a_dead_processs_lock_is_freed_at_once(tmp_path, capsys):
    script = "import os, sys; from treeagg_cli.export.locking import *\nwith locked(Path(sys.argv[1])): os._exit(0)"
    subprocess.run([sys.executable, "-c", script, tmp_path], check=True, cwd=pathlib.Path(__file__).parents[2])
    assert (tmp_path / ".treeagg-lock").exists()
    write(tmp_path, "")
    assert "Waiting" not in capsys.readouterr().err


def test_a_rename_that_succeeds_but_reports_failure_gives_the_lock(tmp_path, monkeypatch):
    def repeated(path, target):
        os.rename(path, target)  # noqa: PTH104
        raise FileNotFoundError(errno.ENOENT, "No such file or directory")

    monkeypatch.setattr(pathlib.Path, "rename", repeated)
    with locking.locked(tmp_path):
        assert [path.name for path in tmp_path.iterdir()] == [".treeagg-lock"]
    assert not list(tmp_path.iterdir())
