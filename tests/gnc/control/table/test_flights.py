"""The table law in Basilisk."""

from dataclasses import replace

import numpy as np
import pytest

import bsk_reentry as br
from bsk_reentry.gnc.control.table import builder as making
from bsk_reentry.gnc.control.table.builder import TableBuilder
from bsk_reentry.gnc.control.table.layout import MAX_BYTES
from bsk_reentry.physics.trajectory.plan import aimed_at_its_end
from bsk_reentry.physics.trajectory.target import describe_point
from gnc.control.table.flown import flown, table_mission
from missions import EPOCH, VEHICLE, orbit

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("device", "km"), [("ideal", 2), ("two-state", 3), ("sail", 1000), ("tumbling", 150)]
)
def test_one_table_brings_each_kind_of_device_down_through_wild_fixes(device, km):
    # With no feedback, the 15 % of extra drag would bring the entry forward by four orbits.
    flight = flown(device)[0]
    assert flight.miss_km < km
    assert set(flight.warnings) == {"rejected_fix"}


def test_a_stepped_device_is_told_only_its_stops():
    flight, calls = flown("two-state")
    law = br.TableLaw()
    law.load(flight.table)
    assert {round(law.step(*call)[1], 9) for call in calls} == {0.025, 0.1}


def test_the_filter_finds_the_true_drag():
    flight = br.fly(table_mission(truth=br.truth_preset(drag_factor=1.3, gravity_degree=15)))
    late = (flight.times > flight.duration_s - 5000) & np.isfinite(flight.density_error)
    error = flight.estimated_density_error[late] - flight.density_error[late]
    assert np.mean(flight.density_error[late]) > 0.15
    assert abs(np.median(error)) < 0.03


@pytest.mark.parametrize("before_entry_s", [80000, 7000, 1500])
def test_after_a_reboot_it_finds_itself_again(before_entry_s):
    sim = br.ReentrySim(table_mission(), flown()[0].plan)
    waiting = [sim.plan.end - before_entry_s]

    def reboot_when_due(t, _):
        if waiting and t >= waiting[0]:
            sim.onboard.estimator.Reset(round(waiting.pop() * 1e9))

    assert sim.fly(reboot_when_due).miss_km < 2
    assert not waiting


@pytest.mark.parametrize(
    ("axis_km", "eccentricity", "inclination_deg"),
    [
        (6640, 5e-4, 0.0),
        (6640, 5e-4, 1.0),
        (6640, 5e-4, 143.0),
        (6720, 0.025, 63.4),
        (6545, 5e-4, 97.0),
    ],
    ids=["equatorial", "nearly so", "retrograde", "eccentric", "hours from entry"],
)
def test_any_orbit_that_can_be_planned_can_be_flown(axis_km, eccentricity, inclination_deg):
    state = br.state_from_elements(
        semi_major_axis_km=axis_km,
        eccentricity=eccentricity,
        inclination_deg=inclination_deg,
        raan_deg=10,
        arg_periapsis_deg=40,
        true_anomaly_deg=200,
    )
    mission = table_mission(state=state)
    plan = aimed_at_its_end(br.coast(mission, VEHICLE.cb_mid), "")
    flight = br.fly(replace(mission, target=plan.target), plan)
    assert flight.miss_km < 3 and not flight.warnings


def test_fixes_ten_times_as_noisy_as_the_table_says_are_still_used():
    mission = table_mission()
    noisy = replace(mission.truth, gps_position_sigma_m=50, gps_velocity_sigma_m_s=0.5)
    flight = br.fly(replace(mission, truth=noisy), flown()[0].plan)
    assert flight.miss_km < 10 and flight.warnings["rejected_fix"] < 60


def test_drag_that_the_device_cannot_make_up_is_reported():
    flight = br.fly(table_mission(truth=br.truth_preset(drag_factor=5)))
    assert flight.warnings["backup"] and not flight.target_reached


def test_the_expected_miss_holds_the_flight_and_says_what_it_assumes():
    flight = flown()[0]
    expected = br.expected_miss(flight.mission, flight.plan)
    assert expected.p50_km / 10 < flight.miss_km < 2 * expected.p90_km < 10
    assert "table law" in str(expected) and "no other" in expected.assumes


def test_the_expected_miss_names_the_end_of_control():
    flight = flown("tumbling")[0]
    assert br.expected_miss(flight.mission, flight.plan).limit == "control ends at 120 km"


def coasting(axis_km, cb, stop_km):
    """A mission for a vehicle of about this Cb, aimed where that ends it, and that decay."""
    vehicle = br.Vehicle(cb_min_m2_kg=cb / 2, cb_max_m2_kg=2 * cb, min_altitude_km=stop_km)
    fields = {"vehicle": vehicle, "target": br.POINT_NEMO, "control": br.control_preset("table")}
    mission = br.Mission(epoch=EPOCH, state=orbit(axis_km), **fields)
    mission = replace(mission, target=br.Target(**describe_point(br.coast(mission, cb).entry)))
    return mission, br.coast(mission, cb)


@pytest.mark.parametrize(
    ("axis_km", "cb", "stop_km", "least_days"),
    [(6738, 0.04, 150, 12), (6830, 0.04, 150, 80), (6660, 0.009, 240, 10), (6560, 5e-4, 0, 10)],
    ids=["two weeks", "months", "days of falling", "little drag"],
)
def test_a_table_is_within_its_size(axis_km, cb, stop_km, least_days):
    mission, plan = coasting(axis_km, cb, stop_km)
    days, size = plan.end / 86400, len(TableBuilder(mission.onboard, plan).table().data)
    assert days > least_days and size <= 16000 + 500 * max(days - 14, 0)


def test_a_thinned_fall_flies_and_is_forecast_as_the_whole_one(monkeypatch):
    mission, plan = coasting(6625, 0.009, 220)
    thin, flight = br.expected_miss(mission, plan), br.fly(mission, plan)
    monkeypatch.setattr(making, "size_limit", lambda duration: MAX_BYTES)
    whole = br.expected_miss(mission, plan)
    assert len(whole.table.data) > 3 * len(thin.table.data)
    assert thin.downrange_km.std() == pytest.approx(whole.downrange_km.std(), rel=0.25)
    # A lasting error of 10 % in the air moves the entry by a tenth of the fall.
    fall_km = 7.7 * (plan.end - plan.control_end)
    assert 0.05 * fall_km < thin.downrange_km.std() < 0.4 * fall_km
    assert "rejected_fix" not in flight.warnings and flight.miss_km < 0.01 * fall_km


def test_a_table_that_cannot_be_made_small_enough_is_refused(monkeypatch):
    flight = flown()[0]
    monkeypatch.setattr(making, "size_limit", lambda duration: 1500)
    with pytest.raises(br.InputError, match="over the limit of 1,500"):
        TableBuilder(flight.mission.onboard, flight.plan).table()


def test_a_plan_that_stops_short_of_entry_has_no_table():
    mission = table_mission()
    with pytest.raises(br.InputError, match="ends before its entry"):
        TableBuilder(mission.onboard, br.coast(mission, 0.05, 3000)).table()


def test_a_law_of_ones_own_cannot_be_put_in_the_table_preset():
    with pytest.raises(br.InputError, match="its own filter and controller"):
        br.control_preset("table", controller=lambda plan: None)
