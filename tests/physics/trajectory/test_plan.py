import json

import numpy as np
import pytest

import bsk_reentry as br
from bsk_reentry.mission import onboard_model
from bsk_reentry.physics.trajectory.propagator import Propagator
from missions import short_mission


@pytest.fixture(scope="module")
def plan():
    return br.plan(short_mission())


def test_a_saved_plan_loads_whole(plan, tmp_path):
    plan.save(tmp_path / "plan.npz")
    loaded = br.Plan.load(tmp_path / "plan.npz")
    assert (loaded.epoch, loaded.target, loaded.vehicle) == (plan.epoch, plan.target, plan.vehicle)
    for name in "times", "states", "density", "pressure":
        assert np.array_equal(getattr(loaded, name), getattr(plan, name))
    assert all(map(np.array_equal, loaded.schedule, plan.schedule))


@pytest.mark.parametrize("damage", ["missing", "text", "cut short", "newer", "wrong shape"])
def test_a_file_that_is_no_plan_is_refused_by_name(plan, tmp_path, damage):
    path = tmp_path / "plan.npz"
    plan.save(path)
    with np.load(path) as archive:
        parts = dict(archive)
    if damage == "missing":
        path.unlink()
    elif damage == "text":
        path.write_text("hello")
    elif damage == "cut short":
        path.write_bytes(path.read_bytes()[:1000])
    elif damage == "newer":
        np.savez(path, **parts | {"header": json.dumps({"format": 99})})
    else:
        np.savez(path, **parts | {"states": parts["states"][:5]})
    with pytest.raises(br.InputError, match=r"plan\.npz cannot be read as a plan"):
        br.Plan.load(path)


@pytest.mark.parametrize("t", [77.0, 40123.0, -333.0])
def test_the_state_between_nodes_is_that_of_a_propagation_to_that_time(plan, t):
    t %= plan.end
    world = onboard_model(short_mission()).forecast(0.0, 15)
    flown = Propagator(world, 0.0, plan.states[0], 100e3).fly(plan.schedule, until=t).final_state
    assert plan.state_at(t)[:3] == pytest.approx(flown[:3], abs=1.0)
    assert plan.state_at(t)[3:] == pytest.approx(flown[3:], abs=0.02)
