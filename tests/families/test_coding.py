"""From a metadata column to each family's y."""

import numpy as np
import pytest
from scipy import sparse

from treeagg_cli.errors import TreeaggError
from treeagg_cli.families.cox import concordance
from treeagg_cli.io.coding import make_dataset
from treeagg_cli.io.study import Study
from treeagg_cli.tree.tree import Tree
from treeagg_cli.variables import Variables


def study_of(categorical=(), **columns):
    metadata = {name: tuple(text.split("|")) for name, text in columns.items()}
    samples = tuple(f"s{row}" for row in range(len(metadata["y"])))
    counts, tree = sparse.csr_array(np.ones((len(samples), 1))), Tree.from_parents([-1], ["f"])
    return Study(samples, counts, tree, ((),), metadata, categorical=dict.fromkeys(categorical, ()))


def coded(columns, categorical=(), **options):
    return make_dataset(study_of(categorical, **columns), Variables("y", **options))


def test_three_text_levels_are_classes():
    dataset = coded({"y": "UC|CD|healthy|cd|UC|healthy"})
    assert dataset.outcome.classes == ("CD", "healthy", "UC")
    assert dataset.y.argmax(axis=1).tolist() == [2, 0, 1, 0, 2, 1]


def test_declared_categories_are_classes_and_bare_codes_are_warned_of():
    codes = {"y": "|".join("012" * 3)}
    assert coded(codes, categorical={"y"}).outcome.family == "multinomial"
    assert "--family multinomial" in coded(codes).provenance.warnings[0]
    assert not coded(codes, family="gaussian").provenance.warnings


@pytest.mark.parametrize(
    ("name", "warned"), [("OS", 1), ("survivalDays", 1), ("days_to_death", 1), ("dose", 0), ("age_years", 0)]
)
def test_a_time_without_its_event_is_warned_of(name, warned):
    dataset = make_dataset(study_of(y="1|1|1", **{name: "3.5|8|20"}), Variables(name))
    assert sum("--event" in text for text in dataset.provenance.warnings) == warned


def test_negative_picks_a_contrast():
    column = {"y": "UC|CD|healthy|CD|UC|healthy"}
    dataset = coded(column, positive=("CD",), negative=("healthy",))
    assert (dataset.samples, dataset.y.tolist()) == (("s1", "s2", "s3", "s5"), [1, 0, 1, 0])
    assert "Dropped 2 samples" in dataset.provenance.notes[0]
    assert coded(column, negative=("healthy",)).y.tolist() == [1, 1, 0, 1, 1, 0]


@pytest.mark.parametrize(
    ("levels", "advice"),
    [
        ("ADHD|Control", "ADHD"),
        ("CRC|healthy", "CRC"),
        ("IBD|nonIBD", "IBD"),
        ("case|control", None),
        ("Control|T2D", None),
    ],
)
def test_a_control_coded_one_is_warned_of(levels, advice):
    warnings = coded({"y": levels}).provenance.warnings
    assert [text.rpartition("--positive ")[2] for text in warnings] == ([f"{advice}."] if advice else [])


@pytest.mark.parametrize(
    "events",
    [
        "1|0|1",
        "TRUE|FALSE|TRUE",
        "Dead|Alive|dead",
        "1:DECEASED|0:LIVING|1:DECEASED",
        "2|1|2",
        "relapse|no relapse|relapse",
    ],
)
def test_the_usual_spellings_of_an_event(events):
    assert coded({"y": "5|7|0", "e": events}, event="e").y[:, :2].tolist() == [[5, 1], [7, 0], [0, 1]]


def test_studies_are_strata_for_survival_and_levels_otherwise():
    columns = {"y": "1.5|2|3|4", "e": "1|1|0|1", "s": "7|7|9|9"}
    survival, continuous = coded(columns, event="e", study="s"), coded(columns, study="s")
    assert (survival.y[:, 2].tolist(), survival.terms) == ([0, 0, 1, 1], ())
    assert (continuous.terms, continuous.covariates_with_averages[0].average) == (("s=9",), (0.5,))


def test_a_subject_spelled_two_ways_is_one():
    dataset = coded({"y": "1.5|2|3|4", "who": "P0|p0|1.1|1.10"}, group_by="who")
    assert dataset.subjects == ("P0", "P0", "1.1", "1.10")
    assert "'p0' and 'P0'" in dataset.provenance.warnings[0]


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"y": "a|b|c|d|e|f"}, {}, "looks like ids"),
        ({"y": "1|2|3", "e": "0|0|0"}, {"event": "e"}, "has no events"),
        ({"y": "1|-2|3", "e": "0|1|0"}, {"event": "e"}, "sample 's1': the time -2 is negative"),
        ({"y": "1|2|3", "e": "0|1|lost"}, {"event": "e"}, "whether 'lost' is an event"),
        ({"y": "1|2|3"}, {"family": "cox"}, "needs --event"),
        ({"y": "1|2|3", "e": "0|1|0"}, {"event": "e", "family": "gaussian"}, "--event cannot go with"),
        ({"y": "a|b|c"}, {"positive": ("a",), "negative": ("A",)}, "in both"),
        ({"y": "1|2|3", "s": "a|a|a"}, {"study": "s"}, "two or more cohorts"),
    ],
)
def test_what_cannot_be_coded_is_explained(columns, options, message):
    with pytest.raises(TreeaggError, match=message):
        coded(columns, **options)


def test_concordance_counts_the_pairs_whose_order_is_known():
    # The first event outranks two of the three who outlive it. The second ties with the one censored at its time.
    y = np.array([[1, 1, 0], [2, 1, 0], [2, 0, 0], [3, 0, 0], [9, 0, 1.0]])
    assert concordance(y, np.array([2, 1, 1, 3, 0.0])) == pytest.approx((2 + 0.5) / 5)
