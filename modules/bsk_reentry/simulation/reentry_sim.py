"""A whole mission as a Basilisk simulation."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta
from functools import partial
from typing import Any

import numpy as np
from Basilisk.utilities.SimulationBaseClass import SimBaseClass

from bsk_reentry.fsw.flight_software import TableSoftware, software_for
from bsk_reentry.fsw.messages import state_in, written_at
from bsk_reentry.fsw.module import NANO, ThreadKeeper, show_module_errors
from bsk_reentry.gnc.contacts import Radio
from bsk_reentry.mission import Mission, flown_vehicle, onboard_model
from bsk_reentry.mission import plan as make_plan
from bsk_reentry.physics.earth.constants import DAY, EQUATORIAL_RADIUS
from bsk_reentry.physics.earth.elements import eccentricity, semi_major_axis
from bsk_reentry.physics.trajectory.interpolation import crossing
from bsk_reentry.physics.trajectory.plan import Plan
from bsk_reentry.physics.trajectory.propagator import height_at
from bsk_reentry.physics.vehicle.vehicle import same_design
from bsk_reentry.simulation.flight import Flight
from bsk_reentry.simulation.flight_log import FlightLog
from bsk_reentry.simulation.truth.accelerometer import Accelerometer, DragTally
from bsk_reentry.simulation.truth.drag_device import DragDevice
from bsk_reentry.simulation.truth.faults import DeviceFaults, Reboots, check_faults, spans_of
from bsk_reentry.simulation.truth.gps_receiver import GpsReceiver
from bsk_reentry.simulation.truth.six_dof import SixDofVehicle
from bsk_reentry.simulation.truth.true_world import TrueWorld, module_seed
from bsk_reentry.simulation.truth.utc_clock import utc_clock
from bsk_reentry.support.errors import InputError

Progress = Callable[[float, float], None]
"""Told the seconds flown, and the seconds that the plan in force expects in all."""

# Each task's period is the cruise step over one of these. Each divides the next, so a task can
# be made faster at any of its own steps and stay in phase with the other.
_DIVISORS = (1, 3, 6, 30, 60, 120, 240, 480, 960, 1920, 3840)
_STEP_ABOVE = ((230e3, 200.0), (180e3, 100.0), (135e3, 20.0), (-math.inf, 5.0))  # height, step
_LONGEST_RUN = DAY / 4
_ANGULAR_MOMENTUM = 5.148e10  # of a low orbit [m²/s]
_NEVER_AGAIN = 2**62  # [ns]


class ReentrySim(SimBaseClass):
    """The truth in `dynamicsTask` and the flight software in `fswTask`.

    It has `mission`, `plan`, `spacecraft`, `world`, `device`, `gps`, `accelerometer` and `onboard`,
    which holds the `estimator` and the `controller`. Add recorders or change those, then `fly`.
    """

    def __init__(self, mission: Mission, plan: Plan | None = None) -> None:
        super().__init__()
        check_faults(mission)
        began = time.perf_counter()
        self.mission, self.plan = mission, plan or make_plan(mission)
        self._guidance_wall_s = time.perf_counter() - began
        _check_plan(mission, self.plan)
        self.world = TrueWorld(mission)
        self.spacecraft = self.world.spacecraft
        self.body = SixDofVehicle(mission, self.world) if mission.vehicle.airframe else None
        self.device = self.body or DragDevice(
            flown_vehicle(mission), self.world.drag, mission.truth.drag_factor
        )
        self.device.RNGSeed = module_seed(mission, "device")
        self.gps = GpsReceiver(mission.truth, spans_of(mission, "no-fixes", "reboot"))
        self.gps.RNGSeed = module_seed(mission, "gps")
        self.onboard = software_for(
            mission.onboard, self.plan, self.gps.navOutMsg, self.device.dragOutMsg
        )
        self.gps.scStateInMsg.subscribeTo(self.spacecraft.scStateOutMsg)
        if mission.vehicle.gps == "on-demand" and isinstance(self.onboard, TableSoftware):
            self.gps.deviceCmdInMsg.subscribeTo(self.onboard.estimator.receiverCmdOutMsg)
        self.device.scStateInMsg.subscribeTo(self.spacecraft.scStateOutMsg)
        self.device.dragCmdInMsg.subscribeTo(self.onboard.controller.dragCmdOutMsg)
        self._log = FlightLog(self.world, self.device, self.gps, self.onboard)
        self._truth = self.spacecraft.scStateOutMsg.addSubscriber()
        self._air = self.world.atmoOutMsg.addSubscriber()
        self._orientation = onboard_model(mission).orientation

        self._periods = self._first_periods()
        self._process = self.CreateNewProcess("reentryProcess")
        self.accelerometer: Accelerometer | None = None
        truth, sensors = [self.device, *self.world.models], [self.gps]
        if self.body:
            truth = self.body.models
            pointing = self.body.pointing.deviceStatusOutMsg
            self.onboard.replanner.deviceStatusInMsg.subscribeTo(pointing)
        if mission.vehicle.accelerometer_noise_m_s2_rthz:
            tally = self.spacecraft  # which sums its own Δv, unless it is a point mass
            if not self.body:
                truth.append(tally := DragTally(self.spacecraft, self.world.drag))
            sensors.append(self._add_accelerometer(tally))
        software = [*sensors, *self.onboard.models]
        self._add_faults(truth, software)
        after_control = software.index(self.onboard.controller) + 1
        software[after_control:after_control] = self._log.models
        self._add_task("dynamicsTask", 20, truth)
        self._add_task("fswTask", 10, software)
        self._process.addTask(self.CreateNewTask("threadTask", _NEVER_AGAIN))
        self.AddModelToTask("threadTask", ThreadKeeper())
        show_module_errors(self)

    def _add_accelerometer(self, tally: DragTally) -> Accelerometer:
        self.accelerometer = sensor = Accelerometer(self.mission.vehicle)
        sensor.RNGSeed = module_seed(self.mission, "accelerometer")
        sensor.scStateInMsg.subscribeTo(tally.scStateOutMsg)
        self.onboard.link_accelerometer(sensor.imuOutMsg)
        return sensor

    def _add_faults(self, truth: list[Any], software: list[Any]) -> None:
        """Those of the device, the computer and the radio. The world and the GPS have their own."""
        spans = partial(spans_of, self.mission)
        if spans("safe-mode", "stuck"):
            truth.insert(
                0, between := DeviceFaults(self.device, spans("safe-mode"), spans("stuck"))
            )
            between.dragCmdInMsg.subscribeTo(self.onboard.controller.dragCmdOutMsg)
            self.device.dragCmdInMsg.subscribeTo(between.dragCmdOutMsg)
        if spans("reboot"):
            software.insert(0, Reboots(self.onboard, spans("reboot")))
        self.onboard.replanner.radio = Radio(
            spans("missed-contact", "reboot"), spans("lost-uplink")
        )
        self._surges = [first for first, _ in spans("drag-surge").spans]

    def _add_task(self, name: str, priority: int, models: list[Any]) -> None:
        self._process.addTask(self.CreateNewTask(name, self._periods[name]), priority)
        for k, model in enumerate(models):
            self.AddModelToTask(name, model, 1000 - 10 * k)

    def fly(self, progress: Progress | None = None) -> Flight:
        """Run from time zero down to the entry altitude."""
        began = time.perf_counter()
        with utc_clock():
            self.InitializeSimulation()
            for name, period in self._first_periods().items():  # a module's step may be changed
                if period != self._periods[name]:
                    self._set_period(name, period)
            entry = self._descend(progress)
        control = self.onboard.reference.tuned(self.mission.control)
        return Flight(
            mission=self.mission
            if control is self.mission.control
            else replace(self.mission, control=control),
            plan=self.plan,
            final_plan=self.onboard.reference.plan,
            actuator_travel=self.device.travel,
            replans=tuple(self.onboard.replanner.history),
            contacts=tuple(self.onboard.replanner.contacts),
            warnings=dict(self.onboard.warnings),
            drag_factor=self.device.true_drag_factor,
            table=self.onboard.first_table,
            attitude=self.body.record(entry[0]) if self.body else None,
            density_noise=self.world.density_noise,
            guidance_wall_s=self._guidance_wall_s,
            flight_wall_s=time.perf_counter() - began,
            **self._log.columns(*entry, written_at(self._truth) * NANO),
        )

    def _descend(self, progress: Progress | None) -> tuple[float, np.ndarray]:
        """Run in ever shorter stretches, the last of one step, and return the entry."""
        floor, stop = self.plan.target.alt_km * 1e3, 0
        before = 0.0, np.asarray(self.mission.state)
        while True:
            self.ConfigureStopTime(stop)
            self.ExecuteSimulation()
            t, state = written_at(self._truth) * NANO, state_in(self._truth())
            height = self._height(t, state)
            if height <= floor:
                times, states = np.array([before[0], t]), np.array([before[1], state])
                return crossing(self._orientation, times, states, floor)
            self._check_going(t, height)
            if progress:
                progress(t, max(self.onboard.reference.plan.end, t))
            # A task that is made faster still takes the step that it has scheduled.
            step = self._periods["dynamicsTask"]
            run = min([self._safe_run(state), *(first - t for first in self._surges if first >= t)])
            stop = (stop // step + max(int(run / NANO) // step, 1)) * step
            self._quicken(t, state)
            before = t, state

    def _check_going(self, t: float, height: float) -> None:
        if math.isnan(height):
            raise RuntimeError(f"The true state is no longer a number on day {t / DAY:.2f}.")
        if t > self.world.weather_end:
            when = self.mission.epoch + timedelta(seconds=t)
            raise InputError(
                f"epoch: the spacecraft is still at {height / 1e3:.0f} km on {when:%Y-%m-%d}, "
                "where the space-weather record or the longest flight ends."
            )

    def _height(self, t: float, state: np.ndarray) -> float:
        return height_at(self._orientation, t, state, np.empty((3, 3)))

    def _safe_run(self, state: np.ndarray) -> float:
        """Seconds in which the orbit, at full drag, sinks by no more than a few kilometres."""
        above_perigee = math.hypot(*state[:3]) - _perigee_radius(state)
        density = self._air().neutralDensity * math.exp(min(above_perigee / 40e3, 20))
        cb = self.device.vehicle.cb_max_m2_kg * self.device.true_drag_factor
        sink_rate = 2 * density * cb * _ANGULAR_MOMENTUM
        return min(3000 / sink_rate, _LONGEST_RUN) if sink_rate else 0.0

    def _first_periods(self) -> dict[str, int]:
        finest = _DIVISORS[-1]
        self._cruise = round(self.onboard.reference.timing.cruise_step / NANO / finest) * finest
        return self._wanted_periods(0.0, np.asarray(self.mission.state))

    def _wanted_periods(self, t: float, state: np.ndarray) -> dict[str, int]:
        height = min(self._height(t, state), _perigee_radius(state) - EQUATORIAL_RADIUS + 40e3)
        step = next(step for above, step in _STEP_ABOVE if height > above)
        software = self.onboard.step_at(t + 2 * self._cruise * NANO)
        if self.body:
            step, software = map(min, (step, software), self.body.longest_steps(height))
        return {
            "dynamicsTask": self._period_within(min(step, software)),
            "fswTask": self._period_within(software),
        }

    def _period_within(self, seconds: float) -> int:
        fitting = (d for d in _DIVISORS if self._cruise * NANO / d <= 1.05 * seconds)
        return self._cruise // next(fitting, _DIVISORS[-1])

    def _quicken(self, t: float, state: np.ndarray) -> None:
        for name, period in self._wanted_periods(t, state).items():
            # A task that has run only once would start again from time zero. For the flight
            # software, that would repeat the steps which the spacecraft has since taken.
            would_repeat = name == "fswTask" and round(t / NANO) < self._periods[name]
            if period < self._periods[name] and not would_repeat:
                self._set_period(name, period)

    def _set_period(self, task: str, period: int) -> None:
        self._periods[task] = period
        self._process.updateTaskPeriod(task, period)


def _perigee_radius(state: np.ndarray) -> float:
    return semi_major_axis(state) * (1 - eccentricity(state))


def _check_plan(mission: Mission, plan: Plan) -> None:
    for what, same in {
        "epoch": plan.epoch == mission.epoch and plan.start == 0,
        "vehicle": same_design(plan.vehicle, flown_vehicle(mission)),
        "target": mission.onboard.accepts(plan.target),
        "orbit": np.linalg.norm(plan.states[0, :3] - mission.state[:3]) < 100e3,
    }.items():
        if not same:
            raise InputError(
                f"The plan was made for another {what} than the mission's. Plan again. "
                "To simulate an uplink, give `fly --plan` the plan in `steer`'s own folder."
            )


def fly(mission: Mission, plan: Plan | None = None, progress: Progress | None = None) -> Flight:
    """Fly a mission in Basilisk, along `plan` or along one made for it.

    `progress` is called with the seconds flown and expected.
    """
    return ReentrySim(mission, plan).fly(progress)
