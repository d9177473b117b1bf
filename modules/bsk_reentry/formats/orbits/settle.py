"""The units and the frame that a table leaves unsaid, settled by how orbits move."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from bsk_reentry.formats.orbits.arcs import SOUND_SHARE, typical_miss
from bsk_reentry.physics.earth.constants import EQUATORIAL_RADIUS, FLATTENING, MU
from bsk_reentry.physics.earth.frames import seconds_between, states_to_gcrf
from bsk_reentry.support.errors import InputError

LENGTHS = {"m": 1.0, "km": 1e3, "cm": 0.01}
SPEEDS = {"m/s": 1.0, "km/s": 1e3, "dm/s": 0.1, "cm/s": 0.01, "mm/s": 1e-3}

_RADII = EQUATORIAL_RADIUS * (1 - FLATTENING), 1e8  # from the ground to past geostationary
_ESCAPE_SPEED = 11.2e3
CLEARLY = 3.0  # how many times better one reading must fit than the other
# Shares of the way flown. The wrong kind of frame costs about 0.01 in four minutes.
GOOD_FIT, _NO_FIT = 2e-3, 0.03
_ROWS_SAMPLED = 3000
_NAME_IT = "Give --frame or, in a mission, orbit.frame"


def in_orbit(states: np.ndarray) -> np.ndarray:
    """Which states [m, m/s] are above the ground and bound to the Earth."""
    radius, speed = np.linalg.norm(states.reshape(-1, 2, 3), axis=2).T
    return (radius > _RADII[0]) & (radius < _RADII[1]) & ~(speed > _ESCAPE_SPEED)


def without_velocities(states: np.ndarray) -> np.ndarray:
    """The states with NaN for every velocity."""
    return np.asarray(states * [1, 1, 1, np.nan, np.nan, np.nan])


def length_unit(positions: np.ndarray, stated: str | None) -> str:
    """The unit in which most of `positions` are in orbit."""
    if unit := _likeliest_unit(positions, _RADII, LENGTHS, stated):
        return unit
    radius = _typical(positions)
    raise InputError(
        f"the positions are about {radius:.6g} {stated or 'm or km'} from the Earth's centre, "
        "which is not in orbit. Check the columns and their unit, and name them like x_m or x_km."
    )


def speed_unit(states: np.ndarray, stated: str | None) -> str:
    """The unit in which most velocities are near that of a circular orbit. Positions are in m."""
    above = states[in_orbit(states * [1, 1, 1, 0, 0, 0])]
    speed, circular = _typical(states[:, 3:]), np.sqrt(MU / (_typical(above[:, :3]) or _RADII[0]))
    if unit := _likeliest_unit(states[:, 3:], (circular / 3, circular * 2), SPEEDS, stated):
        return unit
    raise InputError(
        f"the speeds are about {speed:.6g} {stated or 'in no known unit'}, and an orbit there has "
        f"{circular:.0f} m/s. Check the columns and their unit, and name them like vx_m_s."
    )


def settle_frame(times: Sequence[datetime], states: np.ndarray, stated: str | None) -> str:
    """The frame of `states`: the one `stated`, if they move so, or else ITRF, if they move so.

    The motion tells an Earth-fixed frame from an inertial one, but not which inertial one.
    """
    bare = without_velocities(states)
    frames = "ITRF", stated if stated and stated != "ITRF" else "GCRF"
    for quantile in 0.5, SOUND_SHARE:
        fixed, inertial = (frame_misfit(frame, times, bare, quantile) for frame in frames)
        if np.isnan(fixed):
            fixed, inertial = (frame_misfit(frame, times, states, quantile) for frame in frames)
        if not min(fixed, inertial) > GOOD_FIT:
            break
    if min(fixed, inertial) > _NO_FIT:
        raise InputError(
            "the fixes do not follow one orbit, whether Earth-fixed or inertial. Check the times, "
            "the order and units of the columns, that the file holds one object, and that the "
            "receiver had a lock."
        )
    is_clear = max(fixed, inertial) > max(CLEARLY * min(fixed, inertial), GOOD_FIT)
    found = (frames[0] if fixed < inertial else frames[1]) if is_clear else None
    motion = "Earth-fixed" if found == "ITRF" else "inertial"
    if stated and found and found != stated:
        raise InputError(
            f"the frame is given as {stated}, but the fixes move as {motion} ones do. Correct the "
            "file, or the frame that you gave."
        )
    if stated or found == "ITRF":
        return stated or "ITRF"
    if found:
        raise InputError(
            "the file names no frame. Its fixes move as inertial ones do, but GCRF and TEME lie "
            f"tens of km apart. {_NAME_IT}: GCRF, EME2000, TEME, TOD or MOD."
        )
    raise InputError(
        "the file names no frame, and its fixes are too few, too far apart or too noisy to show "
        f"one. {_NAME_IT}: ITRF, GCRF, EME2000, TEME, TOD or MOD."
    )


def misfit(
    times: Sequence[datetime],
    states: np.ndarray,
    frames: Sequence[str] = ("ITRF", "GCRF"),
    quantile: float = 0.5,
) -> float:
    """How badly positions follow an orbit in the best of the `frames`, as a share of the way.

    It is infinite if most are in no orbit, and NaN if they are too few or too far apart to tell.
    """
    rows = np.flatnonzero(in_orbit(states * [1, 1, 1, 0, 0, 0]))
    if 2 * len(rows) < len(states) or not len(rows):
        return np.inf
    first = sorted(map(int, rows), key=times.__getitem__)[:_ROWS_SAMPLED]
    bare = without_velocities(states[first])
    return min(
        frame_misfit(frame, [times[row] for row in first], bare, quantile) for frame in frames
    )


def frame_misfit(
    frame: str, times: Sequence[datetime], states: np.ndarray, quantile: float = 0.5
) -> float:
    """How badly states predict each other in one frame, as a share of the way, or NaN."""
    seconds = np.array([seconds_between(times[0], time) for time in times])
    seconds, rows = np.unique(seconds, return_index=True)
    return typical_miss(seconds, states_to_gcrf(frame, times, states, 0.0)[rows], quantile)


def _likeliest_unit(
    vectors: np.ndarray, bounds: tuple[float, float], units: dict[str, float], stated: str | None
) -> str | None:
    """The unit that puts the most lengths within `bounds`, if that is more than a few of them."""
    lengths = np.linalg.norm(vectors, axis=1)
    counts = {
        unit: np.sum((bounds[0] < lengths * units[unit]) & (lengths * units[unit] < bounds[1]))
        for unit in ([stated] if stated else units)
    }
    unit = max(counts, key=counts.__getitem__)
    return unit if counts[unit] > SOUND_SHARE * np.sum(lengths > 0) else None


def _typical(vectors: np.ndarray) -> float:
    """The median length, but for the zeros that a receiver writes when it has no fix."""
    lengths = np.linalg.norm(vectors, axis=1)
    return float(np.median(lengths[lengths > 0])) if (lengths > 0).any() else 0.0
