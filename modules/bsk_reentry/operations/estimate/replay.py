"""Drives the onboard filter with a log of fixes, tuned to the noise that makes them likeliest."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bsk_reentry.gnc.estimation.inertial_ekf import BIAS, SLOW
from bsk_reentry.gnc.estimation.navigation import Navigation
from bsk_reentry.gnc.estimation.smoother import Forces, Smoothed, Smoother
from bsk_reentry.gnc.settings import PRECISION_FILTER
from bsk_reentry.operations.estimate.arc import Arc
from bsk_reentry.physics.earth.constants import DAY
from bsk_reentry.support.errors import InputError

NODE_SPACING = 120.0
"""The longest time [s] between two estimates."""

_FALLEN = 1e-5  # [kg/m³], the density at 80 km

_FEWEST_FIXES, _SPACING = 20, 59.5  # of a part of the arc on which it is tuned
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


class ReplayTuning(NamedTuple):
    """What is found from the data before the filter's last pass over it."""

    position_sigma_m: float
    velocity_sigma_m_s: float
    along_noise_m2_s3: float = 1e-13  # of unmodelled forces, on each axis
    side_noise_m2_s3: float = 1e-11  # more of it, across the path
    sunlight_pa: float = 5e-6  # its acceleration over Cb. This is a dull sphere's.
    log_ratio: float = 0.0  # the filter's first guess


class Replay(Navigation):
    """One pass over an arc.

    `cost` is -2 ln of the fixes' likelihood. `used`, `rejected` and `restarts` hold times.
    """

    filter: Smoother

    def __init__(self, arc: Arc, tuning: ReplayTuning) -> None:
        settings = replace(
            arc.settings,
            position_sigma_m=tuning.position_sigma_m,
            velocity_sigma_m_s=tuning.velocity_sigma_m_s,
            acceleration_noise_m2_s3=tuning.along_noise_m2_s3,
            learn_fix_noise=True,
            outlier_gate=min(arc.settings.outlier_gate, PRECISION_FILTER["outlier_gate"]),
        )
        super().__init__(settings, arc.model)
        self.arc, self.tuning, self.cost = arc, tuning, 0.0
        self.used: list[float] = []
        self.rejected: list[float] = []
        self.restarts: list[float] = []
        self._spells: list[Smoother] = []  # the first filter, and one for each restart
        try:
            self._run()
        except (OverflowError, np.linalg.LinAlgError):
            raise InputError(
                "the filter diverged, since the fixes follow no orbit. Check their frame, their "
                "units, their times and the sign of any longitude."
            ) from None

    @cached_property
    def smoothed(self) -> Smoothed:
        """The estimates up to the last fix used, but for any that fell to Earth in a gap."""
        parts = []
        for spell, end in zip(self._spells, [*self.restarts, math.inf], strict=True):
            whole = spell.smoothed()
            kept = (whole.times < end) & (whole.times <= self.used[-1])
            kept &= (whole.model_density < _FALLEN) | (whole.times == self.used[-1])
            parts.append([column[kept] for column in whole])
        return Smoothed(*map(np.concatenate, zip(*parts, strict=True)))

    def _run(self) -> None:
        arc, usual_cost = self.arc, 0.0
        fixes = dict(zip(arc.times.tolist(), arc.fixes, strict=True))
        before = arc.times[0]
        for t in _nodes(arc):
            self.predict(t, arc.schedule.at((before + t) / 2), None)
            before, fix, earlier = t, fixes.get(t), self.filter
            if fix is None:
                continue
            used = self.take_fix(t, fix[:3] if math.isnan(fix[3]) else fix)
            if self.filter is not earlier:
                self._spells.append(self.filter)
                self.restarts += [t] if earlier else []
            if used and self.filter is earlier:
                usual_cost = self.filter.cost
            else:  # a fix that was not weighed is charged as one at the edge of the gate
                self.cost += self._settings.outlier_gate
            self.cost += usual_cost
            if self.filter:
                (self.used if used else self.rejected).append(t)
        if not self.used:
            raise InputError(
                "no low orbit can be found from the fixes. Positions with no velocity must be "
                "under 8 hours apart, and every fix under 3,600 km high. If they are, check their "
                "frame, their times, and that any longitude is counted to the east."
            )

    def _new_filter(self, t: float, fix: np.ndarray) -> Smoother:
        forces = Forces(self.arc.ephemeris, self.tuning.sunlight_pa, self.tuning.side_noise_m2_s3)
        begun = Smoother(self._settings, self.arc.world, t, fix, forces)
        begun.x[BIAS] = self.tuning.log_ratio
        return begun


def _nodes(arc: Arc) -> list[float]:
    """The times of the fixes and of the device's moves, with the gaps between them filled."""
    swaps = arc.schedule.swaps
    marks = np.unique([*arc.times, *swaps[(swaps > arc.times[0]) & (swaps < arc.end)], arc.end])
    nodes = marks.tolist()
    for k in np.flatnonzero(np.diff(marks) > NODE_SPACING):
        count = math.ceil((marks[k + 1] - marks[k]) / NODE_SPACING)
        nodes += np.linspace(marks[k], marks[k + 1], count + 1)[1:-1].tolist()
    return sorted(nodes)


_RECEIVER, _ELEMENT_SETS = ReplayTuning(30.0, 0.3), ReplayTuning(1e3, 1.0)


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
    check_finite(replay.filter.x, replay.filter.P, replay.noise.sigmas)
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
        log_ratio = float(replay.filter.x[[BIAS, SLOW]].sum())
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
