"""Each fault acts on the truth in its own time, and nothing else knows of it."""

import json
import pickle
from dataclasses import replace
from datetime import timedelta
from functools import cache

import numpy as np
import pytest

import bsk_reentry as br
from bsk_reentry.campaign.description import plain
from bsk_reentry.cli import main
from bsk_reentry.formats.command_log import read_commands
from bsk_reentry.formats.fix_log import read_fixes
from bsk_reentry.report.flight_logs import write_logs
from missions import EPOCH, VEHICLE, short_mission
from operations.ground_logs import HOUR, MISSION_FILE

PRESETS = "table", "precision", "paper"


def fault(kind, first=2, hours=3):
    return br.Fault(kind=kind, start=EPOCH + timedelta(hours=first), hours=hours)


@cache
def planned(preset, drag_factor=1.2, **control):
    truth = br.truth_preset(drag_factor=drag_factor, gravity_degree=8)
    mission = short_mission(br.control_preset(preset, **control), truth, 6625.0)
    return mission, br.plan(mission)


@cache
def flown(preset, *faults, **options):
    mission, plan = planned(preset, **options)
    return br.fly(replace(mission, faults=faults), plan)


def between(flight, first, last):
    return (flight.times >= first * HOUR) & (flight.times < last * HOUR)


@pytest.mark.slow
@pytest.mark.parametrize("preset", PRESETS)
def test_safe_mode_gives_the_least_drag_and_a_stuck_device_stays(preset):
    flight = flown(preset, fault("safe-mode", hours=1), fault("stuck", 4, 2))
    assert flight.cb[between(flight, 2.2, 2.8)] == pytest.approx(VEHICLE.cb_min_m2_kg)
    assert np.ptp(flight.cb[between(flight, 4.2, 5.8)]) < 1e-9
    assert flight.cb[between(flight, 3.2, 4)].min() > 1.5 * VEHICLE.cb_min_m2_kg
    assert np.ptp(flight.cb[between(flight, 6, 12)]) > 1e-3
    assert sum(note.startswith("Fault: ") for note in flight.notes) == 2


@pytest.mark.slow
def test_a_surge_quadruples_the_density_and_changes_nothing_before_it():
    calm, stormy = flown("table"), flown("table", fault("drag-surge", hours=1))
    before = between(calm, 0, 2).sum()
    assert np.array_equal(calm.states[:before], stormy.states[:before])
    for hours, factor in ((2.1, 2.5), 4), ((3.1, 3.3), 1):
        ratios = [np.mean(1 + each.density_error[between(each, *hours)]) for each in (stormy, calm)]
        assert ratios[0] / ratios[1] == pytest.approx(factor, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("preset", PRESETS)
def test_a_reboot_forgets_the_estimate_and_the_flight_recovers(preset):
    flight = flown(preset, fault("reboot", 4, 1), fault("no-fixes", 8, 1))
    hours = flight.fixes[:, 0] / HOUR
    assert not np.any((abs(hours - 4.5) < 0.49) | (abs(hours - 8.5) < 0.49))
    assert np.ptp(flight.cb[between(flight, 4.2, 4.8)]) < 1e-9
    steps = flight.consistency.steps
    last = [step for step in steps if step.time < 4 * HOUR][-1]
    first = steps[[step.time for step in steps].index(last.time) + 1]
    drag = 6 if preset == "precision" else 4  # the state of the lasting error
    assert first.time >= 5 * HOUR - 1 and abs(first.state[drag]) < 0.02 < abs(last.state[drag])
    assert flight.miss_km < max(3 * flown(preset).miss_km, 5)


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["table", "precision"])
def test_a_missed_contact_and_a_lost_uplink_leave_the_old_one_flying(preset):
    faults = fault("missed-contact", 2, 0.5), fault("lost-uplink", 3.5, 1)
    flight = flown(preset, *faults, drag_factor=0.4, contact_interval_h=2)
    assert [each.outcome for each in flight.contacts[:3]] == ["missed", "lost", "sent"]
    assert flight.replans[0].time == pytest.approx(6 * HOUR)


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["table", "paper"])
def test_the_logs_read_back_with_no_flags_as_the_truth_with_the_receivers_noise(preset, tmp_path):
    write_logs(flight := flown(preset), tmp_path)
    log, commands = read_fixes(tmp_path / "fixes.csv"), read_commands(tmp_path / "commands.csv")
    assert log.times[:50] == pytest.approx(flight.times[:50], abs=1e-5)
    assert np.std(log.positions[:50] - flight.states[:50, :3]) == pytest.approx(5, rel=0.2)
    assert commands.cb == pytest.approx(flight.cb[:-1])
    assert bool(commands.crcs) == (preset == "table")


@pytest.mark.parametrize(
    ("control", "trouble", "cause"),
    [
        ({"preset": "table"}, fault("lost-uplink"), "needs contacts"),
        ({"preset": "precision"}, fault("missed-contact"), "needs contacts"),
        ({"contact_interval_h": 6}, fault("reboot"), "needs a law on board"),
        ({}, fault("stuck", -5), "over before the epoch"),
    ],
)
def test_a_fault_that_could_not_act_is_refused(control, trouble, cause):
    mission = short_mission(control := br.control_preset(**control), faults=[trouble])
    with pytest.raises(br.InputError, match=rf"faults\[1\].*{cause}"):
        br.fly(mission)
    with pytest.raises(br.InputError, match=cause):
        br.Campaign(seed=1, controls={"one": control}, around=mission)


def test_nothing_of_a_fault_is_on_board_but_a_campaign_stores_it():
    mission = short_mission(faults=[fault("drag-surge")])
    assert b"surge" not in pickle.dumps(mission.onboard)
    stored = json.loads(json.dumps(plain(mission, leave=["weather"])))
    assert stored["faults"] == [
        {"kind": "drag-surge", "start": "2014-03-01T02:00:00+00:00", "hours": 3}
    ]


def mission_with(tmp_path, keys):
    (tmp_path / "mission.toml").write_text(f"{MISSION_FILE}\n[[faults]]\n{keys}")
    return tmp_path / "mission.toml"


def test_a_fault_is_read_as_people_type_it(tmp_path):
    path = mission_with(tmp_path, 'kind = "Safe Mode"\nstart = "2014-03-01 03:00+01:00"\nhours = 3')
    assert br.read_mission(path).faults == (fault("safe-mode"),)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('kind = "stuk"\nstart = 2014-03-02T00:00:00Z\nhours = 1', "kind = 'stuk' is not one of"),
        ('kind = "stuck"\nhours = 1', "start is missing"),
        ('kind = "stuck"\nstart = 12\nhours = 1', "start = '12'"),
        ('kind = "stuck"\nstart = 2014-03-02T00:00:00Z', "hours must be above 0"),
        ('kind = "stuck"\nstart = 2014-03-02T00:00:00Z\nhours = -1', "hours = -1 is out of range"),
        ('kind = "stuck"\nstart = 2014-03-02T00:00:00Z\nhour = 1', "hour is not a known key"),
    ],
)
def test_a_mistake_in_a_fault_is_named(tmp_path, capsys, keys, cause):
    assert main(["fly", str(mission_with(tmp_path, keys)), "--out", str(tmp_path / "out")]) == 2
    assert f"faults[1].{cause}" in capsys.readouterr().err
