"""`fpfbench check` and `fpfbench run`."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, NoReturn

from typer import Argument, Exit, Option

from fpfbench.core.errors import InputError

if TYPE_CHECKING:
    from fpfbench.planning.plan import Plan

Suite = Annotated[str, Argument(metavar="SUITE", help="A suite file, or a bundled suite's name.")]
Out = Annotated[
    str | None,
    Option(metavar="X.zarr", help="The store: a folder or URL. By default, NAME.zarr."),
]
Trials = Annotated[str | None, Option(metavar="N", help="Trials in each cell.")]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Override a key of the suite. May be repeated."),
]
Redo = Annotated[
    list[str] | None,
    Option(
        metavar="LABEL", help="Compute a method or metric again, as it is now. May be repeated."
    ),
]
Quick = Annotated[bool, Option("--quick", help="Use the suite's reduced size.")]
Workers = Annotated[
    int | None, Option(metavar="N", help="Local worker processes. By default, one a core.")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="A running Dask scheduler, or its file.")
]
Cluster = Annotated[
    str | None, Option(metavar="PROFILE", help="Start SLURM, PBS or SSH workers from a file.")
]
Wait = Annotated[
    float | None, Option(metavar="SECONDS", help="Give up after so long without any worker.")
]


def check(
    suite: Suite,
    out: Out = None,
    trials: Trials = None,
    sets: Settings = None,
    quick: Quick = False,
    redo: Redo = None,
) -> None:
    """Validate a suite and print its plan: cells, tasks and the size of the store."""
    from fpfbench.planning.sizing import measure
    from fpfbench.runner.driver import store_location, survey
    from fpfbench.runner.tuning import Tuner
    from fpfbench.store.footprint import footprint

    plan = _plan(suite, trials, sets, quick)
    size, location = measure(plan), store_location(plan, out, quick)
    rows = [(f"sweep {axis.key}", ", ".join(map(str, axis.labels))) for axis in plan.axes]
    for method in plan.methods:
        sweeps = [f"{axis.key} = {', '.join(map(str, axis.labels))}" for axis in method.axes]
        for key in method.grids[0].values if method.grids else ():
            values = dict.fromkeys(str(at[key]) for at in method.grids[0].points)
            sweeps.append(f"tunes {key} among {', '.join(values)}")
        rows.append((f"method {method.label}", "; ".join(sweeps) or "no sweep of its own"))
    tuning = f"{plan.suite.tuning.trials:,} trials of each setting, {size.tuning_trials:,} in all"
    rows += [
        ("metrics", ", ".join(metric.name or metric.kind for metric in plan.metrics)),
        ("cells", f"{size.cells:,}"),
        ("trials", f"{plan.suite.trials:,} in each cell, {size.trials:,} in all"),
        *[("tuning", tuning)] * bool(size.tuning_cells),
        ("work", f"{size.particle_steps:.2g} particle-steps"),
        ("tasks", f"{size.tasks:,} of up to {size.batch:,} trials"),
        ("memory", f"about {_bytes(size.batch_bytes)} for a task"),
        ("store size", f"up to {_bytes(size.store_bytes)}"),
    ]
    try:
        target = survey(plan, size, location, redo or ())
        rows.append(("files", f"{footprint(target.files, target.union).files:,} in the store"))
        rows.append(("store", f"{location}, {target.missing_trials:,} trials to run"))
        if untried := Tuner(target, size).missing_trials:
            rows.append(("before them", f"{untried:,} tuning trials"))
        if target.edit.metrics and target.edit.kept:
            again = sum(int(target.finished(path).sum()) for path in target.edit.kept)
            rows.append(("run again", f"{again:,} trials, for {', '.join(target.edit.metrics)}"))
    except InputError as error:
        # A sound suite stays sound, whatever happens to lie at its default place.
        if out is not None or error.key:
            raise
        rows.append(("store", f"`run` would refuse: {error}"))
    print(plan.suite.title or plan.suite.name)
    width = max(len(name) for name, _ in rows)
    for name, text in rows:
        print(f"  {name:<{width}}  {text}")


def run(
    suite: Suite,
    out: Out = None,
    trials: Trials = None,
    sets: Settings = None,
    quick: Quick = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    cluster: Cluster = None,
    wait: Wait = None,
    redo: Redo = None,
) -> None:
    """Run a suite, then print its table. The same command again resumes or grows the store."""
    with stopping_cleanly():
        from fpfbench.runner.clusters import choose_venue
        from fpfbench.runner.driver import run_plan, store_location
        from fpfbench.runner.progress import choose_display

        venue = choose_venue(workers, scheduler, cluster, wait=wait)
        plan = _plan(suite, trials, sets, quick)
        location = store_location(plan, out, quick)
        outcome = run_plan(plan, location, venue, choose_display(True), redo or ())
        from fpfbench.report import summarise_run

        summarise_run(outcome.location)
    if outcome.failure:
        _fail(outcome.failure)


@contextmanager
def stopping_cleanly() -> Iterator[None]:
    """A run that is interrupted or cannot go on ends with one message."""
    from fpfbench.runner.errors import RunError

    # A batch system or `timeout` asks with SIGTERM; the jobs and the claim must still be released.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    except RunError as error:
        _fail(str(error))
    except KeyboardInterrupt:
        _fail("interrupted. Finished batches are kept; run the same command again to resume")
    finally:
        signal.signal(signal.SIGTERM, previous)


def drop(
    store: Annotated[str, Argument(metavar="STORE", help="A store's folder or URL.")],
    labels: Annotated[list[str], Argument(metavar="LABEL...", help="The methods to remove.")],
) -> None:
    """Remove methods and their results from a store, and keep the rest."""
    from fpfbench.store.dropping import drop

    drop(store, *labels)
    print(f"Dropped {', '.join(labels)} from {store}.")


def _plan(suite: str, trials: str | None, sets: list[str] | None, quick: bool) -> "Plan":
    from fpfbench.api import checked_plan
    from fpfbench.planning.keys import parse_assignment

    assignments = [*(sets or []), *([] if trials is None else [f"trials={trials}"])]
    return checked_plan(suite, None, quick, dict(map(parse_assignment, assignments)))


def _fail(message: str) -> NoReturn:
    print(f"fpfbench: {message}", file=sys.stderr)
    raise Exit(1)


def _bytes(count: float) -> str:
    for unit in ("kB", "MB", "GB"):
        if (count := count / 1000) < 999.5:
            return f"{count:.3g} {unit}"
    return f"{count / 1000:.3g} TB"
