import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
from pyproj import Geod

import bsk_reentry as br
from bsk_reentry.physics.impact import people
from bsk_reentry.physics.impact.footprint import Footprint
from bsk_reentry.physics.impact.land import clearance_km, land_distance_km, outlined_land
from bsk_reentry.physics.impact.track import Track, directions, lat_lon
from missions import EPOCH, orbit, short_flight
from physics.impact.falls import coasted

WGS84 = Geod(ellps="WGS84")


def track_at(inclination_deg):
    orientation = coasted()[0].onboard.model.orientation
    return Track(orientation, 0.0, orbit(6500.0, inclination_deg), 3e4)


@pytest.mark.parametrize("inclination_deg", [51.6, 97.4])
def test_the_track_follows_a_flown_decay_back_for_two_revolutions(inclination_deg):
    mission, plan = coasted(inclination_deg=inclination_deg)
    track = Track(mission.onboard.model.orientation, plan.end, plan.states[-1], 3e4)
    rows = plan.times > plan.end - 10500
    lat, lon, _ = plan.ground_track()[rows].T
    start = track.along_at(plan.times[rows][0] - plan.end)
    along, left = track.locate(directions(lat[0], lon[0]), start)
    assert -along == pytest.approx(WGS84.line_length(lon, lat) / 1e3, rel=3e-3)
    assert abs(left) < 40


@pytest.mark.parametrize("late_s", [3000, 7000, 12000])
def test_downrange_counts_whole_revolutions(late_s):
    flight = short_flight()
    rows = flight.times >= flight.duration_s - late_s
    lat, lon, _ = flight.ground_track()[rows].T
    plan, due = flight.plan, flight.times[rows][0]
    kept = np.arange(np.searchsorted(plan.times, due))
    passed = replace(
        plan,
        target=br.Target(lat_deg=lat[0], lon_deg=lon[0]),
        **{name: getattr(plan, name)[kept] for name in ("times", "states", "density", "pressure")},
    )
    downrange, left = replace(flight, final_plan=passed).miss_components_km()
    at_100_km = WGS84.line_length(lon, lat) / 1e3 * 6471 / 6371
    assert downrange == pytest.approx(at_100_km, rel=5e-3)
    assert abs(left) < 50


@pytest.mark.parametrize("inclination_deg", [0.0, 51.6, 89.7, 90.0, 97.4])
def test_a_footprint_holds_its_strip_and_no_more_over_the_antimeridian_and_poles(inclination_deg):
    track, random = track_at(inclination_deg), np.random.default_rng(1)
    footprint = Footprint(track, (-17e3, 17e3), (-60.0, 140.0), 0.9)
    along, left = random.uniform(-18e3, 18e3, 20000), random.uniform(-200, 300, 20000)
    inside = (abs(along) < 17e3) & (abs(left - 40) < 100)
    clear = (abs(abs(along) - 17e3) > 1) & (abs(abs(left - 40) - 100) > 1)
    held = footprint.holds(*lat_lon(track.direction(along, left)))
    assert np.array_equal(held[clear], inside[clear])
    assert footprint.shape.is_valid
    assert shapely.box(-180, -90, 180, 90).covers(footprint.shape)


def test_a_footprint_of_several_revolutions_has_their_area():
    footprint = Footprint(track_at(51.6), (-6e4, 6e4), (-20.0, 20.0), 0.9)
    area = WGS84.geometry_area_perimeter(shapely.segmentize(footprint.shape, 0.2))[0] / 1e6
    assert area == pytest.approx(12e4 * 40, rel=0.015)


@pytest.mark.parametrize(
    ("inclination_deg", "density"), [(28.5, 21.8), (51.6, 17.8), (74, 12.3), (97.4, 11.7)]
)
def test_the_mean_population_under_an_orbit_is_the_reference(inclination_deg, density):
    assert people.mean_density(inclination_deg) == pytest.approx(density, rel=0.01)


def test_people_are_in_delhi_and_not_in_the_southern_ocean_and_grow_only_after_2020():
    delhi, ocean = people.density_at([28.6, -55], [77.2, 77.2])
    assert delhi > 1000 and ocean == 0
    assert people.growth_by(EPOCH) == 1
    assert people.growth_by(EPOCH.replace(year=2030)) == pytest.approx(1.083, abs=1e-3)


def test_point_nemo_is_at_its_published_distance_from_land():
    # The nearest islet, Motu Nui, lies in a peopled cell, and all of that counts.
    corner_km = WGS84.inv(-123.3933, -48.8767, -110, -28)[2] / 1e3
    assert land_distance_km(-48.8767, -123.3933)[0] == pytest.approx(corner_km, abs=1)
    shore = shapely.get_coordinates(outlined_land())
    metres = WGS84.inv(*np.broadcast_arrays(-123.3933, -48.8767, *shore.T))[2]
    assert metres.min() / 1e3 == pytest.approx(2688, abs=8)


def test_inhabited_atolls_are_land():
    woleai, palmerston, enewetak = (7.37, 143.9), (-18.05, -163.17), (11.34, 162.33)
    assert not land_distance_km(*np.transpose([woleai, palmerston, enewetak])).any()
    assert land_distance_km(7.37, 142.5)[0] < 100


def test_ice_shelves_are_land_and_the_seas_before_them_are_not():
    ross, ronne, amery, larsen_c = (-81, -178), (-78.5, -61), (-69.7, 71), (-67.5, -62.5)
    halley, neumayer = (-75.57, -25.52), (-70.67, -8.27)  # stations on shelves
    shelves = np.transpose([ross, ronne, amery, larsen_c, halley, neumayer])
    assert not land_distance_km(*shelves).any()
    assert land_distance_km([-74, -72], [-175, -42]).min() > 300


def test_land_includes_small_islands_the_south_pole_and_both_sides_of_the_antimeridian():
    easter, pole, chukotka_west, chukotka_east = (
        (-27.12, -109.35),
        (-90, 0),
        (67, 179.9),
        (67, -179.9),
    )
    assert not land_distance_km(*np.transpose([easter, pole, chukotka_west, chukotka_east])).any()
    assert land_distance_km([67, -16.5], [0, -120]).min() > 400
    assert land_distance_km(67, 0, 100)[0] == math.inf


def test_a_shape_that_holds_an_island_is_not_clear_of_land():
    assert clearance_km(shapely.box(-112, -30, -106, -25)) == 0
    south_of_easter_island = shapely.box(-112, -31, -106, -30)  # whose cell ends at 28° S
    assert clearance_km(south_of_easter_island) == pytest.approx((30 - 28) * 110.8, abs=4)
