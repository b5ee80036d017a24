"""One method's estimates along an axis, drawn so that failed trials cannot pass unseen.

A mean leaves out the trials that failed, and those are the hard ones, so a mean of a few survivors
flatters its method.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from fpfbench.core.arrays import Array
from fpfbench.planning.outline import Cell
from fpfbench.report.figures.canvas import Canvas
from fpfbench.report.figures.lettering import Tag
from fpfbench.report.figures.style import thinner

COUNTED_BELOW, JOINED_FROM = 0.9, 0.5
"""Shares of the trials that finished."""
HOLLOW: dict[str, Any] = {"linestyle": "", "markerfacecolor": "white", "markersize": 5, "zorder": 3}
_LOST: dict[str, Any] = {"linestyle": "", "marker": "x", "markersize": 4.5, "gid": "lost"}


def draw_series(
    canvas: Canvas,
    axes: Axes,
    cells: Sequence[Cell],
    x: Array,
    summary: Array,
    band: bool,
    of_survivors: bool,
    **changes: Any,
) -> None:
    """`summary` holds the estimates and their limits; `of_survivors` if those drop failures."""
    if band and canvas.legend.is_blind(cells[0]):
        changes["marker"] = ""
    style, counts = (
        canvas.legend.style(cells[0], **changes),
        list(map(canvas.results.counts, cells)),
    )
    done, failed = np.array([(one.done, one.failed) for one in counts]).T
    share = np.where((failed > 0) & of_survivors, done / np.maximum(done + failed, 1), 1)
    estimate, (joined, low, high) = summary[0], np.where(share < JOINED_FROM, np.nan, summary)
    axes.plot(x, joined, gid="estimates", **style)
    if canvas.legend.is_muted(cells[0]):
        return
    if band and np.isfinite(joined).all():
        axes.fill_between(x, low, high, color=style["color"], alpha=0.18, linewidth=0)
    else:
        axes.vlines(x, low, high, color=style["color"], linewidth=thinner(0.7))
    known = np.isfinite(estimate)
    if (lacking := known & [bool(one.shortfall()) for one in counts]).any():
        axes.plot(x[lacking], estimate[lacking], gid="lacking", **style | HOLLOW)
        canvas.legend.explain("Some trials missing", Line2D([], [], c="0.3", marker="o", **HOLLOW))
    for at in np.flatnonzero(known & (share < COUNTED_BELOW)):
        text = f"{done[at]}/{done[at] + failed[at]}"
        canvas.tags.append(Tag(axes, x[at], estimate[at], text, style["color"]))
    if (lost := ~known & (failed > 0) & np.isfinite(x)).any():
        # Each method's crosses get a row of their own, under the top edge.
        top = 0.98 - 0.035 * sum(line.get_gid() == "lost" for line in axes.lines)
        place = axes.get_xaxis_transform()
        axes.plot(x[lost], np.full(lost.sum(), top), transform=place, c=style["color"], **_LOST)
        canvas.legend.explain("Too many failed", Line2D([], [], c="0.3", **_LOST))


def draw_level(canvas: Canvas, axes: Axes, cell: Cell, summary: Array, of_survivors: bool) -> None:
    """For a method to which the axis does not apply. Markers would suggest runs along it."""
    style, (level, low, high) = canvas.legend.unmarked(cell), summary
    if of_survivors:
        canvas.legend.count_survivors(cell)
    if np.isfinite(level):
        axes.axhline(level, gid="level", **style)
    if np.isfinite(high - low) and not canvas.legend.is_muted(cell):
        # A bar at the edge, as a wide band would tint the whole panel.
        edge = 1 - 0.012 * sum(line.get_gid() == "level" for line in axes.lines)
        bar = {"color": style["color"], "linewidth": thinner(0.7), "gid": "interval"}
        axes.plot([edge, edge], [low, high], transform=axes.get_yaxis_transform(), **bar)


def failures_note(canvas: Canvas, of_survivors: bool) -> str:
    counts = map(canvas.results.counts, canvas.cells)
    if of_survivors and any(one.done < COUNTED_BELOW * (one.done + one.failed) for one in counts):
        return (
            "Failed trials are left out, which flatters a method. A fraction counts those that "
            "finished, and a point with under half is not joined."
        )
    return ""
