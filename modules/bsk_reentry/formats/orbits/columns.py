"""What the columns of a table of states hold, from their names: `x_m`, `ECEF VX (km/s)`, `lat`."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

from bsk_reentry.formats.records import SIGN
from bsk_reentry.physics.earth.frames import known_frame
from bsk_reentry.support.errors import InputError

POSITION, VELOCITY, GEODETIC = ("x", "y", "z"), ("vx", "vy", "vz"), ("lat", "lon", "alt")
TIME_ROLES = ("time", "date", "week", "mjd", "jd", "unix", "seconds")

_ROLES = {
    **{axis: rf"(R|P|POS|POSITION)?{axis}|{axis}(R|POS|POSITION)" for axis in "XYZ"},
    **{f"V{axis}": rf"(V|VEL|VELOCITY){axis}|{axis}(V|DOT|VEL|VELOCITY)" for axis in "XYZ"},
    # The sign is that of degrees.
    "LAT": rf"(GEODETIC)?LAT(ITUDE)?{SIGN}?N?",
    "LON": rf"(GEODETIC)?(LON|LNG|LONG|LONGITUDE){SIGN}?E?",
    "ALT": r"(GEODETIC|ELLIPSOIDAL)?(ALT|ALTITUDE|HEIGHT|H)",
    "TIME": r"(ISO)?(|T|TIME|EPOCH|TIMESTAMP|DATETIME)(ISO)?",
    "DATE": r"DATE",
    "WEEK": r"WEEK(NUMBER|NO)?|WN",
    "MJD": r"(TIME|EPOCH)?MJD",
    "JD": r"(TIME|EPOCH)?JD",
    "UNIX": r"(TIME)?(UNIX|POSIX)(TIME|TIMESTAMP|SECONDS)?",
    "SECONDS": r"SECONDS(OFWEEK|OFDAY)?|I?TOW|SOW|SOD|TIMEOFWEEK|WEEKSECONDS",
    "POSITION": r"POS|POSITION",
    "VELOCITY": r"VEL|VELOCITY",
    "FRAME": r"(REF|REFERENCE)?FRAME",
    "SCALE": r"TIME(SYSTEM|SCALE)",
    "NUMBER": r"NORAD(CAT)?(ID)?|CATALOG(UE)?(NUMBER|NO|ID)|SATNO",
    "NAME": r"OBJECT(NAME)?|SV|SAT|SATELLITE|SPACECRAFT",
}
_UNITS = {
    **{
        f"{length.lower()}/s": rf"{length}(_|_?P|_PER_)?S(EC)?"
        for length in ("M", "KM", "DM", "CM", "MM")
    },
    "m": r"M|METERS|METRES",
    "km": r"KM",
    "cm": r"CM",
    "deg": r"DEG|DEGREES",
    "rad": r"RAD",
    "s": r"S|SEC",
}
_SCALES = {"UTC": "UTC", "UTCG": "UTC", "GMT": "UTC", "GPST": "GPS"} | {
    scale: scale for scale in ("GPS", "TAI", "TT", "TDB")
}
_NO_MEANING = ("ECI", "GNSS")
_RUN_TOGETHER = re.compile(r"ECEF|GPS(?=TIME|WEEK|SEC)|(?<=TIME)UTC|UTC(?=TIME)")  # as in `ecefX`


@dataclass(frozen=True)
class Column:
    """A column's key, its role, and the unit, frame and time scale that its name states."""

    key: str
    role: str
    unit: str | None
    frame: str | None
    scale: str | None


@lru_cache(maxsize=1024)
def column(key: str) -> Column | None:
    """What the column with this `field_key` holds, if it is known."""
    parted = _RUN_TOGETHER.sub(r"_\g<0>_", key[:80])
    name, unit = "_".join(re.findall(r"[^\W_]+", parted)), None
    for candidate, pattern in _UNITS.items():
        if suffix := re.search(rf"_({pattern})$", name):
            name, unit = name[: suffix.start()], candidate
            break
    words = name.split("_")
    frame = next(filter(None, map(known_frame, words)), None)
    # In `gps_time_utc`, GPS is where the time came from, and UTC is its scale.
    scale = min(filter(None, map(_SCALES.get, words)), key="GPS".__eq__, default=None)
    rest = "".join(w for w in words if not (known_frame(w) or w in _SCALES or w in _NO_MEANING))
    role = next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, rest)), None)
    if rest == "ITOW" or (unit == "m/s" and role and role.lower() in TIME_ROLES):
        unit = "ms"
    return Column(key, role.lower(), unit, frame, scale) if role and (rest or scale) else None


def holds_states(keys: Iterable[str]) -> bool:
    """Whether these are the columns of a table of positions."""
    roles = {found.role for found in map(column, keys) if found}
    enough = (len(roles.intersection(group)) >= 2 for group in (POSITION, GEODETIC))
    return any(enough) or ("position" in roles and not roles.isdisjoint(TIME_ROLES))


def by_role(keys: Iterable[str], frame: str | None = None) -> dict[str, Column]:
    """The column for each role. Of states in several frames, those in `frame`, else the first."""
    columns = [found for found in map(column, keys) if found]
    frames = [found.frame for found in columns if found.role == "x"]
    chosen = frame if frame in frames or not frames else frames[0]
    roles: dict[str, Column] = {}
    # Of several times, one that states its scale is the safest, and UTC the safest of those.
    # One in seconds has most likely only counted from the start.
    columns.sort(key=lambda c: (c.unit == "s", c.scale != "UTC", not c.scale, not c.frame))
    for found in columns:
        is_vector = found.role in POSITION + VELOCITY
        if not (is_vector and chosen and found.frame not in (None, chosen)):
            roles.setdefault(found.role, found)
    return roles


def shared_unit(columns: list[Column], allowed: Iterable[str]) -> str | None:
    """The unit that the names of a vector's columns state, if they do."""
    units = {found.unit for found in columns if found.unit}
    if len(units) > 1 or not units <= set(allowed):
        raise InputError(
            f"the columns {', '.join(found.key for found in columns)} are in "
            f"{' and '.join(sorted(units))}. Give them in one of {', '.join(allowed)}."
        )
    return units.pop() if units else None
