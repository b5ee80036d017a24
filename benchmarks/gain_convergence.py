"""Each gain's error as N grows, with its defaults: `python -m benchmarks.gain_convergence`.

It prints the tables of docs/gains.md, and fails if a consistent gain's error does not fall.
"""

import sys

import numpy as np

from fpfbench.densities import Mixture, VonMises
from fpfbench.gains import GAINS, GainContext

from .gain_problems import PROBLEMS

CONSISTENT = {"kernel": "kernel", "rkhs": "rkhs", "direct": "direct"}
LANDMARKS = {kind: {"kind": kind, "route": "landmarks"} for kind in ("kernel", "rkhs")}
LINE_TRIALS = {100: 200, 1000: 40, 10_000: 8, 100_000: 3}
SPACE_TRIALS = {250: 40, 1000: 10, 4000: 4, 16_000: 2}

BIMODAL, CIRCULAR = Mixture(), VonMises(means=[1.0], concentration=1.0)
BIASED = {
    "`constant`": ("constant", BIMODAL),
    "`galerkin`": ("galerkin", BIMODAL),
    "`elements`": ("elements", BIMODAL),
    "`coupling`": ("coupling", BIMODAL),
    "`coupling`, dressed": ({"kind": "coupling", "dressing": "auto"}, BIMODAL),
    "`coupling`, dressed, ε = 0.01": (
        {"kind": "coupling", "dressing": "auto", "epsilon": 0.01},
        BIMODAL,
    ),
    "`mixture`": ("mixture", BIMODAL),
    "`mixture`, five modes": ("mixture", Mixture(means=[-4, -2, 0, 2, 4])),
    "`smoluchowski`": ("smoluchowski", BIMODAL),
    "`oscillator`, von Mises": ("oscillator", CIRCULAR),
    "`green`, d = 2": ("green", Mixture(dimension=2)),
}


def mean_errors(spec, problem, trials):
    gain = GAINS.build(spec)
    return [problem.errors(gain, problem.draw(count, n)).mean() for n, count in trials.items()]


def rate(sizes, errors):
    """The power of N that fits the errors best."""
    return np.polyfit(np.log(list(sizes)), np.log(errors), 1)[0]


def own_error(spec, density, particles, trials):
    """The relative error for a density's own h."""
    x = density.sample(np.random.default_rng(particles), trials * particles)
    x = x.reshape(trials, particles, -1)
    generators = [np.random.default_rng(trial) for trial in range(trials)]
    context = GainContext(density.space, density.observe, density, generators=generators)
    values, exact = GAINS.build(spec).fit(x, density.observe(x), context).values, density.gain(x)
    return np.square(values - exact).mean() / np.square(exact).mean()


def row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def header(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def consistent_table(specs, problems, trials):
    """Prints the errors at the least and greatest N, and the rate. Returns the slowest rate."""
    header("density, h", *specs)
    rates = []
    for name, problem in problems.items():
        cells = []
        for label, spec in specs.items():
            if problem.space.periodic and label != "kernel":
                cells.append("")
                continue
            errors = mean_errors(spec, problem, trials)
            rates.append(rate(trials, errors))
            cells.append(f"{errors[0]:.2g} → {errors[-1]:.2g} ({rates[-1]:.2f})")
        row(name, *cells)
    return max(rates)


def main():
    vectors = {name: problem for name, problem in PROBLEMS.items() if "-D" in name}
    scalars = {name: problem for name, problem in PROBLEMS.items() if name not in vectors}
    slowest = max(
        consistent_table(CONSISTENT, scalars, LINE_TRIALS),
        consistent_table(LANDMARKS, vectors, SPACE_TRIALS),
    )
    header("gain", *(f"N = {particles:,}" for particles in LINE_TRIALS))
    for label, (spec, density) in BIASED.items():
        # Green's gain costs N², and the Smoluchowski gain's error does not depend on N.
        largest = 10_000 if spec == "green" else 100_000
        sizes = {n: min(t, 8) if spec == "smoluchowski" else t for n, t in LINE_TRIALS.items()}
        cells = (
            f"{own_error(spec, density, n, trials):.2g}" if n <= largest else ""
            for n, trials in sizes.items()
        )
        row(label, *cells)
    return bool(slowest > -0.1)


if __name__ == "__main__":
    sys.exit(main())
