"""What the user should know of a flight."""

from itertools import takewhile
from typing import TYPE_CHECKING

import numpy as np

from bsk_reentry.gnc.guidance.planner import describe_change
from bsk_reentry.physics.earth.clock import time_text
from bsk_reentry.physics.earth.constants import DAY
from bsk_reentry.physics.trajectory.passes import HALF_ORBIT
from bsk_reentry.simulation.truth.true_weather import weather_notes
from bsk_reentry.support.settings import is_given

if TYPE_CHECKING:
    from bsk_reentry.simulation.flight import Flight


def strayed_blind(flight: "Flight") -> bool:
    """Whether it missed a target that its last plan reached, with a device that stops early."""
    on_course = not flight.fell_back and all(replan.reached for replan in flight.replans[-1:])
    blind = flight.final_plan.control_end < flight.final_plan.end
    return on_course and blind and not flight.target_reached


def flight_notes(flight: "Flight") -> list[str]:
    mission = flight.mission
    notes = weather_notes(mission, flight.entry_time.date())
    notes += _changes(flight) + _window_notes(flight)
    if flight.status == "lost_track":
        limit = mission.control.lost_track_km
        day = flight.times[np.argmax(flight.tracking_error_km > limit)] / DAY
        notes.append(f"Track was lost on day {day:.1f}: over {limit:g} km from the plan.")
    if flight.fell_back:
        notes.append(f"{flight.target} was lost, so it flew to {flight.final_plan.target}.")
    elif flight.target.is_safest:
        pass  # a stretch of track, against which no miss counts
    elif flight.replans and not flight.replans[-1].reached:
        notes.append(f"{flight.target} was out of reach, so it flew to the nearest point.")
    elif strayed_blind(flight):
        if flight.target.has_area:
            outcome = f"It ended outside the area around {flight.target}"
        else:
            allowed = "control.reach_km" if is_given(mission.control, "reach_km") else "expected"
            outcome = f"It missed {flight.target} by more than {allowed}"
        notes.append(
            f"{outcome}. The last plan reached it, "
            f"but the device stops at {flight.plan.vehicle.min_altitude_km:g} km."
        )
    elif flight.target.has_area and not flight.target_reached:
        notes.append(f"It ended outside {flight.target}, although the last plan ended inside.")
    elif not flight.target_reached:
        notes.append(f"{flight.target} went out of reach after the last plan was made.")
    if mission.target.chosen and flight.target != mission.target:
        notes.append(f"{mission.target} was out of reach, so it aimed at {flight.target}.")
    first, last = flight.plan, flight.final_plan
    turned = first.states[-1, 5] * last.states[-1, 5] < 0
    if mission.fragments and first.target == last.target and turned:
        way = "northbound" if last.states[-1, 5] > 0 else "southbound"
        notes.append(f"It changed to a {way} pass, which the planned footprint does not cover.")
    if flight.warnings.get("noisier_fixes"):
        notes.append(
            "The fixes were over twice as noisy as control.position_sigma_m and "
            "velocity_sigma_m_s say. The filter learned their noise."
        )
    return notes


def _changes(flight: "Flight") -> list[str]:
    """Each change of pass or target, with when it was made and the old and new time of entry."""
    epoch, announced, notes = flight.mission.epoch, (flight.plan.target, flight.plan.end), []
    for replan in flight.replans:
        if change := describe_change(epoch, announced, (replan.target, replan.entry_time)):
            notes.append(f"Re-plan of {time_text(epoch, replan.time)}: {change}")
            announced = replan.target, replan.entry_time
    if abs(flight.duration_s - announced[1]) >= HALF_ORBIT:
        notes.append(
            f"It entered at {time_text(epoch, flight.duration_s)}, and not on the pass of "
            f"{time_text(epoch, announced[1])} that was planned."
        )
    return notes


def _window_notes(flight: "Flight") -> list[str]:
    """If it entered outside `not_before` and `not_after`: that it did, and since when it knew."""
    if flight.in_window:
        return []
    epoch = flight.mission.epoch
    first, last = flight.mission.onboard.window_for(flight.final_plan.target)
    limit = "before target.not_before" if flight.duration_s < first else "after target.not_after"
    known = list(takewhile(lambda each: not first <= each.entry_time <= last, flight.replans[::-1]))
    warned = "No plan foresaw that."
    if known:
        warned = f"Every plan from {time_text(epoch, known[-1].time)} on said that it would."
    return [f"It entered at {time_text(epoch, flight.duration_s)}, {limit}. {warned}"]
