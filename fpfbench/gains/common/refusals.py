"""Refusals that several gains share."""

from collections.abc import Callable

from fpfbench.components.parameters import Positive
from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError
from fpfbench.core.spaces import Space
from fpfbench.densities import Density, Tabulated
from fpfbench.gains.base import Gain, GainContext


class MemoryLimitedGain(Gain):
    """A gain whose matrices can outgrow memory. One trial may take `memory_limit_gb`."""

    memory_limit_gb: Positive = 4.0

    def fits(self, size: float) -> bool:
        return size <= self.memory_limit_gb * 1e9

    def check(self, particles: int, dimension: int, space: Space) -> None:
        if not self.fits(size := self.memory(particles, dimension)):
            raise InputError(self.too_large(size, particles, dimension))

    def too_large(self, size: float, particles: int, dimension: int) -> str:
        return (
            f"the {self.kind} gain needs {size / 1e9:.3g} GB of memory for N = {particles} and "
            f"d = {dimension}, past its limit of {self.memory_limit_gb:g} GB; "
            "make the problem smaller or raise memory_limit_gb"
        )


def require_scalar(what: str, dimension: int) -> None:
    if dimension != 1:
        raise InputError(f"{what} is 1-D only, but the state has dimension {dimension}")


def require_flat(what: str, space: Space) -> None:
    if space.periodic:
        raise InputError(f"{what} does not work on the circle; use kernel, galerkin or coupling")


def known_problem(
    what: str, context: GainContext, dimension: int
) -> tuple[Density | Tabulated, Callable[[Array], Array]]:
    """The true density and h, which a `Density` supplies if the context does not."""
    density = context.density
    if density is None:
        raise InputError(f"{what} needs the true density: pass GainContext(density=...)")
    known = density.state_dim if isinstance(density, Density) else 1
    if known != dimension:
        raise InputError(f"the density has dimension {known}, but the particles have {dimension}")
    if context.observe is not None:
        return density, context.observe
    if isinstance(density, Density):
        return density, density.observe
    raise InputError(f"{what} needs h as a function: pass GainContext(observe=...)")
