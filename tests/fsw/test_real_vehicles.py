"""`precision` on devices with limits, in real Basilisk, on decays of about two days."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import bsk_reentry as br
from bsk_reentry.gnc.control import terminal_guidance as predictor
from bsk_reentry.gnc.guidance import targeting
from bsk_reentry.report.flight_report import failure_of
from missions import VEHICLE, short_mission

ROUGH = br.truth_preset("harsh", gps_outage_s=0)


def mission(truth=ROUGH, control="precision", **limits):
    return short_mission(control, truth, vehicle=replace(VEHICLE, **limits))


@cache
def sail():
    drawn = mission(min_altitude_km=130)
    return drawn, br.plan(drawn)


@pytest.mark.slow
def test_a_device_that_stops_early_stops_near_full_drag_and_no_solve_follows(monkeypatch):
    solves, solve = [], predictor.TerminalGuidance.solve

    def counted(self, estimate, commanded):
        solves.append(estimate.time)
        return solve(self, estimate, commanded)

    monkeypatch.setattr(predictor.TerminalGuidance, "solve", counted)
    flight = br.fly(*sail())
    stop = flight.times[np.argmax(flight.ground_track()[:, 2] < 130)]
    assert stop - 120 < max(solves) < stop
    assert all(replan.time < stop for replan in flight.replans)
    assert flight.cb[-1] > 0.07
    assert flight.miss_km < br.expected_miss(*sail()).p90_km < 1000


@pytest.mark.slow
def test_a_miss_after_the_device_has_stopped_is_blamed_on_that():
    flight = br.fly(*sail())
    strict = replace(flight.mission, control=br.control_preset(reach_km=flight.miss_km / 2))
    flight = replace(flight, mission=strict)
    assert failure_of(flight) == "it strayed after its device had stopped"
    assert "the device stops at 130 km" in flight.notes[-1]


@pytest.mark.slow
def test_pumping_the_eccentricity_shortens_the_uncontrolled_phase(monkeypatch):
    drawn, shaped = sail()
    monkeypatch.setattr(targeting, "best_modulation", lambda *_: None)
    plain = br.plan(drawn)
    assert shaped.end - shaped.control_end < plain.end - plain.control_end
    assert br.expected_miss(drawn, shaped).p50_km < 0.95 * br.expected_miss(drawn, plain).p50_km
    assert shaped.guidance_error_km < 25


@pytest.mark.slow
@pytest.mark.parametrize("step", [0.075, 0.025])
def test_a_stepped_device_has_its_switches_timed(step):
    drawn = mission(cb_step_m2_kg=step)
    sim = br.ReentrySim(drawn)
    commands = sim.onboard.controller.logger("cb")
    sim.AddModelToTask("fswTask", commands)
    flight = sim.fly()
    stops = (np.unique(commands.cb) - 0.025) / step
    assert stops == pytest.approx(stops.round())
    assert flight.actuator_travel / 0.075 < 45
    assert flight.miss_km < 25


def test_a_narrow_range_keeps_the_last_hours_near_mid_range():
    drawn = mission(cb_min_m2_kg=0.04, cb_max_m2_kg=0.08)
    off_centre = br.coast(drawn, 0.065).ground_track()[-1]
    plan = br.plan(replace(drawn, target=br.Target(lat_deg=off_centre[0], lon_deg=off_centre[1])))
    margins = [drawn.vehicle.margin(plan.schedule.at(plan.end - 3600 * h)) for h in range(4)]
    assert plan.guidance_error_km < 1
    assert min(margins) > 1.3  # of the 1.41 that there is


def test_between_contacts_the_device_follows_the_last_uplink():
    drawn = mission(control=br.control_preset(contact_interval_h=6))
    flight = br.fly(drawn)
    contacts = np.array([replan.time for replan in flight.replans])
    assert contacts == pytest.approx(21600 * np.arange(1, len(contacts) + 1), abs=601)
    assert flight.duration_s - contacts[-1] < 21600 + 601
    later = flight.times > contacts[-1] + 1200
    planned = [flight.final_plan.schedule.at(t) for t in flight.times[later]]
    assert np.median(abs(flight.cb[later] - planned)) < 1e-6


def test_contacts_need_a_controller_that_plans_again():
    with pytest.raises(br.InputError, match="contact_interval_h"):
        br.control_preset("paper", contact_interval_h=6)


def test_the_truth_and_the_onboard_model_agree_on_drag_in_thickening_air():
    small, large = (mission("paper", length_m=length) for length in (0.0, 10.0))
    coasts = [br.coast(drawn, 0.05) for drawn in (small, large)]
    assert coasts[1].end > coasts[0].end + 20
    assert br.fly(large).miss_km < 1.5
