"""When the filter and the controller run."""

import math

from bsk_reentry.gnc.settings import ControlSettings
from bsk_reentry.physics.trajectory.plan import Plan

_STEPS_PER_RESPONSE = 4


class Timing:
    """The steps that go with one plan."""

    def __init__(self, settings: ControlSettings, plan: Plan) -> None:
        self._settings = settings
        self.control_end = plan.control_end
        self.cruise_step = settings.step_s
        if not settings.replan:  # as in the paper, a whole number of steps fills the plan
            duration = plan.end - plan.start
            self.cruise_step = duration / max(round(duration / settings.step_s), 1)

    def is_terminal(self, t: float) -> bool:
        """Whether terminal guidance has taken over from the tracking law."""
        return self._settings.terminal_s > 0 and self.control_end - t <= self._settings.terminal_s

    def response_time(self, t: float) -> float:
        """The time over which tracking errors are to be removed, if the settings schedule it."""
        settings = self._settings
        response = settings.response_share * (self.control_end - t)
        return min(max(response, 600.0), settings.slowest_response_s)

    def control_step(self, t: float) -> float:
        """The tracking law's step: a multiple of the cruise step, or a third of it."""
        if not self._settings.response_share:
            return self.cruise_step
        multiple = self.response_time(t) / _STEPS_PER_RESPONSE // self.cruise_step
        return self.cruise_step * (multiple or 1 / 3)

    def filter_step(self, t: float) -> float:
        step = min(self.control_step(t), self.cruise_step)
        return min(step, self._settings.terminal_step_s) if self.is_terminal(t) else step


class RateDivider:
    """Tells a module, whatever its task's rate, when one of its own steps has begun."""

    def __init__(self, origin: float) -> None:
        self._origin, self._last = origin, -math.inf

    def is_due(self, t: float, step: float) -> bool:
        """True at the first call in each `step`, counted from the origin."""
        slack = 1e-3 * step  # a task's period is rounded to nanoseconds
        began = self._origin + (t - self._origin + slack) // step * step
        if began < self._origin or self._last >= began - slack:
            return False
        self._last = t
        return True
