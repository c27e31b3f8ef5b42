"""tree.nwk, the iTOL files and BIOM, each read back by another program."""

import csv
import io
from dataclasses import replace
from urllib.parse import unquote

import biom
import numpy as np
import pytest
from biom.cli.table_validator import TableValidator

from tests.made_up_results import HOSTILE_NAMES, ladder, made_up_result, made_up_signature, star
from tests.support import clades, random_tree, read_tsv
from treeagg_cli.export.itol import ITOL_FILES, model_tree_files
from treeagg_cli.io.formats.newick import parse_newick
from treeagg_cli.tree.ete import _node_class
from treeagg_cli.tree.tree import Tree


def newick_text(model):
    return model_tree_files(model)["tree.nwk"]


def in_ete(text):
    return _node_class()(text, format=1, quoted_node_names=True)


def star_of(names):
    return made_up_result(Tree.from_parents([len(names)] * len(names) + [-1], [*names, ""]), n_groups=(2,)).model


def test_the_tags_agree_with_the_tables(sample_fit):
    root = in_ete((sample_fit / "tree.nwk").read_text())
    groups = {row["group"]: row for row in read_tsv(sample_fit / "groups.tsv")}
    assert {leaf.name: (leaf.group, leaf.coefficient) for leaf in root} == {
        row["feature"]: (row["group"], row["coefficient"]) for row in read_tsv(sample_fit / "coefficients.tsv")
    }
    assert {
        node.group: (unquote(node.group_name), node.effect, node.color, str(len(node)))
        for node in root.traverse()
        if hasattr(node, "group_name")
    } == {key: (row["name"], row["effect"], row["color"], row["n_features"]) for key, row in groups.items()}


@pytest.mark.parametrize("n_roots", [1, 3])
def test_clades_and_lengths_read_back(n_roots):
    shape = random_tree(np.random.default_rng(0), 40, n_roots)
    model = made_up_result(Tree(shape.parent, shape.names, np.arange(shape.n_nodes) / 7)).model
    again = parse_newick(newick_text(model), "tree.nwk")
    assert again.leaf_names == model.features
    assert set(clades(again)) == {*clades(model.tree), tuple(range(40))}
    assert again.lengths[again.leaves].tolist() == model.tree.lengths[model.tree.leaves].tolist()
    root = in_ete(newick_text(model))
    assert (len(root), hasattr(root, "forest")) == (40, n_roots > 1)


def test_a_feature_is_tagged_and_coloured_by_its_innermost_clade():
    model = made_up_signature({"g__Blautia": 5.0, "f__Lachnospiraceae": -0.5}).model
    (inner, outer), root = model.groups, in_ete(newick_text(model))
    tagged = {leaf.name: leaf.group for leaf in root if hasattr(leaf, "group")}
    assert tagged == {"b_1": inner.id, "b_2": inner.id, "r1": outer.id, "123": outer.id}
    assert [(node.group, node.within) for node in root.traverse() if hasattr(node, "within")] == [(inner.id, outer.id)]
    branches = "".join(model_tree_files(model)["itol_branches.txt"])
    assert branches.index(outer.color) < branches.index(inner.color)


def test_one_leaf_and_a_very_deep_tree_read_back():
    assert parse_newick(newick_text(made_up_result(star(1)).model), "tree.nwk").leaf_names == ("f0",)
    text = newick_text(made_up_result(ladder(20_000)).model)
    assert parse_newick(text, "tree.nwk").depths.max() == 20_000


def test_names_read_back_exactly():
    names = sorted([*HOSTILE_NAMES, "<3>", "007", "back\\slash", "%22", "[&&NHX:a=b]"])
    text = newick_text(star_of(names))
    assert sorted(parse_newick(text, "tree.nwk").leaf_names) == sorted(in_ete(text).get_leaf_names()) == names


def test_other_libraries_read_the_same_tips():
    import dendropy
    import skbio
    from Bio import Phylo

    names = sorted([*HOSTILE_NAMES, "s__'Nostoc_azollae'_0708", "5'-variant", "x='a, b' (c):d;", "<-1>", "3'"])
    text = newick_text(star_of(names))
    tips = {
        "scikit-bio": [tip.name for tip in skbio.TreeNode.read([text], convert_underscores=False).tips()],
        "DendroPy": dendropy.Tree.get(data=text, schema="newick", preserve_underscores=True).taxon_namespace.labels(),
        "Biopython": [tip.name for tip in Phylo.read(io.StringIO(text), "newick").get_terminals()],
        "ete3": in_ete(text).get_leaf_names(),
        "treeagg": parse_newick(text, "tree.nwk").leaf_names,
    }
    assert {library: sorted(found) for library, found in tips.items()} == dict.fromkeys(tips, names)


def test_a_name_that_no_quoting_carries_is_kept_in_a_tag():
    names = sorted(["ends in \\", "tab\there", "line\nbreak", " padded "])
    text = newick_text(star_of(names))
    assert sorted(unquote(leaf.feature) for leaf in in_ete(text)) == names
    assert parse_newick(text, "tree.nwk").n_leaves == len(names)


@pytest.mark.parametrize("names", ["plain", "hostile"])
def test_itol_files_name_the_nodes_of_tree_nwk(names):
    shape = random_tree(np.random.default_rng(3), len(HOSTILE_NAMES))
    labels = [
        "same|label" if not is_leaf else name if names == "plain" else HOSTILE_NAMES[int(name[1:])]
        for name, is_leaf in zip(shape.names, shape.is_leaf, strict=True)
    ]
    model = made_up_result(Tree.from_parents(shape.parent, labels), n_groups=(5,)).model
    files = model_tree_files(model)
    root, rows = in_ete(files["tree.nwk"]), {}
    for name in ITOL_FILES:
        kind, separator, *rest = "".join(files[name]).splitlines()
        assert separator == "SEPARATOR TAB"
        rows[kind] = [line.split("\t") for line in rest[rest.index("DATA") + 1 :]]

    colored = {}
    for label, kind, color, _, _ in rows["TREE_COLORS"]:
        [node] = root.search_nodes(name=label)
        assert kind == ("clade" if node.children else "branch")
        colored |= dict.fromkeys(node.get_leaf_names(), color)
    assert colored == {leaf.name: leaf.color for leaf in root}
    assert {label: color for label, color, _ in rows["DATASET_COLORSTRIP"]} == colored
    assert dict(rows["DATASET_SIMPLEBAR"]) == {leaf.name: leaf.effect for leaf in root}


def test_the_itol_legend_marks_what_is_not_a_finding():
    model = made_up_signature({"g__Blautia": 1.0, "g__Prevotella": -1.0}).model
    kept, apart = model.groups

    def marked(*arguments):
        lines = model_tree_files(*arguments)["itol_groups.txt"]
        legend = {key: values for key, *values in (line.rstrip("\n").split("\t") for line in lines)}
        assert legend["LEGEND_COLORS"] == [kept.color, apart.color]
        return ["not a finding" in label for label in legend["LEGEND_LABELS"]]

    assert marked(model) == [False, False]
    assert marked(model, {apart.node}) == [False, True]
    assert marked(replace(model, beats_baseline=False)) == [True, True]


@pytest.mark.parametrize(
    ("name", "options", "start"),
    [("t.biom", [], b"\x89HDF"), ("t.json", [], b"{"), ("t.biom", ["--format", "biom-json"], b"{")],
)
def test_biom_holds_what_the_tsv_does(run, sample_fit, sample_data, tmp_path, name, options, start):
    arguments, path = ("aggregate", sample_fit, sample_data / "otu.csv", "--scale", "counts"), tmp_path / name
    header, *rows = csv.reader(io.StringIO(run(*arguments).stdout), delimiter="\t")
    assert run(*arguments, "-o", path, *options).code == 0
    assert path.read_bytes().startswith(start)
    report = TableValidator().run(table=str(path), format_version=None if start == b"{" else "2.1")
    assert report["valid_table"], report

    table = biom.load_table(path)
    assert list(table.ids("observation")) == header[1:]
    assert list(table.ids()) == [row[0] for row in rows]
    assert table.matrix_data.toarray().T.tolist() == [[float(cell) for cell in row[1:]] for row in rows]
    assert [(each["name"], ";".join(each["taxonomy"])) for each in table.metadata(axis="observation")] == [
        (row["name"], row["lineage"]) for row in read_tsv(sample_fit / "groups.tsv")
    ]
    checked = run("check", path, "--json").json
    assert (checked["n_samples"], checked["total_abundance"]) == (len(rows), table.sum())
