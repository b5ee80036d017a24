"""The gains' speed targets, each a ratio within one run: `python -m benchmarks.gain_ratios`.

asv tracks them too, apart from the 2-D kernel, whose baseline takes many seconds.
"""

import sys
import time
import tracemalloc

import numpy as np

from fpfbench.densities import Mixture
from fpfbench.gains import Coupling, Kernel

from .gain_printed import printed_coupling, printed_kernel
from .gain_problems import bimodal

EPSILON = 0.1
RELEASED_EPSILON = 0.17
PAIRS = {
    "kernel": (Kernel(epsilon=EPSILON), printed_kernel),
    "coupling": (Coupling(epsilon=EPSILON), printed_coupling),
}


def _particles(count, dimension=1):
    return Mixture(dimension=dimension).sample(np.random.default_rng(1), count)


def _best_seconds(work, repeats):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def speed_up(kind, particles=1000, dimension=1):
    """The printed algorithm's time over ours, once their answers are seen to agree."""
    gain, printed = PAIRS[kind]
    x = _particles(particles, dimension)
    ours, theirs = gain.fit(x, x[:, :1]).values[..., 0], printed(x, x[:, 0], EPSILON)
    # A thousand iterations leave the printed kernel short of convergence at isolated particles.
    np.testing.assert_array_less(np.quantile(np.abs(ours - theirs), 0.95), 1e-3)
    baseline = _best_seconds(lambda: printed(x, x[:, 0], EPSILON), 3 if dimension == 1 else 1)
    return baseline / _best_seconds(lambda: gain.fit(x, x[:, :1]), 50 if dimension == 1 else 5)


def landmarks_over_dense():
    """The dense kernel's time over the landmarks', and their error over its, at d = 4, N = 4000.

    The dense kernel has about the automatic ε of release 919a290 on these particles.
    """
    problem = bimodal(4)
    x = problem.draw(3, 4000)
    gains = Kernel(epsilon=RELEASED_EPSILON, route="dense"), Kernel(route="landmarks")
    dense, landmarks = (problem.errors(gain, x).mean() for gain in gains)
    slow, fast = (_best_seconds(lambda g=g: g.fit(x[0], x[0, :, :1]), 3) for g in gains)
    return slow / fast, landmarks / dense


def _seconds(gain, x):
    return _best_seconds(lambda: gain.fit(x, x), 15)


def _peak_bytes(gain, x):
    gain.fit(x, x)
    tracemalloc.start()
    gain.fit(x, x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth(kind, cost):
    """The `cost` at N = 100,000 over that at N = 10,000, in one dimension."""
    small, large = (cost(PAIRS[kind][0], _particles(count)) for count in (10**4, 10**5))
    return large / small


class Ratios:
    params = (tuple(PAIRS),)
    param_names = ("gain",)
    unit = "ratio"

    def track_time_over_printed(self, kind):
        """The inverse of the speed-up, because asv takes a rise for a regression."""
        return 1 / speed_up(kind)

    def track_time_growth(self, kind):
        return growth(kind, _seconds)

    def track_memory_growth(self, kind):
        return growth(kind, _peak_bytes)


def main():
    faster, error = landmarks_over_dense()
    floors = [
        ("landmarks over dense, d = 4, N = 4000", faster, 20),
        ("kernel over printed, d = 1, N = 1000", speed_up("kernel"), 150),
        ("kernel over printed, d = 2, N = 5000", speed_up("kernel", 5000, 2), 20),
        ("coupling over POT, d = 1, N = 1000", speed_up("coupling"), 200),
    ]
    ceilings = [
        (f"{kind} {name}, N = 100,000 over 10,000", growth(kind, cost), 15)
        for kind in PAIRS
        for name, cost in (("time", _seconds), ("memory", _peak_bytes))
    ]
    ceilings.append(("landmarks' error over dense, d = 4", error, 1.2))
    for bound, rows in (("at least", floors), ("at most", ceilings)):
        for label, ratio, target in rows:
            print(f"{label:<44}{ratio:8.2f}   target: {bound} {target}")
    return any(row[1] < row[2] for row in floors) or any(row[1] > row[2] for row in ceilings)


if __name__ == "__main__":
    sys.exit(main())
