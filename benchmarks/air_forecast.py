"""How well the inertial filter's tuning forecasts CHAMP's air.

    python benchmarks/air_forecast.py SAMPLES_FOLDER [SETTING=VALUE ...]

A device that stops early misses by the error of that forecast over its fall. The filter is reduced
to its along-track motion and its density terms, under constant drag, and has its steady-state gain.
It is then linear, so its error follows from the record's spectrum. Any settings that are given are
set beside the `precision` preset's.
"""

import argparse
import math
from pathlib import Path

import air
import numpy as np
from scipy.linalg import expm, solve_discrete_are, solve_discrete_lyapunov

import bsk_reentry as br
from bsk_reentry.gnc.estimation.inertial_ekf import BIAS, SUMMED_TERMS, fade_rates, fast_term
from bsk_reentry.physics.earth.air_statistics import HEIGHT_SPAN, ROUGH_AIR
from bsk_reentry.physics.earth.constants import DAY, GROUND_SPEED
from bsk_reentry.physics.earth.environment import TERMS, WAVES

# The length of a fall [s], and about the drag [m/s²] at which one so long begins.
FALLS = (300, 0.02), (700, 0.015), (1200, 0.008), (2700, 0.004), (9000, 0.0015)
RATE = math.tau / air.CHAMP_PERIOD_S
SUMMED = np.isin(np.arange(2 + TERMS), np.array(SUMMED_TERMS) - BIAS + 2)
SAMPLES = 24  # of a fall


def dynamics(settings, drag):
    """F and the noise's spectral density, for the distance and speed lost and the density terms."""
    rates = fade_rates(settings)
    F = np.diag([0, 0, *-np.maximum(rates, 1e-8)])
    F[0, 1], F[1] = 1, drag * SUMMED
    for order, k in enumerate(2 + np.array(WAVES), 1):
        F[k, k + 1], F[k + 1, k] = order * RATE, -order * RATE
    sigmas = [settings.slow_density_sigma, fast_term(settings).sigma]
    sigmas += [settings.orbit_density_sigma] * 4
    wind = 2 * ROUGH_AIR.wind_time * (ROUGH_AIR.wind_sigma * drag / GROUND_SPEED) ** 2
    walk = ROUGH_AIR.drift_per_day**2 / DAY
    walk += settings.height_density_sigma**2 / HEIGHT_SPAN * 2 * drag / RATE
    force = settings.acceleration_noise_m2_s3 + wind
    return F, np.diag([0, force, walk, *2 * rates[1:] * np.square(sigmas)])


def forecast_error(settings, error, fall_s, drag):
    """The rms error of ln drag over a fall, each moment weighted by the time left after it."""
    (F, W), size = dynamics(settings, drag), len(SUMMED)
    van_loan = expm(np.block([[-F, W], [0 * F, F.T]]) * air.STEP_S)
    A, H = van_loan[size:, size:].T, np.eye(size)[:2]
    Q = A @ van_loan[:size, size:]
    V = np.diag([settings.position_sigma_m, settings.velocity_sigma_m_s]) ** 2
    V *= settings.terminal_step_s / air.STEP_S
    P = solve_discrete_are(A.T, H.T, (Q + Q.T) / 2, V)
    K = P @ H.T @ np.linalg.inv(H @ P @ H.T + V)
    closed = A - K @ H @ A

    times = (np.arange(SAMPLES) + 0.5) / SAMPLES * fall_s
    weights = (fall_s - times) / np.sum(fall_s - times)
    forecast = weights @ np.array([SUMMED @ expm(F * t) for t in times])
    s = 2j * math.pi * np.fft.rfftfreq(len(error), air.STEP_S)[1:]
    power = 2 * abs(np.fft.rfft(error)[1:] / len(error)) ** 2
    poles, modes = np.linalg.eig(closed)
    fixes = np.linalg.solve(modes, K) @ np.array([drag / s**2, drag / s])
    estimate = modes @ (fixes / (1 - np.outer(poles, np.exp(-s * air.STEP_S))))
    missed = forecast @ estimate - weights @ np.exp(np.outer(times, s))
    noise = solve_discrete_lyapunov(closed, K @ V @ K.T)
    return math.sqrt(abs(missed) ** 2 @ power + forecast @ noise @ forecast)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("samples", type=Path, help="a folder with tracking/")
    parser.add_argument("settings", nargs="*", help="such as fast_density_sigma=0.1")
    args = parser.parse_args()
    error = air.champ_error(args.samples / "tracking")
    given = {name: float(value) for name, value in (each.split("=") for each in args.settings)}
    print("Fall [s] ", *(f"{fall_s:6}" for fall_s, _ in FALLS))
    for name, overrides in [("precision", {}), ("as given", given)][: 1 + bool(given)]:
        settings = br.control_preset("precision", **overrides)
        print(f"{name:9}", *(f"{forecast_error(settings, error, *fall):6.3f}" for fall in FALLS))


if __name__ == "__main__":
    main()
