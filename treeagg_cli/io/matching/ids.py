"""Pairing the ids of two files.

Ids are text, and equal ids always pair. Those left over may pair under one of the respellings that common
tools apply, but only where exactly one id on each side has that spelling.
"""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

from treeagg_cli.errors import DataError, counted, list_some
from treeagg_cli.io.matching.affixes import shared_affixes, without_illumina_suffixes
from treeagg_cli.io.remarks import Remarks
from treeagg_cli.tree.taxonomy import without_rank_prefix

_NOT_IN_R_NAMES = re.compile(r"[^\w.]")
_R_NAME_START = re.compile(r"[^\W\d_]|\.(?!\d)")
_GENOME_PREFIX = re.compile(r"^GC[AF]_[\d.]+\|")
_GTDB_PREFIX = re.compile(r"^(RS|GB)_(?=GC[AF]_)")
_SGB = re.compile(r"(?:(?:^|t__)SGB|^)(\d+)(?:_group)?$")
_RANK_SEPARATOR = re.compile(r"\s*[;|]\s*")
_PROFILE_SUFFIX = re.compile(r"[_.](taxonomic_|metaphlan_)?profiled?(\.txt|\.tsv)?$")
_FILE_SUFFIXES = re.compile(
    r"([_.](k2?report2?|report|kraken2?|k2|bracken|species|genus|mpa|metaphlan\d?|bugs_list|txt|tsv))+$"
)
_SIZE_ANNOTATION = re.compile(r";size=\d+;?$")
_PADDED_NUMBER = re.compile(r"^((?:z?otu|asv|phylo(?:type)?)_?)0+(?=\d+$)")
_SAMPLED_IDS = 500


def _as_r_name(name: str) -> str:
    return _NOT_IN_R_NAMES.sub(".", name if _R_NAME_START.match(name) else f"X{name}")


def _sgb_number(name: str) -> str:
    found = _SGB.search(name) if "SGB" in name or name.endswith("_group") else None
    return found[1] if found else name


def _last_taxon(name: str) -> str:
    last = name.rstrip("; ").replace("|", ";").rpartition(";")[2].strip()
    return without_rank_prefix(last).replace(" ", "_") or name


def _undecorated(name: str) -> str:
    bare = _PROFILE_SUFFIX.sub("", _GENOME_PREFIX.sub("", name.removeprefix("'")))
    return bare.replace(" ", "_").casefold()


def _one_is_from_r(ours: str, theirs: str) -> bool:
    """Whether one id is R's spelling of the other. `P1-` and `P1+` are not, though R spells both `P1.`."""
    return _as_r_name(ours) in (ours, theirs)


def _differ_only_in_spelling(ours: str, theirs: str) -> bool:
    plain = {_undecorated(ours), _undecorated(theirs)}
    two_genomes = _GENOME_PREFIX.match(ours) and _GENOME_PREFIX.match(theirs)
    return not two_genomes and (len(plain) == 1 or not all(map(_NOT_IN_R_NAMES.search, plain)))


@dataclass(frozen=True)
class _Fallback:
    description: str
    key: Callable[[str], str]
    allows: Callable[[str, str], bool] = lambda ours, theirs: True
    """A further test of two ids that share a key."""


_FALLBACKS = (
    _Fallback("a leading apostrophe", lambda name: name.removeprefix("'")),
    _Fallback("space for underscore", lambda name: name.replace(" ", "_")),
    _Fallback("R's changes to names", _as_r_name, _one_is_from_r),
    _Fallback("case", str.casefold),
    _Fallback(
        "a genome accession before the lineage",
        lambda name: _GENOME_PREFIX.sub("", name),
        lambda *pair: not all(map(_GENOME_PREFIX.match, pair)),
    ),
    _Fallback("GTDB's RS_ or GB_ prefix", lambda name: _GTDB_PREFIX.sub("", name)),
    _Fallback("MetaPhlAn's SGB prefix", _sgb_number),
    _Fallback("a _profile suffix", lambda name: _PROFILE_SUFFIX.sub("", name)),
    _Fallback(
        "the suffix of a profiler's file",
        lambda name: _FILE_SUFFIXES.sub("", name),
        lambda *pair: not all(map(_FILE_SUFFIXES.search, pair)),
    ),
    _Fallback("the zeros that pad an OTU's number", lambda name: _PADDED_NUMBER.sub(r"\1", name.lower())),
    _Fallback("a ;size= annotation", lambda name: _SIZE_ANNOTATION.sub("", name)),
    _Fallback("the separators of a lineage", lambda name: _RANK_SEPARATOR.sub(";", name).rstrip(";")),
    _Fallback(
        "several changes of spelling at once",
        lambda name: _as_r_name(_undecorated(name)).casefold(),
        _differ_only_in_spelling,
    ),
    # Two full lineages that only end alike are different taxa.
    _Fallback("the ranks above the last", _last_taxon, lambda *pair: not all(map(_RANK_SEPARATOR.search, pair))),
)


@dataclass(frozen=True)
class Matching:
    positions: list[int]
    """For each id, where its partner is among the known ids, or -1."""
    respelled: dict[str, list[tuple[str, str]]]
    """The pairs made by each fallback."""
    by_affixes: bool = False

    @property
    def n_matched(self) -> int:
        return len(self.positions) - self.positions.count(-1)

    def announcements(self, noun: str, other: str) -> list[str]:
        return [
            f"Matched {counted(len(pairs), noun)} to {other} by allowing for {fallback}: "
            f"{list_some(pairs[0][:1])} is {list_some(pairs[0][1:])}."
            for fallback, pairs in self.respelled.items()
        ]


def match_ids(ids: Sequence[str], known: Sequence[str], *, affixes: bool = False) -> Matching:
    """Find each id among the `known`. With `affixes`, meant for samples, a prefix or suffix may be ignored too."""
    matching = _match_spellings(ids, known)
    if not affixes:
        return matching
    if not matching.n_matched:
        matching = _match_without_shared_affixes(ids, known) or matching
    return _match_without_illumina_suffixes(ids, known, matching)


def _match_without_shared_affixes(ids: Sequence[str], known: Sequence[str]) -> Matching | None:
    for side, (long, short) in enumerate(((ids, known), (known, ids))):
        if shared := shared_affixes(long, short):
            cut = [name.removeprefix(shared[0]).removesuffix(shared[1]) for name in long]
            positions = (_match_spellings(ids, cut) if side else _match_spellings(cut, known)).positions
            pairs = [(name, known[position]) for name, position in zip(ids, positions, strict=True) if position >= 0]
            parts = [f"the {kind} {text!r}" for kind, text in zip(("prefix", "suffix"), shared, strict=True) if text]
            return Matching(positions, {" and ".join(parts): pairs} if pairs else {}, by_affixes=True)
    return None


def _match_without_illumina_suffixes(ids: Sequence[str], known: Sequence[str], matching: Matching) -> Matching:
    """Also pair the ids that are left, where one file has them as the sequencer named its files: `s01_S7_L001`."""
    taken = set(matching.positions)
    ours = [name if position < 0 else "" for name, position in zip(ids, matching.positions, strict=True)]
    theirs = ["" if position in taken else name for position, name in enumerate(known)]
    if not (any(ours) and any(theirs)):
        return matching
    shortened = partial(without_illumina_suffixes, only_certain=matching.n_matched > 0)
    for left, right in ((shortened(ours), theirs), (ours, shortened(theirs))):
        if (left, right) == (ours, theirs):
            continue
        found = _match_spellings(left, right)
        if not (found.n_matched or matching.n_matched):
            found = _match_without_shared_affixes(left, right) or found
        pairs = [(name, known[position]) for name, position in zip(ids, found.positions, strict=True) if position >= 0]
        if pairs:
            positions = list(map(max, matching.positions, found.positions))
            respelled = matching.respelled | {"Illumina's sample number and lane": pairs}
            return Matching(positions, respelled, by_affixes=matching.by_affixes or found.by_affixes)
    return matching


def _match_spellings(ids: Sequence[str], known: Sequence[str]) -> Matching:
    free = {name: position for position, name in enumerate(known) if name}
    distinct = list(free)
    positions = [free.get(name, -1) for name in ids]
    for name in ids:
        free.pop(name, None)
    waiting = {name: index for index, name in enumerate(ids) if positions[index] < 0 and name}
    respelled: dict[str, list[tuple[str, str]]] = {}
    for fallback in _FALLBACKS:
        if not (waiting and free):
            break
        ours, theirs = _by_unique_key(ids, fallback.key), _by_unique_key(distinct, fallback.key)
        for key, name in ours.items():
            partner = theirs.get(key, "")
            if name not in waiting or partner not in free or not fallback.allows(name, partner):
                continue
            positions[waiting.pop(name)] = free.pop(partner)
            respelled.setdefault(fallback.description, []).append((name, partner))
    return Matching(positions, respelled)


def _by_unique_key(names: Collection[str], key: Callable[[str], str]) -> dict[str, str]:
    keys = list(map(key, names))
    found = Counter(keys)
    return {spelling: name for spelling, name in zip(keys, names, strict=True) if found[spelling] == 1}


def shares_known(candidates: Sequence[Sequence[str]], known: Sequence[Sequence[str]]) -> list[float]:
    """For each list of candidate ids, the largest share of it that one of the known lists holds."""
    sets = [set(ids) - {""} for ids in known]
    exact = [
        max((len(ids_set.intersection(ids)) / max(len(ids), 1) for ids_set in sets), default=0.0) for ids in candidates
    ]
    if max(exact, default=1.0) > 0.5 or not known:
        return exact
    samples = [ids[:: len(ids) // _SAMPLED_IDS + 1] for ids in candidates]
    return [
        max(share, *(match_ids(ids, others).n_matched / max(len(ids), 1) for others in known))
        for share, ids in zip(exact, samples, strict=True)
    ]


def told_apart(names: Sequence[str], taxids: Sequence[str]) -> list[str]:
    """Two taxa may share a name, and one may have none. Their taxids tell them apart: `Bacillus (55087)`."""
    uses = Counter(names)
    pairs = zip(names, taxids, strict=True)
    return [f"{name} ({taxid})" if name and taxid and uses[name] > 1 else name or taxid for name, taxid in pairs]


def require_unique(ids: Iterable[str], name: str, noun: str, place: Callable[[int], str]) -> None:
    """Refuse an id that is empty or repeated. `place` describes an id's position for the message, as in `line 7`."""
    seen: dict[str, int] = {}
    for position, identifier in enumerate(ids):
        if not identifier:
            raise DataError(f"{name}, {place(position)}: the {noun} has no id. Name it or remove it.")
        if seen.setdefault(identifier, position) != position:
            raise DataError(
                f"{name}, {place(position)}: the {noun} id {list_some([identifier])} was already used at "
                f"{place(seen[identifier])}. Rename, merge or remove one of them."
            )


def warn_of_two_spellings(ids: Sequence[str], keys: Sequence[object], name: str, nouns: str, remarks: Remarks) -> None:
    """Warn of the first two ids that differ, although their `keys` are the same."""
    first: dict[object, str] = {}
    for spelling, key in zip(ids, keys, strict=True):
        if (other := first.setdefault(key, spelling)) != spelling:
            remarks.warnings.append(
                f"In {name}, {other!r} and {spelling!r} are two {nouns}. If they are one, spell them alike."
            )
            return


def nothing_matches(noun: str, name: str, ids: Sequence[str], other: str, known: Sequence[str]) -> DataError:
    return DataError(
        f"No {noun} of {name} is in {other}. The first has {list_some(ids, 3)}; the second has "
        f"{list_some(filter(None, known), 3) or 'no ids'}. "
        "Check that the files belong together and use the same ids."
    )
