"""The update of a scalar state, in a few passes over the particles however many sub-steps it takes.

On the line or the circle, no particle overtakes another, so the update is an increasing map. The
particles are binned on some hundred nodes, the sub-steps move those nodes, and the map is then
interpolated back to the particles. Nodes, lattices and sub-steps all get finer as N grows.
"""

from math import sqrt

import numpy as np

from fpfbench.core.arrays import Array, apply_each, finite_trials
from fpfbench.core.binning import Lattice
from fpfbench.filters.estimates import Cloud
from fpfbench.filters.feedback.lattice.carried_steps import carried_steps
from fpfbench.filters.feedback.lattice.carry import carry
from fpfbench.filters.feedback.lattice.heun_steps import heun_steps
from fpfbench.filters.feedback.lattice.nodes import Nodes
from fpfbench.filters.feedback.lattice.velocity import MOST_NODES
from fpfbench.filters.feedback.schemes import Feedback
from fpfbench.gains import Elements, Exact, Gain, Galerkin, Oscillator
from fpfbench.gains.lattice import lattice_form

_CROWDED = 0.2
"""A node with this share of the cloud hides a mode that is narrower than two spacings."""


def can_refit(gain: Gain) -> bool:
    """Whether the flow can be taken without the particles."""
    return type(gain) is Exact or lattice_form(gain) is not None


def suits_lattice(gain: Gain, flow: bool) -> bool:
    """Whether a lattice is the default for this gain and scheme."""
    if type(gain) in (Exact, Galerkin):
        # Frozen, their fields matter far beyond the particles, where no lattice reaches.
        return flow and can_refit(gain)
    simple = type(gain) in (Elements, Oscillator) and not gain.needs_density
    return simple or lattice_form(gain) is not None


@np.errstate(all="ignore")
def lattice_update(feedback: Feedback, cloud: Cloud, flow: bool) -> tuple[Array, Array]:
    """The moved particles, and which trials are left undone because no lattice resolves them."""
    size = max(round(4 * sqrt(cloud.particles.shape[1])), 64)
    moved, unresolved = _through_nodes(feedback, cloud, size, flow)
    if len(rows := np.flatnonzero(unresolved)):
        some, finer = Cloud(cloud.particles[rows], space=cloud.space), max(4 * size, MOST_NODES)
        moved[rows], unresolved[rows] = _through_nodes(feedback.select(rows), some, finer, flow)
    return moved, unresolved


def _through_nodes(feedback: Feedback, cloud: Cloud, size: int, flow: bool) -> tuple[Array, Array]:
    deviations, gain = cloud.deviations[..., 0], feedback.gain
    low, high, count = deviations.min(axis=1), deviations.max(axis=1), deviations.shape[1]
    lattice = Lattice.spanning(low, high, size)
    located, start = lattice.locate(deviations), lattice.nodes() + cloud.mean
    nodes = Nodes(start, located.masses() / count, count)
    apart = (high > low) & (start[:, 1] > start[:, 0])
    unresolved = apart & (nodes.masses.max(axis=1) > _CROWDED + 2 / count)
    # Particles at one point have no gain, unless the density is known to be wider.
    rows = np.flatnonzero((apart | gain.needs_density) & ~unresolved)
    form = lattice_form(gain)
    if not (flow or form):
        end = _frozen_field(feedback, cloud.particles, start)
    elif flow and form and not form.is_narrow(gain):
        end = heun_steps(feedback, form, nodes, rows, unresolved)
    else:
        end = carried_steps(feedback, nodes, rows, unresolved, flow)
    end[~finite_trials(end)] = np.nan
    return cloud.particles + located.interpolate(end - start)[..., None], unresolved


def _frozen_field(feedback: Feedback, x: Array, start: Array) -> Array:
    """For a gain with no form on a lattice: fit it to the particles, and tabulate it."""
    observation, span = feedback.observation, start[:, -1] - start[:, 0]
    lattice = Lattice.spanning(start[:, 0] - span / 2, start[:, -1] + span / 2, 2 * start.shape[1])
    points, h = observation.model.space.wrap(lattice.nodes())[..., None], observation.h(x)
    innovation = feedback.innovation(feedback.common_innovation(h), observation.h(points))
    gain = feedback.fit(x, h).evaluate(points, slice(None))
    return carry(lattice, apply_each(gain, innovation)[..., 0], start)
