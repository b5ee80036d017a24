"""Checking that a gain, filter, model or metric keeps the rules that studies rely on."""

from fpfbench.conformance.checking import Finding, Report, check_conformance

__all__ = ["Finding", "Report", "check_conformance"]
