"""The reach, the plan and the expected miss before a user's run, and the report after it."""

import csv
import json
import math
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

import bsk_reentry as br
from simulation.drop_in.stock_world import RADIUS, Satellite, World, logged

OTHER_EARTH = World(planet="ephemeris", planet_after=True, degree=4, air="msis", axis_km=6560.0)


def coasted_entry_time(world, cb):
    satellite = Satellite(world)
    satellite.drag.coreParams.projectedArea = world.mass_kg * cb
    satellite.run(down_to_km=90)
    return world.epoch + timedelta(seconds=satellite.log.times()[-1] / 1e9)


def test_the_reach_is_that_of_the_simulations_own_air():
    world = World()
    reach = Satellite(world).steer().reach()
    for end, cb in (reach.earliest_entry, 0.1), (reach.latest_entry, 0.025):
        assert abs(end - coasted_entry_time(world, cb)) < timedelta(minutes=10)
    assert abs(br.reach(world.mission()).latest_entry - reach.latest_entry) > timedelta(hours=1)


@pytest.mark.slow
@pytest.mark.parametrize(("world", "start"), [(OTHER_EARTH, 0.0), (World(), 1800.0)])
def test_the_plan_and_the_miss_before_the_run_are_borne_out_by_it(world, start):
    satellite = Satellite(world)
    mission = world.mission(state=br.state_from_elements(**ROUGH_ORBIT))
    reentry = satellite.steer(mission, start=start)
    before, expected = reentry.plan(), reentry.expected_miss()
    satellite.run()
    assert before.start == pytest.approx(start)
    assert before.end == pytest.approx(reentry.entry.time_s, abs=120)
    assert math.dist(before.entry, satellite.logged_entry()) < 5e3
    assert expected.p50_km < expected.p90_km < 50
    assert reentry.plan() is reentry.flight().plan


ROUGH_ORBIT = {
    "semi_major_axis_km": 6700.0,
    "eccentricity": 0.0,
    "inclination_deg": 10.0,
    "raan_deg": 0.0,
    "arg_periapsis_deg": 0.0,
    "true_anomaly_deg": 0.0,
}


def test_asking_before_the_run_does_not_change_it():
    asked, plain = Satellite(World(planet="real")), Satellite(World(planet="real"))
    asked.steer().reach()
    asked.run()
    assert asked.reentry.entry == plain.fly().entry


def test_a_target_out_of_reach_is_refused_before_the_run_with_one_that_is_not():
    reentry = Satellite(World()).steer(World().mission(target=br.Target(lat_deg=70, lon_deg=0)))
    with pytest.raises(br.UnreachableTarget):
        reentry.plan()


@pytest.mark.slow
def test_rougher_air_and_longer_steps_are_expected_to_miss_by_more():
    reentry = Satellite(World()).steer()
    usual = reentry.expected_miss().p50_km
    assert reentry.expected_miss(air=br.truth_preset("rough")).p50_km > 1.5 * usual
    assert Satellite(World(software_s=120.0)).steer().expected_miss().p50_km > 1.5 * usual


@pytest.mark.slow
@pytest.mark.parametrize("world", [OTHER_EARTH, World(air_first=True)], ids=["own Earth", "plain"])
def test_the_flight_is_the_simulations_own_log(world):
    satellite = Satellite(world)
    reentry = satellite.steer()
    satellite.craft.hub.mHub /= 1.2  # a dispersion, so 20 % more drag
    satellite.run()
    flight = reentry.flight()
    assert math.dist(flight.entry, satellite.logged_entry()) < 100
    assert flight.miss_km == pytest.approx(reentry.entry.miss_km, abs=1e-6)
    rows = np.searchsorted(satellite.log.times(), np.round(flight.times[:-1] * 1e9))
    centres = satellite.planet_log.PositionVector[rows] if satellite.planet else 0.0
    assert abs(flight.states[1:-1, :3] - (satellite.log.r_BN_N[rows] - centres)[1:]).max() < 5
    assert flight.drag_factor == pytest.approx(1.2)
    first_plan = flight.times < min([r.time for r in flight.replans] + [flight.duration_s])
    assert np.nanmedian(flight.density_error[first_plan]) == pytest.approx(0.2, abs=0.04)
    assert np.nanmedian(flight.estimated_density_error[first_plan]) == pytest.approx(0.2, abs=0.05)
    assert 0.025 - 1e-9 <= flight.cb.min() < flight.cb.max() <= 0.1 + 1e-9


@pytest.mark.slow
def test_the_report_has_the_footprint_and_describes_the_simulation_not_our_truth(tmp_path):
    tank = br.Fragment(name="tank", mass_kg=0.6, area_m2=0.02)
    satellite = Satellite(World())
    reentry = satellite.steer(World().mission(fragments=[tank]))
    planned = reentry.ground_risk()
    satellite.run(down_to_km=100)
    flight = reentry.flight()
    page = br.save_flight(flight, tmp_path).read_text("utf-8")
    assert all(planned.footprint.holds(each.lat_deg, each.lon_deg) for each in flight.impacts)
    assert (tmp_path / "footprint.geojson").exists()
    assert ("The air is exponential" in page, "Truth:" in page) == (True, False)
    assert "NRLMSIS" not in (tmp_path / "reentry.rdm").read_text()
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["truth"], summary["simulation"]) == (None, reentry.notes)
    assert summary["miss_km"] == pytest.approx(reentry.entry.miss_km)
    with (tmp_path / "trajectory.csv").open() as file:
        assert float([*csv.DictReader(file)][-1]["alt_km"]) == pytest.approx(100, abs=0.01)


def test_a_flight_whose_software_stopped_is_recorded_to_its_end_and_says_why_it_missed():
    satellite = Satellite(World())
    reentry = satellite.steer()
    satellite.at(3600, lambda: satellite.sim.disableTask("software"))
    satellite.run()
    flight = reentry.flight()
    assert flight.miss_km == pytest.approx(satellite.logged_miss_km(), abs=0.1)
    assert np.diff(flight.times).max() <= 620
    assert np.isnan(flight.estimated_density_error[flight.times > 6000]).all()
    assert any("flight software has not run" in note for note in flight.notes)


def test_a_run_that_stops_before_its_entry_says_so(capfd):
    satellite = Satellite(World())
    reentry = satellite.steer()
    for seconds in 600, 1200:
        satellite.run(seconds)
    assert logged(capfd).count("reached its stop time at 600 s") == 1
    with pytest.raises(br.InputError, match=r"sat: there is no flight yet.*h before the planned"):
        reentry.flight()
    satellite.run(down_to_km=150)
    assert reentry.warnings == {"ended_before_entry": 1}
    del satellite.sim.eventMap["sat at 150 km"]
    satellite.run()
    assert (reentry.entry.miss_km < 5, reentry.warnings) == (True, {})


@pytest.mark.parametrize(("name", "called"), [("second", "second"), ("sat", "sat#2")])
def test_a_refusal_names_its_spacecraft_and_prints_no_traceback(name, called, capfd):
    first = Satellite(World())
    second = Satellite(World(), beside=first, name=name)
    first.steer()
    with pytest.raises(br.InputError, match=f"^{called}: fixes is a"):
        second.steer(fixes=second.nav)
    second.steer(World().mission(target=br.Target(lat_deg=70, lon_deg=0)))
    with pytest.raises(br.UnreachableTarget, match=f"^{called}: "):
        first.run()
    assert "Traceback" not in "".join(capfd.readouterr())


def test_a_spacecraft_as_light_as_that_of_scenario_drag_deorbit_is_steered():
    world = World(air="stock exponential", axis_km=RADIUS / 1e3 + 205, mass_kg=1.0)
    satellite = Satellite(replace(world, cb_range=(5.5, 22.0), step_s=15.0, air_first=True))
    reentry = satellite.fly()
    assert reentry.entry.miss_km < 25
    assert reentry.expected_miss().p50_km < 5  # a table, which fails so near a standstill, gives 50
