import numpy as np
import pytest

from tests.support import numbers, read_tsv

PROBLEMS = [
    ("sinha/table.tsv", "BMI"),
    ("sinha/table.tsv", "CRC"),
    ("kim/table.tsv", "CRC"),
    ("jacobs/table.tsv", "IBD"),
    ("erawijantari/table.tsv", "BMI"),
    ("erawijantari/table.tsv", "GC"),
    ("erawijantari/full.tsv.gz", "BMI"),
    ("mars/table.tsv.gz", "BMI"),
]


def test_every_known_optimum_is_covered(public_data):
    assert {(row["table"], row["outcome"]) for row in read_tsv(public_data / "studies/optima.tsv")} == set(PROBLEMS)


@pytest.mark.parametrize(("table", "outcome"), PROBLEMS)
def test_known_optima(public_data, run, tmp_path, table, outcome):
    known = [
        row
        for row in read_tsv(public_data / "studies/optima.tsv")
        if (row["table"], row["outcome"]) == (table, outcome)
    ]
    path = public_data / "studies" / table
    summary = run(
        *("fit", path, "-m", path.parent / "metadata.tsv", "-y", outcome, "-o", tmp_path, "--no-plots", "--json"),
        *("--lambda", ",".join(row["lambda"] for row in known), "--tol", "1e-10", "--folds", 2),
    ).json
    ours = read_tsv(tmp_path / "path.tsv")
    assert summary["family"] == known[0]["family"]
    assert summary["lambda_max"] == pytest.approx(float(known[0]["lambda_max"]), rel=1e-6)
    np.testing.assert_allclose(numbers(ours, "objective"), numbers(known, "objective"), rtol=1e-6)
    assert [row["n_groups"] for row in ours] == [row["n_groups"] for row in known]
    assert numbers(ours, "gap").max() <= 1e-10
