"""Time, frames, shape, gravity, space weather and air."""
