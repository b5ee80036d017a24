"""Exact answers to filtering problems."""

from fpfbench.filters import Kalman, KalmanBucy
from fpfbench.references.base import REFERENCES
from fpfbench.references.benes import BenesPosterior
from fpfbench.references.bootstrap import LargeBootstrap
from fpfbench.references.copies import CopiesPosterior
from fpfbench.references.grid import Grid
from fpfbench.references.plane.filter import PlaneGrid
from fpfbench.references.rts import RauchTungStriebel
from fpfbench.references.static import StaticPosterior

# In order of preference.
REFERENCES.register(KalmanBucy, Kalman, BenesPosterior, StaticPosterior, CopiesPosterior, Grid)
REFERENCES.register(PlaneGrid, LargeBootstrap, RauchTungStriebel)

__all__ = [
    "BenesPosterior",
    "CopiesPosterior",
    "Grid",
    "Kalman",
    "KalmanBucy",
    "LargeBootstrap",
    "PlaneGrid",
    "RauchTungStriebel",
    "StaticPosterior",
]
