import pytest

from treeagg_cli.io.request import Inputs
from treeagg_cli.io.study import read_study

FILE_ROLES = ("table", "tree", "taxonomy", "metadata", "outcomes")


@pytest.fixture
def inputs(tmp_path):
    """Inputs from the files' contents. Each is saved under its role, with no suffix to give it away."""

    def save(table, **fields):
        fields["table"] = table
        for role in FILE_ROLES:
            if (content := fields.get(role)) is not None:
                (tmp_path / role).write_bytes(content.encode() if isinstance(content, str) else content)
                fields[role] = str(tmp_path / role)
        return Inputs(**fields)

    return save


@pytest.fixture
def read(inputs):
    def read_contents(table, *columns, **fields):
        return read_study(inputs(table, **fields), columns, need_tree=False)

    return read_contents
