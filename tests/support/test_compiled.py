"""The guard against a stale cache of compiled code."""

import os
import shutil
import subprocess
import sys

import numba
import pytest

from bsk_reentry.support.compiled import JIT_IS_OFF, compiled
from missions import ROOT

pytestmark = pytest.mark.skipif(JIT_IS_OFF, reason="nothing is compiled")

CALLER = """
from bsk_reentry.callee import Pair, scaled
from bsk_reentry.constants import OFFSET
from bsk_reentry.support.compiled import compiled

@compiled
def total(pair):
    return scaled(pair.first) + OFFSET

print(total(Pair(1.0, 2.0)), len(total.stats.cache_hits))
"""
CALLEE = """
from typing import NamedTuple
from bsk_reentry.constants import SHARE
from bsk_reentry.support.compiled import jitable

class Pair(NamedTuple):
    first: float
    second: float

@jitable
def scaled(x):
    return SHARE * x
"""


@pytest.mark.slow
def test_editing_what_compiled_code_reads_from_another_file_recompiles_it(tmp_path):
    package = tmp_path / "bsk_reentry"
    shutil.copytree(ROOT / "modules" / "bsk_reentry" / "support", package / "support")
    sources = {"caller": CALLER, "callee": CALLEE, "constants": "SHARE = 0.25\nOFFSET = 10.0\n"}
    for name, text in (sources | {"__init__": ""}).items():
        (package / f"{name}.py").write_text(text)

    def run_after(file, old, new):
        (package / file).write_text((package / file).read_text().replace(old, new))
        command = [sys.executable, "-B", "-c", "import bsk_reentry.caller"]
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        value, hits = subprocess.check_output(command, cwd=tmp_path, env=env).split()
        return float(value), "cached" if int(hits) else "compiled"

    assert run_after("constants.py", "", "") == (10.25, "compiled")
    assert run_after("constants.py", "", "") == (10.25, "cached")
    assert run_after("constants.py", "0.25", "0.5") == (10.5, "compiled")
    assert run_after("constants.py", "10.0", "20.0") == (20.5, "compiled")
    fields = "first: float\n    second: float", "second: float\n    first: float"
    assert run_after("callee.py", *fields) == (21.0, "compiled")


def test_a_users_own_compiled_code_is_kept_where_it_was():
    before = numba.config.CACHE_DIR
    assert compiled(lambda x: 2 * x)(21) == 42
    assert before == numba.config.CACHE_DIR
