"""Every kind of chart is legible at a journal's two widths, and is the same after it was saved."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tests.display.inspecting import assert_legible, texts_in
from tests.made_up_results import HOSTILE_NAMES, made_up_result, made_up_signature, svg_texts, taxonomy
from treeagg_cli.display import charts as kinds
from treeagg_cli.display.abundances import abundance_chart
from treeagg_cli.display.accuracy import Predictions, accuracy_chart
from treeagg_cli.display.drawing import Outlines
from treeagg_cli.display.figures import draw, figure_bytes
from treeagg_cli.display.sheet import Page
from treeagg_cli.export.chart_file import CHART_FILE, charts_text, read_charts
from treeagg_cli.families.binomial import Binomial
from treeagg_cli.families.cox import Cox
from treeagg_cli.families.multinomial import Multinomial
from treeagg_cli.fit.outputs.fit_charts import fit_charts
from treeagg_cli.fit.result import Support
from treeagg_cli.palette import DISTINCT
from treeagg_cli.tree.plain_names import Name

POINTS_PER_MM = 72 / 25.4


def made_up_charts():
    result, random = made_up_result(*taxonomy(120), n_groups=(1, 5, 13, 40), chosen=2), np.random.default_rng(0)
    charts, rows = fit_charts(result), np.arange(10)
    marks, words = charts["abundance"].marks, charts["heatmap"].words
    classes = tuple(f"A rather long name of class {letter}" for letter in "ABC")
    for outcome, y, response in (
        (Binomial("disease", ("CRC",), ("healthy",)), rows % 2.0, random.random(10)),
        (Multinomial("kind", classes=classes), np.eye(3)[rows % 3], random.dirichlet(np.ones(3), 10)),
        (Cox("months", event="dead"), np.column_stack([rows + 1.0, rows % 3 > 0, 0 * rows]), random.random(10)),
    ):
        dataset = replace(result.dataset, outcome=outcome, y=y)
        charts[f"abundance-{outcome.family}"] = abundance_chart(dataset, marks, words)
        charts[f"accuracy-{outcome.family}"] = accuracy_chart(Predictions(outcome, y, response, rows // 5), "n = 10")

    estimates = random.normal(size=(len(marks), 5, 1)) + np.array([0, -1, 1])
    estimates[0, 1] = np.nan
    studies = tuple(f"A_long_study_name_{year}" for year in range(2015, 2020))
    charts["study_effects"] = kinds.StudyChart(words, marks, studies, (50,) * 5, estimates, "Odds ratio", True)
    cells = ("0.550 (0.394 to 0.768)", "0.01 points", "0.00906")
    tests = [
        kinds.ForestRow(Name(name, "its members other than Blautia"), DISTINCT[0], estimate, cells, row < 2, row == 3)
        for row, (name, estimate) in enumerate(zip(HOSTILE_NAMES, estimates[:, 1], strict=False))
    ]
    charts["forest"] = kinds.Forest(words, tuple(tests), ("Odds ratio (95% interval)", "Per", "q"), "Odds ratio", True)
    scores, methods = random.random((3, 5)), ("treeagg", "community", "baseline")
    boxes = kinds.MethodPanel("Score", kinds.Axis("AUC", 0, 1), tuple(scores), scores.mean(axis=1), shows_means=True)
    gaps = replace(boxes, values=tuple(3 * scores[:, :2]), are_intervals=True, shows_means=False)
    grid = kinds.Grid("", "Study", methods, studies, scores, scores, decimals=2)
    charts["evaluation"] = kinds.MethodChart(words, methods, DISTINCT[:3], (boxes, boxes, gaps), (grid,))
    return charts


CHARTS = made_up_charts()


@pytest.mark.parametrize("name", CHARTS)
def test_it_is_legible_at_one_column_and_at_two(name):
    for millimetres in (85, 180):
        drawing = draw(CHARTS[name], Page(millimetres * POINTS_PER_MM))
        assert (drawing.width, drawing.zoom) == (millimetres * POINTS_PER_MM, 1)
        assert_legible(drawing)


@pytest.mark.parametrize("name", CHARTS)
def test_it_fills_a_page_of_any_height(name):
    for size in ((85, 60), (85, 230), (180, 90)):
        drawing = draw(CHARTS[name], Page(*(side * POINTS_PER_MM for side in size)))
        assert np.array([drawing.width, drawing.height]) * drawing.zoom / POINTS_PER_MM == pytest.approx(size)
        assert_legible(drawing)


def test_a_forest_of_twenty_rows_fits_one_column_of_a_page():
    row = CHARTS["forest"].rows[0]
    drawing = draw(replace(CHARTS["forest"], rows=(row,) * 20), Page(85 * POINTS_PER_MM))
    assert drawing.height < 247 * POINTS_PER_MM
    assert_legible(drawing)


def test_a_saved_chart_gives_the_same_figure(tmp_path):
    (tmp_path / CHART_FILE).write_text(charts_text(CHARTS))
    restored = read_charts(tmp_path / CHART_FILE)
    assert [name for name in CHARTS if figure_bytes(restored[name]) != figure_bytes(CHARTS[name])] == []


def test_long_study_names_lose_the_ending_that_they_share():
    studies = tuple(f"{name}_2015.metaphlan_bugs_list.stool" for name in ("Feng", "Yu", "Zeller", "Li", "Ng"))
    assert "Feng_2015 (50)" in texts_in(draw(replace(CHARTS["study_effects"], studies=studies)))


def test_names_stay_text():
    assert set(HOSTILE_NAMES[:10]) - {HOSTILE_NAMES[1]} <= set(svg_texts(figure_bytes(CHARTS["forest"])))
    assert figure_bytes(CHARTS["forest"], "pdf").startswith(b"%PDF")


@pytest.mark.parametrize("name", ["tree", "abundance", "heatmap"])
def test_a_clade_that_overlaps_no_lead_is_set_apart(name):
    result = made_up_signature({"g__Blautia": 1.0, "g__Prevotella": -1.0})
    kept, apart = result.model.groups
    drawing = draw(fit_charts(replace(result, support={kept.node: Support(kept.node, 0.01)}))[name])
    daggered = [text for text in texts_in(drawing) if "†" in text]
    assert "overlaps no lead" in daggered[0]
    assert daggered[1:] == [f"{result.model.plain_name(apart.node).title} †"]
    colors = {item.color for item in drawing.items if isinstance(item, Outlines)}
    assert kept.color in colors and apart.color not in colors


def test_every_kind_of_chart_in_format_1_still_draws():
    charts = read_charts(Path(__file__).parents[1] / "fixtures/figures-v1.json")
    assert len({type(chart) for chart in charts.values()}) == 7
    assert all(texts_in(draw(chart))[0] == chart.words.title for chart in charts.values())
    assert "Blautia obeum" in texts_in(draw(charts["tree"]))
