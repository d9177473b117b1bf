"""The guide's examples and the scenarios, and what importing the package leaves alone."""

import re
import runpy
import subprocess
import sys

import matplotlib
import pytest

import bsk_reentry as br
from missions import ROOT

GUIDE = (ROOT / "docs" / "guides" / "own-simulation.md").read_text(encoding="utf-8")
SIMULATION, STEERING, ESTIMATING = re.findall(r"```python\n(.*?)```", GUIDE, re.DOTALL)


@pytest.mark.slow
def test_the_guides_example_ends_within_5_km(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(SIMULATION + STEERING, names)
    assert names["reentry"].entry.miss_km < 5
    assert names["reentry"].warnings == {}
    assert (tmp_path / "runs" / "mine" / "report.html").exists()


@pytest.mark.slow
def test_the_readmes_lines_fly_the_papers_modules_in_that_simulation():
    [lines] = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)
    run = STEERING[STEERING.index("sim.createNewEvent") : STEERING.index("br.save_flight")]
    exec(SIMULATION + lines + run, names := {})
    assert names["reentry"].flight().mission.control.preset == "paper"
    assert names["reentry"].entry.miss_km < 100


def test_the_guides_estimator_finds_the_atmospheres_density():
    names = {}
    exec(SIMULATION + ESTIMATING, names)
    true = names["air"].envOutMsgs[0].read().neutralDensity
    assert names["log"].neutralDensity[-1] / true == pytest.approx(1, abs=0.05)


def test_the_guide_adds_few_lines_and_no_settings():
    assert len(STEERING.splitlines()) <= 15
    assert "control_preset" not in STEERING


@pytest.fixture
def scenario(tmp_path, monkeypatch):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    return lambda name: runpy.run_path(str(ROOT / "scenarios" / name))["run"]


@pytest.mark.slow
def test_the_drop_in_scenario_reaches_its_target_and_saves_a_vizard_file(scenario, tmp_path):
    target = br.Target(lat_deg=47.13, lon_deg=-57.12)
    entry = scenario("scenarioDropIn.py")(False, "viz/flight.bin", 6585.0, target)
    assert entry.miss_km < 5
    assert (tmp_path / "runs" / "scenarioDropIn" / "report.html").exists()
    saved = (tmp_path / "viz" / "flight.bin").read_bytes()
    assert saved.count(b"cubesat") >= entry.time_s // 60  # a frame a minute


@pytest.mark.slow
def test_the_attitude_scenario_keeps_its_pointing_and_ends_as_near_as_it_expects(scenario):
    target = br.Target(lat_deg=33.319, lon_deg=27.399)
    reentry = scenario("scenarioAttitudeSteering.py")(False, 6535.0, target)
    # Steering ends at 130 km, so the miss is that of the tumbling fall.
    assert reentry.entry.miss_km < 2 * reentry.expected_miss().p90_km < 500
    assert set(reentry.warnings) <= {"entry_far_from_target"}


def test_the_estimator_alone_halves_the_models_error_in_density(scenario):
    estimated, modelled = scenario("scenarioDensityEstimation.py")(False, hours=8)
    assert estimated < modelled / 2


# What the dependencies do on import is theirs, so they are loaded before the first look.
IMPORT_EVERYTHING = """
import locale, logging, os, random, signal, sys, threading, time, warnings
import erfa, matplotlib.figure, numba, numpy, osqp, pymsis, scipy.integrate, scipy.stats
from Basilisk.architecture import bskLogging, messaging, numbaModel
from Basilisk.utilities.SimulationBaseClass import SimBaseClass

def state():
    return {
        "environment": dict(os.environ),
        "folder": os.getcwd(),
        "path": list(sys.path),
        "zone": time.tzname,
        "locale": locale.setlocale(locale.LC_ALL),
        "random": (random.getstate(), numpy.random.get_state()[1].tolist()),
        "numpy": (numpy.geterr(), numpy.get_printoptions()),
        "matplotlib": dict(dict.items(matplotlib.rcParams)),
        "logging": (logging.root.level, list(logging.root.handlers)),
        "warnings": list(warnings.filters),
        "signals": [signal.getsignal(s) for s in (signal.SIGINT, signal.SIGTERM)],
        "hooks": (sys.excepthook, sys.getrecursionlimit(), threading.active_count()),
        "Basilisk": (bskLogging.getDefaultLogLevel(), dict(vars(SimBaseClass))),
    }

def block_network(event, _):
    if event in ("socket.connect", "socket.getaddrinfo"):
        connections.append("network")
        raise OSError("no network")

before, connections = state(), []
sys.addaudithook(block_network)
import bsk_reentry
stock = ["Benchmark", "ReentryMonteCarlo"]
for names in sorted(set(bsk_reentry.__all__) - set(stock)), stock:
    for name in names:
        getattr(bsk_reentry, name)
    print([key for key, value in state().items() if value != before[key]] + connections)
"""


@pytest.fixture(scope="module")
def changes():
    """What has changed after loading all but the Monte Carlo class, and then after that too."""
    command = [sys.executable, "-c", IMPORT_EVERYTHING]
    return subprocess.run(
        command, stdout=subprocess.PIPE, text=True, check=True
    ).stdout.splitlines()


@pytest.mark.slow
def test_importing_the_package_and_its_modules_changes_no_global_state(changes):
    assert changes[0] == "[]"


@pytest.mark.slow
def test_loading_the_monte_carlo_class_changes_no_global_state(changes):
    assert changes[1] == "[]"
