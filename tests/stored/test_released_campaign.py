"""A campaign and plans that release 0.1.0 stored with `paper` and `precision`."""

import json
import shutil
from dataclasses import dataclass, replace
from datetime import date
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import bsk_reentry as br
from bsk_reentry.campaign.additions import Additions
from bsk_reentry.campaign.description import completed, difference, plain
from bsk_reentry.campaign.rows import read_rows
from bsk_reentry.campaign.store import Store
from bsk_reentry.cli import main
from bsk_reentry.gnc.settings import CONTROL_PRESETS
from bsk_reentry.mission import default_weather
from bsk_reentry.physics.earth import weather
from bsk_reentry.physics.truth import TRUTH_PRESETS

STORED = Path(__file__).with_name("format_1") / "presets"
MISSION = br.read_mission(STORED / "mission.toml")
OVERRIDDEN = "precision:deadband=0.02"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED / "campaign", tmp_path / "campaign")


def refresh_the_bundle(monkeypatch):
    old = br.SpaceWeather.bundled()
    flux = old.f107.copy()
    flux[(date(2030, 1, 1) - old.first_day).days :] += 1
    new = replace(old, f107=flux)
    monkeypatch.setattr(weather, "_load_bundled", lambda: new)


@pytest.fixture
def later_release(monkeypatch):
    """One that has retuned two presets, and refreshed the weather."""
    retuned = {"deadband": 0.03, "reach_km": 40.0, "lost_track_km": 5000.0}
    monkeypatch.setitem(CONTROL_PRESETS, "precision", CONTROL_PRESETS["precision"] | retuned)
    monkeypatch.setitem(TRUTH_PRESETS, "harsh", TRUTH_PRESETS["harsh"] | {"wind_sigma_m_s": 70.0})
    refresh_the_bundle(monkeypatch)
    default_weather.cache_clear()
    yield
    default_weather.cache_clear()


def campaign(controls=None, truth=None, **changes):
    return br.Campaign(
        seed=3,
        controls=controls or {name: br.control_preset(name) for name in ("paper", "precision")},
        truth=truth or br.truth_preset("harsh"),
        around=replace(br.read_mission(STORED / "mission.toml"), **changes),
    )


def command(folder, *more):
    given = "--mission", STORED / "mission.toml", "--seed", 3, "--workers", 1, "--out", folder
    return main(["campaign", *map(str, (*given, *more))])


@pytest.mark.slow
def test_it_resumes_and_grows_from_the_command_line(folder, later_release, caplog):
    before = {path: path.read_bytes() for path in folder.rglob("*.json")}
    controls = "--control", "paper", "--control", "precision"
    assert command(folder, "--cases", 3, "--truth", "harsh", *controls) == 0
    rows = read_rows([folder / "cases.csv"])
    assert rows[:6] == read_rows([STORED / "campaign" / "cases.csv"])
    assert [row.version for row in rows] == ["0.1.0"] * 6 + [version("bsk-reentry")] * 2
    assert {(row.truth, row.status) for row in rows[6:]} == {("harsh", "entered")}
    assert all(path.read_bytes() == content for path, content in before.items())
    assert "deadband = 0.01" in caplog.text and "has been refreshed" in caplog.text


def test_a_presets_name_resolves_to_what_the_folder_stored(folder, later_release):
    controls = {
        "precision": br.control_preset("precision"),
        OVERRIDDEN: br.control_preset("precision", deadband=0.02),
        "new": br.control_preset("precision", horizon_steps=20),
    }
    for _ in "claimed", "and resumed":
        resolved, truth_name = Store(folder).claim(campaign(controls), Additions())
        stored = json.loads((folder / "cases/precision/control.json").read_text())["control"]
        then = resolved.controls["precision"]
        assert then == type(then)(**stored | {"lost_track_km": float("inf")})
        assert resolved.controls[OVERRIDDEN] == replace(then, deadband=0.02)
        assert resolved.controls["new"] == replace(then, horizon_steps=20)
        assert (resolved.truth.wind_sigma_m_s, truth_name) == (50, "harsh")


@pytest.mark.slow
def test_a_case_flown_again_repeats_its_stored_row(folder):
    runner = br.ReentryMonteCarlo(campaign({"paper": br.control_preset("paper")}), folder)
    [(row, _)] = runner.fly_alone(0)
    assert row.miss_km == pytest.approx(runner.rows()[0].miss_km, rel=0.02)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda: {"controls": {"precision": br.control_preset(deadband=0.05)}}, "deadband is 0.01"),
        (lambda: {"controls": {OVERRIDDEN: br.control_preset()}}, "deadband is 0.02 there"),
        (lambda: {"controls": {"paper": br.control_preset("lqr")}}, "control.preset is 'paper'"),
        (lambda: {"controls": {"precision": br.control_preset(contact_interval_h=6)}}, "contact"),
        (lambda: {"truth": br.truth_preset("harsh", wind_sigma_m_s=0)}, "wind_sigma_m_s is 50"),
        (lambda: {"truth": br.truth_preset("paper")}, "truth.preset is 'harsh'"),
        (lambda: {"vehicle": replace(MISSION.vehicle, length_m=0.3)}, "length_m is 0.0 there"),
        (lambda: {"target": replace(MISSION.target, lat_deg=-40)}, "target.lat_deg is -46.44"),
        (lambda: {"weather": br.SpaceWeather.constant(150, 10)}, "weather is another record"),
    ],
)
def test_what_the_user_really_changed_is_refused(folder, later_release, change, message):
    with pytest.raises(br.InputError, match=message):
        Store(folder).claim(campaign(**change()), Additions())


def test_an_override_that_happens_to_be_todays_preset_is_refused(folder, later_release, capsys):
    assert command(folder, "--cases", 2, "--truth", "harsh:wind_sigma_m_s=70") == 2
    assert "wind_sigma_m_s is 50.0 there and 70.0 here" in capsys.readouterr().err


def test_a_refreshed_bundle_is_told_from_a_changed_file_on_top_of_it(tmp_path, monkeypatch):
    def claim(f107):
        whole = br.SpaceWeather.constant(f107, 10)
        days = {name: getattr(whole, name)[:9] for name in ("f107", "f107_mean", "ap", "ap_daily")}
        own = replace(whole, first_day=date(2014, 3, 1), source=whole.source[:9], **days)
        laid = br.SpaceWeather.bundled().overlay(own)
        Store(tmp_path).claim(campaign(weather=laid), Additions())

    claim(150)
    refresh_the_bundle(monkeypatch)
    claim(150)
    with pytest.raises(br.InputError, match="own weather is another record"):
        claim(151)


def test_a_setting_added_at_any_depth_takes_its_default():
    @dataclass
    class Piece:
        mass: float
        count: int = 1

    @dataclass
    class Whole:
        pieces: tuple
        spare: tuple = ()

    def change(live):
        return difference(completed({"pieces": [{"mass": 2.0}]}, live), plain(live))

    assert change(Whole((Piece(2.0),))) == ""
    assert change(Whole((Piece(2.0, 3),))).startswith("pieces is")
    assert change(Whole((Piece(2.0),), (Piece(1.0),))).startswith("spare is [] there")


@pytest.mark.slow
@pytest.mark.parametrize(("preset", "within_km"), [("paper", 15), ("precision", 2)])
def test_its_plans_fly(preset, within_km):
    """That release's own flights of them missed by 8.4 and 0.11 km."""
    plan = br.Plan.load(STORED / f"{preset}.npz")
    flight = br.fly(replace(MISSION, control=br.control_preset(preset)), plan)
    assert flight.plan is plan and flight.miss_km < within_km


def test_an_orbit_read_with_newer_earth_orientation_resumes_from_the_stored_one(folder, caplog):
    def claim(angle, rise_m=0.0):
        state = Rotation.from_rotvec([1e-6, -2e-6, angle]).apply(np.reshape(MISSION.state, (2, 3)))
        state[0] *= 1 + rise_m / np.linalg.norm(state[0])
        return Store(folder).claim(campaign(state=state.ravel()), Additions())[0]

    assert claim(3e-5).around.state == pytest.approx(MISSION.state, rel=1e-15)
    assert "start from the folder's" in caplog.text
    for changed in (1e-3, 0.0), (3e-5, 1.0):
        with pytest.raises(br.InputError, match=r"mission\.state is"):
            claim(*changed)
