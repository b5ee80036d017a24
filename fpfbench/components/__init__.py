"""Things that a suite chooses by `kind`, built in or a user's, and their parameters."""
