import json
import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pytest
import typer

from tests.result_folders import hostile_fit, sample_fit  # noqa: F401
from treeagg_cli.cli import app
from treeagg_cli.solver.warm_up import use_every_kernel


@pytest.fixture(scope="session")
def public_data():
    """The folder of public studies and format examples, which is not part of the repository."""
    folder = os.environ.get("TREEAGG_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("TREEAGG_DATA is not set")
    return Path(folder)


@dataclass
class Finished:
    code: int
    stdout: str
    stderr: str

    @property
    def json(self):
        assert self.code == 0, self.stderr
        return json.loads(self.stdout)


@pytest.fixture
def run(capsys):
    """Run a command line in this process: `run("fit", table, "--json")`."""

    def run_command(*arguments):
        capsys.readouterr()
        code = app.run([str(argument) for argument in arguments])
        return Finished(code, *capsys.readouterr())

    return run_command


@pytest.fixture(scope="session")
def sample_data():
    return Path(__file__).parents[1] / "sample_data"


@pytest.fixture(scope="session", autouse=True)
def compiled_solver():
    """Compile once, so that parallel workers share the result and no test sees the note about it."""
    use_every_kernel(start=int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw")))


@pytest.fixture(scope="session", autouse=True)
def quicker_commands():
    """Spare the commands that run in this process two fixed costs. Those in processes of their own still pay them."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(typer.main, "get_command", cache(typer.main.get_command))
        patch.setattr(os, "fsync", lambda descriptor: None)
        yield
