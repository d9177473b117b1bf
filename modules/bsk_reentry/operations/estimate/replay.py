"""Drives the onboard estimation with a log of fixes, as the Basilisk module does with messages."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bsk_reentry.gnc.estimation.inertial_ekf import BIAS
from bsk_reentry.gnc.estimation.navigation import Navigation
from bsk_reentry.gnc.settings import PRECISION_FILTER
from bsk_reentry.operations.estimate.arc import Arc
from bsk_reentry.operations.estimate.smoother import Forces, Smoothed, Smoother
from bsk_reentry.support.errors import InputError

NODE_SPACING = 120.0
"""The longest time [s] between two estimates."""

_FALLEN = 1e-5  # [kg/m³], the density at 80 km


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
            used = self.take(t, fix[:3] if math.isnan(fix[3]) else fix, None)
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
        begun.state[BIAS] = self.tuning.log_ratio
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
