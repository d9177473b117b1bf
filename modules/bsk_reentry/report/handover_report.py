"""A hand-over in words, and in a summary."""

import math
from datetime import datetime, timedelta
from typing import Any

from bsk_reentry.gnc.guidance.handover import Handover
from bsk_reentry.physics.earth.clock import iso_text
from bsk_reentry.physics.trajectory.long_decay import LONGEST_YEARS
from bsk_reentry.physics.trajectory.plan import Plan


def describe_handover(epoch: datetime, handover: Handover, plan: Plan) -> list[str]:
    """What to do until then and when that is, for a mission that starts at `epoch`."""
    early, median, late = (
        f"{when:%Y-%m-%d}" if (when := _after(epoch, t)) else f"over {LONGEST_YEARS} years from now"
        for t in handover.times
    )
    wait = ""
    if handover.full_drag_from:
        begin = _after(epoch, handover.full_drag_from)
        wait = f"To meet target.not_before, hold least drag until about {begin:%Y-%m-%d}. "
    return [
        f"{wait}Hold full drag down to a mean height of {handover.height / 1e3:.0f} km, where "
        f"steering takes over. Expect that around {median}, and nine times in ten between {early} "
        f"and {late}. Plan again from the real orbit at that height.",
        f"The plan is an example, for a hand-over on {plan.epoch:%Y-%m-%d}. Its miss and its "
        "risk are what to expect, but its schedule and its ground track will be others. The "
        "entry window and its chance allow for that.",
    ]


def handover_summary(epoch: datetime, handover: Handover, plan: Plan) -> dict[str, Any]:
    """The `handover` table of `summary.json`."""
    times = {name: _after(epoch, t) for name, t in handover.times._asdict().items()}
    return {
        "mission_epoch_utc": iso_text(epoch),
        "full_drag_from_utc": iso_text(epoch + timedelta(seconds=round(handover.full_drag_from))),
        "height_km": handover.height / 1e3,
        "utc": {name: when and iso_text(when) for name, when in times.items()},
        "example": {
            "epoch_utc": iso_text(plan.epoch),
            "position_km": (plan.states[0, :3] / 1e3).tolist(),
            "velocity_km_s": (plan.states[0, 3:] / 1e3).tolist(),
            "frame": "GCRF",
        },
    }


def _after(epoch: datetime, t: float) -> datetime | None:
    return epoch + timedelta(seconds=round(t)) if math.isfinite(t) else None
