"""States between the nodes of a trajectory."""

import numpy as np
from scipy.optimize import brentq

from bsk_reentry.physics.earth.orientation import Orientation
from bsk_reentry.physics.trajectory.propagator import height_at
from bsk_reentry.support.compiled import compiled, jitable


@jitable
def step_holding(times: np.ndarray, t: float) -> int:
    """The k for which `t` lies between nodes k and k + 1, or the nearest such."""
    low, high = 0, len(times) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if times[middle] <= t:
            low = middle
        else:
            high = middle
    return low


@compiled
def interpolate_state(times: np.ndarray, states: np.ndarray, t: float) -> np.ndarray:
    """The state at `t`, from the polynomial through four nodes' positions and velocities."""
    count = min(len(times), 4)
    first = min(max(step_holding(times, t) - 1, 0), len(times) - count)
    state, table = np.empty(6), np.empty(2 * count)
    for axis in range(3):
        for i in range(2 * count):
            table[i] = states[first + i // 2, axis]
        for order in range(1, 2 * count):  # divided differences, with each node taken twice
            for i in range(2 * count - 1, order - 1, -1):
                late, early = first + i // 2, first + (i - order) // 2
                if late == early:
                    table[i] = states[late, 3 + axis]
                else:
                    table[i] = (table[i] - table[i - 1]) / (times[late] - times[early])
        value = rate = 0.0
        for i in range(2 * count - 1, -1, -1):
            lead = t - times[first + i // 2]
            value, rate = value * lead + table[i], rate * lead + value
        state[axis], state[3 + axis] = value, rate
    return state


def crossing(
    orientation: Orientation, times: np.ndarray, states: np.ndarray, height: float
) -> tuple[float, np.ndarray]:
    """The time and GCRF state at `height`, between a state above it and one below."""

    def height_above(t: float) -> float:
        state = interpolate_state(times, states, t)
        return height_at(orientation, t, state, np.empty((3, 3))) - height

    t = brentq(height_above, *times)
    return t, interpolate_state(times, states, t)
