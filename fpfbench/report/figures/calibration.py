"""Whether a filter knows its own error: rank histograms, and spread over error."""

import numpy as np
from matplotlib.figure import Figure

from fpfbench.analysis.calibration import rank_heights, spread_ratio
from fpfbench.analysis.results import Results
from fpfbench.planning.figures import RanksFigure, SpreadFigure
from fpfbench.report.figures.canvas import Canvas
from fpfbench.report.figures.frame import Onto
from fpfbench.report.figures.scores import Measure, axis_name, draw_against
from fpfbench.report.figures.series import failures_note
from fpfbench.report.figures.style import EXACT


def draw_ranks(results: Results, entry: RanksFigure, onto: Onto) -> Figure:
    name = results.metric_of_kind("rank_histogram", entry.score)
    canvas = Canvas(results, entry, onto, cell_panels=True)
    for panel in canvas:
        for cell in panel.cells:
            heights, low, high = rank_heights(results, cell, name)
            edges = np.linspace(0, 1, len(heights) + 1)
            x, colour = np.repeat(edges, 2)[1:-1], canvas.legend.look(cell)["color"]
            band = panel.axes.fill_between(
                x, np.repeat(low, 2), np.repeat(high, 2), color="0.5", alpha=0.3, linewidth=0
            )
            canvas.legend.explain("Where a calibrated filter stays", band)
            style = (
                canvas.legend.unmarked(cell, True) if len(panel.cells) > 1 else {"color": colour}
            )
            panel.axes.plot(x, np.repeat(heights, 2), **style)
        panel.axes.axhline(1, **EXACT | {"linewidth": 0.6})
        panel.axes.set_xlim(0, 1)
        panel.axes.set_ylim(0, max(1.5, panel.axes.get_ylim()[1]))
        canvas.label_axes(panel, "Rank of the truth, as a share", "Relative frequency")
    canvas.share()
    return canvas.finish(
        f"Pooled over coordinates, times and {results.trials:,} trials. The band holds for all "
        "bins together at 95%. A ∪ is too narrow an estimate, a ∩ too wide, and a slope is bias."
    )


def draw_spread(results: Results, entry: SpreadFigure, onto: Onto) -> Figure:
    x = entry.x_dimension(results)
    canvas = Canvas(results, entry, onto, along=x, apart=x is None)
    for panel in canvas:
        canvas.legend.explain("Calibrated", panel.axes.axhline(1, **EXACT))
        draw_against(canvas, panel, x, Measure(lambda cell: spread_ratio(results, cell)))
        canvas.label_axes(panel, axis_name(canvas, x), "Spread / error")
    canvas.share()
    return canvas.finish(
        "The root of the mean variance over the mean squared error, from "
        f"{results.trials:,} trials, with 95% intervals. Below 1, a filter is overconfident. "
        f"{failures_note(canvas, True)}".strip(),
        titled=x is None,
    )
