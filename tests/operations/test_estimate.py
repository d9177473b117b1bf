import gzip
import json
import re
from datetime import UTC, datetime
from functools import cache

import numpy as np
import pytest

import bsk_reentry as br
from bsk_reentry.cli import main
from bsk_reentry.physics.earth.orientation import orientation_from
from bsk_reentry.physics.earth.small_forces import ephemeris_table, kick
from missions import EPOCH, VEHICLE, orbit, sample
from operations.ground_logs import Spacecraft, seconds_of, table, write_table

CB = 0.02


@cache
def flown():
    truth = br.truth_preset("rough", gravity_degree=20, drag_factor=1.3)
    mission = br.Mission(
        epoch=EPOCH, state=orbit(), vehicle=VEHICLE, target=br.POINT_NEMO, truth=truth
    )
    return Spacecraft(mission, CB).fly(43200)


def estimated(folder, *fixes, cb=CB, frame=("--frame", "GCRF")):
    assert main(["estimate", *map(str, fixes), "--cb", str(cb), "--out", str(folder), *frame]) == 0
    return json.loads((folder / "summary.json").read_text()), table(folder / "density.csv")


def columns(rows, name, epoch=EPOCH):
    return np.array([(seconds_of(row, epoch), float(row[name])) for row in rows]).T


def means(times, values, span):
    bins = (times // span).astype(int)
    return np.bincount(bins, values) / np.bincount(bins)


@pytest.mark.slow
def test_the_density_of_a_basilisk_flight_is_found_from_positions_through_a_gap(tmp_path):
    path = tmp_path / "fixes.csv"
    flown().write_fixes(path, every=60, sigma=8.0, velocities=False)
    lines = path.read_text().splitlines()
    path.write_text("\n".join(lines[:300] + lines[400:]))
    summary, rows = estimated(tmp_path / "out", path)
    times, density = columns(rows, "density_kg_m3")
    true = 1.3 * np.interp(times, flown().air.times() / 1e9, flown().air.neutralDensity)
    assert means(times, density, 14401) == pytest.approx(means(times, true, 14401), rel=0.08)
    assert 0.6 < np.std((density - true) / columns(rows, "density_sigma_kg_m3")[1]) < 1.6
    assert np.diff(times).max() <= 600
    assert summary["position_sigma_m"] == pytest.approx(8.0, rel=0.15)
    assert (summary["restarts"], summary["warnings"]) == (0, [])
    assert (tmp_path / "out" / "density.png").read_bytes().startswith(b"\x89PNG")


def test_a_cb_that_is_far_off_is_said_to_be(tmp_path):
    summary, _ = estimated(tmp_path, flown().write_fixes(tmp_path / "f.csv", 900), cb=CB / 10)
    assert summary["drag_ratio"] > 7
    assert "Check --cb" in summary["warnings"][-1]


def test_fixes_too_few_to_show_the_drag_are_said_to_be(tmp_path):
    path = tmp_path / "fixes.csv"
    flown().write_fixes(path, every=60, sigma=30.0)
    path.write_text("\n".join(path.read_text().splitlines()[:20]))
    assert "say little about the drag" in estimated(tmp_path, path)[0]["warnings"][0]


@pytest.mark.parametrize(
    ("times", "cb", "message"),
    [([0], 0.02, "some hours"), ([0, 1e7], 0.02, "at most 62"), ([0], "nan", "--cb")],
)
def test_what_cannot_be_estimated_is_refused(tmp_path, capsys, times, cb, message):
    rows = [[flown().utc(t), *orbit()] for t in times]
    path = write_table(
        tmp_path / "f.csv", ["utc", "x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s"], rows
    )
    out = tmp_path / "out"
    assert main(["estimate", path, "--cb", str(cb), "--frame", "GCRF", "--out", str(out)]) == 2
    assert message in capsys.readouterr().err
    assert not out.exists()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("speed", "cb"), [(0.1, CB), (0.5, CB), (1.0, 1000.0), (1.0, 1e-5)])
def test_no_estimate_is_ever_other_than_finite(tmp_path, capsys, speed, cb):
    """Fixes over two hours apart are beyond the reader's checks, and reach the filter."""
    states = np.hstack([flown().states.r_BN_N, speed * flown().states.v_BN_N])
    times = flown().states.times() / 1e9
    rows = [[flown().utc(t), *state] for t, state in zip(times, states, strict=True)]
    header = ["utc", "x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s"]
    path, out = write_table(tmp_path / "f.csv", header, rows[:: len(rows) // 5]), tmp_path / "out"
    status = main(["estimate", path, "--cb", str(cb), "--frame", "GCRF", "--out", str(out)])
    written = "".join(file.read_text() for file in out.glob("*.[cj]s*"))
    assert (status, bool(written)) in [(0, True), (2, False)]
    assert not re.search(r"\b(nan|inf|infinity)\b|,,", written + capsys.readouterr().out, re.I)


def test_a_users_own_density_table_is_not_overwritten(tmp_path, capsys):
    (tmp_path / "density.csv").write_text("mine")
    assert main(["estimate", "fixes.csv", "--cb", "0.02", "--out", str(tmp_path)]) == 2
    assert "density.csv" in capsys.readouterr().err
    assert (tmp_path / "density.csv").read_text() == "mine"


def test_at_a_solar_eclipse_the_tides_of_the_sun_and_the_moon_add_up():
    """On 2017-08-21 they were 151.3 million km and 372,100 km away, in one line."""
    epoch = datetime(2017, 8, 21, 18, 25, tzinfo=UTC)
    sky = ephemeris_table(epoch, orientation_from(epoch), 1.0)
    sky[:, 3] = sky[:, 2]
    up, radius = sky[0, 0] / np.linalg.norm(sky[0, 0]), 6.8e6
    state = np.array([*(radius * up), 0, 0, 1e-12])
    kick(sky, 0.0, 1.0, 0.0, 0.0, state, np.zeros((6, 6)))
    stretch = 1.327e20 / 151.3e9**3 + 4.903e12 / 372.1e6**3
    tide = 2 * radius * stretch * (1.02 - 1.5 * 0.3 * (6.378e6 / radius) ** 5)
    assert state[3:] @ up == pytest.approx(tide, rel=0.02)


@pytest.mark.slow
def test_champs_density_is_its_accelerometers(tmp_path):
    def first_days(name):
        lines = gzip.decompress(sample(f"tracking/{name}.gz").read_bytes()).decode().splitlines()
        (tmp_path / name).write_text("\n".join(lines[:5000]))
        return tmp_path / name

    measured = table(first_days("champ_2004-01_density.csv"))
    fixes = first_days("champ_2004-01_fixes.csv")
    summary, rows = estimated(tmp_path / "out", fixes, cb=0.00268, frame=())
    start = datetime(2004, 1, 1, tzinfo=UTC)
    ours, theirs = (means(*columns(r, "density_kg_m3", start), 21600) for r in (rows, measured))
    assert ours[1:6] == pytest.approx(theirs[1:6], rel=0.07)
    assert summary["restarts"] == 0


@pytest.mark.slow
def test_swarms_density_is_that_of_tu_delft(tmp_path):
    _, rows = estimated(tmp_path, sample("tracking/swarm_a_2018-10-02.sp3.gz"), cb=0.0038, frame=())
    day = table(sample("tracking/swarm_a_2018-10_density.csv"))[:144]
    ours = np.mean([float(row["density_kg_m3"]) for row in rows])
    assert abs(np.log(ours / np.mean([float(r["orbit_mean_density_kg_m3"]) for r in day]))) < 0.15
