"""Tables that list every rank, and tables that only seem to."""

import pytest

from tests.io.views import cells, said, shape, warned
from treeagg_cli.errors import DataError
from treeagg_cli.io.abundance import read_table
from treeagg_cli.io.remarks import Remarks
from treeagg_cli.io.table import Expectations

METAPHLAN = """#mpa_vJan21_CHOCOPhlAnSGB_202103
clade_name\tNCBI_tax_id\tA_profile\tB_profile
UNCLASSIFIED\t-1\t0.0\t10.0
WARNING: The metagenome profile contains clades that represent multiple species merged into one.
k__B\t2\t100.0\t90.0
k__B|g__X\t2|5\t66.66667\t90.0
k__B|g__Y\t2|\t33.33333\t0
k__B|g__X|t__SGB1\t2|5|\t33.33333\t89.99999
k__B|g__X|t__SGB2_group\t2|5|\t33.33333\t0
k__B|g__Y|t__SGB3\t\t33.33333\t0
"""
KRAKEN = """#Classification\tA\tB
d__B\t1000000000\t50
d__B|g__X\t999999999\t40
d__B|g__X|s__X one\t600000000\t40
d__B|g__Y\t0\t10
d__B|g__Y|s__Y two\t0\t10
"""
FLAT = """#OTU ID\tA\tB
k__B; g__X\t5\t90
k__B; g__X; s__one\t30\t10
k__B; g__Y\t1\t1
"""


def test_metaphlan_keeps_the_lowest_rank_and_makes_no_leaves_of_rounding(read):
    study = read(METAPHLAN)
    assert cells(study) == {
        "A_profile": dict.fromkeys(["k__B|g__X|t__SGB1", "k__B|g__X|t__SGB2_group", "k__B|g__Y|t__SGB3"], 33.33333),
        "B_profile": {"UNCLASSIFIED": 10, "k__B|g__X|t__SGB1": 89.99999},
    }
    assert not study.provenance.warnings
    assert "--exclude UNCLASSIFIED" in said(study) and "1 WARNING line" in said(study)


def test_metaphlan_with_its_own_tree_and_plain_sample_ids(read):
    study = read(METAPHLAN, "y", tree="((1,3),(2,4));", metadata="id,y\nA,1\nB,2\n", exclude=("UNCLASSIFIED",))
    assert shape(study.tree) == "((k__B|g__X|t__SGB1,k__B|g__Y|t__SGB3),(k__B|g__X|t__SGB2_group))"
    assert study.metadata["y"] == ("1", "2")
    assert study.lineages[0][1] == ("g__X", "genus")


def test_kraken_parents_keep_the_reads_that_no_child_has(read):
    assert cells(read(KRAKEN)) == {
        "A": {"d__B": 1, "d__B|g__X": 399999999, "d__B|g__X|s__X one": 600000000},
        "B": {"d__B|g__X|s__X one": 40, "d__B|g__Y|s__Y two": 10},
    }
    assert shape(read(KRAKEN).tree) == (
        "(d__B,(d__B|g__X,(d__B|g__X|s__X one)s__X one)g__X,((d__B|g__Y|s__Y two)s__Y two)g__Y)d__B"
    )


def test_counts_rounded_rank_by_rank_leave_no_remainders(read):
    study = read("clade\tA\tB\nk__B\t11\t9\nk__B|g__X\t5\t5\nk__B|g__Y\t5\t5\n")
    assert study.features == ("k__B|g__X", "k__B|g__Y")


def test_samples_in_rows_with_names_as_r_spells_them(read):
    study = read("sample,k__B,k__B.g__X,k__B.g__Y\nA,100,40,60\n")
    assert cells(study) == {"A": {"k__B.g__X": 40, "k__B.g__Y": 60}}


def test_a_table_that_only_looks_stacked_keeps_every_row(read):
    assert read(FLAT).counts.sum() == 137
    assert read(KRAKEN, stacked="no").counts.shape == (2, 5)
    forced = read(FLAT, stacked="yes")
    assert cells(forced)["B"]["k__B; g__X"] == 80
    assert "less than the sum" in warned(forced)


def test_totals_that_often_fall_short_are_not_guessed_at(read):
    with pytest.raises(DataError, match="--stacked"):
        read("clade\tA\tB\tC\nk__B\t10\t10\t2\nk__B|g__X\t5\t5\t5\nk__B|g__Y\t5\t5\t5\n")


@pytest.mark.parametrize(
    ("profile", "sample"),
    [
        (
            "#mpa_v30\n#metaphlan in.fq, out\n#SampleID\tMetaphlan_Analysis\n"
            "#clade_name\tNCBI_tax_id\trelative_abundance\tadditional_species\n"
            "k__B\t2\t100.0\t\nk__B|s__X\t2|1\t60.0\tk__B|s__Z,k__B|s__W\nk__B|s__Y\t2|3\t40.0\n",
            "table",
        ),
        (
            "#SampleID\tgut7\n#clade_name\tclade_taxid\trelative_abundance\tcoverage\treads\n"
            "k__B\t2\t100.0\t-\t9\nk__B|s__X\t2|1\t60.0\t0.1\t5\nk__B|s__Y\t2|3\t40.0\t-\t4\n",
            "gut7",
        ),
        ("#SampleID\tMetaphlan2_Analysis\nk__B\t100.0\nk__B|s__X\t60.0\nk__B|s__Y\t40.0\n", "table"),
        ("ID\tgut7\n#SampleID\tMetaphlan2_Analysis\nk__B\t100.0\nk__B|s__X\t60.0\nk__B|s__Y\t40.0\n", "gut7"),
        ("k__B\t100\nk__B|s__X\t60\nk__B|s__Y\t40\n", "table"),
    ],
    ids=["MetaPhlAn 3", "read statistics", "MetaPhlAn 2", "MetaPhlAn 2 merged", "mpa without a header"],
)
def test_the_profile_of_one_sample(read, profile, sample):
    study = read(profile)
    assert cells(study) == {sample: {"k__B|s__X": 60, "k__B|s__Y": 40}}
    assert not study.provenance.warnings


def test_brackens_fractions_are_not_samples(read):
    table = "name\ttaxonomy_id\ttaxonomy_lvl\tA_num\tA_frac\nX one\t5\tS\t6\t0.6\nY two\t7\tS\t4\t0.4\n"
    assert cells(read(table, tree="(X_one,Y_two);")) == {"A": {"X one": 6, "Y two": 4}}


def test_an_old_kraken_report_keeps_its_first_row(read):
    assert cells(read("d_Bacteria\t10\nd_Bacteria|p_X\t7\n")) == {"table": {"d_Bacteria": 3, "d_Bacteria|p_X": 7}}


def test_many_parents_that_never_fall_short_are_totals_though_ranks_are_skipped(read):
    rows = [
        (f"d__B|p__{phylum}{below}", reads) for phylum in range(10) for below, reads in (("", 9), ("|c__C|g__G", 2))
    ]
    study = read("clade\tA\tB\tC\tD\tE\n" + "".join(name + f"\t{reads}" * 5 + "\n" for name, reads in rows))
    assert study.counts.sum(axis=1).tolist() == [90] * 5


TOTALS = [("B", 10, 9), ("B;P", 6, 4), ("B;Q", 3, 5), ("B;P;X", 5, 1), ("B;P;Y", 1, 3)]


def rows_of(label):
    return "".join(f"{label(row, path.split(';'))}\t{a}\t{b}\n" for row, (path, a, b) in enumerate(TOTALS))


def padded(taxa, empty):
    return [*taxa, *[empty] * (3 - len(taxa))]


@pytest.mark.parametrize(
    ("header", "label", "tree"),
    [
        ("taxon", lambda row, taxa: ";".join(padded(taxa, "")), None),
        ("taxon", lambda row, taxa: ";".join(map("{}__{}".format, "kpg", padded(taxa, ""))), None),
        ("id\tlineage", lambda row, taxa: f"t{row}\t{';'.join(taxa)}", None),
        ("Kingdom\tPhylum\tGenus", lambda row, taxa: "\t".join(padded(taxa, "NA")), None),
        ("id", lambda row, taxa: f"t{row}", "".join(f"t{row}\t{path}\n" for row, (path, _, _) in enumerate(TOTALS))),
        ("id", lambda row, taxa: taxa[-1], "id\ttaxonomy\nB\t\nP\tB\nQ\tB\nX\tB;P\nY\tB;P\n"),
        ("id", lambda row, taxa: taxa[-1], "((X,Y)P,Q)B;"),
    ],
    ids=["empty ranks", "empty prefixes", "lineage column", "rank columns", "taxonomy", "ancestors only", "Newick"],
)
def test_totals_are_found_by_any_hierarchy(read, header, label, tree):
    table = f"{header}\ts1\ts2\n{rows_of(label)}"
    assert sorted(read(table, tree=tree).counts.sum(axis=0)) == [1, 4, 6, 8]
    assert sorted(read(table, tree=tree, exclude=("P",)).counts.sum(axis=0)) == [1, 8]


def test_a_root_row_and_unranked_taxa_are_totals_too(read):
    rows = ["1,root,,10,9", "2,B,B,10,8", "3,P,B;P,7,8", "4,a group,B;P,6,8", "5,Q,B;Q,3,0", "0,,,2,2"]
    study = read("taxonomy_id,name,lineage,s1,s2\n" + "\n".join(rows))
    assert cells(study) == {"s1": {"P": 1, "a group": 6, "Q": 3, "0": 2}, "s2": {"root": 1, "a group": 8, "0": 2}}


def test_singletons_under_a_shallow_otu_are_not_taken_for_rounding(read):
    rows = [
        f"otu{row}\t" + "\t".join("01"[row == column] for column in range(12)) + "\tk__B;g__X\n" for row in range(12)
    ]
    header = "#OTU ID\t" + "".join(f"s{column}\t" for column in range(12)) + "taxonomy\n"
    study = read(header + "".join(rows) + "top\t" + "1\t" * 2 + "0\t" * 10 + "k__B\n")
    assert study.counts.sum() == 14 and not said(study)


def test_a_guess_is_a_warning(read):
    table = "clade\tA\nk__B\t20\nk__B|g__X\t5\nk__B|g__Y\t5\n"
    assert "--stacked no" in warned(read(table)) and not warned(read(table, stacked="yes"))


def test_pathways_keep_their_totals_when_strata_exceed_them(read):
    table = "# Pathway\tA\nP1: a; b\t5\nP1: a; b|g__X.s__X_y\t4\nP1: a; b|unclassified\t3\nP2\t1\n"
    assert cells(read(table)) == {"A": {"P1: a; b": 5, "P2": 1}}
    by_stratum = read(table, tree="(('P1: a; b|g__X.s__X_y','P1: a; b|unclassified'),P2);")
    assert by_stratum.counts.sum() == 8


@pytest.mark.parametrize("name", ["Chloroplast", "chloroplast", "o__Chloroplast", "p__C;o__Chloroplast"])
def test_any_taxon_can_be_excluded(read, name):
    table = "sample,a,b,c,d\ns1,1,2,4,8\n"
    taxonomy = (
        "a\td__B;p__C;o__Chloroplast\nb\td__B;p__C;o__Chloroplast;g__X\nc\td__B;p__C;o__Other one\nd\tUnassigned\n"
    )
    assert read(table, tree=taxonomy, exclude=(name,)).features == ("c", "d")
    assert read(table, tree="((a,c),(b,d));", taxonomy=taxonomy, exclude=(name, "Unassigned")).features == ("c",)
    with pytest.raises(DataError, match="Did you mean 'o__Chloroplast'"):
        read(table, tree=taxonomy, exclude=("Chloroplasts",))


def test_excluding_a_padded_lineage_spares_the_named_taxa(read):
    table = "taxon\ts1\nk__B;__\t1\nk__B;p__X\t5\nk__B;p__Y\t6\n"
    assert read(table, exclude=("k__B;__",)).counts.sum() == 11


def test_a_placeholder_is_a_total_of_its_own(read):
    paths = ["B", "B;unclassified B", "B;unclassified B;X", "B;unclassified B;Y", "B;Z"]
    counts = ["9\t8", "7\t8", "4\t1", "3\t7", "2\t0"]
    in_ranks = ["\t".join(padded(path.split(";"), "")) for path in paths]
    for title, column in (("lineage", paths), ("Kingdom\tPhylum\tGenus", in_ranks)):
        taxonomy = [f"id\t{title}", *(f"t{row}\t{cell}" for row, cell in enumerate(column))]
        beside = "\n".join(map("\t".join, zip(taxonomy, ["s1\ts2", *counts], strict=True)))
        plain = "id\ts1\ts2\n" + "".join(f"t{row}\t{cells}\n" for row, cells in enumerate(counts))
        for study in (read(beside), read(plain, tree="\n".join(taxonomy))):
            assert study.counts.sum(axis=1).tolist() == [9, 8]


def test_new_samples_need_the_taxonomy_that_showed_the_totals(inputs):
    request = inputs(f"id\ts1\ts2\n{rows_of(lambda row, taxa: f't{row}')}")
    remarks = Remarks()
    leaves = ["t0", "t2", "t3", "t4"]
    read_table(request, Expectations([leaves], model_features=leaves, stacked=True), remarks)
    assert "give --taxonomy" in remarks.warnings[0]
