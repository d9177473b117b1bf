"""Targets with a radius, a zone or times: as objects, in mission files and in stored plans."""

import json
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pyproj
import pytest
import shapely
from scipy.stats import norm

import bsk_reentry as br
from bsk_reentry.gnc.expected_miss.monte_carlo import Draws, MonteCarlo
from missions import ROOT, orbit, short_mission

GEOD = pyproj.Geod(ellps="WGS84")
ACROSS = shapely.box(170, -50, 180, -30) | shapely.box(-180, -50, -170, -30)
ORBIT = (ROOT / "scenarios/missions/paper.toml").read_text().partition("[target]")[0]


def target_in(folder, keys):
    (folder / "area.geojson").write_text(json.dumps(shapely.geometry.mapping(ACROSS)))
    (folder / "mission.toml").write_text(f"{ORBIT}[target]\n{keys}")
    return br.read_mission(folder / "mission.toml").target


def test_a_zone_across_the_antimeridian_is_aimed_at_in_its_middle():
    target = br.Target(zone=ACROSS)
    assert abs(target.lon_deg) > 179 and -42 < target.lat_deg < -35
    assert target.room == pytest.approx(
        GEOD.inv(180, target.lat_deg, 170, target.lat_deg)[2], rel=0.05
    )


@pytest.mark.parametrize("azimuth", [0, 70, 200])
def test_a_radius_holds_the_places_within_that_distance(azimuth):
    target = br.Target(lat_deg=-30.9, lon_deg=133, radius_km=50, on_ground=True)
    for km in 49.8, 50.2:
        lon, lat, _ = GEOD.fwd(133, -30.9, azimuth, km * 1e3)
        assert target.contains(br.Target(lat_deg=lat, lon_deg=lon).position) == (km < 50)


def test_a_mission_file_gives_a_zone_and_times(tmp_path):
    times = 'not_before = 2026-09-06T07:00:00+02:00\nnot_after = "2026-09-06 07:00"'
    target = target_in(tmp_path, f'zone = "area.geojson"\n{times}')
    assert target.zone.equals(ACROSS)
    assert (target.not_before, target.not_after) == tuple(
        datetime(2026, 9, 6, hour, tzinfo=UTC) for hour in (5, 7)
    )
    assert target_in(tmp_path, 'name = "Point Nemo"\nradius_km = 50').room == 50e3


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('zone = "none.geojson"', "target.zone: "),
        ("zone = 3", "target.zone = 3 is not text"),
        ('zone = "area.geojson"\nradius_km = 5', "zone or radius_km, not both"),
        ('zone = "area.geojson"\nlat_deg = 0\nlon_deg = 0', "is outside target.zone"),
        ('name = "Point Nemo"\nradius_km = -1', "radius_km = -1 is out of range"),
        ('name = "safest"\nradius_km = 9', "needs a centre"),
        ('name = "Point Nemo"\nnot_after = 2026-09-06', "not_after .* has no time of day"),
        ('name = "Point Nemo"\nnot_after = 12', "target.not_after = '12'"),
        (
            'name = "safest"\nnot_before = 2026-09-06T07:00:00\nnot_after = 2026-09-06T05:00:00',
            "is not after not_before",
        ),
    ],
)
def test_a_bad_area_or_time_is_refused_by_its_key(tmp_path, keys, words):
    with pytest.raises(br.InputError, match=words):
        target_in(tmp_path, keys)


def test_a_stored_plan_of_format_3_opens_with_its_zone_and_times():
    plan = br.Plan.load(ROOT / "tests/stored/format_3/plan.npz")
    assert plan.target.zone.equals(ACROSS) and plan.target.name == "box"
    assert plan.target.not_after == datetime(2014, 3, 9, tzinfo=UTC) and not plan.target.not_before
    assert plan.vehicle.cb_tumbling_m2_kg == plan.schedule.values[-1] == 0.06
    assert plan.target.contains(plan.entry) and plan.end - plan.start > 3600


def test_the_chances_and_the_window_are_those_of_the_draws(monkeypatch):
    mission = short_mission("precision", semi_major_axis_km=6580)
    mission = replace(mission, target=replace(mission.target, radius_km=100))
    plan = br.coast(mission, mission.vehicle.cb_mid)
    along = norm.ppf((np.arange(1000) + 0.5) / 1000, scale=100)
    late = along / 7.5 + 86400 * (np.arange(1000) % 5 == 0)
    monkeypatch.setattr(
        MonteCarlo, "draws", lambda *_: Draws(along, 0 * along, late, np.nan * late)
    )
    expected = br.expected_miss(mission, plan)
    assert expected.target_probability == pytest.approx(0.683, abs=0.01)
    assert expected.pass_probability == 0.8 and expected.window_probability is None
    assert np.subtract(expected.entry_window_s, plan.end) == pytest.approx([-21.9, 21.9], abs=0.5)


def test_a_zone_is_planned_for_in_the_small_part_that_is_within_reach():
    mission = short_mission("precision", state=orbit(6640, 28.5))
    lat, lon = mission.target.lat_deg, mission.target.lon_deg
    small, large = shapely.Point(lon, lat).buffer(2), shapely.box(-170, -75, -60, -40)
    end = br.plan(replace(mission, target=br.Target(zone=small | large))).ground_track()[-1]
    assert shapely.contains_xy(small, end[1], end[0])
    with pytest.raises(br.UnreachableTarget, match=r"target\.zone is beyond this orbit's reach"):
        br.plan(replace(mission, target=br.Target(zone=large)))
