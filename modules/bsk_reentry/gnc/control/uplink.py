"""What the ground puts on board: a plan and, for the table law, its table."""

from typing import NamedTuple

from bsk_reentry.gnc.control.table.builder import TableBuilder
from bsk_reentry.gnc.control.table.layout import Table
from bsk_reentry.gnc.onboard import OnboardMission
from bsk_reentry.physics.trajectory.plan import Plan


class Uplink(NamedTuple):
    """`table` is None for any other law, and if it is not known which table is on board."""

    plan: Plan
    table: Table | None = None


def uplink_for(onboard: OnboardMission, plan: Plan) -> Uplink:
    """All that the mission's law needs in order to fly `plan`."""
    return Uplink(plan, TableBuilder(onboard, plan).table() if onboard.settings.has_table else None)
