from collections import Counter
from dataclasses import replace
from datetime import timedelta

import pytest

import bsk_reentry as br
from bsk_reentry.gnc.estimation.ground_tracking import GroundTracking
from bsk_reentry.physics.earth.environment import density_factor
from missions import EPOCH, short_mission


@pytest.mark.slow
def test_a_surge_that_is_over_is_not_forecast_to_come_back():
    mission = short_mission("table", br.truth_preset(gravity_degree=30), 6660.0)
    surge = br.Fault(kind="drag-surge", start=EPOCH + timedelta(hours=6), hours=6)
    flight = br.fly(replace(mission, faults=[surge]), br.coast(mission, mission.vehicle.cb_mid))
    ground, rows = GroundTracking(mission.onboard, Counter()), flight.times <= 18 * 3600
    for fix, cb in zip(flight.fixes, [flight.cb[0], *flight.cb[rows][:-1]], strict=False):
        ground.note(fix[0], cb, fix[1:])
    estimate = ground.estimate(flight.cb[0])
    assert density_factor(estimate.density_error, 48 * 3600.0) == pytest.approx(1, abs=0.2)
