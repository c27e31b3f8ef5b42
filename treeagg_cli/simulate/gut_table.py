"""A table of OTU counts that looks like a gut survey, built row by row so that it is never dense."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import expit

from treeagg_cli.arrays import Floats, Ints, Sparse
from treeagg_cli.dataset import Dataset
from treeagg_cli.simulate.truth import Response, numbered
from treeagg_cli.tree.lineage import Lineage, Taxon
from treeagg_cli.tree.ranks import STANDARD
from treeagg_cli.tree.taxonomy import tree_from_lineages
from treeagg_cli.tree.tree import Tree

_MEDIAN_DEPTH = 20_000
# Standard deviations on the log scale: of the OTUs in a genus, and from one sample to the next.
_BETWEEN_OTUS = 1.5
_DEPTH_SD, _FAMILY_SD, _GENUS_SD, _OTU_SD = 0.5, 0.6, 0.6, 0.8
_OTUS_PER_SPECIES = 12
"""A genus with over twice as many OTUs is divided into made-up species, so that large trees are not flat."""
_GENERA_BY_FAMILY: dict[str, dict[str, float]] = {
    "Firmicutes Clostridia Lachnospirales Lachnospiraceae": {
        "Blautia": 7, "Roseburia": 4, "Agathobacter": 3, "Coprococcus": 2, "Dorea": 1.5, "Anaerostipes": 1.5,
        "Lachnospira": 1,
    },
    "Firmicutes Clostridia Oscillospirales Ruminococcaceae": {
        "Faecalibacterium": 8, "Ruminococcus": 4, "Subdoligranulum": 3,
    },
    "Firmicutes Clostridia Oscillospirales Oscillospiraceae": {"Oscillibacter": 1, "Flavonifractor": 0.4},
    "Firmicutes Clostridia Clostridiales Clostridiaceae": {"Clostridium": 0.8},
    "Firmicutes Bacilli Lactobacillales Streptococcaceae": {"Streptococcus": 2, "Lactococcus": 0.2},
    "Firmicutes Bacilli Lactobacillales Lactobacillaceae": {"Lactobacillus": 1},
    "Firmicutes Bacilli Lactobacillales Enterococcaceae": {"Enterococcus": 0.3},
    "Firmicutes Bacilli Erysipelotrichales Erysipelotrichaceae": {"Holdemanella": 0.6, "Turicibacter": 0.2},
    "Firmicutes Negativicutes Veillonellales Veillonellaceae": {"Dialister": 1.2, "Veillonella": 0.6},
    "Firmicutes Negativicutes Acidaminococcales Acidaminococcaceae": {"Phascolarctobacterium": 1},
    "Bacteroidota Bacteroidia Bacteroidales Bacteroidaceae": {"Bacteroides": 18},
    "Bacteroidota Bacteroidia Bacteroidales Prevotellaceae": {"Prevotella": 7, "Paraprevotella": 0.4},
    "Bacteroidota Bacteroidia Bacteroidales Rikenellaceae": {"Alistipes": 4},
    "Bacteroidota Bacteroidia Bacteroidales Tannerellaceae": {"Parabacteroides": 2.5},
    "Bacteroidota Bacteroidia Bacteroidales Marinifilaceae": {"Odoribacter": 0.4, "Butyricimonas": 0.2},
    "Actinobacteriota Actinobacteria Bifidobacteriales Bifidobacteriaceae": {"Bifidobacterium": 5},
    "Actinobacteriota Coriobacteriia Coriobacteriales Coriobacteriaceae": {"Collinsella": 1.5},
    "Actinobacteriota Coriobacteriia Coriobacteriales Eggerthellaceae": {"Eggerthella": 0.2},
    "Proteobacteria Gammaproteobacteria Enterobacterales Enterobacteriaceae": {"Escherichia": 2.5, "Klebsiella": 0.8},
    "Proteobacteria Gammaproteobacteria Burkholderiales Sutterellaceae": {"Sutterella": 0.8, "Parasutterella": 0.4},
    "Desulfobacterota Desulfovibrionia Desulfovibrionales Desulfovibrionaceae": {
        "Bilophila": 0.3, "Desulfovibrio": 0.3,
    },
    "Verrucomicrobiota Verrucomicrobiae Verrucomicrobiales Akkermansiaceae": {"Akkermansia": 3},
    "Fusobacteriota Fusobacteriia Fusobacteriales Fusobacteriaceae": {"Fusobacterium": 0.2},
}  # fmt: skip
"""Common genera of the human gut. The taxa are real, but the weights are only plausible abundances."""


class Community(NamedTuple):
    counts: Sparse
    """(n, p) The abundances, with the features in the order of the tree's leaves."""
    tree: Tree
    lineages: tuple[Lineage, ...]

    def dataset(self, samples: tuple[str, ...], response: Response) -> Dataset:
        """The community with an outcome, and without covariates."""
        return Dataset(samples, *self, response.outcome, response.y, (), np.empty((len(samples), 0)))


def simulate_community(n: int, p: int, density: float, random: np.random.Generator) -> Community:
    """Draw n samples of p OTUs. `density` is the expected share of cells that are not zero.

    Abundances are log-normal, with factors that a sample's OTUs of one family or genus share. The log-odds that an
    OTU is present rise with its typical abundance, and one that is present has 1 + Poisson(depth x share) reads.
    """
    lineages, typical = _draw_otus(p, random)
    by_abundance = np.argsort(-typical, kind="stable")
    names = numbered("OTU_", p)
    tree = tree_from_lineages(names, [lineages[otu] for otu in by_abundance])
    otu_called = dict(zip(names, by_abundance.tolist(), strict=True))
    columns = [otu_called[name] for name in tree.leaf_names]
    lineages, typical = [lineages[otu] for otu in columns], typical[columns]

    family, genus = (_taxon_numbers(lineages, depth) for depth in (5, 6))
    prevalence = _prevalences(typical, density)
    rows, reads = [], []
    for depth in _MEDIAN_DEPTH * random.lognormal(0.0, _DEPTH_SD, n):
        present = np.flatnonzero(random.random(p) < prevalence)
        if not len(present):
            present = np.argmax(typical, keepdims=True)
        abundance = np.exp(
            typical[present]
            + random.normal(0.0, _FAMILY_SD, family.max() + 1)[family[present]]
            + random.normal(0.0, _GENUS_SD, genus.max() + 1)[genus[present]]
            + random.normal(0.0, _OTU_SD, len(present))
        )
        rows.append(present.astype(np.int32))
        reads.append(1.0 + random.poisson(depth * abundance / abundance.sum()))
    starts = np.cumsum([0, *map(len, rows)])
    starts = starts.astype(np.int32 if starts[-1] < 2**31 else np.int64)
    counts = sparse.csr_array((np.concatenate(reads), np.concatenate(rows), starts), shape=(n, p))
    return Community(counts, tree, tuple(lineages))


def _draw_otus(p: int, random: np.random.Generator) -> tuple[list[Lineage], Floats]:
    """Each OTU's lineage and typical log abundance. Abundant genera have more OTUs."""
    genera = sorted(_gut_genera().items(), key=lambda genus: -genus[1])[:p]
    weights = np.array([weight for _, weight in genera])
    sizes = 1 + random.multinomial(p - len(genera), weights**0.7 / (weights**0.7).sum())
    lineages, typical = [], []
    for (lineage, weight), size in zip(genera, sizes.tolist(), strict=True):
        shares = random.lognormal(0.0, _BETWEEN_OTUS, size)
        typical.append(np.log(weight * shares / shares.sum()))
        if size <= 2 * _OTUS_PER_SPECIES:
            lineages += [lineage] * size
        else:
            names = numbered(f"s__{lineage[-1].name.removeprefix('g__')}_sp", size // _OTUS_PER_SPECIES)
            species = [(*lineage, Taxon(name, "species")) for name in names]
            lineages += [species[number] for number in random.integers(len(species), size=size)]
    return lineages, np.concatenate(typical)


def _gut_genera() -> dict[Lineage, float]:
    """Each genus's lineage, from the domain down, and its weight."""
    weights = {}
    for family, genera in _GENERA_BY_FAMILY.items():
        for genus, weight in genera.items():
            taxa = zip(STANDARD, ("Bacteria", *family.split(), genus), strict=False)
            weights[tuple(Taxon(f"{rank[0]}__{name}", rank) for rank, name in taxa)] = weight
    return weights


def _taxon_numbers(lineages: list[Lineage], depth: int) -> Ints:
    number: dict[Lineage, int] = {}
    return np.array([number.setdefault(lineage[:depth], len(number)) for lineage in lineages], dtype=np.int64)


def _prevalences(typical: Floats, density: float) -> Floats:
    """(p,) `expit(typical + shift)`, with the shift that makes their mean `density`."""
    low, high = -100.0, 100.0
    for _ in range(50):
        shift = (low + high) / 2
        low, high = (shift, high) if expit(typical + shift).mean() < density else (low, shift)
    return np.asarray(expit(typical + high))
