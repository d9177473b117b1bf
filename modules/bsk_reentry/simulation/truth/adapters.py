"""Adapters that make Basilisk's gravity, MSIS and drag right at steps of minutes.

Each runs before the spacecraft, in its task, and describes the step that the spacecraft is about
to take: from the module's last call to the present time.
"""

import math
from typing import Any

import erfa
import numpy as np
from Basilisk.architecture import messaging

from bsk_reentry.fsw.module import NANO, CompiledModule
from bsk_reentry.physics.earth.constants import DAY, MAX_FLIGHT_DAYS, SPIN
from bsk_reentry.physics.earth.geodesy import geodetic
from bsk_reentry.physics.earth.gravity import gravity_field, harmonic_acceleration
from bsk_reentry.physics.earth.indices import AP, F107, F107_MEAN, Indices, slot_at
from bsk_reentry.physics.earth.msis_domain import usable_ap, usable_flux
from bsk_reentry.physics.earth.orientation import Orientation, dcm_at
from bsk_reentry.physics.trajectory.integrator import kepler_drift
from bsk_reentry.physics.trajectory.interpolation import interpolate_state
from bsk_reentry.physics.vehicle.flow import flow_factor
from bsk_reentry.support.compiled import jitable
from bsk_reentry.support.vectors import Vector, cross, dot, plus, rotated, rotated_back, row

MSIS_SPHERE = 6378136.6  # the radius above which Basilisk's msisAtmosphere measures height
_J2_FIELD = gravity_field(2)
_TT_MINUS_UTC_DAYS = 69.0 / DAY  # near enough for the Sun's and the Moon's pull


def remember_indices(memory: Any, indices: Indices) -> None:
    """Put an index table into a module's memory, at the one size that is compiled for."""
    padding = 8 * MAX_FLIGHT_DAYS - len(indices.table)
    memory.epoch_second = indices.epoch_second
    memory.indices = np.pad(indices.table, ((0, padding), (0, 0)), mode="edge")


class EarthRotation(CompiledModule):
    """Writes the Earth's orientation for a gravity body's `planetBodyInMsg`."""

    def __init__(self, orientation: Orientation) -> None:
        super().__init__()
        self.planetOutMsg = messaging.SpicePlanetStateMsg()
        self.memory.angle, self.memory.axes = orientation.angle, orientation.axes

    @staticmethod
    def UpdateStateImpl(planetOutMsgPayload: Any, CurrentSimNanos: int, memory: Any) -> None:
        t, orientation = CurrentSimNanos * NANO, Orientation(memory.angle, memory.axes[:], SPIN)
        h, memory.last = max(t - memory.last, 1e-3), t
        before, now = dcm_at(orientation, t - h), dcm_at(orientation, t)
        # Gravity extrapolates the matrix along a straight line, which cuts inside the circle.
        # So give it the chord over this step, widened until its mean square length is one.
        widen = 1 / math.sqrt(1 - (SPIN * h) ** 2 / 6)
        for i in range(3):
            for j in range(3):
                scale = widen if i < 2 else 1.0
                planetOutMsgPayload.J20002Pfix[i, j] = scale * now[i, j]
                planetOutMsgPayload.J20002Pfix_dot[i, j] = scale * (now[i, j] - before[i, j]) / h
        planetOutMsgPayload.computeOrient = 1


@jitable
def _ahead(position: Vector, velocity: Vector, dcm: np.ndarray, dt: float) -> Vector:
    acceleration = rotated_back(dcm, harmonic_acceleration(_J2_FIELD, rotated(dcm, position)))
    return plus(kepler_drift(position, velocity, dt)[0], dt * dt / 2, acceleration)


class AirSampler(CompiledModule):
    """Says where to sample the air, and how it moves, at the middle of the step.

    `msisAtmosphere` takes the Earth for a sphere, so it is given a stand-in position whose
    spherical latitude and height are the true geodetic ones. Link no planet message to it.
    """

    def __init__(self, orientation: Orientation) -> None:
        super().__init__()
        self.scStateInMsg = messaging.SCStatesMsgReader()
        self.standInOutMsg = messaging.SCStatesMsg()
        self.windOutMsg = messaging.WindMsg()
        self.memory.angle, self.memory.axes = orientation.angle, orientation.axes

    @staticmethod
    def UpdateStateImpl(
        scStateInMsgPayload: Any,
        standInOutMsgPayload: Any,
        windOutMsgPayload: Any,
        CurrentSimNanos: int,
        memory: Any,
    ) -> None:
        t, r, v = CurrentSimNanos * NANO, scStateInMsgPayload.r_BN_N, scStateInMsgPayload.v_BN_N
        h, memory.last = t - memory.last, t
        if dot(r, r) == 0:  # the spacecraft has yet to write
            return
        # MSIS reckons local time from the present time, so the longitude is the present one too.
        dcm = dcm_at(Orientation(memory.angle, memory.axes[:], SPIN), t)
        middle = _ahead((r[0], r[1], r[2]), (v[0], v[1], v[2]), dcm, h / 2)
        lat, lon, height = geodetic(rotated(dcm, middle))
        up = math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat)
        air = cross(row(dcm, 2), middle)
        for k in range(3):
            standInOutMsgPayload.r_BN_N[k] = (MSIS_SPHERE + height) * up[k]
            windOutMsgPayload.v_air_N[k] = SPIN * air[k]


class WeatherFeed(CompiledModule):
    """Writes the indices of the date for `msisAtmosphere`, within the model's domain."""

    def __init__(self, indices: Indices) -> None:
        super().__init__()
        self.standInInMsg = messaging.SCStatesMsgReader()
        self.apOutMsg = messaging.SwDataMsg()
        self.f107OutMsg = messaging.SwDataMsg()
        self.f107MeanOutMsg = messaging.SwDataMsg()
        remember_indices(self.memory, indices)

    def feed(self, atmosphere: Any) -> None:
        """Link all of an `MsisAtmosphere`'s weather inputs. It uses only the daily Ap of its 21."""
        for k, message in enumerate([*[self.apOutMsg] * 21, self.f107MeanOutMsg, self.f107OutMsg]):
            atmosphere.swDataInMsgs[k].subscribeTo(message)

    @staticmethod
    def UpdateStateImpl(
        standInInMsgPayload: Any,
        apOutMsgPayload: Any,
        f107OutMsgPayload: Any,
        f107MeanOutMsgPayload: Any,
        CurrentSimNanos: int,
        memory: Any,
    ) -> None:
        t = CurrentSimNanos * NANO
        middle, memory.last = (memory.last + t) / 2, t
        slot = slot_at(Indices(memory.epoch_second, memory.indices[:]), middle)[0]
        current, r = memory.indices[slot], standInInMsgPayload.r_BN_N
        lat, height = math.atan2(r[2], math.hypot(r[0], r[1])), math.sqrt(dot(r, r)) - MSIS_SPHERE
        apOutMsgPayload.dataValue = usable_ap(current[AP], lat, height)
        flux = usable_flux(current[F107], current[F107_MEAN])
        f107OutMsgPayload.dataValue, f107MeanOutMsgPayload.dataValue = flux


class SunAndMoon(CompiledModule):
    """Writes their geocentric states, from ERFA's analytic theories."""

    def __init__(self, days_from_j2000: float) -> None:
        super().__init__()
        self.sunOutMsg = messaging.SpicePlanetStateMsg()
        self.moonOutMsg = messaging.SpicePlanetStateMsg()
        days = np.arange(0.0, MAX_FLIGHT_DAYS + 2, 2)
        dates = days_from_j2000 + _TT_MINUS_UTC_DAYS + days
        earth, moon = erfa.ufunc.epv00(erfa.DJ00, dates)[0], erfa.moon98(erfa.DJ00, dates)
        self.memory.times = days * DAY
        self.memory.sun = -erfa.DAU * np.hstack([earth["p"], earth["v"] / DAY])
        self.memory.moon = erfa.DAU * np.hstack([moon["p"], moon["v"] / DAY])

    @staticmethod
    def UpdateStateImpl(
        sunOutMsgPayload: Any, moonOutMsgPayload: Any, CurrentSimNanos: int, memory: Any
    ) -> None:
        sun = interpolate_state(memory.times[:], memory.sun[:], CurrentSimNanos * NANO)
        moon = interpolate_state(memory.times[:], memory.moon[:], CurrentSimNanos * NANO)
        for k in range(3):
            sunOutMsgPayload.PositionVector[k] = sun[k]
            sunOutMsgPayload.VelocityVector[k] = sun[3 + k]
            moonOutMsgPayload.PositionVector[k] = moon[k]
            moonOutMsgPayload.VelocityVector[k] = moon[3 + k]


class FlowRegime(CompiledModule):
    """Writes the density that gives a drag effector the drag of a body `length_m` long.

    The effector's own coefficient is left alone, so that it can be dispersed.
    """

    def __init__(self, length_m: float) -> None:
        super().__init__()
        self.atmoInMsg = messaging.AtmoPropsMsgReader()
        self.atmoOutMsg = messaging.AtmoPropsMsg()
        self.memory.length = float(length_m)

    @staticmethod
    def UpdateStateImpl(atmoInMsgPayload: Any, atmoOutMsgPayload: Any, memory: Any) -> None:
        density = atmoInMsgPayload.neutralDensity
        atmoOutMsgPayload.neutralDensity = density * flow_factor(density, memory.length)
