"""The miss that a mission should expect, before it is flown."""

from bsk_reentry.analysis.expectation import Expectation
from bsk_reentry.analysis.expected_miss import ExpectedMiss
from bsk_reentry.analysis.table_miss import TableMiss
from bsk_reentry.mission.conditions import conditions_of
from bsk_reentry.mission.mission import Mission
from bsk_reentry.mission.truth import TruthSettings
from bsk_reentry.trajectory.plan import Plan


def expected_miss(mission: Mission, plan: Plan, *, air: TruthSettings | None = None) -> Expectation:
    """How far from its target `plan` will end, for the mission's vehicle, sensors and control.

    The air is as rough as that of the `harsh` truth, unless the mission's truth has density noise
    of its own, or `air` gives another. Nothing that a flight draws at random is used.
    """
    kind = TableMiss if mission.control.law == "table" else ExpectedMiss
    expected = kind(mission.onboard, plan, conditions_of(mission.truth, air))
    spans = mission.entry_spans
    if spans and spans.epoch == plan.epoch and not plan.start:  # and so not from a real orbit
        window = mission.onboard.window_for(plan.target)
        expected.late_s = spans.entry_times(expected.late_s, window) - plan.end
        expected.is_example = True
    return expected
