"""Each way to fail has a name in `warnings`, and is logged once."""

from dataclasses import replace
from datetime import timedelta

import pytest
from Basilisk.architecture import messaging, sysModel

import bsk_reentry as br
from simulation.drop_in.stock_world import Satellite, World, logged


def in_other_air(factor, mission=None):
    satellite = Satellite(World())
    satellite.steer(mission)
    satellite.air.baseDensity *= factor
    return satellite


@pytest.mark.parametrize(
    ("preset", "factor", "warned"),
    [
        ("precision", 3, True),
        ("precision", 0.3, True),
        ("precision", 1.6, False),
        ("paper", 3, True),
    ],
)
def test_air_that_the_device_cannot_make_up_for(preset, factor, warned, capfd):
    satellite = in_other_air(factor, World().mission(control=br.control_preset(preset)))
    satellite.run(5400)
    assert (satellite.reentry.warnings["drag_mismatch"] > 1) == warned
    assert logged(capfd).count("the device can make up a factor of 2.00") == warned


def test_gravity_that_the_onboard_model_does_not_share():
    satellite = Satellite(World())
    reentry = satellite.steer(World().mission(control=br.control_preset(onboard_gravity_degree=4)))
    satellite.run(5400)
    assert reentry.warnings["orbit_mismatch"] > 0


def test_a_navigation_message_that_stays_silent():
    satellite, silent = Satellite(World()), messaging.NavTransMsg()
    reentry = satellite.steer(fixes=silent)
    satellite.run(3700)
    assert reentry.warnings == {"no_first_fix": 5}


@pytest.mark.parametrize("seconds", [0, 3600])
def test_a_change_of_mode_that_stops_the_flight_software(seconds, capfd):
    satellite = in_other_air(1.1)
    satellite.at(seconds, satellite.sim.procList[1].disableAllTasks)
    satellite.run()
    assert set(satellite.reentry.warnings) == {"software_stopped", "entry_far_from_target"}
    assert satellite.reentry.entry.miss_km == pytest.approx(satellite.logged_miss_km(), abs=0.1)
    log = logged(capfd)
    assert (log.count("Enable task software again"), log.count("the entry was")) == (1, 1)


def test_software_that_is_off_only_before_its_start_is_no_trouble():
    satellite = Satellite(World())
    reentry = satellite.steer(start=1800)
    satellite.sim.disableTask("software")
    satellite.at(1700, lambda: satellite.sim.enableTask("software"))
    satellite.run()
    assert (satellite.logged_miss_km() < 5, reentry.warnings) == (True, {})


@pytest.mark.parametrize("preset", ["precision", "paper"])
def test_a_target_that_goes_out_of_reach(preset, capfd):
    satellite = in_other_air(0.3, World().mission(control=br.control_preset(preset)))
    satellite.run(4 * 3600)
    assert satellite.reentry.warnings["target_out_of_reach"] > 0
    assert logged(capfd).count("the target is out of reach") == 1


def test_a_plan_that_goes_to_an_alternate():
    satellite, mission = Satellite(World()), World().mission()
    polar = br.Target(lat_deg=80, lon_deg=0)
    reentry = satellite.fly(replace(mission, target=polar, alternates=[mission.target]))
    assert (reentry.entry.miss_km < 5, reentry.warnings) == (True, {"target_out_of_reach": 1})


class Brake(sysModel.SysModel):
    """An actuator that gives this share of each command, and says so."""

    def __init__(self, satellite, share):
        super().__init__()
        self.cmdInMsg, self.stateOutMsg = (
            messaging.DragGeometryMsgReader(),
            messaging.DragGeometryMsg(),
        )
        self.parameters, self.share = satellite.drag.coreParams, share
        satellite.sim.AddModelToTask("dynamics", self, 10)

    def UpdateState(self, nanos):
        geometry = self.cmdInMsg()
        geometry = messaging.DragGeometryMsgPayload(
            projectedArea=self.share * geometry.projectedArea, dragCoeff=geometry.dragCoeff
        )
        self.parameters.projectedArea = geometry.projectedArea
        self.parameters.dragCoeff = geometry.dragCoeff
        self.stateOutMsg.write(geometry, nanos)


@pytest.mark.parametrize(
    ("share", "reports", "ratio", "warned"),
    [(0.8, True, 1.0, True), (0.8, False, 0.8, False), (0.95, True, 1.0, False)],
)
def test_an_actuator_that_falls_short(share, reports, ratio, warned, capfd):
    satellite = Satellite(World())
    brake = Brake(satellite, share)
    reentry = satellite.steer(
        drag=brake.cmdInMsg, device_state=brake.stateOutMsg if reports else None
    )
    satellite.run(3 * 3600)
    assert reentry.estimator.drag_ratio[0] == pytest.approx(ratio, abs=0.03)
    assert bool(reentry.warnings["actuator_not_following"]) == warned
    assert logged(capfd).count("off its command") == warned


def test_a_device_that_is_told_by_someone_else():
    satellite = Satellite(World())
    stowed = messaging.DragGeometryMsgPayload(projectedArea=0.01, dragCoeff=2.0)
    message = messaging.DragGeometryMsg().write(stowed)
    satellite.steer().device.dragCmdInMsg.subscribeTo(message)
    satellite.run(1800)
    assert satellite.reentry.warnings["actuator_not_following"] > 0


@pytest.mark.parametrize(("lowest_km", "warned"), [(0, True), (185, False)])
def test_an_actuator_that_stops_is_at_fault_only_above_its_lowest_height(lowest_km, warned):
    mission, satellite = World().mission(), Satellite(World())
    brake, vehicle = Brake(satellite, 1.0), replace(mission.vehicle, min_altitude_km=lowest_km)
    reentry = satellite.steer(
        replace(mission, vehicle=vehicle), drag=brake.cmdInMsg, device_state=brake.stateOutMsg
    )
    satellite.run(down_to_km=165)
    brake.share = 0.5
    satellite.run()
    assert ("actuator_not_following" in reentry.warnings) == warned


def test_a_first_plan_that_falls_short(capfd):
    mission = World().mission()
    satellite = Satellite(World())
    satellite.steer(start=br.coast(mission, 0.05))
    satellite.run(60)
    assert satellite.reentry.warnings == {"target_out_of_reach": 1}
    assert "the first plan ends" in logged(capfd)


@pytest.mark.parametrize(
    ("radius_km", "kinds"),
    [(4000.0, {"entry_outside_window"}), (1.0, {"entry_outside_window", "entry_far_from_target"})],
)
def test_an_entry_is_judged_by_the_targets_radius_and_times(radius_km, kinds):
    world, plan = World(), Satellite(World()).steer().plan()
    latest = world.epoch + timedelta(seconds=plan.end + 30)
    target = replace(plan.target, radius_km=radius_km, not_after=latest)
    satellite = Satellite(world)
    reentry = satellite.steer(world.mission(target=target), start=replace(plan, target=target))
    satellite.at(plan.end - 1500, lambda: satellite.sim.disableTask("software"))
    satellite.at(plan.end - 1490, lambda: setattr(satellite.air, "baseDensity", 1.2e-6))
    satellite.run()
    assert 25 < reentry.entry.miss_km < 4000
    assert set(reentry.watch.warnings) == kinds
