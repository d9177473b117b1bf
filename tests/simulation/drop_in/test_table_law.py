"""The table law in a user's simulation."""

import pytest

import bsk_reentry as br
from simulation.drop_in.stock_world import Satellite, World


@pytest.mark.slow
@pytest.mark.parametrize(
    ("world", "settings"),
    [
        (World(step_s=10.0), {}),
        (World(step_s=10.0, planet="ephemeris", degree=4, axis_km=6600), {"contact_interval_h": 3}),
    ],
    ids=["one table", "contacts, on another Earth"],
)
def test_it_finds_a_drag_that_was_dispersed_and_reaches_its_target(world, settings):
    satellite = Satellite(world)
    reentry = satellite.steer(world.mission(control=br.control_preset("table", **settings)))
    satellite.air.baseDensity *= 1.1
    expected = reentry.expected_miss()
    satellite.run(down_to_km=50)  # long past the entry, and the table's end
    flight = reentry.flight()
    print(expected, satellite.logged_miss_km(), reentry.warnings, flight.replans)
    assert flight.miss_km == pytest.approx(satellite.logged_miss_km(), abs=0.1)
    assert flight.miss_km < 25
    assert expected.p50_km < 25
    assert set(reentry.warnings) <= {"earth_mismatch"}
    assert flight.table
    assert flight.estimated_density_error[flight.times > 7200][0] == pytest.approx(0.1, abs=0.05)


def test_a_task_too_slow_for_it_is_refused():
    with pytest.raises(br.InputError, match="at least every 200 s"):
        Satellite(World(software_s=300.0)).steer(
            World().mission(control=br.control_preset("table"))
        )
