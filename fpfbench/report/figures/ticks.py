"""Scales and ticks that can be read at a figure's printed size."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, NullLocator

from fpfbench.report.figures.lettering import font_size, inches
from fpfbench.report.figures.style import literal
from fpfbench.report.numbers import number


def spans_decades(values: Any, ratio: float = 8) -> bool:
    finite = np.asarray(values, float)[np.isfinite(values)]
    return bool(len(finite) and finite.min() > 0 and finite.max() / ratio > finite.min())


def is_geometric(values: list[Any]) -> bool:
    """Whether the values are spread more evenly on a logarithmic axis."""
    if not spans_decades(values, 4):
        return False
    plain, logs = np.diff(np.sort(values)), np.diff(np.log(np.sort(values)))
    return bool(logs.std() / logs.mean() <= plain.std() / plain.mean())


def tick_values(axes: Axes, values: Sequence[Any], labels: Sequence[str], width: float) -> None:
    """At the sorted values of a sweep, as many as have room on `width` inches."""
    log = axes.get_xscale() == "log" and values[0] > 0
    places = np.log(values) if log else np.array(values, float)
    places = places * 0.9 * width / (np.ptp(places) or 1)
    halves = [inches(label, font_size("xtick.labelsize")) / 2 + 0.04 for label in labels]
    kept = [0]
    for index in range(1, len(values)):
        if places[index] - places[kept[-1]] >= halves[index] + halves[kept[-1]]:
            kept.append(index)
    if len(kept) > 2:
        kept[-1] = len(values) - 1  # The end of the sweep matters more than its neighbour.
    if len(kept) == len(values) or (log and values[-1] < 100 * values[0]):
        axes.set_xticks([values[i] for i in kept], [literal(labels[i]) for i in kept])
        axes.xaxis.set_minor_locator(NullLocator())


def readable_ticks(axes: Axes) -> None:
    """A logarithmic axis of few decades is labelled at 1, 2 and 5, in plain numbers."""
    for axis, (low, high) in ((axes.xaxis, axes.get_xlim()), (axes.yaxis, axes.get_ylim())):
        if axis.get_scale() != "log" or not isinstance(axis.get_major_locator(), LogLocator):
            continue
        if low > 0 and high / low < (30 if axis is axes.xaxis else 150):
            subs = (1, 2, 5) if high / low > 10 or axis is axes.xaxis else (1, 1.5, 2, 3, 5, 7)
            axis.set_major_locator(LogLocator(subs=subs) if high / low > 3 else MaxNLocator(4))
            axis.set_major_formatter(lambda value, _: _tick_label(value))
        axis.set_minor_formatter(NullFormatter())


def _tick_label(value: float) -> str:
    digits, _, power = number(value).partition("e")
    factor = rf"{digits}{{\times}}" * (digits != "1")
    return f"${factor}10^{{{power}}}$" if power else digits


def share_limits(panels: Sequence[Axes], which: str) -> None:
    """One scale and range on the axis `which`, "x" or "y". An empty panel has no say."""
    filled = [axes for axes in panels if np.isfinite(getattr(axes.dataLim, f"{which}1"))]
    logs = [axes for axes in filled if getattr(axes, f"get_{which}scale")() == "log"]
    if not filled or 0 < len(logs) < len(filled):
        return
    limits = np.array([getattr(axes, f"get_{which}lim")() for axes in filled])
    for axes in panels:
        axes.set(**{f"{which}lim": (limits.min(), limits.max())})
        if logs and axes not in logs:
            axes.set(**{f"{which}scale": "log"})
