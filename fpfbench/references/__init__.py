"""Exact answers to filtering problems."""

from fpfbench.filters import Kalman, KalmanBucy
from fpfbench.references.base import REFERENCES

# In order of preference.
REFERENCES.register(KalmanBucy, Kalman)

__all__ = ["Kalman", "KalmanBucy"]
