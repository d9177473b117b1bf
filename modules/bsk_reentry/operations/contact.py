"""One ground contact: from the fixes so far to the commands that are to be flown from then on."""

import math
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np

from bsk_reentry.analysis.expected_miss import ExpectedMiss
from bsk_reentry.control.settings import control_preset
from bsk_reentry.earth.clock import utc_after
from bsk_reentry.earth.constants import DAY
from bsk_reentry.earth.frames import seconds_between
from bsk_reentry.earth.indices import nowcast_indices
from bsk_reentry.estimation.inertial_filter import density_error_in
from bsk_reentry.formats.command_log import CommandLog
from bsk_reentry.formats.dates import iso_text
from bsk_reentry.formats.fix_log import FixLog
from bsk_reentry.formats.run_folder import plan_summary
from bsk_reentry.mission.mission import Mission, onboard_model
from bsk_reentry.operations import cautions
from bsk_reentry.operations.arc import arc_of
from bsk_reentry.operations.expected import expected_misses
from bsk_reentry.operations.findings import drag_ratio, fit_notes, fit_summary, fit_warnings
from bsk_reentry.operations.replay import Replay
from bsk_reentry.operations.tuning import tuned_replay
from bsk_reentry.planning.uplink import next_uplink
from bsk_reentry.simulation.outlook import Outlook, outlook_of
from bsk_reentry.support.errors import InputError
from bsk_reentry.trajectory.schedule import Schedule

_DAYS_USED = 10  # the filter has long forgotten older fixes
_LONGEST_COAST_DAYS = 30
_RECENT = DAY  # over which the drag ratio is given


@dataclass(frozen=True, eq=False)
class Contact:
    """The new plan and what to expect of it. Its mission begins when the uplink does."""

    outlook: Outlook
    unaided: ExpectedMiss  # if no later contact comes
    summary: dict[str, Any]


def steer(
    mission: Mission,
    log: FixLog,
    commands: CommandLog | None = None,
    at: datetime | None = None,
    clock: datetime | None = None,
) -> Contact:
    """The uplink that begins `at` a time, by default that of the newest fix or command.

    The mission's orbit is only checked against the fixes. The time on the `clock` changes nothing
    but a warning.
    """
    mission, notes = _flown_from_the_ground(mission)
    newest = utc_after(log.epoch, float(log.times[-1]))
    start = at or max([newest, *(commands.utc if commands else [])])
    replay = _followed(mission, log, commands, start)
    arc, state = replay.arc, replay.filter.state
    try:
        now = replace(mission, epoch=start, state=state[:6])
    except InputError as fault:
        raise InputError(
            f"no uplink can begin at {iso_text(start)}. From the fixes up to "
            f"{arc.text(replay.used[-1])} comes this {fault}"
        ) from None
    error = density_error_in(state, 0.0)
    plan, reached, _ = next_uplink(now.onboard, state[:6].copy(), error, arc.schedule.at(arc.end))
    reached = reached and mission.accepts(plan.target)  # a fall-back reaches its own, not theirs
    expected, unaided = expected_misses(now, plan, replay)
    outlook = outlook_of(now, plan, expected, error)
    ratio, sigma = drag_ratio(replay.smoothed(), replay.used[-1] - _RECENT)
    summary = plan_summary(outlook)
    summary |= {
        "command": "steer",
        "target_reached": bool(reached),
        "expected_miss_with_no_contact_km": {"p50_km": unaided.p50_km, "p90_km": unaided.p90_km},
        "state": {"utc": iso_text(start), "frame": "GCRF", **_state_summary(replay)},
        "drag_ratio": ratio,
        "drag_ratio_sigma": sigma,
        **fit_summary(replay),
        "notes": [
            *log.notes,
            *(commands.notes if commands else []),
            *fit_notes(replay),
            *notes,
            *summary["notes"],
        ],
        "warnings": [
            *([] if reached else [cautions.out_of_reach(plan)]),
            *cautions.of_fixes(replay, plan.end, mission.epoch, None if at else clock),
            *cautions.of_weather(mission.weather, start),
            *cautions.of_commands(replay, commands),
            *cautions.of_orbit(mission, state),
            *fit_warnings(replay, ratio, sigma, "--commands and the mission's [vehicle]"),
        ],
    }
    return Contact(outlook, unaided, summary)


def _flown_from_the_ground(mission: Mission) -> tuple[Mission, list[str]]:
    """The mission with a controller that can be flown so, and notes on what that changed."""
    control, notes = mission.control, []
    if not control.replan:
        notes.append(f"The {control.preset} controller cannot re-plan, so precision is used.")
        control = control_preset(contact_interval_h=control.contact_interval_h)
    if not control.contact_interval_h:
        notes.append(
            "The expected miss is that of this uplink alone. Set control.contact_interval_h to "
            "count on later contacts."
        )
    return replace(mission, control=replace(control, forecast="causal")), notes


def _followed(
    mission: Mission, log: FixLog, commands: CommandLog | None, start: datetime
) -> Replay:
    """The filter's pass over the last days of fixes, and on to the `start`."""
    end = seconds_between(log.epoch, start)
    if end < 0:
        raise InputError(
            f"--at {iso_text(start)} is before the first fix, of {iso_text(log.epoch)}. "
            "Give a later time."
        )
    if abs(end - log.times[-1]) < 1e-3:  # the newest fix's own time, but for rounding
        end = float(log.times[-1])
    last = float(log.times[log.times <= end][-1])
    if end - last > _LONGEST_COAST_DAYS * DAY:
        raise InputError(
            f"the fixes are stale: the newest is {(end - last) / DAY:.0f} days older than the "
            f"uplink's start, {iso_text(start)}. Give newer fixes, or an earlier --at."
        )

    def schedule(epoch: datetime) -> Schedule:
        return commands.schedule(epoch) if commands else Schedule.of([mission.vehicle.cb_mid])

    span, model = (max(last - _DAYS_USED * DAY, 0.0), end), onboard_model(mission)
    return tuned_replay(arc_of(log, span, schedule, mission.control, model, nowcast_indices))


def _state_summary(replay: Replay) -> dict[str, Any]:
    state, variances = replay.filter.state, replay.filter.covariance.diagonal()
    return {
        "position_m": state[:3].tolist(),
        "velocity_m_s": state[3:6].tolist(),
        "position_error_m": math.sqrt(np.sum(variances[:3])),
    }
