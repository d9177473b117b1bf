"""The contacts that a plan can count on."""

import math

import numpy as np

from bsk_reentry.control.onboard import OnboardMission
from bsk_reentry.earth.constants import DAY
from bsk_reentry.earth.stations import Station
from bsk_reentry.table_law.fixes import earth_fixed_states
from bsk_reentry.trajectory.plan import Plan

_NEWS_OF_A_LOSS_S = DAY  # before control ends: an earlier contact may not see the target go


def contact_times(onboard: OnboardMission, plan: Plan) -> np.ndarray:
    """The contacts along a plan [s from its start]: at the interval, or as each pass begins."""
    if math.isfinite(interval := onboard.contact_interval_s):
        return np.arange(interval, plan.end - plan.start, interval)
    if not (onboard.stations and onboard.settings.law == "table"):
        return np.empty(0)
    # The plan's nodes are too far apart to show every pass, but enough of them for the statistics.
    positions = _positions(onboard, plan)
    seen = np.any([station.sees(positions) for station in onboard.stations], axis=0)
    return np.asarray(plan.times[1:][seen[1:] & ~seen[:-1]] - plan.start)


def blind_stations(onboard: OnboardMission, plan: Plan) -> list[Station]:
    """Those that would not see the plan's orbit even if it passed at their own longitude."""
    x, y, z = _positions(onboard, plan).T

    def can_see(station: Station) -> bool:
        lon, from_axis = math.radians(station.lon_deg), np.hypot(x, y)
        turned = np.column_stack([from_axis * math.cos(lon), from_axis * math.sin(lon), z])
        return bool(station.sees(turned).any())

    return [station for station in onboard.stations if not can_see(station)]


def can_fall_back(onboard: OnboardMission, plan: Plan) -> bool:
    """Whether a flight that loses its target gets a new plan, to the safest entry in reach.

    That takes a planner on board, or a contact in the last day of control.
    """
    if onboard.settings.law != "table" and not onboard.flies_blind:
        return onboard.settings.replan
    left = plan.control_end - plan.start - contact_times(onboard, plan)
    return bool(np.any((left > 0) & (left <= _NEWS_OF_A_LOSS_S)))


def _positions(onboard: OnboardMission, plan: Plan) -> np.ndarray:
    return earth_fixed_states(onboard.model.orientation, plan.times, plan.states)[:, :3]
