"""The CPU time of the Kalman filters and their kin, over that of another checkout.

python -m benchmarks.kalman OTHER_CHECKOUT
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import fpfbench
from fpfbench.references import BenesPosterior, RauchTungStriebel

REFERENCES = {"rts": RauchTungStriebel(), "benes": BenesPosterior()}
# The model, its dimension, the filter, trials and steps.
CASES = [
    *(("linear", None, kind, 200, 300) for kind in ("kalman", "kalman_bucy", "rts")),
    ("random_linear", 2, "kalman", 200, 200),
    *(("random_linear", 10, kind, 50, 200) for kind in ("kalman", "kalman_bucy", "rts")),
    ("random_linear", 100, "kalman_bucy", 10, 100),
    ("double_well", None, "extended_kalman_bucy", 200, 300),
    ("bearings", None, "extended_kalman_bucy", 50, 200),
    ("lorenz96", None, "extended_kalman_bucy", 8, 40),
    ("benes", None, "benes", 200, 300),
]


def seconds(name, dimension, kind, trials, steps):
    model = {"kind": name} | ({"dimension": dimension} if dimension else {})
    seen = fpfbench.simulate(model, step=0.01, horizon=steps * 0.01, trials=trials).observations
    timings = []
    for _ in range(3):
        started = time.thread_time()
        fpfbench.run_filter(model, REFERENCES.get(kind, kind), seen, step=0.01)
        timings.append(time.thread_time() - started)
    return min(timings)


def seconds_in(checkout):
    settings = os.environ | {"PYTHONPATH": str(checkout)}
    return json.loads(subprocess.check_output([sys.executable, __file__, "--here"], env=settings))


def main():
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    if sys.argv[1] == "--here":
        print(json.dumps([seconds(*case) for case in CASES]))
        return
    checkouts = Path(__file__).parents[1], Path(sys.argv[1]).resolve()
    if not (checkouts[1] / "fpfbench").is_dir():
        sys.exit(f"{checkouts[1]} is not a checkout of fpfbench")
    ours, theirs = np.min([[seconds_in(one) for one in checkouts] for _ in range(3)], axis=0)
    for (name, dimension, kind, *_), ratio in zip(CASES, ours / theirs, strict=True):
        print(f"{kind} on {name}{f', d = {dimension}' if dimension else ''}: {ratio:.2f}")


if __name__ == "__main__":
    main()
