"""Meshes as CAD programs export them, and the `[vehicle]` table of a shape."""

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

import bsk_reentry as br
from bsk_reentry.physics.vehicle import mesh as mesh_reader
from formats.mission_samples import mission_text
from physics.vehicle.shapes import WINGED, soup, winged

BRICK = trimesh.creation.box([0.3, 0.2, 0.1])
BINARY = BRICK.export(file_type="stl")
ASCII = BRICK.export(file_type="stl_ascii")
OBJ = BRICK.export(file_type="obj")
QUADS = (
    "mtllib gone.mtl\no brick\n"
    + "".join(f"v {x} {y} {z}\n" for x in (-0.15, 0.15) for y in (-0.1, 0.1) for z in (-0.05, 0.05))
    + "vn 0 0 1\nusemtl a\nf 1//1 2//1 4//1 3//1\nf 5//1 7//1 8//1 6//1\ng rest\nusemtl b\n"
    + "f 1//1 5//1 6//1 2//1\nf 3//1 4//1 8//1 7//1\nf 1//1 3//1 7//1 5//1\nf 2//1 6//1 8//1 4//1\n"
)
HALVES = [trimesh.Trimesh(**soup(half)) for half in np.split(BRICK.triangles, 2)]
EXPORTS = {
    "binary.stl": BINARY,
    "header_says_solid.STL": b"solid " + BINARY[6:],
    "padded.stl": BINARY + b"\r\n",
    "ascii.stl": ASCII.encode(),
    "windows.stl": ASCII.upper().replace(" ", "\t ").replace("\n", "\r\n").encode("utf-8-sig"),
    "two_solids.stl": "\n".join(half.export(file_type="stl_ascii") for half in HALVES).encode(),
    "named.stl": ASCII.replace("solid", "solid vertex Gehäuse").encode("latin-1"),
    "triangles.obj": OBJ.encode("utf-16"),
    "quads.obj": QUADS.encode(),
    "titled.obj": f"корпус спутника\n{QUADS}".encode(),
}
BROKEN = {
    "empty.stl": (b"", "is empty"),
    "no_facets.stl": (b"solid a\nendsolid a\n", "empty"),
    "zero_count.stl": (bytes(84), "no triangles"),
    "cut.stl": (BINARY[:-30], "cut short"),
    "cut_ascii.stl": (ASCII[: len(ASCII) // 2].encode(), "cut short|cannot be read"),
    "count.stl": (BINARY[:80] + b"\xff" * 4 + BINARY[84:], "cut short"),
    "points.obj": (b"v 0 0 0\nv 1 0 0\nv 0 1 0\n", "no triangles"),
    "line.obj": (b"v 0 0 0\nv 1 0 0\nv 2 0 0\nf 1 2 3\n", "no triangles"),
    "missing.obj": (b"v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 9\n", "cannot be read"),
    "zero.obj": (b"v 0 0 0\nv 1 0 0\nv 0 1 0\nf 0 1 2\n", "names a vertex"),
    "cut.obj": (b"v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\nf 1 2", "fewer than three"),
    "nurbs.obj": (b"v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\nsurf 0 1 0 1 1 2 3\n", "free-form"),
    "nan.obj": (b"v 0 0 0\nv 1 0 0\nv 0 nan 0\nf 1 2 3\n", "finite"),
    "inf.stl": (BINARY[:96] + np.float32("inf").tobytes() + BINARY[100:], "finite"),
    "millimetres.stl": (BRICK.copy().apply_scale(1e3).export(file_type="stl"), 'In "mm".* 0.3 m'),
    "speck.stl": (BRICK.copy().apply_scale(1e-3).export(file_type="stl"), "export's scale"),
    "part.step": (b"ISO-10303-21;", "not an .stl or .obj"),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_each_export_of_a_brick_is_that_brick(name, tmp_path):
    (tmp_path / name).write_bytes(EXPORTS[name])
    found = trimesh.Trimesh(**soup(br.read_shape(tmp_path / name).triangles))
    assert [found.area, *found.extents] == pytest.approx([0.22, 0.3, 0.2, 0.1])


@pytest.mark.parametrize(
    ("outline", "area"),
    [
        ([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)], 3),
        ([(0, 0), (2, 1), (0, 2), (1, 1)], 1),
        ([(0, 0), (3, 0), (3, 3), (0, 3), (0, 0), (1, 1), (1, 2), (2, 2), (2, 1), (1, 1)], 8),
    ],
    ids=["bracket", "arrowhead", "frame"],
)
def test_a_concave_face_keeps_its_area_from_whichever_corner_it_begins(outline, area, tmp_path):
    turn = Rotation.from_rotvec([0.3, -0.8, 0.5])
    for first in range(len(outline)):
        corners = turn.apply([(0, y, z) for y, z in np.roll(outline, first, axis=0)])
        face = " ".join(f"{k}/1/1" for k in range(-len(corners), 0))
        text = "".join(f"v {x} {y} {z}\n" for x, y, z in corners) + f"f {face}\n"
        (tmp_path / "face.obj").write_text(text)
        found = trimesh.Trimesh(**soup(br.read_shape(tmp_path / "face.obj").triangles))
        assert found.area == pytest.approx(area)


@pytest.mark.parametrize("name", BROKEN)
def test_a_broken_mesh_is_refused_with_the_cause(name, tmp_path):
    content, cause = BROKEN[name]
    (tmp_path / name).write_bytes(content)
    with pytest.raises(br.InputError, match=f"{name}.*({cause})"):
        br.read_shape(tmp_path / name)


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_TRIANGLES"])
def test_a_mesh_over_a_limit_is_refused(limit, tmp_path, monkeypatch):
    monkeypatch.setattr(mesh_reader, limit, 11)
    (tmp_path / "big.stl").write_bytes(BINARY)
    with pytest.raises(br.InputError, match="over the limit"):
        br.read_shape(tmp_path / "big.stl")


def read(tmp_path, text):
    (tmp_path / "mission.toml").write_text(text)
    return br.read_mission(tmp_path / "mission.toml").vehicle


@pytest.mark.slow
def test_a_mesh_in_millimetres_about_a_corner_makes_the_vehicle_that_its_boxes_do(tmp_path):
    boxed = winged().vehicle
    triangles = mesh_reader.box_triangles(boxed.airframe.boxes)[:, ::-1] + [0.15, 0.3, 0.05]
    trimesh.Trimesh(**soup(1e3 * triangles)).export(tmp_path / "sat.stl")
    text = WINGED.read_text().replace("[0.002, 0.0, 0.0]", "[0.152, 0.3, 0.05]")
    mesh = 'mesh = "sat.stl"\nmesh_unit = "mm"\n'
    meshed = read(tmp_path, text[: text.index("[[vehicle")] + mesh + text[text.index("[target") :])
    for name in "cb_min_m2_kg", "cb_max_m2_kg", "min_altitude_km":
        assert getattr(meshed, name) == pytest.approx(getattr(boxed, name), rel=0.02)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("mass_kg = 8.0", "mass_kg = 8.0\nmin_altitude_km = 140", "follows from the shape"),
        ("mass_kg = 8.0", 'mass_kg = 8.0\nmesh = "gone.stl"', r"vehicle.mesh: .*gone.stl"),
        ("mass_kg = 8.0", 'mass_kg = 8.0\nmesh_unit = "mm"', "vehicle.mesh is missing"),
        ("wheel_torque_n_m = 0.007", "", "wheel_torque_n_m is missing"),
        ("[0.002, 0.0, 0.0]", "[2.0, 0.0, 0.0]", "outside the shape"),
        ("[0.002, 0.0, 0.0]", "0.002", "three numbers"),
        ("sigma_m = 0.001", "sigma_m = 1", "Give it in metres"),
        ("[0.09, 0.08, 0.14]", "[9e4, 8e4, 14e4]", "does not fit 8 kg"),
        ("[0.09, 0.08, 0.14]", "[0.01, 0.08, 0.14]", "no body's"),
        ("[0.3, 0.2, 0.1]", "[300, 200, 100]", r"boxes\[1\].size_m = 300"),
        ("[0.3, 0.2, 0.1]", "[0.3, 0, 0]", "no area"),
        ("centre_m = [0.0, 0.2", "center_m = [0.0, 0.2", "Did you mean centre_m"),
        ("[0.0, 0.2, 0.0]", "[0.0, 200, 0.0]", "m across"),
    ],
)
def test_a_slip_in_a_shapes_table_is_named(old, new, cause, tmp_path):
    with pytest.raises(br.InputError, match=cause):
        read(tmp_path, WINGED.read_text().replace(old, new))


def test_a_vehicle_given_by_areas_may_state_its_tumbling_area_but_no_wheels(tmp_path):
    areas = "mass_kg = 260\ndrag_coefficient = 2.3\narea_min_m2 = 2.5\narea_max_m2 = 26\n"
    vehicle = read(tmp_path, mission_text(vehicle=areas + "area_tumbling_m2 = 13.5"))
    assert vehicle.cb_after_control(0.1) == pytest.approx(2.3 * 13.5 / 520)
    with pytest.raises(br.InputError, match="wheel_torque_n_m needs a shape"):
        read(tmp_path, mission_text(vehicle=areas + "wheel_torque_n_m = 0.1"))
