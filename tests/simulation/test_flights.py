"""Whole flights in Basilisk."""

import os
import subprocess
import sys
import time
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

import bsk_reentry as br
from bsk_reentry.physics.earth.weather import SpaceWeather
from missions import ROOT, VEHICLE, short_flight, short_mission

DENSER = br.truth_preset(drag_factor=1.2)


def brief(control="precision", truth="paper", **fields):
    """A decay of about eight hours."""
    return short_mission(control, truth, semi_major_axis_km=6590, **fields)


@pytest.fixture(scope="module")
def paper_flight():
    return br.fly(short_mission("paper", DENSER))


def test_the_papers_system_tracks_its_plan_and_finds_the_density_error(paper_flight):
    assert paper_flight.status == "entered"
    assert paper_flight.tracking_miss_km < 30
    assert paper_flight.ground_track()[-1, 2] == pytest.approx(100, abs=1e-3)
    assert paper_flight.warnings == {}
    settled = slice(30, -1)
    true, estimated = paper_flight.density_error, paper_flight.estimated_density_error
    assert np.nanmean(true[settled]) > 0.1
    assert np.nanmean((estimated - true)[settled]) == pytest.approx(0, abs=0.02)


def test_the_control_step_divides_the_plan_evenly(paper_flight):
    steps = paper_flight.plan.end / paper_flight.times[1]
    assert steps == pytest.approx(round(paper_flight.plan.end / 600), abs=1e-4)


def test_without_the_estimate_the_miss_is_many_times_larger(paper_flight):
    blind = br.fly(short_mission("paper-no-estimate", DENSER), paper_flight.plan)
    assert blind.tracking_miss_km > 5 * paper_flight.tracking_miss_km


def test_a_flight_that_starts_just_before_its_terminal_phase_repeats_no_step():
    mission = short_mission("precision", br.truth_preset(drag_factor=3), 6538.74)
    flight = br.fly(mission, br.coast(mission, 0.05))
    assert np.diff(flight.times).min() > 0
    assert np.isfinite(flight.cb).all()


def test_drag_beyond_the_devices_range_loses_track():
    flight = br.fly(brief("paper", br.truth_preset(drag_factor=3)))
    assert flight.status == "lost_track"
    assert flight.miss_km > 100
    assert any("Track was lost" in note for note in flight.notes)
    assert np.isfinite(flight.cb).all()


def test_a_seed_gives_one_result_in_any_time_zone_and_across_a_clock_change(monkeypatch):
    # Clocks in this zone go forward at 07:00 UTC, four hours into the flight.
    mission = brief("paper", epoch=datetime(2014, 3, 9, 3, tzinfo=UTC))
    flights = []
    for zone in "UTC0", "EST5EDT,M3.2.0,M11.1.0", "AAA-13BBB,M3.2.0/5,M11.1.0":
        monkeypatch.setenv("TZ", zone)
        time.tzset()
        flights.append(br.fly(mission))
        assert os.environ["TZ"] == zone
    monkeypatch.undo()
    time.tzset()
    assert all(np.array_equal(flight.states, flights[0].states) for flight in flights)
    assert not np.array_equal(br.fly(replace(mission, seed=2)).cb, flights[0].cb)


def test_precision_ends_within_a_kilometre_and_moves_the_device_less():
    flight = short_flight("precision")
    assert flight.miss_km < 1
    assert abs(flight.miss_components_km()[1]) < 0.25
    assert len(flight.replans) >= 3
    cruise = flight.times < flight.duration_s - 3 * 3600
    paper = short_flight("paper")
    assert np.abs(np.diff(flight.cb[cruise])).sum() < np.abs(np.diff(paper.cb[:-18])).sum()


def test_precision_copes_with_the_harsh_truth_and_with_outliers():
    flight = br.fly(short_mission("precision", br.truth_preset("harsh", gps_outlier_share=0.02)))
    assert flight.miss_km < 5
    assert flight.warnings["rejected_fix"] > 5
    slew = np.abs(np.diff(flight.cb[:-1])) / np.diff(flight.times[:-1])
    assert slew[-300:].max() <= 0.075 / 240 * 1.001


@pytest.mark.slow
def test_a_device_with_steps_and_a_lowest_altitude_is_used_as_it_is():
    vehicle = replace(VEHICLE, cb_step_m2_kg=0.0005, min_altitude_km=115)
    flight = br.fly(brief(vehicle=vehicle))
    assert np.ptp(flight.cb[flight.ground_track()[:, 2] < 114]) < 1e-9
    assert (flight.cb / 0.0005).round(4) % 1 == pytest.approx(0)
    assert flight.miss_km < 50


def test_a_target_gone_out_of_reach_is_reported_and_an_alternate_is_taken():
    mission = short_mission("precision", br.truth_preset(drag_factor=3), semi_major_axis_km=6620)
    nearest = br.fly(mission)
    assert not nearest.target_reached
    assert any("nearest point" in note for note in nearest.notes)
    assert nearest.miss_km == pytest.approx(nearest.replans[-1].miss_km, rel=0.05)

    # Three times the drag at a Cb of 0.05 ends here.
    heavy = replace(VEHICLE, cb_min_m2_kg=0.14, cb_max_m2_kg=0.16)
    alternate = short_mission("precision", semi_major_axis_km=6620, vehicle=heavy).target
    diverted = br.fly(replace(mission, alternates=(alternate,)))
    assert diverted.target == alternate
    assert diverted.miss_km < 25


def altered(weather, day, **factors):
    row = (day - weather.first_day).days
    columns = {name: getattr(weather, name).copy() for name in factors}
    for name, factor in factors.items():
        columns[name][row:] *= factor
    return replace(weather, **columns)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("control", "truth", "knows_the_future"),
    [("precision", "paper", False), ("paper", "harsh", False), ("paper", "paper", True)],
)
def test_weather_after_a_time_changes_no_causal_command_before_it(control, truth, knows_the_future):
    mission = short_mission(control, truth)
    stormy = altered(
        SpaceWeather.bundled(), datetime(2014, 3, 2, tzinfo=UTC).date(),
        f107=1.1, f107_mean=1.03, ap=3, ap_daily=3,
    )  # fmt: skip
    flights = br.fly(mission), br.fly(replace(mission, weather=stormy))
    early, late = ([f.cb[(f.times < 85000) == side] for f in flights] for side in (True, False))
    assert np.array_equal(*early) != knows_the_future
    assert not np.array_equal(*late)


@pytest.mark.slow
def test_the_onboard_modules_cannot_import_the_truth():
    code = (
        "import sys, bsk_reentry.gnc.control.control_law, bsk_reentry.gnc.guidance.replanning,"
        "bsk_reentry.gnc.estimation.navigation;"
        "sys.exit(any(m.startswith(('Basilisk', 'bsk_reentry.mission')) for m in sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0


def test_a_plan_for_another_mission_is_refused(paper_flight):
    with pytest.raises(br.InputError, match="another target"):
        br.fly(replace(paper_flight.mission, target=br.POINT_NEMO), paper_flight.plan)


def test_the_estimate_and_the_solver_status_can_be_logged_in_basilisks_way():
    sim = br.ReentrySim(brief("paper"))
    filter_log = sim.onboard.estimator.logger(["state", "covariance"])
    solver_log = sim.onboard.controller.logger("solver_status")
    sim.AddModelToTask("fswTask", filter_log)
    sim.AddModelToTask("fswTask", solver_log)
    flight = sim.fly()
    assert filter_log.state[:20, 4] == pytest.approx(flight.estimated_density_error[:20])
    assert filter_log.covariance[0, 4, 4] > 100 * filter_log.covariance[19, 4, 4]
    assert set(solver_log.solver_status) <= {0, 1}


def test_the_density_terms_can_be_read_from_their_message():
    sim = br.ReentrySim(brief())
    sim.InitializeSimulation()
    sim.ConfigureStopTime(int(7200e9))
    sim.ExecuteSimulation()
    estimator = sim.onboard.estimator
    assert estimator.state[6:].all()
    assert estimator.densityErrorOutMsg.read().state[:7] == estimator.state[6:].tolist()
