"""The gain algorithms exactly as printed: the baselines for speed, and for the tests.

Each takes one trial, `x` `(N, d)` and `h` `(N,)`, and returns the gain `(N, d)`.
"""

import numpy as np
from scipy.spatial.distance import cdist


def printed_kernel(x, h, epsilon, iterations=1000, form="2018", points=None):
    """taghvaei2018 Algorithm 3, or taghvaei2016 Algorithm 1 with its missing factor 1/2ε."""
    g = np.exp(-cdist(x, x, "sqeuclidean") / (4 * epsilon))
    roots = np.sqrt(g.sum(axis=1))
    markov = g / roots / roots[:, None]
    markov /= markov.sum(axis=1, keepdims=True)
    source = epsilon * (h - h.mean())
    phi = np.zeros(len(x))
    for _ in range(iterations):
        phi = markov @ phi + source
        phi -= phi.mean()
    r = phi + source if form == "2018" else phi
    if points is not None:
        markov = np.exp(-cdist(points, x, "sqeuclidean") / (4 * epsilon)) / roots
        markov /= markov.sum(axis=1, keepdims=True)
    return markov * (r - (markov @ r)[:, None]) @ x / (2 * epsilon)


def printed_coupling(x, h, epsilon):
    """taghvaei2018 Algorithm 4 with POT's solver, and with eq. 25's missing factor N."""
    import ot

    count = len(x)
    target = np.maximum(1 + epsilon * (h - h.mean()), 0) / count
    plan = ot.emd(np.full(count, 1 / count), target, ot.dist(x, x), numItermax=10**8)
    return (count * plan @ x - x) / epsilon
