"""Whether the entry window and the footprint that were last announced still hold."""

from typing import Any

import numpy as np

from bsk_reentry.operations.steer.records import Announcement
from bsk_reentry.physics.earth.clock import iso_text
from bsk_reentry.physics.earth.frames import seconds_between
from bsk_reentry.simulation.outlook import Outlook

_HOLDS = 0.75  # of the chance that it was given. Less is beyond the noise of the draws.


def announced_summary(last: Announcement | None, outlook: Outlook) -> dict[str, Any] | None:
    """The `announced` of `summary.json`: the chances of both, for what is now to be flown."""
    if last is None:
        return None
    plan, ground = outlook.plan, outlook.ground
    opens, closes = (seconds_between(plan.epoch, each) - plan.end for each in last.window)
    late = outlook.expected.late_s
    window = _verdict(float(np.mean((opens <= late) & (late <= closes))), last.window_chance)
    footprint = None
    if ground and last.footprint is not None:
        chance = ground.footprint.chance_inside(last.footprint)
        footprint = _verdict(chance * (1 - ground.fall_back_probability), last.footprint_chance)
    return {
        "folder": str(last.folder),
        "window": {"utc": [iso_text(each, "seconds") for each in last.window], **window},
        "footprint": footprint,
    }


def _verdict(now: float, then: float) -> dict[str, Any]:
    return {"holds": now > _HOLDS * then, "probability": now, "announced_probability": then}
