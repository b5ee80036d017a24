"""Sub-steps that hold the velocity field fixed, and follow it exactly.

This suits the exact gain, and a gain whose kernel is narrow enough to come close to it. Such a
gain is enormous in a valley between two modes, but the density there hardly changes as particles
stream through. So a sub-step need only be short enough that the likelihood changes little.
"""

from math import sqrt

import numpy as np

from fpfbench.core.arrays import Array, finite_trials
from fpfbench.core.binning import Lattice
from fpfbench.densities.poisson import GainTable
from fpfbench.filters.feedback.lattice.carry import carry
from fpfbench.filters.feedback.lattice.nodes import Nodes, TailSmoother, floored
from fpfbench.filters.feedback.lattice.velocity import Layout, Velocity
from fpfbench.filters.feedback.schemes import Feedback
from fpfbench.gains.common.batches import centred
from fpfbench.gains.lattice import LatticeForm, lattice_form

_CHANGE = 2.5
"""At N = 1000, the log-likelihood changes by about this × √tolerance across the cloud in a step."""
_SPACING = 0.4
"""The lattice's widest spacing at N = 1000, in widths of a mode."""
_MARGIN = 2.0
"""It reaches this many widths beyond the outermost particles."""


def carried_steps(
    feedback: Feedback, nodes: Nodes, rows: Array, unresolved: Array, flow: bool
) -> Array:
    """Where the nodes of the trials `rows` end. Those too fine for it become `unresolved`.

    The `flow` is taken by the midpoint rule. Otherwise the gain is frozen for one step.
    """
    form, control = lattice_form(feedback.gain), feedback.control
    x = nodes.positions.copy()
    remaining, limited = np.ones(len(x)), np.zeros(len(x))
    # The midpoint rule's error is of the second order, like the lattice's.
    change = _CHANGE * sqrt(control.tolerance) * (nodes.particles / 1000) ** -0.25
    for left in range(control.most, 0, -1):
        if not len(rows):
            break
        own = feedback if len(rows) == len(x) else feedback.select(rows)
        some, steps = nodes.moved_to(x).select(rows), np.ones(len(rows))
        if flow:
            steps = np.maximum(np.ceil(remaining[rows] * _variation(own, some) / change), 1)
        if control.limits and 4 * left <= control.most + 3:
            limited[rows[steps > left]] = 1
            steps = np.minimum(steps, left)
        size = remaining[rows] / steps
        if form is None:
            x[rows] = _exact_step(own, some.positions, 1 - remaining[rows], size)
        else:
            x[rows], unresolved[rows] = _fitted_step(own, form, some, size[:, None], flow)
        remaining[rows] -= size
        rows = rows[(steps > 1) & finite_trials(x[rows])]
    x[rows] = np.nan
    feedback.limited[feedback.trials] += limited * finite_trials(x)
    return x


def _variation(feedback: Feedback, nodes: Nodes) -> Array:
    """Of the log-likelihood over the cloud. Cubes heed a small, far mode as a step's error does."""
    points = feedback.observation.model.space.wrap(nodes.positions)[..., None]
    misfit = -feedback.log_likelihood(points)
    gaps = np.abs(centred(np.where(nodes.masses > 0, misfit, 0)[:, None], nodes.masses)[:, 0])
    return np.cbrt(np.vecdot(gaps * gaps * gaps, nodes.masses))


def _fitted_step(
    feedback: Feedback, form: type[LatticeForm], nodes: Nodes, size: Array, flow: bool
) -> tuple[Array, Array]:
    width, count = nodes.width(), nodes.particles
    layout = Layout.of(feedback, form, nodes, _SPACING * width, _MARGIN * width)
    moved = np.full_like(nodes.positions, np.nan)
    for rows, lattice in layout.lattices():
        velocity = Velocity(feedback, form, layout, rows, lattice, count, flow)
        smooth = (
            TailSmoother(lattice, width[rows], count) if form.is_narrow(feedback.gain) else floored
        )
        some = start = nodes.select(rows)
        if flow:
            half = velocity(smooth(start.on(lattice))) * (size[rows] / 2)
            some = start.moved_to(carry(lattice, half, start.positions))
        whole = velocity(smooth(some.on(lattice))) * size[rows]
        moved[rows] = carry(lattice, whole, start.positions)
    return moved, layout.unresolved


def _exact_step(feedback: Feedback, x: Array, progress: Array, size: Array) -> Array:
    """With the gain of the known density, for the log-likelihood, on that density's own grid."""
    known = feedback.observation.reference
    assert known is not None
    log_likelihood = feedback.log_likelihood(known.points)
    halfway = known.tilted((progress + size / 2)[:, None] * log_likelihood)
    table = GainTable(halfway, log_likelihood[..., None], GainTable.COMPUTED_FLOOR)
    velocity = table(known.points[..., 0], slice(None))[..., 0]
    lattice = Lattice(known.start, known.spacing, velocity.shape[1], known.space.periodic)
    return carry(lattice, velocity * size[:, None], x)
