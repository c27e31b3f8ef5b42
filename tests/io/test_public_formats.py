"""Real files from other projects, with the sizes and totals that they are known to have."""

from typing import NamedTuple

import pytest

from treeagg_cli.io.remarks import Remarks
from treeagg_cli.io.request import Inputs
from treeagg_cli.io.tree_file import read_hierarchy


class Known(NamedTuple):
    files: tuple[str, str, str]
    """The table, the tree and the metadata."""
    size: tuple[int, int]
    total: float
    outcomes: tuple[str, ...] = ()
    unmatched: int = 0


WALLEN = (
    "WallenZD_2022_metaphlan3_profiles.tsv.bz2",
    "mpa_v30_species_tree.nwk.gz",
    "WallenZD_2022_subjMetadata.tsv.bz2",
)
SETS = [
    (
        "qiime2_artifacts",
        Known(("table.qza", tree, "sample_metadata.tsv"), (34, 770), 153_884, ("reported-antibiotic-usage",)),
    )
    for tree in ("rooted-tree.qza", "taxonomy.qza")
] + [
    (
        "qiime2_exported",
        Known(
            ("feature-table.biom", "taxonomy.tsv", "sample-metadata.tsv"),
            (34, 759),
            157_298,
            ("ReportedAntibioticUsage",),
        ),
    ),
    (
        "qiime2_exported",
        Known(("feature-table.biom", "../qiime2_artifacts/rooted-tree.qza", ""), (34, 759), 157_298, unmatched=2),
    ),
    ("soils", Known(("88soils.biom.qza", "88soils_taxonomy.qza", "88soils_metadata.txt"), (89, 7396), 85_282, ("ph",))),
    ("soils", Known(("88soils.biom.qza", "88soils_taxonomy.txt", ""), (89, 7396), 85_282)),
    ("hmp50", Known(("hmp50.bz2", "", ""), (50, 490), 179_357, ("BMI",))),
    *(
        ("biom_spec", Known((f"{kind}_sparse_otu_table{version}.biom", "", ""), (6, 5), 27))
        for kind in ("min", "rich")
        for version in ("", "_hdf5")
    ),
    ("ravel", Known(("taxatable.txt", "", "mapping-orig.txt"), (394, 305), 860_775, ("pH",))),
    ("wallen", Known(WALLEN, (724, 719), 72_400, ("Case_status",), unmatched=7)),
    ("metaphlan_small", Known(("merged_abundance_table.txt", "", ""), (6, 16), 600)),
    (
        "mothur",
        Known(
            ("mothur_example.shared", "mothur_example.cons.taxonomy", "mothur_example.design"),
            (100, 100),
            48_953,
            ("age", "drug"),
        ),
    ),
    ("dada2", Known(("asv_table.csv", "tax_table.csv", "sample_data.csv"), (30, 4598), 4_049_781, ("is.neg",))),
]


def arguments(folder, files):
    options = [f"--{role}={folder / name}" for role, name in zip(("tree", "metadata"), files[1:], strict=True) if name]
    return [folder / files[0], *options]


@pytest.mark.parametrize(("folder", "known"), SETS, ids=[folder for folder, _ in SETS])
def test_each_set_gives_its_answer_and_fits(public_data, run, tmp_path, folder, known):
    files = arguments(public_data / "formats" / folder, known.files)
    quickly = ("--n-lambda", 3, "--lambda-min-ratio", 0.3, "--folds", 2, "--jobs", 1, "--no-plots")
    fits = [run("fit", *files, "-y", outcome, *quickly, "-o", tmp_path, "--json").json for outcome in known.outcomes]
    assert all(fit["gap"] <= 1e-7 for fit in fits)
    # A fit's summary says what was read, so the files need not be read once more for `check`.
    for found in fits or [run("check", *files, "--json").json]:
        assert (found["n_samples"], found["n_features"]) == known.size
        assert found["total_abundance"] == pytest.approx(known.total, abs=0.01)
        assert found["n_unmatched_features"] == known.unmatched


def test_wallen_lacks_four_bmis(public_data, run):
    files = arguments(public_data / "formats" / "wallen", (WALLEN[0], "", WALLEN[2]))
    found = run("check", *files, "-y", "BMI", "--json").json
    assert found["n_samples"] == 720
    assert any("4 samples with a missing 'BMI'" in warning for warning in found["warnings"])


@pytest.mark.parametrize(("metadata", "message"), [("metadata.csv", "SRR29923448"), ("", "362 of 374 features")])
def test_files_that_do_not_belong_together_are_refused(public_data, run, metadata, message):
    files = ("seqtab_nochim.csv", "taxonomy_table_species.csv", metadata)
    finished = run("check", *arguments(public_data / "formats" / "dada2_broken", files))
    assert finished.code == 1
    assert message in " ".join(finished.stderr.split())


@pytest.mark.parametrize(
    ("name", "n_tips"),
    [
        ("ADH.nhx", 8),
        ("Gq_nxs.tre", 12),
        ("beast_mcc.tree", 15),
        ("RAxML_bipartitionsBranchLabels.H3", 64),
        ("iqt-tree.qza", 20),
    ],
)
def test_trees(public_data, name, n_tips):
    tree = read_hierarchy(str(public_data / "formats" / "trees" / name), "tree", Inputs(""), Remarks()).tree
    assert tree.n_leaves == n_tips
    assert not any(tip.isdecimal() or "[" in tip for tip in tree.leaf_names)
    assert [label for label in tree.names if label] == list(tree.leaf_names)
    assert (tree.lengths[tree.leaves] >= 0).all()
