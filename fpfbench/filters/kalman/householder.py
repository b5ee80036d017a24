"""QR factorisations, without the checks and copies that are most of NumPy's cost for a small one.

The arguments must be float arrays that nothing else needs: they are overwritten.
"""

from importlib import import_module

import numpy as np

from fpfbench.core.arrays import Array

# NumPy does not promise to keep these, so each use falls back on `np.linalg.qr`.
try:
    _KERNELS = vars(import_module("numpy.linalg._umath_linalg"))
except ImportError:
    _KERNELS = {}
_DIRECT = {"qr_r_raw", "qr_reduced", "qr_complete"} <= _KERNELS.keys()


def factored(tall: Array) -> Array:
    """R in the upper triangle, and anything below it."""
    if not _DIRECT:
        return np.linalg.qr(tall, mode="raw")[0].mT
    _KERNELS["qr_r_raw"](tall)
    return tall


def basis_and_factored(tall: Array, complete: bool = False) -> tuple[Array, Array]:
    """Q, which is square if `complete`, and R in an upper triangle."""
    if not _DIRECT:
        basis, triangle = np.linalg.qr(tall, mode="complete" if complete else "reduced")
        return basis, triangle
    scales = _KERNELS["qr_r_raw"](tall)
    widened = complete and tall.shape[-2] > tall.shape[-1]
    return _KERNELS["qr_complete" if widened else "qr_reduced"](tall, scales), tall
