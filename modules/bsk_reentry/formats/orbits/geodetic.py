"""Positions from latitude, longitude and height, and the usual mistakes in such columns."""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import compress

import erfa
import numpy as np

from bsk_reentry.formats.orbits import settle
from bsk_reentry.formats.orbits.arcs import SOUND_SHARE
from bsk_reentry.formats.orbits.columns import Column, shared_unit
from bsk_reentry.physics.earth.constants import EQUATORIAL_RADIUS, FLATTENING
from bsk_reentry.physics.earth.geodesy import surface_radius
from bsk_reentry.support.errors import InputError

_ANGLES = {"deg": math.pi / 180, "rad": 1.0}
_HIGHEST_KM = 40e3  # a greater height is in metres
_LOWEST_ORBIT = 60e3  # [m]
# A misfit, as a share of the way flown. Sound fixes give 1e-5, and those on a sphere 1e-4 or more.
_SUSPECT = 5e-5
_SPHERES = 6371e3, EQUATORIAL_RADIUS  # [m]: the radii that simple converters take
_STUCK_WITHIN = 200.0  # [m]: the geoid's separation may have been added to a stuck height
_FEWEST_STUCK = 4
_SHORTEST_STUCK = timedelta(minutes=10)  # a true height stays as still for a while, at its peak
_MILE, _FOOT = 1609.344, 0.3048


def from_geodetic(
    times: Sequence[datetime], values: np.ndarray, columns: list[Column]
) -> tuple[np.ndarray, list[str]]:
    """Earth-fixed positions [m] from rows of WGS84 coordinates, and the units that were found.

    Coordinates that follow an orbit only when they are read in another way are refused.
    """
    angle, length = shared_unit(columns[:2], _ANGLES), shared_unit(columns[2:], settle.LENGTHS)
    above, found = values[values[:, 2] > 0, 2], []
    usual = float(np.quantile(above, 0.9)) if len(above) else 0.0
    if not length:
        length = "m" if usual > _HIGHEST_KM else "km"
        found.append(f"heights in {length}")
    if usual and not _LOWEST_ORBIT < usual * settle.LENGTHS[length] < 1e3 * _HIGHEST_KM:
        raise InputError(
            f"the heights in {columns[2].key.lower()!r} are about {usual:.4g} {length}, which is "
            "not in orbit. Check the unit of height, and name the column alt_km or alt_m. If they "
            "are stuck at a receiver's limit, give x, y and z."
        )
    lat, lon = values[:, :2].T * _ANGLES[angle or "deg"]
    height = values[:, 2] * settle.LENGTHS[length]
    _check_not_stuck(times, lat, lon, height)
    for quantile in 0.5, SOUND_SHARE:  # the second sees past rows of junk
        _check_reading(times, lat, lon, height, quantile)
    return _positions(lat, lon, height), found


def _misfit(times: Sequence[datetime], *coordinates: np.ndarray, quantile: float = 0.5) -> float:
    positions = _positions(*coordinates)
    return settle.misfit(times, np.hstack([positions, np.nan * positions]), ["ITRF"], quantile)


def _check_not_stuck(
    times: Sequence[datetime], lat: np.ndarray, lon: np.ndarray, height: np.ndarray
) -> None:
    """Refuse heights that stay at their greatest value while the orbit would change them."""

    def misfit(mask: np.ndarray) -> float:
        return _misfit(list(compress(times, mask)), lat[mask], lon[mask], height[mask])

    top = np.quantile(height, 1 - SOUND_SHARE / 2, method="higher")  # past a few wild ones
    stuck = abs(height - top) < _STUCK_WITHIN
    if top <= 0 or stuck.sum() < max(_FEWEST_STUCK, SOUND_SHARE * len(height)):
        return
    stuck_times = list(compress(times, stuck))
    if max(stuck_times) - min(stuck_times) < _SHORTEST_STUCK:
        return
    others = misfit(~stuck) if stuck.mean() < 1 - SOUND_SHARE else math.nan
    limit = settle.GOOD_FIT if math.isnan(others) else settle.CLEARLY * max(_SUSPECT, others)
    if limit < misfit(stuck) < math.inf:
        raise InputError(
            f"the height is stuck at {top / 1e3:.1f} km in {stuck.sum()} of {len(height)} rows, "
            "as at the limit of a receiver's field. Give the true heights, or x, y and z."
        )


def _check_reading(
    times: Sequence[datetime], lat: np.ndarray, lon: np.ndarray, height: np.ndarray, quantile: float
) -> None:
    if not (plain := _misfit(times, lat, lon, height, quantile=quantile)) > _SUSPECT:
        return
    surface = surface_radius(np.sin(lat) ** 2)  # its radius
    squashed = 1 - FLATTENING * (2 - FLATTENING) * EQUATORIAL_RADIUS / (EQUATORIAL_RADIUS + height)
    if_geocentric = np.arctan2(np.sin(lat), squashed * np.cos(lat))
    readings = {
        "longitudes are counted to the west. Change their sign, so that east is positive": (
            (lat, -lon, height)
        ),
        "latitudes and longitudes have changed places. Swap the columns' names": (lon, lat, height),
        "angles are in radians. Name the columns lat_rad and lon_rad": (
            (np.degrees(lat), np.degrees(lon), height)
        ),
        "angles are in units of 1e-7°. Give degrees": (lat / 1e7, lon / 1e7, height),
        "latitudes are geocentric. Give geodetic ones (WGS84), or x, y and z": (
            (if_geocentric, lon, height)
        ),
        "unit of height is miles. Give alt_km": (lat, lon, height * _MILE / 1e3),
        "unit of height is feet. Give alt_km": (lat, lon, height * _FOOT),
        "heights are distances from the Earth's centre. Give heights above WGS84": (
            (lat, lon, height - surface)
        ),
    }
    for radius in _SPHERES:
        sphere = f"heights are above a sphere of {radius / 1e3:,.0f} km"
        way_out = "Give WGS84 coordinates, or x, y and z"
        above = height + radius - surface
        readings[f"{sphere}. {way_out}"] = lat, lon, above
        readings[f"latitudes are geocentric and the {sphere}. {way_out}"] = (
            if_geocentric,
            lon,
            above,
        )
    misfits = {cause: _misfit(times, *read, quantile=quantile) for cause, read in readings.items()}
    cause = min(misfits, key=lambda each: (math.isnan(misfits[each]), misfits[each]))
    if settle.CLEARLY * misfits[cause] < min(plain, settle.CLEARLY * settle.GOOD_FIT):
        raise InputError(f"the fixes follow an orbit only if the {cause}.")


def _positions(lat: np.ndarray, lon: np.ndarray, height: np.ndarray) -> np.ndarray:
    """Zero, which is in no orbit, for coordinates that are no place."""
    positions, _ = erfa.ufunc.gd2gc(erfa.WGS84, lon, lat, height)
    positions[(abs(lat) > math.pi / 2) | (abs(lon) > math.tau) | (height <= 0)] = 0
    return np.asarray(positions)
