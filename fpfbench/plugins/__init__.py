"""Users' code: finding it, loading it, fingerprinting it and sending it to workers."""
