"""What a pipeline has added to the sample ids: `s1_Abundance`, `reads/s1.fastq.gz`, `s1_S7_L001`."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import product

from treeagg_cli.tree.naming import common_start

_PUNCTUATION = re.compile(r"[\W_]")
_ILLUMINA_SUFFIX = re.compile(r"(.+)[_.-]S\d+([_.-]L\d{3})?([_.-][RI][12])?(?:[_.-]001)?(?:[_.-]\D[^/]*)?")
_TRIED_IDS = 50


def without_illumina_suffixes(ids: Sequence[str], *, only_certain: bool) -> list[str]:
    """Remove from each id its number on the sample sheet, its lane, its read and whatever follows those.

    `only_certain` asks for a lane or a read, since `P1_S2` may also be a patient's second sample.
    Two ids that would become the same, such as the lanes of one sample, are left as they are.
    """

    def shorten(name: str) -> str:
        found = _ILLUMINA_SUFFIX.fullmatch(name)
        return found[1] if found and (found[2] or found[3] or not only_certain) else name

    cut = list(map(shorten, ids))
    uses = Counter(cut)
    return [short if uses[short] == 1 else name for name, short in zip(ids, cut, strict=True)]


def shared_affixes(ids: Sequence[str], known: Sequence[str]) -> tuple[str, str] | None:
    """The prefix and suffix that all `ids` share, and without which most of them are among the `known`.

    None if there is no such pair, or if two pairs do equally well.
    """
    ids, spellings = [name for name in ids if name], set(map(_loosely, known))
    if not ids:
        return None
    prefix, suffix = common_start(ids), common_start([name[::-1] for name in ids])[::-1]
    tried = ids[:: len(ids) // _TRIED_IDS + 1]
    is_alone = len(ids) == 1
    starts = [
        size for size in range(min(len(prefix), 300) + 1) if all(_may_cut(name, size, is_alone) for name in tried)
    ]
    ends = [
        size
        for size in range(min(len(suffix), 100) + 1)
        if all(_may_cut(name, len(name) - size, is_alone) for name in tried)
    ]
    loose = list(map(_loosely, ids))

    def found(names: Sequence[str], start: int, end: int) -> int:
        return sum(name[start : len(name) - end] in spellings for name in names if len(name) > start + end)

    # Only a few ids are tried at first, unless so few are known that those could all be missed.
    first = loose[:: len(ids) // _TRIED_IDS + 1] if 4 * len(spellings) > len(ids) else loose
    scores = {cut: found(loose, *cut) for cut in product(starts, ends) if any(cut) and found(first, *cut)}
    best = [cut for cut, score in scores.items() if score == max(scores.values())]
    if len(best) != 1 or 2 * scores[best[0]] <= min(len(ids), len(spellings)):
        return None
    start, end = best[0]
    return prefix[:start], suffix[len(suffix) - end :]


def _loosely(name: str) -> str:
    return _PUNCTUATION.sub(".", name.lower())


def _may_cut(name: str, position: int, is_alone: bool) -> bool:
    """Whether an affix may end here. It never ends inside a number, and for a single id only at punctuation."""
    around = name[position - 1 : position + 1] if position else ""
    return len(around) < 2 or not (around.isalnum() if is_alone else around.isdecimal())
