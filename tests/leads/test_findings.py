"""What a scan finds in made-up studies, and what it is not fooled by."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import treeagg_cli
from treeagg_cli import DataError, TreeaggWarning, UsageError

pytestmark = pytest.mark.filterwarnings("ignore::treeagg_cli.TreeaggWarning")
CASE = np.arange(100) % 2
STATUS = np.array(["control", "case"])[CASE]


def scan(table, y, **more):
    return treeagg_cli.scan(table, y, **{"permutations": 199, "fdr": 0.01} | more)


def directions(found):
    return dict(zip(found.leads["name"], found.leads["direction"], strict=True))


def test_each_signal_is_named_once_at_its_rank(community):
    table = community(1, 100, {"f__F0": 3.0**CASE, "g__G12": 0.3**CASE, "s__S203": 4.0**CASE})
    found = scan(table, STATUS)
    assert directions(found) == {"f__F0": "more in case", "g__G12": "less in case", "s__S203": "more in case"}
    assert found.design == "independent"
    assert found.leads["q_value"].is_monotonic_increasing
    assert found.members.groupby("group").size()[found.leads["group"]].tolist() == found.leads["n_features"].tolist()
    clades = found.clades.set_index("name")
    assert clades.loc["g__G01", "lead"] == clades.loc["f__F0", "group"]


def test_a_strong_member_does_not_split_its_clade(community):
    found = scan(community(2, 100, {"f__F0": 3.0**CASE, "s__S000": 1.5**CASE}), STATUS)
    assert directions(found) == {"f__F0": "more in case"}


def test_an_erratic_member_does_not_split_its_clade(community):
    erratic = np.random.default_rng(0).lognormal(3, 2, 100)
    found = scan(community(2, 100, {"f__F0": 0.01 * 6.0**CASE, "s__S000": erratic}, depth=2_000_000), STATUS)
    assert directions(found) == {"f__F0": "more in case"}
    assert found.clades.set_index("name").loc["f__F0", "statistic"] < found.leads.loc[0, "statistic"]


def test_a_large_clade_does_not_hide_the_members_that_carry_it(community):
    table = community(3, 100, {"s__S000": np.where(CASE, 30.0, 5.0), "s__S010": np.where(CASE, 30.0, 5.0)})
    found = scan(table, STATUS)
    assert found.clades.set_index("name").loc["f__F0", "statistic"] > 5
    assert set(directions(found)) == {"s__S000", "s__S010"}


def test_the_fold_change_covers_the_truth_and_presence_is_not_told_as_dose(community):
    is_carrier = np.random.default_rng(0).random(100) < np.where(CASE, 0.8, 0.15)
    leads = scan(community(4, 100, {"g__G12": 0.25**CASE, "s__S300": is_carrier}), STATUS).leads.set_index("name")
    assert leads.loc["g__G12", "fold_change_low"] < 0.25 < leads.loc["g__G12", "fold_change_high"] < 0.4
    assert leads["change"].to_dict() == {"g__G12": "amount", "s__S300": "presence"}
    assert leads.loc["s__S300", "prevalence_case"] == pytest.approx(is_carrier[CASE == 1].mean(), abs=0.03)


def test_a_bloom_makes_no_leads_of_the_clades_that_it_displaces(community):
    found = scan(community(5, 100, {"g__G00": np.where(CASE, 80.0, 10.0)}), STATUS)
    assert list(directions(found)) == ["g__G00"]
    displaced = found.clades[found.clades["share_only"]]
    assert {"f__F1", "f__F2"} <= set(displaced["name"])
    assert (displaced["raw_statistic"] < 0).all()


@pytest.mark.parametrize("as_proportions", [False, True])
def test_depth_alone_gives_no_lead(community, as_proportions):
    table = community(6, 100, depth=np.where(CASE, 100, 300) * np.random.default_rng(0).uniform(0.3, 1.7, 100))
    table = table.div(table.sum(axis=1), axis=0) if as_proportions else table
    with pytest.warns(TreeaggWarning, match="thinned to one depth"):
        assert scan(table, STATUS, fdr=0.05).leads.empty
    assert any("depth alone" in text for text in scan(table, STATUS, rarefy="no").warnings)


def test_a_covariate_or_a_study_takes_the_credit_that_is_its_own(community):
    random = np.random.default_rng(7)
    site = np.arange(200) % 2
    y, table = random.random(200) < 0.15 + 0.7 * site, community(7, 200, {"g__G30": 6.0**site})
    assert "g__G30" in directions(scan(table, y))
    assert scan(table, y, covariates=pd.DataFrame({"site": np.array(["a", "b"])[site]})).leads.empty
    assert scan(table, y, study=site).leads.empty


def test_studies_that_disagree_are_counted(community):
    study = np.repeat(["a", "b", "c", "d"], 50)
    case = np.arange(200) % 2
    factors = {"g__G00": 3.0**case, "g__G10": np.where(study == "d", 0.3, 5.0) ** case}
    found = scan(community(8, 200, factors), case, study=study)
    leads = found.leads.set_index("name")
    assert leads["n_studies_agreeing"].to_dict() == {"g__G00": 4, "g__G10": 3}
    assert leads.loc["g__G10", "heterogeneity_p_value"] < 0.001 < leads.loc["g__G00", "heterogeneity_p_value"]
    assert len(found.study_effects) == 8


def test_every_family_finds_its_clade(community):
    random = np.random.default_rng(9)
    signal = random.normal(size=150)
    table = community(9, 150, {"g__G21": np.exp(0.7 * signal)})
    skewed = pd.Series(np.exp(3 * signal), name="dose")
    assert directions(scan(table, skewed)) == {"g__G21": "more with higher dose"}
    survival = scan(table, random.exponential(np.exp(-1.5 * signal)), event=random.random(150) < 0.8).leads
    assert survival["name"].tolist() == ["g__G21"]
    assert min(survival.loc[0, "hazard_ratio_low"], survival.loc[0, "fold_change_low"]) > 1
    classes = np.array(["north", "south", "west"])[np.arange(150) % 3]
    table = community(9, 150, {"g__G21": 3.0 ** (classes == "west"), "f__F4": 0.3 ** (classes == "north")})
    assert directions(scan(table, classes)) == {"g__G21": "more in west", "f__F4": "less in north"}


def test_pairs_reveal_what_differences_between_people_hide(community):
    subjects = np.arange(60) // 2
    table = community(10, 60, {"g__G00": 3.0 ** CASE[:60]}, subjects=subjects)
    found = scan(table, STATUS[:60], groups=subjects)
    assert (found.design, directions(found)) == ("within_subjects", {"g__G00": "more in case"})
    assert scan(table, STATUS[:60]).leads.empty


def test_repeated_samples_do_not_multiply_the_evidence(community):
    subjects = np.arange(160) // 8
    table = community(11, 160, subjects=subjects)
    found = scan(table, subjects % 2, groups=subjects, fdr=0.05)
    assert (found.design, len(found.leads)) == ("between_subjects", 0)
    assert len(scan(table, subjects % 2).leads) > 10


def test_subjects_keep_equally_many_samples_if_their_number_goes_with_the_outcome(community):
    subjects = np.r_[np.arange(180) // 6, 30 + np.arange(24) // 2]
    table, is_case = community(17, 204, {"g__G00": 30.0 ** (subjects < 30)}, subjects=subjects), subjects < 30
    found, first_two = scan(table, is_case, groups=subjects), (np.arange(204) % 6 < 2) | ~is_case
    assert any("keeps only 2 samples" in text and "120 of 204" in text for text in found.warnings)
    assert "only 2 samples of each subject" in found.methods
    by_hand = scan(table[first_two], is_case[first_two], groups=subjects[first_two])
    pd.testing.assert_frame_equal(found.clades, by_hand.clades)
    assert not any("keeps only" in text for text in scan(table, subjects % 2, groups=subjects).warnings)


def test_thinning_that_drops_a_whole_class_is_refused(community):
    classes = np.where(np.arange(100) < 8, "blank", STATUS)
    with pytest.raises(DataError, match=r"drops all those with .*blank.*--rarefy"):
        scan(community(18, 100, depth=np.where(classes == "blank", 500, 20_000)), classes)


def test_drift_is_not_a_signal(community):
    random, subjects = np.random.default_rng(12), np.arange(300) // 25
    walks = random.normal(0, 0.4, (12, 25, 25)).cumsum(axis=1).reshape(300, 25)
    genera = [f"g__G{family}{genus}" for family in range(6) for genus in range(4)]
    table = community(12, 300, dict(zip(genera, np.exp(walks.T), strict=False)))
    assert scan(table, walks[:, -1], groups=subjects, fdr=0.05).leads.empty
    assert len(scan(table, walks[:, -1], covariates=subjects.astype(str)[:, None] + "x").leads) > 0


def test_noise_has_a_lead_about_as_often_as_the_rate_allows(community):
    table, random = community(13, 40), np.random.default_rng(13)
    runs = [scan(table, random.permutation(CASE[:40]), permutations=49, fdr=0.2, seed=seed) for seed in range(100)]
    assert 8 <= sum(not found.leads.empty for found in runs) <= 30
    assert all(("as a whole" in each.verdict) == (each.leads.empty and each.p_value <= 0.2) for each in runs)
    assert 0.4 < np.mean([found.p_value for found in runs]) < 0.6


def test_too_few_subjects_or_draws_are_said(community):
    table = community(14, 10, {"g__G00": 50.0 ** CASE[:10]})
    found = scan(table, STATUS[:10], groups=np.arange(10) // 2, fdr=0.05)
    assert found.leads.empty
    assert any("5 subjects are too few" in text for text in found.warnings)
    assert any("6 samples are too few" in text for text in scan(table[:6], STATUS[:6], fdr=0.05).warnings)
    six_pairs = scan(community(14, 12), STATUS[:12], groups=np.arange(12) // 2, fdr=0.05)
    assert any("nearly perfect marker" in text for text in six_pairs.warnings)
    assert any("--permutations 10 is too few" in text for text in scan(table, STATUS[:10], permutations=10).warnings)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"study": STATUS[:40]}, "explain 'y' completely"),
        ({"covariates": CASE[:40] * 2.0 + 5}, "explain 'y' completely"),
        ({"groups": np.zeros(40)}, "several subjects"),
        ({"groups": np.arange(40) % 4, "design": "within"}, "nothing to compare within"),
        ({"groups": np.arange(40) // 2, "design": "between"}, "nothing to compare between"),
        ({"design": "within"}, "needs --group-by"),
        ({"y": np.arange(40) + 1.5, "event": CASE[:40], "groups": np.arange(40) // 2}, "one time and one event"),
        ({"fdr": 5}, "between 0 and 1"),
        ({"y": STATUS[:39]}, "39 values"),
    ],
)
def test_what_cannot_be_tested_is_refused_with_the_reason(community, options, reason):
    with pytest.raises((DataError, UsageError), match=reason):
        scan(community(15, 40), **{"y": STATUS[:40]} | options)


def test_tables_and_variables_come_in_the_usual_forms(community):
    table, sex = community(19, 40, {"g__G00": 5.0 ** CASE[:40]}), ["f", "f", "m", "m"] * 10
    y, lineages = pd.Series(STATUS[:40], table.index), list(table.columns)
    expected = scan(table, y, covariates={"sex": pd.Series(sex, table.index, name="y")}).leads
    assert expected["name"].tolist() == ["g__G00"]
    for values in (table.to_numpy(), sparse.coo_matrix(table.to_numpy())):
        found = scan(values, y.to_frame("y"), feature_names=lineages, covariates=sex, n_jobs=None)
        pd.testing.assert_frame_equal(found.leads, expected)
    assert scan(table, sex).leads["name"].str.startswith("g__").sum() == 0
    with pytest.raises(DataError, match=r"Pass table\.T"):
        scan(table.T, y)
    with pytest.raises(UsageError, match="but table has 96 features"):
        scan(table.to_numpy(), y, tree=lineages[1:])


def test_the_order_of_the_input_and_the_number_of_cores_change_nothing(community):
    table = community(16, 100, {"g__G00": 3.0**CASE})
    y = pd.Series(STATUS, table.index, name="status")
    expected = scan(table, y, permutations=600).clades
    shuffled = table.sample(frac=1, random_state=0).iloc[:, ::-1]
    pd.testing.assert_frame_equal(scan(shuffled, y, permutations=600, n_jobs=2).clades, expected)
    pd.testing.assert_frame_equal(scan(table.assign(status=y), "status", permutations=600).clades, expected)
    with pytest.raises(DataError, match="lacks samples"):
        scan(table, y[1:])


def test_the_size_of_the_parts_of_a_block_changes_no_result(community, monkeypatch):
    table = community(1, 100, {"f__F0": 1.5**CASE, "g__G12": 0.6**CASE})
    whole = scan(table, STATUS, fdr=0.3)
    monkeypatch.setattr("treeagg_cli.leads.search._CELLS_IN_CACHE", 1)
    in_parts = scan(table, STATUS, fdr=0.3)
    pd.testing.assert_frame_equal(in_parts.clades, whole.clades)
    pd.testing.assert_frame_equal(in_parts.leads, whole.leads)
