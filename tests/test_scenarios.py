import importlib
import runpy

import numpy as np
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


def test_the_subclasses_fly_with_a_dispersed_gain_and_are_logged(scenario, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scenarios")  # the workers import its functions
    logs, weights, _ = importlib.import_module("scenarioTuneAndExtend").run(False, cases=2)
    assert len(set(weights)) == 2 and all(1e9 <= weight <= 1e11 for weight in weights)
    for log in logs:
        assert 2 < np.nanmedian(log["nis"]) < 8
        foreseen = log["predicted_m"][10:100, 0] - log["along_track_m"][11:101]
        assert foreseen.std() < log["along_track_m"][11:101].std() / 2
