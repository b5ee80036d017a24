"""Our filters against the scores in DAPPER's set-up files for the Lorenz models.

    python -m benchmarks.published_scores [NAME ...] [--trials 8]

Those scores have two digits and no error bars, so 10% is allowed. Ours is the median `rmse` of the
trials, since a run can lose track; one that diverges counts as the worst. Exits with 1 on a miss.
"""

import argparse
import sys
from typing import NamedTuple

import numpy as np

from fpfbench.planning.load_plan import load_plan
from fpfbench.trials.run_batch import run_batch

from .timing import LORENZ96_TIME

ALLOWED = 0.1

LORENZ63 = {
    "model": "lorenz63",
    "time": {"step": 0.01, "observation_interval": 0.25, "horizon": 250.0, "burn_in": 16.0},
}
LORENZ96 = {"model": "lorenz96", "time": LORENZ96_TIME}
HALF_OBSERVED = {
    "model": {"kind": "lorenz96", "dimension": 80, "prior_mean": 0, "observed": [*range(0, 80, 2)]},
    "time": LORENZ96_TIME | {"observation_interval": 0.1, "horizon": 100.0},
}


class Row(NamedTuple):
    name: str
    problem: dict
    method: dict
    published: float


def rotated(kind, particles, inflation, **more):
    return {"kind": kind, "particles": particles, "inflation": inflation, "rotate": True} | more


def regularised(particles, jitter, below):
    return {"kind": "bootstrap", "particles": particles, "jitter": jitter, "resample_below": below}


ROWS = [
    Row("lorenz63-square-root", LORENZ63, rotated("enkbf", 10, 1.02), 0.60),
    Row("lorenz63-regularised-800", LORENZ63, regularised(800, 0.9, 0.2), 0.28),
    Row("lorenz63-regularised-4000", LORENZ63, regularised(4000, 0.7, 0.05), 0.27),
    Row("lorenz63-extended", LORENZ63, {"kind": "extended_kalman_bucy", "inflation": 1.91}, 0.92),
    Row("lorenz96-square-root", LORENZ96, rotated("enkbf", 24, 1.013), 0.18),
    Row("lorenz96-letkf", LORENZ96, rotated("letkf", 7, 1.04, radius=4), 0.22),
    Row("lorenz96-blind", LORENZ96, {"kind": "blind"}, 3.6),
    Row("lorenz96-half-observed-letkf", HALF_OBSERVED, rotated("letkf", 40, 1.04, radius=5), 0.42),
]


def scores(row, trials):
    suite = {"seed": 1, "trials": trials, "metrics": ["rmse"], "methods": {"ours": row.method}}
    plan = load_plan(suite | row.problem | {"record": {"trials": 0}})
    (cell,) = run_batch(plan.batch(plan.problems[0], range(trials))).cells
    if cell.error:
        sys.exit(f"{row.name}: {cell.error}")
    return np.where(cell.status == 1, cell.values["rmse"], np.inf)


def main():
    rows = {row.name: row for row in ROWS}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(rows)}")
    parser.add_argument("--trials", type=int, default=8)
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in rows]:
        parser.error(f"no row {unknown[0]!r}; choose from {', '.join(rows)}")
    print("| row | published | our median | least, greatest | difference | |")
    missed = False
    for name in options.names or rows:
        ours, published = scores(rows[name], options.trials), rows[name].published
        difference = np.median(ours) / published - 1
        met = abs(difference) <= ALLOWED
        missed |= not met
        print(
            f"| {name} | {published:.2f} | {np.median(ours):.3f} "
            f"| {ours.min():.3f}, {ours.max():.3f} | {difference:+.1%} "
            f"| {'met' if met else 'MISSED'} |",
            flush=True,
        )
    sys.exit(int(missed))


if __name__ == "__main__":
    main()
