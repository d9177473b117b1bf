"""Ground stations, and which tables the ground sends."""

import math
from dataclasses import replace

import numpy as np
import pytest

import bsk_reentry as br
from bsk_reentry.gnc.control.uplink import Uplink
from bsk_reentry.gnc.expected_miss.conditions import Conditions
from bsk_reentry.gnc.guidance.contact_decision import decide_contact
from bsk_reentry.gnc.onboard import Estimate
from bsk_reentry.physics.earth.environment import NO_DENSITY_ERROR
from gnc.control.table.flown import flown, table_mission
from missions import ROOT, short_mission

AWARUA = br.Station(name="Awarua", lat_deg=-46.5, lon_deg=168.4)


def test_a_station_sees_as_far_as_the_triangle_with_the_earths_centre_allows():
    radius, orbit, lowest = 6378137.0, 6678137.0, math.radians(10)
    edge = math.acos(radius / orbit * math.cos(lowest)) - lowest
    angles = edge + np.array([-1e-4, 1e-4])
    positions = orbit * np.column_stack([np.cos(angles), np.sin(angles), np.zeros(2)])
    assert br.Station(lat_deg=0, lon_deg=0).sees(positions).tolist() == [True, False]


def mission_file(tmp_path, stations):
    text = (ROOT / "scenarios" / "missions" / "paper.toml").read_text("utf-8")
    (tmp_path / "mission.toml").write_text(f"{text}\n{stations}", "utf-8")
    return tmp_path / "mission.toml"


def test_stations_are_read_from_a_mission_file(tmp_path):
    path = mission_file(tmp_path, '[[stations]]\nname = "Awarua"\nlat_deg = -46.5\nlon_deg = 168.4')
    assert br.read_mission(path).stations == (AWARUA,)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("lat_deg = 5", "lon_deg"),
        ("lat_deg = 95\nlon_deg = 0", r"stations.*lat_deg = 95 is out of range"),
        ("lat_deg = 5\nlon_deg = 0\nmin_elevation = 5", "Did you mean min_elevation_deg"),
    ],
)
def test_a_mistake_in_a_station_is_named(tmp_path, keys, cause):
    with pytest.raises(br.InputError, match=cause):
        br.read_mission(mission_file(tmp_path, f"[[stations]]\n{keys}"))


def test_stations_and_an_interval_cannot_both_say_when_contacts_are():
    with pytest.raises(br.InputError, match="Remove one"):
        table_mission(control=br.control_preset("table", contact_interval_h=6), stations=[AWARUA])


def choice_with_drag(factor):
    """At a contact after 12 hours along the plan, when the ground finds so much drag."""
    flight, t = flown()[0], 43200.0
    error = NO_DENSITY_ERROR._replace(time=t, terms=np.array([math.log(factor), *[0.0] * 6]))
    start = Estimate(t, flight.plan.state_at(t), error, flight.plan.schedule.at(t))
    in_force, air = Uplink(flight.plan, br.Table.read(flight.table)), Conditions(drag_sigma=0.03)
    return decide_contact(flight.mission.onboard, start, in_force, air, flights=48)


@pytest.mark.slow
def test_a_table_that_is_doing_well_is_kept():
    choice = choice_with_drag(1.0)
    assert not choice.send and choice.current.expected(48).p50_km < 1


@pytest.mark.slow
def test_a_table_that_the_air_has_defeated_is_replaced():
    choice = choice_with_drag(0.4)
    assert choice.send and choice.current.expected(48).p50_km > 1000


@pytest.mark.slow
def test_new_tables_come_only_over_a_station_and_save_a_flight_that_one_table_loses():
    vehicle = br.Vehicle(cb_min_m2_kg=0.025, cb_max_m2_kg=0.1)
    truth = br.truth_preset(drag_factor=0.45, gravity_degree=15)
    mission = table_mission(truth=truth, vehicle=vehicle, semi_major_axis_km=6660.0)
    alone, served = br.fly(mission), br.fly(replace(mission, stations=[AWARUA]))
    assert alone.miss_km > 500 and served.miss_km < 3
    lat, lon, _ = np.radians(served.ground_track()).T
    north, east = math.radians(AWARUA.lat_deg), math.radians(AWARUA.lon_deg)
    cosine = np.sin(lat) * math.sin(north) + np.cos(lat) * math.cos(north) * np.cos(lon - east)
    for sent in served.replans:
        soon = (served.times >= sent.time) & (served.times <= sent.time + 600)
        assert np.degrees(np.arccos(cosine[soon].max())) < 15


@pytest.mark.slow
def test_a_pass_that_only_the_least_drag_still_reaches_is_given_up_early():
    control = br.control_preset("table", contact_interval_h=12)
    mission = short_mission(
        control, semi_major_axis_km=6710, weather=br.SpaceWeather.constant(160, 10)
    )
    denser = br.truth_preset("paper", drag_factor=1.38)
    flight = br.fly(replace(mission, target=br.POINT_NEMO, truth=denser))
    assert flight.final_plan.control_margin > 1.1 and flight.miss_km < 5
