"""Writes a drawing as SVG, PNG or PDF. The same drawing always gives the same bytes, and no display is needed."""

import base64
import io
import math
import threading
import warnings
from functools import cache
from typing import Any, Literal, TypeAlias
from xml.etree.ElementTree import Element, SubElement, tostring

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.colors import to_rgba
from matplotlib.font_manager import FontProperties, fontManager
from matplotlib.path import Path
from matplotlib.transforms import Affine2D
from PIL import Image

from treeagg_cli.display.drawing import Drawing, Outlines, Picture, Text, text_width

ImageFormat: TypeAlias = Literal["svg", "png", "pdf"]

POINTS_PER_INCH = 72
DPI = 200
_PICTURE_DPI = 400
"""The resolution of a heat map in an SVG or PDF. Some viewers would blur it if each cell were one pixel."""
_FALLBACK_FONTS = (
    "Noto Sans CJK SC", "Noto Sans CJK JP", "WenQuanYi Zen Hei", "PingFang SC", "Arial Unicode MS", "Microsoft YaHei",
)  # fmt: skip
_ONE_AT_A_TIME = threading.RLock()
"""matplotlib's settings and fonts are global, and a Dask worker runs its tasks in threads."""


def image_bytes(drawing: Drawing, image_format: ImageFormat, dpi: int = DPI) -> bytes:
    """Return the content of an image file. `dpi` is the resolution of a PNG. In SVG and PDF, text stays editable."""
    if image_format == "svg":
        return _svg(drawing)
    # A user's matplotlibrc must change nothing. Hinting is off, since it would change the widths of fitted text.
    settings: dict[Any, Any] = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    settings |= {"text.hinting": "no_hinting", "pdf.fonttype": 42}
    with _ONE_AT_A_TIME, matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        return _png(drawing, dpi) if image_format == "png" else _pdf(drawing)


def _svg(drawing: Drawing) -> bytes:
    page = {
        "xmlns": "http://www.w3.org/2000/svg",
        "xmlns:xlink": "http://www.w3.org/1999/xlink",
        "width": f"{drawing.width * drawing.zoom:.2f}pt",
        "height": f"{drawing.height * drawing.zoom:.2f}pt",
        "viewBox": f"0 0 {drawing.width:.2f} {drawing.height:.2f}",
        "font-family": "'DejaVu Sans', Helvetica, Arial, sans-serif",
        "stroke-linecap": "round",
        "stroke-linejoin": "round",
    }
    root = Element("svg", page)
    SubElement(root, "rect", width=f"{drawing.width:.2f}", height=f"{drawing.height:.2f}", fill="white")
    for item in drawing.items:
        if isinstance(item, Text):
            SubElement(root, "text", _text_attributes(item)).text = item.text
        elif isinstance(item, Outlines):
            SubElement(root, "path", _path_attributes(item))
        else:
            SubElement(root, "image", _image_attributes(item))
    return bytes(tostring(root, encoding="utf-8", xml_declaration=True)) + b"\n"


def _text_attributes(text: Text) -> dict[str, str]:
    attributes = {"x": f"{text.x:.2f}", "y": f"{text.y:.2f}", "font-size": f"{text.size:.3g}", "fill": text.color}
    if text.bold:
        attributes["font-weight"] = "bold"
    if text.italic:
        attributes["font-style"] = "italic"
    if text.align != "left":
        attributes["text-anchor"] = "middle" if text.align == "center" else "end"
    if text.angle:
        attributes["transform"] = f"rotate({-text.angle:.2f} {text.x:.2f} {text.y:.2f})"
    return attributes


def _path_attributes(outlines: Outlines) -> dict[str, str]:
    moves = "".join("M" + "%.2f %.2f " * len(piece) for piece in outlines.pieces)
    attributes = {"d": moves % tuple(np.concatenate(outlines.pieces).ravel().tolist()), "fill": outlines.color}
    if outlines.width:
        attributes |= {"fill": "none", "stroke": outlines.color, "stroke-width": f"{outlines.width:.3g}"}
    if outlines.opacity < 1:
        attributes["opacity"] = f"{outlines.opacity:g}"
    return attributes


def _image_attributes(picture: Picture) -> dict[str, str]:
    area, stream = picture.area, io.BytesIO()
    _enlarged(picture, _PICTURE_DPI / POINTS_PER_INCH).save(stream, "png", compress_level=3)
    box = {"x": area.left, "y": area.top, "width": area.width, "height": area.height}
    return {name: f"{value:.2f}" for name, value in box.items()} | {
        "preserveAspectRatio": "none",
        "xlink:href": "data:image/png;base64," + base64.b64encode(stream.getvalue()).decode(),
    }


def _enlarged(picture: Picture, pixels_per_point: float) -> Image.Image:
    """Turn each cell into a block of pixels. Cells that are narrower than a pixel are averaged."""
    width, height = (max(round(side * pixels_per_point), 1) for side in (picture.area.width, picture.area.height))
    return Image.fromarray(picture.pixels).resize((width, height), Image.Resampling.BOX)


def _png(drawing: Drawing, dpi: int) -> bytes:
    size = [round(side * drawing.zoom * dpi / POINTS_PER_INCH) for side in (drawing.width, drawing.height)]
    renderer, stream = RendererAgg(size[0], size[1], dpi), io.BytesIO()
    pixels = np.asarray(renderer.buffer_rgba())
    pixels.fill(255)
    _Painter(drawing).draw(renderer)
    Image.fromarray(pixels).convert("RGB").save(stream, "png", dpi=(dpi, dpi), compress_level=3)
    return stream.getvalue()


def _pdf(drawing: Drawing) -> bytes:
    # This import takes a fifth of a second, which the files of a result folder do not need.
    from matplotlib.figure import Figure

    inches, stream = drawing.zoom / POINTS_PER_INCH, io.BytesIO()
    figure = Figure(figsize=(drawing.width * inches, drawing.height * inches))
    figure.add_artist(_Painter(drawing))
    figure.savefig(stream, format="pdf", dpi=_PICTURE_DPI, metadata={"CreationDate": None})
    return stream.getvalue()


class _Painter(Artist):
    """Hands a drawing to one of matplotlib's renderers, whose origin is at the bottom left."""

    def __init__(self, drawing: Drawing):
        super().__init__()
        self._drawing = drawing

    def draw(self, renderer: Any) -> None:
        zoom = self._drawing.zoom
        scale = renderer.points_to_pixels(zoom)
        to_page = Affine2D().translate(0, -self._drawing.height).scale(scale, -scale)
        for item in self._drawing.items:
            pen = renderer.new_gc()
            if isinstance(item, Text):
                shift = text_width(item.text, item.size, item.bold) * {"left": 0, "center": 0.5, "right": 1}[item.align]
                radians = math.radians(item.angle)
                x, y = to_page.transform((item.x - shift * math.cos(radians), item.y + shift * math.sin(radians)))
                y = renderer.get_canvas_width_height()[1] - y if renderer.flipy() else y
                pen.set_foreground(item.color)
                renderer.draw_text(pen, x, y, item.text, _font(item.size * zoom, item.bold, item.italic), item.angle)
            elif isinstance(item, Outlines):
                pen.set_foreground(item.color)
                pen.set_alpha(item.opacity)
                pen.set_linewidth(item.width * zoom)
                pen.set_capstyle("round")
                pen.set_snap(False)
                fill = None if item.width else to_rgba(item.color, item.opacity)
                renderer.draw_path(pen, _one_path(item), to_page, fill)
            else:
                image = _enlarged(item, scale * renderer.get_image_magnification()).convert("RGBA")
                x, y = to_page.transform((item.area.left, item.area.bottom))
                renderer.draw_image(pen, x, y, np.array(image)[::-1].copy())
            pen.restore()


def _one_path(outlines: Outlines) -> Path:
    """Join the pieces into one path, which is many times faster to draw than a path for each."""
    vertices = np.concatenate(outlines.pieces)
    codes = np.full(len(vertices), Path.LINETO)
    codes[np.cumsum([0, *map(len, outlines.pieces[:-1])])] = Path.MOVETO
    path = Path(vertices, codes)
    path.should_simplify = False
    return path


@cache
def _font(size: float, bold: bool, italic: bool) -> FontProperties:
    installed = set(fontManager.get_font_names())
    families = ["DejaVu Sans", *(font for font in _FALLBACK_FONTS if font in installed)]
    return FontProperties(
        family=families, style="oblique" if italic else "normal", weight="bold" if bold else "normal", size=size
    )
