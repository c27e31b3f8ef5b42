import numpy as np
import pandas as pd
import pytest

from treeagg_cli.cli import app

ODD_NAMES = ["-_2-Oxo acid", "a/b", "a b", "A_B", "../up", "summary.json", "=1+1", "é"]
QUICK_TUNING = ("--n-lambda", 4, "--lambda-min-ratio", 0.03, "--folds", 3)


@pytest.fixture(scope="session")
def outcomes_file(sample_data, tmp_path_factory):
    """Twelve outcomes, of which `constant` and `words` cannot be fitted."""
    metadata = pd.read_csv(sample_data / "metadata.tsv", sep="\t", index_col=0)
    random = np.random.default_rng(0)
    outcomes = pd.DataFrame({name: metadata.BMI + random.normal(0, 3, len(metadata)) for name in ODD_NAMES})
    outcomes = outcomes.assign(constant=0, Status=metadata.Status, words=[f"w{row}" for row in range(len(metadata))])
    outcomes["gappy"] = metadata.BMI.mask(np.arange(len(metadata)) < 9)
    path = tmp_path_factory.mktemp("outcomes") / "outcomes.tsv"
    outcomes.to_csv(path, sep="\t")
    return path


@pytest.fixture(scope="session")
def commands(sample_data, outcomes_file):
    inputs = (sample_data / "otu.csv", "-t", sample_data / "tax.nwk", "--no-plots", *QUICK_TUNING)
    return {
        "fit": ("fit", *inputs, "--exclude", "BMI", "--outcomes", outcomes_file),
        "evaluate": ("evaluate", *inputs, "-y", "BMI", "--splits", 12, "--methods", "treeagg,lasso,baseline"),
    }


@pytest.fixture(scope="session")
def results():
    """A folder's files, less those that record how long the run took or how it was divided."""

    def read(folder):
        return {
            str(path.relative_to(folder)): path.read_bytes()
            for path in folder.rglob("[!.]*")
            if path.is_file() and path.name != "summary.json" and path.suffix != ".jsonl"
        }

    return read


@pytest.fixture(scope="session")
def expected(commands, results, tmp_path_factory):
    """The results of each command when it is run plainly."""
    folders = {name: tmp_path_factory.mktemp(name) for name in commands}
    for name, command in commands.items():
        assert app.run([*map(str, command), "--jobs", "1", "--quiet", "-o", str(folders[name])]) == 0
    return {name: results(folder) for name, folder in folders.items()}
