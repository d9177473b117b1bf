"""The result of a flight."""

from dataclasses import asdict, dataclass
from datetime import datetime
from functools import cached_property
from itertools import takewhile
from typing import Any

import numpy as np

from bsk_reentry.gnc.guidance.planner import describe_change
from bsk_reentry.gnc.guidance.replanning import ContactRecord, Replan
from bsk_reentry.gnc.onboard import required_ground
from bsk_reentry.gnc.own_code import summarised
from bsk_reentry.mission import Mission, onboard_model
from bsk_reentry.physics.earth.clock import iso_text, time_text, utc_after
from bsk_reentry.physics.earth.constants import DAY
from bsk_reentry.physics.earth.environment import World
from bsk_reentry.physics.earth.geodesy import arc_distance, ground_track
from bsk_reentry.physics.earth.orientation import dcm_at
from bsk_reentry.physics.faults import EFFECTS, Fault, Spans
from bsk_reentry.physics.impact.debris import Impact, centre_of, counted_impacts
from bsk_reentry.physics.impact.risk import GroundRisk, assess
from bsk_reentry.physics.impact.track import Track
from bsk_reentry.physics.trajectory.passes import HALF_ORBIT
from bsk_reentry.physics.trajectory.plan import Plan
from bsk_reentry.physics.trajectory.target import Target, describe_point, describe_target
from bsk_reentry.simulation.attitude_record import AttitudeRecord
from bsk_reentry.simulation.consistency import Consistency
from bsk_reentry.simulation.outlook import Outlook, outlook_of
from bsk_reentry.simulation.truth.true_fall import true_descent_atmosphere
from bsk_reentry.simulation.truth.true_weather import weather_notes
from bsk_reentry.support.settings import is_given

SUMMARY_FORMAT = 4  # each adds keys to the one before; up to 3, a miss was a straight distance

_TWO_ORBITS_S = 10800.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Flight:
    """A mission flown down to the entry altitude.

    The arrays have one row for each run of the flight software, and a last one at entry.
    """

    mission: Mission
    plan: Plan  #: the first
    final_plan: Plan  #: the one in force at entry
    times: np.ndarray  #: seconds from the epoch
    states: np.ndarray  #: true, GCRF, SI
    cb: np.ndarray  #: the device's mean until the next row, without the drag factor
    nominal_cb: np.ndarray
    tracking_error_km: np.ndarray  #: true distance from the plan in force; NaN past its end
    density_error: np.ndarray  #: true drag over nominal drag at the same Cb, less 1; NaN likewise
    estimated_density_error: np.ndarray
    consistency: Consistency  #: the filter's `times`, `nis`, `nees` and `degrees` of freedom
    actuator_travel: float  #: the sum of the sizes of all changes in Cb
    replans: tuple[Replan, ...]
    warnings: dict[str, int]
    guidance_wall_s: float
    flight_wall_s: float
    drag_factor: float | None = None  #: if it was not the truth's setting
    density_noise: float = 0.0  #: the truth's, on ln(density), at entry
    table: bytes | None = None  #: the first that was flown, with the table law
    contacts: tuple[ContactRecord, ...] = ()
    fixes: np.ndarray | None = None  #: the receiver's: rows of a time and a GCRF state
    attitude: AttitudeRecord | None = None  #: for a vehicle with a shape
    simulation: tuple[str, ...] = ()  #: a user's, in sentences; it replaces `mission.truth`

    @property
    def status(self) -> str:
        """`entered`, or `lost_track` if it was ever further from its plan than is allowed."""
        lost = self.max_tracking_error_km > self.mission.control.lost_track_km
        return "lost_track" if lost else "entered"

    @property
    def target(self) -> Target:
        """The target aimed at in the end: the mission's, an alternate, or the safest if asked for.

        After a fall-back it is the one that was lost, so that the miss shows the loss.
        """
        return self.plan.target if self.fell_back else self.final_plan.target

    @property
    def fell_back(self) -> bool:
        """Whether it lost its target, and flew to the safest entry in reach."""
        return self.final_plan.target.is_safest and not self.mission.onboard.accepts(
            self.final_plan.target
        )

    @property
    def target_reached(self) -> bool:
        """Whether it ended in its target's area, or as near to a point as was to be expected.

        That is within `reach_km` and the fall's own scatter or, unless the user has set `reach_km`,
        within the first plan's 90th percentile. No miss counts against the safest entry.
        """
        if self.fell_back or self.target.is_safest:
            return not self.fell_back
        if self.target.has_area:
            return bool(self.target.contains(self._arrival))
        control = self.mission.control
        if not (control.replan or is_given(control, "reach_km")):
            return True
        fall_km = self.ground.footprint.length_km / 2 if self.target.on_ground else 0.0
        if self.miss_km <= np.hypot(control.reach_km, fall_km):
            return True
        return not is_given(control, "reach_km") and self.miss_km <= self.outlook.miss_p90_km

    @property
    def in_window(self) -> bool:
        """Whether it entered between `not_before` and `not_after`, as far as those are set."""
        first, last = self.mission.onboard.window_for(self.final_plan.target)
        return first <= self.duration_s <= last

    @property
    def duration_s(self) -> float:
        return float(self.times[-1])

    @property
    def entry_time(self) -> datetime:
        return utc_after(self.mission.epoch, self.duration_s)

    @property
    def entry(self) -> np.ndarray:
        """The Earth-fixed entry point [m]."""
        dcm = dcm_at(onboard_model(self.mission).orientation, self.duration_s)
        return np.asarray(dcm @ self.states[-1, :3])

    @cached_property
    def impacts(self) -> tuple[Impact, ...]:
        """Where each of the mission's fragments landed, in the truth's air."""
        ground, factor = self.mission.onboard.ground, self.drag_factor
        if ground is None:
            return ()
        t, state, cb = self._end
        cb *= self.mission.truth.drag_factor if factor is None else factor
        entry = ground.entry(self._world, t, state, cb)
        return ground.impacts(true_descent_atmosphere(self.mission, self.density_noise), entry)

    @property
    def landing(self) -> np.ndarray | None:
        """The Earth-fixed centre of the impacts [m], or None without fragments."""
        return centre_of(self.impacts) if self.impacts else None

    @cached_property
    def ground(self) -> GroundRisk:
        """The footprint and the risk that are left once the entry is known."""
        model = required_ground(self.mission.onboard)
        return assess(model, self._world, self._end, self.impacts, None)

    @cached_property
    def outlook(self) -> Outlook:
        """What was to be expected of the first plan."""
        return outlook_of(self.mission, self.plan)

    @property
    def inside_footprint(self) -> bool:
        """Whether every fragment that counts landed inside the first plan's footprint."""
        planned = self.outlook.ground
        return planned is not None and all(
            planned.footprint.holds(impact.lat_deg, impact.lon_deg)
            for impact in counted_impacts(self.impacts)
        )

    @property
    def _end(self) -> tuple[float, np.ndarray, float]:
        return self.duration_s, self.states[-1], float(self.cb[-1])

    @cached_property
    def _world(self) -> World:
        return onboard_model(self.mission).forecast(self.duration_s, 2)

    @property
    def _arrival(self) -> np.ndarray:
        return centre_of(self.impacts) if self.target.on_ground else self.entry

    @property
    def miss_km(self) -> float:
        """The arc to the target from the entry point or, `on_ground`, from the impacts' centre."""
        return self.target.distance_km(self._arrival)

    @property
    def tracking_miss_km(self) -> float:
        """From the entry point to the end of the plan in force: the paper's figure."""
        return float(arc_distance(self.entry, self.final_plan.entry)) / 1e3

    @property
    def max_tracking_error_km(self) -> float:
        return float(np.nanmax(self.tracking_error_km))

    @property
    def actuator_travel_per_day(self) -> float:
        return self.actuator_travel / (self.duration_s / DAY)

    @property
    def notes(self) -> list[str]:
        """What the user should know, in sentences."""
        return flight_notes(self) + ([self.attitude.note] if self.attitude else [])

    def ground_track(self) -> np.ndarray:
        """Latitude [deg], longitude [deg] and height [km] at each row."""
        return ground_track(onboard_model(self.mission).orientation, self.times, self.states)

    def miss_components_km(self) -> tuple[float, float]:
        """How far past the target it ended along the ground track, and how far to its left.

        The last plan says on which pass the target was due, so whole revolutions count.
        """
        due = (self.plan if self.fell_back else self.final_plan).end
        target, early = self.target.position, due - self.duration_s
        track = Track(
            onboard_model(self.mission).orientation,
            self.duration_s,
            self.states[-1],
            abs(early) + _TWO_ORBITS_S,
            float(np.linalg.norm(target)) / 1e3,
        )
        arrival = track.locate(self._arrival, ahead=True)
        along, left = arrival - track.locate(target, arrival[0] + float(track.along_at(early)))
        return float(along), float(left)

    def summary(self) -> dict[str, Any]:
        """The contents of `summary.json`."""
        mission, (downrange, crossrange) = self.mission, self.miss_components_km()
        return {
            "format": SUMMARY_FORMAT,
            "status": self.status,
            "name": mission.name,
            "seed": mission.seed,
            "epoch_utc": iso_text(mission.epoch),
            "entry_utc": iso_text(self.entry_time),
            "duration_s": self.duration_s,
            "target": describe_target(self.target),
            "target_reached": self.target_reached,
            "in_window": self.in_window,
            "entry": describe_point(self.entry),
            "miss_km": self.miss_km,
            "downrange_km": downrange,
            "crossrange_km": crossrange,
            "tracking_miss_km": self.tracking_miss_km,
            "guidance_error_km": self.plan.guidance_error_km,
            "max_tracking_error_km": self.max_tracking_error_km,
            "actuator_travel_per_day": self.actuator_travel_per_day,
            "replans": len(self.replans),
            "filter": self.consistency.summary(),
            "warnings": self.warnings,
            "notes": self.notes,
            "weather": mission.weather.description,
            "vehicle": asdict(self.plan.vehicle),
            "control": summarised(mission.control),
            "truth": asdict(mission.truth),
            "faults": [fault.summary() for fault in mission.faults],
            **({"attitude": self.attitude.summary()} if self.attitude else {}),
            "wall_s": {"guidance": self.guidance_wall_s, "flight": self.flight_wall_s},
        } | (self._ground_summary() if mission.fragments else {})

    def _ground_summary(self) -> dict[str, Any]:
        before, flown = self.outlook.summary(), self.ground.summary()
        flown |= {"miss_km": self.miss_km} if self.target.on_ground else {}
        flown |= {"inside_footprint": self.inside_footprint, "planned": before["ground"]}
        return before | {"ground": flown}


def strayed_blind(flight: Flight) -> bool:
    """Whether it missed a target that its last plan reached, with a device that stops early."""
    on_course = not flight.fell_back and all(replan.reached for replan in flight.replans[-1:])
    blind = flight.final_plan.control_end < flight.final_plan.end
    return on_course and blind and not flight.target_reached


def flight_notes(flight: Flight) -> list[str]:
    mission = flight.mission
    notes = weather_notes(mission, flight.entry_time.date())
    notes += [_fault_note(flight, fault) for fault in mission.faults]
    notes += _changes(flight) + _window_notes(flight)
    if flight.status == "lost_track":
        limit = mission.control.lost_track_km
        day = flight.times[np.argmax(flight.tracking_error_km > limit)] / DAY
        notes.append(f"Track was lost on day {day:.1f}: over {limit:g} km from the plan.")
    if flight.fell_back:
        notes.append(f"{flight.target} was lost, so it flew to {flight.final_plan.target}.")
    elif flight.warnings.get("backup") and not flight.target_reached:
        notes.append(f"{flight.target} was lost, so the table law steered for a backup entry.")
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
    if inconsistent := flight.consistency.note:
        notes.append(inconsistent)
    return notes


def _fault_note(flight: Flight, fault: Fault) -> str:
    """What the fault did, or why it did nothing."""
    epoch, said = flight.mission.epoch, f"Fault: {fault}"
    if fault.span(epoch)[0] >= flight.duration_s:
        return f"{said}. It had no effect, since the entry came first."
    outcome = {"lost-uplink": "lost", "missed-contact": "missed"}.get(fault.kind)
    if outcome is None:
        return f"{said}, in which {EFFECTS[fault.kind]}."
    during = Spans([fault], epoch, fault.kind)
    met = [each.time for each in flight.contacts if each.outcome == outcome and each.time in during]
    what = "uplink" if outcome == "lost" else "contact"
    if not met:
        return f"{said}. It had no effect, since no {what} fell in that time."
    later = f", and {len(met) - 1} more" * (len(met) > 1)
    return f"{said}. The {what} of {time_text(epoch, met[0])} was {outcome}{later}."


def _changes(flight: Flight) -> list[str]:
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


def _window_notes(flight: Flight) -> list[str]:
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
