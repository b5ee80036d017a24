"""The built-in gains of a scalar state, fitted to a cloud that has been binned on a lattice."""

from fpfbench.gains.base import Gain
from fpfbench.gains.coupling import Coupling
from fpfbench.gains.direct import Direct
from fpfbench.gains.galerkin import Galerkin
from fpfbench.gains.green import Green
from fpfbench.gains.kernel import Kernel
from fpfbench.gains.lattice.base import LatticeForm
from fpfbench.gains.lattice.fits import GalerkinForm, MixtureForm
from fpfbench.gains.lattice.integrals import CouplingForm, DirectForm
from fpfbench.gains.lattice.kernel import KernelForm, RKHSForm
from fpfbench.gains.mixture import Mixture
from fpfbench.gains.rkhs import RKHS

_FORMS: dict[type[Gain], type[LatticeForm]] = {
    Kernel: KernelForm,
    RKHS: RKHSForm,
    Direct: DirectForm,
    Green: DirectForm,
    Coupling: CouplingForm,
    Galerkin: GalerkinForm,
    Mixture: MixtureForm,
}

__all__ = ["LatticeForm", "lattice_form"]


def lattice_form(gain: Gain) -> type[LatticeForm] | None:
    """None for a user's subclass too, since a lattice would bypass what it overrides."""
    form = _FORMS.get(type(gain))
    return form if form and form.serves(gain) else None
