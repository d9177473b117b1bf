"""Re-planning in flight, as a module."""

import math
from collections import Counter, deque

from Basilisk.architecture import messaging

from bsk_reentry.fsw.guidance_reference import GuidanceReference, Turn
from bsk_reentry.fsw.messages import CbInput, cb_in, estimate_in, state_in, written_at
from bsk_reentry.fsw.module import NANO, warn
from bsk_reentry.fsw.tunable import TunableModule
from bsk_reentry.gnc.control.uplink import Uplink
from bsk_reentry.gnc.guidance.replanning import Replan, Replanning
from bsk_reentry.physics.earth.geodesy import rough_height
from bsk_reentry.physics.trajectory.control_end import Headroom, control_floor
from bsk_reentry.physics.vehicle.vehicle import Vehicle

_LOST, _FOLLOWING = 0.5, 0.05  # that share: control is lost above one, and back below the other
_MEMORY_S = 900.0  # the time constant over which the share of time astray is averaged
_TOLERANCE = 0.15  # of the range of ln Cb


class Replanner(TunableModule):
    """Gives the reference a new plan when one is due. It runs last, so the plan holds from the
    next step on.

    It makes no plans while control is lost. It learns of that from `deviceStatusInMsg` or, if that
    is not linked, by comparing `dragInMsg` with the commands. Both are optional.
    """

    SETTINGS = "replan_share", "replan_error_km", "reach_km"

    def __init__(self, reference: GuidanceReference) -> None:
        super().__init__()
        self.hillInMsg = messaging.HillRelStateMsgReader()
        self.navInMsg = messaging.NavTransMsgReader()
        self.densityErrorInMsg = messaging.SmallBodyNavMsgReader()
        self.dragCmdInMsg = messaging.DragGeometryMsgReader()
        self.dragInMsg = messaging.DragGeometryMsgReader()
        self.deviceStatusInMsg = messaging.DeviceStatusMsgReader()
        self._replanning = Replanning(reference.onboard, reference.plan.start)
        self.take_settings_from(reference)

    @property
    def history(self) -> list[Replan]:
        """Each new plan: when, why, to which target, and whether it reaches it."""
        return self._replanning.history

    @property
    def changes(self) -> list[str]:
        """A sentence for each change of pass or target, with the old and the new time of entry."""
        return self._replanning.changes

    @property
    def warnings(self) -> Counter[str]:
        """How often each kind of trouble has been met."""
        return self._replanning.warnings

    def Reset(self, nanos: int) -> None:
        self._reference.check_turn(self, Turn.REPLANNER)
        self.read_settings()
        self.require_linked("hillInMsg", "navInMsg", "densityErrorInMsg", "dragCmdInMsg")
        self._replanning = Replanning(self._reference.onboard, self._reference.plan.start)
        self._watch, self._device = ControlWatch(self._reference.plan.vehicle), CbInput()

    def UpdateState(self, nanos: int) -> None:
        estimated = written_at(self.hillInMsg) == nanos
        if not (estimated or written_at(self.dragCmdInMsg) == nanos):
            return
        self.warn_if_stale()
        plan = self._reference.plan
        nav, cb = self.navInMsg(), cb_in(self.dragCmdInMsg(), plan.vehicle)
        self._watch_control(nanos, nav.r_BN_N, cb)  # it has to see every command
        if not estimated:
            return
        distance, off_table = math.hypot(*self.hillInMsg().r_DC_H), self._is_off_table()
        if reason := self._replanning.reason(
            nav.timeTag, state_in(nav), cb, plan, distance, off_table
        ):
            estimate = estimate_in(nav, self.densityErrorInMsg(), cb, self._reference.settings)
            self._replanning.replan(reason, estimate, self._in_force(), self._load)

    def _in_force(self) -> Uplink:
        return Uplink(self._reference.plan)

    def _is_off_table(self) -> bool:
        return False

    def _load(self, uplink: Uplink) -> bool:
        self._reference.follow(uplink.plan)
        return True

    def _watch_control(self, nanos: int, position: list[float], commanded: float) -> None:
        t, plan, watch = nanos * NANO, self._reference.plan, self._watch
        height = rough_height(position if any(position) else plan.state_at(t)[:3])
        if self.deviceStatusInMsg.isLinked():
            changed = not self.deviceStatusInMsg().deviceStatus and watch.declare_lost(t, height)
        elif self.dragInMsg.isLinked():
            achieved = self._device.read(self.dragInMsg, nanos, plan.vehicle)
            changed = watch.update(t, height, commanded, achieved)
        else:
            return
        if changed and not watch.lost:
            self._replanning.resume()
        elif changed and height > control_floor(plan.vehicle):
            reason = "control lost" if watch.dipped else "pointing lost"
            self._replanning.stop(t, plan, reason)
            warn(self, reason.replace(" ", "_"), str(watch))


class ControlWatch:
    """Compares the achieved Cb with the commands of the last two strokes.

    A device that has never followed is not called lost, since it may only report another scale.
    `since` is the time [s] and `height_m` the height at which it began to stray. One that has
    `dipped` to its lowest height has stopped for good, although the orbit may rise again.
    """

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle, self._commands = vehicle, deque[tuple[float, float]]()
        self._slack = (vehicle.cb_max_m2_kg / vehicle.cb_min_m2_kg) ** _TOLERANCE
        self._astray, self._has_followed, self.lost = 2 * _FOLLOWING, False, False
        self.since = self.height_m = math.nan
        self.dipped = False

    def update(self, t: float, height_m: float, commanded: float, achieved: float) -> bool:
        """Take the present command and Cb, and return whether `lost` has changed."""
        vehicle, commands, was = self._vehicle, self._commands, self.lost
        while len(commands) > 1 and commands[1][0] < t - 2 * vehicle.stroke_time_s:
            commands.popleft()
        dt = t - commands[-1][0] if commands else 0.0
        commands.append((t, commanded))
        self.dipped |= height_m < control_floor(vehicle, Headroom.SAMPLED)
        if height_m < control_floor(vehicle):  # where the plan counts on nothing
            return False
        least, most = vehicle.cb_range_at(height_m)
        low, high = min(most, *(c for _, c in commands)), max(least, *(c for _, c in commands))
        astray = not low / self._slack <= achieved <= high * self._slack
        if self._astray < _FOLLOWING:
            self._has_followed, self.lost = True, False
            self.since, self.height_m = t, height_m
        self._astray += (astray - self._astray) * -math.expm1(-dt / _MEMORY_S)
        self.lost |= self._has_followed and self._astray > _LOST
        return self.lost != was

    def declare_lost(self, t: float, height_m: float) -> bool:
        """Take the attitude control's word for it, and return whether that is news."""
        if news := not self.lost:
            self.lost, self.since, self.height_m = True, t, height_m
        return news

    def __str__(self) -> str:
        if self.dipped:
            return (
                f"the drag device stopped at a dip to {self._vehicle.min_altitude_km:g} km, its "
                "lowest height, so planning has stopped counting on it."
            )
        return (
            f"pointing was lost, or the drag device failed, at {self.height_m / 1e3:.0f} km, "
            f"{self.since / 3600:.1f} h in. The drag no longer follows its commands, so planning "
            "has stopped counting on it."
        )
