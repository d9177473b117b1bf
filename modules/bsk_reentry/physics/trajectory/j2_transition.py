"""How small errors of an orbit grow over a step, in a rough world of J2 and exponential air.

They are differences of whole flights, not a series in the gravity gradient. A spacecraft that is
merely late on its orbit then stays so, which keeps the covariance true through hours with no fix.
"""

import math

import numpy as np

from bsk_reentry.physics.earth.constants import GRAVITY_RADIUS, J2, MU
from bsk_reentry.physics.trajectory.integrator import kepler_drift
from bsk_reentry.support.compiled import compiled, jitable
from bsk_reentry.support.vectors import Vector, norm, plus, position_of, velocity_of

# The rows that `fill_state_transition` writes: 0 to 5 for errors in the state, then these.
TO_DRAG, UNDISTURBED = 6, 7
LOSS = 6  # the column, after position and velocity, of the speed that drag took
RESPONSES = 8, 7
_POSITION_STEP, _VELOCITY_STEP = 1.0, 1e-3  # [m], [m/s] of the finite differences
_OBLATENESS = -1.5 * J2 * MU * GRAVITY_RADIUS**2

_LONGEST = 30000.0  # [s] between two positions: beyond it the number of revolutions is in doubt
_UNMODELLED = 3e-4  # [m/s²] by `coasted`
_WIDEST = 200e3  # [m] that the velocity's error may come to over as long again
_FASTEST = 1e4  # [m/s]


@jitable
def oblateness(position: Vector) -> Vector:
    """The acceleration of J2, about the z axis."""
    x, y, z = position
    square = x * x + y * y + z * z
    scale = _OBLATENESS / (square * square * math.sqrt(square))
    polar_term = 5 * z * z / square
    return scale * (1 - polar_term) * x, scale * (1 - polar_term) * y, scale * (3 - polar_term) * z


@jitable
def fill_state_transition(
    orbit: np.ndarray, h: float, loss: float, scale_height: float, responses: np.ndarray
) -> None:
    """Write where a step of `h` seconds ends, in which drag takes `loss` [m/s], and the
    derivatives of that by the `orbit` at its start and by the loss.
    """
    radius = 0.0
    for k in range(UNDISTURBED, -1, -1):
        step, end = _POSITION_STEP if k < 3 else _VELOCITY_STEP, responses[k]
        for i in range(6):
            end[i] = orbit[i] + (step if i == k else 0.0)
        position, velocity = kepler_drift(position_of(end), velocity_of(end), h / 2)
        if k == UNDISTURBED:
            radius = norm(position)
        end[LOSS] = loss * math.exp((radius - norm(position)) / scale_height)
        end[LOSS] += step if k == TO_DRAG else 0.0
        velocity = plus(velocity, -end[LOSS] / norm(velocity), velocity)
        position, velocity = kepler_drift(position, plus(velocity, h, oblateness(position)), h / 2)
        for i in range(3):
            end[i], end[3 + i] = position[i], velocity[i]
        if k != UNDISTURBED:
            for i in range(LOSS + 1):
                end[i] = (end[i] - responses[UNDISTURBED, i]) / step


@compiled
def _coast(orbit: np.ndarray, h: float, responses: np.ndarray) -> None:
    fill_state_transition(orbit, h, 0.0, math.inf, responses)


def coasted(orbit: np.ndarray, seconds: float) -> tuple[np.ndarray, np.ndarray]:
    """The orbit some `seconds` later or earlier with no drag, and its transition matrix."""
    steps = math.ceil(abs(seconds) / 100) or 1
    responses, transition = np.empty(RESPONSES), np.eye(6)
    for _ in range(steps):
        _coast(orbit, seconds / steps, responses)
        orbit, transition = responses[UNDISTURBED, :6].copy(), responses[:6, :6].T @ transition
    return orbit, transition


def rate_of(orbit: np.ndarray) -> np.ndarray:
    """The time derivative of a coasting orbit."""
    x, y, z = orbit[:3].tolist()
    central = -MU * orbit[:3] / math.hypot(x, y, z) ** 3
    return np.concatenate((orbit[3:6], central + oblateness((x, y, z))))


def velocity_between(
    earlier: np.ndarray, position: np.ndarray, seconds: float, sigma: float
) -> tuple[np.ndarray, float] | None:
    """The velocity at a GCRF `position` that was at `earlier` some `seconds` ago, and its sigma.

    It is shot for from a circular orbit. None if the two do not settle it, as when they are half
    a revolution apart.
    """
    radius, normal = np.linalg.norm(position), np.cross(earlier, position)
    if not (0 < seconds < _LONGEST and normal.any()):
        return None
    rate = math.sqrt(MU / radius**3)
    normal *= math.copysign(1 / np.linalg.norm(normal), math.sin(rate * seconds))
    velocity = rate * np.cross(normal, position)
    for _ in range(12):
        then, transition = coasted(np.concatenate((position, velocity)), -seconds)
        miss, inverse = earlier - then[:3], np.linalg.pinv(transition[:3, 3:])
        velocity = velocity + inverse @ miss
        if not np.linalg.norm(velocity) < _FASTEST:
            return None
        if np.linalg.norm(miss) < 1:
            error = 2 * sigma + _UNMODELLED * seconds * min(seconds / 2, 1 / rate)
            spread = float(np.linalg.norm(inverse, 2)) * error
            spread += float(np.linalg.norm(inverse @ transition[:3, :3], 2)) * sigma
            return (velocity, spread) if spread * seconds < _WIDEST else None
    return None
