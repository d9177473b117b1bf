import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bsk_reentry as br
from bsk_reentry.physics.trajectory.schedule import Schedule, achieved, cb_over, timed_switches
from bsk_reentry.physics.vehicle.flow import flow_factor, knudsen


def vehicle(**limits):
    return br.Vehicle(cb_min_m2_kg=0.02, cb_max_m2_kg=0.1, **limits)


@settings(derandomize=True, deadline=None)
@given(
    st.lists(st.floats(0.02, 0.1), min_size=1, max_size=6),
    st.sampled_from([0.08, 0.04, 0.03, 0.01]),
)
def test_timed_switches_keep_to_the_stops_and_to_each_stages_mean(means, step):
    device, ends = vehicle(cb_step_m2_kg=step), 1000.0 * np.arange(1, len(means) + 1)
    top = device.nearest_stop(0.1)
    means = np.minimum(means, top)
    switched = timed_switches(Schedule.of(means, ends[:-1]), device, (0.0, ends[-1]), 0.02)
    assert [device.nearest_stop(cb) for cb in switched.values] == switched.values.tolist()
    assert [cb_over(switched, end - 1000, end)[0] for end in ends] == pytest.approx(means, abs=1e-6)


def test_a_two_state_device_switches_once_a_stage():
    schedule = Schedule.of([0.04, 0.06, 0.08], [100, 200])
    switched = timed_switches(schedule, vehicle(cb_step_m2_kg=0.08), (0, 300), 0.02)
    assert switched.swaps == pytest.approx([75, 150, 225])
    assert switched.values == pytest.approx([0.02, 0.1, 0.02, 0.1])


def test_a_slow_device_ramps_turns_back_and_freezes_where_it_is():
    done = achieved(vehicle(stroke_time_s=80), [(0, 0.1), (40, 0.02)], 0.02, stops_at=60)
    assert cb_over(done, 0, 40)[0] == pytest.approx(0.04)  # from 0.02 to 0.06
    assert cb_over(done, 40, 60)[0] == pytest.approx(0.05)
    assert done.at(1e4) == pytest.approx(0.04)


def test_the_mean_free_path_is_the_standard_atmospheres():
    assert knudsen(1.225, 1.0) == pytest.approx(6.63e-8, rel=0.01)  # US 1976, at sea level
    assert knudsen(5.604e-7, 1.0) == pytest.approx(0.142, rel=0.03)  # and at 100 km


def test_drag_falls_from_a_spheres_free_molecular_value_to_its_hypersonic_one():
    factors = [flow_factor(density, 1.0) for density in (1e-12, 5.69e-7, 1e-2)]
    assert 2.1 * np.array(factors) == pytest.approx([2.1, (2.1 + 0.91) / 2, 0.91], rel=0.01)
    assert flow_factor(1e-2, 0.0) == 1
