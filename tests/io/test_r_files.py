"""R's own files, against what R exports from the same objects. r_files/make.R wrote both."""

import gzip
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rdata

from tests.io.views import cells, said, shape, warned
from treeagg_cli.errors import DataError, TreeaggError
from treeagg_cli.io.coding import make_dataset
from treeagg_cli.io.raw import limits
from treeagg_cli.io.request import FILE_FIELDS, Inputs
from treeagg_cli.io.study import read_study
from treeagg_cli.variables import Variables

FOLDER = Path(__file__).parent / "r_files"
EXPORTED = {"table": "counts.csv", "taxonomy": "taxa.csv", "metadata": "meta.csv", "tree": "tree.nwk"}


def study(*columns, folder=FOLDER, **fields):
    paths = {role: str(folder / fields[role]) for role in FILE_FIELDS if fields.get(role)}
    return read_study(Inputs(**fields | paths), columns, need_tree=False)


def everything(found, columns=("BMI", "age", "cage", "site", "smoker", "visit")):
    metadata = {name: found.metadata[name] for name in columns}
    return cells(found), shape(found.tree), np.nan_to_num(found.tree.lengths).tolist(), found.lineages, metadata


@pytest.mark.parametrize(
    "files",
    [
        {"table": "phyloseq.rds"},
        {"table": "phyloseq_turned.rda"},
        {"table": "tree_experiment.rds"},
        {"table": "experiment.rds", "tree": "tree.nwk"},
        {"table": "melted.rds", "tree": "tree.nwk"},
        dict.fromkeys(EXPORTED, "workspace.RData") | {"object": "seqtab"},
        dict.fromkeys(EXPORTED, "phyloseq.rds") | {"table": "counts.csv"},
        dict.fromkeys(EXPORTED, "tree_experiment.rds") | {"table": "counts.csv"},
    ],
    ids=str,
)
def test_an_object_reads_as_its_exported_files_do(files):
    found = study("BMI", **files)
    assert everything(found) == everything(study("BMI", **EXPORTED))
    assert "cage" in found.categorical
    assert not warned(found)


@pytest.mark.parametrize("name", ["by_column", "by_row", "by_cell", "frame", "tibble", "otu_table", "with_outcome"])
def test_matrices_and_data_frames(name):
    found = study("BMI", table="tables.rds", object=name, metadata=None if name == "with_outcome" else "meta.csv")
    assert cells(found) == cells(study(**EXPORTED))
    assert found.metadata["BMI"][:3] == ("21.5", "30.125", "")
    assert not warned(found)


def test_the_one_table_of_a_workspace_is_found_and_nothing_in_it_is_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = study(table="workspace.RData", taxonomy="workspace.RData")
    assert "R matrix 'seqtab', samples in rows" in found.provenance.files[0].description
    assert not list(tmp_path.iterdir())


def test_a_factors_first_level_is_the_reference_and_an_outcome_against_its_order_is_warned_of():
    found = study(table="counts.csv", metadata="factors.rds")
    data = make_dataset(found, Variables("status", covariates=("diet",)))
    assert data.covariates[0].levels == ("Std", "HF") and data.outcome.positive == ("case",) and not warned(data)
    chosen = make_dataset(found, Variables("when", covariates=("diet",), reference=("diet=HF",)))
    assert chosen.covariates[0].levels == ("HF", "Std") and "--positive Post" in warned(chosen)
    assert not warned(make_dataset(found, Variables("when", positive=("Pre",))))


def test_a_column_of_the_metadata_replaces_a_factor_of_the_table_even_within_one_file(tmp_path):
    ids = pd.Index(["s1", "s2"], dtype=object)
    counts = pd.DataFrame({"a": [1.0, 2.0], "dose": pd.Categorical.from_codes([0, 1], ids)}, ids)
    meta = pd.DataFrame({"dose": [5.0, 7.0]}, ids)
    for frame in (counts, meta):
        frame.columns = frame.columns.astype(object)
    rdata.write_rda(tmp_path / "study", {"counts": counts, "meta": meta})
    found = study("dose", table="study", metadata="study", object="counts,meta", folder=tmp_path)
    assert found.metadata["dose"] == ("5", "7") and not found.categorical


def test_assays():
    counts, halves = study(table="experiment.rds"), study(table="experiment.rds", assay="halves")
    assert (2 * halves.counts != counts.counts).nnz == 0
    assert "--assay has no effect" in warned(study(table="phyloseq.rds", assay="counts"))


def test_names_that_r_makes_from_numbers_are_spelled_as_r_does():
    found = study(table="tables.rds", object="numbered", samples_in="columns")
    assert set(found.features) == {"99999", "1e+05", "3", "4", "5", "6"}


def test_columns_that_are_not_plain_vectors():
    found = study(table="tables.rds", metadata="tables.rds", object="frame,odd")
    first = {name: column[0] for name, column in found.metadata.items()}
    assert first == {"big": str(2**40), "scaled": "-1.5", "survival.time": "11", "survival.status": "0"}
    assert "left out 'nested'" in said(found)


def test_a_missing_count_is_zero_only_if_asked():
    expected = cells(study(**EXPORTED))
    expected["S-3"].pop("ASV2", None)
    assert cells(study(table="tables.rds", object="with_na", missing_counts="zero")) == expected


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"table": "tables.rds"}, "several objects.*'by_column', 'by_row'.*--object"),
        ({"table": "tables.rds", "object": "by_colum"}, "Did you mean 'by_column'"),
        ({"table": "tables.rds", "object": "with_na"}, "'ASV2' in sample 'S-3'.*--missing-counts zero"),
        ({"table": "tables.rds", "object": "unnamed"}, "lacks the names of its rows"),
        ({"table": "workspace.RData", "object": "tree"}, "the R phylo 'tree' is not a table of abundances"),
        ({"table": "experiment.rds", "assay": "count"}, "Did you mean 'counts'"),
        ({"table": "counts.csv", "table_format": "r"}, "not written by R"),
        ({"table": "ascii.rds"}, "defaults of saveRDS"),
        ({"table": "huge_sequence.rds"}, "treeagg's limit"),
    ],
)
def test_refusals(files, message):
    with pytest.raises(TreeaggError, match=message):
        study(**files)


@pytest.mark.parametrize("limit", ["HELD_BYTES", "TEXT_CELLS", "NONZERO_CELLS", "LINES", "TREE_NODES"])
def test_the_size_limits_hold(limit, monkeypatch):
    monkeypatch.setattr(limits, limit, 5)
    with pytest.raises(DataError, match="treeagg's limit"):
        study(table="phyloseq.rds")


def test_the_values_inside_a_list_column_count_towards_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "TEXT_CELLS", 500)
    with pytest.raises(DataError, match=r"long_cell\.rds.*treeagg's limit"):
        study(table="counts.csv", metadata="long_cell.rds")


@pytest.mark.parametrize("name", ["phyloseq.rds", "workspace.RData"])
def test_a_damaged_file_is_read_or_refused_but_never_crashes(name, tmp_path):
    content, random = gzip.decompress((FOLDER / name).read_bytes()), np.random.default_rng(0)
    for position in random.integers(20, len(content), 40).tolist():
        (tmp_path / name).write_bytes(content[:position])
        with pytest.raises(DataError, match="cut short"):
            study(table=name, folder=tmp_path)
        (tmp_path / name).write_bytes(content[:position] + random.bytes(1) + content[position + 1 :])
        try:
            assert study(table=name, folder=tmp_path).counts.shape == (8, 6)
        except TreeaggError as error:
            assert name in str(error)


@pytest.mark.parametrize("seed", range(5))
def test_a_random_study_reads_back_the_same(seed, tmp_path):
    random = np.random.default_rng(seed)
    n, p = random.integers(4, 30, 2)
    samples, features = [f"é {row}" for row in random.permutation(n)], [f"OTU_{column}" for column in range(p)]
    counts = pd.DataFrame(random.lognormal(size=(n, p)) * (random.random((n, p)) < 0.6), samples, features)
    meta = pd.DataFrame({"y": random.normal(size=n), "arm": pd.Categorical(random.choice(["1", "2"], n))}, samples)
    for frame in (counts, meta):
        frame.index, frame.columns = frame.index.astype(object), frame.columns.astype(object)
    meta["arm"] = meta["arm"].cat.rename_categories(meta["arm"].cat.categories.astype(object))
    rdata.write_rda(tmp_path / "study", {"counts": counts.T if seed % 2 else counts, "meta": meta.iloc[::-1]})
    found = study("y", table="study", metadata="study", object="counts,meta", folder=tmp_path)
    assert cells(found) == {sample: dict(row[row > 0]) for sample, row in counts.iterrows()}
    assert list(map(float, found.metadata["y"])) == meta["y"][list(found.samples)].tolist()
    assert found.categorical.keys() == {"arm"}


def test_the_manuals_r_code_runs(tmp_path, sample_data, monkeypatch):
    has_phyloseq = "quit(status = !nzchar(system.file(package = 'phyloseq')))"
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", has_phyloseq]).returncode:
        pytest.skip("R with phyloseq is not installed")
    page = (sample_data.parent / "docs/r.md").read_text(encoding="utf-8")
    code = "".join(re.findall(r"^```r\n(.*?)^```", page, re.M | re.S)).replace('"--out",', '"--no-plots", "--out",')
    checks = "stopifnot(ntaxa(strongest) == leads$n_features[1], !anyNA(sample_data(ps)$predicted))"
    (tmp_path / "page.R").write_text(code + checks)
    shutil.copytree(sample_data, tmp_path / "sample_data")
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=":")
    # Most of the time goes on loading phyloseq, which is quicker with room to grow and nothing compiled on the way.
    monkeypatch.setenv("R_ENABLE_JIT", "0")
    finished = subprocess.run(
        ["Rscript", "--min-nsize=10M", "--min-vsize=512M", "page.R"], cwd=tmp_path, capture_output=True, text=True
    )
    assert finished.returncode == 0, finished.stderr


@pytest.mark.parametrize(
    ("files", "size", "total", "outcome", "n_clades"),
    [
        ({"table": "GlobalPatterns.RData"}, (26, 19_216), 28_216_678, "SampleType", 19_215),
        ({"table": "enterotype.RData"}, (280, 553), 279.98, "Age", 2),
        ({"table": "Tengeler2020.rda"}, (27, 151), 485_932, "patient_status", 149),
        ({"table": "CRC_abd.RData", "metadata": "CRC_meta.RData"}, (551, 484), 548.9985, "study_condition", 76),
    ],
)
def test_public_objects(public_data, files, size, total, outcome, n_clades):
    paths = {role: str(public_data / "formats/r_objects" / name) for role, name in files.items()}
    found = read_study(Inputs(**paths), [outcome])
    assert (found.counts.shape, found.counts.sum()) == (size, pytest.approx(total, abs=0.001))
    assert (np.bincount(found.tree.parent + 1)[1:] > 1).sum() == n_clades
    assert not [name for name in np.array(found.tree.names)[~found.tree.is_leaf] if name[:1].isdigit()]
