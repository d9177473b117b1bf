"""Print the orbits of docs/results/validation.md: python benchmarks/validation.py SAMPLES"""

import argparse
import json
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from Basilisk.architecture import messaging
from Basilisk.utilities.SimulationBaseClass import SimBaseClass

import bsk_reentry as br
from bsk_reentry.gnc.settings import GuidanceSettings
from bsk_reentry.physics.earth.constants import DAY, MU
from bsk_reentry.physics.earth.frames import to_utc
from bsk_reentry.physics.earth.orientation import dcm_at, orientation_from
from bsk_reentry.physics.trajectory.nominal import NominalModel
from bsk_reentry.physics.trajectory.propagator import Propagator
from bsk_reentry.physics.trajectory.schedule import Schedule

TRUTH_STEPS = [200.0, 100.0, 20.0]  # the first is a flight's step at these heights
GMAT_FILES = "gmat_drag_leo300_const.json", "gmat_drag_iss_const.json"
NESC_FILE, GRACE_FILE = "nesc_orbit_06a.csv", "grace_c_2021-07-17.csv"

_GMAT_DEGREE = 36
_NESC_MU, _NESC_CB, _NESC_DENSITY = 398600.436e9, 0.01, 1.4e-12
_NESC_EPOCH = datetime(2007, 11, 20, tzinfo=UTC)


@dataclass(frozen=True)
class Arc:
    """Another tool's flight: from a GCRF `start` to `positions` at `times`, at a constant Cb."""

    epoch: datetime
    start: np.ndarray
    times: np.ndarray
    positions: np.ndarray
    cb: float
    weather: br.SpaceWeather

    def worst_error(self, positions: np.ndarray) -> float:
        return float(np.linalg.norm(positions - self.positions, axis=1).max())


def true_world(arc: Arc, **truth: object) -> br.TrueWorld:
    """The product's truth, at the arc's start and with its Cb."""
    vehicle = br.Vehicle(cb_min_m2_kg=arc.cb, cb_max_m2_kg=2 * arc.cb)
    mission = br.Mission(
        epoch=arc.epoch,
        state=arc.start,
        vehicle=vehicle,
        target=br.POINT_NEMO,
        truth=br.truth_preset("paper", **truth),
        weather=arc.weather,
    )
    world = br.TrueWorld(mission)
    world.drag.coreParams.projectedArea = vehicle.area_for(arc.cb)
    world.drag.coreParams.dragCoeff = vehicle.drag_coefficient
    return world


def fly_truth(world: br.TrueWorld, times: np.ndarray, step: float) -> np.ndarray:
    """Positions at `times`, which are multiples of the step."""
    sim, recorder = SimBaseClass(), world.spacecraft.scStateOutMsg.recorder()
    sim.CreateNewProcess("process").addTask(sim.CreateNewTask("task", round(step * 1e9)))
    for model in *world.models, recorder:
        sim.AddModelToTask("task", model)
    with br.utc_clock():
        sim.InitializeSimulation()
        sim.ConfigureStopTime(round(times[-1] * 1e9))
        sim.ExecuteSimulation()
    return np.array(recorder.r_BN_N)[np.round(times / step).astype(int)]


def fly_compiled(arc: Arc, settings: GuidanceSettings) -> np.ndarray:
    """The compiled propagator's positions at the arc's times."""
    world = NominalModel(arc.epoch, arc.weather, settings).forecast(0.0, settings.gravity_degree)
    propagator, schedule = Propagator(world, 0.0, arc.start, 100e3), Schedule.of([arc.cb])
    return np.array([propagator.fly(schedule, until=t).final_state[:3] for t in arc.times])


def read_gmat(path: Path) -> Arc:
    case = json.loads(path.read_text())
    rows, craft = np.array(case["samples"]), case["orbit"]["spacecraft"]
    air = case["force_model"]["drag"]
    return Arc(
        epoch=datetime.fromisoformat(case["epoch_utc"] + "Z"),
        start=rows[0, 1:] * 1e3,
        times=rows[:, 0].round(),
        positions=rows[:, 1:4] * 1e3,
        cb=craft["cd"] * craft["drag_area_m2"] / (2 * craft["dry_mass_kg"]),
        weather=br.SpaceWeather.constant(air["f107"], air["ap"], air["f107a"]),
    )


def gmat_errors(arc: Arc, steps: list[float]) -> tuple[float, dict[str, float]]:
    """How far drag moves the spacecraft, and each model's greatest distance from GMAT [m]."""
    settings, errors = GuidanceSettings(gravity_degree=_GMAT_DEGREE), {}
    for step in steps:
        world = true_world(arc, gravity_degree=_GMAT_DEGREE, sun_and_moon=True)
        errors[f"truth at {step:g} s"] = arc.worst_error(fly_truth(world, arc.times, step))
    errors["compiled"] = arc.worst_error(fly_compiled(arc, settings))
    return arc.worst_error(fly_compiled(replace(arc, cb=0.0), settings)), errors


def nesc_arc(start: np.ndarray, times: np.ndarray, positions: np.ndarray) -> Arc:
    return Arc(_NESC_EPOCH, start, times, positions, _NESC_CB, br.SpaceWeather.bundled())


def read_nesc(path: Path) -> Arc:
    rows = np.loadtxt(path, delimiter=",", skiprows=1)[::10]
    return nesc_arc(rows[0, 4:10], rows[:, 0].round(), rows[:, 4:7])


def nesc_errors(arc: Arc, steps: list[float]) -> tuple[float, dict[str, float]]:
    """As `gmat_errors`, for NESC's orbital check case 6A."""
    air = messaging.AtmoPropsMsgPayload()
    air.neutralDensity = _NESC_DENSITY
    message, errors = messaging.AtmoPropsMsg().write(air), {}
    for step, turning in [*((step, False) for step in steps), (steps[0], True)]:
        world = true_world(arc, gravity_degree=0)
        if turning:  # as a flight with harmonics has it
            world.bodies[0].planetBodyInMsg.subscribeTo(world.planetOutMsg)
        world.bodies[0].mu = _NESC_MU
        world.drag.atmoDensInMsg.subscribeTo(message)
        name = f"truth at {step:g} s" + (", gravity turning" if turning else "")
        errors[name] = arc.worst_error(fly_truth(world, arc.times, step))
    # The propagator's mu is a constant. Scaling lengths by k and Cb by 1/k gives the same motion
    # under k³ times the mu.
    k = (MU / _NESC_MU) ** (1 / 3)
    scaled = replace(arc, start=k * arc.start, cb=arc.cb / k)
    settings = GuidanceSettings(
        gravity_degree=0,
        atmosphere="exponential",
        base_density_kg_m3=_NESC_DENSITY,
        scale_height_m=1e15,
    )
    errors["compiled"] = arc.worst_error(fly_compiled(scaled, settings) / k)
    return arc.worst_error(fly_compiled(replace(scaled, cb=0.0), settings) / k), errors


def grace_error(rows: np.ndarray) -> float:
    """The greatest error [m] of a flight's Earth-fixed frame.

    A row has the modified Julian day and its seconds in TT, then a position in GCRF and in ITRF.
    """
    tt = datetime(1858, 11, 17, tzinfo=UTC) + timedelta(days=rows[0, 0], seconds=rows[0, 1])
    orientation = orientation_from(to_utc("TT", tt))
    times = (rows[:, :2] - rows[0, :2]) @ [DAY, 1]
    fixed = [dcm_at(orientation, t) @ row[2:5] for t, row in zip(times, rows, strict=True)]
    return float(np.linalg.norm(fixed - rows[:, 5:8], axis=1).max())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("samples", type=Path, help="a folder with the files under reference/")
    folder = parser.parse_args().samples / "reference"
    for name in *GMAT_FILES, NESC_FILE, GRACE_FILE:
        if not (folder / name).is_file():
            parser.error(
                f"{folder / name} is missing. docs/results/validation.md lists the sources."
            )
    checks = dict.fromkeys(GMAT_FILES, (read_gmat, gmat_errors))
    for name, (read, compare) in (checks | {NESC_FILE: (read_nesc, nesc_errors)}).items():
        displacement, errors = compare(read(folder / name), TRUTH_STEPS)
        print(f"{name}: drag moves it {displacement / 1e3:.2f} km")
        for model, error in errors.items():
            print(f"  {model:36} {error:8.2f} m  {error / displacement:.3%}")
    rows = np.loadtxt(folder / GRACE_FILE, delimiter=",", skiprows=1, usecols=(*range(5), 8, 9, 10))
    print(f"{GRACE_FILE}: {grace_error(rows):.1f} m")


if __name__ == "__main__":
    main()
