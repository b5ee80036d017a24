"""The path-integral filter's cost and memory, each a ratio within one run.

`python -m benchmarks.path_integral` prints them.
"""

import tracemalloc

import numpy as np

from . import REPEATS
from .timing import run_cells

OU = {"kind": "linear", "drift": -1.0, "observation_noise": 0.3}
STEP = 0.01


def _cpu_times(model, methods, steps, trials, particles=500):
    """Each method's CPU time, which includes drawing its noise."""
    time = {"step": STEP, "horizon": steps * STEP}
    cells = run_cells(model=model, time=time, methods=methods, trials=trials, particles=particles)
    return [values["cpu_time"].sum() for values in cells]


def _bootstrap_steps_per_window_step(model, control, window, steps, trials, particles):
    methods = {"sir": "bootstrap", "pipf": {"kind": "pipf", "control": control, "window": window}}
    repeats = [_cpu_times(model, methods, steps, trials, particles) for _ in range(REPEATS)]
    sir, pipf = np.min(repeats, axis=0)
    # The first windows are short, which would flatter the ratio.
    return pipf / sir / np.minimum(np.arange(1, steps + 1), window).mean()


def _peak_bytes(control, steps):
    model = OU if control == "lqr" else {"kind": "benes"}
    tracemalloc.start()
    try:
        _cpu_times(model, {"pipf": {"kind": "pipf", "control": control, "window": 3}}, steps, 2)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def track_lqr_step_cost(window):
    """A step with window H over H bootstrap steps, in 1-D at 500 particles. At most 1.5."""
    return _bootstrap_steps_per_window_step(OU, "lqr", window, 120, 40, 500)


track_lqr_step_cost.params = [1, 5, 20, 50]
track_lqr_step_cost.param_names = ["window"]
track_lqr_step_cost.unit = "ratio"


def track_ilqr_step_cost():
    """The same for iLQR on the Beneš model, with zhang2023's window and particles."""
    return _bootstrap_steps_per_window_step({"kind": "benes"}, "ilqr", 10, 100, 10, 2000)


track_ilqr_step_cost.unit = "ratio"


def track_memory_growth(control):
    """Peak memory of a run over that of one a quarter as long. About 1."""
    _peak_bytes(control, 10)  # Imports and caches belong to neither.
    return _peak_bytes(control, 800) / _peak_bytes(control, 200)


track_memory_growth.params = ["lqr", "ilqr"]
track_memory_growth.param_names = ["control"]
track_memory_growth.unit = "ratio"


if __name__ == "__main__":
    for size in track_lqr_step_cost.params:
        print(f"LQR step, window {size}: {track_lqr_step_cost(size):.2f} (at most 1.5)")
    print(f"iLQR step, window 10: {track_ilqr_step_cost():.2f}")
    for name in track_memory_growth.params:
        print(f"memory growth, {name}: {track_memory_growth(name):.3f}")
