from dataclasses import replace
from datetime import UTC, datetime

import erfa
import numpy as np
import pytest
from scipy.stats import kstest

import bsk_reentry as br
from bsk_reentry.campaign.sampling import draw_mission
from bsk_reentry.physics.earth.elements import eccentricity, semi_major_axis
from missions import VEHICLE, orbit

PAPER, TRUTH = br.control_preset("paper"), br.truth_preset()
START, END = datetime(1958, 1, 1, tzinfo=UTC), datetime(2020, 1, 1, tzinfo=UTC)


@pytest.fixture(scope="module")
def missions():
    return [draw_mission(1, case, PAPER, TRUTH) for case in range(120)]


def inclination_of_date(mission):
    pole = erfa.pnm06a(2440587.5, mission.epoch.timestamp() / 86400)[2]
    normal = np.cross(mission.state[:3], mission.state[3:])
    return np.degrees(np.arccos(pole @ normal / np.linalg.norm(normal)))


@pytest.mark.parametrize(
    ("value", "low", "high"),
    [
        (lambda m: m.epoch.timestamp(), START.timestamp(), END.timestamp()),
        (lambda m: eccentricity(m.state), 1e-6, 1e-3),
        (inclination_of_date, 0, 90),
        (lambda m: m.target.lat_deg / inclination_of_date(m), -0.99, 0.99),
        (lambda m: m.target.lon_deg, -180, 180),
        (lambda m: m.truth.drag_factor, 0.75, 1.25),
        (lambda m: m.truth.radial_offset_m, -100, 100),
        (lambda m: m.truth.along_track_offset_m, -1000, 1000),
    ],
)
def test_draws_are_uniform_over_the_papers_ranges(missions, value, low, high):
    values = np.array([value(mission) for mission in missions])
    assert low <= values.min() and values.max() <= high
    assert kstest(values, "uniform", (low, high - low)).pvalue > 0.001


def test_every_case_starts_at_375_km_with_noise_of_its_own(missions):
    assert [semi_major_axis(m.state) for m in missions] == pytest.approx([6753e3] * len(missions))
    assert len({m.seed for m in missions}) == len(missions)


def test_a_case_does_not_depend_on_the_controller_or_the_truth(missions):
    other = draw_mission(1, 57, br.control_preset("precision"), br.truth_preset("harsh"))
    same = missions[57]
    assert (other.epoch, other.target, other.seed) == (same.epoch, same.target, same.seed)
    assert other.state.tolist() == same.state.tolist()
    assert other.truth.drag_factor == same.truth.drag_factor


def test_neighbouring_seeds_share_no_case(missions):
    epochs = {draw_mission(2, case, PAPER, TRUTH).epoch for case in range(10)}
    assert not epochs & {m.epoch for m in missions}


def test_around_a_mission_only_its_truth_and_noise_change(missions):
    own = br.Mission(epoch=END, state=orbit(), vehicle=VEHICLE, target=br.POINT_NEMO)
    drawn = draw_mission(1, 3, PAPER, replace(TRUTH, drag_factor=2.0), around=own)
    assert (drawn.epoch, drawn.target) == (END, br.POINT_NEMO)
    assert drawn.state.tolist() == own.state.tolist()
    assert drawn.truth.drag_factor == pytest.approx(2 * missions[3].truth.drag_factor)
    assert drawn.seed != own.seed


def test_the_quietest_sun_flies_first(missions):
    order = br.Campaign(seed=1, controls={"paper": PAPER}).longest_first(range(len(missions)))
    weather = br.SpaceWeather.bundled()
    flux = [weather.f107_mean[(missions[k].epoch.date() - weather.first_day).days] for k in order]
    assert sorted(order) == list(range(len(missions)))
    assert flux == sorted(flux)
