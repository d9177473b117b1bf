"""What a user of Basilisk's Monte Carlo controller expects to work."""

import numpy as np
import pytest

import bsk_reentry as br
from bsk_reentry.campaign.stock import RetentionPolicy
from campaign.short_campaign import record_densities_alone, runner

# isort: split
from Basilisk.utilities.MonteCarlo.Dispersions import UniformDispersion

pytestmark = pytest.mark.slow

CD, AREA = "world.drag.coreParams.dragCoeff", "world.drag.coreParams.projectedArea"
MID_AREA = 2 * 4.0 * 0.05 / 2.2
CASES = 4


def densities():
    policy = RetentionPolicy()
    for name in "estimated", "nominal":
        policy.addMessageLog(name, ["neutralDensity"])
    return policy


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dispersed")
    monte_carlo = runner(folder, CASES, workers=1)
    monte_carlo.addDispersion(UniformDispersion(CD, [0.8 * 2.2, 1.2 * 2.2]))
    monte_carlo.addDispersion(UniformDispersion(AREA, [0.7 * MID_AREA, 1.3 * MID_AREA]))
    monte_carlo.setDispMagnitudeFile(True)
    monte_carlo.setConfigureFunction(record_densities_alone)
    monte_carlo.addRetentionPolicy(densities())
    assert monte_carlo.executeSimulations() == []
    return folder


def test_dispersions_of_the_effector_show_in_each_runs_density_estimate(folder):
    loaded, drawn, found = br.ReentryMonteCarlo.load(folder), [], []
    for row in loaded.rows():
        values, logs = loaded.getParameters(row.case), loaded.getRetainedData(row.case)["messages"]
        drawn.append(float(values[CD]) / 2.2 * float(values[AREA]) / MID_AREA)
        assert row.drag_factor == pytest.approx(drawn[-1])
        estimated, nominal = (logs[f"{n}.neutralDensity"][10:, 1] for n in ("estimated", "nominal"))
        found.append(np.median(estimated / nominal))
    # The true air differs from the nominal by one factor, the same in every run.
    assert np.ptp(drawn) > 0.1
    assert np.divide(found, np.mean(found)) == pytest.approx(drawn / np.mean(drawn), abs=0.02)


def test_the_magnitude_file_is_as_basilisk_writes_it(folder):
    cd = float(br.ReentryMonteCarlo.load(folder).getParameters(1)[CD])
    first, second = (folder / "cases/paper/run1mag.txt").read_text().splitlines()
    assert first == f"'{CD}':'{[f'{round((cd - 2.2) / 0.44 * 100, 2)} %']}', "
    assert second.startswith(f"'{AREA}':")


def test_a_loaded_folder_runs_callbacks_and_says_how_to_fly_more(folder):
    loaded, policy, seen = br.ReentryMonteCarlo.load(str(folder)), densities(), []
    policy.setDataCallback(lambda data, _: seen.append(data["index"]))
    loaded.executeCallbacks(retentionPolicies=[policy])
    assert seen == list(range(CASES))
    for action, message in [
        (loaded.executeCallbacks, "Give them again"),
        (loaded.executeSimulations, r"ReentryMonteCarlo\(campaign, folder\)"),
        (lambda: loaded.reRunCases([0]), "can only be read"),
        (lambda: loaded.getParameters(CASES), f"holds no case {CASES}"),
        (lambda: br.ReentryMonteCarlo.load(folder / "cases"), "has no campaign.json"),
    ]:
        with pytest.raises(br.InputError, match=message):
            action()


def test_an_area_too_far_from_the_vehicles_to_be_used_is_the_cause_of_a_crash(tmp_path):
    monte_carlo = runner(tmp_path, 1)
    monte_carlo.addDispersion(UniformDispersion(AREA, [9, 11]))
    [(row, _)] = monte_carlo.fly_alone(0)
    assert row.status == "crashed" and "0.1818 m²" in row.cause
