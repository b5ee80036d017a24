"""Distributed Monte-Carlo benchmarks for continuous-time nonlinear filters."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fpfbench._version import __version__

if TYPE_CHECKING:
    from fpfbench import densities as densities
    from fpfbench import filters as filters
    from fpfbench import gains as gains
    from fpfbench import metrics as metrics
    from fpfbench import models as models
    from fpfbench import references as references
    from fpfbench.analysis.calibration import spread_to_error
    from fpfbench.analysis.comparisons import compare, compare_methods
    from fpfbench.analysis.crossover import crossover
    from fpfbench.analysis.leaderboard import leaderboard
    from fpfbench.analysis.scaling import cost_to_reach, rates, trials_needed
    from fpfbench.analysis.summary import table
    from fpfbench.analysis.tuning import tuning_scores
    from fpfbench.analysis.verdicts import verify
    from fpfbench.api import run
    from fpfbench.conformance import check_conformance
    from fpfbench.core.errors import InputError
    from fpfbench.entering import enter
    from fpfbench.replaying import replay
    from fpfbench.report.exporting import export
    from fpfbench.report.figures import draw_figures, plot
    from fpfbench.report.leaderboard import format_leaderboard
    from fpfbench.report.site import write_report
    from fpfbench.report.tables import format_table
    from fpfbench.runner.errors import RunError
    from fpfbench.store.dropping import drop
    from fpfbench.store.reading import open_store
    from fpfbench.trials.run_filter import run_filter
    from fpfbench.trials.simulate import simulate

# Loaded on first use: Dask, xarray and matplotlib each take about a second to import.
_EXPORTS = {
    "InputError": "fpfbench.core.errors",
    "RunError": "fpfbench.runner.errors",
    "check_conformance": "fpfbench.conformance",
    "open_store": "fpfbench.store.reading",
    "run": "fpfbench.api",
    "enter": "fpfbench.entering",
    "drop": "fpfbench.store.dropping",
    "replay": "fpfbench.replaying",
    "run_filter": "fpfbench.trials.run_filter",
    "simulate": "fpfbench.trials.simulate",
    "table": "fpfbench.analysis.summary",
    "verify": "fpfbench.analysis.verdicts",
    "compare": "fpfbench.analysis.comparisons",
    "compare_methods": "fpfbench.analysis.comparisons",
    "rates": "fpfbench.analysis.scaling",
    "cost_to_reach": "fpfbench.analysis.scaling",
    "crossover": "fpfbench.analysis.crossover",
    "spread_to_error": "fpfbench.analysis.calibration",
    "trials_needed": "fpfbench.analysis.scaling",
    "leaderboard": "fpfbench.analysis.leaderboard",
    "format_leaderboard": "fpfbench.report.leaderboard",
    "tuning_scores": "fpfbench.analysis.tuning",
    "format_table": "fpfbench.report.tables",
    "plot": "fpfbench.report.figures",
    "draw_figures": "fpfbench.report.figures",
    "write_report": "fpfbench.report.site",
    "export": "fpfbench.report.exporting",
}
_SUBPACKAGES = ("densities", "filters", "gains", "metrics", "models", "references")

# Written out, since type checkers do not evaluate it.
__all__ = [
    "InputError",
    "RunError",
    "__version__",
    "check_conformance",
    "compare",
    "compare_methods",
    "cost_to_reach",
    "crossover",
    "draw_figures",
    "drop",
    "enter",
    "export",
    "format_leaderboard",
    "format_table",
    "leaderboard",
    "open_store",
    "plot",
    "rates",
    "replay",
    "run",
    "run_filter",
    "simulate",
    "spread_to_error",
    "table",
    "trials_needed",
    "tuning_scores",
    "verify",
    "write_report",
]


# Hidden from type checkers, which would otherwise accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in _EXPORTS:
            return getattr(import_module(_EXPORTS[name]), name)
        if name in _SUBPACKAGES:
            return import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_SUBPACKAGES])
