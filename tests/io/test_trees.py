"""Newick and Nexus, and putting features on a tree."""

import subprocess
import sys
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests.io.views import said, shape, warned
from treeagg_cli.errors import DataError, UsageError
from treeagg_cli.io.formats.newick import parse_tree_text
from treeagg_cli.io.matching.placement import tree_for_features

TABLE = "sample,a,b,c,d\ns1,1,2,3,4\n"


def parse(text):
    return parse_tree_text(text, "tree")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("(c,(b,a)x)y;", "((a,b)x,c)y"),
        ("((a:1,b:.5e-3)0.95:1,(c,d)80.5/100:2)100:0.0;", "((a,b),(c,d))"),
        ("(('a:1;(x)','it''s'),\"c d\");", "((a:1;(x),it's),c d)"),
        ("((a,b)'100.0:f__X; g__Y':0.1,(c,d)'97.0':1)d__Bacteria;", "((a,b)f__X; g__Y,(c,d))d__Bacteria"),
        ("[&R] ((a[one, (it's);]:1[&&NHX:S=x],b:[&r={1,2}]2):1[98],[x]c[a[b]]);", "((a,b),c)"),
        ("((a,b),c)", "((a,b),c)"),
        (
            "(s__[Eubacterium]_rectale:1,[Ruminococcus]_gnavus,g__[Prevotella]:2);",
            "([Ruminococcus]_gnavus,g__[Prevotella],s__[Eubacterium]_rectale)",
        ),
        ("(a_b,c d,5'end,01,1);", "(01,1,5'end,a_b,c d)"),
        ("(\n  (a ,\n b)\n x : 1 ,\n c\n) ;\n", "((a,b)x,c)"),
        ("(a,b);\n(c,d);\n", "(a,b) (c,d)"),
        ("(((a)));", "(((a)))"),
        (
            "#NEXUS\n[it's; old]\nBEGIN TREES;\n"
            "TRANSLATE 1 'a; b', 2 c,\n3 d;\nTREE * t [&p=1] = [&U] ((1,2)3,3);\nEND;",
            "((a; b,c),d)",
        ),
        ("#nexus\nbegin taxa; taxlabels a b c; end; begin trees; tree t=((1,3),b); end;", "((a,c),b)"),
    ],
)
def test_trees(text, expected):
    assert shape(parse(text)) == expected


def test_lengths_are_exact_and_absent_ones_stay_absent():
    np.testing.assert_array_equal(
        parse("(a:0.30000000000000004,b,c:-1e-9);").lengths, [0.1 + 0.2, np.nan, -1e-9, np.nan]
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("((a,b),c", "never closed"),
        ("(a,b)),c;", r"character 6: a '\(' is missing"),
        ("(a,b),(c,d);", r"a '\(' is missing"),
        ("(a,\n'b,c);", "line 2, character 1: this ' has no partner"),
        ("(a,b[x);", r"this \[ has no partner"),
        ("(a:x,b);", "length must be a number"),
        ("(a:1:2,b);", "two lengths"),
        ("(a(b,c));", "comma is missing"),
        ("('a' b,c);", "Quote names"),
        ("(a,b);(b,a);", "2 trees that share tips"),
        ("((a,a),b);", "more than one tip named 'a'"),
        ("[only a comment]", "no complete tree"),
        ("#NEXUS\nbegin data; end;", "without a TREE"),
        ("<phyloxml/>", "takes Newick"),
        ("(w,x);", "has 'a', 'b', 'c' and 1 more; the second has 'w', 'x'"),
    ],
)
def test_faults(read, text, message):
    with pytest.raises(DataError, match=message):
        read(TABLE, tree=text)


def test_pruning_keeps_named_ancestors_and_takes_lineages_from_them(read):
    study = read(TABLE, tree="((((a,x)g__A,(y,z)g__Z)f__F,(b,c)'90:f__G; g__B')p__P,d,,);")
    assert shape(study.tree) == "((((a)g__A)f__F,(b,c)f__G; g__B)p__P,d)"
    assert study.lineages[1] == (("p__P", "phylum"), ("f__G", "family"), ("g__B", "genus"))
    assert study.lineages[3] == ()


def test_a_taxonomy_names_the_features_of_a_phylogeny(read):
    study = read(TABLE, tree="((a,c),(b,d));", taxonomy="a\tk__K;g__A\nb\tk__K;g__B\nc\tk__K\n")
    assert shape(study.tree) == "((a,c),(b,d))"
    assert [len(lineage) for lineage in study.lineages] == [2, 1, 2, 0]
    assert "no lineage for 1 feature: 'd'" in warned(study)
    with pytest.raises(UsageError, match="Use --tree"):
        read(TABLE, taxonomy="(a,b);")


def test_tips_that_are_lineages(read):
    study = read("sample,s__A,B b\ns1,1,2\n", tree="(GCA_01|k__K|g__G|s__A,GCA_02|k__K|g__H|s__B_b);")
    assert study.features == ("B b", "s__A")
    assert [taxon.name for taxon in study.lineages[0]] == ["k__K", "g__H", "s__B_b"]
    assert "the ranks above the last" in said(study)


def test_unmatched_features(read):
    assert shape(read(TABLE, tree="((c,d),x)top;", unmatched="root").tree) == "(a,b,(c,d))top"
    study = read(TABLE, tree="((c,d),x)top;")
    assert shape(study.tree) == "((a,b)unplaced features,(c,d))top"
    assert study.provenance.n_unmatched_features == 2
    assert "2 of 4 features" in warned(study) and "30.0% of the abundance" in warned(study)
    assert read(TABLE, tree="(c,d);", unmatched="drop").counts.toarray().tolist() == [[3, 4]]
    assert shape(read(TABLE, tree="(c,x);(d,y);").tree) == "(a,b)unplaced features (c) (d)"
    with pytest.raises(DataError, match=r"30\.0%"):
        read(TABLE, tree="(c,d);", unmatched="error")


def test_the_user_must_choose_when_most_abundance_is_unmatched(read):
    with pytest.raises(DataError, match=r"70\.0%.*--unmatched"):
        read(TABLE, tree="(a,b);")
    for choice in ("root", "pool"):
        assert read(TABLE, tree="(a,b);", unmatched=choice).counts.sum() == 10


def test_features_with_no_rank_above_their_name_share_a_clade(read):
    table = "sample,a,b,c,d,e,f,g\ns1,1,1,1,1,1,1,1\n"
    taxonomy = "a\tk__K;g__A\nb\tk__K;g__B\nc\tk__K\nd\tUnassigned;s__V\ne\tUnassigned\nf\tk__K;g__B\n"
    study = read(table, tree=taxonomy)
    assert shape(study.tree) == "(((a)g__A,(b,f)g__B,c)k__K,((d)s__V,e,g)unplaced features)"
    assert study.provenance.unmatched == ("g",) and study.lineages[4] == (("s__V", "species"),)
    assert shape(read(table, tree=taxonomy, unmatched="root").tree) == "(((a)g__A,(b,f)g__B,c)k__K,(d)s__V,e,g)"
    assert shape(read(TABLE, tree="id,phylum\na,P\nb,P\nc,Q\nd,R\n").tree) == "((a,b)P,(c)Q,(d)R)"


def test_a_lineage_places_a_feature_that_the_phylogeny_lacks():
    genera = dict(zip("abcdefgwxyz", "AAABBCAACDE", strict=True))
    ids = [f"k__K;{'g__' + genus if genus in 'DE' else 'f__F;g__' + genus};s__{name}" for name, genus in genera.items()]
    # The tip g is far from the rest of its genus.
    newick = "((({},{},{}),({},{})),({},{}));".format(*(f"'{name}'" for name in ids))
    tree, _, provenance = tree_for_features(newick, ids)
    letters = replace(tree, names=tuple(name[-1:] if "__" in name else name for name in tree.names))
    assert shape(letters) == "((((a,b,c),w),(d,e)),(g,(f,x)),(y,z)unplaced features)"
    assert len(provenance.unmatched) == 4 and "2 placed by lineage, and 2 pooled" in provenance.warnings[0]


def test_a_feature_may_name_a_clade(read):
    study = read(TABLE, tree="((a,b)c,d);")
    assert shape(study.tree) == "((a,b,c)c,d)"
    assert "not a tip" in warned(study)


@pytest.mark.parametrize(
    ("tree", "root", "expected"),
    [
        ("((a:1,b:1)ab:1,c:1,d:9);", "midpoint", "(((a,b)ab,c),d)"),
        ("(a:1,(b:1,(c:1,d:1)cd:9)bcd:1);", "midpoint", "((a,b),(c,d)cd)"),
        ("(a:2,b:2,(c:1,d:1):1);", "midpoint", "((a,b),(c,d))"),
        ("(c:1,d:1,(b:2,a:2):1);", "midpoint", "((a,b),(c,d))"),
        ("((a,(b,(c,(d,out)x)y)z));", "out", "((((a,b),c),d))"),
        ("(a,(b,(c,d)cd)bcd);", "cd", "((a,b),(c,d)cd)"),
    ],
)
def test_rerooting(read, tree, root, expected):
    assert shape(read(TABLE, tree=tree, root=root).tree) == expected


@pytest.mark.parametrize(
    ("tree", "root", "message"),
    [
        ("((a,b),(c,d));", "midpoint", "no branch lengths"),
        ("((a,b),(c,d),outgroup);", "outgrup", "Did you mean 'outgroup'"),
        ("(a,b);(c,d);", "a", "single one"),
        ("((a,b)x,(c,d)x);", "x", "names 2 nodes"),
        ("a\tk__K;g__A\nb\tk__K;g__B\n", "a", "is a taxonomy"),
    ],
)
def test_rerooting_faults(read, tree, root, message):
    with pytest.raises((DataError, UsageError), match=message):
        read(TABLE, tree=tree, root=root)


def test_a_tree_of_any_depth_keeps_short_lineages():
    depth = 20_000
    newick = "(" * depth + "t0" + "".join(f",t{tip})g__{tip}" for tip in range(1, depth + 1))
    tree, lineages, _ = tree_for_features(newick, [f"t{tip}" for tip in range(depth + 1)])
    assert tree.depths.max() == depth
    assert lineages[:3] == ((("g__1", "genus"),), (("g__1", "genus"),), (("g__2", "genus"),))


def test_every_kind_of_tree_for_features(tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import ete3
    newick, path = "((a,b)g__X,(c)g__Y)k__K;", tmp_path / "tree"
    path.write_text(newick)
    lineages = {"a": "k__K;g__X", "b": "k__K;g__X", "c": "k__K;g__Y", "z": "k__K"}
    for given in (newick, path, str(path), ete3.Tree(newick, format=1), lineages, pd.Series(lineages)):
        tree, found, _ = tree_for_features(given, ["c", "b", "a"])
        assert shape(tree) + ";" == newick
        assert found[2][-1].name == "g__Y"
    assert shape(tree_for_features(None, ["k__K;g__X", "k__K;g__"])[0]) == "(k__K;g__,(k__K;g__X)g__X)k__K"
    with pytest.raises(DataError, match="--unmatched"):
        tree_for_features(newick, ["a", "b", "q"], abundance=[1, 1, 9])
    for not_a_tree in (None, 7):
        with pytest.raises(UsageError, match="tree"):
            tree_for_features(not_a_tree, ["a", "b"])


def test_the_readers_load_no_slow_library_and_ete3_still_imports_afterwards():
    script = """
import sys
import treeagg_cli.io.request
assert "numpy" not in sys.modules
import treeagg_cli.io.study
assert not [name for name in sys.modules if "ete3" in name or name in ("numba", "pandas", "h5py", "openpyxl", "rdata")]
from treeagg_cli.tree.ete import parent_links
assert list(parent_links("(0,1)2;")) == [(2, -1, False), (0, 2, True), (1, 2, True)]
assert "scipy.stats" not in sys.modules
import ete3
assert len(ete3.PhyloTree("(a,b);")) == 2
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_phyloseqs_numbered_supports_name_no_clade(read):
    study = read("id,a,b,c,d,e\ns1,1,2,3,4,5\n", tree="(((a,b)0.995.2,c)1.000.17,(d,e)1.1.1)87.5.2;")
    assert shape(study.tree) == "(((a,b),c),(d,e)1.1.1)"
