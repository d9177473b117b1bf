"""Whether the entry window and the footprint that were last announced still hold."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bsk_reentry.operations.steer.records import Announcement
from bsk_reentry.physics.earth.clock import iso_text
from bsk_reentry.physics.earth.frames import seconds_between
from bsk_reentry.simulation.outlook import Outlook

_HOLDS = 0.75  # of the chance that it was given. Less is beyond the noise of the draws.


def announced_summary(
    last: Announcement | None, outlook: Outlook, if_lost: Outlook | None
) -> dict[str, Any] | None:
    """The `announced` of `summary.json`: its chances with the `outlook` of what is to be flown.

    `if_lost` is that of the table on board, if a new one is to take its place.
    """
    if last is None:
        return None

    def verdict(chance: Callable[[Announcement, Outlook], float], then: float) -> dict[str, Any]:
        now = chance(last, outlook)
        return {
            "holds": now > _HOLDS * then,
            "probability": now,
            "probability_if_lost": if_lost and chance(last, if_lost),
            "announced_probability": then,
        }

    times = [iso_text(each, "seconds") for each in last.window]
    window, footprint = {"utc": times} | verdict(_in_window, last.window_chance), None
    if outlook.ground and last.footprint is not None:
        footprint = verdict(_in_footprint, last.footprint_chance)
    holds = window["holds"] and (footprint["holds"] if footprint else not outlook.ground)
    return {"holds": holds, "window": window, "footprint": footprint}


def _in_window(last: Announcement, outlook: Outlook) -> float:
    plan, late = outlook.plan, outlook.expected.late_s
    opens, closes = (seconds_between(plan.epoch, each) - plan.end for each in last.window)
    return float(np.mean((opens <= late) & (late <= closes)))


def _in_footprint(last: Announcement, outlook: Outlook) -> float:
    ground = outlook.ground
    assert ground is not None
    return ground.footprint.chance_inside(last.footprint) * (1 - ground.fall_back_probability)
