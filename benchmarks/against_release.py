"""Does this checkout give the same tables as another release, and as fast?

The exit code is 1 if a table differs by more than the solver's tolerance explains.

    python benchmarks/against_release.py CHECKOUT_OF_THE_OTHER_RELEASE [--only 1 19] [--runs 3] [--keep FOLDER]
"""

import argparse
import compileall
import math
import os
import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from studies import data_folder
from timing import TREEAGG, print_header, print_row

HERE = Path(__file__).resolve().parents[1]
INPUTS = {
    "sample": "sample/otu.csv -t sample/tax.nwk -m sample/metadata.tsv --exclude BMI",
    **{name: f"studies/{name}/table.tsv -m studies/{name}/metadata.tsv" for name in ("sinha", "kim", "jacobs")},
    **{
        name: f"suite/{name}/table.tsv.gz -t suite/{name}/taxonomy.tsv -m suite/{name}/metadata.tsv"
        for name in ("crc_multicohort", "derosa_nsclc_os", "tara_temperature", "gems_country")
    },
}
COMMANDS = (
    "fit sample -y BMI",
    "fit sample -y Status --transform sqrt --no-plots",
    "fit sample -y BMI --transform clr --split-at top --covariates Age,Sex --no-plots",
    "fit sample -y BMI --transform none --no-intercept --no-plots",
    "fit sample -y Status --covariates Age --stability 20 --no-plots",
    "fit sample -y BMI -y Status -y Age --no-plots",
    "infer sample -y BMI --covariates Age,Sex --no-plots",
    "infer sample -y Status --transform clr --no-plots",
    "evaluate sample -y BMI --splits 3 --truth sample/truth.tsv --no-plots",
    "predict 3 sample/otu.csv -m sample/metadata.tsv --exclude BMI",
    "aggregate 2 sample/otu.csv --exclude BMI",
    "fit sinha -y BMI --transform auto --rule 1se --repeats 2 --no-plots",
    "fit kim -y CRC --min-prevalence 0.1 --covariates Gender --full-path --no-plots",
    "fit jacobs -y IBD --group-by Family_ID --no-plots",
    "infer jacobs -y IBD --group-by Family_ID --no-plots",
    "evaluate sinha -y CRC --splits 2 --no-plots",
    "fit crc_multicohort -y y --model signature --max-clades 10 --no-plots",
    "fit tara_temperature -y y --model community --no-plots",
    "fit derosa_nsclc_os -y time --event event --model auto --no-plots",
    "fit gems_country -y y --model auto --no-plots",
)
"""Each writes to a folder named by its place here, from 1, which is how `predict` and `aggregate` find a model."""
TOLERANCE = 1e-3
"""A share of a column's largest magnitude. Two fits within one duality gap can differ by about its square root."""
SENTENCES = ("warnings", "meaning")
"""The wording of these columns may improve. A change is listed for a person to read, and does not fail the run."""


def cpu_seconds(checkout: Path, folder: Path, command: str, out: str) -> float:
    words = " ".join(INPUTS.get(word, word) for word in command.split()).split()
    shutil.rmtree(folder / out, ignore_errors=True)
    (folder / out).mkdir()
    rest = ["-o", f"{out}/{words[0]}.tsv"] if words[0] in ("predict", "aggregate") else ["-o", out, "--jobs", "1"]
    environment, start = {**os.environ, "PYTHONPATH": str(checkout)}, _children_seconds()
    done = subprocess.run([*TREEAGG, *words, *rest], cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"`{command}` failed in {checkout}:\n{done.stderr}")
    return _children_seconds() - start


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def differences(theirs: Path, ours: Path) -> dict[str, float]:
    """What differs, and by what share of its column's largest magnitude: infinite for text and for the layout.

    Added columns are allowed. `gap` is left out, since it is a bound and any value under the tolerance will do.
    Rows that are ranked by importance and have changed places differ by as much as their importances do.
    """
    if not ours.exists():
        return {"missing": math.inf}
    old, new = (pd.read_csv(path, sep="\t", dtype=str, keep_default_na=False) for path in (theirs, ours))
    if lost := [column for column in old if column not in new]:
        return {f"lacks {', '.join(lost[:3])}": math.inf}
    if len(old) != len(new):
        return {f"{len(new)} rows for {len(old)}": math.inf}
    found, key = {}, old.columns[0]
    if [column for column in new if column in old] != list(old):
        found["order of columns"] = math.inf
    if not old[key].equals(new[key]) and old[key].is_unique and set(old[key]) == set(new[key]):
        found["order of rows"] = math.inf
        if "importance" in old:
            importance = pd.to_numeric(old.set_index(key).importance, errors="coerce").fillna(0.0)
            moved = np.abs(importance[new[key]].to_numpy() - importance.to_numpy()).max()
            found["order of rows"] = moved / importance.max() if moved else math.inf
        new = new.set_index(key, drop=False).loc[old[key]].reset_index(drop=True)
    for column in old.columns.drop("gap", errors="ignore"):
        if (changed := old[column] != new[column]).any():
            before, after = (pd.to_numeric(table[column], errors="coerce") for table in (old, new))
            largest = np.abs((after - before)[changed].to_numpy()).max() / (before.abs().max() or 1)
            found[column] = math.inf if np.isnan(largest) else largest
    return found


def compare(other: Path, scratch: Path, places: list[int], n_runs: int) -> bool:
    """Whether all the tables of these commands agree. Files that only this checkout writes are ignored."""
    sides = [(other, scratch / "theirs"), (HERE, scratch / "ours")]
    for checkout, folder in sides:
        folder.mkdir(parents=True)
        (folder / "sample").symlink_to(HERE / "sample_data")
        for name in ("studies", "suite"):
            (folder / name).symlink_to(data_folder().resolve() / name)
        compileall.compile_dir(checkout / "treeagg_cli", quiet=1)
        subprocess.run([*TREEAGG, "compile", "--quiet"], cwd=checkout, check=True)

    print_header("Command", "CPU there", "CPU here", "Ratio", "Identical tables", "Largest differences")
    totals, n_tables, n_same, largest = np.zeros(2), 0, 0, 0.0
    for place in places:
        command = COMMANDS[place - 1]
        runs = []
        for run in range(n_runs):
            turn = 1 if (place + run) % 2 else -1  # Neither side always runs first.
            runs.append([cpu_seconds(*side, command, str(place)) for side in sides[::turn]][::turn])
        seconds = np.median(runs, axis=0)
        theirs, ours = (folder / str(place) for _, folder in sides)
        tables = [path.relative_to(theirs) for path in sorted(theirs.rglob("*.tsv"))]
        found = {name: differences(theirs / name, ours / name) for name in tables}
        changes = [(name, what, size) for name in tables for what, size in found[name].items()]
        sizes = sorted(
            ((size, f"{name} {what}") for name, what, size in changes if what not in SENTENCES), reverse=True
        )
        shown = [each for each in sizes if each[0] > TOLERANCE] or sizes[:1]
        reworded = [f"{name} {what} reworded" for name, what, _ in changes if what in SENTENCES]
        listed = "; ".join([*(f"{what} {size:.0e}" for size, what in shown), *reworded])
        same = sum(not each for each in found.values())
        print_row(f"`{command}`", *_times(seconds), f"{same} of {len(tables)}", listed)
        totals, n_tables, n_same = totals + seconds, n_tables + len(tables), n_same + same
        largest = max(largest, sizes[0][0] if sizes else 0)
    print_row("All", *_times(totals), f"{n_same} of {n_tables}", f"{largest:.0e}")
    return largest <= TOLERANCE


def _times(seconds: np.ndarray) -> tuple[str, str, str]:
    return f"{seconds[0]:.1f} s", f"{seconds[1]:.1f} s", f"{seconds[1] / seconds[0]:.2f}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path)
    every = list(range(1, len(COMMANDS) + 1))
    parser.add_argument("--only", type=int, nargs="+", choices=every, default=every, help="these commands, from 1")
    parser.add_argument("--runs", type=int, default=1, help="each time is the median of this many runs")
    parser.add_argument("--keep", type=Path, help="a new folder in which to keep both sides' results")
    options = parser.parse_args()
    checkout = options.checkout.resolve()
    # Otherwise Python would fall back on the installed package, and compare it with itself.
    if not (checkout / "treeagg_cli").is_dir():
        parser.error(f"{checkout} has no folder treeagg_cli")
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(not compare(checkout, options.keep or Path(scratch), options.only, options.runs))
