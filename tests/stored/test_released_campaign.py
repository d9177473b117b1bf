"""A campaign and plans that release 0.1.0 stored with `paper` and `precision`."""

import shutil
from dataclasses import replace
from datetime import date
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest

import bsk_reentry as br
from bsk_reentry.campaign.additions import Additions
from bsk_reentry.campaign.store import Store
from bsk_reentry.cli import main
from bsk_reentry.mission import default_weather
from bsk_reentry.physics.earth import weather
from bsk_reentry.report.campaign.rows import read_rows, rows_csv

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


def as_then(**changes):
    """`precision` without what it has gained since."""
    then = {"height_density_sigma": 0, "learn_fix_noise": False, "time_switches": False}
    return br.control_preset("precision", **then | changes)


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def campaign(controls=None, truth=None, **changes):
    return br.Campaign(
        seed=3,
        controls=controls or {"paper": br.control_preset("paper"), "precision": as_then()},
        truth=truth or br.truth_preset("harsh", unforeseen_weather=False),
        around=replace(br.read_mission(STORED / "mission.toml"), **changes),
    )


def command(folder, *more):
    given = "--mission", STORED / "mission.toml", "--seed", 3, "--workers", 1, "--out", folder
    return main(["campaign", *map(str, (*given, *more))])


def test_it_opens_whole(folder):
    archive = br.ReentryMonteCarlo.load(folder)
    stored = (STORED / "campaign" / "cases.csv",)
    assert rows_csv(archive.rows()) == rows_csv(read_rows(stored))
    assert OVERRIDDEN in archive.write_report()


@pytest.mark.slow
def test_it_grows_from_the_command_line_in_the_settings_that_it_was_flown_with(folder):
    before = {path: content for path, content in files_in(folder).items() if path.suffix == ".json"}
    truth = "--truth", "harsh:unforeseen_weather=false"
    assert command(folder, "--cases", 3, *truth, "--control", "paper") == 0
    *old, new = read_rows([folder / "cases.csv"])
    assert old == read_rows([STORED / "campaign" / "cases.csv"])
    assert {row.version for row in old} == {"0.1.0"} and new.version == version("bsk-reentry")
    assert (new.truth, new.status) == ("harsh", "entered")
    assert before.items() <= files_in(folder).items()


@pytest.mark.parametrize(
    ("truth", "named"),
    [
        ("harsh", ["truth.unforeseen_weather is False there and True here"]),
        ("harsh:unforeseen_weather=false", ["learn_fix_noise is False", "time_switches is False"]),
    ],
)
def test_a_preset_that_has_changed_is_named_and_the_folder_untouched(folder, capsys, truth, named):
    before = files_in(folder)
    assert command(folder, "--cases", 3, "--truth", truth, "--control", "precision") == 2
    message = capsys.readouterr().err
    assert all(setting in message for setting in named)
    assert files_in(folder) == before


def test_a_refreshed_bundle_is_another_record(folder, monkeypatch, request):
    refresh_the_bundle(monkeypatch)
    default_weather.cache_clear()
    request.addfinalizer(default_weather.cache_clear)
    with pytest.raises(br.InputError, match="weather is another record"):
        Store(folder).claim(campaign(), Additions())


def test_an_orbit_may_differ_by_rounding_but_not_by_a_metre(folder):
    Store(folder).claim(campaign(state=MISSION.state * (1 + 1e-14)), Additions())
    with pytest.raises(br.InputError, match=r"mission\.state is"):
        Store(folder).claim(campaign(state=MISSION.state + np.eye(6)[0]), Additions())


@pytest.mark.slow
def test_a_case_flown_again_repeats_its_stored_row(folder):
    runner = br.ReentryMonteCarlo(campaign({"paper": br.control_preset("paper")}), folder)
    [(row, _)] = runner.fly_alone(0)
    assert row.miss_km == pytest.approx(runner.rows()[0].miss_km, rel=0.02)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda: {"controls": {"precision": as_then(deadband=0.05)}}, "deadband is 0.01"),
        (lambda: {"controls": {OVERRIDDEN: as_then()}}, "deadband is 0.02 there"),
        (lambda: {"controls": {"paper": br.control_preset("lqr")}}, "control.preset is 'paper'"),
        (lambda: {"controls": {"precision": as_then(contact_interval_h=6)}}, "contact"),
        (lambda: {"truth": br.truth_preset("harsh", wind_sigma_m_s=0)}, "wind_sigma_m_s is 50"),
        (lambda: {"truth": br.truth_preset("paper")}, "truth.preset is 'harsh'"),
        (lambda: {"vehicle": replace(MISSION.vehicle, length_m=0.3)}, "length_m is 0.0 there"),
        (lambda: {"target": replace(MISSION.target, lat_deg=-40)}, "target.lat_deg is -46.44"),
        (lambda: {"weather": br.SpaceWeather.constant(150, 10)}, "weather is another record"),
    ],
)
def test_what_the_user_really_changed_is_refused(folder, change, message):
    with pytest.raises(br.InputError, match=message):
        Store(folder).claim(campaign(**change()), Additions())


@pytest.mark.slow
@pytest.mark.parametrize(("preset", "within_km"), [("paper", 15), ("precision", 2)])
def test_its_plans_fly(preset, within_km):
    """That release's own flights of them missed by 8.4 and 0.11 km."""
    plan = br.Plan.load(STORED / f"{preset}.npz")
    flight = br.fly(replace(MISSION, control=br.control_preset(preset)), plan)
    assert flight.plan is plan and flight.miss_km < within_km
