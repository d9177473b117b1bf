"""Which pieces and which flights make up a footprint and a risk."""

import json
from dataclasses import replace

import numpy as np
import pytest

import bsk_reentry as br
from bsk_reentry.cli import main
from bsk_reentry.gnc.expected_miss.expected_miss import expected_miss_of
from bsk_reentry.gnc.expected_miss.ground_risk import plan_risk
from bsk_reentry.mission import conditions_of
from missions import orbit, short_mission
from operations.ground_logs import MISSION_FILE
from physics.impact.falls import WHEEL, coasted

FOIL = br.Fragment(name="foil", mass_kg=0.002, area_m2=0.04)
ALL_BUT_THE_OPEN_OCEAN = br.KeepOut(land_km=2500)
SOUTH_POLE = br.Station(lat_deg=-90, lon_deg=0, min_elevation_deg=60)  # which sees no pass

pytestmark = pytest.mark.slow


def test_a_harmless_piece_is_listed_but_moves_neither_the_centre_nor_the_footprint():
    alone, both = (br.ground_risk(*coasted(*pieces)) for pieces in ([WHEEL], [WHEEL, FOIL]))
    wheel, foil = both.impacts
    assert foil.energy_j < 0.01 and np.linalg.norm(foil.position - wheel.position) > 300e3
    assert both.centre == pytest.approx(alone.centre)
    assert both.footprint.length_km == pytest.approx(alone.footprint.length_km)
    assert both.expected_casualties == pytest.approx(alone.expected_casualties)


def test_the_piece_that_can_do_harm_is_the_one_that_lands_on_the_target():
    mission = short_mission("precision", fragments=(WHEEL,))
    (usual,) = br.ground_risk(mission, br.coast(mission, 0.05)).impacts
    target = br.Target(lat_deg=usual.lat_deg, lon_deg=usual.lon_deg, on_ground=True)
    mission = replace(mission, target=target, fragments=(FOIL, WHEEL))
    wheel = br.ground_risk(mission, br.plan(mission)).impacts[1]
    assert np.linalg.norm(wheel.position - target.position) < 5e3


def test_a_keep_out_is_broken_by_any_piece_over_15_joules_and_by_no_clearly_lighter_one():
    random, found = np.random.default_rng(4), set()
    for area, joules in zip(10 ** random.uniform(-4, -1, 4), (9, 12, 15.2, 20), strict=True):
        # At its terminal speed, a sphere in air of 1.225 kg/m³ has m² g / (ρ Cd A).
        mass = np.sqrt(joules * 1.225 * 0.45 * area / 9.81)
        mission, plan = coasted(br.Fragment(name="piece", mass_kg=mass, area_m2=area))
        risk = br.ground_risk(replace(mission, keep_out=ALL_BUT_THE_OPEN_OCEAN), plan)
        if not 13 < risk.impacts[0].energy_j <= 15:
            assert bool(risk.keep_out_violations) == (risk.impacts[0].energy_j > 15)
            found.add(bool(risk.keep_out_violations))
    assert found == {True, False}


@pytest.fixture(scope="module")
def narrow():
    """A table that often loses its target."""
    vehicle = br.Vehicle(cb_min_m2_kg=0.042, cb_max_m2_kg=0.06)
    mission = short_mission("table", vehicle=vehicle, fragments=(WHEEL,), state=orbit(6660, 97.4))
    return mission, br.plan(mission)


@pytest.mark.parametrize(
    ("hours_left", "stations", "falls_back"),
    [(None, (), False), (None, (SOUTH_POLE,), False), (36, (), False), (10, (), True)],
)
def test_a_fall_back_is_counted_on_only_if_a_late_contact_can_bring_it(
    narrow, hours_left, stations, falls_back
):
    mission, plan = narrow
    interval_h = plan.end / 3600 - hours_left if hours_left else 0  # so that there is one contact
    control = br.control_preset("table", contact_interval_h=interval_h)
    onboard = replace(mission, control=control, stations=stations).onboard
    onboard = replace(onboard, table_format=1)  # which has no backup entries
    expected = expected_miss_of(onboard, plan, conditions_of(mission.truth))
    risk = plan_risk(onboard, plan, (expected.downrange_km, expected.crossrange_km))
    assert (risk.fall_back_probability > 0) == falls_back
    assert falls_back or risk.footprint.length_km > 20000


def test_a_footprint_over_land_is_the_first_thing_said_and_a_blind_station_is_named(
    tmp_path, capsys
):
    text = MISSION_FILE.replace("6705", "6680")
    text = text.replace('name = "Point Nemo"', "lat_deg = -25\nlon_deg = 133\non_ground = true")
    text += '[control]\npreset = "table"\n[[fragments]]\nmass_kg = 0.5\narea_m2 = 0.01\n'
    text += '[[stations]]\nname = "Svalbard"\nlat_deg = 78.2\nlon_deg = 15.4\n'
    text += '[[stations]]\nname = "Awarua"\nlat_deg = -46.5\nlon_deg = 168.4\n'
    (tmp_path / "mission.toml").write_text(text)
    assert main(["plan", str(tmp_path / "mission.toml"), "--out", str(tmp_path / "out")]) == 0
    assert capsys.readouterr().out.startswith("The footprint reaches land.")
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert '<p class="verdict failed">The footprint reaches land.' in page
    notes = " ".join(json.loads((tmp_path / "out" / "summary.json").read_text())["notes"])
    assert "Svalbard never sees" in notes and "Awarua" not in notes
