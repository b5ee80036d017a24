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

    `suite` is a file, a bundled suite's name or the suite's table. `out` is a folder or an fsspec
    URL, by default `<name>.zarr` or `<name>-quick.zarr`. `overrides` maps dotted keys to values.
    `redo` names methods or metrics to compute again as they are now; the rest is kept.

    Tasks go to a local cluster of `workers` processes, by default one for each core, or else to
    a running `scheduler` (an address or a scheduler file), a `cluster` started from a profile,
    or a Dask `client`, which is left open. The run gives up after `wait` seconds with no worker.

    Raises `InputError` for bad input, before any cluster starts. Raises `RunError` if the run
    stopped early or some batches failed; `open_store` then gives what finished.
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
