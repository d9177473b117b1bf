"""SGP4 element sets, and how one is made from the keywords of an OMM."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np
from sgp4.api import SGP4_ERRORS, WGS72, Satrec

from bsk_reentry.formats.dates import lacks_seconds
from bsk_reentry.formats.orbits.messages import check_centre, cut_epoch_notes, name_of, utc_time
from bsk_reentry.formats.orbits.objects import Identified, catalog_number, designator
from bsk_reentry.formats.records import Record
from bsk_reentry.physics.earth.clock import iso_text
from bsk_reentry.physics.earth.frames import as_utc, seconds_between, to_gcrf
from bsk_reentry.support.errors import InputError

_SGP4_DAY_ZERO = datetime(1949, 12, 31, tzinfo=UTC)
_SGP4_THEORIES = ("SGP4", "SGP/SGP4", "SDP4", "TLE")
_PATH_SAMPLES = 32


@dataclass(frozen=True)
class ElementSet(Identified):
    """SGP4 mean elements at `epoch` (UTC). `bstar` is in inverse Earth radii."""

    epoch: datetime
    mean_motion_rev_day: float
    eccentricity: float
    inclination_deg: float
    raan_deg: float
    arg_periapsis_deg: float
    mean_anomaly_deg: float
    bstar: float

    def state_at(self, when: datetime) -> np.ndarray:
        """The GCRF position and velocity [m, m/s] that SGP4 gives at `when`."""
        when = as_utc(when)
        satellite = self._satellite()
        # Past a decay SGP4 can stop reporting it and return nonsense, so follow the way there.
        days = np.linspace(0, seconds_between(self.epoch, when) / 86400, _PATH_SAMPLES)
        codes, r_km, v_km_s = satellite.sgp4_array(
            np.full_like(days, satellite.jdsatepoch), satellite.jdsatepochF + days
        )
        state = 1e3 * np.concatenate([r_km[-1], v_km_s[-1]])
        if codes.any() or not np.isfinite(state).all():
            cause = SGP4_ERRORS.get(codes[codes.astype(bool).argmax()], "the result is not finite")
            raise InputError(
                f"SGP4 cannot carry the element set of {iso_text(self.epoch, 'seconds')} to "
                f"{iso_text(when, 'seconds')}: {cause}. Use a time nearer its epoch, or another "
                "set."
            )
        return to_gcrf("TEME", when, state)

    def rise_by(self, when: datetime) -> float:
        """How far B* has raised the mean semi-major axis [m] by `when`. A decay is negative."""
        self.state_at(when)  # which refuses a time that SGP4 cannot reach
        satellite, axes = self._satellite(), []
        for seconds in 0.0, seconds_between(self.epoch, as_utc(when)):
            satellite.sgp4_tsince(seconds / 60)
            axes.append(1e3 * satellite.radiusearthkm * satellite.am)
        return float(axes[1] - axes[0])

    def _satellite(self) -> Satrec:
        satellite = Satrec()
        satellite.sgp4init(
            WGS72,
            "i",
            0,  # the catalogue number, which Satrec limits to 339999
            (self.epoch - _SGP4_DAY_ZERO) / timedelta(days=1),
            self.bstar,
            0.0,  # SGP4 does not use the two derivatives of the mean motion
            0.0,
            self.eccentricity,
            math.radians(self.arg_periapsis_deg),
            math.radians(self.inclination_deg),
            math.radians(self.mean_anomaly_deg),
            self.mean_motion_rev_day * math.tau / 1440,
            math.radians(self.raan_deg),
        )
        return satellite


def element_set(record: Record, source: str) -> ElementSet:
    """The element set in a record of OMM keywords."""
    _check_sgp4(record)
    degrees = {"deg": 1.0}
    return ElementSet(
        name=name_of(record),
        object_id=designator(record.get("OBJECT_ID")),
        catalog_number=_catalog_number(record),
        source=source,
        notes=tuple(f"{record.place}: {note}" for note in cut_epoch_notes([record.get("EPOCH")])),
        epoch=_epoch(record),
        mean_motion_rev_day=record.number("MEAN_MOTION", 0.001, 20, {"rev/day": 1.0}),
        eccentricity=record.number("ECCENTRICITY", 0, 0.9999999),
        inclination_deg=record.number("INCLINATION", 0, 180, degrees),
        raan_deg=record.number("RA_OF_ASC_NODE", -360, 360, degrees),
        arg_periapsis_deg=record.number("ARG_OF_PERICENTER", -360, 360, degrees),
        mean_anomaly_deg=record.number("MEAN_ANOMALY", -360, 360, degrees),
        bstar=record.number("BSTAR", -100, 100, {"1/er": 1.0}),
    )


def _check_sgp4(record: Record) -> None:
    """Mean elements mean nothing outside the theory that they were fitted with."""
    check_centre(record)
    way_out = "Give SGP4 elements, or a state vector as an OPM or OEM"
    if record.get("MEAN_ELEMENT_THEORY", "SGP4").upper() not in _SGP4_THEORIES:
        raise record.error("MEAN_ELEMENT_THEORY", f"is not supported. {way_out}")
    if record.get("EPHEMERIS_TYPE") == "4":
        raise record.error("EPHEMERIS_TYPE", f"marks SGP4-XP, which is not supported. {way_out}")
    if record.get("REF_FRAME", "TEME").upper() != "TEME":
        raise record.error("REF_FRAME", f"is not TEME, the frame of SGP4. {way_out}")


def _catalog_number(record: Record) -> int | None:
    text = record.get("NORAD_CAT_ID")
    number = catalog_number(text)
    if text and number is None:
        raise record.error("NORAD_CAT_ID", "is not a catalogue number. Write it like 25544")
    return number


def _epoch(record: Record) -> datetime:
    epoch = utc_time(record, "EPOCH", record.get("TIME_SYSTEM", "UTC"))
    if epoch.minute and lacks_seconds(record.get("EPOCH")):  # on the hour, it may have been typed
        raise record.error(
            "EPOCH",
            "has no seconds. A spreadsheet cuts them off, which moves the object by up to 460 km. "
            "Give the file as it was downloaded, or write the seconds",
        )
    # Space-Track's older tables keep the fraction of a second in a column of its own.
    if epoch.microsecond == 0 and record.get("EPOCH_MICROSECONDS"):
        epoch += timedelta(microseconds=record.number("EPOCH_MICROSECONDS", 0, 999_999))
    return epoch
