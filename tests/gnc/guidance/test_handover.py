import html
import json
import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

import bsk_reentry as br
from bsk_reentry.cli import main
from bsk_reentry.mission import handed_over, starting_with
from bsk_reentry.physics.earth.constants import DAY
from bsk_reentry.physics.trajectory import lifetime as estimate
from bsk_reentry.physics.trajectory.long_decay import LongDecay
from formats.mission_samples import ELEMENTS, mission_text
from missions import EPOCH, VEHICLE, orbit, short_mission


def high(axis_km=6880, epoch=EPOCH, **target):
    return br.Mission(
        epoch=epoch,
        state=orbit(axis_km),
        vehicle=VEHICLE,
        target=replace(br.POINT_NEMO, **target),
        control=br.control_preset("paper"),
    )


def moved(mission, futures=1):
    decay = LongDecay(mission.epoch, mission.state, mission.weather, futures=futures)
    return handed_over(mission, decay)


def test_a_low_mission_has_no_hand_over():
    mission = short_mission()
    assert moved(mission) == (mission, None)


def test_full_drag_from_the_hand_over_enters_when_it_would_have_from_the_start():
    mission = high()
    later, handover = moved(mission)
    whole = timedelta(seconds=br.coast(mission, VEHICLE.cb_max_m2_kg).end)
    assert abs(br.reach(later).earliest_entry - (EPOCH + whole)) < 0.04 * whole
    assert br.coast(later, VEHICLE.cb_mid).end == pytest.approx(20 / np.log(2) * DAY, rel=0.2)
    assert handover.times.p50 == pytest.approx((later.epoch - EPOCH).total_seconds(), abs=DAY / 4)


def test_full_drag_waits_for_a_late_window():
    opens = datetime(2015, 1, 10, tzinfo=UTC)
    later, handover = moved(high(not_before=opens, not_after=opens + timedelta(days=2)))
    reach = br.reach(later)
    assert handover.full_drag_from > 100 * DAY
    assert reach.earliest_entry + timedelta(days=5) < opens < reach.latest_entry - timedelta(days=5)


def test_a_hand_over_after_the_weather_record_has_weather_of_its_own():
    later, _ = moved(high(6990, datetime(2041, 1, 1, tzinfo=UTC)))
    assert later.epoch.year > 2042 and br.reach(later).latest_entry


def test_an_orbit_that_outlasts_a_century_is_refused():
    with pytest.raises(br.InputError, match="more than 100 years"):
        moved(replace(high(7370), vehicle=br.Vehicle(cb_min_m2_kg=0.001, cb_max_m2_kg=0.002)))


@pytest.mark.slow
def test_plan_from_high_up_writes_a_page_and_a_plan_that_can_be_flown(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(estimate, "LongDecay", lambda *a, **k: LongDecay(*a, **k, futures=20))
    rest = (
        '[control]\npreset = "paper"\n[keep_out]\nland_km = 370\n'
        '[[fragments]]\nname = "<i>wheel</i>"\nmass_kg = 0.5\narea_m2 = 0.01'
    )
    path, out = tmp_path / "high.toml", tmp_path / "out"
    path.write_text(mission_text(orbit=ELEMENTS.replace("6753.0", "6890.0"), rest=rest))
    main(["plan", str(path), "--out", str(out)])
    summary = json.loads((out / "summary.json").read_text())
    times = summary["handover"]["utc"]
    assert "2014-05" < times["p05"] < times["p50"] < times["p95"]
    assert times["p50"][:10] == summary["epoch_utc"][:10]
    assert summary["guidance_error_km"] < 25 and summary["control_margin"] > 1.2
    assert f"Expect that around {times['p50'][:10]}" in capsys.readouterr().out

    page = (out / "report.html").read_text("utf-8")
    assert re.findall("<h2>(.*?)</h2>", page) == [
        "Inputs",
        "Lifetime",
        "The plan",
        "The entry window and the miss",
        "Casualty risk",
        "Keep-outs",
        "The footprint",
        "Assumptions",
    ]
    assert "<i>" not in page and "not a finding" in page and "within 370 km of land" in page
    lat = summary["ground"]["footprint"]["corners"][0]["left_lat_lon_deg"][0]
    assert f"{int(abs(lat)):02}° {abs(lat) % 1 * 60:04.1f}′ {'NS'[lat < 0]}" in html.unescape(page)

    plan = br.Plan.load(out / "plan.npz")
    with pytest.warns(UserWarning, match="begins at the plan's hand-over"):
        flown = starting_with(br.read_mission(path), plan)
    assert flown.epoch == plan.epoch and np.array_equal(flown.state, plan.states[0])


def test_a_coast_that_is_cut_short_says_so():
    mission = high(epoch=datetime(2041, 9, 25, tzinfo=UTC))
    with pytest.warns(UserWarning, match="stopped after 7 days.*lifetime"):
        br.coast(mission, 0.05, 25 * 365.25 * DAY)
