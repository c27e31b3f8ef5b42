"""Tables with names or taxids and no lineages: NCBI's taxdump, and the genera in species names."""

import shutil

import pytest

from tests.io.views import cells, said, shape, warned
from treeagg_cli.errors import DataError, UsageError
from treeagg_cli.io.abundance import read_table
from treeagg_cli.io.matching.placement import tree_for_features
from treeagg_cli.io.raw import limits
from treeagg_cli.io.remarks import Remarks
from treeagg_cli.io.request import Inputs
from treeagg_cli.io.study import read_study
from treeagg_cli.io.table import Expectations
from treeagg_cli.tree.species_names import are_species_names, species_lineage

TAXA = [
    (1, 1, "no rank", "root"),
    (10, 1, "cellular root", "cellular organisms"),
    (20, 10, "superkingdom", "Bacteria"),
    (21, 20, "clade", "Terrabacteria group"),
    (22, 21, "phylum", "Bacillota", "Firmicutes"),
    (23, 22, "genus", "Bacillus"),
    (24, 23, "species", "Bacillus cereus"),
    (25, 22, "genus", "Mediterraneibacter"),
    (26, 25, "species", "Mediterraneibacter gnavus", "[Ruminococcus] gnavus"),
    (27, 25, "species", "Mediterraneibacter sp. 5_1"),
    (28, 22, "genus", "Twin"),
    (29, 20, "genus", "Twin"),
    (40, 10, "domain", "Eukaryota"),
    (41, 40, "genus", "Bacillus"),
]
CEREUS, GNAVUS = "Bacteria;Bacillota;Bacillus;Bacillus cereus", "Bacteria;Bacillota;Mediterraneibacter"


def write_records(path, records):
    path.write_text("".join("\t|\t".join(map(str, record)) + "\t|\n" for record in records))


@pytest.fixture
def dump(tmp_path):
    folder = tmp_path / "dump"
    folder.mkdir()
    write_records(folder / "nodes.dmp", [(*taxon[:3], "", 0) for taxon in reversed(TAXA)])
    names = [(taxon[0], taxon[3], "", "scientific name") for taxon in TAXA]
    names += [(taxon[0], name, "", "synonym") for taxon in TAXA for name in taxon[4:]]
    write_records(folder / "names.dmp", [*names, (24, '"Novel one" Cohn 1872', "", "authority")])
    write_records(folder / "merged.dmp", [(99, 26)])
    return folder


@pytest.fixture
def with_dump(dump, tmp_path):
    def read_table(table, taxonomy=dump, **fields):
        if not isinstance(table, str):
            table = "taxon\ts1\ts2\n" + "".join(f"{name}\t{3 + row}\t{9 - row}\n" for row, name in enumerate(table))
        (tmp_path / "table").write_text(table)
        return read_study(Inputs(str(tmp_path / "table"), taxonomy=taxonomy and str(taxonomy), **fields))

    return read_table


def lineages(study):
    return {
        name: ";".join(t.name for t in lineage) for name, lineage in zip(study.features, study.lineages, strict=True)
    }


@pytest.mark.parametrize("form", ["folder", "nodes.dmp", "gztar", "tar", "zip"])
def test_taxids_and_merged_taxids(with_dump, dump, form):
    path = {"folder": dump, "nodes.dmp": dump / form}.get(form) or shutil.make_archive(dump, form, dump.parent, "dump")
    study = with_dump(["24", "99", "27"], path)
    assert lineages(study) == {
        "24": CEREUS,
        "99": f"{GNAVUS};Mediterraneibacter gnavus",
        "27": f"{GNAVUS};Mediterraneibacter sp. 5_1",
    }
    assert [taxon.rank for taxon in study.lineages[0]] == ["domain", "phylum", "genus", "species"]
    assert "1 by a taxid that was merged into another ('99' is Mediterraneibacter gnavus)" in said(study)
    assert not warned(study)


def test_names_synonyms_namesakes_and_genera(with_dump):
    names = ["s__Ruminococcus_gnavus", "Mediterraneibacter_sp_5_1", "Bacillus novus", "Twin", "Novel one"]
    study = with_dump(names)
    assert lineages(study) == {
        "s__Ruminococcus_gnavus": f"{GNAVUS};Mediterraneibacter gnavus",
        "Mediterraneibacter_sp_5_1": f"{GNAVUS};Mediterraneibacter sp. 5_1",
        "Bacillus novus": "Bacteria;Bacillota;Bacillus;Bacillus novus",
        "Twin": "",
        "Novel one": "",
    }
    assert "Several taxa" in warned(study)
    assert study.provenance.n_unmatched_features == 2


def test_a_column_of_taxids_counts_unless_it_is_from_another_taxonomy(with_dump):
    table = "name\ttaxonomy_id\ts1\ts2\nBacillus cereus\t{}\t1\t2\nold name\t{}\t3\t4\n"
    assert lineages(with_dump(table.format(24, 26)))["old name"].endswith("gnavus")
    study = with_dump(table.format(27, 26), unmatched="pool")
    assert lineages(study) == {"Bacillus cereus": CEREUS, "old name": ""}
    assert "another taxonomy" in warned(study)


def test_totals_of_higher_taxa_are_counted_once(with_dump):
    rows = {1: "9\t8\t7", 21: "9\t8\t7", 23: "4\t1\t2", 24: "4\t1\t2", 25: "5\t7\t5", 26: "2\t3\t4", 27: "3\t4\t1"}
    study = with_dump("taxonomy_id\ta\tb\tc\n" + "".join(f"{taxid}\t{row}\n" for taxid, row in rows.items()))
    assert cells(study)["a"] == {"24": 4, "26": 2, "27": 3}


def test_a_whole_taxon_can_be_excluded(with_dump):
    assert with_dump(["24", "26", "27"], exclude=("Bacillus",)).features == ("26", "27")


def test_serial_numbers_are_not_taken_for_taxids_in_silence(with_dump):
    assert "serial numbers" in warned(with_dump([str(n) for n in range(1, 10)], unmatched="pool"))


def test_from_python(dump):
    assert shape(tree_for_features(dump, [26, 27])[0]).endswith("Mediterraneibacter)Bacillota)Bacteria")


def test_broken_dumps(with_dump, dump, monkeypatch):
    with pytest.raises(DataError, match=r"No feature .* is a taxid or the name of a taxon"):
        with_dump(["ASV1", "ASV2"])
    archive = shutil.make_archive(dump, "gztar", dump)
    with open(archive, "r+b") as file:  # noqa: PTH123
        file.truncate(400)
    with pytest.raises(DataError, match="cut short"):
        with_dump(["24", "26"], archive)
    with monkeypatch.context() as patch, pytest.raises(DataError, match="treeagg's limit"):
        patch.setattr(limits, "TREE_NODES", 5)
        with_dump(["24", "26"])
    for nodes, message in [
        ([(24, 26, "species"), (26, 24, "genus")], "never end"),
        ([(24, 23, "species")], "no line for the parent 23"),
        ([("taxid", "parent", "rank")], "nodes.dmp is cut short or corrupt"),
        ([], "it has no nodes.dmp"),
    ]:
        write_records(dump / "nodes.dmp", nodes)
        with pytest.raises(DataError, match=message):
            with_dump(["24", "26"])


def test_the_public_dump(with_dump, public_data):
    study = with_dump(["Escherichia coli", "1887621118"], public_data / "formats/taxdump")
    assert lineages(study)["1887621118"].endswith("Pseudomonadaceae;Pseudomonas;Pseudomonas putida")
    assert lineages(study)["Escherichia coli"].startswith("Bacteria;Proteobacteria;Gammaproteobacteria;Entero")


@pytest.mark.parametrize(
    ("name", "above"),
    [
        ("Blautia obeum", "Blautia"),
        ("Blautia.obeum", "Blautia"),
        ("s__Blautia_sp_KLE_1732", "g__Blautia"),
        ("s__Blautia_unclassified", "g__Blautia"),
        ("s__Blautia_SGB4805", "g__Blautia"),
        ("uncultured Blautia sp.", "Blautia"),
        ("Blautia_A wexlerae", "Blautia_A"),
        ("Escherichia coli O157:H7", "Escherichia"),
        ("[Ruminococcus] gnavus", "[Ruminococcus]"),
        ("Candidatus Zinderia insecticola", "Candidatus Zinderia"),
        ("CAG-83 sp000431575", "CAG-83"),
        ("s__GGB9627_SGB15081", "g__GGB9627"),
        ("Lachnospiraceae bacterium 5_1_63FAA", "unclassified Lachnospiraceae"),
        ("Firmicutes bacterium CAG:41", "unclassified Firmicutes"),
        ("s__Lactococcus_phage_jm2", "Viruses"),
        ("Wheat dwarf virus", "Viruses"),
        ("Cellulophaga lytica", "Cellulophaga"),
        ("Body weight", None),
        ("Age", None),
    ],
)
def test_the_genus_in_a_name(name, above):
    assert [taxon.name for taxon in species_lineage(name)] == ([above, name] if above else [])


@pytest.mark.parametrize(
    "names",
    [
        ["Cholic acid", "Lactic acid", "Glucose phosphate"],
        ["OTU_1", "OTU_2"],
        ["Blautia", "Dorea"],
        ["g__Blautia_group", "g__Dorea_group"],
        ["Sample_one", "Mouse_a", "Patient_baseline"],
    ],
)
def test_other_names_are_no_species(names, with_dump):
    assert not are_species_names(names)
    with pytest.raises(UsageError, match="taxdump"):
        with_dump(names, None)


def test_species_names_give_a_tree_of_genera_and_say_where_the_samples_are(with_dump):
    study = with_dump(",Blautia obeum,Blautia luti,Dorea longicatena,age\na,1,2,3,1\nb,4,5,6,2\n", None)
    assert [lineage[0].name for lineage in study.lineages if lineage] == ["Blautia", "Blautia", "Dorea"]
    assert "only groups them by genus (2 genera)" in said(study)
    assert "--exclude age" in warned(study)


def test_a_table_of_all_ranks_cut_to_last_names_is_told_that_it_counts_twice(inputs):
    species = {f"s__Blautia_{epithet}": 20 for epithet in ("obeum", "producta", "hansenii", "luti", "faecis")}
    shares = {"k__Bacteria": 100, "p__Firmicutes": 100, "g__Blautia": 100, **species}
    request = inputs("taxon,s1,s2\n" + "".join(f"{name},{share},{share}\n" for name, share in shares.items()))
    assert "sum to about 400" in warned(read_study(request, need_tree=False))
    with pytest.raises(DataError, match=r"not in the genera.*sum to about 400"):
        read_study(request)


def test_a_genus_or_the_viruses_in_species_names_can_be_excluded(tmp_path):
    names = [
        "s__Blautia_obeum",
        "s__Blautia_wexlerae",
        "s__Dorea_longicatena",
        "s__Dasheen_mosaic_virus",
        "s__Veillonella_parvula",
    ]
    (tmp_path / "table.tsv").write_text("species\tA\tB\n" + "".join(f"{name}\t3\t4\n" for name in names))
    study = read_study(Inputs(str(tmp_path / "table.tsv"), exclude=("Blautia", "Viruses"), samples_in="columns"))
    assert study.features == ("s__Dorea_longicatena", "s__Veillonella_parvula")


@pytest.mark.parametrize(("in_model", "left"), [("Blautia_obeum", 3), ("Dorea_longicatena", 1)])
def test_new_samples_lose_a_genus_only_if_the_model_has_none_of_it(tmp_path, in_model, left):
    """A model that has a species of Blautia had a column of that name, such as its outcome, and kept the genus."""
    (tmp_path / "new.csv").write_text("id,Blautia_obeum,Blautia_wexlerae,Dorea_longicatena\nA,1,2,3\nB,4,5,6\n")
    expected = Expectations(features=[[in_model]], ignored=["Blautia"], model_features=[in_model])
    table = read_table(Inputs(str(tmp_path / "new.csv"), samples_in="rows"), expected, Remarks())
    assert len(table.features) == left
