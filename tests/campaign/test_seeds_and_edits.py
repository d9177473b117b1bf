"""Each case has its own noise, and a folder never gives old rows for new code."""

import runpy
from dataclasses import replace

import pytest

import bsk_reentry as br
from bsk_reentry.campaign.stock import RetentionPolicy
from campaign.short_campaign import campaign, mission, runner
from missions import ROOT

# isort: split
from Basilisk.simulation import coarseSunSensor
from Basilisk.utilities.MonteCarlo.Dispersions import UniformDispersion

pytestmark = pytest.mark.slow

SCENARIO = runpy.run_path(str(ROOT / "scenarios" / "scenarioOwnSimulationCampaign.py"))


def own_campaign(folder, build=SCENARIO["build"], controls=("paper",)):
    controls = {name: br.control_preset(name) for name in controls}
    truth = br.truth_preset("paper")
    definition = br.Campaign(seed=1, controls=controls, truth=truth, around=SCENARIO["MISSION"])
    monte_carlo = br.ReentryMonteCarlo(definition, folder)
    monte_carlo.setSimulationFunction(build)
    return monte_carlo


def miss_km(monte_carlo, case):
    [(row, _)] = monte_carlo.fly_alone(case)
    assert row.status == "entered", row.cause
    return row.miss_km


def test_noise_alone_tells_the_cases_of_a_users_simulation_apart_repeatably(tmp_path):
    first, second, again = (miss_km(own_campaign(tmp_path), case) for case in (0, 1, 0))
    assert first == again != second


def test_the_users_own_seeds_are_kept_on_request_and_the_folder_holds_to_that(tmp_path):
    monte_carlo = own_campaign(tmp_path)
    monte_carlo.setShouldDisperseSeeds(False)
    first = miss_km(monte_carlo, 0)
    assert miss_km(monte_carlo, 1) == pytest.approx(first, rel=1e-4)
    with pytest.raises(br.InputError, match="disperse_seeds is False there and True here"):
        own_campaign(tmp_path).fly_alone(2)


def build_with_sun_sensors(mission):
    sim = SCENARIO["build"](mission)
    sim.sensors = [coarseSunSensor.CoarseSunSensor() for _ in range(2)]
    sim.AddModelToTask("task", constellation := coarseSunSensor.CSSConstellation())
    for sensor in sim.sensors:
        sensor.RNGSeed = 42
        constellation.appendCSS(sensor)
    return sim


def tell_the_draws(sim):
    """It ends the case at once, with the draws as the row's cause."""
    modules = *sim.sensors, sim._targeted_reentries[0].device
    raise ValueError(" ".join(map(str, [sim.craft.hub.mHub, *(m.RNGSeed for m in modules)])))


def test_each_module_has_its_own_seed_and_every_controller_meets_the_same_draws(tmp_path):
    monte_carlo = own_campaign(tmp_path, build_with_sun_sensors, ("paper", "precision"))
    monte_carlo.setExecutionFunction(tell_the_draws)
    monte_carlo.addDispersion(UniformDispersion("craft.hub.mHub", [5, 7]))
    draws = []
    for case in 0, 1:
        paper, precision = (row.cause for row, _ in monte_carlo.fly_alone(case))
        assert paper == precision
        draws += paper.split()[1:]
    assert len(set(map(float, draws))) == 8


ADDITIONS = """
from Basilisk.utilities.MonteCarlo.Dispersions import UniformDispersion

SCALE = 1.01

def configure(sim):
    sim.spacecraft.hub.mHub *= 1.02 * SCALE  # a remark

class Wider(UniformDispersion):
    def generate(self, sim):
        return 1.03 * super().generate(sim)

def retain(sim):
    return {"mass": 1.04 * sim.spacecraft.hub.mHub}
"""


def test_a_folder_refuses_edited_additions_but_not_edited_remarks(tmp_path):
    def fly(text):
        (script := tmp_path / f"script{len(list(tmp_path.iterdir()))}.py").write_text(text)
        names, policy = runpy.run_path(str(script)), RetentionPolicy()
        monte_carlo = runner(tmp_path / "out", 1)
        monte_carlo.setConfigureFunction(names["configure"])
        monte_carlo.addDispersion(names["Wider"]("device.drag_factor", [1.0, 1.1]))
        policy.addRetentionFunction(names["retain"])
        monte_carlo.addRetentionPolicy(policy)
        return miss_km(monte_carlo, 0)

    first = fly(ADDITIONS)
    edits = {"1.01": "configure", "1.02": "configure", "1.03": "dispersions", "1.04": "retention"}
    for number, name in edits.items():
        with pytest.raises(br.InputError, match=f"your code for {name}"):
            fly(ADDITIONS.replace(number, "1.1"))
    assert fly(ADDITIONS.replace("a remark", "another")) == first


def test_a_campaign_with_no_truth_flies_in_its_missions_or_else_in_the_papers():
    rough = replace(mission(), truth=br.truth_preset("rough"))
    assert campaign(truth=None, around=rough).mission(0, "paper").truth.preset == "rough"
    assert campaign(truth=None, around=None).mission(0, "paper").truth.preset == "paper"
