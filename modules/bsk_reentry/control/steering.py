"""Chooses Cb: by tracking the plan, by prediction, or from the last uplink."""

import math
from collections import Counter
from collections.abc import Callable

import numpy as np

from bsk_reentry.control.laws import tracker_for
from bsk_reentry.control.onboard import OnboardMission
from bsk_reentry.control.predictor import Predictor
from bsk_reentry.control.qp import SolverStatus
from bsk_reentry.control.settings import times_switches
from bsk_reentry.control.timing import Metronome, Timing
from bsk_reentry.earth.environment import DensityError
from bsk_reentry.trajectory.control_end import has_stopped
from bsk_reentry.trajectory.plan import Plan
from bsk_reentry.trajectory.schedule import cb_over

Estimate = Callable[[], tuple[np.ndarray, DensityError, float]]
"""Gives the GCRF state, the density terms and the device's Cb."""


class Steering:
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
        self._tracker = tracker_for(settings, plan, timing, warnings)
        self._predictor = Predictor(onboard, plan, timing)
        self._metronome, self._orientation = Metronome(plan.start), onboard.model.orientation
        self._uplinked = onboard.flies_blind
        self._stepped = times_switches(settings, plan.vehicle)
        self._may_stop = bool(plan.vehicle.min_altitude_km and settings.terminal_s)
        # The inertial filter follows the air from minute to minute, but the horizon is hours long.
        self._smoothing = settings.filter == "inertial"
        self._density_error, self._smoothed_at = 0.0, plan.start
        self._predicting = False
        self.cb = cb if self._stepped else plan.schedule.at(plan.start)
        self.status = SolverStatus.UNCONSTRAINED

    def update(self, t: float, error: np.ndarray, density_error: float, estimate: Estimate) -> None:
        """Take in the estimate at time `t`, and change `cb` if a step is due."""
        if self.status == SolverStatus.STOPPED:
            return
        if self._may_stop and has_stopped(self.plan.vehicle, self._orientation, t, estimate()[0]):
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

    def _predict(self, t: float, estimate: Estimate) -> bool:
        """False if no entry could be predicted, and the tracking law has to carry on."""
        if self._predictor.is_due(t):
            self._predicting = self._predictor.solve(*estimate(), self.cb)
            if not self._predicting:
                self._warnings["terminal_fallback"] += 1
        if self._predicting:
            self.cb, self.status = self._predictor.command_at(t), SolverStatus.TERMINAL
        return self._predicting

    def _track(self, t: float, error: np.ndarray) -> None:
        step = self._timing.control_step(t)
        if self.plan.end - t > step / 100 and self._metronome.is_due(t, step):
            self.cb, self.status = self._tracker.command(t, error, self._density_error)
            if self.status == SolverStatus.FAILED:
                self._warnings["failed_solve"] += 1

    def _smooth(self, t: float, density_error: float) -> None:
        if math.isfinite(density_error):
            share = 1.0
            if self._smoothing:
                share = -math.expm1(
                    (self._smoothed_at - t) / min(self._timing.response_time(t), 5400)
                )
            self._density_error += share * (density_error - self._density_error)
            self._smoothed_at = t
