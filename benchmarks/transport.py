"""The transport filters on Lorenz-63, the pendulum and the growth model, beside two yardsticks.

Run `python -m benchmarks.transport [PROBLEM ...]`. It prints the mean and median `rmse`.
"""

import sys

import numpy as np

from .timing import run_cells

TRIALS = 8
LORENZ_TIME = {"step": 0.01, "observation_interval": 0.25, "horizon": 66.0, "burn_in": 16.0}
FLOW = {"kind": "daum_huang"}
LOCAL = FLOW | {"linearise": "particles"}
TRANSFORM = {"kind": "ensemble_transform"}
COMMON = [
    {"kind": "bootstrap"},
    {"kind": "enkbf"},
    {"kind": "ot_fpf"},
    {"kind": "quantile_flow"},
    FLOW,
    TRANSFORM,
    TRANSFORM | {"transform_below": 1},
]
NOISY = [
    *COMMON,
    LOCAL,
    FLOW | {"weighted": True},
    LOCAL | {"weighted": True},
]
PROBLEMS = {
    "lorenz63": (
        LORENZ_TIME,
        [
            *COMMON,
            {"kind": "quantile_flow", "inflation": 1.02},
            TRANSFORM | {"rejuvenation": 0.2},
            TRANSFORM | {"rejuvenation": 0.2, "transform_below": 1},
            TRANSFORM | {"rejuvenation": 0.4},
        ],
    ),
    "pendulum": ({"step": 0.01, "observation_interval": 0.01, "horizon": 4.0}, NOISY),
    "growth": (
        {"step": 1, "observation_interval": 1, "horizon": 100},
        [*NOISY, LOCAL | {"weighted": True, "covariance": "predicted"}],
    ),
}


def main(names):
    for name in names:
        time, methods = PROBLEMS[name]
        labelled = {f"m{index}": method for index, method in enumerate(methods)}
        cells = run_cells(model=name, time=time, trials=TRIALS, metrics=["rmse"], methods=labelled)
        for method, cell in zip(methods, cells, strict=True):
            scores = cell["rmse"]
            error = scores.std(ddof=1) / np.sqrt(TRIALS)
            print(f"{name} {method}: {scores.mean():.3f} ± {error:.3f}, {np.median(scores):.3f}")


if __name__ == "__main__":
    main(sys.argv[1:] or PROBLEMS)
