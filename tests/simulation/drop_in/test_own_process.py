"""A call that names no task and no fixes."""

from dataclasses import replace

import pytest
from Basilisk.simulation import simpleNav

import bsk_reentry as br
from simulation.drop_in.stock_world import S, Satellite, World

WORLD = World(axis_km=6570.0)


def steered(satellite, mission=None):
    satellite.mission = mission or WORLD.mission()
    wiring = {"spacecraft": satellite.craft, "drag": satellite.drag}
    return br.add_targeted_reentry(satellite.sim, satellite.mission, **wiring)


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["precision", "table"])
def test_a_change_of_mode_that_disables_the_users_software_does_not_stop_the_steering(preset):
    satellite = Satellite(WORLD)
    reentry = steered(satellite, WORLD.mission(control=br.control_preset(preset)))
    satellite.at(1800, satellite.sim.procList[1].disableAllTasks)
    satellite.run()
    assert (satellite.logged_miss_km() < 2, reentry.warnings) == (True, {})


@pytest.mark.slow
def test_a_setting_on_a_module_reaches_the_expected_miss_and_the_flights_summary():
    satellite = Satellite(WORLD)
    reentry = steered(satellite)
    usual = reentry.expected_miss().p50_km
    reentry.controller.terminal_step_s = 120.0
    assert reentry.expected_miss().p50_km > 2 * usual
    satellite.run()
    assert reentry.flight().summary()["control"]["terminal_step_s"] == 120


@pytest.mark.parametrize(("step_s", "period_s"), [(0.1, 10), (3.0, 12), (20.0, 20)])
@pytest.mark.parametrize("priority", [100, -1])
def test_its_task_runs_after_the_spacecraft_about_every_10_s(step_s, period_s, priority):
    satellite = Satellite(replace(WORLD, step_s=step_s))
    for process in satellite.sim.procList:
        process.processData.processPriority = priority
    reentry = steered(satellite)
    satellite.run(2.5 * period_s)
    assert (reentry.reference.active, reentry.starter.ran_at) == (True, 2 * period_s * S)


def test_each_spacecraft_gets_its_own_process_and_finds_its_own_navigation():
    first = Satellite(WORLD)
    pair = first, Satellite(WORLD, beside=first)
    for satellite in pair:
        assert steered(satellite).starter.navInMsg.isSubscribedTo(satellite.nav.transOutMsg)
    assert len({process.Name for process in first.sim.procList}) == 4


def test_a_choice_between_two_navigations_is_left_to_the_user():
    satellite, other = Satellite(WORLD), simpleNav.SimpleNav()
    other.scStateInMsg.subscribeTo(satellite.craft.scStateOutMsg)
    satellite.sim.AddModelToTask("dynamics", other)
    with pytest.raises(br.InputError, match=r"2 simpleNav modules.*`fixes`"):
        steered(satellite)


def test_a_call_with_no_mission_is_refused():
    satellite = Satellite(WORLD)
    with pytest.raises(br.InputError, match="mission: give a Mission"):
        br.add_targeted_reentry(satellite.sim, "software", spacecraft=satellite.craft, drag=None)
