import json
from datetime import datetime

import pytest

from bsk_reentry.cli import main


@pytest.fixture
def history(kite, tmp_path):
    """The made-up sets as OMMs, after one of another object."""
    records = [
        {
            "OBJECT_NAME": item.name,
            "NORAD_CAT_ID": item.catalog_number,
            "EPOCH": item.epoch.isoformat(),
            "MEAN_MOTION": item.mean_motion_rev_day,
            "ECCENTRICITY": item.eccentricity,
            "INCLINATION": item.inclination_deg,
            "RA_OF_ASC_NODE": item.raan_deg,
            "ARG_OF_PERICENTER": item.arg_periapsis_deg,
            "MEAN_ANOMALY": item.mean_anomaly_deg,
            "BSTAR": item.bstar,
        }
        for item in kite.sets
    ]
    path = tmp_path / "history.json"
    path.write_text(json.dumps([records[0] | {"NORAD_CAT_ID": 5, "OBJECT_NAME": "B"}, *records]))
    return path


def run(history, *options):
    out = str(history.parent / "out")
    return main(["predict", str(history), "--object", "70123", "--out", out, *options])


def summary_beside(history):
    return json.loads((history.parent / "out" / "summary.json").read_text())


def test_it_writes_a_summary_and_a_figure_and_names_the_weather(kite, history, capsys):
    assert run(history, "--as-of", "2014-03-06T02:00+02:00") == 0
    summary = summary_beside(history)
    start, end = map(datetime.fromisoformat, summary["window_utc"])
    assert (summary["format"], summary["as_of_utc"]) == (1, "2014-03-06T00:00:00Z")
    assert start < datetime.fromisoformat(summary["entry_utc"]) < end
    assert start < kite.entry < end
    assert summary["cb_m2_kg"] == pytest.approx(kite.cb, rel=0.1)
    assert (history.parent / "out" / "prediction.png").read_bytes().startswith(b"\x89PNG")
    assert "observed up to the as-of time" in capsys.readouterr().out


def test_a_weather_file_with_more_flux_gives_a_smaller_cb(kite, history):
    header = "DATE,AP1,AP2,AP3,AP4,AP5,AP6,AP7,AP8,AP_AVG,F10.7_OBS,F10.7_DATA_TYPE\n"
    rows = [f"2014-03-{day:02},{'7,' * 9}280,OBS\n" for day in range(1, 20)]
    weather = history.with_name("active.csv")
    weather.write_text(header + "".join(rows))
    assert run(history, "--weather", str(weather)) == 0
    assert summary_beside(history)["fit"]["median_cb_m2_kg"] < 0.9 * kite.cb
    assert "active.csv" in summary_beside(history)["weather"]["record"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--as-of", "soon"], "is not a time"),
        (["--as-of", "9999-12-31"], "is not a time"),
        (["--as-of", "2014-02-01"], "Give a later --as-of"),
        (["--as-of", "2014-03-01T12:00"], "needs 5 element sets"),
        (["--fit-days", "nan"], "out of range"),
        (["--object", "7"], "has no object"),
    ],
)
def test_bad_input_exits_2_with_the_cause_and_writes_nothing(history, capsys, options, cause):
    assert run(history, *options) == 2
    assert cause in capsys.readouterr().err
    assert not (history.parent / "out").exists()
