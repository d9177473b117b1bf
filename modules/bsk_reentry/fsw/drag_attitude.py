"""Steering by attitude: the attitude that gives a drag, and the drag that an attitude gives."""

import math

import numpy as np
from Basilisk.architecture import messaging
from Basilisk.utilities.RigidBodyKinematics import C2MRP, MRP2C

from bsk_reentry.fsw.messages import Origin, written_at
from bsk_reentry.fsw.module import NANO, Module
from bsk_reentry.physics.earth.constants import SPIN
from bsk_reentry.physics.trajectory.integrator import kepler_drift
from bsk_reentry.physics.vehicle.facets import Facets
from bsk_reentry.support.settings import check_number

SLEW_RATE_DEG_S = 1.0
"""What the wheels of a small satellite can follow."""


class _InFlow(Module):
    """Finds the direction of flight through the air, whose pole is the inertial z axis."""

    def __init__(self, facets: Facets, air_rotates: bool) -> None:
        super().__init__()
        #: The orbit.
        self.navInMsg = messaging.NavTransMsgReader()
        #: Optional: the Earth, if it is not at the origin.
        self.planetInMsg = messaging.SpicePlanetStateMsgReader()
        self.facets, self._spin = facets, SPIN if air_rotates else 0.0

    def Reset(self, nanos: int) -> None:
        self.require_linked("navInMsg")
        self._origin = Origin(self.planetInMsg)

    def _flight(self, lead_s: float = 0.0) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        """The position, the velocity and that direction, `lead_s` from now; None with no fix."""
        state = self._origin.centred(self.navInMsg(), written_at(self.navInMsg))
        r, v = state[:3], state[3:]
        if lead_s and r.any():
            r, v = map(np.array, kepler_drift(tuple(r.tolist()), tuple(v.tolist()), lead_s))
        airspeed = v + self._spin * np.array([r[1], -r[0], 0.0])
        if not 0 < (size := math.hypot(*airspeed)) * math.hypot(*r) < math.inf:
            return None
        return r, v, airspeed / size


class DragAttitude(_InFlow):
    """Turns a drag command into an attitude reference, for `attTrackingError`.

    The body yaws about the vertical, so that the air's torque mostly cancels over each orbit.
    `angle` [rad] is its turn from the least drag.

    A spacecraft whose own `attRefInMsg` reads the reference takes it up one step later, and holds
    its rate. Give that step as `prescribed_step_s`.
    """

    def __init__(
        self,
        facets: Facets,
        *,
        air_rotates: bool,
        slew_rate_deg_s: float = SLEW_RATE_DEG_S,
        prescribed_step_s: float = 0.0,
    ) -> None:
        super().__init__(facets, air_rotates)
        #: The controller's command.
        self.dragCmdInMsg = messaging.DragGeometryMsgReader()
        #: The attitude and rate, for `attTrackingError`.
        self.attRefOutMsg = messaging.AttRefMsg()
        self._slew_rate = math.radians(check_number(slew_rate_deg_s, (1e-3, 90), "slew_rate_deg_s"))
        self._lead = check_number(prescribed_step_s, (0, 600), "prescribed_step_s")
        self.angle = 0.0

    def Reset(self, nanos: int) -> None:
        super().Reset(nanos)
        self.require_linked("dragCmdInMsg")
        self._last = nanos
        self._asked = self._goal = 0.0
        if nanos == 0:
            self.angle = 0.0

    def UpdateState(self, nanos: int) -> None:
        dt, self._last = (nanos - self._last) * NANO, nanos
        if not (flight := self._flight(self._lead)):
            return
        (r, v, ahead), before = flight, self.angle
        max_turn = self._slew_rate * dt
        self.angle += min(max(self._wanted_angle() - before, -max_turn), max_turn)
        up = r - (r @ ahead) * ahead
        up /= math.hypot(*up)
        direction, axis = self.facets.direction(self.angle), self.facets.axis
        in_body = np.array([direction, _cross(axis, direction), axis])
        in_space = np.array([ahead, _cross(up, ahead), up])
        yaw_rate = (before - self.angle) / dt if dt and not self._lead else 0.0
        attitude = messaging.AttRefMsgPayload(
            sigma_RN=C2MRP(in_body.T @ in_space),
            omega_RN_N=_cross(r, v) / (r @ r) + yaw_rate * up,
        )
        self.attRefOutMsg.write(attitude, nanos, self.moduleID)

    def _wanted_angle(self) -> float:
        command = self.dragCmdInMsg()
        asked = float(command.projectedArea * command.dragCoeff)
        if asked != self._asked and 0 < asked < math.inf:
            self._asked, self._goal = asked, self.facets.angle_for(asked)
        return self._goal


class FacetArea(_InFlow):
    """Reports the geometry that the spacecraft shows the air, from its navigated attitude."""

    def __init__(self, facets: Facets, *, air_rotates: bool) -> None:
        super().__init__(facets, air_rotates)
        #: The navigated attitude.
        self.attInMsg = messaging.NavAttMsgReader()
        #: The projected area, and its mean drag coefficient.
        self.dragOutMsg = messaging.DragGeometryMsg()

    def Reset(self, nanos: int) -> None:
        super().Reset(nanos)
        self.require_linked("attInMsg")

    def UpdateState(self, nanos: int) -> None:
        if flight := self._flight():
            dcm = MRP2C(self.attInMsg().sigma_BN)
            area, coefficient = self.facets.geometry(dcm @ flight[2])
            geometry = messaging.DragGeometryMsgPayload(projectedArea=area, dragCoeff=coefficient)
            self.dragOutMsg.write(geometry, nanos, self.moduleID)


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """NumPy's own takes longer than all the rest of a step."""
    (x, y, z), (u, v, w) = a.tolist(), b.tolist()
    return np.array([y * w - z * v, z * u - x * w, x * v - y * u])
