"""A campaign of half-day flights, and functions that its workers can import."""

import os
import time
from functools import cache

import bsk_reentry as br
from bsk_reentry.campaign.additions import Additions
from bsk_reentry.campaign.case import Job, fly_job
from bsk_reentry.report.campaign.rows import rows_csv
from missions import short_mission

SEED = 7
CONTROL = br.control_preset("paper", gravity_degree=2)
TRUTH = br.truth_preset(gravity_degree=2)


@cache
def mission():
    return short_mission(CONTROL, TRUTH, 6600.0)


def campaign(**fields):
    given = {"seed": SEED, "controls": {"paper": CONTROL}, "truth": TRUTH, "around": mission()}
    return br.Campaign(**given | fields)


def runner(folder, cases, workers=2, definition=None, **engine):
    monte_carlo = br.ReentryMonteCarlo(definition or campaign(), folder, **engine)
    monte_carlo.setExecutionCount(cases)
    monte_carlo.setThreadCount(workers)
    return monte_carlo


@cache
def plain_row(case):
    """The case as flown in this process, with no engine."""
    [(result, _)] = fly_job(Job(campaign(), Additions(), case, ("paper",)))
    assert result.row.status == "entered", result.row.cause
    return result.row


def plain_csv(cases):
    return rows_csv(plain_row(case) for case in range(cases))


def write_mission(folder):
    path, target = folder / "mission.toml", mission().target
    path.write_text(
        f"""
        epoch = 2014-03-01T00:00:00Z
        [orbit]
        semi_major_axis_km = 6600.0
        eccentricity = 0.0005
        inclination_deg = 51.6
        raan_deg = 57.3
        arg_periapsis_deg = 114.6
        true_anomaly_deg = 171.9
        [vehicle]
        cb_min_m2_kg = 0.025
        cb_max_m2_kg = 0.1
        [target]
        lat_deg = {target.lat_deg}
        lon_deg = {target.lon_deg}
        [control]
        preset = "paper"
        gravity_degree = 2
        [truth]
        gravity_degree = 2
        """
    )
    return path


def wait_for(condition, timeout_s=180):
    """The wait is long enough for a worker to compile."""
    deadline = time.monotonic() + timeout_s
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)
    return found


def add_recorder(sim):
    recorder = sim.spacecraft.scStateOutMsg.recorder()
    sim.AddModelToTask("dynamicsTask", recorder)
    sim.msgRecList = {"truth": recorder}


def record_densities_alone(sim):
    """With the campaign's own drag factor taken out, only the user's draws are left."""
    sim.device.drag_factor = 1.0
    recorders = {
        "estimated": sim.onboard.estimator.atmoOutMsg.recorder(),
        "nominal": sim.onboard.reference.atmoOutMsg.recorder(),
    }
    for recorder in recorders.values():
        sim.AddModelToTask("fswTask", recorder)
    sim.msgRecList = recorders


def final_mass(sim):
    return {"mass": sim.spacecraft.hub.mHub}


def misbehave(faults, marker, sim):
    """Do to each case what `faults` says of its mission's seed."""
    fault = faults.get(sim.mission.seed)
    if fault == "raise":
        raise TypeError("=a bad\nmodule")
    if fault == "die" or (fault == "die once" and not marker.exists()):
        if fault == "die once":
            marker.touch()
        os._exit(1)


def hang_once(marker, sim):
    """The first flight of all writes its process's id and waits to be killed."""
    try:
        with marker.open("x") as file:
            file.write(str(os.getpid()))
    except FileExistsError:
        return
    time.sleep(600)


def heavier(sim):
    """The stored folder of format 3 holds a hash of this code."""
    sim.spacecraft.hub.mHub *= 1.02
