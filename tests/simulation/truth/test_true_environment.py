"""The truth's air and sky, run in Basilisk."""

from datetime import UTC, datetime

import erfa
import numpy as np
import pymsis
import pytest
from Basilisk.architecture import messaging, sysModel
from Basilisk.utilities.SimulationBaseClass import SimBaseClass

import bsk_reentry as br
from bsk_reentry.physics.impact.fall import draw_aloft
from bsk_reentry.simulation.truth.adapters import SunAndMoon
from bsk_reentry.simulation.truth.rough_air import ModelError, Turbulence
from missions import VEHICLE, orbit


def run(models, messages, step, duration):
    """A recorder of each message, after running the models in one task."""
    sim, recorders = SimBaseClass(), [message.recorder() for message in messages]
    sim.CreateNewProcess("process").addTask(sim.CreateNewTask("task", round(step * 1e9)))
    for model in *models, *recorders:
        sim.AddModelToTask("task", model)
    with br.utc_clock():
        sim.InitializeSimulation()
        sim.ConfigureStopTime(round(duration * 1e9))
        sim.ExecuteSimulation()
    return recorders


# MSIS's inputs for the three hours before and after 2003-10-30 00:00, from CelesTrak's record.
BEFORE = [274.4, 146.8, 204, 300, 300, 179, 179, 94.625, 17.25]
AFTER = [291.7, 146.5, 191, 300, 300, 300, 179, 113.625, 19.5]


@pytest.mark.parametrize(
    ("atmosphere", "version", "ap_mode"), [("nrlmsise-00", "00", 1), ("nrlmsis-2.1", "2.1", -1)]
)
def test_a_steps_density_is_pymsiss_at_its_geodetic_midpoint(atmosphere, version, ap_mode):
    mission = br.Mission(
        epoch=datetime(2003, 10, 29, 23, tzinfo=UTC),
        state=orbit(6680.0, 97.0),
        vehicle=VEHICLE,
        target=br.POINT_NEMO,
        truth=br.truth_preset("paper", atmosphere=atmosphere),
    )

    def record(step):
        world = br.TrueWorld(mission)
        return run(world.models, [world.spacecraft.scStateOutMsg, world.atmoOutMsg], step, 7200)

    middles, density = record(100)[0].r_BN_N[1::2], record(200)[1].neutralDensity[1:]
    seconds = 23 * 3600 + np.arange(100, 7200, 200)
    dates = sum(erfa.cal2jd(2003, 10, 29)), seconds / 86400
    lon, lat, height = erfa.gc2gd(erfa.WGS84, erfa.rxp(erfa.c2t06a(*dates, *dates, 0, 0), middles))
    indices = np.where(seconds[:, None] < 86400, BEFORE, AFTER)
    expected = pymsis.calculate(
        np.datetime64("2003-10-29") + seconds.astype("timedelta64[s]"),
        *(np.degrees(lon), np.degrees(lat), height / 1e3),
        *(indices[:, 0], indices[:, 1], indices[:, 2:]),
        version=version,
        geomagnetic_activity=ap_mode,
    )[:, pymsis.Variable.MASS_DENSITY]
    assert density / expected == pytest.approx(1, abs=0.005)


UP, EAST, NORTH = np.array([[0.6, 0, 0.8], [0, 1, 0], [-0.8, 0, 0.6]])


def turbulent_air(step, duration, seed=1, **sigmas):
    """Density over the calm density, and the wind, at a point that stands still."""
    state, air, wind = (
        messaging.SCStatesMsgPayload(),
        messaging.AtmoPropsMsgPayload(),
        messaging.WindMsgPayload(),
    )
    state.r_BN_N, air.neutralDensity, wind.v_air_N = list(6.7e6 * UP), 1e-11, list(290 * EAST)
    inputs = {
        "scStateInMsg": messaging.SCStatesMsg().write(state),
        "atmoInMsg": messaging.AtmoPropsMsg().write(air),
        "windInMsg": messaging.WindMsg().write(wind),
    }
    module = Turbulence(br.truth_preset("harsh", **sigmas))
    module.RNGSeed = seed
    for name, message in inputs.items():
        getattr(module, name).subscribeTo(message)
    density, wind = run([module], [module.atmoOutMsg, module.windOutMsg], step, duration)
    return density.neutralDensity[1:] / 1e-11, wind.v_air_N[1:] - 290 * EAST


def assert_gauss_markov(series, sigma, steps_in_time_constant):
    """The limits are about four standard errors for 2000 time constants."""
    lag = steps_in_time_constant
    assert abs(series.mean()) < 0.13 * sigma
    assert series.std() == pytest.approx(sigma, rel=0.07)
    assert np.corrcoef(series[:-lag], series[lag:])[0, 1] == pytest.approx(np.exp(-1), abs=0.07)


@pytest.mark.parametrize(
    ("silent", "sigma", "time_s"),
    [("fast_density_sigma", 0.15, 21600), ("slow_density_sigma", 0.10, 300)],
)
def test_each_density_noise_has_its_sigma_and_time_constant(silent, sigma, time_s):
    factor, _ = turbulent_air(time_s / 15, 2000 * time_s, **{silent: 0.0})
    assert_gauss_markov(np.log(factor), sigma, 15)


def test_the_wind_is_horizontal_with_its_sigma_and_time_constant():
    _, wind = turbulent_air(100, 2000 * 1000)
    assert abs(wind @ UP).max() < 1e-9
    assert_gauss_markov(wind @ EAST, 50, 10)
    assert_gauss_markov(wind @ NORTH, 50, 10)
    assert abs(np.corrcoef(wind @ EAST, wind @ NORTH)[0, 1]) < 0.1


def test_one_seed_gives_the_same_air_at_any_task_rate_and_another_seed_does_not():
    fine, coarse, other = (turbulent_air(*run) for run in [(4, 3000), (100, 3000), (100, 3000, 2)])
    assert fine[0].reshape(-1, 25).mean(axis=1) == pytest.approx(coarse[0], abs=1e-9)
    assert fine[1].reshape(-1, 25, 3).mean(axis=1) == pytest.approx(coarse[1], abs=1e-6)
    assert abs(other[0] - coarse[0]).max() > 0.05


def sky_at(julian_date_tt):
    """The Sun and the Moon, three days into a run: midway between two of the module's nodes."""
    sky = SunAndMoon(julian_date_tt - 2451545.0 - 3 - 59 / 86400)  # TT - UTC was 59 s in 1992
    records = run([sky], [sky.sunOutMsg, sky.moonOutMsg], 86400, 3 * 86400)
    return [record.PositionVector[-1] for record in records]


def test_the_sun_is_where_meeus_example_26b_has_it():
    expected = erfa.DAU * np.array([-0.93739590, -0.31316793, -0.13577924])
    assert np.linalg.norm(sky_at(2448908.5)[0] - expected) < 1e-5 * erfa.DAU


def test_the_moon_is_where_meeus_example_47a_has_it():
    direction = erfa.s2c(*erfa.eceq06(2448724.5, 0, *np.radians([133.162655, -3.229126])))
    assert np.linalg.norm(sky_at(2448724.5)[1] - 368409.7e3 * direction) < 100e3


class Places(sysModel.SysModel):
    """Writes one Earth-fixed position a second."""

    def __init__(self, positions):
        super().__init__()
        self.positions, self.stateOutMsg = positions, messaging.SCStatesMsg()

    def UpdateState(self, nanos):
        self.stateOutMsg.write(messaging.SCStatesMsgPayload(r_BN_N=self.positions[nanos // 10**9]))


HEIGHTS_KM = np.array([100.0, 110.0, 120.0, 130.0, 150.0, 200.0, 250.0, 300.0])
LATITUDES, LONGITUDES = np.arcsin(np.linspace(-0.98, 0.98, 40)), np.arange(40) * 2.4 % (2 * np.pi)


def model_errors(seed, size=1.0):
    """ln(density over the model's), by height and place."""
    up = erfa.s2c(LONGITUDES, LATITUDES)
    places = Places(np.concatenate([(6378136.6 + 1e3 * km) * up for km in HEIGHTS_KM]).tolist())
    air = messaging.AtmoPropsMsg().write(messaging.AtmoPropsMsgPayload(neutralDensity=1.0))
    error = ModelError(size, 0.0)
    error.RNGSeed = seed
    error.standInInMsg.subscribeTo(places.stateOutMsg)
    error.atmoInMsg.subscribeTo(air)
    [density] = run([places, error], [error.atmoOutMsg], 1, len(places.positions) - 1)
    return np.log(density.neutralDensity).reshape(len(HEIGHTS_KM), -1)


def sizes(errors):
    """The RMS in all, from place to place, and from one height to the next below 130 km."""
    parts = errors, errors - errors.mean(axis=-1, keepdims=True), np.diff(errors, axis=-2)[:, :3]
    return np.array([np.sqrt(np.mean(part**2)) for part in parts])


@pytest.mark.slow
def test_the_seeded_model_error_is_as_large_as_nrlmsis_21s_difference_from_00():
    # The same measures of ln(2.1 / 00), from pymsis on 30 days with an F10.7 of 70 to 220.
    between_models = [0.164, 0.097, 0.108]
    ratios = sizes(np.array([model_errors(seed) for seed in range(24)])) / between_models
    assert np.all((ratios > 0.85) & (ratios < 1.6)), ratios


@pytest.mark.slow
def test_a_footprint_is_drawn_with_as_large_an_error_at_the_interface_as_the_truth_has():
    truth, random = br.truth_preset("rough"), np.random.default_rng(0)
    errors = [model_errors(seed)[HEIGHTS_KM == 100] for seed in range(24)]
    noise = truth.slow_density_sigma**2 + truth.fast_density_sigma**2
    drawn = [draw_aloft(random, 100e3)[0, 10] for _ in range(1000)]
    assert np.std(drawn) == pytest.approx(np.sqrt(np.mean(np.square(errors)) + noise), rel=0.25)


def test_the_model_error_follows_its_seed_and_scales_with_its_size():
    assert model_errors(1, 2.0) == pytest.approx(2 * model_errors(1))
    assert abs(model_errors(1) - model_errors(2)).max() > 0.1
