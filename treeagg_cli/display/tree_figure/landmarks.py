"""A band beside the leaves that names the taxa of one rank, so that a reader can find their way round the tree."""

from collections import Counter
from dataclasses import dataclass
from itertools import groupby
from string import ascii_lowercase

from treeagg_cli.arrays import Floats
from treeagg_cli.display.drawing import Drawing, text_width
from treeagg_cli.display.sheet import SMALL, SMALLEST
from treeagg_cli.display.tree_figure.shapes import Shape, sector
from treeagg_cli.errors import UsageError, list_some
from treeagg_cli.text.printing import printable
from treeagg_cli.tree.lineage import RANKS
from treeagg_cli.tree.plain_names import Namer, plain_taxon

BAND = 10.0
_SHADES = ("#DDE2E8", "#ECEFF3")
_STRAY = 2.0
"""A run of leaves narrower than this many points does not interrupt the taxon around it."""
_NARROWEST_LETTERED = 4.5
_MOST_IN_ONE = 0.85
"""A rank is no help if one of its taxa holds more than this share of the features."""


@dataclass(frozen=True)
class Landmarks:
    """The taxon of each feature at one rank."""

    rank: str
    taxa: list[str]
    """(p,) Empty for a feature that is not classified at this rank."""


def find_landmarks(namer: Namer, wanted: str) -> Landmarks | None:
    """Find the taxa to name. `wanted` is a rank, `none`, or `auto` for the first rank from phylum that is useful."""
    lineages = namer.lineages
    distinct = set(lineages)
    known = {taxon.rank for lineage in distinct for taxon in lineage} - {""}

    def at_rank(rank: str) -> Landmarks:
        names = {
            lineage: plain_taxon(lineage[:depth])
            for lineage in distinct
            for depth, taxon in enumerate(lineage, start=1)
            if taxon.rank == rank
        }
        return Landmarks(rank, [names.get(lineage, "") for lineage in lineages])

    if wanted == "auto":
        for landmarks in map(at_rank, (rank for rank in RANKS[2:6] if rank in known)):
            if max(Counter(landmarks.taxa).values()) <= _MOST_IN_ONE * len(lineages):
                return landmarks
    if wanted in ("auto", "none"):
        return None
    if wanted not in known:
        ranks = [rank for rank in RANKS if rank in known] + sorted(known - set(RANKS))
        fix = f"Choose from {list_some(ranks, 12)}." if ranks else "Run the analysis again with --taxonomy."
        raise UsageError(f"--landmarks: the features have no rank {wanted!r}. {fix}")
    return at_rank(wanted)


def draw_landmarks(
    drawing: Drawing, landmarks: Landmarks, shape: Shape, edges: Floats, inner: float, room: float
) -> str:
    """Draw the band outwards from `inner`. `edges` (p + 1,) are the borders between the leaves.

    A taxon too narrow for its name gets a letter. Returns the legend of those letters, at most `room` points long.
    """
    middle = inner + BAND / 2
    breadth = shape.breadth(middle)
    runs = _runs(landmarks.taxa, edges, _STRAY / breadth)
    gap = 0.4 / breadth
    for number, shade in enumerate(_SHADES):
        outlines = [sector(shape, start + gap, stop - gap, inner, inner + BAND) for _, start, stop in runs[number::2]]
        drawing.shapes(outlines, shade)

    legend = f"{landmarks.rank.capitalize()}:"
    room -= text_width(printable(legend), SMALL)
    lettered: dict[str, list[float]] = {}
    for name, start, stop in sorted(runs, key=lambda run: run[1] - run[2]):
        length, name = (stop - start) * breadth, printable(name[:60])
        if size := next((size for size in (SMALL, SMALLEST) if text_width(name, size) + 3 <= length), None):
            shape.write_along(drawing, name, (start + stop) / 2, middle, size)
        elif length >= _NARROWEST_LETTERED:
            needs = 0.0 if name in lettered else text_width(f"m = {name}", SMALL) + 10
            if name in lettered or (needs <= room and len(lettered) < len(ascii_lowercase)):
                lettered.setdefault(name, []).append((start + stop) / 2)
                room -= needs
    for letter, name in zip(ascii_lowercase, sorted(lettered, key=lambda name: min(lettered[name])), strict=False):
        legend += " " + f"{letter} = {name},".replace(" ", "\N{NO-BREAK SPACE}")
        for position in lettered[name]:
            shape.write_along(drawing, letter, position, middle, SMALLEST)
    return legend[:-1] if lettered else ""


def _runs(taxa: list[str], edges: Floats, stray: float) -> list[tuple[str, float, float]]:
    """Return each stretch of leaves of one taxon, with its start and stop. A phylogeny can have several a taxon."""
    runs: list[tuple[str, float, float]] = []
    first = 0
    for name, members in groupby(taxa):
        last = first + len(list(members))
        start, stop, first = float(edges[first]), float(edges[last]), last
        while runs and runs[-1][0] != name and runs[-1][2] - runs[-1][1] < stray and stop - start >= stray:
            runs.pop()
        if runs and runs[-1][0] == name and start - runs[-1][2] < 2 * stray:
            runs[-1] = (name, runs[-1][1], stop)
        elif name and (stop - start >= stray or not runs or start - runs[-1][2] >= stray):
            runs.append((name, start, stop))
    return [run for run in runs if run[2] - run[1] >= stray]
