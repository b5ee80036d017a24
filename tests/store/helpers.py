"""Filling stores in this process, through the runner's own tasks but with no cluster."""

import json
import warnings
from pathlib import Path

import xarray as xr

from fpfbench.planning.load_plan import load_plan
from fpfbench.planning.sizing import measure
from fpfbench.runner.splitting import Backlog, Pickles
from fpfbench.runner.task import Destination, perform
from fpfbench.store.checksums import write_root
from fpfbench.store.files import files_at
from fpfbench.store.lock import locked
from fpfbench.store.provenance import provenance
from fpfbench.store.repair import restore
from fpfbench.store.target import inspect_store
from fpfbench.store.zarr_metadata import record_run
from tests.helpers import small_suite

FPF = {"kind": "fpf", "gain": {"kind": "constant"}}
BOOTSTRAP = {"kind": "bootstrap"}


def swept_suite(**changes):
    table = {
        "batch": 4,
        "time": {"step": 0.01, "horizon": 0.05},
        "sweep": {"particles": [8, 16], "model.drift": [-1, 0]},
        "methods": {"fpf": FPF, "bootstrap": BOOTSTRAP},
    }
    return small_suite(**table | changes)


def backlog(suite, out, **overrides):
    """The store made ready, and its tasks."""
    plan = load_plan(suite, overrides=overrides)
    batch = measure(plan).batch
    restore(files_at(out), plan)
    target = inspect_store(files_at(out), plan, batch)
    target.prepare()
    return list(Backlog(target, Pickles(plan), batch))


def fill(suite, out, limit=None, **overrides):
    """Perform the first `limit` tasks, and return how many trials they held over all cells."""
    tasks = backlog(suite, out, **overrides)[:limit]
    with locked(files_at(out)) as run:
        destination = Destination(str(out), run)
        if tasks:
            record_run(destination.files, {"id": run} | provenance())
        for task in tasks:
            assert not perform(task, destination, lambda share: None)
        destination.merge()
    return sum(len(trials) * len(cells) for task in tasks for trials, cells in task.parts)


def edit_root(store, change=lambda document: None, object_hook=None):
    """Change the root's document as fpfbench would, so that its checksum holds."""
    document = json.loads(Path(store, "zarr.json").read_text(), object_hook=object_hook)
    change(document)
    write_root(files_at(store), document)


def plain_open(location, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return xr.open_datatree(location, engine="zarr", **options).load()


def assert_holds(location, fresh):
    """The store has everything in the `fresh` one, bit for bit, CPU times apart."""
    held, fresh = (
        one if isinstance(one, xr.DataTree) else plain_open(one) for one in (location, fresh)
    )
    for node in fresh.subtree:
        wanted = node.to_dataset().drop_vars(["cpu_time", "cpu_cost"], errors="ignore")
        found = held[node.path].to_dataset().sel(wanted.indexes)
        for name, values in wanted.items():
            same = found[name].transpose(*values.dims).values[*map(slice, values.shape)]
            assert same.tobytes() == values.values.tobytes(), f"{node.path}/{name}"


def snapshot(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}
