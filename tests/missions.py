"""Missions for tests."""

from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from pathlib import Path

import pytest

import bsk_reentry as br
from bsk_reentry.gnc.expected_miss.conditions import USUAL_CONDITIONS
from bsk_reentry.gnc.guidance.planner import first_shortlist
from bsk_reentry.gnc.guidance.search import Search
from bsk_reentry.gnc.onboard import Estimate
from bsk_reentry.physics.trajectory.target import describe_point

ROOT = Path(__file__).parents[1]
EPOCH = datetime(2014, 3, 1, tzinfo=UTC)
VEHICLE = br.Vehicle(cb_min_m2_kg=0.025, cb_max_m2_kg=0.1)


def sample(name):
    """A real file from beside the repository; skips the test where there is none."""
    path = ROOT.parent / "shared" / "samples" / name
    if not path.exists():
        pytest.skip(f"no sample {name}")
    return path


def orbit(semi_major_axis_km=6753.0, inclination_deg=51.6):
    return br.state_from_elements(
        semi_major_axis_km=semi_major_axis_km,
        eccentricity=0.0005,
        inclination_deg=inclination_deg,
        raan_deg=57.3,
        arg_periapsis_deg=114.6,
        true_anomaly_deg=171.9,
    )


def short_mission(control="paper", truth="paper", semi_major_axis_km=6640.0, **fields):
    """A decay of about two days, to where a constant mid-range Cb would end it."""
    mission = br.Mission(
        **{
            "epoch": EPOCH,
            "state": orbit(semi_major_axis_km),
            "vehicle": VEHICLE,
            "target": br.POINT_NEMO,
            "control": br.control_preset(control) if isinstance(control, str) else control,
            "truth": br.truth_preset(truth) if isinstance(truth, str) else truth,
        }
        | fields
    )
    entry = describe_point(br.coast(mission, mission.vehicle.cb_mid).entry)
    target = br.Target(lat_deg=round(entry["lat_deg"], 2), lon_deg=round(entry["lon_deg"], 2))
    return replace(mission, target=target)


def shortlisted(mission):
    """The plans that the heuristic finds, before the score chooses among them."""
    start = Estimate(0.0, mission.state)
    search = Search(mission.onboard, start, None, mission.control.tolerance_km * 1e3)
    return [each.plan for each in first_shortlist(search, USUAL_CONDITIONS).flown]


@cache
def short_flight(control="paper", truth="paper"):
    """One flight of `short_mission` for each test process."""
    return br.fly(short_mission(control, truth))
