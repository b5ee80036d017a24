"""What every layer shares: errors, parameters, registries, state spaces and random streams."""
