import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def public_data():
    """The folder of public studies and format examples, which is not part of the repository."""
    folder = os.environ.get("TREEAGG_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("TREEAGG_DATA is not set")
    return Path(folder)
