"""A setting takes effect, or is refused with the reason. It is never ignored."""

from dataclasses import fields, replace
from functools import cache

import numpy as np
import pytest

import bsk_reentry as br
from bsk_reentry.gnc.settings import CONTROL_PRESETS
from missions import ROOT, VEHICLE, short_mission

# One of each setting's values has to act. A gate or a limit gets a value at which it binds.
CHANGES = {
    "forecast": ["causal", "paper"],
    "gravity_degree": [4],
    "atmosphere": ["msis-on-sphere"],
    "air_rotates": [False],
    "sphere_radius_m": [6.375e6],
    "base_density_kg_m3": [1.3],
    "scale_height_m": [9000.0],
    "swap_rule": ["least-longitude-error"],
    "reserve_s": [7200.0],
    "tolerance_km": [20.0],
    "step_s": [450.0],
    "substeps": [1],
    "first_order_hold": [True],
    "filter": ["inertial", "relative"],
    "position_sigma_m": [20.0],
    "velocity_sigma_m_s": [0.2],
    "outlier_gate": [2.0],
    "radial_noise_m2_s2": [1e-3],
    "along_track_noise_m2_s2": [1e-4],
    "density_noise": [1e-3],
    "onboard_gravity_degree": [10],
    "acceleration_noise_m2_s3": [1e-6],
    "lift_noise_s": [5.0],
    "slow_density_sigma": [0.3],
    "fast_density_sigma": [0.3],
    "fast_density_time_s": [100.0],
    "orbit_density_sigma": [0.2],
    "height_density_sigma": [0.5],
    "learn_fix_noise": [True, False],
    "law": ["lti-mpc", "mpc"],
    "horizon_steps": [5],
    "radial_weight": [300.0],
    "along_track_weight": [5.0],
    "control_weight": [1e13],
    "response_share": [0.3],
    "slowest_response_s": [800.0],
    "use_density_estimate": [True, False],
    "charge_first_move": [True, False],
    "deadband": [0.1],
    "terminal_s": [3000.0],
    "terminal_step_s": [30.0],
    "terminal_reserve_share": [0.3],
    "terminal_reserve_spread": [0.0, 0.5],
    "time_switches": [True, False],
    "lost_track_km": [0.001],
    "contact_interval_h": [4.0],
    "replan": [True, False],
    "replan_share": [0.9],
    "replan_error_km": [0.1],
    "reach_km": [0.1, 20000.0],
}
TRUTH = br.truth_preset(drag_factor=1.1)
MISSION = short_mission(truth=TRUTH, semi_major_axis_km=6615.0)
# Some settings need more than one pass to choose from, or a flight that loses its target.
HARD = replace(MISSION, truth=br.truth_preset(drag_factor=2.5))
NEEDED = {
    "swap_rule": short_mission(semi_major_axis_km=6690.0),
    "contact_interval_h": HARD,
    "reach_km": HARD,
}


def outcome(sim):
    """All that a setting can govern: the plan, the commands, the estimates and the verdict."""
    flight = sim.fly()
    numbers = [flight.plan.schedule.values, flight.cb, flight.estimated_density_error]
    return [np.nan_to_num(each).tobytes() for each in numbers], flight.status, flight.target_reached


@cache
def flown(preset, mission=MISSION, **changes):
    return outcome(br.ReentrySim(replace(mission, control=br.control_preset(preset, **changes))))


def changed_value(preset, name):
    return next(each for each in CHANGES[name] if each != getattr(br.control_preset(preset), name))


def test_no_setting_is_left_out():
    names = {item.name for item in fields(br.control_preset())}
    assert names - set(CHANGES) == {"preset", "controller", "estimator"}


@pytest.mark.slow
@pytest.mark.parametrize("preset", CONTROL_PRESETS)
def test_each_setting_changes_the_flight_or_is_refused_by_name(preset):
    ignored = []
    for name, values in CHANGES.items():
        mission = NEEDED.get(name, MISSION)
        try:
            if all(flown(preset, mission, **{name: v}) == flown(preset, mission) for v in values):
                ignored.append(name)
        except br.InputError as refusal:
            assert name in str(refusal)
        except br.UnreachableTarget:  # in that model of the air, so it has reached the planner
            assert name == "atmosphere"
    assert ignored == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preset", "module", "name"),
    [
        ("paper", "controller", "control_weight"),
        ("paper", "controller", "step_s"),
        ("paper", "controller", "law"),
        ("paper", "estimator", "density_noise"),
        ("paper", "estimator", "filter"),
        ("precision", "controller", "terminal_reserve_share"),
        ("precision", "estimator", "fast_density_sigma"),
        ("precision", "replanner", "replan_share"),
        ("table", "controller", "response_share"),
        ("table", "controller", "terminal_step_s"),
        ("table", "estimator", "fast_density_sigma"),
    ],
)
def test_a_modules_attribute_flies_as_the_setting_does(preset, module, name):
    value = changed_value(preset, name)
    sim = br.ReentrySim(replace(MISSION, control=br.control_preset(preset)))
    assert getattr(getattr(sim.onboard, module), name) == getattr(sim.mission.control, name)
    setattr(getattr(sim.onboard, module), name, value)
    assert outcome(sim) == flown(preset, **{name: value}) != flown(preset)


def test_a_flight_reports_the_settings_that_its_modules_were_given():
    sim = br.ReentrySim(MISSION)
    sim.onboard.controller.control_weight = 1e11
    assert sim.fly().summary()["control"]["control_weight"] == 1e11


@pytest.mark.parametrize("preset", ["paper", "table"])
@pytest.mark.parametrize(
    ("module", "name", "value", "message"),
    [
        ("controller", "control_wieght", 1.0, "Did you mean control_weight"),
        ("estimator", "densityNoise", 1.0, "Did you mean density_noise"),
        ("estimator", "control_weight", 1.0, "not this module's"),
        ("controller", "horizon_steps", 0, "out of range"),
    ],
)
def test_a_misspelt_or_bad_attribute_is_an_error_at_once(preset, module, name, value, message):
    sim = br.ReentrySim(replace(MISSION, control=br.control_preset(preset)))
    with pytest.raises(br.InputError, match=message):
        setattr(getattr(sim.onboard, module), name, value)


@pytest.mark.parametrize(
    ("preset", "name", "value", "message"),
    [
        ("precision", "control_weight", 1e14, "response_share"),
        ("table", "control_weight", 1e14, "no MPC"),
        ("precision", "law", "table", "other modules"),
    ],
)
def test_an_attribute_that_would_not_act_is_refused_at_reset(preset, name, value, message):
    sim = br.ReentrySim(replace(MISSION, control=br.control_preset(preset)))
    setattr(sim.onboard.controller, name, value)
    with pytest.raises(br.InputError, match=message):
        sim.fly()


def test_a_change_in_flight_waits_for_a_reset_and_says_so():
    def sim_with(action):
        sim = br.ReentrySim(MISSION)
        sim.createNewEvent(
            "tune", 600 * 10**9, True, conditionTime=7200 * 10**9, actionFunction=action
        )
        return sim

    def change(sim):
        sim.onboard.controller.control_weight = 1e13

    def change_and_reset(sim):
        change(sim)
        sim.onboard.controller.Reset(sim.TotalSim.CurrentNanos)

    unread, read = sim_with(change).fly(), sim_with(change_and_reset).fly()
    assert unread.warnings["setting_not_read"] == 1 and "setting_not_read" not in read.warnings
    assert unread.mission.control.control_weight == 1e10
    assert read.actuator_travel < unread.actuator_travel


def test_a_table_module_wired_by_hand_refuses_a_setting():
    with pytest.raises(br.InputError, match="deadband"):
        br.TableController(br.TableEstimator(VEHICLE, 0.0)).deadband = 0.1


def test_a_subclass_of_a_module_may_add_attributes():
    class Counting(br.DragController):
        def __init__(self, reference):
            super().__init__(reference)
            self.calls = 0

    controller = Counting(br.GuidanceReference(MISSION, br.coast(MISSION, 0.05)))
    assert controller.calls == 0
    with pytest.raises(br.InputError, match="Did you mean deadband"):
        controller.dead_band = 0.1


def test_a_table_holds_the_values_that_its_settings_show():
    mission = replace(MISSION, control=br.control_preset("table"))
    header, settings = br.Table.read(br.fly(mission).table).header, mission.control
    in_table = header.gate, header.gust_sigma, header.response_share, header.slowest_response_s
    names = "outlier_gate", "fast_density_sigma", "response_share", "slowest_response_s"
    assert in_table == pytest.approx([getattr(settings, name) for name in names])


@pytest.mark.parametrize(
    ("control", "vehicle", "name"),
    [
        ({"contact_interval_h": 6, "deadband": 0.1}, {}, "deadband"),
        ({"horizon_steps": 10}, {"gps": "none"}, "horizon_steps"),
        ({"radial_weight": 1.0}, {"cb_step_m2_kg": 0.075}, "radial_weight"),
    ],
)
def test_a_setting_that_the_vehicle_or_the_contacts_leave_unread_is_refused(control, vehicle, name):
    mission = replace(
        MISSION, control=br.control_preset(**control), vehicle=replace(VEHICLE, **vehicle)
    )
    with pytest.raises(br.InputError, match=f"{name} = .* would have no effect"):
        br.plan(mission)


def test_a_file_of_an_earlier_format_opens_without_the_setting_that_it_ignored(tmp_path):
    text = (ROOT / "tests" / "stored" / "format_3" / "mission.toml").read_text(encoding="utf-8")
    path = tmp_path / "mission.toml"
    path.write_text(text.replace("[control]", "[control]\ncontrol_weight = 1e11\ndeadband = 0.05"))
    with pytest.warns(UserWarning, match="control_weight has no effect"):
        control = br.read_mission(path).control
    assert (control.control_weight, control.deadband) == (1e10, 0.05)
    path.write_text(path.read_text().replace("format = 3", "format = 4"))
    with pytest.raises(br.InputError, match="would have no effect"):
        br.read_mission(path)
