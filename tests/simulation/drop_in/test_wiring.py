"""Tasks, messages, starts and resets, as users have them."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from Basilisk.architecture import messaging, sysModel
from Basilisk.simulation import spacecraft
from Basilisk.simulation.facetDragDynamicEffector import FacetDragDynamicEffector

import bsk_reentry as br
from bsk_reentry.fsw.flight_software import MpcSoftware
from simulation.drop_in.stock_world import S, Satellite, World, two_processes


@cache
def plain_flight():
    return Satellite(World()).fly()


def test_the_papers_controller_tracks_its_plan_too():
    satellite = Satellite(World())
    satellite.fly(World().mission(control=br.control_preset("paper")))
    assert satellite.logged_miss_km() < 100


class Receiver(sysModel.SysModel):
    """Noisy fixes in a C message, with none at all for the first ten minutes."""

    def __init__(self, state):
        super().__init__()
        self.stateInMsg, self.fixOutMsg = state.addSubscriber(), messaging.NavTransMsg_C()
        self.fixOutMsg.init()
        self.random = np.random.default_rng(1)

    def UpdateState(self, nanos):
        if nanos >= 600 * S:
            state, fix = self.stateInMsg(), messaging.NavTransMsgPayload()
            fix.r_BN_N = self.random.normal(state.r_BN_N, 5)
            fix.v_BN_N = self.random.normal(state.v_BN_N, 0.05)
            self.fixOutMsg.write(fix, nanos)


def test_any_navigation_message_serves_at_rates_that_do_not_divide_the_control_step():
    satellite = Satellite(World(step_s=13, software_s=47))
    receiver = Receiver(satellite.craft.scStateOutMsg)
    satellite.sim.AddModelToTask("dynamics", receiver)
    assert satellite.fly(fixes=receiver.fixOutMsg).warnings == {}
    assert satellite.logged_miss_km() < 5


def test_a_vehicle_with_an_accelerometer_is_given_one():
    satellite, mission = Satellite(World()), World().mission()
    vehicle = replace(mission.vehicle, accelerometer_noise_m_s2_rthz=1e-3)
    reentry = satellite.fly(replace(mission, vehicle=vehicle))
    assert reentry.estimator.imuInMsg().AccelPlatform[0] < -0.1
    assert (satellite.logged_miss_km() < 5, reentry.warnings) == (True, {})


@pytest.mark.parametrize("output", ["controller.dragCmdOutMsg", "estimator.hillOutMsg"])
def test_an_output_may_be_replaced_by_a_gateway(output):
    satellite, (module, name) = Satellite(World()), output.split(".")
    module = getattr(satellite.steer(), module)
    setattr(module, name, gateway := type(getattr(module, name))())
    satellite.run()
    assert gateway.addSubscriber().isWritten()
    assert satellite.reentry.entry == plain_flight().entry


@pytest.mark.parametrize("ready_plan", [False, True])
def test_the_device_stays_stowed_until_a_later_start(ready_plan):
    start = 3600.0
    if ready_plan:
        earlier = Satellite(World())
        earlier.steer(start=start)
        earlier.run(start)
        start = earlier.reentry.reference.plan
    satellite = Satellite(World())
    reentry = satellite.steer(start=start)
    device, estimates = reentry.device.logger("cb"), reentry.estimator.hillOutMsg.addSubscriber()
    satellite.sim.AddModelToTask("dynamics", device)
    satellite.run(3580)
    assert device.cb == pytest.approx(0.025)
    assert not estimates.isWritten()
    satellite.run(3600)
    assert reentry.reference.plan.start == pytest.approx(3600)
    satellite.run()
    assert satellite.logged_miss_km() < 5


def test_a_target_out_of_reach_stops_the_script_and_offers_one_that_this_world_reaches():
    with pytest.raises(br.UnreachableTarget, match="beyond this orbit's reach") as refusal:
        Satellite(World()).fly(World().mission(target=br.Target(lat_deg=80, lon_deg=0)))
    satellite = Satellite(World())
    satellite.fly(World().mission(target=refusal.value.nearest[0]))
    assert satellite.logged_miss_km() < 5


def test_initialising_again_repeats_the_flight():
    satellite = Satellite(World())
    reentry = satellite.fly()
    satellite.sim.InitializeSimulation()
    assert reentry.entry is None
    satellite.run(plain_flight().entry.time_s + 20)
    assert reentry.entry == pytest.approx(plain_flight().entry, abs=1e-3)


def test_a_reset_in_flight_keeps_the_plan():
    satellite = Satellite(World())
    reentry = satellite.steer()
    satellite.run(3600)
    plan = reentry.reference.plan
    satellite.sim.ResetTask("software")
    assert reentry.reference.plan is plan
    satellite.run()
    assert satellite.logged_miss_km() < 5


@pytest.mark.slow
def test_two_spacecraft_in_one_atmosphere_reach_their_own_targets():
    first = Satellite(World(), name="first")
    second = Satellite(World(axis_km=6586, mass_kg=30, air_first=True), beside=first, name="second")
    first.steer(), second.steer()
    second.run()
    assert second.reentry.entry.time_s > first.reentry.entry.time_s
    assert (first.reentry.entry.miss_km < 5, second.logged_miss_km() < 5) == (True, True)
    assert second.reentry.reference.plan.vehicle.mass_kg == 30
    assert first.reentry.warnings == second.reentry.warnings == {}


def test_an_unlinked_message_is_named_and_the_simulation_runs_once_it_is_linked():
    satellite = Satellite(World())
    reentry = satellite.steer()
    reentry.estimator.navInMsg.unsubscribe()
    with pytest.raises(br.InputError, match=r"sat\.DensityEstimator\.navInMsg is not linked"):
        satellite.sim.InitializeSimulation()
    reentry.estimator.navInMsg.subscribeTo(satellite.nav.transOutMsg)
    satellite.run(20)
    assert reentry.reference.active


@pytest.mark.parametrize(
    ("timing", "nav_task", "complaint"),
    [
        ({"software_first": True}, "software", r"sat \(in dynamics\) must run before navigation"),
        ({"software_first": True}, "dynamics", r"navigation .* before sat\.DensityEstimator"),
        ({"software_s": 30}, "software", "navigation runs every 30 s and the spacecraft every 20"),
    ],
)
def test_a_wrong_order_or_rate_of_tasks_is_named(timing, nav_task, complaint):
    satellite = Satellite(World(nav_task=nav_task, **timing))
    satellite.steer()
    with pytest.raises(br.InputError, match=complaint):
        satellite.sim.InitializeSimulation()


@pytest.mark.parametrize(
    ("order", "complaint"),
    [
        ((0, 2, 1), "DensityEstimator must run before DragController"),
        ((1, 0, 2), "GuidanceReference must run before DensityEstimator"),
    ],
)
def test_modules_wired_by_hand_in_the_wrong_order_are_named(order, complaint):
    sim, fixes, device = (
        two_processes(World()),
        messaging.NavTransMsg(),
        messaging.DragGeometryMsg(),
    )
    mission = World().mission(control=br.control_preset("paper"))
    onboard = MpcSoftware(mission.onboard, br.coast(mission, 0.05), fixes, device)
    for k in order:
        sim.AddModelToTask("software", onboard.models[k])
    br.show_module_errors(sim)
    with pytest.raises(br.InputError, match=complaint):
        sim.InitializeSimulation()


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"fixes": messaging.SCStatesMsg()}, "fixes is a SCStatesMsg. Give a NavTransMsg"),
        ({"planet": "earth"}, "planet is a str"),
        ({"accelerometer": messaging.NavTransMsg()}, "Give a IMUSensorMsg"),
        ({"drag": FacetDragDynamicEffector()}, "has 0 facets"),
        ({"drag": 0.05}, "drag is a float"),
        ({"spacecraft": spacecraft.Spacecraft()}, "Add it to one first"),
        ({"start": math.nan}, "start = nan"),
        ({"start": 3600 * S}, "a time in seconds"),
    ],
)
def test_bad_arguments_are_named_and_leave_the_simulation_as_it_was(options, complaint):
    satellite = Satellite(World())
    with pytest.raises(br.InputError, match=complaint):
        satellite.steer(**options)
    assert [len(task.TaskModels) for task in satellite.sim.TaskList] == [5, 0]


def test_a_plan_for_another_target_is_refused():
    with pytest.raises(br.InputError, match="another epoch, vehicle or target"):
        Satellite(World()).steer(
            World().mission(target=br.POINT_NEMO), start=plain_flight().reference.plan
        )
