"""report.html, in a real browser."""

import json
from dataclasses import replace

import numpy as np
import pytest

from tests.made_up_results import HOSTILE_NAMES, made_up_result, made_up_signature, svg_texts, taxonomy
from tests.support import read_tsv
from treeagg_cli.display.figures import figure_bytes
from treeagg_cli.export.summary import RunRecord
from treeagg_cli.fit.held_out import Gain
from treeagg_cli.fit.outputs import fit_wording as wording
from treeagg_cli.fit.outputs.fit_charts import fit_charts
from treeagg_cli.fit.outputs.fit_report import fit_report
from treeagg_cli.fit.result import Stability
from treeagg_cli.text.printing import number


def table_rows(page):
    return page.eval_on_selector_all(
        "#groups tbody tr", "rows => rows.map(r => [...r.cells].map(c => c.firstChild.textContent))"
    )


def listed(page):
    return page.locator("#details li > :first-child").all_text_contents()


def sort_by(page, heading):
    page.locator("#groups").get_by_role("button", name=heading, exact=False).first.click()


def written(tmp_path, result):
    charts = fit_charts(result)
    images = {f"{name}.svg": figure_bytes(chart) for name, chart in charts.items()}
    (tmp_path / "report.html").write_text(fit_report(result, RunRecord(("fit",)), charts, images), encoding="utf-8")
    return tmp_path / "report.html"


def test_report_figure_terminal_and_tables_agree(open_page, run, sample_fit, sample_data, tmp_path):
    groups, summary = read_tsv(sample_fit / "groups.tsv"), json.loads((sample_fit / "summary.json").read_text())
    expected = [(row["plain_name"], row["n_features"], number(float(row["change"]), signed=True)) for row in groups]
    page = open_page(sample_fit / "report.html")
    rows = table_rows(page)
    assert [tuple(row[1:4]) for row in rows[:10]] == expected[:10]
    assert [[row[4], row[6]] for row in rows] == [
        [number(float(row["effect"]), signed=True), number(float(row["group_frequency"]))] for row in groups
    ]
    assert listed(page) == [row["plain_name"].partition(" (")[0] for row in groups]
    swatches = page.eval_on_selector_all("#details .swatch", "all => all.map(each => each.style.background)")
    assert swatches == ["rgb({}, {}, {})".format(*bytes.fromhex(row["color"][1:])) for row in groups]
    finding = page.text_content(".finding")
    assert finding.startswith(summary["verdict"])
    assert "larger shares of the order Oscillospirales go with lower BMI" in finding and "R2 is 0.67" in finding
    assert f"λ = {number(summary['lambda'])} had {len(groups)} groups" in page.text_content(".methods")

    texts = svg_texts((sample_fit / "tree.svg").read_bytes())
    for heading, column in (("Features", 1), ("Change", 2)):
        assert texts[texts.index(heading) + 1 :][:10] == [row[column] for row in expected[:10]]

    inputs = (sample_data / "otu.csv", "--tree", sample_data / "tax.nwk", "--outcome", "BMI", "--stability", 4)
    lines = run("fit", *inputs, "--jobs", 1, "--no-plots", "-o", tmp_path).stdout.splitlines()
    shown = [line[2:].rsplit(maxsplit=5) for line in lines if line.startswith("■")][:6]
    assert [(name, size, effect) for name, size, _, effect, _, _ in shown] == expected[:6]
    assert [row[4] for row in shown] == [f"{float(row['group_frequency']):.0%}" for row in groups[:6]]
    assert (tmp_path / "stability.tsv").exists()


def test_search_then_click_shows_a_groups_members(open_page, sample_fit):
    page = open_page(sample_fit / "report.html")
    page.fill("#search", "no such taxon")
    assert page.text_content("#details h3") == "0 matches"
    page.fill("#search", "OSCILLOSPIRALES")
    assert listed(page) == ["Oscillospirales"]
    page.click("#details li button")
    [group] = [row["group"] for row in read_tsv(sample_fit / "groups.tsv") if row["name"] == "o__Oscillospirales"]
    members = page.eval_on_selector_all("#details li > span", "all => all.map(each => each.title)")
    assert sorted(members) == sorted(
        row["feature"] for row in read_tsv(sample_fit / "coefficients.tsv") if row["group"] == group
    )
    assert "1 to 120 of" not in page.get_attribute("#tree", "aria-label")


def test_hover_click_zoom_and_drag_on_the_tree(open_page, sample_fit):
    page = open_page(sample_fit / "report.html")
    first = read_tsv(sample_fit / "coefficients.tsv")[0]
    [name] = [row["name"][3:] for row in read_tsv(sample_fit / "groups.tsv") if row["group"] == first["group"]]
    at_first_leaf = {"x": 300, "y": 28}
    page.hover("#tree", position=at_first_leaf)
    assert f"in {name}" in page.text_content("#tooltip")
    page.click("#tree", position=at_first_leaf)
    assert page.text_content("#details h3") == name

    page.click("#zoom-in")
    assert page.get_attribute("#tree", "aria-label").endswith("Features 31 to 90 of 120")
    page.drag_and_drop("#tree", "#tree", source_position={"x": 50, "y": 100}, target_position={"x": 50, "y": 500})
    assert page.get_attribute("#tree", "aria-label").endswith("Features 1 to 60 of 120")
    page.click("#zoom-all")
    assert page.get_attribute("#tree", "aria-label").endswith("Features 1 to 120 of 120")


def test_the_slider_follows_the_path(open_page, sample_fit):
    page, path = open_page(sample_fit / "report.html"), read_tsv(sample_fit / "path.tsv")
    pictures = set()
    for index in (0, 1, len(path) - 1):
        page.fill("#lambda", str(index))
        assert len(listed(page)) == int(path[index]["n_groups"])
        assert number(float(path[index]["lambda"])) in page.text_content("#stop")
        pictures.add(page.eval_on_selector("#tree", "canvas => canvas.toDataURL()"))
    assert len(pictures) == 3
    page.click("#to-chosen")
    assert path[int(page.input_value("#lambda"))]["chosen"] == "true"


def test_columns_sort_by_value_with_missing_ones_last(open_page, tmp_path):
    result = made_up_result(*taxonomy(30))
    groups, values = result.model.groups, np.full(result.model.tree.n_nodes, np.nan)
    values[[group.node for group in groups[:4]]] = 9.0, 1e-12, 1200.0, -3.0
    page = open_page(written(tmp_path, replace(result, stability=Stability(2, {"bound": values}))))
    assert "Fu, Molstad and Zou 2025, arXiv:2507.19650" in page.text_content(".methods")
    sort_by(page, "Bound")
    assert [row[5] for row in table_rows(page)[:5]] == ["1,200", "9.00", "1.00e-12", "-3.00", "NA"]
    sort_by(page, "Bound")
    assert [row[5] for row in table_rows(page)[:5]] == ["-3.00", "1.00e-12", "9.00", "1,200", "NA"]
    sort_by(page, "Group")
    assert table_rows(page)[0][1] == min(result.model.plain_name(group.node).short for group in groups)


def test_hostile_names_stay_text(open_page, hostile_fit):
    page = open_page(hostile_fit.folder / "report.html")
    assert hostile_fit.outcome in page.text_content("h1")
    assert sorted(row[1] for row in table_rows(page)) == sorted(listed(page)) == sorted(HOSTILE_NAMES)
    page.fill("#search", "<img")
    page.press("#search", "Enter")
    page.hover("#tree")
    assert page.text_content("#details h3") == HOSTILE_NAMES[1]
    assert page.evaluate("[window.hacked, document.images.length, document.scripts.length]") == [None, 0, 2]


def test_one_group_at_one_lambda(open_page, run, sample_data, tmp_path):
    inputs = (sample_data / "otu.csv", "-t", sample_data / "tax.nwk", "-m", sample_data / "metadata.tsv")
    options = ("--outcome", "Status", "--exclude", "BMI", "--covariates", "Age", "--lambda", 100)
    assert run("fit", *inputs, *options, "-o", tmp_path).code == 0
    page = open_page(tmp_path / "report.html")
    assert "no cross-validation" in page.text_content(".finding") and "in one group" in page.text_content(".finding")
    assert "adjusted for Age" in page.text_content(".methods")
    assert not page.is_visible("#lambda")
    page.click("#groups td button")
    assert len(listed(page)) == 120


def test_ten_thousand_features_stay_small_and_usable(open_page, tmp_path):
    result = made_up_result(*taxonomy(10_000), n_groups=(1, 200, *[10_000] * 48))
    path = written(tmp_path, result)
    assert path.stat().st_size < 10_000_000
    page = open_page(path)
    assert page.text_content("#details h3") == "10,000 groups"
    page.fill("#search", "Examplococcus_9999")
    assert listed(page) == ["Examplococcus 9999"]


@pytest.mark.parametrize(("gain_standard_error", "names_groups"), [(0.01, True), (10.0, False)])
def test_the_finding_names_groups_only_if_the_features_predict(gain_standard_error, names_groups):
    result = made_up_result(*taxonomy(30))
    result = replace(result, validation=replace(result.validation, gain=Gain(0.2, gain_standard_error)))
    assert (result.model.plain_name(result.model.groups[0].node).title in wording.finding(result)) == names_groups


def test_nested_clades_can_be_explored(open_page, tmp_path):
    result = made_up_signature({"g__Blautia": 1.0, "f__Lachnospiraceae": -0.5})
    page = open_page(written(tmp_path, result))
    assert sorted(listed(page)) == ["Blautia obeum", "Lachnospiraceae"]
    height = page.locator("#tree").bounding_box()["height"] - 34
    said = {}
    for place, feature in enumerate(result.model.features):
        page.hover("#tree", position={"x": 200, "y": 26 + height * (place + 0.5) / len(result.model.features)})
        said[feature] = page.text_content("#tooltip").split("\n")[1]
    assert [said[feature] for feature in ("b_1", "r1", "p1")] == [
        "in Blautia obeum",
        "in Lachnospiraceae",
        "in no named clade",
    ]


def test_an_empty_signature_has_a_page(open_page, tmp_path):
    page = open_page(written(tmp_path, made_up_signature({})))
    assert "The signature names no clade." in page.text_content(".finding")
    page.click("#tree")
    assert page.text_content("#details h3") == "0 clades"
