"""A made-up satellite's decay, and the element sets that a tracker would publish of it."""

from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
import pytest
from scipy.optimize import root

from bsk_reentry import SpaceWeather
from bsk_reentry.formats.orbits.elements import ElementSet
from bsk_reentry.gnc.settings import GuidanceSettings
from bsk_reentry.physics.earth.indices import observed_indices
from bsk_reentry.physics.trajectory.nominal import NominalModel
from bsk_reentry.physics.trajectory.propagator import STATE, TIME, Propagator
from bsk_reentry.physics.trajectory.schedule import Schedule
from missions import EPOCH, orbit


def element_set_through(when, state):
    """The set whose SGP4 state at its epoch is `state`."""
    normal = np.cross(state[:3], state[3:])
    node = np.array([-normal[1], normal[0], 0])
    latitude_argument = np.arctan2(state[2] * np.linalg.norm(normal), state[:3] @ node)
    blank = ElementSet("KITE $1", "2014-007C", 70123, "test", when, 16, 0, 0, 0, 0, 0, 0)

    def elements(x):
        periapsis = np.degrees(np.arctan2(x[2], x[1]))
        return replace(
            blank,
            mean_motion_rev_day=x[0],
            eccentricity=np.hypot(x[1], x[2]),
            inclination_deg=x[3],
            raan_deg=x[4],
            arg_periapsis_deg=periapsis,
            mean_anomaly_deg=(x[5] - periapsis) % 360,
        )

    def apart(x):
        return (elements(x).state_at(when) - state) * [1, 1, 1, 1e3, 1e3, 1e3]

    guess = [16, 1e-3, 1e-3, 51.6, *np.degrees([np.arctan2(node[1], node[0]), latitude_argument])]
    solution = root(apart, guess, method="lm").x
    assert abs(apart(solution)).max() < 10
    return elements(solution)


@dataclass(frozen=True)
class MadeUpDecay:
    cb: float
    entry: object
    sets: list


def made_up_decay(values, swap_days=()):
    """Observed weather, finer gravity than the fit's, and a noisy set every 7 hours."""
    weather = SpaceWeather.bundled()
    world = NominalModel(EPOCH, weather, GuidanceSettings()).world(
        observed_indices(weather, EPOCH), 24
    )
    schedule = Schedule.of(values, [day * 86400 for day in swap_days])
    decay = Propagator(world, 0.0, orbit(6660.0), 100e3).fly(schedule)
    rows, noise = decay.track[decay.track[:, TIME] % 25200 == 0], np.random.default_rng(1)
    sets = [
        element_set_through(
            EPOCH + timedelta(seconds=row[TIME]),
            row[STATE] + noise.normal(0, [80] * 3 + [0.08] * 3),
        )
        for row in rows
    ]
    return MadeUpDecay(values[-1], EPOCH + timedelta(seconds=decay.end), sets)


@pytest.fixture(scope="session")
def kite():
    return made_up_decay([0.02])


@pytest.fixture(scope="session")
def kite_that_opens_a_sail():
    return made_up_decay([0.008, 0.032], swap_days=[5])


@pytest.fixture(scope="session")
def kite_that_turns():
    return made_up_decay([0.012, 0.018], swap_days=[5])
