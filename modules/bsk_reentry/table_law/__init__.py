"""Guidance small enough for a flight computer: a table from the ground, and a law that flies it.

`reference`, `navigation`, `density_filter`, `steering` and `computer` are what flies, and `c/` is
the same in C. The other modules make the table on the ground.
"""
