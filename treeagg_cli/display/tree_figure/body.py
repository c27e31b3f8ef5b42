"""Draws the tree itself: tinted marks, branches, leaf names, a strip of colour and a track of bars."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from treeagg_cli.arrays import Bools, Floats, Ints
from treeagg_cli.display.charts import Mark, TreeChart
from treeagg_cli.display.drawing import Drawing, fitted, text_width
from treeagg_cli.display.sheet import SMALL
from treeagg_cli.display.tree_figure.landmarks import Landmarks
from treeagg_cli.display.tree_figure.positions import Layout
from treeagg_cli.display.tree_figure.shapes import Shape, sector
from treeagg_cli.palette import MUTED, SOFT_INK, blend
from treeagg_cli.tree.plain_names import Name
from treeagg_cli.tree.tree import Tree

_UNNAMED = "#B4BBC4"
"""The colour of the branches outside every named clade."""
STRIP = 4.0
"""The thickness of the strip of colour at the leaves."""
_GRAIN = 1.1
"""Branches closer than this many points would merge into a blot."""
_FINEST = 0.3
"""Detail below this many points cannot be seen at all."""


@dataclass(frozen=True, eq=False)
class Scene:
    """What the tree figure shows, and in which shape."""

    chart: TreeChart
    landmarks: Landmarks | None = None
    has_lengths: bool = False
    is_circular: bool = False

    @property
    def tree(self) -> Tree:
        return self.chart.namer.tree

    @property
    def marks(self) -> tuple[Mark, ...]:
        return self.chart.marks

    @cached_property
    def limit(self) -> float:
        """The end of the bars' scale: the longest bar, rounded up to two significant digits."""
        longest = max((abs(mark.bar) for mark in self.marks), default=0.0)
        unit = 10 ** (np.floor(np.log10(longest)) - 1) if longest else 1.0
        return float(np.ceil(longest / unit - 1e-9) * unit)

    @cached_property
    def mark_of_node(self) -> Ints:
        """(nodes,) The index in `marks` of the innermost mark that holds each node, or -1."""
        places = [-1] * (self.tree.n_nodes + 1)
        for place, mark in enumerate(self.marks):
            places[mark.node] = place
        for node, above in self.tree.top_down():
            if places[node] < 0:
                places[node] = places[above]
        return np.array(places[:-1])


@dataclass(frozen=True, eq=False)
class TreeBody:
    drawing: Drawing
    scene: Scene
    layout: Layout
    shape: Shape
    reach: float
    """The distance from the root to the leaves, in points."""

    def draw_marks(self, strip_at: float) -> None:
        """Tint each mark, out to a strip in its full colour. A nested clade lies on the one around it."""
        for layer in self._layers(strip_at):
            tints, strips = [], []
            for mark, start, stop in layer:
                depth = self.layout.depth[mark.node]
                inner = self.reach * (depth - min((depth - self.layout.depth_above[mark.node]) / 2, 0.04))
                tint = blend(mark.color, "#FFFFFF", 0.92 if mark.color in MUTED else 0.8)
                tints.append((tint, sector(self.shape, start, stop, inner, strip_at)))
                strips.append((mark.color, sector(self.shape, start, stop, strip_at, strip_at + STRIP)))
            self._draw_by_color([*tints, *strips])

    def draw_branches(self) -> None:
        layout, shape, tree = self.layout, self.shape, self.scene.tree
        breadth = shape.breadth(self.reach)
        is_thin = (layout.stop - layout.start) * breadth < _GRAIN
        marks = self.scene.mark_of_node
        nodes = self._visible(is_thin, marks, breadth)
        position, above = layout.position[nodes], layout.depth_above[nodes] * self.reach
        below = np.where(is_thin[nodes], layout.furthest[nodes], layout.depth[nodes]) * self.reach
        stems = np.stack([shape.points(position, above), shape.points(position, below)], axis=1)
        pieces = [(marks[nodes[row]], stems[row]) for row in _distinct(stems.reshape(-1, 4))]

        parents = tree.parent[nodes]
        low, high = np.append(layout.position, 0.0), np.append(layout.position, 0.0)
        np.minimum.at(low, parents, position)
        np.maximum.at(high, parents, position)
        forks = np.flatnonzero((high > low)[:-1])
        reaches = layout.depth[forks] * self.reach
        ends = np.column_stack([low[forks] * breadth, high[forks] * breadth, reaches])
        for row in _distinct(ends):
            pieces.append((marks[forks[row]], shape.across(low[forks[row]], high[forks[row]], reaches[row])))

        width = float(np.clip(0.16 * breadth / tree.n_leaves, 0.4, 1.2))
        colors = [*(mark.color for mark in self.scene.marks), SOFT_INK if self.scene.chart.is_partition else _UNNAMED]
        self._draw_by_color(((colors[mark], line) for mark, line in pieces), width)

    def draw_nodes(self, marks: Sequence[Mark]) -> None:
        """Draw a dot where each clade starts, which tells nested ones apart."""
        for mark in marks:
            x, y = self.shape.points(self.layout.position[mark.node], self.reach * self.layout.depth[mark.node])
            self.drawing.disc(x, y, 2.6, "white")
            self.drawing.disc(x, y, 2.0, mark.color)

    def draw_leaf_names(self, names: Sequence[Name], room: float, size: float) -> None:
        for node, name in zip(self.scene.tree.leaves, names, strict=False):
            position, text = self.layout.position[node], fitted(name.title, room, size)
            x, y = self.shape.points(position, self.reach + 3)
            self.drawing.text(x, y, text, size, italic=name.is_italic, **self.shape.outwards(position))

    def draw_bars(self, inner: float, outer: float) -> None:
        """Draw a bar for every mark, pointing away from the root if its effect is positive."""
        zero = (inner + outer) / 2 if self.scene.chart.directions else inner
        self.drawing.shapes([sector(self.shape, 0, 1, inner, outer)], "#F7F8FA")
        scale = (outer - zero) / self.scene.limit
        for layer in self._layers(zero):
            self._draw_by_color(
                (mark.color, sector(self.shape, start, stop, zero, zero + scale * mark.bar))
                for mark, start, stop in layer
            )
        self.drawing.lines([self.shape.across(0, 1, zero)], SOFT_INK, 0.35)

    def draw_scale_bar(self, left: float, y: float) -> float:
        """Draw a bar for a round branch length, and return the width that it takes with its label."""
        scale = self.reach * self.layout.unit
        power = 10.0 ** np.floor(np.log10(30 / scale))
        length = max(step * power for step in (1, 2, 5) if step * power * scale <= 30.001)
        right, text = left + length * scale, f"{length:g}"
        self.drawing.lines([[(left, y - 2), (left, y), (right, y), (right, y - 2)]], SOFT_INK, 0.7)
        self.drawing.text(right + 3, y, text, SMALL, SOFT_INK)
        return float(right + 3 + text_width(text, SMALL) - left)

    def _draw_by_color(self, pieces: Iterable[tuple[str, Floats]], width: float = 0.0) -> None:
        """Draw the lines of each colour as one item. With a width of 0 they are filled."""
        by_color = defaultdict(list)
        for color, piece in pieces:
            by_color[color].append(piece)
        for color, lines in by_color.items():
            self.drawing.lines(lines, color, width)

    def _layers(self, reach: float) -> list[list[tuple[Mark, float, float]]]:
        """Group the marks' spans by how deeply they are nested, the outermost first."""
        parent, around = self.scene.tree.parent, np.append(self.scene.mark_of_node, -1)
        levels: dict[int, int] = {}
        layers = defaultdict(list)
        for mark in sorted(self.scene.marks, key=lambda mark: -mark.node):
            outer = around[parent[mark.node]]
            levels[mark.node] = levels[self.scene.marks[outer].node] + 1 if outer >= 0 else 0
        for mark, start, stop in self._spans(reach):
            layers[levels[mark.node]].append((mark, start, stop))
        return [layers[level] for level in sorted(layers)]

    def _spans(self, reach: float) -> Iterator[tuple[Mark, float, float]]:
        """Yield where each mark starts and stops. Where thin marks coincide, only the most important is kept."""
        breadth, taken = self.shape.breadth(reach), set()
        for mark in self.scene.marks:
            start, stop = self.layout.start[mark.node] * breadth, self.layout.stop[mark.node] * breadth
            if stop - start < _FINEST:
                slot = int(start / _FINEST)
                if slot in taken:
                    continue
                taken.add(slot)
                start, stop = slot * _FINEST, (slot + 1) * _FINEST
            margin = 0.35 if stop - start > 3 else 0.0
            yield mark, (start + margin) / breadth, (stop - margin) / breadth

    def _visible(self, is_thin: Bools, marks: Ints, breadth: float) -> Ints:
        """Choose the nodes to draw. A thin clade becomes one line, and of crowded lines the innermost stays."""
        parent = self.scene.tree.parent
        thin = np.flatnonzero(is_thin & ~np.append(is_thin, False)[parent])
        thin = thin[np.lexsort((marks[thin], self.layout.depth_above[thin]))]
        slots = (self.layout.position[thin] * breadth / _GRAIN).astype(int)
        return np.concatenate([np.flatnonzero(~is_thin), thin[np.unique(slots, return_index=True)[1]]])


def _distinct(rows: Floats) -> list[int]:
    """Return the index of one row from each set of rows that would look the same."""
    return np.unique(np.round(rows / _FINEST), axis=0, return_index=True)[1].tolist()
