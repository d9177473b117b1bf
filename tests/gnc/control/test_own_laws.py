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
from manual import examples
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


def class_in_the_manual(name):
    [block] = [code for _, code in examples("guides/tuning.md") if f"class {name}" in code]
    exec(block, names := {"br": br, "try_out": lambda control: None})
    return names[name]


def test_the_manuals_example_takes_up_most_of_the_drag_error(fly):
    fed, blind = (
        fly(controller=class_in_the_manual("FeedForward")),
        fly(controller=partial(Constant, result=0.05)),
    )
    assert fed.max_tracking_error_km < blind.max_tracking_error_km / 3


def test_the_manuals_subclass_damps_the_radial_motion(fly):
    speeds = []
    for law in class_in_the_manual("DampedMpc")(fly.plan), br.LtvMpc(fly.plan):
        law.command(0.0, np.array([0, 0, 0.05, 0]), 0.0)
        speeds.append(np.sum(law.predicted_states[:, 2] ** 2))
    assert speeds[0] < speeds[1]


def test_a_subclass_of_the_filter_may_add_a_state(fly):
    class WithDrift(br.RelativeEkf):
        def __init__(self, plan):
            super().__init__(plan)
            self.x, self.P = np.zeros(6), np.diag([*self.P.diagonal(), 1e-12])
            self.H, self.L = np.eye(4, 6), np.eye(6, 3, k=-2)

        def process_model(self, start, end, u):
            A, B = super().process_model(start, end, u)
            return np.block([[A, np.eye(5)[:, 4:] * (end - start)], [np.eye(6)[5]]]), np.append(
                B, 0
            )

    flight = fly(estimator=WithDrift)
    assert np.nanmedian(flight.estimated_density_error - flight.density_error) == pytest.approx(
        0, abs=0.05
    )
    assert flight.summary()["filter"]["mean_nees"] < 20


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
        ("paper", {"controller": Constant, "control_weight": 1.0}, "subclass of br.LtvMpc"),
        ("paper", {"estimator": Constant, "density_noise": 0.1}, "subclass of br.RelativeEkf"),
    ],
)
def test_what_could_not_fly_is_refused_at_once(preset, own, message):
    with pytest.raises(br.InputError, match=message):
        br.control_preset(preset, **own)


def test_our_two_classes_given_as_they_are_fly_as_paper_does(fly):
    given = fly(controller=br.LtvMpc, estimator=br.RelativeEkf)
    assert np.array_equal(given.states, fly().states)


def test_the_settings_reach_a_subclass_through_its_own_init(fly):
    seen = []

    class Mine(br.LtvMpc):
        def __init__(self, plan, factor):
            super().__init__(plan)
            seen.append(self.R)
            self.R *= factor

    scaled = fly(controller=partial(Mine, factor=10), control_weight=1e11)
    assert set(seen) == {1e11}
    assert np.array_equal(scaled.states, fly(control_weight=1e12).states)


def logged(control):
    sim = br.ReentrySim(short_mission(control, semi_major_axis_km=6620.0))
    estimates = sim.onboard.estimator.logger(["innovation", "nis", "state", "covariance"])
    solves = sim.onboard.controller.logger(["predicted_states", "planned_cb", "cost", "cb"])
    for log in estimates, solves:
        sim.AddModelToTask("fswTask", log)
    sim.fly()
    return estimates, solves


@pytest.mark.parametrize(("preset", "states", "measured"), [("paper", 5, 4), ("precision", 13, 6)])
def test_loggers_get_the_filter_and_the_horizon(preset, states, measured):
    estimates, solves = logged(br.control_preset(preset))
    rows = len(estimates.times())
    assert estimates.covariance.shape == (rows, states, states)
    assert (estimates.state.shape, estimates.innovation.shape) == ((rows, states), (rows, measured))
    assert np.nanmean(estimates.nis) == pytest.approx(measured, rel=0.5)
    assert (solves.predicted_states.shape, solves.planned_cb.shape) == ((rows, 36, 4), (rows, 36))
    early = slice(rows // 20)
    assert solves.planned_cb[early, 0] == pytest.approx(solves.cb[early], rel=0.02)
    assert (solves.cost[early] > 0).all()
    assert np.isnan(solves.planned_cb[-1, -1])  # the horizon has shrunk, or the MPC has handed over


def test_loggers_get_what_a_plain_class_shows_and_nan_for_the_rest():
    class Showing(Constant):
        nis, cost, planned_cb = 3.0, 7.0, (0.05, 0.06)

    own = {
        "controller": partial(Showing, result=0.05),
        "estimator": partial(Showing, result=(np.zeros(4), 0.0)),
    }
    estimates, solves = logged(br.control_preset("paper", **own))
    assert (estimates.nis[5], solves.cost[5], *solves.planned_cb[5, :2]) == (3, 7, 0.05, 0.06)
    assert np.isnan(estimates.innovation).all() and np.isnan(solves.predicted_states).all()


def test_incremental_mpc_tracks_better_than_mpc_without_an_estimate(fly):
    incremental, plain = fly("incremental-mpc"), fly("paper-no-estimate")
    assert incremental.tracking_miss_km < plain.tracking_miss_km / 3
