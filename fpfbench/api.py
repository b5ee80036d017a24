"""`fpfbench.run`: a suite in, a tree of results out."""

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any

from fpfbench.core.errors import warn
from fpfbench.planning.load_plan import load_plan, naming
from fpfbench.planning.plan import Plan
from fpfbench.planning.suite_files import SuiteSource
from fpfbench.runner.clusters import choose_venue
from fpfbench.runner.driver import run_plan, store_location
from fpfbench.runner.errors import RunError
from fpfbench.runner.profiles import ProfileSource
from fpfbench.runner.progress import choose_display

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client


def run(
    suite: SuiteSource,
    out: str | PathLike[str] | None = None,
    *,
    trials: int | None = None,
    quick: bool = False,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | PathLike[str] | None = None,
    cluster: ProfileSource | None = None,
    client: "Client | None" = None,
    wait: float | None = None,
    progress: bool = True,
    redo: str | Iterable[str] = (),
) -> "xr.DataTree":
    """Compute whatever the store at `out` lacks of a suite, and return the store.

    Args:
        suite: A TOML file, a bundled suite's name, or a dictionary of the suite's keys.
        out: A folder or an fsspec URL; by default `<name>.zarr`, or `<name>-quick.zarr`.
        trials: How many trials, in place of the suite's number.
        quick: Whether to run the small version that the suite's `[quick]` table states.
        overrides: Values by dotted key, such as `{"time.step": 0.005}`.
        workers: How many local processes to start; by default, one for each core.
        scheduler: A running Dask scheduler to use instead: its address, or its scheduler file.
        cluster: A profile from which to start a cluster instead: a file, or its table.
        client: A Dask client to use instead, which is left open.
        wait: The seconds with no worker after which the run gives up.
        progress: Whether to show progress.
        redo: Methods or metrics to compute again as they are now; the rest is kept.

    Raises:
        InputError: For bad input, before any cluster starts.
        RunError: If the run stopped early or some batches failed. `open_store` then gives what
            finished.

    Examples:
        >>> tree = fpfbench.run("yang2013-linear", "mine.zarr", quick=True, overrides={"seed": 2})
    """
    from fpfbench.analysis.results import Results
    from fpfbench.store.reading import open_store

    venue = choose_venue(workers, scheduler, cluster, client, wait)
    plan = checked_plan(suite, trials, quick, overrides)
    names = [redo] if isinstance(redo, str) else list(redo or ())
    location = store_location(plan, out, quick)
    outcome = run_plan(plan, location, venue, choose_display(progress), names)
    if outcome.failure:
        raise RunError(outcome.failure)
    tree = open_store(outcome.location)
    results = Results(tree)
    for note in results.undefined_notes(results.cells, map(results.score, results.metrics)):
        warn(note)
    return tree


def checked_plan(
    suite: SuiteSource, trials: int | None, quick: bool, overrides: Mapping[str, Any] | None
) -> Plan:
    """The plan, with its figures and claims validated too."""
    from fpfbench.analysis import validate_presentation

    overrides = dict(overrides or {}) | ({} if trials is None else {"trials": trials})
    plan = load_plan(suite, quick=quick, overrides=overrides)
    with naming(suite):
        validate_presentation(plan, as_written=not (quick or overrides))
    return plan
