"""Flight in the orbit's plane, with J2 and one profile of density. It runs on the ground only.

It is used for differences alone: what it does to the reference is taken from what it does to a
flight beside it. That gives the table's gains, and the world in which the law is rehearsed.
"""

import math
from typing import NamedTuple

import numpy as np

from bsk_reentry.gnc.control.table import layout as column
from bsk_reentry.physics.earth.constants import MU
from bsk_reentry.physics.earth.geodesy import surface_radius
from bsk_reentry.support.compiled import compiled, jitable

State = tuple[float, float, float, float]
"""The radius [m], the radial and horizontal speeds [m/s], and the time [s]."""

PROFILE_HEIGHTS = 60e3 * 1.02 ** np.arange(180)
"""From 60 to 2,000 km, in steps of under half a scale height."""

_NUDGES = 1.0, 1e-3, 1e-3, 1e-4  # of the radius, the two speeds and ln drag


class Plane(NamedTuple):
    j2_r2: float  # J2 times the Earth's radius squared [m²]
    sin2_i: float  # sin² of the inclination
    profile: np.ndarray  # ln density at `PROFILE_HEIGHTS`


@jitable
def height_in(plane: Plane, radius: float, phase: float) -> float:
    """Above the ellipsoid, to first order in its flattening."""
    return radius - surface_radius(plane.sin2_i * math.sin(phase) ** 2)


@jitable
def rho_v2_at(plane: Plane, state: State, phase: float) -> float:
    """ρ v² by the profile. Only its ratios are used."""
    height = max(height_in(plane, state[0], phase), PROFILE_HEIGHTS[0])
    k = min(int(math.log(height / PROFILE_HEIGHTS[0]) / math.log(1.02)), len(plane.profile) - 2)
    share = (height - PROFILE_HEIGHTS[k]) / (PROFILE_HEIGHTS[k + 1] - PROFILE_HEIGHTS[k])
    log_density = plane.profile[k] + share * (plane.profile[k + 1] - plane.profile[k])
    return math.exp(log_density) * state[2] ** 2


@jitable
def planar_step(plane: Plane, state: State, phase: float, turn: float, cb: float) -> State:
    """The state after a `turn` of phase, in one Runge-Kutta step. Drag is `cb` × `rho_v2_at`."""
    a = _rates(plane, state, phase, cb)
    b = _rates(plane, _plus(state, turn / 2, a), phase + turn / 2, cb)
    c = _rates(plane, _plus(state, turn / 2, b), phase + turn / 2, cb)
    d = _rates(plane, _plus(state, turn, c), phase + turn, cb)
    return _plus(_plus(_plus(_plus(state, turn / 6, a), turn / 3, b), turn / 3, c), turn / 6, d)


@jitable
def _rates(plane: Plane, state: State, phase: float, cb: float) -> State:
    """With respect to phase."""
    radius, v_r, speed, _ = state
    drag, oblateness = cb * rho_v2_at(plane, state, phase), 1.5 * MU * plane.j2_r2 / radius**4
    up = speed**2 / radius - MU / radius**2 - drag * v_r / speed
    up -= oblateness * (1 - 3 * plane.sin2_i * math.sin(phase) ** 2)
    ahead = -v_r * speed / radius - drag - oblateness * plane.sin2_i * math.sin(2 * phase)
    slowness = radius / speed
    return v_r * slowness, up * slowness, ahead * slowness, slowness


@jitable
def _plus(state: State, k: float, rates: State) -> State:
    a, b, c, d = rates
    return state[0] + k * a, state[1] + k * b, state[2] + k * c, state[3] + k * d


@jitable
def _state_in(row: np.ndarray) -> State:
    return row[column.RADIUS], row[column.RADIAL_VELOCITY], row[column.SPEED], 0.0


@compiled
def fill_gains(plane: Plane, rows: np.ndarray, by_late: float, gust_time: float) -> None:
    """Carry the last row's gains back to the others: the adjoint of the downrange miss.

    A gain is the miss [m] for a unit of radius, of either speed, of a gust, of ln drag from that
    row on, or of Cb from that row on.
    """
    for k in range(len(rows) - 2, -1, -1):
        row, after = rows[k], rows[k + 1]
        phase, span = row[column.PHASE], after[column.TIME] - row[column.TIME]
        turn, start = after[column.PHASE] - phase, _state_in(row)
        cb = (after[column.PROGRESS] - row[column.PROGRESS]) / span
        ends = rho_v2_at(plane, start, phase) * rho_v2_at(plane, _state_in(after), phase + turn)
        drag = cb * math.sqrt(math.exp(row[column.LOG_RHO_V2] + after[column.LOG_RHO_V2]) / ends)
        usual, gain = planar_step(plane, start, phase, turn, drag), 0.0
        for i in range(4):
            nudge = 1.0 * (i == 0), 1.0 * (i == 1), 1.0 * (i == 2), 0.0
            more = drag * (1 + _NUDGES[3] * (i == 3))
            moved = planar_step(plane, _plus(start, _NUDGES[i], nudge), phase, turn, more)
            gain = by_late * (moved[3] - usual[3]) / _NUDGES[i]
            for j in range(3):
                gain += after[column.DMISS_DR + j] * (moved[j] - usual[j]) / _NUDGES[i]
            if i < 3:
                row[column.DMISS_DR + i] = gain
        fade = math.exp(-span / 2 / gust_time)
        row[column.DMISS_DFAST] = fade * (gain + fade * after[column.DMISS_DFAST])
        row[column.DMISS_DSLOW] = gain + after[column.DMISS_DSLOW]
        row[column.DMISS_DCB] = gain / cb + after[column.DMISS_DCB]
