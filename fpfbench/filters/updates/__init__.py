"""Ways to move unweighted particles so that they take in one observation."""
