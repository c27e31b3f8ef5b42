"""Start-up time, and many jobs meeting a cold cache at once.

python benchmarks/startup.py
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import TREEAGG, print_header, print_row, run_process

SAMPLE = Path(__file__).parents[1] / "sample_data"
FIT = (*TREEAGG, "fit", SAMPLE / "otu.csv", "-t", SAMPLE / "tax.nwk", "-y", "BMI", "--quiet")
N_JOBS = 20


def warm(folder: Path) -> None:
    commands = {
        '`python -c "import numba, pandas, scipy.linalg"`': (
            sys.executable,
            "-c",
            "import numba, pandas, scipy.linalg",
        ),
        "`treeagg --help`": (*TREEAGG, "--help"),
        "`fit --no-plots`": (*FIT, "-o", folder, "--no-plots"),
        "`fit`": (*FIT, "-o", folder),
        "`predict`": (*TREEAGG, "predict", folder, SAMPLE / "otu.csv", "--quiet"),
    }
    rounds = [[run_process(command).seconds for command in commands.values()] for _ in range(7)]
    best = [min(times) for times in zip(*rounds, strict=True)]
    print_header("Command, on the sample data", "Time", "Ratio")
    for label, seconds in zip(commands, best, strict=True):
        print_row(label, f"{seconds:.2f} s", f"{seconds / best[0]:.2f} x")


def cold(folder: Path, n_jobs: int) -> None:
    environment, start = {**os.environ, "TREEAGG_CACHE_DIR": str(folder / "cache")}, time.perf_counter()
    jobs = [subprocess.Popen([*FIT, "-o", folder / str(job), "--no-plots"], env=environment) for job in range(n_jobs)]
    n_failed = sum(job.wait() != 0 for job in jobs)
    results = {path.read_bytes() for path in folder.glob("*/coefficients.tsv")}
    print_row(n_jobs, f"{time.perf_counter() - start:.0f} s", n_failed, len(results))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        warm(Path(scratch, "warm"))
        print_header("Jobs started at once on a cold cache", "Time", "Failed", "Distinct results")
        for count in (1, N_JOBS):
            cold(Path(scratch, f"cold-{count}"), count)
