import runpy

import pytest

from missions import ROOT, short_flight

pytestmark = pytest.mark.slow


@pytest.fixture
def scenario(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    return lambda name: runpy.run_path(str(ROOT / "scenarios" / f"{name}.py"))["run"]


def test_the_hand_wired_scenario_tracks_as_well_as_the_paper(scenario):
    assert scenario("scenarioTargetedReentry")(False, short_flight().mission) < 30


def test_precision_recovers_from_the_storm_that_defeats_the_paper(scenario):
    flights = scenario("scenarioStormRecovery")(False)
    assert flights["paper"].status == "lost_track"
    assert flights["precision"].miss_km < 5
