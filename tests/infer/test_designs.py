"""Matched sets, paired designs and blooms, and the methods paragraph of each design."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support import make_dataset, random_dataset
from treeagg_cli.dataset import Covariate
from treeagg_cli.errors import UsageError
from treeagg_cli.infer import procedure
from treeagg_cli.infer.choices import InferenceSettings
from treeagg_cli.infer.diagnostics import refuse_matched_sets
from treeagg_cli.infer.outputs.infer_methods import methods
from treeagg_cli.settings import Settings
from treeagg_cli.text import citations
from treeagg_cli.tree.tree import Tree


def sets_of(size, n=60):
    return tuple(f"set{row // size:02}" for row in range(n))


def infer(dataset, model="groups", **plan):
    return procedure.infer(dataset, Settings(model, lambdas=(1e-3,)), InferenceSettings(**plan))


@pytest.mark.parametrize(("binary", "size"), [(True, 2), (True, 5), (False, 2)])
def test_matched_sets_are_refused_as_studies(binary, size):
    dataset = random_dataset(0, n=60, binary=binary, studies=sets_of(size), study_column="pair")
    with pytest.raises(UsageError, match=r"--study pair: .* matched pairs .* --group-by pair"):
        infer(dataset)
    refuse_matched_sets(replace(dataset, studies=sets_of(6)))


def test_matched_pairs_are_refused_as_a_covariate_of_a_logistic_regression():
    levels, codes = np.unique(sets_of(2), return_inverse=True)
    pairs = {"covariates": (Covariate("pair", tuple(levels)),), "covariate_values": np.eye(30)[codes][:, 1:]}
    with pytest.raises(UsageError, match="--covariates pair"):
        infer(replace(random_dataset(0, n=60, binary=True), **pairs))
    refuse_matched_sets(replace(random_dataset(0, n=60), **pairs))


def test_paired_designs_are_pointed_to_scan():
    def says_scan(dataset):
        provenance = infer(dataset).dataset.provenance
        return [any("treeagg scan" in text for text in texts) for texts in (provenance.notes, provenance.warnings)]

    binary = random_dataset(0, n=60, binary=True, subjects=sets_of(2))
    assert says_scan(replace(binary, y=np.arange(60.0) % 2)) == [False, True]
    assert says_scan(replace(binary, y=np.arange(60.0) // 2 % 2)) == [False, False]
    assert says_scan(random_dataset(0, n=60, subjects=sets_of(2))) == [True, False]


def test_groups_that_only_made_room_for_a_bloom_get_a_warning():
    random, y = np.random.default_rng(0), np.arange(300.0) % 2
    counts = random.lognormal(5, 0.5, (300, 4))
    counts[:, 0] *= 1 + 1.5 * y
    tree = Tree.from_parents([4, 4, 4, 4, -1], ["bloom", "c", "d", "e", "root"])
    inference = infer(make_dataset(counts, y, tree), method="split")
    assert min(test.effect.estimate for test in inference.significant) < 0
    (warning,) = (text for text in inference.dataset.provenance.warnings if "Effects are of shares" in text)
    assert warning.startswith("Effects are of shares, not of absolute amounts. bloom goes from")


@pytest.mark.parametrize(
    ("data", "cited"),
    [
        ({"binary": True}, {citations.DATA_FISSION, citations.LOGISTIC_FISSION}),
        ({}, {citations.DATA_FISSION}),
        ({"subjects": sets_of(2)}, {citations.SAMPLE_SPLITTING, citations.CLUSTER_ROBUST_ERRORS}),
    ],
)
def test_the_methods_cite_what_was_used_and_nothing_else(data, cited):
    paragraph = methods(infer(random_dataset(0, n=60, **data), "signature", **({} if data else {"sigma": 1.0})))
    known = {text for name, text in vars(citations).items() if name.isupper()}
    assert {text for text in known if text in paragraph} == {citations.LASSO, citations.BENJAMINI_HOCHBERG, *cited}
    assert "y (flipped labels)" not in paragraph
