"""From high up, the stated times and chances allow for the spread of the hand-over."""

import json
import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

import bsk_reentry as br
from bsk_reentry.cli import main
from formats.mission_samples import ELEMENTS, mission_text

pytestmark = pytest.mark.slow

EPOCH = datetime(2014, 3, 1, tzinfo=UTC)


def written(folder, opens_days, closes_days):
    opens, closes = (EPOCH + timedelta(days=days) for days in (opens_days, closes_days))
    times = f"not_before = {opens.isoformat()}\nnot_after = {closes.isoformat()}"
    text = mission_text(
        orbit=ELEMENTS.replace("6753.0", "6880.0"),
        target=f'name = "Point Nemo"\n{times}',
        rest='[control]\npreset = "table"',
    )
    (folder / "mission.toml").write_text(text)
    return folder / "mission.toml"


def test_a_window_is_no_likelier_than_being_down_in_time(tmp_path, capsys):
    median_days = br.lifetime(written(tmp_path, 1, 2)).years["most_drag"].p50 * 365.25
    path, out = written(tmp_path, median_days + 2, median_days + 10), tmp_path / "out"
    life = br.lifetime(path, deadline_years=(median_days + 10) / 365.25)
    down_in_time = life.deadlines[0].probability["most_drag"]
    assert 0.5 < down_in_time < 0.8

    main(["plan", str(path), "--out", str(out)])
    summary = json.loads((out / "summary.json").read_text())
    assert down_in_time / 2 < summary["window_probability"] <= down_in_time
    row = rf"Chance within its times\D+{100 * summary['window_probability']:.0f} %"
    assert re.search(row, capsys.readouterr().out)
    assert re.search(row, (out / "report.html").read_text("utf-8"))
    assert summary["pass_probability"] < 0.05
    slow = life.utc(life.years["most_drag"].p95)
    assert datetime.fromisoformat(summary["entry_window_utc"][1]) > slow - timedelta(days=2)


def test_a_late_window_is_missed_by_the_futures_that_decay_too_fast_or_too_slowly(tmp_path):
    later = br.hand_over(br.read_mission(written(tmp_path, 400, 402)))
    expected = br.expected_miss(later, br.plan(later))
    opens, closes = expected.entry_window
    assert 0.1 < expected.window_probability < 0.9
    assert closes - opens > timedelta(days=30)

    # From a real orbit at that height, the doubt about the hand-over is gone.
    real = replace(later, epoch=later.epoch + timedelta(hours=1))
    assert br.expected_miss(real, br.plan(real)).window_probability > 0.9
