"""The feedback particle filter: unweighted particles, moved by any gain."""
