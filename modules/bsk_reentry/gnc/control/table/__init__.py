"""Guidance small enough for a flight computer: a table from the ground, and a law that flies it.

`law`, `ekf`, `feedback` and `reference` are what flies, and `c/` is the same in C. `builder`,
`rows` and `planar` make the table on the ground, and `layout` is its bytes.
"""
