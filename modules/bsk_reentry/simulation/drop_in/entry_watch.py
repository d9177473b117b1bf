"""Finds where the spacecraft crosses the entry altitude."""

import math
from collections import Counter, deque
from typing import NamedTuple

import numpy as np
from Basilisk.architecture import bskLogging, messaging

from bsk_reentry.fsw.guidance_reference import GuidanceReference
from bsk_reentry.fsw.messages import Origin
from bsk_reentry.fsw.module import NANO, Module, log, warn
from bsk_reentry.physics.earth.constants import EQUATORIAL_RADIUS
from bsk_reentry.physics.earth.environment import NO_DENSITY_ERROR, World
from bsk_reentry.physics.earth.orientation import dcm_at, orientation_from, steady_orientation
from bsk_reentry.physics.trajectory.interpolation import crossing
from bsk_reentry.physics.trajectory.propagator import Propagator, height_at
from bsk_reentry.physics.trajectory.schedule import Schedule
from bsk_reentry.physics.trajectory.target import describe_point
from bsk_reentry.simulation.drop_in.read_earth import attitude_in
from bsk_reentry.simulation.drop_in.reading import SAME_PLACE_KM

_USUAL_STOP = 100e3  # [m] above a sphere, as in Basilisk's own example
_STOP_SLACK = 1e3  # for another radius of that sphere
_LONGEST_FALL_S = 6000.0


class Entry(NamedTuple):
    """Where the spacecraft truly crossed the target's altitude."""

    time_s: float
    lat_deg: float
    lon_deg: float
    miss_km: float


class EntryWatch(Module):
    """Finds the entry, and stops the onboard modules there. It runs after the spacecraft.

    `extrapolated` says that `entry` is from `conclude`, and holds only until the next step.
    With `entry` come `state`, from the Earth's centre, and `earth`, the orientation that it is on.
    `real_miss_km` is the miss from the target's coordinates on the real Earth of the epoch.
    """

    def __init__(self, reference: GuidanceReference) -> None:
        super().__init__()
        self.scStateInMsg = messaging.SCStatesMsgReader()
        self.planetInMsg = messaging.SpicePlanetStateMsgReader()
        self._reference, self._floor = reference, reference.plan.target.alt_km * 1e3
        self.entry: Entry | None = None
        self.extrapolated = self._has_ended = self._has_paused = False
        self.real_miss_km, self.earth_note = math.nan, ""
        self.warnings: Counter[str] = Counter()
        self._above: deque[tuple[float, np.ndarray]] = deque(maxlen=2)  # the last times and states

    def Reset(self, nanos: int) -> None:
        self.require_linked("scStateInMsg")
        self._origin = Origin(self.planetInMsg)
        if self.entry is None or nanos * NANO < self.entry.time_s:
            self._forget_entry()
            self._above.clear()
            self._has_paused = False

    def UpdateState(self, nanos: int) -> None:
        if self._has_ended:
            self._forget_entry()
        if self.entry:
            return
        t, state = nanos * NANO, self._origin.centred(self.scStateInMsg(), nanos)
        if (
            math.hypot(*state[:3]) > EQUATORIAL_RADIUS + self._floor
            or self._height_above_entry(t, state) > 0
        ):
            self._above.append((t, state))
        elif self._above and np.isfinite(state).all():
            times, states = (
                np.array(pair) for pair in zip(self._above[-1], (t, state), strict=True)
            )
            orientation = self._reference.model.orientation
            self._enter(*crossing(orientation, times, states, self._floor))
            self._reference.active = False

    def conclude(self) -> None:
        """Extrapolate to the entry, if the run has ended within 100 km of the equator's sphere.

        Away from the equator that is up to 21 km above the same geodetic height. A run that has
        ended higher gets a warning.
        """
        if self.entry or self._has_ended:
            return
        self._has_ended = True
        if len(self._above) == 2:
            self._extrapolate()
        if not self.entry:
            warn(self, "ended_before_entry", f"the run ended {self.progress()}.")

    def pause(self) -> None:
        """At a stop time. Only the first is logged, since a script may run in many stretches."""
        if not (self.entry or self._has_paused):
            self._has_paused = True
            text = f"the run reached its stop time {self.progress()}. Run on to get an entry."
            log(self, text, bskLogging.BSK_WARNING)

    def progress(self) -> str:
        """How far from its entry the spacecraft is, in words."""
        if not self._above:
            return "with the spacecraft never above the target's altitude"
        t, state = self._above[-1]
        text = (
            f"at {t:.0f} s and {(self._height_above_entry(t, state) + self._floor) / 1e3:.0f} km up"
        )
        if not self._reference.active:
            return f"{text}, before steering had begun"
        hours = (self._reference.plan.end - t) / 3600
        return f"{text}, {abs(hours):.2f} h {'before' if hours > 0 else 'after'} the planned entry"

    def last_cb(self) -> float:
        """The Cb with which the onboard model slows the spacecraft as its last step did."""
        t = self._above[-1][0]
        if len(self._above) < 2:
            return self._reference.plan.schedule.at(t)
        return self._last_cb(self._world(t))

    def _extrapolate(self) -> None:
        t, state = self._above[-1]
        sphere = EQUATORIAL_RADIUS + max(self._floor, _USUAL_STOP) + _STOP_SLACK
        if math.hypot(*state[:3]) > sphere:
            return
        world = self._world(t)
        fall = Propagator(world, t, state, self._floor).fly(
            Schedule.of([self._last_cb(world)]), until=t + _LONGEST_FALL_S
        )
        if fall.entered:
            log(
                self, f"the run ended {fall.end - t:.0f} s before the entry, which is extrapolated."
            )
            self._enter(fall.end, fall.final_state)
            self.extrapolated = True

    def _forget_entry(self) -> None:
        self.entry, self.extrapolated, self._has_ended = None, False, False
        self.real_miss_km, self.earth_note = math.nan, ""
        self.warnings.clear()

    def _height_above_entry(self, t: float, state: np.ndarray) -> float:
        orientation = self._reference.model.orientation
        return height_at(orientation, t, state, np.empty((3, 3))) - self._floor

    def _world(self, t: float) -> World:
        return self._reference.model.forecast(t, self._reference.settings.onboard_gravity_degree)

    def _last_cb(self, world: World) -> float:
        (start, before), (end, after) = self._above
        propagator = Propagator(world, start, before, 0.0)

        def speed(cb: float) -> float:
            return math.hypot(*propagator.fly(Schedule.of([cb]), until=end).final_state[3:])

        cb, free = self._reference.plan.vehicle.cb_mid, speed(0.0)
        for _ in range(3):
            cb *= max(free - math.hypot(*after[3:]), 1e-9) / max(free - speed(cb), 1e-9)
        return cb

    def _enter(self, t: float, state: np.ndarray) -> None:
        reference = self._reference
        earth = reference.model.orientation
        # The planet may have strayed from the model that was made of it at the start.
        if reference.model.surroundings.orientation and (now := attitude_in(self.planetInMsg)):
            earth = steady_orientation(now.dcm, now.time, earth.spin)
        position, target = dcm_at(earth, t) @ state[:3], reference.plan.target
        point, ground = describe_point(position), reference.onboard.ground
        if target.on_ground and ground:
            position = ground.landing(self._world(t), NO_DENSITY_ERROR, t, state, self.last_cb())
        miss_km = target.distance_km(position)
        self.entry = Entry(t, point["lat_deg"], point["lon_deg"], miss_km)
        self.state, self.earth = state, earth
        real = orientation_from(reference.model.epoch, reference.model.ut1_minus_utc_s)
        on_real_earth = dcm_at(real, t) @ dcm_at(earth, t).T @ position
        self.real_miss_km = target.distance_km(on_real_earth)
        if math.dist(on_real_earth, position) > SAME_PLACE_KM * 1e3:
            self.earth_note = (
                f"The miss is {miss_km:.2f} km on the simulation's planet, and "
                f"{self.real_miss_km:.2f} km from the same coordinates on the real Earth."
            )
            log(self, self.earth_note)
        if not (
            target.contains(position) if target.has_area else miss_km <= reference.settings.reach_km
        ):
            where = "outside the area, " * target.has_area + f"{miss_km:.0f} km from {target}"
            warn(self, "entry_far_from_target", f"the entry was {where}.")
        earliest, latest = target.window(reference.model.epoch)
        if not earliest <= t <= latest:
            when = f"{earliest - t:.0f} s early" if t < earliest else f"{t - latest:.0f} s late"
            warn(self, "entry_outside_window", f"the entry was {when} for the target's times.")
