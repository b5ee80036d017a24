"""A small whole study: cluster start-up, tasks, store and shutdown."""

import shutil
import tempfile

# Imported here so that no benchmark is charged for it.
import distributed  # noqa: F401

import fpfbench.analysis
import fpfbench.api


class QuickStudy:
    number, repeat, warmup_time, rounds = 1, 2, 0, 1

    def setup(self):
        self.folder = tempfile.mkdtemp()

    def teardown(self):
        shutil.rmtree(self.folder)

    def time_run(self):
        fpfbench.run("yang2013-linear", self.folder, quick=True, workers=2, progress=False)

    def peakmem_driver(self):
        self.time_run()
