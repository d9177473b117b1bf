"""A receiver's noise, learned from the filter's post-fit residuals.

This is Förstner's estimate of a variance: the squared residuals over their redundancy, which is
the share of a fix that the filter could have done without. A fix that had to be taken on trust,
as after a gap, so carries no weight.
"""

import math

import numpy as np

from bsk_reentry.gnc.settings import FilterSettings

# Amounts of redundancy, of which a fix brings up to 3 to each of the two variances.
_PRIOR_WEIGHT, _SHORT_MEMORY, _ENOUGH_TO_SAY, _LONG_MEMORY = 6.0, 24.0, 60.0, 600.0
_SAMPLED = 4  # once the memory is full, one fix in so many is enough, and saves time
_SUDDEN = 2.0  # a recent variance this many times off means that the receiver has changed
_DIFFERENT, _ALIKE_AGAIN = 2.0, 1.5  # ratios of the learned sigma and the assumed one
_QUIETEST = 0.1  # of the assumed sigma: flawless fixes would leave no room for the model's flaws


class _Variance:
    """That of the position's axes, or of the velocity's."""

    def __init__(self, assumed_sigma: float) -> None:
        self.assumed = self.value = self._recent = assumed_sigma**2
        self._weight, self.excessive = _PRIOR_WEIGHT, False

    @property
    def is_settled(self) -> bool:
        return self._weight == _LONG_MEMORY

    def learn(self, square: float, redundancy: float) -> None:
        self._weight = min(self._weight + redundancy, _LONG_MEMORY)
        self.value += (square - redundancy * self.value) / self._weight
        self._recent += (square - redundancy * self._recent) / min(self._weight, _SHORT_MEMORY)
        floor = _QUIETEST**2 * self.assumed
        self.value, self._recent = max(self.value, floor), max(self._recent, floor)
        if not self.value / _SUDDEN < self._recent < self.value * _SUDDEN:
            self.value, self._weight = self._recent, _SHORT_MEMORY
        elif self._weight >= _ENOUGH_TO_SAY:
            limit = _ALIKE_AGAIN if self.excessive else _DIFFERENT
            self.excessive = self.value > limit**2 * self.assumed

    def inflate(self, factor: float) -> None:
        self.value = self._recent = self.value * factor
        self._weight = _PRIOR_WEIGHT


class FixNoise:
    """`variances` are those of a fix's six numbers. The array is kept up to date in place."""

    def __init__(self, settings: FilterSettings) -> None:
        self._position = _Variance(settings.position_sigma_m)
        self._velocity = _Variance(settings.velocity_sigma_m_s)
        self.variances = np.repeat([self._position.value, self._velocity.value], 3)
        self._count = 0

    @property
    def sigmas(self) -> tuple[float, float]:
        """On each axis of position [m] and of velocity [m/s]."""
        return math.sqrt(self._position.value), math.sqrt(self._velocity.value)

    @property
    def excessive(self) -> bool:
        """Whether either is clearly above what was assumed."""
        return self._position.excessive or self._velocity.excessive

    def learn(self, fix: np.ndarray, state: np.ndarray, covariance: np.ndarray) -> float:
        """From a fix that the filter has just taken in. Returns the most that a variance grew."""
        self._count += 1
        if self._count % _SAMPLED and self._position.is_settled:
            return 1.0
        growth = 0.0
        residuals, posterior = (fix - state[: len(fix)]).tolist(), covariance.diagonal().tolist()
        for k in range(0, len(fix), 3):
            variance = self._velocity if k else self._position
            before = variance.value
            redundancy = max(3 - sum(posterior[k : k + 3]) / variance.value, 0.0)
            variance.learn(math.hypot(*residuals[k : k + 3]) ** 2, redundancy)
            self.variances[k : k + 3] = variance.value
            growth = max(growth, variance.value / before)
        return growth

    def inflate(self, factor: float) -> None:
        """Multiply the variances, when fixes are too noisy to be taken in and learned from."""
        self._position.inflate(factor)
        self._velocity.inflate(factor)
        self.variances *= factor
