from dataclasses import replace

import numpy as np
import pytest

from tests.support import numbers, random_dataset, read_tsv
from treeagg_cli.errors import DataError, UsageError
from treeagg_cli.export.tsv import column_lines
from treeagg_cli.fit.fitting import fit
from treeagg_cli.fit.outputs.fit_tables import stability_columns
from treeagg_cli.fit.stability import draw_halves, with_stability
from treeagg_cli.settings import Checks, Settings


@pytest.mark.parametrize(("binary", "n_roots", "transform"), [(False, 1, "proportion"), (True, 2, "sqrt")])
def test_frequencies_are_those_of_separate_fits_of_the_halves(binary, n_roots, transform):
    dataset, settings = random_dataset(3, n=81, binary=binary, n_roots=n_roots), Settings(transform=transform, seed=5)
    result = with_stability(fit(dataset, settings), 7)
    model, tree = result.model, result.model.tree
    abundance = model.statistics.mean_abundance[tree.leaves]
    clades = [slice(start, stop) for start, stop in zip(tree.leaf_start, tree.leaf_stop, strict=True)]

    def signs(beta):
        effects = [np.average(beta[clade], weights=abundance[clade]) - beta @ abundance for clade in clades]
        return np.sign(np.round(effects, 10))

    as_group, fused, same_sign = [], [], []
    for rows in draw_halves(dataset, 7, 5):
        strength = model.point.penalty_strength * np.sqrt(81 / len(rows))
        half = fit(dataset.take_samples(rows), replace(settings, lambdas=(strength,))).model
        as_group.append(np.isin(model.labels.ids, [group.id for group in half.groups]))
        fused.append([np.ptp(half.coefficients[clade]) == 0 for clade in clades])
        same_sign.append(signs(half.coefficients) == signs(model.coefficients))

    stability = result.stability
    assert ((stability.shares["group_frequency"] > 0) & (stability.shares["group_frequency"] < 1)).any()
    assert stability.shares["group_frequency"] == pytest.approx(np.mean(as_group, axis=0))
    assert stability.shares["fused_frequency"] == pytest.approx(np.mean(fused, axis=0))
    expected = np.where(signs(model.coefficients) == 0, np.nan, np.mean(same_sign, axis=0))
    assert stability.shares["sign_frequency"] == pytest.approx(expected, nan_ok=True)


def test_jobs_change_nothing_and_the_table_agrees_with_the_groups(tmp_path):
    dataset = random_dataset(1, n=60, p=25)
    result = fit(dataset, Settings(min_prevalence=0.6))
    alone, together = (with_stability(result, 10, jobs) for jobs in (1, 3))
    table, in_parallel = (
        "".join(column_lines(stability_columns(each.model, each.stability))) for each in (alone, together)
    )
    assert table == in_parallel

    (tmp_path / "stability.tsv").write_text(table)
    rows, groups = read_tsv(tmp_path / "stability.tsv"), result.model.groups
    assert len(rows) == result.model.tree.n_nodes
    assert [row["group"] for row in rows if row["selected"] == "true"] == [group.id for group in groups]
    for heading, values in alone.stability.columns(result.model).items():
        assert numbers(rows[: len(groups)], heading).tolist() == values


def test_halves_are_complementary_and_keep_subjects_whole():
    subjects = np.random.default_rng(0).integers(12, size=60)
    dataset = random_dataset(0, n=60, subjects=tuple(map(str, subjects)))
    halves = draw_halves(dataset, 6, 0)
    for first, second in zip(halves[::2], halves[1::2], strict=True):
        assert sorted([*first, *second]) == list(range(60))
        assert not set(subjects[first]) & set(subjects[second])
    assert len({tuple(half) for half in halves}) > 2


def test_subjects_of_different_sizes_still_give_different_halves():
    subjects = np.repeat(np.arange(10), np.arange(1, 11))
    halves = draw_halves(random_dataset(0, n=55, subjects=tuple(map(str, subjects))), 20, 0)
    assert len({tuple(half) for half in halves}) > 15


def test_a_single_group_has_no_sign():
    dataset = random_dataset(0)
    result = with_stability(fit(dataset, Settings(lambdas=(1e3,))), 4)
    columns = result.stability.columns(result.model)
    assert columns["group_frequency"] == [1.0]
    assert np.isnan(columns["sign_frequency"]).all()


def test_refuses_what_cannot_be_halved():
    dataset = random_dataset(0, binary=True)
    one_case = replace(dataset, y=np.eye(40)[0])
    with pytest.raises(DataError, match="one value throughout a half-sample"):
        with_stability(fit(one_case, Settings(lambdas=(0.01,))), 2)
    with pytest.raises(UsageError, match="--stability must be 1 or more"):
        Checks(stability=0)
