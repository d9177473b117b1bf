"""A body in a MuJoCo scene, with Basilisk's `CannonballDrag`."""

import math
from dataclasses import replace

import numpy as np
import pytest
from Basilisk.architecture import messaging
from Basilisk.simulation import (
    MJIgbmAtmDensity,
    MJStochasticAtmDensity,
    MJStochasticDragCoeff,
    NBodyGravity,
    cannonballDrag,
    mujoco,
    pointMassGravityModel,
    svIntegrators,
)

import bsk_reentry as br
from missions import orbit
from simulation.drop_in.stock_world import (
    MU,
    RADIUS,
    S,
    Satellite,
    World,
    earth_body,
    two_processes,
)

WORLD = World(axis_km=6570.0, step_s=10.0)
BODY = """<body name="{}"><freejoint/><inertial pos="0 0 0" mass="6" diaginertia="1 1 1"/>
<body name="{} tank"><inertial pos="0 0 0" mass="3" diaginertia="1 1 1"/></body></body>"""
NOISES = {
    "density": MJStochasticAtmDensity.StochasticAtmDensity,
    "igbm": MJIgbmAtmDensity.IgbmAtmDensity,
    "coefficient": MJStochasticDragCoeff.StochasticDragCoeff,
}


class Ball(Satellite):
    """It has no `simpleNav`. With `inside`, the atmosphere runs at every stage of a step."""

    def __init__(self, world=WORLD, noise="", inside=False, names=("ball",)):
        self.world, self.step, self.sim, self.planet = world, 10 * S, two_processes(world), None
        bodies = "".join(BODY.format(name, name) for name in names)
        self.scene = scene = mujoco.MJScene(f"<mujoco><worldbody>{bodies}</worldbody></mujoco>")
        self.body, self.air = scene.getBody("ball"), self._air()
        self.state = self.body.getCenterOfMass().stateOutMsg
        self.sim.AddModelToTask("dynamics", scene)
        self.air.addSpacecraftToModel(self.state)
        if inside:
            scene.AddModelToDynamicsTask(self.air)
        else:
            self.sim.AddModelToTask("dynamics", self.air)
        self._add_gravity()
        self._add_drag(noise)
        self.log = self.state.recorder()
        self.sim.AddModelToTask("dynamics", self.log)

    def _add_gravity(self):
        self.gravity = NBodyGravity.NBodyGravity()
        if self.world.degree:
            self.gravity.addGravitySourceFromBody("earth", earth_body(self.world.degree))
        else:
            model = pointMassGravityModel.PointMassGravityModel()
            model.muBody = MU
            self.gravity.addGravitySource("terra", model, True)
        for name in "ball", "ball tank":
            self.gravity.addGravityTarget(name, self.scene.getBody(name))
        self.scene.AddModelToDynamicsTask(self.gravity)

    def _add_drag(self, noise):
        payload = messaging.DragGeometryMsgPayload(projectedArea=0.4, dragCoeff=2.0)
        self.geometry = geometry = messaging.DragGeometryMsg().write(payload)
        self.density = self.air.envOutMsgs[0]
        if noise:
            self.noise = process = NOISES[noise]()
            process.setStationaryStd(0.2)
            process.setTimeConstant(200.0)
            if noise == "coefficient":
                process.dragGeomInMsg.subscribeTo(geometry)
                geometry = process.dragGeomOutMsg
            else:
                process.atmoDensInMsg.subscribeTo(self.density)
                self.density = process.atmoDensOutMsg
            self.scene.AddModelToDynamicsTask(process)
            self.scene.AddModelToDiffusionDynamicsTask(process)
            self.integrator = svIntegrators.svStochasticIntegratorSRIW1(self.scene)
            self.integrator.setRNGSeed(1)
            self.scene.setIntegrator(self.integrator)
        self.drag = cannonballDrag.CannonballDrag()
        self.drag.dragGeometryInMsg.subscribeTo(geometry)
        self.drag.atmoDensInMsg.subscribeTo(self.density)
        self.drag.applyTo(self.body)
        self.scene.AddModelToDynamicsTask(self.drag)

    def steer(self, **options):
        self.mission = self.world.mission()
        wiring = {"spacecraft": self.body, "drag": self.drag} | options
        return br.add_targeted_reentry(self.sim, self.mission, **wiring)

    def run(self, seconds=86400):
        def low(_):
            return 0 < math.hypot(*self.state.read().r_BN_N) < RADIUS + 80e3

        if not self.sim.simulationInitialized:
            self.sim.createNewEvent("end", self.step, True, conditionFunction=low, terminal=True)
            self.sim.InitializeSimulation()
            state = orbit(self.world.axis_km, self.world.inclination_deg)
            self.body.setPosition(state[:3])
            self.body.setVelocity(state[3:])
        self.sim.ConfigureStopTime(seconds * S)
        self.sim.ExecuteSimulation()


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"world": replace(WORLD, degree=-2)},
        {"inside": True},
        {"noise": "density"},
        {"noise": "coefficient"},
    ],
    ids=["J2", "air inside", "noisy density", "noisy coefficient"],
)
def test_one_call_brings_the_body_down_on_its_target(options):
    ball = Ball(**options)
    reentry = ball.steer()
    expected = reentry.expected_miss()
    ball.run()
    assert ball.logged_miss_km() < 1 and expected.p50_km < 1
    assert reentry.flight().miss_km == pytest.approx(ball.logged_miss_km(), abs=0.05)
    assert reentry.flight().summary()["filter"]["nees_beyond_bound"] < 0.2
    assert reentry.reference.plan.vehicle.mass_kg == 9
    assert reentry.warnings == {}


@pytest.mark.parametrize("noise", ["", "density", "igbm"])
def test_one_call_estimates_the_density_that_the_drag_reads(noise):
    ball = Ball(replace(WORLD, axis_km=6600.0), noise)
    added = br.add_density_estimator(
        ball.sim, spacecraft=ball.scene, drag=ball.drag, epoch=WORLD.epoch
    )
    ball.air.baseDensity *= 1.4
    rows = []
    for t in range(3600, 7200, 60):
        ball.run(t)
        rows.append(added.atmoOutMsg.read().neutralDensity / ball.density.read().neutralDensity)
    assert np.sqrt(np.mean(np.log(rows) ** 2)) < (0.14 if noise else 0.02)
    assert added.warnings == {}


def test_a_drag_coefficient_that_the_script_writes_after_the_call_is_a_dispersion():
    ball = Ball()
    reentry = ball.steer(start=1000.0)
    ball.geometry.write(messaging.DragGeometryMsgPayload(projectedArea=0.4, dragCoeff=2.4))
    ball.run(60)
    flown = ball.drag.dragGeometryInMsg()
    assert flown.dragCoeff * flown.projectedArea / (2 * 9) == pytest.approx(1.2 * 0.025)
    assert reentry.device.vehicle.drag_coefficient == 2.0


def test_the_spacecraft_must_be_one_free_body():
    ball = Ball(names=("ball", "other"))
    for wrong in ball.scene, ball.scene.getBody("ball tank"):
        with pytest.raises(br.InputError, match=r"free joint.*'ball', 'other'"):
            ball.steer(spacecraft=wrong)
