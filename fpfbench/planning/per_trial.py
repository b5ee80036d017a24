"""Which methods run a user's code for one trial at a time, and so pay for a Python call each."""

from fpfbench.components.adapters import Adapter
from fpfbench.gains.adapter import fits_each_trial
from fpfbench.gains.base import Gain
from fpfbench.planning.methods import Solver
from fpfbench.planning.numerics import components_in

PER_TRIAL = "called_per_trial"
"""The key that marks such a cell among a store's definitions."""


def called_per_trial(solver: Solver) -> bool:
    """Also true of a batched filter whose gain is such a plug-in."""
    return any(
        fits_each_trial(part) if isinstance(part, Gain) else isinstance(part, Adapter)
        for part in components_in(solver)
    )
