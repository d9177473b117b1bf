"""The attitude modules, against Basilisk's own facet drag."""

import math
import runpy

import numpy as np
import pytest
from Basilisk.architecture import messaging
from Basilisk.simulation import facetDragDynamicEffector, simpleNav, spacecraft
from Basilisk.utilities.SimulationBaseClass import SimBaseClass
from scipy.spatial.transform import Rotation

import bsk_reentry as br
from missions import ROOT, orbit
from simulation.drop_in.stock_world import SPIN, S, earth_body

BOX = [
    (a, 2.0, side * n)
    for a, n in zip((0.02, 0.03, 0.06), np.eye(3), strict=True)
    for side in (1, -1)
]
TILTS = Rotation.random(7, rng=1).apply([0, 0, 1])
BODIES = {
    "box": BOX,
    "plate": [(0.4, 2.0, [1, 0, 0])],
    "lumpy": BOX + [(0.01 * k, 1.5 + 0.2 * k, n) for k, n in enumerate(TILTS, start=1)],
}
DENSITY = 1e-12


def test_a_box_has_least_drag_end_on_and_most_along_its_diagonal():
    assert br.Facets(BOX).cb_range(1.0) == pytest.approx((0.02, math.hypot(0.02, 0.03, 0.06)))


class Puppet:
    """A spacecraft that takes the reference attitude at once."""

    def __init__(self, body, air_rotates=False, slew_rate_deg_s=90):
        self.facets, self.sim, state = br.Facets(body), SimBaseClass(), orbit()
        self.craft, self.earth = spacecraft.Spacecraft(), earth_body(0)
        self.craft.hub.r_CN_NInit, self.craft.hub.v_CN_NInit = state[:3], state[3:]
        self.craft.gravField.addGravBody(self.earth)
        self.drag, nav = facetDragDynamicEffector.FacetDragDynamicEffector(), simpleNav.SimpleNav()
        for area, coefficient, normal in body:
            self.drag.addFacet(area, coefficient, list(normal), [0, 0, 0])
        wind = np.cross([0, 0, SPIN * air_rotates], state[:3])
        self.airspeed = np.linalg.norm(state[3:] - wind)
        self.air = messaging.AtmoPropsMsg().write(
            messaging.AtmoPropsMsgPayload(neutralDensity=DENSITY)
        )
        self.wind = messaging.WindMsg().write(messaging.WindMsgPayload(v_air_N=wind))
        self.drag.atmoDensInMsg.subscribeTo(self.air)
        self.drag.windVelInMsg.subscribeTo(self.wind)
        self.craft.addDynamicEffector(self.drag)
        self.pointing = br.DragAttitude(
            self.facets, air_rotates=air_rotates, slew_rate_deg_s=slew_rate_deg_s
        )
        self.area, self.command = (
            br.FacetArea(self.facets, air_rotates=air_rotates),
            messaging.DragGeometryMsg(),
        )
        nav.scStateInMsg.subscribeTo(self.craft.scStateOutMsg)
        for module in self.pointing, self.area:
            module.navInMsg.subscribeTo(nav.transOutMsg)
        self.area.attInMsg.subscribeTo(nav.attOutMsg)
        self.pointing.dragCmdInMsg.subscribeTo(self.command)
        self.craft.attRefInMsg.subscribeTo(self.pointing.attRefOutMsg)
        self.reference = self.pointing.attRefOutMsg.recorder()
        self.sim.CreateNewProcess("process").addTask(self.sim.CreateNewTask("task", S // 10))
        for model in self.drag, self.craft, nav, self.pointing, self.area, self.reference:
            self.sim.AddModelToTask("task", model)
        self.sim.InitializeSimulation()

    def drag_area_after(self, asked, seconds=2):
        """Area times drag coefficient: as Basilisk's effector feels it, and as reported."""
        self.command.write(messaging.DragGeometryMsgPayload(projectedArea=asked / 2, dragCoeff=2))
        self.sim.ConfigureStopTime(self.sim.TotalSim.CurrentNanos + seconds * S)
        self.sim.ExecuteSimulation()
        felt = np.linalg.norm(self.drag.forceExternal_B) / (DENSITY * self.airspeed**2 / 2)
        report = self.area.dragOutMsg.read()
        return felt, report.projectedArea * report.dragCoeff


@pytest.mark.parametrize("air_rotates", [False, True])
@pytest.mark.parametrize("name", BODIES)
def test_the_reference_gives_the_drag_that_was_asked_for_or_the_nearest(name, air_rotates):
    puppet = Puppet(BODIES[name], air_rotates)
    least, most = puppet.facets.cb_range(0.5)
    for share in 0.5, 0.05, 0.97, 2.0:
        asked = least + share * (most - least)
        assert puppet.drag_area_after(asked) == pytest.approx(
            [min(asked, most)] * 2, abs=most / 500
        )
    assert puppet.drag_area_after(math.nan) == pytest.approx([most] * 2, rel=2e-3)


def test_the_reference_turns_at_its_stated_rate_and_no_faster_than_allowed():
    puppet = Puppet(BOX, slew_rate_deg_s=2)
    puppet.drag_area_after(0.1, seconds=30)
    turns = Rotation.from_mrp(puppet.reference.sigma_RN)
    rates = (turns[1:] * turns[:-1].inv()).as_rotvec() * 10
    assert rates == pytest.approx(puppet.reference.omega_RN_N[1:], abs=2e-5)
    assert np.degrees(np.linalg.norm(rates, axis=1).max()) == pytest.approx(2, rel=0.01)


@pytest.mark.parametrize(
    "facets",
    [[], [(0.1, 2.2)], [(-1, 2.2, [1, 0, 0])], [(0.1, 2.2, [1, 1, 0])], ["wing"], BOX * 200],
)
def test_bad_facets_are_refused(facets):
    with pytest.raises(br.InputError, match="facets"):
        br.Facets(facets)


def by_hand(sim, facets):
    pointing = br.DragAttitude(facets, air_rotates=False)
    area = br.FacetArea(facets, air_rotates=False)
    for module in pointing, area:
        module.navInMsg.subscribeTo(sim.nav.transOutMsg)
        sim.AddModelToTask("attitudeTask", module, 10)
    area.attInMsg.subscribeTo(sim.nav.attOutMsg)
    sim.error.attRefInMsg.subscribeTo(pointing.attRefOutMsg)
    return {"drag": pointing.dragCmdInMsg, "device_state": area.dragOutMsg}


@pytest.mark.slow
@pytest.mark.parametrize("is_by_hand", [False, True])
def test_a_cubesat_whose_wheels_last_to_the_entry_is_steered_to_its_target(is_by_hand):
    scenario, state = runpy.run_path(ROOT / "scenarios/scenarioAttitudeSteering.py"), orbit(6535.0)
    sim = scenario["CubeSat"](state)
    sim.craft.hub.r_BcB_B = [5e-5] * 3
    least, most = br.Facets(scenario["FACETS"]).cb_range(scenario["MASS"])
    mission = br.Mission(
        epoch=scenario["EPOCH"],
        state=state,
        vehicle=br.Vehicle(cb_min_m2_kg=1.5 * least, cb_max_m2_kg=most, stroke_time_s=90),
        target=br.Target(lat_deg=33.319, lon_deg=27.399),
    )
    wiring = by_hand(sim, br.Facets(scenario["FACETS"])) if is_by_hand else {"drag": sim.drag}
    reentry = br.add_targeted_reentry(sim, mission, spacecraft=sim.craft, **wiring)
    sim.set_weather(f107=170, ap=15)
    sim.createNewEvent(
        "end", 30 * S, True, conditionFunction=lambda _: reentry.entry, terminal=True
    )
    with br.utc_clock():
        sim.InitializeSimulation()
        sim.ConfigureStopTime(86400 * S)
        sim.ExecuteSimulation()
    assert (reentry.entry.miss_km < 25, reentry.warnings) == (True, {})
