"""Plug-ins on a worker process that has never seen their files."""

import re
import shlex
import shutil
import sys
import threading

import numpy as np
import pytest
from distributed import Client, LocalCluster

import fpfbench
from fpfbench.gains import GAINS
from fpfbench.planning.load_plan import load_plan
from tests.helpers import UNMEASURED, run_in_process, small_suite
from tests.plugins.samples import EXAMPLES, SCALED, command, gain_suite, python, write

DEMANDING = """
from __future__ import annotations
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
import numpy as np
import tools.scales
from fpfbench.gains import Constant, Gain

FACTOR = np.loadtxt(Path(__file__).with_name("factor.txt"))

@lru_cache
def factor():
    from late import ONE
    return ONE * FACTOR * tools.scales.half(1.0)

class Base(Constant):
    @cached_property
    def scale(self):
        return factor()

class Native(Base):
    extra: float = 1.0
    def fit_batch(self, x, h, context):
        return super().fit_batch(x, self.scale * self.extra * h, context)

class OverridesFit(Gain):
    extra: float = 1.0
    def fit(self, x, h):
        return Native(extra=self.extra).fit(x, h)

@dataclass
class Plain:
    extra: float = 1.0
    def fit(self, x, h):
        return OverridesFit(extra=self.extra).fit(x, h).values
"""
SIBLINGS = {"late": "ONE = 1.0", "tools__scales": "def half(x): return x / 2"}
NAMES = ("Native", "OverridesFit", "Plain")


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=1, **options) as cluster, Client(cluster) as client:
        yield client


def assert_all_equal_the_constant_gain(client, out, methods):
    suite = gain_suite(known="constant", **methods) | {"timing": "rough"}
    tree = fpfbench.run(suite, out, client=client, progress=False)
    for label in methods:
        np.testing.assert_allclose(tree[label]["gain_error"], tree["known"]["gain_error"])


def test_files_that_no_longer_exist_reach_the_worker(client, tmp_path):
    write(tmp_path / "a", mine=DEMANDING, **SIBLINGS)
    (tmp_path / "a" / "factor.txt").write_text("2.0")
    write(tmp_path / "b", mine=SCALED)
    methods = {name: GAINS.build(f"{tmp_path}/a/mine.py:{name}") for name in NAMES}
    methods["other"] = GAINS.build(f"{tmp_path}/b/mine.py:scaled")
    shutil.rmtree(tmp_path)
    assert_all_equal_the_constant_gain(client, tmp_path / "x.zarr", methods)


def test_a_module_that_only_the_driver_can_import_reaches_the_worker(client, tmp_path, monkeypatch):
    top_level = DEMANDING.replace("    from late import ONE\n", "") + "from late import ONE\n"
    write(tmp_path / "a", lab_module=top_level, **SIBLINGS)
    (tmp_path / "a" / "factor.txt").write_text("2.0")
    monkeypatch.syspath_prepend(tmp_path / "a")
    methods = {name: f"lab_module:{name}" for name in NAMES}
    try:
        assert_all_equal_the_constant_gain(client, tmp_path / "x.zarr", methods)
    finally:
        for name in ("lab_module", "late", "tools", "tools.scales"):
            sys.modules.pop(name, None)


def test_notebook_objects_reach_the_worker_and_resume(client, tmp_path):
    notebook = """
        import sys, numpy as np, fpfbench
        from functools import cached_property
        from fpfbench.filters import Bootstrap
        from fpfbench.models import SDE

        class Mine(Bootstrap):
            @cached_property
            def unused(self): ...

        RATE = 0.5
        def error(mean, truth): return abs(mean - truth)
        suite = {
            "trials": 2, "metrics": ["rmse", error], "time": {"step": 0.1, "horizon": 0.3},
            "model": SDE(drift=lambda x, t: -RATE * x, observation=lambda x, t: x),
            "methods": {"known": "bootstrap"}, "timing": False, "floors": False,
        }
        options = {"scheduler": sys.argv[1], "overrides": {"methods.mine": Mine}}
        fpfbench.run(suite, "x.zarr", **options)
        tree = fpfbench.run(suite, "x.zarr", trials=3, **options)
        print(np.allclose(tree["mine"]["error"], tree["known"]["rmse"]))
        again = fpfbench.replay("x.zarr", "mine", 2, suite=suite, overrides=options["overrides"])
        print(again.matches_store)
        RATE = 0.6
        try:
            fpfbench.run(suite, "x.zarr", trials=4, **options)
        except fpfbench.InputError as refusal:
            print("fingerprint" in str(refusal))
    """
    assert python(notebook, tmp_path, client.scheduler.address).split() == ["True", "1", "True"]


def test_the_example_runs_grows_after_a_move_and_is_refused_after_an_edit(client, tmp_path):
    def run(folder, trials):
        suite, out = tmp_path / folder / "plugins.toml", tmp_path / "x.zarr"
        options = {"quick": True, "overrides": UNMEASURED, "client": client, "progress": False}
        return fpfbench.run(suite, out, trials=trials, **options)

    shutil.copytree(EXAMPLES, tmp_path / "a")
    run("a", 2)
    (tmp_path / "a").rename(tmp_path / "b")
    local = run_in_process(EXAMPLES / "plugins.toml", quick=True)
    scores = run("b", 4)["affine"]["log_score"].sel(ridge=0.5)
    np.testing.assert_array_equal(scores, local["affine", 0.5]["log_score"])
    gain = tmp_path / "b" / "my_gain.py"
    gain.write_text(gain.read_text().replace("2 * b", "3 * b"))
    with pytest.raises(fpfbench.InputError, match="fingerprint"):
        run("b", 5)


def test_the_tutorial_runs_as_written(client, tmp_path, monkeypatch, capsys):
    page = (EXAMPLES.parent / "docs" / "plugins.md").read_text()
    gain = re.search(r"```python\n(.*?)```", page, re.DOTALL)[1]
    assert gain.count("\n") < 20
    write(tmp_path, my_gain=gain)
    monkeypatch.chdir(tmp_path)
    lines = re.search(r"```sh\n(.*?)```", page, re.DOTALL)[1].replace("\\\n", "").splitlines()
    for line in lines:
        arguments = shlex.split(line)[1:]
        if arguments[0] == "run":
            arguments += ["--trials", 2, "--scheduler", client.scheduler.address]
            arguments += ["--set", "timing=false", "--set", "floors=false"]
        code, printed, error = command(capsys, *arguments)
        assert code == 0, error
    assert "mine" in printed and "galerkin" in printed


def test_what_cannot_be_pickled_is_refused_before_the_run():
    lock = threading.Lock()

    def gain(x, h):
        with lock:
            return x

    with pytest.raises(fpfbench.InputError, match="gain cannot be sent to workers"):
        load_plan(gain_suite(mine=gain))


def test_a_built_in_study_is_untouched(client, tmp_path):
    tree = fpfbench.run(small_suite(), tmp_path / "x.zarr", client=client, progress=False)
    assert "fingerprint" not in str(tree.attrs["definitions"]) + str(tree.attrs["suite"])
