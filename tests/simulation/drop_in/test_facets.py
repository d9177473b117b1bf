"""A `FacetDragDynamicEffector` given as `drag`."""

import math
from dataclasses import replace

import numpy as np
import pytest
from Basilisk.simulation.facetDragDynamicEffector import FacetDragDynamicEffector
from scipy.spatial.transform import Rotation

import bsk_reentry as br
from simulation.drop_in.stock_world import S, Satellite, World
from simulation.drop_in.test_attitude import BODIES

WINGS = [(0.5, 2.2, [0, 0, side]) for side in (1, -1)]
SHAPES = BODIES | {
    "winged": BODIES["box"] + WINGS,
    "many": [(0.01, 2.2, n) for n in Rotation.random(200, rng=2).apply([0, 0, 1])],
}
WORLD = World(axis_km=6570.0, step_s=5.0, cb_range=(0.02, 0.1), mass_kg=4.0)


def faceted(shape, world=WORLD):
    satellite = Satellite(world)
    satellite.drag.coreParams.projectedArea = 0.0
    satellite.drag = drag = FacetDragDynamicEffector()
    for area, coefficient, normal in SHAPES[shape]:
        drag.addFacet(area, coefficient, list(normal), [0, 0, 0])
    drag.atmoDensInMsg.subscribeTo(satellite.air.envOutMsgs[0])
    if world.wind:
        drag.windVelInMsg.subscribeTo(satellite.wind.envOutMsgs[0])
    satellite.craft.addDynamicEffector(drag)
    satellite.sim.AddModelToTask("dynamics", drag)
    return satellite


def estimator_on(satellite):
    wiring = {"spacecraft": satellite.craft, "drag": satellite.drag, "epoch": WORLD.epoch}
    return br.add_density_estimator(satellite.sim, **wiring)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_facets_that_are_read_give_the_drag_of_those_that_were_added(shape):
    read = estimator_on(faceted(shape)).area.facets
    for d in Rotation.random(50, rng=3).apply([1, 0, 0]):
        added = sum(area * cd * max(np.dot(normal, d), 0) for area, cd, normal in SHAPES[shape])
        assert math.prod(read.geometry(d)) == pytest.approx(added, abs=1e-5)


def test_reading_them_leaves_the_flight_as_it_was():
    plain, read = faceted("lumpy"), faceted("lumpy")
    estimator_on(read)
    for satellite in plain, read:
        satellite.run(600)
    assert np.array_equal(plain.log.r_BN_N, read.log.r_BN_N)


def test_the_density_is_found_while_the_body_tumbles_in_turning_air():
    satellite = faceted("winged", replace(WORLD, axis_km=6640.0, planet="real", wind=True))
    satellite.craft.hub.omega_BN_BInit = [0.01, -0.02, 0.015]
    added = estimator_on(satellite)
    satellite.air.baseDensity *= 1.4
    logs = added.atmoOutMsg.recorder(), satellite.air.envOutMsgs[0].recorder()
    for log in logs:
        satellite.sim.AddModelToTask("software", log)
    satellite.run(3 * 3600)
    ratio = (logs[0].neutralDensity / logs[1].neutralDensity.clip(1e-30))[
        logs[0].times() > 3600 * S
    ]
    assert (abs(ratio - 1).max() < 0.03, added.warnings) == (True, {})


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "step_s"), [("winged", 5.0), ("plate", 20.0)])
def test_a_body_with_no_attitude_control_is_put_in_the_attitudes_that_reach_the_target(
    shape, step_s
):
    satellite = faceted(shape, replace(WORLD, step_s=step_s))
    reentry = satellite.fly(task=None)
    assert (satellite.logged_miss_km() < 3, reentry.warnings) == (True, {})
    assert "put in that attitude" in reentry.notes[0]


def test_the_range_is_narrowed_to_what_turning_gives_or_refused():
    box = br.Facets(SHAPES["box"]).cb_range(WORLD.mass_kg)
    wide = br.Vehicle(cb_min_m2_kg=1e-4, cb_max_m2_kg=1.0)
    flown = faceted("box").steer(WORLD.mission(vehicle=wide)).device.vehicle
    assert (flown.cb_min_m2_kg, flown.cb_max_m2_kg) == pytest.approx(box, rel=0.1)
    with pytest.raises(br.InputError, match="overlaps"):
        faceted("box").steer()


def test_the_arguments_for_attitude_are_checked():
    satellite = Satellite(WORLD)
    with pytest.raises(br.InputError, match="attitude is only for"):
        satellite.steer(attitude=satellite.nav.attOutMsg)
    with pytest.raises(br.InputError, match="attitude_reference is a NavAttMsg"):
        faceted("winged").steer(attitude_reference=satellite.nav.attOutMsg)
