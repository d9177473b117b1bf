"""Targets, schedules, plans and the propagator."""
