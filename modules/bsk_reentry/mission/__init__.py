"""A mission, and the settings of the world that it is flown in."""
