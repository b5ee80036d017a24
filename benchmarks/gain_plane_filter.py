"""Whether the default kernel filter converges in two dimensions.

Run `python -m benchmarks.gain_plane_filter`. The state is a fixed draw from N(0, I), observed
through h = x₁x₂, so a grid gives the posterior of x₁x₂. It fails unless W₁ falls with N.
"""

import sys

import numpy as np
from scipy.special import k0
from scipy.stats import wasserstein_distance

from fpfbench.filters import FILTERS, Observation
from fpfbench.models import SDE, Clock
from fpfbench.trials.feed import SoloRun

METHODS = {"kernel": {"kind": "fpf", "gain": "kernel"}, "bootstrap": {"kind": "bootstrap"}}


def product(x, t=0.0):
    return x[..., :1] * x[..., 1:2]


def final_distances(method, particles, trials, step=0.02, horizon=1.0, dimension=2):
    """Each trial's W₁ of x₁x₂ at the horizon, and the filter's last estimate."""
    model = SDE(
        drift=lambda x, t: 0 * x,
        observation=product,
        process_noise=0.0,
        prior_mean=[0.0] * dimension,
    )
    clock, rng = Clock(step=step, horizon=horizon), np.random.default_rng(0)
    truth = product(rng.standard_normal((trials, 1, 2)))
    increments = truth * step + np.sqrt(step) * rng.standard_normal((clock.cycles, *truth.shape))

    solver = FILTERS.build(method | {"particles": particles})
    run = SoloRun(solver, model, clock, 0, range(trials), None)
    run.advance([Observation(model, k, k * step, dz, step) for k, dz in enumerate(increments)])
    cloud = run.estimate

    # The product of two standard normals has the density K₀(|p|)/π.
    grid = (np.arange(-12_000, 12_000) + 0.5) / 1000
    posteriors = k0(np.abs(grid)) * np.exp(
        grid * increments.sum(axis=0)[:, 0] - horizon * grid**2 / 2
    )
    weights = [None] * trials if cloud.weights is None else cloud.weights
    distances = [
        wasserstein_distance(values[:, 0], grid, own, posterior)
        for values, own, posterior in zip(
            product(cloud.particles), weights, posteriors, strict=True
        )
    ]
    return np.array(distances), cloud


def main(trials=16):
    means = {}
    for name, method in METHODS.items():
        for particles in (400, 4000):
            distances, _ = final_distances(method, particles, trials)
            means[name, particles] = distances.mean()
            error = distances.std(ddof=1) / np.sqrt(trials)
            print(f"{name:<10} N = {particles:<5} W₁ = {distances.mean():.4f} ± {error:.4f}")
    return bool(means["kernel", 4000] >= means["kernel", 400])


if __name__ == "__main__":
    sys.exit(main())
