"""What a fit would work on, without fitting."""

from itertools import compress
from typing import NamedTuple

from treeagg_cli.arrays import Sparse
from treeagg_cli.confounding.confounding_wording import cautions
from treeagg_cli.dataset import Confounding, Dataset, Provenance
from treeagg_cli.errors import DataError, list_some
from treeagg_cli.fit.filters import choose_kept
from treeagg_cli.fit.folds import assign_folds
from treeagg_cli.fit.preparation import learn_transforms, prepare, shape_tree
from treeagg_cli.fit.rarefying import rarefy_table
from treeagg_cli.fit.screening import warn_of_confounding
from treeagg_cli.io.coding import make_dataset
from treeagg_cli.io.confounding_checks import check_subjects
from treeagg_cli.io.study import Study
from treeagg_cli.settings import Settings
from treeagg_cli.variables import Variables


class Preview(NamedTuple):
    counts: Sparse
    """The table after the filters."""
    provenance: Provenance
    confounding: Confounding
    facts: list[tuple[str, str]]
    """Headings and their lines, for the terminal."""


def preview_fit(study: Study, variables: Variables, settings: Settings) -> Preview:
    """What `check` reports. The outcome is optional."""
    if variables.outcome is None:
        counts, provenance = filter_table(study, settings)
        found = check_subjects(study, variables)
        return Preview(counts, provenance.adding(warnings=cautions(found)), found, [_size(counts)])
    dataset = warn_of_confounding(make_dataset(study, variables.spelled_as(study.spellings)), settings)
    dataset = _try_to_formulate(dataset, settings)
    facts = [("Outcome", f"{dataset.outcome.name}, {dataset.outcome.describe(dataset.y)}")]
    if dataset.terms:
        facts.append(("Covariates", ", ".join(dataset.terms)))
    if dataset.subjects is not None:
        facts.append(("Subjects", f"{dataset.n_subjects:,}"))
    if dataset.studies is not None:
        facts.append(("Studies", list_some(dataset.study_names, 8)))
    return Preview(dataset.counts, dataset.provenance, dataset.confounding, [*facts, _size(dataset.counts)])


def filter_table(study: Study, settings: Settings) -> tuple[Sparse, Provenance]:
    """The filtered table, with its notes and warnings. Options that would stop a fit of any outcome are refused."""
    counts, samples, provenance = study.counts, study.samples, study.provenance
    if settings.rarefy != "no":
        table = rarefy_table(counts, samples, study.tree.leaf_names, settings.rarefy, settings.seed, settings.min_depth)
        counts, samples = table.counts[table.kept], tuple(compress(samples, table.kept))
        provenance = provenance.adding(table.notes, table.warnings)
    kept = choose_kept(counts, samples, settings)
    counts = counts[kept.samples][:, kept.features]
    tree, lineages = study.tree.keep_leaves(kept.features), list(compress(study.lineages, kept.features))
    hierarchy = shape_tree(tree, lineages, counts, settings, study.tree)
    return counts, provenance.adding(kept.notes, kept.warnings + hierarchy.warnings)


def _try_to_formulate(dataset: Dataset, settings: Settings) -> Dataset:
    """The filtered data, with the model's warnings. What would stop the fit is a warning, as the files were read."""
    # The models load the compiler, which `scan` and a check without an outcome do without.
    from treeagg_cli.fit.models import MODELS

    dataset, hierarchy = prepare(dataset, settings)
    try:
        first, names = settings.contenders()[0]
        transform = learn_transforms(dataset, first, names[:1])[0]
        warnings = MODELS[first.model].formulate(dataset, hierarchy, transform, first).warnings
        assign_folds(dataset, settings)
    except DataError as error:
        warnings = (f"`treeagg fit` would stop: {error}",)
    return dataset.noting(warnings=warnings)


def _size(counts: Sparse) -> tuple[str, str]:
    n, p = counts.shape
    return "A fit would use", f"{n:,} samples x {p:,} features, total abundance {counts.sum():,.10g}"
