"""Records the truth beside the plan and the estimate."""

from array import array
from itertools import pairwise
from typing import Any

import numpy as np

from bsk_reentry.fsw.flight_software import FlightSoftware
from bsk_reentry.fsw.module import NANO, Module
from bsk_reentry.physics.trajectory.plan import Plan
from bsk_reentry.simulation.consistency import Consistency, FilterStep
from bsk_reentry.simulation.truth.drag_device import DragDevice
from bsk_reentry.simulation.truth.gps_receiver import GpsReceiver
from bsk_reentry.simulation.truth.true_world import TrueWorld

_COLUMNS = "time", "cb_integral", "step", "estimated"
_ROW = np.dtype([(name, float) for name in _COLUMNS])


class FlightLog(Module):
    """A row for each run of the flight software. Its `models` run before the re-planner.

    Basilisk's recorders keep the messages, and this module what is in none.
    """

    def __init__(
        self, world: TrueWorld, device: DragDevice, gps: GpsReceiver, onboard: FlightSoftware
    ) -> None:
        super().__init__()
        self._spacecraft, self._device = world.spacecraft, device
        self._reference, self._estimator = onboard.reference, onboard.estimator
        messages = world.spacecraft.scStateOutMsg, world.atmoOutMsg, onboard.reference.refOutMsg
        self._truth, self._air, self._planned = recorders = [each.recorder() for each in messages]
        self._fixes = gps.navOutMsg.recorder()
        self.models = [*recorders, self._fixes, self]

    def Reset(self, nanos: int) -> None:
        self._numbers = array("d")
        self._plans: list[tuple[int, Plan]] = []  # each with the first row for which it held
        self._filter_steps: list[FilterStep] = []

    def UpdateState(self, nanos: int) -> None:
        plan = self._reference.plan
        if not self._plans or self._plans[-1][1] is not plan:
            self._plans.append((len(self._numbers) // len(_COLUMNS), plan))
        step, estimated = self._spacecraft.timeStep, self._estimator.drag_error
        self._numbers.extend((nanos * NANO, self._device.cb_integral, step, estimated))
        if self._estimator.estimated_at == nanos:
            self._filter_steps.append(FilterStep.of(self._estimator, nanos * NANO, plan))

    def columns(
        self, entry_time: float, entry_state: np.ndarray, stopped_at: float
    ) -> dict[str, Any]:
        """The arrays of a `Flight`, ending at this entry. The run `stopped_at` a later time."""
        rows = np.frombuffer(self._numbers, _ROW)
        rows = rows[rows["time"] < entry_time]
        times, vehicle, count = rows["time"], self._device.vehicle, len(rows)
        states = np.hstack([self._truth.r_BN_N, self._truth.v_BN_N])[:count]
        planned, density = self._planned.r_RN_N[:count], self._air.neutralDensity[:count]
        # The device has run on to the end of the step in which the entry fell.
        means = np.diff([*rows["cb_integral"], self._device.cb_integral]) / np.diff(
            [*times, stopped_at]
        )
        if not vehicle.cb_tumbling_m2_kg:  # which may lie outside the range; rounding may not
            means = means.clip(vehicle.cb_min_m2_kg, vehicle.cb_max_m2_kg)
        nominal_cb, nominal_density = self._nominal_along(rows)
        errors = {
            "tracking_error_km": np.linalg.norm(states[:, :3] - planned, axis=1) / 1e3,
            "density_error": self._device.true_drag_factor * density / nominal_density - 1,
            "estimated_density_error": rows["estimated"],
        }
        past_the_plan = np.isnan(nominal_density)
        steps = [step for step in self._filter_steps if step.time < entry_time]
        truths = states[np.searchsorted(times, [step.time for step in steps])]
        return {
            "consistency": Consistency(self._reference.settings, steps, truths),
            "times": np.append(times, entry_time),
            "states": np.vstack([states, entry_state]),
            "fixes": self._fixes_before(entry_time),
            "cb": np.append(means, means[-1]),
            "nominal_cb": np.append(nominal_cb, nominal_cb[-1]),
            **{
                name: np.append(np.where(past_the_plan, np.nan, values), np.nan)
                for name, values in errors.items()
            },
        }

    def _fixes_before(self, end: float) -> np.ndarray:
        """A silent receiver leaves its last fix in the message, or none."""
        fixes = np.column_stack([self._fixes.timeTag, self._fixes.r_BN_N, self._fixes.v_BN_N])
        fixes = fixes[fixes[:, 1:].any(axis=1) & (fixes[:, 0] < end)]
        return np.asarray(fixes[np.unique(fixes[:, 0], return_index=True)[1]])

    def _nominal_along(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The Cb and the density of the plan in force. The density is NaN past its end."""
        cb, density = np.empty(len(rows)), np.empty(len(rows))
        for (first, plan), (last, _) in pairwise([*self._plans, (len(rows), self._plans[-1][1])]):
            times, (swaps, values) = rows["time"][first:last], plan.held_schedule
            cb[first:last] = values[np.searchsorted(swaps, times, side="right")]
            sampled = times - rows["step"][first:last] / 2  # as the truth is
            density[first:last] = np.where(
                times <= plan.end + 1e-3, plan.densities_at(sampled), np.nan
            )
        return cb, density
