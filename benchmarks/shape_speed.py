"""Times a mesh's tables, and a day in six degrees of freedom against Basilisk's facets.

    python benchmarks/shape_speed.py [--hours 24]

The tables are made in an empty cache folder. It prints CSV rows of CPU seconds on one core.
"""

import argparse
import os
import runpy
import tempfile
import time
from pathlib import Path

import numpy as np
import trimesh
from Basilisk.fswAlgorithms import hillPoint
from Basilisk.utilities import macros

import bsk_reentry as br
from bsk_reentry.physics.vehicle.shape import Shape

SCENARIO = runpy.run_path(str(Path(__file__).parents[1] / "scenarios/scenarioAttitudeSteering.py"))


def satellite():
    """A body with two wings, a dish and a boom, in over 5,000 triangles."""
    parts = [
        trimesh.creation.box([0.3, 0.2, 0.1]).subdivide().subdivide(),
        *(
            trimesh.creation.box([0.3, 0.2, 0.002]).apply_translation([0, y, 0])
            for y in (0.2, -0.2)
        ),
        trimesh.creation.cylinder(0.003, 0.4).apply_translation([0.1, 0, 0.25]),
    ]
    ball = trimesh.creation.icosphere(5, 0.08).apply_translation([-0.05, 0, 0.13]).triangles
    dish = ball[ball.mean(axis=1)[:, 2] < 0.09]
    return Shape(np.concatenate([dish, *(part.triangles for part in parts)]))


def timed(work):
    began = time.process_time()
    work()
    return time.process_time() - began


def flight_seconds(shape, hours):
    """The scenario's CubeSat holds its attitude at 400 km, with facets or with this shape."""

    class Shaped(SCENARIO["CubeSat"]):
        def _add_drag(self):
            self.drag = br.ShapeDrag(shape)
            self.drag.attach(self, "dynamicsTask", self.craft, self.air.envOutMsgs[0])

    state = np.array([6778e3, 0, 0, 0, 4763.0, 6010.0])
    sim, pointing = (Shaped if shape else SCENARIO["CubeSat"])(state), hillPoint.hillPoint()
    pointing.transNavInMsg.subscribeTo(sim.nav.transOutMsg)
    sim.error.attRefInMsg.subscribeTo(pointing.attRefOutMsg)
    sim.AddModelToTask("attitudeTask", pointing, 10)
    sim.InitializeSimulation()
    sim.ConfigureStopTime(macros.hour2nano(hours))
    return timed(sim.ExecuteSimulation)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hours", type=float, default=24.0, help="of flight")
    hours, shape = parser.parse_args().hours, satellite()
    with tempfile.TemporaryDirectory() as folder:
        os.environ["XDG_CACHE_HOME"] = folder
        first, second = (timed(lambda: br.ShapeDrag(Shape(shape.triangles))) for _ in range(2))
        facets, tables = flight_seconds(None, hours), flight_seconds(shape, hours)
    print("work,cpu_s")
    for work, seconds in {
        f"tables of {len(shape.triangles)} triangles": first,
        "the same from disk": second,
        f"{hours:g} h with facets": facets,
        f"{hours:g} h with ShapeDrag": tables,
    }.items():
        print(f"{work},{seconds:.2f}")


if __name__ == "__main__":
    main()
