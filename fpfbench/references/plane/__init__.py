"""The grid filter for a state with two coordinates."""
