"""Lineages in their many spellings, and the tables that hold them."""

import pytest

from tests.io.views import shape, warned
from treeagg_cli.errors import DataError
from treeagg_cli.tree.hierarchy import split_forest
from treeagg_cli.tree.taxonomy import are_lineages, parse_lineages, tree_from_lineages

TABLE = "sample,a,b,c\ns1,1,2,3\n"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("k__Bacteria; p__Firmicutes; c__; o__", "k__Bacteria=kingdom p__Firmicutes=phylum"),
        ("D_0__B;D_1__F;Ambiguous_taxa;Ambiguous_taxa", "D_0__B=domain D_1__F=phylum"),
        ("d__B|g__X|s__X_sp._A;2", "d__B=domain g__X=genus s__X_sp._A;2=species"),
        ("d__B;g__X;s__a|b_c", "d__B=domain g__X=genus s__a|b_c=species"),
        ("['k__B', 'g__[Prevotella]', 's__']", "k__B=kingdom g__[Prevotella]=genus"),
        ("k__B p__F g__X", "k__B=kingdom p__F=phylum g__X=genus"),
        ("tax=d:B,p:F;", "d:B=domain p:F=phylum"),
        ("d__Bacteria;p__Bacillota_A;__;__", "d__Bacteria=domain p__Bacillota_A=phylum"),
        (
            "k__B|g__[Prevotella]|s__P_copri|t__SGB1",
            "k__B=kingdom g__[Prevotella]=genus s__P_copri=species t__SGB1=strain",
        ),
        (
            "D_0__Bacteria;D_1__Firmicutes;D_5__Blautia",
            "D_0__Bacteria=domain D_1__Firmicutes=phylum D_5__Blautia=genus",
        ),
        (
            'Bacteria(100);"Bacteroidetes"(97.5);Bacteroidetes_unclassified(97);Bacteroidetes_unclassified(97);',
            "Bacteria=domain Bacteroidetes=phylum",
        ),
        ("Root;Bacteria;NA;Clostridia;Other", "Bacteria=domain Clostridia=class"),
        ("k__B;f__;g__X", "k__B=kingdom g__X=genus"),
        ("k__B|g__Dorea|s__Dorea_unclassified", "k__B=kingdom g__Dorea=genus"),
        ("k__B..p__X.1..c__", "k__B=kingdom p__X.1=phylum"),
        ("Bacteria.Firmicutes..Bacilli", "Bacteria=domain Firmicutes=phylum Bacilli=class"),
        ("d:Bacteria(1.00),p:Firmicutes(0.93)", "d:Bacteria=domain p:Firmicutes=phylum"),
        ("A;B;C;D;E;F;G;H;I", "A= B= C= D= E= F= G= H= I="),
        ("Unassigned;__", ""),
        ("", ""),
    ],
)
def test_spellings(text, expected):
    (lineage,) = parse_lineages([text])
    assert " ".join(f"{taxon.name}={taxon.rank}" for taxon in lineage) == expected


def test_ids_with_separators_are_not_lineages():
    assert not are_lineages(["OTU1;size=9", "OTU2;size=4", "OTU3;size=1"])
    assert not are_lineages(["a", "b"])
    assert are_lineages(["Bacteria;Bacillota", "Archaea;Euryarchaeota", "Unassigned"])
    assert are_lineages(["Bacteria;Bacillota;", "Viruses", "unclassified", "Unknown;Unknown"])


def test_one_name_under_two_parents_is_two_nodes():
    lineages = parse_lineages(["K;F1;G", "K;F2;G", "K;F1;G", "L", ""])
    assert shape(tree_from_lineages("abcde", lineages)) == "((((a,c)G)F1,((b)G)F2)K,(d)L,e)"


@pytest.mark.parametrize(
    "taxonomy",
    [
        "Feature ID\tTaxon\tConfidence\n#q2:types\tcategorical\tnumeric\na\tK;P;X\t1\nb\tK;P\t0.9\nc\tK;Q\t1\n",
        "a\tK;P;X\nb\tK;P;\nc\tK;Q\nother\tK;Z\n",
        "b\tK;P\na\tK;P;X\nc\tK;Q\n",
        "a,K;P;X\nb,K;P\nc,K;Q\n",
        "a,K,P,X\nb,K,P,\nc,K,Q,NA\n",
        'OTU\tSize\tTaxonomy\na\t1\t"K(9);P(9);X(9);\nb\t2\t"K(9);P(9);"\nc\t3\tK;Q;"\n',
        'Taxon\na\t"K;P;X\nb\tK;P"\nc\tK;Q\n',
        '"","Kingdom","Phylum","Class"\n"a","K","P","X"\n"b","K","P",NA\n"c","K","Q",NA\n',
        "Kingdom\tPhylum\tClass\na\tK\tP\tX\nb\tK\tP\t\nc\tK\tQ\t\n",
        "Class;Phylum;Kingdom;Note;ASV\nX;P;K;new;a\n;P;K;old;b\n;Q;K;old;c\n",
        "id,Rank1,Rank2,Rank3\na,K,P,X\nb,K,P,\nc,K,Q,\n",
        "id,top,middle,low\na,K,P,X\nb,K,P,\nc,K,Q,\na,K,P,X\n",
    ],
)
def test_taxonomy_tables(read, taxonomy):
    study = read(TABLE, tree=taxonomy)
    assert shape(study.tree) == "(((a)X,b)P,(c)Q)K"
    assert not study.provenance.warnings


def test_ranks_come_from_column_names_and_the_ids_may_be_a_rank(read):
    study = read(TABLE, taxonomy="Phylum,Suborder,Genus\nP,S,a\nP,S,b\nP,NA,c\n")
    assert study.lineages[0] == (("P", "phylum"), ("S", "suborder"), ("a", "genus"))


def test_taxa_that_differ_only_in_case_are_pointed_out(read):
    assert "'Bacillota'" in warned(read(TABLE, tree="a\tK;Bacillota\nb\tK;bacillota\nc\tK;Q\n"))


def test_a_plain_name_among_lineages_is_unmatched(read):
    study = read("index,k__K;g__A,k__K;g__B,k__K,Unassigned;__,year\ns1,10,20,1,1,3\n")
    assert study.provenance.n_unmatched_features == 1
    assert "--exclude year" in warned(study)


@pytest.mark.parametrize(
    ("taxonomy", "message"),
    [
        ("id\tTaxon\na\tK;P\nb\tK;P\na\tK;Q\n", "line 4: the feature id 'a' was already used at line 2"),
        ("id\tsize\na\t1\nb\t2\n", "neither Newick, Nexus nor a taxonomy"),
        ("id\tTaxon\tConfidence\na\t\t1\nb\tUnassigned\t1\n", "names no taxon"),
        ("id\tTaxon\nx\tK;P\ny\tK;Q\n", "the second has 'x', 'y'"),
    ],
)
def test_faults(read, taxonomy, message):
    with pytest.raises(DataError, match=message):
        read(TABLE, tree=taxonomy)


def test_the_rank_names_of_the_rdp_classifier_are_not_taxa(read):
    rows = [f"{otu}\t\tBacteria\tdomain\t1.0\t{phylum}\tphylum\t0.9\n" for otu, phylum in ("aX", "bX", "cY")]
    assert shape(read(TABLE, tree="".join(rows)).tree) == "((a,b)X,(c)Y)Bacteria"


def test_a_list_of_parents_is_not_taken_for_a_single_rank(read):
    with pytest.raises(DataError, match="lists each node's parent"):
        read(TABLE, tree="child,parent\na,X\nb,Y\nc,root\nX,Y\nY,root\n")


def test_lineages_with_an_unknown_separator_are_pointed_out(read):
    assert "'B/F/X' was read as a single taxon" in warned(read(TABLE, tree="id,taxonomy\na,B/F/X\nb,B/F/Y\nc,B/G/Z\n"))
    assert not warned(read(TABLE, tree="id,genus\na,Escherichia/Shigella\nb,Escherichia/Shigella\nc,Blautia\n"))


@pytest.mark.parametrize(
    "placeholder",
    [
        *("?", "Unclassified Bacteria", "unclassified_f__Lachnospiraceae", "Bacteria_none", "g__uncultured"),
        *("Unknown Family", "gut metagenome", "Incertae Sedis", "p__Fungi_phy_Incertae_sedis", "Bacteria_XX"),
        *("Multi-affiliation", "f__Clostridiales_noname", "Unclassified_Enterobacterales_(o)"),
    ],
)
def test_placeholders(placeholder):
    assert [taxon.name for taxon in parse_lineages([f"Bacteria;{placeholder}"])[0]] == ["Bacteria"]


@pytest.mark.parametrize("name", ["g__Clostridium_X", "Family XI", "Clostridiales_Family_XI_Incertae_Sedis", "Nonea"])
def test_names_that_resemble_placeholders(name):
    assert parse_lineages([f"Bacteria;{name}"])[0][-1].name == name


@pytest.mark.parametrize(
    ("text", "ranks"),
    [
        (
            "Bacteria;Bacillota;Bacilli;Bacillales;Bacillaceae;Bacillus;B. cereus;E33L",
            "domain phylum class order family genus species strain",
        ),
        (
            "Bacteria;Bacillati;Bacillota;Bacilli;Bacillales;Bacillaceae;Bacillus",
            "domain kingdom phylum class order family genus",
        ),
        ("Eukaryota;Fungi;Ascomycota", "domain kingdom phylum"),
        ("Bacteria;Bacillota;Bacilli;Bacillus", "domain phylum ? ?"),
        ("Bacteria;Bacillota;Bacillaceae;Bacillus", "domain ? ? ?"),
        ("Bacillota;Bacilli;Bacillus", "? ? ?"),
        (
            "Eukaryota;Alveolata;Dinoflagellata;Dinophyceae;Peridiniales;Peridiniaceae;Peridinium;P. willei",
            "domain" + " ?" * 7,
        ),
    ],
)
def test_ranks_by_position(text, ranks):
    assert " ".join(taxon.rank or "?" for taxon in parse_lineages([text])[0]) == ranks


def test_splitting_at_an_unknown_rank_says_why():
    lineages = parse_lineages(["Bacillota;Bacilli;Bacillus", "Bacteroidota;Bacteroidia;Alistipes"])
    with pytest.raises(DataError, match="ranks are unknown"):
        split_forest(tree_from_lineages("ab", lineages), lineages, "phylum")


@pytest.mark.parametrize(
    "sintax",
    [
        "c\na\td:K(1.00),p:P(0.90),g:X(0.10)\t+\td:K,p:P\nb\td:K(1.00),p:P(0.90)\t-\td:K,p:P\n",
        "a\td:K(1.00),p:P(0.90)\t+\nb\td:K(1.00),p:P(0.90)\t+\nc\t\t\n",
        'a,"d:K(1.00),p:P(0.90),g:X(0.10)",+,"d:K,p:P"\nb,"d:K(1.00),p:P(0.90)",+,"d:K,p:P"\nc,"d:K(0.20)",+,\n',
    ],
)
def test_sintax(read, sintax):
    study = read(TABLE, tree=sintax)
    assert shape(study.tree) == "(((a,b)p:P)d:K,c)" and not study.provenance.unmatched
