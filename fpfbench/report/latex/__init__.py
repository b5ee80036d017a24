"""Tables as LaTeX that pdflatex compiles with no package, and that fit a portrait page."""

from fpfbench.report.latex.floats import PLAIN, Style, as_latex
from fpfbench.report.latex.text import latex_text

__all__ = ["PLAIN", "Style", "as_latex", "latex_text"]
