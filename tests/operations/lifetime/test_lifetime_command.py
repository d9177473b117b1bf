import csv
import json
import math
import shutil

import pytest

import bsk_reentry as br
from bsk_reentry.cli import main
from bsk_reentry.formats.lifetime_file import read_satellite
from bsk_reentry.physics.trajectory import lifetime as estimate
from bsk_reentry.physics.trajectory.long_decay import LongDecay
from formats.mission_samples import CB_RANGE, ELEMENTS
from missions import ROOT

STORED = ROOT / "tests" / "stored" / "lifetime_1"
AREAS = "mass_kg = 4\ndrag_coefficient = 2.2\n"


@pytest.fixture(autouse=True)
def few_futures(monkeypatch):
    monkeypatch.setattr(estimate, "LongDecay", lambda *a, **k: LongDecay(*a, **k, futures=20))


@pytest.fixture
def write(tmp_path):
    def written(vehicle=CB_RANGE, axis_km=6753, top="epoch = 2014-03-01T00:00:00Z", rest=""):
        orbit = ELEMENTS.replace("6753.0", str(axis_km))
        path = tmp_path / "mission.toml"
        path.write_text(f"{top}\n[orbit]\n{orbit}\n[vehicle]\n{vehicle}\n{rest}", "utf-8")
        return path

    return written


def run(path, *flags):
    out = path.parent / "out"
    assert main(["lifetime", str(path), "--out", str(out), *flags]) == 0
    return json.loads((out / "summary.json").read_text())


def test_in_constant_weather_the_band_is_that_of_the_error_in_drag(write):
    weather = "[weather]\nf107 = 150\nap = 15"
    years = br.lifetime(write(f"{CB_RANGE}\ncb_tumbling_m2_kg = 0.05", 6700, rest=weather)).years
    assert years["least_drag"].p50 == pytest.approx(2 * years["tumbling"].p50, rel=0.05)
    assert years["most_drag"].p50 == pytest.approx(years["tumbling"].p50 / 2, rel=0.05)
    assert years["most_drag"].p95 / years["most_drag"].p05 == pytest.approx(
        math.exp(0.2 * (1.96 + 1.44)),  # the first and the nineteenth of twenty strata
        rel=0.05,
    )


@pytest.mark.slow
def test_the_command_gives_the_day_to_begin_and_draws_the_heights(write, capsys):
    path = write(top='name = "<b>A</b>"\nepoch = 2014-03-01T00:00:00Z', axis_km=6800)
    summary = run(path, "--deadline-years", "0.2")
    first, second = summary["deadlines"]
    assert "2014-03-01" < summary["latest_start_utc"] < first["latest_start_p50_utc"] < first["utc"]
    assert (second["years"], second["probability"]["least_drag"]) == (25, 1)
    out = capsys.readouterr().out
    assert f"full drag begins by {summary['latest_start_utc'][:10]}" in out and "sunlight" in out
    rows = list(csv.DictReader((path.parent / "out" / "heights.csv").read_text().splitlines()))
    assert float(rows[0]["most_drag_p50_km"]) == pytest.approx(6800 - 6378, abs=10)
    assert float(rows[-1]["least_drag_p95_km"]) == 0
    assert "lifetime of &lt;b&gt;A" in (path.parent / "out" / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_a_life_of_over_a_century_is_said_to_be_so(write, capsys):
    summary = run(write("cb_m2_kg = 0.005", 8300, "epoch = 2060-01-01T00:00:00Z"))
    assert summary["lifetime_years"]["most_drag"] == {"p05": None, "p50": None, "p95": None}
    assert summary["latest_start_utc"] is None
    out = capsys.readouterr().out
    assert "over 100 years" in out and "is missed" in out


@pytest.mark.parametrize(
    "vehicle",
    [
        "cb_m2_kg = 0.011",
        "cb_min_m2_kg = 0.011\ncb_max_m2_kg = 0.011",
        f"{AREAS}area_m2 = 0.04",
        f"{AREAS}area_min_m2 = 0.04\narea_max_m2 = 0.04",
        f"{AREAS}area_tumbling_m2 = 0.04",
    ],
)
def test_a_fixed_area_may_be_given_in_any_form(write, vehicle):
    satellite = read_satellite(write(vehicle))
    assert satellite.has_fixed_area and satellite.most_drag.at(4e5) == pytest.approx(0.011)


@pytest.mark.parametrize(
    ("changes", "flags", "cause"),
    [
        ({"vehicle": "mass_kg = 4"}, [], "its drag is missing"),
        ({"vehicle": "area_m2 = 0.1"}, [], "mass_kg"),
        ({"vehicle": f"{CB_RANGE}\ncb_m2_kg = 0.1"}, [], "Keep one way"),
        ({"vehicle": "cb_m2_kg = -1"}, [], "cb_m2_kg"),
        ({"vehicle": "cb_m2_kg = 0.1\ncolour = 1"}, [], "colour"),
        ({"axis_km": 8500}, [], "above the limit of 2,000 km"),
        ({"axis_km": 6400}, [], "perigee"),
        ({"top": "epoch = 1950-01-01"}, [], "before the space-weather record"),
        ({}, ["--deadline-years", "nan"], "deadline_years"),
        ({}, ["--deadline-years", "101"], "deadline_years"),
        ({}, ["--drag-sigma", "-1"], "drag_sigma"),
        ({}, ["--as-of", "1940-01-01"], "too little"),
    ],
)
def test_bad_input_is_refused_with_its_cause(write, capsys, changes, flags, cause):
    path = write(**changes)
    assert main(["lifetime", str(path), "--out", str(path.parent / "out"), *flags]) == 2
    assert cause in capsys.readouterr().err
    assert not (path.parent / "out").exists()


def test_a_stored_result_of_format_1_is_replaced_by_one_with_all_its_keys(tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    stored = json.loads((STORED / "out" / "summary.json").read_text())
    summary = run(tmp_path / "mission.toml")
    assert stored.keys() <= summary.keys()
    assert stored["deadlines"][0].keys() <= summary["deadlines"][0].keys()
    for drag, years in stored["lifetime_years"].items():
        assert summary["lifetime_years"][drag]["p50"] == pytest.approx(years["p50"], rel=0.1)
