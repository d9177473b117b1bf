import csv
import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import ccsds_ndm
import numpy as np
import pytest

import bsk_reentry as br
from bsk_reentry.formats.orbits.reader import read_orbit
from bsk_reentry.physics.trajectory.schedule import Schedule
from bsk_reentry.report.ccsds_out import flight_rdm, plan_oem
from bsk_reentry.report.run_folder import schedule_rows
from formats.input_samples import save
from missions import EPOCH, short_flight

BEFORE_A_LEAP = datetime(2016, 12, 31, 12, tzinfo=UTC)  # TAI - UTC went from 36 s to 37 s
AXES = ("x", "y", "z", "x_dot", "y_dot", "z_dot")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    br.save_flight(short_flight(), folder)
    return folder


def seconds_after(epoch, label):
    return (datetime.fromisoformat(label).replace(tzinfo=UTC) - epoch).total_seconds()


def assert_same_state(vector, state):
    error = np.abs([1e3 * getattr(vector, axis) for axis in AXES] - state)
    assert (error < [1e-3] * 3 + [1e-6] * 3).all()


def test_the_trajectory_reads_back_to_the_last_bit(folder):
    flight = short_flight()
    log = np.genfromtxt(folder / "trajectory.csv", delimiter=",", names=True)
    fixed = ("t_s", "x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s", "cb_m2_kg")
    assert log.dtype.names[:8] == fixed
    assert np.array_equal(
        [log[name] for name in fixed], [flight.times, *flight.states.T, flight.cb]
    )
    assert np.array_equal(log["density_error"], flight.density_error, equal_nan=True)
    assert log["alt_km"][-1] == pytest.approx(100, abs=1e-3)


def test_the_summary_is_strict_json_with_the_flights_figures(folder):
    summary = json.loads((folder / "summary.json").read_text(), parse_constant=pytest.fail)
    assert (summary["format"], summary["command"], summary["status"]) == (4, "fly", "entered")
    assert summary["miss_km"] == short_flight().miss_km


def test_the_schedule_gives_each_commands_time_cb_and_area(folder):
    plan = br.Plan.load(folder / "plan.npz")
    rows = list(csv.DictReader((folder / "schedule.csv").read_text().splitlines()))
    assert rows[0]["utc"] == "2014-03-01T00:00:00.000000Z"
    assert [float(row["cb_m2_kg"]) for row in rows] == plan.schedule.values.tolist()
    for row, start in zip(rows, [0, *plan.schedule.swaps], strict=True):
        assert seconds_after(EPOCH, row["utc"]) == pytest.approx(start, abs=1e-6)
        assert 2.2 * float(row["area_m2"]) / (2 * 4.0) == pytest.approx(float(row["cb_m2_kg"]))


def test_an_independent_library_reads_the_oem_back(folder):
    plan = short_flight().plan
    (segment,) = ccsds_ndm.from_file(str(folder / "plan.oem")).segments
    assert (segment.metadata.ref_frame, segment.metadata.time_system) == ("GCRF", "UTC")
    vectors = segment.data.state_vector
    times = [seconds_after(EPOCH, vector.epoch) for vector in vectors]
    assert (times[0], times[-1]) == pytest.approx((0, plan.end), abs=1e-6)
    assert np.ptp(np.diff(times)) < 3e-6
    for t, vector in zip(times, vectors, strict=True):
        assert_same_state(vector, plan.state_at(t))


def test_an_independent_library_reads_the_rdm_back(folder):
    flight, segment = short_flight(), ccsds_ndm.from_file(str(folder / "reentry.rdm")).segment
    reentry = segment.data.atmospheric_reentry_parameters
    assert segment.metadata.ref_frame == "GCRF"
    above_a_sphere = np.linalg.norm(flight.states[-1, :3]) / 1e3 - 6378.137
    assert reentry.reentry_altitude == pytest.approx(above_a_sphere, abs=1e-3)
    assert reentry.orbit_lifetime * 86400 == pytest.approx(flight.duration_s, abs=1e-4)
    for label in (reentry.nominal_reentry_epoch, segment.data.state_vector.epoch):
        assert seconds_after(EPOCH, label) == pytest.approx(flight.duration_s, abs=1e-6)
    assert_same_state(segment.data.state_vector, flight.states[-1])


def test_the_oem_interpolates_to_the_plans_own_nodes(folder):
    plan = short_flight().plan
    for node in (1, len(plan.times) // 2, -3):
        when = EPOCH + timedelta(seconds=plan.times[node])
        state = read_orbit(folder / "plan.oem", epoch=when).state
        assert np.linalg.norm(state[:3] - plan.states[node, :3]) < 1.0


def test_an_oem_across_a_leap_second_is_in_tai(tmp_path):
    flight = short_flight()
    plan = replace(flight.plan, epoch=BEFORE_A_LEAP)
    path = save(tmp_path, plan_oem(flight.mission, plan))
    metadata = ccsds_ndm.from_str(path.read_text()).segments[0].metadata
    assert (metadata.time_system, seconds_after(BEFORE_A_LEAP, metadata.start_time)) == ("TAI", 36)
    state = read_orbit(path, epoch=BEFORE_A_LEAP + timedelta(days=1)).state
    assert np.linalg.norm(state[:3] - plan.state_at(86401)[:3]) < 1.0


def test_a_command_after_a_leap_second_is_a_second_earlier_in_utc():
    schedule = Schedule.of([0.03, 0.04, 0.05], [3600, 86400])
    rows = schedule_rows(replace(short_flight().plan, epoch=BEFORE_A_LEAP, schedule=schedule))
    assert [row[0] for row in rows[1:]] == [
        "2016-12-31T13:00:00.000000Z",
        "2017-01-01T11:59:59.000000Z",
    ]


def test_an_entry_after_a_leap_second_is_a_second_earlier_in_utc():
    flight = short_flight()
    flight = replace(flight, mission=replace(flight.mission, epoch=BEFORE_A_LEAP))
    on_the_clock = (flight.entry_time - BEFORE_A_LEAP).total_seconds()
    assert on_the_clock == pytest.approx(flight.duration_s - 1, abs=1e-3)


def test_any_name_is_one_line_of_ascii_in_both_messages():
    flight = short_flight()
    mission = replace(flight.mission, name="Ørsted é [2]\nMETA_STOP")
    oem = ccsds_ndm.from_str(plan_oem(mission, flight.plan))
    rdm = ccsds_ndm.from_str(flight_rdm(replace(flight, mission=mission)))
    assert oem.segments[0].metadata.object_name == "?rsted e (2) META_STOP"
    assert rdm.segment.metadata.object_name == "?RSTED E (2) META_STOP"
