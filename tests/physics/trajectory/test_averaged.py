import math

import numpy as np
import pytest

import bsk_reentry as br
from bsk_reentry.gnc.settings import GuidanceSettings
from bsk_reentry.physics.earth.constants import DAY
from bsk_reentry.physics.earth.indices import observed_indices
from bsk_reentry.physics.trajectory.averaged import ELEMENTS
from bsk_reentry.physics.trajectory.long_decay import YEAR, Drag, LongDecay
from bsk_reentry.physics.trajectory.mean_elements import (
    ECC_X,
    ECC_Y,
    NODE,
    mean_elements,
    state_at_node,
)
from bsk_reentry.physics.trajectory.nominal import NominalModel
from bsk_reentry.physics.trajectory.propagator import Propagator
from bsk_reentry.physics.trajectory.schedule import Schedule
from missions import EPOCH, orbit

RECORD = br.SpaceWeather.bundled()


def one_future(state):
    return LongDecay(EPOCH, state, RECORD, drag_sigma=0, futures=1)


def full_decay(state, schedule, until=math.inf):
    world = NominalModel(EPOCH, RECORD, GuidanceSettings()).world(
        observed_indices(RECORD, EPOCH), 15
    )
    return Propagator(world, 0.0, state, 100e3).fly(schedule, until=until)


def state_of(height_km, ecc_x, ecc_y, inclination_deg):
    elements = [6378137 + 1e3 * height_km, ecc_x, ecc_y, math.radians(inclination_deg), 1.0]
    return state_at_node(EPOCH, np.array(elements))


@pytest.mark.parametrize(
    "elements", [(380, 0, 0, 0), (380, 0.001, 0, 97), (550, 0, -0.04, 28.5), (380, 0, 0, 180)]
)
def test_the_lifetime_is_that_of_the_full_propagator(elements):
    state = state_of(*elements)
    full = full_decay(state, Schedule.of([0.03]))
    assert full.end > 20 * DAY
    assert one_future(state).fly(0, Drag.fixed(0.03)).entry == pytest.approx(full.end, rel=0.02)


def test_the_perigee_moves_as_in_the_full_field_at_the_critical_inclination():
    state = state_of(1100, 0.07, 0.04, 63.43)
    flown = full_decay(state, Schedule.of([0.0]), 200 * DAY).final_state
    ours = one_future(state).fly(0, Drag.fixed(1e-9), until=200 * DAY).track[-1, ELEMENTS]
    full = math.hypot(*mean_elements(EPOCH, flown)[[ECC_X, ECC_Y]])
    assert abs(full - math.hypot(0.07, 0.04)) > 5e-4
    assert math.hypot(ours[ECC_X], ours[ECC_Y]) == pytest.approx(full, abs=1e-4)


def test_sentinel_1s_orbit_is_sun_synchronous_and_frozen():
    track = one_future(state_of(693, 0, 0.00118, 98.18)).fly(0, Drag.fixed(1e-9), until=YEAR).track
    elements = track[:, ELEMENTS]
    assert math.degrees(elements[-1, NODE] - elements[0, NODE]) == pytest.approx(360, abs=2)
    assert elements[:, ECC_Y] == pytest.approx(0.00118, abs=1e-4)


@pytest.mark.parametrize("inclination_deg", [0, 51.6, 97.4])
def test_mean_elements_come_back_from_their_state(inclination_deg):
    elements = mean_elements(EPOCH, orbit(6900, inclination_deg))
    again = mean_elements(EPOCH, state_at_node(EPOCH, elements))
    assert again[0] == pytest.approx(elements[0], abs=1)
    assert again[1:] == pytest.approx(elements[1:], abs=2e-4)


def test_a_cb_that_changes_with_height_is_followed():
    decay = one_future(state_of(400, 0, 0, 51.6))
    slow, fast = (decay.fly(0, Drag.fixed(cb)) for cb in (0.01, 0.04))
    stepped = decay.fly(0, Drag((349e3, 351e3), (0.01, 0.04)))
    assert stepped.time_at(370e3) == pytest.approx(fast.time_at(370e3), rel=0.01)
    low_part = slow.entry - slow.time_at(330e3)
    assert stepped.entry - stepped.time_at(330e3) == pytest.approx(low_part, rel=0.25)


def test_full_drag_from_the_latest_switch_enters_at_the_deadline_in_the_full_propagator():
    state, low, high = state_of(370, 0, 0, 51.6), Drag.fixed(0.01), Drag.fixed(0.05)
    decay = one_future(state)
    switch = decay.latest_switch(low, high, 60 * DAY, 0.5)
    full = full_decay(state, Schedule.of([0.01, 0.05], [switch]))
    assert full.end == pytest.approx(60 * DAY, abs=1.5 * DAY)
    assert decay.latest_switch(low, high, 5 * DAY, 0.5) is None
    assert decay.latest_switch(low, high, YEAR, 0.5) == YEAR


def test_the_latest_switch_brings_down_the_share_that_was_asked_for():
    decay = LongDecay(EPOCH, state_of(370, 0, 0, 51.6), RECORD, futures=20)
    low, high, deadline = Drag.fixed(0.005), Drag.fixed(0.05), 80 * DAY

    def down(t):
        return sum(decay.fly(k, high, decay.row_at(k, low, t)).entry <= deadline for k in range(20))

    switch = decay.latest_switch(low, high, deadline, 0.9)
    assert down(switch) >= 18 > down(switch + 2 * DAY)
