"""The fall to the ground in the truth's air."""

import math

import numpy as np

from bsk_reentry.mission import Mission
from bsk_reentry.physics.earth.gravity import gravity_field
from bsk_reentry.physics.earth.indices import observed_indices
from bsk_reentry.physics.earth.msis import prepare_msis
from bsk_reentry.physics.impact.fall import DescentAtmosphere, draw_aloft
from bsk_reentry.simulation.truth.true_weather import true_weather


def true_descent_atmosphere(mission: Mission, density_noise: float) -> DescentAtmosphere:
    """The truth's model, with its noise carried on down from `density_noise` at the interface."""
    truth = mission.truth
    aloft = draw_aloft(
        np.random.default_rng([mission.seed, *b"fall"]),
        mission.target.alt_km * 1e3,
        density_noise,
        math.hypot(truth.slow_density_sigma, truth.fast_density_sigma),
        truth.wind_sigma_m_s,
    )
    return DescentAtmosphere(
        gravity_field(truth.gravity_degree),
        observed_indices(true_weather(mission), mission.epoch),
        prepare_msis("2.1" if truth.atmosphere == "nrlmsis-2.1" else "00"),
        aloft,
    )
