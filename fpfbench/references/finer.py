"""For a reference that is not quite the posterior of the simulated system, a filter that is nearer.

What that filter scores against the reference is a floor: a perfect method would score the same.
"""

from typing import NamedTuple, cast

from fpfbench.filters import Filter, Kalman, KalmanBucy
from fpfbench.models import Clock, Model
from fpfbench.models.copies import Copies
from fpfbench.references.benes import BenesPosterior
from fpfbench.references.copies import CopiesPosterior
from fpfbench.references.grid import Grid
from fpfbench.references.lattice import choose_lattice
from fpfbench.references.plane.filter import PlaneGrid

_CAUSES: dict[type, str] = {
    KalmanBucy: "time step",
    BenesPosterior: "time step",
    Grid: "grid",
    PlaneGrid: "grid",
}


class Finer(NamedTuple):
    method: Filter
    trials: int
    """As many as take a few seconds at most."""


def floor_cause(reference: Filter | None, model: Model, clock: Clock) -> str | None:
    """None for a reference that is exact, measures its own error, or is a user's."""
    if type(reference) is CopiesPosterior:
        scalar = cast(Copies, model).of
        return floor_cause(reference.scalar_reference(scalar, clock), scalar, clock)
    return _CAUSES.get(type(reference))


def finer_than(reference: Filter, model: Model, clock: Clock) -> Finer:
    """For a reference that has a `floor_cause`."""
    if isinstance(reference, CopiesPosterior):
        scalar = cast(Copies, model).of
        each, trials = finer_than(reference.scalar_reference(scalar, clock), scalar, clock)
        return Finer(CopiesPosterior(of=each), max(trials // model.state_dim, 1))
    if isinstance(reference, Grid):
        points = choose_lattice(model, clock, reference.bounds, reference.points).size
        return Finer(Grid(bounds=reference.bounds, points=2 * points), 4)
    if isinstance(reference, PlaneGrid):
        points = min(3 * reference.first_points // 2, 1024)
        return Finer(PlaneGrid(points=points, tolerance=reference.tolerance), 1)
    return Finer(Kalman(), 16) if isinstance(reference, KalmanBucy) else Finer(Grid(), 4)
