"""The drag device."""

import math
from collections import Counter
from typing import Any

import numpy as np
from Basilisk.architecture import messaging

from bsk_reentry.fsw.messages import (
    CbInput,
    Origin,
    kept_payload,
    with_cb,
    written_at,
)
from bsk_reentry.fsw.module import NANO, Module, refuse, warn
from bsk_reentry.physics.earth.geodesy import rough_height
from bsk_reentry.physics.trajectory.control_end import control_floor
from bsk_reentry.physics.vehicle.vehicle import Vehicle
from bsk_reentry.support.errors import InputError

_WIDEST_AREA_DISPERSION = 4.0  # an area further from the nominal one is a script's placeholder


class DragDevice(Module):
    """Moves towards the commanded geometry as the vehicle's hardware allows.

    It runs before the spacecraft, in its task. A `DragDynamicEffector` has no input for its area,
    so the device sets the `effector`'s to the mean over the step about to be taken, and its drag
    coefficient to the vehicle's times `drag_factor`. `scStateInMsg` is needed only by a device
    that stops working below a height, and `planetInMsg` then if the Earth is not at the origin.

    A vehicle with a tumbling Cb takes it on below that height. The device reports the nominal
    value, and the effector gets a draw from its spread, seeded by `RNGSeed`.

    What is done to the effector between the making of the device and its Reset is a dispersion,
    which acts on the true drag alone. A drag coefficient takes the place of the vehicle's. An area
    scales every area, by its ratio to the one that the effector had before, or else to mid-range.

    `cb` is where it stands, `travel` the sum of its moves, and `cb_integral` that of Cb over time.
    """

    def __init__(self, vehicle: Vehicle, effector: Any = None, drag_factor: float = 1.0) -> None:
        super().__init__()
        #: The command. One that is not a positive number is ignored.
        self.dragCmdInMsg = messaging.DragGeometryMsgReader()
        #: Needed only if the vehicle depends on its height.
        self.scStateInMsg = messaging.SCStatesMsgReader()
        #: Optional: the Earth, if it is not at the origin.
        self.planetInMsg = messaging.SpicePlanetStateMsgReader()
        #: The achieved geometry, without `drag_factor` or dispersions.
        self.dragOutMsg = messaging.DragGeometryMsg()
        self._geometry = kept_payload(messaging.DragGeometryMsgPayload)
        self.vehicle, self.drag_factor, self._effector = vehicle, drag_factor, effector
        self.warnings: Counter[str] = Counter()
        self._coefficient, self._area_factor = vehicle.drag_coefficient, 1.0
        if effector is not None:
            self._parameters = parameters = effector.coreParams
            self._nominal_area = parameters.projectedArea or vehicle.area_for(vehicle.cb_mid)
            parameters.projectedArea = self._left_area = self._nominal_area
            parameters.dragCoeff = self._left_coefficient = vehicle.drag_coefficient
        self._start(0)

    @property
    def true_drag_factor(self) -> float:
        """True drag over modelled: `drag_factor` with the dispersions of the effector."""
        coefficient, area_factor = self._dispersions()
        return self.drag_factor * area_factor * (coefficient / self.vehicle.drag_coefficient)

    def Reset(self, nanos: int) -> None:
        self.require_linked("dragCmdInMsg")
        if self.vehicle.min_altitude_km or self.vehicle.cb_by_height:
            self.require_linked("scStateInMsg")
            self._origin = Origin(self.planetInMsg)
        if self._effector is not None:
            self._take_dispersions()
        self._start(nanos)

    def _dispersions(self) -> tuple[float, float]:
        """The drag coefficient and the factor on area, from any value that is not the device's."""
        coefficient, area_factor = self._coefficient, self._area_factor
        if self._effector is not None:
            if self._parameters.dragCoeff != self._left_coefficient:
                coefficient = self._parameters.dragCoeff
            if (area := self._parameters.projectedArea) != self._left_area:
                area_factor = area / self._nominal_area if self._is_dispersion(area) else 1.0
        return coefficient, area_factor

    def _is_dispersion(self, area: float) -> bool:
        return 1 / _WIDEST_AREA_DISPERSION <= area / self._nominal_area <= _WIDEST_AREA_DISPERSION

    def _take_dispersions(self) -> None:
        coefficient, area_factor = self._dispersions()
        if not 0 < coefficient < math.inf:
            text = f"the effector's dragCoeff = {coefficient:g} is not above 0. Bound its draws."
            refuse(self, InputError(f"{self.ModelTag}: {text}"))
        area = self._parameters.projectedArea
        if area != self._left_area and not self._is_dispersion(area):
            warn(
                self,
                "area_ignored",
                f"the effector's projectedArea = {area:g} m² is ignored. To disperse the area, "
                f"draw it within a factor of {_WIDEST_AREA_DISPERSION:g} of the nominal "
                f"{self._nominal_area:.4g} m².",
            )
        self._coefficient, self._area_factor, self._left_area = coefficient, area_factor, area
        self._parameters.dragCoeff = self._left_coefficient = coefficient * self.drag_factor

    def _start(self, nanos: int) -> None:
        self.cb, self.travel, self.cb_integral = self.vehicle.cb_mid, 0.0, 0.0
        self._last, self._mean, self._stuck = nanos, math.nan, False
        self._command = CbInput()
        self._settled_on: float | None = None  # the command that it has carried out
        draw = np.random.default_rng(self.RNGSeed).standard_normal()
        self._tumbling_factor = math.exp(self.vehicle.sigma_after_control * draw)

    def UpdateState(self, nanos: int) -> None:
        dt, self._last = (nanos - self._last) * NANO, nanos
        command = self._command.read(self.dragCmdInMsg, nanos, self.vehicle)
        if self.vehicle.cb_by_height and 0 < command < math.inf and (height := self._height()) > 0:
            least, most = self.vehicle.cb_range_at(height)
            command = min(max(command, least), most)
        stopped = self.has_stopped()  # asked at every step, or a dip would go unseen
        if stopped and self.vehicle.cb_tumbling_m2_kg:
            self._tumble(nanos)
        elif command != self._settled_on:
            self._move(command, dt, nanos)
        self.cb_integral += self._mean * dt

    def _move(self, command: float, dt: float, nanos: int) -> None:
        vehicle = self.vehicle
        obeys = not self._stuck and 0 < command < math.inf
        goal = vehicle.nearest_stop(command) if obeys else self.cb
        if math.isnan(self._mean):  # it starts where it is first told to be
            self.cb = goal
        cb, self._mean = vehicle.move(self.cb, goal, dt)
        self.travel += abs(cb - self.cb)
        self.cb, self._settled_on = cb, command if self._mean == goal else None
        self._show(nanos, self._mean)

    def _tumble(self, nanos: int) -> None:
        self.cb = self.vehicle.cb_tumbling_m2_kg
        self._mean = self.cb * self._tumbling_factor
        self._show(nanos, self._mean)

    def _show(self, nanos: int, true_cb: float) -> None:
        self.dragOutMsg.write(with_cb(self._geometry, self.vehicle, self.cb), nanos, self.moduleID)
        if self._effector is not None:
            self._left_area = self.vehicle.area_for(true_cb) * self._area_factor
            self._parameters.projectedArea = self._left_area

    def has_stopped(self) -> bool:
        """Whether it is below its lowest height, or has been when this was asked before."""
        if self.vehicle.min_altitude_km and not self._stuck:
            self._stuck = 0 < self._height() < control_floor(self.vehicle)
        return self._stuck

    def _height(self) -> float:
        """Above the ellipsoid. It is 0 until the spacecraft has written its state."""
        state = self._origin.centred(self.scStateInMsg(), written_at(self.scStateInMsg))
        position = state[:3].tolist()
        return rough_height(position) if any(position) else 0.0
