"""Orbits: the propagators, the target, the plan and the motion relative to it."""
