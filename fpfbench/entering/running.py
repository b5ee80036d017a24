"""`fpfbench.enter`: plan, try out, run on one cluster, and control."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from fpfbench.analysis.results import Results
from fpfbench.core.errors import InputError
from fpfbench.entering.controls import control_for
from fpfbench.entering.entry import Entry
from fpfbench.entering.newcomer import Newcomer, free_label, newcomer_from
from fpfbench.entering.planning import entry_plan, evenly_split
from fpfbench.entering.trying_out import refusals, try_out
from fpfbench.planning.outputs import COST
from fpfbench.planning.plan import Plan
from fpfbench.planning.sizing import measure
from fpfbench.planning.suite_files import SuiteSource, shipped_datasets
from fpfbench.replaying.rebuilding import Plugins
from fpfbench.runner.clusters import Venue, choose_venue
from fpfbench.runner.driver import run_plan, survey
from fpfbench.runner.errors import RunError
from fpfbench.runner.profiles import ProfileSource
from fpfbench.runner.progress import Display, choose_display
from fpfbench.runner.shared_cluster import local_workers, on_workers, one_cluster
from fpfbench.store.comparison import redo_flags
from fpfbench.store.entries import Entered, EntryRecord, read_record
from fpfbench.store.reading import open_store
from fpfbench.store.shipped import locate, set_members

if TYPE_CHECKING:
    from distributed import Client

_QUICK_TRIALS = 16


class _Heat(NamedTuple):
    """The newcomer in one dataset."""

    dataset: Results
    plan: Plan
    store: Path
    is_finished: bool = False
    redo: bool = False


def enter(
    kind: Any,
    into: str | PathLike[str] = "standard",
    *,
    settings: Mapping[str, Any] | None = None,
    label: str | None = None,
    role: str | None = None,
    out: str | PathLike[str] | None = None,
    quick: bool = False,
    trials: int | None = None,
    redo: bool = False,
    suite: SuiteSource | None = None,
    workers: int | None = None,
    scheduler: str | PathLike[str] | None = None,
    cluster: ProfileSource | None = None,
    client: "Client | None" = None,
    wait: float | None = None,
    progress: bool = True,
) -> Entry:
    """Run a filter or gain on the problems, N and trials of stored results, and rank it there.

    Args:
        kind: The method, in any form that a suite accepts: a function, a class, an object, a
            built-in's name or `"file.py:name"`.
        into: A shipped dataset, a set of them or a store. It is only read.
        settings: The method's parameters by dotted key, such as `{"tune.jitter": [0.1, 0.3]}`.
        label: Its name in tables; by default, that of the function, class or kind.
        role: "filter" or "gain", if that cannot be inferred.
        out: The folder for the results, a figure and a LaTeX table. The same call again resumes.
        quick: Whether to take only the first 16 trials.
        trials: How many of the first trials to take.
        redo: Whether to replace results whose code has changed.
        suite: The suite of `into`, if its problems use plug-ins.
        workers: How many local processes to start; by default, one for each core.
        scheduler: A running Dask scheduler to use instead: its address, or its scheduler file.
        cluster: A profile from which to start a cluster instead: a file, or its table.
        client: A Dask client to use instead, which is left open.
        wait: The seconds with no worker after which the run gives up.
        progress: Whether to show progress.

    Raises:
        InputError: For bad input or a method that fails its try-out, before any cluster starts.
        RunError: If the run stopped early or some batches failed.

    Examples:
        >>> entry = fpfbench.enter("bootstrap", "pendulum", settings={"jitter": 0.3}, quick=True)
        >>> ranks = entry.ranks()
    """
    venue, display = (
        choose_venue(workers, scheduler, cluster, client, wait),
        choose_display(progress),
    )
    if trials is not None and (type(trials) is not int or trials < 2):
        raise InputError(f"expected a whole number of at least 2, got {trials!r}", "trials")
    datasets = [Results(open_store(name)) for name in set_members(into) or [os.fspath(into)]]
    gains_only = all(one.suite["study"] == "gain" for one in datasets)
    newcomer = newcomer_from(kind, settings or {}, role, label, gains_only)
    folder = _folder(out, f"{newcomer.label}-{Path(into).stem}{'-quick' * quick}")
    free = free_label(newcomer.label, {name for one in datasets for name in one.methods})
    if free != newcomer.label:
        display.say(f"A stored method is labelled {newcomer.label}, so this one is {free}.")
        newcomer = replace(newcomer, label=free)
    record = read_record(folder) or EntryRecord(free)
    if record.label != free:
        raise InputError(f"{folder} is the entry of {record.label}; choose another", "--out")
    most = trials or (_QUICK_TRIALS if quick else None)
    heats, skipped = _planned(datasets, newcomer, most, folder, suite)
    heats = _tried_out(_surveyed(heats, redo), skipped)
    if not heats:
        reasons = "".join(f"\n  {name}: {reason}" for name, reason in skipped.items())
        raise InputError(f"{free} can serve no problem of {os.fspath(into)}:{reasons}")
    for name, reason in skipped.items():
        display.say(f"Skipping {name}: {reason}")
    entered = [heat.dataset for heat in heats]
    record.skipped = [_rivals(one) for one in datasets if one not in entered]
    _run(heats, record, folder, venue, display)
    entry = Entry(folder, free, [heat.store for heat in heats], skipped)
    for path in entry.write():
        display.say(f"Wrote {path}")
    return entry


def _folder(out: str | PathLike[str] | None, default: str) -> Path:
    if out is not None and (not str(out) or "://" in str(out)):
        raise InputError(f"expected a folder that every worker sees, got {str(out)!r}", "--out")
    folder = Path(out or re.sub(r"[/\\:\x00-\x1f]", "_", default)).expanduser()
    if folder.resolve().parent in {path.resolve().parent for path in shipped_datasets().values()}:
        raise InputError(f"{folder} would lie among the shipped datasets", "--out")
    is_used = folder.exists() and (not folder.is_dir() or any(folder.iterdir()))
    if is_used and read_record(folder) is None:
        raise InputError(f"{folder} exists, and is not an entry; choose another", "--out")
    return folder


def _planned(
    datasets: list[Results],
    newcomer: Newcomer,
    most: int | None,
    folder: Path,
    suite: SuiteSource | None,
) -> tuple[list[_Heat], dict[str, str]]:
    """Also why each problem that the newcomer cannot serve is skipped."""
    heats, plugins = [], Plugins(suite, None)
    skipped: dict[str, str] = {}
    for dataset in datasets:
        trials = min(most or dataset.trials, dataset.trials)
        plan = entry_plan(dataset, newcomer, trials, plugins, suite)
        refused = refusals(plan)
        skipped |= {dataset.name + f" ({at})" * bool(at): why for at, why in refused.items()}
        if len(refused) < len(plan.problems):
            heats.append(_Heat(dataset, plan, folder / f"{Path(dataset.location).stem}.zarr"))
    return heats, skipped


def _surveyed(heats: list[_Heat], redo: bool) -> list[_Heat]:
    """A redo that was interrupted goes on with the stores that still hold the old method."""
    surveyed, changed = [], False
    for heat in heats:
        flag = redo_flags([heat.plan.methods[0].label])
        try:
            target = survey(heat.plan, measure(heat.plan), str(heat.store))
        except InputError as error:
            if not redo or flag not in error.problem:
                raise InputError(error.problem.replace(flag, "--redo"), error.key) from None
            surveyed.append(heat._replace(redo=(changed := True)))
        else:
            surveyed.append(heat._replace(is_finished=not target.missing_trials))
    if redo and not changed:
        return [heat._replace(redo=heat.store.exists()) for heat in heats]
    return surveyed


def _tried_out(heats: list[_Heat], skipped: dict[str, str]) -> list[_Heat]:
    kept = []
    for heat in heats:
        if not heat.is_finished and (reason := try_out(heat.plan)):
            skipped[heat.dataset.name] = reason
        else:
            kept.append(heat)
    return kept


def _run(
    heats: list[_Heat], record: EntryRecord, folder: Path, venue: Venue, display: Display
) -> None:
    task_bytes = max(measure(heat.plan).batch_bytes for heat in heats)
    workers, controlled = local_workers(venue, task_bytes), {}
    for heat in heats:
        before = record.stores.pop(heat.store.name, None)
        now = Entered(_rivals(heat.dataset), heat.plan.suite.trials)
        if before and heat.is_finished and before.rivals == now.rivals:
            controlled[heat.store.name] = replace(before, trials=now.trials)
    # Until its control has run, a store is not read beside its rivals.
    record.stores = controlled
    with _writing(folder):
        record.write(folder)
    with one_cluster(venue, task_bytes) as shared:
        for number, heat in enumerate(heats, 1):
            if len(heats) > 1:
                display.say(f"{heat.dataset.name} ({number} of {len(heats)})")
            plan, redone = evenly_split(heat.plan, workers), [record.label] * heat.redo
            # The costs must come from the machine on which the control is about to run.
            if plan.suite.timing and heat.store.exists() and heat.store.name not in controlled:
                redone.append(COST)
            if failure := run_plan(plan, str(heat.store), shared, display, redone).failure:
                raise RunError(failure)
        if fresh := [heat for heat in heats if heat.store.name not in controlled]:
            display.say("Running stored methods again, to check the pairing and scale the costs.")
            controls = [control_for(heat.dataset, heat.plan) for heat in fresh]
            for heat, found in zip(fresh, on_workers(shared, controls, display), strict=True):
                entered = Entered(_rivals(heat.dataset), heat.plan.suite.trials, *found)
                controlled[heat.store.name] = entered
    record.stores = {heat.store.name: controlled[heat.store.name] for heat in heats}
    with _writing(folder):
        record.write(folder)


def _rivals(dataset: Results) -> str:
    name = dataset.location
    keeps_its_meaning = "://" in name or locate(name) != name
    return name if keeps_its_meaning else os.path.abspath(os.path.expanduser(name))


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None
