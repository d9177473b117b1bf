"""Warnings that an uplink rests on old or doubtful inputs."""

from datetime import datetime, timedelta

import numpy as np

from bsk_reentry.gnc.guidance.planner import Planned
from bsk_reentry.operations.estimate.replay import Replay
from bsk_reentry.physics.earth.clock import iso_text, utc_after
from bsk_reentry.physics.earth.geodesy import ground_track
from bsk_reentry.physics.earth.weather import Source, SpaceWeather
from bsk_reentry.physics.trajectory.plan import Plan

_HOUR = 3600.0
_STALE_FIX, _STALE_SET = 6 * _HOUR, 24 * _HOUR
_STALE_SHARE, _NEVER_STALE = 0.2, 1800.0  # near the end, of the time left
_REHEARSAL = timedelta(days=60)
_STALE_WEATHER_DAYS = 2


def of_control(plan: Plan, replay: Replay) -> list[str]:
    """If the spacecraft has been so low that its device has stopped."""
    arc, found, lowest_km = replay.arc, replay.smoothed, plan.vehicle.min_altitude_km
    if not lowest_km:
        return []
    times = np.append(found.times, arc.end)
    states = np.vstack([found.states, replay.filter.x[:6]])
    low = ground_track(arc.world.orientation, times, states)[:, 2] < lowest_km
    if not (low.any() or plan.control_end <= plan.start):
        return []
    return [
        f"Control has ended: by {arc.text(round(times[low.argmax() if low.any() else -1]))} the "
        f"spacecraft had come down to vehicle.min_altitude_km = {lowest_km:g}. No uplink can move "
        f"the entry, so the plan only predicts it, {plan.guidance_error_km:,.0f} km from "
        f"{plan.target}."
    ]


def of_reach(planned: Planned, reached: bool) -> list[str]:
    """If the target is out of reach, or the times that were set for it are."""
    plan = planned.plan
    if reached and not planned.in_window:
        entry = iso_text(utc_after(plan.epoch, plan.end).replace(microsecond=0))
        return [f"The entry, at {entry}, cannot be kept between not_before and not_after."]
    if reached:
        return []
    if plan.target.is_safest:
        return [
            f"No target is in reach, so the uplink falls back on {plan.target}, and ends "
            f"{plan.guidance_error_km:,.0f} km from it."
        ]
    return [
        f"The target is out of reach. The nearest plan that was found ends "
        f"{plan.guidance_error_km:,.0f} km from {plan.target}. Name [[alternates]] in the mission."
    ]


def of_fixes(
    replay: Replay, time_left: float, mission_epoch: datetime, clock: datetime | None
) -> list[str]:
    """If the newest fix used is stale at the latest time that is known to have come."""
    arc, fix = replay.arc, replay.arc.utc(replay.used[-1])
    limit = _STALE_SET if arc.from_elements else _STALE_FIX
    fresh_until = fix + timedelta(seconds=min(limit, max(_STALE_SHARE * time_left, _NEVER_STALE)))
    newest = f"the newest that was used is of {iso_text(fix)}"
    for what, when in (
        ("the uplink begins", arc.utc(arc.end)),
        ("the mission's epoch", mission_epoch),
    ):
        if when > fresh_until:
            return [
                f"The fixes are stale: {newest}, {(when - fix).total_seconds() / _HOUR:.1f} h "
                f"before {what}. Give newer ones, and only commands that have been flown."
            ]
    if clock is None or clock <= fresh_until:
        return []
    if clock - fix > _REHEARSAL:
        return [f"The fixes are months old, so this uplink can only be a rehearsal: {newest}."]
    return [
        f"The fixes are stale by this computer's clock: {newest}. Give newer ones, and with --at "
        "the time from which the uplink can act."
    ]


def of_weather(weather: SpaceWeather, start: datetime) -> list[str]:
    """If the record's observations end days before the uplink begins."""
    today = (start.date() - weather.first_day).days
    known = np.isin(weather.source[: today + 1], (Source.OBSERVED, Source.CONSTANT))
    days = np.flatnonzero(known & np.isfinite(weather.f107[: today + 1]))
    if len(days) and today - days[-1] <= _STALE_WEATHER_DAYS:
        return []
    last = weather.first_day + timedelta(days=int(days[-1])) if len(days) else None
    observed = f"it is observed up to {last}" if last else "none of it is observed"
    return [
        f"The space weather is stale: {observed}. Fetch it with `bsk-reentry weather`, and name "
        "the file in the mission's [weather]."
    ]
