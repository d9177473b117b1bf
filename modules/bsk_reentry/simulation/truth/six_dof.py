"""A vehicle that steers by turning, in the place of a simulation's drag device."""

import math
from array import array

import numpy as np
from Basilisk.architecture import messaging
from Basilisk.simulation import svIntegrators

from bsk_reentry.fsw.messages import (
    cb_in,
    state_in,
    with_cb,
)
from bsk_reentry.fsw.module import NANO
from bsk_reentry.fsw.shape_attitude import ShapeAttitude
from bsk_reentry.mission import Mission, flown_vehicle
from bsk_reentry.physics.vehicle.authority import authority_of
from bsk_reentry.physics.vehicle.rotation import sigma_of
from bsk_reentry.simulation.attitude_record import AttitudeRecord
from bsk_reentry.simulation.truth.attitude_loop import AttitudeLoop
from bsk_reentry.simulation.truth.drag_device import DragDevice
from bsk_reentry.simulation.truth.shape_drag import ShapeDrag
from bsk_reentry.simulation.truth.true_world import TrueWorld, module_seed

_LOWEST_START_M = 200e3
_HIGHEST_START_M = 300e3  # above which a step of a second would make a flight take hours
_SOFTWARE_STEP_S = 35.0  # often enough for the estimator to follow a slew
_SWING_RAD = 0.3  # of a weathervane's swing in one step
_LOG_STEP = round(10 / NANO)


class SixDofVehicle(DragDevice):
    """High up it is an ideal device with the vehicle's range and slew time, on steps of minutes.

    Below `start_m`, where the air's torque begins to matter, the spacecraft flies in six degrees
    of freedom on `loop`, and its drag is that of its shape. The true centre of mass is drawn from
    the airframe's uncertainty. `models` are all those of the dynamics task, in order.
    """

    def __init__(self, mission: Mission, world: TrueWorld) -> None:
        super().__init__(flown_vehicle(mission), world.drag, mission.truth.drag_factor)
        self.authority = authority = authority_of(self.vehicle)
        self._craft, airframe = world.spacecraft, authority.airframe
        self._entry_km = mission.target.alt_km
        sun_end = authority.sun_end_m + 10e3 if airframe.sun_pointing_share else 0.0
        self.start_m = max(
            min(max(authority.torque_matters_m, sun_end), _HIGHEST_START_M),
            authority.ending.steering_m + 30e3,
            _LOWEST_START_M,
        )
        random = np.random.default_rng(module_seed(mission, "centre of mass"))
        self.centre = random.normal(airframe.centre_of_mass_m, airframe.centre_of_mass_sigma_m)
        self._craft.pointMassTranslationalOnly = False
        self.air = air = ShapeDrag(
            authority.shape, origin_m=self.centre, f107=airframe.f107, length_m=authority.length_m
        )
        air.memory.factor = 0.0
        air.scStateInMsg.subscribeTo(self._craft.scStateOutMsg)
        air.atmoInMsg.subscribeTo(world.atmoOutMsg)
        air.windInMsg = world.drag.windVelInMsg
        self._craft.addDynamicEffector(air.effector)
        self.loop = loop = AttitudeLoop(authority, self._craft, world.planetOutMsg)
        self.pointing = ShapeAttitude(self.vehicle, mission.epoch, loop.wheel_inertia)
        self._link()
        self.models = [self, *world.models[:-1], air, air.effector, *loop.actuators, self._craft]
        self.models += [*loop.sensors, self.pointing, *loop.control]
        self._due, self._integrators = False, list[object]()

    def _link(self) -> None:
        loop, pointing = self.loop, self.pointing
        pointing.navInMsg.subscribeTo(loop.nav.transOutMsg)
        pointing.attInMsg.subscribeTo(loop.nav.attOutMsg)
        pointing.dragCmdInMsg = self.dragCmdInMsg
        pointing.rwSpeedsInMsg.subscribeTo(loop.wheels.rwSpeedOutMsg)
        loop.error.attRefInMsg.subscribeTo(pointing.attRefOutMsg)
        self.dragInMsg = pointing.dragOutMsg.addSubscriber()
        self.deviceStatusInMsg = pointing.deviceStatusOutMsg.addSubscriber()
        self.guidInMsg = messaging.AttGuidMsgReader()
        self.guidInMsg.subscribeTo(loop.error.attGuidOutMsg)
        self.rwSpeedsInMsg = loop.wheels.rwSpeedOutMsg.addSubscriber()

    def longest_steps(self, height_m: float) -> tuple[float, float]:
        """Those [s] of the dynamics and of the flight software, from this height down."""
        if not self._due and height_m > self.start_m:
            return math.inf, math.inf
        self._due = True
        torque = self.authority.greatest_torque(height_m - 5e3)  # by the time of the next call
        swing = math.sqrt(2 * torque / min(self.authority.airframe.inertia_kg_m2))
        return min(self.loop.longest_step(torque), _SWING_RAD / swing), _SOFTWARE_STEP_S

    def Reset(self, nanos: int) -> None:
        super().Reset(nanos)
        self.require_linked("dragInMsg", "deviceStatusInMsg", "guidInMsg", "rwSpeedsInMsg")
        self._turning, self._lost_s, self._lost_m = False, math.inf, 0.0
        self._rows, self._next_row = array("d"), 0
        self._step = 0

    def UpdateState(self, nanos: int) -> None:
        if self._turning:
            self._follow(nanos)
        elif self._due and 0 < (nanos - self._last) * NANO < 1.1 * self.loop.longest_step(0.0):
            self._last = nanos
            self._start_turning()  # only now: a task that is made faster first takes its old step
        else:
            super().UpdateState(nanos)

    def _start_turning(self) -> None:
        state, craft = state_in(self.scStateInMsg()), self._craft
        body = self.pointing.start(state, self.cb)
        pitch = np.cross(state[:3], state[3:]) / (state[:3] @ state[:3])
        for name, value in {"hubSigma": sigma_of(body), "hubOmega": np.array(body) @ pitch}.items():
            craft.dynManager.getStateObject(name).setState([[float(x)] for x in value])
        # At steps of a second, second order is true to 10 cm of height a day, at half the cost.
        self._integrate_with(svIntegrators.svIntegratorRK2)
        self.air.memory.factor = self.true_drag_factor
        self._parameters.projectedArea = self._left_area = 0.0
        self._turning = True

    def _integrate_with(self, kind: type) -> None:
        self._integrators.append(kind(self._craft))
        self._craft.setIntegrator(self._integrators[-1])

    def _follow(self, nanos: int) -> None:
        """What it reads here was written a step ago."""
        step, self._last = nanos - self._last, nanos
        if step != self._step:
            self._step = step
            self.loop.tune(step * NANO)
        before, self.cb = self.cb, cb_in(self.dragInMsg(), self.vehicle)
        self.cb_integral += self.cb * step * NANO
        self.dragOutMsg.write(with_cb(self._geometry, self.vehicle, self.cb), nanos, self.moduleID)
        if self._lost_s == math.inf:
            self._watch_pointing(nanos - step, abs(self.cb - before))
        if nanos >= self._next_row:
            self._next_row = nanos + _LOG_STEP
            error = 4 * math.atan(math.hypot(*self.guidInMsg().sigma_BR))
            speeds = self.rwSpeedsInMsg().wheelSpeeds[:3]
            self._rows.extend([nanos * NANO, self._height(), error, *speeds])

    def _watch_pointing(self, nanos: int, move: float) -> None:
        if self.deviceStatusInMsg().deviceStatus:
            self.travel += move
            return
        self._lost_s, self._lost_m = nanos * NANO, self._height()
        self.loop.let_go()
        self._integrate_with(svIntegrators.svIntegratorRK4)  # nothing damps its errors now

    def record(self, entry_s: float) -> AttitudeRecord:
        """What happened up to the entry at this time."""
        rows, lost = np.reshape(self._rows, (-1, 6)), self._lost_s < entry_s
        top_speed = self.authority.airframe.wheel_momentum_n_m_s / self.loop.wheel_inertia
        return AttitudeRecord(
            control_end_km=max(self._lost_m / 1e3 if lost else 0.0, self._entry_km),
            lost_s=self._lost_s if lost else None,
            predicted_end_km=max(self.authority.ending.control_m / 1e3, self._entry_km),
            steering_end_km=max(self.vehicle.min_altitude_km, self._entry_km),
            centre_of_mass_m=tuple(self.centre.tolist()),
            times=rows[:, 0],
            heights_km=rows[:, 1] / 1e3,
            pointing_error_deg=np.degrees(rows[:, 2]),
            wheel_shares=rows[:, 3:] / top_speed,
        )
