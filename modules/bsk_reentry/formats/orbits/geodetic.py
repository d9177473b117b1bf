"""Positions from latitude, longitude and height, and the usual mistakes in such columns."""

import math
from collections.abc import Sequence
from datetime import datetime

import erfa
import numpy as np

from bsk_reentry.earth.constants import EQUATORIAL_RADIUS, FLATTENING
from bsk_reentry.formats.orbits import settle
from bsk_reentry.formats.orbits.arcs import SOUND_SHARE
from bsk_reentry.formats.orbits.columns import Column, shared_unit
from bsk_reentry.support.errors import InputError

_ANGLES = {"deg": math.pi / 180, "rad": 1.0}
_HIGHEST_KM = 40e3  # a greater height is in metres
_LOWEST_ORBIT = 60e3  # [m]
_SUSPECT = 2e-4  # a misfit, as a share of the way flown. Geocentric latitudes give about 5e-4.
_CLEARLY = 3.0  # how many times better another reading must fit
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
            "not in orbit. Check the unit of height, and name the column alt_km or alt_m."
        )
    lat, lon = values[:, :2].T * _ANGLES[angle or "deg"]
    height = values[:, 2] * settle.LENGTHS[length]
    for quantile in 0.5, SOUND_SHARE:  # the second sees past rows of junk
        _check_reading(times, lat, lon, height, quantile)
    return _positions(lat, lon, height), found


def _check_reading(
    times: Sequence[datetime], lat: np.ndarray, lon: np.ndarray, height: np.ndarray, quantile: float
) -> None:
    def misfit(*coordinates: np.ndarray) -> float:
        positions = _positions(*coordinates)
        return settle.misfit(times, np.hstack([positions, np.nan * positions]), ["ITRF"], quantile)

    if not (plain := misfit(lat, lon, height)) > _SUSPECT:
        return
    squashed = 1 - FLATTENING * (2 - FLATTENING) * EQUATORIAL_RADIUS / (EQUATORIAL_RADIUS + height)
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
            (np.arctan2(np.sin(lat), squashed * np.cos(lat)), lon, height)
        ),
        "unit of height is miles. Give alt_km": (lat, lon, height * _MILE / 1e3),
        "unit of height is feet. Give alt_km": (lat, lon, height * _FOOT),
        "heights are distances from the Earth's centre. Give heights above WGS84": (
            (lat, lon, height - EQUATORIAL_RADIUS * (1 - FLATTENING * np.sin(lat) ** 2))
        ),
    }
    misfits = {cause: misfit(*read) for cause, read in readings.items()}
    cause = min(misfits, key=lambda each: (math.isnan(misfits[each]), misfits[each]))
    if _CLEARLY * misfits[cause] < min(plain, _CLEARLY * settle.GOOD_FIT):
        raise InputError(f"the fixes follow an orbit only if the {cause}.")


def _positions(lat: np.ndarray, lon: np.ndarray, height: np.ndarray) -> np.ndarray:
    """Zero, which is in no orbit, for coordinates that are no place."""
    positions, _ = erfa.ufunc.gd2gc(erfa.WGS84, lon, lat, height)
    positions[(abs(lat) > math.pi / 2) | (abs(lon) > math.tau) | (height <= 0)] = 0
    return np.asarray(positions)
