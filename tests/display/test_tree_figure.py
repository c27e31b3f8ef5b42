import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests.display.inspecting import assert_legible, texts_in
from tests.made_up_results import ladder, made_up_result, made_up_signature, star, svg_texts, taxonomy
from tests.support import random_tree
from treeagg_cli.display.drawing import Outlines
from treeagg_cli.display.figures import draw, figure_bytes
from treeagg_cli.display.model_tree import tree_chart
from treeagg_cli.display.sheet import Page
from treeagg_cli.display.tree_figure.body import Scene
from treeagg_cli.display.tree_figure.compose import TreeOptions
from treeagg_cli.display.tree_figure.positions import lay_out, spread_out
from treeagg_cli.palette import DISTINCT, HIGHER, LOWER
from treeagg_cli.text.printing import number
from treeagg_cli.tree.tree import Tree


def tree_figure(model, size=(), **options):
    return draw(tree_chart(model), Page(*(72 * side for side in size)) if size else None, TreeOptions(**options))


@cache
def model_of(n_leaves, n_groups):
    return made_up_result(*taxonomy(n_leaves), n_groups=(n_groups,)).model


@pytest.mark.parametrize(
    ("n_leaves", "n_groups", "options"),
    [
        (1, 1, {}),
        (30, 13, {}),
        (30, 13, {"size": (3.35,)}),
        (300, 20, {"size": (3.35,)}),
        (300, 20, {"size": (3.35, 3), "layout": "rectangular"}),
        (30, 30, {"labels": 30, "size": (4.5, 3)}),
        (85, 13, {}),
        (85, 13, {"size": (4.5, 3), "color_by": "effect"}),
        (85, 40, {"layout": "rectangular", "labels": 25}),
        (1921, 200, {"labels": 45}),
        (1921, 200, {"size": (7, 9), "color_by": "effect"}),
        (1921, 200, {"layout": "rectangular", "size": (7, 4), "labels": 100}),
        (1921, 200, {"colors": 24, "landmarks": "class"}),
        (300, 20, {"size": (4.5, 12), "labels": 0}),
    ],
)
def test_no_text_overlaps_or_leaves_the_page(n_leaves, n_groups, options):
    assert_legible(tree_figure(model_of(n_leaves, n_groups), **options))


def texts_of(model, **options):
    return texts_in(tree_figure(model, **options))


def branch_colors(drawing):
    return {item.color for item in drawing.items if isinstance(item, Outlines) and item.width}


def test_a_small_tree_names_every_leaf_and_group():
    model = model_of(30, 5)
    texts = texts_of(model)
    assert {f"Examplococcus {leaf}" for leaf in range(30)} <= set(texts)
    for group in model.groups:
        assert {model.plain_name(group.node).title, number(group.effect / 100, signed=True)} <= set(texts)


@pytest.mark.parametrize("inches", [3.35, 7.09])
def test_a_small_tree_keeps_its_names_and_its_bars_at_a_journals_widths(inches):
    texts = texts_of(model_of(30, 5), size=(inches,))
    assert {f"Examplococcus {leaf}" for leaf in range(30)} <= set(texts)
    assert "Contribution" in texts or [text for text in texts if re.fullmatch(r"-[\d.]+ to \+[\d.]+", text)]


def test_a_circle_names_its_phyla_and_its_leading_groups():
    model = model_of(300, 20)
    letters = "".join(text for text in texts_of(model) if len(text) == 1)
    assert "Amicrobiota" in letters and "Bmicrobiota" in letters
    assert "Amicrobiota" not in "".join(text for text in texts_of(model, landmarks="none") if len(text) == 1)
    assert texts_of(model).count(model.plain_name(model.groups[0].node).title) == 2


def test_a_significant_group_is_starred_however_unimportant():
    model = model_of(300, 50)
    last = model.groups[-1]
    title = model.plain_name(last.node).title
    assert title not in texts_of(model)
    starred = replace(model, significant=(last.id,), selection_only=True)
    assert f"{title} *" in texts_of(starred) and "penalised" in texts_of(starred)[0]


def test_a_bar_is_what_a_group_contributes_however_large_its_effect():
    model = model_of(30, 5)
    figure = tree_figure(model, layout="rectangular")
    widths = {}
    for item in figure.items:
        if isinstance(item, Outlines) and np.ptp(item.pieces[0][:, 1]).round(1) == 7:
            widths[item.color] = np.ptp(item.pieces[0][:, 0])
    drawn, wanted = np.transpose([(widths[group.color], group.importance) for group in model.groups])
    assert drawn / drawn[0] == pytest.approx(wanted / wanted[0], abs=0.01)


def test_a_branch_has_the_colour_of_the_innermost_clade():
    model = made_up_signature({"g__Blautia": 0.1, "f__Lachnospiraceae": -5.0}).model
    places = Scene(tree_chart(model)).mark_of_node[model.tree.leaves]
    assert dict(zip(model.features, places, strict=True)) == {
        "b_1": 1,
        "b_2": 1,
        "r1": 0,
        "123": 0,
        "p1": -1,
        "p2": -1,
        "x": -1,
    }


def test_a_fit_without_a_signal_is_grey_and_says_so_first():
    drawing = tree_figure(replace(model_of(85, 13), beats_baseline=False))
    assert not {item.color for item in drawing.items if isinstance(item, Outlines)} & set(DISTINCT)
    assert texts_in(drawing)[0] == "No clear signal was found for y"
    assert texts_in(drawing)[2].startswith("Not a finding")


def test_the_legend_gives_the_scale_and_direction_of_the_ring():
    model = model_of(300, 20)
    [legend] = [text for text in texts_of(model) if text.startswith("Outer ring")]
    assert "inwards: more with lower y" in legend and "outwards: more with higher y" in legend
    assert 1 <= float(legend.split(" to ")[1].split()[0]) / model.groups[0].importance < 1.1


def test_branch_lengths_are_to_scale():
    tree = Tree.from_parents([3, 3, 4, 4, -1], ["a", "b", "c", "", ""], [1, 3, 2, 1, 99])
    model = made_up_result(tree).model
    layout = lay_out(model.namer, np.ones(3), has_lengths=True)
    assert (layout.depth[model.tree.leaves] - layout.depth[-1]) / layout.unit == pytest.approx([2, 4, 2])
    assert tree_figure(model, branch_lengths=True).items


def test_colours_follow_the_groups_or_their_effects():
    model = model_of(85, 13)
    assert {group.color for group in model.groups} <= branch_colors(tree_figure(model, labels=0))
    assert len(branch_colors(tree_figure(model, labels=0, colors=13)) - {group.color for group in model.groups}) > 3
    strongest = max(model.groups[:10], key=lambda group: abs(group.effect))
    by_effect = branch_colors(tree_figure(model, labels=0, color_by="effect"))
    assert (HIGHER if strongest.effect > 0 else LOWER) in by_effect
    assert model.groups[0].color not in by_effect


@pytest.mark.parametrize(("build", "size", "n_groups"), [(ladder, 20_000, 200), (star, 50_000, 50_000)])
def test_extreme_trees_make_a_small_file(build, size, n_groups):
    model = made_up_result(build(size), n_groups=(n_groups,)).model
    svg = figure_bytes(tree_chart(model), "svg")
    assert model.plain_name(model.groups[0].node).title in svg_texts(svg)
    assert len(svg) < 2_000_000


@pytest.mark.parametrize("n_roots", [1, 4])
def test_children_lie_beyond_and_around_their_parents(n_roots):
    model = made_up_result(random_tree(np.random.default_rng(n_roots), 200, n_roots)).model
    layout, tree = lay_out(model.namer, np.ones(200)), model.tree
    assert (layout.depth > layout.depth_above)[tree.parent >= 0].all()
    assert layout.depth[tree.leaves] == pytest.approx(1)
    assert ((layout.start < layout.position) & (layout.position < layout.stop)).all()


def test_crowded_labels_spread_out_in_order():
    places = spread_out(np.array([9.9, 0.1, 5.0, 0.0, 9.8, 0.2]), 1.0, 0.0, 10.0)
    assert places == pytest.approx([10, 1, 5, 0, 9, 2])


@pytest.mark.parametrize("image_format", ["svg", "png", "pdf"])
def test_the_same_model_gives_the_same_bytes(image_format):
    model = model_of(5, 2)
    first, second = (figure_bytes(tree_chart(model), image_format) for _ in range(2))
    assert first == second
    assert b"Date" not in first and b"dc:date" not in first


def test_threads_do_not_undo_each_others_style():
    model = model_of(5, 2)
    with ThreadPoolExecutor(3) as pool:
        drawn = set(pool.map(lambda _: figure_bytes(tree_chart(model), "png"), range(4)))
    assert drawn == {figure_bytes(tree_chart(model), "png")}
