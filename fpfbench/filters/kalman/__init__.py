"""Filters whose posterior is one Gaussian."""
