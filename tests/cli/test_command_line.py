import ctypes
import json
import re
import signal
import subprocess
import sys
import threading
from datetime import UTC, datetime, timedelta
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import numba
import numpy as np
import pytest

import bsk_reentry as br
from bsk_reentry.cli import main
from bsk_reentry.formats import mission_file
from bsk_reentry.simulation import reentry_sim
from formats.input_samples import WEATHER_FILES, save, tle
from formats.mission_samples import mission_text, short_mission_text
from missions import EPOCH, short_flight


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command line in an empty folder: its status, its output and its errors."""
    monkeypatch.chdir(tmp_path)
    return lambda line: (main(line.split()), *capsys.readouterr())


def write_mission(text):
    save(Path(), text, "mission.toml")


def summary():
    return json.loads(Path("out/summary.json").read_text())


def test_help_lists_every_command_without_loading_the_numerics():
    command = [sys.executable, "-X", "importtime", "-m", "bsk_reentry", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    listed = re.findall(r"^    (\w+)\s+[A-Z]", done.stdout, re.M)
    assert listed == [
        "init",
        "weather",
        "lifetime",
        "plan",
        "fly",
        "campaign",
        "benchmark",
        "predict",
        "estimate",
        "steer",
        "export",
    ]
    assert not re.search("numpy|Basilisk|matplotlib", done.stderr)


@pytest.mark.slow
def test_plan_says_and_stores_what_can_be_reached(run):
    write_mission(short_mission_text())
    status, out, _ = run("plan mission.toml --out out")
    stored, reach = summary(), summary()["reach"]
    assert status == 0
    assert reach["earliest_entry_utc"] < stored["entry_utc"] < reach["latest_entry_utc"]
    assert reach["max_latitude_deg"] == pytest.approx(51.7, abs=0.2)
    assert 1 <= stored["control_margin"] <= 2
    assert f"factor of {stored['control_margin']:.2f}" in out
    assert f"from {reach['earliest_entry_utc'][:10]}" in out
    written = {path.name for path in Path("out").iterdir()}
    assert written == {
        "summary.json",
        "plan.npz",
        "schedule.csv",
        "plan.oem",
        "ground_track.png",
        "report.html",
    }
    assert 0 < stored["expected_miss_km"]["p50_km"] < stored["expected_miss_km"]["p90_km"]
    assert re.search(rf"Limited by +{stored['expected_miss_km']['limit']}", out)


@pytest.mark.slow
def test_fly_follows_a_saved_plan_and_leaves_other_files_alone(run, monkeypatch):
    write_mission(short_mission_text())
    expected = short_flight().miss_km
    run("plan mission.toml --out out")
    notes = save(Path("out"), "mine", "notes.txt")
    monkeypatch.setattr(reentry_sim, "make_plan", lambda mission: pytest.fail("planned again"))
    status, out, errors = run("fly mission.toml --plan out/plan.npz --out out")
    assert (status, errors) == (0, "")
    assert json.loads(Path("out/flight/summary.json").read_text())["miss_km"] == expected
    assert str(Path("out/flight/report.html")) in out
    assert f"{expected:.2f} km from" in out
    assert notes.read_text() == "mine"


def test_a_plan_for_another_mission_is_refused(run):
    write_mission(mission_text())
    short_flight().plan.save("other.npz")
    status, _, errors = run("fly mission.toml --plan other.npz --out out")
    assert status == 2
    assert "The plan was made for another" in errors


@pytest.mark.slow
def test_lost_track_exits_1_and_still_writes_the_report(run):
    write_mission(short_mission_text('[control]\npreset = "paper"\n[truth]\ndrag_factor = 4'))
    status, out, _ = run("fly mission.toml --out out")
    assert (status, summary()["status"]) == (1, "lost_track")
    assert out.startswith("The mission failed")
    assert 'class="verdict failed"' in Path("out/report.html").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("command", ["plan", "fly"])
def test_an_unreachable_target_exits_1_with_what_can_be_reached(run, command):
    corners = [[[0, 0], [1, 0], [1, 1]]]
    save(Path(), json.dumps({"type": "Polygon", "coordinates": corners}), "zones.geojson")
    write_mission(re.sub("lat_deg = .*", "lat_deg = 60", short_mission_text()))
    status, _, errors = run(f"{command} mission.toml --out out")
    assert status == 1
    assert re.search("target.lat_deg = 60 is beyond .*\nEntry is possible from", errors)
    assert re.search(r"nearest points that can be held.*\n  \(51\.", errors)
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fly absent.toml --out out", "absent.toml: there is no such file"),
        ("fly mission.toml --plan mission.toml --out out", "cannot be read as a plan"),
        ("fly mission.toml --out mission.toml/out", "--out mission.toml/out cannot be written"),
        ("plan mission.toml --out mission.toml", "--out mission.toml cannot be written"),
        ("init", "mission.toml exists, and is kept"),
        ("init mission.toml/new.toml", "mission.toml: "),
        ("init new.toml --object 1", "Give that file with --orbit"),
        ("init new.toml --orbit absent.tle", "absent.tle: there is no such file"),
    ],
)
def test_bad_input_exits_2_with_one_line_and_changes_nothing(run, line, message):
    write_mission(mission_text())
    status, out, errors = run(line)
    assert (status, out, errors.count("\n")) == (2, "", 1)
    assert message in errors
    assert [path.read_text() for path in Path().iterdir()] == [mission_text()]


def press_ctrl_c(path):
    signal.raise_signal(signal.SIGINT)


def press_ctrl_c_in_compiled_code(path):
    send = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int)(("raise", ctypes.CDLL(None)))
    numba.njit(lambda number: (send(number), np.empty(1)))(int(signal.SIGINT))


@pytest.mark.parametrize("press", [press_ctrl_c, press_ctrl_c_in_compiled_code])
def test_ctrl_c_exits_130(run, monkeypatch, request, press):
    # A test run that was started in the background ignores the signal.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    monkeypatch.setattr(mission_file, "read_mission", press)
    assert run("fly mission.toml --out out") == (130, "", "Interrupted.\n")


@pytest.mark.slow
def test_the_mission_from_init_starts_today_and_says_that_it_runs_on_predictions(run):
    today = datetime.now(UTC).date()
    assert run("init")[0] == 0
    assert br.read_mission("mission.toml").epoch.date() >= today
    # The date is fixed from here on, so that the result does not change from day to day.
    text = Path("mission.toml").read_text()
    corners = [[[0, 0], [1, 0], [1, 1]]]
    save(Path(), json.dumps({"type": "Polygon", "coordinates": corners}), "zones.geojson")
    write_mission(re.sub(r"(?m)^epoch = .*", "epoch = 2027-01-10", text).replace("6753", "6700"))
    status, out, _ = run("plan mission.toml --out out")
    assert status == 0
    assert "is a monthly prediction" in summary()["notes"][0]
    assert summary()["notes"][0] in out


def test_every_optional_line_from_init_is_valid(run):
    run("init")
    save(Path(), WEATHER_FILES["celestrak csv"], "SW-Last5Years.csv")
    corners = [[[0, 0], [1, 0], [1, 1]]]
    save(Path(), json.dumps({"type": "Polygon", "coordinates": corners}), "zones.geojson")
    text = Path("mission.toml").read_text()
    assert br.read_mission("mission.toml").control.contact_interval_h == 12
    uncommented = re.sub(r"(?m)^# (\w+ = |\[)", r"\1", text)
    write_mission(uncommented.replace("\ncontact_interval_h = 12", "\n"))  # the stations replace it
    mission = br.read_mission("mission.toml")
    assert [station.name for station in mission.stations] == ["Awarua"]
    assert (mission.vehicle.stroke_time_s, mission.truth.drag_factor) == (240, 1.15)
    assert mission.alternates == (br.Target(lat_deg=-40, lon_deg=-140),)


def test_init_points_a_mission_in_another_folder_at_an_orbit_file(run):
    save(Path(), tle() + tle("KITE 2", "70124"), "sets.tle")
    assert run("init missions/kite.toml --orbit sets.tle --object 70124")[0] == 0
    assert br.read_mission("missions/kite.toml").name == "KITE 2"


def test_init_asks_for_the_frame_of_a_file_that_names_none_and_writes_it(run):
    flight = short_flight()
    rows = (
        ",".join([(EPOCH + timedelta(seconds=t)).isoformat(), *map(str, state)])
        for t, state in zip(flight.times[:30], flight.states[:30], strict=True)
    )
    save(Path(), "\n".join(["utc,x_m,y_m,z_m,vx_m_s,vy_m_s,vz_m_s", *rows]), "states.csv")
    status, _, error = run("init --orbit states.csv")
    assert status == 2 and "Give --frame" in error
    assert run("init --orbit states.csv --frame GCRF")[0] == 0
    assert br.read_mission("mission.toml").state == pytest.approx(flight.states[0])


def test_weather_saves_the_download_and_says_what_it_covers(run, tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    served = save(tmp_path, WEATHER_FILES["celestrak csv"], "served.csv")
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        status, out, _ = run(f"weather --url http://127.0.0.1:{server.server_port}/served.csv")
    assert status == 0
    assert Path("SW-Last5Years.csv").read_bytes() == served.read_bytes()
    assert "last observed day is 2030-01-13" in out
