"""One ground contact: from the fixes so far to the commands that are to be flown from then on."""

import math
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import Any

import numpy as np

from bsk_reentry.formats.command_log import CommandLog
from bsk_reentry.formats.fix_log import FixLog
from bsk_reentry.gnc.contacts import contact_times
from bsk_reentry.gnc.control.table.layout import FORMAT
from bsk_reentry.gnc.control.uplink import Uplink
from bsk_reentry.gnc.estimation.ground_tracking import ground_estimate
from bsk_reentry.gnc.expected_miss.conditions import Conditions
from bsk_reentry.gnc.expected_miss.expected_miss import ExpectedMiss, expected_miss_of
from bsk_reentry.gnc.guidance.contact_decision import Decision, decide_contact
from bsk_reentry.gnc.guidance.planner import Planned
from bsk_reentry.gnc.guidance.score import Contender
from bsk_reentry.gnc.onboard import Estimate, OnboardMission
from bsk_reentry.gnc.settings import control_preset
from bsk_reentry.mission import Mission, onboard_model, requirements_digest
from bsk_reentry.operations.estimate.arc import arc_of
from bsk_reentry.operations.estimate.findings import (
    drag_ratio,
    fit_notes,
    fit_summary,
    fit_warnings,
)
from bsk_reentry.operations.estimate.replay import Replay, tuned_replay
from bsk_reentry.operations.steer import cautions, identity
from bsk_reentry.operations.steer.announcement import announced_summary
from bsk_reentry.operations.steer.conditions import conditions_found, receiver_noise
from bsk_reentry.operations.steer.flying_table import flying_table
from bsk_reentry.operations.steer.records import NO_RECORDS, Records, StoredTable
from bsk_reentry.operations.steer.stored_uplink import check_spacecraft
from bsk_reentry.physics.earth.clock import iso_text, utc_after
from bsk_reentry.physics.earth.constants import DAY, EQUATORIAL_RADIUS
from bsk_reentry.physics.earth.elements import eccentricity, semi_major_axis
from bsk_reentry.physics.earth.frames import seconds_between
from bsk_reentry.physics.earth.indices import nowcast_indices
from bsk_reentry.physics.trajectory.control_end import control_floor
from bsk_reentry.physics.trajectory.schedule import Schedule
from bsk_reentry.report.advice import leading_warning
from bsk_reentry.report.attitude_report import attitude_summary
from bsk_reentry.report.contact_report import Contact, table_summary
from bsk_reentry.report.plan_report import choice_summary
from bsk_reentry.report.run_folder import plan_summary
from bsk_reentry.simulation.outlook import Outlook, outlook_of
from bsk_reentry.support.errors import InputError
from bsk_reentry.support.settings import is_given

_DAYS_USED = 10  # the filter has long forgotten older fixes
_LONGEST_COAST_DAYS = 30
_RECENT = DAY  # over which the drag ratio is given
_ROUNDING = 1e-3  # [s]: a time this near to a fix's is its own
_LAST_DESCENT = 10e3  # [m] above the entry interface, from which nothing can be planned
_OLD_FORMAT = (
    "The table on board is of format 1, so any new one is too, and has no backup entries. Once "
    "today's C is on board, log the table_crc of its telemetry with the commands."
)
_SURE_PASS = 0.9  # with less chance of it, a new table may save the window that was announced
_FLIGHTS = 150  # of each table: an operator can wait for more than a simulated contact does


def uplink_start(log: FixLog, commands: CommandLog, at: datetime | None) -> datetime:
    """The time `at`, or else that of the newest fix or command."""
    newest = utc_after(log.epoch, float(log.times[-1]))
    return at or max(newest, *commands.utc)


def steer(
    mission: Mission,
    log: FixLog,
    commands: CommandLog,
    at: datetime | None = None,
    clock: datetime | None = None,
    records: Records = NO_RECORDS,
) -> Contact:
    """The uplink that begins at `uplink_start`.

    The mission's orbit is only checked against the fixes. The time on the `clock` changes nothing
    but a warning.
    """
    mission, notes = _flown_from_the_ground(mission, log)
    if named := records.named:
        check_spacecraft(mission, named.plan, named.table)
    doubts = identity.check_labels(mission, log)
    start = uplink_start(log, commands, at)
    log = _up_to(log, start) if at else log
    replay = _followed(mission, log, commands, start)
    arc, found = replay.arc, replay.smoothed
    doubts += identity.check_orbit(mission, arc, found)

    now = _beginning_at(mission, start, replay)
    cb, restarts = arc.schedule.at(arc.end), [t - arc.end for t in replay.restarts]
    estimate = ground_estimate(replay.filter.x, 0.0, cb, now.control, restarts)
    conditions = conditions_found(now, replay, 0.0)
    finding = None
    if now.control.has_table:
        finding = flying_table(records, commands, replay, now, start)
    flying = finding.table if finding else None
    onboard = _as_it_flies(now.onboard, flying or records.named, commands)
    decision = _decided(now, onboard, estimate, conditions, records, flying)
    outlook, unaided = _outlook(now, onboard, replay, estimate, decision)
    announcement, if_lost = records.announcement, None
    if announcement and decision.send and decision.current:
        if_lost = _outlook_on_board(now, decision.current)

    planned, plan = decision.planned, outlook.plan
    reached = planned.reached and now.onboard.accepts(planned.plan.target)  # and not a fall-back's
    ratio, sigma = drag_ratio(found, replay.used[-1] - _RECENT)
    time_left = plan.end - seconds_between(plan.epoch, start)
    summary = plan_summary(outlook) | attitude_summary(plan)
    summary |= {
        "command": "steer",
        "warning": leading_warning(outlook) or None,
        "target_reached": bool(reached),
        "in_window": bool(planned.in_window),
        "expected_miss_with_no_contact_km": {
            name: getattr(unaided, name) for name in ("p50_km", "p90_km", "far_probability")
        },
        **choice_summary(decision.choice),
        **table_summary(decision, outlook, unaided, flying is not None, _FLIGHTS),
        "on_board": finding and finding.summary(),
        "announced": announced_summary(announcement, outlook, if_lost),
        "state": {"utc": iso_text(start), "frame": "GCRF", **_state_summary(replay)},
        "drag_ratio": ratio,
        "drag_ratio_sigma": sigma,
        **fit_summary(replay),
        "notes": [
            *log.notes,
            *commands.notes,
            *_before_the_commands(log, commands),
            *fit_notes(replay),
            *notes,
            *_decision_notes(mission, records, decision),
            *[_OLD_FORMAT] * (onboard.table_format < FORMAT),
            *summary["notes"],
        ],
        "warnings": [
            *([finding.text] if finding and finding.is_warning else []),
            *(cautions.of_control(planned.plan, replay) or cautions.of_reach(planned, reached)),
            *filter(None, [decision.send and planned.change]),
            *cautions.of_fixes(replay, time_left, mission.epoch, None if at else clock),
            *cautions.of_weather(mission.weather, start),
            *doubts,
            *fit_warnings(replay, ratio, sigma, "--commands and the mission's [vehicle]"),
        ],
    }
    on_board = Uplink(flying.plan, flying.table) if flying else None
    return Contact(
        start,
        arc.utc(arc.times[-1]),
        decision,
        outlook,
        summary,
        on_board,
        announcement and announcement.footprint,
    )


def _as_it_flies(
    onboard: OnboardMission, known: StoredTable | None, commands: CommandLog
) -> OnboardMission:
    """So that the law which took the `known` table takes the next one too.

    Only a law that reads today's format has a `table_crc` in its telemetry.
    """
    if known is None:
        return onboard
    version = onboard.table_format if commands.crcs else known.table.format
    return replace(onboard, spacecraft=known.table.spacecraft, table_format=version)


def _decided(
    mission: Mission,
    onboard: OnboardMission,
    estimate: Estimate,
    conditions: Conditions,
    records: Records,
    flying: StoredTable | None,
) -> Decision:
    """With the table that is `flying` or, if none is known to be, the last plan as a guide."""
    last, announced = records.plan, None
    in_force, chosen_for = Uplink(last) if last else None, records.chosen_for
    if flying:
        in_force, chosen_for = Uplink(flying.plan, flying.table), flying.chosen_for
        announced = last if last and last.epoch > flying.begins else None
    decide = partial(
        decide_contact, onboard, estimate, in_force, conditions, _FLIGHTS, announced=announced
    )
    decision = decide(same_mission=chosen_for == requirements_digest(mission))
    unopposed = None if decision.new else decision.current  # kept after a look at a few flights
    if unopposed and unopposed.expected(_FLIGHTS).pass_probability < _SURE_PASS:
        return decide(same_mission=False)
    return decision


def _outlook(
    mission: Mission,
    onboard: OnboardMission,
    replay: Replay,
    estimate: Estimate,
    decision: Decision,
) -> tuple[Outlook, ExpectedMiss]:
    """That of what is to be flown from now on, and its miss if no later contact comes."""
    plan = decision.uplink.plan
    if decision.current and not decision.send:
        kept = _outlook_on_board(mission, decision.current)
        return kept, kept.expected

    def expected(onboard: OnboardMission) -> ExpectedMiss:
        blind = min(onboard.contact_interval_s, plan.end) if onboard.flies_blind else 0.0
        return expected_miss_of(onboard, plan, conditions_found(mission, replay, blind))

    no_contact = replace(onboard.settings, contact_interval_h=math.inf)
    unaided = expected(replace(onboard, settings=no_contact, stations=()))
    aided = expected(onboard) if len(contact_times(onboard, plan)) else unaided
    return outlook_of(mission, plan, aided, estimate.density_error), unaided


def _outlook_on_board(mission: Mission, current: Contender[Planned]) -> Outlook:
    plan = current.plan
    then = replace(mission, epoch=plan.epoch, state=plan.states[0])
    expected = ExpectedMiss(then.onboard, plan, current.monte_carlo, _FLIGHTS)
    return outlook_of(then, plan, expected, current.error)


def _decision_notes(mission: Mission, records: Records, decision: Decision) -> list[str]:
    if not decision.send:
        made = iso_text(decision.uplink.plan.epoch)
        return [
            f"The plan is that of the table on board, as it was made for {made}. Its miss, its "
            "entry window and its maps are those to expect from now on."
        ]
    if not (mission.target.chosen or (records.plan and records.plan.target.is_safest)):
        return ["The safest entry is chosen afresh. To keep an earlier one, give --current."]
    return []


def _up_to(log: FixLog, start: datetime) -> FixLog:
    end = seconds_between(log.epoch, start)
    if end < 0:
        raise InputError(
            f"--at {iso_text(start)} is before the first fix, of {iso_text(log.epoch)}. "
            "Give a later time."
        )
    return log.until(end + _ROUNDING)


def _beginning_at(mission: Mission, start: datetime, replay: Replay) -> Mission:
    """The mission from the filter's state at the `start`, with the noise that the fixes have."""
    position, velocity = receiver_noise(mission, replay)  # which a table carries
    control = replace(mission.control, position_sigma_m=position, velocity_sigma_m_s=velocity)
    state, alt_km = replay.filter.x[:6], mission.target.alt_km
    perigee = semi_major_axis(state) * (1 - eccentricity(state)) - EQUATORIAL_RADIUS
    since = f"From the fixes up to {replay.arc.text(replay.used[-1])}"
    try:
        return replace(mission, epoch=start, state=state, control=control)
    except InputError as fault:
        cause = f"{since} comes this {fault}"
        if not perigee > alt_km * 1e3 + _LAST_DESCENT:
            cause = (
                f"{since}, the spacecraft is by then in its last descent to the entry at "
                f"{alt_km:g} km, or down. Give an earlier --at, or fixes that show otherwise."
            )
        raise InputError(f"no uplink can begin at {iso_text(start)}. {cause}") from None


def _flown_from_the_ground(mission: Mission, log: FixLog) -> tuple[Mission, list[str]]:
    """The mission as it can be flown on these fixes, and notes on what that changed."""
    control, vehicle, notes = mission.control, mission.vehicle, []
    if log.from_elements and not is_given(vehicle, "gps"):
        vehicle = replace(vehicle, gps="none")
        notes.append(
            "The fixes are element sets, so no GPS is taken to be on board. If there is a receiver "
            'that the law can use, set vehicle.gps = "always".'
        )
    if not control.replan:
        notes.append(f"The {control.preset} controller cannot re-plan, so precision is used.")
        control = control_preset(contact_interval_h=control.contact_interval_h)
    if not (control.contact_interval_h or (control.has_table and mission.stations)):
        notes.append(
            "The expected miss is that of this uplink alone. Set control.contact_interval_h to "
            "count on later contacts."
        )
    control = replace(control, forecast="causal")
    return replace(mission, control=control, vehicle=vehicle), notes


def _followed(mission: Mission, log: FixLog, commands: CommandLog, start: datetime) -> Replay:
    """The filter's pass over the last days of fixes, and on to the `start`."""
    if (down := log.time_below(mission.target.alt_km * 1e3 + _LAST_DESCENT)) is not None:
        raise InputError(
            f"the log runs to entry: from {iso_text(utc_after(log.epoch, down))} the fixes are "
            f"within {_LAST_DESCENT / 1e3:g} km of the entry interface or below it, so nothing is "
            "left to steer. To replay an earlier contact, give --at."
        )
    end, last = seconds_between(log.epoch, start), float(log.times[-1])
    end = last if abs(end - last) < _ROUNDING else end
    if end - last > _LONGEST_COAST_DAYS * DAY:
        raise InputError(
            f"the fixes are stale: the newest is {(end - last) / DAY:.0f} days older than the "
            f"uplink's start, {iso_text(start)}. Give newer fixes, or an earlier --at."
        )

    if (first := _first_usable_time(log, commands)) > last:
        raise InputError(
            f"the commands begin at {iso_text(commands.utc[0])}, after the newest fix, so the Cb "
            "of the fixes is not known. Add a row that says where the device stood before that."
        )

    def schedule(epoch: datetime) -> Schedule:
        vehicle = mission.vehicle
        swaps, values = commands.schedule(epoch)
        low = log.times_from(epoch)[log.heights < control_floor(vehicle)]
        if not (vehicle.cb_tumbling_m2_kg and len(low)):
            return Schedule(swaps, values)
        steered = swaps[swaps < low[0]]  # after that, the commands no longer set the drag
        values = np.append(values[: len(steered) + 1], vehicle.cb_tumbling_m2_kg)
        return Schedule(np.append(steered, low[0]), values)

    span, model = (max(last - _DAYS_USED * DAY, first, 0.0), end), onboard_model(mission)
    return tuned_replay(arc_of(log, span, schedule, mission.control, model, nowcast_indices))


def _first_usable_time(log: FixLog, commands: CommandLog) -> float:
    """The time [s from the log's epoch] from which the device's Cb is known."""
    return seconds_between(log.epoch, commands.utc[0]) - _ROUNDING


def _before_the_commands(log: FixLog, commands: CommandLog) -> list[str]:
    """A note, if fixes were left out because the device's Cb at their time is not known."""
    if _first_usable_time(log, commands) <= max(log.times[-1] - _DAYS_USED * DAY, 0.0):
        return []
    return [f"Fixes before the first command, of {iso_text(commands.utc[0])}, are left out."]


def _state_summary(replay: Replay) -> dict[str, Any]:
    state, variances = replay.filter.x, replay.filter.P.diagonal()
    return {
        "position_m": state[:3].tolist(),
        "velocity_m_s": state[3:6].tolist(),
        "position_error_m": math.sqrt(np.sum(variances[:3])),
    }
