"""Records the truth beside the plan and the estimate."""

import math
from array import array
from itertools import pairwise
from typing import Any

import numpy as np

from bsk_reentry.fsw.flight_software import FlightSoftware, TableSoftware
from bsk_reentry.ports.base import NANO, Module
from bsk_reentry.ports.messages import Reader
from bsk_reentry.trajectory.plan import Plan
from bsk_reentry.truthmodels.drag_device import DragDevice
from bsk_reentry.truthmodels.true_world import TrueWorld

_ROW = np.dtype(
    [("time", float), ("state", float, 6), ("planned", float, 3)]
    + [(name, float) for name in ("cb_integral", "step", "density", "estimated")]
)


class FlightLog(Module):
    """A row of numbers for each run of the flight software. It runs before the re-planner."""

    def __init__(
        self, world: TrueWorld, device: DragDevice, onboard: FlightSoftware | TableSoftware
    ) -> None:
        super().__init__()
        self._spacecraft, self._device, self._reference = (
            world.spacecraft,
            device,
            onboard.reference,
        )
        self.scStateInMsg = world.spacecraft.scStateOutMsg.addSubscriber()
        self.atmoInMsg = world.atmoOutMsg.addSubscriber()
        self.refInMsg = onboard.reference.refOutMsg.addSubscriber()
        self.nominalAtmoInMsg = onboard.reference.atmoOutMsg.addSubscriber()
        self._table_law = onboard.estimator if isinstance(onboard, TableSoftware) else None
        if isinstance(onboard, FlightSoftware):
            self.estimatedAtmoInMsg = onboard.estimator.atmoOutMsg.addSubscriber()

    def Reset(self, nanos: int) -> None:
        self._state, self._planned = Reader(self, "scStateInMsg"), Reader(self, "refInMsg")
        self._air, self._nominal = (
            Reader(self, "atmoInMsg"),
            Reader(self, "nominalAtmoInMsg"),
        )
        if not self._table_law:
            self._estimated = Reader(self, "estimatedAtmoInMsg")
        self._numbers = array("d")
        self._plans: list[tuple[int, Plan]] = []  # each with the first row for which it held

    def UpdateState(self, nanos: int) -> None:
        plan, state = self._reference.plan, self._state.read()
        if not self._plans or self._plans[-1][1] is not plan:
            self._plans.append((len(self._numbers) * self._numbers.itemsize // _ROW.itemsize, plan))
        self._numbers.fromlist(
            [
                nanos * NANO,
                *state["r_BN_N"].tolist(),
                *state["v_BN_N"].tolist(),
                *self._planned.read()["r_RN_N"].tolist(),
                self._device.cb_integral,
                self._spacecraft.timeStep,
                self._air.read()["neutralDensity"],
                self._estimated_error(),
            ]
        )

    def _estimated_error(self) -> float:
        if self._table_law:
            return float(self._table_law.drag_error)
        nominal = self._nominal.read()["neutralDensity"] or math.nan
        return float(self._estimated.read()["neutralDensity"] / nominal - 1)

    def columns(self, entry_time: float, entry_state: np.ndarray) -> dict[str, Any]:
        """The arrays of a `Flight`, ending at this entry."""
        rows = np.frombuffer(self._numbers, _ROW)
        rows = rows[rows["time"] < entry_time]
        times, vehicle = rows["time"], self._device.vehicle
        # The device has run on to the end of the step in which the entry fell.
        means = np.diff([*rows["cb_integral"], self._device.cb_integral]) / np.diff(
            [*times, self._state.written_at() * NANO]
        )
        if not vehicle.cb_tumbling_m2_kg:  # which may lie outside the range; rounding may not
            means = means.clip(vehicle.cb_min_m2_kg, vehicle.cb_max_m2_kg)
        nominal_cb, nominal_density = self._nominal_along(rows)
        errors = {
            "tracking_error_km": np.linalg.norm(rows["state"][:, :3] - rows["planned"], axis=1)
            / 1e3,
            "density_error": self._device.true_drag_factor * rows["density"] / nominal_density - 1,
            "estimated_density_error": rows["estimated"],
        }
        past_the_plan = np.isnan(nominal_density)
        return {
            "times": np.append(times, entry_time),
            "states": np.vstack([rows["state"], entry_state]),
            "cb": np.append(means, means[-1]),
            "nominal_cb": np.append(nominal_cb, nominal_cb[-1]),
            **{
                name: np.append(np.where(past_the_plan, np.nan, values), np.nan)
                for name, values in errors.items()
            },
        }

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
