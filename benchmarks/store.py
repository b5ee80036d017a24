"""Creating, writing, resuming and reading the store of `yang2013-linear`."""

import shutil
import tempfile
from pathlib import Path

import numpy as np

from fpfbench.planning.load_plan import load_plan
from fpfbench.store.files import files_at
from fpfbench.store.journal import Entry, append, merge
from fpfbench.store.reading import open_store
from fpfbench.store.target import inspect_store

_BATCH = 50


class Store:
    number, repeat, warmup_time, rounds = 1, 3, 0, 1

    def setup(self):
        self.folder = Path(tempfile.mkdtemp())
        self.plan = load_plan("yang2013-linear", overrides={"trials": 2 * _BATCH, "timing": False})
        self.target = self._inspect("x.zarr")
        self.target.prepare()
        rng = np.random.default_rng(1)
        self.values = {
            output.name: rng.normal(size=_BATCH)
            for output in self.plan.method_outputs(self.plan.methods[0])
            if not output.dims
        } | {"status": np.ones(_BATCH, np.uint8)}
        for places in self.target.places:
            self._write(places, range(_BATCH))

    def teardown(self):
        shutil.rmtree(self.folder)

    def time_create(self):
        self._inspect("new.zarr").prepare()

    def time_write_one_task(self):
        self._write(self.target.places[0], range(_BATCH, 2 * _BATCH))

    def time_find_missing_trials(self):
        cells = len(self.plan.problems) * len(self.plan.cells)
        assert self._inspect("x.zarr").missing_trials == cells * _BATCH

    def time_read_scores(self):
        for group in open_store(self.folder / "x.zarr").children.values():
            group.to_dataset()[list(self.values)].load()

    def _inspect(self, name):
        return inspect_store(files_at(self.folder / name), self.plan, _BATCH)

    def _write(self, places, trials):
        append(self.target.files, "run", [Entry(at, list(trials), self.values) for at in places])
        merge(self.target.files, "run")
