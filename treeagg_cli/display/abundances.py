"""Describes the figure of the abundances behind marked clades, for `fit` and `scan` alike."""

from collections.abc import Sequence

import numpy as np

from treeagg_cli.arrays import Floats
from treeagg_cli.dataset import Dataset
from treeagg_cli.display.charts import AbundanceChart, Mark, Words
from treeagg_cli.transforms import AsGiven, Proportion

_FOOTNOTES = {
    "by_class": "A dot is a sample, and a box spans the middle half of a class, with its median.",
    "against_outcome": "A dot is a sample. The line joins the means of fifths of the samples.",
    "survival": "These are Kaplan-Meier curves of the samples with more of each clade and with less.",
}


def amounts_of(dataset: Dataset, marks: Sequence[Mark], as_shares: bool) -> Floats:
    """Return the (n, marks) sums of each mark's features, as shares of the sample or as they were read."""
    nodes = np.array([mark.node for mark in marks], dtype=np.int64)
    scale = Proportion() if as_shares else AsGiven()
    return np.asarray(scale.of_clades(dataset.counts, dataset.tree, nodes).toarray())


def abundance_chart(dataset: Dataset, marks: Sequence[Mark], words: Words, as_shares: bool = True) -> AbundanceChart:
    """Describe the figure for one or more marks. The footnote gains a sentence on how to read it."""
    outcome = dataset.outcome
    words = words._replace(footnote=f"{_FOOTNOTES[outcome.abundance_chart]} {words.footnote}".strip())
    values = amounts_of(dataset, marks, as_shares)
    tracks = tuple(outcome.tracks(dataset.y))
    return AbundanceChart(words, tuple(marks), values, as_shares, outcome.abundance_chart, tracks)
