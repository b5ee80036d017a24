"""Families of functions in which a gain is sought, and the measure they are fitted to."""
