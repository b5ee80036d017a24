"""The weights as zhang2023 eq. 26 prints them, with the observation Y in place of its increments.

In units of the observation noise, the observations' part of the path integral is

    ∫ ½|h|² dt + ∫ Y·dh − Y·h at the end + Y·h at the start.

An Euler step takes each integrand at the start of the step, as it does for u·dW. Summing
Yₖ·(hₖ₊₁ − hₖ) by parts then cancels the boundary terms, and leaves Σ ½|hₖ|²Δt − hₖ₊₁·ΔYₖ. Up to a
constant, that is the misfit of each increment to the state at the *end* of its step, plus ½|h|²Δt
at the first state, less the same at the last. The simulated increment saw the state at the start
of its step, so the posterior is off by O(Δt).

The sum is additive over steps (eq. 40). A sliding window therefore needs the first term only at
time 0, and the last only in the weights that it reports.
"""

from fpfbench.core.arrays import Array
from fpfbench.filters.base import Observation


def at_end_of_step(observation: Observation) -> Observation:
    return observation._replace(time=observation.time + observation.exposure)


def boundary_term(observation: Observation, x: Array) -> Array:
    """½|h|²Δt for each particle."""
    h = observation.h(x)
    return 0.5 * observation.exposure * (h * h).sum(axis=-1)
