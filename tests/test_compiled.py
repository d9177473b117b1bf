import gc

import numpy as np
import pytest
from numba import TypingError, njit, types

from bsk_reentry.support.compiled import compiled, leaf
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
