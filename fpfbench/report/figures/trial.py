"""What the figures of a single trial share."""

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.spaces import Space
from fpfbench.models import MODELS
from fpfbench.planning.outline import Cell
from fpfbench.planning.outputs import Status
from fpfbench.report.figures.canvas import Canvas
from fpfbench.report.names import Name

TIME = Name.parse("Time $t$")
_FATES = {
    Status.NOT_RUN: "did not run",
    Status.DIVERGED: "diverged",
    Status.ERROR: "ended in an error",
    Status.NO_REFERENCE: "had no reference",
}


def on_circle(cell: Cell, state: int) -> bool:
    """Only built-in models are looked up: a store's text never causes an import."""
    kind = cell.parameters.get("model.of.kind") or cell.parameters.get("model.kind", "")
    model = MODELS.kinds.get(kind)
    space = getattr(model, "space", None)
    return isinstance(space, Space) and space.coordinate(state).periodic


def broken_at_wraps(angles: Array) -> Array:
    """Without the steps that cross the cut, which would be drawn right across the panel."""
    jumps = np.abs(np.diff(angles, axis=0, prepend=angles[:1])) > np.pi
    return np.where(jumps, np.nan, angles)


def one_per_problem(canvas: Canvas, cells: list[Cell]) -> list[Cell]:
    dimensions = canvas.results.problem_dimensions
    return list({tuple(cell.at[name] for name in dimensions): cell for cell in cells}.values())


def state_name(canvas: Canvas, state: int, quantity: str = "") -> Name:
    """A coordinate, which a suite can name as "state=0"; or a `quantity` of it."""
    scalar = len(canvas.results.root.coordinates["state"]) == 1
    symbol = Name.parse("$x$" if scalar else f"$x_{{{state}}}$")
    given = canvas.names.given("state", state)
    if quantity:
        return Name(quantity) if scalar else Name(quantity, " of ", given or symbol)
    return given or Name("State ", symbol)


def trial_note(canvas: Canvas, trial: int) -> str:
    fates: dict[str, dict[str, None]] = {}
    for cell in canvas.cells:
        if fate := _FATES.get(Status(canvas.results.status(cell)[trial])):
            fates.setdefault(fate, {})[canvas.legend.label(cell)] = None
    clauses = [Name(Name.joined(" and ", labels), f" {fate}") for fate, labels in fates.items()]
    return Name(f"Trial {trial}", ", in which " * bool(clauses), Name.joined("; ", clauses), ".")
