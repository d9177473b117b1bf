"""What the modules make of Basilisk's messages: their links, their times and their payloads.

A module that writes at every step keeps its payload, since making one takes as long as writing it.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from bsk_reentry.fsw.module import NANO
from bsk_reentry.gnc.estimation.inertial_ekf import estimate_of
from bsk_reentry.gnc.onboard import Estimate
from bsk_reentry.gnc.settings import FilterSettings
from bsk_reentry.physics.earth.environment import TERMS
from bsk_reentry.physics.vehicle.vehicle import Vehicle, slew

NEVER = -1
"""The `written_at` of a message that has not been written."""


def kept_payload(kind: type) -> Any:
    """One to fill at every step, without Basilisk's check of each name, which doubles the time."""
    return _unchecked(kind)()


@cache
def _unchecked(kind: type) -> type:
    return type(kind.__name__, (kind,), {"__setattr__": object.__setattr__})


def written_at(reader: Any) -> int:
    """When a reader's message was last written [ns], or `NEVER`."""
    return int(reader.timeWritten() or (0 if reader.isWritten() else NEVER))


def state_in(payload: Any) -> np.ndarray:
    """A payload's `r_BN_N` and `v_BN_N`, as one state."""
    return np.array(payload.r_BN_N + payload.v_BN_N)


def with_state(payload: Any, t: float, state: np.ndarray) -> Any:
    """A `NavTransMsgPayload`, set to a state at time `t` [s]."""
    payload.timeTag, payload.r_BN_N, payload.v_BN_N = t, state[:3], state[3:6]
    return payload


def cb_in(geometry: Any, vehicle: Vehicle) -> float:
    """The vehicle's Cb [m²/kg] with the geometry of a `DragGeometryMsgPayload`."""
    return vehicle.cb_for(geometry.projectedArea, geometry.dragCoeff)


class CbInput:
    """The Cb of a `DragGeometryMsg` input, which is read again only when it may have changed.

    A device stands still for most steps, and Basilisk takes ten times as long over a payload as
    over its time.
    """

    def __init__(self) -> None:
        self._settled, self._geometry = NEVER, (0.0, 0.0)

    def read(self, reader: Any, nanos: int, vehicle: Vehicle) -> float:
        """At time `nanos`."""
        if (written := reader.timeWritten()) != self._settled:
            payload = reader()
            self._geometry = payload.projectedArea, payload.dragCoeff
            # A message may yet be written again at this instant, or by a script that gives no time.
            self._settled = written if 0 < written < nanos else NEVER
        return vehicle.cb_for(*self._geometry)


class CbSource(NamedTuple):
    """A spacecraft's Cb [m²/kg] as it is known on board, and the seconds that a change takes."""

    read: Callable[[], float]
    travel_time: Callable[[float, float], float]


class CbIntegrator:
    """The mean Cb between a filter's steps, from time `t` [s] on. A `cb` of 0 is not yet known."""

    def __init__(self, t: float, cb: float = 0.0) -> None:
        self.since = self._last_call = t
        self.cb, self._integral = cb, 0.0

    def follow(self, t: float, cb: float, travel_time: Callable[[float, float], float]) -> None:
        """Take in the `cb` of time `t`. Any move to it is taken to have begun at the last call."""
        dt, before, self._last_call, self.cb = t - self._last_call, self.cb or cb, t, cb
        self._integral += dt * slew(before, cb, min(travel_time(before, cb), dt), dt)[1]

    def take(self) -> float:
        """The mean from `since` to the last call, at which the next one begins."""
        span, integral = self._last_call - self.since, self._integral
        self.since, self._integral = self._last_call, 0.0
        return integral / span if span > 0 else self.cb


def with_cb(payload: Any, vehicle: Vehicle, cb: float) -> Any:
    """A `DragGeometryMsgPayload`, set to the geometry that gives the vehicle this Cb."""
    payload.projectedArea, payload.dragCoeff = vehicle.geometry_for(cb)
    return payload


def estimate_in(nav: Any, density_error: Any, cb: float, settings: FilterSettings) -> Estimate:
    """That of the inertial filter's two payloads, with the device at `cb`."""
    state = np.append(state_in(nav), density_error.state[:TERMS])
    return estimate_of(state, nav.timeTag, cb, settings)


class Origin:
    """The Earth's centre: where a `planet` reader says if it is linked, or else the origin."""

    def __init__(self, planet: Any) -> None:
        self._planet = planet if planet.isLinked() else None
        self._written: int | None = None
        self._velocity = self._acceleration = np.zeros(3)

    def centred(self, payload: Any, nanos: int) -> np.ndarray:
        """The `r_BN_N` and `v_BN_N` of a payload of time `nanos`, from the Earth's centre."""
        state = state_in(payload)
        if self._planet is None:
            return state
        planet, written = self._planet(), max(written_at(self._planet), 0)
        position, velocity = np.array(planet.PositionVector), np.array(planet.VelocityVector)
        if self._written is not None and written > self._written:
            self._acceleration = (velocity - self._velocity) / ((written - self._written) * NANO)
        self._written, self._velocity = written, velocity
        # Basilisk's spacecraft carries an older planet message on in a straight line. A newer one
        # has to be taken back along the Earth's orbit, which bends by 0.36 m/s in a minute.
        lead = (nanos - written) * NANO
        gain = self._acceleration * min(lead, 0.0)
        return state - np.concatenate((position + (velocity + gain / 2) * lead, velocity + gain))
