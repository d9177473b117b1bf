"""Says how a new plan departs from what was announced."""

from datetime import datetime

from bsk_reentry.earth.clock import utc_after
from bsk_reentry.guidance.passes import HALF_ORBIT
from bsk_reentry.trajectory.target import Target


def describe_change(epoch: datetime, old: tuple[Target, float], new: tuple[Target, float]) -> str:
    """A sentence on a change of target or of pass, each given with its time of entry; else ""."""
    (was, old_time), (target, new_time) = old, new
    before, after = (time_text(epoch, time) for time in (old_time, new_time))
    if target != was:
        return f"The target changed from {was} at {before} to {target} at {after}."
    if abs(new_time - old_time) >= HALF_ORBIT:
        return f"The entry moved to another pass, from {before} to {after}."
    return ""


def time_text(epoch: datetime, time: float) -> str:
    return f"{utc_after(epoch, time):%Y-%m-%d %H:%M:%S} UTC"


def window_text(target: Target) -> str:
    """The target's limits on the time of entry, as the user gave them."""
    limits = {"not_before": target.not_before, "not_after": target.not_after}
    return " and ".join(f"{key} = {t:%Y-%m-%d %H:%M:%S}" for key, t in limits.items() if t)
