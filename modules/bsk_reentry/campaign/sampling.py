"""The random cases. Case k depends only on the seed and k."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np

from bsk_reentry.gnc.settings import ControlSettings
from bsk_reentry.mission import Mission
from bsk_reentry.physics.earth.elements import state_from_elements
from bsk_reentry.physics.earth.orientation import orientation_from
from bsk_reentry.physics.earth.weather import SpaceWeather
from bsk_reentry.physics.trajectory.target import Target
from bsk_reentry.physics.truth import TruthSettings
from bsk_reentry.physics.vehicle.vehicle import Vehicle

PAPER_VEHICLE = Vehicle(cb_min_m2_kg=0.025, cb_max_m2_kg=0.1)

_FIRST_EPOCH = datetime(1958, 1, 1, tzinfo=UTC)
_LAST_EPOCH = datetime(2020, 1, 1, tzinfo=UTC)
_SEMI_MAJOR_AXIS_KM = 6753.0  # the paper prints 6853, but twice calls it 375 km of altitude
_STREAMS = ("epoch", "geometry", "truth", "noise", "dispersions", "build", "modules")


def case_generator(seed: int, case: int, stream: str) -> np.random.Generator:
    """Random numbers for one purpose in one case, independent of all others."""
    key = case, _STREAMS.index(stream)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def draw_mission(
    seed: int,
    case: int,
    control: ControlSettings,
    truth: TruthSettings,
    around: Mission | None = None,
) -> Mission:
    """A case from the paper's ranges, or `around` with only its truth and noise dispersed."""
    return replace(
        around or _paper_mission(seed, case),
        control=control,
        truth=dispersed(truth, case_generator(seed, case, "truth")),
        seed=int(case_generator(seed, case, "noise").integers(2**53)),
    )


def solar_flux(seed: int, case: int) -> float:
    """The mean F10.7 at the epoch of a case from the paper's ranges. Lower means a longer decay."""
    weather = SpaceWeather.bundled()
    return float(weather.f107_mean[(_epoch(seed, case).date() - weather.first_day).days])


def _epoch(seed: int, case: int) -> datetime:
    span = int((_LAST_EPOCH - _FIRST_EPOCH).total_seconds())
    return _FIRST_EPOCH + timedelta(seconds=int(case_generator(seed, case, "epoch").integers(span)))


def _paper_mission(seed: int, case: int) -> Mission:
    epoch, uniform = _epoch(seed, case), case_generator(seed, case, "geometry").uniform
    inclination = uniform(0, 90)
    of_date = state_from_elements(
        semi_major_axis_km=_SEMI_MAJOR_AXIS_KM,
        eccentricity=uniform(1e-6, 1e-3),
        inclination_deg=inclination,
        raan_deg=uniform(0, 360),
        arg_periapsis_deg=uniform(0, 360),
        true_anomaly_deg=uniform(0, 360),
    )
    # The paper's elements are about the Earth's spin axis, which is up to 0.23° from GCRF's z.
    # Taken as GCRF, a low orbit would not reach the latitudes that its inclination promises.
    state = (of_date.reshape(2, 3) @ orientation_from(epoch).axes[0]).ravel()
    target = Target(lat_deg=uniform(-0.99, 0.99) * inclination, lon_deg=uniform(-180, 180))
    return Mission(epoch=epoch, state=state, vehicle=PAPER_VEHICLE, target=target)


def dispersed(truth: TruthSettings, generator: np.random.Generator) -> TruthSettings:
    """With one case's initial offsets and drag factor."""
    return replace(
        truth,
        radial_offset_m=truth.radial_offset_m + generator.uniform(-100, 100),
        along_track_offset_m=truth.along_track_offset_m + generator.uniform(-1000, 1000),
        drag_factor=truth.drag_factor * generator.uniform(0.75, 1.25),
    )
