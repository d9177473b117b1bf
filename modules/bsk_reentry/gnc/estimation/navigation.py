"""Feeds fixes to a filter, and keeps bad ones from it."""

import math
from collections import Counter, deque
from typing import Any

import numpy as np

from bsk_reentry.gnc.estimation.fix_noise import FixNoise
from bsk_reentry.gnc.estimation.inertial_ekf import BIAS, SENSOR_BIAS, STATES, InertialEkf
from bsk_reentry.gnc.estimation.relative_ekf import Fix, RelativeEkf
from bsk_reentry.gnc.own_code import OwnCode
from bsk_reentry.gnc.settings import ControlSettings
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
    """Whether a GCRF position or state could be that of a spacecraft in low orbit. NaN is not.

    A very light one has slowed to 200 m/s by its entry.
    """
    x, y, z, *velocity = fix.tolist()
    return 6.3e6 < math.hypot(x, y, z) < 1e7 and (not velocity or 50 < math.hypot(*velocity) < 1e4)


class Navigation:
    """The filter that the settings ask for, which starts at the first good fix.

    The inertial filter takes the accelerometer of the vehicle that it is `sensing` on.
    """

    def __init__(
        self, settings: ControlSettings, model: NominalModel, sensing: Vehicle | None = None
    ) -> None:
        self._settings, self._model, self._sensing = settings, model, sensing
        self.filter: InertialEkf | RelativeFilter | None = None
        self.warnings: Counter[str] = Counter()
        self.noise = FixNoise(settings)
        self._plan: Any = None
        self._positions: deque[tuple[float, np.ndarray]] = deque(maxlen=_POSITIONS_KEPT)
        self._reset_rejections()

    def predict(self, t: float, cb: float, plan: Plan | None) -> None:
        """Move on to time `t`, the device having stood at a mean of `cb`.

        The inertial filter needs no `plan`.
        """
        if plan is not self._plan and isinstance(self.filter, RelativeFilter):
            self.filter = None  # its errors were from the old plan
        self._plan = plan
        for follower in self.filter, self._check_filter:
            if follower is not None and t > follower.time:
                follower.time_update(t, cb)

    def take_fix(self, t: float, fix: np.ndarray, reference: Any = None) -> bool:
        """Take in a GCRF fix of time `t`, to which the filter has been moved. True if it is used.

        The relative filter needs the plan's `reference` state. The inertial one needs none, and
        takes a position alone too.
        """
        if not is_plausible(fix):
            self.warnings["bad_fix"] += 1
            return False
        if self.filter is None or self._rejected >= _MOST_REJECTED:
            used = self._start(t, fix, reference)
        elif used := self.filter.take_fix(fix, self._settings.outlier_gate, reference):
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
            growth = self.noise.learn(fix, self.filter.x, self.filter.P)
            if growth > _MARKED_GROWTH:
                self.filter.inflate_covariance(growth)
            if self.noise.excessive and not before:
                self.warnings["noisier_fixes"] += 1

    def _check_consistency(self, t: float, fix: np.ndarray) -> None:
        """Test whether rejected fixes agree with each other, by a second filter begun on one."""
        if not (self._settings.learn_fix_noise and isinstance(self.filter, InertialEkf)):
            return
        if self._check_filter is not None:
            if self._check_filter.take_fix(fix, _CONSISTENCY_GATE):
                return
            self._failed_checks, self._rejected = self._failed_checks + 1, 1
        if self._failed_checks >= _MOST_FAILED_CHECKS:
            self.noise.inflate(_SIGMA_INFLATION**2)
            self.filter.inflate_covariance(_SIGMA_INFLATION**2)
            self._reset_rejections()
        else:
            self._check_filter = self._begun_on(t, fix)

    def _start(self, t: float, fix: np.ndarray, reference: np.ndarray) -> bool:
        earlier = self.filter
        if self._settings.filter == "relative":
            self.filter = RelativeFilter(self._settings, self._plan, t)
            self.filter.take_fix(fix, math.inf, reference)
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
        begun.fix_noise, begun.P[:6, :6] = self.noise.variances, np.diag(variances)
        if self.filter is not None:
            terms = slice(BIAS, SENSOR_BIAS + 1 if self._sensing else STATES)
            _inherit(begun, self.filter, terms, _LOG_ERROR_RANGE)
        return begun

    def _new_filter(self, t: float, fix: np.ndarray) -> InertialEkf:
        world = self._model.nowcast(self._settings.onboard_gravity_degree)
        return InertialEkf(self._settings, world, t, fix, self._sensing)


def _inherit(new: Any, old: Any, kept: slice, within: tuple[float, float]) -> None:
    new.x[kept] = np.nan_to_num(old.x[kept]).clip(*within)
    new.P[kept.start, kept.start] = 1.0  # the likeliest cause is the drag


class RelativeFilter:
    """`RelativeEkf`, or the class that `settings.estimator` gives, behind `InertialEkf`'s methods.

    The estimator has one call for each step, which waits until it is known whether a fix comes.
    """

    def __init__(self, settings: ControlSettings, plan: Plan, t: float) -> None:
        self._estimator = OwnCode("estimator", settings.estimator or RelativeEkf, plan, settings)
        self._plan, self.time, self._cb = plan, t, plan.schedule.at(t)
        self._estimate: np.ndarray | None = None

    @property
    def x(self) -> np.ndarray:
        """It begins with x, y, ẋ, ẏ and the density error."""
        estimate, ekf = self._updated(), self._estimator.instance
        return ekf.x if isinstance(ekf, RelativeEkf) else estimate

    @property
    def P(self) -> np.ndarray:
        self._updated()
        ekf = self._estimator.instance
        return ekf.P if isinstance(ekf, RelativeEkf) else self._estimator.shown("covariance", 5, 5)

    @property
    def innovation(self) -> np.ndarray:
        ekf = self._estimator.instance
        return (
            ekf.innovation
            if isinstance(ekf, RelativeEkf)
            else self._estimator.shown("innovation", 4)
        )

    @property
    def nis(self) -> float:
        ekf = self._estimator.instance
        return ekf.nis if isinstance(ekf, RelativeEkf) else float(self._estimator.shown("nis"))

    def time_update(self, t: float, cb: float) -> None:
        self._updated()
        self.time, self._cb, self._estimate = t, cb, None

    def take_fix(self, fix: np.ndarray, gate: float, reference: np.ndarray) -> bool:
        self._update(Fix(fix, hill_state(fix, reference)))
        return gate == math.inf or not self.nis > gate

    def tracking_error(self, _reference: np.ndarray) -> np.ndarray:
        return self._updated()[:4]

    def density(self, nominal: float) -> float:
        return float(nominal * (1 + self._updated()[4]))

    def _updated(self) -> np.ndarray:
        return self._update(None) if self._estimate is None else self._estimate

    def _update(self, fix: Fix | None) -> np.ndarray:
        result = self._estimator.call(self.time, self._cb, fix)
        try:
            motion, density_error = result
            numbers = [*np.asarray(motion, float).ravel().tolist(), float(density_error)]
        except (TypeError, ValueError):
            numbers = []
        if len(numbers) not in (5, 7) or not math.isfinite(sum(numbers)):
            raise self._estimator.bad_result(self.time, result, _WANTED)
        if len(numbers) == 7:
            numbers[:6] = hill_state(np.array(numbers), self._plan.state_at(self.time))
        self._estimate = np.array(numbers)
        return self._estimate
