"""Finds where the spacecraft crosses the entry altitude."""

import math
from collections import Counter, deque
from typing import NamedTuple

import numpy as np
from Basilisk.architecture import bskLogging, messaging

from bsk_reentry.drop_in.read_planet import attitude_in
from bsk_reentry.earth.constants import EQUATORIAL_RADIUS
from bsk_reentry.earth.environment import NO_DENSITY_ERROR, World
from bsk_reentry.earth.orientation import dcm_at, steady_orientation
from bsk_reentry.fsw.guidance_reference import GuidanceReference
from bsk_reentry.ports.base import NANO, Module, warn
from bsk_reentry.ports.messages import Reader
from bsk_reentry.ports.origin import Origin
from bsk_reentry.trajectory.interpolation import crossing
from bsk_reentry.trajectory.propagator import Propagator, height_at
from bsk_reentry.trajectory.schedule import Schedule
from bsk_reentry.trajectory.target import describe_point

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
    """

    def __init__(self, reference: GuidanceReference) -> None:
        super().__init__()
        self.scStateInMsg = messaging.SCStatesMsgReader()
        self.planetInMsg = messaging.SpicePlanetStateMsgReader()
        self._reference, self._floor = reference, reference.plan.target.alt_km * 1e3
        self.entry: Entry | None = None
        self.extrapolated = False
        self.warnings: Counter[str] = Counter()
        self._above: deque[tuple[float, np.ndarray]] = deque(maxlen=2)  # the last times and states

    def Reset(self, nanos: int) -> None:
        self._state, self._origin = Reader(self, "scStateInMsg"), Origin(self)
        if self.entry is None or nanos * NANO < self.entry.time_s:
            self._forget_entry()
            self._above.clear()

    def UpdateState(self, nanos: int) -> None:
        if self.extrapolated:
            self._forget_entry()
        if self.entry:
            return
        t, state = nanos * NANO, self._origin.centred(self._state.read(), nanos)
        if math.hypot(*state[:3]) > EQUATORIAL_RADIUS + self._floor or self._spare(t, state) > 0:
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

        Away from the equator that is up to 21 km above the same geodetic height.
        """
        if self.entry or len(self._above) < 2:
            return
        t, state = self._above[-1]
        sphere = EQUATORIAL_RADIUS + max(self._floor, _USUAL_STOP) + _STOP_SLACK
        if math.hypot(*state[:3]) > sphere:
            return
        world = self._world(t)
        fall = Propagator(world, t, state, self._floor).fly(
            Schedule.of([self._last_cb(world)]), until=t + _LONGEST_FALL_S
        )
        if fall.entered:
            text = f"the run ended {fall.end - t:.0f} s before the entry, which is extrapolated."
            self.bskLogger.bskLog(bskLogging.BSK_INFORMATION, f"{self.ModelTag}: {text}")
            self._enter(fall.end, fall.final_state)
            self.extrapolated = True

    def _forget_entry(self) -> None:
        self.entry, self.extrapolated = None, False
        self.warnings.clear()

    def _spare(self, t: float, state: np.ndarray) -> float:
        orientation = self._reference.model.orientation
        return height_at(orientation, t, state, np.empty((3, 3))) - self._floor

    def _world(self, t: float) -> World:
        return self._reference.model.forecast(t, self._reference.settings.onboard_gravity_degree)

    def _last_cb(self, world: World) -> float:
        """The Cb with which the onboard model slows the spacecraft as its last step did."""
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
        if reference.model.surroundings.orientation and (
            now := attitude_in(Reader(self, "planetInMsg"))
        ):
            earth = steady_orientation(now.dcm, now.time, earth.spin)
        position, target = dcm_at(earth, t) @ state[:3], reference.plan.target
        point, ground = describe_point(position), reference.onboard.ground
        if target.on_ground and ground:
            world = self._world(t)
            cb = self._last_cb(world) if len(self._above) > 1 else reference.plan.schedule.at(t)
            position = ground.landing(world, NO_DENSITY_ERROR, t, state, cb)
        miss_km = math.dist(position, target.position) / 1e3
        self.entry = Entry(t, point["lat_deg"], point["lon_deg"], miss_km)
        if miss_km > reference.settings.reach_km:
            warn(self, "entry_far_from_target", f"the entry was {miss_km:.0f} km from {target}.")
