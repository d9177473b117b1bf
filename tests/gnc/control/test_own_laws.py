"""A user's own controller and estimator, and incremental MPC."""

import json
import runpy
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from Basilisk.simulation import (
    dragDynamicEffector,
    exponentialAtmosphere,
    gravityEffector,
    simpleNav,
    spacecraft,
)
from Basilisk.utilities.SimulationBaseClass import SimBaseClass

import bsk_reentry as br
from bsk_reentry.gnc.control.incremental_mpc import IncrementalMpc
from bsk_reentry.gnc.timing import Timing
from bsk_reentry.physics.trajectory.plan import reference_of
from bsk_reentry.physics.trajectory.relative_motion import CONTROL, discretise
from missions import ROOT, short_mission

SCENARIO = runpy.run_path(str(ROOT / "scenarios" / "scenarioOwnController.py"))
TRUTH = br.truth_preset(gravity_degree=2, drag_factor=1.2)


@pytest.fixture(scope="module")
def fly():
    mission = short_mission(br.control_preset("paper", gravity_degree=2), TRUTH, 6620.0)
    plan = br.coast(mission, mission.vehicle.cb_mid)

    def flown(preset="paper", truth=TRUTH, **own):
        control = br.control_preset(preset, gravity_degree=2, **own)
        return br.fly(replace(mission, control=control, truth=truth), plan)

    flown.plan = plan
    return flown


class Constant:
    def __init__(self, plan, result):
        self.result = result

    def command(self, t, error, density_error):
        return self.result

    def update(self, t, cb, fix):
        return self.result


class Faulty:
    def __init__(self, plan, from_s=3600):
        self.left, self.rate = from_s, 1 / from_s

    def command(self, t, error, density_error):
        return 0.05 if t < self.left else {}["gain"]

    def update(self, t, cb, fix):
        return (fix.error, 0.0) if t < self.left else {}["gain"]


@pytest.mark.slow
def test_the_device_follows_the_users_controller(fly, tmp_path):
    flight = fly(controller=partial(Constant, result=np.array([0.07])))
    assert flight.cb[2:] == pytest.approx(0.07)
    assert "command_out_of_range" not in flight.warnings
    br.save_flight(flight, tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["control"]["controller"] == "Constant(result=array([0.07]))"


def test_the_manuals_example_takes_up_most_of_the_drag_error(fly):
    names, page = {}, (ROOT / "docs" / "own-laws.md").read_text(encoding="utf-8")
    exec(page.split("```python")[1].split("```")[0], names)
    fed, blind = (
        fly(controller=names["FeedForward"]),
        fly(controller=partial(Constant, result=0.05)),
    )
    assert fed.max_tracking_error_km < blind.max_tracking_error_km / 3


def test_a_command_out_of_range_is_clipped_and_counted(fly):
    flight = fly(controller=partial(Constant, result=0.5))
    assert flight.cb[2:] == pytest.approx(0.1)
    assert flight.warnings["command_out_of_range"] > 10


def test_the_scenarios_own_law_and_filter_find_the_drag_and_hold_the_plan(fly):
    flight = fly(controller=SCENARIO["ProportionalDerivative"], estimator=SCENARIO["AlphaBeta"])
    late = slice(len(flight.times) // 2, -10)
    found, true = flight.estimated_density_error[late], flight.density_error[late]
    assert np.nanmean(found) == pytest.approx(np.nanmean(true), abs=0.05)
    assert flight.max_tracking_error_km < 20


def test_with_precision_a_controller_is_made_for_each_plan_and_hands_over_at_the_end():
    plans = []

    def law(plan):
        plans.append(plan)
        return SCENARIO["ProportionalDerivative"](plan)

    flight = br.fly(short_mission(br.control_preset(controller=law), semi_major_axis_km=6620.0))
    assert flight.replans and len({id(plan) for plan in plans}) == 1 + len(flight.replans)
    assert flight.miss_km < 5


def own_simulation(control):
    """Stock modules, steered by `control` for two hours. Returns the effector's area [m²]."""
    mission, sim = short_mission(control, semi_major_axis_km=6600.0), SimBaseClass()
    sim.CreateNewProcess("process").addTask(sim.CreateNewTask("task", 20 * 10**9))
    earth, craft = gravityEffector.GravBodyData(), spacecraft.Spacecraft()
    earth.planetName, earth.mu, earth.isCentralBody = "earth", 3.986004415e14, True
    craft.gravField.addGravBody(earth)
    craft.hub.mHub, (craft.hub.r_CN_NInit, craft.hub.v_CN_NInit) = 4.0, mission.state.reshape(2, 3)
    air = exponentialAtmosphere.ExponentialAtmosphere()
    air.planetRadius, air.baseDensity, air.scaleHeight = 6378136.6, 1.6e-6, 24e3
    air.addSpacecraftToModel(craft.scStateOutMsg)
    drag, nav = dragDynamicEffector.DragDynamicEffector(), simpleNav.SimpleNav()
    drag.atmoDensInMsg.subscribeTo(air.envOutMsgs[0])
    craft.addDynamicEffector(drag)
    nav.scStateInMsg.subscribeTo(craft.scStateOutMsg)
    for model in craft, air, drag, nav:
        sim.AddModelToTask("task", model)
    wiring = {"spacecraft": craft, "fixes": nav.transOutMsg, "drag": drag}
    br.add_targeted_reentry(sim, "task", mission, start=br.coast(mission, 0.05), **wiring)
    sim.InitializeSimulation()
    sim.ConfigureStopTime(7200 * 10**9)
    sim.ExecuteSimulation()
    return drag.coreParams.projectedArea


class Proportional:
    def __init__(self, plan):
        pass

    def command(self, t, error, density_error):
        return 0.1 * density_error


def test_both_take_the_place_of_ours_in_a_users_own_simulation():
    estimator = partial(Constant, result=(np.zeros(4), 0.66))
    control = br.control_preset("paper", controller=Proportional, estimator=estimator)
    assert own_simulation(control) == pytest.approx(2 * 4.0 * 0.066 / 2.2)
    with pytest.raises(br.InputError, match="Faulty raised KeyError"):
        own_simulation(br.control_preset("paper", controller=Faulty))


def test_an_estimator_is_called_once_a_step_and_may_return_a_gcrf_state(fly):
    calls = []

    class Relay:
        def __init__(self, plan, form):
            self.form, self.plan = form, plan

        def update(self, t, cb, fix):
            calls.append((t, fix is None))
            if fix is None:
                return (self.plan.state_at(t) if self.form == "state" else np.zeros(4)), 0.2
            return getattr(fix, self.form), 0.2

    outages = replace(TRUTH, gps_outage_s=7200.0)
    by_state = fly(truth=outages, estimator=partial(Relay, form="state"))
    times, missing = np.transpose(calls)
    assert np.diff(times) == pytest.approx(600, rel=0.02) and 0 < missing.mean() < 0.5
    assert np.nanmedian(by_state.estimated_density_error) == pytest.approx(0.2)
    by_error = fly(truth=outages, estimator=partial(Relay, form="error"))
    assert by_error.cb[:50] == pytest.approx(by_state.cb[:50], rel=1e-4)


@pytest.mark.parametrize(
    ("role", "result"),
    [
        *(("controller", bad) for bad in (None, np.nan, "0.05", True, np.ones(2))),
        *(("estimator", bad) for bad in (None, np.zeros(5), (np.zeros(3), 0), ([0] * 4, np.inf))),
    ],
)
def test_a_bad_result_stops_the_flight_and_says_what_to_return(fly, role, result):
    with pytest.raises(br.InputError, match=rf"control.{role}: Constant.* returned .* Return"):
        fly(**{role: partial(Constant, result=result)})


@pytest.mark.parametrize("role", ["controller", "estimator"])
def test_an_exception_comes_out_with_its_place(fly, role):
    with pytest.raises(br.InputError, match=r"KeyError at t = \d+ s: 'gain' \(.*laws.py, line"):
        fly(**{role: Faulty})
    with pytest.raises(br.InputError, match="ZeroDivisionError as it was made"):
        fly(**{role: partial(Faulty, from_s=0)})


@pytest.mark.parametrize(
    ("preset", "own", "message"),
    [
        ("paper", {"controller": Constant(None, 0.05)}, "is not a class"),
        ("paper", {"controller": "mine.Law"}, "is not a class"),
        ("paper", {"controller": SCENARIO["AlphaBeta"]}, "no `command` method"),
        ("precision", {"controller": Constant, "contact_interval_h": 6}, "never be called"),
        ("precision", {"estimator": Constant}, "relative filter's place"),
    ],
)
def test_what_could_not_fly_is_refused_at_once(preset, own, message):
    with pytest.raises(br.InputError, match=message):
        br.control_preset(preset, **own)


def test_incremental_mpc_finds_the_offset_that_cancels_an_unknown_drag(fly):
    """On the linear model, with 25 % more drag: Cb must settle at the plan's over 1.25."""
    plan, settings = fly.plan, br.control_preset("incremental-mpc")
    timing = Timing(settings, plan)
    law, nominal = IncrementalMpc(settings, plan, timing), plan.schedule.at(0.0)
    error, model, commands = np.zeros(4), np.empty((4, 6)), []
    for t in np.arange(0, 0.8 * plan.end, timing.cruise_step):
        commands.append(law.command(t, error, np.nan)[0])
        discretise(reference_of(plan), t, t + timing.cruise_step, 5, False, model)
        error = model[:, :4] @ error + model[:, CONTROL] * (1.25 * commands[-1] - nominal)
    assert commands[-20:] == pytest.approx([nominal / 1.25] * 20, rel=0.01)
    assert abs(error[1]) < 20


def test_incremental_mpc_tracks_better_than_mpc_without_an_estimate(fly):
    incremental, plain = fly("incremental-mpc"), fly("paper-no-estimate")
    assert incremental.tracking_miss_km < plain.tracking_miss_km / 3
