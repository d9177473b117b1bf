"""Guidance by prediction: the Cb whose predicted entry has no downrange error.

`ControlLaw.update` hands over to it once `Timing.is_terminal`. For a stepped device it flies the
whole plan, and times the next switch.

The unknown is the mean Cb over a correction window that begins now. After that window comes
a reserve that follows the plan and, for a device that stops early, the move to its final Cb.
"""

import math
from bisect import bisect_right
from functools import cached_property

import numpy as np

from bsk_reentry.gnc.onboard import Estimate, OnboardMission
from bsk_reentry.gnc.settings import times_switches
from bsk_reentry.gnc.timing import Timing
from bsk_reentry.gnc.uncontrolled import approach_cb, final_cb, long_fall_weight
from bsk_reentry.physics.earth.constants import DAY, GROUND_SPEED
from bsk_reentry.physics.earth.environment import DensityError, World
from bsk_reentry.physics.earth.indices import SLOT
from bsk_reentry.physics.trajectory.control_end import control_end_of
from bsk_reentry.physics.trajectory.plan import Plan, decay_of
from bsk_reentry.physics.trajectory.propagator import ANGLE, Propagator
from bsk_reentry.physics.trajectory.schedule import Command, achieved, pulse
from bsk_reentry.physics.trajectory.shooting import MissFunction, correct_downrange
from bsk_reentry.support.vectors import cross, dot, unit

_GOOD_ENOUGH = 20.0  # [m] of predicted miss
_WORTH_AN_E_FOLD = 100.0  # [m]: the device is not moved far for less than this
_SMALLEST_MOVE = 0.005  # in ln Cb
_SOLVES_IN_TIME_LEFT = 30
_SOLVES_BETWEEN_SWITCHES = 10  # in the time left, while no switch is near
_SHORTEST_RESERVE = 200.0  # [s]: a move with less time left has too little effect to be kept back
# The window in which a stepped device makes one switch: a share of the time left, and at most [s].
_PULSE_SHARE, _LONGEST_PULSE = 0.2, 36000.0
_DITHERED_STROKES = 3.0  # for this many stroke times before the end, a pulse would be too slow
# [s] Before a long fall, the density error's lasting terms are averaged over this time. Their noise
# is gone in a few minutes, and each 1 % of it would move the entry by 1 % of the whole fall.
_AVERAGING = 900.0
_LASTING, _FAST = slice(0, 2), 2  # among those terms


class TerminalGuidance:
    """A predictor and corrector on the nonlinear model, along one plan."""

    def __init__(self, onboard: OnboardMission, plan: Plan, timing: Timing) -> None:
        self._onboard, self._settings, self._plan = onboard, onboard.settings, plan
        self._timing, self._vehicle = timing, plan.vehicle
        self._stepped = times_switches(self._settings, plan.vehicle)
        self._stops_early = plan.control_end < plan.end
        self._end = plan.control_end  # as last predicted
        self._forecasts: dict[tuple[float, int], World] = {}
        self._slope_share = -1.0  # d(downrange error) / d ln Cb, as a share of the time left
        self._next_solve = self._window_end = -math.inf
        self._log_mean = math.log(plan.vehicle.cb_mid)
        self._commands: list[Command] = []
        self._standing = self._planned_bias = math.nan
        self._averaging = _AVERAGING * long_fall_weight(plan)
        self._lasting, self._averaged_at = np.zeros(2), -math.inf

    def is_due(self, t: float) -> bool:
        """Solves come faster as the end nears, and as a switch does."""
        return t >= self._next_solve

    def command_at(self, t: float) -> float:
        """The last solve's Cb for the step that begins at `t`."""
        middle = t + self._timing.filter_step(t) / 2
        cb = next(cb for start, cb in reversed(self._commands) if start <= middle)
        if self._stepped and cb != self._standing:  # a switch, after which a new window opens
            self._standing, self._window_end, self._next_solve = cb, -math.inf, t
        return cb

    def solve(self, estimate: Estimate, commanded: float) -> bool:
        """Find the commands from now on, with the device on its way to `commanded`.

        False if no entry can be predicted.
        """
        (t, state, error, cb), plan, vehicle = estimate, self._plan, self._vehicle
        assert cb is not None
        miss_function, self._standing = (
            self._miss_function(state, self._averaged(error)),
            vehicle.nearest_stop(commanded),
        )
        angle, pulsed = self._angle_left(t, state), self._is_pulsed(self._end - t)
        if math.isnan(self._planned_bias):
            self._planned_bias = error.terms[0]
        # With days to go, a lasting change of the air is met along the whole plan, not all at once.
        easing = (
            1.0 if self._timing.is_terminal(t) else math.exp(self._planned_bias - error.terms[0])
        )
        later = self._after_the_window(t, cb, pulsed, easing)
        span = t, later[0][0] if later else max(self._end, t + 1)
        low, high = vehicle.cb_min_m2_kg, vehicle.cb_max_m2_kg
        cb_profile = [(t, 1.0)]
        if self._stops_early and later:  # the window keeps the plan's wave
            cb_profile = [(at, cb / vehicle.cb_mid) for at, cb in self._planned(*span)]

        def commands(log_cb: float) -> list[Command]:
            mean = math.exp(log_cb)
            if pulsed:
                return pulse(vehicle, mean, span, self._standing) + later
            return [(at, min(max(mean * share, low), high)) for at, share in cb_profile] + later

        # The final move commands the very Cb that is to be held. A command beyond it, which counts
        # on the stop to cut the move short, is off by a whole move if the stop comes a little late.
        is_cut_short = self._stops_early and (pulsed or bool(later))
        stops_at = max(self._end, t + 1) if is_cut_short else math.inf
        left, shares = max(plan.end - t, 10.0), [share for _, share in cb_profile]
        slope = self._slope_share * left
        start = self._log_mean if pulsed or (self._stops_early and later) else math.log(cb)
        root = correct_downrange(
            miss_function,
            lambda log_cb: achieved(vehicle, commands(log_cb), cb, stops_at),
            angle,
            guess=start,
            slope=slope,
            bounds=(math.log(low / max(shares)), math.log(high / min(shares))),
            tolerance_s=max(_GOOD_ENOUGH / GROUND_SPEED, -_SMALLEST_MOVE / 2 * slope),
            most_flights=8,
            until=plan.end + DAY / 2 + left,
        )
        self._next_solve = t + (self._end - t) / _SOLVES_IN_TIME_LEFT
        if not (root.detail.decay.entered and math.isfinite(root.value)):
            return False
        self._slope_share, effect = root.slope / left, (root.slope * GROUND_SPEED) ** 2
        self._log_mean = start + (root.x - start) * effect / (effect + _WORTH_AN_E_FOLD**2)
        self._commands = commands(self._log_mean)
        if self._stepped and not pulsed:
            wanted = self._commands[0][1]
            beyond = wanted + math.copysign(vehicle.cb_step_m2_kg / 2, wanted - cb)
            self._commands, self._next_solve = [(t, vehicle.nearest_stop(beyond))], t
        if self._stops_early:
            self._end = control_end_of(
                root.detail.decay, vehicle, miss_function.propagator.world.orientation
            )
            self._next_solve = min(self._next_solve, t + (self._end - t) / _SOLVES_IN_TIME_LEFT)
        if self._stepped and not self._timing.is_terminal(t):
            switch = self._commands[1][0] if len(self._commands) > 1 else self._end
            wait = min((switch - t) / 2, (self._end - t) / _SOLVES_BETWEEN_SWITCHES)
            self._next_solve = max(self._next_solve, t + wait)
        return True

    def _averaged(self, error: DensityError) -> DensityError:
        """The same error at present, with the news in its lasting terms taken for a fast one."""
        if not self._averaging:
            return error
        terms, elapsed = error.terms.copy(), error.time - self._averaged_at
        news = (terms[_LASTING] - self._lasting) * math.exp(-elapsed / self._averaging)
        terms[_LASTING] -= news
        terms[_FAST] += news.sum()
        self._lasting, self._averaged_at = terms[_LASTING], error.time
        return error._replace(terms=terms)

    def _is_pulsed(self, left: float) -> bool:
        """Whether to time one switch, with this much of control `left` [s].

        Near the end a slow device is instead held between two stops, by reversing it at every step.
        """
        stroke = self._vehicle.stroke_time_s
        is_slow = stroke > 2 * self._settings.terminal_step_s
        return self._stepped and not (is_slow and left < _DITHERED_STROKES * stroke)

    def _window_length(self, steered: float, pulsed: bool) -> float:
        """Of a window that opens with `steered` seconds left before any final move."""
        window = (1 - self._settings.terminal_reserve_share) * steered
        if pulsed:
            window = min(_PULSE_SHARE * steered, _LONGEST_PULSE)
        return window if self._is_worth_reserving(steered - window) else steered

    def _is_worth_reserving(self, span: float) -> bool:
        return span >= max(_SHORTEST_RESERVE, self._vehicle.stroke_time_s)

    def _angle_left(self, t: float, state: np.ndarray) -> float:
        """From the state to the plan's end, which says on which revolution to come down."""
        plan = self._plan
        planned = plan.state_at(t).tolist()
        ahead = cross(unit(cross(planned[:3], planned[3:])), planned[:3])
        lead = math.atan2(dot(state, ahead), dot(state, planned))
        return float(self._swept[-1] - np.interp(t, plan.times, self._swept)) - lead

    @cached_property
    def _swept(self) -> np.ndarray:
        return decay_of(self._plan).track[:, ANGLE].copy()

    def _after_the_window(self, t: float, cb: float, pulsed: bool, easing: float) -> list[Command]:
        """The commands of the reserve, and that for an uncontrolled phase."""
        settings, vehicle, last = self._settings, self._vehicle, []
        steered = self._end - t  # the time before any final move
        if self._stops_early:
            final, step = self._final_cb(), settings.terminal_step_s
            travel = max(vehicle.travel_time(each, final) for each in (cb, approach_cb(vehicle)))
            steered -= travel + step
            if steered >= 2 * step:
                last = [(t + steered, final)]
            else:  # the window is now the final move itself
                steered = 0.0
        end = t + steered
        if not pulsed or self._window_end < t + self._timing.filter_step(t):
            self._window_end = t + self._window_length(steered, pulsed)
        reserve_start = self._window_end
        if not self._is_worth_reserving(end - reserve_start):
            return last
        # The plan's Cb keeps the arrival time, and so the cross-range; mid-range keeps margin.
        spread = vehicle.margin(vehicle.cb_mid)
        if self._timing.is_terminal(t) and not self._stops_early:
            spread **= settings.terminal_reserve_spread
        low, high = vehicle.cb_mid / spread, vehicle.cb_mid * spread
        return [
            (at, min(max(easing * cb, low), high)) for at, cb in self._planned(reserve_start, end)
        ] + last

    def _final_cb(self) -> float:
        """The Cb to stop at. From an earlier dip than planned, the same entry takes less."""
        plan, vehicle = self._plan, self._vehicle
        final = final_cb(vehicle, plan.end - self._end)
        if vehicle.cb_tumbling_m2_kg or self._end >= plan.control_end:
            return final
        share = plan.mean_cb(self._end, plan.end) / plan.mean_cb(plan.control_end, plan.end)
        return vehicle.nearest_stop(final * min(share, 1.0))

    def _planned(self, start: float, end: float) -> list[Command]:
        """The plan's commands over a span, without the one for its uncontrolled phase."""
        swaps, values = (array.tolist() for array in self._plan.schedule)
        if self._stops_early and swaps:
            swaps, values = swaps[:-1], values[:-1]
        k = bisect_right(swaps, start)
        return [
            (at, cb)
            for at, cb in zip([start, *swaps[k:]], values[k:], strict=True)
            if at < end or at == start
        ]

    def _miss_function(self, state: np.ndarray, error: DensityError) -> MissFunction:
        t, plan, model = error.time, self._plan, self._onboard.model
        left, settings = plan.end - t, self._settings
        degree = settings.onboard_gravity_degree if left < DAY / 2 else settings.gravity_degree
        key = (model.epoch.timestamp() + t) // SLOT, degree
        if key not in self._forecasts:
            self._forecasts = {key: model.forecast(t, degree)}
        propagator = Propagator(
            self._forecasts[key], t, state, plan.target.alt_km * 1e3, error, vehicle=self._vehicle
        )
        propagator = propagator.coarse() if left > DAY else propagator
        return MissFunction(propagator, plan.target, self._onboard.landing)
