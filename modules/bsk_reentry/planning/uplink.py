"""A name that has moved."""

from typing import Any

from bsk_reentry.planning.planner import Start, make_plan


def next_uplink(onboard: Any, state: Any, error: Any, cb: float, before: Any = None) -> Any:
    return make_plan(onboard, Start(error.time, state, error, cb), before, in_stops=True)[:3]
