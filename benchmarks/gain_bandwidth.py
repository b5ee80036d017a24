"""The kernel gain's error with `epsilon = "auto"`, over its error with the best fixed ε.

Run `python -m benchmarks.gain_bandwidth`. It fails if a ratio is above 2.
"""

import sys

import numpy as np

from fpfbench.densities import Mixture
from fpfbench.gains import Kernel

DENSITIES = {
    "bimodal": Mixture(),
    "trimodal": Mixture(means=[-2, 0, 2]),
    "skewed": Mixture(means=[0, 1.5], variance=[0.2, 1.0], weights=[0.7, 0.3]),
    "bimodal, unequal": Mixture(means=[-3, 2], variance=[1.0, 2.0], weights=[0.4, 0.6]),
    "trimodal, unequal": Mixture(means=[0, 1, 2.2], variance=0.07, weights=[0.45, 0.3, 0.25]),
    "skewed, long tail": Mixture(means=[0, 1, 3], variance=[0.3, 0.8, 2], weights=[0.6, 0.3, 0.1]),
}
TRIALS = {200: 1000, 1000: 300}
SHARES_OF_VARIANCE = 2 ** np.arange(-6.5, 1.1, 0.5)


def compare(density, particles, trials):
    """The best fixed ε, its mean error, and the mean error of "auto", on the same particles."""
    x = density.sample(np.random.default_rng(2), trials * particles).reshape(trials, particles, 1)
    exact = density.gain(x)

    def error(epsilon):
        return np.square(Kernel(epsilon=epsilon).fit(x, x).values - exact).mean()

    least, best = min((error(epsilon), epsilon) for epsilon in x.var() * SHARES_OF_VARIANCE)
    return best, least, error("auto")


def main():
    print('| density | N | best ε | its error | error of "auto" | ratio |\n' + "| --- " * 6 + "|")
    worst = 0.0
    for name, density in DENSITIES.items():
        for particles, trials in TRIALS.items():
            best, least, auto = compare(density, particles, trials)
            worst = max(worst, auto / least)
            figures = f"{best:.2g} | {least:.3g} | {auto:.3g} | {auto / least:.2f}"
            print(f"| {name} | {particles} | {figures} |")
    return bool(worst > 2)


if __name__ == "__main__":
    sys.exit(main())
