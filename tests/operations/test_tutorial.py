import json
import re
import shlex
from datetime import datetime

import pytest

from bsk_reentry.cli import main
from missions import ROOT
from operations.ground_logs import table


@pytest.mark.slow
def test_every_block_of_the_tutorial_runs_and_finds_the_drag(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    for language, block in re.findall(r"```(\w*)\n(.*?)```", page, re.S):
        if language == "toml":
            (tmp_path / "mission.toml").write_text(block)
        elif language == "python":
            exec(block, {})
        else:
            for program, *arguments in map(shlex.split, block.splitlines()):
                assert (language, program, main(arguments)) == ("sh", "bsk-reentry", 0)
    summary = json.loads((tmp_path / "contacts" / "summary.json").read_text())
    assert summary["drag_ratio"] == pytest.approx(1.2, rel=0.15)  # its weather is only a nowcast
    assert summary["position_sigma_m"] == pytest.approx(10, rel=0.3)
    times = [row["utc"] for row in table(tmp_path / "contacts" / "uplink.csv")]
    assert datetime.fromisoformat(times[0]) == datetime.fromisoformat(summary["epoch_utc"])
    assert len(set(map(len, times))) == 1
    assert max(summary["table"][which]["p50_km"] for which in ("new", "current")) < 5
    assert json.loads((tmp_path / "simulated" / "summary.json").read_text())["miss_km"] < 5
