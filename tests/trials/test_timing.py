"""Timing, against a clock that only the filter under test moves."""

from typing import ClassVar

import numpy as np
import pytest

from fpfbench.filters import Cloud, draws, loop
from fpfbench.filters.blind import Blind
from fpfbench.planning.load_plan import load_plan
from fpfbench.planning.per_trial import called_per_trial
from fpfbench.trials import timing
from fpfbench.trials.timing import time_solvers, timed_trials
from tests.helpers import small_suite

NOW = [0.0]


@pytest.fixture
def clock(monkeypatch):
    NOW[0] = 0.0
    for module in (loop, draws, timing):
        monkeypatch.setattr(module, "thread_time", lambda: NOW[0])


class Priced(Blind):
    """A step takes `fixed` seconds, and for each trial `each` times the cycles in its window."""

    fixed: float = 0.0
    each: float = 1e-6
    window: int = 1
    stiff: int = 0
    dies_in: int = -1

    def step(self, state, setting, observation):
        cycle = observation.cycle
        price = self.each * min(cycle + 1, self.window) * (20 if cycle < self.stiff else 1)
        NOW[0] += self.fixed + price * np.isfinite(state[:, 0, 0]).sum()
        return state * np.nan if cycle == self.dies_in else state

    def estimate(self, state, setting):
        return Cloud(state)


class Smoother(Blind):
    looks_ahead: ClassVar[bool] = True

    def start(self, setting):
        assert len(setting.record) == setting.clock.cycles
        NOW[0] += 1e-6 * len(setting.record) * len(setting.draws.trials)
        return super().start(setting)


def problem_of(horizon=10.0):
    return load_plan(small_suite(time={"step": 0.01, "horizon": horizon})).problems[0].problem


@pytest.mark.parametrize(
    ("method", "microseconds"),
    [
        (Priced(particles=4), 1000),
        (Priced(particles=4, fixed=256e-6), 2000),
        (Priced(particles=4, window=30), 30 * 1000 - 435),
        (Priced(particles=4, stiff=5), 1000 + 19 * 5),
        (Priced(particles=4, dies_in=20), 1000),
        (Priced(particles=4, each=1e-2), 1e7),
        (Smoother(particles=4), 1000),
    ],
)
def test_a_prefix_gives_the_cost_of_the_whole_run(clock, method, microseconds):
    assert time_solvers(problem_of(), [method]) == pytest.approx([1e-6 * microseconds])
    assert NOW[0] < max(0.8, 0.005 * 256e-6 * microseconds)


def test_a_slow_spell_in_one_pass_is_left_out(clock):
    class Disturbed(Priced):
        def start(self, setting):
            NOW[0] += 0.1 * (NOW[0] == 0)
            return super().start(setting)

    assert time_solvers(problem_of(0.1), [Disturbed(particles=4)]) == pytest.approx([1e-5])


def test_a_method_that_raises_leaves_the_others_their_costs(clock):
    class Broken(Priced):
        def start(self, setting):
            raise ZeroDivisionError

    failed, methods = [], [Broken(), Priced()]
    costs = time_solvers(problem_of(0.1), methods, on_error=failed.append)
    assert failed == [0] and np.isnan(costs[0]) and costs[1] == pytest.approx(1e-5)
    with pytest.raises(ZeroDivisionError):
        time_solvers(problem_of(0.1), methods)


def one_trial(x, h, dz, dt):
    return x


def one_gain(x, h):
    return np.ones((*x.shape, h.shape[1]))


@pytest.mark.parametrize(
    ("method", "looped", "trials"),
    [
        ({"kind": "kalman"}, False, 256),
        ({"kind": "bootstrap", "particles": 1000}, False, 20),
        ({"kind": "bootstrap", "particles": 10**5}, False, 1),
        ({"kind": Priced, "particles": 20}, False, 256),
        ({"kind": one_trial, "particles": 20}, True, 16),
        ({"kind": "fpf", "gain": {"kind": one_gain}, "particles": 20}, True, 16),
    ],
)
def test_the_batch_depends_on_the_method(method, looped, trials):
    plan = load_plan(small_suite(methods={"m": method}))
    solver = plan.cells[0].solver
    assert called_per_trial(solver) == looped
    assert timed_trials(plan.problems[0].problem, solver) == trials
