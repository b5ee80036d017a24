"""What every layer shares: errors, arrays, state spaces, lattices and random streams."""
