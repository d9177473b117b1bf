"""A plan as a function of time, for compiled code."""

import math
from typing import NamedTuple

import numpy as np

from bsk_reentry.physics.trajectory.interpolation import interpolate_state, step_holding
from bsk_reentry.physics.trajectory.schedule import Schedule, cb_over
from bsk_reentry.support.compiled import compiled, jitable


class Reference(NamedTuple):
    """A plan's nodes, and what tracking needs at each."""

    times: np.ndarray
    states: np.ndarray
    density: np.ndarray  # mean over the step that ends at the node
    impulse: np.ndarray  # integral of ρ v² from the start
    mean_motion: np.ndarray
    cos_inclination: np.ndarray
    schedule: Schedule


@jitable
def interpolate_density(times: np.ndarray, density: np.ndarray, t: float) -> float:
    """The density at `t`, log-linear between the middles of the steps."""
    k = step_holding(times, t)
    if len(times) == 2:
        return float(density[1])
    k = min(max(k - 1 if 2 * t < times[k] + times[k + 1] else k, 0), len(times) - 3)
    share = (2 * t - times[k] - times[k + 1]) / (times[k + 2] - times[k])
    return float(density[k + 1] * math.pow(density[k + 2] / density[k + 1], share))


@compiled
def sample(
    times: np.ndarray,
    states: np.ndarray,
    density: np.ndarray,
    swaps: np.ndarray,
    values: np.ndarray,
    t: float,
) -> tuple[np.ndarray, float, float]:
    """A plan's state, density and Cb at `t`; outside the plan, those of its nearer end."""
    t = min(max(t, times[0]), times[-1])
    cb = cb_over(Schedule(swaps, values), t, t)[0]
    return interpolate_state(times, states, t), interpolate_density(times, density, t), cb
