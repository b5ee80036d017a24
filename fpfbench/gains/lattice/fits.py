"""Gains that fit a few coefficients, with a lattice's nodes as their weighted sample."""

from collections.abc import Callable

from fpfbench.core.arrays import Array
from fpfbench.gains.base import GainContext
from fpfbench.gains.basis.assembly import Measure
from fpfbench.gains.common.batches import particles_last
from fpfbench.gains.common.fields import GainFunction
from fpfbench.gains.galerkin import Galerkin
from fpfbench.gains.lattice.base import LatticeForm, Solver


class GalerkinForm(LatticeForm):
    @staticmethod
    def serves(gain: Galerkin) -> bool:
        # Other bases may have finer detail than the lattice.
        return gain.basis == "polynomial" and not gain.needs_density

    def fit(self, masses: Array) -> Solver:
        nodes = self.lattice.nodes()[..., None]
        measure = Measure(nodes, masses, h=nodes[..., :0])
        return _at_nodes(self.gain.projection(measure, GainContext(self.space)), nodes)


class MixtureForm(LatticeForm):
    def fit(self, masses: Array) -> Solver:
        nodes = self.lattice.nodes()[..., None]
        return _at_nodes(self.gain.projection(nodes, masses * self.particles), nodes)


def _at_nodes(project: Callable[[Array], GainFunction], nodes: Array) -> Solver:
    return lambda f: particles_last(project(f.mT)(nodes, slice(None))[:, :, 0])
