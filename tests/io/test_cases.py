"""Made-up files in the forms that real pipelines write, each of which was once misread or refused."""

from pathlib import Path

import pytest

from tests.io.views import said, shape, warned
from treeagg_cli.io.coding import make_dataset
from treeagg_cli.io.request import FILE_FIELDS, Inputs
from treeagg_cli.io.study import read_study
from treeagg_cli.tree.hierarchy import split_forest
from treeagg_cli.variables import Variables

CASES = Path(__file__).parent / "cases"
TREE, CSV, TSV = {"tree": "tree.nwk"}, {"metadata": "meta.csv"}, {"metadata": "meta.tsv"}


def case(folder, table, *columns, need_tree=False, **fields):
    fields = {name: str(CASES / folder / value) if name in FILE_FIELDS else value for name, value in fields.items()}
    return read_study(Inputs(str(CASES / folder / table), **fields), columns, need_tree=need_tree)


@pytest.mark.parametrize(
    ("folder", "table", "fields", "size", "total"),
    [
        ("stacked-lineage-column", "table.tsv", CSV, (6, 4), 600),
        ("stacked-lineage-column", "table.tsv", {"stacked": "yes"}, (6, 4), 600),
        ("stacked-lineage-column", "table.tsv", {"stacked": "no"}, (6, 7), 1800),
        ("stacked-lineage-column", "table.tsv", {"exclude": ("Bacillota",)}, (6, 2), 345),
        ("humann-strata-double-counted", "path.tsv", CSV | {"tree": "classes.tsv"}, (6, 4), 600),
        ("humann-strata-double-counted", "path.tsv", {}, (6, 5), 600),
        ("humann-strata-double-counted", "path.tsv", {"tree": "classes.tsv", "exclude": ("Dorea",)}, (6, 4), 588),
        ("exclude-leaves-descendants", "table.tsv", {"exclude": ("d__Eukaryota",)}, (3, 2), 120),
        ("exclude-leaves-descendants", "table.tsv", {"exclude": ("homo",)}, (3, 3), 123),
        ("emu-blank-id-row", "one-sample.tsv", {}, (1, 2), 400),
        ("emu-blank-id-row", "emu.tsv", CSV, (6, 4), 600),
        ("excel-zero-padded-ids", "table.tsv", TREE | {"metadata": "meta.xlsx"}, (12, 6), 1814),
        ("biom-2.0-metadata", "table.biom", {}, (12, 6), 1814),
        ("mothur-make-biom", "table.biom", {}, (12, 6), 1814),
        ("mothur-otu-padding", "final.shared", {"tree": "final.cons.taxonomy"}, (12, 6), 1814),
        ("q2-short-rows", "table.tsv", TREE | TSV, (12, 6), 1814),
        ("sintax-no-hit-row", "otu.tsv", {"tree": "id-only.sintax"}, (6, 4), 600),
        *(("sample-suffixes", f"{tool}.tsv", TREE | CSV, (6, 4), 600) for tool in ("humann", "coverm", "sylph")),
        ("lefse-class-row-first", "lefse.tsv", {}, (6, 4), 600),
        ("microbiomeanalyst-class-row", "table.tsv", {}, (6, 4), 600),
        ("long-table-message", "long.tsv", {}, (2, 2), 20),
    ],
)
def test_sizes_and_totals(folder, table, fields, size, total):
    study = case(folder, table, **fields)
    assert (study.counts.shape, study.counts.sum()) == (size, total)
    assert not study.provenance.unmatched and not study.provenance.warnings


@pytest.mark.parametrize(
    ("folder", "tree", "lineage"),
    [
        ("pr2-kingdom-under-supergroup", "taxa.csv", "Eukaryota Alveolata Dinoflagellata Dinophyceae"),
        ("lotus-question-mark", "hiera.tsv", "Bacteria Firmicutes Clostridia"),
        ("sintax-cutoff-ignored", "otus.sintax", "d:Bacteria p:Bacillota"),
    ],
)
def test_lineages(folder, tree, lineage):
    study = case(folder, "otu.tsv", tree=tree)
    assert [taxon.name for taxon in study.lineages[study.features.index("A2")]] == lineage.split()


def test_what_files_carry_beside_the_counts():
    assert sum(map(bool, case("sintax-no-hit-row", "otu.tsv", tree="id-only.sintax").lineages)) == 3
    assert all(case("mothur-make-biom", "table.biom").lineages)
    biom = case("biom-2.0-metadata", "table.biom", "BMI")
    assert all(biom.lineages) and biom.metadata["BMI"][0] == "35.6"
    for folder, table, row in (
        ("lefse-class-row-first", "lefse", "status"),
        ("microbiomeanalyst-class-row", "table", "#CLASS"),
    ):
        study = case(folder, f"{table}.tsv", row)
        assert (study.samples[0], study.metadata[row]) == ("s1", ("lean", "obese") * 3)
    assert "the suffix '.fastq.gz'" in said(case("sample-suffixes", "sylph.tsv", **TREE, **CSV))


def test_eight_ranks_split_at_the_phyla():
    study = case("eight-ranks-shifted", "table.tsv")
    forest = split_forest(study.tree, study.lineages, "phylum")
    assert [forest.names[root] for root in forest.roots] == ["Bacillota", "Bacteroidota"]


def test_an_id_is_not_its_own_taxonomy():
    study = case("motus-taxid-fake-taxonomy", "motus.tsv", need_tree=True)
    assert study.lineages[0][0] == (study.features[0].split()[0], "genus")
    assert "only groups them by genus" in " ".join(study.provenance.notes)


def test_merged_cells():
    merged, plain = (case("excel-merged-taxonomy", "table.tsv", tree=f"{name}.xlsx") for name in ("merged", "plain"))
    assert shape(merged.tree) == shape(plain.tree)


def test_what_qiime_metadata_declares():
    study = case("q2-id-column-outbid", "table.tsv", "BMI", **TREE, **TSV)
    assert (len(study.samples), study.metadata["BMI"][0]) == (11, "35.6") and "'s12'" in warned(study)
    assert case("q2-categorical-outcome", "table.tsv", "SITE", **TREE, **TSV).categorical.keys() == {"site", "SITE"}
    study = case("q2-missing-scheme", "table.tsv", "BMI", "region", **TREE, **TSV)
    dataset = make_dataset(study, Variables("BMI", covariates=("region",)))
    assert (len(dataset.samples), dataset.terms) == (12, ("region=EU", "region=NA"))


@pytest.mark.parametrize(
    ("name", "declared"), [("presence", "PresenceAbsence"), ("percentile", "PercentileNormalized")]
)
def test_an_artifact_that_holds_no_abundances(name, declared):
    assert f"FeatureTable[{declared}]" in warned(case("qza-semantic-type", f"{name}.qza", **TREE))


@pytest.mark.parametrize("tree", ["same-tree-a.nwk", "same-tree-b.nwk", "unrooted.qza"])
def test_unrooted_trees(tree):
    assert "--root midpoint" in warned(case("unrooted-tree", "table.tsv", tree=tree))
    rooted = case("unrooted-tree", "table.tsv", tree=tree, root="midpoint")
    assert shape(rooted.tree) == "((OTU_1,OTU_2),((OTU_3,OTU_4),(OTU_5,OTU_6)))" and not warned(rooted)
