"""The host's time zone does not reach a user's `msisAtmosphere`."""

import time
from datetime import UTC, datetime

import pytest

import bsk_reentry as br
from simulation.drop_in.stock_world import S, Satellite, World

# New York's clocks went forward at 02:00 that night.
WORLD = World(datetime(2021, 3, 14, 1, tzinfo=UTC), axis_km=6700, air="msis", epoch_message=True)


def densities(monkeypatch, zone):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", zone)
        time.tzset()
        satellite = Satellite(WORLD)
        sim, log = satellite.sim, satellite.air.envOutMsgs[0].recorder()
        sim.AddModelToTask("dynamics", log)
        links = {"fixes": satellite.nav.transOutMsg, "drag": satellite.drag}
        br.add_density_estimator(
            sim, "software", spacecraft=satellite.craft, epoch=WORLD.epoch, **links
        )
        sim.InitializeSimulation()
        sim.ConfigureStopTime(3 * 3600 * S)
        sim.ExecuteSimulation()
        after = time.tzname[0]
    time.tzset()
    return log.neutralDensity.tolist(), after


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(time, "tzset"), reason="the zone cannot be set from Python")
def test_a_change_to_daylight_saving_does_not_move_the_sun(monkeypatch):
    in_utc, _ = densities(monkeypatch, "UTC0")
    assert densities(monkeypatch, "EST5EDT,M3.2.0,M11.1.0") == (in_utc, "EST")
