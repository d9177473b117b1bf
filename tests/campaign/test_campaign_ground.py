import json
from dataclasses import replace

import pytest
from pyproj import Geod

import bsk_reentry as br
from bsk_reentry.campaign.additions import Additions
from bsk_reentry.campaign.case import Job, fly_job
from bsk_reentry.campaign.store import Store
from bsk_reentry.physics.impact.settings import Fragment
from bsk_reentry.physics.trajectory.target import describe_point
from bsk_reentry.simulation.outlook import outlook_of
from campaign.short_campaign import campaign, mission

pytestmark = pytest.mark.slow

WHEEL = Fragment(name="wheel", mass_kg=0.5, area_m2=0.01)
CONTROLS = {"precision": br.control_preset("precision", gravity_degree=2, onboard_gravity_degree=2)}


def test_a_target_on_the_ground_is_scored_there_and_the_footprint_is_drawn(tmp_path):
    around = replace(mission(), control=CONTROLS["precision"], fragments=(WHEEL,))
    landing = describe_point(outlook_of(around, br.plan(around)).ground.centre)
    target = br.Target(lat_deg=landing["lat_deg"], lon_deg=landing["lon_deg"], on_ground=True)
    definition, store = (
        campaign(controls=CONTROLS, around=replace(around, target=target)),
        Store(tmp_path),
    )
    store.claim(definition, Additions())
    for case in 0, 1:
        [(result, _)] = fly_job(Job(definition, Additions(), case, ("precision",)))
        store.save(result)

    runner = br.ReentryMonteCarlo(definition, tmp_path)
    for row in runner.rows():
        assert row.status == "entered", row.cause
        aim = row.target_lon_deg, row.target_lat_deg
        landed = Geod(ellps="WGS84").inv(*aim, row.landing_lon_deg, row.landing_lat_deg)[2] / 1e3
        entered = Geod(ellps="WGS84").inv(*aim, row.entry_lon_deg, row.entry_lat_deg)[2] / 1e3
        assert row.miss_km == pytest.approx(landed, rel=0.01) and landed < entered / 3
    assert "Miss on the ground" in runner.write_report()
    assert "footprint in" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert json.loads((tmp_path / "footprint.geojson").read_text())["features"]

    heavier = replace(definition.around, fragments=(replace(WHEEL, mass_kg=1),))
    with pytest.raises(br.InputError, match=r"mission\.fragments"):
        store.claim(campaign(around=heavier), Additions())
