"""A user's script that flies its own controller in a campaign, with no network."""

import os
import subprocess
import sys
import threading
from dataclasses import replace
from functools import partial

import pytest

import bsk_reentry as br
from bsk_reentry.campaign.fingerprint import code_fingerprint
from bsk_reentry.report.campaign.rows import read_rows
from campaign.short_campaign import CONTROL, campaign, runner, wait_for, write_mission

# Every process loads this first. It refuses whatever would leave the machine, and says so.
GUARD = """
import os, sys

def guard(event, arguments):
    if event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = arguments[0]
    elif event in ("socket.connect", "socket.sendto") and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    else:
        return
    if host not in (None, "", "localhost", "127.0.0.1", "::1"):
        with open(os.environ["ATTEMPTS"], "a") as file:
            print(event, host, file=file)
        raise OSError("no network")

sys.addaudithook(guard)
"""

SCRIPT = """
import multiprocessing, sys
from dataclasses import replace
import bsk_reentry as br

if __name__ == "__main__":
    br.ReentryMonteCarlo
# In a worker, this is the first import of Basilisk that the script makes.
from Basilisk.utilities.MonteCarlo.Dispersions import UniformDispersion

if __name__ == "__main__":
    GAIN = 1e-6

    class Mine:
        def __init__(self, plan):
            self.plan = plan

        def command(self, t, error, density_error):
            return self.plan.schedule.at(t) / (1 + density_error) - GAIN * error[1]

    engine, start_method, cases = sys.argv[1:]
    multiprocessing.set_start_method(start_method)
    mission = br.read_mission("mission.toml")
    controls = {
        "paper": mission.control,
        "incremental-mpc": br.control_preset("incremental-mpc", gravity_degree=2),
        "mine": replace(mission.control, controller=Mine),
    }
    campaign = br.Campaign(seed=1, controls=controls, truth=mission.truth, around=mission)
    monte_carlo = br.ReentryMonteCarlo(campaign, "out", engine=engine)
    monte_carlo.setExecutionCount(int(cases))
    monte_carlo.setThreadCount(1 if engine == "dask" else 2)
    monte_carlo.executeSimulations()
"""


@pytest.fixture
def start(tmp_path):
    write_mission(tmp_path)
    (tmp_path / "guard").mkdir()
    (tmp_path / "guard/sitecustomize.py").write_text(GUARD)
    (tmp_path / "script.py").write_text(SCRIPT)
    path = os.pathsep.join([str(tmp_path / "guard"), os.environ.get("PYTHONPATH", "")])
    variables = os.environ | {"PYTHONPATH": path, "ATTEMPTS": str(tmp_path / "attempts")}
    # Through a proxy on this machine, an attempt would look like a local call.
    variables = {key: value for key, value in variables.items() if "proxy" not in key.lower()}
    return lambda *arguments: subprocess.Popen(
        [sys.executable, *arguments], cwd=tmp_path, env=variables, stderr=subprocess.PIPE, text=True
    )


def finished(process):
    errors = process.communicate(timeout=600)[1]
    return errors if process.returncode else "done"


@pytest.mark.slow
def test_the_guard_sees_what_basilisks_own_import_tries(start, tmp_path):
    assert finished(start("-c", "import Basilisk.utilities.MonteCarlo.Controller")) == "done"
    assert "github.com" in (tmp_path / "attempts").read_text()


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="there is no fork server")
def test_a_scripts_own_law_resumes_after_a_kill_on_either_engine_offline(start, tmp_path):
    killed = start("script.py", "basilisk", "spawn", "50")
    try:
        wait_for(lambda: killed.poll() is not None or any(tmp_path.glob("out/cases/mine/run*")))
        assert killed.poll() is None, killed.stderr.read()
    finally:
        killed.kill()
    killed.communicate(timeout=60)  # returns once its workers, which share the pipe, are gone
    kept = {path: path.read_bytes() for path in tmp_path.glob("out/cases/*/run*.json")}
    cases = len(list(tmp_path.glob("out/cases/paper/run*.json"))) + 2
    assert finished(start("script.py", "basilisk", "forkserver", str(cases))) == "done"
    rows = read_rows([tmp_path / "out/cases.csv"])
    assert len(rows) == 3 * cases == len({row.miss_km for row in rows} - {None})
    assert all(path.read_bytes() == content for path, content in kept.items())

    (tmp_path / "out/cases/mine/run0.json").unlink()
    assert finished(start("script.py", "dask", "spawn", str(cases))) == "done"
    assert read_rows([tmp_path / "out/cases.csv"]) == rows
    assert not (tmp_path / "attempts").exists(), (tmp_path / "attempts").read_text()

    (tmp_path / "script.py").write_text(SCRIPT.replace("GAIN = 1e-6", "GAIN = 2e-6"))
    assert "control.controller.code is" in finished(start("script.py", "basilisk", "spawn", "1"))


LAW = """
import datetime, functools, logging, threading
from dataclasses import dataclass, field
import numpy as np

GAINS, log, lock = np.array([1.0, 2.0]), logging.getLogger("law"), threading.Lock()

@functools.cache
def helper(x):
    return x + 3

@dataclass
class Tuning:
    scale: float = 4.0
    past: list = field(default_factory=list)

TUNING, WAIT, scale = Tuning(5.0), datetime.timedelta(seconds=12), 'unused'

class Base:
    limit = 6

    @staticmethod
    def shape(x):
        return 7 * x

    @property
    def bias(self):
        return 8

class Law(Base):
    def __init__(self, plan, weight=9):
        super().__init__()

    def command(self, t, error, density_error):
        '''Its words.'''
        log.info(t in {"a", "b"}, lock, WAIT)  # a remark
        return sum(helper(10) * g for g in GAINS) * TUNING.scale

maker = functools.partial(Law, weight=11)
"""


def fingerprint_of(source, path=None):
    if path:
        path.write_text(source)
    names = {"__name__": "__main__"}
    exec(compile(source, str(path or "<typed>"), "exec"), names)
    assert br.control_preset("paper", controller=names["maker"])
    return code_fingerprint(names["maker"])


@pytest.mark.parametrize("in_a_file", [True, False])
def test_any_number_that_a_law_depends_on_changes_its_fingerprint(tmp_path, in_a_file):
    numbers = "2.0", "3", "4.0", "5.0", "6", "7", "8", "9", "10", "11", "12"
    sources = [LAW, *(LAW.replace(number, "99") for number in numbers), LAW]
    paths = (tmp_path / f"law{k}.py" if in_a_file else None for k in range(len(sources)))
    first, *changed, again = map(fingerprint_of, sources, paths)
    assert first == again and len({first, *changed}) == 1 + len(numbers)


def test_comments_layout_and_unused_values_do_not(tmp_path):
    edited = "\n\n" + LAW.replace("Its words", "Others").replace("a remark", "").replace(" * ", "*")
    edited = edited.replace("unused", "named only as an attribute is")
    assert fingerprint_of(edited, tmp_path / "b.py") == fingerprint_of(LAW, tmp_path / "a.py")


def test_a_law_that_cannot_be_sent_is_refused_before_anything_is_written(tmp_path):
    locked = replace(CONTROL, controller=partial(print, threading.Lock()))
    with pytest.raises(br.InputError, match="cannot be sent to the workers"):
        runner(tmp_path, 1, definition=campaign(controls={"mine": locked})).executeSimulations()
    assert not any(tmp_path.iterdir())
