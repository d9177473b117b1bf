"""Flight and guidance times, as ratios to stock Basilisk flying the same days with no control.

    python benchmarks/speed.py [--repeats 2]

The baseline is RK4 at 10 s with 40x40 gravity, MSIS and drag. Each time is the least of the
repeats, which alternate so that all meet the same load. The long flight cannot pick a quiet moment,
so it is set against as many days of short ones around it. It exits with 1 if a limit is passed.
"""

import argparse
import resource
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from Basilisk.architecture import messaging
from Basilisk.simulation import dragDynamicEffector, msisAtmosphere, spacecraft
from Basilisk.utilities.SimulationBaseClass import SimBaseClass

import bsk_reentry as br
from bsk_reentry.simulation.truth.true_world import earth_body

DEMO = Path(__file__).parents[1] / "scenarios" / "missions" / "paper.toml"
HIGHER = 1.0205  # a semi-major axis of 6891 km, from which the demo lasts 14 times as long


def baseline_s(mission: br.Mission, seconds: float) -> float:
    """Stock modules only. The drag is the least, so that it is still in orbit at the end."""
    sim, craft, earth = SimBaseClass(), spacecraft.Spacecraft(), earth_body(40)
    sim.CreateNewProcess("process").addTask(sim.CreateNewTask("task", 10 * 10**9))
    craft.hub.mHub = mission.vehicle.mass_kg
    craft.hub.r_CN_NInit, craft.hub.v_CN_NInit = mission.state[:3], mission.state[3:]
    still = messaging.SpicePlanetStateMsgPayload(J20002Pfix=np.eye(3).tolist())
    planet = messaging.SpicePlanetStateMsg().write(still)
    earth.planetBodyInMsg.subscribeTo(planet)
    craft.gravField.addGravBody(earth)
    air, drag = msisAtmosphere.MsisAtmosphere(), dragDynamicEffector.DragDynamicEffector()
    air.addSpacecraftToModel(craft.scStateOutMsg)
    weather = [
        messaging.SwDataMsg().write(messaging.SwDataMsgPayload(dataValue=value))
        for value in [8.0] * 21 + [150.0] * 2
    ]
    for k, message in enumerate(weather):
        air.swDataInMsgs[k].subscribeTo(message)
    geometry = mission.vehicle.geometry_for(mission.vehicle.cb_min_m2_kg)
    drag.coreParams.projectedArea, drag.coreParams.dragCoeff = geometry
    drag.atmoDensInMsg.subscribeTo(air.envOutMsgs[0])
    craft.addDynamicEffector(drag)
    for model in air, drag, craft:
        sim.AddModelToTask("task", model)
    began = time.perf_counter()
    with br.utc_clock():
        sim.InitializeSimulation()
        sim.ConfigureStopTime(int(seconds * 1e9))
        sim.ExecuteSimulation()
    return time.perf_counter() - began


def timed(mission: br.Mission) -> np.ndarray:
    """Seconds of guidance and of flight, set-up included, for each day flown; and the days."""
    began = time.perf_counter()
    flight = br.fly(mission)
    total, days = time.perf_counter() - began, flight.duration_s / 86400
    return np.array([flight.guidance_wall_s / days, (total - flight.guidance_wall_s) / days, days])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--repeats", type=int, default=2)
    repeats = parser.parse_args().repeats
    paper = br.read_mission(DEMO)
    precision = replace(paper, control=br.control_preset("precision"))
    table = replace(paper, control=br.control_preset("table"))
    days, *_ = (timed(each)[2] for each in (paper, precision, table))  # loads the compiled code
    runs = [
        [
            *timed(paper)[:2],
            *(timed(each)[:2].sum() for each in (precision, table)),
            baseline_s(paper, days * 86400) / days,
        ]
        for _ in range(repeats)
    ]
    guidance, flight, replanned, tabled, baseline = np.min(runs, axis=0)
    short = [timed(paper) for _ in range(7)]
    long = timed(replace(paper, state=paper.state * np.repeat([HIGHER, HIGHER**-0.5], 3)))
    short += [timed(paper) for _ in range(7)]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak_gb = peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)

    print(f"Baseline: {baseline:.2f} s a day. The flights last {days:.1f} and {long[2]:.1f} days.")
    results = {
        "paper: flight / baseline": (flight / baseline, 0.5),
        "paper: guidance / baseline": (guidance / baseline, 0.2),
        "precision: flight and all planning / baseline": (replanned / baseline, 1),
        "table / precision, each with all planning": (tabled / replanned, 0.8),
        "time for ten times the days": (10 * long[:2].sum() / np.mean(short, axis=0)[:2].sum(), 11),
        "peak memory [GB]": (peak_gb, 1),
    }
    for name, (value, limit) in results.items():
        print(f"{name:48} {value:6.3f}  (limit {limit:g})")
    return int(any(value > limit for value, limit in results.values()))


if __name__ == "__main__":
    sys.exit(main())
