"""Flies one case with its controllers. Both engines run this."""

import gc
import gzip
import math
import pickle
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np

from bsk_reentry.campaign.additions import Additions, seed_globally
from bsk_reentry.campaign.definition import Campaign
from bsk_reentry.campaign.own_simulation import OwnSimulation
from bsk_reentry.campaign.stock import RetentionPolicy
from bsk_reentry.gnc.settings import GuidanceSettings
from bsk_reentry.mission import Mission, onboard_model
from bsk_reentry.physics.earth.clock import iso_text
from bsk_reentry.physics.earth.orientation import orientation_from
from bsk_reentry.physics.trajectory.plan import Plan
from bsk_reentry.physics.trajectory.target import Target, describe_point
from bsk_reentry.report.campaign.chords import flight_chords_km, plan_chord_km
from bsk_reentry.report.campaign.rows import ARC, CHORD, Row
from bsk_reentry.simulation.flight import Flight
from bsk_reentry.simulation.reentry_sim import ReentrySim
from bsk_reentry.support.errors import InputError, UnreachableTarget


@dataclass(frozen=True, eq=False)
class Job:
    """One case, and the names of the controllers that have yet to fly it."""

    campaign: Campaign
    additions: Additions
    case: int
    controls: tuple[str, ...]
    truth_name: str = ""  # in the rows, if not the campaign's own name for it


@dataclass(eq=False)
class Result:
    """All that is kept of one flight."""

    row: Row
    parameters: dict[str, str] = field(default_factory=dict)  # from the user's dispersions
    magnitudes: dict[str, str] | None = None  # of those draws, if they were asked for
    retained: bytes = b""  # as Basilisk archives it: a gzipped pickle
    wall_s: float = 0.0


def fly_job(job: Job) -> Iterator[tuple[Result, Flight | None]]:
    """Each controller's result as it ends, and its flight unless it failed to make one."""
    plans: dict[tuple[Any, ...], Plan] = {}
    for control in job.controls:
        began = time.perf_counter()
        result, flight = Result(_bare_row(job, control)), None
        try:
            flight = _fly(job, plans, result)
        except UnreachableTarget as reason:
            result.row = replace(result.row, status="unreachable", cause=str(reason))
        except Exception as error:
            cause = " ".join(f"{type(error).__name__}: {error}".split())
            result.row = replace(result.row, status="crashed", cause=cause)
        gc.collect()  # a simulation is held in cycles, and its memory is mostly outside Python
        result.wall_s = time.perf_counter() - began
        yield result, flight


def worker_death(job: Job) -> Result:
    """The result of a job's first controller, when flying it keeps ending the process."""
    cause = "Its worker process died on every try, as after an abort or for lack of memory."
    return Result(replace(_bare_row(job, job.controls[0]), cause=cause))


def _fly(job: Job, plans: dict[tuple[Any, ...], Plan], result: Result) -> Flight:
    """Fills in `result` stage by stage, so that a crash keeps what was known by then."""
    mission = job.campaign.mission(job.case, result.row.control)
    flier: ReentrySim | OwnSimulation
    if job.additions.build:
        seed_globally(job.campaign.seed, job.case, "build")
        flier = OwnSimulation(job.additions, mission, job.campaign.controls.values())
        sim = flier.sim
    else:
        plan = _shared_plan(job, mission, result.row.control, plans)
        result.row = _with_plan(result.row, plan)
        flier = sim = ReentrySim(mission, plan)
    result.parameters, result.magnitudes = job.additions.disperse(sim, job.campaign.seed, job.case)
    policies = job.additions.retain(sim)
    result.row = replace(result.row, drag_factor=float(flier.device.true_drag_factor))
    flight = flier.fly()
    if flier.device.warnings["area_ignored"]:
        mid_area = flier.device.vehicle.area_for(flier.device.vehicle.cb_mid)
        raise InputError(
            "The dispersion of the effector's projectedArea was ignored. Disperse it about the "
            f"area that it was given, or else that at mid-range, {mid_area:.4g} m²."
        )
    if policies:
        data = RetentionPolicy.getDataForRetention(sim, policies) | {"index": job.case}
        result.retained = gzip.compress(pickle.dumps(data))
    if job.additions.build:  # it plans in flight, and may have changed the mission
        row = _with_plan(_with_mission(result.row, flight.mission), flight.plan)
        result.row = replace(row, drag_factor=flight.drag_factor)
    result.row = _with_flight(result.row, flight)
    return flight


def _shared_plan(
    job: Job, mission: Mission, control: str, plans: dict[tuple[Any, ...], Plan]
) -> Plan:
    """Controllers whose guidance settings agree start on the same plan."""
    settings = onboard_model(mission).settings
    key = tuple(getattr(settings, item.name) for item in fields(GuidanceSettings))
    if not all(target.chosen for target in (mission.target, *mission.alternates)):
        key = (control,)  # the safest entry depends on how well it can be held
    if key not in plans:
        plans[key] = job.campaign.first_plan(job.case, mission)
    return plans[key]


def _bare_row(job: Job, control: str) -> Row:
    campaign = job.campaign
    row = Row(
        case=job.case,
        control=control,
        status="crashed",
        seed=campaign.seed,
        truth=job.truth_name or campaign.truth_name(),
        version=_version(),
        miss_measure=CHORD if campaign.scores_chords else ARC,
    )
    try:
        mission = campaign.mission(job.case, control)
    except ValueError:  # a draw out of a setting's range; flying it records the cause
        return row
    row = _with_mission(row, mission)
    return row if job.additions.build else replace(row, drag_factor=mission.truth.drag_factor)


def _with_mission(row: Row, mission: Mission) -> Row:
    return replace(
        row,
        epoch_utc=iso_text(mission.epoch),
        inclination_deg=_inclination_deg(mission),
        target_lat_deg=mission.target.lat_deg,
        target_lon_deg=mission.target.lon_deg,
        cb_min_m2_kg=mission.vehicle.cb_min_m2_kg,
        cb_max_m2_kg=mission.vehicle.cb_max_m2_kg,
        miss_at=_miss_at(mission.target),
    )


@cache
def _version() -> str:
    try:
        return metadata.version("bsk-reentry")
    except metadata.PackageNotFoundError:  # run from a checkout that was never installed
        return "unknown"


def _inclination_deg(mission: Mission) -> float:
    """To the equator of date."""
    state = np.asarray(mission.state)
    x, y, z = orientation_from(mission.epoch).axes[0] @ np.cross(state[:3], state[3:])
    return math.degrees(math.atan2(math.hypot(x, y), z))


def _miss_at(target: Target) -> str:
    return "ground" if target.on_ground else "entry"


def _with_plan(row: Row, plan: Plan) -> Row:
    values, is_a_chord = plan.schedule.values.tolist(), row.miss_measure == CHORD
    return replace(
        row,
        guidance_error_km=plan_chord_km(plan) if is_a_chord else plan.guidance_error_km,
        cb1_m2_kg=values[0],
        cb2_m2_kg=values[min(1, len(values) - 1)],
    )


def _with_flight(row: Row, flight: Flight) -> Row:
    entry, (downrange, crossrange) = describe_point(flight.entry), flight.miss_components_km()
    landing = {} if flight.landing is None else describe_point(flight.landing)
    arcs = flight.miss_km, flight.tracking_miss_km
    miss_km, tracking_miss_km = flight_chords_km(flight) if row.miss_measure == CHORD else arcs
    return replace(
        row,
        status=flight.status,
        miss_km=miss_km,
        tracking_miss_km=tracking_miss_km,
        actuator_travel_per_day=flight.actuator_travel_per_day,
        downrange_km=downrange,
        crossrange_km=crossrange,
        max_tracking_error_km=flight.max_tracking_error_km,
        duration_s=flight.duration_s,
        target_lat_deg=flight.target.lat_deg,
        target_lon_deg=flight.target.lon_deg,
        entry_lat_deg=entry["lat_deg"],
        entry_lon_deg=entry["lon_deg"],
        miss_at=_miss_at(flight.target),
        landing_lat_deg=landing.get("lat_deg"),
        landing_lon_deg=landing.get("lon_deg"),
        replans=len(flight.replans),
        warnings=int(sum(flight.warnings.values())),
        warning_kinds=" ".join(f"{kind}:{n}" for kind, n in sorted(flight.warnings.items())),
        cause=" ".join(flight.notes),
    )
