"""A paper's claims as data, each judged from the stored trials."""

from fpfbench.analysis.claims.base import CLAIMS, Claim
from fpfbench.analysis.claims.findings import Finding, Judgement, Verdict
from fpfbench.analysis.claims.levels import Diverges, NeverDiverges, Value
from fpfbench.analysis.claims.pairs import Above, Below, Ratio
from fpfbench.analysis.claims.trends import Optimum, Rate

CLAIMS.register(Below, Above, Ratio, Rate, Optimum, Value, NeverDiverges, Diverges)

__all__ = ["CLAIMS", "Claim", "Finding", "Judgement", "Verdict"]
