"""Finds the noise of the fixes and of the forces, as that which makes the fixes likeliest."""

import math

import numpy as np
from numpy.typing import ArrayLike

from bsk_reentry.gnc.estimation.inertial_ekf import BIAS, SLOW
from bsk_reentry.operations.estimate.arc import Arc
from bsk_reentry.operations.estimate.replay import Replay, ReplayTuning
from bsk_reentry.physics.earth.constants import DAY
from bsk_reentry.support.errors import InputError

_FEWEST_FIXES, _SPACING = 20, 59.5  # of a part of the arc on which it is tuned
_RECEIVER, _ELEMENT_SETS = ReplayTuning(30.0, 0.3), ReplayTuning(1e3, 1.0)
# The filter can learn a tenth of these. A precise orbit is smoother still, but its errors last.
_LEAST_SIGMAS, _GREATEST_SIGMAS = (1.0, 2e-3), (1e5, 1e3)
_MOST_ROUNDS = 4
_SETTLED = math.log(1.5)
_LADDERS = {
    "side_noise_m2_s3": 10.0 ** np.arange(-12, -4.9, 0.5),
    "along_noise_m2_s3": 10.0 ** np.arange(-15, -5),
    "sunlight_pa": 5e-6 * np.array([0, 1, 2, 3, 5, 8]),
}
_OTHER_THEORY = 1e-6  # [m²/s³] that stand for the gravity field beyond J2, which SGP4 leaves out
_ROUGH_FIXES = 15.0  # [m]: less noise than this hides no such forces
_SIGNIFICANT = 6.0  # in -2 ln likelihood: chance gives as much once in 70 times
_DIVERGED = (
    "the filter diverged, so there is no estimate. Check the Cb that you gave, the frame, units "
    "and times of the fixes, and that the receiver had a lock."
)


def tuned_replay(arc: Arc, samples: int = 1) -> Replay:
    """The filter's pass over the whole arc, tuned on its last day.

    More `samples` are days spread over the arc. Their median is proof against a manoeuvre in one.
    """
    count = samples if arc.times[-1] > 2 * DAY and len(arc.times) > 2 * _FEWEST_FIXES else 1
    tunings = []
    for k in range(count):
        last = round(len(arc.times) * (1 - k / count)) - 1
        start = min(arc.times[last] - DAY, arc.times[max(last - _FEWEST_FIXES, 0)])
        part = arc.part(start, arc.times[last], _SPACING)
        if arc.from_elements:  # their noise hides every small force
            tunings.append(_settled(part, _ELEMENT_SETS))
        else:
            tunings.append(_likeliest(part, _first_guess(part)))
    replay = Replay(arc, ReplayTuning(*np.median(tunings, axis=0).tolist()))
    check_finite(replay.filter.state, replay.filter.covariance, replay.noise.sigmas)
    if replay.noise.sigmas[0] > _GREATEST_SIGMAS[0]:  # it has put its own error down to noise
        raise InputError(_DIVERGED)
    return replay


def check_finite(*results: ArrayLike) -> None:
    """Refuse the fixes if the filter has made of them a number that is not finite."""
    if not all(np.isfinite(result).all() for result in results):
        raise InputError(_DIVERGED)


def _first_guess(arc: Arc) -> ReplayTuning:
    """The likelier of two accounts of what the model does not explain: noise, or unknown forces.

    No step on a ladder leads from one to the other. Smooth positions that follow another theory,
    such as SGP4's, would pass for noisy ones, and their errors for a drag that is well known.
    """
    noisy = _settled(arc, _RECEIVER)
    if noisy.position_sigma_m < _ROUGH_FIXES:
        return noisy
    forced = noisy._replace(
        position_sigma_m=noisy.position_sigma_m / 10,
        along_noise_m2_s3=_OTHER_THEORY,
        side_noise_m2_s3=_OTHER_THEORY,
    )
    is_forced = Replay(arc, forced).cost < Replay(arc, noisy).cost - _SIGNIFICANT
    return _settled(arc, forced._replace(log_ratio=0.0)) if is_forced else noisy


def _settled(arc: Arc, tuning: ReplayTuning) -> ReplayTuning:
    """Begin again from the sigmas and the drag that the filter learned, until they hold."""
    for _ in range(_MOST_ROUNDS):
        replay = Replay(arc, tuning)
        position, velocity = sigmas = np.clip(replay.noise.sigmas, _LEAST_SIGMAS, _GREATEST_SIGMAS)
        log_ratio = float(replay.filter.state[[BIAS, SLOW]].sum())
        changes = [*np.log(sigmas / tuning[:2]), log_ratio - tuning.log_ratio]
        if not np.isfinite(changes).all():
            break
        tuning = tuning._replace(
            position_sigma_m=position, velocity_sigma_m_s=velocity, log_ratio=log_ratio
        )
        if np.abs(changes).max() < _SETTLED:
            break
    return tuning


def _likeliest(arc: Arc, tuning: ReplayTuning) -> ReplayTuning:
    """Step along each ladder in turn, for as long as a step makes the fixes clearly likelier."""
    costs: dict[ReplayTuning, float] = {}

    def cost(tried: ReplayTuning) -> float:
        if tried not in costs:
            costs[tried] = Replay(arc, tried).cost
        return costs[tried]

    for _ in range(_MOST_ROUNDS):
        began = tuning
        for name, ladder in _LADDERS.items():
            rung = int(np.abs(ladder - getattr(tuning, name)).argmin())
            for values in ladder[rung + 1 :], ladder[:rung][::-1]:
                here = tuning
                for value in values.tolist():
                    tried = tuning._replace(**{name: value})
                    if not cost(tried) < cost(tuning) - _SIGNIFICANT:
                        break
                    tuning = tried
                if tuning != here:
                    break
        if tuning == began:
            break
    return tuning
