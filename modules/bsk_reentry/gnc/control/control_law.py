"""Chooses Cb: by tracking the plan, by prediction, or from the last uplink."""

import math
import numbers
from collections import Counter
from collections.abc import Callable

import numpy as np

from bsk_reentry.gnc.control.baselines import IncrementalMpc, Lqr, LtiMpc
from bsk_reentry.gnc.control.ltv_mpc import LtvMpc
from bsk_reentry.gnc.control.solvers import SolverStatus
from bsk_reentry.gnc.control.terminal_guidance import TerminalGuidance
from bsk_reentry.gnc.onboard import Estimate, OnboardMission
from bsk_reentry.gnc.own_code import OwnCode
from bsk_reentry.gnc.settings import times_switches
from bsk_reentry.gnc.timing import RateDivider, Timing
from bsk_reentry.physics.trajectory.control_end import has_stopped
from bsk_reentry.physics.trajectory.plan import Plan
from bsk_reentry.physics.trajectory.schedule import cb_over

_LAWS = {"mpc": LtvMpc, "lti-mpc": LtiMpc, "lqr": Lqr, "incremental-mpc": IncrementalMpc}
_ROUNDING = 1e-9  # a command this share past a bound was meant to be on it


class ControlLaw:
    """The controller's decisions along one plan, which it takes up with `cb` commanded."""

    def __init__(
        self,
        onboard: OnboardMission,
        plan: Plan,
        timing: Timing,
        warnings: Counter[str],
        cb: float,
    ) -> None:
        settings = onboard.settings
        self.plan, self._timing, self._warnings = plan, timing, warnings
        maker = settings.controller or _LAWS.get(settings.law, LtvMpc)
        self.tracking_law = OwnCode("controller", maker, plan, settings)
        self._terminal = TerminalGuidance(onboard, plan, timing)
        self._divider, self._orientation = RateDivider(plan.start), onboard.model.orientation
        self._uplinked = onboard.flies_blind
        self._stepped = times_switches(settings, plan.vehicle)
        self._may_stop = bool(plan.vehicle.min_altitude_km and settings.terminal_s)
        # The inertial filter follows the air from minute to minute, but the horizon is hours long.
        self._smoothing = settings.filter == "inertial"
        self._density_error, self._smoothed_at = 0.0, plan.start
        self._predicting = False
        self.cb = cb if self._stepped else plan.schedule.at(plan.start)
        self.status = SolverStatus.UNCONSTRAINED

    def update(
        self, t: float, error: np.ndarray, density_error: float, estimate: Callable[[], Estimate]
    ) -> None:
        """Take in the tracking `error` at time `t`, and change `cb` if a step is due.

        The whole `estimate` is asked for only when it is needed: the paper's filter has none.
        """
        if self.status == SolverStatus.STOPPED:
            return
        if self._may_stop and has_stopped(
            self.plan.vehicle, self._orientation, t, estimate().state
        ):
            self.status, vehicle = SolverStatus.STOPPED, self.plan.vehicle
            if vehicle.cb_tumbling_m2_kg:  # wheels that outlast the plan are to hold that drag
                self.cb = vehicle.nearest_stop(vehicle.cb_tumbling_m2_kg)
        elif self._uplinked:
            self.cb = cb_over(self.plan.schedule, t, t + self._timing.filter_step(t))[0]
            self.status = SolverStatus.UPLINKED
        else:
            self._smooth(t, density_error)
            if not ((self._stepped or self._timing.is_terminal(t)) and self._predict(t, estimate)):
                self._track(t, error)

    def _predict(self, t: float, estimate: Callable[[], Estimate]) -> bool:
        """False if no entry could be predicted, and the tracking law has to carry on."""
        if self._terminal.is_due(t):
            self._predicting = self._terminal.solve(estimate(), self.cb)
            if not self._predicting:
                self._warnings["terminal_fallback"] += 1
        if self._predicting:
            self.cb, self.status = self._terminal.command_at(t), SolverStatus.TERMINAL
        return self._predicting

    def _track(self, t: float, error: np.ndarray) -> None:
        """A step of the tracking law. A Cb that the device cannot reach is clipped, and counted."""
        step, law, vehicle = self._timing.control_step(t), self.tracking_law, self.plan.vehicle
        if not (self.plan.end - t > step / 100 and self._divider.is_due(t, step)):
            return
        result = law.call(t, error, self._density_error)
        cb = result.item() if isinstance(result, np.ndarray) and result.size == 1 else result
        if isinstance(cb, bool) or not isinstance(cb, numbers.Real) or not math.isfinite(cb):
            raise law.bad_result(t, result, "Cb [m²/kg] as one finite number")
        self.cb = min(max(float(cb), vehicle.cb_min_m2_kg), vehicle.cb_max_m2_kg)
        solves = isinstance(law.instance, LtvMpc)
        self.status = law.instance.status if solves else SolverStatus.UNCONSTRAINED
        if self.status == SolverStatus.FAILED:
            self._warnings["failed_solve"] += 1
        elif not math.isclose(self.cb, cb, rel_tol=_ROUNDING):
            self._warnings["command_out_of_range"] += 1
            self.status = SolverStatus.CONSTRAINED

    def _smooth(self, t: float, density_error: float) -> None:
        if math.isfinite(density_error):
            share = 1.0
            if self._smoothing:
                share = -math.expm1(
                    (self._smoothed_at - t) / min(self._timing.response_time(t), 5400)
                )
            self._density_error += share * (density_error - self._density_error)
            self._smoothed_at = t
