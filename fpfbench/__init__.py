"""Distributed Monte-Carlo benchmarks for continuous-time nonlinear filters."""

from importlib import import_module
from typing import Any

from fpfbench._version import __version__

# Loaded on first use: Dask, xarray and matplotlib each take about a second to import.
_EXPORTS = {
    "InputError": "fpfbench.core.errors",
    "RunError": "fpfbench.runner.errors",
    "check_conformance": "fpfbench.conformance",
    "open_store": "fpfbench.store.reading",
    "run": "fpfbench.api",
    "replay": "fpfbench.replaying",
    "run_filter": "fpfbench.trials.run_filter",
    "simulate": "fpfbench.trials.simulate",
    "table": "fpfbench.analysis.summary",
    "verify": "fpfbench.analysis.verdicts",
    "compare": "fpfbench.analysis.comparisons",
    "compare_methods": "fpfbench.analysis.comparisons",
    "rates": "fpfbench.analysis.scaling",
    "cost_to_reach": "fpfbench.analysis.scaling",
    "trials_needed": "fpfbench.analysis.scaling",
    "format_table": "fpfbench.report.tables",
    "plot": "fpfbench.report.figures",
    "draw_figures": "fpfbench.report.figures",
    "write_report": "fpfbench.report.site",
    "export": "fpfbench.report.exporting",
}
_SUBPACKAGES = ("densities", "filters", "gains", "metrics", "models", "references")

__all__ = ["__version__", *_EXPORTS]


def __getattr__(name: str) -> Any:
    if name in _EXPORTS:
        return getattr(import_module(_EXPORTS[name]), name)
    if name in _SUBPACKAGES:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_SUBPACKAGES])
