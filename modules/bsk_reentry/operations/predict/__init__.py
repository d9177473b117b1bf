"""The uncontrolled entry time and the effective Cb, from a history of element sets."""

USUAL_FIT_DAYS = 27.0  # one solar rotation
