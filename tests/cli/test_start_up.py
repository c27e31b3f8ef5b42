"""What each command loads, and where it can run. These need processes of their own."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

FIXTURES = Path(__file__).parents[1] / "fixtures"
PROBE = """
import json, sys
from treeagg_cli.cli.app import run
assert run(sys.argv[1:]) == 0
kernels = [
    each for name, module in list(sys.modules.items()) if name.startswith("treeagg_cli.solver.")
    for each in vars(module).values() if hasattr(each, "py_func")
]
compiled = sum(sum(kernel.stats.cache_misses.values()) for kernel in kernels)
print(json.dumps({"modules": list(sys.modules), "kernels": len(kernels), "compiled": compiled}))
"""


def probe(*arguments, **environment):
    command = [sys.executable, "-c", PROBE, *map(str, arguments)]
    finished = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
    assert finished.returncode == 0, finished.stderr
    return {**json.loads(finished.stdout.splitlines()[-1]), "stderr": finished.stderr}


def test_help_imports_nothing_heavy():
    assert not {"numpy", "scipy", "pandas", "numba", "matplotlib", "joblib"} & set(probe("fit", "--help")["modules"])


def test_predict_loads_no_compiler():
    modules = probe("predict", FIXTURES / "model-v1.json", FIXTURES / "model-samples.tsv")["modules"]
    assert not {"numba", "llvmlite", "matplotlib"} & set(modules)


def test_a_scan_of_many_outcomes_loads_no_compiler(sample_data, tmp_path):
    inputs = (sample_data / "otu.csv", "-t", sample_data / "tax.nwk", "-m", sample_data / "metadata.tsv")
    found = probe(
        "scan", *inputs, "-y", "BMI", "-y", "Age", "--permutations", 19, "--no-plots", "-j", 1, "-o", tmp_path
    )
    assert not {"numba", "llvmlite"} & set(found["modules"])


@pytest.mark.parametrize("command", [("fit",), ("evaluate", "--splits", 2, "--jobs", 1)])
def test_a_second_run_compiles_nothing_and_needs_no_scikit_learn(sample_data, tmp_path, command):
    inputs = (sample_data / "otu.csv", "-t", sample_data / "tax.nwk", "-y", "BMI")
    found = probe(*command, *inputs, "--no-plots", "-o", tmp_path)
    assert (found["kernels"] > 0, found["compiled"], "Compiling" in found["stderr"]) == (True, 0, False)
    assert not {"sklearn", "matplotlib", "jinja2"} & set(found["modules"])


def test_a_fit_without_the_compiler_is_refused(sample_data, tmp_path):
    arguments = ["fit", sample_data / "otu.csv", "-t", sample_data / "tax.nwk", "-y", "BMI", "-o", tmp_path / "out"]
    finished = subprocess.run(
        [sys.executable, "-m", "treeagg_cli", *arguments],
        capture_output=True,
        text=True,
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
    )
    assert (finished.returncode, "NUMBA_DISABLE_JIT" in finished.stderr) == (2, True)
    assert not (tmp_path / "out").exists()
