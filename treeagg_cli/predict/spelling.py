"""Lineages without the spelling of their database, so that those of two studies can be compared."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from treeagg_cli.predict.synonyms import FORMER_GENERA, MIXED_GENERA, SAME, SAME_UNLESS_BOTH
from treeagg_cli.tree.lineage import TOP_RANKS, Lineage, Taxon
from treeagg_cli.tree.placeholders import is_placeholder
from treeagg_cli.tree.taxonomy import without_rank_prefix

_CANDIDATUS = re.compile(r"^(?:candidatus|ca\.)[ _]*", re.I)
_NUMBERED = r"(?:clade|class|cluster|family|genus|group|lineage|order|phylum|subgroup|subsection|type|ucg)"
_GTDB_SUFFIX = re.compile(rf"^(?!(?i:{_NUMBERED})_)([A-Z][a-z]+)_(?!I[IVX]|VI|X[IVX])[A-Z]{{1,2}}(?:_\d+)?(?=$|[ _])")
_EPITHET_SUFFIX = re.compile(r"^([A-Z][a-z]+[ _][a-z]{4,})_[A-Z](?:_\d+)?$")
_NOT_UNIQUE = re.compile(rf"{_NUMBERED} ?[\divx]+[a-z]?|\d+")
"""Numbers that a database starts again under each parent."""
_VAGUE = re.compile(r"([a-z]+ )?(sp|spp|bacterium)|.* incertae sedis|human gut")
"""Names such as `Blautia sp.`, which do not mean the same organisms in two tables."""
_EPITHET = re.compile(r"[a-z]+(?:_[A-Z])?")
_SPECIES = re.compile(r"([a-z]+) ([a-z]+)")
_GENERA = re.compile(r"\[?([A-Z][a-z]+(?:[-/][A-Z][a-z]+)*)(?![a-zA-Z\d])")
"""The genus that a name starts with, or SILVA's list of genera that it cannot tell apart: `Escherichia-Shigella`."""
_PART_OF = re.compile(
    r"([a-z]+ [a-z]{4,}) (?:clade [a-z]|subsp .*|group|complex|et rel)|([a-z]{5,}) (?:sensu stricto(?: \d+)?|\d)"
)
"""A name that implies a taxon which its lineage leaves out: `Prevotella copri clade A`, or SILVA's `Prevotella 9`."""


class TaxonKey(NamedTuple):
    """A taxon's name in a form that can be compared between databases."""

    key: str
    """Equal for all spellings and synonyms. A species includes its genus."""
    rank: str
    """Empty unless a prefix gave it, because a rank taken from its position is wrong where a lineage skips one."""
    mark: str
    """Its brackets or GTDB suffix, which say that it is not the taxon that the plain name means."""

    def may_be(self, other: "TaxonKey") -> bool:
        return self.key == other.key and (self.rank == other.rank or not (self.rank and other.rank))

    @property
    def is_unique(self) -> bool:
        return not _NOT_UNIQUE.fullmatch(self.key)


TaxonPath: TypeAlias = tuple[TaxonKey, ...]
"""A lineage as keys, from the top down and without placeholders such as `uncultured`."""


class Spelling:
    """How the lineages of two tables are brought to one spelling. That depends on what each of them uses."""

    def __init__(self, *tables: Collection[Lineage]) -> None:
        names = [{_bare(taxon.name) for lineage in table for taxon in lineage} for table in tables]
        # Blautia_A is Blautia to a database without suffixes, and another genus to one with them.
        self._keeps_suffixes = all(any(map(_GTDB_SUFFIX.fullmatch, used)) for used in names)
        words = [set(map(_words, used)) for used in names]
        pairs = [{pair for lineage in table for pair in pairwise(lineage)} for table in tables]
        species = [used | _binomials(used_pairs) for used, used_pairs in zip(words, pairs, strict=True)]
        self._species = set().union(*species)
        # Bacteroides faecalis and Phocaeicola faecalis are two species, as a table that has both shows.
        self._distinct: set[str] = set()
        for used in species:
            uses = Counter(map(_former_species, used))
            self._distinct |= {name for name in used if uses[_former_species(name)] > 1}
        free = [row for row in SAME_UNLESS_BOTH if not any(used.issuperset(map(_words, row)) for used in words)]
        rows = [[_former_species(_words(name)) for name in row] for row in (*SAME, *free)]
        self._synonyms = {name: row[0] for row in rows for name in row}
        self._name = cache(self._spell)

    def path(self, lineage: Lineage) -> TaxonPath:
        path: list[TaxonKey] = []
        uses: Counter[str] = Counter()
        for taxon, parent in zip(lineage, ("", *(taxon.name for taxon in lineage)), strict=False):
            if name := self._name(taxon, parent):
                whole = _PART_OF.fullmatch(name.key)
                if whole and name.is_unique and (key := self._key(whole[1] or whole[2])) not in uses:
                    path.append(TaxonKey(key, "", ""))
                    uses[key] += 1
                # Actinobacteria is a phylum and its class, and many of GTDB's codes are a family and its genus.
                path.append(name._replace(key=name.key + "'" * uses[name.key]))
                uses[name.key] += 1
        return tuple(path)

    def _spell(self, taxon: Taxon, parent: str) -> TaxonKey | None:
        bare = _bare(taxon.name)
        rank = "" if bare == taxon.name else TOP_RANKS[0] if taxon.rank in TOP_RANKS else taxon.rank
        if is_placeholder(bare) or _VAGUE.fullmatch(_words(bare)):
            return None
        if taxon.rank in ("species", "") and _EPITHET.fullmatch(bare):
            bare = f"{self._genus_of(bare, _bare(parent))} {bare}"
        bare = _CANDIDATUS.sub("", bare)
        name = _GTDB_SUFFIX.sub(r"\1", bare)
        plain = _EPITHET_SUFFIX.sub(r"\1", name)
        words, suffix, brackets = _words(plain), bare[len(plain) :], "[]" if bare.startswith("[") else ""
        if _SPECIES.fullmatch(words):
            # A species is the same one whatever marks its genus has.
            suffix, brackets = name[len(plain) :], ""
        elif " " in words:
            suffix = ""
        key = self._key(words) + (suffix if self._keeps_suffixes else "")
        return TaxonKey(key, rank, brackets + suffix) if words else None

    def _genus_of(self, epithet: str, parent: str) -> str:
        """The genus of a bare epithet. Under `Prevotella_9`, `copri` is Prevotella copri.

        If the parent lists several genera, the one is taken in which either table has that species.
        """
        start = _GENERA.match(_CANDIDATUS.sub("", parent))
        genera = re.split("[-/]", start[1]) if start else [parent]
        return next((genus for genus in genera if _words(f"{genus} {epithet}") in self._species), genera[0])

    def _key(self, words: str) -> str:
        former = _former_species(words)
        if words in self._distinct and words.split()[0] != former.split()[0]:
            return words
        return self._synonyms.get(former, former)


def former_genera(genus: TaxonKey) -> list[TaxonKey]:
    """What a database without this genus calls its members, the closest first."""
    return [genus._replace(key=key, mark="") for key in _FORMER_KEYS.get(genus.key.partition("_")[0], ())]


def is_mixed_genus(genus: TaxonKey) -> bool:
    return genus.key.capitalize() in MIXED_GENERA


def as_written(lineage: Lineage) -> tuple[str, ...]:
    """The lineage with only prefixes, case and punctuation removed, so that a table's lineages stay distinct."""
    return tuple(_words(_bare(name)) + ("[]" if "[" in name else "") for name, _ in lineage)


def keys(path: Sequence[TaxonKey]) -> tuple[str, ...]:
    return tuple(name.key for name in path)


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", name.casefold()))


def _bare(name: str) -> str:
    return without_rank_prefix(name, short_too=True)


def _binomials(pairs: Collection[tuple[Taxon, Taxon]]) -> set[str]:
    """The species of a table that writes an epithet alone, under its genus."""
    return {
        _words(f"{_bare(above.name)} {_bare(taxon.name)}")
        for above, taxon in pairs
        if _EPITHET.fullmatch(_bare(taxon.name))
    }


def _former_species(words: str) -> str:
    """A species in the genus that it had before any split, with its epithet in one gender. Other names stay."""
    species = _SPECIES.fullmatch(words)
    if not species:
        return words
    formers = _FORMER_KEYS.get(species[1], ())
    genus = next((key for key in formers if key.isalpha() and key.capitalize() not in MIXED_GENERA), species[1])
    return f"{genus} {re.sub('is$', 'e', re.sub('u[sm]$', 'a', species[2]))}"


_FORMER_KEYS = {_words(genus): list(map(_words, former)) for genus, former in FORMER_GENERA.items()}
