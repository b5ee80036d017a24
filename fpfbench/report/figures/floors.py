"""The floor under a panel's scores, drawn where some of them are near it."""

from typing import Any

from matplotlib.lines import Line2D

from fpfbench.analysis.reference_error import NEAR, near_floor, stated_error
from fpfbench.planning.outline import is_number
from fpfbench.report.figures.canvas import Canvas, Panel

_LINE: dict[str, Any] = {"color": "0.25", "linewidth": 0.9, "linestyle": (0, (5, 2, 1, 2))}


def draw_floor(canvas: Canvas, panel: Panel, name: str, x: str | None = None) -> str:
    """Before the axes are scaled. Returns a sentence for the footnote, if it drew anything.

    Along a sweep `x` of the problem it is a curve. Otherwise it is a level, or the band that
    holds the floors of the panel's problems.
    """
    results, axes = canvas.results, panel.axes
    score = results.score(name)
    if not any(near_floor(results, cell, score) for cell in panel.cells):
        return ""
    found = {cell: stated_error(results, cell, score) for cell in panel.cells}
    floors = {cell: floor for cell, floor in found.items() if floor and floor.value}
    levels = sorted({floor.value for floor in floors.values()})
    along = x in results.problem_dimensions
    points = {(cell.at[x], floor.value) for cell, floor in floors.items()} if x and along else set()
    if len({at for at, _ in points if is_number(at)}) == len(points) > 1:
        axes.plot(*zip(*sorted(points), strict=True), gid="floor", **_LINE)
    else:
        for level in {levels[0], levels[-1]}:
            axes.axhline(level, gid="floor", **_LINE)
        axes.axhspan(levels[0], levels[-1], color="0.5", alpha=0.15, linewidth=0)
    causes = ", ".join(dict.fromkeys(floor.cause for floor in floors.values()))
    canvas.legend.explain(f"Floor ({causes})", Line2D([], [], **_LINE))
    return (
        "The floor is the reference's own error, which a perfect filter would score; "
        f"it is drawn where a mean is below {NEAR} times it."
    )
