"""The terminal, the forest plot, the tree, the report and the table show the same numbers."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from rich.console import Console

from tests.support import random_dataset
from treeagg_cli.infer import procedure
from treeagg_cli.infer.choices import InferenceSettings
from treeagg_cli.infer.outputs.infer_charts import forest_chart, tree_of_tests
from treeagg_cli.infer.outputs.infer_terminal import inference_overview
from treeagg_cli.settings import Settings

INTERVAL = r"(\S+) \((\S+) to (\S+)\)"


def printed(inference, width=200):
    console = Console(width=width)
    with console.capture() as capture:
        console.print(inference_overview(inference, Path("out")))
    return capture.get()


@pytest.mark.parametrize(("binary", "model"), [(False, "groups"), (True, "groups"), (True, "signature")])
def test_a_point_is_the_number_beside_it_and_in_the_terminal(binary, model):
    dataset, plan = random_dataset(2, n=200, binary=binary), InferenceSettings("split", max_groups=6)
    inference = procedure.infer(dataset, Settings(model, lambdas=(1e-3,)), plan)
    rows = forest_chart(inference).rows
    beside = [re.match(INTERVAL, row.cells[0]).groups() for row in rows]
    assert len(beside) == 6
    assert beside == re.findall(INTERVAL, printed(inference))
    for row, texts in zip(rows, beside, strict=True):
        assert (np.exp(row.estimate[0]) if binary else row.estimate[0]) == pytest.approx(float(texts[0]), rel=5e-3)
    marks = tree_of_tests(inference).marks
    in_forest = {row.name: (*texts, row.is_significant) for row, texts in zip(rows, beside, strict=True)}
    assert len(marks) == 5
    for mark in marks:
        assert (mark.effect_text, *mark.cells["95% interval"].split(" to "), mark.is_starred) == in_forest[mark.name]


@pytest.mark.parametrize("width", [80, 100])
def test_names_break_between_words(width):
    dataset = random_dataset(2, n=100)
    names = tuple(f"s__Faecalibacterium_prausnitzii_subspecies_{name}" for name in dataset.tree.names)
    dataset = replace(dataset, tree=replace(dataset.tree, names=names))
    inference = procedure.infer(dataset, Settings(lambdas=(1e-3,)), InferenceSettings(sigma=1.0, max_groups=4))
    table = printed(inference, width).partition("Each group")[0]
    assert [table.count(word) for word in ("Faecalibacterium", "prausnitzii", "subspecies")] == [3, 3, 3]
