import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
import psutil
import pytest

from bsk_reentry import InputError
from bsk_reentry.campaign.stock import RetentionPolicy
from campaign.short_campaign import (
    CONTROL,
    add_recorder,
    campaign,
    final_mass,
    hang_once,
    misbehave,
    plain_csv,
    plain_row,
    runner,
    wait_for,
)

# isort: split
from Basilisk.utilities.MonteCarlo.Dispersions import UniformDispersion

pytestmark = pytest.mark.slow


def with_additions(monte_carlo, masses=(3.9, 4.1)):
    monte_carlo.setConfigureFunction(add_recorder)
    monte_carlo.setShouldDisperseSeeds(True)
    monte_carlo.addDispersion(UniformDispersion("device.drag_factor", [1.3, 1.4]))
    monte_carlo.addDispersion(UniformDispersion("spacecraft.hub.mHub", masses))
    policy = RetentionPolicy()
    policy.addMessageLog("truth", ["r_BN_N"])
    policy.addVariableLog("DragDevice.cb")
    policy.addRetentionFunction(final_mass)
    monte_carlo.addRetentionPolicy(policy)
    return monte_carlo


@pytest.fixture(scope="module")
def spawned(tmp_path_factory):
    """A folder of two cases with a user's additions, flown by spawned workers."""
    folder, before = tmp_path_factory.mktemp("spawned"), multiprocessing.get_start_method(True)
    multiprocessing.set_start_method("spawn", force=True)
    try:
        assert with_additions(runner(folder, 2)).executeSimulations() == []
    finally:
        multiprocessing.set_start_method(before, force=True)
    return folder


def test_dispersions_and_retention_outlast_a_resume(spawned):
    resumed = with_additions(runner(spawned, 2))
    seen = []
    resumed.simParams.retentionPolicies[0].setDataCallback(lambda data, _: seen.append(data))
    assert resumed.executeSimulations() == []
    resumed.executeCallbacks()
    for row, data in zip(resumed.rows(), seen, strict=True):
        drawn = resumed.getParameters(row.case)
        assert 1.3 < row.drag_factor == float(drawn["device.drag_factor"]) < 1.4
        assert data["custom"]["mass"] == float(drawn["spacecraft.hub.mHub"])
        assert row.miss_km != plain_row(row.case).miss_km
        track = data["messages"]["truth.r_BN_N"]
        assert track[-1, 0] / 1e9 == pytest.approx(row.duration_s, abs=10)
        assert np.linalg.norm(track[-1, 1:]) == pytest.approx(6468e3, abs=15e3)
        assert 0.025 <= np.median(data["variables"]["DragDevice.cb"][:, 1]) <= 0.1
    assert resumed.getParameters(0) != resumed.getParameters(1)


def test_other_dispersions_are_refused(spawned):
    with pytest.raises(InputError, match="other settings: dispersions"):
        with_additions(runner(spawned, 2), masses=(3.0, 5.0)).executeSimulations()


def test_a_local_dask_cluster_gives_the_same_rows_and_data(spawned, tmp_path):
    on_dask = with_additions(runner(tmp_path, 2, workers=1, engine="dask"))
    assert on_dask.executeSimulations() == []
    assert (tmp_path / "cases.csv").read_text() == (spawned / "cases.csv").read_text()
    expected = with_additions(runner(spawned, 2)).getRetainedData(1)
    np.testing.assert_equal(on_dask.getRetainedData(1), expected)


def test_a_folder_grows_by_a_further_controller(tmp_path):
    controls = {"paper": CONTROL, "../Blind": replace(CONTROL, use_density_estimate=False)}
    first = runner(tmp_path / "out", 2)
    first.executeSimulations()
    runner(tmp_path / "out", 1, definition=campaign(controls=controls)).executeSimulations()
    blind, *paper = first.rows()
    assert (blind.case, blind.control, blind.status) == (0, "../Blind", "entered")
    assert paper == [plain_row(0), plain_row(1)]
    assert len(list(tmp_path.glob("out/cases/*/run0.json"))) == 2


def test_a_crash_or_a_dead_worker_costs_only_its_own_case(tmp_path):
    seeds = [campaign().mission(case, "paper").seed for case in (0, 1, 2)]
    faults = dict(zip(seeds, ("die", "raise", "die once"), strict=True))
    monte_carlo = runner(tmp_path, 4)
    monte_carlo.setConfigureFunction(partial(misbehave, faults, tmp_path / "died"))
    assert monte_carlo.executeSimulations() == [0, 1]
    died, raised, *others = monte_carlo.rows()
    assert died.status == "crashed" and "worker process died" in died.cause
    assert (raised.status, raised.cause) == ("crashed", "TypeError: =a bad module")
    assert raised.guidance_error_km == plain_row(1).guidance_error_km
    assert (tmp_path / "died").exists()
    assert others == [plain_row(2), plain_row(3)]


def test_a_misspelt_dispersion_is_the_cause_of_a_crash(tmp_path):
    monte_carlo = runner(tmp_path, 1)
    monte_carlo.addDispersion(UniformDispersion("device.drag_facter", [1, 2]))
    [(row, output)] = monte_carlo.fly_alone(0)
    assert (row.status, output) == ("crashed", None)
    assert "drag_facter" in row.cause


def test_a_function_that_workers_cannot_be_sent_is_refused(tmp_path):
    monte_carlo = runner(tmp_path, 1)
    monte_carlo.setConfigureFunction(lambda sim: None)
    with pytest.raises(InputError, match="top level of a file"):
        monte_carlo.executeSimulations()


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler on loopback: its address, and a function that starts a worker."""
    from distributed import Client

    processes, file = [], tmp_path / "scheduler.json"

    def start(*arguments):
        common = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        command = [sys.executable, "-m", "dask", *arguments, *common, "--scheduler-file", str(file)]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
        processes.append(subprocess.Popen(command, env=environment, cwd=tmp_path))

    def add_workers(count, threads=1):
        for _ in range(count):
            start("worker", "--no-nanny", "--nthreads", str(threads), "--memory-limit", "0")
        client.wait_for_workers(count, timeout=120)

    try:
        start("scheduler", "--port", "0")
        wait_for(file.exists)
        with Client(scheduler_file=str(file), set_as_default=False) as client:
            yield client.scheduler.address, add_workers
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_rows(cluster, tmp_path):
    address, add_workers = cluster
    add_workers(2)
    marker = tmp_path / "hanging"
    monte_carlo = runner(tmp_path / "out", 3, engine="dask", scheduler=address)
    monte_carlo.setConfigureFunction(partial(hang_once, marker))
    thread = ThreadPoolExecutor(1)
    running = thread.submit(monte_carlo.executeSimulations)
    thread.shutdown(wait=False)
    psutil.Process(int(wait_for(lambda: marker.exists() and marker.read_text()))).kill()
    assert running.result(timeout=180) == []
    assert (tmp_path / "out/cases.csv").read_text() == plain_csv(3)


def test_dask_workers_with_several_threads_are_refused(cluster, tmp_path):
    address, add_workers = cluster
    add_workers(1, threads=2)
    with pytest.raises(InputError, match="--nthreads 1"):
        runner(tmp_path / "out", 1, engine="dask", scheduler=address).executeSimulations()
