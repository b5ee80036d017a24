"""The flow's Runge–Kutta sub-steps, as on the particles, but taken by nodes that stand for them.

This suits a gain that is smoother than the cloud, such as a polynomial or a wide kernel. It changes
as particles cross a valley, so it must be refitted each time they have moved a little.
"""

import numpy as np

from fpfbench.core.arrays import Array, finite_trials
from fpfbench.filters.feedback.lattice.nodes import Nodes, floored
from fpfbench.filters.feedback.lattice.velocity import Layout, Velocity
from fpfbench.filters.feedback.schemes import Feedback
from fpfbench.filters.feedback.substeps import integrate
from fpfbench.gains.lattice import LatticeForm

_SPACING = 0.2
"""The lattice's widest spacing at N = 1000, in standard deviations of the cloud."""


def heun_steps(
    feedback: Feedback, form: type[LatticeForm], nodes: Nodes, rows: Array, unresolved: Array
) -> Array:
    """Where the nodes of the trials `rows` end. Those too fine for it become `unresolved`."""
    x = nodes.positions.copy()
    if not len(rows):
        return x
    own, nodes = feedback.select(rows), nodes.select(rows)
    # No particle reads an empty node. Riding on the heaviest, it never meets a gap's huge gain.
    heaviest = np.take_along_axis(nodes.positions, nodes.masses.argmax(axis=1)[:, None], axis=1)
    start = np.where(nodes.masses > 0, nodes.positions, heaviest)[..., None]

    def velocity(points: Array, some: Array, _: Array | None = None) -> Array:
        cloud, chosen = nodes.select(some).moved_to(points[..., 0]), own.select(some)
        layout = Layout.of(chosen, form, cloud, _SPACING * cloud.spread(), np.zeros(len(some)))
        unresolved[rows[some]] |= layout.unresolved
        slopes = np.full_like(points, np.nan)
        for members, lattice in layout.lattices():
            located = lattice.locate(cloud.positions[members])
            field = Velocity(chosen, form, layout, members, lattice, nodes.particles, flow=True)
            masses = floored(located.masses(cloud.masses[members]))
            slopes[members, :, 0] = located.interpolate(field(masses))
        return slopes

    slope, spread = velocity(start, np.arange(len(rows))), nodes.spread()[:, None]
    end, limited = integrate(velocity, start, slope, spread, feedback.control, nodes.masses)
    feedback.limited[own.trials] += limited & finite_trials(end)
    x[rows] = end[..., 0]
    return x
