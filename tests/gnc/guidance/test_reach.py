"""What is said to be within reach is, and a refusal offers points that are."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

import bsk_reentry as br
from bsk_reentry.gnc.guidance import planner
from missions import EPOCH, VEHICLE, orbit, short_mission, shortlisted


def mission(axis_km, preset="precision", **control):
    control = br.control_preset(preset, **control)
    return br.Mission(
        epoch=EPOCH, state=orbit(axis_km), vehicle=VEHICLE, target=br.POINT_NEMO, control=control
    )


def end_of(mission, cb):
    lat, lon, _ = br.coast(mission, cb).ground_track()[-1]
    return br.Target(lat_deg=round(lat, 3), lon_deg=round(lon, 3))


def test_a_decay_of_under_an_orbit_promises_only_the_latitudes_of_its_arc():
    short = replace(mission(6500), vehicle=replace(VEHICLE, cb_min_m2_kg=0.07))
    latitudes = [end_of(short, cb).lat_deg for cb in np.geomspace(0.07, 0.1, 12)]
    reach = br.reach(short)
    assert reach.latitude_range_deg == pytest.approx((min(latitudes), max(latitudes)), abs=0.1)
    assert reach.max_latitude_deg == pytest.approx(max(np.abs(latitudes)), abs=0.1)
    assert reach.max_latitude_deg < 45
    assert "only near the ground track: 2% or less" in str(reach)


@pytest.mark.slow
def test_the_share_within_reach_is_about_that_of_random_targets_that_can_be_planned(monkeypatch):
    monkeypatch.setattr(planner, "refusal", lambda *_: br.UnreachableTarget())  # offers take time
    some, random, planned = mission(6640, "paper"), np.random.default_rng(1), 0
    reach = br.reach(some)
    for sine, lon in random.uniform([-1, -180], [1, 180], (20, 2)):
        lat = math.degrees(math.asin(sine * math.sin(math.radians(reach.max_latitude_deg))))
        try:
            planned += bool(br.plan(replace(some, target=br.Target(lat_deg=lat, lon_deg=lon))))
        except br.UnreachableTarget:
            continue
    assert 0.2 < reach.share < 0.8
    assert planned / 20 == pytest.approx(reach.share, abs=0.25)


def test_a_long_decay_reaches_every_longitude():
    reach = br.reach(mission(6700))
    assert (reach.share, reach.max_latitude_deg) == (1, pytest.approx(51.7, abs=0.1))
    assert "(UTC), at latitudes up to ±51." in str(reach)


@pytest.mark.parametrize("preset", ["precision", "paper"])
@pytest.mark.parametrize(("axis_km", "lat_deg"), [(6545, 30), (6585, -10), (6585, 80), (6660, -80)])
def test_a_refusal_offers_points_that_can_be_planned(axis_km, lat_deg, preset):
    target = br.Target(lat_deg=lat_deg, lon_deg=100)
    refused = replace(mission(axis_km, preset), target=target)
    with pytest.raises(br.UnreachableTarget) as refusal:
        br.plan(refused)
    error = pickle.loads(pickle.dumps(refusal.value))
    for offer in error.nearest:
        assert f"({offer.lat_deg:g}°, {offer.lon_deg:g}°)" in str(error)
        assert shortlisted(replace(refused, target=offer))[0].guidance_error_km < 1
    assert error.nearest
    coasts = [end_of(refused, cb) for cb in np.geomspace(0.036, 0.07, 20)]  # half of the range
    best = min(math.dist(point.position, target.position) for point in coasts)
    assert math.dist(error.nearest[0].position, target.position) < best + 25e3


@pytest.mark.parametrize("cb", [0.035, 0.07])
@pytest.mark.parametrize("axis_km", [6570, 6600, 6627])
def test_where_a_constant_cb_ends_is_within_reach_round_a_point_mass(axis_km, cb):
    simple = mission(axis_km, gravity_degree=0, atmosphere="msis-on-sphere")
    assert br.plan(replace(simple, target=end_of(simple, cb))).guidance_error_km < 1


def test_the_earliest_entry_is_that_of_the_drag_that_can_be_held():
    by_height = (130, 0.025, 0.05), (400, 0.025, 0.05), (401, 0.025, 0.1)
    narrowed = replace(VEHICLE, min_altitude_km=130, cb_by_height=by_height)
    mission = short_mission(vehicle=narrowed, semi_major_axis_km=6640)
    earliest = (br.reach(mission).earliest_entry - mission.epoch).total_seconds()
    assert earliest == pytest.approx(br.coast(mission, 0.05).end, rel=0.02)


@pytest.mark.parametrize("cb", [0.026, 0.05, 0.095])
@pytest.mark.parametrize("axis_km", [6550, 6590, 6630])
def test_the_papers_method_plans_for_where_a_constant_cb_ends(axis_km, cb):
    paper = mission(axis_km, "paper")
    assert br.plan(replace(paper, target=end_of(paper, cb))).guidance_error_km < 1


@pytest.mark.parametrize("inclination_deg", [28.5, 51.6, 97.4])
@pytest.mark.parametrize("cb_max", [1.0, 10.0, 100.0])
def test_a_light_vehicle_reaches_the_latitudes_of_its_orbit(cb_max, inclination_deg):
    vehicle = br.Vehicle(cb_min_m2_kg=cb_max / 4, cb_max_m2_kg=cb_max)
    axis_km = 6700 + 110 * math.log10(cb_max)
    light = replace(mission(axis_km), vehicle=vehicle, state=orbit(axis_km, inclination_deg))
    highest = min(inclination_deg, 180 - inclination_deg)
    assert br.reach(light).max_latitude_deg == pytest.approx(highest + 0.1, abs=0.15)
    ends = [end_of(light, cb) for cb in np.linspace(0.35, 0.7, 40) * cb_max]
    furthest = max(ends, key=lambda end: abs(end.lat_deg))
    assert abs(furthest.lat_deg) > highest - 2
    assert br.plan(replace(light, target=furthest)).guidance_error_km < 25
