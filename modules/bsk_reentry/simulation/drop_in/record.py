"""Records a user's simulation as the arrays of a `Flight`."""

import math
from typing import Any, NamedTuple

import numpy as np
from Basilisk.architecture import messaging

from bsk_reentry.fsw.flight_software import FlightSoftware
from bsk_reentry.fsw.messages import Origin, cb_in
from bsk_reentry.fsw.module import NANO, Module
from bsk_reentry.physics.earth.constants import EQUATORIAL_RADIUS
from bsk_reentry.physics.trajectory.plan import Plan
from bsk_reentry.simulation.consistency import Consistency, FilterStep
from bsk_reentry.simulation.drop_in.read_air import density_age
from bsk_reentry.simulation.drop_in.read_noise import density_correction
from bsk_reentry.simulation.drop_in.scene import Scene, copy_of, density_input
from bsk_reentry.simulation.truth.drag_device import DragDevice

_LOW, _LOW_STEP_S = EQUATORIAL_RADIUS + 130e3, 10.0  # [m]: the plunge needs close rows


class _Row(NamedTuple):
    time: float
    state: np.ndarray
    plan: Plan | None  # None until steering has begun
    cb_integral: float
    density: float
    estimate_time: float
    estimated_error: float


class FlightRecord(Module):
    """Keeps a row for each step of the filter. It runs in the spacecraft's task, after it, so it
    goes on if the flight software stops.

    `dragInMsg` is linked only for a user's actuator that reports what it achieves. `wall_s` is the
    time that the simulation has taken to run. `velocity_error` is that of `FixCorrection`, by which
    the filter's velocity is meant to differ from the spacecraft's.
    """

    def __init__(
        self, scene: Scene, onboard: FlightSoftware, device: DragDevice, velocity_error: float
    ) -> None:
        super().__init__()
        self.scStateInMsg = scene.craft.state.addSubscriber()
        self.planetInMsg = messaging.SpicePlanetStateMsgReader()
        self.dragInMsg = messaging.DragGeometryMsgReader()
        self.atmoInMsg = messaging.AtmoPropsMsgReader()
        self._estimator = onboard.estimator
        self._scene, self._reference, self._device = scene, onboard.reference, device
        self._rows: list[_Row] = []
        self._filter_steps: list[tuple[FilterStep, np.ndarray]] = []  # each with the true state
        self._as_filtered = np.repeat([1.0, 1 + velocity_error], 3)
        self._cb_integral = self._last = self.wall_s = 0.0

    @property
    def first_plan(self) -> Plan | None:
        return next((row.plan for row in self._rows if row.plan), None)

    @property
    def drag_factor(self) -> float:
        """True drag over modelled at the same density: the dispersions of effector and mass."""
        mass = self._scene.craft.hub_mass + self._scene.craft.added_mass
        return float(self._device.true_drag_factor * self._device.vehicle.mass_kg / mass)

    def Reset(self, nanos: int) -> None:
        effector = self._scene.effector
        self._origin = Origin(self.planetInMsg)
        if effector is not None and density_input(effector).isLinked():
            self.atmoInMsg = copy_of(density_input(effector))
        if not self._rows or nanos * NANO <= self._rows[0].time:  # it has started over
            self._rows, self._cb_integral, self.wall_s = [], 0.0, 0.0
            self._filter_steps = []
        self._before: tuple[int, np.ndarray, Plan] | None = None
        self._due, self._last = -math.inf, nanos * NANO
        self._device_integral = 0.0  # the device's own starts again at every Reset
        self._plan: Plan | None = None

    def UpdateState(self, nanos: int) -> None:
        t, reference = nanos * NANO, self._reference
        state = self._origin.centred(self.scStateInMsg(), nanos)
        self._follow_filter(nanos, state)
        if self.dragInMsg.isLinked():
            cb = cb_in(self.dragInMsg(), self._device.vehicle)
            self._cb_integral += (cb if 0 < cb < math.inf else self._device.cb) * (t - self._last)
            self._last = t
        if t < self._due and reference.plan is self._plan:
            return
        if not self.dragInMsg.isLinked():
            self._cb_integral += self._device.cb_integral - self._device_integral
            self._device_integral = self._device.cb_integral
        self._plan = reference.plan
        density = self.atmoInMsg().neutralDensity if self.atmoInMsg.isLinked() else math.nan
        row = _Row(
            t,
            state,
            reference.plan if reference.active else None,
            self._cb_integral,
            density * density_correction(self._scene),
            self._estimator.estimated_at * NANO,
            self._estimator.drag_error,
        )
        if row.plan or not (self._rows and self._rows[-1].plan):  # or else it has entered
            self._rows.append(row)
        step = reference.timing.filter_step(t)
        self._due = t + (min(step, _LOW_STEP_S) if math.hypot(*state[:3]) < _LOW else step) - 1e-6

    def _follow_filter(self, nanos: int, state: np.ndarray) -> None:
        """The filter runs after this module, so its step is paired with the last call's state."""
        if self._before and self._before[0] == self._estimator.estimated_at:
            then, truth, plan = self._before
            step = FilterStep.of(self._estimator, then * NANO, plan)
            self._filter_steps.append((step, truth * self._as_filtered))
        self._before = (nanos, state, self._reference.plan) if self._reference.active else None

    def columns(self, entry_time: float, entry_state: np.ndarray) -> dict[str, Any]:
        """The arrays of a `Flight`, ending at this entry."""
        rows = [row for row in self._rows if row.time < entry_time]
        times = np.array([row.time for row in rows])
        cb = np.diff([row.cb_integral for row in rows]) / np.diff(times)
        lag = self._reference.model.surroundings.air.get("lag", 0.0)
        shift, factor = lag - density_age(self._scene), self.drag_factor
        nominal_cb, tracking, true, estimated = np.array(
            [self._against_plan(row, shift, factor) for row in rows]
        ).T
        pairs = [pair for pair in self._filter_steps if pair[0].time < entry_time]
        steps, truths = [step for step, _ in pairs], [truth for _, truth in pairs]
        return {
            "consistency": Consistency(self._reference.settings, steps, truths),
            "times": np.append(times, entry_time),
            "states": np.vstack([*(row.state for row in rows), entry_state]),
            "cb": np.append(cb, [cb[-1]] * 2),
            "nominal_cb": np.append(nominal_cb, nominal_cb[-1]),
            "tracking_error_km": np.append(tracking, np.nan),
            "density_error": np.append(true, np.nan),
            "estimated_density_error": np.append(estimated, np.nan),
        }

    def _against_plan(self, row: _Row, shift: float, factor: float) -> tuple[float, ...]:
        """The planned Cb, the distance [km], and the true and the estimated density error.

        The plan meets the density of the row's message `shift` seconds after the row.
        """
        plan = row.plan
        if plan is None:
            return self._device.vehicle.cb_min_m2_kg, math.nan, math.nan, math.nan
        cb = plan.schedule.at(row.time)
        if row.time > plan.end:
            return cb, math.nan, math.nan, math.nan
        nominal = plan.densities_at(np.array([row.time + shift]))[0]
        is_fresh = (
            max(plan.start, row.time - 2 * self._reference.settings.step_s) <= row.estimate_time
        )
        return (
            cb,
            math.dist(row.state[:3], plan.state_at(row.time)[:3]) / 1e3,
            factor * row.density / nominal - 1,
            row.estimated_error if is_fresh else math.nan,
        )
