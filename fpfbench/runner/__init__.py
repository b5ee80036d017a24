"""Clusters, scheduling, retries and progress. The only code that imports distributed."""
