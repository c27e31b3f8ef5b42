"""Reading samples for a model that is already fitted."""

import numpy as np
import pytest

from tests.io.test_stacked import FLAT, KRAKEN, METAPHLAN
from tests.io.views import cells, said
from tests.predict.made_models import made_model
from treeagg_cli.dataset import Covariate
from treeagg_cli.errors import DataError
from treeagg_cli.io.remarks import Remarks
from treeagg_cli.predict import new_samples
from treeagg_cli.predict.coding import covariate_values
from treeagg_cli.tree.tree import Tree

FEATURES = ("a", "b-1", "c")
COVARIATES = (Covariate("age"), Covariate("site", ("gut", "arm", "skin")))


def model_of(features, covariates, **more):
    star = Tree(np.array([len(features)] * len(features) + [-1]), (*features, ""), np.zeros(len(features) + 1))
    return made_model(dict.fromkeys(features, ""), tree=star, covariates=covariates, **more)


def read_new_samples(request, features, covariates, ignore=(), stacked=None):
    model = model_of(features, covariates, other_columns=ignore, stacked=stacked)
    return new_samples.read_new_samples(request, model, needed=model.adjusted_for)[1]


def read_covariates(request):
    new, remarks = read_new_samples(request, FEATURES, COVARIATES), Remarks()
    return new, covariate_values(model_of(FEATURES, COVARIATES), new, None, remarks), " ".join(remarks.warnings)


@pytest.mark.parametrize(
    "table",
    ["id,new,b.1,BMI,a\ns1,7,2,NA,1\n", "id\ts1\nb.1\t2\nBMI\tNA\nnew\t7\na\t1\n", "s1\nb.1\t2\nnew\t7\na\t1\n"],
)
def test_one_sample_with_features_missing_added_and_reordered(inputs, table):
    new = read_new_samples(inputs(table), FEATURES, (), ignore=("BMI", "absent"))
    assert new.samples == ("s1",)
    assert new.counts.toarray().tolist() == [[1, 2, 0]]
    assert new.unseen.tolist() == [7]
    assert "lacks 1 of the model's 3 features" in said(new)


def test_covariates_keep_the_tables_order_and_its_gaps(inputs):
    request = inputs("id,a\nz,1\ny,2\nx,3\n", metadata="id,site,age\ny,NA,40\nz,Skin,30\n")
    new, values, warnings = read_covariates(request)
    assert new.samples == ("z", "y", "x")
    np.testing.assert_array_equal(values, [[30, 0, 1], [40, np.nan, np.nan], [np.nan] * 3])
    assert "no 'age' for 1 sample: 'x'" in warnings


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("sample,x,age,site\ns1,1,30,gut\n", "has 'x'; the second has 'a', 'b-1', 'c'"),
        ("id,a,age,site\ns1,1,30,toe\n", "never saw the level 'toe'.* Respell it .* --study site"),
        ("id,a,age,site\ns1,1,old,gut\n", "'old' is not a number"),
        ("id,a,age\ns1,1,30\n", "no column 'site'"),
    ],
)
def test_faults(inputs, table, message):
    with pytest.raises(DataError, match=message):
        read_covariates(inputs(table))


@pytest.mark.parametrize("table", [METAPHLAN, KRAKEN, FLAT], ids=["MetaPhlAn", "Kraken", "flat"])
@pytest.mark.parametrize("column", [-2, -1])
def test_one_sample_gets_the_leaves_that_it_had_in_training(read, inputs, table, column):
    study = read(table)
    rows = [line.split("\t") for line in table.splitlines() if "\t" in line]
    alone = "".join(f"{row[0]}\t{row[column]}\n" for row in rows if row[column] not in ("0", "0.0"))
    new = read_new_samples(inputs(alone), study.features, (), stacked=study.provenance.stacked)
    assert cells(new, study.features) == {new.samples[0]: cells(study)[new.samples[0]]}
    assert new.unseen.tolist() == [0]


def test_the_model_tells_that_an_ambiguous_sample_is_flat(inputs):
    features = ("k__B; g__X", "k__B; g__X; s__one", "k__B; g__Y")
    new = read_new_samples(inputs("id\ts1\nk__B; g__X\t90\nk__B; g__X; s__one\t10\n"), features, (), stacked=False)
    assert new.counts.toarray().tolist() == [[90, 10, 0]]


def test_a_model_of_genera_takes_the_totals_of_a_deeper_table(inputs):
    new = read_new_samples(inputs(KRAKEN), ("d__B|g__X", "d__B|g__Y"), ())
    assert new.counts.toarray().tolist() == [[999999999, 0], [40, 10]]
    assert new.unseen.tolist() == [1, 0]


@pytest.mark.parametrize("header", ["", "feature\tsample\n"], ids=["no header", "called sample"])
def test_a_plain_list_of_features_and_counts(inputs, header):
    assert read_new_samples(inputs(f"{header}c\t7\na\t1\n"), FEATURES, ()).counts.toarray().tolist() == [[1, 0, 7]]


@pytest.mark.parametrize("separator", ["|", ";"])
def test_a_flat_sample_stays_flat_when_the_model_lacks_some_of_its_rows(inputs, separator):
    rows = ["k__B/o__O", "k__B/o__O/g__X", "k__B/o__O/g__X/s__one", "k__B/o__P/f__F/g__Y/s__two"]
    order, genus, species, other = (row.replace("/", separator) for row in rows)
    new = read_new_samples(
        inputs(f"id\ts1\n{order}\t9\n{genus}\t5\n{species}\t1\n"), (genus, species, other), (), stacked=False
    )
    assert (new.counts.toarray().tolist(), new.unseen.tolist()) == ([[5, 1, 0]], [9])


def test_a_sample_of_every_rank_is_stacked_though_all_its_parents_are_leaves(inputs):
    features = ("d__B", "d__B;p__P", "d__B;p__P;g__X", "d__B;p__P;g__X;s__one")
    table = "id\ts1\n" + "".join(f"{name}\t{reads}\n" for name, reads in zip(features, (10, 9, 7, 4), strict=True))
    assert read_new_samples(inputs(table), features, ()).counts.toarray().tolist() == [[1, 2, 3, 4]]
