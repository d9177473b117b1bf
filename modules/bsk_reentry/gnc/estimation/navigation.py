"""Feeds fixes to a filter, and keeps bad ones from it."""

import math
from collections import Counter, deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bsk_reentry.gnc.estimation.fix_noise import FixNoise
from bsk_reentry.gnc.estimation.inertial_ekf import BIAS, SENSOR_BIAS, STATES, InertialEkf
from bsk_reentry.gnc.estimation.relative_ekf import RelativeEkf
from bsk_reentry.gnc.own_code import OwnCode
from bsk_reentry.gnc.settings import FilterSettings
from bsk_reentry.physics.trajectory.j2_transition import velocity_between
from bsk_reentry.physics.trajectory.nominal import NominalModel
from bsk_reentry.physics.trajectory.plan import Plan
from bsk_reentry.physics.trajectory.relative_motion import hill_state
from bsk_reentry.physics.vehicle.vehicle import Vehicle

# After this many rejected fixes in a row the filter has diverged, and it restarts.
_MOST_REJECTED = 4
# If the rejected fixes fail this many consistency checks among themselves, they are noisier than
# was assumed. The assumed sigmas are then multiplied by the inflation.
_MOST_FAILED_CHECKS, _SIGMA_INFLATION = 2, 3.0
# That check's normalised innovation squared. A fix of the assumed noise exceeds it once in 400.
_CONSISTENCY_GATE = 20.0
# If a learned variance grows by more than this factor, the covariance is inflated to match.
_MARKED_GROWTH = 1.5
_POSITIONS_KEPT = 3
# What a restarted filter keeps of a density error that may have diverged. The relative filter's is
# true over nominal drag, less 1. The inertial filter's terms are logarithms: a factor of 20.
_LINEAR_ERROR_RANGE, _LOG_ERROR_RANGE = (-0.9, 2.0), (-3.0, 3.0)

_WANTED = "(error, density_error): four finite numbers, or a GCRF state of six, and one more"


def is_plausible(fix: np.ndarray) -> bool:
    """Whether a GCRF position or state could be that of a spacecraft in low orbit. NaN is not."""
    x, y, z, *velocity = fix.tolist()
    return 6.3e6 < math.hypot(x, y, z) < 1e7 and (not velocity or 1e3 < math.hypot(*velocity) < 1e4)


class Navigation:
    """The filter that the settings ask for, which starts at the first good fix.

    The inertial filter takes the accelerometer of the vehicle that it is `sensing` on.
    """

    def __init__(
        self, settings: FilterSettings, model: NominalModel, sensing: Vehicle | None = None
    ) -> None:
        self._settings, self._model, self._sensing = settings, model, sensing
        self.filter: RelativeEkf | InertialEkf | OwnFilter | None = None
        self.warnings: Counter[str] = Counter()
        self.noise = FixNoise(settings)
        self._plan: Any = None
        self._positions: deque[tuple[float, np.ndarray]] = deque(maxlen=_POSITIONS_KEPT)
        self._reset_rejections()

    def predict(self, t: float, cb: float, plan: Plan | None) -> None:
        """Move on to time `t`, the device having stood at a mean of `cb`.

        The inertial filter needs no `plan`.
        """
        self._plan = plan
        for follower in self.filter, self._check_filter:
            if follower is not None and t > follower.time:
                follower.predict(t, cb, self._plan)

    def take_fix(self, t: float, fix: np.ndarray, reference: Any) -> bool:
        """Take in a GCRF fix of time `t`, to which the filter has been moved. True if it is used.

        The inertial filter needs no `reference` state, and takes a position alone too.
        """
        if not is_plausible(fix):
            self.warnings["bad_fix"] += 1
            return False
        if self.filter is None or self._rejected >= _MOST_REJECTED:
            used = self._start(t, fix, reference)
        elif used := self.filter.correct(fix, reference, self._settings.outlier_gate):
            self._reset_rejections()
            self._learn(fix)
        else:
            self._rejected += 1
            self.warnings["rejected_fix"] += 1
            self._check_consistency(t, fix)
        if len(fix) == 3:
            self._positions.appendleft((t, fix))
        return used

    def take_acceleration(self, deceleration: float, seconds: float) -> None:
        """Take in the accelerometer's mean [m/s²] over some `seconds` since the last call."""
        gate = self._settings.outlier_gate
        if isinstance(self.filter, InertialEkf) and not self.filter.take_acceleration(
            deceleration, seconds, gate
        ):
            self.warnings["rejected_acceleration"] += 1

    def _reset_rejections(self) -> None:
        self._rejected = self._failed_checks = 0
        self._check_filter: InertialEkf | None = None

    def _learn(self, fix: np.ndarray) -> None:
        if self._settings.learn_fix_noise and isinstance(self.filter, InertialEkf):
            before = self.noise.excessive
            growth = self.noise.learn(fix, self.filter.state, self.filter.covariance)
            if growth > _MARKED_GROWTH:
                self.filter.inflate_covariance(growth)
            if self.noise.excessive and not before:
                self.warnings["noisier_fixes"] += 1

    def _check_consistency(self, t: float, fix: np.ndarray) -> None:
        """Test whether rejected fixes agree with each other, by a second filter begun on one."""
        if not (self._settings.learn_fix_noise and isinstance(self.filter, InertialEkf)):
            return
        if self._check_filter is not None:
            if self._check_filter.correct(fix, None, _CONSISTENCY_GATE):
                return
            self._failed_checks, self._rejected = self._failed_checks + 1, 1
        if self._failed_checks >= _MOST_FAILED_CHECKS:
            self.noise.inflate(_SIGMA_INFLATION**2)
            self.filter.inflate_covariance(_SIGMA_INFLATION**2)
            self._reset_rejections()
        else:
            self._check_filter = self._begun_on(t, fix)

    def _start(self, t: float, fix: np.ndarray, reference: np.ndarray) -> bool:
        earlier, settings = self.filter, self._settings
        if maker := getattr(settings, "estimator", None):
            self.filter = OwnFilter(maker, self._plan, t, fix)
        elif settings.filter == "relative":
            self.filter = RelativeEkf(settings, t, fix, reference)
            if earlier is not None:
                _inherit(self.filter, earlier, slice(4, 5), _LINEAR_ERROR_RANGE)
        elif begun := self._begun_on(t, fix):
            self.filter = begun
        else:
            return False
        if earlier is not None:
            self.warnings["filter_restart"] += 1
        self._reset_rejections()
        return True

    def _begun_on(self, t: float, fix: np.ndarray) -> InertialEkf | None:
        """A new inertial filter, with what the present one knows of the air and the sensor."""
        variances = self.noise.variances.copy()
        if len(fix) == 3:
            sigma = self.noise.sigmas[0]
            tries = (velocity_between(old, fix, t - then, sigma) for then, old in self._positions)
            if (found := next(filter(None, tries), None)) is None:
                return None
            fix, variances[3:] = np.concatenate((fix, found[0])), found[1] ** 2
        begun = self._new_filter(t, fix)
        begun.fix_noise, begun.covariance[:6, :6] = self.noise.variances, np.diag(variances)
        if self.filter is not None:
            terms = slice(BIAS, SENSOR_BIAS + 1 if self._sensing else STATES)
            _inherit(begun, self.filter, terms, _LOG_ERROR_RANGE)
        return begun

    def _new_filter(self, t: float, fix: np.ndarray) -> InertialEkf:
        world = self._model.nowcast(self._settings.onboard_gravity_degree)
        return InertialEkf(self._settings, world, t, fix, self._sensing)


def _inherit(new: Any, old: Any, kept: slice, within: tuple[float, float]) -> None:
    new.state[kept] = np.nan_to_num(old.state[kept]).clip(*within)
    new.covariance[kept.start, kept.start] = 1.0  # the likeliest cause is the drag


class Fix(NamedTuple):
    """One navigation fix, in both forms."""

    state: np.ndarray  # GCRF position and velocity
    error: np.ndarray  # x, y, ẋ, ẏ from the plan


class OwnFilter:
    """State: x, y, ẋ, ẏ and the density error, as the user's `update` last gave them."""

    def __init__(self, maker: Callable[[Plan], Any], plan: Plan, t: float, fix: np.ndarray) -> None:
        self._estimator, self._plan = OwnCode("estimator", maker, plan), plan
        self.time, self._cb = t, plan.schedule.at(t)
        self.covariance = np.full((5, 5), np.nan)  # it is not asked for
        self._state: np.ndarray | None = None
        self.correct(fix, plan.state_at(t))

    @property
    def state(self) -> np.ndarray:
        return self._update(None) if self._state is None else self._state

    def predict(self, t: float, cb: float, plan: Plan) -> None:
        """The user's one call for this step waits until it is known whether a fix comes with it."""
        if self._state is None:
            self._update(None)
        self.time, self._cb, self._state = t, cb, None

    def correct(self, fix: np.ndarray, reference: np.ndarray, _gate: float = np.inf) -> bool:
        self._update(Fix(fix.copy(), hill_state(fix, reference)))
        return True

    def tracking_error(self, _reference: np.ndarray) -> np.ndarray:
        return self.state[:4]

    def density(self, nominal: float) -> float:
        return float(nominal * (1 + self.state[4]))

    def _update(self, fix: Fix | None) -> np.ndarray:
        result = self._estimator.call(self.time, self._cb, fix)
        try:
            motion, density_error = result
            state = np.append(np.asarray(motion, float), float(density_error))
        except (TypeError, ValueError):
            state = np.empty(0)
        if len(state) not in (5, 7) or not np.isfinite(state).all():
            raise self._estimator.bad_result(self.time, result, _WANTED)
        if len(state) == 7:
            state = np.append(hill_state(state[:6], self._plan.state_at(self.time)), state[6])
        self._state = state
        return state
