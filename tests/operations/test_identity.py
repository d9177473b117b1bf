"""`steer` takes only the mission's own spacecraft, and says when there is nothing to steer."""

from dataclasses import replace
from datetime import timedelta
from functools import cache

import numpy as np
import pytest

import bsk_reentry as br
from bsk_reentry.formats.command_log import CommandLog
from bsk_reentry.formats.fix_log import FixLog
from bsk_reentry.operations.estimate.density import estimate_density
from bsk_reentry.operations.estimate.findings import drag_ratio
from bsk_reentry.operations.steer import identity
from bsk_reentry.operations.steer import steer as contact
from bsk_reentry.operations.steer.conditions import conditions_found
from bsk_reentry.physics.earth.orientation import dcm_at, orientation_from
from bsk_reentry.physics.trajectory.target import describe_point
from missions import EPOCH
from operations.ground_logs import DAY, HOUR, MISSION, spacecraft, standing_still

ELEMENTS = {
    "semi_major_axis_km": 6705,
    "eccentricity": 0.0005,
    "inclination_deg": 51.6,
    "raan_deg": 57.3,
    "arg_periapsis_deg": 114.6,
    "true_anomaly_deg": 171.9,
}


@cache
def flown():
    """The times and true states of the whole decay, at one Cb."""
    craft = spacecraft().fly(20 * DAY)
    return craft.states.times() / 1e9, np.hstack([craft.states.r_BN_N, craft.states.v_BN_N])


def log_of(start, end, every=300, **labels):
    times, states = flown()
    rows = (start <= times) & (times <= end) & (times % every == 0)
    states = states[rows] + np.random.default_rng(1).normal(
        0, [5] * 3 + [0.05] * 3, (rows.sum(), 6)
    )
    epoch = EPOCH + timedelta(seconds=times[rows][0])
    log = FixLog(epoch, times[rows] - times[rows][0], states[:, :3], states[:, 3:], False, "", [])
    return replace(log, **labels)


@cache
def followed(start, end, later=0):
    log, at = log_of(start, end), EPOCH + timedelta(seconds=end + later)
    return contact._followed(MISSION, log, standing_still(log, 0.05), at)


def steer(mission, log, at=None):
    return contact.steer(mission, log, standing_still(log, 0.05), at)


def doubts(days, **changes):
    replay = followed(days * DAY, days * DAY + 3 * HOUR)
    mission = replace(MISSION, state=br.state_from_elements(**ELEMENTS | changes))
    return identity.check_orbit(mission, replay.arc, replay.smoothed)


@pytest.mark.slow
@pytest.mark.parametrize("days", [0, 1, 4])
def test_its_own_fixes_pass_though_the_node_has_turned_and_the_orbit_sunk(days):
    assert doubts(days) == []


@pytest.mark.parametrize(
    ("days", "changes", "cause"),
    [
        (0, {"raan_deg": 61}, "nodes are 4° apart"),
        (4, {"raan_deg": 37}, "nodes are 20° apart"),
        (4, {"inclination_deg": 54}, "inclination is 51.6° against 54.0°"),
        (0, {"semi_major_axis_km": 6745}, "40 km below"),
        (1, {"semi_major_axis_km": 6660}, "km above"),
        (4, {"semi_major_axis_km": 6800}, "km below"),
    ],
)
def test_another_plane_or_height_is_refused(days, changes, cause):
    with pytest.raises(br.InputError, match=cause):
        doubts(days, **changes)


@pytest.mark.parametrize("days", [0, 1])
def test_another_place_in_the_same_plane_is_warned_of(days):
    assert "behind it in the same plane" in doubts(days, true_anomaly_deg=331.9)[0]


@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        ({"catalog_number": 70124}, "catalogue number is 70124, and the mission's is 70123"),
        ({"object_id": "2014-007D"}, "designator is 2014-007D"),
        ({"epoch": EPOCH - timedelta(weeks=1024, days=-3)}, "week has rolled over"),
    ],
)
def test_another_objects_labels_are_refused(labels, cause):
    mission = replace(MISSION, catalog_number=70123, object_id="2014-007C")
    with pytest.raises(br.InputError, match=cause):
        steer(mission, log_of(0, HOUR, **labels))


@pytest.mark.parametrize(("name", "warned"), [("KITE-2", True), ("Kite 1", False), ("L47", False)])
def test_a_siblings_name_is_warned_of(name, warned):
    warnings = identity.check_labels(replace(MISSION, name="KITE-1"), log_of(0, HOUR, name=name))
    assert bool(warnings) == warned


def test_a_stale_states_sigma_is_the_error_that_the_drags_would_make():
    """A share e of drag, misjudged for a time T, puts the decay e T ahead or behind."""
    sigmas = []
    for stale in 0, 12 * HOUR:
        found = conditions_found(MISSION, followed(0, 6 * HOUR, stale), 0.0)
        sigmas.append(found.decay_sigma_s)
    assert sigmas[0] < sigmas[1] / 10
    assert 0.05 < sigmas[1] / (12 * HOUR) < 0.2


@pytest.mark.slow
def test_stale_fixes_widen_the_expected_miss():
    end, state = (column[-1] for column in flown())
    entry = describe_point(dcm_at(orientation_from(EPOCH), end) @ state[:3])
    mission = replace(MISSION, target=br.Target(**entry | {"alt_km": 100}))
    start = (end - HOUR) // 300 * 300
    at, misses = EPOCH + timedelta(seconds=start), []
    for stale in 0, 6 * HOUR:
        log = log_of(start - stale - 6 * HOUR, start - stale)
        misses.append(steer(mission, log, at).summary["expected_miss_km"]["p50_km"])
    assert misses[1] > 1.5 * misses[0]


def test_a_log_that_runs_to_entry_is_said_to():
    log = log_of(flown()[0][-1] - 6 * HOUR, np.inf, every=60)
    with pytest.raises(br.InputError, match="the log runs to entry"):
        steer(MISSION, log)
    summary = estimate_density(log, 0.05, MISSION.weather).summary
    assert "The log runs to entry" in summary["notes"][0]
    assert summary["drag_ratio"] == pytest.approx(1.25, rel=0.1)
    assert summary["warnings"] == []


@pytest.mark.slow
def test_once_control_has_ended_the_tumbling_drag_replaces_the_commands():
    """The flight keeps a Cb of 0.05, so the drag is the usual one only if 0.1 is not believed."""
    end = flown()[0][-1] - 1.5 * HOUR
    log = log_of(end - 4 * HOUR, end)
    low = log.times[log.heights < 180e3][0]
    vehicle = replace(MISSION.vehicle, min_altitude_km=180, cb_tumbling_m2_kg=0.05)
    times = [log.epoch + timedelta(seconds=t) for t in (0, low + 1)]
    commands = CommandLog(times, np.array([0.05, 0.1]), [])
    start = log.epoch + timedelta(seconds=log.times[-1])
    replay = contact._followed(replace(MISSION, vehicle=vehicle), log, commands, start)
    assert log.times[-1] >= low + HOUR
    assert drag_ratio(replay.smoothed, low)[0] == pytest.approx(1.25, rel=0.1)


@pytest.mark.slow
def test_a_contact_after_control_has_ended_says_so():
    end = flown()[0][-1] - 1.5 * HOUR
    mission = replace(MISSION, vehicle=replace(MISSION.vehicle, min_altitude_km=180))
    summary = steer(mission, log_of(end - 4 * HOUR, end)).summary
    assert summary["warnings"][0].startswith("Control has ended")
    assert "alternates" not in " ".join(summary["warnings"])
    assert summary["duration_s"] == pytest.approx(1.5 * HOUR, rel=0.15)
