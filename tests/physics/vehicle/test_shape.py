"""Test particles, against closed forms and published simulations."""

import numpy as np
import pytest
import trimesh

import bsk_reentry as br
from bsk_reentry.physics.vehicle.particles import Gas
from bsk_reentry.physics.vehicle.shape import Shape
from missions import sample
from physics.vehicle.shapes import OXYGEN, boxes, pitched, sentman, sphere_cd

GASES = {
    "oxygen": OXYGEN,
    "hot helium on a clean wall": Gas(7400.0, 4.0, 1400.0, 350.0, 0.7),
    "cold nitrogen": Gas(7800.0, 28.0, 300.0, 300.0, 0.95),
}
CUBE = boxes(((1, 1, 1), (0, 0, 0)))


@pytest.mark.parametrize("gas", GASES.values(), ids=GASES)
def test_a_sphere_has_its_closed_form(gas):
    sphere = trimesh.creation.icosphere(4)
    area = Shape(sphere.triangles).drag_area_m2([1, 2, 3], **gas._asdict())
    assert area == pytest.approx(sphere_cd(gas) * sphere.area / 4, rel=0.003)


@pytest.mark.parametrize(("pitch", "gas"), [(0, 0), (45, 1), (87, 2), (90, 0)])
def test_a_plate_of_one_sheet_has_the_closed_form_of_two_sides(pitch, gas):
    plate, gas = boxes(((0, 1, 2), (0, 0, 0))).triangles[:4], [*GASES.values()][gas]
    force = sentman(plate, pitched(pitch), gas)[0]
    area = Shape(plate[:2]).drag_area_m2(pitched(pitch), **gas._asdict())
    assert area == pytest.approx(-force @ pitched(pitch), rel=0.005)


def test_a_cube_has_its_closed_form_whichever_way_its_faces_are_wound():
    mixed = CUBE.triangles.copy()
    mixed[::3] = mixed[::3, ::-1]
    for shape in CUBE, Shape(CUBE.triangles[:, ::-1]), Shape(mixed):
        assert shape.drag_area_m2([1, 0, 0]) == pytest.approx(2.474, rel=0.002)


def test_the_force_and_torque_on_a_lopsided_wedge_are_those_of_its_faces():
    corners = np.array([[0, 0, 0], [1.5, 0, 0], [0, 0.8, 0], [0.2, 0.1, 0.6]]) + np.array(
        [0.1, -0.3, 0.2]
    )
    wedge, ahead = trimesh.convex.convex_hull(corners).triangles, np.array([2, -3, 6]) / 7
    gas = OXYGEN._replace(accommodation=0.8)
    for found, exact in zip(
        Shape(wedge).force_and_torque(ahead, gas), sentman(wedge, ahead, gas), strict=True
    ):
        assert np.linalg.norm(found - exact) < 0.003 * np.linalg.norm(exact)


@pytest.mark.parametrize(("pitch", "area"), [(0, 0.422), (20, 0.518)])
def test_a_plate_in_the_wake_of_another_adds_only_what_reaches_it(pitch, area):
    """The areas are an independent particle simulation's. Unshadowed panels give 0.69 and 0.65."""
    pair = boxes(*(((0.01, 0.4, 0.4), (x, 0, 0)) for x in (0.3, -0.3)))
    assert pair.drag_area_m2(pitched(pitch)) == pytest.approx(area, rel=0.01)


def test_a_gas_at_rest_and_at_the_walls_temperature_pushes_a_cup_nowhere():
    """Only with every bounce counted do the pressures inside and outside cancel."""
    cup, still = Shape(CUBE.triangles[2:]), Gas(100.0, 1.0, 5e3, 5e3, 1.0)
    there, back = (cup.force_and_torque([way, 0, 0], still)[0][0] for way in (1, -1))
    static_pressure = 2 * still.thermal_spread**2  # in dynamic pressures
    assert abs(there + back) / 2 < 0.01 * static_pressure


@pytest.mark.parametrize(("pitch", "area"), [(0, 0.369), (45, 1.368)])
def test_cygnss_has_the_drag_of_los_alamos_simulations(pitch, area):
    cygnss = br.read_shape(sample("shapes/cygnss.stl"))
    assert cygnss.drag_area_m2(pitched(pitch)) == pytest.approx(area, rel=0.015)


@pytest.mark.parametrize(
    ("direction", "gas", "named"),
    [
        ([0, 0, 0], {}, "direction"),
        ([1, 0], {}, "direction"),
        ([1, np.nan, 0], {}, "direction"),
        ([1, 0, 0], {"speed_m_s": 7.5}, "speed_m_s"),
        ([1, 0, 0], {"molar_mass_g_mol": 0.016}, "molar_mass_g_mol"),
        ([1, 0, 0], {"accommodation": 1.2}, "accommodation"),
    ],
)
def test_a_flow_that_makes_no_sense_is_refused(direction, gas, named):
    with pytest.raises(br.InputError, match=named):
        CUBE.drag_area_m2(direction, **gas)
