"""A spacecraft in Basilisk that flies uplinks, and the files that its ground station would keep."""

import csv
import json
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache

import numpy as np
from Basilisk.utilities.SimulationBaseClass import SimBaseClass

import bsk_reentry as br
from bsk_reentry.cli import main
from bsk_reentry.formats.command_log import CommandLog
from missions import EPOCH, VEHICLE, orbit

STEP = 20
HOUR, DAY = 3600, 86400
MISSION_FILE = """
epoch = 2014-03-01T00:00:00Z
[orbit]
semi_major_axis_km = 6705
eccentricity = 0.0005
inclination_deg = 51.6
raan_deg = 57.3
arg_periapsis_deg = 114.6
true_anomaly_deg = 171.9
[vehicle]
cb_min_m2_kg = 0.025
cb_max_m2_kg = 0.1
[target]
name = "Point Nemo"
[weather]
f107 = 150
ap = 15
"""
MISSION = br.Mission(
    epoch=EPOCH,
    state=orbit(6705),
    vehicle=VEHICLE,
    target=br.POINT_NEMO,
    weather=br.SpaceWeather.constant(150, 15),
)


class Spacecraft:
    """Flies the mission's truth. Its device moves at the first step after each command's time."""

    table_crc = None  # that its telemetry gives

    def __init__(self, mission, cb):
        self.mission, self.world, self.sim = mission, br.TrueWorld(mission), SimBaseClass()
        self.sim.CreateNewProcess("process").addTask(self.sim.CreateNewTask("task", STEP * 10**9))
        self.states = self.world.spacecraft.scStateOutMsg.recorder()
        self.air = self.world.atmoOutMsg.recorder()
        for model in [*self.world.models, self.states, self.air]:
            self.sim.AddModelToTask("task", model)
        self.world.drag.coreParams.dragCoeff = 2.2 * mission.truth.drag_factor
        self.time, self.done, self.uplink, self.is_down = 0, [], [(0.0, cb)], False
        with br.utc_clock():
            self.sim.InitializeSimulation()

    def fly(self, until):
        """Up to that time, or to the entry interface."""
        while self.time < until and not self.is_down:
            cb = [cb for t, cb in self.uplink if t <= self.time + STEP / 2][-1]
            if not self.done or cb != self.done[-1][1]:
                self.done.append((self.time, cb))
            self.world.drag.coreParams.projectedArea = 2 * self.mission.vehicle.mass_kg * cb / 2.2
            moves = [STEP * round(t / STEP) for t, _ in self.uplink]
            leap = 900 if self.time and self.height() > 160e3 else STEP
            self.time = min(until, self.time + leap, *(t for t in moves if t > self.time))
            self.sim.ConfigureStopTime(self.time * 10**9)
            with br.utc_clock():
                self.sim.ExecuteSimulation()
            self.is_down = self.height() < 100e3
        return self

    def height(self):
        position = np.array(self.world.spacecraft.scStateOutMsg.read().r_BN_N)
        radius = np.linalg.norm(position)
        return radius - 6378137 + 21385 * (position[2] / radius) ** 2

    def utc(self, t):
        return (self.mission.epoch + timedelta(seconds=t)).isoformat()

    def write_fixes(self, path, every=300, sigma=10.0, velocities=True):
        """GCRF fixes so far. Each keeps its noise from one call to the next."""
        states = np.hstack([self.states.r_BN_N, self.states.v_BN_N])[:: every // STEP]
        states += np.random.default_rng(1).normal(0, [sigma] * 3 + [sigma / 100] * 3, states.shape)
        names = ["x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s"][: 6 if velocities else 3]
        rows = [[self.utc(k * every), *state[: len(names)]] for k, state in enumerate(states)]
        return write_table(path, ["utc", *names], rows)

    def write_commands(self, path):
        rows = [(self.utc(t), cb) for t, cb in self.done]
        if self.table_crc is None:
            return write_table(path, ["utc", "cb_m2_kg"], rows)
        rows = [*((*row, "") for row in rows), (self.utc(self.time), "", self.table_crc)]
        return write_table(path, ["utc", "cb_m2_kg", "table_crc"], rows)

    def receive(self, path):
        self.uplink = [
            (seconds_of(row, self.mission.epoch), float(row["cb_m2_kg"])) for row in table(path)
        ]


def spacecraft():
    return Spacecraft(replace(MISSION, truth=br.truth_preset(drag_factor=1.25)), 0.05)


@cache
def after_six_hours():
    return spacecraft().fly(6 * HOUR)


def standing_still(log, cb):
    """The commands of a device that has not moved since the log's first fix."""
    return CommandLog([log.epoch], np.array([cb]), [])


def contact(folder, craft, *flags, every=120, status=0, text=MISSION_FILE):
    """Calls `steer` on the spacecraft's logs, and returns its summary."""
    (folder / "mission.toml").write_text(text)
    fixes, done = craft.write_fixes(folder / "f.csv", every), craft.write_commands(folder / "c.csv")
    given = [str(folder / "mission.toml"), "--fixes", fixes, "--frame", "GCRF", "--commands", done]
    assert main(["steer", *given, "--out", str(folder / "out"), *flags]) == status
    return status == 2 or json.loads((folder / "out" / "summary.json").read_text())


def write_table(path, header, rows):
    path.write_text("\n".join(",".join(map(str, row)) for row in [header, *rows]) + "\n")
    return str(path)


def table(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def seconds_of(row, epoch):
    return (datetime.fromisoformat(row["utc"]) - epoch).total_seconds()
