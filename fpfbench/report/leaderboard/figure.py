"""The leaderboard as a dot plot: methods down, with a dot and interval for each N or budget."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from fpfbench.analysis.leaderboard import OVERALL, Board, By, Column
from fpfbench.report.figures.style import COLOURS, MARKERS, Picture, house_style, literal
from fpfbench.report.grids import display_name
from fpfbench.report.leaderboard.sheets import TERMS, display_labels, heading
from fpfbench.report.names import Names


def draw_leaderboard(board: Board, problem: str, by: By | None = None) -> Figure:
    kinds = [kind for kind in TERMS if by in (None, kind)]
    with house_style():
        size = 4.4 * len(kinds), 1.3 + 0.19 * len(board.methods)
        figure = Picture(figsize=size, layout="constrained")
        panels = figure.subplots(1, len(kinds), sharex=True, squeeze=False)[0]
        for axes, kind in zip(panels, kinds, strict=True):
            _panel(axes, board, problem, board.columns(problem, kind))
    return figure


def _panel(axes: Axes, board: Board, problem: str, columns: list[Column]) -> None:
    methods, total = board.order(problem, columns), len(board.contests)
    if problem != OVERALL:
        methods = [method for method in methods if method in board.contests[problem].runs]
    for index, column in enumerate(columns):
        places = [board.places(problem, column)[method] for method in methods]
        score, low, high = np.array([place.score for place in places]).T
        rows = np.arange(len(methods)) + 0.6 * ((index + 0.5) / len(columns) - 0.5)
        colour, marker = COLOURS[index % len(COLOURS)], MARKERS[index % len(MARKERS)]
        axes.hlines(rows, low, high, color=colour, linewidth=1)
        name = heading(board, problem, column)
        axes.plot(score, rows, marker, color=colour, markersize=3, label=name)
    labels = display_labels(board)
    names = [literal(display_name(labels[method])) for method in methods]
    if problem == OVERALL:
        served = [sum(m in contest.runs for contest in board.contests.values()) for m in methods]
        names = [n + f" ({k}/{total})" * (k < total) for n, k in zip(names, served, strict=True)]
        anchored = all(contest.blind for contest in board.contests.values())
        anchor = "the blind filter's" if anchored else "the worst method's"
        axes.set_xlabel(f"Error as a share of\n{anchor}")
    else:
        contest = board.contests[problem]
        axes.set_xlabel(literal(Names(contest.stores[0]).metric(contest.score.name)))
    axes.set_xscale("log")
    if np.ptp(np.log10(axes.get_xlim())) < 2.5:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_yticks(range(len(methods)), names)
    axes.set_ylim(len(methods) - 0.4, -0.6)
    axes.set_title(TERMS[columns[0].by])
    axes.legend(loc="lower left", frameon=True, framealpha=0.9, edgecolor="0.7", handletextpad=0)
