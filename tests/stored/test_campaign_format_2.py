"""A campaign as release 0.2.0 stored it: with fragments, and a user's own controller."""

import json
import shutil
from dataclasses import replace
from functools import partial
from pathlib import Path

import pytest

import bsk_reentry as br
from bsk_reentry.campaign.description import plain
from bsk_reentry.campaign.json_files import read_json
from bsk_reentry.physics.impact.settings import Fragment
from bsk_reentry.report.campaign.rows import read_rows

STORED = Path(__file__).with_name("format_2") / "campaign"


class FeedForward:
    """The folder holds a hash of this code."""

    def __init__(self, plan, gain):
        self.plan, self.gain = plan, gain

    def command(self, t, error, density_error):
        return self.plan.schedule.at(t) / (1 + density_error) - self.gain * error[1]


def runner(folder, gain=1e-6):
    mission = br.read_mission(Path(__file__).with_name("format_1") / "presets" / "mission.toml")
    around = replace(mission, fragments=(Fragment(name="wheel", mass_kg=0.5, area_m2=0.01),))
    controls = {
        "precision": br.control_preset("precision"),
        "own": br.control_preset("paper", controller=partial(FeedForward, gain=gain)),
    }
    campaign = br.Campaign(seed=4, controls=controls, truth=br.truth_preset("harsh"), around=around)
    monte_carlo = br.ReentryMonteCarlo(campaign, folder)
    monte_carlo.setExecutionCount(1)
    return monte_carlo


def test_it_resumes_with_its_rows(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "campaign")
    assert runner(folder).executeSimulations() == []
    own, precision = stored = read_rows([STORED / "cases.csv"])
    assert read_rows([folder / "cases.csv"]) == stored
    assert (own.control, precision.version, precision.miss_at) == ("own", "0.2.0", "entry")
    assert precision.landing_lon_deg > precision.entry_lon_deg  # the orbit runs east


def test_it_refuses_another_gain(tmp_path):
    with pytest.raises(br.InputError, match=r"FeedForward\(gain=1e-06\)' there"):
        runner(shutil.copytree(STORED, tmp_path / "campaign"), gain=2e-6).executeSimulations()


def test_a_table_controller_of_format_2_is_known_by_the_values_that_it_flew(tmp_path):
    """Its file says what `precision` has, which the table law did not read."""
    today = plain(br.control_preset("table"))
    said = {"outlier_gate": 40.0, "fast_density_sigma": 0.09, "response_share": 0.08}
    stored = today | said | {"slowest_response_s": 21600.0}
    (tmp_path / "control.json").write_text(json.dumps({"format": 2, "control": stored}))
    assert read_json(tmp_path / "control.json")["control"] == today
