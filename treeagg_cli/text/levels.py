"""Which spellings in a column are one level, and which only look alike."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from itertools import permutations

from treeagg_cli.text.numbers import spell, to_number

_ABBREVIATIONS = {
    "m": "male",
    "f": "female",
    "y": "yes",
    "n": "no",
    "t": "true",
    "pos": "positive",
    "neg": "negative",
    "ctrl": "control",
}
_SYNONYMS = (
    {"1", "yes", "y", "true"},
    {"0", "no", "n", "false"},
    {"male", "man", "men", "boy"},
    {"female", "woman", "women", "girl"},
)
_MOST_LEVELS_COMPARED = 50
"""More levels than this are ids, which look alike by design."""
_WORD_SEPARATOR = re.compile(r"(?<=[^\W\d_])[ _-]+(?=[^\W\d_])")
_ROMAN_NUMERAL = re.compile(r"[ivx]+[abc]?")


def folded(level: str) -> str:
    """Return a level without the differences of case, spacing and a final full stop."""
    return " ".join(unicodedata.normalize("NFKC", level).casefold().split()).removesuffix(".")


def words_of(name: str) -> str:
    """Split a name into words in lower case: `isAlive_5y` becomes `is alive y`."""
    return " ".join(re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def level_key(level: str) -> str:
    """Return a key that is the same for texts that are equal once `folded`, or that spell the same number."""
    number = to_number(level)
    return folded(level) if math.isnan(number) else spell(number + 0.0)  # Adding 0.0 turns -0 into 0.


def level_keys(spellings: Collection[str], kept_apart: Collection[str]) -> dict[str, str]:
    """A key for each spelling, which is shared by those that are one level.

    Beyond `level_key`, words may be joined by a space, a hyphen or an underscore, and a standard abbreviation is the
    word that it stands for. `kept_apart` are the `level_key`s of numbers whose spellings are different levels.
    """
    keys = {text: folded(text) if (key := level_key(text)) in kept_apart else key for text in spellings}
    abbreviations = _ABBREVIATIONS | ({"f": "false"} if "false" in keys.values() else {})
    alike = defaultdict(list)
    for key in set(keys.values()):
        alike[abbreviations.get(key) or _WORD_SEPARATOR.sub(" ", key)].append(key)
    merged = [group for group in alike.values() if len(group) > 1]
    fullest = {key: max(group, key=lambda key: (len(key), key)) for group in merged for key in group}
    return {text: fullest.get(key, key) for text, key in keys.items()}


def look_alikes(sizes: Mapping[str, int]) -> Iterator[tuple[str, str]]:
    """Pairs of levels where the first may be a typo, an abbreviation or a synonym of the second.

    `sizes` has each level's number of samples. A typo must have at most half as many as the other level.
    """
    if len(sizes) > _MOST_LEVELS_COMPARED:
        return
    words = {level: re.findall(r"[^\W_]+(?:'s)?|[+<>=]|-$", level_key(level)) for level in sizes}
    letters = {level_key(level) for level in sizes if len(level) == 1}
    initials = {level[0].casefold() for level in sizes if len(level) > 1}
    for level, other in permutations(filter(words.get, sizes), 2):
        ours, theirs = words[level], words[other]
        is_rarer, is_rare = (sizes[level], level) < (sizes[other], other), 2 * sizes[level] <= sizes[other]
        # Among the levels A, B, C and Control, C is no abbreviation.
        could_be_initials = len(level) > 1 or letters <= initials
        if (
            (is_rarer and (_are_synonyms(level, other) or _differ_in_spaces(ours, theirs)))
            or (is_rare and _is_slip(ours, theirs))
            or (could_be_initials and _are_initials(ours, theirs))
        ):
            yield level, other


def _are_synonyms(level: str, other: str) -> bool:
    return any({level_key(level), level_key(other)} <= group for group in _SYNONYMS)


def _differ_in_spaces(ours: list[str], theirs: list[str]) -> bool:
    """Whether two levels differ as `nonIBD` and `non-IBD` do. `I-II` and `III`, or `1-2` and `12`, do not count."""
    n_numerals = [sum(map(_is_numeral, words)) for words in (ours, theirs)]
    return "".join(ours) == "".join(theirs) and len(ours) != len(theirs) and max(n_numerals) < 2


def _are_initials(ours: list[str], theirs: list[str]) -> bool:
    """Whether one level is the initials of the other, as `UC` is of `ulcerative colitis`, or `H` of `healthy`."""
    return all(len(word) > 2 and not _is_numeral(word) for word in theirs) and ours == ["".join(w[0] for w in theirs)]


def _is_slip(ours: list[str], theirs: list[str]) -> bool:
    """Whether one word is cut short, or has a letter wrong, missing, added or out of order."""
    if len(ours) != len(theirs):
        return False
    differing = [(word, other) for word, other in zip(ours, theirs, strict=True) if word != other]
    if len(differing) != 1:
        return False
    word, other = differing[0]
    # A numeral, a first letter and a last letter tell real levels apart: `II`, `atypical`, `siteB`.
    if not (word + other).isalpha() or _is_numeral(word) or word[0] != other[0] or min(len(word), len(other)) < 3:
        return False
    if other.startswith(word):
        return True
    at = next((at for at, (a, b) in enumerate(zip(word, other, strict=False)) if a != b), len(other))
    rest, other_rest = word[at:], other[at:]
    is_swap = rest[:2] == other_rest[:2][::-1] and rest[2:] == other_rest[2:]
    is_wrong_letter = len(rest) > 1 and rest[1:] == other_rest[1:]
    return is_swap or (len(other) > 3 and (is_wrong_letter or rest[1:] == other_rest or rest == other_rest[1:]))


def _is_numeral(word: str) -> bool:
    return word.isdecimal() or _ROMAN_NUMERAL.fullmatch(word) is not None
