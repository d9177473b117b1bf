"""What the law does when things go wrong in Basilisk, and that the C does the same."""

from dataclasses import replace

import numpy as np
import pytest
from pyproj import Geod

import bsk_reentry as br
import c_law
from bsk_reentry.gnc.control.table.builder import backup_entries
from bsk_reentry.gnc.control.table.layout import Status, Table
from bsk_reentry.gnc.control.uplink import uplink_for
from bsk_reentry.physics.earth.clock import gps_seconds
from bsk_reentry.physics.impact.land import land_distance_km
from gnc.control.table.flown import FAULTS, flown, flown_with, law_after, table_mission

pytestmark = pytest.mark.slow

NEW_STATUSES = {Status.NOT_FOLLOWING, Status.WILL_MISS, Status.BACKUP}


def replayed(law, table, calls):
    """Each step's status and Cb, the receiver's sleep, and the telemetry."""
    assert law.load(table) == Status.OK
    return np.array([(*law.step(*call), law.next_fix_s(), *law.telemetry()) for call in calls])


def statuses_in_the_last_half_hour(table, calls):
    statuses = replayed(br.TableLaw(), table, calls)[:, 0]
    return set(statuses[[call.gps_s > calls[-1].gps_s - 1800 for call in calls]])


def km_between(one, other):
    return Geod(ellps="WGS84").inv(one[1], one[0], other[1], other[0])[2] / 1e3


@pytest.mark.parametrize("name", ["surge", "long safe mode"])
def test_a_flight_that_loses_its_target_enters_at_sea_on_a_listed_backup_entry(name):
    flight, calls = flown_with(name)
    lat, lon, _ = flight.ground_track()[-1]
    listed = flight.outlook.summary()["backup_entries"]
    (stretch,) = [each for each in listed if each["west_deg"] < lon < each["east_deg"]]
    assert flight.miss_km > 1000 and km_between((lat, lon), (stretch["lat_deg"], lon)) < 20
    assert land_distance_km(lat, lon)[0] > 370
    assert statuses_in_the_last_half_hour(flight.table, calls) <= {
        Status.BACKUP,
        Status.FIX_REJECTED,
    }
    assert any("backup entry" in note for note in flight.notes)


def test_telemetry_gives_the_backup_entry_three_hours_ahead():
    flight, calls = flown_with("surge")
    law, entry_gps_s = br.TableLaw(), gps_seconds(flight.entry_time)
    replayed(law, flight.table, [call for call in calls if call.gps_s < entry_gps_s - 10800])
    report = law.telemetry()
    assert report.on_backup and report.table_crc == int.from_bytes(flight.table[-4:], "little")
    assert report.entry_gps_s == pytest.approx(entry_gps_s, abs=60)
    assert km_between((report.entry_lat_deg, report.entry_lon_deg), flight.ground_track()[-1]) < 50
    assert report.drag_ratio == pytest.approx(1.15, rel=0.3)


def test_a_target_that_can_still_be_held_is_not_given_up():
    flight = flown_with("short safe mode")[0]
    assert flight.miss_km < 10 and flight.warnings["not_following"]
    assert "backup" not in flight.warnings


@pytest.mark.parametrize("share", [0.6, 0.98], ids=["in cruise", "in the last orbits"])
@pytest.mark.parametrize("name", ["surge", "long safe mode"])
def test_after_a_reboot_it_finds_its_backup_entry_again(new_law, name, share):
    flight, calls = flown_with(name)
    first = max(
        calls[0].gps_s + share * flight.duration_s, calls[0].gps_s + 0.6 * flight.duration_s
    )
    law = new_law()
    replayed(law, flight.table, [call for call in calls if first < call.gps_s][:-60])
    report = law.telemetry()
    assert km_between((report.entry_lat_deg, report.entry_lon_deg), flight.ground_track()[-1]) < 100


def test_wrong_fixes_that_agree_do_not_cost_the_target_for_good(new_law):
    law, calls = law_after(30, new_law()), flown()[1]
    lower = np.repeat([0.992, 0.992**-0.5], 3)  # 50 km
    for call in calls[30:40]:
        law.step(*call._replace(fix=call.fix * lower))
    assert law.telemetry().on_backup
    statuses = [law.step(*call)[0] for call in calls[40:80]]
    assert not law.telemetry().on_backup and Status.OK in statuses[-5:]


@pytest.mark.parametrize("name", ["stuck for good", "fixes end"])
def test_no_step_of_the_last_half_hour_says_that_all_is_well(name):
    flight, calls = flown_with(name)
    assert Status.OK not in statuses_in_the_last_half_hour(flight.table, calls)


@pytest.mark.parametrize("device", ["ideal", "two-state", "sail", "tumbling"])
def test_a_flight_with_no_fault_raises_none_of_those_statuses(device):
    flight, calls = flown(device)
    statuses = set(replayed(br.TableLaw(), flight.table, calls)[:, 0])
    assert statuses <= {Status.OK, Status.FIX_REJECTED}


@pytest.mark.parametrize("name", FAULTS)
def test_the_c_meets_each_fault_as_the_python_does(library, name):
    flight, calls = flown_with(name)
    python, c = (replayed(law, flight.table, calls) for law in (br.TableLaw(), c_law.CLaw(library)))
    np.testing.assert_allclose(c[:, :2], python[:, :2], rtol=0, atol=1e-6)
    np.testing.assert_allclose(c[:, 2:], python[:, 2:], rtol=0, atol=1e-2)


def test_a_table_with_no_backup_entries_says_that_it_will_miss(new_law):
    flight, calls = flown_with("surge")
    table = uplink_for(replace(flight.mission.onboard, table_format=1), flight.plan).table
    statuses = set(replayed(new_law(), table.data, calls)[:, 0])
    assert table.format == 1 and backup_entries(table) == []
    assert Status.WILL_MISS in statuses and Status.BACKUP not in statuses


def test_a_cb_outside_the_devices_range_is_bad_input_and_the_law_steers_on(new_law):
    law, sound, calls = law_after(30, new_law()), law_after(30, new_law()), flown()[1]
    for call in calls[30:90]:
        status, cb = law.step(*call._replace(cb_now=0.11))
        assert status == Status.BAD_INPUT and cb == pytest.approx(sound.step(*call)[1], rel=0.1)
    assert Status.OK in [law.step(*call)[0] for call in calls[90:93]]


@pytest.mark.parametrize("age_s", [0.25, 0.5])
def test_a_stale_velocity_does_not_change_the_commands_of_the_last_orbit(age_s):
    flight, calls = flown()

    def stale(fix):
        r, v, spin = fix[:3], fix[3:], np.array([0, 0, 7.292115e-5])
        pull = -3.986e14 * r / np.linalg.norm(r) ** 3 - np.cross(spin, 2 * v + np.cross(spin, r))
        return np.r_[r, v - age_s * pull]

    late = [call._replace(fix=stale(call.fix)) for call in calls]
    fresh, old = (
        replayed(br.TableLaw(), flight.table, each)[-500:-60, 1] for each in (calls, late)
    )
    assert np.median(abs(old / fresh - 1)) < 0.01


def test_a_receiver_on_demand_sleeps_for_most_of_a_flight_that_still_hits():
    mission = table_mission()
    mission = replace(mission, vehicle=replace(mission.vehicle, gps="on-demand"))
    flight = br.fly(mission)
    gaps = np.diff(flight.fixes[:, 0])
    asleep = np.sum(gaps[gaps > 400] - 400)
    assert asleep > 0.7 * flight.duration_s and gaps[-200:].max() < 11
    assert flight.miss_km < 2 and flight.outlook.expected.p50_km < 1


def test_only_the_table_law_can_switch_a_receiver():
    vehicle = replace(table_mission().vehicle, gps="on-demand")
    with pytest.raises(br.InputError, match="only the table law switches the receiver"):
        table_mission(control="precision", vehicle=vehicle)


def test_backup_entries_keep_off_land_and_leave_out_little_else():
    entries = backup_entries(Table.read(flown()[0].table))
    lons = np.arange(-179.75, 180, 0.5)
    listed = np.any([(each.west_deg < lons) & (lons < each.east_deg) for each in entries], axis=0)
    from_land = land_distance_km(np.full(len(lons), entries[0].lat_deg), lons)
    assert from_land[listed].min() > 370 and from_land[~listed].max() < 550


def test_the_expected_miss_and_the_risk_count_the_backup_entries():
    mission = table_mission(fragments=(br.Fragment(name="tank", mass_kg=3, area_m2=0.05),))
    mission = replace(
        mission, vehicle=replace(mission.vehicle, cb_min_m2_kg=0.04, cb_max_m2_kg=0.06)
    )
    plan = br.plan(replace(mission, target=br.Target(name="safest")))
    mission = replace(mission, target=plan.target)
    expected, risk = br.expected_miss(mission, plan), br.ground_risk(mission, plan)
    gone = np.isfinite(expected.backup_deg)
    assert 0.1 < expected.backup_probability < 0.9 and np.median(expected.miss_km[gone]) > 1000
    assert risk.fall_back_probability == pytest.approx(expected.backup_probability)
    assert risk.controlled_casualties < 0.2 * risk.uncontrolled_casualties
