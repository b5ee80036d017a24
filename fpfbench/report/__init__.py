"""Tables, figures and pages made from stores."""

from fpfbench.report.summary import summarise_run

__all__ = ["summarise_run"]
