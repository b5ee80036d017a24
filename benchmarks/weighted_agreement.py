"""The guided, auxiliary and quasi-Monte Carlo filters against `particles`, in accuracy at equal N.

    python -m benchmarks.weighted_agreement [--environments DIR] [--only KIND ...]

The observations are precise, so that the filters differ from one another. A rare outlying
observation then dominates a trial's `variance_mse`, and the plain mean of the trials is too noisy
to tell two filters apart, so geometric means are compared. Exits with 1 if any pair disagrees.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from scipy.stats import sem

from .peers import linear_as_in_particles, run_peer
from .timing import run_cells

KINDS = ("guided", "auxiliary", "sqmc")
PARTICLES, STEP, STEPS = 128, 0.2, 200


def agrees(environments, kind, dimension):
    name, _, theirs = run_peer(
        environments, "particles", PARTICLES, STEPS, 30, kind, STEP, dimension
    )
    (cell,) = run_cells(
        **linear_as_in_particles(STEP, STEPS, dimension),
        trials=100,
        metrics=["variance_mse"],
        methods={"ours": {"kind": kind, "particles": PARTICLES}},
    )
    ours, theirs = np.log(cell["variance_mse"]), np.log(theirs)
    gap, error = ours.mean() - theirs.mean(), np.hypot(sem(ours), sem(theirs))
    close = abs(gap) < 3 * error
    print(
        f"| {kind} | {dimension} | {name} | {np.exp(ours.mean()):.3g}, {np.exp(theirs.mean()):.3g} "
        f"| {np.exp(gap):.2f} ± {np.exp(gap) * error:.2f} | {'agree' if close else 'DISAGREE'} |",
        flush=True,
    )
    return close


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--environments", type=Path, default=Path(".asv/peers"))
    parser.add_argument("--only", nargs="+", choices=KINDS, default=KINDS)
    options = parser.parse_args()
    print("| filter | d | against | variance_mse: ours, theirs | ratio ± standard error | |")
    folder = options.environments.resolve()
    verdicts = [agrees(folder, kind, size) for kind in options.only for size in (1, 2)]
    sys.exit(int(not all(verdicts)))


if __name__ == "__main__":
    main()
