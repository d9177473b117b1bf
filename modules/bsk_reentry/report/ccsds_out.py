"""CCSDS messages, in KVN: a plan's ephemeris (OEM, 502.0) and a flight's reentry (RDM, 508.1)."""

import math
import re
import unicodedata
from datetime import UTC, datetime, timedelta

import numpy as np

from bsk_reentry.mission import Mission
from bsk_reentry.physics.earth.clock import tai_reading, utc_after
from bsk_reentry.physics.earth.constants import DAY, EQUATORIAL_RADIUS
from bsk_reentry.physics.impact.debris import counted_impacts
from bsk_reentry.physics.impact.track import lat_lon
from bsk_reentry.physics.trajectory.plan import Plan
from bsk_reentry.physics.trajectory.target import describe_point
from bsk_reentry.physics.truth import TruthSettings
from bsk_reentry.simulation.flight import Flight

ORIGINATOR = "BSK-REENTRY"
_FINEST_STEP_S, _COARSEST_STEP_S = 60.0, 300.0
_USUAL_MOST_STATES = 100_000
_LONGEST_VALUE = 200  # a KVN line holds 254 characters


def plan_oem(mission: Mission, plan: Plan) -> str:
    """The plan's trajectory at even steps, from its start to its entry."""
    duration = plan.end - plan.start
    step = min(max(duration / _USUAL_MOST_STATES, _FINEST_STEP_S), _COARSEST_STEP_S)
    times = np.linspace(plan.start, plan.end, math.ceil(duration / step) + 1).round(6).tolist()
    # Many readers subtract UTC labels as if there were no leap seconds, which costs 7.7 km each.
    leaps = utc_after(plan.epoch, plan.end) != plan.epoch + timedelta(seconds=plan.end)
    scale, zero = ("TAI", tai_reading(plan.epoch)) if leaps else ("UTC", plan.epoch)
    labels = [kvn_time(zero + timedelta(seconds=t)) for t in times]
    header = [
        "CCSDS_OEM_VERS = 2.0",
        "COMMENT Planned decay under drag modulation, down to the entry interface",
        f"CREATION_DATE = {kvn_time(datetime.now(UTC))}",
        f"ORIGINATOR = {ORIGINATOR}",
        "",
        "META_START",
        f"OBJECT_NAME = {kvn_value(mission.name)}",
        f"OBJECT_ID = {kvn_value(mission.object_id)}",
        "CENTER_NAME = EARTH",
        "REF_FRAME = GCRF",
        f"TIME_SYSTEM = {scale}",
        f"START_TIME = {labels[0]}",
        f"STOP_TIME = {labels[-1]}",
        "INTERPOLATION = HERMITE",
        "INTERPOLATION_DEGREE = 7",
        "META_STOP",
        "",
    ]
    rows = (
        " ".join([label, *_state_km(plan.state_at(t))])
        for label, t in zip(labels, times, strict=True)
    )
    return "\n".join([*header, *rows, ""])


def flight_rdm(flight: Flight) -> str:
    """When the flight crosses the entry interface, and its state there."""
    mission, now = flight.mission, datetime.now(UTC)
    entry_time = kvn_time(flight.entry_time)
    entry = describe_point(flight.entry)
    above_sphere = np.linalg.norm(flight.entry) - EQUATORIAL_RADIUS
    axes = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
    lines = [
        "CCSDS_RDM_VERS = 1.0",
        "COMMENT One simulated flight"
        + ("" if mission.fragments else ". It ends at the entry interface, not on the ground."),
        f"CREATION_DATE = {kvn_time(now)}",
        f"ORIGINATOR = {ORIGINATOR}",
        f"MESSAGE_ID = {ORIGINATOR}/{now:%Y%m%dT%H%M%S.%f}",
        f"OBJECT_NAME = {kvn_value(mission.name).upper()}",
        f"INTERNATIONAL_DESIGNATOR = {kvn_value(mission.object_id).upper()}",
        "CONTROLLED_REENTRY = YES",
        "CENTER_NAME = EARTH",
        "TIME_SYSTEM = UTC",
        f"EPOCH_TZERO = {kvn_time(mission.epoch)}",
        "REF_FRAME = GCRF",
        *(() if flight.simulation else _force_models(mission.truth)),  # a user's are not known
        # The message's own latitude and longitude keywords are for the impact on the ground.
        f"COMMENT Entry at WGS84 latitude {entry['lat_deg']:.5f} deg, longitude "
        f"{entry['lon_deg']:.5f} deg, height {flight.target.alt_km:g} km",
        f"COMMENT The target was missed by {flight.miss_km:.3f} km",
        f"COMMENT REENTRY_ALTITUDE is above a sphere of radius {EQUATORIAL_RADIUS / 1e3} km",
        f"ORBIT_LIFETIME = {flight.duration_s / DAY:.9f} [d]",
        f"REENTRY_ALTITUDE = {above_sphere / 1e3:.3f} [km]",
        f"NOMINAL_REENTRY_EPOCH = {entry_time}",
        *(_ground_impact(flight) if mission.fragments else ()),
        "COMMENT State at the entry interface",
        f"EPOCH = {entry_time}",
        *(
            f"{axis} = {value} [{'km/s' if axis.endswith('DOT') else 'km'}]"
            for axis, value in zip(axes, _state_km(flight.states[-1]), strict=True)
        ),
    ]
    return "\n".join([*lines, ""])


def _force_models(truth: TruthSettings) -> list[str]:
    return [
        f"GRAVITY_MODEL = EGM2008: {truth.gravity_degree}D {truth.gravity_degree}O",
        f"ATMOSPHERIC_MODEL = {truth.atmosphere.upper()}",
        f"N_BODY_PERTURBATIONS = {'MOON, SUN' if truth.sun_and_moon else 'NONE'}",
        "SOLAR_RAD_PRESSURE = NO",
        "INTRACK_THRUST = NO",
    ]


def _ground_impact(flight: Flight) -> list[str]:
    risk, epoch = flight.ground, flight.mission.epoch
    impacts = counted_impacts(risk.impacts)
    times = [impact.time_s for impact in impacts]
    mean = float(np.average(times, weights=[impact.fragment.count for impact in impacts]))
    lat, lon = lat_lon(risk.centre)
    lats, lons = risk.footprint.centre_line(2)
    return [
        "COMMENT The fragments' centre, and their footprint given this entry.",
        "COMMENT Pieces under 15 J are left out, unless there are no others.",
        "COMMENT The window spans their nominal impacts. CROSS_TRACK is the full width.",
        "PROBABILITY_OF_IMPACT = 1.0",
        f"PROBABILITY_OF_CASUALTY = {-math.expm1(-risk.expected_casualties):.3E}",
        f"NOMINAL_IMPACT_EPOCH = {kvn_time(utc_after(epoch, mean))}",
        f"IMPACT_WINDOW_START = {kvn_time(utc_after(epoch, min(times)))}",
        f"IMPACT_WINDOW_END = {kvn_time(utc_after(epoch, max(times)))}",
        "IMPACT_REF_FRAME = ITRF",
        f"NOMINAL_IMPACT_LON = {lon:.5f} [deg]",
        f"NOMINAL_IMPACT_LAT = {lat:.5f} [deg]",
        "NOMINAL_IMPACT_ALT = 0.0 [m]",
        f"IMPACT_1_CONFIDENCE = {100 * risk.footprint.confidence:.1f} [%]",
        f"IMPACT_1_START_LON = {lons[0]:.5f} [deg]",
        f"IMPACT_1_START_LAT = {lats[0]:.5f} [deg]",
        f"IMPACT_1_STOP_LON = {lons[1]:.5f} [deg]",
        f"IMPACT_1_STOP_LAT = {lats[1]:.5f} [deg]",
        f"IMPACT_1_CROSS_TRACK = {risk.footprint.width_km:.3f} [km]",
    ]


def _state_km(state: np.ndarray) -> list[str]:
    """To the millimetre, and the micrometre per second."""
    km = (state / 1e3).tolist()
    return [f"{x:.6f}" for x in km[:3]] + [f"{v:.9f}" for v in km[3:]]


def kvn_time(reading: datetime) -> str:
    return reading.replace(tzinfo=None).isoformat(timespec="microseconds")


def kvn_value(text: str) -> str:
    """`text` as one line of printable ASCII. Square brackets would be read as a unit."""
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)
    )
    line = " ".join(letters.split()).replace("[", "(").replace("]", ")")
    return re.sub(r"[^ -~]|=", "?", line)[:_LONGEST_VALUE].strip() or "UNKNOWN"
