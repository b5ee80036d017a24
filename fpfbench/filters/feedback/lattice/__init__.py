"""The feedback particle filter's update of a scalar state, taken on a lattice."""
