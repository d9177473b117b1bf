"""The frames and time scales of users' state vectors, converted to GCRF and UTC."""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache

import erfa
import numpy as np
from numpy.typing import ArrayLike

from bsk_reentry.physics.earth.constants import DAY, SPIN
from bsk_reentry.physics.earth.iers import earth_orientation
from bsk_reentry.physics.earth.orientation import days_from_j2000
from bsk_reentry.support.errors import InputError

_FRAMES = ("GCRF", "EME2000", "MOD", "TEME", "TOD", "ITRF")
_FRAME_ALIASES = {
    "GCRF": r"ICRF\d*|[GI]CRS",
    "EME2000": r"J2000|J2K|EME(2K|00|20)|MJ2000EQ|MEME(2000)?",
    # The frames of the IGS, the ILRS and GPS are within centimetres of the ITRF.
    "ITRF": r"ECEF|ECF|ECR|ITRS|(ITRF?|IT|IG[SB]|SLRF?|WGS)\d*",
}
# TDB is taken as TT, from which it strays by at most 1.7 ms.
_SECONDS_AHEAD_OF_TAI = {"TAI": 0.0, "TT": erfa.TTMTAI, "TDB": erfa.TTMTAI, "GPS": -19.0}
_EARTH_SPIN = np.array([0.0, 0.0, SPIN])
_NODES_A_DAY = 8  # between these, a straight line follows the nutation to a millimetre


def known_frame(frame: str) -> str | None:
    """The usual name of `frame`, if it has one. Every realisation of the ITRF is "ITRF"."""
    name = re.sub(r"[-_ ]", "", frame.strip().upper())
    usual = (usual for usual, aliases in _FRAME_ALIASES.items() if re.fullmatch(aliases, name))
    return name if name in _FRAMES else next(usual, None)


def frame_name(frame: str) -> str:
    """The usual name of `frame`, which must be a known one."""
    if not (name := known_frame(frame)):
        raise InputError(f"the frame {frame[:40]!r} is not supported. Use {', '.join(_FRAMES)}.")
    return name


def scale_name(scale: str) -> str:
    """The usual name of a time scale, which must be a known one."""
    name = scale.strip().upper()
    if name != "UTC" and name not in _SECONDS_AHEAD_OF_TAI:
        raise InputError(
            f"the time scale {scale[:40]!r} is not supported. Use UTC, TAI, TT, TDB or GPS."
        )
    return name


def to_gcrf(
    frame: str, when: datetime, state: ArrayLike, ut1_minus_utc_s: float | None = None
) -> np.ndarray:
    """A position and velocity [m, m/s] given in `frame` at `when`, in GCRF.

    An ITRF velocity is relative to the turning Earth. The Earth's orientation is the IERS's or,
    given `ut1_minus_utc_s`, that of a simulated Earth, which has no polar motion.
    """
    return states_to_gcrf(frame, [as_utc(when)], np.reshape(state, (1, 6)), ut1_minus_utc_s)[0]


def states_to_gcrf(
    frame: str, times: Sequence[datetime], states: ArrayLike, ut1_minus_utc_s: float | None = None
) -> np.ndarray:
    """`to_gcrf` for rows of states at UTC `times`."""
    name, vectors = frame_name(frame), np.array(states, dtype=float).reshape(-1, 2, 3)
    if name == "GCRF" or not times:
        return vectors.reshape(-1, 6)
    days = np.array([days_from_j2000(utc) for utc in times])
    tt = days + (np.array([_tai_minus_utc(utc.date()) for utc in times]) + erfa.TTMTAI) / DAY
    if name != "ITRF":
        return (vectors @ _slow_rotation(name, tt)).reshape(-1, 6)
    if ut1_minus_utc_s is None:
        ahead, pole_x, pole_y = earth_orientation(times[0], (days - days[0]) * DAY)
        vectors = vectors @ erfa.pom00(pole_x, pole_y, erfa.sp00(erfa.DJ00, tt))
    else:
        ahead = np.asarray(ut1_minus_utc_s)
    vectors[:, 1] += np.cross(_EARTH_SPIN, vectors[:, 0])
    angle = erfa.era00(erfa.DJ00, days + ahead / DAY)
    return (vectors @ erfa.rz(angle, _slow_rotation(name, tt))).reshape(-1, 6)


def to_utc(scale: str, reading: datetime) -> datetime:
    """The UTC time at which a clock in `scale` shows `reading` (a datetime labelled UTC)."""
    name = scale_name(scale)
    if name == "UTC":
        return reading
    tai = reading - timedelta(seconds=_SECONDS_AHEAD_OF_TAI[name])
    # The leap second table is indexed by UTC, which the first step only estimates.
    estimate = tai - timedelta(seconds=_tai_minus_utc(tai.date()))
    return tai - timedelta(seconds=_tai_minus_utc(estimate.date()))


def as_utc(when: datetime) -> datetime:
    """`when` in UTC. A naive time is refused, because Python would read it as local time."""
    if when.utcoffset() is None:
        raise InputError(f"the time {when.isoformat()} has no time zone. Add Z for UTC.")
    try:
        return when.astimezone(UTC)
    except OverflowError:
        raise InputError(f"the time {when.isoformat()} is out of range. Check its year.") from None


def seconds_between(start: datetime, end: datetime) -> float:
    """The time that passes between two UTC times, leap seconds included."""
    return (end - start).total_seconds() + _tai_minus_utc(end.date()) - _tai_minus_utc(start.date())


@lru_cache(maxsize=1024)
def _tai_minus_utc(day: date) -> float:
    # The bare ufunc, because erfa.dat warns of any year long after its release.
    seconds, _ = erfa.ufunc.dat(day.year, day.month, day.day, 0.5)
    return float(seconds)


def _slow_rotation(frame: str, tt: np.ndarray) -> np.ndarray:
    """Matrices from GCRF to `frame`, without the Earth's spin, at days of TT from J2000."""
    before = np.floor(tt * _NODES_A_DAY)
    nodes = np.union1d(before, before + 1)
    if len(nodes) >= len(tt):
        return _precession_and_nutation(frame, tt)
    matrices = _precession_and_nutation(frame, nodes / _NODES_A_DAY)
    k, part = np.searchsorted(nodes, before), tt * _NODES_A_DAY - before
    return matrices[k] + part[:, None, None] * (matrices[k + 1] - matrices[k])


def _precession_and_nutation(frame: str, tt: np.ndarray) -> np.ndarray:
    if frame == "EME2000":
        frame_bias, _, _ = erfa.bp06(erfa.DJ00, tt)
        return frame_bias
    if frame == "MOD":
        return erfa.pmat06(erfa.DJ00, tt)
    if frame == "TOD":
        return erfa.pnm06a(erfa.DJ00, tt)
    intermediate = erfa.c2i06a(erfa.DJ00, tt)
    if frame == "ITRF":
        return intermediate
    # TEME is defined by the 1982 sidereal time, which turns it into the Earth-fixed frame. That
    # drifts so slowly from the rotation angle that TT can stand in for UT1 in both.
    return erfa.rz(erfa.era00(erfa.DJ00, tt) - erfa.gmst82(erfa.DJ00, tt), intermediate)
