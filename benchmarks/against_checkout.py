"""The CPU time of filters on fully observed Gaussian problems, over that of another checkout.

python -m benchmarks.against_checkout OTHER_CHECKOUT
"""

import os
import sys
import time
from functools import cache
from pathlib import Path
from subprocess import PIPE, Popen

import numpy as np

import fpfbench
from fpfbench.references import BenesPosterior, RauchTungStriebel

METHODS = {
    "rts": RauchTungStriebel(),
    "benes": BenesPosterior(),
    "fpf, N = 1000": {"kind": "fpf", "particles": 1000},
    "bootstrap, N = 1000": {"kind": "bootstrap", "particles": 1000},
}
# The model, its dimension, the filter, trials and steps.
CASES = [
    *(("linear", None, kind, 200, 300) for kind in ("fpf", "enkbf", "bootstrap")),
    *(("linear", None, f"{kind}, N = 1000", 20, 300) for kind in ("fpf", "bootstrap")),
    *(("random_linear", 10, kind, 20, 200) for kind in ("fpf", "bootstrap")),
    ("linear", None, "pipf", 50, 60),
    *(("linear", None, kind, 200, 300) for kind in ("kalman", "kalman_bucy", "rts")),
    ("random_linear", 2, "kalman", 200, 200),
    *(("random_linear", 10, kind, 50, 200) for kind in ("kalman", "kalman_bucy", "rts")),
    ("random_linear", 100, "kalman_bucy", 10, 100),
    ("double_well", None, "extended_kalman_bucy", 200, 300),
    ("bearings", None, "extended_kalman_bucy", 50, 200),
    ("lorenz96", None, "extended_kalman_bucy", 8, 40),
    ("benes", None, "benes", 200, 300),
]


ROUNDS = 21


@cache
def problem(name, dimension, trials, steps):
    model = {"kind": name} | ({"dimension": dimension} if dimension else {})
    return model, fpfbench.simulate(model, step=0.01, horizon=steps * 0.01, trials=trials)


def serve():
    """Time each case whose number arrives on standard input."""
    # As in a study's workers, this makes glibc keep freed arrays.
    np.empty(3_000_000)
    for line in sys.stdin:
        name, dimension, kind, *size = CASES[int(line)]
        model, data = problem(name, dimension, *size)
        started = time.thread_time()
        fpfbench.run_filter(model, METHODS.get(kind, kind), data.observations, step=0.01)
        print(time.thread_time() - started, flush=True)


def server(checkout):
    settings = os.environ | {"PYTHONPATH": str(checkout)}
    command = [sys.executable, __file__, "--serve"]
    return Popen(command, env=settings, stdin=PIPE, stdout=PIPE, text=True)


def seconds(process, case):
    print(case, file=process.stdin, flush=True)
    return float(process.stdout.readline())


def main():
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    if sys.argv[1] == "--serve":
        return serve()
    other = Path(sys.argv[1]).resolve()
    if not (other / "fpfbench").is_dir():
        sys.exit(f"{other} is not a checkout of fpfbench")
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    with server(Path(__file__).parents[1]) as ours, server(other) as theirs:
        for case, (name, dimension, kind, *_) in enumerate(CASES):
            # Taking turns cancels the machine's drifts, which are larger than what is sought.
            ratios = [seconds(ours, case) / seconds(theirs, case) for _ in range(ROUNDS)]
            size = f", d = {dimension}" if dimension else ""
            print(f"{kind} on {name}{size}: {np.median(ratios):.2f}", flush=True)


if __name__ == "__main__":
    main()
