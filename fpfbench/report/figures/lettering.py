"""Text that fits: measured, broken into lines, or set beside a point where there is room."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from fpfbench.report.figures.style import literal
from fpfbench.report.names import Name

_SIDES = ((0, 1), (1, 1), (1, 0), (0, -1), (-1, -1), (-1, 0), (-1, 1), (1, -1))
_GAP = 3.0


class Tag(NamedTuple):
    """A few characters beside a point."""

    axes: Axes
    x: float
    y: float
    text: str
    colour: Any


def font_size(key: Any = "font.size") -> float:
    return FontProperties(size=mpl.rcParams[key]).get_size_in_points()


def small_size() -> float:
    return 0.875 * font_size()


def inches(text: str, size: float) -> float:
    """The width, taking a formula to be as wide as its plain form."""
    return sum(_width(word, FontProperties(size=size)) for word in text.split(" ")) + (
        text.count(" ") * 0.32 * size / 72
    )


@lru_cache(4096)
def _width(word: str, font: FontProperties) -> float:
    return text_to_path.get_text_width_height_descent(word, font, False)[0] / 72 if word else 0


def wrapped(text: str, width: float, size: float) -> str:
    """For matplotlib, in lines of at most `width` inches. No formula or equation is broken."""
    words = [Name()]
    for piece in Name(text).pieces:
        first, *rest = [piece] if piece.tex else re.split(r"(?<![=<]) (?![=<])", piece.text)
        words[-1:] = [Name(words[-1], first), *map(Name, rest)]
    lines, used = [[words[0]]], inches(words[0], size)
    for word in words[1:]:
        used += (more := inches(f" {word}", size))
        if used > width:
            lines.append([])
            used = more
        lines[-1].append(word)
    return "\n".join(literal(Name.joined(" ", line)) for line in lines)


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-most // 2 :]}"


def place_tags(tags: Sequence[Tag]) -> None:
    """Once the axes have their size and limits: each on the side where it hides least."""
    size = small_size()
    for axes in dict.fromkeys(tag.axes for tag in tags):
        per_pixel = 72 / axes.figure.dpi
        ink, boxes = _ink(axes) * per_pixel, np.empty((0, 4))
        corners = axes.bbox.get_points() * per_pixel
        for _, x, y, text, colour in (tag for tag in tags if tag.axes is axes):
            point = axes.transData.transform((x, y)) * per_pixel
            if not ((corners[0] <= point) & (point <= corners[1])).all():
                continue
            half = np.array([36 * inches(text, size), 0.5 * size])
            centres = point + np.array(_SIDES) * (half + _GAP)
            covered = (np.abs(centres[:, None] - ink) < half + 1).all(axis=2).sum(axis=1)
            clashes = np.abs(centres[:, None] - boxes[:, :2]) < half + boxes[:, 2:] + 1
            outside = ((centres - half < corners[0]) | (centres + half > corners[1])).any(axis=1)
            centre = centres[
                np.argmin(covered + 100 * clashes.all(axis=2).sum(axis=1) + 50 * outside)
            ]
            boxes = np.vstack([boxes, [*centre, *half]])
            dark = tuple(0.8 * part for part in to_rgb(colour))
            look: dict[str, Any] = {"ha": "center", "va": "center", "size": size, "color": dark}
            tag = axes.annotate(
                literal(text), (x, y), tuple(centre - point), textcoords="offset points", **look
            )
            tag.set_in_layout(False)


def _ink(axes: Axes) -> np.ndarray:
    """Points along the lines and bars, in pixels."""
    found, steps = [np.empty((0, 2))], np.linspace(0, 1, 12)[:, None, None]
    paths = [line.get_transform().transform(line.get_xydata()) for line in axes.lines]
    for bars in (one for one in axes.collections if isinstance(one, LineCollection)):
        paths += [axes.transData.transform(bar) for bar in bars.get_segments() if len(bar)]
    for points in paths:
        found += [points, (points[:-1] + steps * np.diff(points, axis=0)).reshape(-1, 2)]
    return np.concatenate(found)
