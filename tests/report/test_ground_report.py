import html
import json
import math
import shutil
from dataclasses import replace
from functools import cache

import ccsds_ndm
import numpy as np
import pytest
import shapely
from pyproj import Geod

import bsk_reentry as br
from bsk_reentry.physics.earth.environment import NO_DENSITY_ERROR
from bsk_reentry.physics.earth.orientation import dcm_at
from bsk_reentry.physics.impact.footprint import Footprint
from bsk_reentry.physics.impact.settings import Descent, KeepOut
from bsk_reentry.physics.impact.track import Track, directions, lat_lon
from bsk_reentry.physics.trajectory.target import SAFEST_ENTRY
from bsk_reentry.report.flight_report import failure_of, verdict
from bsk_reentry.report.ground_figures import Scene, footprint_figure
from bsk_reentry.report.ground_report import write_campaign_ground
from missions import short_flight, short_mission
from physics.impact.falls import CAPSULE

NAME = '=<script>alert("x")</script> $\\oops$'


@cache
def capsule_flight():
    """Aimed at where a constant mid-range Cb would land it."""
    mission = short_mission(
        "precision",
        br.truth_preset(drag_factor=1.05),
        fragments=[replace(CAPSULE, name=NAME)],
        descent=Descent(breakup_alt_km=100, drag_sigma=0.03),
    )
    ground, plan = mission.onboard.ground, br.coast(mission, 0.05)
    world = mission.onboard.model.forecast(0.0, 2)
    lat, lon = lat_lon(ground.landing(world, NO_DENSITY_ERROR, plan.end, plan.states[-1], 0.05))
    return br.fly(replace(mission, target=br.Target(lat_deg=lat, lon_deg=lon, on_ground=True)))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return br.save_flight(capsule_flight(), tmp_path_factory.mktemp("capsule")).parent


def read_json(path):
    return json.loads(path.read_text(), parse_constant=pytest.fail)


def test_a_capsule_lands_on_its_target(folder):
    summary = read_json(folder / "summary.json")
    ground, target = summary["ground"], summary["target"]
    (impact,) = ground["impacts"]
    ends = impact["lon_deg"], impact["lat_deg"], target["lon_deg"], target["lat_deg"]
    miss_km = Geod(ellps="WGS84").inv(*ends)[2] / 1e3
    assert summary["miss_km"] == ground["miss_km"] == pytest.approx(miss_km, abs=1e-3)
    assert math.hypot(summary["downrange_km"], summary["crossrange_km"]) == pytest.approx(
        miss_km, abs=0.05
    )
    assert miss_km < 5 and ground["planned"]["miss_km"] < 1
    assert ground["inside_footprint"] and summary["target_reached"]
    assert "and landed" in verdict(capsule_flight())


def test_the_geojson_has_both_footprints_around_the_impact(folder):
    features = read_json(folder / "footprint.geojson")["features"]
    planned, flown, impact = (shapely.geometry.shape(each["geometry"]) for each in features)
    assert planned.contains(impact) and flown.contains(impact)
    assert all(part.exterior.is_ccw for part in shapely.get_parts(planned))
    assert [each["properties"].get("confidence") for each in features] == [0.9, 0.9, None]


def test_a_fragments_name_stays_text(folder):
    assert read_json(folder / "footprint.geojson")["features"][-1]["properties"]["name"] == NAME
    page = (folder / "report.html").read_text("utf-8")
    assert "<script>" not in page and html.escape(NAME) in page
    assert "not a finding of compliance" in page


def test_an_independent_library_reads_the_impact_keywords(folder):
    (impact,) = capsule_flight().impacts
    read = ccsds_ndm.from_file(str(folder / "reentry.rdm")).segment.data.ground_impact_parameters
    place = read.nominal_impact_lat, read.nominal_impact_lon
    assert place == pytest.approx((impact.lat_deg, impact.lon_deg), abs=1e-4)
    ends = (
        read.impact_1_start_lon,
        read.impact_1_start_lat,
        read.impact_1_stop_lon,
        read.impact_1_stop_lat,
    )
    length_km = Geod(ellps="WGS84").inv(*ends)[2] / 1e3
    assert length_km == pytest.approx(capsule_flight().ground.footprint.length_km, rel=0.01)
    assert read.impact_1_confidence == 90


def test_a_later_run_without_fragments_leaves_no_stale_footprint(folder, tmp_path):
    again = shutil.copytree(folder, tmp_path / "again")
    br.save_flight(short_flight(), again)
    assert not list(again.glob("footprint.*"))


def test_a_landing_in_a_keep_out_is_a_failure():
    flight = capsule_flight()
    everywhere = KeepOut(zones={"all": shapely.box(-180, -90, 180, 90)})
    assert not failure_of(flight)
    assert "keep out" in failure_of(
        replace(flight, mission=replace(flight.mission, keep_out=everywhere))
    )


def test_after_a_fall_back_the_miss_is_from_the_target_that_was_lost():
    flight = capsule_flight()
    safest = br.Target(lat_deg=0, lon_deg=0, name=SAFEST_ENTRY)
    lost = replace(flight, final_plan=replace(flight.final_plan, target=safest))
    assert (lost.target, lost.miss_km, lost.target_reached) == (
        flight.target,
        flight.miss_km,
        False,
    )
    assert "was lost, so it flew to the safest entry" in lost.notes[-1]


@pytest.mark.slow
def test_a_campaign_counts_a_case_that_never_landed_as_outside(tmp_path):
    mission = capsule_flight().mission
    lat, lon = mission.target.lat_deg, mission.target.lon_deg
    _, caption = write_campaign_ground(mission, [lat, -lat, np.nan], [lon, lon, np.nan], tmp_path)
    assert "in 1 of 3 cases" in caption


@pytest.mark.parametrize("place", [(90, 0), (-17, 180)])
def test_the_close_up_keeps_a_footprint_whole_at_a_pole_or_the_antimeridian(place):
    orientation = short_mission().onboard.model.orientation
    up = dcm_at(orientation, 0.0).T @ directions(*place)
    state = np.array([*(6.5e6 * up), *(7800 * np.cross(up, [0.6, 0.8, 0]))])
    footprint = Footprint(Track(orientation, 0.0, state, 600), (-500, 500), (-30, 30), 0.9)
    figure = footprint_figure(
        Scene({"Footprint": footprint}, *np.c_[place].T, "", br.POINT_NEMO, [])
    )
    (patch,) = figure.axes[1].patches
    area = sum(shapely.Polygon(ring).area for ring in patch.get_path().to_polygons())
    assert area == pytest.approx(1000 * 60, rel=0.02)
