"""What a filter's own innovations say of whether to trust it."""

from collections import deque

from scipy.special import chdtri

from bsk_reentry.gnc.settings import ControlSettings

_RECENT, _TOO_MANY = 10, 4  # fixes: a few wild ones are not worth a warning
FAR_FROM_CONSISTENT = 0.25
"""The share of steps beyond `chi_squared_bound` that errors of 1.6 times their sigmas give."""
_JUDGED = 100  # fixes at a time: a filter that is only a little off then seldom reaches that share


def chi_squared_bound(degrees: int) -> float:
    """What a consistent filter's NIS or NEES exceeds once in a hundred steps."""
    return float(chdtri(degrees, 0.01))


def remedy_for(settings: ControlSettings) -> str:
    air = "density_noise" if settings.filter == "relative" else "fast_density_sigma"
    return f"The air or the fixes are noisier than it assumes: raise {air} or position_sigma_m."


class ConsistencyAlarm:
    """Tells when the innovations are far larger than the filter's covariance allows."""

    def __init__(self, settings: ControlSettings) -> None:
        self._bound = chi_squared_bound(4 if settings.filter == "relative" else 6)
        self._remedy, self._count, self._beyond = remedy_for(settings), 0, 0

    def note(self, t: float, nis: float) -> str:
        """Take note of a fix that was used. Returns any warning's text."""
        self._count, self._beyond = self._count + 1, self._beyond + (nis > self._bound)
        count, beyond = self._count, self._beyond
        is_far = beyond > FAR_FROM_CONSISTENT * _JUDGED
        if is_far or count == _JUDGED:
            self._count = self._beyond = 0
        if not is_far:
            return ""
        return (
            f"at {t:.0f} s the filter is far from consistent: the NIS of {beyond} of the last "
            f"{count} fixes was beyond its 99 % bound. {self._remedy}"
        )


class RejectionAlarm:
    """Tells when so many of the recent fixes were rejected that the estimate is in doubt."""

    def __init__(self) -> None:
        self._used: deque[bool] = deque(maxlen=_RECENT)
        self._is_raised = False

    def note(self, t: float, used: bool) -> str:
        """Take note of one fix. Returns the warning's text when a run of rejections begins."""
        self._used.append(used)
        rejected = self._used.count(False)
        was_raised, self._is_raised = (
            self._is_raised,
            rejected >= (1 if self._is_raised else _TOO_MANY),
        )
        if was_raised or not self._is_raised:
            return ""
        return (
            f"at {t:.0f} s the filter has rejected {rejected} of the last {len(self._used)} fixes, "
            "so its density is not to be trusted. The fixes are wild or noisier than "
            "control.position_sigma_m, or its gravity and air are not the simulation's."
        )
