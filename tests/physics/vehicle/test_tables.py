"""The tables, their cache, and the module that flies them."""

import numpy as np
import pymsis
import pytest
from Basilisk.architecture import messaging
from Basilisk.simulation import spacecraft
from Basilisk.utilities.SimulationBaseClass import SimBaseClass
from scipy.spatial.transform import Rotation

import bsk_reentry as br
from bsk_reentry.physics.earth.composition import mean_air
from bsk_reentry.physics.vehicle import aerodynamics
from bsk_reentry.physics.vehicle.aerodynamics import aero_table, air_speed, look_up_all
from bsk_reentry.physics.vehicle.particles import Gas
from physics.vehicle.shapes import boxes, sentman

pytestmark = pytest.mark.slow

SIZE = 0.3, 0.2, 0.1
BRICK = boxes((SIZE, (0, 0, 0)))
DIRECTIONS = np.vstack([np.eye(3), -np.eye(3), Rotation.random(30, rng=2).apply([1, 0, 0])])


def gas_at(density):
    height, _, gas_k, molar_mass, accommodation = mean_air(150.0).where(np.array(density))
    return Gas(float(air_speed(height)), molar_mass, gas_k, 300.0, accommodation)


@pytest.mark.parametrize("density", [2e-14, 3e-12, 5e-9])
def test_in_thin_air_the_table_has_the_closed_form_in_that_airs_gas(density):
    found = look_up_all(aero_table(BRICK, 150.0, 0.2), density, DIRECTIONS)
    for row, ahead in zip(found, DIRECTIONS, strict=True):
        force, torque = sentman(BRICK.triangles, ahead, gas_at(density))
        assert np.linalg.norm(row[:3] - force) < 0.012 * np.linalg.norm(force)
        assert np.linalg.norm(row[3:] - torque) < 1e-4 * np.linalg.norm(force)  # an arm of 0.1 mm


def test_in_thick_air_a_face_has_the_stagnation_pressure():
    found = look_up_all(aero_table(BRICK, 150.0, 1.0), 1e-4, np.eye(3))
    assert -np.diag(found) == pytest.approx(1.84 * np.array([0.02, 0.03, 0.06]), rel=0.005)


def test_the_mean_air_is_nitrogen_low_down_then_oxygen_then_helium():
    air = mean_air(100.0)
    masses = np.interp([90e3, 400e3, 1000e3], air.height_m, air.molar_mass_g_mol)
    assert masses == pytest.approx([28.8, 15.6, 4.0], abs=0.7)
    assert air.density_at(120e3) == pytest.approx(2.2e-8, rel=0.2)  # the 1976 standard's
    assert np.interp([180e3, 700e3], air.height_m, air.accommodation) == pytest.approx(
        [1, 0.85], abs=0.01
    )
    assert pymsis.Variable.TEMPERATURE - pymsis.Variable.N2 == 9  # so every species is counted


def test_tables_are_traced_once_and_again_only_if_their_file_is_damaged(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(aerodynamics, "user_cache_path", lambda name: tmp_path)
    monkeypatch.setattr(aerodynamics, "_HITS", 8)
    first, again = aero_table(boxes((SIZE, (0, 0, 0))), 150.0, 1.0), boxes((SIZE, (0, 0, 0)))
    assert np.array_equal(aero_table(again, 150.0, 1.0), first)
    assert "tracer" not in vars(again)
    assert capsys.readouterr().err.count("Tracing the flow") == 1
    [beams] = tmp_path.glob("*beams*")
    beams.write_bytes(beams.read_bytes()[:5000] + bytes(100) + beams.read_bytes()[5100:])
    assert np.array_equal(aero_table(again, 150.0, 1.0), first)
    assert "tracer" in vars(again)


def tunnel(density, step_s, seconds, centre, sigma):
    """A heavy brick in a steady stream, with no gravity. Returns its recorded states."""
    sim, craft, drag = SimBaseClass(), spacecraft.Spacecraft(), br.ShapeDrag(BRICK, length_m=0.01)
    craft.hub.mHub, craft.hub.IHubPntBc_B = 1e3, (0.05 * np.eye(3)).tolist()
    craft.hub.r_BcB_B, craft.hub.sigma_BNInit, craft.hub.v_CN_NInit = centre, sigma, [7500, 0, 0]
    air = messaging.AtmoPropsMsg().write(messaging.AtmoPropsMsgPayload(neutralDensity=density))
    sim.CreateNewProcess("process").addTask(sim.CreateNewTask("task", round(step_s * 1e9)))
    sim.AddModelToTask("task", craft)
    drag.attach(sim, "task", craft, air)
    sim.AddModelToTask("task", log := craft.scStateOutMsg.recorder())
    sim.InitializeSimulation()
    sim.ConfigureStopTime(round(seconds * 1e9))
    sim.ExecuteSimulation()
    return log


def test_a_basilisk_spacecraft_feels_the_closed_form_about_its_centre_of_mass():
    centre, turn = np.array([0.01, -0.02, 0.005]), Rotation.from_rotvec([0.4, -0.9, 0.3])
    log = tunnel(1e-10, 0.1, 1.0, centre, turn.as_mrp())
    force, torque = sentman(BRICK.triangles, turn.inv().apply([1, 0, 0]), gas_at(1e-10))
    pressure = 1e-10 * 7500**2 / 2
    gained = 1e3 * (log.v_CN_N[-1] - log.v_CN_N[0]) / pressure
    assert gained == pytest.approx(turn.apply(force), abs=0.01 * np.linalg.norm(force))
    torque -= np.cross(centre, force)
    spun = 0.05 * log.omega_BN_B[-1] / pressure
    assert spun == pytest.approx(torque, abs=0.01 * np.linalg.norm(torque))


def test_a_weathervane_gains_no_energy_from_the_length_of_the_step():
    def last_swing(step_s):
        """The swing passes partly into roll, so the measure is a flight on finer steps."""
        log = tunnel(2e-8, step_s, 3000.0, [0.02, 0, 0], [0, 0, 0.1])  # a swing takes about 55 s
        ahead = Rotation.from_mrp(log.sigma_BN[log.times() > 2700e9]).inv().apply([1, 0, 0])
        return np.arccos(ahead[:, 0]).max()

    assert last_swing(2.0) == pytest.approx(last_swing(0.25), rel=0.02)
