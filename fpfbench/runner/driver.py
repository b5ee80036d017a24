"""One run of a plan: lock the store, make room, and have a cluster compute what is missing."""

import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import chain, islice
from os import PathLike
from typing import Any, NamedTuple

import psutil

from fpfbench.core.errors import InputError
from fpfbench.planning.plan import Plan
from fpfbench.planning.sizing import Size, measure
from fpfbench.runner.clusters import Venue, connected, workers_that_fit
from fpfbench.runner.errors import RunError
from fpfbench.runner.failure_ledger import Ledger
from fpfbench.runner.measuring import Unmeasured
from fpfbench.runner.merging import merging
from fpfbench.runner.notes import other_software, outdated_results
from fpfbench.runner.progress import Display
from fpfbench.runner.splitting import Backlog, Pickles
from fpfbench.runner.task import Destination
from fpfbench.runner.tuning import Tuner
from fpfbench.runner.worker_side import terms_for
from fpfbench.store.files import Files, files_at
from fpfbench.store.footprint import refuse_too_few_inodes
from fpfbench.store.journal import recover
from fpfbench.store.lock import locked
from fpfbench.store.provenance import provenance
from fpfbench.store.repair import restore
from fpfbench.store.staging import discard_installed_stage, install, resume_stage
from fpfbench.store.target import Target, inspect_store, refuse_full_disk
from fpfbench.store.tuning import discard_trials
from fpfbench.store.zarr_metadata import record_run


class Outcome(NamedTuple):
    location: str
    failure: str | None = None
    """A message, if some batches failed."""


def store_location(plan: Plan, out: str | PathLike[str] | None, quick: bool) -> str:
    if out is None:
        name = re.sub(r"[/\\:\x00-\x1f]", "_", plan.suite.name) or "study"
        return f"{name}{'-quick' * quick}.zarr"
    if not str(out) or str(out).lower().endswith(".zip"):
        raise InputError(f"expected a folder or URL such as x.zarr, got {str(out)!r}", "--out")
    return str(out)


def survey(plan: Plan, size: Size, location: str, redo: Collection[str] = ()) -> Target:
    """What the store lacks. Refuses what `run_plan` would, and writes nothing."""
    files = files_at(location)
    with _reaching(files):
        target = inspect_store(files, plan, size.batch, redo)
        refuse_full_disk(target, size)
        if target.missing_trials or not target.is_ready:
            refuse_too_few_inodes(files, target.union, size.tasks)
    return target


def run_plan(
    plan: Plan, location: str, venue: Venue, display: Display, redo: Collection[str] = ()
) -> Outcome:
    size, files = measure(plan), files_at(location)
    with _reaching(files):
        restore(files, plan, display.say)
    target, pickles = survey(plan, size, location, redo), Pickles(plan)
    edited = False
    with ExitStack() as stack:
        if locks := target.missing_trials or not target.is_ready or _lacks_measurements(target):
            with _reaching(files):
                run = stack.enter_context(locked(files, display.say))
                # Another run may have written between the survey and the lock.
                recover(files)
                target = inspect_store(files, plan, size.batch, redo)
            edited = target.edit.needs_trials
            if edited and (failure := _edit(target, size, venue, display)):
                return Outcome(files.location, failure)
            with _reaching(files):
                if edited:
                    target = inspect_store(files, plan, size.batch, target.remeasured)
                target.prepare()
        for note in outdated_results(target):
            display.say(note)
        failure = None
        if target.missing_trials:
            held = size.trials - target.missing_trials
            display.say(
                f"Running {target.missing_trials:,} trials over {size.cells:,} "
                f"cell{'s' * (size.cells > 1)} into {location}"
                + (f", which already holds {held:,}." if held else ".")
            )
            for note in other_software(target):
                display.say(note)
            backlog = Backlog(target, pickles, size.batch)
            failure = _failure(_compute(target, backlog, size, run, venue, display), location)
        else:
            if not edited:
                display.say(f"{location} already holds all {size.trials:,} trials.")
            if locks and _lacks_measurements(target):
                _compute(target, Backlog(target, pickles, size.batch), size, run, venue, display)
        # Only now, so that an interrupted --redo never has to begin again.
        with suppress(OSError):
            discard_installed_stage(target)
    return Outcome(files.location, failure)


def _lacks_measurements(target: Target) -> bool:
    with _reaching(target.files):
        return bool(Unmeasured(target).tasks)


def _edit(target: Target, size: Size, venue: Venue, display: Display) -> str | None:
    """Compute the redone methods and new metrics aside, and put them in. A message if some fail."""
    names = ", ".join(target.edited_names)
    with ExitStack() as stack:
        with _reaching(target.files):
            stage = resume_stage(target)
            run = stack.enter_context(locked(stage.files, display.say))
            stage.prepare()
        if stage.missing_trials:
            display.say(
                f"Running {stage.missing_trials:,} trials for {names}. "
                "The store keeps what it has until they are all done."
            )
            for note in other_software(target):
                display.say(note)
            backlog = Backlog(stage, Pickles(stage.plan), size.batch)
            ledger = _compute(stage, backlog, size, run, venue, display)
            if failure := _failure(ledger, stage.files.location):
                return f"{failure} Until they succeed, the store is as it was."
        with _reaching(target.files):
            install(stage, target)
    display.say(f"Stored the new results of {names}.")
    return None


def _failure(ledger: Ledger, location: str) -> str | None:
    if not ledger.batches:
        return None
    first = ledger.failures[0]
    return (
        f"{ledger.batches:,} batch{'es' * (ledger.batches > 1)} failed, the first in "
        f"{first.cell}: {first.cause}\nThe rest is stored. `fpfbench status {location}` "
        "shows the tracebacks, and the next run tries these batches again."
    )


def _compute(
    target: Target, backlog: Backlog, size: Size, run: str, venue: Venue, display: Display
) -> Ledger:
    files = target.files
    destination = Destination(files.location, run)
    ledger = Ledger(target, destination, display)
    with _reaching(files):
        tuner = Tuner(target, size)
    first: Iterable[Any] = backlog if target.missing_trials else Unmeasured(target).tasks
    most = min(workers_that_fit(size.batch_bytes), psutil.cpu_count() or 1)
    useful = sum(1 for _ in islice(chain(tuner.tasks, first), most))
    with connected(venue, useful) as connection:
        from fpfbench.runner.dispatch import Dispatcher

        terms = terms_for(files.location, run, same_files=connection.kind == "local")
        dispatcher = Dispatcher(connection, terms, venue.wait, display)
        record = {"id": run, "cluster": connection.kind, "missing_trials": target.missing_trials}
        record |= provenance() | {"workers": dispatcher.environments}
        dispatcher.check_workers(first)
        ended = False
        try:
            # Before any result, so that a killed run leaves none without its provenance.
            record_run(files, record)
            if target.missing_trials:
                tuner.tune(dispatcher, destination, display)
                with display.showing(), merging(destination):
                    tasks = tuner.ready(backlog, ledger.lost)
                    dispatcher.run(tasks, backlog.work, ledger.note, ledger.lost)
                if size.tuning_cells and not ledger.batches:
                    discard_trials(files)
            if timed := Unmeasured(target).measure(dispatcher, destination, display):
                record["timed_cells"] = timed
            ended = True
        except OSError as error:
            raise RunError(f"cannot write {files.location}: {error.strerror or error}") from None
        finally:
            with suppress(OSError, RunError):
                destination.require_claim()
                ledger.save(retried=ended)
                record_run(files, record | {"ended": ended})
    return ledger


@contextmanager
def _reaching(files: Files) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        # Object stores report missing credentials and the like with exceptions of their own.
        foreign = type(error).__module__.startswith(("botocore", "aiohttp", "gcsfs", "azure"))
        if not (foreign or isinstance(error, OSError)):
            raise
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot use {files.location} as a store: {reason}") from None
