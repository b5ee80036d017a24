"""Bayes' rule on one trial's lattice, which is refined where the likelihood is sharp."""

import numpy as np

from fpfbench.filters import Observation
from fpfbench.references.plane.patch import Patch, Unresolved

_NARROWEST = 2.0
"""The least standard deviation of a peak, in cells."""
_MOST_REFINEMENTS = 12
_IMBALANCE, _FINEST_FOR_JUMPS = 3e-3, 16
"""A jump in the likelihood is never resolved, but its error falls with the spacing."""
_HOPELESS = 1e-80
"""A mass so small that no finer lattice will find any nearby."""
_FRINGE, _FRINGE_MASS = 10, 1e-3
"""An update fails if it puts this mass where the density was within that factor of the floor."""


def updated(patch: Patch, observation: Observation, floor: float) -> tuple[Patch, float]:
    """The posterior, and the log-likelihood of one trial's observation."""
    prior, factors, corner = patch, np.ones(2, int), np.zeros((2, 1))
    narrowest = np.minimum(_NARROWEST, 0.7 * patch.widths())
    for _ in range(_MOST_REFINEMENTS):
        x, index = prior.held()
        misfit, level = observation.relative_misfit(observation.model.space.wrap(x)[None])
        least, before = np.fmin.reduce(misfit[0]), prior.masses.take(index)
        after = before * np.exp(np.fmax(least - misfit[0], -200.0))
        evidence = after.sum()
        if not (evidence > 0 and np.isfinite(least)):
            raise Unresolved
        masses = np.zeros_like(prior.masses)
        masses.put(index, after / evidence)
        posterior = prior._replace(masses=masses)
        jumps = (posterior.imbalances() > _IMBALANCE) & (factors < _FINEST_FOR_JUMPS)
        rough = jumps | (posterior.widths() < narrowest)
        if not rough.any():
            break
        window = corner + posterior.extent(np.abs(masses) > _HOPELESS) / factors[:, None]
        factors, corner = factors * (1 + rough), window[:, :1]
        prior = patch.refined(factors, window)
    else:
        raise Unresolved
    fringe = np.abs(before) < _FRINGE * floor * before.max()
    if np.abs(after[fringe]).sum() > _FRINGE_MASS * evidence:
        raise Unresolved
    masses *= np.abs(masses) > floor * masses.max()
    return posterior, float(np.log(evidence) - least + np.sum(level))
