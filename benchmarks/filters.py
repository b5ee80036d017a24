"""The cost of a step of every registered filter, of each update scheme, and of each metric."""

from fpfbench.filters import FILTERS, ParticleFilter

from . import REPEATS
from .timing import LINEAR, LORENZ96_TIME, draws_per_particle_step, run_cells

STEPS = 50
TIME = {"step": 0.01, "horizon": STEPS * 0.01}


def _step_seconds(method, model, time=TIME, steps=STEPS, trials=50):
    suite = {"model": model, "time": time, "trials": trials, "methods": {"method": method}}
    return min(run_cells(**suite)[0]["cpu_time"].mean() for _ in range(REPEATS)) / steps


def track_filter_step(kind, dimension):
    """CPU time of one step of one trial, with 100 particles where there are any."""
    method = {"kind": kind} | ({"particles": 100} if _has_particles(kind) else {})
    return _step_seconds(method, LINEAR | {"dimension": dimension}, trials=60 // dimension)


track_filter_step.params = (list(FILTERS.kinds), [1, 10])
track_filter_step.param_names = ["filter", "dimension"]
track_filter_step.unit = "seconds"


def _has_particles(kind):
    return issubclass(FILTERS.kinds[kind], ParticleFilter)


def track_update_scheme_step(scheme):
    """The FPF with the kernel gain on the Beneš model."""
    method = {"kind": "fpf", "gain": "kernel", "scheme": scheme}
    return _step_seconds(method, "benes", trials=20)


track_update_scheme_step.params = ["frozen", "flow", "wong_zakai", "euler"]
track_update_scheme_step.param_names = ["scheme"]
track_update_scheme_step.unit = "seconds"


def track_lorenz96_cycle(variant):
    method = {"kind": "enkbf", "variant": variant, "particles": 40, "inflation": 1.03}
    time = LORENZ96_TIME | {"horizon": 10.0, "burn_in": 0.0}
    return _step_seconds(method, "lorenz96", time, steps=200, trials=12)


track_lorenz96_cycle.params = ["deterministic", "stochastic"]
track_lorenz96_cycle.param_names = ["variant"]
track_lorenz96_cycle.unit = "seconds"


def track_draws_per_particle_step(kind):
    """A particle-step at N = 100 over one normal draw: at most 1.7 (fpf) and 4 (bootstrap)."""
    return draws_per_particle_step(kind, steps=500)


track_draws_per_particle_step.params = ["fpf", "bootstrap"]
track_draws_per_particle_step.param_names = ["filter"]
track_draws_per_particle_step.unit = "ratio"


def time_scored_batch(metric):
    """A batch of the bootstrap filter on the double well, with the grid filter if it is needed."""
    run_cells(
        model="double_well", time=TIME, trials=50, metrics=[metric], methods={"sir": "bootstrap"}
    )


time_scored_batch.params = ["rmse", "mean_mse", "wasserstein", "crps"]
time_scored_batch.param_names = ["metric"]
time_scored_batch.rounds = 1
time_scored_batch.repeat = 5
