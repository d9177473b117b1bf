"""Density from a table of heights."""

import numpy as np

from bsk_reentry.support.compiled import jitable


@jitable
def tabulated(profile: np.ndarray, height: float) -> float:
    """Linear between the rows of heights and densities, as Basilisk's `tabularAtmosphere` is.

    Outside the table it is the nearer end's, since estimates are ratios to it and Basilisk's is 0.
    """
    low, high = 0, profile.shape[1] - 1
    height = min(max(height, profile[0, low]), profile[0, high])
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if profile[0, middle] > height else (middle, high)
    share = (height - profile[0, low]) / (profile[0, high] - profile[0, low])
    return float(profile[1, low] + share * (profile[1, high] - profile[1, low]))
