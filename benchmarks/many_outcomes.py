"""All 524 metabolites of erawijantari: in one command, in shards and on a Dask cluster, with equal results.

python benchmarks/many_outcomes.py
"""

import hashlib
import json
import tempfile
from pathlib import Path

from distributed import LocalCluster
from studies import data_folder
from timing import TREEAGG, print_header, print_row, run_process

N_SHARDS = 4


def checksums(folder: Path) -> dict[Path, bytes]:
    """Of every file but those that record timings or how the work was divided."""
    return {
        path.relative_to(folder): hashlib.sha256(path.read_bytes()).digest()
        for path in folder.rglob("[!.]*")
        if path.is_file() and path.name != "summary.json" and path.suffix != ".jsonl"
    }


def main(scratch: Path) -> None:
    study = data_folder() / "studies/erawijantari"
    fit = (*TREEAGG, "fit", study / "table.tsv", "--outcomes", study / "metabolites.tsv", "--no-plots", "--quiet")

    def report(label: str, name: str, seconds: float) -> None:
        summary, files = json.loads((scratch / name / "summary.json").read_text()), checksums(scratch / name)
        counts = (summary[key] for key in ("n_outcomes", "n_failed", "n_beating_baseline"))
        print_row(label, f"{seconds:.0f} s", *counts, f"{len(files):,}", files == checksums(scratch / "plain"))

    print_header("Run", "Time", "Outcomes", "Failed", "Beat the baseline", "Files", "Identical")
    report("one command, 2 cores", "plain", run_process([*fit, "-j", 2, "-o", scratch / "plain"]).seconds)

    shards = {f"{number}/{N_SHARDS}": scratch / str(number) for number in range(1, N_SHARDS + 1)}
    seconds = sum(
        run_process([*fit, "-j", 2, "--shard", shard, "-o", folder]).seconds for shard, folder in shards.items()
    )
    seconds += run_process([*TREEAGG, "merge", *shards.values(), "-o", scratch / "merged"]).seconds
    report(f"{N_SHARDS} shards in turn, and `merge`", "merged", seconds)

    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        usage = run_process([*fit, "--scheduler", cluster.scheduler_address, "-o", scratch / "dask"])
    report("Dask, 2 workers", "dask", usage.seconds)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
