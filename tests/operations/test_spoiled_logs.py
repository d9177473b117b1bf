"""A clean log, spoiled as real ones are: the result is the clean one, or the cause is named."""

import itertools
import re
import tempfile
from dataclasses import dataclass, field
from datetime import timedelta
from functools import cache
from pathlib import Path

import numpy as np
import pyproj
import pytest
from sgp4.api import WGS72, Satrec, jday

import bsk_reentry as br
from bsk_reentry.formats.fix_log import read_fixes
from bsk_reentry.operations.estimate.density import estimate_density
from bsk_reentry.physics.earth.frames import states_to_gcrf
from missions import EPOCH, VEHICLE, orbit
from operations.ground_logs import STEP, Spacecraft, write_table

CB, EVERY, HOURS = 0.02, 120, 6
WEATHER = br.SpaceWeather.constant(150, 15)
RATE = 1.146e-3  # of the orbit [rad/s]


@dataclass
class Log:
    """Earth-fixed states, and how they are to be written."""

    seconds: np.ndarray
    states: np.ndarray
    status: np.ndarray | None = None
    time_column: str = "utc"
    geodetic: dict = field(default_factory=dict)

    def write(self, path):
        header = [f"{prefix}{axis}" for prefix in ("ecef_", "v") for axis in "xyz"]
        values = self.states.round(3)
        if self.geodetic:
            lat, lon, height = pyproj.Transformer.from_crs(4978, 4979).transform(*values[:, :3].T)
            header = ["lat_deg", "lon_deg", self.geodetic.get("height", "alt_km")]
            values = np.column_stack([lat, self.geodetic.get("sign", 1) * lon, height / 1e3])
        if self.status is not None:
            header, values = [*header, "fix_mode"], np.column_stack([values, self.status])
        times = [f"{EPOCH + timedelta(seconds=t):%Y-%m-%d %H:%M:%S}" for t in self.seconds]
        rows = ([time, *row] for time, row in zip(times, values, strict=True))
        return write_table(path, [self.time_column, *header], rows)


def earth_fixed(states, seconds):
    """The inverse of the readers' own conversion, which other tests check."""
    times = [EPOCH + timedelta(seconds=t) for t in seconds]
    columns = [states_to_gcrf("ITRF", times, np.tile(k, (len(times), 1))) for k in np.eye(6)]
    return np.linalg.solve(np.stack(columns, axis=2), states[:, :, None])[:, :, 0]


@cache
def flown():
    truth = br.truth_preset(gravity_degree=40, drag_factor=1.3)
    mission = br.Mission(
        epoch=EPOCH,
        state=orbit(6720),
        vehicle=VEHICLE,
        target=br.POINT_NEMO,
        truth=truth,
        weather=WEATHER,
    )
    craft = Spacecraft(mission, CB).fly(HOURS * 3600)
    states = np.hstack([craft.states.r_BN_N, craft.states.v_BN_N])[:: EVERY // STEP]
    seconds = EVERY * np.arange(len(states), dtype=float)
    noise = np.random.default_rng(0).normal(0, [5] * 3 + [0.05] * 3, states.shape)
    return seconds, earth_fixed(states, seconds) + noise


def clean_log():
    return Log(*(array.copy() for array in flown()))


def outages(log, random):
    """From a third to two thirds of the rows, in runs."""
    period, share = random.integers(15, 45), random.uniform(1 / 3, 2 / 3)
    return (np.arange(len(log.seconds)) + random.integers(3)) % period > (1 - share) * period


def with_status(log, lost):
    log.status = np.where(lost, 0, 3 if log.status is None else log.status)


def hold(log, lost):
    for row in np.flatnonzero(lost):
        log.states[row] = log.states[row - 1]


def junk(log, lost, random, sigma):
    log.states[lost, :3] += random.normal(0, sigma, (lost.sum(), 3))


def junk_with_a_status(log, random):
    junk(log, lost := outages(log, random), random, 10 ** random.uniform(2, 6))
    with_status(log, lost)


def held_with_no_status(log, random):
    hold(log, outages(log, random))


def junk_at_rest(log, random):
    junk(log, lost := outages(log, random), random, 10 ** random.uniform(2.8, 6))
    log.states[lost, 3:] = 0


def junk_with_no_sign(log, random):
    junk(log, outages(log, random), random, 10 ** random.uniform(4.5, 6))


def near_junk_with_no_sign(log, random):
    junk(log, outages(log, random), random, 10 ** random.uniform(2, 4))


def zeros(log, random):
    log.states[outages(log, random)] = 0


def frozen_at_the_end(log, random):
    hold(log, log.seconds > log.seconds[-1] - random.uniform(600, 3600))


def cold_start(log, random):
    rows = random.integers(1, 20)
    log.seconds[:rows] -= (EPOCH - EPOCH.replace(1980, 1, 6)).total_seconds()


def far_dated(log, random):
    log.seconds[random.integers(30, len(log.seconds))] += 86400 * random.integers(40, 4000)


def gps_in_the_name(log, _):
    log.time_column = "gps_time_utc"


def west_longitudes(log, _):
    log.geodetic["sign"] = -1


def km_as_m(log, _):
    log.geodetic["height"] = "alt_m"


def late_burn(log, random):
    """Along the track, by Clohessy and Wiltshire's equations."""
    dv, angle = random.uniform(0.5, 5), RATE * (log.seconds - log.seconds[-1])
    angle = np.clip(angle + RATE * random.uniform(200, 1800), 0, None) * (angle <= 0)
    up = log.states[:, :3] / (np.linalg.norm(log.states[:, :3], axis=1, keepdims=True) + 1)
    ahead = log.states[:, 3:] / (np.linalg.norm(log.states[:, 3:], axis=1, keepdims=True) + 1e-9)
    rise, lead = 2 * (1 - np.cos(angle)), 4 * np.sin(angle) - 3 * angle
    climb, gain = 2 * np.sin(angle) - lead, (4 * np.cos(angle) - 3 + rise) * (angle > 0)
    log.states[:, :3] += dv / RATE * (rise[:, None] * up + lead[:, None] * ahead)
    log.states[:, 3:] += dv * (climb[:, None] * up + gain[:, None] * ahead)


def from_sgp4(log, _):
    satellite, (day, part) = Satrec(), jday(2014, 3, 1, 0, 0, 0)
    satellite.sgp4init(WGS72, "i", 1, day - 2433281.5, 2e-3, 0, 0, 5e-4, 2, 0.9, 3, 60 * RATE, 1)
    _, r, v = satellite.sgp4_array(np.full(len(log.seconds), day), part + log.seconds / 86400)
    times = [EPOCH + timedelta(seconds=t) for t in log.seconds]
    log.states = earth_fixed(states_to_gcrf("TEME", times, 1e3 * np.hstack([r, v])), log.seconds)


# In the order in which they would happen, each with the words that name it. Some make the result
# wrong, and must be warned of. The others can be put right, with a note.
HARMFUL = {from_sgp4: "SGP4", late_burn: "manoeuvre"}
REPAIRABLE = {
    junk_with_no_sign: "Wild fixes|lock",
    junk_with_a_status: "no lock",
    junk_at_rest: "lock|Wild fixes",
    zeros: "lock|in no orbit",
    held_with_no_status: "frozen|no lock",
    frozen_at_the_end: "frozen|no lock",
    far_dated: "dated far|no lock|in no orbit",
    cold_start: "cold start",
    gps_in_the_name: "read as UTC",
}
EITHER = {near_junk_with_no_sign: "lock"}  # too near to tell from noise, and may do no harm
REFUSED = {west_longitudes: "west", km_as_m: "unit of height"}
CAUSES = HARMFUL | EITHER | REPAIRABLE | REFUSED
PAIRS = list(itertools.combinations(CAUSES, 2))


def summary_of(log):
    with tempfile.TemporaryDirectory() as folder:
        return estimate_density(
            read_fixes(log.write(Path(folder) / "log.csv")), CB, WEATHER
        ).summary


@cache
def clean():
    return summary_of(clean_log())


def check(faults, seed):
    log, random = clean_log(), np.random.default_rng(seed)
    for fault in faults:
        fault(log, random)
    causes = "|".join(CAUSES[fault] for fault in faults)
    try:
        found = summary_of(log)
    except br.InputError as error:
        assert re.search(causes, str(error))
        assert len(faults) > 1 or faults[0] in REFUSED
        return
    assert not REFUSED.keys() & set(faults)
    is_clean = abs(found["drag_ratio"] - clean()["drag_ratio"]) < found["drag_ratio_sigma"]
    assert is_clean or re.search(causes, " ".join(found["warnings"]))
    if len(faults) == 1 and faults[0] not in EITHER:
        said = found["warnings" if faults[0] in HARMFUL else "notes"]
        assert re.search(causes, " ".join(said))
    if len(faults) == 1 and faults[0] in REPAIRABLE:
        assert (is_clean, found["restarts"]) == (True, 0)
        assert found["position_sigma_m"] == pytest.approx(5, rel=0.3)


def test_the_clean_log_gives_the_true_drag_and_no_warning():
    assert clean()["drag_ratio"] == pytest.approx(1.3, abs=clean()["drag_ratio_sigma"])
    assert clean()["drag_ratio_sigma"] < 0.1
    assert clean()["warnings"] == []


@pytest.mark.parametrize("fault", CAUSES, ids=lambda fault: fault.__name__)
def test_one_fault_is_put_right_or_named(fault):
    check([fault], seed=1)


@pytest.mark.parametrize("pair", np.random.default_rng(1).permutation(len(PAIRS))[:16].tolist())
def test_two_faults_are_put_right_or_named(pair):
    check(PAIRS[pair], seed=pair)
