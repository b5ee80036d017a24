"""The top of the site's first page: one filter iteration with each gain, across commits.

asv's own first page averages a benchmark over its parameters, which hides the gain, N and d.
"""

import io
import json
from ast import literal_eval
from html import escape
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from asv.graph import Graph
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, NullLocator

from .history import BuildError, git

BENCHMARK = "iteration.Iteration.track_seconds"
_GRID = '<div id="summarygrid-display"'
_COLOURS = ("#0072b2", "#e69f00", "#009e73")
_STYLES = (("-", "o"), ("--", "s"), (":", "^"))
_COLUMNS = 4
_MOST_LABELS = 8
_HEAD = f"""
<style>
#iteration {{ max-width: 1200px; margin: 0 auto; padding: 0 16px }}
#iteration svg {{ width: 100%; height: auto }}
#iteration td, #iteration th {{ padding: 2px 8px; white-space: nowrap }}
</style>
<h2>How long does one filter iteration take with each gain?</h2>
<p>CPU time of one update and one prediction of the feedback particle filter, for one trial with
N particles in d dimensions. Lower is faster. A gain has no line where it does not apply or is too
slow to measure, and <code>smoluchowski</code> takes no sub-steps.
<a href="#{BENCHMARK}">Explore these times.</a></p>
"""


class History(NamedTuple):
    gains: list[str]
    particles: list[int]
    dimensions: list[int]
    commits: list[str]
    seconds: np.ndarray
    """`(commit, gain, N, d)`, NaN where there is no result."""


def add_first_page(site: Path, checkout: Path) -> None:
    index = json.loads((site / "index.json").read_text())
    sections = []
    # Times from different machines or environments do not belong in one graph.
    for setting in index["graph_param_list"]:
        if (history := read_history(site, index, setting)) is not None:
            machine = escape(setting.get("cpu") or setting["machine"])
            sections += [_figure(history), f"<p>Measured on {machine}.</p>"]
            sections += [_commits(history, checkout), latest_table(history)]
    if not sections:
        return
    page = site / "index.html"
    before, found, after = page.read_text("utf-8").partition(_GRID)
    if not found:
        raise BuildError("this version of asv has no grid of benchmarks on its first page")
    attributes, _, rest = after.partition(">")
    own = f'<div id="iteration">{_HEAD}{"".join(sections)}</div>'
    page.write_text(f"{before}{_GRID}{attributes}>{own}{rest}", "utf-8")


def read_history(site: Path, index: dict, setting: dict) -> History | None:
    path = site / f"{Graph.get_file_path(setting, BENCHMARK)}.json"
    if not path.exists() or not (points := json.loads(path.read_text())):
        return None
    axes = [list(map(literal_eval, axis)) for axis in index["benchmarks"][BENCHMARK]["params"]]
    commits = [index["revision_to_hash"][str(revision)] for revision, _ in points]
    seconds = np.array([values for _, values in points], dtype=float)
    return History(*axes, commits, seconds.reshape(len(commits), *map(len, axes)))


def _labelled(history: History) -> list[int]:
    """Evenly spread commits, with the first and the last."""
    count = len(history.commits)
    return np.linspace(0, count - 1, min(count, _MOST_LABELS)).round().astype(int).tolist()


def _figure(history: History) -> str:
    rows = -(-len(history.gains) // _COLUMNS)
    figure = Figure(figsize=(12, 2.3 * rows + 1), layout="constrained")
    panels = figure.subplots(rows, _COLUMNS, sharex=True, sharey=True, squeeze=False).ravel()
    for panel, gain, seconds in zip(
        panels, history.gains, history.seconds.swapaxes(0, 1), strict=False
    ):
        for n, d in np.ndindex(seconds.shape[1:]):
            line, marker = _STYLES[d]
            panel.plot(seconds[:, n, d], color=_COLOURS[n], ls=line, marker=marker, ms=4)
        panel.set_title(gain)
        panel.grid(axis="y", color="0.9")
        panel.tick_params(axis="x", labelrotation=45)
    for panel in panels[len(history.gains) :]:
        panel.set_visible(False)
    ticks = _labelled(history)
    panels[0].set_xticks(ticks, [history.commits[tick][:7] for tick in ticks])
    panels[0].set_yscale("log")
    panels[0].yaxis.set(major_formatter=EngFormatter("s"), minor_locator=NullLocator())
    figure.supxlabel("commit, oldest first")
    figure.supylabel("CPU time of one iteration of one trial")
    keys = [
        Line2D([], [], color=colour, lw=4, label=f"N = {count:,}")
        for count, colour in zip(history.particles, _COLOURS, strict=True)
    ] + [
        Line2D([], [], color="0.3", ls=line, marker=marker, label=f"d = {dimension}")
        for dimension, (line, marker) in zip(history.dimensions, _STYLES, strict=True)
    ]
    figure.legend(
        handles=keys, loc="outside upper center", ncols=len(keys), frameon=False, handlelength=3
    )
    drawing = io.StringIO()
    figure.savefig(drawing, format="svg")
    return "<svg" + drawing.getvalue().partition("<svg")[2]


def _commits(history: History, checkout: Path) -> str:
    commits = [history.commits[tick] for tick in _labelled(history)]
    items = (
        f"<li><code>{one[:7]}</code> {escape(git(checkout, 'log', '-1', '--format=%s', one))}</li>"
        for one in commits
    )
    return f'<ul class="list-unstyled">{"".join(items)}</ul>'


def latest_table(history: History) -> str:
    first, last = history.seconds[0], history.seconds[-1]
    sizes = list(product(range(len(history.dimensions)), range(len(history.particles))))
    head = "".join(
        f"<th>d = {history.dimensions[d]}<br>N = {history.particles[n]:,}</th>" for d, n in sizes
    )
    rows = "".join(
        f"<tr><th>{escape(gain)}</th>"
        + "".join(f"<td>{_cell(first[g, n, d], last[g, n, d])}</td>" for d, n in sizes)
        + "</tr>"
        for g, gain in enumerate(history.gains)
    )
    return (
        f"<h3>Milliseconds at {history.commits[-1][:7]}</h3>"
        f"<p>In brackets is the speed-up since {history.commits[0][:7]}; below 1 is slower.</p>"
        f'<div class="table-responsive"><table class="table"><tr><th>gain</th>{head}</tr>{rows}'
        "</table></div>"
    )


def _cell(first: float, last: float) -> str:
    if np.isnan(last):
        return ""
    speed_up = "" if np.isnan(first) else f" ({_two_figures(first / last)}×)"
    return _two_figures(1e3 * last) + speed_up


def _two_figures(value: float) -> str:
    return f"{float(f'{value:.2g}'):,g}"
