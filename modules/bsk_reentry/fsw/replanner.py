"""Re-planning in flight, as a module."""

import math
from collections import Counter, deque

from Basilisk.architecture import messaging

from bsk_reentry.fsw.guidance_reference import GuidanceReference, Turn
from bsk_reentry.fsw.messages import CbInput, cb_in, estimate_in, state_in, written_at
from bsk_reentry.fsw.module import NANO, warn
from bsk_reentry.fsw.tunable import TunableModule
from bsk_reentry.gnc.contacts import Radio
from bsk_reentry.gnc.control.uplink import Uplink
from bsk_reentry.gnc.guidance.replanning import ContactRecord, Replan, Replanning
from bsk_reentry.gnc.onboard import Estimate
from bsk_reentry.physics.earth.geodesy import rough_height
from bsk_reentry.physics.trajectory.control_end import Headroom, control_floor
from bsk_reentry.physics.vehicle.vehicle import Vehicle

_LOST, _FOLLOWING = 0.5, 0.05  # that share: control is lost above one, and back below the other
_MEMORY_S = 900.0  # the time constant over which the share of time astray is averaged
_FRESH_S = 3600.0  # the longest step of a filter
_TOLERANCE = 0.15  # of the range of ln Cb


class BaseReplanner(TunableModule):
    """What gives the reference new plans, on board or from the ground, and keeps their record.

    It makes no more once `deviceStatusInMsg`, which is optional, says that pointing is lost.
    `radio` is read at Reset.
    """

    SETTINGS = "replan_share", "replan_error_km", "reach_km"

    def __init__(self, reference: GuidanceReference) -> None:
        super().__init__()
        #: The estimated state.
        self.navInMsg = messaging.NavTransMsgReader()
        #: The controller's command. One that nears a bound calls for a new plan.
        self.dragCmdInMsg = messaging.DragGeometryMsgReader()
        #: Optional: the device's achieved geometry.
        self.dragInMsg = messaging.DragGeometryMsgReader()
        #: Optional: whether control is lost.
        self.deviceStatusInMsg = messaging.DeviceStatusMsgReader()
        self.radio = Radio()
        self._replanning = Replanning(reference.onboard, reference.plan.start, self.radio)

    @property
    def contacts(self) -> list[ContactRecord]:
        """What came of each contact that was worked or missed."""
        return self._replanning.contacts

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
        self._replanning = Replanning(
            self._reference.onboard, self._reference.plan.start, self.radio
        )
        self._watch = ControlWatch(self._reference.plan.vehicle)
        self._is_told = self.deviceStatusInMsg.isLinked()

    def _load(self, uplink: Uplink) -> bool:
        self._reference.follow(uplink.plan)
        return True

    def _read_status(self, t: float) -> None:
        if not (self.deviceStatusInMsg().deviceStatus or self._watch.lost):
            self._watch.declare_lost(t, height := self._height(t))
            self._stop(t, height)

    def _stop(self, t: float, height: float) -> None:
        plan = self._reference.plan
        if height > control_floor(plan.vehicle):
            reason = "control lost" if self._watch.dipped else "pointing lost"
            self._replanning.stop(t, plan, reason)
            warn(self, reason.replace(" ", "_"), str(self._watch))

    def _height(self, t: float) -> float:
        """That of `navInMsg` or, if it has nothing of this time, the plan's."""
        nav = self.navInMsg()
        is_fresh = any(nav.r_BN_N) and t - nav.timeTag < _FRESH_S
        return rough_height(nav.r_BN_N if is_fresh else self._reference.plan.state_at(t)[:3])


class Replanner(BaseReplanner):
    """Gives the reference a new plan when one is due. It runs last, so the plan holds from the
    next step on.

    It makes no plans while control is lost. It learns of that from `deviceStatusInMsg` or, if that
    is not linked and it is on board, by comparing `dragInMsg` with the commands. Both are optional.

    It needs the inertial filter. `history` has each new plan's `time`, `reason`, `target`,
    `reached`, `miss_km` and `entry_time`. `changes` has a sentence for each change of pass or
    target, and `contacts` each contact's `time`, `outcome` and `uplink`. `warnings` counts
    `failed_replan`, `outside_window`, `control_lost` at a dip to `min_altitude_km`, and
    `pointing_lost` above it.
    """

    def __init__(self, reference: GuidanceReference) -> None:
        super().__init__(reference)
        #: The estimated error from the plan.
        self.hillInMsg = messaging.HillRelStateMsgReader()
        #: The estimator's `densityErrorOutMsg`.
        self.densityErrorInMsg = messaging.SmallBodyNavMsgReader()
        self.take_settings_from(reference)

    def Reset(self, nanos: int) -> None:
        super().Reset(nanos)
        self.require_linked("hillInMsg", "navInMsg", "densityErrorInMsg", "dragCmdInMsg")
        self._device = CbInput()

    def UpdateState(self, nanos: int) -> None:
        estimated = written_at(self.hillInMsg) == nanos
        if not (estimated or written_at(self.dragCmdInMsg) == nanos):
            return
        self.warn_if_stale()
        reference, replanning = self._reference, self._replanning
        plan, on_the_ground = reference.plan, reference.onboard.plans_on_the_ground
        cb = cb_in(self.dragCmdInMsg(), plan.vehicle)
        if self._is_told:
            self._read_status(nanos * NANO)
        elif self.dragInMsg.isLinked() and not on_the_ground:
            self._compare(nanos, cb)  # it has to see every command
        if not estimated:
            return
        nav = self.navInMsg()

        def estimate() -> Estimate:
            return estimate_in(nav, self.densityErrorInMsg(), cb, reference.settings)

        if on_the_ground:
            if replanning.is_contact(nav.timeTag, lambda: state_in(nav), plan, off_table=False):
                replanning.work_contact(estimate(), Uplink(plan), self._load)
            return
        reason = replanning.reason(nav.timeTag, cb, plan, math.hypot(*self.hillInMsg().r_DC_H))
        if reason and (new := replanning.replan(reason, estimate(), plan)):
            reference.follow(new)

    def _compare(self, nanos: int, commanded: float) -> None:
        t, watch = nanos * NANO, self._watch
        achieved = self._device.read(self.dragInMsg, nanos, self._reference.plan.vehicle)
        if watch.update(t, height := self._height(t), commanded, achieved):
            if watch.lost:
                self._stop(t, height)
            else:
                self._replanning.resume()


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

    def declare_lost(self, t: float, height_m: float) -> None:
        """Take the attitude control's word for it."""
        self.lost, self.since, self.height_m = True, t, height_m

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
