"""Tiny studies that together reach every built-in, and a table of what they give.

After a change that is meant to alter results, add a row to `CHANGES` in
fpfbench/planning/numerics.py. Then, and after adding a built-in or a probe, run:

    python -m tests.numerics.probes
"""

import json
import sys
from pathlib import Path

import numpy as np

from fpfbench.filters import FILTERS
from fpfbench.gains import GAINS
from fpfbench.metrics import METRICS, GainMetric
from fpfbench.models import MODELS, SDE
from fpfbench.planning.load_plan import components_of, load_plan
from fpfbench.planning.numerics import changes_to, latest_revision
from fpfbench.planning.outputs import Status
from fpfbench.trials.run_batch import run_batch

TABLE = Path(__file__).with_name("results.json")
# Processors and libraries differ near 1e-15, and the probes are too short to amplify that much.
RELATIVE, ABSOLUTE = 1e-6, 1e-9

CONTINUOUS = {"step": 0.02, "horizon": 0.06}
DISCRETE = {"step": 0.02, "horizon": 0.08, "observation_interval": 0.04}
MAP = {"step": 1.0, "horizon": 3.0, "observation_interval": 1.0}
LINE = {"kind": "linear", "drift": -0.5, "observation": 2.0, "prior_mean": 1.0}
PLANE = {"kind": "linear", "drift": [[-0.5, 1], [0, -1]], "observation": [[1, 0.5], [0, 2]]}
WELL = {"kind": "double_well", "observation_noise": 0.7, "prior_variance": 0.3}
NO_JACOBIANS = {"kind": SDE, "drift": lambda x, t: -np.sin(x), "observation": lambda x, t: x**3}

# What a kind needs, where the defaults below do not serve it.
GAIN_SETTINGS = {"smoluchowski": {"paths": 8, "steps": 10}, "galerkin": {"degree": 3}}
METRIC_SETTINGS = {"set_probability": {"low": 0.5}, "set_probability_error": {"low": 0.5}}
MODEL_CLOCKS = {"growth": MAP, "stochastic_volatility": MAP, "quadratic_sensor": MAP}
MODEL_CLOCKS |= {"counts": DISCRETE}
SCALAR_GAINS = {"elements", "direct", "mixture", "exact", "oscillator", "smoluchowski"}
REFERENCE_PROBLEMS = {
    "kalman_bucy": (PLANE, CONTINUOUS),
    "kalman": (PLANE, DISCRETE),
    "benes": ("benes", CONTINUOUS),
    "static": ("static_mixture", CONTINUOUS),
    "copies": ({"kind": "copies", "of": LINE}, CONTINUOUS),
    "grid": (WELL, CONTINUOUS),
    "grid_2d": (PLANE, DISCRETE),
    "bootstrap": (WELL, CONTINUOUS),
    "rts": (PLANE, CONTINUOUS),
}


def values_gain(x, h):
    return (1 + 0.1 * np.tanh(x[:, :, None])) * ((x - x.mean(0)).T @ (h - h.mean(0))) / len(x)


def resampling_filter(x, h, dz, dt, weights, rng):
    weights = weights * np.exp(h @ dz - 0.5 * dt * (h * h).sum(axis=1))
    return x[rng.choice(len(x), len(x), p=weights / weights.sum())], np.ones(len(x))


def filtering(method, model=WELL, time=CONTINUOUS, **more):
    return {"model": model, "time": time, "methods": {"m": method}, "metrics": ["rmse"]} | more


def _filter_probes():
    problems = {"line": (LINE, CONTINUOUS), "plane": (PLANE, DISCRETE)}
    problems |= {"well": (WELL, CONTINUOUS), "pendulum": ("pendulum", DISCRETE)}
    unserved = {"kalman": "well pendulum", "kalman_bucy": "plane well pendulum"}
    for kind in FILTERS.kinds:
        for name, problem in problems.items():
            if name not in unserved.get(kind, ""):
                yield f"filter {kind}, {name}", filtering(kind, *problem)
    for scheme in ("frozen", "flow", "wong_zakai", "euler"):
        for route in ("auto", "particles") if scheme in ("frozen", "flow") else ("auto",):
            method = {"kind": "fpf", "gain": "kernel", "scheme": scheme, "route": route}
            yield f"filter fpf, {scheme}, route {route}", filtering(method)
    for name, settings in {
        "stochastic": {"kind": "enkbf", "variant": "stochastic", "inflation": 1.1},
        "Euler's": {"kind": "enkbf", "scheme": "euler"},
        "Crisan and Xiong's": {"kind": "fpf", "innovation": "crisan_xiong"},
        "jittered": {"kind": "bootstrap", "resample_below": 1, "jitter": 0.5},
        "expanded weights": {"kind": "bootstrap", "weight_form": "expanded"},
        "transforming": {"kind": "ensemble_transform", "transform_below": 1},
        "plug-in": {"kind": resampling_filter},
    }.items():
        yield f"filter, {name}", filtering(settings, metrics=["rmse", "ess"])
    for scheme in ("systematic", "stratified", "multinomial", "residual"):
        method = {"kind": "bootstrap", "resampling": scheme, "resample_below": 1}
        yield f"filter bootstrap, {scheme}", filtering(method)
    for kind in ("pipf", "path_integral_smoother"):
        method = {"kind": kind, "weights": "printed"}
        yield f"filter {kind}, printed weights, well", filtering(method)
        yield f"filter {kind}, printed weights, plane", filtering(method, PLANE)
    yield "filter, default Jacobians", filtering("extended_kalman_bucy", NO_JACOBIANS)


def _gain_probes():
    for form, route in (("2016", "dense"), ("2018", "low_rank")):
        gain = {"kind": "kernel", "epsilon": 0.05, "iterations": 1000, "form": form, "route": route}
        name = f"gain kernel, iterated, {form}"
        yield name, {"study": "gain", "density": "mixture", "methods": {"m": gain}}
        yield f"{name}, in a filter", filtering({"kind": "fpf", "gain": gain, "scheme": "euler"})
    for kind in [*GAINS.kinds, "plug-in"]:
        gain = {"kind": values_gain if kind == "plug-in" else kind} | GAIN_SETTINGS.get(kind, {})
        density, model = ("von_mises", "oscillator") if kind == "oscillator" else ("mixture", WELL)
        study = {"study": "gain", "methods": {"m": gain}}
        yield f"gain {kind}", study | {"density": density}
        yield f"gain {kind}, in a filter", filtering({"kind": "fpf", "gain": gain}, model)
        if kind not in SCALAR_GAINS:
            product = {"kind": "product", "factors": ["mixture", "gaussian"]}
            yield f"gain {kind}, plane", study | {"density": product}
            yield (
                f"gain {kind}, in a filter, plane",
                filtering({"kind": "fpf", "gain": gain}, PLANE),
            )


def _problem_probes():
    for kind in MODELS.kinds:
        yield f"model {kind}", filtering("bootstrap", kind, MODEL_CLOCKS.get(kind, CONTINUOUS))
    faults = {"times": [0.04], "random_shift": 2.0, "dropout": 0.3}
    yield "model, with faults", filtering("bootstrap", LINE, DISCRETE, faults=faults)
    for kind, problem in REFERENCE_PROBLEMS.items():
        reference = {"kind": kind} | ({"particles": 200} if kind == "bootstrap" else {})
        yield f"reference {kind}", filtering("blind", *problem, reference=reference)
    for kind, cls in METRICS.kinds.items():
        metrics = [{"kind": kind} | METRIC_SETTINGS.get(kind, {})]
        if issubclass(cls, GainMetric):
            suite = {"study": "gain", "density": "mixture", "methods": {"m": "galerkin"}}
        else:
            suite = filtering(
                "bootstrap", PLANE if kind == "sliced_wasserstein" else LINE, DISCRETE
            )
        yield f"metric {kind}", suite | {"metrics": metrics}


PROBES = dict([*_filter_probes(), *_gain_probes(), *_problem_probes()])


def plan_of(name):
    return load_plan({"seed": 1, "trials": 2, "particles": 24} | PROBES[name])


def results_of(plan):
    """The second trial's scores, and a sum over each trajectory."""
    outcome = run_batch(plan.batch(plan.problems[0], [1]))
    (cell,) = outcome.cells
    assert cell.status.tolist() == [Status.DONE], cell.error
    values = outcome.shared | cell.values
    names = [metric.kind for metric in plan.metrics]
    names += ["truth", "reference_mean", "reference_variance", "filter_mean", "filter_variance"]
    return {name: float(f"{np.abs(values[name]).sum():.9g}") for name in names if name in values}


def stamp_of(plan):
    """The latest revision that changed anything in the plan."""
    changes = changes_to(components_of(plan), plan.problems[0].problem)
    return max((change.revision for change in changes), default=0)


def agree(results, recorded):
    return results.keys() == recorded.keys() and all(
        np.isclose(results[name], recorded[name], RELATIVE, ABSOLUTE) for name in results
    )


def updated(table, names):
    """The table for today's code, and the probes that changed with no new revision to say so."""
    rows, unstamped = {}, []
    for name in names:
        plan, old = plan_of(name), table["probes"].get(name)
        rows[name] = results_of(plan)
        if old and agree(rows[name], old):
            rows[name] = old
        elif old and stamp_of(plan) <= table["revision"]:
            unstamped.append(name)
    return {"revision": latest_revision(), "probes": rows}, unstamped


def main():
    table, unstamped = updated(json.loads(TABLE.read_text()), PROBES)
    if unstamped:
        sys.exit(
            f"These changed, so a row of revision {table['revision'] + 1} in CHANGES "
            "(fpfbench/planning/numerics.py) must apply to each:\n  " + "\n  ".join(unstamped)
        )
    rows = ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in table["probes"].items())
    TABLE.write_text(f'{{"revision": {table["revision"]}, "probes": {{\n{rows}\n}}}}\n')


if __name__ == "__main__":
    main()
