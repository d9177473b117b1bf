"""What is left of the errors of wandering fixes, once their filter has had them."""

import math

import numpy as np

from bsk_reentry.gnc.control.table.rows import ORBIT
from bsk_reentry.gnc.estimation.walk_ekf import ERRORS, GUST, STATES, FixWalk, H, WalkEkf
from bsk_reentry.gnc.onboard import OnboardMission
from bsk_reentry.physics.earth.air_statistics import AirStatistics
from bsk_reentry.physics.trajectory.plan import Plan

_HISTORIES = 100
_SPAN_S = 6 * ORBIT  # the table's final section, and two orbits for the filter to settle
_SEED = 0


def drawn_fix_errors(
    onboard: OnboardMission, plan: Plan, walk: FixWalk, air: AirStatistics, step: float
) -> np.ndarray:
    """Histories of the errors of the corrected fixes, for `Conditions.fix_errors`.

    The filter runs along the plan's last orbits, every `step` seconds. Its own A and K move the
    errors, which the walk and the gusts of `air` drive:

        e ← (I − K H) (A e + w)
    """
    settings, random = onboard.settings, np.random.default_rng(_SEED)
    times = np.arange(plan.end, max(plan.start, plan.control_end - _SPAN_S), -step)[::-1]
    world = onboard.model.forecast(plan.start, 0)
    ekf = WalkEkf(walk, settings, world, times[0], plan.state_at(times[0]))

    def drawn(covariance: np.ndarray) -> np.ndarray:
        variances, axes = np.linalg.eigh(covariance)
        return axes * np.sqrt(variances.clip(0)) @ random.standard_normal((len(axes), _HISTORIES))

    errors, histories = drawn(ekf.P), np.zeros((_HISTORIES, len(times), 5))
    gust = air.fast_sigma * math.sqrt(-math.expm1(-2 * step / air.fast_time))
    for k, t in enumerate(times):
        state = plan.state_at(t)
        if k:
            errors[GUST] += gust * random.standard_normal(_HISTORIES)
            errors = ekf.time_update(t, plan.schedule.at(t - step / 2)) @ errors
            errors[ERRORS] += drawn(walk.transition(t - step, step)[1])
            ekf.x = np.append(state, np.zeros(STATES - 6))
            errors -= ekf.measurement_update(state) @ H @ errors
        histories[:, k, 0] = t - plan.start
        histories[:, k, 1:] = (_in_the_plane(state) @ errors[ERRORS]).T
    return histories


def _in_the_plane(state: np.ndarray) -> np.ndarray:
    """From a small error of a state to those of the table law: r, both speeds and lateness."""
    radius, up = math.hypot(*state[:3]), state[:3] / math.hypot(*state[:3])
    climb = state[3:] @ up
    speed = math.hypot(*(state[3:] - climb * up))
    ahead, none = (state[3:] - climb * up) / speed, np.zeros(3)
    # The law compares at equal phase, where a fix that is ahead finds the reference lower.
    return np.array(
        [
            [*(up - climb / speed * ahead), *none],
            [*(speed / radius * ahead), *up],
            [*none, *ahead],
            [*(-ahead / speed), *none],
        ]
    )
