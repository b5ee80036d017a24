import pickle
import threading
from collections import Counter
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fpfbench import InputError
from fpfbench.planning.load_plan import load_plan
from fpfbench.runner import progress
from fpfbench.runner.splitting import Backlog, Pickles, _dumps
from fpfbench.store.files import files_at
from fpfbench.store.target import inspect_store, is_missing
from tests.runner.helpers import python
from tests.store.helpers import backlog, swept_suite


@settings(derandomize=True, max_examples=30, deadline=None)
@given(chunk=st.integers(1, 9), batch=st.integers(1, 20), random=st.randoms(use_true_random=True))
def test_tasks_cover_what_is_missing_and_share_no_chunk(tmp_path_factory, chunk, batch, random):
    plan = load_plan(swept_suite(trials=17))
    target = inspect_store(files_at(tmp_path_factory.mktemp("store")), plan, chunk)
    for status in target.statuses.values():
        status.flat = random.choices(range(5), k=status.size)
    missing = Counter(
        (place, trial)
        for places in target.places
        for place in places
        for trial in is_missing(target.status(place)).nonzero()[0]
    )
    covered, owners = Counter(), {}
    tasks = Backlog(target, Pickles(plan), batch)
    for number, task in enumerate(tasks):
        for trials, cells in task.parts:
            assert len(trials) <= batch and trials == sorted(trials)
            covered.update((cell.place, trial) for cell in cells for trial in trials)
            for trial in trials:
                assert owners.setdefault((task.shared, trial // chunk), number) == number
    assert covered == missing
    assert tasks.work == sum(piece.work for task in tasks for piece in task.pieces())


def test_every_cell_gets_its_first_trials_before_any_gets_more(tmp_path):
    tasks = backlog(swept_suite(trials=12), tmp_path)
    assert [task.parts[0].trials[0] for task in tasks] == [0, 0, 4, 4, 8, 8]
    assert all(len(task.parts) == 1 and len(task.parts[0].cells) == 4 for task in tasks)
    assert tasks[0].problem is tasks[2].problem and len(pickle.dumps(tasks[0])) < 20_000


def test_what_cannot_be_pickled_is_bad_input():
    with pytest.raises(InputError, match=r"methods\.mine: this method cannot be sent"):
        _dumps(threading.Lock(), "methods.mine")


def test_workers_import_nothing_heavy():
    with python("-c", "import sys, fpfbench.runner.worker_side; print(*sys.modules)") as process:
        modules = set(process.communicate()[0].split())
    assert "numpy" in modules
    assert not modules & {"zarr", "xarray", "pandas", "matplotlib", "scipy.stats", "ot"}


def test_plain_progress_lines_are_rare_and_give_the_time_remaining(monkeypatch, capsys):
    now = 0
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: now))
    lines = progress.Lines()
    for now in range(1, 3601):
        lines.update(now / 3600, 2)
    shown = capsys.readouterr().err.splitlines()
    assert shown[0] == "0.083% 0:00:03 elapsed, 0:59:57 remaining, 2 workers"
    assert shown[-1].startswith("100%") and len(shown) < 90
