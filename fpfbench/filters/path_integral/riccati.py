"""One backward step of the linear-quadratic problem, on shared or per-trial matrices.

The dynamics are x' = Fx + Gv, a step costs ½|v|², and the cost to go from x' is
½x'ᵀPx' − p·x'. The curvature P and the pull p obey separate recursions. Vectors are rows,
`(trial, 1, d)`, so that no product runs across trials.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fpfbench.core.arrays import Array


class Stage(NamedTuple):
    """The best shift is v = Mp − Kx. It is the mean of the step's noise under the posterior."""

    feedforward: Array
    """M = (I + GᵀPG)⁻¹Gᵀ."""
    gain: Array
    """K = MPF."""
    closed_loop: Array
    """A = F − GK; the pull before the step is Aᵀp."""
    curvature: Array
    """P before the step: AᵀPA + KᵀK, a form that stays positive semi-definite."""


def step_back(curvature: Array, transition: Array, channel: Array) -> Stage:
    _, feedforward = noise_posterior(curvature, channel)
    gain = feedforward @ curvature @ transition
    closed_loop = transition - channel @ gain
    before = closed_loop.mT @ curvature @ closed_loop + gain.mT @ gain
    return Stage(feedforward, gain, closed_loop, before)


def noise_posterior(curvature: Array, channel: Array) -> tuple[Array, Array]:
    """The precision I + GᵀPG of a standard normal that enters through G, and M."""
    precision = channel.mT @ curvature @ channel + np.eye(channel.shape[-1])
    return precision, _solve(precision, channel.mT)


def _solve(matrices: Array, right: Array) -> Array:
    """`np.linalg.solve`, with NaN for a singular matrix."""
    if matrices.shape[-1] == 1:
        return right / matrices
    try:
        return np.linalg.solve(matrices, right)
    except np.linalg.LinAlgError:
        right = np.broadcast_to(right, (*matrices.shape[:-1], right.shape[-1]))
        solutions = np.full(right.shape, np.nan)
        for index in np.ndindex(matrices.shape[:-2]):
            with suppress(np.linalg.LinAlgError):
                solutions[index] = np.linalg.solve(matrices[index], right[index])
        return solutions
