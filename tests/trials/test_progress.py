import sys
from itertools import count, pairwise
from types import SimpleNamespace

import numpy as np
import pytest

from fpfbench.planning.load_plan import load_plan
from fpfbench.runner import progress
from fpfbench.trials import meter
from fpfbench.trials.run_batch import run_batch
from tests.helpers import small_suite


@pytest.fixture
def batch(monkeypatch):
    """One block of 10 steps, each of which seems to take a second."""
    monkeypatch.setattr(meter, "monotonic", count().__next__)
    methods = {label: {"kind": "bootstrap", "particles": 20} for label in "ab"}
    time = {"step": 0.1, "horizon": 1.0}
    plan = load_plan(small_suite(methods=methods, time=time, sweep={}, reference="kalman"))
    return plan.batch(plan.problems[0], [0, 1], plan.cells)


def test_every_step_of_the_reference_and_of_each_method_is_progress(batch):
    shares = []
    run_batch(batch, shares.append)
    np.testing.assert_allclose(shares, np.arange(1, 34) / 33)


def test_a_report_that_stops_the_task_is_not_blamed_on_a_method(batch):
    def stop(share):
        if share > 0.5:
            raise RuntimeError("taken over")

    with pytest.raises(RuntimeError, match="taken over"):
        run_batch(batch, stop)


def test_a_notebook_gets_one_bar_whose_text_moves_from_the_start(monkeypatch):
    shown, outputs = [], []

    def display(forms, **_):
        shown.append(forms)
        outputs.append(SimpleNamespace(update=lambda forms, raw: shown.append(forms)))
        return outputs[-1]

    shell = SimpleNamespace(kernel=object())
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(display=display))
    bar = progress.choose_display(True)
    with bar.showing():
        for share in (0, 1 / 86400, 2 / 86400, 0.99999, 1):
            bar.update(share, 2, "<1 job>")
    percents = [forms["text/plain"].split()[0] for forms in shown]
    assert percents == ["0%", "0.0011%", "0.0023%", "99.9%", "100%"] and len(outputs) == 1
    assert all(a["text/html"] != b["text/html"] for a, b in pairwise(shown))
    assert "&lt;1 job&gt;" in shown[0]["text/html"]
