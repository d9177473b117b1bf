"""Targeted reentry in a simulation that someone else built."""
