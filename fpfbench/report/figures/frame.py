"""Where a figure's panels go, with its title above them and its legend and footnote below."""

from collections.abc import Mapping, Sequence
from math import ceil
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fpfbench.core.errors import InputError
from fpfbench.planning.figures import FigureEntry
from fpfbench.report.figures.lettering import font_size, inches, shortened, small_size, wrapped
from fpfbench.report.figures.style import Picture, set_by_user

Onto = Sequence[Axes] | None
"""The user's own axes, one for each panel."""

TEXT_WIDTH, _ONE_PANEL, _ONE_WIDE_PANEL = 7.0, 4.5, 5.5
_USUAL_ASPECT, _LINE_SPACING = 0.75, 1.3 / 72
_LEGEND: dict[str, Any] = {"handlelength": 2.4, "handletextpad": 0.5, "labelspacing": 0.35}


class OwnFrame:
    """A new figure. Given only a width, it grows to hold what stands around the panels."""

    def __init__(self, entry: FigureEntry, rows: int, facets: int, aspect: float) -> None:
        self._entry, count = entry, rows * facets
        across = facets if min(rows, facets) > 1 else count
        if across > 3 and (across == count or across > 5):
            across = 2 if count == 4 else 3 if count <= 9 else 4
        if aspect < 0.5 and facets == 1:
            across = 1
        width = TEXT_WIDTH if across > 1 else _ONE_WIDE_PANEL if aspect < 0.5 else _ONE_PANEL
        width = mpl.rcParams["figure.figsize"][0] if set_by_user("figure.figsize") else width
        width = entry.size[0] if entry.size else width
        self._across = across = max(min(across, int(width / (1.55 if count > 3 else 2))), 1)
        down = ceil(count / across)
        self._last_row = (down - 1) * across
        height = (1.5 + 0.3 * width / across) * aspect / _USUAL_ASPECT
        height = max(height * (0.8 if down > 1 else 1), 1.45 if down > 1 else 2.1)
        self._width, self.height = width, height * down
        self.figure: Figure = Picture((width, self.height), layout="constrained")
        self.axes = [self.figure.add_subplot(down, across, at + 1) for at in range(count)]
        self.panel_size = (width - 0.5) / across - 0.12, height - 0.15

    def finish(self, legend: Mapping[str, Artist], note: str) -> None:
        self._drop_repeats()
        figure, entry, width = self.figure, self._entry, self._width - 0.12
        small, large = small_size(), font_size("figure.titlesize")
        title = wrapped(entry.title, width, large)
        footnote = wrapped(note, width, small) if entry.footnote is not False else ""
        foot, above = _height(footnote, small), _height(title, large)
        labels, columns, legend_height = _legend_layout(list(legend), width)
        below = foot + legend_height
        total = self.height + below + above
        if entry.size and len(entry.size) == 2:
            total = entry.size[1]
            if total - below - above < 0.8:
                raise InputError(
                    f"the title, legend and footnote take {below + above:.1f} of {total:g} inches; "
                    "drop some of them, or give only a width",
                    "size",
                )
        figure.set_size_inches(self._width, total)
        rect = 0, below / total, 1, 1 - (below + above) / total
        figure.set_layout_engine("constrained", rect=rect)
        if title:
            figure.suptitle(title, y=1 - 0.05 / total).set_in_layout(False)
        if labels:
            place = {"loc": "lower center", "bbox_to_anchor": (0.5, foot / total), "ncols": columns}
            look: dict[str, Any] = _LEGEND | place | {"columnspacing": 1.2, "borderaxespad": 0.1}
            figure.legend(list(legend.values()), labels, **look)
        if footnote:
            figure.text(
                0.5, 0.04 / total, footnote, ha="center", va="bottom", size=small, alpha=0.75
            )
        if isinstance(figure, Picture):
            figure.caption = str(note)

    def settle(self) -> None:
        """Give the panels their final size."""
        if engine := self.figure.get_layout_engine():
            engine.execute(self.figure)

    def _drop_repeats(self) -> None:
        """A label or a scale that neighbours share is written once, at the edge."""
        for index, axes in reversed(list(enumerate(self.axes))):
            for axis in (axes.xaxis, axes.yaxis):
                # Later ticks copy the first, so it is made while our style holds.
                axis.get_major_ticks(1), axis.get_minor_ticks(1)
            left = self.axes[index - 1] if index % self._across else None
            if left and axes.get_ylabel() == left.get_ylabel():
                axes.yaxis.label.set_visible(False)
                axes.tick_params(labelleft=axes.get_ylim() != left.get_ylim())
            if index >= self._across:
                above = self.axes[index - self._across]
                axes.title.set_visible(axes.get_title() != above.get_title())
                above.xaxis.label.set_visible(axes.get_xlabel() != above.get_xlabel())
            if index + self._across >= len(self.axes) and index < self._last_row:
                axes.xaxis.label.set_in_layout(False)  # It hangs into the empty place below.


class GivenFrame:
    """The user's axes. Nothing else in their figure is touched."""

    def __init__(self, entry: FigureEntry, axes: Sequence[Axes], count: int) -> None:
        if len(axes) != count:
            raise InputError(
                f"this figure has {count} panel{'s' * (count > 1)}, and needs as many axes, not "
                f"{len(axes)}; `where` and `score` choose among panels",
                "ax",
            )
        if entry.size:
            raise InputError("axes have their size already; give either this or ax", "size")
        self._entry, self.axes, self.height = entry, list(axes), 0.0
        self.figure: Figure = axes[0].figure.figure
        box, dpi = axes[0].bbox, self.figure.dpi
        self.panel_size = float(box.width / dpi), float(box.height / dpi) + 0.4

    def finish(self, legend: Mapping[str, Artist], note: str) -> None:
        first, width = self.axes[0], self.panel_size[0]
        if title := wrapped(self._entry.title, width, font_size("axes.titlesize")):
            first.set_title("\n".join(filter(None, [title, first.get_title()])))
        if legend:
            size = font_size("legend.fontsize") if set_by_user("legend.fontsize") else small_size()
            labels = [wrapped(shortened(label, 70), width - 0.5, size) for label in legend]
            first.legend(list(legend.values()), labels, fontsize=size, **_LEGEND)
        if self._entry.footnote:
            look: dict[str, Any] = {
                "ha": "center",
                "va": "top",
                "size": small_size(),
                "alpha": 0.75,
            }
            text = wrapped(note, width, small_size())
            first.annotate(text, (0.5, 0), (0, -4), first.xaxis.label, "offset points", **look)

    def settle(self) -> None:
        """The layout is the user's."""


def _height(text: str, size: float) -> float:
    return (text.count("\n") + 1) * size * _LINE_SPACING + 0.06 if text else 0


def _legend_layout(names: list[str], width: float) -> tuple[list[str], int, float]:
    """The labels, the most columns that fit in `width`, and the height that they then take."""
    if not names:
        return [], 1, 0
    size = font_size("legend.fontsize")
    names, em = [shortened(name, 70) for name in names], size / 72
    widths = np.array([inches(name, size) + 4.1 * em for name in names])
    for rows in range(1, len(names) + 1):
        columns = ceil(len(names) / rows)
        if sum(column.max() for column in np.array_split(widths, columns)) <= width + 0.8 * em:
            break
    labels = [wrapped(name, width - 3.5 * em, size) for name in names]
    lines = rows + sum(label.count("\n") for label in labels)
    return labels, columns, (1.45 * lines + 0.8) * em
