"""Years of decay in steps of days: Gauss's equations for drag, averaged over the revolution.

Each step samples NRLMSISE-00 at points round the orbit. Each point also has its own time within
the step, so that one sum averages over the orbit, the Earth's turn and the weather.
"""

import cmath
import math
from datetime import UTC, datetime
from typing import NamedTuple

import erfa
import numpy as np

from bsk_reentry.physics.earth.constants import DAY, EQUATORIAL_RADIUS, GRAVITY_RADIUS, J2, MU, SPIN
from bsk_reentry.physics.earth.environment import tabulated
from bsk_reentry.physics.earth.geodesy import geodetic
from bsk_reentry.physics.earth.indices import AP, COLUMNS, DAY_OF_YEAR, F107, F107_MEAN
from bsk_reentry.physics.earth.msis import msis_density, prepare_msis
from bsk_reentry.physics.earth.orientation import days_from_j2000
from bsk_reentry.physics.earth.solar_cycle import YEAR_DAYS
from bsk_reentry.physics.earth.solar_futures import DAILY_AP, FLUX, FLUX_MEAN
from bsk_reentry.physics.trajectory.mean_elements import INCLINATION
from bsk_reentry.physics.trajectory.zonal_drift import (
    Zonals,
    drift_of,
    drifted,
    eccentricity_rate,
    zonals_for,
)
from bsk_reentry.support.compiled import compiled, jitable

TIME, ELEMENTS = 0, slice(1, 6)  # the columns of a track
HEIGHT_AT_END = 120e3  # [m] of the mean orbit; from there, less than a revolution is left

_LOWEST_PERIGEE = 80e3  # [m]
# An eccentric orbit meets its air in one place, which averages less well, and so needs more points.
_POINTS, _POINTS_PER_ECCENTRICITY, _MOST_POINTS = 12, 600, 32
_CROWDING_HEIGHT = 200e3  # [m] of a e, at which the points stand twice as close at perigee
# A step may lower the orbit by this much, a small part of the air's scale height, and by a share
# of the apogee's excess over the mean height.
_MOST_DROP, _MOST_DROP_SHARE = 2e3, 0.01
# The last kilometres take so little of a lifetime that their steps may be longer, up to this
# share of the time so far.
_MOST_STRETCH, _BRIEF_SHARE = 2.5, 0.02
_FIRST_STEP, _MOST_GROWTH = 600.0, 8.0
_LONGEST_STEPS = 20 * DAY, 60 * DAY  # in the first years, and after a decade
_GOLDEN, _SILVER = (math.sqrt(5) - 1) / 2, math.sqrt(2) - 1  # spread samples without a pattern
_ROOM = 4096  # rows


class _Earth(NamedTuple):
    """At the epoch, and how it is sampled."""

    angle: float  # [rad] of its rotation
    day_second: float  # UTC
    year_day: float  # days since the year began, at the midnight before
    msis_address: int
    zonals: Zonals
    first_sample: int  # where the sequences of points begin


def fly_averaged(
    epoch: datetime, weather: np.ndarray, start: np.ndarray, cb: np.ndarray, until: float, seed: int
) -> tuple[np.ndarray, bool]:
    """The track from the row `start` and whether it ends in an entry.

    A row is the seconds from the epoch and the mean elements. `weather` is a daily history from
    the epoch's day, which must last to the time `until`. `cb` has a row of heights of the perigee
    [m] and a row of the Cb [m²/kg] at each. Each `seed` samples the air at other points.
    """
    utc = epoch.astimezone(UTC)
    midnight = utc.replace(hour=0, minute=0, second=0, microsecond=0)
    earth = _Earth(
        float(erfa.era00(erfa.DJ00, days_from_j2000(utc))),
        (utc - midnight).total_seconds(),
        utc.timetuple().tm_yday - 1.0,
        prepare_msis("00"),
        zonals_for(start[ELEMENTS][INCLINATION]),
        int(seed) * _ROOM,
    )
    if earth.day_second + until > len(weather) * DAY:
        raise ValueError("The weather ends before the flight does.")
    pieces, entered = [np.array([start], float)], False
    while not entered and pieces[-1][-1, TIME] < until:
        track = np.empty((_ROOM, len(start)))
        track[0] = pieces[-1][-1]
        last, entered = _fly(earth, weather, track, cb, float(until), np.empty(COLUMNS))
        pieces.append(track[1 : last + 1])
    return np.concatenate(pieces), entered


@jitable
def _density(
    earth: _Earth,
    weather: np.ndarray,
    t: float,
    position: complex,
    plane: tuple[float, float],
    indices: np.ndarray,
) -> float:
    """At a `position` in the `plane` of this inclination and node. `indices` is scratch space."""
    inclination, node = plane
    level = complex(position.real, position.imag * math.cos(inclination))
    level *= cmath.exp(1j * (node - earth.angle - SPIN * t))
    place = geodetic((level.real, level.imag, position.imag * math.sin(inclination)))
    clock = earth.day_second + t
    day = min(int(clock / DAY), len(weather) - 1)
    indices[DAY_OF_YEAR] = math.floor((earth.year_day + day) % YEAR_DAYS) + 1
    indices[F107], indices[F107_MEAN] = weather[day, FLUX], weather[day, FLUX_MEAN]
    for column in range(AP, COLUMNS):
        indices[column] = weather[day, DAILY_AP]
    return msis_density(earth.msis_address, indices, clock % DAY, place)


@jitable
def _crowded(share: float, crowding: float) -> tuple[float, float]:
    """An eccentric anomaly, and the points' spacing there, for even shares of the revolution."""
    cos, sin = math.cos(math.pi * share), math.sin(math.pi * share)
    return 2 * math.atan2(sin, crowding * cos), crowding / (sin * sin + (crowding * cos) ** 2)


@jitable
def _point(a: float, z: complex, i: float, anomaly: float) -> tuple[complex, complex, float]:
    """At an eccentric anomaly: position and velocity in the plane, and dM/dE.

    The radius has J2's short-period terms, which move it by up to 10 km.
    """
    e = abs(z)
    eta, weight = math.sqrt(1 - e * e), 1 - e * math.cos(anomaly)
    true = complex(math.cos(anomaly) - e, eta * math.sin(anomaly)) / weight
    outward, p = true * (z / e if e > 0 else 1 + 0j), a * eta * eta
    level = (1 - 3 * math.cos(i) ** 2) * (1 + e * true.real / (1 + eta) + 2 * weight / eta)
    wave = math.sin(i) ** 2 * (outward * outward).real
    radius = a * weight + J2 * GRAVITY_RADIUS**2 / (4 * p) * (level + wave)
    velocity = 1j * (outward + z) * math.sqrt(MU / p) * a * weight / radius
    return radius * outward, velocity, weight


@jitable
def _gauss(r: complex, v: complex, a: float, i: float) -> tuple[float, complex, float]:
    """The rates of a, z and i under drag in air that turns with the Earth, for ρ Cb = 1/m."""
    airspeed, across = v - 1j * SPIN * math.cos(i) * r, SPIN * math.sin(i) * r.real
    speed = math.hypot(abs(airspeed), across)
    force = -speed * airspeed
    power, momentum = (v.conjugate() * force).real, (r.conjugate() * v).imag
    di_dt = -speed * across * r.real / momentum
    return 2 * a * a * power / MU, eccentricity_rate(r, v, force), di_dt


@compiled
def _fly(
    earth: _Earth,
    weather: np.ndarray,
    track: np.ndarray,
    cb_table: np.ndarray,
    until: float,
    indices: np.ndarray,
) -> tuple[int, bool]:
    """Fill the rows after the first. Returns the last one filled, and whether it is the entry."""
    t, a, z = track[0, 0], track[0, 1], complex(track[0, 2], track[0, 3])
    i, node = track[0, 4], track[0, 5]
    a_rate, z_rate, h, row = 0.0, 0j, _FIRST_STEP, 0
    drift = drift_of(earth.zonals, a, z, i)
    while True:
        height = a - EQUATORIAL_RADIUS
        entered = height <= HEIGHT_AT_END or height - a * abs(z) <= _LOWEST_PERIGEE
        if entered or t >= until or row + 1 == len(track):
            return row, entered
        h = min(h, until - t)
        middle = drifted(z, drift, h / 2) + z_rate * h / 2
        drift = drift_of(earth.zonals, a + a_rate * h / 2, middle, i)
        points = min(_POINTS + int(_POINTS_PER_ECCENTRICITY * abs(z)), _MOST_POINTS)
        crowding = 1 + a * abs(z) / _CROWDING_HEIGHT
        cb = tabulated(cb_table, height - a * abs(z) + a_rate * h / 2)
        a_sum, z_sum, i_sum, sample = 0.0, 0j, 0.0, earth.first_sample + row
        for k in range(points):
            # The last step's drag carries the elements to each point's own time.
            dt = h * (((sample * points + k) * _GOLDEN) % 1)
            turn = cmath.exp(1j * drift.perigee * dt)
            a_then = a + a_rate * dt
            z_then = drifted(z, drift, dt) + z_rate * dt * turn
            anomaly, spacing = _crowded((k + (sample * _SILVER) % 1) / points, crowding)
            r, v, weight = _point(a_then, z_then, i, anomaly)
            density = _density(earth, weather, t + dt, r, (i, node + drift.node * dt), indices)
            share, rates = density * cb * weight * spacing / points, _gauss(r, v, a_then, i)
            a_sum += share * rates[0]
            z_sum += share * rates[1] * turn.conjugate()
            i_sum += share * rates[2]
        drop = _MOST_DROP + _MOST_DROP_SHARE * a * abs(z)
        if -a_sum * h > 2 * _MOST_STRETCH * drop:  # far more drag than the step was chosen for
            h = drop / -a_sum
            continue
        a_rate, z_rate = a_sum, z_sum * cmath.exp(1j * drift.perigee * h)
        z = drifted(z, drift, h) + z_rate * h
        t = until if h == until - t else t + h
        a, i, node, row = (
            a + a_rate * h,
            i + (i_sum + drift.inclination) * h,
            node + drift.node * h,
            row + 1,
        )
        track[row, 0], track[row, 1], track[row, 2], track[row, 3] = t, a, z.real, z.imag
        track[row, 4], track[row, 5] = i, node
        usual = drop / -a_rate
        stretched = min(_MOST_STRETCH * usual, _BRIEF_SHARE * (t - track[0, 0]))
        longest = min(max(_BRIEF_SHARE * t, _LONGEST_STEPS[0]), _LONGEST_STEPS[1])
        h = min(_MOST_GROWTH * h, longest, max(usual, stretched))
