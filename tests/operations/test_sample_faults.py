"""Inputs that an earlier release got wrong, each with its right result."""

import json
from datetime import UTC, datetime

import pytest
import shapely

import bsk_reentry as br
from bsk_reentry.cli import main
from bsk_reentry.formats.fix_log import read_fixes
from missions import sample


def fault(name):
    return sample(f"faults/{name}")


def run(tmp_path, *words, status=(0,)):
    assert main([*map(str, words), "--out", str(tmp_path / "out")]) in status
    return status == (2,) or json.loads((tmp_path / "out" / "summary.json").read_text())


def steer(tmp_path, fixes, hours, mission="mission", status=(0, 1)):
    logs = (
        "--fixes",
        fault(f"steer/{fixes}.csv"),
        "--commands",
        fault(f"steer/commands_{hours}h.csv"),
    )
    toml = fault(f"steer/{mission}.toml")
    return run(tmp_path, "steer", toml, *logs, "--frame", "GCRF", status=status)


@pytest.mark.parametrize(
    ("name", "kept", "note"),
    [
        ("lost_lock.csv", 240, "no lock (fix_mode is 0): 120"),
        ("lost_lock_regular.csv", 240, "no lock (fix_mode is 0): 120"),
        ("cold_start.csv", 360, "cold start or a rollover: 1980-01-06"),
        ("frozen_receiver.csv", 330, "has no lock: 30, from 2024-03-01T02:45:00Z"),
        ("week_rolled_over.csv", 240, "1,024 short, and the fixes are of 2024"),
    ],
)
def test_a_receivers_faults_are_left_out_or_pointed_out(name, kept, note):
    log = read_fixes(fault(name))
    assert len(log.times) == kept
    assert note in " ".join(log.notes)


def test_a_log_that_loses_lock_gives_what_its_good_rows_do(tmp_path):
    whole, good = (
        run(tmp_path, "estimate", fault(name), "--cb", 0.01)
        for name in ("lost_lock.csv", "lost_lock_good_rows.csv")
    )
    assert whole | {"notes": []} == good
    assert whole["position_sigma_m"] < 10


@pytest.mark.slow
def test_a_trackers_positions_do_not_look_sure(tmp_path):
    summary = run(tmp_path, "estimate", fault("tracker_positions.csv"), "--cb", 0.004)
    assert "SGP4" in summary["warnings"][0]
    assert summary["drag_ratio_sigma"] > 0.25 * summary["drag_ratio"]


@pytest.mark.parametrize(
    ("name", "cause"), [("west_longitudes.csv", "west.*sign"), ("km_as_m.csv", "unit of height")]
)
def test_a_mistaken_column_is_named(name, cause):
    with pytest.raises(br.InputError, match=cause):
        read_fixes(fault(name))


@pytest.mark.parametrize(
    ("name", "epoch", "position_km"),
    [
        ("inertial.sp3", "2024-03-01T00:00Z", (6778, 0, 0)),
        ("gps_time_utc.csv", "2024-03-01T00:00Z", (6778, 0, 0)),
        ("glonass_time.sp3", "2024-03-01T00:00Z", (6778, 0, 0)),
        ("hour_24.sp3", "2024-02-29T23:00Z", (6778, 0, 0)),
        ("stk_report.txt", "2022-06-01T00:00Z", (5300.626, 4243.801, 1186.734)),
    ],
)
def test_labels_are_followed(name, epoch, position_km):
    fix = br.read_orbit(fault(name))
    assert fix.epoch == datetime.fromisoformat(epoch)
    assert fix.state[:3] == pytest.approx([1e3 * x for x in position_km], abs=3)


def test_a_novatel_log_has_the_fixes_of_the_table_made_from_it():
    log, table = read_fixes(fault("bestxyz.log")), read_fixes(fault("lost_lock.csv"))
    assert (log.epoch, log.notes) == (datetime(2022, 6, 1, tzinfo=UTC), [])
    assert log.positions == pytest.approx(table.positions[:10], abs=1e-3)


def test_a_wild_b_star_is_refused():
    with pytest.raises(br.InputError, match=r"B\* of -2.6"):
        br.read_mission(fault("wild_bstar.toml"))


def test_a_satellite_that_is_kept_up_gets_no_entry_date(tmp_path, capsys):
    run(tmp_path, "predict", fault("kept_up.tle"), status=(2,))
    assert "no decay on balance, so there is no entry date" in capsys.readouterr().err


@pytest.mark.slow
def test_the_storm_of_may_2024_is_no_manoeuvre(tmp_path):
    summary = run(tmp_path, "predict", fault("storm.tle"))
    said = " ".join(summary["warnings"])
    assert "storm began on 2024-05-10" in said
    assert not summary["manoeuvres"] and "manoeuvre" not in said


@pytest.mark.filterwarnings("ignore:.*either way round")
@pytest.mark.parametrize(("name", "width"), [("wide_zone", 340), ("zone_0_to_360", 360)])
def test_a_wide_zone_is_not_its_complement(name, width):
    (zone,) = br.read_zones(fault(f"{name}.geojson")).values()
    assert (zone & shapely.box(-180, 0, 180, 1)).area == pytest.approx(width)


@pytest.mark.slow
def test_a_late_burn_is_warned_of(tmp_path):
    warnings = steer(tmp_path, "late_burn", 24)["warnings"]
    assert "The newest 3 fixes were all rejected" in " ".join(warnings)


def test_another_satellites_plane_is_refused(tmp_path, capsys):
    steer(tmp_path, "other_satellite", 24, status=(2,))
    assert "the nodes are 173° apart" in capsys.readouterr().err


@pytest.mark.slow
def test_a_fragment_does_not_change_what_is_in_reach(tmp_path):
    plain, listed = (
        steer(tmp_path / name, "fixes_48h", 48, name) for name in ("mission", "with_a_fragment")
    )
    assert plain["target_reached"] == listed["target_reached"]
