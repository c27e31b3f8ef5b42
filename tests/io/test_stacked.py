"""Tables that list every rank, and tables that only seem to."""

import pytest

from tests.io.views import cells, said, shape, warned
from treeagg_cli.errors import DataError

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
