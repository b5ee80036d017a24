"""Scalar nonlinear filters against the bootstrap filter, in error and in cost, within one run.

Run `python -m benchmarks.nonlinear`. It fails if the kernel filter's W₁ does not fall with N, or
if a ratio is past its entry in `BOUNDS`.
"""

import sys

import numpy as np

from fpfbench import run_filter, simulate
from fpfbench.core.spaces import CIRCLE
from fpfbench.models import SDE

from .timing import run_cells

MODELS = {
    "double well": "double_well",
    "oscillator": "oscillator",
    "Beneš": {"kind": "benes", "x0": 0.0},
    "OU, h = x²": SDE(drift=lambda x, t: -0.5 * x, observation=lambda x, t: x * x),
}
METHODS = {
    "bootstrap": {"kind": "bootstrap"},
    "kernel": {"kind": "fpf", "gain": "kernel"},
    "quantile_flow": {"kind": "quantile_flow"},
}
TIME = {"step": 0.02, "horizon": 3.0, "score_every": 10}
SCORES = ("wasserstein", "cpu_time")
TRIALS = {100: 240, 1000: 120, 10_000: 48}
BOUNDS = {
    ("kernel", 1000): (np.inf, 15),
    ("kernel", 10_000): (2.5, 5),
    ("quantile_flow", 100): (1, np.inf),
    ("quantile_flow", 1000): (1, 1.5),
    ("quantile_flow", 10_000): (1, 1.5),
}
"""Of the error, to within two standard errors, and of the cost."""
ON_BOTH_ROUTES = {
    "kernel, ε = 0.1": {"kind": "kernel", "epsilon": 0.1},
    "direct, ε = 0.05": {"kind": "direct", "epsilon": 0.05},
    "rkhs, ε = 0.3": {"kind": "rkhs", "epsilon": 0.3},
    "galerkin, degree 3": {"kind": "galerkin", "degree": 3},
    "coupling, dressing 0.05": {"kind": "coupling", "dressing": 0.05},
    "mixture": "mixture",
    "elements": "elements",
    "exact": "exact",
}


def against_the_bootstrap():
    print("| model | N | bootstrap's W₁ | kernel: W₁, cost | quantile_flow: W₁, cost |")
    print("| --- " * 5 + "|")
    missed = []
    for name, model in MODELS.items():
        before = np.inf
        for particles, trials in TRIALS.items():
            suite = {"model": model, "time": TIME, "trials": trials, "particles": particles}
            cells = run_cells(**suite, metrics=["wasserstein"], reference="grid", methods=METHODS)
            base, row = cells[0], []
            for label, cell in list(zip(METHODS, cells, strict=True))[1:]:
                error, cost = (cell[key].mean() / base[key].mean() for key in SCORES)
                residuals = cell["wasserstein"] - error * base["wasserstein"]
                doubt = residuals.std(ddof=1) / np.sqrt(trials) / base["wasserstein"].mean()
                row.append(f"{error:.2f} ± {doubt:.2f}, {cost:.1f}")
                most_error, most_cost = BOUNDS.get((label, particles), (np.inf, np.inf))
                limited = np.mean(cell["limited_updates"] > 0)
                if error - 2 * doubt > most_error or cost > most_cost or limited >= 0.05:
                    missed.append(f"{label} on the {name} at N = {particles}")
            if (now := cells[1]["wasserstein"].mean()) >= before:
                missed.append(f"the kernel filter's error did not fall on the {name}")
            before = now
            print(
                f"| {name} | {particles} | {base['wasserstein'].mean():.4f} | {' | '.join(row)} |"
            )
    return missed


def lattice_over_sampling(gain, particles, model=MODELS["Beneš"]):
    """How far a lattice puts the last cloud from where the particles' route does, over how far
    another seed does."""
    data = simulate(model, step=0.02, horizon=1.0, trials=6).observations

    def cloud(route, seed=0):
        method = {"kind": "fpf", "gain": gain, "particles": particles, "route": route}
        return np.sort(run_filter(model, method, data, step=0.02, seed=seed).particles[..., 0])

    exact = cloud("particles")
    own, sampling = (CIRCLE.difference(cloud("lattice", seed), exact) for seed in (0, 1))
    return np.abs(own).mean() / np.abs(sampling).mean()


def main():
    missed = against_the_bootstrap()
    print("\n| gain | N = 200 | N = 2000 |\n| --- | --- | --- |")
    for name, gain in ON_BOTH_ROUTES.items():
        shares = (f"{lattice_over_sampling(gain, particles):.2f}" for particles in (200, 2000))
        print(f"| {name} | {' | '.join(shares)} |")
    print(*(f"Missed: {line}" for line in missed), sep="\n")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
