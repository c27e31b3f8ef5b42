import errno
import itertools
import os
import pathlib

import pytest

from treeagg_cli.export.files import write_output
from treeagg_cli.export.folder import finish_interrupted, is_whole, write_result
from treeagg_cli.export.tsv import cell

OLD, NEW = {"a": "old a", "b": "old b", "outdated": "old"}, {"a": "new a", "b": "new b", "added": "new"}


def write(folder, files):
    write_result(folder, "fit", files.items())


def visible(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if not path.name.startswith(".")}


def full_disk():
    yield "half"
    raise OSError(errno.ENOSPC, "No space left on device")


def test_a_failed_write_leaves_the_earlier_result_and_nothing_else(tmp_path):
    write(tmp_path, OLD)
    before = sorted(tmp_path.iterdir())
    with pytest.raises(OSError, match=str(tmp_path / "b")):
        write(tmp_path, {"a": "new a", "b": full_disk()})
    with pytest.raises(OSError, match="No space"):
        write_output(str(tmp_path / "a"), full_disk())
    assert (visible(tmp_path), sorted(tmp_path.iterdir())) == (OLD, before)


@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
def test_a_kill_at_any_step_leaves_one_whole_result(tmp_path):
    seen = []
    for n_steps in itertools.count():
        folder = tmp_path / str(n_steps)
        write(folder, OLD)
        if (child := os.fork()) == 0:
            steps = itertools.count()

            def dying(original, steps=steps, last=n_steps):
                return lambda *arguments: os._exit(9) if next(steps) == last else original(*arguments)

            for name in ("rename", "replace", "unlink", "rmdir"):
                setattr(pathlib.Path, name, dying(getattr(pathlib.Path, name)))
            try:
                write(folder, NEW)
            finally:
                os._exit(0)
        was_killed = os.waitpid(child, 0)[1] != 0
        finish_interrupted(folder)
        assert is_whole(folder)
        seen.append(visible(folder))
        write(folder, NEW)
        assert len(list(folder.iterdir())) == len(NEW) + 1
        if not was_killed:
            break
    n_old = seen.count(OLD)
    assert seen == [OLD] * n_old + [NEW] * (len(seen) - n_old)
    assert 0 < n_old < len(seen) - 5


def test_a_manifest_that_cannot_be_read_outdates_nothing(tmp_path, monkeypatch):
    write(tmp_path, OLD)
    read_bytes = pathlib.Path.read_bytes

    def failing(path):
        if path.parent.name == ".treeagg-committed":
            raise OSError(errno.EIO, "Input/output error")
        return read_bytes(path)

    with monkeypatch.context() as patch, pytest.raises(OSError, match="Input/output"):
        patch.setattr(pathlib.Path, "read_bytes", failing)
        write(tmp_path, NEW)
    assert visible(tmp_path) == OLD
    finish_interrupted(tmp_path)
    assert visible(tmp_path) == NEW


def test_the_folders_that_a_released_manifest_lists_stay(tmp_path):
    write(tmp_path / "BMI", OLD)
    (tmp_path / ".treeagg-files.json").write_text('{"BMI": ["outcomes", null]}')
    write_result(tmp_path, "outcomes", [("outcomes.tsv", "")])
    assert visible(tmp_path / "BMI") == OLD


@pytest.mark.parametrize(
    ("value", "text"),
    [
        ("=SUM(A1)", "'=SUM(A1)"),
        ("-_x", "'-_x"),
        ("'@a", "''@a"),
        ('a\t"b"', '"a\t""b"""'),
        (-0.1 - 0.2, "-0.30000000000000004"),
        (float("nan"), "NA"),
    ],
)
def test_cells(value, text):
    assert cell(value) == text
