"""The fall to the ground, its footprint and its risk."""
