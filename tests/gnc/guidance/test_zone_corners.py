"""A zone is within reach if any of it is."""

from dataclasses import replace

import pytest
import shapely

import bsk_reentry as br
from missions import orbit, short_mission

pytestmark = pytest.mark.slow


def ends_inside(mission, zone):
    lat, lon, _ = br.plan(replace(mission, target=br.Target(zone=zone))).ground_track()[-1]
    return shapely.contains_xy(zone, lon, lat)


@pytest.mark.parametrize("preset", ["precision", "table", "paper"])
def test_only_a_narrow_arm_of_the_zone_lies_under_the_orbit(preset):
    zone = shapely.box(-170, -75, -60, -40) | shapely.box(-130, -41, -126, -24)
    assert ends_inside(short_mission(preset, state=orbit(6680, 28.5)), zone)


@pytest.mark.parametrize("preset", ["precision", "paper"])
def test_only_the_smallest_of_many_parts_is_near_the_track_of_a_short_decay(preset):
    mission = short_mission(preset, state=orbit(6570, 28.5))
    near = shapely.Point(mission.target.lon_deg, mission.target.lat_deg).buffer(1)
    far = [shapely.box(west, 40, west + 10, 50) for west in range(-170, 170, 20)]
    assert ends_inside(mission, shapely.union_all([near, *far]))
