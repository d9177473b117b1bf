from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import shapely
from scipy.stats import norm
from scipy.stats import t as student

from bsk_reentry.gnc.expected_miss.ground_risk import plan_risk
from bsk_reentry.gnc.settings import control_preset
from bsk_reentry.physics.impact import people
from bsk_reentry.physics.impact.debris import Group, descent_atmosphere_of, impacts_of
from bsk_reentry.physics.impact.fall import draw_aloft
from bsk_reentry.physics.impact.footprint import Footprint
from bsk_reentry.physics.impact.scatter import Scatter
from bsk_reentry.physics.impact.settings import Descent, KeepOut
from bsk_reentry.physics.impact.spread import Spread, normal_draws
from bsk_reentry.physics.impact.track import lat_lon
from physics.impact.falls import WHEEL, coasted

NO_FALL_BACK = control_preset("paper")
NO_SHARED_SCATTER = np.zeros((1, 2)), np.zeros((96, 1, 2)), np.array([10.0])


def risk_with(sigma_km, **changes):
    mission, plan = coasted(WHEEL)
    miss = normal_draws(sigma_km), normal_draws(sigma_km / 100)
    return plan_risk(replace(mission, **changes).onboard, plan, miss)


@cache
def tight():
    return risk_with(1.0)


def test_a_spread_keeps_the_core_of_its_draws_and_has_more_in_its_tails():
    spread = Spread.of(500 + normal_draws(1000), anomalies=True)
    assert spread.quantile(0.75) == pytest.approx(500 + 674, rel=0.05)
    assert 1e-2 > spread.below(np.array([-4500.0]), 0)[0] > 1000 * norm.cdf(-5)


def test_an_entry_that_may_be_anywhere_has_the_risk_of_an_uncontrolled_one():
    risk = risk_with(1.5e5, control=NO_FALL_BACK)
    assert risk.uncontrolled_casualties == pytest.approx(3 * 0.7**2 * 17.8e-6, rel=0.01)
    assert risk.controlled_casualties == pytest.approx(risk.uncontrolled_casualties, rel=0.25)


def test_the_risk_is_that_of_plain_monte_carlo():
    risk, random = risk_with(8000.0, control=NO_FALL_BACK), np.random.default_rng(2)
    track = risk.footprint.track
    along, left = track.locate(risk.centre, ahead=True)
    doubt = np.exp(random.normal(0, 0.25, (2, 400_000)))
    offsets = random.normal(0, [[8000], [85]], doubt.shape) * doubt
    along, left = along + offsets[0], left + offsets[1]
    density = people.density_at(*lat_lon(track.direction(along, left))).mean()
    assert risk.controlled_casualties == pytest.approx(3 * 0.7**2 * density / 1e6, rel=0.06)


@pytest.mark.slow
def test_the_footprint_holds_all_the_pieces_of_as_many_new_falls_as_it_says():
    (mission, plan), random = coasted(WHEEL), np.random.default_rng(3)
    world = mission.onboard.model.forecast(0.0, 2)
    held = []
    for _ in range(150):
        cb = 0.05 * random.lognormal(0, 0.2) * 2 ** random.normal(0, 0.5)
        entry = mission.onboard.ground.entry(world, plan.end, plan.states[-1], cb)
        pieces = [replace(WHEEL, drag_coefficient=cd) for cd in random.lognormal(0, 0.2, 3)]
        sky = descent_atmosphere_of(world, aloft=draw_aloft(random, 100e3))
        impacts = impacts_of(sky, entry, random.normal(78, 4), pieces)
        held.append(all(tight().footprint.holds(each.lat_deg, each.lon_deg) for each in impacts))
    assert np.mean(held) == pytest.approx(0.9, abs=0.07)


def test_a_failure_of_control_adds_its_share_of_the_uncontrolled_risk():
    risk, sure = tight(), risk_with(1.0, descent=Descent(control_failure_probability=0))
    assert sure.expected_casualties == sure.controlled_casualties > 0
    mixed = 0.9 * sure.expected_casualties + 0.1 * sure.uncontrolled_casualties
    assert risk.expected_casualties == pytest.approx(mixed)


def test_flights_that_lose_their_target_are_counted_and_do_not_widen_the_footprint():
    mission, plan = coasted(WHEEL)
    across = np.where(np.arange(400) < 80, 900.0, 0.0)
    risk = plan_risk(mission.onboard, plan, (normal_draws(1.0), across))
    assert risk.fall_back_probability == 0.2
    assert risk.footprint.width_km == pytest.approx(tight().footprint.width_km, rel=0.05)


def test_only_the_keep_outs_that_the_footprint_breaks_are_named():
    (impact,) = tight().impacts
    zones = {
        "under": shapely.Point(impact.lon_deg, impact.lat_deg).buffer(0.01),
        "beside": shapely.Point(impact.lon_deg, -impact.lat_deg).buffer(0.5),
    }
    keep_out = KeepOut(land_km=tight().nearest_land_km + 1, zones=zones)
    land, zone = risk_with(1.0, keep_out=keep_out).keep_out_violations
    assert "'under'" in zone and "keep_out.land_km" in land
    assert tight().keep_out_violations == ()


def test_the_chance_of_a_keep_out_counts_pieces_beyond_the_footprint_and_a_failure_of_control():
    track = tight().footprint.track
    centre = track.locate(tight().centre, ahead=True)[0]
    zones = {
        "ahead": Footprint(track, (centre + 7000, centre + 20e3), (-400, 400), 1).shape,
        "north": shapely.box(-180, 30, 180, 90),
    }
    failing = Descent(control_failure_probability=0.2)
    risk = risk_with(3000.0, keep_out=KeepOut(zones=zones), descent=failing)
    ahead, north = risk.keep_out_chances
    assert not any("'ahead'" in text for text in risk.keep_out_violations)
    factors = np.exp(0.25 * normal_draws(1.0))
    anomalies = 0.02 * student.sf(7000 / np.hypot(3000, 2000), 3)
    tail = 0.98 * norm.sf(7000 / 3000 / factors).mean() + anomalies
    assert ahead.controlled == pytest.approx(tail, rel=0.2)
    above_30 = 0.5 - np.arcsin(np.sin(np.radians(30)) / np.sin(np.radians(51.6))) / np.pi
    assert north.uncontrolled == pytest.approx(above_30, abs=0.01)
    assert north.overall == pytest.approx(0.8 * north.controlled + 0.2 * north.uncontrolled)


@pytest.mark.parametrize("count", [3, 1000])
def test_pieces_that_are_drawn_one_by_one_span_what_their_extremes_do(count):
    scatter = Scatter([Group(None, [0], count)], np.array([count]), *NO_SHARED_SCATTER)
    along = scatter.draw_pieces(np.random.default_rng(1), 2000)[..., 0]
    expected_range = {3: 1.693, 1000: 6.483}[count]  # of so many normal draws
    assert np.ptp(along, axis=1).mean() == pytest.approx(10 * expected_range, rel=0.03)
