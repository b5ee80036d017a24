"""A small whole study: cluster start-up, tasks, store and shutdown.

It leaves out the timing of methods, which sets its own length by the clock, and the floors.
"""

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
        settings = {"quick": True, "overrides": {"timing": False, "floors": False}}
        fpfbench.run("yang2013-linear", self.folder, workers=2, progress=False, **settings)

    def peakmem_driver(self):
        self.time_run()
