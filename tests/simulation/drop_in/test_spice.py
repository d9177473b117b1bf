"""SPICE's defaults, through a stand-in: Basilisk's `spiceInterface` needs a download."""

import math
from dataclasses import replace

import erfa
import numpy as np
import pytest
from Basilisk.simulation import svIntegrators

import bsk_reentry as br
from bsk_reentry.physics.earth.orientation import dcm_at
from simulation.drop_in.stock_world import RADIUS, Satellite, World, logged

SPICE = World(planet="spice")


def test_the_default_frames_offset_from_the_real_earth_is_said(capfd):
    satellite = Satellite(SPICE)
    reentry = satellite.fly()
    t, target = reentry.entry.time_s, satellite.mission.target
    inertial = satellite.planet_module.dcm(t).T @ satellite.logged_entry()
    wanted = erfa.gd2gc(erfa.WGS84, *np.radians([target.lon_deg, target.lat_deg]), 100e3)
    real_miss_km = math.dist(SPICE.real_dcm(t) @ inertial, wanted) / 1e3
    assert reentry.entry.miss_km < 2 < 5 < real_miss_km
    assert reentry.watch.real_miss_km == pytest.approx(real_miss_km, abs=0.05)
    assert reentry.warnings == {"earth_offset": 1}
    for text in logged(capfd), " ".join(reentry.flight().notes):
        assert "ITRF93" in text
        assert f"{reentry.watch.real_miss_km:.2f} km from the same coordinates" in text


@pytest.mark.parametrize(("name", "refused"), [("RKF45", True), ("RKF78", False)])
def test_an_integrator_that_misplaces_a_moving_earth_is_refused_for_that(name, refused):
    satellite = Satellite(SPICE)
    integrator = getattr(svIntegrators, f"svIntegrator{name}")(satellite.craft)
    satellite.craft.setIntegrator(integrator)
    satellite.steer()
    if refused:
        with pytest.raises(br.InputError, match=r'RKF45.*zeroBase = "Earth"'):
            satellite.run(100, down_to_km=-3000)
    else:
        satellite.run(100)


def test_the_spin_read_at_steps_of_10_ms_holds_for_a_month():
    mission = SPICE.mission()
    satellite = Satellite(replace(SPICE, step_s=0.01))
    reentry = satellite.steer(mission, start=1000.0)
    satellite.run(10.1)
    month = 30 * 86400.0
    read = dcm_at(reentry.reference.model.orientation, month)
    turn = read @ satellite.planet_module.dcm(month).T
    assert RADIUS * abs(turn[0, 1]) < 50
