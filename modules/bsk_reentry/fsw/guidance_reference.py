"""The plan, as messages."""

import math
from dataclasses import replace
from enum import IntEnum
from typing import Any

from Basilisk.architecture import messaging

from bsk_reentry.fsw.messages import kept_payload, with_cb
from bsk_reentry.fsw.module import NANO, Module, refuse
from bsk_reentry.gnc.onboard import HasOnboard
from bsk_reentry.gnc.settings import ControlSettings
from bsk_reentry.gnc.timing import Timing
from bsk_reentry.physics.trajectory.plan import Plan, sample
from bsk_reentry.support.errors import InputError


class Turn(IntEnum):
    """The order in which the onboard modules run."""

    REFERENCE = 0
    ESTIMATOR = 1
    CONTROLLER = 2
    REPLANNER = 3


class GuidanceReference(Module):
    """Writes the planned state, density and geometry. Simulation time zero is the mission's epoch.

    The other onboard modules take their settings and their look ahead from it. They are given
    nothing of the mission's truth. They idle before the plan's start, and while `active` is False.
    `plan` is the one in force. Outside its times, its first or last values are written.
    """

    def __init__(self, mission: HasOnboard, plan: Plan) -> None:
        super().__init__()
        #: The planned GCRF position and velocity, from the Earth's centre.
        self.refOutMsg = messaging.TransRefMsg()
        #: The plan's `neutralDensity` there.
        self.atmoOutMsg = messaging.AtmoPropsMsg()
        #: The planned `projectedArea` and `dragCoeff`.
        self.dragOutMsg = messaging.DragGeometryMsg()
        self._planned = kept_payload(messaging.TransRefMsgPayload)
        self._air = kept_payload(messaging.AtmoPropsMsgPayload)
        self._geometry = kept_payload(messaging.DragGeometryMsgPayload)
        self.changes: dict[str, Any] = {}  # to the settings, through the other modules' attributes
        self.load(mission)
        self.active = True
        self._first_plan = plan
        self._turns: dict[int, tuple[int, str]] = {}
        self.follow(plan)

    def load(self, mission: HasOnboard) -> None:
        """Take this mission on board. The other modules see it from their next Reset."""
        self._given = given = mission.onboard
        onboard = replace(given, settings=_changed(given.settings, self.changes))
        if onboard.settings.has_table != given.settings.has_table:
            raise InputError("law: the table law has other modules. Choose it in mission.control.")
        onboard.check_settings_act()
        self.onboard, self._taken_up = onboard, dict(self.changes)
        self.settings, self.model, self.targets = onboard.settings, onboard.model, onboard.targets

    def tuned(self, settings: ControlSettings) -> ControlSettings:
        """These settings, with the changes on the modules that have been read."""
        return _changed(settings, self._taken_up)

    def take_up_changes(self) -> None:
        if self.changes != self._taken_up:
            self.load(self._given)
            self.follow(self.plan)

    def follow(self, plan: Plan) -> None:
        """Change to another plan."""
        self.plan, self.timing = plan, Timing(self.settings, plan)
        self._cb = math.nan  # the last that was written

    def check_turn(self, module: Module, turn: Turn) -> None:
        """Refuse a module that runs out of turn. Basilisk resets them in the order that they run.

        Only a module's first Reset counts, since a later one may be of its task alone.
        """
        if module.moduleID in self._turns:
            return
        early = [tag for other, tag in self._turns.values() if other > turn]
        if early or not (self._turns or module is self):
            first, second = (
                (module.ModelTag, early[0]) if early else (self.ModelTag, module.ModelTag)
            )
            text = f"{first} must run before {second}. Add it to the same task, ahead of it."
            refuse(module, InputError(text))
        self._turns[module.moduleID] = turn, module.ModelTag

    def Reset(self, nanos: int) -> None:
        self.check_turn(self, Turn.REFERENCE)
        if nanos * NANO < self.plan.start:  # the simulation has started over
            self.follow(self._first_plan)

    def UpdateState(self, nanos: int) -> None:
        plan = self.plan
        state, density, cb = sample(
            plan.times, plan.states, plan.density, *plan.held_schedule, nanos * NANO
        )
        self._planned.r_RN_N, self._planned.v_RN_N = state[:3], state[3:]
        self.refOutMsg.write(self._planned, nanos, self.moduleID)
        self._air.neutralDensity = density
        self.atmoOutMsg.write(self._air, nanos, self.moduleID)
        if cb != self._cb:
            self._cb = cb
            self.dragOutMsg.write(with_cb(self._geometry, plan.vehicle, cb), nanos, self.moduleID)


def _changed(settings: ControlSettings, changes: dict[str, Any]) -> ControlSettings:
    return replace(settings, **changes) if changes else settings
