import gc
import subprocess
import sys

import numpy as np
import pytest
from numba import TypingError, njit, types
from numba.core import caching

from bsk_reentry.support.compiled import JIT_IS_OFF, compiled, leaf
from bsk_reentry.support.quick_compile import quickened


@compiled
def second_row(table):
    return table[1]


@leaf
def corner(table):
    return second_row(table)[0]


def test_a_function_that_a_leaf_compiled_first_still_returns_its_view_to_python():
    table = np.arange(6.0).reshape(2, 3)
    assert njit(lambda table: corner(table))(table) == 3
    assert second_row(table).tolist() == [3, 4, 5]


def test_a_quickened_compilation_leaves_numba_and_the_collector_as_they_were():
    before = types.Function.get_call_type
    with pytest.raises(TypingError):
        quickened(njit(lambda x: x + "text"))(1.0)
    assert types.Function.get_call_type is before and gc.isenabled()
    assert quickened(njit(lambda x, y: (x + y, x + x)))(1, 0.5) == (1.5, 2)


CALLER = """
from bsk_reentry.support.compiled import compiled
from parts import constants
from parts.callee import Pair, scaled

@compiled
def total(pair: Pair):
    return scaled(pair.first) + constants.OFFSET

print(total(Pair(1.0, 2.0)), len(total.stats.cache_hits))
"""
CALLEE = """
from typing import NamedTuple
from bsk_reentry.support.compiled import leaf
from parts.constants import SHARE

class Pair(NamedTuple):
    first: float
    second: float

@leaf
def scaled(x):
    return SHARE * x
"""


@pytest.mark.slow
@pytest.mark.skipif(JIT_IS_OFF, reason="nothing is compiled")
def test_editing_what_compiled_code_reads_from_another_file_recompiles_it(tmp_path):
    (parts := tmp_path / "parts").mkdir()
    (parts / "caller.py").write_text(CALLER)
    (parts / "callee.py").write_text(CALLEE)
    (parts / "constants.py").write_text("SHARE = 0.25\nOFFSET = 10.0\nUNUSED = 1\n")

    def run_after(file, old, new):
        (parts / file).write_text((parts / file).read_text().replace(old, new))
        command = [sys.executable, "-B", "-c", "import parts.caller"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
        value, hits = done.stdout.split()
        return float(value), "cached" if int(hits) else "compiled"

    assert run_after("constants.py", "", "") == (10.25, "compiled")
    assert run_after("constants.py", "UNUSED = 1", "UNUSED = 2") == (10.25, "cached")
    assert run_after("constants.py", "0.25", "0.5") == (10.5, "compiled")
    assert run_after("constants.py", "10.0", "20.0") == (20.5, "compiled")
    fields = "first: float\n    second: float", "second: float\n    first: float"
    assert run_after("callee.py", *fields) == (21.0, "compiled")


@pytest.mark.skipif(JIT_IS_OFF, reason="nothing is compiled")
def test_a_cache_that_cannot_be_checked_is_not_used(monkeypatch):
    monkeypatch.setattr(caching, "IndexDataCacheFile", lambda **_: object())
    with pytest.warns(UserWarning, match="compiled afresh"):
        doubled = compiled(lambda x: 2 * x)
    assert doubled(21) == 42 and doubled.stats.cache_path is None
