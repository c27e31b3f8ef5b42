"""What `--exclude` names: a feature, or a taxon at any rank, with all that is under it."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import chain, compress

import numpy as np

from treeagg_cli.arrays import Bools
from treeagg_cli.errors import DataError, counted, list_some, suggest
from treeagg_cli.io.matching.column_names import spellings
from treeagg_cli.io.matching.ids import match_ids
from treeagg_cli.io.matching.named_taxa import taxon_names
from treeagg_cli.io.matching.nesting import Ancestry
from treeagg_cli.io.remarks import Remarks
from treeagg_cli.io.table import Expectations, Table
from treeagg_cli.tree.lineage import Taxa
from treeagg_cli.tree.placeholders import is_placeholder
from treeagg_cli.tree.species_names import are_species_names, species_lineage
from treeagg_cli.tree.taxonomy import has_rank_prefix, split_lineage, taxon_key


def find_excluded(
    table: Table, sources: Sequence[Ancestry], exclude: Sequence[str], expected: Expectations, remarks: Remarks
) -> Bools:
    """(features,) The features that `--exclude` names, and those that a model's training run left out."""
    named = [name for name in exclude if name not in expected.ignored]
    # Without a tree, the genera in the names will serve as one, and so they can be excluded too.
    genera = _genera_in_names(table) if named and not expected.hierarchies else []
    excluded = np.zeros(len(table.features), dtype=bool)
    for name, found in _look_up(named, table, [*sources, *genera]):
        _report(name, list(compress(table.features, found)), table, [*sources, *genera], remarks)
        excluded |= found
    genera = _genera_in_names(table, expected.model_features) if expected.ignored and not expected.hierarchies else []
    left_out = np.zeros(len(table.features), dtype=bool)
    for _, found in _look_up(expected.ignored, table, [*sources, *genera]):
        left_out |= found
    if left_out.any():
        # The model's own features stay, since its outcome may be named like a taxon.
        excluded |= left_out & (np.array(match_ids(table.features, expected.model_features).positions) < 0)
    return excluded


def _look_up(names: Sequence[str], table: Table, sources: Sequence[Ancestry]) -> Iterator[tuple[str, Bools]]:
    """Yield each name, and (features,) which features it stands for."""
    ids = np.array(table.features, dtype=object)
    respelled = spellings(names, set(table.features))
    for name in dict.fromkeys(names):
        found = (ids == respelled.get(name, name)) | _under(name, table, sources)
        if not found.any() and table.taxids:
            found = np.array(table.taxids, dtype=object) == name
        if name not in table.set_aside and not found.any():
            found = _unnamed(name, table, sources)
        yield name, found


def _report(name: str, features: list[str], table: Table, sources: Sequence[Ancestry], remarks: Remarks) -> None:
    """Say which features a name in `--exclude` stands for. A name that stands for nothing is an error."""
    if features and features != [name]:
        remarks.notes.append(
            f"--exclude {name} leaves out {counted(len(features), 'feature')}: {list_some(features, 3)}."
        )
    if not (features or name in table.set_aside or name in table.metadata):
        taxa = {taxon for source in sources for taxa in set(source.taxa) for taxon in taxa}
        hint = suggest(name, [*table.features, *table.set_aside, *sorted(taxa)])
        raise DataError(f"--exclude: {table.name} has no column, feature or taxon {name!r}. {hint}")


def _genera_in_names(table: Table, model_features: Sequence[str] = ()) -> list[Ancestry]:
    """One ancestry if the features are named as species, and otherwise none.

    It omits the genera of `model_features`, since a model that has a species was not fitted without its genus.
    """
    names = taxon_names(table)
    if not are_species_names(names):
        return []
    positions = match_ids(table.features, model_features).positions
    in_model = [*model_features, *(name for name, position in zip(names, positions, strict=True) if position >= 0)]
    kept = {species_lineage(name)[:1] for name in in_model}
    lineages = (() if lineage[:1] in kept else lineage for lineage in map(species_lineage, names))
    return [Ancestry([tuple(taxon.name for taxon in lineage) for lineage in lineages], "ids")]


def _under(name: str, table: Table, sources: Sequence[Ancestry]) -> Bools:
    """(features,) The features under a taxon, which may be named without its prefix, in any case, or as a lineage."""
    wanted = split_lineage(name)

    @cache
    def is_wanted(position: int, taxon: str) -> bool:
        given = wanted[position]
        # One name may serve at two ranks, and then a prefix chooses.
        differs = has_rank_prefix(given) and has_rank_prefix(taxon) and given[0] != taxon[0]
        return taxon_key(given) == taxon_key(taxon) and not differs

    @cache
    def holds(taxa: Taxa) -> bool:
        # A placeholder means one thing at the top, and another under each taxon.
        last_start = 0 if is_placeholder(taxon_key(wanted[0])) and len(taxon_key(wanted[0]).split()) < 2 else len(taxa)
        starts = range(min(last_start, len(taxa) - len(wanted)) + 1)
        return any(all(is_wanted(at, taxa[start + at]) for at in range(len(wanted))) for start in starts)

    found = np.zeros(len(table.features), dtype=bool)
    for source in sources:
        found |= np.fromiter(map(holds, source.taxa), bool, len(found))
    return found


def _unnamed(name: str, table: Table, sources: Sequence[Ancestry]) -> Bools:
    """(features,) The features without any taxon, if the name is a placeholder such as `Unassigned`."""
    taxonomies = [source.taxa for source in sources if source.source == "taxonomy"]
    if not (taxonomies and is_placeholder(name)):
        return np.zeros(len(table.features), dtype=bool)
    by_feature = zip(*taxonomies, strict=True)
    return np.array([all(is_placeholder(taxon_key(taxon)) for taxon in chain(*lineages)) for lineages in by_feature])
