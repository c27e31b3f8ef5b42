"""Fit a tree, its labels and its key into a given area, as a circle or as a rectangle."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from treeagg_cli.arrays import Floats
from treeagg_cli.display.charts import Mark
from treeagg_cli.display.drawing import Area, Drawing, text_width, wrapped
from treeagg_cli.display.sheet import BADGE, SMALL, SMALLEST, draw_badge
from treeagg_cli.display.tree_figure import callouts, key
from treeagg_cli.display.tree_figure.body import STRIP, Scene, TreeBody
from treeagg_cli.display.tree_figure.landmarks import BAND, draw_landmarks
from treeagg_cli.display.tree_figure.positions import emphasised_widths, lay_out, spread_out
from treeagg_cli.display.tree_figure.shapes import Circular, Rectangular, Shape
from treeagg_cli.palette import SOFT_INK, blend
from treeagg_cli.text.printing import printable

LEAST_FOR_KEY_BESIDE = 300.0
"""On a narrower area, the key goes under the tree."""
_LEADING = 1.1
"""The room that a leaf's name needs, in units of its type size."""
_LEAST_NAMED_RIM = 100.0
"""A circle is not shrunk below this radius to make room for names round it."""


def legend_height(scene: Scene, width: float) -> float:
    """Return the height of the lines under the tree, which hold the scale bar and explain the landmarks' letters."""
    if not (scene.landmarks or scene.has_lengths):
        return 0.0
    return 26.0 if width < LEAST_FOR_KEY_BESIDE else 18.0


def circle_size(width: float, marks: Sequence[Mark]) -> float:
    """Return the best diameter for a circular tree, which leaves room for names on both sides if it can."""
    named = width - 2 * callouts.names_room(marks)
    return named if marks and named >= 2 * (_LEAST_NAMED_RIM + callouts.CLEARANCE) else width


@dataclass
class Arrangement:
    """Draws the tree and its key, and records what the footnote must explain."""

    drawing: Drawing
    scene: Scene
    labelled: Sequence[Mark] = ()
    is_distorted: bool = False

    def draw_circular(self, area: Area, marks: Sequence[Mark]) -> None:
        disc, key_area = self._share_out(area, marks)
        disc, legend = self._with_legend(disc)
        shape = Circular(disc.left + disc.width / 2, disc.top + disc.height / 2)
        rim = min(disc.width, disc.height) / 2 - (callouts.CLEARANCE if marks else 0)
        pitch = self._keep_what_fits(marks[: int(1 / callouts.badge_gap(shape, rim))], key_area.height)

        named_rim = min(rim, disc.width / 2 - callouts.CLEARANCE - callouts.names_room(self.labelled))
        has_names = bool(self.labelled) and named_rim >= _LEAST_NAMED_RIM
        rim = named_rim if has_names else rim
        track = float(np.clip(0.17 * rim, min(18, 0.3 * rim), 36)) if self.scene.limit else 0.0
        body = self._draw_tree(shape, rim, track, legend)
        if track:
            self._label_track(shape, rim, track)
        middles = self._middles(body)
        if has_names and callouts.have_room(middles, 2 * rim):
            callouts.draw_names(self.drawing, shape, rim, self.labelled, middles, disc)
        else:
            callouts.draw_numbers(self.drawing, shape, rim, self.labelled, middles)

        top = key_area.top + max(key_area.height - key.HEADING - pitch * len(self.labelled), 0) / 2
        rows = top + key.HEADING + pitch * (np.arange(len(self.labelled)) + 0.5)
        key.draw(self.drawing, self.scene.chart, self.labelled, rows, replace(key_area, top=top), pitch)

    def draw_rectangular(self, area: Area, marks: Sequence[Mark]) -> None:
        if area.width < LEAST_FOR_KEY_BESIDE:
            self._draw_above_key(area, marks)
            return
        area, legend = self._with_legend(area)
        pitch = self._keep_what_fits(marks, area.height)
        # Where the leaves have room for their names, the key leaves the tree more of the width.
        most = 0.58 * area.width
        if area.height >= _LEADING * SMALLEST * self.scene.tree.n_leaves:
            most = float(np.clip(area.width - LEAST_FOR_KEY_BESIDE, 0.44 * area.width, most))
        key_left = area.right - min(key.full_width(self.scene.chart, marks), most) if marks else area.right
        edge = key_left - min(0.05 * area.width, 36) if marks else key_left
        shape = Rectangular(area.left, area.top + key.HEADING, area.height - key.HEADING)
        body = self._draw_rectangle(shape, edge, legend, area.right - key_left)

        wanted = shape.top + shape.height * self._middles(body)
        rows = spread_out(wanted, pitch, shape.top + pitch / 2, area.bottom - pitch / 2)
        # A ribbon leads from each mark's leaves to its row of the key.
        along = np.linspace(0, 1, 20)
        x, eased = edge + (key_left + BADGE - edge) * along, along**2 * (3 - 2 * along)
        for mark, middle, row in sorted(zip(self.labelled, wanted, rows, strict=True), key=lambda each: -each[0].node):
            half = shape.height * (body.layout.stop - body.layout.start)[mark.node] / 2
            centre, spread = middle + (row - middle) * eased, half + (min(half, 3) - half) * eased
            self.drawing.band(x, centre - spread, centre + spread, blend(mark.color, "#FFFFFF", 0.7))
        key.draw(self.drawing, self.scene.chart, self.labelled, rows, replace(area, left=key_left), pitch)

    def _draw_above_key(self, area: Area, marks: Sequence[Mark]) -> None:
        """Draw a rectangular tree for a narrow page, with numbers at its edge and the key below."""
        key_area = replace(area, top=area.bottom - min(key.full_height(marks), 0.5 * area.height))
        upper, legend = self._with_legend(replace(area, bottom=key_area.top - 4))
        shape, gap = Rectangular(area.left, upper.top + 10, upper.height - 10), 2 * BADGE + 1
        pitch = self._keep_what_fits(marks[: int(shape.height / gap)], key_area.height)
        edge, x = area.right - callouts.CLEARANCE - 4, area.right - BADGE
        wanted = shape.top + shape.height * self._middles(self._draw_rectangle(shape, edge, legend, area.width))
        places = spread_out(wanted, gap, shape.top + BADGE, upper.bottom - BADGE)
        for mark, middle, y in zip(self.labelled, wanted, places, strict=True):
            self.drawing.lines([[(edge, middle), (edge + 2, middle), (x - BADGE - 1, y), (x, y)]], mark.color, 0.7)
            draw_badge(self.drawing, x, y, mark)
        rows = key_area.top + key.HEADING + pitch * (np.arange(len(self.labelled)) + 0.5)
        key.draw(self.drawing, self.scene.chart, self.labelled, rows, key_area, pitch)

    def _draw_rectangle(self, shape: Rectangular, edge: float, legend: Area, key_room: float) -> TreeBody:
        """Draw a rectangular tree. It has bars at its leaves, unless the key already has a bar for every mark."""
        is_all_labelled = len(self.labelled) == len(self.scene.marks)
        are_bars_in_key = is_all_labelled and key.has_bars(self.scene.chart, self.labelled, key_room)
        has_track = self.scene.limit > 0 and not are_bars_in_key
        track = min(0.2 * (edge - shape.left), 60) if has_track else 0.0
        if has_track:
            outer, *_, inner = self._scale_texts()
            self.drawing.text(edge, shape.top - 5, f"{inner} to {outer}", SMALLEST, SOFT_INK, align="right")
        return self._draw_tree(shape, edge - shape.left, track, legend)

    def _share_out(self, area: Area, marks: Sequence[Mark]) -> tuple[Area, Area]:
        """Divide the area between the circle and the key: side by side on a wide page, and otherwise stacked."""
        if not marks:
            return area, area
        is_too_long_for_below = len(marks) * key.SHORT_ROW > 0.5 * area.height and area.width > 0.7 * area.height
        if area.width >= LEAST_FOR_KEY_BESIDE and (area.width > 1.35 * area.height or is_too_long_for_below):
            middle = area.right - min(key.full_width(self.scene.chart, marks), 0.5 * area.width)
            return replace(area, right=middle - 12), replace(area, left=middle)
        spare = area.height - circle_size(area.width, marks) - legend_height(self.scene, area.width) - 6
        middle = area.bottom - min(key.full_height(marks), max(0.42 * area.height, spare))
        return replace(area, bottom=middle - 6), replace(area, top=middle)

    def _with_legend(self, area: Area) -> tuple[Area, Area]:
        """Divide the area into the tree's part and, under that, the part for its legend."""
        middle = area.bottom - legend_height(self.scene, area.width)
        return replace(area, bottom=middle), replace(area, top=middle)

    def _keep_what_fits(self, marks: Sequence[Mark], height: float) -> float:
        """Label as many marks as a key of this height can list. Returns the height of one of its rows."""
        room = height - key.HEADING + 1e-6
        self.labelled = sorted(marks[: max(int(room / key.SHORT_ROW), 0)], key=lambda mark: mark.rank)
        return float(np.clip(room / max(len(self.labelled), 1), key.SHORT_ROW, key.TALL_ROW + 3))

    def _middles(self, body: TreeBody) -> Floats:
        nodes = np.array([mark.node for mark in self.labelled], dtype=np.int64)
        return (body.layout.start[nodes] + body.layout.stop[nodes]) / 2

    def _scale_texts(self) -> list[str]:
        """Return the labels of the bars' scale, from its outer end to its inner."""
        limit = self.scene.limit
        return [f"{limit:+g}", "0", f"{-limit:+g}"] if self.scene.chart.directions else [f"{limit:g}", "0"]

    def _label_track(self, shape: Circular, rim: float, track: float) -> None:
        """Write the bars' scale in the opening at the top of the circle, if it fits. The legend gives it too."""
        texts = self._scale_texts()
        if text_width(texts[0], SMALLEST) < shape.opening(rim - track) + 1 and track >= SMALLEST * len(texts):
            for reach, text in zip(np.linspace(rim - 2.5, rim - track + 2.5, len(texts)), texts, strict=True):
                self.drawing.text(shape.x, shape.y - reach, text, SMALLEST, SOFT_INK, align="center")

    def _draw_tree(self, shape: Shape, rim: float, track: float, legend: Area) -> TreeBody:
        """Draw from the rim inwards: the bars, the landmarks, the strip of colour and the branches."""
        landmarks = self.scene.landmarks
        band_at = rim - (track + 1.5 if track else 0) - (BAND if landmarks else 0)
        body = self._draw_body(shape, band_at - (1.5 if landmarks else 0) - STRIP)
        if track:
            body.draw_bars(rim - track, rim)
        left = legend.left + (body.draw_scale_bar(legend.left, legend.top + 6) + 12 if self.scene.has_lengths else 0)
        if landmarks:
            room, n_lines = legend.right - left, int(legend.height // 8)
            text = draw_landmarks(self.drawing, landmarks, shape, body.layout.edges, band_at, n_lines * (room - 45))
            for row, line in enumerate(wrapped(text, room, SMALL, n_lines)):
                self.drawing.text(left, legend.top + 6 + 8 * row, line, SMALL, SOFT_INK)
        return body

    def _draw_body(self, shape: Shape, strip_at: float) -> TreeBody:
        """Draw the branches. Leaves are named if that can be read, and otherwise the labelled marks are widened."""
        namer, n_leaves = self.scene.chart.namer, self.scene.tree.n_leaves
        names_room = (0.46 if isinstance(shape, Circular) else 0.6) * strip_at
        type_size = min(shape.breadth(strip_at - names_room - 6) / n_leaves / _LEADING, 7.0)
        if isinstance(shape, Circular):
            type_size = min(type_size, SMALLEST)
        names = []
        if type_size >= SMALLEST and names_room >= 8 * type_size:
            names = namer.names(namer.tree.leaves.tolist())
            longest = max(text_width(printable(name.title[:200]), type_size) for name in names)
            type_size = max(type_size * min(names_room / (longest + 0.1), 1.0), SMALLEST)
            names_room = min(names_room, longest + 0.1)
        widths = np.ones(n_leaves)
        if not names and shape.breadth(strip_at) / n_leaves < 4:
            least = min(7 / shape.breadth(strip_at), 0.5 / max(len(self.labelled), 1))
            widths = emphasised_widths(namer.tree, [mark.node for mark in self.labelled], least)
            self.is_distorted = True
        reach = strip_at - (names_room + 6 if names else 0)
        body = TreeBody(self.drawing, self.scene, lay_out(namer, widths, self.scene.has_lengths), shape, reach)
        body.draw_marks(strip_at)
        body.draw_branches()
        if not self.scene.chart.is_partition:
            body.draw_nodes([mark for mark in self.labelled if namer.tree.sizes[mark.node] > 1])
        body.draw_leaf_names(names, names_room, type_size)
        return body
