"""Stores for tests: really run, or with planted scores."""

import numpy as np
import xarray as xr

from fpfbench.planning.load_plan import load_plan
from fpfbench.planning.outputs import Status
from fpfbench.store.layout import FORMAT_VERSION, plan_layout
from tests.helpers import small_suite
from tests.store.helpers import fill

HOSTILE = "<b>a_b & 5% $x^ [α]|"


def run_store(suite, location):
    """Run a suite in this process."""
    fill(suite, location)
    return str(location)


def planted_suite(labels=("a", "b"), trials=100, **changes):
    base = {
        "metrics": ["mean_mse"],
        "trials": trials,
        "sweep": {"particles": [10, 100, 1000]},
        "methods": {label: {"kind": "bootstrap"} for label in labels},
        "record": {"trials": 0},
    }
    return small_suite(**base | changes)


def planted(scores, suite=None, **changes):
    """A store in memory. `scores(label, **sweep_values)` gives each trial's score.

    NaN stands for a diverged trial. It may instead give a table of variables.
    """
    plan = load_plan(suite or planted_suite(**changes))
    groups = {}
    for layout in plan_layout(plan, 1):
        arrays = {a.name: np.full(a.shape, a.fill_value, a.dtype) for a in layout.arrays}
        sweeps = {name: layout.coordinates[name] for name in layout.attrs["sweep_keys"]}
        for index in np.ndindex(*map(len, sweeps.values())) if layout.path else ():
            at = {name: sweeps[name][i].item() for name, i in zip(sweeps, index, strict=True)}
            given = scores(layout.attrs["label"], **at)
            given = given if isinstance(given, dict) else {"mean_mse": given}
            failed = np.isnan(next(iter(given.values())))
            status = np.where(failed, Status.DIVERGED, Status.DONE)
            for name, values in ({"status": status, "cpu_time": 1, "collapses": 0} | given).items():
                if name in arrays or name in given:
                    arrays[name][index] = values
        variables = {a.name: (a.dims, arrays[a.name], a.attrs) for a in layout.arrays}
        attrs = {"format_version": FORMAT_VERSION} | layout.attrs
        groups[f"/{layout.path}"] = xr.Dataset(variables, layout.coordinates, attrs)
    return xr.DataTree.from_dict(groups)


def power_laws(levels, seed=0, trials=100, diverged=None):
    """Scores level/N, with a skewed factor that a trial shares and noise that it does not."""
    rng = np.random.default_rng(seed)
    shared = rng.lognormal(-0.125, 0.5, trials)

    def scores(label, particles=1, **_):
        values = levels[label] / particles * shared * rng.lognormal(-0.02, 0.2, trials)
        values[: (diverged or {}).get(label, 0)] = np.nan
        return {"mean_mse": values, "cpu_time": 1e-3 * particles}

    return scores


def _every(*figures):
    return [{"kind": kind, "title": f"A figure of kind {kind}"} | keys for kind, keys in figures]


GALLERY = {
    "circle": {
        "title": HOSTILE,
        "trials": 4,
        "metrics": ["mean_mse", "rmse"],
        "model": "oscillator",
        "time": {"step": 0.05, "horizon": 4.0},
        "sweep": {"particles": [20, 60]},
        "methods": {HOSTILE: {"kind": "fpf"}, "=1+1": {"kind": "bootstrap"}},
        "record": {"trials": 2, "particles": True, "metrics": True, "stride": 2},
        "claims": [
            {
                "kind": "no_divergence",
                "statement": f"{HOSTILE} holds",
                "source": "yang2013 §V-C, Fig. 5",
            }
        ],
        "figures": _every(
            ("score", {"slope": -1, "reproduces": "yang2013 Fig. 5a"}),
            ("cost", {"per_step": True}),
            ("over_time", {"score": ["mean_mse", "ess"]}),
            ("paths", {"show": ["mean", "variance"], "where": {"particles": 60}}),
            ("particles", {"where": {"particles": 20}}),
            ("harmonics", {"where": {"particles": 60}}),
            ("density", {"times": [1, 4], "where": {"particles": 60}}),
        ),
    },
    "plane": {
        "trials": 2,
        "model": "bearings",
        "time": {"step": 0.05, "horizon": 8.0},
        "methods": {"fpf": {"kind": "fpf"}, "bootstrap": {"kind": "bootstrap"}},
        "figures": _every(("track", {"states": [0, 2]})),
    },
    "dimensions": {
        "trials": 12,
        "metrics": ["sliced_wasserstein", "energy_score", "spread", "rank_histogram"],
        "model": {"kind": "linear", "observation": 2.0},
        "time": {"step": 0.05, "horizon": 1.0},
        "sweep": {"model.dimension": [1, 2, 4], "particles": [4, 16, 80]},
        "methods": {kind: {"kind": kind} for kind in ("fpf", "bootstrap", "kalman")},
        "record": {"trials": 0},
        "figures": _every(
            ("needed", {"error": 0.2}),
            ("budget", {"seconds": 1}),
            ("spread", {}),
            ("ranks", {"where": {"dimension": 4, "particles": [4, 80]}}),
        ),
    },
    "gain": {
        "study": "gain",
        "trials": 5,
        "density": "mixture",
        "particles": 100,
        "methods": {
            "constant": {"kind": "constant"},
            "kernel": {"kind": "kernel", "sweep": {"epsilon": [0.05, 0.2, 0.8]}},
        },
        "record": {"trials": 1, "particles": True},
        "figures": _every(("gain", {}), ("score", {"x": "epsilon"})),
    },
}
