"""The onboard model is read from the simulation, wherever the mission does not give it."""

import math
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from Basilisk.architecture import messaging, sysModel
from Basilisk.simulation import fuelTank, gravityEffector, spaceWeatherData

import bsk_reentry as br
from bsk_reentry.campaign.stock import SimulationExecutor
from bsk_reentry.physics.earth.constants import MU
from bsk_reentry.physics.earth.gravity import harmonic_acceleration
from bsk_reentry.simulation.drop_in.read_earth import gravity_of
from simulation.drop_in.stock_world import S, Satellite, World, earth_body, logged

WORLDS = {
    "as scenarioDragDeorbit": World(
        air="stock exponential", air_first=True, axis_km=6545, inclination_deg=33.3, mass_kg=1,
        step_s=15,
    ),
    "MSIS as it comes": World(air="msis", air_first=True, step_s=15),
    "J2 and a table": World(air="tabular", degree=-2, inclination_deg=97, mass_kg=750, step_s=10),
    "a field that does not turn": World(air="msis", degree=20, step_s=30, epoch_message=True),
    "with SPICE": World(
        air="msis", degree=20, planet="itrf93", planet_after=True, wind=True, epoch_message=True,
        inclination_deg=70, mass_kg=120, step_s=10,
    ),
}  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize("name", WORLDS)
def test_the_date_the_range_and_the_target_are_enough(name):
    satellite = Satellite(WORLDS[name])
    reentry = satellite.steer()
    ratio = reentry.estimator.logger("drag_ratio")
    satellite.sim.AddModelToTask("software", ratio)
    satellite.run()
    assert satellite.logged_miss_km() < 5
    assert reentry.entry.miss_km == pytest.approx(satellite.logged_miss_km(), abs=0.1)
    assert np.median(ratio.drag_ratio[:, 0]) == pytest.approx(1, abs=0.02)
    assert reentry.warnings == {}


def test_the_same_flight_without_steering_misses_by_far():
    satellite = Satellite(World())
    satellite.mission = World().mission()
    satellite.drag.coreParams.projectedArea = 0.05 * World().mass_kg
    satellite.run()
    assert satellite.logged_miss_km() > 1000


@pytest.mark.parametrize("degree", [0, -2, 7, 8, 30])
def test_the_field_that_is_read_pulls_as_the_body_does(degree):
    body, place = earth_body(degree, mu=3.986e14), np.array([3.1e6, -4.2e6, 3.9e6])
    body.initBody(0)
    field = gravity_of(body.gravityModel.computeField)
    pull = harmonic_acceleration(field, tuple(place)) - MU * place / np.linalg.norm(place) ** 3
    assert field.degree == abs(degree)
    assert pull == pytest.approx(np.ravel(body.gravityModel.computeField(place)), abs=1e-10)


def drag_ratio(satellite, mission=None):
    if not hasattr(satellite, "reentry"):
        satellite.steer(mission)
    satellite.run(2.5 * 3600)
    return satellite.reentry.estimator.drag_ratio[0]


@pytest.mark.parametrize(
    ("vehicle", "control", "ratio"),
    [
        ({"mass_kg": 4.0}, {}, 4 / 5),  # the very default
        ({"drag_coefficient": 2.2}, {}, 2.0 / 2.2),
        ({}, {"base_density_kg_m3": 1.3e-6}, 1.6 / 1.3),
        ({}, {"air_rotates": True}, 1.08),  # (1 - 480 cos 51.6° / 7790)⁻²
    ],
)
def test_what_the_mission_gives_wins(vehicle, control, ratio):
    world = World(mass_kg=5.0, axis_km=6610)
    mission = world.mission(control=br.control_preset(**control))
    satellite = Satellite(world)
    plan = br.coast(mission, 0.05)  # any plan serves the estimator
    mission = replace(mission, vehicle=replace(mission.vehicle, **vehicle))
    satellite.steer(mission, start=plan)
    assert drag_ratio(satellite) == pytest.approx(ratio, abs=0.02)
    assert sum("as given" in note for note in satellite.reentry.notes) == 1


def test_given_weather_wins_even_if_it_is_the_bundled_record():
    world = World(air="msis", epoch_message=True)
    mission = world.mission(weather=br.SpaceWeather.bundled())
    satellite = Satellite(world)
    satellite.steer(mission, start=br.coast(mission, 0.05))
    assert drag_ratio(satellite) > 1.2  # F10.7 was 75 then, not 180
    assert "The weather on board is the record" in satellite.reentry.notes[-1]


@pytest.mark.parametrize(
    ("name", "nominal"),
    [
        ("drag.coreParams.dragCoeff", 2.0),
        ("drag.coreParams.projectedArea", 1.0),
        ("air.baseDensity", 1.6e-6),
    ],
)
def test_a_stock_dispersion_shows_in_the_estimate_of_each_run(name, nominal):
    from Basilisk.utilities.MonteCarlo.Dispersions import UniformDispersion  # needs `stock` first

    dispersion = UniformDispersion(name, [0.8 * nominal, 1.2 * nominal])
    for _ in range(3):
        satellite, drawn = Satellite(World()), dispersion.generateString(None)
        satellite.steer()
        SimulationExecutor.applyModification(satellite, name, drawn)
        assert drag_ratio(satellite) == pytest.approx(float(drawn) / nominal, abs=0.01), drawn


def test_a_tank_counts_in_the_mass():
    satellite, tank, shape = (
        Satellite(World()),
        fuelTank.FuelTank(),
        fuelTank.FuelTankModelConstantVolume(),
    )
    shape.propMassInit, shape.maxFuelMass, shape.radiusTankInit = 3.0, 3.0, 0.1
    tank.setTankModel(shape)
    satellite.craft.addStateEffector(tank)
    assert drag_ratio(satellite) == pytest.approx(1, abs=0.01)
    assert satellite.reentry.reference.plan.vehicle.mass_kg == pytest.approx(12)


@pytest.mark.parametrize(("real", "words"), [(True, "the record"), (False, "constant F10.7 200")])
def test_a_weather_module_is_taken_for_the_record_only_if_it_agrees(real, words, tmp_path):
    world, record = World(air="msis", epoch_message=True), br.SpaceWeather.bundled()
    rows = ["DATE,AP1,AP2,AP3,AP4,AP5,AP6,AP7,AP8,AP_AVG,F10.7_OBS,F10.7_OBS_CENTER81"]
    for day in range(1, 9):
        k = (datetime(2021, 6, day, tzinfo=UTC).date() - record.first_day).days
        flux = (record.f107[k], record.f107_mean[k]) if real else (200, 200)
        rows.append(
            ",".join(map(str, [f"2021-06-0{day}", *record.ap[k], record.ap_daily[k], *flux]))
        )
    (tmp_path / "sw.csv").write_text("\n".join(rows))
    satellite, source = Satellite(world), spaceWeatherData.SpaceWeatherData()
    source.loadSpaceWeatherFile(str(tmp_path / "sw.csv"))
    source.epochInMsg.subscribeTo(satellite.date)
    for k in range(23):
        satellite.air.swDataInMsgs[k].subscribeTo(source.swDataOutMsgs[k])
    satellite.sim.AddModelToTask("dynamics", source)
    satellite.steer(start=br.coast(world.mission(), 0.05))
    assert drag_ratio(satellite) == pytest.approx(1, abs=0.05)
    assert words in satellite.reentry.notes[-1]


def test_an_atmosphere_on_another_date_is_followed_with_a_warning():
    world = World(air="msis", epoch_message=True)
    mission, satellite = world.mission(epoch=datetime(2021, 1, 1, tzinfo=UTC)), Satellite(world)
    satellite.steer(mission, start=br.coast(mission, 0.05))
    assert drag_ratio(satellite) == pytest.approx(1, abs=0.02)
    assert satellite.reentry.warnings["epoch_mismatch"] == 1


class OwnAir(sysModel.SysModel):
    def __init__(self, state):
        super().__init__()
        self.ModelTag, self.state, self.density = "ownAir", state, messaging.AtmoPropsMsg()

    def UpdateState(self, nanos):
        height = math.hypot(*self.state.read().r_BN_N) - 6378136.6
        density = 1.6e-6 * math.exp(-height / 24e3)
        self.density.write(messaging.AtmoPropsMsgPayload(neutralDensity=density), nanos)


@pytest.mark.parametrize("told", [False, True])
def test_an_unknown_atmosphere_gets_a_warning_until_one_is_set(told, capfd):
    satellite = Satellite(World())
    air = OwnAir(satellite.craft.scStateOutMsg)
    satellite.drag.atmoDensInMsg.subscribeTo(air.density)
    satellite.sim.AddModelToTask("dynamics", air)
    model = {"atmosphere": "exponential", "base_density_kg_m3": 1.6e-6, "scale_height_m": 24e3}
    mission = World().mission(control=br.control_preset(**model if told else {}))
    reentry = satellite.steer(mission, start=600)
    satellite.run(60)
    assert reentry.warnings == ({} if told else {"unknown_atmosphere": 1})
    assert ("ownAir is not a stock atmosphere. Set control.atmosphere" in logged(capfd)) != told


def test_air_that_ends_above_the_entry_gets_a_warning():
    satellite = Satellite(World())
    satellite.air.envMinReach = 120e3
    reentry = satellite.steer()
    satellite.run(60)
    assert reentry.warnings == {"atmosphere_ends": 1}


def test_another_planet_is_refused():
    satellite, mars = Satellite(World()), earth_body(0, mu=4.28e13)
    satellite.craft.gravField.setGravBodies(gravityEffector.GravBodyVector([mars]))
    with pytest.raises(br.InputError, match="Guidance is for the Earth alone"):
        satellite.steer()


@pytest.mark.slow
def test_nothing_is_read_from_our_own_truth():
    mission, sim = World().mission(), Satellite(World()).sim
    world, gps = br.TrueWorld(mission), br.GpsReceiver(mission.truth)
    gps.scStateInMsg.subscribeTo(world.spacecraft.scStateOutMsg)
    for model in *world.models, gps:
        sim.AddModelToTask("dynamics", model)
    reentry = br.add_targeted_reentry(
        sim, "software", mission,
        spacecraft=world.spacecraft, fixes=gps.navOutMsg, drag=world.drag, start=600,
    )  # fmt: skip
    sim.InitializeSimulation()
    sim.ConfigureStopTime(100 * S)
    sim.ExecuteSimulation()
    assert (reentry.notes, reentry.warnings) == ([], {})
    assert reentry.reference.settings == mission.control
