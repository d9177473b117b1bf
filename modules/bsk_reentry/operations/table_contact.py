"""A contact with a spacecraft that flies the table law: send a new table, or keep the old."""

import math
from typing import Any, NamedTuple

from bsk_reentry.analysis.conditions import Conditions
from bsk_reentry.analysis.table_miss import maker_for
from bsk_reentry.control.onboard import OnboardMission
from bsk_reentry.operations.in_force import InForce
from bsk_reentry.planning.planner import Planned, Start, make_plan
from bsk_reentry.planning.table_uplink import Forecast, choose_table, next_table
from bsk_reentry.table_law.layout import Table
from bsk_reentry.trajectory.plan import Plan

FLIGHTS = 150  # of each table: an operator can wait for more than a simulated contact does


class TableUplink(NamedTuple):
    """The table to have on board after the contact and, given a choice, both forecasts."""

    table: Table
    send: bool
    new: Forecast | None = None
    current: Forecast | None = None

    def summary(self) -> dict[str, Any]:
        """The `table` of `summary.json`. A table that cannot be flown has no figures."""
        new, current = (each and _figures(each) for each in (self.new, self.current))
        return {"send": self.send, "bytes": len(self.table.data), "new": new, "current": current}

    def __str__(self) -> str:
        if self.new is None or self.current is None:
            return (
                f"Send the table ({len(self.table.data):,} bytes). With --current it would be "
                "weighed against the one on board."
            )
        figures = f"the new table {_text(self.new)}, and the one on board {_text(self.current)}"
        verdict = "Send the new table" if self.send else "Keep the table on board, and send nothing"
        return f"{verdict}. If no later contact comes, {figures}."


def table_uplink(
    onboard: OnboardMission,
    start: Start,
    before: Plan | None,
    in_force: InForce | None,
    conditions: Conditions,
) -> tuple[Planned, TableUplink]:
    """A new plan and its table, unless the table `in_force` is expected to do as well.

    `before` is the plan in force, if it still serves the mission. A table that was made for another
    target or another vehicle is always replaced.
    """
    if not (in_force and (current := in_force.table)):
        planned = make_plan(onboard, start, before)
        return planned, TableUplink(maker_for(onboard, planned.plan).table(), True)
    if before and in_force.plan.vehicle == onboard.vehicle:
        planned, choice = next_table(onboard, start, before, current, conditions, FLIGHTS)
    else:
        assert start.cb is not None
        planned = make_plan(onboard, start, before)
        choice = choose_table(
            onboard, planned.plan, start.cb, current, conditions, same_target=False, flights=FLIGHTS
        )
    table = choice.table if choice.send else current
    return planned, TableUplink(table, choice.send, choice.new, choice.current)


def _figures(forecast: Forecast) -> dict[str, float | None]:
    figures = {name: getattr(forecast, name) for name in ("p50_km", "p90_km", "typical_km")}
    return {name: km if math.isfinite(km) else None for name, km in figures.items()}


def _text(forecast: Forecast) -> str:
    if not math.isfinite(forecast.p50_km):
        return "cannot be flown, since the spacecraft is too far from it"
    return (
        f"is expected to miss by {forecast.p50_km:,.1f} km (median; under {forecast.p90_km:,.1f} "
        "km nine times in ten)"
    )
