"""Test particles against closed forms and other simulations, as CSV rows.

    python benchmarks/drag_areas.py [CYGNSS.stl]

The mesh is that of Los Alamos's RSM tool suite, and its references are their fits. Areas are in m²
and the torque in m³, for the default gas of `drag_area_m2`.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import trimesh

import bsk_reentry as br
from bsk_reentry.physics.vehicle.shape import Shape

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from physics.vehicle.shapes import OXYGEN, boxes, pitched, sentman, sphere_cd


def cases(cygnss):
    """Each one's name, the value found and the reference. A torque is a vector."""
    ball, ahead = trimesh.creation.icosphere(4), np.array([2, -3, 6]) / 7
    yield "sphere", Shape(ball.triangles).drag_area_m2(ahead), sphere_cd(OXYGEN) * ball.area / 4
    plate, cube = boxes(((0, 1, 1), (0, 0, 0))).triangles[:4], boxes(((1, 1, 1), (0, 0, 0)))
    for name, shape, faces in ("plate", Shape(plate[:2]), plate), ("cube", cube, cube.triangles):
        for pitch in 0, 45, 90:
            exact = -sentman(faces, pitched(pitch), OXYGEN)[0] @ pitched(pitch)
            yield f"{name} at {pitch} deg", shape.drag_area_m2(pitched(pitch)), exact
    corners = [[0.1, -0.3, 0.2], [1.6, -0.3, 0.2], [0.1, 0.5, 0.2], [0.3, -0.2, 0.8]]
    wedge = trimesh.convex.convex_hull(corners).triangles
    found, exact = Shape(wedge).force_and_torque(ahead, OXYGEN), sentman(wedge, ahead, OXYGEN)
    yield "torque on a wedge", found[1], exact[1]
    pair = boxes(*(((0.01, 0.4, 0.4), (x, 0, 0)) for x in (0.3, -0.3)))
    for pitch, area in (0, 0.422), (20, 0.518):  # from a separate test-particle code
        yield f"two plates at {pitch} deg", pair.drag_area_m2(pitched(pitch)), area
    for pitch, area in ((0, 0.369), (45, 1.368)) if cygnss else ():
        yield f"CYGNSS at {pitch} deg", br.read_shape(cygnss).drag_area_m2(pitched(pitch)), area


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cygnss", type=Path, nargs="?")
    mesh = parser.parse_args().cygnss
    print("case,found,reference,error")
    for name, found, reference in cases(mesh):
        here, there, off = map(np.linalg.norm, (found, reference, found - reference))
        print(f"{name},{here:.4f},{there:.4f},{off / there:.4f}")


if __name__ == "__main__":
    main()
